"""The checks by name: an interface or `design`, a dot, and a property."""

from collections.abc import Callable, Iterable

from dosefinding.core.errors import unknown
from dosefinding.core.interfaces import KINDS, Component
from dosefinding.designs.design import Design
from dosefinding.testing.checks import design, dosing, estimation, evaluation, safety
from dosefinding.testing.checks.live_advice import same_dose, same_mtd, second_stage
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.whole_trials import engines_agree, finds_mtd
from dosefinding.testing.trials.plans import Setup

_PARTS: dict[str, type[Part]] = {
    "kernel": estimation.KernelPart,
    "posterior": estimation.PosteriorPart,
    "rule": dosing.RulePart,
    "insertion": dosing.InsertionPart,
    "outcomes": evaluation.OutcomesPart,
    "safety": safety.SafetyPart,
    "stopping": safety.StoppingPart,
    "selection": estimation.SelectionPart,
    "pending": dosing.PendingPart,
    "waiting": dosing.WaitingPart,
    "limit": dosing.LimitPart,
    "backfill": dosing.BackfillPart,
    "metric": evaluation.MetricPart,
    "design": design.DesignPart,
}

WHOLE_TRIALS: dict[str, Callable[[Setup, int], int]] = {
    "rule.finds_mtd": finds_mtd,
    "selection.finds_mtd": finds_mtd,
    "design.finds_mtd": finds_mtd,
    "design.exact": engines_agree,
    "design.same_dose": same_dose,
    "design.same_mtd": same_mtd,
    "design.second_stage": second_stage,
}
"""Each runs whole trials from a seed, and returns their number or raises a `Violation`."""

CHECKS = (
    *(
        f"{kind}.{method.removeprefix('check_')}"
        for kind, part in _PARTS.items()
        for method in (*vars(Part), *vars(part))
        if method.startswith("check_")
    ),
    *WHOLE_TRIALS,
)


def parts_of(subject: Component) -> list[Part]:
    """A design or a component, and everything inside it that has an interface, inner ones first."""
    interfaces = {**KINDS, "design": Design}
    # A posterior that the selection shares is met twice, and need only be checked once.
    components = {id(component): component for component in reversed([*subject.walk()])}
    return [
        part(kind, component)
        for component in components.values()
        for kind, part in _PARTS.items()
        if isinstance(component, interfaces[kind])
    ]


def matching(names: Iterable[str], field: str) -> list[str]:
    """The checks that some names stand for. Either half of a check's name stands for it too."""
    wanted = set()
    for name in names:
        word = str(name).strip().lower().replace("-", "_")
        found = {check for check in CHECKS if word in (check, *check.split("."))}
        if not found:
            halves = {half for check in CHECKS for half in check.split(".")}
            raise unknown("check", str(name), CHECKS if "." in word else halves, field=field)
        wanted |= found
    return [check for check in CHECKS if check in wanted]
