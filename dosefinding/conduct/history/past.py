"""What a trial's record says of its past. A recorded decision is never replayed."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from dosefinding.conduct.history.wording import dose_of, place_of
from dosefinding.conduct.records.patients import key_of
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.settings import checked
from dosefinding.core.planning.patient import Patient
from dosefinding.core.state.trials import Trials

RecordedDose: TypeAlias = Any
"""A real dose or a pair of them, which no amendment renumbers; or else a level or a cell."""

Status: TypeAlias = Literal["DLT", "no DLT", "pending", "not evaluable"]


def recorded_dose(trials: Trials, level: int) -> RecordedDose:
    """A level, counted from 0, as a record names it."""
    return place_of(trials, level) if trials.plan.doses is None else dose_of(trials, level)


def level_at(trials: Trials, dose: RecordedDose) -> int:
    """The inverse of `recorded_dose`. A dose that is not on the grid gives the next one above."""
    plan = trials.plan
    if plan.doses is None:
        return plan.space.level(dose)
    if plan.doses_b is not None:
        return plan.space.level((plan.doses.index(dose[0]) + 1, plan.doses_b.index(dose[1]) + 1))
    return int(np.searchsorted(trials.doses[0], dose))


def named(patients: Iterable[Any], needs_doses: bool) -> list[Patient]:
    """The patients, where one who has no identifier is known by their place in the list."""
    found = []
    for number, given in enumerate(patients, 1):
        patient = checked("data", given, Patient)
        if needs_doses and patient.dose is None and patient.level is not None:
            raise InputError(
                f"{patient.where or f'Patient {number}'} has a level and no dose, and this design "
                "inserts doses, which renumbers the levels. Under a record, give each patient's "
                "dose: in a column dose or, in outcomes, as in @20NNT.",
                "data",
            )
        found.append(patient if key_of(patient) else attrs.evolve(patient, name=str(number)))
    return found


@attrs.frozen
class CountedPatient:
    """A patient as one meeting counted them.

    Attributes:
        patient: The record as it was read, with any real dose in place of the level.
        status: What was known of their DLT.
        is_awaited: Whether another result, such as a response, was still to come.
        cohort: The number of their cohort or block, or 0 if they were backfilled. It is None for
            one who is not evaluable, and fits no cohort.
    """

    patient: Patient
    status: Status
    is_awaited: bool = False
    cohort: int | None = None

    @property
    def dose(self) -> RecordedDose:
        """The patient's dose, or None if it is not known."""
        one = self.patient
        both = (one.level, one.level_b) if one.dose is None else (one.dose, one.dose_b)
        return both[0] if both[1] is None else both


@attrs.frozen
class Closure:
    """A dose that a meeting closed for good, and the patients on whom it did so.

    If it is not `is_futile`, it was eliminated, and every higher dose with it.
    """

    dose: RecordedDose
    is_futile: bool
    meeting: int
    patients: tuple[CountedPatient, ...]


@attrs.frozen
class PastStage:
    """A second stage as a meeting left it.

    Attributes:
        first_selection, arms: The dose that the first stage selected, and those that went on.
        places: The latest block's places at each level.
        is_begun: Whether any of those was taken.
    """

    first_selection: RecordedDose
    arms: tuple[RecordedDose, ...]
    places: tuple[int, ...]
    is_begun: bool


@attrs.frozen(slots=False)
class Past:
    """A trial as its last meeting left it, with any amendments since.

    Attributes:
        meeting: That meeting's number, or 0 if there has been none.
        patients: Those whom it counted.
        sizes: The size that each cohort of the first stage was meant to have.
        closures: The doses that are closed, and have not been reopened.
        given, size: The dose that it gave the next cohort, if any, and that cohort's size.
        is_overridden: Whether it decided against the advice.
        halt: "wait" or "stop", if that is what it decided against the advice.
        departed: Whether the trial has ever left its design's path.
        stage: The second stage, if that had opened.
    """

    meeting: int = 0
    patients: tuple[CountedPatient, ...] = ()
    sizes: tuple[int, ...] = ()
    closures: tuple[Closure, ...] = ()
    given: RecordedDose = None
    size: int = 0
    is_overridden: bool = False
    halt: str = ""
    departed: bool = False
    stage: PastStage | None = None

    @cached_property
    def cohorts(self) -> dict[str, int | None]:
        """Each of those patients' cohort, by `key_of`."""
        return {key_of(one.patient): one.cohort for one in self.patients}

    def closing(self, trials: Trials) -> Trials:
        """A trial without the doses that are closed."""
        for closure in self.closures:
            marked = np.arange(trials.width)[None] == level_at(trials, closure.dose)
            trials = trials.removing(marked) if closure.is_futile else trials.without(marked)
        return trials
