"""Patients' records, checked against each other and put on one clock."""

import datetime
import itertools
import math
import numbers
from collections.abc import Sequence

import attrs

from dosefinding.conduct.leaving import why_left_out
from dosefinding.core.arrays import TOLERANCE
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.patient import Moment, Patient
from dosefinding.core.plan import MAX_PATIENTS
from dosefinding.core.settings import Bounds, checked
from dosefinding.core.units import in_days, split_time
from dosefinding.output.reading import Reading

_DAY = datetime.timedelta(days=1)


def fault(patient: Patient, column: str, cause: str) -> InputError:
    """An error that names a record's row and column."""
    return InputError(f"{patient.where}, column {column}: {cause}.", "data")


def called(patient: Patient) -> str:
    """A patient, as a sentence gives them. A bare number would read as a count."""
    return "patient " * patient.name.isdecimal() + patient.name or patient.where


def as_moment(field: str, value: object) -> Moment:
    """A date, a date and time, or a number, from itself or from text in ISO form."""
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, str) and "-" in value.strip()[1:] and "e" not in value.lower():
        for parse in (datetime.date.fromisoformat, datetime.datetime.fromisoformat):
            try:
                return as_moment(field, parse(value.strip()))
            except ValueError:
                continue
    elif isinstance(value, str | numbers.Real):
        try:
            return float(checked(field, value, float))
        except InputError:
            pass
    raise bad(field, value, "give a date such as 2026-03-01, or a number if the records use them")


def moment_text(moment: Moment) -> str:
    """A moment as a sentence gives it."""
    if isinstance(moment, datetime.datetime):
        return moment.isoformat(" ", "minutes")
    return moment.isoformat() if isinstance(moment, datetime.date) else f"time {moment:.6g}"


@attrs.frozen
class Clock:
    """Turns moments into windows since the first enrolment, and back."""

    origin: Moment
    window: float

    def read(self, field: str, moment: Moment) -> float:
        """The time of a moment."""
        if isinstance(moment, datetime.date) and isinstance(self.origin, datetime.date):
            return (_with_time(moment) - _with_time(self.origin)) / _DAY / self.window
        if isinstance(moment, datetime.date) or isinstance(self.origin, datetime.date):
            kind = "dates" if isinstance(self.origin, datetime.date) else "numbers"
            raise bad(field, moment, f"enrolments are given as {kind}, so use those here too")
        return (moment - self.origin) / self.window

    def moment(self, time: float, like: Moment) -> Moment:
        """The moment at a time, rounded up to a whole day if `like` is a plain date."""
        if not isinstance(self.origin, datetime.date):
            return self.origin + time * self.window
        exact = _with_time(self.origin) + datetime.timedelta(
            seconds=round(time * self.window * _DAY.total_seconds())
        )
        if isinstance(like, datetime.datetime):
            return exact
        return (exact + _DAY - datetime.timedelta(seconds=1)).date()


def _with_time(date: datetime.date) -> datetime.datetime:
    if isinstance(date, datetime.datetime):
        return date
    return datetime.datetime.combine(date, datetime.time())


@attrs.frozen
class Entry:
    """A patient, with the times of enrolment and of being ascertained. Undated ones are -inf.

    Attributes:
        outcome, resolved: Its number in the design's tally, and when its category is seen.
        dose, cohort: The dose on the working grid, and the main cohort's number; 0 if backfilled.
    """

    patient: Patient
    start: float = -math.inf
    known: float = -math.inf
    outcome: int = 0
    resolved: float = -math.inf
    dose: float = math.nan
    cohort: int = 0

    @property
    def backfilled(self) -> bool:
        """Whether the patient, once placed in the trial, is outside the main cohorts."""
        return self.cohort == 0


@attrs.frozen
class Timeline:
    """The patients enrolled by `now`, and the times of recorded looks. Times are in windows.

    Those who are not evaluable are in `left_out` and not in `entries`, so they fill no cohort.
    """

    entries: tuple[Entry, ...]
    clock: Clock | None = None
    now: float = math.inf
    on: Moment | None = None
    looks: tuple[float, ...] = ()
    left_out: tuple[Patient, ...] = ()
    read: Reading | None = None


def as_window(window: float | str | None) -> float | None:
    """The window as a number. One given with a unit is in days."""
    length = in_days("window", window)
    found: float | None = checked("window", length, float | None, Bounds(above=0, at_most=1e6))
    return found


def timeline(
    patients: Sequence[Patient],
    window: float | str | None,
    on: Moment | str | None,
    looks: Sequence[Moment | str],
    uses_times: bool,
    read: Reading | None = None,
) -> Timeline:
    """Checked records. `uses_times` says whether the design decides with patients pending."""
    length, on = as_window(window), None if on is None else as_moment("on", on)
    patients = _checked(patients)
    is_converted = split_time(window) not in (None, (length, 1))
    if is_converted and any(isinstance(patient.enrolled, float) for patient in patients):
        warn(f"The window is {length:g} days, so the records' times are taken as days too.")
    reasons = [(patient, why_left_out(patient, length, on)) for patient in patients]
    kept = [patient for patient, why in reasons if not why]
    line = _timeline(kept, length, on, looks, uses_times)
    out = [(attrs.evolve(patient, evaluable=False), why) for patient, why in reasons if why]
    if read is None and not out:
        return line
    read, counted = read or Reading(), {id(entry.patient) for entry in line.entries}
    later = [(patient, "enrolled later") for patient in kept if id(patient) not in counted]
    listed = [f"{called(patient)}, {why}" for patient, why in out + later]
    read = attrs.evolve(read, counted=len(counted), left_out=(*read.left_out, *listed))
    return attrs.evolve(line, left_out=tuple(patient for patient, _ in out), read=read)


def _timeline(
    patients: Sequence[Patient],
    window: float | None,
    on: Moment | None,
    looks: Sequence[Moment | str],
    uses_times: bool,
) -> Timeline:
    dated = [patient for patient in patients if patient.enrolled is not None]
    if dated and (undated := [patient for patient in patients if patient.enrolled is None]):
        raise fault(undated[0], "enrolled", "it is blank, though other patients have one; fill it")
    if patients and not dated and (on is not None or looks):
        raise bad(
            "on" if on is not None else "look",
            on or looks[0],
            "the data have no enrolment dates; add a column enrolled, or leave it out",
        )
    if dated and window is None and (uses_times or on is not None):
        raise InputError(
            "window is missing: give the length of the DLT assessment window (in days, with "
            "dates), such as 28.",
            "window",
        )
    if not dated or dated[0].enrolled is None:
        _refuse_blanks(patients)
        return Timeline(tuple(Entry(patient) for patient in patients))

    clock = Clock(dated[0].enrolled, window or 1.0)
    now = math.inf if on is None else _time_of_look(clock, "on", on, patients)
    if on is None:
        _refuse_blanks(patients)
    entries = [_entry(patient, clock, now, window is not None, uses_times) for patient in patients]
    for before, entry in itertools.pairwise(entries):
        if entry.start < before.start:
            warn(
                f"{entry.patient.where} was enrolled before the row above it. The patients are "
                "taken in the order of their dates: check that these are right."
            )
            entries.sort(key=lambda entry: entry.start)
            break
    if window is None:
        return Timeline(tuple(Entry(entry.patient) for entry in entries))
    if on is not None:
        entries = _until(entries, now, on)
    times = sorted(_time_of_look(clock, "look", as_moment("look", at), patients) for at in looks)
    return Timeline(tuple(entries), clock, now, on, tuple(time for time in times if time <= now))


def _time_of_look(clock: Clock, field: str, moment: Moment, patients: Sequence[Patient]) -> float:
    """A day with no time includes whatever is recorded at a time during it."""
    events = [m for p in patients for m in (p.enrolled, p.dlt_date) if m is not None]
    during = [event for event in events if _day(event) == moment]
    return max(clock.read(field, one) for one in (moment, *during))


def _checked(patients: Sequence[Patient]) -> list[Patient]:
    if len(patients) > MAX_PATIENTS:
        raise bad("data", f"{len(patients):,} patients", f"the limit is {MAX_PATIENTS}")
    seen: dict[str, Patient] = {}
    result = []
    for number, given in enumerate(patients, 1):
        patient = checked("data", given, Patient)
        times = {
            name: as_moment(f"{name} of patient {number}", value)
            for name in ("enrolled", "dlt_date", "off_study")
            if (value := getattr(patient, name)) is not None
        }
        patient = attrs.evolve(patient, where=patient.where or f"Patient {number}", **times)
        name = patient.name.strip().casefold()
        if name and seen.setdefault(name, patient) is not patient:
            cause = f"{show(patient.name)} is also in {seen[name].where}; keep one row a patient"
            raise fault(patient, "patient", cause)
        if patient.dose is None and patient.level is None and patient.evaluable:
            raise fault(patient, "dose", "it is blank; give the dose or the level")
        if patient.dlt_date is not None and not patient.dlt:
            said = "blank" if patient.dlt is None else "no"
            raise fault(patient, "dlt", f"it is {said}, but there is a dlt_date; correct one")
        result.append(patient)
    return result


def _refuse_blanks(patients: Sequence[Patient]) -> None:
    for patient in patients:
        if patient.dlt is None:
            raise fault(
                patient,
                "dlt",
                "it is blank, which is never read as no DLT; write yes or no or, if the patient "
                "is still being followed, give enrolment dates, the window and today's date",
            )


def _entry(patient: Patient, clock: Clock, now: float, has_window: bool, timed: bool) -> Entry:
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
        if has_window and known > start + 1 + TOLERANCE:
            raise fault(
                patient,
                "dlt_date",
                f"{when} is after the window of {clock.window:g} from {entered}, so it is not a "
                "DLT for this design; correct the date, the outcome or the window",
            )
    elif patient.dlt:
        known = min(known, now)
        if timed and start <= now:
            warn(
                f"{patient.where} has a DLT with no dlt_date. Earlier looks are replayed as if it "
                "came as late as it could, and may miss an elimination: add the date."
            )
    return Entry(patient, start, max(known, start))


def _day(moment: Moment) -> Moment:
    return moment.date() if isinstance(moment, datetime.datetime) else moment


def _until(entries: list[Entry], now: float, on: Moment) -> list[Entry]:
    """The patients enrolled by a time. What is dated later is hidden, and said to be."""
    kept = [entry for entry in entries if entry.start <= now + TOLERANCE]
    later = [entry.patient.where for entry in entries[len(kept) :]]
    later += [e.patient.where for e in kept if e.patient.dlt and e.known > now + TOLERANCE]
    if later:
        more = f" and {len(later) - 3} more" if len(later) > 3 else ""
        warn(
            f"Enrolments and DLTs after {moment_text(on)} are not used: "
            f"{'; '.join(later[:3])}{more}."
        )
    return kept
