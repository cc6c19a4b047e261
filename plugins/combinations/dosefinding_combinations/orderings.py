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
from dosefinding_combinations.curves import Curves
from dosefinding_combinations.words import WAGES

_HALF_WIDTH = 0.05


def orderings(trials: Trials) -> Array:
    """The cells from the least toxic to the most, shape (orderings, cells), without repeats."""
    return _orderings(trials.plan.shape if trials.plan.two_drugs else (1, trials.width))


@cache
def _orderings(shape: tuple[int, ...]) -> Array:
    a, b = np.indices(shape).reshape(2, -1)
    turn = (-1) ** (a + b)
    keys = [(b, a), (a, b), *((way * a, a + b) for way in (-1, 1, turn, -turn))]
    return np.array([*dict.fromkeys(tuple(np.lexsort(key)) for key in keys)])


def _curves(trials: Trials, cells: Array, hazard: Array, variance: float) -> Curves:
    """Each trial's data by rank, given its cells in order: shape (trials, ranks), or one row."""
    toxic, known = (
        table.T[cells[0]] if len(cells) == 1 else np.take_along_axis(table, cells, axis=1).T
        for table in (trials.y, trials.ascertained)
    )
    rank, weight = np.zeros((2, len(trials), 0), int)
    if trials.pending is not None:
        rank = np.take_along_axis(cells.argsort(), np.maximum(trials.pending.level, 0), axis=1)
        weight = trials.pending.weight
    counts = np.vstack([np.maximum(known - toxic, 0), hazard @ toxic, np.ones(len(trials))])
    return Curves(
        variance, hazard, counts, int(trials.enrolled.sum(axis=1).max(initial=0)), rank, weight
    )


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

    def _likeliest_curves(self) -> tuple[Array, Curves]:
        ranks = self.ranks[self.likeliest.argmax(axis=1)]
        return ranks, _curves(self._trials, ranks.argsort(), self._hazard, self._variance)

    @property
    def posterior_mean(self) -> Array:
        """Each rate's posterior mean under the likeliest ordering. `mean` is a plug-in estimate."""
        ranks, curves = self._likeliest_curves()
        return np.take_along_axis(curves.mean_rates(), ranks, axis=1)

    def cdf(self, rate: float | Array) -> Array:
        ranks, curves = self._likeliest_curves()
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
            f"{skeleton}. A cell's estimate is the plug-in estimate under the most probable "
            "ordering: the model's rate at the posterior mean of beta."
        )

    def references(self) -> tuple[str, ...]:
        return (WAGES,)
