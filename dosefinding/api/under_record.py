"""A trial's data as its record reads them, and whether the past meetings' advice would repeat."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dosefinding.api.data_options import DataOptions
from dosefinding.api.trial_states import UnderRecord, trial_states
from dosefinding.conduct.records.clock import as_moment, as_window
from dosefinding.conduct.stages import advise_in_stage
from dosefinding.core.errors import InputError, bad, collected_warnings
from dosefinding.core.inputs.options import options_of, to_plain
from dosefinding.designs.registry import software_of
from dosefinding.files.patients.reader import PatientFile, typed_choices
from dosefinding.files.roles.choices import Choices, FileOptions
from dosefinding.output.stamp import resolved_text
from dosefinding.record import deciding
from dosefinding.record.course import Course
from dosefinding.record.entries import Meeting, Opening, is_anyone_followed
from dosefinding.record.terms import LISTED_OPTIONS, SINGLE_OPTIONS, Terms


def typed_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of reading among some, checked, and in the form in which a record holds them."""
    given = DataOptions(**options)
    choices = Choices(**{name: getattr(given, name) for name in (*LISTED_OPTIONS, "date_order")})
    for name in ("window", "response_window"):
        as_window(getattr(given, name), name)
    return to_plain(given, *SINGLE_OPTIONS) | choices.as_typed()


def options_under(
    course: Course, data: Any, options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """All the options that some data are to be read by, and those that the record lacks."""
    given, known = typed_options(options), course.terms.reading
    own = typed_choices(data) if isinstance(data, PatientFile) else {}
    reading = dict(course.terms.reading_also(own).reading_also(given).reading)
    new = {name: value for name, value in reading.items() if value != known.get(name)}
    if not (isinstance(data, os.PathLike | PatientFile) or hasattr(data, "columns")):
        for name in options_of(FileOptions).keys() - given.keys():
            reading.pop(name, None)
    days = deciding.days_under(course, options.get("on"), options.get("looks"), reading)
    return reading | days, new


def day_of_its_patients(meeting: Meeting, on: Any) -> Any:
    """The day for a meeting's own patients. A later one would take those pending as free of DLT."""
    if on is None:
        return meeting.on
    is_other = meeting.on is None or as_moment("on", on) != as_moment("on", meeting.on)
    if is_other and is_anyone_followed(meeting):
        fix = (
            f"patients were still being followed at meeting {meeting.number}; give the data as "
            "they stood on the day that you name, or leave the day out"
        )
        raise bad("on", on, fix)
    return on


def moved_defaults(opening: Opening, first: Terms) -> Iterator[str]:
    """A warning for each value that the design no longer takes from the doses as it did."""
    for name, value in first.design.resolved(first.plan).items():
        fixed = opening.resolved.get(name, value)
        if np.shape(fixed) != np.shape(value) or not np.allclose(value, fixed):
            yield (
                f"The record fixed the {name} at {resolved_text(fixed)}, but the software that is "
                f"now installed takes {resolved_text(value)}. Use the version that made the record."
            )


def second_thought(before: Course, after: Course, meeting: Meeting, seed: int) -> str:
    """A warning, if the installed software would have advised otherwise on a meeting's own data."""
    design, plan, reading = after.terms.design, after.terms.plan, after.terms.reading
    options = {name: reading[name] for name in reading.keys() & SINGLE_OPTIONS}
    options |= deciding.days_under(before, meeting.on, (), options)
    data = UnderRecord([one.patient for one in meeting.patients], before.past)
    try:
        with collected_warnings():
            (state,) = trial_states(design, plan, data, DataOptions(**options), deciding=True)
            advice, stage = advise_in_stage(state, seed)
        stands = deciding.what_stands(before, state, advice, stage)
        today = deciding.other_advice(meeting, advice, stands)
    except InputError as error:
        today = f"it refuses those data ({error})"
    if not today:
        return ""
    return (
        f'At meeting {meeting.number}, {meeting.software} advised "{meeting.advice}". The '
        f"software that is now installed, {software_of(design)}, would have advised otherwise: "
        f"{today}. The recorded decision stands."
    )
