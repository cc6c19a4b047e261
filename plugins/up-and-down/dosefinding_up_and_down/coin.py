"""The biased coin."""

import attrs

from dosefinding import ESCALATE, STAY, InputError, Look, Option, TargetKey, TrialPlan
from dosefinding_up_and_down.walk import DURHAM, Walk


@attrs.frozen
class BiasedCoin(Walk):
    """Down after a DLT. After none, up with probability target / (1 - target), or else stay.

    >>> BiasedCoin().chance_up(0.2)
    0.25
    """

    def chance_up(self, target: float) -> float:
        """The probability of going up after a patient without a DLT."""
        return target / (1 - target)

    def decide(self, look: Look) -> list[Option]:
        heads, tails = (self._after_latest(look, move) for move in (ESCALATE, STAY))
        up = self.chance_up(look.target) * (heads != tails)
        return [Option(move=heads, chance=up), Option(move=tails, chance=1 - up)]

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if key.target > 0.5:
            raise InputError(f"target is {key.target:g}: give the coin at most 0.5.", "target")

    def describe(self, key: TargetKey) -> str:
        return self._described(f"After a patient without a DLT, {self._toss(key.target)}.")

    def explain(self, look: Look) -> str:
        toss = self._toss(look.target)
        return self._explained(look, f"The latest patient had no DLT, so {toss}.")

    def _toss(self, target: float) -> str:
        odds = f"{target:g}/{1 - target:g} = {self.chance_up(target):.3f}"
        return f"the dose goes up one level with probability {odds}, and otherwise stays"

    def references(self) -> tuple[str, ...]:
        return (DURHAM,)

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps", "lots"}

    def reads_margins(self) -> bool:
        return False
