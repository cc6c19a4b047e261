"""Which rows of a table are patients: not its totals or footnotes, nor those that `only` drops."""

import re
from collections.abc import Sequence

from dosefinding.core.errors import bad, show, warn
from dosefinding.files.cells import languages
from dosefinding.files.cells.answers import answer_and_detail
from dosefinding.files.cells.table import Table, letters
from dosefinding.files.cells.values import NOTHING, tidy
from dosefinding.files.roles.choices import Choices, same_value
from dosefinding.files.sheets.sheet import Unusable, shown

_TOTAL = re.compile(
    r"(((grand|sub)[ -]?)?totals?|sum|overall|all(?= \w)|mean|median|average|(?=n ?=)"
    rf"|{languages.TOTAL})"
    r"( ?\W.*(?<![a-z])| (n|of|for|at|all|no|number|patients|subjects|dlts?|cohorts?|doses?"
    r"|levels?)\b.*|n ?= ?\d+| ?\(.*\))?"
)
_FOOTNOTE_MARK = re.compile(r"[*†‡§¹²³]|#\D|.*:$|(notes?|nb|source|key|abbreviations?)\b")


def place_named(field: str, value: str, heading: str, table: Table) -> int:
    """The place of the one column that the user means by a heading."""
    first, *others = table.places_named(field, value, heading)
    if others:
        fix = f"name the one that is meant by its place, as column {letters(first)}"
        raise bad(field, value, f"{table.sheet.name} has several such headings; {fix}")
    return first


def patient_lines(table: Table, reasons: list[str]) -> list[int]:
    """The lines under the header that may be patients. Each other one goes in `reasons`."""
    lines = table.body
    skipped = {line: "a summary" for line in lines if _is_total(table, line)}
    for line in reversed([line for line in lines if line not in skipped][1:]):
        if not _is_footnote(table, line):
            break
        note = show(", ".join(filter(None, table.sheet.rows[line])))
        skipped[line] = f"a note under the table, {note}"
        warn(f"{table.where(line)} is taken as a note under the table, and not a patient: {note}.")
    reasons += [f"{table.where(line)}, {skipped[line]}" for line in sorted(skipped)]
    return [line for line in lines if line not in skipped]


def _outcome(table: Table, line: int) -> str:
    return table.text(line, table.claims["dlt"][0]) if "dlt" in table.claims else ""


def _is_total(table: Table, line: int) -> bool:
    """Whether a row sums others up. One that answers yes or no is a patient's."""
    first = next(text for text in table.sheet.rows[line] if text)
    if len(first) > 100 or not _TOTAL.fullmatch(tidy(first)):
        return False
    outcome = _outcome(table, line)
    return outcome is first or not re.fullmatch(r"[^\W\d]+", outcome)


def _is_footnote(table: Table, line: int) -> bool:
    """Whether a row is a sentence on its own, or begins with a footnote's mark."""
    first, *others = (tidy(shown(text)) for text in table.sheet.rows[line] if text)
    if answer_and_detail(tidy(_outcome(table, line)))[0] is not None or len(first.split()) < 2:
        return False
    return bool(_FOOTNOTE_MARK.match(first)) or (not others and len(first.split()) > 2)


def dropped_by_only(table: Table, lines: Sequence[int], choices: Choices) -> dict[int, str]:
    """The lines that `only` does not keep, each with the option that drops it."""
    dropped: dict[int, str] = {}
    for typed, heading in choices.filters.items():
        place, kept = place_named("only", typed, heading, table), choices.only[heading]
        for line in lines:
            text = table.text(line, place)
            if line in dropped or any(same_value(value, shown(text)) for value in kept):
                continue
            dropped[line] = typed
            if isinstance(text, Unusable) or tidy(text) in NOTHING:
                warn(f"{table.where(line)} has no value under {show(heading)}, so is left out.")
    return dropped


def refuse_absent_values(tables: Sequence[Table], choices: Choices) -> None:
    """Refuse a value of `only` that no row has, since a slip in it would drop patients."""
    for heading, kept in choices.only.items():
        places = [place_named("only", f"{heading}={kept[0]}", heading, table) for table in tables]
        found = [shown(t.text(n, at)) for t, at in zip(tables, places, strict=True) for n in t.body]
        for value in kept:
            if found and not any(same_value(value, text) for text in found):
                fix = f"no row has that value; the column has {show([*dict.fromkeys(found)])}"
                raise bad("only", f"{heading}={value}", fix)
