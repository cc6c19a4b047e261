"""Telling a backfilled patient from the first of a main cohort, where the record does not say."""

import enum
from collections.abc import Sequence

from dosefinding.conduct.history.cohorts import is_numbered_next
from dosefinding.conduct.history.decisions import gives_a_dose
from dosefinding.conduct.history.placing import placed, same_dose
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import warn
from dosefinding.core.planning.patient import Patient
from dosefinding.designs.decision import Decision
from dosefinding.designs.safety_check import open_for_backfill


class _Reading(enum.Enum):
    """What the record shows of an unmarked patient at a lower dose."""

    MAIN_COHORT = enum.auto()
    BACKFILLED_BY_DESIGN = enum.auto()
    TAKEN_AS_BACKFILLED = enum.auto()
    UNCLEAR = enum.auto()


def is_backfilled(state: TrialState, rest: Sequence[Entry], deciding: bool) -> bool:
    """Whether the first of the remaining patients is backfilled. It asks if a move rests on that.

    An unmarked one is so if given a lower dose while the main cohort was still followed, unless
    the record could as well show the next main cohort, begun early.
    """
    patient = rest[0].patient
    if patient.backfill and not state.begun:
        raise fault(patient, "backfill", "nobody is backfilled before the first cohort; correct it")
    if patient.backfill is not None or not state.begun or state.ending is not None:
        return bool(patient.backfill)
    may_overlap = _still_followed(state) or _backfills_without_dates(state)
    if not may_overlap or (level := _lower_level(state, rest[0])) is None:
        return False

    reading = _reading(state, rest, level)
    said = f"{state.name(level)} while the main cohort was at {state.name(state.level)}"
    if reading is _Reading.UNCLEAR and (deciding or state.design.backfill is not None):
        raise fault(
            patient,
            "backfill",
            f"the patient had {said}, and may be backfilled or the first of a main cohort; say "
            "which in a column backfill, with yes or no or, in outcomes, with brackets: (2N)",
        )
    if reading is _Reading.TAKEN_AS_BACKFILLED:
        warn(
            f"{patient.where} had {said} and still followed, so is taken as backfilled. If the "
            "patient began a main cohort, add a column backfill, with no."
        )
    return reading in (_Reading.BACKFILLED_BY_DESIGN, _Reading.TAKEN_AS_BACKFILLED)


def _still_followed(state: TrialState) -> list[Patient]:
    """The latest cohort's pending patients. Without dates, nothing shows who they were."""
    if not state.is_dated:
        return []
    members = state.members(state.cohorts)
    return [one.patient for one in members if one.is_pending(state.time)]


def _backfills_without_dates(state: TrialState) -> bool:
    return not state.is_dated and state.design.backfill is not None


def _reading(state: TrialState, rest: Sequence[Entry], level: int) -> _Reading:
    design, then = state.design, state.decision(state.seen(state.time))
    if _backfills_without_dates(state):
        return _Reading.MAIN_COHORT if _is_called_for(state, then, level) else _Reading.UNCLEAR
    waits = bool(then.waiting[0]) or len(state.members(state.cohorts)) < min(state.sizes)
    # A DLT with no date may have ended its patient's follow-up long before.
    hints_at_a_cohort = is_numbered_next(state, rest[0].patient.cohort) or all(
        one.dlt and one.dlt_date is None for one in _still_followed(state)
    )
    would_backfill = waits and design.backfill is not None
    if would_backfill and not hints_at_a_cohort:
        return _Reading.BACKFILLED_BY_DESIGN
    called_for = _is_called_for(state, then, level)
    if called_for and design.pending is not None:
        return _Reading.MAIN_COHORT
    if would_backfill:
        return _Reading.UNCLEAR if called_for else _Reading.TAKEN_AS_BACKFILLED
    could_begin_early = called_for or hints_at_a_cohort or design.pending is not None
    return _reading_of_the_run(state, rest, waits, called_for, could_begin_early)


def _reading_of_the_run(
    state: TrialState, rest: Sequence[Entry], waits: bool, called_for: bool, could_begin_early: bool
) -> _Reading:
    """Where the design would not backfill, only a whole cohort in a row shows a main cohort."""
    run = _run_of(state, rest)
    is_whole, ends_the_record = run >= state.next_size(), run == len(rest)
    if waits and not (is_whole and could_begin_early):
        return _Reading.TAKEN_AS_BACKFILLED
    is_labelled = called_for and rest[0].patient.cohort is not None
    if is_whole and (not waits or not ends_the_record or is_labelled):
        return _Reading.MAIN_COHORT
    return _Reading.UNCLEAR if ends_the_record else _Reading.TAKEN_AS_BACKFILLED


def _is_called_for(state: TrialState, then: Decision, level: int) -> bool:
    """Whether the design sends the next main cohort to a level, once it has the data it needs."""
    judged = then if state.design.pending else state.decision(state.today)
    return bool((gives_a_dose(judged) & (judged.level == level)).any())


def _lower_level(state: TrialState, entry: Entry) -> int | None:
    """The patient's level, if it is a tried one under the current dose."""
    trials, dose = state.trials, entry.patient.dose
    is_tried = dose is not None and any(one.patient.dose == dose for one in state.entries)
    if state.design.insertion is not None and not is_tried:
        return None
    level = placed(state, entry.patient).level
    lower = trials.is_under(level, trials.level)[0] and level[0] != trials.level[0]
    return int(level[0]) if lower and trials.enrolled[0, level[0]] else None


def _run_of(state: TrialState, rest: Sequence[Entry]) -> int:
    """How many patients in a row could be one main cohort with the first."""
    first, end = rest[0].patient, max(one.known for one in state.members(state.cohorts))
    for count, entry in enumerate(rest):
        alike = same_dose(state, first, entry.patient)
        # Without labels, those who came once the main cohort was complete begin the next.
        late = first.cohort is None and entry.start > end > rest[0].start
        if not alike or late or entry.patient.cohort != first.cohort or entry.patient.backfill:
            return count
    return len(rest)


def warn_if_not_open(state: TrialState, entry: Entry, level: int) -> None:
    """Say so if the design would not have backfilled a patient to that level."""
    design, where = state.design, entry.patient.where
    if design.backfill is None:
        warn(
            f"{design.name} has no rule for backfill. Backfilled patients count at their own doses "
            "and in the safety check, and the main cohort's dose decides the move."
        )
    elif state.is_dated:
        if not open_for_backfill(design, state.seen(entry.start))[0, level]:
            warn(f"{where} was backfilled to {state.name(level)}, which was not open for it.")
    elif not state.trials.available[0, level]:
        warn(f"{where} was backfilled to {state.name(level)}, which was eliminated.")
