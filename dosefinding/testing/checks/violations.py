"""Reading a component's answers, and saying that a property does not hold for them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.trials import Trials

Answers: TypeAlias = dict[str, Array]
"""Numbers by what gave them, each of shape (trials,) or (trials, levels). Padding is NaN."""

SLACK = 1e-9
"""Rounding differs between batch sizes, so numbers this close are the same."""

WORSE = "with one more DLT in the last cohort"
FLAGS, WHOLE, NUMBERS = "true or false values", "whole numbers", "numbers"
_DTYPES = {FLAGS: "b", WHOLE: "iu", NUMBERS: "biuf"}


class Violation(Exception):
    """A broken property, and the first row that shows it. None if it takes no trial to show."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class NotApplicable(Exception):
    """The property has no meaning for this component. A message, if there is one, says why."""


def shaped(name: str, answer: object, shape: tuple[int, ...], kind: str = NUMBERS) -> Array:
    """A copy of an answer as floats, if it is an array of the right shape and kind."""
    array = np.asarray(answer)
    if array.shape != shape or array.dtype.kind not in _DTYPES[kind]:
        raise ComponentError(
            f"{name} gave {array.dtype} values of shape {array.shape}, and should give {kind} of "
            f"shape {shape}."
        )
    return array.astype(float)


def vector(name: str, answer: object, count: int, kind: str = NUMBERS) -> Answers:
    """An answer with one entry for each trial."""
    return {name: shaped(name, answer, (count,), kind)}


def table(name: str, answer: object, trials: Trials, kind: str = NUMBERS) -> Answers:
    """An answer with one entry for each trial and level."""
    return {name: np.where(trials.on_grid, shaped(name, answer, trials.y.shape, kind), np.nan)}


def shown(values: Array) -> str:
    """One trial's answer in a message."""
    return ", ".join(f"{value:.10g}" for value in np.atleast_1d(values))


def between(values: Array, low: float | Array, high: float | Array = np.inf) -> Array:
    """Whether each value is finite and within two limits, to rounding."""
    return np.asarray(np.isfinite(values) & (values >= low - SLACK) & (values <= high + SLACK))


def forbid(broken: Array, message: Callable[[int], str]) -> None:
    """Raise a `Violation` at the first trial with a true entry."""
    if broken.any():
        row = int(np.nonzero(broken)[0][0])
        raise Violation(message(row), row)


def require(answers: Answers, name: str, valid: Array, wanted: str) -> None:
    """Raise a `Violation` at the first row where an answer is not valid."""
    forbid(~valid, lambda row: f"{name} is {shown(answers[name][row])}, and should be {wanted}.")


def require_same(
    one: Answers, other: Answers, when: str, otherwise: str, slack: float = SLACK
) -> None:
    """Raise a `Violation` at the first row where two sets of answers differ."""
    for name in sorted(one.keys() ^ other.keys()):
        there, absent = (when, otherwise) if name in one else (otherwise, when)
        raise Violation(f"{name} is given {there}, but is None {absent}.", 0)
    found = []
    for name, values in one.items():
        twin = other[name]
        values = values if values.ndim == 1 else values[:, : twin.shape[1]]
        if values.tobytes() == twin.tobytes():
            continue
        near = np.abs(values - twin) <= slack * np.maximum(np.minimum(abs(values), abs(twin)), 1)
        same = near | (values == twin) | (np.isnan(values) & np.isnan(twin))
        for row in np.nonzero(~same)[0][:1].tolist():
            text = f"{name} is {shown(values[row])} {when}, but {shown(twin[row])} {otherwise}."
            found.append(Violation(text, row))
    if found:
        raise min(found, key=lambda violation: violation.row or 0)
