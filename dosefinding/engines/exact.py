"""The exact engine: every way that a trial with complete data can end.

States with equal numbers of patients advance together, a cohort at a time, and equal ones merge.
An end state has probability C * prod(p^y (1 - p)^(n - y)), or the same over more outcomes than
two. C counts the ways to reach it, each times the chance of the lots on the way. It does not
depend on the true rates, so the states are enumerated once for any number of scenarios.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, blocks, distinct
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.cohorts import Schedule, first_size
from dosefinding.designs.design import Design, traits
from dosefinding.designs.ending import conclude
from dosefinding.designs.step import decide
from dosefinding.engines.branching import count_results, every_branch, possible_results

_BLOCK = 1 << 14
_IMPOSSIBLE = -1e30  # log(0), but finite, so that a count of 0 times it is 0


class TooManyStates(Exception):
    """The enumeration passed its budget or, if not `certain`, seemed bound to."""

    def __init__(self, certain: bool) -> None:
        self.certain = certain


@attrs.frozen(eq=False)
class States:
    """Distinct states, the ways to reach each, why each stopped, and its next cohort's size."""

    trials: Trials
    ways: Array
    stop: Array
    cohort_size: Array

    def __len__(self) -> int:
        return len(self.ways)

    def take(self, rows: Array) -> "States":
        """The states at the given row numbers."""
        return States(
            self.trials.take(rows), self.ways[rows], self.stop[rows], self.cohort_size[rows]
        )


def _join(parts: list[States]) -> States:
    """One batch from several. The list is emptied, to free their memory."""
    if len(parts) == 1:
        return parts.pop()
    columns = ([getattr(one, name) for one in parts] for name in ("ways", "stop", "cohort_size"))
    whole = States(Trials.join([part.trials for part in parts]), *map(np.concatenate, columns))
    parts.clear()
    return whole


def _merged(parts: list[States]) -> list[States]:
    """The distinct states: a batch for each cohort size that is asked for, and one that ended."""
    states = _join(parts)
    first, group = distinct([states.stop, states.cohort_size, *states.trials.columns()])
    ways = np.bincount(group, states.ways)
    kinds = (states.cohort_size[first] + 1) * (states.stop[first] == Stop.RUNNING)
    found = (np.flatnonzero(kinds == kind) for kind in np.flatnonzero(np.bincount(kinds)))
    return [attrs.evolve(states.take(first[rows]), ways=ways[rows]) for rows in found]


def _children(
    design: Design, states: States, kinds: OutcomeKinds, size: int, left: int
) -> Iterator[States]:
    """The states after one more cohort and its decision, a block at a time."""
    orders = possible_results(size, len(kinds))[1]
    for rows in blocks(len(states), max(_BLOCK // len(orders), 1)):
        block = states.trials if len(rows) == len(states) else states.trials.take(rows)
        trials = every_branch(block, kinds, size, left)[0]
        decision = decide(design, trials)
        ways = np.multiply.outer(states.ways[rows], orders).ravel()
        ways = ways if len(decision) == len(ways) else ways[decision.trial] * decision.chance
        sizes = decision.cohort_size * (decision.stop == Stop.RUNNING)
        yield States(decision.apply(trials), ways, decision.stop, sizes)


def enumerate_states(
    design: Design,
    plan: TrialPlan,
    budget: int,
    tick: Callable[[float], None] = lambda share: None,
    kinds: OutcomeKinds | None = None,
    hasty: bool = False,
) -> States:
    """All end states, or `TooManyStates`. `tick` is told what share of the work is done.

    If `hasty`, it gives up as soon as the states seem bound to pass the budget.
    """
    assert design.then is None, "A second stage is always simulated."
    schedule, kinds = Schedule(design.schedule(plan)), kinds or traits(design).outcome_kinds
    start = traits(design).begin(Trials.start(plan, len(schedule.sizes)), kinds)
    ahead: dict[int, list[States]] = defaultdict(list)
    ahead[0] = [States(start, np.ones(1), np.zeros(1, int), np.array([first_size(design, plan)]))]
    ended: list[States] = []
    growth = _Growth(schedule, budget)
    while ahead:
        treated = min(ahead)
        batches = _merged(ahead.pop(treated))
        stopped = [] if batches[0].stop[0] == Stop.RUNNING else [batches.pop(0)]
        ended, running = ended + stopped, sum(map(len, batches))
        if running + sum(map(len, ended)) > budget:
            raise TooManyStates(certain=True)
        if hasty and running and growth.is_hopeless(treated, running, stopped):
            raise TooManyStates(certain=False)
        for some in batches:
            size = schedule.next_size(treated, int(some.cohort_size[0]))
            if (branches := count_results(size, kinds)) > budget or (
                hasty and len(some) * branches > 4 * budget
            ):
                raise TooManyStates(certain=branches > budget)
            parts, held = ahead[treated + size], 0
            for part in _children(design, some, kinds, size, schedule.cohorts_left(treated + size)):
                parts.append(part)
                if (held := held + len(part)) > 3 * budget:
                    parts.extend(_merged(parts))
                    if (held := sum(map(len, parts))) > budget:
                        raise TooManyStates(certain=True)
        tick((treated / schedule.patients) ** 5)
    return _join(ended)


class _Growth:
    """The states grow like a power of the patients, so a hopeless case shows early."""

    def __init__(self, schedule: Schedule, budget: int) -> None:
        self._patients, self._budget = schedule.patients, budget
        self._step = schedule.sizes[-1]
        self._counts: dict[int, int] = {}
        self._slowing = False

    def is_hopeless(self, treated: int, count: int, stopped: list[States]) -> bool:
        # A stopping rule bends the curve, and then only counting will tell.
        self._slowing |= any((states.stop == Stop.EARLY).any() for states in stopped)
        self._counts[treated] = count
        earlier = treated - self._step
        if (
            self._slowing
            or count <= self._budget / 50
            or not earlier
            or earlier not in self._counts
        ):
            return False
        power = math.log(count / self._counts[earlier]) / math.log(treated / earlier)
        return math.log(count / (3 * self._budget)) + power * math.log(self._patients / treated) > 0


def endings(design: Design, states: States) -> Iterator[tuple[Endings, Array]]:
    """End states with their selections and their numbers of ways, a block at a time."""
    for rows in blocks(len(states), _BLOCK):
        block = states.take(rows)
        yield conclude(design, block.trials, block.stop), block.ways


def _logs(chances: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log(chances), _IMPOSSIBLE))


@attrs.frozen(eq=False)
class Likelihood:
    """The probabilities of some end states, as a function of the outcomes' chances."""

    _terms: Array

    @classmethod
    def of(cls, trials: Trials, ways: Array, kinds: OutcomeKinds) -> "Likelihood":
        """The likelihood of end states reached in so many ways."""
        counts = kinds.split(trials.enrolled, trials.y, trials.counts)
        return cls(np.vstack([*(table.T for table in counts), _logs(ways)]))

    def on_shared_grid(self, chances: Array) -> Array:
        """Shape (scenarios, states), from chances of shape (scenarios, outcomes, levels)."""
        factors = np.hstack([_logs(chances).reshape(len(chances), -1), np.ones((len(chances), 1))])
        logs: Array = factors @ self._terms
        return np.exp(logs, out=logs)

    def on_own_grids(self, rates: Array) -> Array:
        """Shape (states,), from one scenario's DLT rates of shape (states, levels)."""
        logs = (_logs(np.vstack([1 - rates.T, rates.T])) * self._terms[:-1]).sum(axis=0)
        probabilities: Array = np.exp(logs + self._terms[-1])
        return probabilities
