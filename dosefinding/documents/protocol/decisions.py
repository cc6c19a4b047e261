"""A protocol's decision tables, or the first cohorts' paths where no table holds throughout."""

from collections.abc import Callable, Iterator, Sequence

from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.results.decision_table import BOUNDARIES, DecisionTable, cell_text
from dosefinding.conduct.tabulating import NOT_SHOWN, build_table, own_tables
from dosefinding.core.errors import InputError
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents.further_outcomes import path_table
from dosefinding.documents.protocol import component_tables
from dosefinding.documents.protocol.pending_table import pending_table
from dosefinding.documents.protocol.rules import Rule, see
from dosefinding.output.doses import Doses
from dosefinding.output.page import Block, Heading, Table, capital

_COLUMNS = 15
_PATHS, _DEEPEST = 32, 5
_ROWS = {name: text.replace("<=", "≤").replace(">=", "≥") for name, text in BOUNDARIES.items()}
_SIGNALS = _ROWS | {"escalate": "Low toxicity if DLTs ≤", "deescalate": "High toxicity if DLTs ≥"}


def section(
    design: Design, plan: TrialPlan, rules: Sequence[Rule], paths: Callable[[int], DosePaths]
) -> Iterator[Block]:
    """The tables up to the full sample size. `paths` gives those of a number of cohorts."""
    yield Heading("Decision table")
    if design.then is not None:
        yield "All that is under this heading applies to the first stage alone."
    most, doses = sum(design.schedule(plan)), Doses.of_plan(plan)
    # A rule of one drug that wraps another takes that one's move as a verdict on toxicity alone.
    signals = design.rule.direction() is not design.rule and not plan.two_drugs
    try:
        tables = _tables(design, plan, most)
    except InputError as error:
        if "has no decision table" not in str(error):
            raise
        tables = []
    if tables and not any(map(_is_conditional, tables)):
        unsaid = (note for table in tables for note in table.notes if note.startswith(NOT_SHOWN))
        reading = [*_how_to_read(design, plan, rules, signals), *dict.fromkeys(unsaid)]
        yield " ".join(reading)
        for table in tables:
            where = f" at {doses.name(table.level)}" if table.level else ""
            yield from _blocks(table, where, signals)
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
            first = build_table(design, plan, most, level=plan.flat_level("start", plan.start) + 1)
            where = f" at {doses.name(plan.start)}, while no other {doses.noun} is tried"
            yield from _blocks(first, where, signals)
    for title, rows in (tables[0].tables if tables else own_tables(design, plan, most)).items():
        yield from component_tables.blocks(title, rows)


def _how_to_read(
    design: Design, plan: TrialPlan, rules: Sequence[Rule], signals: bool
) -> Iterator[str]:
    noun, move = Doses.of_plan(plan).noun, see(rules, "move")
    if design.backfill is None:
        who = f"all evaluable patients treated so far at the current {noun}"
    else:
        who = "the patients at the current dose whose DLT outcome is known, backfilled ones too"
    yield f"Count {who}, and those among them who had a DLT."
    if signals:
        yield f"The first table judges toxicity there. That is not yet the move: see {move}."
    else:
        if plan.two_drugs:
            yield f"The table gives the direction, and {move} the cell."
        later = see(rules, "ends", "toxic", "none", "stop")
        yield f"The move that is found is then subject to {later}."
    if design.insertion is not None:
        yield "An insertion takes the place of these moves."
    if design.limit is not None or design.backfill is not None:
        yield f"{capital(see(rules, 'limit', 'backfill'))} may lower a move."
    if design.titration:
        yield f"The table applies once the titration of {see(rules, 'titration')} is over."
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


def _tables(design: Design, plan: TrialPlan, most: int) -> list[DecisionTable]:
    """One table, or one for each level if they differ."""
    try:
        return [build_table(design, plan, most)]
    except InputError as error:
        if error.field != "level":
            raise
    return [build_table(design, plan, most, level=level) for level in Doses.of_plan(plan).levels]


def _is_conditional(table: DecisionTable) -> bool:
    return any("holds only with" in note for note in table.notes)


def _blocks(table: DecisionTable, where: str, signals: bool) -> Iterator[Table]:
    complete = ", with nobody pending" if table.follow_up else ""
    what, otherwise = ("Toxicity", "toxicity is middle") if signals else ("Decisions", "stay")
    caption = f"{what} by the patients and DLTs{where or ' at the current dose'}{complete}."
    ordered = all(
        list(cells) == sorted(cells, key=lambda cell: "ESDX".index(cell or "E"))
        for cells in table.grid
    )
    if ordered:
        note = f"Otherwise {otherwise}. A dash means that no number of DLTs leads to that decision."
        if any(dlts is not None for dlts in table.eliminate or ()):
            note += " Elimination comes before any move, and takes every higher dose too."
    else:
        note = "E: escalate. S: stay. D: de-escalate. X: eliminate this dose and every higher one."
        if signals:
            note += " Here E, S and D stand for low, middle and high toxicity."
    rows = [
        [(_SIGNALS if signals else _ROWS)[name], *(cell_text(dlts, "–") for dlts in boundary)]
        for name, boundary in table._boundaries().items()
        if ordered or name == "stop"
    ]
    if not ordered:
        rows[:0] = [[f"DLTs = {y}", *moves] for y, *moves in table._grid_table().rows]
    header = ["Evaluable patients", *map(str, table.treated)]
    yield from Table(caption, header, rows, note=note).in_pieces(_COLUMNS)
    if table.follow_up:
        yield pending_table(table.follow_up, where or " at the current dose")
