"""Single patients' records: who is left out of every rate, and which DLTs came too late."""

import datetime
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import InputError, warn
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Moment, Patient

_USUAL_WINDOW = 28


def fault(patient: Patient, column: str, cause: str) -> InputError:
    """An error that names a record's row and column."""
    return InputError(f"{patient.where}, column {column}: {cause}.", "data")


def called(patient: Patient) -> str:
    """A patient, as a sentence gives them. A bare number would read as a count."""
    return f"patient {patient.name}" if patient.name.isdecimal() else patient.name or patient.where


def key_of(patient: Patient) -> str:
    """What tells a patient from the others, in one file and from one meeting to the next."""
    return patient.name.strip().casefold()


def has_a_dose(patient: Patient) -> bool:
    """Whether a record gives a dose or a level. One who is not evaluable may have neither."""
    return patient.dose is not None or patient.level is not None


def moment_text(moment: Moment) -> str:
    """A moment as a sentence gives it."""
    if isinstance(moment, datetime.datetime):
        return moment.isoformat(" ", "minutes")
    return moment.isoformat() if isinstance(moment, datetime.date) else f"time {moment:.6g}"


def days_between(start: Moment | None, end: Moment | None) -> float | None:
    """The whole days from one date to another, or the gap between two numbers. Otherwise None."""
    if isinstance(start, datetime.date) and isinstance(end, datetime.date):
        return end.toordinal() - start.toordinal()
    return end - start if isinstance(start, float) and isinstance(end, float) else None


def why_left_out(
    patient: Patient, window: float | None, on: Moment | None, is_declared: bool = False
) -> str:
    """Why a patient is in no rate on the day `on`, or nothing if they count.

    `is_declared` says that the user named the patient as one to leave out.
    """
    stayed = days_between(patient.enrolled, patient.off_study)
    if patient.dlt and not patient.evaluable:
        raise InputError(
            f"{patient.where} had a DLT, which is never left out of the rates, but is marked as "
            "not evaluable: correct one.",
            "data",
        )
    has_left = (days_between(patient.off_study, on) or 0) >= 0
    left_early = stayed is not None and window is not None and stayed < window
    if left_early and has_a_dose(patient) and not (has_left or is_declared):
        return ""  # On that day the patient was still being followed.
    if not patient.evaluable:
        if stayed is None and not is_declared:
            _warn_if_still_followed(patient, window, on)
        return "not evaluable"
    if patient.off_study is None or patient.dlt or not has_left:
        return ""
    if stayed is None or window is None:
        _ask_how_long(patient, stayed, window)
    return f"left the study after {stayed:g} of {window:g} days" if left_early else ""


def _warn_if_still_followed(patient: Patient, window: float | None, on: Moment | None) -> None:
    passed = days_between(patient.enrolled, on)
    if window and passed is not None and 0 <= passed < window:
        warn(
            f"{patient.where} is left out as not evaluable, though the window is still open. "
            "If the patient is only still being followed, leave that cell blank."
        )


def _ask_how_long(patient: Patient, stayed: float | None, window: float | None) -> None:
    """Refuse, or warn, where the record does not show whether a patient left inside the window."""
    missing = "the window (--window)" if stayed is not None else "the date of the first dose"
    doubt = (
        f"{patient.where} has an off-study date and no DLT. A patient who left inside the window "
        f"is not evaluable: give {missing}, or --ignore for that column."
    )
    if window is not None or (stayed is not None and stayed < _USUAL_WINDOW):
        raise InputError(doubt, "data" if stayed is None else "window")
    warn(doubt)


def settle_late_dlts(
    patients: Sequence[Patient], window: float | None, on: Moment | None, choice: str | None
) -> tuple[list[Patient], list[str]]:
    """The patients once DLTs after the window are counted or not, and those who had one."""
    settled, late = [], []
    for patient in patients:
        event = _late_dlt(patient, window)
        is_to_come = (days_between(patient.dlt_date, on) or 0) < 0
        if event and is_to_come:
            warn(f"{patient.where} has {event}. It came after the day of this decision too.")
        elif event and choice is None:
            raise fault(
                patient,
                "dlt_date",
                f"the patient had {event}; correct the date or the window, or say whether such a "
                "DLT counts, with --late-dlts count or --late-dlts ignore",
            )
        elif event:
            late.append(called(patient))
            fate = "counted as a DLT" if choice == "count" else "not counted"
            warn(f"{patient.where} ({called(patient)}) had {event}. As asked, it is {fate}.")
        is_dropped = event and (is_to_come or choice == "ignore")
        settled.append(attrs.evolve(patient, dlt=False, dlt_date=None) if is_dropped else patient)
    return settled, late


def _late_dlt(patient: Patient, window: float | None) -> str:
    """The patient's DLT in words, if it came after the window."""
    start, end = patient.enrolled, patient.dlt_date
    if window is None or start is None or end is None:
        return ""
    days = days_between(start, end) or 0
    if isinstance(start, datetime.date) and isinstance(end, datetime.date):
        days = (with_time(end) - with_time(start)) / datetime.timedelta(days=1)
    if days <= window * (1 + TOLERANCE):
        return ""
    return f"a DLT at {moment_text(end)}, after the window of {window:g} from {moment_text(start)}"


def with_time(date: datetime.date) -> datetime.datetime:
    """A date as its midnight, unless it has a time of its own."""
    if isinstance(date, datetime.datetime):
        return date
    return datetime.datetime.combine(date, datetime.time())
