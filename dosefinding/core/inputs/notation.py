"""How cells, shapes and tables of two drugs are typed."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from dosefinding.core.errors import bad


def read_shape(value: Any, _: object = None) -> Any:
    """`3x5` as (3, 5). Anything else is unchanged."""
    found = isinstance(value, str) and re.fullmatch(r"\s*(\d+)\s*[xX×*]\s*(\d+)\s*", value)
    return found.groups() if found else value


def read_cell(value: Any, _: object = None) -> Any:
    """`2.3` as (2, 3). Anything else is unchanged."""
    found = isinstance(value, str) and re.fullmatch(r"\s*(\d+)\.([1-9]\d*)\s*", value)
    return found.groups() if found else value


def place_text(place: int | Sequence[int]) -> str:
    """A level or a cell as it is typed."""
    return ".".join(map(str, place)) if isinstance(place, Sequence) else str(place)


def shape_text(shape: Sequence[int]) -> str:
    """A shape as it is typed."""
    return "x".join(map(str, shape))


def read_table(field: str, value: Any) -> tuple[Any, tuple[int, ...] | None]:
    """A table's entries row by row, and its shape. A plain list is unchanged, and has no shape.

    A table is a list of rows, or text with commas within rows and semicolons between them.
    """
    if isinstance(value, str):
        if ";" not in value.strip("; ") or "," not in value:
            return value, None
        lines = value.strip("; ").split(";")
        rows: list[Any] = [re.split(r"\s*,\s*|\s+", line.strip("[] ")) for line in lines]
    elif isinstance(value, Iterable) and not isinstance(value, dict | set):
        rows = list(value)
        if not rows or not all(isinstance(r, Iterable) and not isinstance(r, str) for r in rows):
            return rows, None
        rows = [list(row) for row in rows]
    else:
        return value, None
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            fix = f"row {number} has {len(row)} entries and row 1 has {len(rows[0])}"
            raise bad(field, value, f"{fix}; give every row one for each level of drug B")
    return [entry for row in rows for entry in row], (len(rows), len(rows[0]))


def in_rows(values: Sequence[Any], shape: Sequence[int]) -> list[Any]:
    """Figures by level as a list or, for two drugs, as a list of rows."""
    if len(shape) == 1:
        return list(values)
    return [list(values[start : start + shape[1]]) for start in range(0, len(values), shape[1])]
