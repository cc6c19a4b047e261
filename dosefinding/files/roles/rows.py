"""Which rows are patients: not totals or footnotes, nor those that `only` drops."""

import re

from dosefinding.core.errors import bad, show, warn
from dosefinding.files.cells import languages
from dosefinding.files.cells.answers import answer_and_detail
from dosefinding.files.cells.table import Table
from dosefinding.files.cells.values import tidy
from dosefinding.files.roles.choices import same_value
from dosefinding.files.roles.listing import Listing
from dosefinding.files.sheets.sheet import shown

_TOTAL = re.compile(
    r"(((grand|sub)[ -]?)?totals?|sum|overall|all(?= \w)|mean|median|average|(?=n ?=)"
    rf"|{languages.TOTAL})"
    r"( ?\W.*(?<![a-z])| (n|of|for|at|all|no|number|patients|subjects|dlts?|cohorts?|doses?"
    r"|levels?)\b.*|n ?= ?\d+| ?\(.*\))?"
)
_FOOTNOTE_MARK = re.compile(r"[*†‡§¹²³]|#\D|.*:$|(notes?|nb|source|key|abbreviations?)\b")


def totals_and_footnotes(table: Table) -> dict[int, str]:
    """The lines under the header that are not patients, with what each is."""
    found = {line: "a summary" for line in table.body if _is_total(table, line)}
    for line in reversed([line for line in table.body if line not in found][1:]):
        if not _is_footnote(table, line):
            break
        note = show(", ".join(filter(None, table.sheet.rows[line])))
        found[line] = f"a note under the table, {note}"
        warn(f"{table.where(line)} is taken as a note under the table, and not a patient: {note}.")
    return found


def _outcome(table: Table, line: int) -> str:
    return table.text(line, table.claims["dlt"][0]) if "dlt" in table.claims else ""


def _is_total(table: Table, line: int) -> bool:
    """Whether a row sums others up. One that answers yes or no is a patient's."""
    first, outcome = next(filter(None, table.sheet.rows[line])), _outcome(table, line)
    has_no_answer = outcome is first or not re.fullmatch(r"[^\W\d]+", outcome)
    return len(first) <= 100 and bool(_TOTAL.fullmatch(tidy(first))) and has_no_answer


def _is_footnote(table: Table, line: int) -> bool:
    """Whether a row is a sentence on its own, or begins with a footnote's mark."""
    first, *others = (tidy(shown(text)) for text in table.sheet.rows[line] if text)
    if answer_and_detail(tidy(_outcome(table, line)))[0] is not None or len(first.split()) < 2:
        return False
    return bool(_FOOTNOTE_MARK.match(first)) or (not others and len(first.split()) > 2)


def dropped_by_only(listing: Listing) -> dict[str, str]:
    """The rows that `only` does not keep, each with the heading by which it is dropped."""
    dropped: dict[str, str] = {}
    for heading, values in listing.choices.only.items():
        column = listing.column_named("only", f"{heading}={values[0]}", heading)
        written = list(map(shown, column.written))
        for value in values:  # A slip in one would drop patients.
            if written and not any(same_value(value, text) for text in written):
                fix = f"no row has that value; the column has {show([*dict.fromkeys(written)])}"
                raise bad("only", f"{heading}={value}", fix)
        for row, text, plain in zip(listing.rows, written, column.texts, strict=True):
            if row not in dropped and not any(same_value(value, text) for value in values):
                dropped[row] = heading
                if not plain:
                    warn(f"{row} has no value under {show(heading)}, so is left out.")
    return dropped
