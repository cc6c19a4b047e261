"""The non-parametric benchmark (O'Quigley, Paoletti and Maccario 2002), computed exactly.

Each of N patients has a uniform tolerance, and a level's estimate is the share of tolerances under
its true rate. Given that the true MTD has a of them, the tolerances below and above its rate are
independent, so the chance that no level on either side is preferred is a product.
"""

import numpy as np
import scipy  # `scipy.special` loads on first use, which keeps the command line quick to start.

from dosefinding.core.numerics.arrays import TOLERANCE, Array, divide


def benchmark(rates: Array, mtd: Array, target: float, patients: int) -> Array:
    """For each row of rates, the percent of trials that pick its MTD. NaN where `mtd` is -1."""
    if (mtd < 0).all():
        return np.full(len(mtd), np.nan)
    levels = np.arange(rates.shape[1])
    own = rates[np.arange(len(rates)), mtd][:, None]
    count = np.arange(patients + 1)
    log_chance = scipy.special.gammaln(patients + 1) - scipy.special.gammaln(count + 1)
    log_chance -= scipy.special.gammaln(patients - count + 1)
    chance = np.exp(
        log_chance + scipy.special.xlogy(count, own) + scipy.special.xlog1py(count[::-1], -own)
    )

    higher, other = levels > mtd[:, None], levels != mtd[:, None]
    over = np.where(other & (rates >= own), divide(rates - own, 1 - own), np.nan)
    under = np.where(other & (rates < own), divide(own - rates, own), np.nan)
    # The least count at which a level on the far side of the target is no nearer to it.
    mirror = np.ceil(2 * target * patients - count - TOLERANCE * patients)
    below = count < (target - TOLERANCE) * patients
    wins = np.empty(chance.shape)
    a = count[below]
    wins[:, below] = _clear(over, ~higher, patients - a, mirror[below] - a)
    wins[:, below] *= _clear(under, ~higher, a, np.ones(len(a)))
    a = count[~below]
    wins[:, ~below] = _clear(under, higher, a, np.maximum(a - mirror[~below] + 1, 1))
    wins[:, ~below] *= _clear(over, higher, patients - a, np.ones(len(a)))
    return np.where(mtd >= 0, 100 * (chance * wins).sum(axis=1), np.nan)


def _clear(reach: Array, may_tie: Array, points: Array, needed: Array) -> Array:
    """Pr(each rival has `needed` of the points within its reach, or has none and may tie).

    `reach` is the share of the side that lies between a rival and the MTD, or NaN for no rival.
    The result has shape (scenarios, len(points)).
    """
    order = np.argsort(reach, axis=1)
    reach, may_tie = (np.take_along_axis(table, order, axis=1) for table in (reach, may_tie))
    total = np.zeros((len(reach), len(points)))
    rows, passed = np.arange(len(reach)), np.zeros((len(reach), 1))
    for rival in range(reach.shape[1]):
        # All nearer rivals have no point. The MTD's own NaN ends the list at the latest.
        none_yet = (1 - passed) ** points
        edge = reach[rows, rival, None]
        share = np.clip(divide(np.nan_to_num(edge) - passed, 1 - passed), 0, 1)
        enough = scipy.special.bdtrc(np.minimum(needed - 1, points), points, share)
        total[rows] += none_yet * np.where(np.isnan(edge), 1, enough)
        going = ~np.isnan(edge[:, 0]) & may_tie[rows, rival]
        rows, passed = rows[going], edge[going]
    return total
