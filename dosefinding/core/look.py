"""What a component sees at one decision."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import attrs
import numpy as np

from dosefinding.core.arrays import Array, pick
from dosefinding.core.belief import Belief, TargetKey
from dosefinding.core.trials import Trials


class _Model(Protocol):
    def update(self, trials: Trials) -> Belief: ...
    def update_here(self, trials: Trials) -> Belief: ...


@attrs.frozen(eq=False)
class Evidence:
    """The data and the belief at each trial's current level, or at all its levels.

    Every array has shape (trials,) in the first case and (trials, levels) in the second.
    """

    _trials: Trials
    _key: TargetKey
    _posterior: _Model
    _whole: bool
    _believe: Callable[[], Belief]

    def _view(self, table: Array) -> Array:
        return table if self._whole else pick(table, self._trials.level)

    @property
    def target(self) -> float:
        """The target DLT rate."""
        return self._key.target

    @property
    def belief(self) -> Belief:
        """The design's posterior."""
        return self._believe()

    @property
    def level(self) -> Array:
        """The level, counted from 0."""
        if self._whole:
            return np.broadcast_to(np.arange(self._trials.width), self._trials.y.shape)
        return self._trials.level

    @property
    def n(self) -> Array:
        """The effective sample size: the number of patients, when none is pending."""
        return self._view(self._trials.n)

    @property
    def y(self) -> Array:
        """The DLTs seen."""
        return self._view(self._trials.y)

    @property
    def enrolled(self) -> Array:
        """Real patients, pending ones included."""
        return self._view(self._trials.enrolled)

    @property
    def ascertained(self) -> Array:
        """Patients whose outcome is known."""
        return self._view(self._trials.ascertained)

    @property
    def pending(self) -> Array:
        """Patients still being followed."""
        pending: Array = self.enrolled - self.ascertained
        return pending

    def at_best(self) -> "Evidence":
        """The same evidence if every pending patient ends without a DLT."""
        if self._trials.pending is None:
            return self
        look = Look(self._trials.replace(pending=None), self._key, self._posterior)
        return look.everywhere if self._whole else look.here


@attrs.frozen(eq=False)
class _Beliefs:
    """One batch's posterior, computed when first asked for and then shared by all components."""

    trials: Trials
    posterior: _Model

    @cached_property
    def here(self) -> Belief:
        return self.posterior.update_here(self.trials)

    @cached_property
    def everywhere(self) -> Belief:
        return self.posterior.update(self.trials)


@attrs.frozen(eq=False)
class Look:
    """A batch of trials at one decision, with the design's target key and posterior."""

    trials: Trials
    key: TargetKey
    _posterior: _Model
    _beliefs: _Beliefs = attrs.field(
        default=attrs.Factory(lambda self: _Beliefs(self.trials, self._posterior), takes_self=True)
    )

    def __len__(self) -> int:
        return len(self.trials)

    @property
    def target(self) -> float:
        """The target DLT rate."""
        return self.key.target

    @property
    def here(self) -> Evidence:
        """The evidence at the current level."""
        return Evidence(self.trials, self.key, self._posterior, False, lambda: self._beliefs.here)

    @property
    def everywhere(self) -> Evidence:
        """The evidence at every level."""
        beliefs = self._beliefs
        return Evidence(self.trials, self.key, self._posterior, True, lambda: beliefs.everywhere)

    def suppose(self, trials: Trials) -> "Look":
        """The same design's look at other trials."""
        return Look(trials, self.key, self._posterior)

    def allowing(self, allowed: Array) -> "Look":
        """The same look after eliminations. The data are unchanged, so the posterior is kept."""
        return Look(self.trials.replace(allowed=allowed), self.key, self._posterior, self._beliefs)
