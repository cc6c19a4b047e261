"""Weighing a model's nodes by the likelihood of many trials, and refitting where few carry it."""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Protocol

import attrs
import numpy as np

from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import Array, distinct
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.trials import Trials
from dosefinding.models.nodes import Nodes, covariance, from_prior, moved
from dosefinding.models.priors import Prior

_CELLS = 1 << 16  # states times nodes in one block, to stay in the processor's cache
_TABLE = 1 << 19  # doses times nodes in one table, unless one trial's own doses take more
_SEARCH_NODES, _SEARCH_ROUNDS = 1 << 10, 12
_FEW_PENDING = 12  # with more, their factors are too far apart for single precision


class Model(Hashable, Protocol):
    """What fitting needs of a `ModelPosterior`."""

    def prior(self, plan: TrialPlan) -> Prior: ...
    def nodes(self, plan: TrialPlan, patients: int) -> Nodes | None: ...
    def _effort(self, parameters: int) -> tuple[int, float, tuple[int, ...]]: ...
    def _chances(self, parameters: Array, doses: Array, plan: TrialPlan) -> list[Array]: ...


@attrs.frozen(eq=False)
class States:
    """The distinct data of a batch of trials, sorted so that similar ones are neighbours.

    Attributes:
        doses: Shape (states, levels), or (1, levels) if they all have the same.
        asked: The doses at which figures are wanted, likewise. At first they are `doses`.
        counts: Ascertained patients by outcome, shape (outcomes, states, levels).
        pending: The pending patients' likelihood at each level, as a polynomial in 1 - p, shape
            (states, levels, powers). None with complete data.
        patients: Each one's patients, rounded up to a multiple of 6.
    """

    doses: Array
    asked: Array
    counts: Array
    pending: Array | None
    patients: Array

    @classmethod
    def of(cls, trials: Trials, kinds: OutcomeKinds) -> tuple["States", Array]:
        """The states of some trials, and each trial's row among them."""
        first = group = np.arange(len(trials))
        counts: Mapping[str, Array] = {name: trials.counts[name] for name in kinds.names}
        if len(trials) > 1:
            tables = [trials.grid, trials.enrolled, trials.y, *counts.values()]
            if pending := trials.pending:
                tables = [pending.count > 0, *tables, pending.level, pending.weight]
            first, group = distinct(one for table in tables if table is not None for one in table.T)
        outcomes = kinds.split(trials.ascertained, trials.y, counts)
        doses = trials.doses if trials.grid is None else trials.doses[first]
        return cls(
            doses,
            doses,
            np.maximum([table[first] for table in outcomes], 0.0),
            None if trials.pending is None else _polynomials(trials.take(first)),
            6 * -(-trials.enrolled.sum(axis=1)[first] // 6),
        ), group

    def __len__(self) -> int:
        return len(self.patients)

    def take(self, rows: Array) -> "States":
        """Those at the given row numbers."""
        doses, asked = (one if len(one) == 1 else one[rows] for one in (self.doses, self.asked))
        pending = None if self.pending is None else self.pending[rows]
        return States(doses, asked, self.counts[:, rows], pending, self.patients[rows])

    def all_doses(self) -> Array:
        """Every dose that is given or asked about, once and in order."""
        return np.union1d(self.doses, self.asked)


def _polynomials(trials: Trials) -> Array:
    """A pending patient of weight w has the likelihood 1 - w p, which is (1 - w) + w (1 - p)."""
    assert trials.pending is not None
    terms = np.zeros((*trials.y.shape, int(trials.pending.count.max(initial=0)) + 1))
    terms[:, :, 0] = 1
    for level, weight in zip(trials.pending.level.T, trials.pending.weight.T, strict=True):
        rows = np.flatnonzero((level >= 0) & (weight > 0))
        old, share = terms[rows, level[rows]], weight[rows, None]
        terms[rows, level[rows]] = (1 - share) * old + share * np.roll(old, 1, axis=1)
    return terms


@attrs.frozen(eq=False, slots=False)
class Table:
    """A model at some nodes and some doses, which are in order.

    Attributes:
        rates: The DLT rates, shape (doses, nodes).
        logs: The log chance of each outcome at each dose in turn, and then the nodes' log weights.
    """

    nodes: Nodes
    doses: Array
    rates: Array
    logs: Array

    @classmethod
    def of(cls, model: Model, plan: TrialPlan, nodes: Nodes, doses: Array) -> "Table":
        """The model's curve, and any other chances, at the nodes."""
        rates, *chances = model._chances(nodes.parameters, doses, plan)
        logs = np.vstack([*chances, np.ones(rates.shape[1])])
        np.log(np.maximum(logs, 1e-300, out=logs), out=logs)
        logs[-1] = nodes.log_weights
        return cls(nodes, doses, rates, logs)

    @cached_property
    def _powers(self) -> dict[tuple[int, int], Array]:
        return {}

    def _spared(self, dose: int, count: int) -> Array:
        """The first powers of 1 - p at one dose."""
        if (dose, count) not in self._powers:
            self._powers[dose, count] = np.vander(1 - self.rates[dose], count, True).T.copy()
        return self._powers[dose, count]

    def weights(self, states: States) -> Array:
        """Prior mass times likelihood, up to each state's own constant, shape (states, nodes)."""
        place = self.doses.searchsorted(states.doses)
        counts = _by_dose(states.counts, place, len(self.doses))
        logs: Array = np.hstack([*counts, np.ones((len(states), 1))]) @ self.logs
        logs -= logs.max(axis=1, keepdims=True)
        # exp is slow where it underflows. Sums stay in double precision, since their order, and
        # so their rounding, depends on the batch.
        if self.nodes.precise or (
            states.pending is not None and states.pending.shape[2] > _FEW_PENDING
        ):
            np.exp(np.maximum(logs, -300, out=logs), out=logs)
        else:
            single = logs.astype(np.float32)
            logs[:] = np.exp(single.clip(np.float32(-80), np.float32(0), out=single), out=single)
        if states.pending is not None:
            terms = _by_dose(np.moveaxis(states.pending, 2, 0), place, len(self.doses))
            terms[0] = np.where(terms[1:].any(axis=0), terms[0], 1)
            for dose in np.flatnonzero(terms[1:].any(axis=(0, 1))):
                logs *= terms[:, :, dose].T @ self._spared(int(dose), len(terms))
        return logs


def _by_dose(tables: Array, place: Array, count: int) -> Array:
    """Tables by level, as tables by a `Table`'s doses. A trial's padding repeats its top dose."""
    if len(place) == 1 and place.shape[1] == count:
        return tables.copy()
    spread, rows = np.zeros((*tables.shape[:2], count)), np.arange(tables.shape[1])
    for level in reversed(range(place.shape[1])):
        spread[:, rows, place[:, level]] = tables[:, :, level]
    return spread


@attrs.frozen(eq=False)
class Block:
    """Some states' posteriors: their rows, their weights at a table's nodes, and those sums."""

    rows: Array
    table: Table
    weights: Array
    totals: Array


def posteriors(model: Model, plan: TrialPlan, states: States) -> Iterator[Block]:
    """Every state's posterior. One that was refitted comes again, and replaces its first."""
    poor = []
    for rows, table in _tables(model, plan, states):
        size = max(_CELLS // table.rates.shape[1], 8)
        for start in range(0, len(rows), size):
            some = rows[start : start + size]
            weights = table.weights(states.take(some))
            totals = weights.sum(axis=1)
            poor += some[table.nodes.too_few(weights, totals)].tolist()
            yield Block(some, table, weights, totals)
    for row in np.array(poor, int)[:, None]:
        cells = model._effort(1)[2][0] * (states.doses.shape[1] + states.asked.shape[1])
        refit = _small_refit if cells <= _CELLS // 2 else _large_refit
        table, weights, reliable = refit(model, plan, _Alone(states.take(row)))
        if not reliable:
            warn(
                f"The posterior of {type(model).__name__} could not be integrated reliably for "
                "these data, so its figures may be off by more than 0.005: check that the prior "
                "suits the doses and the data, and confirm the advice with another program."
            )
        yield Block(row, table, weights[None], np.ones(1))


def _tables(model: Model, plan: TrialPlan, states: States) -> Iterator[tuple[Array, Table]]:
    """Groups of states that share their nodes, and that have few doses between them."""
    sizes = states.patients if _own_nodes(model, plan, 0) else 0 * states.patients
    work = [(int(size), np.flatnonzero(sizes == size)) for size in np.unique(sizes)]
    while work:
        size, rows = work.pop()
        doses, nodes = states.take(rows).all_doses(), _nodes(model, plan, size)
        own = states.take(rows[:1]).all_doses()
        if len(doses) > max(len(own), min(_TABLE // len(nodes.log_weights), 64)):
            work += [(size, half) for half in np.array_split(rows, 2)]
        else:
            yield rows, _table(model, plan, nodes, tuple(doses.tolist()))


@lru_cache(maxsize=32)
def _own_nodes(model: Model, plan: TrialPlan, patients: int) -> Nodes | None:
    return model.nodes(plan, patients)


@lru_cache(maxsize=32)
def _prior(model: Model, plan: TrialPlan) -> Prior:
    return model.prior(plan)


@lru_cache(maxsize=8)
def _prior_nodes(model: Model, plan: TrialPlan) -> Nodes:
    prior = _prior(model, plan)
    # A parameter that only picks one of a few models needs few further nodes.
    count = model._effort(max(len(prior) - int(prior.discrete.sum()), 1))[0]
    return from_prior(prior, count, model._effort(len(prior))[1])


def _nodes(model: Model, plan: TrialPlan, patients: int) -> Nodes:
    return _own_nodes(model, plan, patients) or _prior_nodes(model, plan)


@lru_cache(maxsize=6)
def _table(model: Model, plan: TrialPlan, nodes: Nodes, doses: tuple[float, ...]) -> Table:
    return Table.of(model, plan, nodes, np.array(doses))


def _content(states: States) -> tuple[object, ...]:
    pending = None if states.pending is None else states.pending.tobytes()
    return states.doses.tobytes(), states.asked.tobytes(), states.counts.tobytes(), pending


@attrs.frozen
class _Alone:
    """One state, as the key of a cache: advice asks many questions about the same one."""

    state: States = attrs.field(eq=_content)


def _weighed(model: Model, plan: TrialPlan, state: States, nodes: Nodes) -> tuple[Table, Array]:
    table = Table.of(model, plan, nodes, state.all_doses())
    weights = table.weights(state)[0]
    return table, weights / weights.sum()


@lru_cache(maxsize=4096)
def _search(model: Model, plan: TrialPlan, alone: _Alone) -> tuple[Array, Array]:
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


def _refit(model: Model, plan: TrialPlan, alone: _Alone) -> tuple[Table, Array, bool]:
    """Nodes that are moved to one state's posterior, its weights, and whether they are enough."""
    prior, (centre, spread) = _prior(model, plan), _search(model, plan, alone)
    _, enough, counts = model._effort(len(prior))
    for count in counts:
        table, weights = _weighed(model, plan, alone.state, moved(prior, centre, spread, count))
        if enough * (weights @ weights) <= 1:
            return table, weights, True
    return table, weights, False


# A belief is asked many questions, so the latest refits are kept, as many as memory allows.
_small_refit, _large_refit = lru_cache(maxsize=256)(_refit), lru_cache(maxsize=2)(_refit)
