"""Random dose-toxicity curves, whose MTD need not be a planned dose."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

import attrs
import numpy as np

from dosefinding.core.errors import InputError
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.plan import check_doses
from dosefinding.core.planning.scenario import Scenario
from dosefinding.studies.scenarios.sets import COUNTS, SEEDS, ScenarioSet, chosen

_REACH = (0.6, 1.4)  # of the MTD, in multiples of the lowest and the highest planned dose
_SLOPES = (0.8, 4.0)
_NORMAL = NormalDist()


def _power(ratio: float, exponent: float) -> float:
    return math.exp(min(exponent * math.log(ratio), 700)) if ratio > 0 else 0.0


def _logistic(ratio: float, target: float, rise: float, low: float = 0, high: float = 1) -> float:
    share = (target - low) / (high - low)
    odds = _power(ratio, rise / ((high - low) * share * (1 - share)))
    return high - (high - low) * (1 - share) / (1 - share + share * odds)


def _probit(ratio: float, target: float, rise: float) -> float:
    z = _NORMAL.inv_cdf(target)
    return _NORMAL.cdf(z + rise / _NORMAL.pdf(z) * (ratio - 1))


def _weibull(ratio: float, target: float, rise: float) -> float:
    hazard = -math.log1p(-target)
    return -math.expm1(-hazard * _power(ratio, rise / ((1 - target) * hazard)))


# Each takes dose / MTD, the target, and the curve's rise per unit of log dose at the MTD.
_FAMILIES: dict[str, Callable[[float, float, float], float]] = {
    "logistic": _logistic,
    "probit": _probit,
    "plateau": lambda r, t, rise: _logistic(r, t, rise, high=t + min(0.3, (1 - t) / 2)),
    "weibull": _weibull,
    "linear": lambda r, t, rise: t + rise * (r - 1),
    "power": lambda r, t, rise: t * _power(r, rise / t),
    "background": lambda r, t, rise: _logistic(r, t, rise, low=t / 3),
}


@attrs.frozen
class RandomCurve:
    """A family's curve with the target rate at `mtd`, where d logit p / d ln d is `slope`."""

    family: str
    target: float
    mtd: float
    slope: float

    def __call__(self, dose: float) -> float:
        rise = self.slope * self.target * (1 - self.target)
        return min(max(_FAMILIES[self.family](dose / self.mtd, self.target, rise), 0.0), 1.0)


def random_curves(
    count: int,
    *,
    doses: Sequence[float] | None,
    target: float,
    seed: int = 0,
    families: str | Sequence[str] | None = None,
) -> tuple[Scenario, ...]:
    """Random scenarios with a rate at every dose, for judging designs that insert doses.

    The dose with the target rate is log-uniform from 0.6 times the lowest planned dose to 1.4 times
    the highest. The slope of logit(rate) in log dose there is log-uniform from 0.8 to 4. The
    `families` take turns: by default all of logistic, probit, plateau, weibull, linear, power and
    background. A larger count extends the same list.

    Args:
        count: How many scenarios to draw.
        doses: The planned doses, in rising order.
        target: The target DLT rate.
        seed: Fixes the draws.
        families: The families of curves to use, by name.

    Returns:
        A tuple of `Scenario`s, each with its `curve`.

    Raises:
        InputError: If an argument is out of range or unknown.

    >>> first, second = random_curves(2, doses=[10, 20, 40], target=0.3, seed=1)
    >>> first.name, second.name
    ('logistic 1', 'probit 2')
    >>> round(second.curve(second.curve.mtd), 6)
    0.3
    """
    count = checked("random_curves", count, int, COUNTS)
    if doses is None:
        fix = "random curves need the real ones, such as 5,15,25,35,45"
        raise InputError(f"doses is missing: {fix}.", "doses")
    grid = checked("doses", doses, tuple[float, ...], Bounds(above=0))
    check_doses(grid)
    target = checked("target", target, float, Bounds(above=0, below=1))
    seed = checked("seed", seed, int, SEEDS)
    names = [*_FAMILIES] if families is None else chosen("families", "family", families, _FAMILIES)
    key = (len(grid), round(target * 1e9))
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    low, high = np.log([(_REACH[0] * grid[0], _SLOPES[0]), (_REACH[1] * grid[-1], _SLOPES[1])])
    scenarios = []
    for row, drawn in enumerate(np.exp(generator.uniform(low, high, (count, 2))).tolist()):
        curve = RandomCurve(names[row % len(names)], target, *drawn)
        name = f"{curve.family} {row + 1}"
        scenarios.append(Scenario(tuple(map(curve, grid)), name, target, grid, curve))
    source = {"random_curves": count, "doses": list(grid), "target": target, "seed": seed}
    return ScenarioSet.of(scenarios, source | {"families": names})
