"""Every table of counts that a trial with fixed cohorts can reach.

An allocation is the number of patients at each level. Its tables are an array with an axis for
each level, indexed by the DLTs there.
"""

import math
from functools import cached_property
from typing import Literal, TypeAlias

import attrs

from dosefinding.core.errors import InputError
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan

Moves: TypeAlias = Literal["stepwise", "free"]
Allocation: TypeAlias = tuple[int, ...]

MAX_TABLES = 20_000_000
MAX_ALLOCATIONS = 20_000


def shape_of(allocation: Allocation) -> tuple[int, ...]:
    """The shape of an allocation's tables."""
    return tuple(n + 1 for n in allocation)


def count_of(allocation: Allocation) -> int:
    """The number of an allocation's tables."""
    return math.prod(shape_of(allocation))


def tried(allocation: Allocation) -> list[int]:
    """The levels that have patients."""
    return [level for level, n in enumerate(allocation) if n]


def grown(allocation: Allocation, level: int, size: int) -> Allocation:
    """The allocation after a cohort at a level."""
    return (*allocation[:level], allocation[level] + size, *allocation[level + 1 :])


def over_outcomes(children: Array, axis: int, size: int) -> Array:
    """For each table before a cohort, its children's sum with their binomial coefficients."""
    before, length = (slice(None),) * axis, children.shape[axis] - size
    total = children[(*before, slice(length))].copy()
    for dlts in range(1, size + 1):
        total += float(math.comb(size, dlts)) * children[(*before, slice(dlts, dlts + length))]
    return total


@attrs.frozen
class Lattice:
    """The allocations of a plan. `start` counts from 0."""

    levels: int
    schedule: tuple[int, ...]
    start: int
    moves: Moves

    @classmethod
    def of(cls, plan: TrialPlan, moves: Moves) -> "Lattice":
        """A plan's lattice. One that is too large is refused before any table is made."""
        lattice = cls(len(plan.grid), plan.schedule, plan.flat_level("start", plan.start), moves)
        if len(lattice.stages) <= len(plan.schedule):
            raise lattice._too_large(len(lattice.stages) - 1)
        return lattice

    def open_levels(self, allocation: Allocation) -> range:
        """The levels that the next cohort could get, from some current level."""
        given = tried(allocation)
        if not given:
            return range(self.start, self.start + 1)
        lowest = 0 if self.moves == "free" else max(given[0] - 1, 0)
        return range(lowest, min(given[-1] + 2, self.levels))

    @cached_property
    def stages(self) -> list[list[Allocation]]:
        """The allocations after 0, 1, ... cohorts, for as long as all stay within the limits.

        Saved policies are laid out in this order.
        """
        stages: list[list[Allocation]] = [[(0,) * self.levels]]
        tables = allocations = 0
        for size in self.schedule:
            stage = {grown(n, level, size) for n in stages[-1] for level in self.open_levels(n)}
            tables, allocations = tables + sum(map(count_of, stage)), allocations + len(stage)
            if tables > MAX_TABLES or allocations > MAX_ALLOCATIONS:
                break
            stages.append(sorted(stage))
        return stages

    @property
    def tables(self) -> int:
        """The number of tables."""
        return sum(count_of(n) for stage in self.stages for n in stage)

    def _too_large(self, cohorts: int) -> InputError:
        fits = f"at most {cohorts} cohorts"
        fewer = 1
        for levels in range(max(self.start + 1, 2), self.levels):
            if len(attrs.evolve(self, levels=levels).stages) <= len(self.schedule):
                break
            fewer = levels
        fits += f", or at most {fewer} levels," if fewer > 1 else ""
        return InputError(
            f"cohorts is {len(self.schedule)}: with {self.levels} levels and "
            f"{sum(self.schedule)} patients the plan is too large to solve, since the limit is "
            f"{MAX_TABLES:,} tables of counts in {MAX_ALLOCATIONS:,} allocations of patients. "
            f"A plan with {fits} would fit.",
            "cohorts",
        )
