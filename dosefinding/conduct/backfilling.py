"""Telling a backfilled patient from the first of a main cohort, where the record does not say."""

from collections.abc import Sequence

from dosefinding.conduct.cohorts import is_numbered_next
from dosefinding.conduct.patients import fault
from dosefinding.conduct.placing import placed, same_dose
from dosefinding.conduct.state import TrialState
from dosefinding.conduct.timeline import Entry
from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.state.endings import Stop
from dosefinding.designs.safety_check import open_for_backfill


def is_backfilled(state: TrialState, rest: Sequence[Entry], deciding: bool) -> bool:
    """Whether the first of the remaining patients is backfilled. It asks if a move rests on that.

    An unmarked one is so if given a lower dose while the main cohort was still followed, unless
    the record could as well show the next main cohort, begun early.
    """
    design, trials, entry = state.design, state.trials, rest[0]
    patient = entry.patient
    if patient.backfill and not state.begun:
        raise fault(patient, "backfill", "nobody is backfilled before the first cohort; correct it")
    if patient.backfill is not None or not state.begun or state.ending is not None:
        return bool(patient.backfill)
    members = state.members(state.cohorts)
    followed = [one.patient for one in members if one.known > state.time + TOLERANCE]
    if state.timeline.clock is None:
        followed = []  # Present follow-up does not show who was pending at an earlier enrolment.
    undated = state.timeline.clock is None and design.backfill is not None
    if not (followed or undated) or (level := _lower_level(state, entry)) is None:
        return False

    then = state.decision(state.seen(state.time))
    waits = bool(then.waiting[0]) or len(members) < min(state.sizes)
    # A DLT with no date may have ended its patient's follow-up long before.
    hinted = is_numbered_next(state, patient.cohort) or all(
        one.dlt and one.dlt_date is None for one in followed
    )
    backfilling = bool(followed) and waits and design.backfill is not None
    if backfilling and not hinted:
        return True
    judged = then if design.pending else state.decision(state.seen(state.timeline.now))
    going = (judged.stop == Stop.RUNNING) & ~judged.waiting
    called_for = bool((going & (judged.level == level)).any())
    if called_for and (undated or design.pending is not None):
        return False
    run = _run_of(state, rest)
    whole, last = run >= state.next_size(), run == len(rest)
    if undated or backfilling:
        unclear = undated or called_for
    elif waits and not (whole and (called_for or hinted or design.pending is not None)):
        unclear = False
    elif whole and (not waits or not last or (called_for and patient.cohort is not None)):
        return False
    else:
        unclear = last
    if unclear and not deciding and design.backfill is None:
        return False
    said = f"{state.name(level)} while the main cohort was at {state.name(trials.level[0])}"
    if unclear:
        raise fault(
            patient,
            "backfill",
            f"the patient had {said}, and may be backfilled or the first of a main cohort; say "
            "which in a column backfill, with yes or no or, in outcomes, with brackets: (2N)",
        )
    warn(
        f"{patient.where} had {said} and still followed, so is taken as backfilled. If the patient "
        "began a main cohort, add a column backfill, with no."
    )
    return True


def _lower_level(state: TrialState, entry: Entry) -> int | None:
    """The patient's level, if it is a tried one under the current dose."""
    trials = state.trials
    if state.design.insertion is not None:
        doses = (one for one in state.entries if one.patient.dose == entry.patient.dose)
        if entry.patient.dose is None or next(doses, None) is None:
            return None
    level = placed(state, None, entry.patient).level
    lower = trials.is_under(level, trials.level)[0] and level[0] != trials.level[0]
    return int(level[0]) if lower and trials.enrolled[0, level[0]] else None


def _run_of(state: TrialState, rest: Sequence[Entry]) -> int:
    """How many patients in a row could be one main cohort with the first."""
    first, end = rest[0].patient, max(one.known for one in state.members(state.cohorts))
    for count, entry in enumerate(rest):
        alike = same_dose(state.design, state.trials.plan, first, entry.patient)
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
    elif state.timeline.clock is not None:
        if not open_for_backfill(design, state.seen(entry.start))[0, level]:
            warn(f"{where} was backfilled to {state.name(level)}, which was not open for it.")
    elif not state.trials.available[0, level]:
        warn(f"{where} was backfilled to {state.name(level)}, which was eliminated.")
