"""Simulated trials that have reached the same point."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, pick, stack_rows, take_rows, widen
from dosefinding.core.state.copying import rebuilt
from dosefinding.core.state.trials import Trials
from dosefinding.engines.clinic import Dosing


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Group:
    """Trial `trials[i]` of the block is in the state `row[i]`. Equal histories may share a state.

    Attributes:
        states: The complete data, pending outcomes included.
        rates: The true rates at each state's doses; or one row for all, if none can be inserted.
        cohort_size, stop: Each state's next cohort size (0 for the planned one), and why it ended.
    """

    trials: Array
    row: Array
    states: Trials
    rates: Array
    own_rates: bool
    cohort_size: Array
    stop: Array

    def replace(self, **changes: Any) -> "Group":
        """A copy with some fields changed."""
        return rebuilt(self, vars(self), changes)

    def moved(self, parents: Array, row: Array) -> "Group":
        """The same trials, in copies of the given states."""
        return self.replace(
            row=row,
            states=self.states.take(parents),
            rates=take_rows(self.rates, parents) if self.own_rates else self.rates,
            cohort_size=self.cohort_size[parents],
            stop=self.stop[parents],
        )

    @property
    def is_apart(self) -> bool:
        """Whether each trial has a state of its own, in the trials' order."""
        count = len(self.row)
        return len(self.states) == count and bool((self.row == np.arange(count)).all())

    def apart(self) -> "Group":
        """The same trials, each in a state of its own, in their order."""
        return self if self.is_apart else self.moved(self.row, np.arange(len(self.row)))

    def take(self, rows: Array) -> "Group":
        """Some of the trials, where each has a state of its own."""
        return self.moved(rows, np.arange(len(rows))).replace(trials=self.trials[rows])

    def where(self, kept: Array) -> "Group":
        """The states that a mask marks, and the trials in them."""
        if kept.all():
            return self
        inside = np.flatnonzero(kept[self.row])
        group = self.moved(np.flatnonzero(kept), (kept.cumsum() - 1)[self.row[inside]])
        return group.replace(trials=self.trials[inside])

    def dosing(self, level: Array | None = None) -> Dosing:
        """What each trial gives: its current level, or the one given for each state."""
        level = self.states.level if level is None else level
        doses, rates = pick(self.states.doses, level), pick(self.rates, level)
        return Dosing(self.trials, self.row, level, doses, rates)

    @staticmethod
    def join(groups: Sequence["Group"]) -> "Group":
        """Several groups as one."""
        if len(groups) == 1:
            return groups[0]
        states, first = Trials.join([group.states for group in groups]), groups[0]
        offsets = np.cumsum([0, *(len(group.states) for group in groups)])
        rates = (widen(group.rates, states.width) for group in groups)
        return Group(
            trials=np.concatenate([group.trials for group in groups]),
            row=np.concatenate([one.row + at for one, at in zip(groups, offsets, strict=False)]),
            states=states,
            rates=stack_rows(rates) if first.own_rates else first.rates,
            own_rates=first.own_rates,
            cohort_size=np.concatenate([group.cohort_size for group in groups]),
            stop=np.concatenate([group.stop for group in groups]),
        )
