"""A protocol's decision tables, or the first cohorts' paths where no table holds throughout."""

from collections.abc import Callable, Iterator
from functools import partial

from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.results.decision_table import BOUNDARIES, DecisionTable, cell_text
from dosefinding.conduct.tabulating import (
    HOLDS_ONLY,
    NOT_SHOWN,
    NoTableError,
    build_table,
    own_tables,
)
from dosefinding.core.errors import InputError
from dosefinding.documents.further_outcomes import path_table
from dosefinding.documents.protocol import component_tables
from dosefinding.documents.protocol.draft import Draft
from dosefinding.documents.protocol.pending_table import pending_table
from dosefinding.output.page import Block, Heading, Table, capital

_COLUMNS = 15
_PATHS, _DEEPEST = 32, 5
_ROWS = {name: text.replace("<=", "≤").replace(">=", "≥") for name, text in BOUNDARIES.items()}
_SIGNALS = _ROWS | {"escalate": "Low toxicity if DLTs ≤", "deescalate": "High toxicity if DLTs ≥"}


def section(draft: Draft, paths: Callable[[int], DosePaths]) -> Iterator[Block]:
    """The tables up to the full sample size. `paths` gives those of a number of cohorts."""
    design, plan, doses = draft.design, draft.plan, draft.doses
    yield Heading("Decision table")
    if design.then is not None:
        yield "All that is under this heading applies to the first stage alone."
    most = sum(design.schedule(plan))
    tables = _tables(draft, most)
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    if tables and not any(note.startswith(HOLDS_ONLY) for note in notes):
        yield " ".join([*_how_to_read(draft), *(one for one in notes if one.startswith(NOT_SHOWN))])
        for table in tables:
            where = doses.name(table.level) if table.level else "the current dose"
            yield from _blocks(draft, table, where)
    else:
        yield (
            f"The counts at the current {doses.noun} do not settle this design's decisions, so no "
            "one table holds throughout the trial. Each decision is computed by the rules above "
            "from all the data so far. The decisions after the first cohorts are listed below."
        )
        caption = "Every outcome of the first cohorts, followed in full, and the decision after it."
        yield path_table(caption, _first_paths(paths, len(design.schedule(plan))), doses)
        if tables:
            yield (
                f"What follows holds only until a second {doses.noun} is given. From then on, "
                f"other {doses.noun}s' data can change any entry."
            )
            first = build_table(design, plan, most, level=doses.level(plan.start))
            where = f"{doses.name(plan.start)}, while no other {doses.noun} is tried"
            yield from _blocks(draft, first, where)
    for title, rows in (tables[0].tables if tables else own_tables(design, plan, most)).items():
        yield from component_tables.blocks(title, rows)


def _only_judges_toxicity(draft: Draft) -> bool:
    """A rule of one drug that wraps another takes that one's move as a verdict on toxicity."""
    return draft.design.rule.direction() is not draft.design.rule and not draft.plan.two_drugs


def _how_to_read(draft: Draft) -> Iterator[str]:
    design, see = draft.design, draft.see
    if design.backfill is None:
        who = f"all evaluable patients treated so far at the current {draft.doses.noun}"
    else:
        who = "the patients at the current dose whose DLT outcome is known, backfilled ones too"
    yield f"Count {who}, and those among them who had a DLT."
    if _only_judges_toxicity(draft):
        yield f"The first table judges toxicity there. That is not yet the move: see {see('move')}."
    else:
        if draft.plan.two_drugs:
            yield f"The table gives the direction, and {see('move')} the cell."
        yield f"The move that is found is then subject to {see('ends', 'toxic', 'none', 'stop')}."
    if design.insertion is not None:
        yield "An insertion takes the place of these moves."
    if design.limit is not None or design.backfill is not None:
        yield f"{capital(see('limit', 'backfill'))} may lower a move."
    if design.titration:
        yield f"The table applies once the titration of {see('titration')} is over."
    yield "Thresholds in the rules are rounded; the table is computed without rounding."


def _first_paths(paths: Callable[[int], DosePaths], cohorts: int) -> DosePaths:
    """As many cohorts as a page or so holds."""
    found = paths(1)
    branching = len({step.outcomes for step in found.steps}) - 1
    for depth in range(2, min(cohorts, _DEEPEST) + 1):
        if sum(len(step.outcomes) == depth - 1 for step in found.steps) * branching > _PATHS:
            break
        found = paths(depth)
    return found


def _tables(draft: Draft, most: int) -> list[DecisionTable]:
    """One table, or one for each level if they differ, or none if the design has none."""
    build = partial(build_table, draft.design, draft.plan, most)
    try:
        try:
            return [build()]
        except InputError as error:
            if error.field != "level":
                raise
        return [build(level=level) for level in draft.doses.levels]
    except NoTableError:
        return []


def _has_boundaries(table: DecisionTable) -> bool:
    """Whether more DLTs never lead to a bolder move."""
    columns = (["ESDX".index(cell or "E") for cell in cells] for cells in table.grid)
    return all(column == sorted(column) for column in columns)


def _blocks(draft: Draft, table: DecisionTable, where: str) -> Iterator[Block]:
    what, names, otherwise, letters = "Decisions", _ROWS, "stay", ""
    if _only_judges_toxicity(draft):
        what, names, otherwise = "Toxicity", _SIGNALS, "toxicity is middle"
        letters = " Here E, S and D stand for low, middle and high toxicity."
    boundaries = table._boundaries()
    if _has_boundaries(table):
        rows = []
        note = f"Otherwise {otherwise}. A dash means that no number of DLTs leads to that decision."
        if any(dlts is not None for dlts in table.eliminate or ()):
            note += " Elimination comes before any move, and takes every higher dose too."
    else:
        rows = [[f"DLTs = {y}", *moves] for y, *moves in table._grid_table().rows]
        boundaries = {"stop": table.stop} if table.stop else {}
        note = "E: escalate. S: stay. D: de-escalate. X: eliminate this dose and every higher one."
        note += letters
    for name, boundary in boundaries.items():
        rows.append([names[name], *(cell_text(dlts, "–") for dlts in boundary)])
    complete = ", with nobody pending" if table.follow_up else ""
    caption = f"{what} by the patients and DLTs at {where}{complete}."
    header = ["Evaluable patients", *map(str, table.treated)]
    yield from Table(caption, header, rows, note=note).in_pieces(_COLUMNS)
    if table.follow_up:
        yield pending_table(draft, table.follow_up, where)
