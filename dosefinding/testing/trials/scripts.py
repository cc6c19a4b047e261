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
from dosefinding.designs.design import traits
from dosefinding.designs.safety_check import open_for_backfill
from dosefinding.designs.step import decide
from dosefinding.engines.branching import Results, treat
from dosefinding.engines.patient_table import JUST_ENROLLED
from dosefinding.engines.randomness import Patients, Stream, stream_for
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.samples import Cohort, Sample, Script
from dosefinding.testing.trials.scenarios import conditions_for, made_up_values

CROWD = 80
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
    """The trials still running. `rows` are their scripts' places, which index `luck`."""

    setup: Setup
    trials: Trials
    rows: Array
    luck: Array
    used_luck: bool = False
    cohorts: list[Cohort] = attrs.field(factory=list)
    backfills: list[Cohort] = attrs.field(factory=list)

    def uniform(self, stream: int, numbers: int | Array, plainest: float = 0) -> Array:
        """Numbered draws on [0, 1) for each trial, from its luck alone."""
        self.used_luck = True
        source = Patients(np.empty(0), self.luck.astype(np.uint64) * np.uint64(2**32 + 15))
        drawn = source.uniform(stream, self.rows, np.atleast_1d(numbers))
        return np.where(self.luck[self.rows] > 0, drawn, plainest)

    def keep(self, going: Array) -> None:
        self.trials, self.rows = self.trials.take(going), self.rows[going]

    def enrol(self, level: Array, sizes: Array, dlts: Array, turn: int) -> tuple[Cohort, Results]:
        """Patients with so many DLTs, whose luck gives them their other results."""
        kinds, patients = self.setup.kinds, np.arange(sizes.max())[:, None]
        names, toxic = 1000 * turn + patients, patients < dlts
        outcome = toxic.astype(int)
        if kinds.counted is not None:
            uniform = self.uniform(Stream.CATEGORY, names)
            for is_dlt in (False, True):
                ways = np.flatnonzero(kinds.is_dlt[:-1] == is_dlt)
                ways = ways[1:] if kinds.counted.complete and len(ways) > 1 else ways
                outcome = np.where(
                    toxic == is_dlt, ways[(uniform * len(ways)).astype(int)], outcome
                )
        outcome, values = np.where(patients < sizes, outcome, LOST), {}
        sums: dict[str, Array] = {}
        for endpoint in kinds.numbers:
            values[endpoint.name] = drawn = self._values(endpoint, level, toxic, names)
            sums |= endpoint.summed(np.where(outcome == LOST, np.nan, drawn))
        counts = np.array([(outcome == kind).sum(axis=0) for kind in range(len(kinds))])
        cohort = Cohort(self.rows, level, pick(self.trials.doses, level), outcome, values)
        return cohort, Results(kinds, counts, sums)

    def _values(self, endpoint: Endpoint, level: Array, toxic: Array, names: Array) -> Array:
        """Results to three figures, so that an outcome string gives them exactly."""
        conditions, stream = conditions_for(self.setup), stream_for(endpoint.name)
        rate, share = conditions.rates[0, level], self.uniform(Stream.LEAVING, names, 0.5)
        tolerance = np.where(toxic, share * rate, rate + share * (1 - rate))
        uniform = self.uniform(stream, names, 0.5)
        try:
            drawn = conditions.values(endpoint, level, tolerance, uniform)
        except Exception:
            # The outcome model is at fault, which its own checks report.
            drawn = made_up_values(rate, uniform)
        if endpoint.log_scale:
            # Such a number's unit is not known, so the trials differ in it.
            drawn = drawn * _UNITS[(self.uniform(stream, 10**9) * len(_UNITS)).astype(int)]
        return np.char.mod("%.3g", drawn).astype(float)

    def treat(self, sizes: Array, dlts: Array, cohorts_left: int) -> None:
        """One more cohort in each trial."""
        cohort, results = self.enrol(self.trials.level, sizes, dlts, len(self.cohorts))
        self.trials = treat(self.trials, results, cohorts_left)
        self.cohorts.append(cohort)

    def backfill(self) -> None:
        """Up to 3 more patients in each trial, at the highest dose that is open for them."""
        trials, turn = self.trials, len(self.cohorts)
        assert trials.backfilled is not None
        level = last_true(open_for_backfill(self.setup.design, trials))
        sizes = (4 * self.uniform(Stream.ARRIVALS, turn)).astype(int) * (level >= 0)
        dlts = ((sizes + 1) * self.uniform(Stream.EXTRA_TOLERANCE, turn) ** 2).astype(int)
        cohort, results = self.enrol(np.maximum(level, 0), sizes, dlts, 1000 + turn)
        self.trials = trials.replace(
            **trials.added(cohort.level, sizes, dlts, results.counts),
            backfilled=trials.backfilled + at_level(cohort.level, trials.width) * sizes[:, None],
        )
        self.backfills.append(cohort)

    def advance(self, spent: Array) -> Array | None:
        """Decide, and give the sizes asked for. None if no trial goes on, or the design raises."""
        try:
            decision = decide(self.setup.design, self.trials)
        except Exception:
            return None
        if len(decision) != len(self.trials):
            lots = self.uniform(Stream.LOTS, len(self.cohorts))
            decision = decision.take(decision.drawn(np.arange(len(lots)), lots))
        going = np.flatnonzero((decision.stop == Stop.RUNNING) & ~spent)
        if not len(going):
            return None
        self.trials = decision.apply(self.trials)
        self.keep(going)
        return np.asarray(decision.cohort_size[going])

    def sample(self, scripts: Sequence[Script], thorough: bool) -> Sample:
        """The trials as they stand, repeated to fill a batch, with their scripts as played."""
        self.keep(np.resize(np.arange(len(self.rows)), max(len(self.rows), CROWD)))
        outcomes = [one.outcome[:, one.places(self.rows)] for one in self.cohorts]
        clear = np.array([(one == 0).sum(axis=0) for one in outcomes]).T
        dlts = np.array([self.setup.kinds.is_dlt[one].sum(axis=0) for one in outcomes]).T
        doses = np.array([one.dose[one.places(self.rows)] for one in self.cohorts]).T
        can_pend = clear.sum(axis=1) * (self.setup.design.pending is not None)
        played = tuple(
            Script(tuple(own), min(one.pending, spare), one.share, one.luck * self.used_luck)
            for one, own, spare in zip(
                (scripts[row] for row in self.rows), dlts.tolist(), can_pend.tolist(), strict=True
            )
        )
        trials = self.trials.replace(pending=_pending(self.trials, played, clear, doses))
        draws = (np.arange(1, len(played) + 1) * _GOLDEN) % 1
        history = self.rows, self.cohorts, self.backfills
        return Sample(self.setup, played, *history, trials, draws, thorough)


def play(setup: Setup, scripts: Sequence[Script], thorough: bool = False) -> Sample:
    """The trials that scripts of one length lead to, in their order.

    Those that stop sooner are left out. If all do, or the design raises, the sample is of that
    earlier look. Earlier decisions are made on complete data. A batch has one `cohorts_left`, so
    where cohorts' sizes differ it is that of the trial with the fewest patients.
    """
    design, schedule = setup.design, Schedule(setup.schedule)
    dlts, luck = (np.array([getattr(one, name) for one in scripts]) for name in ("dlts", "luck"))
    start = traits(design).begin(Trials.start(setup.plan, len(schedule.sizes)), setup.kinds)
    running = _ScriptedTrials(setup, start.take(np.zeros_like(luck)), np.arange(len(luck)), luck)
    treated = np.zeros_like(luck)
    asked: Array | None = np.full(len(luck), first_size(design, setup.plan))
    while asked is not None:
        rows, turn = running.rows, len(running.cohorts)
        sizes = np.array([*map(schedule.next_size, treated[rows].tolist(), asked.tolist())])
        treated[rows] += sizes
        running.treat(sizes, dlts[rows, turn], schedule.cohorts_left(treated[rows].min()))
        if design.backfill is not None:
            try:
                running.backfill()
            except Exception:
                break
        more = turn + 1 < dlts.shape[1]
        asked = running.advance(treated[rows] == schedule.patients) if more else None
    return running.sample(scripts, thorough)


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
