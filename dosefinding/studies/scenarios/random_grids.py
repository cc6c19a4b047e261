"""Random true rates for two drugs, adapted from Pan, Lin, Zhou and Yuan (2020)."""

import math

import numpy as np

from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.space import DoseSpace


def draw_grids(
    generator: np.random.Generator, space: DoseSpace, target: float, count: int
) -> Array:
    """Rates that rise with both drugs and equal the target at one cell, shape (count, cells).

    Sorted uniforms lie along a random path from the lowest cell, through that one, to the highest.
    The other cells follow in random order, each uniform between the rates set under and above it.
    """
    cells, rows = math.prod(space.shape), np.arange(count)
    mtd = generator.integers(cells, size=count)
    path = _paths(generator, space, mtd)
    ceiling = max(1 - math.exp(-cells / 8), (1 + target) / 2)
    spans = np.select([path < mtd[:, None], path > mtd[:, None]], [-target, ceiling - target])
    rates = np.full((count, cells), np.nan)
    rates[rows[:, None], path] = np.sort(target + spans * generator.random(path.shape))
    for cell in generator.random((count, cells)).argsort().T:
        low = np.nanmax(np.where(space.above.T[cell], rates, np.nan), axis=1)
        high = np.nanmin(np.where(space.above[cell], rates, np.nan), axis=1)
        rates[rows, cell] = generator.uniform(low, high)  # At a cell that is set, these are equal.
    return rates


def _paths(generator: np.random.Generator, space: DoseSpace, through: Array) -> Array:
    """Single steps up in shuffled order, to each given cell and on to the top: (paths, cells)."""
    path, ups = [np.zeros(len(through), np.intp)], space.neighbours(1)
    for _ in range(sum(space.shape) - 2):
        goal = np.where(path[-1] < through, through, ups.shape[1] - 1)
        left = space.coordinates[:, goal] - space.coordinates[:, path[-1]]
        drug = generator.random(len(through)) * left.sum(axis=0) >= left[0]
        path.append(ups[drug.astype(np.intp), path[-1]])
    return np.array(path).T
