"""Local logistic regression, on many small data sets at once."""

import numpy as np
import scipy

from dosefinding import Array

_CONVERGED = 1e-7  # Newton's error after a step is of the order of that step squared
_STEPS = 1000
_FLATTEST = 1e-15
_TINY = 1e-300


def local_logistic(doses: Array, y: Array, n: Array, places: Array, bandwidth: Array) -> Array:
    """The fitted rate at each place, shape (trials, places).

    At a place x, logit(p) = a + b (dose - x) is fitted by maximum likelihood, each dose having the
    weight (1 - |u|^3)^3 for u = (dose - x) / bandwidth within (-1, 1). The rate is expit(a). Where
    one dose alone has weight, b is 0.

    Args:
        doses, y, n: Shape (trials, levels), with 0 < y < n. A level with n = 0 takes no part.
        places: Shape (trials, places). Each must be within the bandwidth of some dose.
        bandwidth: Shape (trials,).
    """
    return np.asarray(scipy.special.expit(local_line(doses, y, n, places, bandwidth)[0]))


def local_line(
    doses: Array, y: Array, n: Array, places: Array, bandwidth: Array
) -> tuple[Array, Array]:
    """The a and b of `local_logistic` at each place."""
    levels = doses.shape[1]
    offset = ((doses.T[..., None] - places) / bandwidth[:, None]).reshape(levels, -1)
    repeats = places.shape[1]
    rate = np.divide(y, n, out=np.full(n.shape, 0.5), where=n > 0).T.repeat(repeats, axis=1)
    inside = np.maximum(1 - np.abs(offset) * offset * offset, 0)
    weight = inside * inside * inside * n.T.repeat(repeats, axis=1)
    # Measured from the heaviest dose, a lone dose has no spread at all, rather than a rounded one.
    origin = np.take_along_axis(offset, weight.argmax(axis=0)[None], axis=0)[0]
    height, slope = _maximise((offset - origin) * (weight > 0), rate, weight)
    height = (height - slope * origin).reshape(places.shape)
    return height, slope.reshape(places.shape) / bandwidth[:, None]


def _maximise(x: Array, rate: Array, weight: Array) -> tuple[Array, Array]:
    """The intercept and slope of each column's weighted logistic regression."""
    information = weight * rate * (1 - rate)
    # This start is the answer already where no more than two doses have weight.
    height, slope = _line(x, information, information * scipy.special.logit(rate))
    active = np.flatnonzero((weight > 0).sum(axis=0) > 2)
    for _ in range(_STEPS):
        if not len(active):
            return height, slope
        u, w, r = x[:, active], weight[:, active], rate[:, active]
        eta = height[active] + slope[active] * u
        p = scipy.special.expit(eta)
        rise, turn = _line(u, w * np.maximum(p * (1 - p), _FLATTEST), w * (r - p))
        step = rise + turn * u
        reach = np.abs(step).max(axis=0)
        share = _share(eta, step, r, w, np.flatnonzero(reach > 1))
        height[active] += share * rise
        slope[active] += share * turn
        active = active[reach > _CONVERGED]
    raise ArithmeticError("The local logistic fit did not converge.")


def _share(eta: Array, step: Array, rate: Array, weight: Array, long: Array) -> Array:
    """How much of each Newton step to take: the `long` ones are halved until they gain.

    A step that moves no logit by more than 1 changes the curvature too little to overshoot.
    """
    share = np.ones(eta.shape[1])
    while len(long):
        before, move = eta[:, long], share[long] * step[:, long]
        gain = rate[:, long] * move - np.logaddexp(0, before + move) + np.logaddexp(0, before)
        long = long[((weight[:, long] * gain).sum(axis=0) <= 0) & (np.abs(move).max(axis=0) > 1)]
        share[long] /= 2
    return share


def _line(x: Array, weight: Array, weighted: Array) -> tuple[Array, Array]:
    """Each column's least-squares intercept and slope, from weights and weights times responses."""
    total = weight.sum(axis=0)
    centre = (weight * x).sum(axis=0) / total
    x = x - centre
    slope = (weighted * x).sum(axis=0) / np.maximum((weight * x * x).sum(axis=0), _TINY)
    return weighted.sum(axis=0) / total - slope * centre, slope
