"""Patients' records, checked against each other and put on one clock."""

import datetime
import itertools
import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import attrs

from dosefinding.conduct.records.clock import Clock, as_moment, as_window
from dosefinding.conduct.records.patients import (
    called,
    fault,
    has_a_dose,
    key_of,
    moment_text,
    settle_late_dlts,
    why_left_out,
)
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.settings import checked
from dosefinding.core.inputs.units import split_time
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.output.reading import Reading

LateDlts: TypeAlias = Literal["count", "ignore"]


@attrs.frozen
class Entry:
    """A patient on the trial's clock, which counts in windows. With no dates, times are -inf.

    Attributes:
        start, known: When the patient was enrolled, and when ascertained or lost.
        left: When a patient was lost, even if `known` hides that from the design.
        late_dlt: When a DLT came that is counted although the window was over.
        outcome, resolved: The number of its kind of outcome, and when all its results are known.
        answered: When its response is known, if that has a window of its own.
        dose, cohort: The dose on the working grid, and the main cohort's number; 0 if backfilled.
    """

    patient: Patient
    start: float = -math.inf
    known: float = -math.inf
    late_dlt: float = -math.inf
    outcome: int = 0
    resolved: float = -math.inf
    answered: float = -math.inf
    left: float = -math.inf
    dose: float = math.nan
    cohort: int = 0

    @property
    def backfilled(self) -> bool:
        """Whether the patient, once placed in the trial, is outside the main cohorts."""
        return self.cohort == 0

    @property
    def is_lost(self) -> bool:
        """Whether the patient turned out not to be evaluable."""
        return not self.patient.evaluable

    def is_pending(self, time: float) -> bool:
        """Whether the patient is still followed for a DLT at a time."""
        return self.known > time + TOLERANCE

    def known_at(self, time: float) -> "Entry":
        """The patient, with everything about them known from a time on."""
        return attrs.evolve(self, known=time, resolved=time, answered=time)


@attrs.frozen
class Timeline:
    """The patients enrolled by `now`, and the times of recorded looks. Times are in windows.

    Those who are not evaluable are in `left_out`. The ones among them who are known to have had a
    dose are in `entries` too, since they held a place in a cohort until they were lost. The
    `unit` is that of the clock's window: "days", or empty if neither it nor the records have one.
    """

    entries: tuple[Entry, ...]
    clock: Clock | None = None
    now: float = math.inf
    on: Moment | None = None
    looks: tuple[float, ...] = ()
    left_out: tuple[Patient, ...] = ()
    read: Reading | None = None
    response_window: float | None = None
    unit: str = ""

    def time_of(self, entry: Entry) -> float:
        """When a patient was given their dose. Without dates, that can only be taken as now."""
        return self.now if self.clock is None else entry.start


def timeline(
    patients: Sequence[Patient],
    window: float | str | None,
    on: Moment | str | None,
    looks: Sequence[Moment | str],
    uses_times: bool,
    read: Reading | None = None,
    late_dlts: LateDlts | None = None,
) -> Timeline:
    """Checked records. `uses_times` says whether the design decides with patients pending."""
    length, on = as_window(window), None if on is None else as_moment("on", on)
    patients = _checked(patients)
    is_converted = split_time(window) not in (None, (length, 1))
    if is_converted and any(isinstance(patient.enrolled, float) for patient in patients):
        warn(f"The window is {length:g} days, so the records' times are taken as days too.")
    patients, late = settle_late_dlts(patients, length, on, late_dlts)
    declared = () if read is None else read.leave_out
    reasons = [why_left_out(one, length, on, one.name in declared) for one in patients]
    patients = [
        p if p.evaluable != bool(why) else attrs.evolve(p, evaluable=not why)
        for p, why in zip(patients, reasons, strict=True)
    ]
    line = _on_one_clock([*filter(has_a_dose, patients)], length, on, looks, uses_times)
    if read is not None or any(reasons) or late:
        read = _with_those_left_out(read or Reading(), line, patients, reasons)
        read = attrs.evolve(read, late_dlts={str(late_dlts): late}) if late else read
    left_out = tuple(patient for patient in patients if not patient.evaluable)
    has_unit = line.clock and (split_time(window) or isinstance(line.clock.origin, datetime.date))
    return attrs.evolve(line, left_out=left_out, read=read, unit="days" if has_unit else "")


def _with_those_left_out(
    read: Reading, line: Timeline, patients: Sequence[Patient], reasons: Sequence[str]
) -> Reading:
    """The account of the data, with the number of patients counted and why the others are not."""
    on_the_line = {id(entry.patient) for entry in line.entries}
    counted = sum(one.evaluable and id(one) in on_the_line for one in patients)
    listed = [
        f"{called(patient)}, {why or 'enrolled later'}"
        for patient, why in zip(patients, reasons, strict=True)
        if why or id(patient) not in on_the_line
    ]
    return attrs.evolve(read, counted=counted, left_out=(*read.left_out, *listed))


def _on_one_clock(
    patients: Sequence[Patient],
    window: float | None,
    on: Moment | None,
    looks: Sequence[Moment | str],
    uses_times: bool,
) -> Timeline:
    counted = [patient for patient in patients if patient.evaluable]
    origin = next((one.enrolled for one in counted or patients if one.enrolled is not None), None)
    if origin is None:
        return _undated(patients, window, on, looks, uses_times)
    if undated := [patient for patient in counted if patient.enrolled is None]:
        raise fault(undated[0], "enrolled", "it is blank, though other patients have one; fill it")
    if window is None and (uses_times or on is not None):
        raise _window_is_missing()

    clock, now = Clock(origin, window or 1.0), math.inf
    if on is None:
        _refuse_blanks(counted)
    else:
        now = _time_of_look(clock, "on", on, patients)
    entries = _in_order_of_dates(patients, clock, now, uses_times)
    if window is None:
        return Timeline(tuple(Entry(one.patient) for one in entries))
    times = {_time_of_look(clock, "look", as_moment("look", at), patients) for at in looks}
    return Timeline(
        _until(entries, now, on), clock, now, on, tuple(sorted(t for t in times if t <= now))
    )


def _window_is_missing() -> InputError:
    return InputError(
        "window is missing: give the length of the DLT assessment window (in days, with dates), "
        "such as 28.",
        "window",
    )


def _undated(
    patients: Sequence[Patient],
    window: float | None,
    on: Moment | None,
    looks: Sequence[Moment | str],
    uses_times: bool,
) -> Timeline:
    """Patients with no dates. Any with a `weight` or `followup` are put before a present at 0."""
    counted = [patient for patient in patients if patient.evaluable]
    has_follow_up = any((one.weight, one.followup) != (None, None) for one in counted)
    if counted and (looks or (on is not None and not has_follow_up)):
        field, value = ("look", looks[0]) if looks and (on is None or has_follow_up) else ("on", on)
        fix = "the data have no enrolment dates; add a column enrolled, or leave it out"
        raise bad(field, value, fix)
    if window is None and any(one.weight is None and one.followup is not None for one in counted):
        if uses_times:
            raise _window_is_missing()
        warn("Follow-up is not used, since the window is missing. To use it, give --window.")
        has_follow_up = False
    if not has_follow_up:
        _refuse_blanks(counted)
        return Timeline(tuple(map(Entry, patients)))
    return Timeline(tuple(_followed_entry(one, window or 1.0) for one in patients), now=0.0)


def _followed_entry(patient: Patient, window: float) -> Entry:
    if patient.dlt or not patient.evaluable:
        return Entry(patient)
    if patient.weight is not None:
        share = patient.weight
    elif patient.followup is not None:
        share = patient.followup / window
    else:
        cause = "how long the patient was followed is blank, though others have it; fill it"
        raise fault(patient, "weight or followup", cause)
    if share < 1 - TOLERANCE:
        return Entry(patient, start=-share, known=1 - share)
    if patient.dlt is None:
        raise fault(patient, "dlt", "it is blank, but follow-up is complete; fill it in")
    return Entry(patient)


def _in_order_of_dates(
    patients: Sequence[Patient], clock: Clock, now: float, timed: bool
) -> list[Entry]:
    entries: list[Entry] = []
    for patient in patients:
        if patient.evaluable:
            entries.append(_entry(patient, clock, now, timed))
        else:
            entries.append(_lost_entry(patient, clock, now, entries[-1].start if entries else 0))
    counted = [entry for entry in entries if not entry.is_lost]
    for before, entry in itertools.pairwise(counted):
        if entry.start < before.start:
            warn(
                f"{entry.patient.where} was enrolled before the row above it. The patients are "
                "taken in the order of their dates: check that these are right."
            )
            break
    return sorted(entries, key=lambda entry: entry.start)


def _time_of_look(clock: Clock, field: str, moment: Moment, patients: Sequence[Patient]) -> float:
    """A day with no time includes whatever is recorded at a time during it."""
    events = [
        m for p in patients for m in (p.enrolled, p.dlt_date, p.response_date) if m is not None
    ]
    during = [event for event in events if _day(event) == moment]
    return max(clock.read(field, one) for one in (moment, *during))


def _checked(patients: Sequence[Patient]) -> list[Patient]:
    if len(patients) > MAX_PATIENTS:
        raise bad("data", f"{len(patients):,} patients", f"the limit is {MAX_PATIENTS}")
    named: dict[str, Patient] = {}
    result = []
    for number, given in enumerate(patients, 1):
        patient = _with_moments(checked("data", given, Patient), number)
        if (key := key_of(patient)) and key in named:
            fix = "keep one row for each patient, as with --only HEADING=VALUE"
            cause = f"{show(patient.name)} is also in {named[key].where}; {fix}"
            raise fault(patient, "patient", cause)
        if patient.evaluable and not has_a_dose(patient):
            raise fault(patient, "dose", "it is blank; give the dose or the level")
        if patient.dlt_date is not None and not patient.dlt:
            said = "blank" if patient.dlt is None else "no"
            raise fault(patient, "dlt", f"it is {said}, but there is a dlt_date; correct one")
        named[key] = patient
        result.append(patient)
    return result


def _with_moments(patient: Patient, number: int) -> Patient:
    """The record with its times read, and with a place for messages to point to."""
    times: dict[str, Any] = {
        name: as_moment(f"{name} of patient {number}", value)
        for name in ("enrolled", "dlt_date", "response_date", "off_study")
        if (value := getattr(patient, name)) is not None
    }
    if patient.where and not times:
        return patient
    return attrs.evolve(patient, where=patient.where or f"Patient {number}", **times)


def _refuse_blanks(patients: Sequence[Patient]) -> None:
    for patient in patients:
        if patient.dlt is None:
            raise fault(
                patient,
                "dlt",
                "it is blank, which is never read as no DLT; write yes or no or, if the patient "
                "is still being followed, give enrolment dates, the window and today's date",
            )


def _entry(patient: Patient, clock: Clock, now: float, timed: bool) -> Entry:
    assert patient.enrolled is not None
    start = clock.read(f"{patient.where}, enrolled", patient.enrolled)
    known = start + 1
    if patient.dlt is None and known <= now + TOLERANCE:
        closed = moment_text(clock.moment(known, patient.enrolled))
        raise fault(patient, "dlt", f"it is blank, but the window closed at {closed}; fill it in")
    if patient.dlt_date is not None:
        known = clock.read(f"{patient.where}, dlt_date", patient.dlt_date)
        when, entered = moment_text(patient.dlt_date), moment_text(patient.enrolled)
        # A DLT dated only by its day may be on the day of an enrolment that has a time.
        if known < start and _day(patient.enrolled) != patient.dlt_date:
            raise fault(patient, "dlt_date", f"{when} is before enrolment, {entered}; correct one")
        if known > start + 1 + TOLERANCE:
            return Entry(patient, start, start + 1, late_dlt=known)
    elif patient.dlt:
        known = min(known, now)
        if timed and start <= now:
            warn(
                f"{patient.where} has a DLT with no dlt_date. Earlier looks are replayed as if it "
                "came as late as it could, and may miss an elimination: add the date."
            )
    return Entry(patient, start, max(known, start))


def _lost_entry(patient: Patient, clock: Clock, now: float, after: float) -> Entry:
    """A loss with no date is taken to have been learnt as late as it could."""
    try:
        start = clock.read("enrolled", patient.enrolled) if patient.enrolled is not None else None
        left = clock.read("off_study", patient.off_study) if patient.off_study is not None else now
    except InputError:
        start = None
    if start is None:
        return Entry(patient, after, after)
    return Entry(patient, start, max(min(left, start + 1, now), start))


def _day(moment: Moment) -> Moment:
    return moment.date() if isinstance(moment, datetime.datetime) else moment


def _until(entries: list[Entry], now: float, on: Moment | None) -> tuple[Entry, ...]:
    """The patients enrolled by a time. What is dated later is hidden, and said to be."""
    kept = [entry for entry in entries if entry.start <= now + TOLERANCE]
    later = [entry.patient.where for entry in entries[len(kept) :] if not entry.is_lost]
    later += [e.patient.where for e in kept if e.patient.dlt and e.is_pending(now)]
    if later and on is not None:
        more = f" and {len(later) - 3} more" if len(later) > 3 else ""
        warn(
            f"Enrolments and DLTs after {moment_text(on)} are not used: "
            f"{'; '.join(later[:3])}{more}."
        )
    return tuple(kept)
