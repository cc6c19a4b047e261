"""Typing, choosing, uploading or drawing scenarios."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs

from dosefinding import (
    InputError,
    Scenario,
    TrialPlan,
    random_curves,
    random_efficacy,
    random_scenarios,
    read_scenarios,
    setting,
)
from dosefinding.app import limits
from dosefinding.app.forms import templates
from dosefinding.app.forms.file_form import read_table
from dosefinding.app.forms.form import Form, as_text
from dosefinding.app.forms.published_sets import read_set
from dosefinding.app.forms.wording import label_of

Scenarios = Callable[[], Sequence[Scenario]]
"""What gives the scenarios. Drawing them can take time, so that waits for the work."""

_SOURCES = {"typed": "Typed", "set": "A published set", "file": "A file", "random": "Random"}
_KINDS = {
    "rates": "DLT rates",
    "efficacy": "DLT and response rates",
    "curves": "Whole curves, for designs that insert doses",
}


@attrs.frozen
class _Draw:
    random: int = setting(100, f"Up to {limits.SCENARIOS:,}.", at_least=1, at_most=limits.SCENARIOS)
    seed: int = setting(0, "The same seed draws the same scenarios.", at_least=0, below=2**63)
    levels: int = setting(5, "Doses in each scenario.", at_least=1, at_most=limits.LEVELS)
    as_published: bool = setting(False, "Draw as the paper's tables did, which favours a low MTD.")


class _Entry(NamedTuple):
    """One scenario's typed rates, with the number of their first line."""

    line: int
    name: str
    rates: Any


def read_source(form: Form, plan: TrialPlan | None, responses: bool) -> Scenarios:
    """The scenarios, which are not to be asked for if the form has an error.

    `responses` says that a design needs response rates.
    """
    sources = _SOURCES | ({"study": "Those of the study file"} if form.study else {})
    help = "The true rates under which the designs are judged."
    source = form.choice("source", "Scenarios from", help, sources, "typed")
    form.aliases |= dict.fromkeys(("scenarios", "efficacy"), "source")
    found: Sequence[Scenario] = ()
    if source == "random":
        return _random(form, plan, responses)
    if source == "study" and form.study:
        found = form.study.scenarios
    elif source == "set":
        found = read_set(form, plan, responses)
        if found and found[0].efficacy is not None:
            found = _correlated(form, found)
    elif source == "file":
        help = "CSV or xlsx, with the header scenario, target, d1, d2 and so on."
        form.upload("scenarios", "Scenario file", help, templates.scenarios(plan, responses))
        found = read_table(form, "scenarios", read_scenarios, "scenario, target, d1, d2, ...") or ()
    else:
        found = _typed(form, plan, responses)
    return lambda: found


def _correlation(form: Form) -> Any:
    help = "Between a patient's DLT and response, from -1 to 1. If blank, 0."
    return form.text("correlation", "Correlation", help)


def _correlated(form: Form, scenarios: Sequence[Scenario]) -> Sequence[Scenario]:
    if correlation := _correlation(form):
        with form.checking("correlation", form.aliases):
            return [attrs.evolve(one, correlation=correlation) for one in scenarios]
    return scenarios


def _typed(form: Form, plan: TrialPlan | None, responses: bool) -> Sequence[Scenario]:
    two_drugs, rows = bool(plan and plan.two_drugs), templates.example_rates(plan)
    help = "A scenario on each line, lowest dose first. A name and a colon may come before."
    if two_drugs:
        help = (
            "A row of rates for each dose of the first drug, and an empty line between scenarios. "
            "A line with a name and a colon may come before."
        )
    example = "example:" + ("\n" if two_drugs else " ") + "\n".join(map(as_text, rows))
    truth = form.lines("truth", label_of("truth"), help, example)
    form.aliases |= dict.fromkeys(("scenarios", "truth"), "truth")
    efficacy, found = "", list[Scenario]()
    if not two_drugs:
        help = "A line for each scenario, for designs that weigh efficacy. Blank for none."
        example = as_text(templates.example_responses(plan)) if responses else ""
        efficacy = form.lines("efficacy", label_of("efficacy"), help, example)
        form.aliases["efficacy"] = "efficacy"
    with form.checking("truth", form.aliases):
        found = _paired(_entries(truth, two_drugs), _entries(efficacy, False))
    return tuple(_correlated(form, found) if efficacy.strip() else found)


def _entries(text: str, two_drugs: bool) -> list[_Entry]:
    """The entries in lines such as `steep: 0.1, 0.3, 0.6`, or in a block of rows each."""
    entries: list[_Entry] = []
    is_open = False
    for number, line in enumerate(text.split("\n"), 1):
        name, colon, rates = (part.strip() for part in line.rpartition(":"))
        if line.strip() and (colon or not is_open):
            entries.append(_Entry(number, name, [] if two_drugs else rates))
        is_open = two_drugs and bool(line.strip())
        if is_open:
            rows = (row.replace(",", " ").split() for row in rates.split(";"))
            entries[-1].rates.extend(filter(None, rows))
    return entries


def _paired(truths: list[_Entry], responses: list[_Entry]) -> list[Scenario]:
    """A scenario for each entry of DLT rates, with any response rates in the same order."""
    if not truths:
        raise InputError("This is blank: give true rates, such as 0.1, 0.3, 0.5.")
    limits.at_most("scenarios", len(truths), limits.SCENARIOS, "scenarios")
    if responses and len(responses) != len(truths):
        message = f"Give a line for each scenario: this has {len(responses)} for {len(truths)}."
        raise InputError(message, "efficacy")
    return [_scenario(*pair) for pair in itertools.zip_longest(truths, responses)]


def _scenario(truth: _Entry, responses: _Entry | None) -> Scenario:
    if responses and responses.name not in ("", truth.name):
        message = f"Line {responses.line} is named {responses.name!r}, and its DLT rates are not: "
        raise InputError(f"{message}list both in one order, under one name.", "efficacy")
    try:
        return Scenario(truth.rates, truth.name, efficacy=responses.rates if responses else None)
    except InputError as error:
        line = responses.line if responses and error.field == "efficacy" else truth.line
        rest = str(error).removeprefix(f"{error.field} ")
        joint = " " if rest.startswith("is ") else ": "
        raise InputError(f"Line {line}{joint}{rest}", error.field) from None


def as_lines(scenarios: Sequence[Scenario]) -> tuple[str, str]:
    """Scenarios' DLT rates and response rates as they would be typed."""
    truths = []
    for one in scenarios:
        width = one.shape[1] if one.shape else len(one.truth)
        rows = [as_text(one.truth[at : at + width]) for at in range(0, len(one.truth), width)]
        joint = "\n" if one.shape else " "
        named = [f"{one.name}:", *rows] if one.name else rows
        truths.append(joint.join(named) + joint.strip(" "))
    return "\n".join(truths).strip(), "\n".join(as_text(one.efficacy) for one in scenarios).strip()


def _random(form: Form, plan: TrialPlan | None, responses: bool) -> Scenarios:
    kind = "rates"
    if not (plan and plan.two_drugs):
        usual = "efficacy" if responses else kind
        kind = form.choice("draw.kind", "What to draw", "Each scenario's truth.", _KINDS, usual)
    with form.group("row"):
        texts = form.fields_of(_Draw, "draw", "random", "seed")
        if templates.shape_of(plan) is None:
            texts |= form.fields_of(_Draw, "draw", "levels")
    if kind == "rates":
        texts |= form.fields_of(_Draw, "draw", "as_published")
    correlation = _correlation(form) if kind == "efficacy" else None
    draw = form.build(_Draw, "draw", texts)
    if plan is not None and draw is not None:
        with form.checking("source", form.aliases):
            return _drawing(kind, draw, plan, correlation or 0.0)
    return tuple


def _drawing(kind: str, draw: _Draw, plan: TrialPlan, correlation: Any) -> Scenarios:
    shape = templates.shape_of(plan) or (draw.levels,)
    limits.check_shape("levels", shape)
    given: dict[str, Any] = {"seed": draw.seed, "target": plan.required_target()}
    if kind == "curves":
        return partial(random_curves, draw.random, doses=plan.doses, **given)
    given["levels"] = shape if plan.two_drugs else shape[0]
    if kind == "efficacy":
        return partial(random_efficacy, draw.random, correlation=correlation, **given)
    return partial(random_scenarios, draw.random, as_published=draw.as_published, **given)
