"""What a file says that is not read, shown so that a person can judge it."""

import collections
import itertools
import re
from collections.abc import Sequence

import attrs

from dosefinding.conduct.records.patients import called
from dosefinding.core.errors import show, warn
from dosefinding.core.planning.patient import Patient
from dosefinding.files.cells import answers
from dosefinding.files.patients.doses import doses_of
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.headings import EARLIER, OCCASION, REMARKS, WHO_COUNTS
from dosefinding.files.roles.listing import Listing, determines

_ARM = (
    r"\b(arm|part)\b|^((assigned|actual|planned) )?(arms|armcd|actarm\w*|parts|study ?(id)?|trial"
    r"|strat(um|a)|treatment|trt\w*|placebo|population|protocol)( (name|code|id|no|number|group))?$"
)
_OF_WHO_COUNTS = f"{answers.NOT_EVALUABLE}|{answers.LEFT_EARLY}|back.?fill"
_YES_MEANS_OUT = r"exclu|replac|withdr|drop|discont|\b(lost|off|left|pending|not)\b"
_MOST_QUOTED = 20
_MOST_GROUPS = 6


def shown(listing: Listing, patients: Sequence[Patient]) -> tuple[list[Patient], list[str]]:
    """The patients with what the unread columns say of each, and a note on the other columns."""
    unread = listing.unread
    counted = [row for row, one in enumerate(patients) if one.evaluable]
    free = [row for row in counted if patients[row].dlt is False]
    for column in unread:
        if not (column.holds_dates or column.is_about_efficacy or column.mentions(EARLIER)):
            _warn_of_status(column, listing, free)
            _warn_of_groups(column, listing, patients)
    comments = [c for c in unread if c.mentions(REMARKS) and not c.mentions(EARLIER)]
    others = (c for c in unread if c not in comments and _holds_remarks(c, patients))
    quoted = {*comments, *itertools.islice(others, _MOST_QUOTED)}
    patients = _with_remarks(patients, [column for column in unread if column in quoted])
    return patients, note_on_groups([column for column in unread if column not in quoted])


def _warn_of_status(column: Column, listing: Listing, free: list[int]) -> None:
    """Warn of a column by which some of the rows that are `free` of DLT may not count."""
    if column.name.endswith("_complete") or "incomplete" in column.values:
        # REDCap exports an unticked box as 0, even on a form that nobody has filled in.
        if names := [listing.names[r] for r in free if column.texts[r] in ("", "0", "incomplete")]:
            fix = "An outcome that was never entered is not a no: finish it, or give --leave-out"
            column.warn(f"by it a form is incomplete for {show(names)}, counted with no DLT", fix)
    elif column.mentions(WHO_COUNTS) and not listing.has("evaluable", "excluded"):
        flags = {column.answers[row] for row in free if column.answers}
        if column.mentions(_YES_MEANS_OUT) in flags or len({column.texts[r] for r in free}) > 1:
            fix = (
                f"{column.to_read_as('evaluable')} with --means for its values, or give --leave-out"
            )
            column.warn("by it some who are counted with no DLT may not be evaluable", fix)


def _warn_of_groups(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """Warn of a column that is plainly an arm, a part or a study, or that may list visits."""
    arms = set(re.findall(r"\b(?:arm|part)[ _-]?\w\b", "\n".join(column.values)))
    if column.mentions(_ARM) or len(arms) > 1:
        counted = {text for text, one in zip(column.texts, patients, strict=True) if one.evaluable}
        is_the_dose = column.holds_doses and determines(map(doses_of, patients), column.texts)
        if len(counted) > 1 and not is_the_dose:
            column.warn(
                f"it puts the patients in groups, {show([*dict.fromkeys(column.written)])}, which "
                "are pooled here as if all were in the main cohorts of one trial",
                f"To keep one group, give {column.to_keep(column.written[0])}",
            )
    elif column.mentions(OCCASION) and column.values[1:] and not listing.has("patient"):
        fix = f"To keep one row for each, give {column.to_keep(column.written[0])}"
        column.warn("by it the rows may be visits, and each is counted as a patient", fix)


def _holds_remarks(column: Column, patients: Sequence[Patient]) -> bool:
    """Whether a column holds free text about single patients, and not a label, date or figure."""
    if column.numbers or column.holds_dates or column.answers or column.holds_doses:
        return False
    counted = {text for text, one in zip(column.texts, patients, strict=True) if one.evaluable}
    is_a_label = column.is_background or column.holds_graded_responses
    if is_a_label or column.is_about_efficacy:
        # Under a heading such as "Response" or "State", NE has another sense, but these have not.
        if any(answers.is_simply(f"{answers.LEFT_EARLY}|placebo|dlt", text) for text in counted):
            return not column.mentions(EARLIER)
        if is_a_label or any(map(answers.says_not_evaluable, counted)):
            return False
    elif any(re.search(_OF_WHO_COUNTS, text) for text in counted):
        return True
    return _is_prose(column, patients)


def _is_prose(column: Column, patients: Sequence[Patient]) -> bool:
    """Whether a column has phrases of patients' own, or is filled for only some."""
    places = [(one.cohort, one.dose, one.level) for one in patients]
    is_label = len(patients) > 2 and all(column.texts) and determines(places, column.texts)
    # A phrase that several patients share, such as "head and neck", names a group, unless it has a
    # figure, as "died day 3" has.
    own = (
        t for t, n in collections.Counter(column.texts).items() if n == 1 or re.search(r"\b\d", t)
    )
    has_phrases = any(re.search(r"[^\W\d]{2}\W+\w|[^\x00-\u2e7f]{3}", text) for text in own)
    return (has_phrases or not all(column.texts)) and not is_label and not column.claims("patient")


def _with_remarks(patients: Sequence[Patient], columns: Sequence[Column]) -> list[Patient]:
    """The patients with their remarks. Those that could belie a patient's outcome are warned of.

    A DLT is counted whatever is said of it, so only a column of comments is quoted for one.
    """
    found, quoted = [], []
    for row, patient in enumerate(patients):
        remarks = [patient.remarks] if patient.remarks else []
        doubtful = [] if patient.dlt else [show(remark) for remark in remarks]
        for column in columns:
            if column.texts[row] and answers.yes_or_no(column.texts[row]) is not False:
                remarks.append(" ".join(column.written[row].split()))
                if not patient.dlt or column.mentions(REMARKS):
                    doubtful.append(f"{show(remarks[-1])} under {show(column.name)}")
        if doubtful and patient.evaluable:
            quoted.append(f"{called(patient)}, {' and '.join(doubtful)}")
        found.append(attrs.evolve(patient, remarks="; ".join(remarks)) if remarks else patient)
    for start in range(0, len(quoted), _MOST_QUOTED):
        warn(
            f"These remarks are not read: {'; '.join(quoted[start : start + _MOST_QUOTED])}. If "
            "one means that the patient is not evaluable, give --leave-out with the patient's "
            "name. If none matters, give --ignore with the heading."
        )
    return found


def note_on_groups(columns: Sequence[Column]) -> list[str]:
    """One line, if it is needed, on the unread columns that split the patients into groups."""
    found = []
    for column in filter(_splits_the_patients, columns):
        firsts = (column.written[column.texts.index(text)] for text in column.values)
        kinds = [" ".join(text.split())[:20] for text in firsts]
        kinds += [] if all(column.texts) else ["blank"]
        found.append(f"{show(column.name)} ({_some(kinds, _MOST_GROUPS)})")
    note = "These columns are not read, and split the patients into groups, which are pooled"
    return [f"{note}: {_some(found, _MOST_QUOTED)}."] if found else []


def _splits_the_patients(column: Column) -> bool:
    """Whether a column has a few values, or words that differ, or is filled for some alone."""
    kinds, is_figure = len(set(column.texts)), column.numbers and not column.answers
    has_prose = not column.holds_dates and any(text.count(" ") > 1 for text in column.values)
    is_telling = not all(column.texts) or not re.search(r"\d", "".join(column.values))
    if not column.claims("patient") and (has_prose or (is_telling and not column.is_background)):
        return kinds > 1
    if column.holds_dates or (is_figure and (kinds > 3 or column.is_background)):
        return False
    return 1 < kinds <= _MOST_GROUPS and kinds < len(column.rows)


def _some(texts: Sequence[str], most: int) -> str:
    more = f", and {len(texts) - most} more" if texts[most:] else ""
    return ", ".join(texts[:most]) + more
