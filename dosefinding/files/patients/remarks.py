"""What a file says that is not read, shown so that a person can judge it."""

import itertools
import re
from collections.abc import Sequence

import attrs

from dosefinding.conduct.records.patients import called
from dosefinding.core.errors import show, warn
from dosefinding.core.planning.patient import Patient
from dosefinding.files.cells import answers
from dosefinding.files.patients.doses import PLACEBO
from dosefinding.files.roles.headings import EARLIER, REMARKS
from dosefinding.files.roles.listing import Column, determines

_OF_WHO_COUNTS = f"{answers.NOT_EVALUABLE}|{answers.LEFT_EARLY}|back.?fill"
_MOST_QUOTED = 20
_MOST_GROUPS = 6


def free_text(columns: Sequence[Column], patients: Sequence[Patient]) -> list[Column]:
    """The columns to quote: every one of comments, and the first few others with free text."""
    others = (c for c in columns if not c.mentions(REMARKS) and _holds_remarks(c, patients))
    first = list(itertools.islice(others, _MOST_QUOTED))
    return [
        c for c in columns if c in first or (c.mentions(REMARKS) and _holds_remarks(c, patients))
    ]


def _holds_remarks(column: Column, patients: Sequence[Patient]) -> bool:
    """Whether a column holds free text about single patients, and not a label, date or figure."""
    if column.mentions(REMARKS) and not column.mentions(EARLIER):
        return True
    if column.numbers or column.holds_dates or column.answers is not None or column.holds_doses:
        return False
    counted = {text for text, one in zip(column.texts, patients, strict=True) if one.evaluable}
    if column.is_background or column.holds_graded_responses or column.mentions(answers.EFFICACY):
        # Under a heading such as "Response" or "State", NE has another sense, but these have not.
        words = f"{answers.LEFT_EARLY}|{PLACEBO}|dlt"
        if any(answers.is_simply(words, text) for text in counted):
            return not column.mentions(EARLIER)
        if any(re.search(answers.NOT_EVALUABLE, text) for text in counted):
            return False
    elif any(re.search(_OF_WHO_COUNTS, text) for text in counted):
        return True
    if column.is_background or column.holds_graded_responses:
        return False
    places = [(one.cohort, one.dose, one.level) for one in patients]
    is_label = len(patients) > 2 and "" not in column.texts and determines(places, column.texts)
    # A phrase that several patients share, such as "head and neck", names a group, unless it has a
    # figure, as "died day 3" has.
    own = (
        text for text in column.values if column.texts.count(text) == 1 or re.search(r"\b\d", text)
    )
    has_phrases = any(re.search(r"[^\W\d]{2}\W+\w|[^\x00-\u2e7f]{3}", text) for text in own)
    is_a_name = "patient" in column.claimed
    return (has_phrases or "" in column.texts) and not is_label and not is_a_name


def with_remarks(patients: Sequence[Patient], columns: Sequence[Column]) -> list[Patient]:
    """The patients with their remarks. Those that could belie a patient's outcome are warned of.

    A DLT is counted whatever is said of it, so only a column of comments is quoted for one.
    """
    found, quoted = [], []
    for row, patient in enumerate(patients):
        said = [c for c in columns if c.texts[row] and answers.yes_or_no(c.texts[row]) is not False]
        remarks = [patient.remarks] if patient.remarks else []
        doubtful = [] if patient.dlt else [show(remark) for remark in remarks]
        for column in said:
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
        first = dict(zip(reversed(column.texts), reversed(column.written), strict=True))
        kinds = [
            " ".join(first[t].split())[:20] if t else "blank" for t in dict.fromkeys(column.texts)
        ]
        found.append(f"{show(column.name)} ({_some(kinds, _MOST_GROUPS)})")
    listed = _some(found, _MOST_QUOTED)
    note = "These columns are not read, and split the patients into groups, which are pooled"
    return [f"{note}: {listed}."] if found else []


def _splits_the_patients(column: Column) -> bool:
    """Whether a column has a few values, or words that differ, or is filled for some alone."""
    kinds, is_figure = len(set(column.texts)), bool(column.numbers) and column.answers is None
    has_prose = not column.holds_dates and any(text.count(" ") > 1 for text in column.values)
    is_telling = "" in column.texts or not re.search(r"\d", "".join(column.values))
    if "patient" not in column.claimed and (has_prose or (is_telling and not column.is_background)):
        return kinds > 1
    if column.holds_dates or (is_figure and (kinds > 3 or column.is_background)):
        return False
    return 1 < kinds <= _MOST_GROUPS and kinds < len(column.rows)


def _some(texts: Sequence[str], most: int) -> str:
    more = f", and {len(texts) - most} more" if texts[most:] else ""
    return ", ".join(texts[:most]) + more
