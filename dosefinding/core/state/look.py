"""What a component sees at one decision."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.answers import flags, is_foreign, numbers
from dosefinding.core.numerics.arrays import TOLERANCE, Array, pick
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.trials import Trials

Part = TypeVar("Part")


class _Model(Protocol):
    def update(self, trials: Trials) -> Belief: ...
    def update_here(self, trials: Trials) -> Belief: ...


class _Design(Protocol):
    @property
    def limit(self) -> Any: ...
    @property
    def rule(self) -> Any: ...
    @property
    def safety(self) -> Any: ...
    def walk(self) -> Iterator[Any]: ...


@attrs.frozen(eq=False)
class Evidence:
    """The data and the belief at each trial's current level, or at all its levels.

    Every array has shape (trials,) in the first case and (trials, levels) in the second.

    >>> trials = Trials.from_counts(TrialPlan(target=0.3), [3, 6, 9, 3, 0], [0, 1, 2, 2, 0], 2)
    >>> here = get_design("skbd").look(trials).here
    >>> here.y.tolist(), here.belief.y.round(1).tolist()  # its own DLTs, and with borrowing
    ([2], [1.9])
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
    def key(self) -> TargetKey:
        """The design's target key."""
        return self._key

    @property
    def trials(self) -> Trials:
        """The data at all doses."""
        return self._trials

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


@attrs.frozen(eq=False, slots=False)
class _Beliefs:
    """One batch's posterior, computed when first asked for and then shared by all components."""

    trials: Trials
    posterior: _Model

    @cached_property
    def here(self) -> Belief:
        if "everywhere" in vars(self) and not is_foreign(self.posterior):
            return self.everywhere.at(self.trials.level)
        return self._checked(self.posterior.update_here(self.trials), self.trials.level.shape)

    @cached_property
    def everywhere(self) -> Belief:
        return self._checked(self.posterior.update(self.trials), self.trials.y.shape)

    def _checked(self, belief: Belief, shape: tuple[int, ...]) -> Belief:
        if not isinstance(belief, Belief):
            fix = f"returned {type(belief).__name__}: return a Belief"
            raise ComponentError(f"{type(self.posterior).__name__} {fix}.", "design")
        if is_foreign(self.posterior):
            for counts in (belief.n, belief.y):
                numbers(self.posterior, counts, shape, 0, what="a belief with counts")
            if (belief.y > belief.n + TOLERANCE).any():
                fix = "returned a belief with more DLTs than patients: keep y at most n"
                raise ComponentError(f"{type(self.posterior).__name__} {fix}.", "design")
        return belief


@attrs.frozen(eq=False)
class Look:
    """A batch of trials at one decision, with the design's target key and posterior.

    >>> from dosefinding import TrialPlan, get_design
    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 6], y=[0, 2], level=1)
    >>> look = get_design("boin").look(trials)
    >>> look.here.y.tolist(), look.everywhere.belief.mean.tolist()
    ([2], [[0.2, 0.375]])
    """

    trials: Trials
    key: TargetKey
    _posterior: _Model
    _beliefs: _Beliefs = attrs.field(
        default=attrs.Factory(lambda self: _Beliefs(self.trials, self._posterior), takes_self=True)
    )
    _design: _Design | None = attrs.field(default=None, kw_only=True)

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

    @property
    def limit(self) -> Any:
        """The design's `Limit`, or None if it has none."""
        return None if self._design is None else self._design.limit

    @property
    def admissible(self) -> Array:
        """The open levels that are within the design's limit, shape (trials, levels)."""
        if (limit := self.limit) is None:
            return self.trials.available
        within = flags(limit, limit.within(self), self.trials.y.shape)
        return np.asarray(self.trials.available & within)

    @property
    def safe(self) -> Array:
        """The levels that the design's safety rule would leave open, shape (trials, levels)."""
        trials = self.trials
        if self._design is None:
            return trials.available
        safety = self._design.safety
        toxic = safety.too_toxic(self.everywhere) & (trials.enrolled > 0)
        for more in (safety.doses_eliminated(self), safety.doses_barred(self)):
            toxic = toxic if more is None else toxic | more
        left, removed = trials.without(toxic).available, safety.doses_removed(self)
        return left if removed is None else np.asarray(left & ~removed)

    @property
    def rate_boundaries(self) -> dict[str, float]:
        """The values that the design's rule compares an observed rate with, if any."""
        return dict(self._design.rule.rate_boundaries(self.key)) if self._design else {}

    def part(self, kind: type[Part]) -> Part | None:
        """The design's first component of a class, if any, so that parts can share a setting."""
        parts = () if self._design is None else self._design.walk()
        return next((part for part in parts if isinstance(part, kind)), None)

    def suppose(self, trials: Trials) -> "Look":
        """The same design's look at other trials."""
        return Look(trials, self.key, self._posterior, design=self._design)

    def allowing(self, allowed: Array) -> "Look":
        """The same look after eliminations. The data are unchanged, so the posterior is kept."""
        return self.narrowed(self.trials.replace(allowed=allowed))

    def narrowed(self, trials: Trials) -> "Look":
        """The same, given the trials with other doses open."""
        return Look(trials, self.key, self._posterior, self._beliefs, design=self._design)
