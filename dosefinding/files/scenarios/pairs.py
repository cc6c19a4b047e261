"""Response rates in a scenario file, as rows, columns or halves of cells beside the DLT rates."""

import itertools
import re
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import show
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Cell
from dosefinding.files.records import Row
from dosefinding.files.scenarios.columns import Arranged, Record
from dosefinding.files.scenarios.headings import is_rate, split_kind
from dosefinding.files.sheets.sheet import Sheet

_FIGURE = r"(\d*\.?\d+ ?%?)"
_PAIR = re.compile(rf"\({_FIGURE} ?[,;] ?{_FIGURE}\)")


def with_one_header(sheet: Sheet) -> Sheet:
    """Join a header of two rows, such as Toxicity and Efficacy, each over the levels."""
    lines = first_rows(sheet)
    for (line, upper), (below, lower) in itertools.pairwise(lines):
        filled = [text for text in lower if text]
        if len(set(filled)) == len(filled) or any(map(is_rate, (*upper, *lower))):
            continue
        kinds = {split_kind(text)[1] for text in (*upper, *lower)}
        if sum(map(bool, upper)) > 1 and kinds >= {"dlt", "efficacy"}:
            joined, over = [], ""
            for top, text in itertools.zip_longest(upper, lower, fillvalue=""):
                over = top or over
                joined.append(f"{over} {text}".strip() if filled.count(text) > 1 else text or top)
            rows = {at: row for at, row in sheet.rows.items() if at != line}
            return attrs.evolve(sheet, rows=rows | {below: joined})
    return sheet


def paired(arranged: Arranged) -> Arranged:
    """The records, once each one of response rates has joined its one of DLT rates."""
    records = [_split_cells(record, arranged) for record in arranged.records]
    labels = [_label(record) for record in records]
    stems = {stem for stem, kind in labels if kind == "dlt"}
    if not any(kind == "efficacy" and (not stem or stem in stems) for stem, kind in labels):
        for record, (_, kind) in zip(records, labels, strict=True):
            if record.others["outcome"].text and kind != "dlt":
                raise record.others["outcome"].error("give the scenario's toxicity too")
        return attrs.evolve(arranged, records=records)
    found: list[Record] = []
    responses: list[tuple[str, int, Record]] = []
    title: Row | None = None
    for record, (stem, kind) in zip(records, labels, strict=True):
        name, outcome = record.others["scenario"], record.others["outcome"]
        if "%" in (label := outcome if outcome.text else name).text:
            arranged.heading |= dict.fromkeys(record.rates, label)
        if kind == "utility":
            arranged.skipped.append(f"{record.others.where}, utilities, which the design sets")
        elif all(map(cells.is_blank, record.rates)) and not kind and title is None:
            title = record.others
        elif kind == "efficacy":
            responses.append(
                (stem or (title and title["scenario"].text) or "", len(found) - 1, record)
            )
        elif outcome.text and not kind:
            raise outcome.error("write toxicity or efficacy, or remove the row")
        else:
            own = {**record.others.cells, "scenario": attrs.evolve(name, text=stem)}
            found.append(attrs.evolve(record, others=_merged(Row(name.where, own), title)))
            title = None
    places = {one.others["scenario"].text: at for at, one in enumerate(found)}
    for stem, before, record in responses:
        # With no name of their own, they belong to the DLT rates before them.
        at = places.get(stem, -1) if stem else before
        if at < 0 or found[at].efficacy:
            raise record.rates[0].error("give one set of DLT rates, then one of responses, by name")
        found[at] = _joined(found[at], record)
    if title is not None:
        raise title["scenario"].error("give a value, or remove the scenario")
    return attrs.evolve(arranged, records=found)


def _label(record: Record) -> tuple[str, str]:
    """A record's name, and the kind of its rates if it says."""
    name, outcome = record.others["scenario"].text, record.others["outcome"].text
    return (name, split_kind(outcome)[1]) if outcome else split_kind(name)


def _split_cells(record: Record, arranged: Arranged) -> Record:
    """A record whose cells are pairs, as in (0.05, 0.2), with the DLT rate first."""
    filled = [cell for cell in record.rates if not cells.is_blank(cell)]
    pairs = [found for cell in filled if (found := _PAIR.fullmatch(cells.tidy(cell.text)))]
    if record.efficacy or not pairs or len(pairs) < len(filled):
        return record
    halves: list[list[Cell]] = [[], []]
    for cell in record.rates:
        pair = _PAIR.fullmatch(cells.tidy(cell.text))
        for at, half in enumerate(halves, 1):
            half.append(attrs.evolve(cell, text=pair[at] if pair else ""))
            arranged.heading[half[-1]] = arranged.heading[cell]
    arranged.doubts.add(
        "In a pair such as (0.1, 0.3), the first is read as the DLT rate and the second as the "
        "response rate. To be sure of that, give each a row or a column of its own."
    )
    return attrs.evolve(record, rates=halves[0], efficacy=halves[1])


def _merged(row: Row, other: Row | None) -> Row:
    """One scenario's name, target and correlation, from either of two rows."""
    own = dict(row.cells)
    for role in ("scenario", "target", "correlation") if other else ():
        assert other is not None
        if cells.is_blank(row[role]):
            own[role] = other[role]
        elif role != "scenario" and _texts([other[role]]) not in ([], [row[role].text]):
            raise other[role].error(f"{row[role].where} is {show(row[role].text)}; keep one")
    return Row(row.where, own)


def _texts(given: Sequence[Cell]) -> list[str]:
    return [cell.text for cell in given if not cells.is_blank(cell)]


def _joined(dlts: Record, responses: Record) -> Record:
    if _texts(responses.doses) not in ([], _texts(dlts.doses)):
        raise responses.doses[0].error("give the responses at the same doses as the DLT rates")
    others = {role: cell for role, cell in responses.others.cells.items() if role != "scenario"}
    merged = _merged(dlts.others, Row(responses.others.where, others))
    return attrs.evolve(dlts, others=merged, efficacy=responses.rates)
