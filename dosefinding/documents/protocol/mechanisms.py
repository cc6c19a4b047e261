"""What a design can do, as its components declare it. A protocol has rules for that alone."""

import attrs

from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design


@attrs.frozen
class Mechanisms:
    """The mechanisms that a design may use.

    Attributes:
        closing: The safety rule's `ways_to_close`.
        moves: The decision rule's `kinds_of_move`.
    """

    closing: set[str]
    moves: set[str]

    @property
    def eliminates(self) -> bool:
        """Whether a dose can go for good, with all higher ones."""
        return bool(self.closing & {"too_toxic", "doses_eliminated"})

    @property
    def bars(self) -> bool:
        """Whether a dose can be closed for one decision."""
        return "doses_barred" in self.closing

    @property
    def removes(self) -> bool:
        """Whether a dose can go for good on its own."""
        return "doses_removed" in self.closing

    @property
    def runs_out(self) -> bool:
        """Whether a trial can end for want of a dose, though the lowest is not too toxic."""
        return self.removes or "stops" in self.moves

    def fates(self, *among: str) -> list[str]:
        """Which of "eliminated", "barred" and "removed" a dose can be; or which of those given."""
        possible = {"eliminated": self.eliminates, "barred": self.bars, "removed": self.removes}
        return [fate for fate in among or possible if possible[fate]]


def mechanisms_of(design: Design, plan: TrialPlan) -> Mechanisms:
    """What a design's components declare under a plan."""
    return Mechanisms(design.safety.ways_to_close(), design.rule.kinds_of_move(plan))
