"""A scenario file's cells as one record for each scenario, whichever way the table is laid out."""

import re
from collections.abc import Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.files import cells
from dosefinding.files.grid import Unusable
from dosefinding.files.scenario_headings import (
    Level,
    is_dose,
    is_number,
    is_rate,
    level_in,
    role_in,
    vague_role,
)
from dosefinding.files.sheet import Cell, Row, Table, letters, places_of, records

_OF_LEVELS = ("d", "dl", "level", "doselevel", "dose")
_REMARKS = re.compile("note|comment|remark|source|author")


@attrs.frozen(kw_only=True)
class Record:
    """One scenario's cells. `rates` and `doses` are by level; `others` has the other roles."""

    others: Row
    rates: Sequence[Cell]
    doses: Sequence[Cell]


@attrs.define
class Arranged:
    """The records, the heading over each of their cells, and the column that gave each role."""

    records: list[Record]
    heading: dict[Cell, Cell]
    columns: dict[str, str]


class Columns:
    """A table's columns, which are given their roles one by one."""

    def __init__(self, table: Table, named: Mapping[str, str], ignore: Sequence[str]) -> None:
        self.table, self.header = table, table.header
        self.lines = [line for line in table.lines if line > table.start]
        width = max(len(table.lines[line]) for line in (table.start, *self.lines))
        self.header = [*table.header, *[""] * (width - len(table.header))]
        self.ignored = {at for heading in ignore for at in self._places("ignore", heading)}
        self.roles: dict[str, int] = {}
        self.levels: dict[int, Level] = {}
        chosen = {self._places("column", heading)[0]: role for role, heading in named.items()}
        for at, heading in enumerate(self.header):
            if at in self.ignored and at not in chosen:
                continue
            if level := level_in(chosen.get(at, heading)):
                own = level_in(heading)
                self.levels[at] = attrs.evolve(
                    level, dose=own.dose if own else heading * is_dose(heading)
                )
            elif (role := chosen.get(at) or role_in(heading)) and (
                at in chosen or role not in named
            ):
                self._give(role, at)
        for at in self.unread():
            if (role := vague_role(self.header[at])) and role not in self.roles:
                self.roles[role] = at

    def _places(self, field: str, heading: str) -> list[int]:
        if not (places := places_of(heading, self.header)):
            listed = show([text for text in self.header if text])
            raise bad(
                field, heading, f"{self.table.grid.name} has no such heading; it has {listed}"
            )
        return places

    def _give(self, role: str, at: int) -> None:
        if role in self.roles:
            self.refuse_twin(role, self.roles[role], at)
        self.roles[role] = at

    def refuse_twin(self, role: str, first: int, second: int) -> None:
        """Refuse a second column for one role."""
        fix = f"{show(self.header[first])} already gives the {role}; {self.how_to_ignore(second)}"
        raise self.head(second).error(fix)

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
        return f"if it does not matter, give --ignore {show(self.name(at))}"

    def texts(self, at: int) -> list[str]:
        """A column's cells that are not blank."""
        found = (self.table.text(line, at) for line in self.lines)
        return [text for text in found if not cells.is_blank(Cell(text, "", ""))]

    def unread(self) -> list[int]:
        """The columns with no role that the user has not ignored."""
        taken = {*self.ignored, *self.roles.values(), *self.levels}
        return [at for at in range(len(self.header)) if at not in taken]

    def holds_rates(self, at: int) -> bool:
        """Whether a column is mostly numbers, some of them rates by their value or heading."""
        texts = self.texts(at)
        numbers = [text for text in texts if is_number(text)]
        marked = "%" in self.header[at] or any(map(is_rate, numbers))
        return bool(numbers) and marked and 2 * len(numbers) >= len(texts)

    def rows(self, places: dict[str, int]) -> tuple[list[Row], dict[Cell, Cell], dict[str, str]]:
        """The rows with their cells by role, each cell's heading, and each role's column."""
        heads = {role: self.head(at) for role, at in places.items()}
        rows = list(records(self.table, places))
        over = {cell: heads[role] for row in rows for role, cell in row.cells.items()}
        return rows, over, {role: self.name(at) for role, at in places.items()}


def arrange(columns: Columns) -> Arranged:
    """The records of a table with a row for each scenario, or for each level."""
    return _by_level(columns) if _has_row_per_level(columns) else _by_scenario(columns)


def _has_row_per_level(columns: Columns) -> bool:
    roles, first = columns.roles, columns.texts(0)
    labels = [text for text in first if role_in(text) != "target"]
    is_free = 0 not in {*columns.ignored, *columns.levels, roles.get("dose"), roles.get("level")}
    across = any(level.stem in _OF_LEVELS for level in columns.levels.values())
    if (
        is_free
        and labels
        and not across
        and all(is_dose(text) or _is_level(text) for text in labels)
    ):
        columns.roles = roles = {role: at for role, at in roles.items() if at != 0}
        roles.setdefault("dose" if is_dose(labels[0]) else "level", 0)
    down = [roles[role] for role in ("level", "dose") if role in roles]
    if not down or "ec50" in roles:
        return False
    if not columns.levels:
        return not any(is_dose(columns.header[at]) for at in columns.unread())
    # Beside numbered columns, a level may be each scenario's MTD.
    values = columns.texts(down[0])
    if "scenario" in roles or len(values) < 2 or len(set(values)) < len(values):
        return False
    if across:
        fix = "the rows could be levels or scenarios; if levels, rename the other columns A, B, ..."
        raise columns.head(down[0]).error(f"{fix}; {columns.how_to_ignore(down[0])}")
    return True


def _is_level(text: str) -> bool:
    level = level_in(text)
    return level is not None and level.stem in _OF_LEVELS


def _in_order(levels: Sequence[tuple[Level, Cell]], stem: str) -> list[int]:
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


def _by_scenario(columns: Columns) -> Arranged:
    for role in ("level", "dose", "rate"):
        columns.roles.pop(role, None)
    doses = [at for at, level in columns.levels.items() if level.stem == "dose"]
    rates = [at for at in columns.levels if at not in doses]
    if not rates and "ec50" not in columns.roles:
        rates, doses = doses or _headed_by_doses(columns), []
    if not rates and "ec50" not in columns.roles:
        raise InputError(
            f"{columns.table.where(columns.table.start)}: the header has no d1 or ec50 column; it "
            f"has {show([text for text in columns.header if text])}. Name the columns of true DLT "
            "rates, as in --column d1=HEADING --column d2=HEADING."
        )

    def ordered(places: list[int], stem: str) -> dict[str, int]:
        order = _in_order([(columns.levels[at], columns.head(at)) for at in places], stem)
        return {f"{stem}{level}": places[at] for level, at in enumerate(order, 1)}

    by_rate, by_dose = ordered(rates, "d"), ordered(doses, "dose")
    _find_names(columns)
    _judge_unread(columns, f"--column d{len(rates) + 1}=")
    rows, heading, names = columns.rows(columns.roles | by_rate | by_dose)
    given = _doses_in([(columns.levels[at], columns.head(at)) for at in by_rate.values()])
    if given and doses:
        raise columns.head(doses[0]).error("the rates' headings give the doses too; keep one")
    found = []
    for row in rows:
        if role_in(row["scenario"].text) in ("target", "dose", "level"):
            fix = "that row is no scenario; give the target in a column, and doses as in d1 (10 mg)"
            raise row["scenario"].error(fix)
        own = [row[role] for role in by_rate]
        filled = sum(not cells.is_blank(cell) for cell in own)
        found.append(
            Record(others=row, rates=own, doses=given[:filled] or [row[r] for r in by_dose])
        )
    return Arranged(found, heading, names)


def _headed_by_doses(columns: Columns) -> list[int]:
    """The columns under headings such as 10 mg and 20 mg, 10 and 20, or 1 and 2."""
    places = [
        at
        for at in columns.unread()
        if is_dose(columns.header[at]) or is_number(columns.header[at])
    ]
    counted = [columns.header[at] for at in places] == [str(n + 1) for n in range(len(places))]
    for number, at in enumerate(places, 1):
        columns.levels[at] = Level("d", number, dose="" if counted else columns.header[at])
    return places


def _doses_in(levels: Sequence[tuple[Level, Cell]]) -> list[Cell]:
    """The doses that the levels' headings give, which is all of them or none."""
    if not any(level.dose for level, _ in levels):
        return []
    for level, cell in levels:
        if not level.dose:
            raise cell.error("the other levels give their dose; add it, as in d1 (10 mg)")
    return [Cell(level.dose, cell.where, "doses") for level, cell in levels]


def _find_names(columns: Columns) -> None:
    """A first column of different words holds the names, whatever its heading."""
    texts = columns.texts(0)
    are_names = len(set(texts)) == len(columns.lines) and not all(map(is_number, texts))
    if are_names and 0 in columns.unread() and not _REMARKS.search(columns.header[0].lower()):
        columns.roles.setdefault("scenario", 0)


def _judge_unread(columns: Columns, as_level: str) -> None:
    """Refuse a column with no role that could hold rates, and warn of one that may hold doses."""
    for at in columns.unread():
        name, heading = show(columns.name(at)), columns.header[at].lower()
        like_target = "target" not in columns.roles and re.match(r"\W*t[arg]{2}", heading)
        like_level = re.match(r"\W*(d|p|dl|(dose)?\W*level)\D?\W*\d", heading)
        if columns.holds_rates(at) and not heading:
            fix = f"it has no heading; add one, or {columns.how_to_ignore(at)}"
            line = next(line for line in columns.lines if columns.table.text(line, at))
            raise columns.table.cell(line, at).error(fix)
        if columns.holds_rates(at):
            raise InputError(
                f"{columns.table.grid.name}: {name} holds rates, but has no role. Give --column "
                f"target={name} if it is the target, or {as_level}{name} if it is a level; "
                f"{columns.how_to_ignore(at)}.",
                "column",
            )
        lists = any(re.search(r"\d\D{0,8}[,;/ ]\s*\.?\d", text) for text in columns.texts(at))
        doses = "dose" in heading and "mtd" not in heading and lists
        if columns.texts(at) and (like_target or like_level or doses):
            fix = f"To use it, give its role with --column; {columns.how_to_ignore(at)}"
            warn(f"{columns.table.grid.name}: {name} is not read. {fix}.")


def _by_level(columns: Columns) -> Arranged:
    """A column for each scenario, or one column of rates beside each row's scenario."""
    rates = [columns.roles.pop("rate")] if "rate" in columns.roles else []
    is_long = "scenario" in columns.roles
    if not (is_long and rates):
        numeric = (at for at in columns.unread() if any(map(is_number, columns.texts(at))))
        rates = sorted([*rates, *columns.levels, *(at for at in numeric if columns.header[at])])
    if not rates or (is_long and len(rates) > 1):
        fix = "with a row for each level, name the true DLT rates, as in --column rate=HEADING"
        raise InputError(f"{columns.table.grid.name}: {fix}.", "column")
    columns.levels = {at: Level("p", 0) for at in rates}
    _judge_unread(columns, "--column rate=")
    places = {"rate" if is_long else f"scenario {n}": at for n, at in enumerate(rates, 1)}
    rows, heading, names = columns.rows(columns.roles | places)
    label = "level" if "level" in columns.roles else "dose"
    groups: dict[str, list[Row]] = {}
    for row in rows:
        # A name may stand only on the first of its rows.
        groups.setdefault(row["scenario"].text or next(reversed(groups), ""), []).append(row)
    found = []
    for group in groups.values():
        aims = [row for row in group if role_in(row[label].text) == "target"]
        steps, doses = _levels_down([row for row in group if row not in aims], label)
        for role, at in places.items():
            targets = [row[role] for row in aims] + [row["target"] for row in steps]
            targets = [cell for cell in targets if not cells.is_blank(cell)]
            for cell in targets:
                if cell.text != targets[0].text:
                    raise cell.error(f"{targets[0].where} gives another target; keep one")
            name = group[0]["scenario"] if is_long else columns.head(at)
            others = Row(
                name.where, {"scenario": name} | dict(zip(["target"], targets, strict=False))
            )
            own = [row[role] for row in steps]
            filled = sum(not cells.is_blank(cell) for cell in own)
            found.append(Record(others=others, rates=own, doses=doses[:filled]))
    return Arranged(found, heading, names)


def _levels_down(rows: list[Row], label: str) -> tuple[list[Row], list[Cell]]:
    """Rows from the lowest level up, and their doses if they have any."""
    if label == "dose":
        texts = [row["dose"].text for row in rows]
        if not all(map(_is_level, texts)):
            counted = texts == [str(number) for number in range(1, len(rows) + 1)]
            return rows, [] if counted else [row["dose"] for row in rows]
    levels = []
    for row in rows:
        text = row[label].text
        if (level := level_in(text) or level_in(f"level {text}")) is None:
            raise row[label].error("give the level as a number from 1, or remove the row")
        levels.append((level, row[label]))
    order = _in_order(levels, "d")
    rows = [rows[place] for place in order]
    beside = [row["dose"] for row in rows if label == "level" and "dose" in row.cells]
    return rows, beside or _doses_in([levels[place] for place in order])
