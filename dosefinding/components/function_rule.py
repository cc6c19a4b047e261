"""An adapter for a rule written as a plain function of one trial."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError, show
from dosefinding.core.interfaces import DEESCALATE, ESCALATE, STAY, WAIT, DecisionRule, summary_of
from dosefinding.core.numerics.answers import in_range, integers
from dosefinding.core.numerics.arrays import Array, distinct
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Answer, Option, options_in

_WORDS = {
    "escalate": ESCALATE,
    "stay": STAY,
    "deescalate": DEESCALATE,
    "de-escalate": DEESCALATE,
    "wait": WAIT,
}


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
        last_n, last_y: Patients and DLTs in the latest cohort, or 0 where unknown.

    >>> view = TrialView(TargetKey(0.3), 1, 2, (10, 20), (3, 6), (0, 2), (0, 0), 0.375)
    >>> view.y, view.n
    (2, 6)
    """

    key: TargetKey
    level: int
    allowed: int
    doses: tuple[float, ...]
    all_n: tuple[float, ...]
    all_y: tuple[int, ...]
    all_pending: tuple[int, ...]
    estimate: float
    last_n: int = 0
    last_y: int = 0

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
    """A pure function from a `TrialView` to "escalate", "stay", "deescalate", a move or `Option`s.

    It is called once for each distinct view in a batch.

    >>> from dosefinding import TrialPlan, next_dose
    >>> def coin(trial):
    ...     up = 0.0 if trial.last_y else 0.4
    ...     return [Option(move=1, chance=up), Option(move=-trial.last_y, chance=1 - up)]
    >>> advice = next_dose(coin, TrialPlan(target=0.3, levels=4, cohort_size=1), "1N")
    >>> [(option.level, option.chance) for option in advice.options]
    [(1, 0.6), (2, 0.4)]
    """

    function: Callable[[TrialView], Any]

    def decide(self, look: Look) -> Answer:
        trials = look.trials
        estimates = in_range(look.here.belief, look.here.belief.mean, 0, 1, "a mean").round(12)
        seen = (*trials.n.T, *trials.ascertained.T, estimates, trials.last_n, trials.last_y)
        first, group = distinct([*trials.columns(), *seen])
        answers = [self.function(view) for view in _views(look, first, estimates)]
        listed = [options_in(answer) for answer in answers]
        if not any(listed):
            return np.array([self._move(answer) for answer in answers], np.intp)[group]
        named = [one.level for some in listed for one in some or () if one.chance and not one.stop]
        if levels := [_whole(level) for level in named if level is not None]:
            integers(self, levels, (len(levels),), -1, trials.width, "a level")
        listed = [some or [Option(move=one)] for some, one in zip(listed, answers, strict=True)]
        turns = itertools.zip_longest(*filter(None, listed), fillvalue=Option(chance=0.0))
        return [self._stacked(turn, group, trials.level[first]) for turn in turns]

    def _move(self, answer: object) -> int:
        move = _WORDS.get(answer) if isinstance(answer, str) else _whole(answer)
        if not isinstance(move, int | np.integer) or isinstance(move, bool):
            raise ComponentError(
                f"{self._name} returned {show(answer)}: return 'escalate', 'stay' or 'deescalate'.",
                "design",
            )
        return int(move)

    def _stacked(self, options: Sequence[Option], group: Array, levels: Array) -> Option:
        """One option of each distinct trial, as one for the batch."""
        columns = zip(
            *(
                (
                    self._move(one.move or STAY)
                    if one.level is None
                    else _whole(one.level - level),
                    _whole(one.size or 0),
                    one.chance,
                    one.stop,
                )
                for one, level in zip(options, levels.tolist(), strict=True)
            ),
            strict=True,
        )
        move, size, chance, stop = (np.array(column)[group] for column in columns)
        return Option(move=move, size=size, chance=chance, stop=stop)

    @property
    def _name(self) -> str:
        return str(getattr(self.function, "__name__", "The rule's function"))

    def describe(self, key: TargetKey) -> str:
        return summary_of(self.function) or f"The move is given by {self._name}."

    def explain_plainly(self, look: Look) -> str:
        return f"The move follows from the design's own rule. {self.describe(look.key)}"

    def explain(self, look: Look) -> str:
        here = look.here
        return (
            f"There are {here.y[0]:g} DLTs in {here.n[0]:.4g} patients. {self.describe(look.key)}"
        )


def _whole(number: Any) -> Any:
    """1.0 as 1, since a function written in R has only floats. Anything else is unchanged."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _views(look: Look, rows: Array, estimates: Array) -> Iterator[TrialView]:
    some = look.trials.take(rows)
    tables = (np.broadcast_to(some.doses, some.y.shape), some.n, some.y)
    columns = (
        some.level,
        some.allowed,
        some.size,
        estimates[rows],
        some.last_n,
        some.last_y,
        *tables,
    )
    pending = (some.enrolled - some.ascertained).tolist()
    for level, allowed, size, estimate, last_n, last_y, doses, n, y, waiting in zip(
        *(column.tolist() for column in columns), pending, strict=True
    ):
        own = (tuple(doses[:size]), tuple(n[:size]), tuple(y[:size]), tuple(waiting[:size]))
        yield TrialView(look.key, level, allowed, *own, estimate, last_n, last_y)
