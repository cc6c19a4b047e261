"""The Compare tab's form, and running its study."""

import contextlib
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
from htmltools import Tag, TagChild, tags

from dosefinding import (
    Design,
    InputError,
    OutcomeModel,
    Scenario,
    Study,
    StudyOptions,
    TimeToEvent,
    make_study,
    protocol,
    registered,
    run_study,
    setting,
)
from dosefinding.app import limits
from dosefinding.app.compare_results import results
from dosefinding.app.forms import templates
from dosefinding.app.forms.design_form import SLOTS, design_names, read_design
from dosefinding.app.forms.form import Button, Form, as_text, options_in
from dosefinding.app.forms.scenario_form import Scenarios, read_source
from dosefinding.app.forms.trial import DAYS, LATE_SETTINGS, Trial
from dosefinding.app.forms.trial_form import read_trial
from dosefinding.app.output import Output, Work, card, links, remark

_RIVALS = ("keyboard", "boin", "i3+3", "mtpi2", "skbd", "3+3", "mtpi", "crm")
_TWO_DRUG_RIVALS = ("comb-keyboard", "comb-boin", "comb-skbd", "pocrm")
_METHODS = {"auto": "auto", "simulate": "simulate"}
_TIMINGS = {"instant": "Before the next cohort", "late": "Late, within the window"}
_PER = {unit: unit.removesuffix("s") for unit in DAYS} | {"": "unit of the window"}
_UNASKED_TRIALS = 4_000_000
_UNASKED_SECONDS = 5.0


class _TooLong(BaseException):
    """Work that nobody asked for is taking long. No plugin's `except Exception` may hide this."""


@attrs.frozen
class _Arrivals:
    accrual: float = setting(2.0, "How many patients arrive, on average.", above=0)


def read(form: Form) -> Work | None:
    """Lay out and read the form."""
    trial = read_trial(form)
    with form.group("section", "Designs to compare it with", "others"):
        others = _read_designs(form, trial)
    designs = [trial.design, *others] if trial else others
    form.warnings += [
        f"{design.name} is listed twice with the same settings, so the results show it once."
        for at, design in enumerate(designs)
        if any((design, design.name) == (one, one.name) for one in designs[:at])
    ]
    with form.group("section", "Scenarios"):
        responses = any(map(templates.needs_responses, designs))
        scenarios = read_source(form, trial.plan if trial else None, responses)
    with form.group("section", "Late onset"):
        outcomes = _read_outcomes(form, trial, designs)
    options = _read_options(form)
    if trial is None or options is None:
        return None
    return partial(_run, form, trial, designs, scenarios, options | {"outcomes": outcomes})


def _read_designs(form: Form, trial: Trial | None) -> list[Design]:
    """The designs beside the trial's own, each with a button to remove it, and one to add more."""
    listed = form.hidden("designs", SLOTS[1]).split()
    slots = [slot for slot in dict.fromkeys(listed) if slot in SLOTS[1:]]
    designs = []
    for number, slot in enumerate(slots, 2):
        with form.group("box", f"Design {number}", slot):
            if design := read_design(form, slot, _rival(form, trial)):
                designs.append(design)
                if trial and trial.plan.two_drugs and trial.plan.target:
                    with form.checking(f"{slot}.design"):
                        design.check_plan(trial.plan)
            others = " ".join(one for one in slots if one != slot)
            form.add(Button(f"{slot}.remove", "Remove", {"designs": others}))
    if new := next((slot for slot in SLOTS[1:] if slot not in slots), None):
        sets = {"designs": " ".join([*slots, new]), f"{new}.design": _rival(form, trial)}
        form.add(Button("add", "Add a design", sets, clears=f"{new}."))
    return designs


def _rival(form: Form, trial: Trial | None) -> str:
    """A design that suits the trial and, while there is one, is not in the comparison yet."""
    taken = [form.fields[key].text for slot in SLOTS if (key := f"{slot}.design") in form.fields]
    if trial and trial.record:  # The trial's design then has no input.
        taken.append(trial.design.name.partition(":")[0])
    suitable = _TWO_DRUG_RIVALS if trial and trial.plan.two_drugs else _RIVALS
    installed = design_names()
    return min((name for name in suitable if name in installed), key=taken.count, default="boin")


def _read_outcomes(form: Form, trial: Trial | None, designs: list[Design]) -> OutcomeModel | None:
    own, timings = None, _TIMINGS
    if form.study and form.study.timed and type(form.study.outcomes) is not TimeToEvent:
        own, timings = form.study.outcomes, _TIMINGS | {"study": "As in the study file"}
    early = [one.name for one in designs if one.pending is not None or one.backfill is not None]
    help = "Late outcomes add each trial's duration. TITE and backfill designs need them."
    usual = "late" if early else "instant"
    timing = form.choice("timing", "Outcomes are known", help, timings, usual)
    if early and timing == "instant":
        form.errors["timing"] = f"{early[0]} acts while patients are pending: choose late outcomes."
    if timing == "late":
        return _read_late(form, trial)
    return own if timing == "study" else None


def _read_late(form: Form, trial: Trial | None) -> TimeToEvent | None:
    """Late outcomes over the trial's windows."""
    response_window = form.values.get("window.response_window", "").strip()
    if trial and trial.record:
        response_window = trial.window.response_text or ""
    shown = [name for name in LATE_SETTINGS if response_window or not name.startswith("response_")]
    with form.group("row"):
        arrivals = form.build(_Arrivals, "late", form.fields_of(_Arrivals, "late", "accrual"))
        per = form.choice("late.per", "In each", "The time in which they arrive.", _PER, "months")
        texts = form.fields_of(TimeToEvent, "late", *shown)
    if trial is None or arrivals is None:
        return None
    window, unit = trial.window, trial.window.unit
    if window.text is None:
        form.errors["window.window"] = "Late outcomes need the window: give its length."
    elif per and not unit:
        form.errors["window.unit"] = f"Arrivals are counted by the {_PER[per]}: choose a unit."
    else:
        accrual = f"{as_text(arrivals.accrual)}/{_PER[per or unit]}" if unit else arrivals.accrual
        texts |= {"window": window.text, "response_window": window.response_text}
        return form.build(TimeToEvent, "late", texts | {"accrual": accrual})
    return None


def _read_options(form: Form) -> dict[str, Any] | None:
    with form.group("section", "Computation"):
        help = attrs.fields(StudyOptions).method.metadata["help"]
        texts = {"method": form.choice("run.method", "Method", help, _METHODS, "auto")}
        with form.group("row"):
            texts |= form.fields_of(StudyOptions, "run", "trials", "seed")
        with form.group("fold", "More options"):
            rest = options_in(StudyOptions, "method", "trials", "seed")
            texts |= form.fields_of(StudyOptions, "run", *rest)
            texts |= form.fields_of(Study, "run", "title")
    form.aliases |= {"metric": "run.metrics", "seed": "run.seed"}
    return form.build(_within_limits, "run", texts)


def _within_limits(title: str = "", metrics: str = "", **texts: Any) -> dict[str, Any]:
    """The keyword arguments of `make_study`, unless the app cannot allow them."""
    if StudyOptions(**texts).trials > limits.TRIALS:
        fix = f"give a number at least 1 and at most {limits.TRIALS:,}"
        raise InputError(f"trials is {texts['trials']}: {fix}.", "trials")
    names, known = re.findall(r"[^\s,;]+", metrics), [one.name for one in registered("metric")]
    for name in names:
        if name.lower() not in known:  # The API would take any other for code in a file.
            raise InputError(f"{name!r} is no metric: use {', '.join(sorted(known))}.", "metrics")
    return {**texts, "title": title, "metrics": names}


def _run(
    form: Form,
    trial: Trial,
    designs: list[Design],
    scenarios: Scenarios,
    options: dict[str, Any],
    out: Output,
) -> TagChild:
    """Small exact studies follow the inputs. Others wait to be asked for, and for their turn."""
    if form.action == "cancel":
        return _offer("Cancelled", "The run was stopped, and has no results.")
    given = scenarios()
    study = make_study(designs, trial.plan, given, **options)
    if form.study and form.study.sources and form.values.get("source") == "study":
        study = attrs.evolve(study, sources=form.study.sources)
    limits.check_study(study)
    protocol_card = partial(_protocol, trial, given, options, out)
    if form.action == "run":
        out.queue()
        out.progress(0)
        comparison = run_study(study, progress=out.progress)
        return results(comparison, trial, protocol_card(long=True), out)
    if not _looks_long(study):
        with contextlib.suppress(_TooLong):
            comparison = run_study(study, progress=_within_time(out.progress))
            return results(comparison, trial, protocol_card(long=False), out)
    size = f"Designs: {len(designs)}. Scenarios: {len(study.scenarios):,}."
    if _is_simulated(study):
        size += f" Simulated trials of each: {study.trials:,}."
    return [_offer("Ready to run", f"{size} This may take a while."), protocol_card(long=True)]


def _is_simulated(study: Study) -> bool:
    return study.method == "simulate" or any(map(study.why_not_exact, study.designs))


def _looks_long(study: Study) -> bool:
    scenarios = len(study.scenarios)
    # These trials have so many end states that they are often simulated after all.
    many_states = any(plan.two_drugs for plan in study.groups) or any(
        design.insertion is not None or templates.needs_responses(design)
        for design in study.designs
    )
    many_trials = len(study.designs) * scenarios * study.trials > _UNASKED_TRIALS
    return _is_simulated(study) or many_trials or (many_states and scenarios > 1)


def _within_time(progress: Callable[[float], None]) -> Callable[[float], None]:
    """`progress`, which also gives up once the work has used its time and is not nearly done."""
    started = time.thread_time()

    def watched(share: float) -> None:
        progress(share)
        if time.thread_time() - started > _UNASKED_SECONDS and share < 0.8:
            raise _TooLong

    return watched


def _protocol(
    trial: Trial, scenarios: Sequence[Scenario], options: dict[str, Any], out: Output, long: bool
) -> Tag:
    options = options | {"progress": out.progress}
    del options["title"]
    if options["aim"] == "auto" and not templates.needs_responses(trial.design):
        options["aim"] = "mtd"  # Any response rates are there for the other designs.
    if trial.record is None:
        options |= {"window": trial.window.text, "response_window": trial.response_window}
        write = partial(protocol, trial.design, trial.plan, scenarios, **options)
    else:
        write = partial(trial.record.protocol, scenarios, **options)
    return card(
        f"The protocol's design section, for {trial.design.name}",
        remark("Rules, flow chart, decision table, and its results in these scenarios."),
        links(out.documents("Protocol section", "protocol", write, long), label="Run and download"),
        name="protocol",
    )


def _offer(title: str, text: str) -> TagChild:
    run = tags.button("Run", {"data-action": "run"}, type="button", class_="primary")
    return card(title, tags.p(text), run)
