"""The partial-order CRM's model: one CRM curve under each of several orderings of the cells."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    InputError,
    Look,
    Posterior,
    TargetKey,
    TrialPlan,
    Trials,
    setting,
)
from dosefinding.models import ModelBelief
from dosefinding_combinations.curves import OrderedCurves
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


def _rows(table: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, table.tolist()))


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

    @cached_property
    def _fits(self) -> list[tuple[Array, ModelBelief]]:
        """For each ordering, the trials in which it is the likeliest, and their fit under it."""
        best, fits = self.likeliest.argmax(axis=1), []
        for ordering in np.unique(best):
            hazards = _rows(self._hazard[self.ranks[[ordering]]])
            model = OrderedCurves(hazards, self._variance, fineness=4)
            rows = np.flatnonzero(best == ordering)
            fits.append((rows, model.fit(self._trials.take(rows))))
        return fits

    def _under_likeliest(self, figure: Callable[[ModelBelief, Array], Array]) -> Array:
        found = np.empty(self.n.shape)
        for rows, fit in self._fits:
            found[rows] = figure(fit, rows)
        return found

    @property
    def posterior_mean(self) -> Array:
        """Each rate's posterior mean under the likeliest ordering. `mean` is a plug-in estimate."""
        return self._under_likeliest(lambda fit, rows: fit.mean)

    def cdf(self, rate: float | Array) -> Array:
        if not np.ndim(rate):
            return self._under_likeliest(lambda fit, rows: fit.cdf(rate))
        rates = np.broadcast_to(rate, self.n.shape)
        return self._under_likeliest(lambda fit, rows: fit.cdf(rates[rows]))

    def quantile(self, probability: float) -> Array:
        return self._under_likeliest(lambda fit, rows: fit.quantile(probability))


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
    _simulating: bool = attrs.field(default=False, kw_only=True, repr=False)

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
        hazards = _rows(hazard[orders.argsort()])
        model = OrderedCurves(hazards, self.prior_variance, 1, simulating=self._simulating)
        chances, beta = model.by_ordering(trials)
        return PocrmBelief(trials.n, trials.y, chances, beta, trials, hazard, self.prior_variance)

    def for_simulation(self) -> Posterior:
        """The same model, which does not find the mean of beta under a very unlikely ordering."""
        return attrs.evolve(self, simulating=True)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        """The likeliest ordering's curve, with its 95% credible interval, if the design uses it."""
        belief = look.everywhere.belief
        if not isinstance(belief, PocrmBelief):
            return {}
        figures = {"estimate": belief.mean, "Mean DLT rate": belief.posterior_mean}
        if not self._simulating:
            figures |= {f"{end}% quantile": belief.quantile(end / 100) for end in (2.5, 97.5)}
        return figures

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
