"""Batches of trials that a design reaches, each with the history that led to it."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.numerics.arrays import Array, at_level
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import titrating, with_cohort_whole
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.safety_check import bar, weighted
from dosefinding.designs.step import decide
from dosefinding.testing.trials.histories import History
from dosefinding.testing.trials.plans import Setup


@attrs.frozen(eq=False)
class Sample:
    """Trials just before a decision.

    Attributes:
        draws: A number on (0, 1) for each trial, for components that take plain numbers.
        thorough: Whether checks look at every trial alone, and not at a few.
        source: The sample that these trials were taken from, and their rows in it. They keep its
            decision, so that a faulty rule changes nothing that other components are asked.
    """

    setup: Setup
    histories: list[History]
    trials: Trials
    draws: Array
    thorough: bool = False
    source: tuple["Sample", Array] | None = None
    _alone: dict[int, "Sample"] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.histories)

    @property
    def design(self) -> Design:
        """The design that ran the trials."""
        return self.setup.design

    @property
    def plan(self) -> TrialPlan:
        """The plan that they ran under."""
        return self.setup.plan

    @property
    def key(self) -> TargetKey:
        """The design's target key under that plan."""
        return self.design.key(self.trials.target)

    @cached_property
    def decision(self) -> Decision:
        """What the design decides for these trials."""
        return decide(self.design, self.trials)

    @cached_property
    def _first_option(self) -> Decision | None:
        """Each trial's first option. None if the design raises, which other checks report."""
        if self.source is not None:
            whole = self.source[0]._first_option
            return None if whole is None else whole.take(self.source[1])
        try:
            return self.decision.take(self.decision.firsts())
        except Exception:
            return None

    @property
    def _option_or_stay(self) -> Decision:
        return self._first_option or Decision.staying(self.trials)

    @property
    def moves(self) -> Array:
        """The rule's own moves, or stays if the design has none to give."""
        return self._option_or_stay.verdict

    @cached_property
    def after_elimination(self) -> Trials:
        """The trials without the doses that go for good at this look."""
        decision = self._option_or_stay
        return self.trials.replace(allowed=decision.allowed, closed=decision.closed)

    @cached_property
    def after_safety(self) -> Trials:
        """The same, also without those that are barred for now."""
        if self._first_option is None:
            return self.trials
        barred = bar(self.design, self._look(self.after_elimination)).trials
        return self.trials.replace(allowed=barred.allowed, closed=barred.closed)

    def _look(self, trials: Trials) -> Look:
        return self.design.look(weighted(self.design, with_cohort_whole(self.design, trials)))

    def look(self, after_safety: bool = False) -> Look:
        """A fresh look, which shares no belief with any other."""
        return self._look(self.after_safety if after_safety else self.trials)

    def look_and_destination(self) -> tuple[Look, Array]:
        """A fresh look after the safety check, and the level that the rule's move leads to."""
        look = self.look(after_safety=True)
        return look, look.trials.destination(waits_as_stays(self.moves))

    def finished(self) -> Trials:
        """The trials if they ended here, with no DLT among the pending patients."""
        decision = self._option_or_stay
        level = np.where(decision.inserting, self.trials.level, decision.level)
        ended = self.after_elimination.replace(pending=None, level=level, memory=decision.memory)
        return ended.forget_last_cohort()

    def final_look(self) -> Look:
        """What the selection sees of those trials."""
        look = self.design.look(self.finished())
        return self.design.look(bar(self.design, look).trials) if self._first_option else look

    def take(self, rows: Array) -> "Sample":
        """Some of the trials, with no more padding, own grids or pending slots than they need."""
        trials = self.trials.take(rows)
        width, pending = int(trials.size.max()), trials.pending
        if pending is not None:
            anyone = (pending.level >= 0).any()
            pending = Pending(pending.level, pending.weight, width) if anyone else None
        grown = trials.grid is not None and width > len(trials.plan.grid)
        trials = trials.replace(
            enrolled=trials.enrolled[:, :width],
            y=trials.y[:, :width],
            grid=trials.doses[:, :width] if grown else None,
            pending=pending,
        )
        histories = [self.histories[row] for row in rows]
        return Sample(self.setup, histories, trials, self.draws[rows], self.thorough, (self, rows))

    def alone(self, row: int) -> "Sample":
        """One trial, as live advice sees it."""
        if row not in self._alone:
            self._alone[row] = self.take(np.array([row]))
        return self._alone[row]

    def each(self, marked: Array, few: int) -> Iterator[tuple[int, "Sample"]]:
        """Marked trials, each alone: a few of them, or all if the sample is thorough."""
        for row in np.flatnonzero(marked)[: None if self.thorough else few].tolist():
            yield row, self.alone(row)

    @cached_property
    def pieces(self) -> list[tuple[Array, "Sample"]]:
        """Every trial again, alone or in a small batch, with its row numbers."""
        singles = [(np.array([row]), one) for row, one in self.each(np.ones(len(self)), 3)]
        rest = np.arange(len(singles), len(self))
        groups = np.array_split(rest, -(-len(rest) // 40)) if len(rest) else []
        return singles + [(rows, self.take(rows)) for rows in groups]

    @cached_property
    def past_titration(self) -> "Sample | None":
        """The trials that the design's rule is asked about, if there are any."""
        rows = np.flatnonzero(~titrating(self.design, self.trials))
        if len(rows) == len(self):
            return self
        return self.take(rows) if len(rows) else None

    @cached_property
    def with_one_more_dlt(self) -> "Sample":
        """The trials with one more DLT in the latest cohort, if it has a known non-DLT."""
        trials, kinds, counts = self.trials, self.setup.kinds, dict(self.trials.counts)
        here = at_level(trials.level, trials.width)
        if kinds.counted and kinds.counted.complete and any(kinds.toxic):
            # Everyone is in a category, so the last patient moves to the first that is a DLT.
            last = np.array([one.cohorts[-1].outcomes[-1] for one in self.histories])
            more = ~kinds.is_dlt[last]
            for number, name in enumerate(kinds.names, 2):
                change = (number == 2 + kinds.toxic.index(True)) - (last == number).astype(int)
                counts[name] = counts[name] + here * (more * change)[:, None]
        else:
            more = np.array(
                [one.cohorts[-1].outcomes.count(0) > one.script.pending for one in self.histories]
            )
        changes = {"y": trials.y + here * more[:, None], "last_y": trials.last_y + more}
        return attrs.evolve(self, trials=trials.replace(counts=counts, **changes), source=None)

    def followed(self, row: int) -> tuple[float, ...]:
        """The share of the window that each of one trial's pending patients has had."""
        pending = self.trials.pending
        if pending is None:
            return ()
        return tuple(pending.weight[row][pending.level[row] >= 0].tolist())


def waits_as_stays(moves: Array) -> Array:
    """Moves with each wait as a stay."""
    return np.where(moves == WAIT, STAY, moves)
