"""Response rates in a scenario file, as rows, columns or halves of cells beside the DLT rates."""

import itertools
import re
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Cell
from dosefinding.files.records import Row
from dosefinding.files.scenarios.columns import Arranged, Record, filled
from dosefinding.files.scenarios.headings import is_rate, split_kind
from dosefinding.files.sheets.sheet import Sheet

_FIGURE = r"(\d*\.?\d+ ?%?)"
_PAIR = re.compile(rf"\({_FIGURE} ?[,;] ?{_FIGURE}\)")


def with_one_header(sheet: Sheet) -> Sheet:
    """Join a header of two rows, such as Toxicity and Efficacy, each over the levels."""
    lines = first_rows(sheet)
    for (line, upper), (below, lower) in itertools.pairwise(lines):
        repeated = {text for text in lower if text and lower.count(text) > 1}
        if not repeated or any(map(is_rate, (*upper, *lower))):
            continue
        kinds = {split_kind(text)[1] for text in (*upper, *lower)}
        if sum(map(bool, upper)) > 1 and kinds >= {"dlt", "efficacy"}:
            joined, over = [], ""
            for top, text in itertools.zip_longest(upper, lower, fillvalue=""):
                over = top or over
                joined.append(f"{over} {text}".strip() if text in repeated else text or top)
            rows = {at: row for at, row in sheet.rows.items() if at != line}
            return attrs.evolve(sheet, rows=rows | {below: joined})
    return sheet


def paired(given: list[Record], found: Arranged) -> list[Record]:
    """The records, once each one of response rates has joined its one of DLT rates."""
    records = [_split_cells(record, found) for record in given]
    if records != given:
        warn(
            "In a pair such as (0.1, 0.3), the first is read as the DLT rate and the second as the "
            "response rate. To be sure of that, give each a row or a column of its own."
        )
    labels = [_label(record) for record in records]
    names = {"", *(name for name, kind in labels if kind == "dlt")}
    if any(kind == "efficacy" and name in names for name, kind in labels):
        return _joined_by_name(records, found)
    for record, (_, kind) in zip(records, labels, strict=True):
        if record.others["outcome"].text and kind != "dlt":
            raise record.others["outcome"].error("give the scenario's toxicity too")
    return records


def _joined_by_name(records: list[Record], found: Arranged) -> list[Record]:
    """A record with no rates is the title of the next. One of utilities is skipped."""
    dlts: list[Record] = []
    responses: list[tuple[str, int, Record]] = []
    title: Row | None = None
    for record in records:
        (name, kind), row = _label(record), record.others
        if "%" in (label := row["outcome"] if row["outcome"].text else row["scenario"]).text:
            found.heading |= dict.fromkeys(record.rates, label)
        if kind == "utility":
            found.skipped.append(f"{row.where}, utilities, which the design sets")
        elif kind == "efficacy":
            name = name or (title["scenario"].text if title else "")
            responses.append((name, len(dlts) - 1, record))
        elif not (kind or filled(record.rates)) and title is None:
            title = row
        elif row["outcome"].text and not kind:
            raise row["outcome"].error("write toxicity or efficacy, or remove the row")
        else:
            own = {**row.cells, "scenario": attrs.evolve(row["scenario"], text=name)}
            dlts.append(
                attrs.evolve(record, others=_merged(Row(row["scenario"].where, own), title))
            )
            title = None
    places = {one.others["scenario"].text: at for at, one in enumerate(dlts)}
    for name, before, record in responses:
        # With no name of their own, they belong to the DLT rates before them.
        at = places.get(name, -1) if name else before
        if at < 0 or dlts[at].efficacy:
            first = (*record.rates, record.others["scenario"])[0]
            raise first.error("give one set of DLT rates, then one of responses, by name")
        dlts[at] = _joined(dlts[at], record)
    if title is not None:
        raise title["scenario"].error("give a value, or remove the scenario")
    return dlts


def _label(record: Record) -> tuple[str, str]:
    """A record's name, and the kind of its rates if it says."""
    name, outcome = record.others["scenario"].text, record.others["outcome"].text
    return (name, split_kind(outcome)[1]) if outcome else split_kind(name)


def _split_cells(record: Record, found: Arranged) -> Record:
    """A record whose cells are pairs, as in (0.05, 0.2), with the DLT rate first."""
    pairs = {cell: _PAIR.fullmatch(cells.tidy(cell.text)) for cell in filled(record.rates)}
    if record.efficacy or not pairs or not all(pairs.values()):
        return record
    halves: list[list[Cell]] = [[], []]
    for cell in record.rates:
        pair = pairs.get(cell)
        for at, half in enumerate(halves, 1):
            half.append(attrs.evolve(cell, text=pair[at] if pair else ""))
            found.heading[half[-1]] = found.heading[cell]
    return attrs.evolve(record, rates=halves[0], efficacy=halves[1])


def _merged(row: Row, other: Row | None) -> Row:
    """One scenario's name, target and correlation, from either of two rows."""
    if other is None:
        return row
    own = dict(row.cells)
    for role in ("scenario", "target", "correlation"):
        if cells.is_blank(row[role]):
            own[role] = other[role]
        elif role != "scenario" and _texts([other[role]]) not in ([], [row[role].text]):
            raise other[role].error(f"{row[role].where} is {show(row[role].text)}; keep one")
    return Row(row.where, own)


def _texts(given: Sequence[Cell]) -> list[str]:
    return [cell.text for cell in filled(given)]


def _joined(dlts: Record, responses: Record) -> Record:
    if _texts(responses.doses) not in ([], _texts(dlts.doses)):
        raise responses.doses[0].error("give the responses at the same doses as the DLT rates")
    others = {role: cell for role, cell in responses.others.cells.items() if role != "scenario"}
    merged = _merged(dlts.others, Row(responses.others.where, others))
    return attrs.evolve(dlts, others=merged, efficacy=responses.rates)
