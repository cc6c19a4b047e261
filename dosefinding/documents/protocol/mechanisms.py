"""What a design can do, as its components declare it. A protocol has rules for that alone."""

import attrs

from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design

_FATES = {
    "eliminated": {"too_toxic", "doses_eliminated"},
    "barred": {"doses_barred"},
    "removed": {"doses_removed"},
}


@attrs.frozen
class Mechanisms:
    """The safety rule's `ways_to_close`, and the decision rule's `kinds_of_move`."""

    closing: set[str]
    moves: set[str]

    @property
    def runs_out(self) -> bool:
        """Whether a trial can end for want of a dose, though the lowest is not too toxic."""
        return bool(self.fates("removed")) or "stops" in self.moves

    def fates(self, *among: str) -> list[str]:
        """Which of "eliminated", "barred" and "removed" a dose can be; or which of those given."""
        return [fate for fate in among or _FATES if _FATES[fate] & self.closing]


def mechanisms_of(design: Design, plan: TrialPlan) -> Mechanisms:
    """What a design's components declare under a plan."""
    return Mechanisms(design.safety.ways_to_close(), design.rule.kinds_of_move(plan))
