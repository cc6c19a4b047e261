"""What the decision step returns: a row for each option of each trial."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.numerics.answers import flags, integers, name_of, numbers
from dosefinding.core.numerics.arrays import Array, first_true, locked, quick_where
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.core.state.copying import rebuilt
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.options import Answer, Option, options_in
from dosefinding.core.state.trials import Trials

Lots: TypeAlias = Callable[[Array], Array]
"""A uniform number for each of some rows of a batch."""


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Decision:
    """Each trial's options, in the trials' order. Every array has one entry for each option.

    Where no lots are drawn, that is one for each trial.

    Attributes:
        trial: The row of the batch that the option belongs to.
        chance: Its probability.
        verdict: The rule's own move, before the grid, eliminations and waiting limit it.
        move: The move as later stages leave it.
        level: The next cohort's level, on the grid with the new dose if there is one.
        cohort_size: Its size, or 0 for the planned one.
        allowed, closed: What stays open for good, as in `Trials`, on the grid without that dose.
        new_dose: The dose to insert, or NaN.
        triggered: Whether an insertion was called for.
        held: Whether the waiting rule changed the move.
        waiting: Whether enrolment is held. All of a trial's options agree on it.
        stop: Why the trial ends, as a `Stop`.
        memory: What the components remember afterwards.
    """

    trial: Array
    chance: Array
    verdict: Array
    move: Array
    level: Array
    cohort_size: Array
    allowed: Array
    closed: Array | None
    new_dose: Array
    triggered: Array
    held: Array
    waiting: Array
    stop: Array
    memory: Mapping[str, Array]

    @classmethod
    def staying(cls, trials: Trials) -> "Decision":
        """Every trial goes on where it is."""
        count = len(trials)
        none, no = np.zeros(count, np.intp), np.zeros(count, bool)
        return cls(
            trial=np.arange(count),
            chance=np.ones(count),
            verdict=none,
            move=none,
            level=trials.level,
            cohort_size=none,
            allowed=trials.allowed,
            closed=trials.closed,
            new_dose=np.full(count, np.nan),
            triggered=no,
            held=no,
            waiting=no,
            stop=none,
            memory=trials.memory,
        )

    def __len__(self) -> int:
        return len(self.trial)

    @property
    def inserting(self) -> Array:
        """Whether a dose is inserted."""
        return np.asarray(self.new_dose == self.new_dose)

    def replace(self, **changes: Any) -> "Decision":
        """A copy with some fields changed."""
        return rebuilt(self, vars(self), changes)

    def take(self, options: Array, **columns: Array) -> "Decision":
        """The options at the given places, with some of their columns replaced."""
        taken = {
            name: getattr(self, name).take(options) for name in _COLUMNS if name not in columns
        }
        return self.replace(
            closed=None if self.closed is None else self.closed.take(options),
            memory={name: column.take(options) for name, column in self.memory.items()},
            **taken,
            **columns,
        )

    def of_trials(self, rows: Array) -> "Decision":
        """The options of the trials at the given row numbers, as a batch of their own."""
        number = np.full(self.trial[-1] + 1, -1)
        number[rows] = np.arange(len(rows))
        options = np.flatnonzero(number[self.trial] >= 0)
        options = options[number[self.trial[options]].argsort(kind="stable")]
        return self.take(options).replace(trial=number[self.trial[options]])

    @staticmethod
    def merge(parts: Sequence[tuple[Array, "Decision"]]) -> "Decision":
        """One decision from several, each on the given rows of a batch."""
        decisions = [one.replace(trial=rows[one.trial]) for rows, one in parts]
        closed = [one.closed if one.closed is not None else 0 * one.trial for one in decisions]
        whole = Decision(
            closed=np.concatenate(closed)
            if any(one.closed is not None for one in decisions)
            else None,
            memory={
                k: np.concatenate([one.memory[k] for one in decisions]) for k in decisions[0].memory
            },
            **{
                name: np.concatenate([getattr(one, name) for one in decisions]) for name in _COLUMNS
            },
        )
        return whole.take(whole.trial.argsort(kind="stable"))

    @staticmethod
    def after_waits(rounds: Sequence[tuple[Array, "Decision"]]) -> "Decision":
        """The same from rounds of looks, each of which is at the trials that were still waiting."""
        first = rounds[0][1]
        if first.memory or any(
            len(one) > len(rows) or (one.closed is None) != (first.closed is None)
            for rows, one in rounds
        ):
            return Decision.merge(
                [(r, one.take(np.flatnonzero(~one.waiting))) for r, one in rounds]
            )
        names = {*_COLUMNS, *(() if first.closed is None else ("closed",))} - {"trial"}
        columns = {name: np.array(getattr(first, name)) for name in names}
        for rows, one in rounds[1:]:
            for name, column in columns.items():
                column[rows] = getattr(one, name)
        return first.replace(**columns)

    def firsts(self) -> Array:
        """The place of each trial's first option."""
        if len(self) == self.trial[-1] + 1:
            return self.trial
        return np.flatnonzero(np.append(True, self.trial[1:] != self.trial[:-1]))

    def drawn(self, rows: Array, uniform: Array) -> Array:
        """The option that a uniform number picks, for each of the given rows of the batch."""
        place, is_last = self.firsts()[rows], np.append(self.trial[1:] != self.trial[:-1], True)
        left = uniform - self.chance[place]
        while len(further := np.flatnonzero((left >= 0) & ~is_last[place])):
            place[further] += 1
            left[further] -= self.chance[place[further]]
        return np.asarray(place)

    def apply(self, trials: Trials) -> Trials:
        """Complete trials after the decision, a row for each option."""
        if len(self) != len(trials):
            trials = trials.take(self.trial)
        triggered = trials.triggered | self.triggered
        trials = trials.replace(allowed=self.allowed, closed=self.closed, triggered=triggered)
        return trials.insert(self.new_dose).replace(level=self.level, memory=self.memory)

    def following(
        self, source: object, answer: Answer, trials: Trials, lots: Lots | None = None
    ) -> "Decision":
        """The decision with a component's checked answer: a row for each option with any chance.

        With `lots`, each trial keeps only the option that it draws.
        """
        options = options_in(answer)
        if options is None:
            moves = _moves(source, answer, trials)
            return self.replace(verdict=moves, move=moves)
        read = [_read(source, option, trials) for option in options]
        move, size, chance, stop = zip(*read, strict=True)
        total = np.add.reduce(chance)
        if (wrong := np.abs(total - 1) > 1e-6).any():
            raise ComponentError(
                f"{name_of(source)} returned chances that add up to {total[wrong][0]:.6g}: "
                "make them add up to 1 in every trial.",
                "design",
            )
        if len(options) == 1 or lots is not None:
            turn = _none(len(trials)) if lots is None else _turn_drawn(chance, total, lots)
            moves, sizes, stops = (_of_turn(turn, column) for column in (move, size, stop))
            stops = stops * int(Stop.NO_DOSE)
            return self.replace(verdict=moves, move=moves, cohort_size=sizes, stop=stops)
        trial, turn = np.divmod(np.flatnonzero(np.stack(chance, axis=1) > 0), len(options))
        places = turn * len(trials) + trial
        moves, sizes, chances, stops = (
            np.concatenate(column).take(places)
            if any(map(np.any, column))
            else np.zeros_like(places)
            for column in (move, size, chance, stop)
        )
        return self.take(
            trial,
            chance=chances / total.take(trial),
            verdict=moves,
            move=moves,
            cohort_size=sizes,
            stop=stops * int(Stop.NO_DOSE),
        )


_COLUMNS = [name for name in attrs.fields_dict(Decision) if name not in ("closed", "memory")]


def _turn_drawn(chances: Sequence[Array], total: Array, lots: Lots) -> Array:
    """Which option each trial draws: the one that `Decision.drawn` would pick."""
    is_possible = np.array([chance > 0 for chance in chances]).T
    turn, rows = (
        first_true(is_possible),
        np.flatnonzero(is_possible.sum(axis=1, dtype=np.int16) > 1),
    )
    left = lots(rows)
    for number, chance in enumerate(chances):
        share = chance.take(rows) / total.take(rows)
        turn[rows[(share > 0) & (left >= 0)]] = number
        left -= share
    return turn


def _of_turn(turn: Array, columns: Sequence[Array]) -> Array:
    chosen = columns[0]
    for number, column in enumerate(columns[1:], 1):
        chosen = chosen if column is chosen else quick_where(turn == number, column, chosen)
    return chosen


@lru_cache(maxsize=1)
def _none(count: int) -> Array:
    return locked(np.zeros(count, np.intp))


def _moves(source: object, answer: object, trials: Trials) -> Array:
    moves = integers(source, answer, (len(trials),))
    if trials.plan.two_drugs and ((moves != STAY) & (moves != WAIT)).any():
        fix = "with two drugs that names no cell, so return Option(level=...)"
        raise ComponentError(f"{name_of(source)} returned a move: {fix}.", "design")
    return moves


def _read(source: object, option: Option, trials: Trials) -> tuple[Array, Array, Array, Array]:
    """An option's move, cohort size, chance and stop, for each trial."""
    if not isinstance(option, Option):
        raise ComponentError(f"{name_of(source)} listed {option!r}: list only Options.", "design")
    shape = (len(trials),)

    def column(value: Any, unread: Any = None) -> Array:
        array = np.full(shape, value) if np.ndim(value) == 0 else np.asarray(value)
        return array if unread is None or array.shape != shape else np.where(read, array, unread)

    chance = numbers(source, column(option.chance) * 1.0, shape, 0, 1, "a chance")
    read = chance > 0
    size = stop = _none(len(trials))
    if option.stop is not False:
        stops = flags(source, column(option.stop), shape)
        stop, read = stops.astype(np.intp), read & ~stops
    if option.size is not None:
        size = integers(source, column(option.size, 0), shape, 0, MAX_PATIENTS, "a size")
    if option.level is None:
        move = _moves(source, column(STAY if option.move is None else option.move, STAY), trials)
        return move, size, np.maximum(chance, 0), stop
    # One level off either end of a list is a move off it, which becomes a stay.
    spare = not trials.plan.two_drugs
    level = column(option.level, trials.level)
    level = integers(source, level, shape, -spare, trials.width - 1 + spare, "a level")
    return level - trials.level, size, np.maximum(chance, 0), stop
