"""The four parts of the 3+3 design."""

import attrs
import numpy as np

from dosefinding.components.rules import moves
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import WAIT, DecisionRule, SafetyRule, Selection, StoppingRule
from dosefinding.core.numerics.arrays import Array, divide, last_true, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Evidence, Look

_EXPAND = "A dose needs 6 patients to be the MTD."


def _cleared(evidence: Evidence, expand: bool) -> Array:
    n, y = evidence.ascertained, evidence.y
    cleared: Array = ((n >= 6) & (y <= 1)) | ((n >= 3) & (y == 0) & (not expand))
    return cleared


def _needed(expand: bool) -> str:
    return "at most 1 DLT in 6" if expand else "no DLT in 3, or at most 1 in 6"


def _seen(evidence: Evidence) -> str:
    return f"{evidence.y[0]} of {evidence.ascertained[0]} patients had a DLT"


@attrs.frozen
class ThreePlusThree(DecisionRule):
    """Escalate after no DLT in 3 or at most 1 in 6, de-escalate after 2, and otherwise stay."""

    def decide(self, look: Look) -> Array:
        here = look.here
        undecided = (here.pending > 0) & (here.y < 2)
        return np.where(undecided, WAIT, moves(_cleared(here, expand=False), here.y >= 2))

    def describe(self, key: TargetKey) -> str:
        return (
            "Escalate if none of 3 patients at the current dose had a DLT, or at most 1 of 6. "
            "De-escalate if 2 or more had one. If 1 of 3 did, stay and treat 3 more."
        )

    def defined_for(self) -> tuple[int, ...]:
        return (3, 6)

    def explain_plainly(self, look: Look) -> str:
        if look.here.y[0] >= 2:
            return "A dose with 2 or more DLTs is too toxic."
        return f"To escalate, a dose needs {_needed(expand=False)}."

    def explain(self, look: Look) -> str:
        return f"{_seen(look.here)}; escalation needs {_needed(expand=False)}."

    def reads_posterior(self) -> bool:
        return False

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class DltLimit(SafetyRule):
    """Rules a dose out after a fixed number of DLTs."""

    dlts: int = setting(2, "DLTs that rule a dose out.", at_least=1)

    def too_toxic(self, evidence: Evidence) -> Array:
        return evidence.y >= self.dlts

    def describe(self, key: TargetKey) -> str:
        return (
            f"A dose at which {self.dlts} or more patients have had a DLT is eliminated, with "
            "every higher dose."
        )

    def explain(self, evidence: Evidence) -> str:
        return f"{_seen(evidence)}, and a dose is eliminated at {self.dlts}."

    def reads_posterior(self) -> bool:
        return False


@attrs.frozen
class TopCleared(StoppingRule):
    """Runs in cohorts of 3, whatever the plan says, until the highest dose left is cleared."""

    expand: bool = setting(True, _EXPAND)

    def stops(self, look: Look, destination: Array) -> Array:
        cleared = pick(_cleared(look.everywhere, self.expand), destination)
        stop: Array = cleared & (destination == look.trials.allowed - 1)
        return stop

    def own_schedule(self, plan: TrialPlan) -> tuple[int, ...]:
        # No dose takes more than two cohorts, so this sample size is never reached.
        return (3,) * (2 * len(plan.grid) + 1)

    def describe(self, key: TargetKey) -> str:
        return (
            "The trial ends when the next cohort would get the highest dose that is not "
            f"eliminated, and that dose already has {_needed(self.expand)} patients."
        )

    def explain(self, look: Look, destination: Array) -> str:
        level, trials = destination[0], look.trials
        return (
            f"Level {level + 1} is the highest left, and has DLTs in {trials.y[0, level]} of "
            f"{trials.enrolled[0, level]} patients; the MTD needs {_needed(self.expand)}."
        )

    def reads_posterior(self) -> bool:
        return False


@attrs.frozen
class HighestCleared(Selection):
    """The highest dose that the 3+3 rule has cleared."""

    expand: bool = setting(True, _EXPAND)

    def select(self, look: Look) -> Choice:
        evidence, available = look.everywhere, look.trials.available
        rates = np.where(available, divide(evidence.y, evidence.n, np.nan), np.nan)
        return Choice(last_true(_cleared(evidence, self.expand) & available), rates)

    def known_failures(self) -> dict[str, str]:
        return {"selection.finds_mtd": "It clears no dose to which another rule gave 2 DLTs."}

    def describe(self, key: TargetKey) -> str:
        return (
            f"Among doses that are not eliminated, the MTD is the highest with "
            f"{_needed(self.expand)} patients. Each dose's estimate is its observed rate."
        )

    def reads_posterior(self) -> bool:
        return False

    def describe_aim(self, key: TargetKey) -> str:
        return f"that is the highest with {_needed(self.expand)} patients"
