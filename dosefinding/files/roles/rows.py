"""Which rows of a table are patients: not its totals or footnotes, nor those that `only` drops."""

import re
from collections.abc import Sequence

from dosefinding.core.errors import bad, show, warn
from dosefinding.files.cells import languages
from dosefinding.files.cells.answers import answer_and_detail
from dosefinding.files.cells.table import Table, letters, places_of
from dosefinding.files.cells.values import NOTHING, tidy
from dosefinding.files.roles.choices import Choices, same_value
from dosefinding.files.sheets.sheet import Unusable

_TOTAL = re.compile(
    r"(((grand|sub)[ -]?)?totals?|sum|overall|all(?= \w)|mean|median|average|(?=n ?=)"
    rf"|{languages.TOTAL})"
    r"( ?\W.*(?<![a-z])| (n|of|for|at|all|no|number|patients|subjects|dlts?|cohorts?|doses?"
    r"|levels?)\b.*|n ?= ?\d+| ?\(.*\))?"
)
_FOOTNOTE_MARK = re.compile(r"[*†‡§¹²³]|#\D|(notes?|nb|source|key|abbreviations?)\b")


def shown(text: str) -> str:
    """A cell's text as a person sees it, even if it is an error or is struck through."""
    return text.shown if isinstance(text, Unusable) else text


def place_named(field: str, value: str, heading: str, table: Table) -> int:
    """The place of the one column that the user means by a heading."""
    found = places_of(heading, table.header)
    if not found:
        fix = f"has no such heading; it has {show([text for text in table.header if text])}"
        raise bad(field, value, f"{table.grid.name} {fix}")
    if len(found) > 1:
        fix = f"name the one that is meant by its place, as column {letters(found[0])}"
        raise bad(field, value, f"{table.grid.name} has several such headings; {fix}")
    return found[0]


def patient_lines(table: Table) -> tuple[list[int], list[str]]:
    """The lines under the header that may be patients, and each other one with the reason."""
    lines = [line for line in table.lines if line > table.start]
    skipped = {line: "a summary" for line in lines if _is_total(table, line)}
    for line in reversed([line for line in lines if line not in skipped][1:]):
        if not _is_footnote(table, line):
            break
        note = show(", ".join(filter(None, table.lines[line])))
        skipped[line] = f"a note under the table, {note}"
        warn(f"{table.where(line)} is taken as a note under the table, and not a patient: {note}.")
    reasons = [f"{table.where(line)}, {skipped[line]}" for line in sorted(skipped)]
    return [line for line in lines if line not in skipped], reasons


def _outcome(table: Table, line: int) -> str:
    return table.text(line, table.claims["dlt"][0]) if "dlt" in table.claims else ""


def _is_total(table: Table, line: int) -> bool:
    """Whether a row sums others up. One that answers yes or no is a patient's."""
    first = next(text for text in table.lines[line] if text)
    if len(first) > 100 or not _TOTAL.fullmatch(tidy(first)):
        return False
    outcome = _outcome(table, line)
    return outcome is first or not re.fullmatch(r"[^\W\d]+", outcome)


def _is_footnote(table: Table, line: int) -> bool:
    """Whether a row is a sentence on its own, or begins with a footnote's mark."""
    first, *others = (tidy(shown(text)) for text in table.lines[line] if text)
    if answer_and_detail(tidy(_outcome(table, line)))[0] is not None or len(first.split()) < 2:
        return False
    return bool(_FOOTNOTE_MARK.match(first)) or (not others and len(first.split()) > 2)


def dropped_by_only(table: Table, lines: Sequence[int], choices: Choices) -> dict[int, str]:
    """The lines that `only` does not keep, each with the option that drops it."""
    dropped: dict[int, str] = {}
    for heading, kept in choices.only.items():
        typed = f"{heading}={' or '.join(kept)}"
        place = place_named("only", typed, heading, table)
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
        found = [
            shown(table.text(line, place_named("only", f"{heading}={kept[0]}", heading, table)))
            for table in tables
            for line in table.lines
            if line > table.start
        ]
        for value in kept:
            if found and not any(same_value(value, text) for text in found):
                fix = f"no row has that value; the column has {show([*dict.fromkeys(found)])}"
                raise bad("only", f"{heading}={value}", fix)
