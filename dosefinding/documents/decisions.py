"""A protocol's decision tables, or the first cohorts' paths where no table holds throughout."""

import itertools
import math
from collections.abc import Callable, Iterator

from dosefinding.conduct.decision_table import DecisionTable
from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.tabulating import build_table
from dosefinding.core.errors import InputError
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents.model import Block, Heading, Paragraph, Table
from dosefinding.documents.names import Doses
from dosefinding.documents.outlook import path_table
from dosefinding.documents.pending_table import pending_table

_COLUMNS = 15
_PATHS = 32
_ROWS = {
    "escalate": "Escalate if DLTs ≤",
    "deescalate": "De-escalate if DLTs ≥",
    "eliminate": "Eliminate if DLTs ≥",
    "stop": "At the lowest dose, stop if DLTs ≥",
}


def section(design: Design, plan: TrialPlan, paths: Callable[[int], DosePaths]) -> Iterator[Block]:
    """The tables up to the full sample size. `paths` gives those of a number of cohorts."""
    yield Heading("Decision table")
    schedule, doses = design.schedule(plan), Doses(plan)
    try:
        tables = _tables(design, plan, sum(schedule))
    except InputError as error:
        if "has no decision table" not in str(error):
            raise
        tables = []
    if tables and not any(map(_is_conditional, tables)):
        inserts = " An insertion takes the place of these moves." if design.insertion else ""
        yield Paragraph(
            "Count all patients treated so far at the current dose, and those among them who had "
            "a DLT. The rules for the highest and lowest doses, for eliminated doses and for "
            f"stopping then apply to the move that is found.{inserts} Thresholds in the rules are "
            "rounded; the table is computed without rounding."
        )
        for table in tables:
            yield from _blocks(table, f" at {doses.name(table.level)}" if table.level else "")
        return
    yield Paragraph(
        "The counts at the current dose do not settle this design's decisions, so no one table "
        "holds throughout the trial. Each decision is computed by the rules above from all the "
        "data so far. The decisions after the first cohorts are listed below."
    )
    depth = sum(math.prod(n + 1 for n in schedule[:at]) <= _PATHS for at in range(1, 6))
    caption = "Every outcome of the first cohorts, followed in full, and the decision after it."
    yield path_table(caption, paths(max(min(depth, len(schedule)), 1)), doses)
    if tables:
        first = build_table(design, plan, sum(schedule), level=plan.start)
        yield Paragraph(
            "What follows holds only until a second dose is given. From then on, other doses' "
            "data can change any entry."
        )
        yield from _blocks(first, f" at {doses.name(plan.start)}, while no other dose is tried")


def _tables(design: Design, plan: TrialPlan, most: int) -> list[DecisionTable]:
    """One table, or one for each level if they differ."""
    try:
        return [build_table(design, plan, most)]
    except InputError as error:
        if error.field != "level":
            raise
    return [build_table(design, plan, most, level=level) for level in Doses(plan).levels]


def _is_conditional(table: DecisionTable) -> bool:
    return any("holds only with" in note for note in table.notes)


def _blocks(table: DecisionTable, where: str) -> Iterator[Table]:
    complete = ", with nobody pending" if table.follow_up else ""
    caption = f"Decisions by the patients and DLTs{where or ' at the current dose'}{complete}."
    ordered = all(
        list(cells) == sorted(cells, key=lambda cell: "ESDX".index(cell or "E"))
        for cells in table.grid
    )
    note = (
        "Otherwise stay. A dash means that no number of DLTs leads to that decision. Elimination "
        "comes before any move, and takes every higher dose too."
        if ordered
        else "E: escalate. S: stay. D: de-escalate. X: eliminate this dose and every higher one."
    )
    pieces = math.ceil(len(table.treated) / _COLUMNS)
    size = math.ceil(len(table.treated) / pieces)
    for piece in range(pieces):
        part = slice(piece * size, (piece + 1) * size)
        rows = [
            [label, *("–" if dlts is None else str(dlts) for dlts in boundary[part])]
            for name, label in _ROWS.items()
            if (boundary := getattr(table, name)) is not None and (ordered or name == "stop")
        ]
        if not ordered:
            columns = itertools.zip_longest(*table.grid[part])
            rows[:0] = [[f"DLTs = {y}", *(c or "" for c in row)] for y, row in enumerate(columns)]
        header = ["Patients treated", *map(str, table.treated[part])]
        yield Table("" if piece else caption, header, rows, note=note * (piece == pieces - 1))
    if table.follow_up:
        yield pending_table(table.follow_up, where or " at the current dose")
