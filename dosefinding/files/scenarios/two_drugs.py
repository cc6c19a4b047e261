"""Scenarios for two drugs: a block of rows for each, a row for each cell, or a column for each."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, warn
from dosefinding.core.planning.plan import MAX_LEVELS
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, Table, squash
from dosefinding.files.records import Row
from dosefinding.files.scenarios.blocks import AXES, TARGET, TITLE, sections
from dosefinding.files.scenarios.columns import (
    Arranged,
    Columns,
    Record,
    counts_from_one,
    doses_in,
    in_order,
    judge_unread,
    only,
)
from dosefinding.files.scenarios.headings import (
    Level,
    cell_in,
    drug_level_in,
    is_dose,
    is_number,
    is_rate,
    level_in,
    role_in,
)

Label = tuple[Level, Cell]


@attrs.frozen
class _Entry:
    """One true rate, with its level of each drug and the row that it is in."""

    a: Label
    b: Label
    rate: Cell
    row: Row


def arrange_grids(table: Table, named: Mapping[str, str], ignore: Sequence[str]) -> Arranged:
    """A record for each scenario of two drugs."""
    found = Arranged([], {}, {})
    for section, titles in sections(table):
        columns = Columns(section, named, ignore)
        for name, entries in _blocks(columns, titles, found):
            found.records.append(_record(name, entries))
        found.ignored += columns.not_read(found.columns)
    return found


def _across(columns: Columns) -> dict[int, Level]:
    """The columns that are each for one level of a drug."""
    own = {at: drug_level_in(columns.header[at]) for at in columns.unread()}
    found = {at: level for at, level in own.items() if level} | columns.levels
    return found or columns.headed_by_doses()


def _find_axes(columns: Columns, across: Mapping[int, Level]) -> str:
    """Give their roles to the columns that label the rows, and return the rows' drug."""
    roles = columns.roles
    for at in columns.unread():
        if (letter := squash(columns.header[at])) in ("a", "b"):
            roles.setdefault(f"level_{letter}", at)
    given = {role[-1] for role in roles if role in AXES}
    drug = "b" if given == {"b"} or {level.stem for level in across.values()} == {"a"} else "a"
    for role in ("level", "dose"):
        if role in roles and across:
            roles.setdefault(f"{role}_{drug}", roles.pop(role))
    before = min(across, default=0) - 1
    texts = columns.texts(before) if before >= 0 else []
    is_label = all(drug_level_in(t) or level_in(t) or is_dose(t) or is_number(t) for t in texts)
    is_corner = roles.get("scenario") == before and all(map(drug_level_in, texts))
    is_label &= bool(texts) and not any(map(is_rate, texts)) and roles.keys().isdisjoint(AXES)
    if is_label and (is_corner or before in columns.unread()):
        if is_corner:
            del roles["scenario"]
        drug = getattr(drug_level_in(texts[0]), "stem", drug)
        roles[f"{'dose' if cells.heading_unit(columns.header[before]) else 'level'}_{drug}"] = (
            before
        )
    if 0 in columns.unread() and not all(map(is_number, columns.texts(0))):
        roles.setdefault("scenario", 0)
    return drug


def _blocks(
    columns: Columns, titles: Mapping[int, Cell], found: Arranged
) -> Iterator[tuple[Cell, list[_Entry]]]:
    """Each scenario's name and rates in one section."""
    table, roles = columns.table, columns.roles
    both = {at: pair for at in columns.unread() if (pair := cell_in(columns.header[at]))}
    columns.levels = across = {} if both else _across(columns)
    drug = _find_axes(columns, across)
    columns.levels = across | dict.fromkeys(both, Level("d", 0))
    for role in ("efficacy", "correlation", "outcome"):
        if role in roles:
            fix = f"responses are for one drug only; {columns.how_to_ignore(roles[role])}"
            raise columns.head(roles[role]).error(fix)
    if columns.levels:
        roles.pop("rate", None)
    elif "rate" not in roles or {role[-1] for role in roles if role in AXES} != {"a", "b"}:
        raise InputError(
            f"{table.where(table.start)}: for two drugs, give a block of rows for each scenario, "
            "under scenario,level_a,b1,b2, or a row for each cell, under "
            "scenario,level_a,level_b,rate. Name other headings with --column.",
            "column",
        )
    judge_unread(columns, f"d{len(across) + 1}")
    places = {f"column {at}": at for at in columns.levels}
    rows, heading, names = columns.rows(roles | places)
    found.heading |= heading
    found.columns |= {role: names[role] for role in roles}
    found.columns |= {f"rates {n}": names[role] for n, role in enumerate(places, 1)}
    corner = columns.head(0)
    is_name = not role_in(corner.text) and 0 in roles.values() and roles.get("scenario") != 0
    is_name &= bool(TITLE.match(corner.text) or drug_level_in(next(iter(columns.texts(0)), "")))
    for name, block in _grouped(columns, rows, titles, corner if is_name else None, bool(both)):
        labels = {one: _labels(block, one) for one in ("ab" if not places else drug)}
        entries = []
        for number, row in enumerate(block):
            own = {one: listed[number] for one, listed in labels.items()}
            if places and all(cells.is_blank(row[role]) for role in places):
                raise row[next(iter(places))].error("give the row's rates, or remove it")
            for role, at in (places or {"rate": roles["rate"]}).items():
                head = columns.head(at)
                if at in both:
                    own = {
                        "a": (Level("d", both[at][0]), head),
                        "b": (Level("d", both[at][1]), head),
                    }
                elif at in across:
                    own["b" if drug == "a" else "a"] = (across[at], head)
                entries.append(_Entry(own["a"], own["b"], row[role], row))
        yield name, entries


def _grouped(
    columns: Columns, rows: list[Row], titles: Mapping[int, Cell], corner: Cell | None, single: bool
) -> list[tuple[Cell, list[Row]]]:
    """The rows by scenario: by their names and titles, or else by gaps and repeated levels."""
    lines = {columns.table.where(line): line for line in columns.lines}
    blocks: list[tuple[Cell, list[Row]]] = []
    by_name: dict[str, list[Row]] = {}
    block: list[Row] = []
    has_names = bool(titles) or any(row["scenario"].text for row in rows)
    for row in rows:
        line = lines[row.where]
        name = titles.get(line) or row["scenario"]
        labels = [[one[role].text for role in AXES] for one in (row, *block)]
        is_repeat = any(labels[0]) and labels[0] in labels[1:]
        is_apart = not block or is_repeat or line > lines[block[-1].where] + 1
        is_merged = (line, columns.roles.get("scenario")) in columns.table.sheet.merged
        if is_merged and block and line not in titles and not single:
            pass  # A label merged down the side of a block starts no new one.
        elif name.text and name.text in by_name and line not in titles and not single:
            block = by_name[name.text]
        elif name.text or single or not block or (is_apart and not has_names):
            block = by_name[name.text] = []
            blocks.append((corner if corner and not blocks and not name.text else name, block))
        block.append(row)
        if len(block) > MAX_LEVELS:
            fix = f"a scenario has at most {MAX_LEVELS} cells; give each scenario its own name"
            raise InputError(f"{row.where}: {fix}.", "scenarios")
    return blocks


def _labels(block: Sequence[Row], drug: str) -> list[Label]:
    """Each row's level of a drug, by its label, by its dose, or else by its place."""
    named, dosed = ([row[f"{role}_{drug}"] for row in block] for role in ("level", "dose"))
    has_levels, has_doses = (any(cell.text for cell in one) for one in (named, dosed))
    if not has_levels and not has_doses:
        return [(Level("d", number), cell) for number, cell in enumerate(named, 1)]
    given = named if has_levels else dosed
    texts = [cell.text for cell in given]
    levels = [drug_level_in(t) or level_in(t) or level_in(f"level {t}") for t in texts]
    are_doses = any(map(is_dose, texts)) or None in levels
    if all(map(is_number, texts)):
        # Under "Drug A", 1, 2, 3 are levels, and 10, 20, 40 are doses.
        are_doses |= not has_levels or (not has_doses and "1" not in texts and "2" not in texts)
    if not are_doses:
        return [
            (attrs.evolve(level, dose=dose.text) if has_levels and has_doses else level, cell)
            for level, cell, dose in zip(filter(None, levels), given, dosed, strict=True)
        ]
    fix, numbers = (
        f"give drug {drug.upper()}'s level from 1, or its dose",
        cells.Numbers.of(given, ""),
    )
    figures = [numbers.read(cell, fix)[0] for cell in given]
    return [
        (Level("d", sorted(set(figures)).index(figure) + 1, dose=cell.text), cell)
        for figure, cell in zip(figures, given, strict=True)
    ]


def _record(name: Cell, entries: list[_Entry]) -> Record:
    """One scenario's rates row by row, once every cell is known to have just one."""
    given: dict[tuple[Level, Level], _Entry] = {}
    for entry in (one for one in entries if not cells.is_blank(one.rate)):
        if (first := given.setdefault((entry.a[0], entry.b[0]), entry)) is not entry:
            fix = f"{first.rate.where} is for the same two doses; give each scenario its own name"
            raise entry.rate.error(fix)
    if not given:
        raise entries[0].rate.error("give a value, or remove the scenario")
    sides = []
    for labels in ([one.a for one in given.values()], [one.b for one in given.values()]):
        distinct = list({level: (level, cell) for level, cell in reversed(labels)}.values())[::-1]
        sides.append([distinct[at] for at in in_order(distinct, "level ")])
    blank = {(one.a[0], one.b[0]): one.rate for one in entries}
    for (a, (one, _)), (b, (other, _)) in itertools.product(*(enumerate(s, 1) for s in sides)):
        if (one, other) not in given:
            cell = blank.get((one, other))
            raise InputError(
                f"{(cell or name).where}: cell {a}.{b} has no rate, so the table is ragged. Give "
                f"a rate for each of the {len(sides[0])}x{len(sides[1])} cells.",
                "scenarios",
            )
    targets = [one.row["target"] for one in entries if not cells.is_blank(one.row["target"])]
    if found := TARGET.search(name.text):
        targets.append(attrs.evolve(name, text=found[2]))
        name = attrs.evolve(name, text=name.text.replace(found[0], "").strip())
    doses = [doses_in(side) for side in sides]
    alone = [] if all(doses) else doses[0] or doses[1]
    if not counts_from_one(cell.text for cell in alone):
        warn(f"{alone[0].where}: one drug's doses are not read without the other's.")
    return Record(
        others=Row(name.where, {"scenario": name} | only("target", targets)),
        rates=[given[a, b].rate for (a, _), (b, _) in itertools.product(*sides)],
        doses=doses[0] if all(doses) else [],
        doses_b=doses[1] if all(doses) else [],
        shape=(len(sides[0]), len(sides[1])),
    )
