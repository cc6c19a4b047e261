"""The partial-order CRM's model: one CRM curve under each of several orderings of the cells."""

import itertools
import math
from functools import cache

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    InputError,
    Posterior,
    TargetKey,
    TrialPlan,
    Trials,
    distinct,
    setting,
)
from dosefinding_combinations.words import WAGES

_HALF_WIDTH = 0.05
_TAIL = 25.0  # the nodes end where the log density has fallen by at least this
_CELLS = 1 << 15  # curves times nodes in one block, to stay in the processor's cache


def orderings(trials: Trials) -> Array:
    """The cells from the least toxic to the most, shape (orderings, cells), without repeats."""
    return _orderings(trials.plan.shape if trials.plan.two_drugs else (1, trials.width))


@cache
def _orderings(shape: tuple[int, ...]) -> Array:
    a, b = np.indices(shape).reshape(2, -1)
    turn = (-1) ** (a + b)
    keys = [(b, a), (a, b), *((way * a, a + b) for way in (-1, 1, turn, -turn))]
    return np.array([*dict.fromkeys(tuple(np.lexsort(key)) for key in keys)])


@attrs.frozen(eq=False)
class _Curves:
    """The data of CRM curves p = exp(-hazard * exp(beta)), one in each row.

    Attributes:
        hazard: -ln(skeleton), shape (ranks,).
        toxic, clear: Ascertained patients with and without a DLT, shape (curves, ranks).
        pending_rank, pending_weight: Shape (curves, slots). An empty slot has weight 0.
    """

    variance: float
    hazard: Array
    toxic: Array
    clear: Array
    pending_rank: Array
    pending_weight: Array

    def nodes(self, fineness: float = 1) -> Array:
        """Equally spaced values of beta, on which plain sums are integrals to about 1e-10.

        With N patients, the posterior's standard deviation is at least the step, and the
        likelihood's slope bounds how far from 0 its mass can lie.
        """
        patients = (self.toxic + self.clear).sum(axis=1) + (self.pending_weight > 0).sum(axis=1)
        most = float(patients.max(initial=0))
        step = 1 / (fineness * math.sqrt(most + 1 / self.variance + 10))

        def steps(slope: float) -> int:
            pull = math.log1p(most * slope * self.variance)
            return math.ceil(math.sqrt(pull * (pull + 2) + 2 * _TAIL * self.variance) / step)

        return step * np.arange(-steps(self.hazard.max()), steps(1 / self.hazard.min()) + 1)

    def terms(self, beta: Array) -> Array:
        """The log density's terms: for a patient free of DLT at each rank, DLTs, and the prior."""
        scale = np.exp(beta)
        spared = -np.expm1(-self.hazard[:, None] * scale)
        return np.vstack([np.log(spared), -scale, -beta * beta / (2 * self.variance)])

    def density(self, rows: slice, terms: Array) -> tuple[Array, Array]:
        """Some curves' posterior of beta up to a factor, shape (nodes, curves), and its log."""
        toxic = self.toxic[rows] @ self.hazard
        logs = terms.T @ np.vstack([self.clear[rows].T, toxic, np.ones(len(toxic))])
        pending = zip(self.pending_rank[rows].T, self.pending_weight[rows].T, strict=True)
        for rank, weight in pending:
            if len(some := np.flatnonzero(weight)):
                spared = np.exp(terms[:-2]).T[:, rank[some]]
                logs[:, some] += np.log(1 - weight[some] + weight[some] * spared)
        peak = logs.max(axis=0)
        logs -= peak
        return np.exp(np.maximum(logs, -200, out=logs), out=logs), peak  # Underflow is slow.

    def fit(self) -> tuple[Array, Array]:
        """Each curve's log marginal likelihood, up to a constant, and posterior mean of beta."""
        beta = self.nodes()
        terms, powers = self.terms(beta), np.vstack([np.ones(len(beta)), beta])
        evidence, mean = np.empty((2, len(self.toxic)))
        for rows in _blocks(len(mean), len(beta)):
            density, peak = self.density(rows, terms)
            total, moment = powers @ density
            evidence[rows], mean[rows] = peak + np.log(total), moment / total
        return evidence, mean

    def survival(self, bounds: Array) -> Array:
        """Pr(beta > bounds), of shape (curves, values), from the density's Fourier series."""
        beta = self.nodes(fineness=2)
        terms, chances = self.terms(beta), np.empty(bounds.shape)
        along = np.clip((bounds - beta[0]) / (len(beta) * (beta[1] - beta[0])), 0, 1)
        for rows in _blocks(len(bounds), len(beta)):
            series = np.fft.rfft(self.density(rows, terms)[0], axis=0)
            series = series[1:] / (series[0] * 1j * np.pi * np.arange(1, len(series))[:, None])
            turn = np.exp(2j * np.pi * along[rows])
            waves = np.broadcast_to(turn, (len(series), *turn.shape)).cumprod(axis=0)
            chances[rows] = 1 - along[rows] - np.einsum("kcv,kc->cv", waves - 1, series).real
        return np.asarray(np.clip(chances, 0, 1))


def _blocks(curves: int, nodes: int) -> list[slice]:
    size = max(_CELLS // nodes, 1)
    return [slice(start, start + size) for start in range(0, curves, size)]


def _curves(trials: Trials, cells: Array, hazard: Array, variance: float) -> _Curves:
    """Each trial's data by rank, given its cells in order, shape (trials, ranks)."""
    toxic, known = (
        np.take_along_axis(one, cells, axis=1) for one in (trials.y, trials.ascertained)
    )
    rank, weight = np.zeros((2, len(trials), 0), int)
    if trials.pending is not None:
        rank = np.take_along_axis(cells.argsort(), np.maximum(trials.pending.level, 0), axis=1)
        weight = trials.pending.weight
    return _Curves(variance, hazard, toxic, np.maximum(known - toxic, 0), rank, weight)


@attrs.frozen(eq=False)
class PocrmBelief(Belief):
    """The CRM curves under all orderings. `mean` and `cdf` are those of the first likeliest one.

    Attributes:
        chances: Each ordering's posterior probability, shape (trials, orderings).
        beta: The posterior mean of beta under each, in the same shape.

    >>> trials = Trials.from_counts(TrialPlan(target=0.3, levels="2x2"), [3, 3, 3, 0], [0, 2, 0, 0])
    >>> PocrmPosterior().update(trials).chances.round(2).tolist()
    [[0.26, 0.74]]
    """

    chances: Array
    beta: Array
    _trials: Trials
    _hazard: Array
    _variance: float

    @property
    def likeliest(self) -> Array:
        """Which orderings are the most probable, shape (trials, orderings)."""
        return np.asarray(self.chances >= self.chances.max(axis=1, keepdims=True) - 1e-9)

    @property
    def ranks(self) -> Array:
        """Each cell's rank from 0, shape (orderings, cells)."""
        return orderings(self._trials).argsort()

    def estimates(self, rows: Array, ordering: Array) -> Array:
        """The plug-in rates of some trials, each under one ordering, shape (rows, cells)."""
        hazards = self._hazard[self.ranks].T.take(ordering, axis=1)
        return np.asarray(np.exp(-hazards * np.exp(self.beta[rows, ordering])).T)

    @property
    def mean(self) -> Array:
        return self.estimates(np.arange(len(self.n)), self.likeliest.argmax(axis=1))

    def cdf(self, rate: float | Array) -> Array:
        ranks = self.ranks[self.likeliest.argmax(axis=1)]
        curves = _curves(self._trials, ranks.argsort(), self._hazard, self._variance)
        with np.errstate(divide="ignore"):
            return curves.survival(np.log(-np.log(rate) / self._hazard[ranks]))


def _bad(field: str, value: object, fix: str) -> InputError:
    shown = ",".join(f"{one:g}" for one in np.atleast_1d(np.asarray(value))) or "empty"
    return InputError(f"{field} is {shown}: {fix}.", field)


@attrs.frozen
class PocrmPosterior(Posterior):
    """Under each ordering, the cell ranked r has the DLT rate skeleton[r]^exp(beta).

    >>> PocrmPosterior().skeleton_for(TrialPlan(target=0.3, levels="2x2")).round(2).tolist()
    [0.2, 0.3, 0.4, 0.5]
    """

    knows_grids = True
    skeleton: tuple[float, ...] | None = setting(
        None, "The prior DLT rate at each rank. Default: from half_width.", above=0, below=1
    )
    half_width: float = setting(
        _HALF_WIDTH, "The default skeleton's indifference half-width.", at_least=0.001, below=0.5
    )
    prior_level: int | None = setting(
        None, "The default skeleton's rank at the target. Default: the middle one.", at_least=1
    )
    prior_variance: float = setting(
        1.34, "The variance of beta's normal prior.", at_least=1e-4, at_most=100
    )

    def __attrs_post_init__(self) -> None:
        if self.skeleton is None:
            return
        if not self.skeleton or any(low >= high for low, high in itertools.pairwise(self.skeleton)):
            raise _bad("skeleton", self.skeleton, "give one list of rates that rise with the rank")
        for field, default in (("prior_level", None), ("half_width", _HALF_WIDTH)):
            if getattr(self, field) != default:
                raise _bad(field, getattr(self, field), "give it or skeleton, not both")

    def skeleton_for(self, plan: TrialPlan) -> Array:
        """The prior DLT rate at each rank."""
        cells, target = len(plan.grid), plan.required_target()
        if self.skeleton is not None:
            if len(self.skeleton) != cells:
                raise _bad("skeleton", self.skeleton, f"give one rate for each of {cells} cells")
            return np.array(self.skeleton)
        centre = self.prior_level or math.ceil(cells / 2)
        if centre > cells:
            raise _bad("prior_level", centre, f"give a rank from 1 to {cells}")
        if self.half_width >= (most := min(target, 1 - target)):
            fix = f"with a target of {target:g}, give less than {most:g}"
            raise _bad("half_width", self.half_width, fix)
        ratio = math.log(target + self.half_width) / math.log(target - self.half_width)
        with np.errstate(over="ignore"):
            skeleton: Array = target ** (ratio ** np.arange(1.0 - centre, cells + 1 - centre))
        if skeleton[0] <= 0 or skeleton[-1] >= 1 or (np.diff(skeleton) <= 0).any():
            fix = f"over {cells} cells it takes the skeleton to 0 or 1; give a smaller one"
            raise _bad("half_width", self.half_width, fix)
        return skeleton

    def update(self, trials: Trials) -> PocrmBelief:
        hazard, orders = -np.log(self.skeleton_for(trials.plan)), orderings(trials)
        # A dose inserted into one drug's list takes a rank, so the skeleton goes on in step.
        ratio = hazard[-1] / hazard[-2] if len(hazard) > 1 else 0.75
        hazard = np.append(
            hazard, hazard[-1] * ratio ** np.arange(1, trials.width - len(hazard) + 1)
        )
        some, group = trials, np.arange(len(trials))
        if trials.pending is None and len(trials):
            first, group = distinct([*trials.enrolled.T, *trials.y.T])
            some = trials.take(first)
        fits = [_curves(some, cells[None], hazard, self.prior_variance).fit() for cells in orders]
        evidence, beta = np.array(fits).transpose(1, 0, 2)
        chances = np.exp(evidence - evidence.max(axis=0))
        chances, beta = (one.take(group, axis=1).T for one in (chances / chances.sum(axis=0), beta))
        return PocrmBelief(trials.n, trials.y, chances, beta, trials, hazard, self.prior_variance)

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.doses or plan.levels:
            self.skeleton_for(plan)

    def describe(self, key: TargetKey) -> str:
        if self.skeleton is not None:
            return self._described("is " + ", ".join(f"{value:g}" for value in self.skeleton))
        centre = f"rank {self.prior_level}" if self.prior_level else "the middle rank"
        return self._described(
            f"is {key.target:g} at {centre} and is spaced for an indifference half-width of "
            f"{self.half_width:g}"
        )

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        if not (plan.doses or plan.levels):
            return self.describe(key)
        text = self._described("is " + ", ".join(f"{one:.4g}" for one in self.skeleton_for(plan)))
        for number, cells in enumerate(orderings(Trials.start(plan, 1)), 1):
            text += f" Ordering {number} is {', '.join(map(plan.label_of, cells))}."
        return text

    def _described(self, skeleton: str) -> str:
        return (
            "The cells are put in order of toxicity in up to six equally likely ways: by rows, by "
            "columns, and along the diagonals in four ways. Under each ordering, the DLT rate of "
            "the cell ranked r is the r-th skeleton value to the power exp(beta), where beta has "
            f"a normal prior with mean 0 and variance {self.prior_variance:g}. The skeleton "
            f"{skeleton}. Estimates use the most probable ordering, and the posterior mean of "
            "beta under it."
        )

    def references(self) -> tuple[str, ...]:
        return (WAGES,)
