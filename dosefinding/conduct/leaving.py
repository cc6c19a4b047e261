"""Patients who count in no rate: those who are not evaluable, or who left inside the window."""

import datetime

from dosefinding.core.errors import InputError, warn
from dosefinding.core.patient import Moment, Patient

_USUAL_WINDOW = 28


def days_between(start: Moment | None, end: Moment | None) -> float | None:
    """The whole days from one date to another, or the gap between two numbers. Otherwise None."""
    if isinstance(start, datetime.date) and isinstance(end, datetime.date):
        return end.toordinal() - start.toordinal()
    return end - start if isinstance(start, float) and isinstance(end, float) else None


def why_left_out(patient: Patient, window: float | None, on: Moment | None) -> str:
    """Why a patient is in no rate on the day `on`, or nothing if they count."""
    stayed = days_between(patient.enrolled, patient.off_study)
    if patient.dlt and not patient.evaluable:
        raise InputError(
            f"{patient.where} had a DLT, which is never left out of the rates, but is marked as "
            "not evaluable: correct one.",
            "data",
        )
    if not patient.evaluable:
        passed = days_between(patient.enrolled, on)
        if window and passed is not None and 0 <= passed < window and stayed is None:
            warn(
                f"{patient.where} is left out as not evaluable, though the window is still open. "
                "If the patient is only still being followed, leave that cell blank."
            )
        return "not evaluable"
    if patient.off_study is None or patient.dlt or (days_between(patient.off_study, on) or 0) < 0:
        return ""
    if stayed is not None and window is not None:
        return f"left the study after {stayed:g} of {window:g} days" if stayed < window else ""
    missing = "the window (--window)" if stayed is not None else "the date of the first dose"
    doubt = (
        f"{patient.where} has an off-study date and no DLT. A patient who left inside the window "
        f"is not evaluable: give {missing}, or --ignore for that column."
    )
    if window is not None or (stayed is not None and stayed < _USUAL_WINDOW):
        raise InputError(doubt, "data" if stayed is None else "window")
    warn(doubt)
    return ""
