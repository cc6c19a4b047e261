"""Our figures beside the published ones."""

import itertools
from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding.output.page import Page, Table, number
from dosefinding.output.text import Printable, csv_text

_COLUMNS = 6


@attrs.frozen
class Cell:
    """One published figure and ours. With no tolerance, it is shown but not judged."""

    table: str
    row: str
    column: str
    ours: float | None
    published: float | None
    tolerance: float | None

    @property
    def difference(self) -> float | None:
        """Ours less the published, if both exist."""
        return None if self.ours is None or self.published is None else self.ours - self.published

    @property
    def ok(self) -> bool:
        """Whether the two agree within the tolerance."""
        if self.tolerance is None or (self.ours is None and self.published is None):
            return True
        return self.difference is not None and abs(self.difference) <= self.tolerance

    def __str__(self) -> str:
        digits = 0 if self.tolerance == 0 else 1
        text = f"{number(self.ours, digits)}/{number(self.published, digits)}"
        if digits and self.difference is not None:
            text += f" {round(self.difference, 1) + 0.0:+.1f}"
        return text + ("" if self.ok else " !")


@attrs.frozen(repr=False)
class Reproduction(Printable):
    """Every compared figure, and each table's title by its name."""

    cells: tuple[Cell, ...]
    titles: Mapping[str, str]
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every figure is within its tolerance."""
        return all(cell.ok for cell in self.cells)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain data."""
        cells = [attrs.asdict(c) | {"difference": c.difference, "ok": c.ok} for c in self.cells]
        return {"ok": self.ok, "cells": cells, "notes": list(self.notes)}

    def to_csv(self) -> str:
        """A row for each figure."""
        rows = self.to_dict()["cells"]
        return csv_text([*rows[0]], [[*row.values()] for row in rows])

    def _page(self) -> Page:
        page: list[Table | str] = [
            "Each cell is ours/published and the difference. ! marks one out of tolerance."
        ]
        summary = []
        for table, group in itertools.groupby(self.cells, lambda cell: cell.table):
            cells = {(cell.row, cell.column): cell for cell in group}
            rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
            for start in range(0, len(columns), _COLUMNS):
                some = columns[start : start + _COLUMNS]
                lines = [[row, *(str(cells.get((row, name), "")) for name in some)] for row in rows]
                page.append(Table("" if start else self.titles[table], ["", *some], lines))
            failed = sum(not cell.ok for cell in cells.values())
            judged = [cell for cell in cells.values() if cell.tolerance is not None]
            largest = max(abs(cell.difference or 0) for cell in judged or cells.values())
            verdict = str(failed) if judged else "not judged"
            summary.append([table, str(len(judged or cells)), f"{largest:.2f}", verdict])
        header = ["table", "figures", "largest difference", "out of tolerance"]
        verdict = "Every judged figure is" if self.ok else "Some figures are not"
        page.append(Table("Summary", header, summary))
        return [*page, *self.notes, f"{verdict} within tolerance."]
