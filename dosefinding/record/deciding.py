"""From a design's advice and the committee's word to a meeting's entry."""

import datetime
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.blocks import SecondStage
from dosefinding.conduct.history.changes import UNCHANGED, as_counted
from dosefinding.conduct.history.past import CountedPatient, PastStage, recorded_dose
from dosefinding.conduct.history.placing import DOSE_TOLERANCE
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import dose_of, name_level, place_of
from dosefinding.conduct.records.clock import as_moment
from dosefinding.conduct.records.patients import days_between, key_of, moment_text
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.notation import read_cell
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.inputs.units import split_doses, unit_of
from dosefinding.core.planning.patient import Moment
from dosefinding.core.planning.space import Place
from dosefinding.core.state.trials import Trials
from dosefinding.files.cells.dates import typed_date
from dosefinding.record.course import Course
from dosefinding.record.entries import Meeting, as_plain, is_anyone_followed
from dosefinding.record.file import checksum_of

_NO_DOSE = {"wait": "Wait", "stop": "Stop"}


def level_named(field: str, named: Any, trials: Trials) -> int:
    """The level, counted from 0, that a level, a label, a cell or a dose such as "@40" names."""
    plan = trials.plan
    if isinstance(named, str) and named.strip().startswith("@"):
        if plan.doses is None or plan.two_drugs:
            raise bad(field, named, f"give a {'cell, such as 2.3' if plan.two_drugs else 'level'}")
        figure, unit = split_doses(field, named.strip()[1:])
        if unit and plan.unit and not unit_of(unit).agrees(unit_of(plan.unit)):
            raise bad(field, named, f"the doses are in {plan.unit}")
        dose = checked(field, figure[0] if unit else figure, float)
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


def _flat(trials: Trials, places: tuple[Place, ...]) -> list[int]:
    return [trials.plan.space.level(place) for place in places]


def grid_after(state: TrialState, advice: Recommendation) -> Trials:
    """The trial on the grid that the advice counts its levels on, with any dose that it inserts."""
    trials = state.trials
    new = set(advice.doses or ()) - set(trials.doses[0].tolist())
    return trials.insert(np.array([*new])) if new and not trials.plan.two_drugs else trials


def committees_choice(
    state: TrialState, advice: Recommendation, give: Any, because: str
) -> dict[str, Any]:
    """The fields of a meeting that say what was decided. An unsafe override is refused."""
    trials, word = grid_after(state, advice), str(give).strip().lower()
    if give is None or word == advice.action in _NO_DOSE:
        level = None if advice.level is None else _flat(trials, (advice.level,))[0]
        decision, is_override = advice.headline, False
    elif word in _NO_DOSE:
        level, decision, is_override = None, _NO_DOSE[word], True
    else:
        level = level_named("give", give, trials)
        name = name_level(state.design, trials, level)
        _refuse_closed(advice, place_of(trials, level), give, name)
        # Where cells of two drugs tie, the committee may choose among them.
        allowed = [one.level for one in advice.options] if advice._is_tie else [advice.level]
        is_override = place_of(trials, level) not in allowed
        decision = advice.headline if place_of(trials, level) == advice.level else f"Give {name}"
        if is_override and _skips(trials, level):
            warn(f"The committee gives {name}, which passes over a dose that nobody has had.")
    if is_override and not because:
        raise InputError(
            f'because is missing: the design\'s advice is "{advice.headline}", so give the '
            'committee\'s reason for deciding otherwise, as in --because "Two grade 2 events".',
            "because",
        )
    return {
        "decision": decision,
        "given": None if level is None else place_of(trials, level),
        "given_dose": None if level is None else dose_of(trials, level),
        "is_override": is_override,
        "because": because,
    }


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


def counted_patients(state: TrialState, stage: SecondStage | None) -> tuple[CountedPatient, ...]:
    """The patients as they are counted, with their blocks in any second stage."""
    counted = as_counted(state)
    if stage is None:
        return counted
    blocks = {key_of(one.patient): one.cohort for one in (*stage.own.entries, *stage.own.lost)}
    return tuple(attrs.evolve(c, cohort=blocks.get(key_of(c.patient), c.cohort)) for c in counted)


def checksum_of_patients(patients: tuple[CountedPatient, ...]) -> str:
    """A checksum of what is known of the patients, whatever file or layout that came from."""
    rows = (as_plain(attrs.evolve(one, cohort=None)) for one in patients)
    kept = [{k: v for k, v in row.items() if k not in ("cohort", "backfill")} for row in rows]
    return checksum_of(sorted(kept, key=lambda row: row["name"]))


def what_stands(
    course: Course, state: TrialState, advice: Recommendation, stage: SecondStage | None
) -> dict[str, Any]:
    """The fields of a meeting that later advice takes as settled."""
    trials = grid_after(state, advice)
    known = {closure.dose for closure in course.past.closures}
    gone = np.array(_flat(trials, advice.eliminated), int)
    lowest = [level for level in gone.tolist() if trials.is_under(gone, np.array(level)).sum() == 1]

    def newly(levels: list[int]) -> tuple[Any, ...]:
        doses = (recorded_dose(trials, level) for level in levels)
        return tuple(dose for dose in doses if dose not in known)

    return {
        "eliminated": newly(lowest),
        "futile": newly(_flat(trials, advice.futile)),
        "cohort_sizes": tuple(_size(state, number) for number in range(1, state.cohorts + 1)),
        "departed": state.departed,
        "stage": stage and _past_stage(stage),
    }


def _size(state: TrialState, cohort: int) -> int:
    sizes, count = state.begun[cohort - 1].sizes, len(state.members(cohort))
    return count if count in sizes else max(sizes)


def _past_stage(stage: SecondStage) -> PastStage:
    trials = stage.everybody.trials
    assert trials.stage is not None
    return PastStage(
        recorded_dose(trials, int(trials.stage.first_selection[0])),
        tuple(recorded_dose(trials, at) for at in np.flatnonzero(trials.stage.arms[0]).tolist()),
        tuple(stage.places.tolist()),
        bool(stage.taken),
    )


def _moment_named(on: Any, reading: Mapping[str, Any]) -> Moment | None:
    return None if on is None else as_moment("on", typed_date(on, reading.get("date_order")))


def day_named(on: Any, reading: Mapping[str, Any]) -> str | None:
    """The date that the option `on` names, if it names one and not a number of days."""
    day = _moment_named(on, reading)
    return day.isoformat() if isinstance(day, datetime.date) else None


def days_under(course: Course, on: Any, looks: Any, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The options `on` and `looks`. A meeting that ended the trial on pending data is a look."""
    last, days = course.last, [looks] if isinstance(looks, str) else [*(looks or ())]
    if last is None or last.on is None:
        return {"on": on, "looks": days}
    then = as_moment("on", last.on)
    today = _moment_named(on, reading)
    if (days_between(then, today) or 0) < 0:
        fix = (
            f"meeting {last.number} had the data as of {moment_text(then)}; give that day or later"
        )
        raise bad("on", on, fix)
    has_ended = last.action == "stop" and not (last.is_override or course.is_amended)
    return {"on": on, "looks": [*days, then] if has_ended else days}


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


def other_advice(meeting: Meeting, advice: Recommendation, stands: Mapping[str, Any]) -> str:
    """How advice on a meeting's own data differs from what it was given, if it does."""
    if (advice.action, advice.level, advice.size) != (meeting.action, meeting.level, meeting.size):
        return f'"{advice.headline}"'
    closed = stands["eliminated"], stands["futile"]
    return "" if closed == (meeting.eliminated, meeting.futile) else "it closes other doses"
