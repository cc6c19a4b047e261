"""A record's meetings and amendments, as a person or a program reads them."""

from collections.abc import Sequence
from typing import Any

from dosefinding.output.naming import listed
from dosefinding.output.page import Page, Table
from dosefinding.output.stamp import resolved_text
from dosefinding.output.text import csv_text
from dosefinding.record.course import Course
from dosefinding.record.entries import Amendment, Meeting, Opening, as_plain

_ALWAYS = ("number", "date", "action", "level", "dose", "given", "given_dose", "is_override")
_IN_CSV = (*_ALWAYS, "because", "advice", "decision", "reason", "software", "data_checksum")


def meeting_fields(meeting: Meeting) -> dict[str, Any]:
    """A meeting as plain data, in which the main fields are there even if they are empty."""
    return {**dict.fromkeys(_ALWAYS), "is_override": False, **as_plain(meeting)}


def meetings_csv(meetings: Sequence[Meeting]) -> str:
    """A row for each meeting."""
    rows = ([meeting_fields(one).get(name) for name in _IN_CSV] for one in meetings)
    cells = ([" ".join(map(str, v)) if isinstance(v, list) else v for v in row] for row in rows)
    return csv_text(_IN_CSV, cells)


def decisions_table(meetings: Sequence[Meeting], title: str) -> Table:
    """Each meeting's patients, its advice, and what was decided."""
    rows = [
        [
            str(one.number),
            one.date,
            one.advice,
            f"Overridden: {one.decision}" if one.is_override else _as_advised(one),
            str(sum(patient.status != "not evaluable" for patient in one.patients)),
            str(sum(patient.status == "DLT" for patient in one.patients)),
        ]
        for one in meetings
    ]
    return Table(title, ["Meeting", "Date", "Advice", "Decision", "Patients", "DLTs"], rows, 4)


def _as_advised(meeting: Meeting) -> str:
    return "As advised" if meeting.decision == meeting.advice else meeting.decision


def override_in_words(meeting: Meeting, is_same_advice: bool = True) -> str:
    """What opens the advice after a meeting that decided against it, while that stands."""
    if not meeting.is_override:
        return ""
    force = "That overrides the design's advice, which follows."
    if not is_same_advice:
        force = "That stands until a meeting decides otherwise. The design's advice today follows."
    return (
        f'At meeting {meeting.number} the committee decided "{meeting.decision}", because: '
        f"{meeting.because.rstrip('.')}. {force}"
    )


def entry_in_words(entry: Meeting | Amendment) -> str:
    """An override, a meeting's note or an amendment, with its reason."""
    if isinstance(entry, Amendment):
        after, changes = entry.after_meeting, " ".join(entry.changes)
        when = (
            f"{entry.date}, after meeting {after}" if after else f"{entry.date}, before any meeting"
        )
        return f"Amendment {entry.number}, on {when}. {changes} Reason: {entry.because}"
    if not entry.is_override:
        return f"At meeting {entry.number}, on {entry.date}, the committee noted: {entry.because}"
    return (
        f'At meeting {entry.number}, on {entry.date}, the advice was "{entry.advice}", and the '
        f'committee decided "{entry.decision}". Reason: {entry.because}'
    )


def record_page(opening: Opening, course: Course, entries: Sequence[Meeting | Amendment]) -> Page:
    """The terms as they stand, the decisions, and every reason that was given."""
    plan, design = course.terms.plan, course.terms.design
    terms = [f"The design is {design.name}, with the target {plan.target:g}."]
    for doses, unit in ((plan.doses, plan.unit), (plan.doses_b, plan.unit_b)):
        if doses:
            figures = listed([f"{dose:g}" for dose in doses])
            terms.append(
                f"The doses are {figures} {unit}." if unit else f"The doses are {figures}."
            )
    terms += [f"The {name} is {resolved_text(one)}." for name, one in design.resolved(plan).items()]
    terms.append(f"The record was opened on {opening.date}, with the seed {opening.seed}.")
    for closure in course.past.closures:
        fate = "as futile" if closure.is_futile else "with every higher dose"
        terms.append(f"Meeting {closure.meeting} closed {course.name(closure.dose)}, {fate}.")
    meetings = [one for one in entries if isinstance(one, Meeting)]
    decisions = decisions_table(meetings, "") if meetings else "There has been no meeting yet."
    return [" ".join(terms), decisions, *(entry_in_words(one) for one in entries if one.because)]
