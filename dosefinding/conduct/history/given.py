"""The dose that a record's last meeting gave the next cohort, which is not decided again."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.history.decisions import closed_as
from dosefinding.conduct.history.past import Past, level_at, recorded_dose
from dosefinding.conduct.history.placing import DOSE_TOLERANCE, placed
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import with_cohort_whole
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import traits
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.step import remembered


def with_memory(state: TrialState, trials: Trials) -> Trials:
    """The trial at its next cohort's dose, with what the components remember on the way there."""
    if not (state.latest and traits(state.design).remembering):
        return trials
    seen = with_cohort_whole(state.design, state.seen_by_design(state.time))
    with naming_the_plugin():
        return trials.replace(memory=memory_after(state, seen, trials))


def memory_after(state: TrialState, seen: Trials, trials: Trials) -> Mapping[str, Array]:
    """That memory, given the trial as it was seen before the move."""
    if trials.width > seen.width:
        seen = seen.insert(trials.doses[0, trials.level])
    return remembered(state.design, state.look(seen), trials.level)


def _given(state: TrialState) -> Past | None:
    """The record, if its last meeting gave a dose to the cohort that is to begin next."""
    past = state.past
    if past is None or past.given is None or past.stage is not None:
        return None
    return past if state.cohorts == len(past.sizes) else None


def _at_patients_dose(state: TrialState, past: Past, entry: Entry) -> Trials:
    """The trial at a patient's dose, which may be a new one that the last meeting gave."""
    is_new = state.design.insertion is not None and past.given not in state.trials.doses[0]
    return placed(state, entry.patient, past.given if is_new else math.nan)


def _is_at_given_dose(trials: Trials, past: Past) -> bool:
    return bool(
        np.allclose(recorded_dose(trials, int(trials.level[0])), past.given, DOSE_TOLERANCE, 0)
    )


def has_given_dose(state: TrialState, past: Past, entry: Entry) -> bool:
    """Whether a patient has the dose that a meeting gave, whichever cohort is next."""
    return past.given is not None and _is_at_given_dose(_at_patients_dose(state, past, entry), past)


def without_given_dose(state: TrialState, cohort: int) -> TrialState:
    """A patient who joins the last meeting's latest cohort has used up what that meeting gave."""
    past = _given(state)
    if past is None or cohort != state.cohorts:
        return state
    return state.replace(past=attrs.evolve(past, given=None))


def is_given(state: TrialState, entry: Entry) -> bool:
    """Whether a patient has the dose that the last meeting gave the next cohort."""
    past = _given(state)
    if past is None or entry.patient.backfill or entry.is_lost:
        return False
    return has_given_dose(state, past, entry)


def before_given_cohort(state: TrialState, entry: Entry) -> tuple[Trials, list[int], str] | None:
    """For the cohort that a meeting decided on: the trial at its dose, its size, any departure."""
    if (past := _given(state)) is None:
        return None
    trials, departure = _at_patients_dose(state, past, entry), ""
    if not _is_at_given_dose(trials, past):
        is_planned = state.design.insertion is None
        given = state.name(level_at(state.trials, past.given)) if is_planned else f"{past.given:g}"
        closed = "" if trials.is_open(trials.level)[0] else ", and the dose that it had was closed"
        departure = f"meeting {past.meeting} gave {given}{closed}"
    is_as_advised = not (departure or past.is_overridden or state.replacements_due())
    has_own_size = is_as_advised and past.size != state.next_size()
    return with_memory(state, trials), [past.size if has_own_size else 0], departure


def as_overridden(state: TrialState, decision: Decision) -> Decision:
    """A decision on the last meeting's own data, with any other dose that the committee gave."""
    past, trials = state.past, state.trials
    if past is None or not past.is_overridden or state.changes != (UNCHANGED,):
        return decision
    if past.given not in [recorded_dose(trials, level) for level in range(trials.width)]:
        warn(f"These paths start from the design's advice, which meeting {past.meeting} overrode.")
        return decision
    level = np.array([level_at(trials, past.given)])
    return Decision.staying(closed_as(with_memory(state, trials.replace(level=level)), decision))
