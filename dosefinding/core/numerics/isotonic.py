"""Isotonic regression on many short rows at once, and the nearest-dose rule."""

import numpy as np

from dosefinding.core.numerics.arrays import TOLERANCE, Array, first_true, last_true, take_rows


def disorder(values: Array, used: Array) -> Array:
    """Each row's largest drop from a used entry to a later one: 0 if it never decreases."""
    highest = np.full(len(values), -np.inf)
    drop = np.zeros(len(values))
    for column, counted in zip(values.T, used.T, strict=True):
        np.maximum(highest, np.where(counted, column, -np.inf), out=highest)
        np.maximum(drop, np.where(counted, highest - column, 0), out=drop)
    return drop


def isotonic(values: Array, weights: Array) -> Array:
    """The weighted least-squares non-decreasing fit to each row.

    The fit at j is the greatest over i <= j of the least over k >= j of the mean of entries i..k.

    Args:
        values: The values to fit, shape (trials, levels).
        weights: Their weights, in the same shape. An entry of weight 0 takes no part.

    Returns:
        The fit, shape (trials, levels), with NaN where the weight is 0.

    >>> isotonic(np.array([[0.1, 0.5, 0.25]]), np.array([[1, 1, 1]])).tolist()
    [[0.1, 0.375, 0.375]]
    """
    used = weights > 0
    values = np.where(used, values, 0.0)
    fit = np.where(used, values, np.nan)
    rows = np.flatnonzero(disorder(values, used) > 0)
    if len(rows):
        fit[rows] = _pool(take_rows(values, rows).T, take_rows(weights, rows).T.astype(float)).T
    return fit


def _pool(values: Array, weights: Array) -> Array:
    weighted = values * weights
    fit = np.full(values.shape, -np.inf)
    total, weight = np.zeros(values.shape), np.zeros(values.shape)
    with np.errstate(invalid="ignore"):
        for start in reversed(range(len(values))):
            total[start:] += weighted[start]
            weight[start:] += weights[start]
            means = total[start:] / weight[start:]
            for end in reversed(range(len(means) - 1)):
                np.fmin(means[end], means[end + 1], out=means[end])
            np.fmax(fit[start:], means, out=fit[start:])
    return np.where(weights > 0, fit, np.nan)


def nearest_level(estimates: Array, target: float) -> Array:
    """Each row's level nearest the target, or -1 where every estimate is NaN.

    Among equally near levels it is the highest below the target, if any, else the lowest.

    Args:
        estimates: Estimated DLT rates, shape (trials, levels). NaN rules a level out.
        target: The target DLT rate.

    Returns:
        Each trial's level, counted from 0, shape (trials,).

    >>> nearest_level(np.array([[0.1, 0.25, 0.25, 0.6]]), 0.3).tolist()
    [2]
    """
    distance = np.abs(estimates - target)
    near = distance <= np.fmin.reduce(distance, axis=1)[:, None] + TOLERANCE
    under = last_true(near & (estimates < target - TOLERANCE))
    lowest = first_true(near)
    return np.where((under >= 0) | (lowest == estimates.shape[1]), under, lowest)
