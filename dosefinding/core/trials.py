"""The state of a batch of trials. Order among doses ("higher", "neighbour") is defined here."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dosefinding.core.arrays import Array, at_level, below, stack_rows, take_rows, widen
from dosefinding.core.plan import TrialPlan

UNLIMITED = 10**6
"""`cohorts_left` in a trial with no planned sample size."""

_PER_TRIAL = ("level", "allowed", "size", "last_n", "last_y", "triggered")


def _locked(array: Array) -> Array:
    array.flags.writeable = False
    return array


@attrs.frozen(eq=False)
class Pending:
    """The patients still being followed. Both arrays have shape (trials, slots).

    `level` is -1 in an empty slot. `weight` is the fraction of a patient without DLT that each
    counts as, and 0 in an empty slot.
    """

    level: Array = attrs.field(converter=_locked)
    weight: Array = attrs.field(converter=_locked)
    width: int

    @cached_property
    def count(self) -> Array:
        """Pending patients by level, shape (trials, levels)."""
        return self._by_level(None)

    @cached_property
    def total(self) -> Array:
        """Their summed weights by level, shape (trials, levels)."""
        return self._by_level(self.weight.T.ravel())

    @cached_property
    def _cells(self) -> Array:
        rows = len(self.level)
        cells: Array = (self.level.T.astype(np.intp) + 1) * rows + np.arange(rows)
        return cells.ravel()

    def _by_level(self, weights: Array | None) -> Array:
        rows = len(self.level)
        sums = np.bincount(self._cells, weights, (self.width + 1) * rows)
        return _locked(sums.reshape(self.width + 1, rows)[1:].T)


@attrs.frozen(eq=False, kw_only=True)
class Trials:
    """What is known in each of a batch of trials. Arrays are read-only; levels count from 0.

    Attributes:
        plan: The plan, with its target and its grid.
        enrolled: Real patients, pending ones included, shape (trials, levels).
        y: DLTs seen, shape (trials, levels).
        level: The current level, shape (trials,).
        allowed: How many levels are not eliminated, shape (trials,). They are the lowest ones.
        size: How many levels the trial's own grid has, shape (trials,). Columns past it are
            padding, with no patients and a copy of the top dose.
        last_n, last_y: Patients and DLTs seen in the latest cohort, or 0 where unknown.
        triggered: Whether an insertion has ever been called for, carried out or not.
        cohorts_left: Cohorts still to be treated.
        grid: Each trial's own doses, or None while all have the planned ones.
        pending: The patients still being followed, or None with complete data.
    """

    plan: TrialPlan
    enrolled: Array = attrs.field(converter=_locked)
    y: Array = attrs.field(converter=_locked)
    level: Array = attrs.field(converter=_locked)
    allowed: Array = attrs.field(converter=_locked)
    size: Array = attrs.field(converter=_locked)
    last_n: Array = attrs.field(converter=_locked)
    last_y: Array = attrs.field(converter=_locked)
    triggered: Array = attrs.field(converter=_locked)
    cohorts_left: int = UNLIMITED
    grid: Array | None = None
    pending: Pending | None = None

    @classmethod
    def from_counts(
        cls, plan: TrialPlan, n: ArrayLike, y: ArrayLike, level: ArrayLike = 0
    ) -> "Trials":
        """Complete trials on the planned grid with nothing eliminated. A row of counts each."""
        enrolled = np.array(np.atleast_2d(n), np.int32, order="F")
        rows, width = enrolled.shape
        return cls(
            plan=plan.with_levels(width, "n"),
            enrolled=enrolled,
            y=np.array(np.atleast_2d(y), np.int32, order="F"),
            level=np.array(np.broadcast_to(level, rows), np.intp),
            allowed=np.full(rows, width),
            size=np.full(rows, width),
            last_n=np.zeros(rows, np.int32),
            last_y=np.zeros(rows, np.int32),
            triggered=np.zeros(rows, bool),
        )

    @classmethod
    def start(cls, plan: TrialPlan, cohorts: int) -> "Trials":
        """One trial that has not begun."""
        nobody = np.zeros(len(plan.grid))
        return cls.from_counts(plan, nobody, nobody, plan.start - 1).replace(cohorts_left=cohorts)

    def __len__(self) -> int:
        return len(self.level)

    @property
    def target(self) -> float:
        """The target DLT rate."""
        return self.plan.required_target()

    @property
    def width(self) -> int:
        """The number of columns in each table."""
        return int(self.y.shape[1])

    @cached_property
    def ascertained(self) -> Array:
        """Patients whose outcome is known, shape (trials, levels)."""
        return (
            self.enrolled if self.pending is None else _locked(self.enrolled - self.pending.count)
        )

    @cached_property
    def n(self) -> Array:
        """The effective sample size: ascertained patients plus the weights of pending ones."""
        known = self.ascertained.astype(float)
        return _locked(known if self.pending is None else known + self.pending.total)

    @cached_property
    def doses(self) -> Array:
        """The working doses, shape (trials, levels), or (1, levels) if all trials share them."""
        return _locked(self.plan.grid[None] if self.grid is None else self.grid)

    @cached_property
    def positions(self) -> Array:
        """`doses` on the scale where the planned ones run from 0 to 1."""
        return _locked(self.plan.position(self.doses))

    @cached_property
    def smallest_gap(self) -> Array:
        """The least distance between neighbouring positions, one for each row of `doses`."""
        gaps = self.positions[:, 1:] - self.positions[:, :-1]
        least = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
        return _locked(np.where(np.isfinite(least), least, 1.0))

    @property
    def on_grid(self) -> Array:
        """Which columns are doses and not padding, shape (trials, levels)."""
        return below(self.size, self.width)

    @property
    def available(self) -> Array:
        """Which levels are not eliminated, shape (trials, levels)."""
        return below(self.allowed, self.width)

    @cached_property
    def inserted(self) -> Array:
        """Which doses were inserted, in the shape of `doses`."""
        if self.grid is None:
            return _locked(np.zeros((1, self.width), bool))
        return _locked(self.on_grid & ~np.isin(self.grid.T, self.plan.grid).T)

    @property
    def at_top(self) -> Array:
        """Whether the current level is the highest on the grid."""
        top: Array = self.level == self.size - 1
        return top

    def destination(self, moves: Array) -> Array:
        """Where moves lead. No move leaves the grid or ends at an eliminated dose."""
        wanted = np.maximum(self.level + moves, 0)
        wanted = np.where(wanted < self.allowed, wanted, self.level)
        reached: Array = np.maximum(np.minimum(wanted, self.allowed - 1), 0)
        return reached

    def slot(self, doses: Array) -> Array:
        """The level that one new dose for each trial would take: how many doses are below it."""
        count: Array = np.minimum((self.doses < doses[:, None]).sum(axis=1), self.size)
        return count

    def replace(self, **changes: Any) -> "Trials":
        """A copy with some fields changed."""
        return attrs.evolve(self, **changes)

    def take(self, rows: Array) -> "Trials":
        """The trials at the given row numbers."""
        pending = self.pending and Pending(
            take_rows(self.pending.level, rows), take_rows(self.pending.weight, rows), self.width
        )
        return self.replace(
            enrolled=take_rows(self.enrolled, rows),
            y=take_rows(self.y, rows),
            grid=None if self.grid is None else take_rows(self.grid, rows),
            pending=pending,
            **{name: getattr(self, name).take(rows) for name in _PER_TRIAL},
        )

    def treat(self, size: int, dlts: Array) -> "Trials":
        """The trials after one more cohort at the current level, with its outcomes known."""
        here = at_level(self.level, self.width)
        dlts = dlts.astype(np.int32)
        return self.replace(
            enrolled=self.enrolled + here * np.int32(size),
            y=self.y + here * dlts[:, None],
            last_n=np.full(len(self), size, np.int32),
            last_y=dlts,
            cohorts_left=max(self.cohorts_left - 1, 0),
        )

    def forget_last_cohort(self) -> "Trials":
        """The trials with the latest cohort unknown."""
        return self.replace(last_n=np.zeros_like(self.last_n), last_y=np.zeros_like(self.last_y))

    def insert(self, doses: Array) -> "Trials":
        """Complete trials with one dose added to each, except where it is NaN.

        Counts, eliminations and the current level stay with their doses.
        """
        adding = ~np.isnan(doses)
        if not adding.any():
            return self
        slot = np.where(adding, self.slot(doses), UNLIMITED)
        size = self.size + adding
        width = max(self.width, int(size.max()))
        grid = shift(np.broadcast_to(self.doses, self.y.shape), slot, doses, width, repeat=True)
        return self.replace(
            enrolled=shift(self.enrolled, slot, 0, width),
            y=shift(self.y, slot, 0, width),
            grid=np.maximum.accumulate(grid.T, axis=0).T,
            size=size,
            level=self.level + (slot <= self.level),
            allowed=self.allowed + (slot <= self.allowed),
        )

    def columns(self) -> Iterator[Array]:
        """Columns that together tell complete trials apart, the latest cohort aside."""
        yield from (self.level, self.allowed, self.triggered, *self.enrolled.T, *self.y.T)
        if self.grid is not None:
            yield from self.grid.T

    @staticmethod
    def join(batches: Sequence["Trials"]) -> "Trials":
        """Batches of complete trials under one plan, as one batch."""
        if len(batches) == 1:
            return batches[0]
        width = max(batch.width for batch in batches)

        def stack(table: Callable[[Trials], Array], repeat: bool = False) -> Array:
            return stack_rows(widen(table(batch), width, repeat) for batch in batches)

        grid = None
        if any(batch.grid is not None for batch in batches):
            grid = stack(lambda batch: np.broadcast_to(batch.doses, batch.y.shape), repeat=True)
        return batches[-1].replace(
            enrolled=stack(lambda batch: batch.enrolled),
            y=stack(lambda batch: batch.y),
            grid=grid,
            **{name: np.concatenate([getattr(b, name) for b in batches]) for name in _PER_TRIAL},
        )


def shift(table: Array, slot: Array, new: Array | int, width: int, repeat: bool = False) -> Array:
    """A table with `new` put at each trial's slot, and later entries moved one column up."""
    old = widen(table, width, repeat).T
    column = np.arange(width)[:, None]
    moved = np.where(column > slot, np.roll(old, 1, axis=0), old)
    return np.where(column == slot, new, moved).astype(table.dtype, copy=False).T
