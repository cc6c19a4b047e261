"""Scripts of outcomes, and the trials that a design makes of them."""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, at_level, last_true, pick
from dosefinding.core.planning.endpoints import LOST, Endpoint
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import Schedule, first_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import traits
from dosefinding.designs.safety_check import open_for_backfill
from dosefinding.designs.step import decide
from dosefinding.engines.branching import Results, treat
from dosefinding.engines.patient_table import JUST_ENROLLED
from dosefinding.engines.randomness import Patients, Stream, stream_for
from dosefinding.testing.trials.histories import Cohort, History, Script
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.samples import Sample
from dosefinding.testing.trials.scenarios import conditions_for, made_up_values

_BATCH = 80
"""The least size of a batch: large enough for the fast paths that small batches skip."""

_SHARES = (0.5, 0.9, 0.1, 0.75, 0.99, JUST_ENROLLED)
_UNITS = np.array([1, 10, 100, 1000, 10_000])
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
    """All short trials, a length at a time. Repeats, which fill the batch, differ in seed."""
    for runs in all_outcomes(setup, _BATCH):
        yield [Script(runs[seed % len(runs)], seed=seed) for seed in range(_BATCH)]


def random_scripts(setup: Setup, cohorts: int, generator: np.random.Generator) -> list[Script]:
    """Trials from the harmless to the very toxic, with sudden changes between cohorts."""
    sizes = np.array(setup.schedule[:cohorts])
    risk = generator.random((_BATCH, 1)) * generator.beta(0.5, 0.5, (_BATCH, len(sizes)))
    dlts = generator.binomial(sizes, risk).tolist()
    pending = generator.integers(2 * sizes[-1] + 2, size=_BATCH).tolist()
    shares = generator.choice(_SHARES, _BATCH).tolist()
    rest = zip(pending, shares, range(1, _BATCH + 1), strict=True)
    return [Script(tuple(row), *more) for row, more in zip(dlts, rest, strict=True)]


@attrs.define
class _ScriptedTrials:
    """The trials still running, and the history of each."""

    setup: Setup
    trials: Trials
    histories: list[History]
    used_seeds: bool = False

    @property
    def turn(self) -> int:
        """How many cohorts each trial has had."""
        return len(self.histories[0].cohorts)

    def uniform(self, stream: int, numbers: int | Array, plainest: float = 0) -> Array:
        """Numbered draws on [0, 1) for each trial, from its seed alone."""
        self.used_seeds = True
        seeds = np.array([history.script.seed for history in self.histories], np.uint64)
        source = Patients(np.empty(0), seeds * np.uint64(2**32 + 15))
        drawn = source.uniform(stream, np.arange(len(seeds)), np.atleast_1d(numbers))
        return np.where(seeds > 0, drawn, plainest)

    def keep(self, rows: Array) -> None:
        self.trials, self.histories = self.trials.take(rows), [self.histories[row] for row in rows]

    def enrol(
        self, level: Array, sizes: Array, dlts: Array, turn: int
    ) -> tuple[list[Cohort], Results]:
        """Each trial's patients with so many DLTs. Its seed gives them their other results."""
        kinds, patients = self.setup.kinds, np.arange(sizes.max())[:, None]
        numbers, toxic, present = 1000 * turn + patients, patients < dlts, patients < sizes
        outcome = np.where(present, self._outcomes(toxic, numbers), LOST)
        values, sums = {}, {}
        for endpoint in kinds.numbers:
            values[endpoint.name] = drawn = self._values(endpoint, level, toxic, numbers)
            sums.update(endpoint.summed(np.where(present, drawn, np.nan)))
        counts = np.array([(outcome == kind).sum(axis=0) for kind in range(len(kinds))])
        results, cohorts = Results(kinds, counts, sums), []
        doses, dlts = pick(self.trials.doses, level), results.dlts
        for row, size in enumerate(sizes):
            own = outcome[:size, row].tolist()
            measured = {name: table[:, row] for name, table in values.items()}
            cohorts.append(Cohort(int(level[row]), doses[row], int(dlts[row]), own, measured))
        return cohorts, results

    def _outcomes(self, toxic: Array, numbers: Array) -> Array:
        """Each patient's kind of outcome, drawn among those that agree on the DLT."""
        kinds, outcome = self.setup.kinds, toxic.astype(int)
        if kinds.counted is None:
            return outcome
        uniform = self.uniform(Stream.CATEGORY, numbers)
        for is_dlt in (False, True):
            ways = np.flatnonzero(kinds.is_dlt[:-1] == is_dlt)
            ways = ways[1:] if kinds.counted.complete and len(ways) > 1 else ways
            outcome = np.where(toxic == is_dlt, ways[(uniform * len(ways)).astype(int)], outcome)
        return outcome

    def _values(self, endpoint: Endpoint, level: Array, toxic: Array, numbers: Array) -> Array:
        """Results to three figures, so that an outcome string gives them exactly."""
        conditions, stream = conditions_for(self.setup), stream_for(endpoint.name)
        rate, share = conditions.rates[0, level], self.uniform(Stream.LEAVING, numbers, 0.5)
        tolerance = np.where(toxic, share * rate, rate + share * (1 - rate))
        uniform = self.uniform(stream, numbers, 0.5)
        try:
            drawn = conditions.values(endpoint, level, tolerance, uniform)
        except Exception:
            # The outcome model is at fault, which its own checks report.
            drawn = made_up_values(rate, uniform)
        if endpoint.log_scale:
            # Such a number's unit is not known, so the trials differ in it.
            drawn = drawn * _UNITS[(self.uniform(stream, 10**9) * len(_UNITS)).astype(int)]
        return np.char.mod("%.3g", drawn).astype(float)

    def treat(self, asked: list[int]) -> None:
        """One more cohort in each trial, of the size that it asked for if the schedule allows."""
        schedule = Schedule(self.setup.schedule)
        treated = [history.patients for history in self.histories]
        sizes = np.array([*map(schedule.next_size, treated, asked)])
        dlts = np.array([history.script.dlts[self.turn] for history in self.histories])
        cohorts, results = self.enrol(self.trials.level, sizes, dlts, self.turn)
        self.trials = treat(self.trials, results, schedule.cohorts_left((treated + sizes).min()))
        for history, cohort in zip(self.histories, cohorts, strict=True):
            history.cohorts.append(cohort)

    def backfill(self) -> None:
        """Up to 3 more patients in each trial, at the highest dose that is open for them."""
        trials, turn = self.trials, self.turn
        assert trials.backfilled is not None
        highest = last_true(open_for_backfill(self.setup.design, trials))
        level = np.maximum(highest, 0)
        sizes = (4 * self.uniform(Stream.ARRIVALS, turn)).astype(int) * (highest >= 0)
        dlts = ((sizes + 1) * self.uniform(Stream.EXTRA_TOLERANCE, turn) ** 2).astype(int)
        cohorts, results = self.enrol(level, sizes, dlts, 1000 + turn)
        self.trials = trials.replace(
            **trials.added(level, sizes, dlts, results.counts),
            backfilled=trials.backfilled + at_level(level, trials.width) * sizes[:, None],
        )
        for history, cohort in zip(self.histories, cohorts, strict=True):
            history.backfills.append(cohort)

    def follow(self, decision: Decision) -> list[int]:
        """Keep the trials that go on, and give the sizes that they ask for. There may be none."""
        if len(decision) != len(self.trials):
            lots = self.uniform(Stream.LOTS, self.turn)
            decision = decision.take(decision.drawn(np.arange(len(lots)), lots))
        treated = np.array([history.patients for history in self.histories])
        going = (decision.stop == Stop.RUNNING) & (treated != sum(self.setup.schedule))
        if going.any():
            self.trials = decision.apply(self.trials)
            self.keep(np.flatnonzero(going))
        return list(decision.cohort_size[going].tolist())

    def sample(self, thorough: bool) -> Sample:
        """The trials as they stand, repeated to fill a batch, with their scripts as played."""
        can_pend = self.setup.design.pending is not None
        for history in self.histories:
            script = history.script
            history.script = Script(
                dlts=tuple(cohort.dlts for cohort in history.cohorts),
                pending=min(script.pending, len(history.doses_without_dlt)) if can_pend else 0,
                share=script.share,
                seed=script.seed if self.used_seeds else 0,
            )
        self.keep(np.resize(np.arange(len(self.trials)), max(len(self.trials), _BATCH)))
        trials = self.trials.replace(pending=_pending(self.trials, self.histories))
        draws = (np.arange(1, len(trials) + 1) * _GOLDEN) % 1
        return Sample(self.setup, self.histories, trials, draws, thorough)


def play(setup: Setup, scripts: Sequence[Script], thorough: bool = False) -> Sample:
    """The trials that scripts of one length lead to, in their order.

    Those that stop sooner are left out. If all do, or the design raises, the sample is of that
    earlier look. Earlier decisions are made on complete data. A batch has one `cohorts_left`, so
    where cohorts' sizes differ it is that of the trial with the fewest patients.
    """
    design = setup.design
    start = traits(design).begin(Trials.start(setup.plan, len(setup.schedule)), setup.kinds)
    trials = start.take(np.zeros(len(scripts), int))
    running = _ScriptedTrials(setup, trials, [History(script) for script in scripts])
    asked = [first_size(design, setup.plan)] * len(scripts)
    while asked:
        running.treat(asked)
        try:
            if design.backfill is not None:
                running.backfill()
            if running.turn == len(scripts[0].dlts):
                break
            decision = decide(design, running.trials)
        except Exception:
            # The design is at fault, which the checks report when they ask it about this look.
            break
        asked = running.follow(decision)
    return running.sample(thorough)


def _pending(trials: Trials, histories: list[History]) -> Pending | None:
    """The latest patients without a DLT, as if they had arrived at even gaps."""
    shape = len(trials), max(history.script.pending for history in histories)
    level, weight = np.full(shape, -1), np.zeros(shape)
    grids = np.broadcast_to(trials.doses, trials.y.shape)
    for row, history in enumerate(histories):
        count, share = history.script.pending, history.script.share
        for since, dose in enumerate(history.doses_without_dlt[:count], 1):
            level[row, -since] = grids[row].searchsorted(dose)
            weight[row, -since] = max(share * since / count, JUST_ENROLLED)
    return Pending(level, weight, trials.width) if level.size else None
