"""The checks by name: an interface or `design`, a dot, and a property."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from dosefinding.core.errors import unknown
from dosefinding.core.interfaces import KINDS
from dosefinding.testing import agreement, behaviour, dosing, laws, live, obvious, ranges
from dosefinding.testing.plans import Setup
from dosefinding.testing.samples import Sample
from dosefinding.testing.specimens import Specimen

Property: TypeAlias = Callable[[Specimen, Sample], None]
"""Raises a `Violation` at the first trial of the sample for which it does not hold."""

_EVERY: dict[str, Property] = {
    "range": ranges.in_range,
    "pure": laws.pure,
    "batch": laws.batch,
    "pickle": laws.pickles,
    "text": laws.text,
}
_OWN: dict[str, dict[str, Property]] = {
    "posterior": {
        "monotone": behaviour.posterior_monotone,
        "here": behaviour.posterior_here,
        "shortcuts": behaviour.posterior_shortcuts,
    },
    "rule": {"monotone": dosing.rule_monotone, "no_skipping": dosing.rule_no_skipping},
    "insertion": {"no_skipping": dosing.insertion_no_skipping},
    "safety": {"monotone": behaviour.safety_monotone},
    "pending": {"monotone": behaviour.pending_monotone},
    "design": {
        "monotone": dosing.design_monotone,
        "no_skipping": dosing.design_no_skipping,
        "open": dosing.design_open,
    },
}

PROPERTIES: dict[str, Property] = {
    f"{kind}.{name}": holds
    for kind in (*KINDS, "design")
    for name, holds in (_EVERY | _OWN.get(kind, {})).items()
}
Trial: TypeAlias = Callable[[Setup, int], int]
"""Runs whole trials from a seed. Returns their number, 0 if it cannot tell, or raises."""

WHOLE_TRIALS: dict[str, Trial] = {
    "rule.finds_mtd": obvious.finds_mtd,
    "selection.finds_mtd": obvious.finds_mtd,
    "design.finds_mtd": obvious.finds_mtd,
    "design.exact": agreement.compare_engines,
    "design.same_dose": live.same_dose,
    "design.same_mtd": live.same_mtd,
}

CHECKS = (*PROPERTIES, *WHOLE_TRIALS)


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
