"""Batches of trials that a design reaches, each with the history that led to it."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from dosefinding.conduct.records.notation import letter_of
from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.numerics.arrays import Array, at_level
from dosefinding.core.planning.endpoints import LOST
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
from dosefinding.testing.trials.plans import Setup


@attrs.frozen
class Script:
    """One trial's outcomes. The design chooses the doses and the cohorts' sizes.

    Attributes:
        dlts: The DLTs in each cohort.
        pending: How many of the latest patients without a DLT are still being followed.
        share: The share of the window that the earliest of them has been followed for.
        luck: Fixes the lots, the results for further endpoints and the backfilled patients. At 0,
            the first option is always taken, results are the plainest, and nobody is backfilled.
    """

    dlts: tuple[int, ...]
    pending: int = 0
    share: float = 0.5
    luck: int = 0

    @property
    def rank(self) -> tuple[int, int, int, tuple[int, ...], int]:
        """Orders scripts from the smallest."""
        return self.pending, len(self.dlts), sum(self.dlts), self.dlts, self.luck


@attrs.frozen(eq=False)
class Cohort:
    """The patients that some scripts' trials treated at one turn.

    Attributes:
        rows: The scripts' places.
        level: Each trial's level, on the grid of the day, and `dose` is its dose.
        outcome: Each patient's kind of outcome, shape (patients, trials). `LOST` pads it.
        values: Their results for each number endpoint, in that shape.
    """

    rows: Array
    level: Array
    dose: Array
    outcome: Array
    values: Mapping[str, Array]

    def places(self, rows: Array) -> Array:
        """Where the cohort has some scripts' trials."""
        return np.searchsorted(self.rows, rows)

    def letters(self, place: int, setup: Setup) -> str:
        """One trial's patients, as an outcome string gives them."""
        names, outcome = ("N", "T", *setup.kinds.names), self.outcome[:, place]
        return "".join(
            letter_of(names[outcome[patient]])
            + "".join(f"[{name}={one[patient, place]:g}]" for name, one in self.values.items())
            for patient in outcome.argsort(kind="stable")
            if outcome[patient] != LOST
        )


@attrs.frozen(eq=False)
class Sample:
    """Trials just before a decision.

    Attributes:
        rows: Each trial's script's place, by which `cohorts` and `backfills` know it.
        cohorts, backfills: The patients of the main cohorts, and those backfilled after each.
        draws: A number on (0, 1) for each trial, for components that take plain numbers.
        thorough: Whether checks look at every trial alone, and not at a few.
        source: The sample that these trials were taken from, and their rows in it. They keep its
            decision, so that a faulty rule changes nothing that other components are asked.
    """

    setup: Setup
    scripts: tuple[Script, ...]
    rows: Array
    cohorts: list[Cohort]
    backfills: list[Cohort]
    trials: Trials
    draws: Array
    thorough: bool = False
    source: tuple["Sample", Array] | None = None
    _alone: dict[int, "Sample"] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.scripts)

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
    def moves(self) -> Array:
        """The rule's own moves, or stays if the design has none to give."""
        return (self._first_option or Decision.staying(self.trials)).verdict

    @cached_property
    def _kept(self) -> Trials:
        """The trials without the doses that go for good at this look."""
        return _open_as(self.trials, self._first_option or self.trials)

    @cached_property
    def opened(self) -> Trials:
        """The same, also without those that are barred for now."""
        if self._first_option is None:
            return self._kept
        return _open_as(self._kept, bar(self.design, self._look(self._kept)).trials)

    def _look(self, trials: Trials) -> Look:
        return self.design.look(weighted(self.design, with_cohort_whole(self.design, trials)))

    def look(self, after_safety: bool = False) -> Look:
        """A fresh look, which shares no belief with any other."""
        return self._look(self.opened if after_safety else self.trials)

    def look_and_destination(self) -> tuple[Look, Array]:
        """A fresh look after the safety check, and the level that the rule's move leads to."""
        look = self.look(after_safety=True)
        return look, look.trials.destination(held(self.moves))

    def finished(self) -> Trials:
        """The trials if they ended here, with no DLT among the pending patients."""
        decision = self._first_option or Decision.staying(self.trials)
        level = np.where(decision.inserting, self.trials.level, decision.level)
        ended = self._kept.replace(pending=None, level=level, memory=decision.memory)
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
        scripts = tuple(self.scripts[row] for row in rows)
        own = attrs.evolve(self, scripts=scripts, trials=trials, source=(self, rows))
        return attrs.evolve(own, rows=self.rows[rows], draws=self.draws[rows])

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
    def past_titration(self) -> tuple[Array, "Sample | None"]:
        """The trials that the design's rule is asked about, if any, with their row numbers."""
        rows = np.flatnonzero(~titrating(self.design, self.trials))
        return rows, self if len(rows) == len(self) else self.take(rows) if len(rows) else None

    @cached_property
    def worse(self) -> "Sample":
        """The trials with one more DLT in the latest cohort, if it has a known non-DLT."""
        trials, kinds, latest = self.trials, self.setup.kinds, self.cohorts[-1]
        outcome, counts = latest.outcome[:, latest.places(self.rows)], dict(trials.counts)
        more = (outcome == 0).sum(axis=0) > [script.pending for script in self.scripts]
        here = at_level(trials.level, trials.width)
        if kinds.counted and kinds.counted.complete and any(kinds.toxic):
            # Everyone is in a category, so the last patient moves to the first that is a DLT.
            last = outcome[(outcome != LOST).sum(axis=0) - 1, np.arange(len(self))]
            more = ~kinds.is_dlt[last]
            for number, name in enumerate(kinds.names, 2):
                change = (number == 2 + kinds.toxic.index(True)) - (last == number).astype(int)
                counts[name] = counts[name] + here * (more * change)[:, None]
        changes = {"y": trials.y + here * more[:, None], "last_y": trials.last_y + more}
        return attrs.evolve(self, trials=trials.replace(counts=counts, **changes), source=None)

    def _written(self, cohorts: list[Cohort], row: int) -> Iterator[tuple[int, str]]:
        for cohort in cohorts:
            place = int(cohort.places(self.rows[row]))
            if letters := cohort.letters(place, self.setup):
                yield int(cohort.level[place]), letters

    def outcomes(self, row: int) -> str:
        """One trial's outcome string, with P for each pending patient."""
        written = self._written(self.cohorts, row)
        text = " ".join(self.plan.label_of(level) + letters for level, letters in written)
        return "P".join(text.rsplit("N", self.scripts[row].pending))

    def backfilled(self, row: int) -> str:
        """One trial's backfilled patients, dose by dose, in the same notation."""
        by_level: dict[int, str] = {}
        for level, letters in sorted(self._written(self.backfills, row)):
            by_level[level] = by_level.get(level, self.plan.label_of(level)) + letters
        return " ".join(by_level.values())

    def followed(self, row: int) -> tuple[float, ...]:
        """The share of the window that each of one trial's pending patients has had."""
        pending = self.trials.pending
        if pending is None:
            return ()
        return tuple(pending.weight[row][pending.level[row] >= 0].tolist())


def held(moves: Array) -> Array:
    """Moves with each wait as a stay."""
    return np.where(moves == WAIT, STAY, moves)


def _open_as(trials: Trials, other: Trials | Decision) -> Trials:
    return trials.replace(allowed=other.allowed, closed=other.closed)
