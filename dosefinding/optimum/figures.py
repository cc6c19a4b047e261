"""A design's headline figures on thousands of scenarios, as `compare` defines them.

`compare` gives every figure, from each end state's chance under each scenario. For these few it is
several times faster to split that chance into a factor from the low levels and one from the high.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, blocks, distinct
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.engines.exact import endings, enumerate_states
from dosefinding.optimum.lattice import MAX_TABLES
from dosefinding.optimum.objective import Truths
from dosefinding.studies.results.result import SIZES

METRICS = ("pcs", "pca", "overdosed", "rod", "selected_overdose")
FIGURES = (*METRICS, *SIZES)
_AT_ONCE = 32


@attrs.frozen(eq=False)
class _Half:
    """The distinct counts at some levels, and which of them each end state has."""

    levels: slice
    counts: Array
    of_state: Array

    @classmethod
    def of(cls, n: Array, y: Array, levels: slice) -> "_Half":
        counts = np.hstack([y[:, levels], (n - y)[:, levels]])
        first, group = distinct([np.zeros(len(n), int), *counts.T])
        return cls(levels, counts[first].astype(float), group)

    def chances(self, rates: Array) -> Array:
        """Shape (counts, scenarios). A rate of 0 has a finite log, so that 0 times it is 0."""
        own = rates[:, self.levels].T
        with np.errstate(divide="ignore"):
            logs: Array = self.counts @ np.maximum(np.log(np.vstack([own, 1 - own])), -1e30)
        return np.exp(logs, out=logs)


@attrs.frozen(eq=False)
class Ends:
    """Every way that a design's trials end, in groups that differ only in `many`'s DLTs.

    Attributes:
        n, selected, of_few: Each group's patients by level, its selection and its row in `few`.
        ways: A sparse matrix of multiplicities, by group and by row in `many`.
    """

    n: Array
    selected: Array
    of_few: Array
    ways: Any
    few: _Half
    many: _Half

    @classmethod
    def of(cls, design: Design, plan: TrialPlan, budget: int = 1000 * MAX_TABLES) -> "Ends":
        """The end states from the exact engine, or `TooManyStates`. The grid must be fixed."""
        from scipy.sparse import csr_array

        found = endings(design, enumerate_states(design, plan, budget, hasty=True))
        parts = [(ends.trials.enrolled, ends.trials.y, ends.selected, ways) for ends, ways in found]
        n, y, selected, ways = (np.concatenate(part) for part in zip(*parts, strict=True))
        splits = (
            sorted(
                (_Half.of(n, y, slice(cut)), _Half.of(n, y, slice(cut, None))),
                key=lambda half: len(half.counts),
            )
            for cut in range(n.shape[1])
        )
        few, many = min(splits, key=lambda halves: len(halves[1].counts))
        first, group = distinct([few.of_state, selected + 1, *n.T])
        matrix = csr_array((ways, (group, many.of_state)))
        return cls(n[first], selected[first], few.of_state[first], matrix, few, many)

    def means(self, truths: Truths, tick: Callable[[float], None]) -> dict[str, float]:
        """The weighted mean of each of `FIGURES`."""
        size, totals, done = self.n.sum(axis=1), np.zeros(len(FIGURES)), 0
        for mtd, overdose, members in zip(truths.mtd, truths.overdose, truths.members, strict=True):
            at_mtd, overdosed = self.n[:, mtd] * (mtd >= 0), self.n @ overdose.astype(int)
            values = [self.selected == mtd, at_mtd, overdosed, 5 * overdosed > 3 * size]
            table = np.array([*values, np.append(overdose, False)[self.selected], size], float)
            table = np.vstack([table, self.n.T])
            for rows in blocks(len(members), _AT_ONCE):
                rates = truths.rates[members[rows]]
                chances = self.ways @ self.many.chances(rates)
                chances *= self.few.chances(rates).take(self.of_few, axis=0)
                shares, (patients,), by_level = np.split(table @ chances, [5, 6])
                # Each patient's dose is fixed before their outcome, so DLTs are patients by rates.
                sizes = [patients, (by_level * rates.T).sum(axis=0), shares[2].copy()]
                shares[1:3] /= patients
                totals += np.vstack([100 * shares, *sizes]) @ truths.shares[members[rows]]
                done += len(rows)
                tick(done / len(truths.rates))
        return dict(zip(FIGURES, totals.tolist(), strict=True))
