"""Batches of trials that a design really reaches, each with the history that led to it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from dosefinding.conduct.notation import cohort_text
from dosefinding.core.arrays import Array, at_level, pick
from dosefinding.core.ends import Stop
from dosefinding.core.look import Look
from dosefinding.core.pending import Pending
from dosefinding.core.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.opening import weighted
from dosefinding.designs.step import decide
from dosefinding.engines.observing import JUST_ENROLLED
from dosefinding.testing.plans import Setup

CROWD = 80
"""The least size of a batch: large enough for the fast paths that small batches skip."""

_SHARES = (0.5, 0.9, 0.1, 0.75, 0.99, JUST_ENROLLED)
_GOLDEN = (5**0.5 - 1) / 2


@attrs.frozen
class Script:
    """One trial's outcomes. The design chooses the doses.

    Attributes:
        dlts: The DLTs in each cohort.
        pending: How many of the latest patients without a DLT are still being followed.
        share: The share of the window that the earliest of them has been followed for.
    """

    dlts: tuple[int, ...]
    pending: int = 0
    share: float = _SHARES[0]

    @property
    def rank(self) -> tuple[int, int, int, tuple[int, ...]]:
        """Orders scripts from the smallest."""
        return self.pending, len(self.dlts), sum(self.dlts), self.dlts


@attrs.frozen(eq=False)
class Sample:
    """Trials just before a decision.

    Attributes:
        levels: The level that each cohort was given, on the grid of the day.
        draws: A number on (0, 1) for each trial, for components that take plain numbers.
        thorough: Whether checks look at every trial alone, and not at a few.
    """

    setup: Setup
    scripts: tuple[Script, ...]
    levels: Array
    trials: Trials
    draws: Array
    thorough: bool = False
    _alone: dict[int, "Sample"] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.scripts)

    @property
    def design(self) -> Design:
        """The design that ran the trials."""
        return self.setup.design

    @cached_property
    def decision(self) -> Decision | None:
        """The design's decision. None if it raises, which is for other checks to report."""
        try:
            return decide(self.design, self.trials)
        except Exception:
            return None

    @property
    def allowed(self) -> Array:
        """The levels left after this look's safety check."""
        return self.trials.allowed if self.decision is None else self.decision.allowed

    def look(self, after_safety: bool = False) -> Look:
        """A fresh look, which shares no belief with any other."""
        trials = self.trials.replace(allowed=self.allowed) if after_safety else self.trials
        return self.design.look(weighted(self.design, trials))

    def finished(self) -> Trials:
        """The trials if they ended here, with no DLT among the pending patients."""
        return self.trials.replace(pending=None, allowed=self.allowed).forget_last_cohort()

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
        return Sample(self.setup, scripts, self.levels[rows], trials, self.draws[rows])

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
        singles = [(np.array([row]), one) for row, one in self.each(np.ones(len(self)), 4)]
        rest = np.arange(len(singles), len(self))
        groups = np.array_split(rest, -(-len(rest) // 20)) if len(rest) else []
        return singles + [(rows, self.take(rows)) for rows in groups]

    @cached_property
    def worse(self) -> "Sample":
        """The trials with one more DLT in the latest cohort, if it has a known non-DLT."""
        trials = self.trials
        more = trials.last_n - trials.last_y > [script.pending for script in self.scripts]
        y = trials.y + at_level(trials.level, trials.width) * more[:, None]
        return attrs.evolve(self, trials=trials.replace(y=y, last_y=trials.last_y + more))

    def outcomes(self, row: int) -> str:
        """One trial's outcome string, with P for each pending patient."""
        script = self.scripts[row]
        cohorts = zip(self.levels[row], self.setup.schedule, script.dlts, strict=False)
        text = " ".join(cohort_text(*cohort) for cohort in cohorts)
        return "P".join(text.rsplit("N", script.pending))

    def followed(self, row: int) -> tuple[float, ...]:
        """The share of the window that each of one trial's pending patients has had."""
        pending = self.trials.pending
        return (
            () if pending is None else tuple(pending.weight[row][pending.level[row] >= 0].tolist())
        )


def all_outcomes(setup: Setup, most: int) -> Iterator[list[tuple[int, ...]]]:
    """Every run of DLT counts for 1, 2, ... cohorts, while there are at most so many runs."""
    schedule = setup.schedule
    for cohorts in range(1, len(schedule) + 1):
        counts = [range(size + 1) for size in schedule[:cohorts]]
        if math.prod(map(len, counts)) > most:
            return
        yield list(itertools.product(*counts))


def random_scripts(setup: Setup, cohorts: int, generator: np.random.Generator) -> list[Script]:
    """Trials from the harmless to the very toxic, with sudden changes between cohorts."""
    sizes = np.array(setup.schedule[:cohorts])
    risk = generator.random((CROWD, 1)) * generator.beta(0.5, 0.5, (CROWD, len(sizes)))
    dlts = generator.binomial(sizes, risk).tolist()
    pending = generator.integers(2 * sizes[-1] + 2, size=CROWD).tolist()
    shares = generator.choice(_SHARES, CROWD).tolist()
    return [Script(tuple(row), *rest) for row, *rest in zip(dlts, pending, shares, strict=True)]


def play(setup: Setup, scripts: Sequence[Script], thorough: bool = False) -> Sample:
    """The trials that scripts of one length lead to, in their order.

    Those that stop sooner are left out. If all do, or the design raises, the sample is of that
    earlier look. Earlier decisions are made on complete data.
    """
    schedule, dlts = setup.schedule, np.array([script.dlts for script in scripts])
    rows = np.arange(len(scripts))
    trials = Trials.start(setup.plan, len(schedule)).take(np.zeros_like(rows))
    levels, doses = np.zeros(dlts.shape, int), np.zeros(dlts.shape)
    done = 0
    for size in schedule[: dlts.shape[1]]:
        if done:
            try:
                decision = decide(setup.design, trials)
            except Exception:
                break
            going = np.flatnonzero(decision.stop == Stop.RUNNING)
            if not len(going):
                break
            trials, rows = decision.apply(trials).take(going), rows[going]
        levels[rows, done], doses[rows, done] = trials.level, pick(trials.doses, trials.level)
        trials = trials.treat(size, np.minimum(dlts[rows, done], size))
        done += 1

    copies = np.resize(np.arange(len(rows)), max(len(rows), CROWD))
    trials, rows = trials.take(copies), rows[copies]
    clear = np.maximum(np.array(schedule[:done]) - dlts[rows, :done], 0)
    can_pend = clear.sum(axis=1) * (setup.design.pending is not None)
    played = tuple(
        Script(tuple(seen), min(scripts[row].pending, spare), scripts[row].share)
        for row, seen, spare in zip(
            rows.tolist(), (schedule[:done] - clear).tolist(), can_pend.tolist(), strict=True
        )
    )
    trials = trials.replace(pending=_pending(trials, played, clear, doses[rows, :done]))
    draws = (np.arange(1, len(rows) + 1) * _GOLDEN) % 1
    return Sample(setup, played, levels[rows, :done], trials, draws, thorough)


def _pending(
    trials: Trials, scripts: Sequence[Script], clear: Array, doses: Array
) -> Pending | None:
    """The latest patients without a DLT, as if they had arrived at even gaps."""
    count = np.array([[script.pending] for script in scripts])
    if not count.any():
        return None
    since = np.arange(count.max(), 0, -1)
    filled = since <= count
    back = (clear[:, ::-1].cumsum(axis=1)[:, :, None] < since).sum(axis=1)
    dose = np.take_along_axis(doses[:, ::-1], back * filled, axis=1)
    level = (trials.doses[:, :, None] < dose[:, None]).sum(axis=1)
    share = np.array([[script.share] for script in scripts]) * since / np.maximum(count, 1)
    return Pending(
        np.where(filled, level, -1), np.maximum(share, JUST_ENROLLED) * filled, trials.width
    )
