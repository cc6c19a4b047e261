"""The look-up tables that components offer, laid out for a page."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dosefinding.conduct.results.decision_table import cell_text
from dosefinding.output.page import Table, capital

Rows = Sequence[Mapping[str, Any]]
_LISTED = 40
_LINE = 76
"""The digits that a table's row holds, if a cell's margins count for one."""


def blocks(title: str, rows: Rows) -> Iterator[Table]:
    """A short table as it is. A long one that is indexed by counts is crossed, to save pages."""
    if not rows:
        return
    names, caption = list(rows[0]), f"{title.rstrip('.')}."
    keys = [name for name in names[:-1] if all(type(row.get(name)) is int for row in rows)]
    indexed = len({tuple(row[key] for key in keys) for row in rows}) == len(rows)
    filled = [row for row in rows if row.get(names[-1]) is not None]
    if len(rows) > _LISTED and len(keys) > 1 and indexed and filled:
        yield from _crossed(caption, filled, keys, names[-1])
    else:
        cells = [[cell_text(row.get(name), "") for name in names] for row in rows]
        yield Table(caption, [*map(_heading, names)], cells, 0)


def _heading(name: str) -> str:
    words = name.replace("dlt", "DLT").replace("_", " ")
    is_symbol = words[1:2] == " "  # As in "n = 3", where the case must be kept.
    return words if is_symbol else capital(words)


def _crossed(caption: str, rows: Rows, keys: list[str], value: str) -> Iterator[Table]:
    """The last column's entries, with the index that has the fewest values across the top."""
    across = min(keys[1:], key=lambda key: len({row[key] for row in rows}))
    down = [key for key in keys if key != across]
    lines: dict[tuple[int, ...], dict[int, str]] = {}
    for row in rows:
        lines.setdefault(tuple(row[key] for key in down), {})[row[across]] = cell_text(row[value])
    columns = sorted({row[across] for row in rows})
    widest = max(len(entry) for entries in lines.values() for entry in entries.values())
    size = max((_LINE - sum(len(key) + 1 for key in down)) // (max(widest, 2) + 1), 1)
    for piece, start in enumerate(range(0, len(columns), size)):
        some = columns[start : start + size]
        cells = [
            [*map(str, line), *(entries.get(column, "") for column in some)]
            for line, entries in sorted(lines.items())
            if entries.keys() & some
        ]
        header = [*map(_heading, down), f"{_heading(across)}: {some[0]}", *map(str, some[1:])]
        last = f"Each entry is the {value}. Counts that are blank, or are not listed, have none"
        more = some[-1] < columns[-1]
        last += (
            f", but more than {some[-1]} {_heading(across)} are in the next table." if more else "."
        )
        of = f" (continued, from {some[0]} {_heading(across)})" if piece else ""
        yield Table(f"{caption[:-1]}{of}.", header, cells, 0, last)
