"""The exact engine: every way that a trial with complete data can end.

States advance a cohort at a time, and equal ones merge. An end state reached in C ways has
probability C * prod(p^y (1 - p)^(n - y)). C does not depend on the true rates, so the states are
enumerated once for any number of scenarios.
"""

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from dosefinding.core.arrays import Array, blocks, distinct
from dosefinding.core.ends import Endings, Stop
from dosefinding.core.plan import TrialPlan
from dosefinding.core.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.designs.step import conclude, decide

_BLOCK = 1 << 14
_IMPOSSIBLE = -1e30  # log(0), but finite, so that a count of 0 times it is 0


class TooManyStates(Exception):
    """The enumeration passed its budget, or was growing fast enough to pass it by far."""


@attrs.frozen(eq=False)
class States:
    """Distinct states, the number of outcome sequences that reach each, and why each stopped."""

    trials: Trials
    ways: Array
    stop: Array

    def take(self, rows: Array) -> "States":
        """The states at the given row numbers."""
        return States(self.trials.take(rows), self.ways[rows], self.stop[rows])


def _join(parts: list[States]) -> States:
    return States(
        Trials.join([part.trials for part in parts]),
        np.concatenate([part.ways for part in parts]),
        np.concatenate([part.stop for part in parts]),
    )


def _advance(design: Design, states: States, size: int) -> States:
    """The distinct states after one more cohort and its decision."""
    outcomes = np.arange(size + 1)
    ways = np.array([math.comb(size, dlts) for dlts in range(size + 1)], float)
    parts = []
    for rows in blocks(len(states.ways), max(_BLOCK // (size + 1), 1)):
        parents, dlts = rows.repeat(size + 1), np.tile(outcomes, len(rows))
        trials = states.trials.take(parents).treat(size, dlts)
        decision = decide(design, trials)
        parts.append(
            States(decision.apply(trials), states.ways[parents] * ways[dlts], decision.stop)
        )
    children = _join(parts)
    parts.clear()
    first, group = distinct([children.stop, *children.trials.columns()])
    return attrs.evolve(children.take(first), ways=np.bincount(group, children.ways))


def enumerate_states(
    design: Design,
    plan: TrialPlan,
    budget: int,
    tick: Callable[[float], None] = lambda share: None,
) -> States:
    """All end states, or `TooManyStates`. `tick` is told what share of the work is done."""
    schedule = design.schedule(plan)
    live = States(Trials.start(plan, len(schedule)), np.ones(1), np.zeros(1, int))
    ended: list[States] = []
    for done, size in enumerate(schedule, 1):
        before = len(live.ways)
        if before * (size + 1) > 4 * budget:
            raise TooManyStates
        live = _advance(design, live, size)
        if done == len(schedule):
            ended.append(live)
        elif (stopped := live.stop != Stop.RUNNING).any():
            ended.append(live.take(np.flatnonzero(stopped)))
            live = live.take(np.flatnonzero(~stopped))
        count = len(live.ways) if done < len(schedule) else 0
        if count + sum(len(part.ways) for part in ended) > budget:
            raise TooManyStates
        if count == 0:
            break
        if count > budget / 50 and done > 1:
            # The count grows like a power of the cohorts, so a hopeless case shows early.
            power = math.log(count / before) / math.log(done / (done - 1))
            if math.log(count / (3 * budget)) + power * math.log(len(schedule) / done) > 0:
                raise TooManyStates
        tick((done / len(schedule)) ** 5)
    return _join(ended)


def endings(design: Design, states: States) -> Iterator[tuple[Endings, Array]]:
    """End states with their selections and their numbers of ways, a block at a time."""
    for rows in blocks(len(states.ways), _BLOCK):
        block = states.take(rows)
        yield conclude(design, block.trials, block.stop), block.ways


def _logs(rates: Array) -> tuple[Array, Array]:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(rates), _IMPOSSIBLE), np.maximum(np.log1p(-rates), _IMPOSSIBLE)


@attrs.frozen(eq=False)
class Likelihood:
    """The probabilities of some end states, as a function of the true rates."""

    _terms: Array

    @classmethod
    def of(cls, trials: Trials, ways: Array) -> "Likelihood":
        """The likelihood of end states reached in so many ways."""
        return cls(np.vstack([trials.y.T, (trials.enrolled - trials.y).T, np.log(ways)]))

    def on_shared_grid(self, rates: Array) -> Array:
        """Shape (scenarios, states), from rates of shape (scenarios, levels)."""
        logs: Array = np.hstack([*_logs(rates), np.ones((len(rates), 1))]) @ self._terms
        return np.exp(logs, out=logs)

    def on_own_grids(self, rates: Array) -> Array:
        """Shape (states,), from one scenario's rates of shape (states, levels)."""
        logs = (np.vstack(_logs(rates.T)) * self._terms[:-1]).sum(axis=0)
        probabilities: Array = np.exp(logs + self._terms[-1])
        return probabilities
