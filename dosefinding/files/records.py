"""What scenario files and boundary tables share: one table, whose rows are records."""

import re
from collections.abc import Mapping, Sequence

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Cell, Table
from dosefinding.files.sheets.sheet import Sheet

_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum:?", re.IGNORECASE)


@attrs.frozen
class Row:
    """A record's cells by role."""

    where: str
    cells: Mapping[str, Cell]

    def __getitem__(self, role: str) -> Cell:
        """The cell in a role; a blank one if the table has no such column."""
        return self.cells.get(role) or Cell("", f"{self.where}, column {role!r}", role)


def records(table: Table, places: Mapping[str, int]) -> list[Row]:
    """The rows under a header, with their cells by role."""
    found = []
    for line in table.record_lines(table.body, places.values()):
        first = next(place for place, text in enumerate(table.sheet.rows[line]) if text)
        if _TOTAL.fullmatch(table.text(line, first)):
            raise table.cell(line, first).error("totals would be read as data; remove them")
        cells = {role: table.cell(line, place, role) for role, place in places.items()}
        found.append(Row(table.where(line), cells))
    return found


def warn_of_other_sheets(sheets: Sequence[Sheet], used: Sheet) -> None:
    """Name each sheet that is not read and holds a table of numbers, hidden or not."""
    for sheet in sheets:
        rows = (row for _, row in first_rows(sheet))
        numbers = (sum(bool(re.fullmatch(r"[\d.,]+ ?%?", text)) for text in row) for row in rows)
        if sheet.title not in ("", used.title) and any(count > 1 for count in numbers):
            state = "hidden and not read" if sheet.hidden else "not read"
            warn(
                f"{sheet.name} is {state}, but holds numbers. If only {show(used.title)} is meant, "
                "name it as the sheet (--sheet)."
            )
