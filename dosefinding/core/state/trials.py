"""The state of a batch of trials."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dosefinding.core.errors import ComponentError, bad
from dosefinding.core.numerics.arrays import (
    Array,
    locked,
    locked_if_any,
    shift,
    stack_rows,
    take_rows,
    widen,
)
from dosefinding.core.planning.endpoints import Endpoint, Measured
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import RESPONSES
from dosefinding.core.state.copying import rebuilt
from dosefinding.core.state.open_doses import OpenDoses
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.unresolved import Unresolved

UNLIMITED = 10**6
"""`cohorts_left` in a trial with no planned sample size."""

LAST_LEVEL = "last_level"
"""The name under which a selection has the last dose remembered."""

_PER_TRIAL = ("level", "allowed", "size", "last_n", "last_y", "triggered")


def _all_locked(arrays: Mapping[str, Array]) -> Mapping[str, Array]:
    return {name: locked(array) for name, array in arrays.items()} if arrays else arrays


def _whole_numbers(field: str, given: ArrayLike, most: ArrayLike, fix: str) -> Array:
    values = np.asarray(given, float)
    wrong = ~((values == np.rint(values)) & (values >= 0) & (values <= np.asarray(most)))
    if wrong.any():
        raise bad(field, float(values[wrong].flat[0]), f"give whole numbers from 0{fix}")
    return np.array(values, np.int32, order="F")


@attrs.frozen(eq=False)
class StageData:
    """What a batch of trials holds of its second stage.

    Attributes:
        arms: The doses that were carried into it, open or not, shape (trials, levels).
        first_selection: The level that the first stage selected, or -1, shape (trials,).
        patients: The same trials with only the patients of the second stage.
    """

    arms: Array = attrs.field(converter=locked)
    first_selection: Array = attrs.field(converter=locked)
    patients: "Trials"

    def take(self, rows: Array) -> "StageData":
        """That of the trials at the given row numbers."""
        arms = take_rows(self.arms, rows)
        return StageData(arms, self.first_selection.take(rows), self.patients.take(rows))


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Trials(OpenDoses):
    """What is known in each of a batch of trials. Arrays are read-only; levels count from 0.

    Attributes:
        plan: The plan, with its target and its grid.
        enrolled: Real patients, pending ones included, shape (trials, levels).
        y: DLTs seen, shape (trials, levels).
        level: The current level, shape (trials,). In a finished trial, it is the one that the
            next cohort would have had; see `last_level`.
        allowed: No level from this one up is open, shape (trials,). See `available`.
        size: How many levels the trial's own grid has, shape (trials,). Columns past it are
            padding, with no patients and a copy of the top dose.
        last_n, last_y: Patients and DLTs seen in the latest cohort, or 0 where unknown.
        triggered: Whether an insertion has ever been called for, carried out or not.
        cohorts_left: Planned cohorts still to be treated. Only a metric meets trials that differ
            in it, and then it is an array of shape (trials,).
        grid: Each trial's own doses, or None while all have the planned ones.
        pending: The patients still being followed, or None with complete data.
        closed: The other levels that are not open, as the bits of one integer for each trial, or
            None: doses removed singly or, with two drugs, eliminated cells.
        memory: What the design's components remember, by name, each of shape (trials,).
        counts: Patients in each outcome category that is counted, each of shape (trials, levels).
            The sums behind `measured` are here too.
        backfilled: Those of `enrolled` who were backfilled, or None if the design does not.
        stage: A second stage's `arms`, its own `patients` and the `first_selection`, once it opens.

    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 6, 0], y=[0, 2, 0], level=1)
    >>> trials.destination(np.array([1])).tolist(), trials.available.tolist()
    ([2], [[True, True, True]])
    """

    plan: TrialPlan
    enrolled: Array = attrs.field(converter=locked)
    y: Array = attrs.field(converter=locked)
    level: Array = attrs.field(converter=locked)
    allowed: Array = attrs.field(converter=locked)
    size: Array = attrs.field(converter=locked)
    last_n: Array = attrs.field(converter=locked)
    last_y: Array = attrs.field(converter=locked)
    triggered: Array = attrs.field(converter=locked)
    cohorts_left: int = UNLIMITED
    grid: Array | None = None
    pending: Pending | None = None
    closed: Array | None = attrs.field(default=None, converter=locked_if_any)
    memory: Mapping[str, Array] = attrs.field(factory=dict, converter=_all_locked)
    counts: Mapping[str, Array] = attrs.field(factory=dict, converter=_all_locked)
    backfilled: Array | None = attrs.field(default=None, converter=locked_if_any)
    stage: StageData | None = None

    @classmethod
    def from_counts(
        cls, plan: TrialPlan, n: ArrayLike, y: ArrayLike, level: ArrayLike = 0
    ) -> "Trials":
        """Complete trials on the planned grid with nothing eliminated. A row of counts each."""
        enrolled = _whole_numbers("n", np.atleast_2d(n), 2**30, "")
        rows, width = enrolled.shape
        if np.atleast_2d(y).shape != enrolled.shape:
            raise bad("y", f"of shape {np.shape(y)}", f"give it the shape of n, {np.shape(n)}")
        flat = plan.two_drugs and width == len(plan.grid)
        level = _whole_numbers("level", level, width - 1, f" to {width - 1}")
        return cls(
            plan=plan if flat else plan.with_levels(width, "n"),
            enrolled=enrolled,
            y=_whole_numbers("y", np.atleast_2d(y), enrolled, " to n"),
            level=np.array(np.broadcast_to(level, rows), np.intp),
            closed=np.zeros(rows, np.int64) if flat else None,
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
        first = plan.flat_level("start", plan.start)
        return cls.from_counts(plan, nobody, nobody, first).replace(cohorts_left=cohorts)

    def __len__(self) -> int:
        return len(self.level)

    @property
    def target(self) -> float:
        """The target DLT rate."""
        return self.plan.required_target()

    @cached_property
    def ascertained(self) -> Array:
        """Patients whose outcome is known, shape (trials, levels)."""
        return self.enrolled if self.pending is None else locked(self.enrolled - self.pending.count)

    @cached_property
    def n(self) -> Array:
        """The effective sample size: ascertained patients plus the weights of pending ones."""
        known = self.ascertained.astype(float)
        return locked(known if self.pending is None else known + self.pending.total)

    @cached_property
    def responses(self) -> Array:
        """Responses seen, shape (trials, levels). The component must count `RESPONSES`."""
        if not RESPONSES.keys() <= self.counts.keys():
            fix = "a component that reads them must return RESPONSES from its method categories"
            raise ComponentError(f"Responses are not counted: {fix}.", "design")
        return locked(np.add(*(self.counts[name] for name in RESPONSES)))

    @property
    def unresolved(self) -> Unresolved:
        """The patients who lack a result, for a component that sets `handles_pending_results`."""
        listed = self.pending and self.pending.unresolved
        return listed or Unresolved.nobody(self.y.shape)

    @property
    def open_arms(self) -> Array:
        """Which levels are open arms of a second stage, shape (trials, levels)."""
        return np.asarray(self.available & (self.stage is not None and self.stage.arms))

    def measured(self, endpoint: str) -> Measured:
        """A number endpoint's results at each level. The component must declare it."""
        keys = Endpoint(endpoint, "number").sums
        if keys[0] not in self.counts:
            fix = "a component that reads it must return it from its method endpoints"
            raise ComponentError(f"{endpoint} is not recorded: {fix}.", "design")
        return Measured(*(self.counts[key] for key in keys))

    @property
    def last_level(self) -> Array:
        """In a finished trial, the level that its last cohort had, shape (trials,)."""
        if LAST_LEVEL not in self.memory:
            raise ComponentError(
                "last_level is not kept: set reads_last_level = True on the Selection that reads "
                "it. While a trial runs, the latest cohort's level is trials.level.",
                "design",
            )
        return self.memory[LAST_LEVEL]

    @cached_property
    def doses(self) -> Array:
        """The working doses, shape (trials, levels), or (1, levels) if all trials share them.

        With two drugs these only number the cells from 1. Read `plan.space.doses` in their place.
        """
        return locked(self.plan.grid[None] if self.grid is None else self.grid)

    @cached_property
    def positions(self) -> Array:
        """`doses` on the scale where the planned ones run from 0 to 1."""
        return locked(self.plan.position(self.doses))

    @cached_property
    def smallest_gap(self) -> Array:
        """The least distance between neighbouring positions, one for each row of `doses`.

        Doses that an amendment added to the plan are passed over.
        """
        positions = self.positions
        if self.plan.added:
            positions = np.sort(np.where(np.isin(self.doses, self.plan.added), np.nan, positions))
        gaps = positions[:, 1:] - positions[:, :-1]
        least = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
        return locked(np.where(np.isfinite(least), least, 1.0))

    @cached_property
    def inserted(self) -> Array:
        """Which doses were inserted, in the shape of `doses`."""
        if self.grid is None:
            return locked(np.zeros((1, self.width), bool))
        return locked(self.on_grid & ~np.isin(self.grid.T, self.plan.grid).T)

    def slot(self, doses: Array) -> Array:
        """The level that one new dose for each trial would take: how many doses are below it."""
        count: Array = np.minimum((self.doses < doses[:, None]).sum(axis=1), self.size)
        return count

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        for name in changes.keys() & _LOCKED:
            if (value := changes[name]) is not None:
                for array in value.values() if name in ("memory", "counts") else (value,):
                    locked(array)
        state = vars(self)
        if not _DATA.isdisjoint(changes):
            same_doses = self.grid is None and "grid" not in changes and "plan" not in changes
            kept = _FIELDS | _FROM_DOSES if same_doses else _FIELDS
            state = {name: state[name] for name in state.keys() & kept}
        return rebuilt(self, state, changes)

    def take(self, rows: Array) -> Self:
        """The trials at the given row numbers."""
        left: Any = self.cohorts_left
        return self.replace(
            enrolled=take_rows(self.enrolled, rows),
            y=take_rows(self.y, rows),
            cohorts_left=left[rows] if isinstance(left, np.ndarray) else left,
            grid=None if self.grid is None else take_rows(self.grid, rows),
            pending=self.pending and self.pending.take(rows),
            closed=None if self.closed is None else self.closed.take(rows),
            memory={name: column.take(rows) for name, column in self.memory.items()},
            counts={name: take_rows(table, rows) for name, table in self.counts.items()},
            backfilled=None if self.backfilled is None else take_rows(self.backfilled, rows),
            stage=self.stage and self.stage.take(rows),
            **{name: getattr(self, name).take(rows) for name in _PER_TRIAL},
        )

    def treat(
        self, size: int | Array, dlts: Array, counts: Mapping[str, Array] | None = None
    ) -> "Trials":
        """The trials after one more cohort at the current level, with its outcomes known.

        `counts` gives the cohort's patients in each category that is counted.
        """
        return self.replace(
            **self.added(self.level, size, dlts, counts or {}),
            last_n=np.full(len(self), size, np.int32),
            last_y=dlts.astype(np.int32),
            cohorts_left=max(self.cohorts_left - 1, 0),
        )

    def added(
        self, level: Array, patients: int | Array, dlts: Array, counts: Mapping[str, Array]
    ) -> dict[str, Any]:
        """The changes, for `replace`, that add some patients at each trial's given level."""
        here = level * len(self) + np.arange(len(self))

        def plus(table: Array, more: int | Array) -> Array:
            total = np.array(table.T, order="C")
            total.ravel()[here] += np.asarray(more, table.dtype)
            return total.T

        tables = {name: plus(table, counts.get(name, 0)) for name, table in self.counts.items()}
        return {
            "enrolled": plus(self.enrolled, patients),
            "y": plus(self.y, dlts),
            "counts": tables,
        }

    def joined_by(self, n: Array, y: Array, counts: Mapping[str, Array]) -> "Trials":
        """The trials with more patients, given by level. In a second stage they are its own."""
        stage = self.stage
        return self.replace(
            enrolled=self.enrolled + n,
            y=self.y + y,
            counts={name: table + counts[name] for name, table in self.counts.items()},
            stage=stage and attrs.evolve(stage, patients=stage.patients.joined_by(n, y, counts)),
        )

    def forget_last_cohort(self) -> "Trials":
        """The trials with the latest cohort unknown."""
        return self.replace(last_n=np.zeros_like(self.last_n), last_y=np.zeros_like(self.last_y))

    def insert(self, doses: Array) -> "Trials":
        """The trials with one dose added to each, except where it is NaN.

        Patients, eliminations and the current level stay with their doses.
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
            backfilled=None if self.backfilled is None else shift(self.backfilled, slot, 0, width),
            grid=np.maximum.accumulate(grid.T, axis=0).T,
            size=size,
            pending=self.pending and self.pending.shifted(slot, width),
            level=self.level + (slot <= self.level),
            allowed=self.allowed + (slot <= self.allowed),
        )

    def columns(self) -> Iterator[Array]:
        """Columns that together tell complete trials apart, the latest cohort aside."""
        yield from (self.level, self.allowed, self.triggered, *self.enrolled.T, *self.y.T)
        yield from self.memory.values()
        if self.closed is not None:
            yield self.closed
        for table in (self.grid, self.backfilled, *self.counts.values()):
            yield from () if table is None else table.T

    @staticmethod
    def join(batches: Sequence["Trials"]) -> "Trials":
        """Batches of complete trials under one plan, as one batch."""
        if len(batches) == 1:
            return batches[0]
        width = max(batch.width for batch in batches)

        def stack(table: Callable[[Trials], Array], repeat: bool = False) -> Array:
            return stack_rows(widen(table(batch), width, repeat) for batch in batches)

        def chain(column: Callable[[Trials], Any]) -> Array:
            return np.concatenate([np.broadcast_to(column(one), len(one)) for one in batches])

        last, more = batches[-1], {}
        if any(batch.grid is not None for batch in batches):
            more["grid"] = stack(lambda one: np.broadcast_to(one.doses, one.y.shape), repeat=True)
        if any(batch.closed is not None for batch in batches):
            more["closed"] = chain(lambda one: np.int64(0) if one.closed is None else one.closed)
        if last.backfilled is not None:
            more["backfilled"] = stack(attrgetter("backfilled"))
        if any(np.any(batch.cohorts_left != np.min(last.cohorts_left)) for batch in batches):
            more["cohorts_left"] = chain(attrgetter("cohorts_left"))
        return last.replace(
            enrolled=stack(attrgetter("enrolled")),
            y=stack(attrgetter("y")),
            memory={
                name: np.concatenate([b.memory[name] for b in batches]) for name in last.memory
            },
            counts={name: stack_rows(b.counts[name] for b in batches) for name in last.counts},
            **{name: np.concatenate([getattr(b, name) for b in batches]) for name in _PER_TRIAL},
            **more,
        )


_FIELDS = frozenset(attrs.fields_dict(Trials))
_LOCKED = _FIELDS - {"plan", "cohorts_left", "grid", "pending", "stage"}
# The fields that cached properties come from, and the properties that need only the doses.
_DATA = frozenset({"plan", "enrolled", "size", "grid", "pending", "counts"})
_FROM_DOSES = frozenset({"doses", "positions", "smallest_gap"})
