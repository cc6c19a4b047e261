"""Backfill, by the rules of BF-BOIN."""

from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    DEESCALATE,
    ESCALATE,
    RESPONSES,
    STAY,
    Array,
    BackfillRule,
    Boin,
    DecisionRule,
    InputError,
    Look,
    TargetKey,
    TrialPlan,
    Trials,
    pick,
    setting,
)
from dosefinding_efficacy.counts import once_each, patients

ZHAO_2024 = (
    "Zhao Y, Yuan Y, Korn EL, Freidlin B. Backfilling patients in phase I dose-escalation trials "
    "using Bayesian optimal interval design (BOIN). Clinical Cancer Research. 2024;30(4):673–679."
)

_SIGNALS = {ESCALATE: "escalate", STAY: "stay", DEESCALATE: "de-escalate"}
_FIX = "use it with a rule that moves by one dose's counts, such as boin or keyboard"


@attrs.frozen
class StayOn1Of3(Boin):
    """BOIN, except that 1 DLT in 3 patients never de-escalates.

    >>> from dosefinding import TrialPlan, get_design
    >>> trials = Trials.from_counts(TrialPlan(target=0.25), n=[3, 3], y=[0, 1], level=1)
    >>> look = get_design("boin").look(trials)
    >>> Boin().decide(look).tolist(), StayOn1Of3().decide(look).tolist()
    ([-1], [0])
    """

    def decide(self, look: Look) -> Array:
        moves = super().decide(look)
        return np.where((look.here.n == 3) & (look.here.y == 1), np.maximum(moves, STAY), moves)

    def describe(self, key: TargetKey) -> str:
        return f"{super().describe(key)} With 1 DLT in 3 patients, do not de-escalate."

    def explain(self, look: Look) -> str:
        if self.decide(look)[0] == super().decide(look)[0]:
            return super().explain(look)
        boundary = self.boundaries(look.target)[1]
        return f"With 1 DLT in 3 patients this design stays, though its boundary is {boundary:.3f}."

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}

    def reads_margins(self) -> bool:
        return False


def _signals(look: Look, rule: DecisionRule, level: Array, n: Array, y: Array) -> Array:
    """The rule's move on some counts at a level, if they were all the data. One shape for all."""
    trials = look.trials

    def ask(level: Array, n: Array, y: Array) -> Array:
        here, none = (np.arange(trials.width)[:, None] == level).T, np.zeros_like(level)
        alone = Trials(
            plan=trials.plan,
            enrolled=here * np.maximum(n, 1)[:, None],
            y=here * y[:, None],
            level=level.astype(np.intp),
            allowed=none + trials.width,
            size=none + trials.width,
            last_n=none,
            last_y=none,
            triggered=none > 0,
        )
        moves = rule.decide(look.suppose(alone))
        if not isinstance(moves, np.ndarray):
            name = type(rule).__name__
            raise InputError(f"backfill cannot pool doses for {name}: {_FIX}.", "backfill")
        return np.where(n > 0, np.sign(moves), ESCALATE).astype(np.int8)

    return once_each(ask, level, n, y)


def _signals_by_level(look: Look, rule: DecisionRule, n: Array, y: Array) -> Array:
    return _signals(look, rule, look.everywhere.level, n, y)


def _running(operation: np.ufunc, table: Array) -> Array:
    """`accumulate` along levels, which NumPy's own is slow at when there are few."""
    result = np.array(table.T, order="C")
    for level in range(1, len(result)):
        operation(result[level - 1], result[level], out=result[level])
    return result.T


@attrs.frozen
class Backfill(BackfillRule):
    """Backfills lower doses that are active and not too toxic (Zhao et al. 2024).

    >>> from dosefinding import get_design
    >>> get_design("keyboard:backfill=bf,cap=9").backfill
    Backfill(cap=9, activity='at_or_below')
    """

    cap: int = setting(12, "Backfill a dose only while it has fewer patients.", at_least=1)
    activity: Literal["at_or_below", "at"] = setting(
        "at_or_below", "Where a response must have been seen, for a dose to be backfilled."
    )

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def why_not_with(self, rule: DecisionRule) -> str | None:
        if rule.why_no_table() or rule.defined_for() or rule.first_memory():
            return f"it pools doses, and {type(rule).__name__} has no move for any given counts"
        return None

    def open_doses(self, look: Look, rule: DecisionRule) -> Array:
        trials = look.trials
        active = trials.responses > 0
        if self.activity == "at_or_below":
            active = _running(np.logical_or, active)
        lower = (np.arange(trials.width)[:, None] < trials.level).T
        offered = active & (trials.enrolled < self.cap) & lower
        # Only levels at or under one that is offered can close it. Tables run level by level.
        cells = np.flatnonzero(_running(np.logical_or, offered[:, ::-1])[:, ::-1].T)
        if not len(cells):
            return np.asarray(offered)
        above, level = cells + len(look), np.tile(cells // len(look), 2)
        n, y = (
            np.concatenate([own := table.T.take(cells), own + table.T.take(above)])
            for table in (trials.ascertained, trials.y)
        )
        alone, pooled = (_signals(look, rule, level, n, y) == DEESCALATE).reshape(2, -1)
        closed = np.zeros(offered.T.shape, bool)
        closed.put(cells, alone & pooled)
        return np.asarray(offered & ~_running(np.logical_or, closed.T))

    def _conflict(self, look: Look, rule: DecisionRule, moves: Array) -> Array:
        """The highest lower level with backfilled patients that conflicts with a move, or -1."""
        trials = look.trials
        if trials.backfilled is None:
            return np.full(len(look), -1)
        signals = _signals_by_level(look, rule, trials.ascertained, trials.y)
        conflicts = (signals == DEESCALATE) | ((signals == STAY) & (moves[:, None] > STAY))
        return trials.highest_under(trials.level - 1, conflicts & (trials.backfilled > 0))

    def _pools(self, look: Look, rule: DecisionRule, first: Array) -> tuple[Array, Array, Array]:
        """The patients, DLTs and signal of the pool from a level up to each other one."""
        inside = (np.arange(look.trials.width)[:, None] >= first).T
        n, y = (_running(np.add, one * inside) for one in (look.trials.ascertained, look.trials.y))
        return n, y, _signals_by_level(look, rule, n, y)

    def review(self, look: Look, rule: DecisionRule, moves: Array) -> Array:
        conflict = self._conflict(look, rule, moves)
        rows = np.flatnonzero(conflict >= 0)
        if not len(rows):
            return moves
        some = look.trials.take(rows)
        signals = self._pools(look.suppose(some), rule, conflict[rows])[2]
        # Levels under the conflicting one have empty pools, so the search ends just under it.
        fallback = some.highest_under(some.level - 1, signals != DEESCALATE) - some.level
        pooled = pick(signals, some.level)
        reviewed = moves.copy()
        reviewed[rows] = np.minimum(np.where(pooled == DEESCALATE, fallback, pooled), moves[rows])
        return reviewed

    def explain(self, look: Look, rule: DecisionRule) -> str:
        trials, name = look.trials, look.trials.plan.name_of
        conflict = self._conflict(look, rule, np.asarray(rule.decide(look)))
        first, here = int(conflict[0]), int(trials.level[0])
        if first < 0:
            return "No backfilled dose conflicts with the current one."
        n, y, signals = (table[0] for table in self._pools(look, rule, conflict))

        def seen(last: int) -> str:
            return f"DLTs in {y[last]} of {n[last]} patients, which says {_SIGNALS[signals[last]]}"

        text = (
            f"Backfilled {name(first)} has {seen(first)}. Pooled from there to {name(here)}, "
            f"there are {seen(here)}."
        )
        if signals[here] != DEESCALATE:
            return text
        last = max((at for at in range(first, here) if signals[at] != DEESCALATE), default=None)
        if last is None:
            return f"{text} So does every shorter pool from {name(first)}."
        return f"{text} The longest pool that does not ends at {name(last)}, with {seen(last)}."

    def describe(self, key: TargetKey) -> str:
        where = "at that dose" if self.activity == "at" else "at that dose or a lower one"
        return (
            "While the main cohort is full and still being followed, a patient who arrives is "
            "backfilled to the highest lower dose that is open for it, or else turned away. A dose "
            f"is open for backfill if a response has been seen {where}, it has fewer than "
            f"{patients(self.cap)}, and neither it nor a lower dose is closed. A dose is closed "
            "while it fails the safety check, or while it signals de-escalation both alone and "
            "pooled with the next dose up. A signal is the move that the design's rule makes on "
            "those counts alone, from patients whose DLT outcome is known, backfilled ones "
            "included. At each decision, a lower dose with backfilled patients conflicts if it "
            "signals de-escalation, or staying while the current dose signals escalation. The "
            "main cohort then follows the signal of the doses pooled from the highest conflicting "
            "one to the current one, but never goes higher than the current dose's own signal "
            "would take it. A pooled de-escalation goes to the highest lower dose at which the "
            "pool from the conflicting dose does not signal de-escalation, or else to the dose "
            "under the conflicting one. Backfilled patients are outside the planned sample size."
        )

    def references(self) -> tuple[str, ...]:
        return (ZHAO_2024,)
