"""Scripts of outcomes, and the trials that a design makes of them."""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, at_level, last_true, pick
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import Schedule, first_size
from dosefinding.designs.safety_check import open_for_backfill
from dosefinding.designs.step import decide
from dosefinding.engines.branching import Results, treat
from dosefinding.engines.observing import JUST_ENROLLED
from dosefinding.engines.randomness import Patients, Stream
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.samples import Sample, Script

CROWD = 80
"""The least size of a batch: large enough for the fast paths that small batches skip."""

_SHARES = (0.5, 0.9, 0.1, 0.75, 0.99, JUST_ENROLLED)
_GOLDEN = (5**0.5 - 1) / 2


def all_outcomes(setup: Setup, most: int) -> Iterator[list[tuple[int, ...]]]:
    """Every run of DLT counts for 1, 2, ... cohorts, while there are at most so many runs."""
    schedule = setup.schedule
    for cohorts in range(1, len(schedule) + 1):
        counts = [range(size + 1) for size in schedule[:cohorts]]
        if math.prod(map(len, counts)) > most:
            return
        yield list(itertools.product(*counts))


def short_scripts(setup: Setup) -> Iterator[list[Script]]:
    """All short trials, a length at a time. Repeats, which fill the batch, differ in luck."""
    for runs in all_outcomes(setup, CROWD):
        yield [Script(runs[luck % len(runs)], luck=luck) for luck in range(CROWD)]


def random_scripts(setup: Setup, cohorts: int, generator: np.random.Generator) -> list[Script]:
    """Trials from the harmless to the very toxic, with sudden changes between cohorts."""
    sizes = np.array(setup.schedule[:cohorts])
    risk = generator.random((CROWD, 1)) * generator.beta(0.5, 0.5, (CROWD, len(sizes)))
    dlts = generator.binomial(sizes, risk).tolist()
    pending = generator.integers(2 * sizes[-1] + 2, size=CROWD).tolist()
    shares = generator.choice(_SHARES, CROWD).tolist()
    rest = zip(pending, shares, range(1, CROWD + 1), strict=True)
    return [Script(tuple(row), *more) for row, more in zip(dlts, rest, strict=True)]


@attrs.define
class _ScriptedTrials:
    """The trials still running. `rows` are their scripts' places, which index the other arrays."""

    setup: Setup
    trials: Trials
    rows: Array
    luck: Array
    used_luck: bool = False

    def uniform(self, stream: Stream, number: int) -> Array:
        """One number on [0, 1) for each trial, from its luck alone."""
        self.used_luck = True
        source = Patients(np.empty(0), self.luck.astype(np.uint64) * np.uint64(2**32 + 15))
        return source.uniform(stream, self.rows, np.array([number])) * (self.luck[self.rows] > 0)

    def keep(self, going: Array) -> None:
        self.trials, self.rows = self.trials.take(going), self.rows[going]

    def results(self, sizes: Array, dlts: Array, number: int) -> Array:
        """Patients by outcome, shape (outcomes, trials). Luck gives each its category, or none."""
        kinds: OutcomeKinds = self.setup.kinds
        if not kinds.names:
            return np.array([sizes - dlts, dlts])
        results, is_dlt = np.zeros((len(kinds), len(sizes)), int), kinds.is_dlt[:-1]
        for patient in range(sizes.max()):
            uniform = self.uniform(Stream.CATEGORY, 1000 * number + patient)
            clear, toxic = (
                ways[(uniform * len(ways)).astype(int)]
                for ways in (np.flatnonzero(~is_dlt), np.flatnonzero(is_dlt))
            )
            outcome = np.where(patient < dlts, toxic, clear)
            results[outcome, np.arange(len(sizes))] += patient < sizes
        return results

    def backfill(self, cohort: int) -> None:
        """Up to 3 more patients in each trial, at the highest dose that is open for them."""
        trials, kinds = self.trials, self.setup.kinds
        assert trials.backfilled is not None
        level = last_true(open_for_backfill(self.setup.design, trials))
        sizes = (4 * self.uniform(Stream.ARRIVALS, cohort)).astype(int) * (level >= 0)
        dlts = ((sizes + 1) * self.uniform(Stream.EXTRA_TOLERANCE, cohort) ** 2).astype(int)
        counts = dict(zip(kinds.names, self.results(sizes, dlts, 1000 + cohort)[2:], strict=True))
        level = np.maximum(level, 0)
        self.trials = trials.replace(
            **trials.added(level, sizes, dlts, counts),
            backfilled=trials.backfilled + at_level(level, trials.width) * sizes[:, None],
        )

    def advance(self, cohort: int, spent: Array) -> Array | None:
        """Decide, and give the sizes asked for. None if no trial goes on, or the design raises."""
        try:
            decision = decide(self.setup.design, self.trials)
        except Exception:
            return None
        if len(decision) != len(self.trials):
            lots = self.uniform(Stream.LOTS, cohort)
            decision = decision.take(decision.drawn(np.arange(len(lots)), lots))
        going = np.flatnonzero((decision.stop == Stop.RUNNING) & ~spent)
        if not len(going):
            return None
        self.trials = decision.apply(self.trials)
        self.keep(going)
        return np.asarray(decision.cohort_size[going])


def play(setup: Setup, scripts: Sequence[Script], thorough: bool = False) -> Sample:
    """The trials that scripts of one length lead to, in their order.

    Those that stop sooner are left out. If all do, or the design raises, the sample is of that
    earlier look. Earlier decisions are made on complete data. A batch has one `cohorts_left`, so
    where cohorts' sizes differ it is that of the trial with the fewest patients.
    """
    design, kinds, schedule = setup.design, setup.kinds, Schedule(setup.schedule)
    dlts, luck = (np.array([getattr(one, name) for one in scripts]) for name in ("dlts", "luck"))
    start = design._begun(Trials.start(setup.plan, len(schedule.sizes)), kinds)
    running = _ScriptedTrials(setup, start.take(np.zeros_like(luck)), np.arange(len(luck)), luck)
    levels, doses = np.zeros(dlts.shape, int), np.zeros(dlts.shape)
    results, treated = np.zeros((*dlts.shape, len(kinds)), int), np.zeros_like(luck)
    asked: Array | None = np.full(len(luck), first_size(design, setup.plan))
    done = 0
    while asked is not None:
        rows, trials = running.rows, running.trials
        sizes = np.array([*map(schedule.next_size, treated[rows].tolist(), asked.tolist())])
        levels[rows, done], doses[rows, done] = trials.level, pick(trials.doses, trials.level)
        result = running.results(sizes, np.minimum(dlts[rows, done], sizes), done)
        results[rows, done], treated[rows] = result.T, treated[rows] + sizes
        running.trials = treat(
            trials, Results(kinds, result), schedule.cohorts_left(treated[rows].min())
        )
        done += 1
        if design.backfill is not None:
            try:
                running.backfill(done)
            except Exception:
                break
        more = done < dlts.shape[1]
        asked = running.advance(done, treated[rows] == schedule.patients) if more else None

    running.keep(np.resize(np.arange(len(running.rows)), max(len(running.rows), CROWD)))
    rows, results = running.rows, results[running.rows, :done]
    clear, seen = results[:, :, 0], results[:, :, kinds.is_dlt[:-1]].sum(axis=2)
    can_pend = clear.sum(axis=1) * (design.pending is not None)
    played = tuple(
        Script(tuple(own), min(one.pending, spare), one.share, one.luck * running.used_luck)
        for one, own, spare in zip(
            (scripts[row] for row in rows), seen.tolist(), can_pend.tolist(), strict=True
        )
    )
    trials = running.trials.replace(
        pending=_pending(running.trials, played, clear, doses[rows, :done])
    )
    draws = (np.arange(1, len(rows) + 1) * _GOLDEN) % 1
    return Sample(setup, played, levels[rows, :done], results, trials, draws, thorough)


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
