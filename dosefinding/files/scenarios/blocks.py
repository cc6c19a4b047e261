"""Finding the headers and the titles of a file's scenarios for two drugs."""

import itertools
import re
from collections.abc import Iterator, Mapping

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import first_rows
from dosefinding.files.cells.table import Cell, Table, places_of, squash
from dosefinding.files.scenarios.headings import (
    cell_in,
    drug_level_in,
    is_dose,
    is_number,
    is_rate,
    level_in,
    role_in,
)
from dosefinding.files.sheets.sheet import Sheet

AXES = ("level_a", "dose_a", "level_b", "dose_b")
TITLE = re.compile(r"(?i)\W*(scenario|sc?|case|grid)\W*\d+\b.*|\W*scenario\b.*")
TARGET = re.compile(r"(?i)[\s,;(]*\b(target|ttl)\b[^\d.]{0,30}([\d.]+ ?%?)\)?")


def _is_header(header: list[str], below: list[str]) -> bool:
    """Whether a line heads rates of two drugs."""
    if any(map(is_rate, header)) or not any(map(is_number, below)):
        return False
    filled = [text for text in header if text]
    drugs = [level.stem for text in filled if (level := drug_level_in(text))]
    roles = {role_in(text) for text in filled}
    others = sum(bool(level_in(text)) or is_dose(text) or is_number(text) for text in filled)
    down = next(filter(None, map(drug_level_in, below[:2])), None)
    if any(map(cell_in, filled[1:])) and not any(map(level_in, filled)):
        return sum(bool(cell_in(text)) for text in filled) > 1
    if roles.intersection(AXES):
        return bool(drugs or others or "rate" in roles or len(roles.intersection(AXES)) > 1)
    if {"a", "b"} <= set(map(squash, filled)) and "rate" in roles:
        return roles.isdisjoint(("level", "dose"))
    if drugs:
        return set(drugs) == {"b"} or (set(drugs) == {"a"} and bool(down and down.stem == "b"))
    if others and down and re.match("(?i)drug|agent", below[0]):
        return True
    has_doses = any(
        (is_dose(text) or cells.heading_unit(head)) and not re.search("(?i)mtd|obd|start", head)
        for head, text in zip(header[:2], below, strict=False)
    )
    return has_doses and sum(map(is_dose, filled)) > 1


def two_drug_header(sheet: Sheet, named: Mapping[str, str]) -> Table | None:
    """The first header of a table of two drugs. Blocks of bare rates are given one."""
    lines = list(first_rows(sheet))
    for at, (start, header) in enumerate(lines):
        below = next((row for _, row in lines[at + 1 :] if not _is_title(row)), [])
        is_named = not named.keys().isdisjoint(AXES) and all(
            places_of(heading, header) for heading in named.values()
        )
        if (is_named or _is_header(header, below)) and not _is_title(header):
            return Table(sheet, start, rank=(3 if named else 2, len(header) + 1))
        if any(map(is_rate, header)):
            break
    rows = [row for row in sheet.rows.values() if not _is_title(row)]
    bare = all(is_number(text) for row in rows for text in row[1:] if text)
    if len(rows) < 2 or not bare or not TITLE.fullmatch(lines[0][1][0] or "-"):
        return None
    if not _is_title(lines[0][1]) or not all(is_number(r[0]) or drug_level_in(r[0]) for r in rows):
        return None
    is_labelled = not is_number(rows[0][0])
    if not any(map(is_rate, rows[0])) or (not is_labelled and rows[0][0] == "1"):
        return None
    across = "a" if getattr(drug_level_in(rows[0][0]), "stem", "") == "b" else "b"
    width = max(max(at for at, text in enumerate(row) if text) for row in rows) + 1 - is_labelled
    header = [f"{across}{level}" for level in range(1, width + 1)]
    if is_labelled:
        header.insert(0, "")
    headed = attrs.evolve(sheet, rows={0: header, **sheet.rows})
    return Table(headed, 0, rank=(3 if named else 2, len(header) + 1))


def _is_title(row: list[str]) -> bool:
    """Whether a line holds words alone, such as a scenario's name or a drug's."""
    filled = [text for text in row if text]
    if any(is_number(text) or is_dose(text) for text in filled):
        return len(filled) == 1 and not is_rate(filled[0]) and not any(row[1:])
    names = sum(bool(level_in(text) or drug_level_in(text) or cell_in(text)) for text in filled)
    return len(filled) == 1 or (
        len(filled) == 2 and not names and TITLE.match(filled[0]) is not None
    )


def sections(table: Table) -> Iterator[tuple[Table, dict[int, Cell]]]:
    """Each header with the rows under it, and the title that comes before any of these."""
    start, body, titles = table.start, list[int](), dict[int, Cell]()
    title: Cell | None = None

    def section() -> tuple[Table, dict[int, Cell]]:
        rows = {line: table.sheet.rows[line] for line in (start, *body)}
        return Table(attrs.evolve(table.sheet, rows=rows), start), titles

    lines = [*table.sheet.rows.items(), (0, [])]
    is_titled = any(_is_title(row) for line, row in lines if line > table.start and row)
    for (line, row), (_, below) in itertools.pairwise(lines):
        if line == table.start:
            continue
        text = " ".join(filter(None, row))
        is_repeat = row[1:] == table.header[1:] and not any(map(is_rate, row))
        if _is_title(row):
            is_axis = role_in(text) in AXES
            is_name = TITLE.match(text) or (is_titled and not (title and TITLE.match(title.text)))
            if is_name and not is_axis:
                title = Cell(text, table.where(line), "scenario")
            elif line < table.start and TARGET.search(text):
                warn(f"{table.where(line)}, {show(text)}, is not read. Give it with --target.")
        elif line < table.start:
            continue
        elif is_repeat or (not any(map(is_rate, row)) and _is_header(row, below)):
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
