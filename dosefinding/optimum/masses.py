"""How likely each table is, summed over the scenarios that the objective cannot tell apart."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dosefinding.core.errors import bad
from dosefinding.core.numerics.arrays import Array, blocks
from dosefinding.optimum.lattice import (
    MAX_TABLES,
    Allocation,
    Lattice,
    grown,
    over_outcomes,
    shape_of,
    tried,
)
from dosefinding.optimum.objective import Truths

_AT_ONCE = 512  # scenarios, so that a product's factors stay in the processor's cache
_MAX_CELLS = 16 * MAX_TABLES


def masses(
    lattice: Lattice, truths: Truths, tick: Callable[[float], None]
) -> dict[Allocation, Array]:
    """The weighted sum of prod(p^y (1 - p)^(n - y)) over each kind: shape (kinds, *tables)."""
    kinds = len(truths.members)
    if kinds * lattice.tables > _MAX_CELLS:
        fix = (
            f"with this plan's {lattice.tables:,} tables, {_MAX_CELLS // lattice.tables} would "
            "fit; use fewer cohorts, or scenarios that rise with the dose"
        )
        raise bad("scenarios", f"{kinds} patterns of MTD and overdoses", fix)

    found = _final_masses(lattice.stages[-1], truths, tick)
    # A cohort's outcomes have chances that add up to 1, so any child gives its parent's masses.
    for stage, size in zip(lattice.stages[-2::-1], lattice.schedule[::-1], strict=True):
        for n in stage:
            level = (tried(n) or [lattice.start])[0]
            found[n] = over_outcomes(found[grown(n, level, size)], level + 1, size)
    return found


def _final_masses(
    final: list[Allocation], truths: Truths, tick: Callable[[float], None]
) -> dict[Allocation, Array]:
    found = {n: np.zeros((len(truths.members), *shape_of(n))) for n in final}
    needed = {(level, n[level]) for n in final for level in tried(n)}
    halves, done = {n: _halves(n) for n in final}, 0
    for kind, members in enumerate(truths.members):
        for rows in blocks(len(members), _AT_ONCE):
            rates, shares = truths.rates[members[rows]], truths.shares[None, members[rows]]
            powers = {(level, n): _powers(rates[:, level], n) for level, n in needed}
            for n, (some, others) in halves.items():
                low = _outer([shares, *(powers[dose] for dose in some)])
                high = _outer([powers[dose] for dose in others])
                found[n][kind] += (low @ high.T).reshape(shape_of(n))
            done += len(rows)
            tick(done / len(truths.rates))
    return found


def _powers(rates: Array, n: int) -> Array:
    """p^y (1 - p)^(n - y), shape (n + 1, scenarios)."""
    y = np.arange(n + 1)[:, None]
    powers: Array = rates**y * (1 - rates) ** (n - y)
    return powers


def _halves(allocation: Allocation) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The tried levels and their patients, cut in two so that the halves have the fewest tables."""
    doses = [(level, allocation[level]) for level in tried(allocation)]
    cuts = ((doses[:cut], doses[cut:]) for cut in range(len(doses)))
    return min(cuts, key=lambda cut: sum(math.prod(n + 1 for _, n in half) for half in cut))


def _outer(factors: Sequence[Array]) -> Array:
    """Each combination of the factors' rows, multiplied scenario by scenario."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, None] * factor).reshape(-1, factor.shape[1])
    return product
