"""How a check says that a property does not hold."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.arrays import Array

Answers: TypeAlias = dict[str, Array]
"""Numbers by what gave them, each of shape (trials,) or (trials, levels). Padding is NaN."""

SLACK = 1e-9
"""Rounding differs between batch sizes, so numbers this close are the same."""

_KINDS = {"true or false values": "b", "whole numbers": "iu", "numbers": "biuf"}


def shaped(name: str, answer: object, shape: tuple[int, ...], kind: str = "numbers") -> Array:
    """A copy of an answer as floats, if it is an array of the right shape and kind."""
    array = np.asarray(answer)
    if array.shape != shape or array.dtype.kind not in _KINDS[kind]:
        raise ComponentError(
            f"{name} gave {array.dtype} values of shape {array.shape}, and should give {kind} of "
            f"shape {shape}."
        )
    return array.astype(float)


class Violation(Exception):
    """A broken property, and the first row that shows it. None if it takes no trial to show."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class NotApplicable(Exception):
    """The property has no meaning for this component."""


def shown(values: Array) -> str:
    """One trial's answer in a message."""
    return ", ".join(f"{value:.10g}" for value in np.atleast_1d(values))


def first_row(broken: Array) -> int | None:
    """The first row with a true entry."""
    rows = np.flatnonzero(broken.reshape(len(broken), -1).any(axis=1))
    return int(rows[0]) if len(rows) else None


def forbid(broken: Array, message: Callable[[int], str]) -> None:
    """Raise a `Violation` at the first row that is marked."""
    if (row := first_row(broken)) is not None:
        raise Violation(message(row), row)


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
        near = np.abs(values - twin) <= slack * np.maximum(np.minimum(abs(values), abs(twin)), 1)
        same = near | (values == twin) | (np.isnan(values) & np.isnan(twin))
        if (row := first_row(~same)) is not None:
            text = f"{name} is {shown(values[row])} {when}, but {shown(twin[row])} {otherwise}."
            found.append(Violation(text, row))
    if found:
        raise min(found, key=lambda violation: violation.row or 0)
