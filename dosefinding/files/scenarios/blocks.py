"""Finding the headers and the titles of a file's scenarios for two drugs."""

import itertools
import re
from collections.abc import Iterator, Mapping

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Cell, Table, squash
from dosefinding.files.scenarios.headings import (
    AXES,
    cell_in,
    drug_level_in,
    has_headings,
    is_dose,
    is_number,
    is_rate,
    level_in,
    names_a_dose,
    role_in,
)
from dosefinding.files.sheets.sheet import Sheet

TITLE = re.compile(r"(?i)\W*(scenario|sc?|case|grid)\W*\d+\b.*|\W*scenario\b.*")
TARGET = re.compile(r"(?i)[\s,;(]*\b(target|ttl)\b[^\d.]{0,30}([\d.]+ ?%?)\)?")


def _is_header(header: list[str], below: list[str]) -> bool:
    """Whether a line heads rates of two drugs."""
    if any(map(is_rate, header)) or not any(map(is_number, below)):
        return False
    filled = [text for text in header if text]
    if any(map(cell_in, filled[1:])) and not any(map(level_in, filled)):  # A1B1, A1B2, ...
        return sum(bool(cell_in(text)) for text in filled) > 1
    roles = {role_in(text) for text in filled}
    drugs = {level.stem for level in map(drug_level_in, filled) if level}
    has_levels = any(names_a_dose(text) or is_number(text) for text in filled)
    if axes := roles.intersection(AXES):  # level_a, and then anything that could be for drug B
        return bool(drugs) or has_levels or "rate" in roles or len(axes) > 1
    if {"a", "b"} <= set(map(squash, filled)) and "rate" in roles:
        return roles.isdisjoint(("level", "dose"))
    return _crosses_two_drugs(header, below, drugs, has_levels)


def _crosses_two_drugs(header: list[str], below: list[str], drugs: set[str], across: bool) -> bool:
    """Whether one drug runs along a header, and another down the side."""
    down = next(filter(None, map(drug_level_in, below[:2])), None)
    if drugs:
        return drugs == {"b"} or (drugs == {"a"} and down is not None and down.stem == "b")
    if across and down and re.match("(?i)drug|agent", below[0]):
        return True
    has_doses_down = any(
        (is_dose(text) or cells.heading_unit(head)) and not re.search("(?i)mtd|obd|start", head)
        for head, text in zip(header[:2], below, strict=False)
    )
    return has_doses_down and sum(map(is_dose, header)) > 1


def two_drug_header(sheet: Sheet, named: Mapping[str, str]) -> Table | None:
    """The first header of a table of two drugs. Blocks of bare rates are given one."""
    lines, strength = list(first_rows(sheet)), 3 if named else 2
    for at, (start, header) in enumerate(lines):
        below = next((row for _, row in lines[at + 1 :] if not _is_title(row)), [])
        is_named = not named.keys().isdisjoint(AXES) and has_headings(header, named)
        if (is_named or _is_header(header, below)) and not _is_title(header):
            return Table(sheet, start, rank=(strength, len(header) + 1))
        if any(map(is_rate, header)):
            break
    if not (header := _header_for_bare_rates(list(sheet.rows.values()))):
        return None
    headed = attrs.evolve(sheet, rows={0: header, **sheet.rows})
    return Table(headed, 0, rank=(strength, len(header) + 1))


def _header_for_bare_rates(lines: list[list[str]]) -> list[str]:
    """A header such as b1, b2, if the lines are titles over blocks of rates, and else none."""
    rows = [row for row in lines if not _is_title(row)]
    if len(rows) < 2 or not (_is_title(lines[0]) and TITLE.fullmatch(lines[0][0])):
        return []
    for label, *rest in rows:
        if not (is_number(label) or drug_level_in(label)) or not all(
            map(is_number, filter(None, rest))
        ):
            return []
    if rows[0][0] == "1" or not any(map(is_rate, rows[0])):
        return []
    down = drug_level_in(rows[0][0])
    corner, across = [""] if down else [], "a" if down and down.stem == "b" else "b"
    width = max(at for row in rows for at, text in enumerate(row, 1) if text) - len(corner)
    return [*corner, *(f"{across}{level}" for level in range(1, width + 1))]


def _is_title(row: list[str]) -> bool:
    """Whether a line holds words alone, such as a scenario's name or a drug's."""
    filled = [text for text in row if text]
    if any(is_number(text) or is_dose(text) for text in filled):
        return len(filled) == 1 and not is_rate(filled[0]) and not any(row[1:])
    if len(filled) == 2 and TITLE.match(filled[0]):
        return not any(level_in(text) or drug_level_in(text) or cell_in(text) for text in filled)
    return len(filled) == 1


def sections(table: Table) -> Iterator[tuple[Table, dict[int, Cell]]]:
    """Each header with the rows under it, and the title that comes before any of these."""
    start, body, titles = table.start, list[int](), dict[int, Cell]()
    title: Cell | None = None
    is_titled = any(_is_title(table.sheet.rows[line]) for line in table.body)

    def section() -> tuple[Table, dict[int, Cell]]:
        rows = {line: table.sheet.rows[line] for line in (start, *body)}
        return Table(attrs.evolve(table.sheet, rows=rows), start), titles

    for (line, row), (_, below) in itertools.pairwise([*table.sheet.rows.items(), (0, [])]):
        if line != table.start and _is_title(row):
            any_words = is_titled and not (title and TITLE.match(title.text))
            title = _scenario_title(table, line, any_words) or title
        elif line <= table.start:
            continue
        elif (row[1:] == table.header[1:] and not any(map(is_rate, row))) or _is_header(row, below):
            if body:
                yield section()
            start, body, titles = line, [], {}
        else:
            body.append(line)
            if title is not None:
                titles[line], title = title, None
    if title is not None and TITLE.match(title.text):
        raise title.error("give the scenario's rates under it, or remove it")
    if body:
        yield section()


def _scenario_title(table: Table, line: int, any_words: bool) -> Cell | None:
    """A line of words as a scenario's name. Unless `any_words` will do, it must look like one."""
    text = " ".join(filter(None, table.sheet.rows[line]))
    if (any_words or TITLE.match(text)) and role_in(text) not in AXES:
        return Cell(text, table.where(line), "scenario")
    if line < table.start and TARGET.search(text):
        warn(f"{table.where(line)}, {show(text)}, is not read. Give it with --target.")
    return None
