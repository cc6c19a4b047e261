"""An adapter for a rule written as a plain function of one trial."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.core.arrays import Array, distinct
from dosefinding.core.belief import TargetKey
from dosefinding.core.errors import ComponentError, show
from dosefinding.core.interfaces import DEESCALATE, ESCALATE, STAY, WAIT, DecisionRule, summary_of
from dosefinding.core.look import Look

_WORDS = {
    "escalate": ESCALATE,
    "stay": STAY,
    "deescalate": DEESCALATE,
    "de-escalate": DEESCALATE,
    "wait": WAIT,
}
_REMEMBERED = 200_000


@attrs.frozen
class TrialView:
    """One trial, in plain numbers.

    Attributes:
        key: The target and its key.
        level: The current level, counted from 0, so that it indexes the tuples.
        allowed: How many levels are not eliminated.
        doses, all_n, all_y, all_pending: The doses, effective sample sizes, DLTs and pending
            patients at every level.
        estimate: The posterior's estimate of the DLT rate at the current level.
    """

    key: TargetKey
    level: int
    allowed: int
    doses: tuple[float, ...]
    all_n: tuple[float, ...]
    all_y: tuple[int, ...]
    all_pending: tuple[int, ...]
    estimate: float

    @property
    def target(self) -> float:
        """The target DLT rate."""
        return self.key.target

    @property
    def n(self) -> float:
        """The effective sample size at the current level."""
        return self.all_n[self.level]

    @property
    def y(self) -> int:
        """The DLTs at the current level."""
        return self.all_y[self.level]


@attrs.frozen
class FunctionRule(DecisionRule):
    """A pure function from a `TrialView` to "escalate", "stay", "deescalate" or a move.

    It is called once for each distinct view; up to 200,000 answers are remembered.
    """

    function: Callable[[TrialView], str | int]
    _answers: dict[TrialView, int] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function,)

    def decide(self, look: Look) -> Array:
        trials = look.trials
        estimates = look.here.belief.mean.round(12)
        first, group = distinct([*trials.columns(), *trials.n.T, *trials.ascertained.T, estimates])
        answers = [self._answer(view) for view in _views(look, first, estimates)]
        return np.array(answers, np.intp)[group]

    def _answer(self, view: TrialView) -> int:
        if (known := self._answers.get(view)) is not None:
            return known
        answer = self.function(view)
        move = _WORDS.get(answer) if isinstance(answer, str) else answer
        if not isinstance(move, int | np.integer) or isinstance(move, bool):
            raise ComponentError(
                f"{self._name} returned {show(answer)}: return 'escalate', 'stay' or 'deescalate'.",
                "design",
            )
        if len(self._answers) < _REMEMBERED:
            self._answers[view] = int(move)
        return int(move)

    @property
    def _name(self) -> str:
        return str(getattr(self.function, "__name__", "The rule's function"))

    def describe(self, key: TargetKey) -> str:
        return summary_of(self.function) or f"The move is given by {self._name}."

    def explain(self, look: Look) -> str:
        here = look.here
        return (
            f"There are {here.y[0]:g} DLTs in {here.n[0]:.4g} patients. {self.describe(look.key)}"
        )


def _views(look: Look, rows: Array, estimates: Array) -> Iterator[TrialView]:
    some = look.trials.take(rows)
    tables = (np.broadcast_to(some.doses, some.y.shape), some.n, some.y)
    columns = (some.level, some.allowed, some.size, estimates[rows], *tables)
    pending = (some.enrolled - some.ascertained).tolist()
    for level, allowed, size, estimate, doses, n, y, waiting in zip(
        *(column.tolist() for column in columns), pending, strict=True
    ):
        own = (tuple(doses[:size]), tuple(n[:size]), tuple(y[:size]), tuple(waiting[:size]))
        yield TrialView(look.key, level, allowed, *own, estimate)
