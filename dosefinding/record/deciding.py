"""From a design's advice and the committee's word to a meeting's entry."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from dosefinding.conduct.history.blocks import SecondStage
from dosefinding.conduct.history.changes import UNCHANGED, as_counted
from dosefinding.conduct.history.past import CountedPatient, PastStage, RecordedDose, recorded_dose
from dosefinding.conduct.history.placing import DOSE_TOLERANCE
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import dose_of, name_level, place_of
from dosefinding.conduct.records.patients import key_of
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.notation import read_cell
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.inputs.units import split_doses, unit_of
from dosefinding.core.planning.space import Place
from dosefinding.core.state.trials import Trials
from dosefinding.designs.registry import software_of
from dosefinding.output.doses import lowest
from dosefinding.output.naming import Dose
from dosefinding.record.course import Course
from dosefinding.record.entries import Meeting, Table, as_plain, is_anyone_followed
from dosefinding.record.file import checksum_of

_NO_DOSE = {"wait": "Wait", "stop": "Stop"}


def dose_named(field: str, named: Any, stated_unit: str | None) -> float:
    """The dose that a number, or text such as "@40 mg", names."""
    figure, unit = split_doses(field, named.lstrip(" @") if isinstance(named, str) else named)
    if unit and stated_unit and not unit_of(unit).agrees(unit_of(stated_unit)):
        raise bad(field, named, f"give it in {stated_unit}, as the other doses are")
    return float(checked(field, figure[0] if unit and len(figure) == 1 else figure, float))


def level_named(field: str, named: Any, trials: Trials) -> int:
    """The level, counted from 0, that a level, a label, a cell or a dose such as "@40" names."""
    plan = trials.plan
    if isinstance(named, str) and named.strip().startswith("@"):
        if plan.doses is None or plan.two_drugs:
            raise bad(field, named, f"give a {'cell, such as 2.3' if plan.two_drugs else 'level'}")
        dose = dose_named(field, named.strip(), plan.unit)
        level = int(np.abs(trials.doses[0] - dose).argmin())
        if abs(trials.doses[0, level] - dose) > DOSE_TOLERANCE * abs(dose):
            fix = f"give one of the doses, {show(trials.doses[0].tolist())}, or add it first"
            raise bad(field, named, fix)
        return level
    place = read_cell(plan.level_of(field, named))
    place = checked(field, place, int | tuple[int, ...], Bounds(at_least=1))
    if trials.grid is None:
        return plan.flat_level(field, place)
    return int(checked(field, place, int, Bounds(at_most=trials.width))) - 1


def _grid_of(state: TrialState, advice: Recommendation) -> Trials:
    """The trial on the grid that the advice counts its levels on, with any dose that it inserts."""
    trials = state.trials
    new = set(advice.doses or ()) - set(trials.doses[0].tolist())
    return trials.insert(np.array([*new])) if new and not trials.plan.two_drugs else trials


class Verdict(NamedTuple):
    """What a committee decided and why, as in a `Meeting`. A wait or a stop gives no dose."""

    decision: str
    given: Place | None
    given_dose: Dose | None
    is_override: bool
    because: str


def verdict_on(state: TrialState, advice: Recommendation, give: Any, because: str) -> Verdict:
    """The committee's word on some advice. An unsafe override is refused."""
    word = str(give).strip().lower()
    if give is None or word == advice.action in _NO_DOSE:
        return Verdict(advice.headline, advice.level, advice.dose, False, because)
    if word in _NO_DOSE:
        verdict = Verdict(_NO_DOSE[word], None, None, True, because)
    else:
        verdict = _giving(state, advice, give, because)
    if verdict.is_override and not because:
        raise InputError(
            f'because is missing: the design\'s advice is "{advice.headline}", so give the '
            'committee\'s reason for deciding otherwise, as in --because "Two grade 2 events".',
            "because",
        )
    return verdict


def _giving(state: TrialState, advice: Recommendation, give: Any, because: str) -> Verdict:
    trials = _grid_of(state, advice)
    level = level_named("give", give, trials)
    place, name = place_of(trials, level), name_level(state.design, trials, level)
    _refuse_closed(advice, place, give, name)
    # Where cells of two drugs tie, the committee may choose among them.
    allowed = [one.level for one in advice.options] if advice._is_tie else [advice.level]
    if place not in allowed and _skips(trials, level):
        warn(f"The committee gives {name}, which passes over a dose that nobody has had.")
    decision = advice.headline if place == advice.level else f"Give {name}"
    return Verdict(decision, place, dose_of(trials, level), place not in allowed, because)


def _skips(trials: Trials, level: int) -> bool:
    if trials.plan.two_drugs:
        return False
    reached = np.flatnonzero(trials.enrolled[0]).max(initial=trials.level[0] - 1)
    return bool(level > reached + 1)


def _refuse_closed(advice: Recommendation, place: Place, give: Any, name: str) -> None:
    fates = {"is eliminated": advice.eliminated, "is closed as futile": advice.futile}
    for fate, places in fates.items():
        if place in places:
            fix = f"{name} {fate}, and no override can give it; choose an open dose"
            raise bad("give", give, fix)
    if advice.stage is not None and advice.stage.number == 2:
        if place not in advice.stage.arms:
            raise bad("give", give, f"{name} is not an arm of the second stage; choose one that is")
        if advice.action == "stop":
            fix = "the second stage has no places left; first add some, with record amend --set"
            raise bad("give", give, f"{fix} then.n_per_arm=N")
    if place in advice.barred:
        warn(f"The committee gives {name}, which the design's safety rule bars on today's data.")


def new_meeting(
    course: Course,
    state: TrialState,
    advice: Recommendation,
    stage: SecondStage | None,
    verdict: Verdict,
    date: str,
    reading: Table,
) -> Meeting:
    """The entry for the next meeting. `reading` has the options that the record lacks so far."""
    patients, (eliminated, futile) = _counted(state, stage), newly_closed(course, state, advice)
    return Meeting(
        number=course.past.meeting + 1,
        date=date,
        on=advice.on,
        software=software_of(state.design),
        source=Path(advice.read.source).name if advice.read else "",
        data_checksum=_checksum(patients),
        action=advice.action,
        level=advice.level,
        dose=advice.dose,
        size=advice.size,
        advice=advice.headline,
        summary=advice.summary,
        reason=advice.reason,
        warnings=advice.warnings,
        changes=advice.changes,
        **verdict._asdict(),
        eliminated=eliminated,
        futile=futile,
        cohort_sizes=tuple(_size(state, number) for number in range(1, state.cohorts + 1)),
        departed=state.departed,
        reading=reading,
        stage=None if stage is None else _past_stage(stage),
        patients=patients,
    )


def _counted(state: TrialState, stage: SecondStage | None) -> tuple[CountedPatient, ...]:
    """The patients as they are counted, with their blocks in any second stage."""
    counted = as_counted(state)
    if stage is None:
        return counted
    blocks = {key_of(one.patient): one.cohort for one in (*stage.own.entries, *stage.own.lost)}
    return tuple(attrs.evolve(c, cohort=blocks.get(key_of(c.patient), c.cohort)) for c in counted)


def _checksum(patients: tuple[CountedPatient, ...]) -> str:
    """A checksum of what is known of the patients, whatever file or layout that came from."""
    rows = (as_plain(attrs.evolve(one, cohort=None)) for one in patients)
    kept = [{k: v for k, v in row.items() if k not in ("cohort", "backfill")} for row in rows]
    return checksum_of(sorted(kept, key=lambda row: row["name"]))


def newly_closed(
    course: Course, state: TrialState, advice: Recommendation
) -> tuple[tuple[RecordedDose, ...], tuple[RecordedDose, ...]]:
    """The lowest doses that some advice eliminates, and the futile ones, that the record lacks."""
    trials, known = _grid_of(state, advice), {closure.dose for closure in course.past.closures}

    def new(places: Sequence[Place]) -> tuple[RecordedDose, ...]:
        doses = (recorded_dose(trials, trials.plan.space.level(place)) for place in places)
        return tuple(dose for dose in doses if dose not in known)

    return new(lowest(advice.eliminated)), new(advice.futile)


def _size(state: TrialState, cohort: int) -> int:
    sizes, count = state.begun[cohort - 1].sizes, len(state.members(cohort))
    return count if count in sizes else max(sizes)


def _past_stage(stage: SecondStage) -> PastStage:
    trials = stage.everybody.trials
    return PastStage(
        recorded_dose(trials, stage.first_selection),
        tuple(recorded_dose(trials, level) for level in stage.arms),
        tuple(stage.places.tolist()),
        bool(stage.taken),
    )


def repeated_meeting(course: Course, meeting: Meeting, is_given: bool) -> str:
    """A sentence if the last meeting had the same data. Deciding otherwise on them is refused."""
    last = course.last
    if last is None or course.is_amended or last.data_checksum != meeting.data_checksum:
        return ""
    if meeting.changes != (UNCHANGED,) or (is_anyone_followed(last) and meeting.on != last.on):
        return ""
    said = f'Meeting {last.number} had the same data, and decided "{last.decision}"'
    if is_given and (meeting.given, meeting.decision) != (last.given, last.decision):
        raise InputError(
            f"{said}. To decide again, first record why, with `record amend --reconvene`.", "give"
        )
    return f"{said}, so no meeting is added."
