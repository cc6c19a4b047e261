"""Tabulating a design, by asking the decision step about every count at one dose."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.components.pending import UniformWeights
from dosefinding.conduct.history.decisions import closed_as, reopened
from dosefinding.conduct.history.notes import notes_on
from dosefinding.conduct.history.wording import place_of
from dosefinding.conduct.results.decision_table import WORDS, Boundary, DecisionTable, FollowUpRule
from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.interfaces import WAIT
from dosefinding.core.interfaces.component import Rows
from dosefinding.core.numerics.arrays import Array, below
from dosefinding.core.planning.plan import MAX_PATIENTS, TrialPlan
from dosefinding.core.state.options import options_in
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import planned_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, selection_for, traits
from dosefinding.designs.ending import forbids_selection
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import bar, eliminate, weighted
from dosefinding.designs.step import decide
from dosefinding.engines.patient_table import JUST_ENROLLED

MAX_PENDING_TABLE = 48
NOT_SHOWN = "The table does not show"
HOLDS_ONLY = "This table holds only with"
_STOP_IS_ELSEWHERE = "For the DLTs that stop the trial at the lowest dose, make level 1's table."
_SAMPLES = 25


@attrs.frozen(eq=False)
class _Dose:
    """One level of a trial's grid, with the other levels' data."""

    design: Design
    base: Trials
    level: int
    n: Sequence[int]
    y: Sequence[int]

    @property
    def alone(self) -> "_Dose":
        """The same level, with no patients at the others."""
        return attrs.evolve(self, n=[0] * len(self.n), y=[0] * len(self.n))

    def trials(self, n: Array, y: Array) -> Trials:
        enrolled, dlts = (np.tile(counts, (len(n), 1)) for counts in (self.n, self.y))
        enrolled[:, self.level], dlts[:, self.level] = n, y
        copies = self.base.take(np.zeros(len(n), int))
        return copies.replace(enrolled=enrolled, y=dlts, level=np.full(len(n), self.level))

    def verdicts_at(self, n: Array, y: Array) -> Array:
        return self.verdicts(self.trials(n, y))

    def verdicts(self, trials: Trials, with_waits: bool = False) -> Array:
        decision = self.decision(trials)
        stays = (decision.verdict == WAIT) | (decision.held & with_waits)
        letters = np.array(list("SED"))[np.where(stays, 0, np.sign(decision.verdict))]
        letters = np.where(decision.waiting, "W", letters)
        kept = closed_as(trials, decision)
        barred = bar(self.design, self.design.look(weighted(self.design, kept))).trials.eliminated
        letters = np.where(barred[:, self.level], "D", letters)
        return np.where(kept.eliminated[:, self.level], "X", letters)

    def eliminations(self, n: Array, y: Array) -> Boundary:
        return _boundary(n, y, self.verdicts_at(n, y) == "X", np.min)

    def decision(self, trials: Trials) -> Decision:
        if trials.plan.two_drugs:
            return _direction_on_a_grid(self.design, trials)
        decision = decide(self.design, trials)
        if len(decision) > len(trials):
            raise _no_table(self.design, "it draws lots")
        return decision


def _direction_on_a_grid(design: Design, trials: Trials) -> Decision:
    """The step wants a cell, where a table gives only the way: up, down or neither."""
    look = eliminate(design, design.look(weighted(design, trials)), every_level=False)
    decision = Decision.staying(look.trials)
    if trials.pending is None:
        answer = design.rule.decide(look)
    else:
        answer = design.waiting.verdict(look, design.rule)
    if options_in(answer) is not None:
        raise _no_table(design, "it chooses among cells")
    verdict = np.asarray(answer)
    if trials.pending is None:
        return decision.replace(verdict=verdict)
    move = design.waiting.review(look, design.rule, verdict, (verdict > 0) & (verdict != WAIT))
    return decision.replace(verdict=verdict, held=move != verdict, waiting=move == WAIT)


def _as_tabulated(design: Design, plan: TrialPlan) -> tuple[Design, list[str]]:
    """The design with only what a table can show, and a note on each thing that it leaves out."""
    for part in design.walk():
        if reason := part.why_no_table():
            raise _no_table(design, reason)
    if design.rule.first_memory().keys() - {"second_stage"}:
        raise _no_table(design, "its move depends on the order of the outcomes")
    rule = design.rule.direction()
    if any(part.endpoints() for root in (rule, design.posterior) for part in root.walk()):
        raise _no_table(design, "its move depends on more of each outcome than a DLT or none")
    left_out = {
        "An insertion, when one is called for, takes the place of these moves.": design.insertion,
        "The table applies once titration has ended.": design.titration,
        "The limit on escalation may hold these moves back.": design.limit,
        "Backfilled patients' outcomes at lower doses may lower these moves.": design.backfill,
        "The table gives only the direction that toxicity calls for. The design's other rules "
        "choose the dose.": rule is not design.rule,
    }
    changes: dict[str, Any] = {"insertion": None, "titration": False, "backfill": None}
    if rule is not design.rule and not plan.two_drugs:
        changes |= {"rule": rule, "selection": selection_for(design.posterior)}
    return attrs.evolve(design, **changes), [note for note, part in left_out.items() if part]


def _boundary(n: Array, y: Array, found: Array, end: Callable[[Array], int]) -> Boundary:
    """For each number of patients, the least or the most DLTs among the cells that are found."""
    return tuple(
        int(end(y[at])) if (at := found & (n == one)).any() else None for one in np.unique(n)
    )


def _with_enough_levels(
    design: Design, plan: TrialPlan, level: int | None, has_data: bool
) -> TrialPlan:
    """A table for no particular level is made at one with a level on each side."""
    if plan.doses is None and plan.levels is None:
        levels = max(3, *np.ravel([plan.start]), level or 0)
        return attrs.evolve(plan, levels=levels, log_doses=False)
    if len(plan.grid) >= 3 or plan.two_drugs or level is not None or has_data:
        return plan
    wider = attrs.evolve(plan, doses=None, labels=None, levels=3, log_doses=False)
    try:
        design.check_plan(wider)
    except InputError as error:
        fix = f"the settings of {design.name} are tied to its levels, so give the one to tabulate"
        raise InputError(f"level is missing: {fix}.", "level") from error
    return wider


def build_table(
    design: Design,
    plan: TrialPlan,
    max_n: int,
    data: Trials | None = None,
    level: int | None = None,
    from_current: bool = False,
) -> DecisionTable:
    """The table for up to `max_n` patients at a level, counted from 1, given the others' counts."""
    max_n = checked("max_n", max_n, int, Bounds(at_least=1, at_most=MAX_PATIENTS))
    whole, (design, left_out) = design, _as_tabulated(design, plan if data is None else data.plan)
    if from_current and data is None:
        raise bad("from_current", "true", "give the counts too, or leave it out")
    plan = _with_enough_levels(design, plan, level, has_data=data is not None)
    base = traits(whole).begin(Trials.start(plan, UNLIMITED)) if data is None else data
    plan, width = base.plan, base.width
    level = checked("level", level, int | None, Bounds(at_least=1, at_most=width))
    notes = [*notes_on(design, plan), *left_out]
    if level is not None and base.eliminated[0, level - 1]:
        name = f"{'Cell' if plan.two_drugs else 'Level'} {plan.label_of(level - 1)}"
        notes.append(f"{name} is eliminated already, and may not be given again.")
    base = reopened(base).replace(cohorts_left=UNLIMITED, backfilled=None).forget_last_cohort()
    design.check_plan(plan)
    design = attrs.evolve(design, rule=design.rule.direction()) if plan.two_drugs else design

    # The lowest dose may have extra safety, and no escalation from the top ever waits.
    at = int(width > 2) if level is None else level - 1
    dose = _Dose(design, base, at, base.enrolled[0].tolist(), base.y[0].tolist())
    so_far = (dose.n[at], dose.y[at]) if from_current else (0, 0)
    n, y = _counts_to_list(design, max_n, *so_far)
    treated, letters = np.unique(n).tolist(), dose.verdicts_at(n, y)
    conditions = list(_conditions(dose, n, y, letters, level is not None))
    notes = [*conditions, *_not_shown(dose, n, y, letters), *notes]
    stop = None
    if _has_extra_safety(dose, n, y):
        if at and (from_current or (conditions and any(dose.n))):
            notes.append(_STOP_IS_ELSEWHERE)
        else:
            stop = attrs.evolve(dose, level=0).eliminations(n, y)
    notes += _how_to_read(design, max_n, n, letters)
    return DecisionTable(
        design=design.name,
        target=plan.required_target(),
        level=level and place_of(base, level - 1),
        treated=tuple(treated),
        escalate=_boundary(n, y, letters == "E", np.max),
        deescalate=_boundary(n, y, (letters == "D") | (letters == "X"), np.min),
        eliminate=_boundary(n, y, letters == "X", np.min),
        stop=stop,
        grid=tuple((None,) * so_far[1] + tuple(letters[n == one].tolist()) for one in treated),
        follow_up=() if design.pending is None else tuple(_follow_up(dose, n, y, so_far[0])),
        cohort_size=planned_size(design, plan, MAX_PATIENTS),
        tables=own_tables(whole, plan, max_n),
        notes=tuple(notes),
    )


def _counts_to_list(design: Design, max_n: int, patients: int, dlts: int) -> tuple[Array, Array]:
    """Each pair of patients and DLTs that can follow from those so far, and has a verdict."""
    defined = design.rule.defined_for() or range(1, max_n + 1)
    treated = [n for n in defined if patients <= n <= max_n]
    if not treated:
        raise bad("max_n", max_n, f"give at least {max(patients, min(defined))}")
    n, y = np.array([(n, dlts + more) for n in treated for more in range(n - patients + 1)]).T
    return n, y


def _has_extra_safety(dose: _Dose, n: Array, y: Array) -> bool:
    """Whether the lowest dose is eliminated by other counts than the next one."""
    lowest, second = (attrs.evolve(dose.alone, level=min(at, len(dose.n) - 1)) for at in (0, 1))
    return lowest.eliminations(n, y) != second.eliminations(n, y)


def own_tables(design: Design, plan: TrialPlan, max_n: int) -> dict[str, Rows]:
    """The tables that the design's components give, by title."""
    look = design.look(traits(design).begin(Trials.start(plan, UNLIMITED)))
    with naming_the_plugin():
        found = [part.tables(look, max_n) for part in design.walk()]
    return {title: [*map(dict, rows)] for some in found for title, rows in some.items()}


class NoTableError(InputError):
    """A design's moves cannot be given as a table."""


def _no_table(design: Design, reason: str) -> InputError:
    return NoTableError(
        f"{design.name} has no decision table: {reason.rstrip('.')}. "
        "Use paths to see where each outcome of the next cohorts leads.",
        "design",
    )


def _conditions(dose: _Dose, n: Array, y: Array, letters: Array, placed: bool) -> Iterator[str]:
    """What else the verdicts depend on, found by changing it. Any rule may read anything."""
    design, trials, width = dose.design, dose.trials(n, y), len(dose.n)
    size = np.minimum(n, planned_size(design, dose.base.plan, 0))
    for dlts in (np.minimum(size, y), np.maximum(size - (n - y), 0)):
        if (dose.verdicts(trials.replace(last_n=size, last_y=dlts)) != letters).any():
            raise _no_table(design, "its move depends on the latest cohort, not on counts alone")
    for level in () if placed else range(width):
        elsewhere = attrs.evolve(dose, level=level).trials(n, y)
        if (dose.decision(elsewhere).verdict != dose.decision(trials).verdict).any():
            raise InputError(
                f"level is missing: the verdicts of {design.name} differ from level to level, "
                "so give the one that the table is for.",
                "level",
            )
    alone = dose.alone.verdicts_at(n, y)
    probes = [
        attrs.evolve(dose, n=[3] * width, y=[dlts * (at > dose.level) for at in range(width)])
        for dlts in (0, 3)
    ]
    if design.posterior.borrowing(trials.take(np.arange(1))) is not None or any(
        (probe.verdicts_at(n, y) != alone).any() for probe in (dose, *probes)
    ):
        others = [
            f"{dose.y[at]} of {dose.n[at]} at {dose.base.plan.name_of(at)}"
            for at in range(width)
            if at != dose.level and dose.n[at]
        ]
        data = f"DLTs in {', '.join(others)}" if others else "no patients at any other level"
        yield f"{HOLDS_ONLY} {data}. Make it again when other levels' data change."


def _not_shown(dose: _Dose, n: Array, y: Array, letters: Array) -> Iterator[str]:
    """What the step does at these counts that no letter says, each with the first example."""
    decision = dose.decision(trials := dose.trials(n, y))
    is_left = closed_as(trials, decision).is_open(decision.level)
    unsaid = {
        "that a move can be by more than one level": (abs(decision.verdict) > 1)
        & (decision.verdict != WAIT),
        "the size that the rule gives the next cohort": decision.cohort_size > 0,
        "that the trial can stop with no dose selected": forbids_selection(decision.stop) & is_left,
    }
    for what, where in unsaid.items():
        if len(at := np.flatnonzero(where & (letters != "X"))):
            yield f"{NOT_SHOWN} {what}, as after DLTs in {y[at[0]]} of {n[at[0]]} patients."


def _how_to_read(design: Design, max_n: int, n: Array, letters: Array) -> Iterator[str]:
    caution = np.array(["ESDX".index(letter) for letter in letters])
    if ((np.diff(caution) < 0) & (np.diff(n) == 0)).any():
        yield "More DLTs sometimes give a bolder move: read the grid, not the boundaries."
    if design.pending is None:
        return
    yield "The boundaries and the grid hold when nobody is pending."
    if design.pending != UniformWeights():
        weights = show(type(design.pending).__name__)
        yield f"S is the sum of the pending patients' weights under {weights}, not of their times."
    if max_n > MAX_PENDING_TABLE:
        yield f"The moves with patients pending are listed up to {MAX_PENDING_TABLE} patients."


def _follow_up(dose: _Dose, n: Array, y: Array, known: int) -> Iterator[FollowUpRule]:
    """The moves at each cohort's end with some patients pending, and the thresholds between."""
    dose = attrs.evolve(dose, design=attrs.evolve(dose.design, pending=UniformWeights()))
    sizes = (planned_size(dose.design, dose.base.plan, at) for at in range(MAX_PENDING_TABLE))
    ends = set(itertools.accumulate(sizes, initial=known))
    cases = [
        (treated, dlts, pending)
        for treated, dlts in zip(n.tolist(), y.tolist(), strict=True)
        if treated in ends and treated <= MAX_PENDING_TABLE
        for pending in range(1, treated - known - (dlts - y[0]) + 1)
    ]
    if not cases:
        return
    n, y, count = np.array(cases).T

    def moves(rows: Array, share: Array) -> Array:
        slots = below(count[rows], int(count.max()))
        pending = Pending(np.where(slots, dose.level, -1), slots * share[:, None], len(dose.n))
        return dose.verdicts(dose.trials(n[rows], y[rows]).replace(pending=pending), True)

    for case, found in zip(cases, _changes(moves, len(cases)), strict=True):
        words = tuple(WORDS[letter] for _, letter in found)
        yield FollowUpRule(*case, words, tuple(round(share * case[2], 6) for share, _ in found[1:]))


def _changes(moves: Callable[[Array, Array], Array], cases: int) -> list[list[tuple[float, str]]]:
    """Each case's moves, with the share of the window from which each holds.

    The shares are sampled, and each change between two samples is found by bisection.
    """
    shares = np.linspace(JUST_ENROLLED, 1 - JUST_ENROLLED, _SAMPLES)
    sampled = np.array([moves(np.arange(cases), np.full(cases, share)) for share in shares]).T
    found = [[(0.0, letter)] for letter in sampled[:, 0].tolist()]
    rows, steps = np.nonzero(sampled[:, 1:] != sampled[:, :-1])
    low, end = shares[steps], shares[steps + 1]
    before, final = sampled[rows, steps], sampled[rows, steps + 1]
    while len(rows):
        high = end
        for _ in range(30):
            middle = (low + high) / 2
            same = moves(rows, middle) == before
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        after = moves(rows, high)
        for row, share, letter in zip(rows, high.tolist(), after.tolist(), strict=True):
            found[row].append((share, letter))
        # One step between samples may hold a second change.
        more = after != final
        rows, low, end, before, final = rows[more], high[more], end[more], after[more], final[more]
    return [sorted(changes) for changes in found]
