"""What a model believes: sums over its nodes."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dosefinding.core.numerics.answers import in_range
from dosefinding.core.numerics.arrays import Array, locked, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import Belief
from dosefinding.models.fitting import Alone, Block, Model, posteriors, refitting_model
from dosefinding.models.nodes import Nodes
from dosefinding.models.weighing import States, Table

Figures = Callable[[Table], Array]
_FEW_EDGES = 4  # for so few, a belief at one level shares the work that is done for all levels
_EDGES_AT_ONCE = 12
_MOST_PATIENTS = 30  # with more, close calls are too many to refit
_ERROR = 0.45  # over the root of the effective nodes, this bounds nearly every probability's error


def as_given(doses: Array, plan: TrialPlan) -> Array:
    """Doses in the shape that a model's methods get them. Two drugs' cells are numbered from 1."""
    return plan.space.doses[:, doses.astype(int) - 1, None] if plan.two_drugs else doses[:, None]


def _sums(block: Block, figures: Array) -> Array:
    """The posterior means of figures of shape (figures, nodes), in the shape (states, figures)."""
    return np.asarray(block.weights.sums(figures) / block.totals[:, None])


def _sums_by_dose(block: Block, figures: Array, doses: Array, asked: Array) -> Array:
    """The same for figures at some doses, (figures, doses, nodes), at each state's asked ones.

    The means have the shape (states, figures, levels).
    """
    asked = asked if len(asked) == 1 else asked[block.rows]
    wanted = np.unique(asked)
    if len(wanted) < len(doses):
        figures = figures.take(doses.searchsorted(wanted), axis=1)
    means = _sums(block, figures.reshape(-1, figures.shape[2]))
    means = means.reshape(len(block.rows), len(figures), len(wanted))
    return np.take_along_axis(means, wanted.searchsorted(asked)[:, None], axis=2)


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
    _quantiles: dict[float, Array] = attrs.field(factory=dict, init=False)

    def _shown(self, table: Array) -> Array:
        return table if self._levels is None else pick(table, self._levels)

    def _means(self, plain: Figures | None, by_dose: Figures | None) -> tuple[Array, Array]:
        """The means of figures of shape (figures, nodes), and of (figures, doses, nodes).

        They come back in the shapes (figures, trials) and (figures, trials, levels).
        """
        table, states, doses = None, self._states, np.unique(self._states.asked)
        effective = np.empty(len(states))
        for block in posteriors(self._model, self._plan, states):
            effective[block.rows] = block.effective
            if block.table is not table:
                part = block.table.around(doses)
                first = plain(part) if plain else part.rates[:0]
                second = by_dose(part) if by_dose else part.rates[None][:0]
                if table is None:
                    overall = np.empty((len(states), len(first)))
                    each = np.empty((len(states), len(second), states.asked.shape[1]))
                table = block.table
            if plain:
                overall[block.rows] = _sums(block, first)
            if by_dose:
                each[block.rows] = _sums_by_dose(block, second, part.doses, states.asked)
        self._known["effective"] = effective
        return overall.take(self._group, axis=0).T, each.take(self._group, axis=0).swapaxes(0, 1)

    def expect(self, function: Callable[[Array], ArrayLike]) -> Array:
        """The posterior mean of `function(parameters)`, shape (trials,).

        The function may return a list of figures, which then run along a new first axis.
        """

        def figures(table: Table) -> Array:
            return np.atleast_2d(self._finite(function(table.nodes.parameters.copy())))

        means = self._means(figures, None)[0]
        return means[0] if len(means) == 1 else means

    def expect_by_dose(self, function: Callable[..., ArrayLike], *edges: float) -> Array:
        """The same for `function(parameters, doses)`, shape (trials, levels).

        The arguments, and the shape of each figure, are those of a model's `curve`. For each of any
        `edges`, the function gets one more argument: the indicator that the DLT rate is at most
        that edge, smoothed as the model's nodes do for `cdf`.
        """

        def figures(table: Table) -> Array:
            arguments = table.nodes.parameters.copy(), as_given(table.doses, self._plan)
            values = function(*arguments, *table.with_shares(edges)[1:])
            return self._finite(values).reshape(-1, *table.rates.shape)

        means = self._means(None, figures)[1]
        return self._shown(means[0]) if len(means) == 1 else np.array([*map(self._shown, means)])

    def _finite(self, values: ArrayLike) -> Array:
        return in_range(self._model, np.asarray(values, float), -np.inf, np.inf, "a figure")

    def _learn(self, *rates: float) -> None:
        """One pass over the nodes gives the means, and the cdf at several rates."""
        new = tuple(rate for rate in rates if rate not in self._known)
        if not new and "mean" in self._known:
            return

        parameters, found = self._means(
            lambda table: table.nodes.parameters, lambda table: table.with_shares(new)
        )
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
        squares = self._means(None, lambda table: table.rates[None] ** 2)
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
        if len(inner) > _FEW_EDGES and self._levels is not None:
            doses = pick(self._states.take(self._group).asked, self._levels)
            return self.at_doses(doses[:, None]).masses(edges)[:, 0]
        for start in range(0, len(inner), _EDGES_AT_ONCE):
            self._learn(*inner[start : start + _EDGES_AT_ONCE])
        return np.asarray(np.maximum(Belief.masses(self, edges), 0))

    def masses_for_a_choice(
        self, edges: tuple[float, ...], is_close: Callable[[Array, Array], Array]
    ) -> Array:
        """`masses` at every level, but in a comparison those of advice where a choice is close.

        `is_close(masses, errors)` says in which trials errors of that size, shape (trials, 1),
        could change the choice. Only those are refitted, and only up to 30 patients.
        """
        masses = self.masses(edges)
        if (refitting := refitting_model(self._model, self._plan)) is None:
            return masses
        effective = self._known["effective"][self._group]
        close = is_close(masses, _ERROR / np.sqrt(effective[:, None])) & (effective < refitting[1])
        close &= self.n.sum(axis=1) <= _MOST_PATIENTS
        for row in np.flatnonzero(close):
            alone = Alone(self._states.take(self._group[[row]]))
            masses[row] = _masses_alone(refitting[0], self._plan, alone, edges)
        return masses

    def quantile(self, probability: float) -> Array:
        if probability not in self._quantiles:
            found = np.empty((len(self.n), self.n.size // len(self.n)))
            for place, nodes, rates, weights in self._entries():
                found[place] = nodes.quantiles(rates, weights, probability)
            self._quantiles[probability] = locked(found.reshape(self.n.shape))
        return self._quantiles[probability]

    def _entries(self) -> Iterator[tuple[tuple[Array, Array], Nodes, Array, Array]]:
        """Entries of this belief that share a dose: their places, its rates, and their weights."""
        states = self._states.take(self._group)
        doses = np.broadcast_to(states.asked, (len(states), states.asked.shape[1]))
        if self._levels is not None:
            doses = pick(doses, self._levels)[:, None]
        for block in posteriors(self._model, self._plan, states):
            table, weights = block.table, block.weights.in_full(block.table.rates.shape[1])
            places = table.doses.searchsorted(doses[block.rows])
            for place in np.unique(places):
                rows, columns = np.nonzero(places == place)
                yield (block.rows[rows], columns), table.nodes, table.rates[place], weights[rows]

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


@lru_cache(maxsize=4096)
def _masses_alone(model: Model, plan: TrialPlan, alone: Alone, edges: tuple[float, ...]) -> Array:
    """One state's masses. Several parts ask for them, and so do a study's other scenarios."""
    unused = np.zeros(alone.state.asked.shape)
    belief = ModelBelief(unused, unused, model, plan, alone.state, np.zeros(1, int))
    return locked(belief.masses(edges)[0])
