"""What a rule may answer beyond a plain move: a few options, each with its chance."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError, bad
from dosefinding.core.numerics.arrays import TOLERANCE, Array, first_true, last_true, pick


@attrs.frozen(eq=False, kw_only=True)
class Option:
    """One way for a trial to go on. Each field is a number, or an array of shape (trials,).

    A rule returns one, or a list whose chances add up to 1 in every trial. It never draws: the
    exact engine follows every option, and the simulator and live advice draw from their seeds.

    Attributes:
        move: Levels to go up or down, or `WAIT`. With two drugs, name the level instead.
        level: Or the level itself, counted from 0.
        size: Patients in the next cohort. By default, or at 0, as planned. The sample size never
            changes, so the last cohort may be cut short.
        chance: Its probability. Where that is 0, the other fields are not read.
        stop: True ends the trial with no dose selected.

    >>> coin = [Option(move=1, chance=0.4), Option(move=0, chance=0.6)]
    >>> sum(option.chance for option in coin)
    1.0
    """

    move: Any = None
    level: Any = None
    size: Any = None
    chance: Any = 1.0
    stop: Any = False

    def __attrs_post_init__(self) -> None:
        if self.move is not None and self.level is not None:
            raise ComponentError("An Option has both a move and a level: give one.", "design")

    @staticmethod
    def best(
        scores: Array,
        ties: Literal["lowest", "highest", "lots"] = "lowest",
        levels: Array | None = None,
    ) -> "list[Option]":
        """The candidate with the highest score, or a stop where every score is NaN.

        Args:
            scores: Shape (trials, candidates); NaN rules one out. Those within 1e-9 tie.
            ties: The first of tied candidates, the last, or each with an equal chance.
            levels: The candidates' levels, in the same shape. By default, 0, 1, ...

        >>> [(int(one.level[0]), float(one.chance[0])) for one in Option.best(
        ...     np.array([[0.5, np.nan, 0.5]]), ties="lots")]
        [(0, 0.5), (2, 0.5)]
        """
        if ties not in ("lowest", "highest", "lots"):
            raise bad("ties", ties, "give one of lowest, highest, lots")
        tied = scores >= np.fmax.reduce(scores, axis=1)[:, None] - TOLERANCE
        count, width = tied.sum(axis=1), scores.shape[1]
        options = []
        for turn in range(count.max(initial=1) if ties == "lots" else 1):
            column = np.clip((last_true if ties == "highest" else first_true)(tied), 0, width - 1)
            if ties == "lots":
                tied[np.arange(len(tied)), column] = False
            chance = (turn < np.maximum(count, 1)) / np.maximum(count, 1) if ties == "lots" else 1.0
            level = column if levels is None else pick(levels, column)
            options.append(Option(level=level, chance=chance, stop=count == 0))
        return options


Answer: TypeAlias = Array | Option | Sequence[Option]
"""What a rule returns: a move for each trial, an option, or several."""


def options_in(answer: object) -> list[Option] | None:
    """An answer's options, or None if it gives plain moves."""
    if isinstance(answer, Option):
        return [answer]
    listed = isinstance(answer, list | tuple) and answer and isinstance(answer[0], Option)
    return list(answer) if listed else None  # type: ignore[call-overload]


def boldest_move(answer: Answer, level: Array) -> Array:
    """Each trial's highest move that has any chance, from the current levels."""
    options = options_in(answer)
    if options is None:
        return np.asarray(answer)
    lowest = -(10**6)
    moves = np.full(len(level), lowest)
    for one in options:
        move = one.level - level if one.level is not None else 0 if one.move is None else one.move
        possible = (np.asarray(one.chance) > 0) & ~np.asarray(one.stop)
        moves = np.maximum(moves, np.where(possible, move, lowest))
    return moves


def one_way(answer: Answer, level: Array, upwards: Array) -> Answer:
    """An answer whose moves the other way are stays. A stop counts as a move down."""
    options, way = options_in(answer), np.where(upwards, 1, -1)
    if options is None:
        moves = np.asarray(answer)
        return np.asarray(np.where(way * moves > 0, moves, 0))

    def kept(one: Option) -> Option:
        field, stay = ("move", 0) if one.level is None else ("level", level)
        asked = 0 if (given := getattr(one, field)) is None else given
        goes = (way * (asked - stay) > 0) & ~np.asarray(one.stop)
        return attrs.evolve(one, stop=one.stop & ~upwards, **{field: np.where(goes, asked, stay)})

    return [*map(kept, options)]


def either(*cases: tuple[Array, Answer]) -> Answer:
    """One answer from several, each for the trials that its mask marks. Masks must not overlap."""
    if all(options_in(answer) is None for _, answer in cases):
        return np.asarray(sum(mask * np.asarray(one) for mask, one in cases))
    return [
        attrs.evolve(option, chance=option.chance * mask)
        for mask, answer in cases
        for option in options_in(answer) or [Option(move=answer)]
    ]
