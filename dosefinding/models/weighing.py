"""The data of many trials, and the weights that their likelihood gives to a model's nodes."""

import math
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, distinct, locked, widen
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.trials import Trials
from dosefinding.models.nodes import Nodes

_LEFT_OUT = 2e-9  # the most that the nodes which are left out can weigh, against the heaviest
_DEEPEST_SINGLE, _DEEPEST_DOUBLE = 80.0, 600.0  # exp is slow where it underflows
_STATES_PER_TERM = 8  # with fewer, it does not pay to seek the heavy nodes in single precision

Factor = tuple[Array, Array]
"""A polynomial for each state, and the powers of 1 - p at each node: a likelihood, multiplied."""


@attrs.frozen(eq=False)
class States:
    """The distinct data of a batch of trials, sorted so that similar ones are neighbours.

    Attributes:
        doses: Shape (states, levels), or (1, levels) if they all have the same.
        asked: The doses at which figures are wanted, likewise. At first they are `doses`.
        counts: Ascertained patients by outcome, shape (states, levels, outcomes).
        pending: The pending patients' likelihood at each level, as a polynomial in 1 - p, shape
            (states, levels, powers). It is 0 at a level that has none, and None with complete data.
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
        if not len(trials):
            # A state that no trial has gives the figures their shapes.
            doses = widen(trials.plan.grid[None], trials.width, repeat=True)
            nobody = np.zeros((1, trials.width, 2 + len(kinds.names)))
            return cls(doses, doses, nobody, None, np.zeros(1, int)), group
        counts: Mapping[str, Array] = {name: trials.counts[name] for name in kinds.names}
        if len(trials) > 1:
            tables = [trials.ascertained, trials.y, *counts.values()]
            if trials.grid is not None:
                tables = [np.unique(trials.grid).searchsorted(trials.grid.T).T, *tables]
            if pending := trials.pending:
                tables = [pending.count > 0, *tables, pending.level, pending.weight]
            first, group = distinct(column for table in tables for column in table.T)
        outcomes = np.stack(kinds.split(trials.ascertained, trials.y, counts), axis=2)
        doses = trials.doses if trials.grid is None else trials.doses[first]
        return cls(
            doses,
            doses,
            np.maximum(outcomes.take(first, axis=0), 0.0),
            None if trials.pending is None else _polynomials(trials.take(first)),
            6 * -(-trials.enrolled.sum(axis=1)[first] // 6),
        ), group

    def __len__(self) -> int:
        return len(self.patients)

    def take(self, rows: Array | slice) -> "States":
        """Those at the given row numbers."""
        doses, asked = (one if len(one) == 1 else one[rows] for one in (self.doses, self.asked))
        pending = None if self.pending is None else self.pending[rows]
        return States(doses, asked, self.counts[rows], pending, self.patients[rows])

    def doses_of(self, rows: Array) -> Array:
        """Every dose that some of them are given or asked about, once and in order."""
        doses, asked = (one if len(one) == 1 else one[rows] for one in (self.doses, self.asked))
        return np.unique(doses) if self.asked is self.doses else np.union1d(doses, asked)

    def on_common_doses(self) -> "States":
        """The same data by the doses that any of them has, and not by each one's own levels."""
        if len(self.doses) == 1:
            return self
        doses = np.unique(self.doses)
        # A trial's padding repeats its top dose.
        rows, levels = np.nonzero(np.diff(self.doses, prepend=-np.inf))
        places = doses.searchsorted(self.doses[rows, levels])

        def spread(table: Array) -> Array:
            wide = np.zeros((len(self), len(doses), table.shape[2]))
            wide[rows, places] = table[rows, levels]
            return wide

        pending = None if self.pending is None else spread(self.pending)
        return States(doses[None], self.asked, spread(self.counts), pending, self.patients)


def _polynomials(trials: Trials) -> Array:
    """A pending patient of weight w has the likelihood 1 - w p, which is (1 - w) + w (1 - p)."""
    assert trials.pending is not None
    terms = np.zeros((*trials.y.shape, int(trials.pending.count.max(initial=0)) + 1))
    terms[:, :, 0] = trials.pending.count > 0
    for level, weight in zip(trials.pending.level.T, trials.pending.weight.T, strict=True):
        rows = np.flatnonzero((level >= 0) & (weight > 0))
        old, share = terms[rows, level[rows]], weight[rows, None]
        terms[rows, level[rows]] = (1 - share) * old + share * np.roll(old, 1, axis=1)
    return terms


@attrs.frozen(eq=False)
class Weights:
    """Some states' posteriors, each up to its own constant.

    Attributes:
        kept: The numbers of the nodes whose weight counts in any of them, or None for all.
        rows: Prior mass times likelihood at those nodes, with a row for each state.
        mix: If given, there are fewer rows, and the states' weights are `mix @ rows`.
    """

    kept: Array | None
    rows: Array
    mix: Array | None = None

    def at_kept(self, figures: Array) -> Array:
        """Figures at all nodes, along the last axis, cut down to those that are kept."""
        return figures if self.kept is None else figures.take(self.kept, axis=-1)

    def sums(self, figures: Array) -> Array:
        """Weighted sums of figures of shape (figures, nodes), in the shape (states, figures)."""
        sums = (self.at_kept(figures) @ self.rows.T).T
        return np.asarray(sums if self.mix is None else self.mix @ sums)

    def squares(self) -> Array:
        """Each state's sum of squared weights."""
        if self.mix is None:
            return np.asarray(np.vecdot(self.rows, self.rows))
        return np.asarray(np.vecdot(self.mix @ (self.rows @ self.rows.T), self.mix))

    def in_full(self, nodes: int) -> Array:
        """The weights at every node, adding up to 1 in each state."""
        full = weights = self.rows if self.mix is None else self.mix @ self.rows
        if self.kept is not None:
            full = np.zeros((len(weights), nodes))
            full[:, self.kept] = weights
        return np.asarray(full / full.sum(axis=1, keepdims=True))

    def times(self, factors: list[Factor], which: Array) -> "Weights":
        """The weights of states that each have one of these rows, and then pending patients.

        Where many share a row, they are mixtures of its products with the powers of 1 - p.
        """
        factors = [(terms, self.at_kept(powers)) for terms, powers in factors]
        if len(self.rows) * math.prod(len(powers) for _, powers in factors) > len(which):
            rows = self.rows.take(which, axis=0)
            for terms, powers in factors:
                rows *= terms @ powers
            return Weights(self.kept, rows)
        rows, mix = self.rows, np.eye(len(self.rows))[which]
        for terms, powers in factors:
            row, power = np.nonzero(mix.T @ terms)
            rows, mix = rows[row] * powers[power], mix[:, row] * terms[:, power]
        return Weights(self.kept, rows, mix)


@attrs.frozen(eq=False, slots=False)
class Table:
    """A model at some nodes and some doses, which are in order.

    Attributes:
        rates: The DLT rates, shape (doses, nodes).
        chances: The chance of each outcome, in the same shape.
    """

    nodes: Nodes
    doses: Array
    rates: Array
    chances: list[Array]
    _latest: dict[tuple[float, ...], Array] = attrs.field(factory=dict, init=False)
    _powers: dict[tuple[int, int], Array] = attrs.field(factory=dict, init=False)

    def around(self, doses: Array) -> "Table":
        """Its rates at some doses only or, if that would save little, the whole table."""
        places = np.flatnonzero(np.isin(self.doses, doses))
        if 2 * len(places) > len(self.doses):
            return self
        return Table(self.nodes, self.doses[places], self.rates[places], [])

    def with_shares(self, edges: tuple[float, ...]) -> Array:
        """The rates, and then each node's share in Pr(p <= edge) for each edge, in one stack."""
        if (stack := self._latest.get(edges)) is None:
            shares = map(self.nodes.shares(self.rates), edges) if edges else ()
            stack = locked(np.array([self.rates, *shares]))
            self._latest.clear()
            self._latest[edges] = stack
        return stack

    @cached_property
    def _logs(self) -> tuple[Array, Array]:
        """Room for the log of each outcome's chance at each dose, and which rows are filled.

        The last row has the nodes' log weights.
        """
        logs = np.empty((len(self.doses) * len(self.chances) + 1, self.rates.shape[1]))
        logs[-1] = self.nodes.log_weights
        return logs, np.arange(len(logs)) == len(logs) - 1

    def _log_terms(self, places: Array, counts: Array) -> tuple[Array, Array]:
        """Two matrices whose product is each state's log prior mass plus log likelihood.

        `counts` has a column for each outcome at each place.
        """
        (logs, filled), outcomes = self._logs, len(self.chances)
        seen = np.flatnonzero(counts.any(axis=0))
        rows = np.append(places[seen // outcomes] * outcomes + seen % outcomes, -1)
        if len(new := rows[~filled[rows]]):
            for outcome, chances in enumerate(self.chances):
                some = new[new % outcomes == outcome]
                logs[some] = np.log(np.maximum(chances[some // outcomes], 1e-300))
            filled[new] = True
        multiples = np.ones((len(counts), len(rows)))
        multiples[:, :-1] = counts[:, seen]
        return multiples, logs.take(rows, axis=0)

    def _spared(self, place: int, count: int) -> Array:
        """The first powers of 1 - p at one dose."""
        if (place, count) not in self._powers:
            self._powers[place, count] = np.vander(1 - self.rates[place], count, True).T.copy()
        return self._powers[place, count]

    def _pending_factors(self, places: Array, pending: Array) -> list[Factor]:
        """The likelihood of the pending patients at each dose that has some."""
        factors, used = [], np.asarray(pending.any(axis=0))
        for level in np.flatnonzero(used[:, 1:].any(axis=1)):
            count = int(np.flatnonzero(used[level])[-1]) + 1
            terms = pending[:, level, :count].copy()
            terms[~terms.any(axis=1), 0] = 1
            factors.append((terms, self._spared(int(places[level]), count)))
        return factors

    def weights(self, states: States) -> Weights:
        """Some states' posteriors. Neighbours whose ascertained patients agree share that work."""
        states = states.on_common_doses()
        places, counts = self.doses.searchsorted(states.doses[0]), states.counts
        counts = counts.reshape(len(states), -1)
        factors = [] if states.pending is None else self._pending_factors(places, states.pending)
        depth = math.log(self.rates.shape[1] / _LEFT_OUT)
        if not factors:
            return self._complete(*self._log_terms(places, counts), depth)
        fresh = np.append(True, (counts[1:] != counts[:-1]).any(axis=1))
        logs, which = np.matmul(*self._log_terms(places, counts[fresh])), fresh.cumsum() - 1
        # Pending patients can only lower a weight. What they take from the heaviest node is
        # therefore the most that any other can gain on it.
        heaviest = logs.argmax(axis=1)[which]
        left = math.prod(np.vecdot(terms, powers.T[heaviest]) for terms, powers in factors)
        depth -= math.log(max(np.min(left), 1e-300))
        return self._from_logs(logs, depth).times(factors, which)

    def _complete(self, multiples: Array, terms: Array, depth: float) -> Weights:
        """The weights of states with no pending patient."""
        if len(multiples) < _STATES_PER_TERM * len(terms) or self.nodes.keep_all:
            return self._from_logs(multiples @ terms, depth)
        # Single precision is enough to find the nodes that count, and takes half the time.
        rough = multiples.astype(np.float32) @ terms.astype(np.float32)
        kept = np.flatnonzero(_from_heaviest(rough).max(axis=0) > -depth)
        logs = _from_heaviest(multiples @ terms.take(kept, axis=1))
        return Weights(kept, self._exp(logs, depth))

    def _from_logs(self, logs: Array, depth: float) -> Weights:
        """Weights from their logs, at the nodes within `depth` of some state's heaviest."""
        logs, kept = _from_heaviest(logs), None
        if not self.nodes.keep_all:
            heavy = np.flatnonzero(logs.max(axis=0) > -depth)
            if len(heavy) < 0.7 * logs.shape[1]:
                kept, logs = heavy, logs.take(heavy, axis=1)
        return Weights(kept, self._exp(logs, depth))

    def _exp(self, logs: Array, depth: float) -> Array:
        """Weights in place of their logs, in the precision that the nodes and the depth need."""
        if self.nodes.precise or depth > _DEEPEST_SINGLE:
            return np.asarray(np.exp(logs.clip(-_DEEPEST_DOUBLE, 0, out=logs), out=logs))
        # Sums stay in double precision, since their order, and so their rounding, depends on the
        # batch.
        single = logs.astype(np.float32)
        single.clip(np.float32(-_DEEPEST_SINGLE), np.float32(0), out=single)
        logs[:] = np.exp(single, out=single)
        return logs


def _from_heaviest(logs: Array) -> Array:
    """The same array, with each state's greatest log weight moved to 0."""
    logs -= logs.max(axis=1, keepdims=True)
    return logs
