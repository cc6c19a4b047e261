"""The options that give scenarios."""

import itertools
from pathlib import Path
from typing import Any

import dosefinding
from dosefinding.cli.parsing import Given, pick, repeated, switch
from dosefinding.core.errors import bad
from dosefinding.core.inputs.options import Declared
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.studies.limits import Undrawn
from dosefinding.studies.scenarios.drawing import undrawn
from dosefinding.studies.scenarios.responses import correlated

_OPTIONS = {
    "truth": repeated("True DLT rates, such as 0.1,0.3,0.5.", "LIST"),
    "efficacy": repeated("True response rates, for each --truth.", "LIST"),
    "correlation": Declared("The correlation of DLT and response.", "RHO", default=0),
    "scenarios": repeated("A set (yan2017, insertion) or a file.", "NAME"),
    "random": Declared("Draw this many random scenarios, from --seed.", "N"),
    "as_published": switch("Draw them as the paper's tables did.", "random-as-published"),
    "random_curves": Declared("Draw this many random curves over --doses.", "N"),
    "families": Declared("Their shapes, such as probit,linear.", "LIST"),
    "random_efficacy": Declared("Draw this many scenarios with response rates.", "N"),
    "shapes": Declared("Their shapes: some of rising, plateau and peak.", "LIST"),
    "columns": repeated("A role's heading in a file, as in target=Aim.", "ROLE=HEADING", "column"),
    "ignore": repeated("A heading that does not matter.", "HEADING"),
    "sheet": Declared("The workbook's sheet to read.", "NAME"),
}
SCENARIOS = "Scenarios", _OPTIONS


def scenarios_of(given: Given, plan: TrialPlan) -> list[Any] | None:
    """The scenarios, or None if none is given."""
    groups = [*_named(given), *_typed(given)]
    for name, kind in (("families", "random_curves"), ("shapes", "random_efficacy")):
        if name in given and kind not in given:
            fix = f"give --{kind.replace('_', '-')} too, or leave it out"
            raise bad(name, given[name], fix)
    drawing = pick(given, "seed", *_OPTIONS)
    groups += [undrawn(kind, drawing, plan) for kind in pick(given, "random", "random_curves")]
    if "correlation" in given:
        groups = [_correlated(group, given["correlation"]) for group in groups]
    if "random_efficacy" in given:
        groups.append(undrawn("random_efficacy", drawing, plan))
    return groups or None


def _named(given: Given) -> list[Any]:
    """The registered sets and the files."""
    names, choices = given.get("scenarios", ()), pick(given, "columns", "ignore", "sheet")
    files = [name for name in names if choices and Path(name).is_file()]
    groups = [
        dosefinding.read_scenarios(n, **choices) if n in files else dosefinding.get_scenarios(n)
        for n in names
    ]
    for name, value in choices.items():
        if value and not files:
            fix = "it is for a file in --scenarios; leave it out"
            raise bad(_OPTIONS[name].typed_as(name), value, fix)
    return groups


def _typed(given: Given) -> list[Scenario]:
    """The scenarios of --truth, each with its --efficacy if that is given."""
    truths, efficacies = given.get("truth", ()), given.get("efficacy", ())
    if efficacies and len(efficacies) != len(truths):
        fix = f"give one for each --truth, of which there are {len(truths)}"
        raise bad("efficacy", f"given {len(efficacies)} times", fix)
    return [
        Scenario(rates, efficacy=responses, correlation=given.get("correlation") or 0.0)
        for rates, responses in itertools.zip_longest(truths, efficacies)
    ]


def _correlated(group: Any, correlation: str) -> Any:
    if isinstance(group, Undrawn):
        return Undrawn(len(group), lambda: correlated(group.draw(), correlation))
    return correlated(group, correlation) if isinstance(group, tuple) else group
