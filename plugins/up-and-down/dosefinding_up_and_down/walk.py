"""What the up-and-down rules have in common."""

import numpy as np

from dosefinding import DEESCALATE, WAIT, Array, DecisionRule, InputError, Look

DURHAM = (
    "Durham SD, Flournoy N. Random walks for quantile estimation. In: Statistical Decision Theory "
    "and Related Topics V. Springer; 1994:467–476."
)
ORON = (
    "Oron AP, Hoff PD. The k-in-a-row up-and-down design, revisited. Statistics in Medicine. "
    "2009;28:1805–1820."
)


class Walk(DecisionRule):
    """Treats one patient at a time, and goes down after a DLT."""

    __slots__ = ()

    def _after_latest(self, look: Look, clear: int | Array) -> Array:
        """Down after a DLT, `clear` after none, and a wait while that is not known."""
        trials = look.trials
        if ((trials.last_n == 0) & trials.enrolled.any(axis=1)).any():
            raise InputError(
                "outcomes is missing: an up-and-down design goes by the latest patient, whom "
                "counts do not show. Give outcomes in order, as in 1N 2N 3T, or a patient file.",
                "outcomes",
            )
        known = np.where(look.here.pending > 0, WAIT, clear * (trials.last_n > 0))
        return np.where(trials.last_y > 0, DEESCALATE, known)

    def _described(self, clear: str) -> str:
        return (
            f"Patients are treated one at a time. After a DLT the dose goes down one level. {clear}"
        )

    def _explained(self, look: Look, clear: str) -> str:
        n, y = look.trials.last_n[0], look.trials.last_y[0]
        if y:
            latest = "The latest patient" if n == 1 else f"{y} of the latest {n} patients"
            return f"{latest} had a DLT, and one DLT calls for a step down."
        if look.here.pending[0]:
            return "The move depends on an outcome that is still pending."
        return clear if n else "There are no data yet."

    def cohort_size(self) -> int:
        return 1

    def reads_posterior(self) -> bool:
        return False

    def why_no_table(self) -> str:
        return "an up-and-down rule goes by the order of the outcomes, which counts do not show."
