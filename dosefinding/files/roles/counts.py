"""Telling a table of counts by dose from one with a row for each patient."""

import re
from collections.abc import Mapping, Sequence

from dosefinding.files.cells.table import option, squash
from dosefinding.files.cells.values import SHARE
from dosefinding.files.roles.headings import counts_patients
from dosefinding.files.roles.listing import Column

_YOUNGEST_ADULT = 18
_BY_OUTCOME = (
    "beside one row for each dose and outcome, it may count the patients who had it",
    "Give one row for each dose, with the numbers of patients and of DLTs: dose,n,dlt",
)


def gives_counts(roles: Mapping[str, Column]) -> bool:
    """Whether the rows are counts: a column gives their sizes, or the DLTs are written as 1/6."""
    dlts = roles["dlt"].values
    return "n" in roles or (bool(dlts) and all(map(SHARE.fullmatch, dlts)))


def find_sizes(
    columns: Sequence[Column], roles: Mapping[str, Column], any_named: bool
) -> Column | None:
    """The column that gives each row's number of patients, if the rows are counts.

    A table of counts would otherwise pass for one patient at each dose, so a column that may
    well hold such numbers is refused.
    """
    dlt = roles["dlt"]
    if gives_counts(roles) or "patient" in roles or not dlt.rows:
        return None
    drugs = [roles[role].texts for role in ("dose", "level", "dose_b", "level_b") if role in roles]
    cohorts = [roles["cohort"].texts] if "cohort" in roles else []
    one_row_each = len(set(zip(*drugs, *cohorts, strict=True))) == len(dlt.rows)
    by_outcome = not one_row_each and len(set(zip(*drugs, dlt.texts, strict=True))) == len(dlt.rows)
    several_dlts = any(re.match(r"[2-9]|\d\d", text) for text in dlt.values)
    taken = [column for role, column in roles.items() if role != "enrolled"]
    numeric = [c for c in columns if c not in taken and max(n or 0 for n in c.numbers or [0]) > 1]

    sizes = [column for column in numeric if counts_patients(column.name)]
    if several_dlts:
        sizes = sizes or _with_the_word_patient(numeric)
    else:
        # A column "n" may number the patients, and one called "enrolled" may hold study days.
        sizes = [c for c in sizes if not c.numbers_the_rows or (one_row_each and c.words != "n")]
        if sizes and sizes == [roles.get("enrolled")]:
            if one_row_each and dlt.counts and not any_named:
                _refuse_sizes_or_days(sizes.pop())
            sizes = []
    if sizes:
        best = min(
            sizes, key=lambda column: (not column.mentions("eval"), column.mentions("enrol"))
        )
        follows = dlt not in columns or columns.index(best) > columns.index(dlt)
        if by_outcome and dlt.answers is not None and (follows or dlt.counts is None):
            confirm = option("column", f"n={best.name}")
            raise best.refusal(_BY_OUTCOME[0], f"{_BY_OUTCOME[1]}. If it has those, give {confirm}")
        return best

    for column in numeric:
        if column.counts is None or column.numbers_the_rows or column in roles.values():
            continue
        holds_the_dlts = dlt.counts and all(map(int.__ge__, column.counts, dlt.counts))
        if by_outcome and not several_dlts:
            _doubt(column, *_BY_OUTCOME)
        elif holds_the_dlts and (one_row_each or several_dlts):
            why = "beside one row for each dose, it may be the number of patients"
            _doubt(column, why, column.to_read_as("n"))
    return None


def _with_the_word_patient(columns: Sequence[Column]) -> list[Column]:
    found = [column for column in columns if column.mentions(r"patient|subject|pts?\b|pat\b")]
    found = [column for column in found if not column.mentions(r"\b(id|age|weight)\b")]
    return found if len(found) == 1 and not found[0].numbers_the_rows else []


def _refuse_sizes_or_days(column: Column) -> None:
    sizes = column.counts or [0]
    if squash(column.name) == "enrolled" and 1 < min(sizes) <= sizes[0] <= 6:
        raise column.heads[0].error(
            "give --column n=enrolled for numbers of patients, or enrolled=enrolled for study days"
        )


def _doubt(column: Column, why: str, fix: str) -> None:
    """Refuse whole numbers that may be numbers of patients, or warn if that is unlikely."""
    least = min(column.counts or [0])
    if column.is_background:
        if 1 < least < _YOUNGEST_ADULT:
            column.warn(why, fix)
    elif least >= _YOUNGEST_ADULT or column.mentions("grade|cycle|day"):
        column.warn(why, fix)
    else:
        raise column.refusal(why, fix)
