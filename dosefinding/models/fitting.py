"""The posteriors of many trials, block by block, refitted where few nodes carry the weight."""

from collections import deque
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import Protocol

import attrs
import numpy as np

from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.models.nodes import Nodes, covariance, from_prior, moved
from dosefinding.models.priors import Prior
from dosefinding.models.weighing import States, Table, Weights

_CELLS = 1 << 18  # states times nodes in one block, to stay in the processor's cache
_MANY_DOSES = 128  # with more, blocks are small, since a block's cost grows with its doses too
_SMALL_REFIT = 1 << 15  # doses times nodes
_TABLE = 1 << 19  # doses times nodes in one table, unless one trial's own doses take more
_ON_RIM = 2e-4
_SEARCH_NODES, _SEARCH_ROUNDS = 1 << 10, 12


class Model(Hashable, Protocol):
    """What fitting needs of a `ModelPosterior`."""

    @property
    def simulating(self) -> bool: ...
    def prior(self, plan: TrialPlan) -> Prior: ...
    def nodes(self, plan: TrialPlan, patients: int) -> Nodes | None: ...
    def _for_advice(self) -> "Model": ...
    def _chances(self, parameters: Array, doses: Array, plan: TrialPlan) -> list[Array]: ...


def _enough(model: Model, prior: Prior) -> float:
    """How many nodes must be effective. A simulation makes do with far fewer than advice."""
    if model.simulating:
        return 30
    return 4000 if len(prior) <= 2 else 20_000


def _refit_sizes(model: Model) -> tuple[int, int]:
    """The nodes of a refit, and of a second one if those are not enough."""
    return (1 << 10, 1 << 13) if model.simulating else (1 << 16, 1 << 18)


@attrs.frozen(eq=False)
class Block:
    """Some states' posteriors: their rows, their weights at a table's nodes, and those sums.

    `effective` has their effective numbers of nodes, which are infinite where that is not checked.
    """

    rows: Array
    table: Table
    weights: Weights
    totals: Array
    effective: Array


def posteriors(model: Model, plan: TrialPlan, states: States) -> Iterator[Block]:
    """Every state's posterior. One that was refitted may come twice, and the second counts."""
    poor = []
    for rows, table in _tables(model, plan, states):
        size = max(_CELLS // table.rates.shape[1], 16)
        if len(table.doses) > _MANY_DOSES:
            size = min(size, _MANY_DOSES)
        tallies = np.zeros((2, table.rates.shape[1]))
        tallies[0] = tallies[1, table.nodes.rim] = 1
        own = states if len(rows) == len(states) else states.take(rows)
        for start in range(0, len(rows), size):
            some = rows[start : start + size]
            weights = table.weights(own.take(slice(start, start + size)))
            totals, on_rim = weights.sums(tallies).T
            effective = totals**2 / weights.squares() if table.nodes.enough else totals * np.inf
            few = (effective < table.nodes.enough) | (on_rim > _ON_RIM * totals)
            poor += some[few].tolist()
            if not few.all():
                yield Block(some, table, weights, totals, effective)
    for row in np.array(poor, int)[:, None]:
        cells = _refit_sizes(model)[0] * (states.doses.shape[1] + states.asked.shape[1])
        refit = _small_refit if cells <= _SMALL_REFIT else _large_refit
        table, shares, reliable = refit(model, plan, Alone(states.take(row)))
        if not reliable:
            warn(
                f"The posterior of {type(model).__name__} could not be integrated reliably for "
                "these data, so its figures may be off by more than 0.005: check that the prior "
                "suits the doses and the data, and confirm the advice with another program."
            )
        weights = Weights(None, shares[None])
        yield Block(row, table, weights, np.ones(1), 1 / weights.squares())


def refitting_model(model: Model, plan: TrialPlan) -> tuple[Model, float] | None:
    """Advice's model and the effective nodes that it needs, if it only refits more readily.

    That is so of a comparison's model with three or more parameters, and no nodes of its own.
    """
    prior = _prior(model, plan)
    if not model.simulating or _own_nodes(model, plan, 0) or (~prior.discrete).sum() < 3:
        return None
    advice = model._for_advice()
    return advice, _enough(advice, prior)


def _tables(model: Model, plan: TrialPlan, states: States) -> Iterator[tuple[Array, Table]]:
    """Groups of states that share their nodes, and that have few doses between them."""
    sizes = states.patients if _own_nodes(model, plan, 0) else 0 * states.patients
    work = [(int(size), np.flatnonzero(sizes == size)) for size in np.unique(sizes)]
    while work:
        size, rows = work.pop()
        doses = states.doses_of(rows)
        nodes = _own_nodes(model, plan, size) or _prior_nodes(model, plan)
        if len(doses) > max(len(states.doses_of(rows[:1])), _TABLE // len(nodes.log_weights)):
            work += [(size, half) for half in np.array_split(rows, 2)]
        else:
            yield rows, _table(model, plan, nodes, doses)


@lru_cache(maxsize=32)
def _own_nodes(model: Model, plan: TrialPlan, patients: int) -> Nodes | None:
    return model.nodes(plan.first_planned, patients)


@lru_cache(maxsize=32)
def _prior(model: Model, plan: TrialPlan) -> Prior:
    return model.prior(plan.first_planned)


@lru_cache(maxsize=8)
def _prior_nodes(model: Model, plan: TrialPlan) -> Nodes:
    prior = _prior(model, plan)
    # A parameter that only picks one of a few models needs few further nodes.
    continuous = max(int((~prior.discrete).sum()), 1)
    count = 1 << min(10 + 2 * continuous, 16) if model.simulating else 1 << 16
    return from_prior(prior, count, _enough(model, prior))


@lru_cache(maxsize=3)
def _latest_table(model: Model, plan: TrialPlan, nodes: Nodes) -> deque[Table]:
    return deque(maxlen=1)


def _table(model: Model, plan: TrialPlan, nodes: Nodes, doses: Array) -> Table:
    """A table that has at least these doses: the latest one, if it does."""
    latest = _latest_table(model, plan, nodes)
    for table in tuple(latest):
        if {*table.doses.tolist()}.issuperset(doses.tolist()):
            return table
    latest.append(table := _new_table(model, plan, nodes, doses))
    return table


def _new_table(model: Model, plan: TrialPlan, nodes: Nodes, doses: Array) -> Table:
    rates, *chances = model._chances(nodes.parameters, doses, plan)
    return Table(nodes, doses, rates, chances)


def _content(states: States) -> tuple[object, ...]:
    pending = None if states.pending is None else states.pending.tobytes()
    return states.doses.tobytes(), states.asked.tobytes(), states.counts.tobytes(), pending


@attrs.frozen
class Alone:
    """One state, as the key of a cache: advice asks many questions about the same one."""

    state: States = attrs.field(eq=_content)


def _weighed(model: Model, plan: TrialPlan, state: States, nodes: Nodes) -> tuple[Table, Array]:
    table = _new_table(model, plan, nodes, state.doses_of(np.arange(1)))
    return table, table.weights(state).in_full(len(nodes.log_weights))[0]


@lru_cache(maxsize=4096)
def _search(model: Model, plan: TrialPlan, alone: Alone) -> tuple[Array, Array]:
    """The mean and the covariance of one state's posterior, from a few rounds of few nodes."""
    prior = _prior(model, plan)
    nodes = from_prior(prior, _SEARCH_NODES, 0)
    spread = covariance(nodes, np.full(_SEARCH_NODES, 1 / _SEARCH_NODES))
    for _ in range(_SEARCH_ROUNDS):
        weights = _weighed(model, plan, alone.state, nodes)[1]
        # Where few nodes carry the weight their covariance is too small, so it is widened.
        spread = covariance(nodes, weights) + spread * (weights @ weights)
        centre = nodes.parameters @ weights
        if weights @ weights < 10 / _SEARCH_NODES:
            break
        nodes = moved(prior, centre, spread, _SEARCH_NODES)
    return centre, spread


def _refit(model: Model, plan: TrialPlan, alone: Alone) -> tuple[Table, Array, bool]:
    """Nodes that are moved to one state's posterior, its weights, and whether they are enough."""
    prior, (centre, spread) = _prior(model, plan), _search(model, plan, alone)
    for count in _refit_sizes(model):
        table, weights = _weighed(model, plan, alone.state, moved(prior, centre, spread, count))
        if reliable := bool(_enough(model, prior) * (weights @ weights) <= 1):
            break
    # Only the rates are needed from here on, and the rest would take up the cache's memory.
    return Table(table.nodes, table.doses, table.rates, []), weights, reliable


# A belief is asked many questions, so the latest refits are kept, as many as memory allows.
_small_refit, _large_refit = lru_cache(maxsize=256)(_refit), lru_cache(maxsize=1)(_refit)
