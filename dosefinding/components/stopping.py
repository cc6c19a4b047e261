"""Stopping early."""

import attrs
import numpy as np

from dosefinding.core.inputs.settings import setting
from dosefinding.core.inputs.units import patients_text
from dosefinding.core.interfaces import StoppingRule
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look


@attrs.frozen
class PatientLimit(StoppingRule):
    """Ends a trial once one dose has enough patients. With no limit set, it never does.

    >>> design = Design(rule=Boin(), stopping=PatientLimit(stop_if_staying=6))
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), "1NTN 1NTN").action
    'stop'
    """

    knows_grids = True
    steady_between_results = True
    stop_if_staying: int | None = setting(
        None, "Stop when the move is stay and the dose has this many patients.", at_least=1
    )
    stop_if_full: int | None = setting(
        None, "Stop when the dose about to be given has this many patients.", at_least=1
    )

    def stops(self, look: Look, destination: Array) -> Array:
        stop = np.zeros(len(look), bool)
        if self.stop_if_staying is not None:
            stop |= (destination == look.trials.level) & (
                look.here.enrolled >= self.stop_if_staying
            )
        if self.stop_if_full is not None:
            stop |= pick(look.trials.enrolled, destination) >= self.stop_if_full
        return stop

    def describe(self, key: TargetKey) -> str:
        text = "The trial ends when its sample size is reached"
        if self.stop_if_staying is not None:
            enough = patients_text(self.stop_if_staying)
            text += f", or when it would stay at a dose that has at least {enough}"
        if self.stop_if_full is not None:
            text += f", or when the next dose has at least {patients_text(self.stop_if_full)}"
        return text + "."

    def explain(self, look: Look, destination: Array) -> str:
        patients = int(pick(look.trials.enrolled, destination)[0])
        full = self.stop_if_full is not None and patients >= self.stop_if_full
        limit = self.stop_if_full if full else self.stop_if_staying
        return (
            f"The next cohort would go to {look.trials.plan.name_of(destination[0])}, which has "
            f"{patients} patients; the limit is {limit}."
        )

    def reads_posterior(self) -> bool:
        return False
