"""Decision tables drawn as a grid of letters, by the numbers of patients and of DLTs."""

import enum
import re
from collections.abc import Sequence

import attrs

from dosefinding.components.boundary_table import BoundaryTable, EliminationTable
from dosefinding.core.errors import InputError, show, warn
from dosefinding.designs.design import Design
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Cell, Table, places_of, squash, warn_of_format
from dosefinding.files.sheets.sheet import Sheet, Unusable


class Move(enum.IntEnum):
    """What a letter says, in the order in which more DLTs bring them."""

    ESCALATE = 0
    STAY = 1
    DEESCALATE = 2
    ELIMINATE = 3


_MOVES = {
    **dict.fromkeys(("e", "escalate"), Move.ESCALATE),
    **dict.fromkeys(("s", "stay", "r", "retain"), Move.STAY),
    **dict.fromkeys(("d", "deescalate"), Move.DEESCALATE),
    **dict.fromkeys(("du", "x", "eliminate"), Move.ELIMINATE),
}
_LETTERS = "write E to escalate, S to stay, D to de-escalate, or DU or X to eliminate the dose"
_BEFORE_NUMBER = "[nxy] ?=?"  # As in "n=3", or in "X3", which R makes of a heading.
_NUMBER = re.compile(rf"({_BEFORE_NUMBER})? ?\d{{1,9}}([.,]0{{1,2}})?")
_WRITTEN_BESIDE = re.compile(
    "design|target|window|on|version|notes|warnings|read|labels|unitb?|unnamed.*"
)


def _move(text: str) -> Move | None:
    if len(text) > 20 or isinstance(text, Unusable):
        return None
    return _MOVES.get(re.sub("[- .]", "", cells.tidy(text)))


def _numbered(row: list[str]) -> list[int]:
    """The places of a row's whole numbers."""
    return [at for at, text in enumerate(row) if _NUMBER.fullmatch(cells.tidy(text[:30]))]


def find_grid(sheet: Sheet) -> Table | None:
    """The grid in a sheet, whose header is the nearest row of numbers above the first letters."""
    header = None
    for line, row in first_rows(sheet):
        numbers = _numbered(row)
        if header is not None and numbers and any(_move(t) is not None for t in row[numbers[0] :]):
            return _aligned(sheet, header)
        if numbers:
            header = line
    return None


def _aligned(sheet: Sheet, header: int) -> Table:
    """Where spaces separate, or as R writes a table, the corner may not be one cell."""
    row, lines = sheet.rows[header], dict(sheet.rows)
    first = _numbered(row)[0]
    if first == 0 or sheet.separator == " ":
        lines[header] = [" ".join(row[:first]), *row[first:]]
    return Table(attrs.evolve(sheet, rows=lines), header)


def read_grid(table: Table, ignore: Sequence[str]) -> Design:
    """A grid's design. The side that counts from 0 is the DLTs, whether down or across."""
    places = _numbered(table.header)
    across = _numbers({at: table.cell(table.start, at, "file") for at in places})
    lines = _body(table, places)
    down = _numbers({line: table.cell(line, places[0] - 1, "file") for line in lines})
    _judge_other_columns(table, places, lines, ignore)
    if (0 in across) == (0 in down):
        raise InputError(
            f"{table.sheet.name} is a grid of letters, but its patients cannot be told from its "
            "DLTs: count the DLTs from 0 on one side, and the patients from 1 on the other.",
            "file",
        )

    def cell(treated: int, dlts: int) -> Cell:
        row, column = (dlts, treated) if 0 in down else (treated, dlts)
        return table.cell(down[row], across[column], "file")

    patients, counts = (across, down) if 0 in down else (down, across)
    grid = {n: {dlts: cell(n, dlts) for dlts in sorted(counts)} for n in sorted(patients)}
    eliminates = any(_move(c.text) is Move.ELIMINATE for one in grid.values() for c in one.values())
    last = Move.ELIMINATE if eliminates else Move.DEESCALATE
    moves = [_moves(table.sheet.name, n, column, last) for n, column in grid.items()]
    warn_of_format(table.sheet, ())
    escalate = tuple(m.count(Move.ESCALATE) - 1 if Move.ESCALATE in m else None for m in moves)
    rule = BoundaryTable(tuple(grid), escalate, tuple(_fewest(m, Move.DEESCALATE) for m in moves))
    eliminate = tuple(_fewest(one, Move.ELIMINATE) for one in moves)
    if any(count is not None for count in eliminate):
        return Design(rule=rule, safety=EliminationTable(tuple(grid), eliminate))
    warn(
        f"{table.sheet.name}: no letter eliminates a dose (DU or X), so the design has the "
        "default safety rule, which may."
    )
    return Design(rule=rule)


def _fewest(moves: list[Move], least: Move) -> int | None:
    return next((dlts for dlts, move in enumerate(moves) if move >= least), None)


def _numbers(labels: dict[int, Cell]) -> dict[int, int]:
    """The line or the place of each number along one side."""
    found: dict[int, int] = {}
    for at, cell in labels.items():
        fix = "give the number of patients or of DLTs as one whole number"
        number = cells.whole(cell, fix, prefix=_BEFORE_NUMBER)
        if number in found:
            raise cell.error(f"{labels[found[number]].where} has that number too; keep one of them")
        found[number] = at
    return found


def _body(table: Table, places: list[int]) -> list[int]:
    """The lines of the grid itself, without the rest of its header, or a legend."""
    lines: list[int] = []
    for line, row in table.sheet.rows.items():
        has_letters = any(_move(table.text(line, at)) is not None for at in places)
        has_number = bool(_numbered([table.text(line, places[0] - 1)]))
        if line < table.start and has_letters and has_number:
            fix = "move it after the row that numbers the columns"
            raise InputError(f"{table.where(line)} comes before the header: {fix}.", "file")
        if line <= table.start:
            continue
        if has_letters or has_number:
            lines.append(line)
        elif lines or any(row[places[0] :]):
            text = show(" ".join(filter(None, row)))
            warn(f"{table.where(line)}, {text}, is not part of the grid and is not read.")
    return lines


def _judge_other_columns(
    table: Table, places: list[int], lines: list[int], ignore: Sequence[str]
) -> None:
    ignored = (at for one in ignore for at in places_of(one, table.header))
    settled = {places[0] - 1, *places, *ignored}
    unread = {
        at: line
        for line in reversed(lines)
        for at, text in enumerate(table.sheet.rows[line])
        if text and at not in settled
    }
    for at, first in sorted(unread.items()):
        heading = table.text(table.start, at)
        if any(_move(table.text(line, at)) is not None for line in lines):
            fix = "this column holds letters, so head it with one whole number"
            raise table.cell(table.start, at, "file").error(fix)
        if at > places[0] and not _WRITTEN_BESIDE.fullmatch(squash(heading)):
            warn(f"{table.where(first, at)} is not read, nor is the rest of its column.")


def _moves(name: str, treated: int, column: dict[int, Cell], last: Move) -> list[Move]:
    """The move at 0, 1, ... DLTs. The letters may end early once they reach the `last` move."""
    moves: list[Move] = []
    for dlts, cell in column.items():
        if cells.is_blank(cell):
            continue
        if dlts > treated:
            raise cell.error(f"{treated} patients cannot have {dlts} DLTs; leave it blank")
        if (move := _move(cell.text)) is None:
            raise cell.error(_LETTERS)
        if moves and move < moves[-1]:
            raise cell.error(
                f"with fewer DLTs in {treated} patients the move is more cautious; put the "
                "letters in the order E, S, D, DU"
            )
        if dlts == len(moves):
            moves.append(move)
        elif last not in moves:
            break
    if len(moves) <= treated and last not in moves:
        raise InputError(
            f"{name} has no letter for {len(moves)} of {treated} patients with a DLT: {_LETTERS}.",
            "file",
        )
    return moves
