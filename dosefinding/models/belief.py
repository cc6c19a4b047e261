"""What a model believes: sums over its nodes."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dosefinding.core.numerics.answers import in_range
from dosefinding.core.numerics.arrays import Array, locked, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import Belief
from dosefinding.models.fitting import Model, States, Table, posteriors
from dosefinding.models.nodes import Nodes

Figures = Callable[[Table], Array]


def as_given(doses: Array, plan: TrialPlan) -> Array:
    """Doses in the shape that a model's methods get them. Two drugs' cells are numbered from 1."""
    return plan.space.doses[:, doses.astype(int) - 1, None] if plan.two_drugs else doses[:, None]


@attrs.frozen(eq=False)
class ModelBelief(Belief):
    """Each dose's DLT rate under a model's posterior. `n` and `y` are the dose's own.

    >>> from dosefinding import TrialPlan, Trials, get_design
    >>> trials = Trials.from_counts(TrialPlan(target=0.3, doses=(20, 40, 60)), [3, 0, 0], [0] * 3)
    >>> belief = get_design("ewoc").posterior.update(trials)
    >>> belief.expect(lambda parameters: parameters[1]).round(1).tolist()  # the MTD
    [50.0]
    """

    _model: Model
    _plan: TrialPlan
    _states: States
    _group: Array
    _levels: Array | None = attrs.field(default=None, kw_only=True)
    _known: dict[float | str, Array] = attrs.field(factory=dict, kw_only=True)

    def _shown(self, table: Array) -> Array:
        return table if self._levels is None else pick(table, self._levels)

    def _means(self, plain: Figures, by_dose: Figures) -> tuple[Array, Array]:
        """The means of figures of shape (figures, nodes), and of (figures, doses, nodes).

        They come back in the shapes (figures, trials) and (figures, trials, levels).
        """
        last, states = None, self._states
        for block in posteriors(self._model, self._plan, states):
            if block.table is not last:
                first, second = plain(block.table), by_dose(block.table)
                values = np.vstack([first, *second])
                if last is None:
                    overall = np.empty((len(first), len(states)))
                    each = np.empty((len(second), states.asked.shape[1], len(states)))
                last = block.table
            means = values @ block.weights.T / block.totals
            overall[:, block.rows] = means[: len(first)]
            means = means[len(first) :].reshape(len(second), len(last.doses), len(block.rows))
            place = last.doses.searchsorted(states.asked[block.rows % len(states.asked)])
            each[:, :, block.rows] = means[:, place.T, np.arange(len(block.rows))]
        return overall.take(self._group, axis=1), each.take(self._group, axis=2).swapaxes(1, 2)

    def expect(self, function: Callable[[Array], ArrayLike]) -> Array:
        """The posterior mean of `function(parameters)`, shape (trials,).

        The function may return a list of figures, which then run along a new first axis.
        """
        means = self._means(
            lambda table: np.atleast_2d(self._finite(function(table.nodes.parameters.copy()))),
            lambda table: np.empty((0, *table.rates.shape)),
        )[0]
        return means[0] if len(means) == 1 else means

    def expect_by_dose(self, function: Callable[[Array, Array], ArrayLike]) -> Array:
        """The same for `function(parameters, doses)`, shape (trials, levels).

        The arguments, and the shape of each figure, are those of a model's `curve`.
        """

        def figures(table: Table) -> Array:
            values = function(table.nodes.parameters.copy(), as_given(table.doses, self._plan))
            return self._finite(values).reshape(-1, *table.rates.shape)

        means = self._means(lambda table: table.rates[:0], figures)[1]
        return self._shown(means[0]) if len(means) == 1 else np.array([*map(self._shown, means)])

    def _finite(self, values: ArrayLike) -> Array:
        return in_range(self._model, np.asarray(values, float), -np.inf, np.inf, "a figure")

    def _learn(self, *rates: float) -> None:
        """One pass over the nodes gives the means, and the cdf at several rates."""
        new = [rate for rate in rates if rate not in self._known]
        if not new and "mean" in self._known:
            return

        def figures(table: Table) -> Array:
            return np.array([table.rates, *(table.nodes.under(table.rates, one) for one in new)])

        parameters, found = self._means(lambda table: table.nodes.parameters, figures)
        self._known.update(zip(["mean", *new], locked(found.clip(0, 1)), strict=True))
        self._known["parameters"] = locked(parameters)

    @property
    def parameters(self) -> Array:
        """The posterior mean of each parameter, shape (parameters, trials)."""
        self._learn()
        return self._known["parameters"]

    @property
    def variance(self) -> Array:
        """The posterior variance of each rate."""
        squares = self._means(lambda table: table.rates[:0], lambda table: table.rates[None] ** 2)
        return np.asarray(np.maximum(self._shown(squares[1][0]) - self.mean**2, 0))

    @property
    def mean(self) -> Array:
        """The posterior mean of each rate."""
        self._learn()
        return self._shown(self._known["mean"])

    def cdf(self, rate: float | Array) -> Array:
        if not np.ndim(rate):
            self._learn(float(rate))
            return self._shown(self._known[float(rate)])
        edges = np.broadcast_to(rate, self.n.shape).reshape(len(self.n), -1)
        found = np.empty(edges.shape)
        for place, nodes, rates, weights in self._entries():
            found[place] = np.vecdot(weights, nodes.under(rates, edges[place][:, None]))
        return found.clip(0, 1).reshape(self.n.shape)

    def masses(self, edges: tuple[float, ...]) -> Array:
        inner = [edge for edge in edges if 0 < edge < 1]
        if len(inner) <= 4:
            self._learn(*inner)
            return np.asarray(np.maximum(Belief.masses(self, edges), 0))
        found = np.empty((len(self.n), self.n.size // len(self.n), len(edges) - 1))
        for place, nodes, rates, weights in self._entries():
            cdfs = nodes.cdfs(rates, weights, np.array(edges)).clip(0, 1)
            cdfs[:, np.less_equal(edges, 0)], cdfs[:, np.greater_equal(edges, 1)] = 0, 1
            found[place] = np.maximum(np.diff(cdfs), 0)
        return found.reshape(*self.n.shape, -1)

    def quantile(self, probability: float) -> Array:
        found = np.empty((len(self.n), self.n.size // len(self.n)))
        for place, nodes, rates, weights in self._entries():
            found[place] = nodes.quantiles(rates, weights, probability)
        return found.reshape(self.n.shape)

    def _entries(self) -> Iterator[tuple[tuple[Array, Array], Nodes, Array, Array]]:
        """Entries of this belief that share a dose: their places, its rates, and their weights."""
        states = self._states.take(self._group)
        doses = np.broadcast_to(states.asked, (len(states), states.asked.shape[1]))
        if self._levels is not None:
            doses = pick(doses, self._levels)[:, None]
        for block in posteriors(self._model, self._plan, states):
            table, weights = block.table, block.weights / block.totals[:, None]
            for dose, rates in zip(table.doses, table.rates, strict=True):
                rows, columns = np.nonzero(doses[block.rows] == dose)
                if len(rows):
                    yield (block.rows[rows], columns), table.nodes, rates, weights[rows]

    def at_doses(self, doses: Array) -> "ModelBelief":
        """The belief at any doses of one drug, which have one row, or a row for each trial."""
        states, group = self._states, self._group
        if len(doses) > 1:
            states, group = states.take(group), np.arange(len(group))
        nobody = np.zeros((len(group), doses.shape[1]))
        states = attrs.evolve(states, asked=doses)
        return ModelBelief(nobody, nobody, self._model, self._plan, states, group)

    def at(self, levels: Array) -> "ModelBelief":
        return attrs.evolve(self, n=pick(self.n, levels), y=pick(self.y, levels), levels=levels)
