"""A scenario file's columns and their roles, and the records that are made of them."""

import re
from collections.abc import Iterable, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, Table, letters, option, squash
from dosefinding.files.records import Row, records
from dosefinding.files.scenarios.headings import (
    Level,
    is_dose,
    is_number,
    is_rate,
    level_in,
    role_in,
    split_kind,
    vague_role,
)
from dosefinding.files.sheets.sheet import Unusable

_SETTINGS = re.compile(
    "psi|ψ|phie|min(imum)?(response|efficacy)(rate)?|u(n|b|neither|both|[01]{2})"
)

Label = tuple[Level, Cell]
"""A level, and the cell that names it."""


@attrs.frozen
class Record:
    """One scenario's cells. `rates` and `doses` are by level; `others` has the other roles."""

    others: Row
    rates: Sequence[Cell]
    doses: Sequence[Cell]
    efficacy: Sequence[Cell] = ()
    doses_b: Sequence[Cell] = ()
    shape: tuple[int, int] | None = None


@attrs.define
class Arranged:
    """The records, the heading over each of their cells, and the column that gave each role.

    `ignored` are the other columns, and `skipped` the rows that are not read.
    """

    records: list[Record] = attrs.Factory(list)
    heading: dict[Cell, Cell] = attrs.Factory(dict)
    columns: dict[str, str] = attrs.Factory(dict)
    ignored: list[str] = attrs.Factory(list)
    skipped: list[str] = attrs.Factory(list)


class Columns:
    """A table's columns, which are given their roles one by one."""

    def __init__(self, table: Table, named: Mapping[str, str], ignore: Sequence[str]) -> None:
        self.table, self.lines = table, table.body
        width = max(len(table.sheet.rows[line]) for line in (table.start, *self.lines))
        self.header = [*table.header, *[""] * (width - len(table.header))]
        padded = Table(attrs.evolve(table.sheet, rows={table.start: self.header}), table.start)
        self.ignored = {at for one in ignore for at in padded.places_named("ignore", one, one)}
        self.roles: dict[str, int] = {}
        self.levels: dict[int, Level] = {}
        chosen = {padded.places_named("column", one, one)[0]: role for role, one in named.items()}
        for at, heading in enumerate(self.header):
            if at in chosen:
                self._assign(at, level_in(chosen[at]), chosen[at])
            elif at not in self.ignored:
                role = role_in(heading)
                self._assign(at, level_in(heading), None if role in named else role)
        for at in self.unread():
            if (role := vague_role(self.header[at])) and role not in self.roles:
                self.roles[role] = at

    def _assign(self, at: int, level: Level | None, role: str | None) -> None:
        heading = self.header[at]
        if level is not None:
            own = level_in(heading) or Level("", 0, dose=heading if is_dose(heading) else "")
            self.levels[at] = attrs.evolve(level, dose=own.dose)
        elif role and self.roles.setdefault(role, at) != at:
            fix = f"{show(self.header[self.roles[role]])} already gives the {role}"
            raise self.refusal(at, fix)

    def refusal(self, at: int, fix: str) -> InputError:
        """An error about a column, which offers to ignore it."""
        return self.head(at).error(f"{fix}; {self.how_to_ignore(at)}")

    def head(self, at: int) -> Cell:
        """A column's heading."""
        return self.table.cell(self.table.start, at, "scenarios")

    def name(self, at: int) -> str:
        """A column as `--ignore` takes it."""
        heading = self.header[at]
        is_own = heading and not isinstance(heading, Unusable) and self.header.count(heading) == 1
        return str(heading) if is_own else f"column {letters(at)}"

    def how_to_ignore(self, at: int) -> str:
        """The end of a message about a column."""
        return f"if it does not matter, give {option('ignore', self.name(at))}"

    def texts(self, at: int) -> list[str]:
        """A column's cells that are not blank."""
        found = (self.table.text(line, at) for line in self.lines)
        return [text for text in found if not cells.is_blank(Cell(text, "", ""))]

    def unread(self) -> list[int]:
        """The columns with no role that the user has not ignored."""
        taken = {*self.ignored, *self.roles.values(), *self.levels}
        return [at for at in range(len(self.header)) if at not in taken]

    def headed_by_doses(self) -> dict[int, Level]:
        """The unread columns under headings such as 10 mg and 20 mg, 10 and 20, or 1 and 2."""
        unread = {at: self.header[at] for at in self.unread()}
        found = {at: text for at, text in unread.items() if is_dose(text) or is_number(text)}
        counted = counts_from_one(found.values())
        return {
            at: Level("d", n, dose="" if counted else found[at]) for n, at in enumerate(found, 1)
        }

    def holds_rates(self, at: int) -> bool:
        """Whether a column is mostly numbers, some of them rates by their value or heading."""
        texts = self.texts(at)
        numbers = [text for text in texts if is_number(text)]
        marked = "%" in self.header[at] or any(map(is_rate, numbers))
        return bool(numbers) and marked and 2 * len(numbers) >= len(texts)

    def rows(self, places: Mapping[str, int], found: Arranged) -> list[Row]:
        """The rows with their cells by role. `found` is told the heading over each cell."""
        heads = {role: self.head(at) for role, at in places.items()}
        rows = records(self.table, places)
        found.heading |= {cell: heads[role] for row in rows for role, cell in row.cells.items()}
        return rows

    def account(self, places: Mapping[str, int], found: Arranged) -> None:
        """Tell `found` the column that gave each role, and the others that hold anything."""
        found.columns |= {role: self.name(at) for role, at in places.items()}
        names = (self.name(at) for at, text in enumerate(self.header) if text or self.texts(at))
        found.ignored += [name for name in names if name not in found.columns.values()]


def filled(given: Iterable[Cell]) -> list[Cell]:
    """The cells that are not blank."""
    return [cell for cell in given if not cells.is_blank(cell)]


def counts_from_one(texts: Iterable[str]) -> bool:
    """Whether some labels are 1, 2, 3 and so on, and so are levels rather than doses."""
    return all(text == str(number) for number, text in enumerate(texts, 1))


def only(role: str, given: Sequence[Cell]) -> dict[str, Cell]:
    """The cell in a role that several of a scenario's rows may give, and must give alike."""
    given = filled(given)
    for cell in given:
        if cell.text != given[0].text:
            raise cell.error(f"{given[0].where} gives another {role}; keep one")
    return {role: given[0]} if given else {}


def in_order(levels: Sequence[Label], stem: str) -> list[int]:
    """The places in a list of levels, from the lowest level up. None may be missing or repeated."""
    signed = not all(level.dashed for level, _ in levels)
    keys = [(-one.number if one.dashed and signed else one.number, one.step) for one, _ in levels]
    order = sorted(range(len(levels)), key=keys.__getitem__)
    numbers, seen = {number for number, _ in keys}, dict[tuple[int, str], Cell]()
    for place in order:
        (level, cell), (number, step) = levels[place], keys[place]
        if (first := seen.setdefault(keys[place], cell)) is not cell:
            raise cell.error(
                f"{show(first.text)} already gives the {stem}{number}{step}; remove or rename one"
            )
        below_one = number < 1 and level.stem not in ("dl", "level", "doselevel")
        if below_one or (number > 1 and number - 1 not in numbers):
            raise cell.error(f"number these {stem}1, {stem}2 and so on, leaving none out")
    if stem == "d" and sorted(keys) != [(number, "") for number in range(1, len(keys) + 1)]:
        listed = ", ".join(levels[place][1].text for place in order)
        warn(f"The levels {listed} are numbered 1 to {len(order)} in the results, in that order.")
    return order


def doses_in(levels: Sequence[Label]) -> list[Cell]:
    """The doses that the levels' headings give, which is all of them or none."""
    if not any(level.dose for level, _ in levels):
        return []
    for level, cell in levels:
        if not level.dose:
            raise cell.error("the other levels give their dose; add it, as in d1 (10 mg)")
    return [Cell(level.dose, cell.where, "doses") for level, cell in levels]


def judge_unread(columns: Columns, next_level: str) -> None:
    """Refuse a column with no role that could hold rates, and warn of one that may hold doses."""
    table = columns.table
    for at in columns.unread():
        name, heading, texts = columns.name(at), columns.header[at].lower(), columns.texts(at)
        column, otherwise = f"{table.sheet.name}: {show(name)}", columns.how_to_ignore(at)
        if not texts or split_kind(heading) == ("", "utility"):
            continue
        if _SETTINGS.fullmatch(squash(heading)):
            warn(
                f"{column} is not read, since it is a setting of the design, as in "
                f"boin12:min_response=0.25,u_neither=40; {otherwise}."
            )
        elif columns.holds_rates(at) and not heading:
            line = next(line for line in columns.lines if table.text(line, at))
            raise table.cell(line, at).error(f"it has no heading; add one, or {otherwise}")
        elif columns.holds_rates(at):
            as_target, as_rates = (option("column", f"{r}={name}") for r in ("target", next_level))
            fix = f"Give {as_target} if it is the target, or {as_rates} if it is a level"
            raise InputError(
                f"{column} holds rates, but has no role. {fix}; {otherwise}.", "column"
            )
        elif _may_matter(heading, texts, "target" in columns.roles):
            warn(f"{column} is not read. To use it, give its role with --column; {otherwise}.")


def _may_matter(heading: str, texts: list[str], has_target: bool) -> bool:
    """Whether a column is headed like the target or a level, or holds lists of doses."""
    like_target = not has_target and re.match(r"\W*t[arg]{2}", heading)
    like_level = re.match(r"\W*(d|p|dl|(dose)?\W*level)\D?\W*\d", heading)
    lists = any(re.search(r"\d\D{0,8}[,;/ ]\s*\.?\d", text) for text in texts)
    return bool(like_target or like_level or (lists and "dose" in heading and "mtd" not in heading))
