"""Scenarios for two drugs: a block of rows for each, a row for each cell, or a column for each."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, warn
from dosefinding.core.planning.plan import MAX_LEVELS
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, Table, squash
from dosefinding.files.records import Row
from dosefinding.files.scenarios.blocks import TARGET, TITLE, sections
from dosefinding.files.scenarios.columns import (
    Arranged,
    Columns,
    Label,
    Record,
    counts_from_one,
    doses_in,
    filled,
    in_order,
    judge_unread,
    only,
)
from dosefinding.files.scenarios.headings import (
    AXES,
    Level,
    cell_in,
    drug_level_in,
    is_dose,
    is_number,
    is_rate,
    level_of_row,
    names_a_dose,
    role_in,
)


@attrs.frozen
class _Entry:
    """One true rate, with its level of each drug and the row that it is in."""

    a: Label
    b: Label
    rate: Cell
    row: Row


def arrange_grids(table: Table, named: Mapping[str, str], ignore: Sequence[str]) -> Arranged:
    """A record for each scenario of two drugs."""
    found = Arranged()
    for section, titles in sections(table):
        found.records += _records(Columns(section, named, ignore), titles, found)
    return found


def _records(columns: Columns, titles: Mapping[int, Cell], found: Arranged) -> Iterator[Record]:
    """The scenarios under one header."""
    both = {at: pair for at in columns.unread() if (pair := cell_in(columns.header[at]))}
    columns.levels = across = {} if both else _across(columns)
    down = _find_axes(columns)
    columns.levels = across | dict.fromkeys(both, Level("d", 0))
    _check_roles(columns)
    judge_unread(columns, f"d{len(across) + 1}")
    places = {f"column {at}": at for at in columns.levels}
    rows = columns.rows(columns.roles | places, found)
    columns.account(
        columns.roles | {f"rates {n}": at for n, at in enumerate(columns.levels, 1)}, found
    )

    # Each column of rates gives the level of both drugs, of one, or of neither.
    headed: dict[str, dict[str, Label]] = {} if places else {"rate": {}}
    for role, at in places.items():
        levels = {"b" if down == "a" else "a": columns.levels[at]}
        if at in both:
            levels = {"a": Level("d", both[at][0]), "b": Level("d", both[at][1])}
        headed[role] = {drug: (level, columns.head(at)) for drug, level in levels.items()}
    for name, block in _grouped(columns, rows, titles, bool(both)):
        yield _record(name, list(_entries(block, down if places else "ab", headed)))


def _entries(
    block: list[Row], drugs: str, headed: Mapping[str, Mapping[str, Label]]
) -> Iterator[_Entry]:
    """A scenario's rates. The rows give the levels of some `drugs`, and the headings the rest."""
    labels = {drug: _labels(block, drug) for drug in drugs}
    for number, row in enumerate(block):
        if "rate" not in headed and not filled(row[role] for role in headed):
            raise row[next(iter(headed))].error("give the row's rates, or remove it")
        for role, in_heading in headed.items():
            own = {**{drug: labels[drug][number] for drug in drugs}, **in_heading}
            yield _Entry(own["a"], own["b"], row[role], row)


def _across(columns: Columns) -> dict[int, Level]:
    """The columns that are each for one level of a drug."""
    own = {at: drug_level_in(columns.header[at]) for at in columns.unread()}
    found = {at: level for at, level in own.items() if level} | columns.levels
    return found or columns.headed_by_doses()


def _drugs_down(columns: Columns) -> set[str]:
    return {role[-1] for role in columns.roles if role in AXES}


def _find_axes(columns: Columns) -> str:
    """Give their roles to the columns that label the rows, and return the rows' drug."""
    roles, across = columns.roles, {level.stem for level in columns.levels.values()}
    for at in columns.unread():
        if (letter := squash(columns.header[at])) in ("a", "b"):
            roles.setdefault(f"level_{letter}", at)
    drug = "b" if _drugs_down(columns) == {"b"} or across == {"a"} else "a"
    for role in ("level", "dose"):
        if role in roles and across:
            roles.setdefault(f"{role}_{drug}", roles.pop(role))
    side = min(columns.levels, default=0) - 1
    if side >= 0 and not _drugs_down(columns) and _labels_rows(columns, side):
        if roles.get("scenario") == side:
            del roles["scenario"]
        drug = getattr(drug_level_in(columns.texts(side)[0]), "stem", drug)
        roles[f"dose_{drug}" if cells.heading_unit(columns.header[side]) else f"level_{drug}"] = (
            side
        )
    if 0 in columns.unread() and not all(map(is_number, columns.texts(0))):
        roles.setdefault("scenario", 0)
    return drug


def _labels_rows(columns: Columns, at: int) -> bool:
    """Whether a column holds one drug's levels or doses, though its heading does not say so."""
    texts = columns.texts(at)
    if not texts or any(map(is_rate, texts)):
        return False
    if columns.roles.get("scenario") == at:
        return all(map(drug_level_in, texts))
    are_labels = all(drug_level_in(text) or names_a_dose(text) or is_number(text) for text in texts)
    return are_labels and at in columns.unread()


def _check_roles(columns: Columns) -> None:
    for role in ("efficacy", "correlation", "outcome"):
        if role in columns.roles:
            raise columns.refusal(columns.roles[role], "responses are for one drug only")
    if columns.levels:
        columns.roles.pop("rate", None)
    elif "rate" not in columns.roles or _drugs_down(columns) != {"a", "b"}:
        raise InputError(
            f"{columns.table.where(columns.table.start)}: for two drugs, give a block of rows for "
            "each scenario, under scenario,level_a,b1,b2, or a row for each cell, under "
            "scenario,level_a,level_b,rate. Name other headings with --column.",
            "column",
        )


def _name_in_corner(columns: Columns) -> Cell | None:
    """The heading over the rows' labels, if it is the first scenario's name."""
    corner, first = columns.head(0), next(iter(columns.texts(0)), "")
    is_over_labels = 0 in columns.roles.values() and columns.roles.get("scenario") != 0
    is_name = not role_in(corner.text) and (TITLE.match(corner.text) or drug_level_in(first))
    return corner if is_over_labels and is_name else None


def _grouped(
    columns: Columns, rows: list[Row], titles: Mapping[int, Cell], one_row_each: bool
) -> list[tuple[Cell, list[Row]]]:
    """The rows by scenario: by their names and titles, or else by gaps and repeated levels."""
    lines = {columns.table.where(line): line for line in columns.lines}
    has_names = bool(titles) or any(row["scenario"].text for row in rows)
    corner, blocks = _name_in_corner(columns), list[tuple[Cell, list[Row]]]()
    by_name: dict[str, list[Row]] = {}
    block: list[Row] = []
    for row in rows:
        line = lines[row.where]
        name = titles.get(line) or row["scenario"]
        if one_row_each or line in titles or not block:
            is_new = True
        elif (line, columns.roles.get("scenario")) in columns.table.sheet.merged:
            is_new = False  # A label merged down the side of a block starts no new one.
        elif name.text:
            is_new, block = name.text not in by_name, by_name.get(name.text, block)
        else:
            is_new = not has_names and (line > lines[block[-1].where] + 1 or _repeats(row, block))
        if is_new:
            # Under a title, the rows may have a name of their own too.
            block = by_name[name.text] = by_name[row["scenario"].text] = []
            blocks.append((name if blocks or name.text else corner or name, block))
        block.append(row)
        if len(block) > MAX_LEVELS:
            fix = f"a scenario has at most {MAX_LEVELS} cells; give each scenario its own name"
            raise InputError(f"{row.where}: {fix}.", "scenarios")
    return blocks


def _repeats(row: Row, block: list[Row]) -> bool:
    """Whether a row has the same labels as one in a block."""
    own, *others = ([one[role].text for role in AXES] for one in (row, *block))
    return any(own) and own in others


def _labels(block: Sequence[Row], drug: str) -> list[Label]:
    """Each row's level of a drug, by its label, by its dose, or else by its place."""
    named, dosed = ([row[f"{role}_{drug}"] for row in block] for role in ("level", "dose"))
    has_levels, has_doses = (any(cell.text for cell in one) for one in (named, dosed))
    if not has_levels and not has_doses:
        return [(Level("d", number), cell) for number, cell in enumerate(named, 1)]
    given = named if has_levels else dosed
    texts = [cell.text for cell in given]
    levels = [drug_level_in(t) or level_of_row(t) for t in texts]
    are_doses = any(map(is_dose, texts)) or None in levels
    if all(map(is_number, texts)):
        # Under "Drug A", 1, 2, 3 are levels, and 10, 20, 40 are doses.
        are_doses |= not has_levels or not (has_doses or {"1", "2"} & {*texts})
    if are_doses:
        return _by_dose(given, drug)
    return [
        (attrs.evolve(level, dose=dose.text) if has_levels and has_doses else level, cell)
        for level, cell, dose in zip(filter(None, levels), given, dosed, strict=True)
    ]


def _by_dose(given: list[Cell], drug: str) -> list[Label]:
    """Doses as levels, numbered from the lowest."""
    fix, numbers = (
        f"give drug {drug.upper()}'s level from 1, or its dose",
        cells.Numbers.of(given, ""),
    )
    doses = [numbers.read(cell, fix)[0] for cell in given]
    return [
        (Level("d", sorted(set(doses)).index(dose) + 1, dose=cell.text), cell)
        for dose, cell in zip(doses, given, strict=True)
    ]


def _record(name: Cell, entries: list[_Entry]) -> Record:
    """One scenario, with its doses if both drugs have them, and any target in its name."""
    rates, side_a, side_b = _grid(name, entries)
    targets = [one.row["target"] for one in entries]
    if found := TARGET.search(name.text):
        targets.append(attrs.evolve(name, text=found[2]))
        name = attrs.evolve(name, text=name.text.replace(found[0], "").strip())
    doses, doses_b = doses_in(side_a), doses_in(side_b)
    if not (doses and doses_b):
        alone, doses, doses_b = doses or doses_b, [], []
        if not counts_from_one(cell.text for cell in alone):
            warn(f"{alone[0].where}: one drug's doses are not read without the other's.")
    others = Row(name.where, {"scenario": name} | only("target", targets))
    return Record(others, rates, doses, doses_b=doses_b, shape=(len(side_a), len(side_b)))


def _grid(name: Cell, entries: list[_Entry]) -> tuple[list[Cell], list[Label], list[Label]]:
    """The rates row by row, and each drug's levels. Every cell must have just one rate."""
    given: dict[tuple[Level, Level], _Entry] = {}
    for entry in (one for one in entries if not cells.is_blank(one.rate)):
        if (first := given.setdefault((entry.a[0], entry.b[0]), entry)) is not entry:
            fix = f"{first.rate.where} is for the same two doses; give each scenario its own name"
            raise entry.rate.error(fix)
    if not given:
        raise entries[0].rate.error("give a value, or remove the scenario")
    side_a, side_b = (
        _side([one.a for one in given.values()]),
        _side([one.b for one in given.values()]),
    )
    rates, written = [], {(one.a[0], one.b[0]): one.rate for one in entries}
    for (a, (of_a, _)), (b, (of_b, _)) in itertools.product(
        enumerate(side_a, 1), enumerate(side_b, 1)
    ):
        if (of_a, of_b) not in given:
            raise InputError(
                f"{written.get((of_a, of_b), name).where}: cell {a}.{b} has no rate, so the table "
                f"is ragged. Give a rate for each of the {len(side_a)}x{len(side_b)} cells.",
                "scenarios",
            )
        rates.append(given[of_a, of_b].rate)
    return rates, side_a, side_b


def _side(labels: list[Label]) -> list[Label]:
    """One drug's levels from the lowest up, each with the first cell that names it."""
    distinct = list({level: (level, cell) for level, cell in reversed(labels)}.values())[::-1]
    return [distinct[at] for at in in_order(distinct, "level ")]
