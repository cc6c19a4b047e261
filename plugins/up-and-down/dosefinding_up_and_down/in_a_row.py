"""k-in-a-row."""

import attrs
import numpy as np

from dosefinding import Array, Look, TargetKey, TrialPlan, setting
from dosefinding_up_and_down.walk import ORON, Walk


@attrs.frozen
class KInARow(Walk):
    """Down after a DLT, and up after k patients in a row without one.

    >>> [KInARow().needed(target) for target in (0.5, 0.3, 0.2)]
    [1, 2, 3]
    """

    k: int | None = setting(None, "The run that goes up. Default: from the target.", at_least=1)

    def needed(self, target: float) -> int:
        """k or, by default, the one that brings 1 - 0.5^(1/k) nearest the target."""
        return self.k or min(range(1, 501), key=lambda k: abs(1 - 0.5 ** (1 / k) - target))

    def _run(self, look: Look) -> Array:
        return np.where(look.trials.last_y > 0, 0, look.trials.memory["run"] + look.trials.last_n)

    def decide(self, look: Look) -> Array:
        return self._after_latest(look, self._run(look) >= self.needed(look.target))

    def first_memory(self) -> dict[str, int]:
        return {"run": 0}

    def next_memory(self, look: Look, destination: Array) -> dict[str, Array]:
        run = self._run(look)
        return {"run": run * (run < self.needed(look.target)) * (destination == look.trials.level)}

    def describe(self, key: TargetKey) -> str:
        k = self.needed(key.target)
        return self._described(
            f"It goes up one level when the run of patients without a DLT reaches {k}, and "
            f"otherwise stays, so it centres on a DLT rate of {1 - 0.5 ** (1 / k):.3f}. The run "
            f"starts again after a DLT, on reaching {k}, and at a change of dose."
        )

    def explain(self, look: Look) -> str:
        run = f"The run of patients without a DLT at this dose is {self._run(look)[0]}"
        return self._explained(look, f"{run}, and going up takes {self.needed(look.target)}.")

    def references(self) -> tuple[str, ...]:
        return (ORON,)

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}

    def reads_margins(self) -> bool:
        return False
