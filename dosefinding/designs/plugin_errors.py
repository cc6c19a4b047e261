"""Naming the component, and the trial, behind an exception."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dosefinding.core.errors import ComponentError, InputError
from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.answers import is_foreign, name_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.belief import Belief
from dosefinding.core.state.trials import Trials

_PACKAGES = ("dosefinding", "numpy", "scipy")


@contextmanager
def naming_the_plugin(
    trials: Trials | None = None, again: Callable[[Array], object] | None = None
) -> Iterator[None]:
    """Turn a plugin's exception into an error that names it, and a trial on which it fails.

    `again` repeats the work on some rows of the trials.
    """
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        if (culprit := _culprit(error)) is None:
            raise
        where = ""
        if trials is not None and again is not None:
            where = f" on the trial {summary(trials, _failing_row(again, len(trials)))}"
        raise ComponentError(
            f"{culprit} failed{where}. {type(error).__name__}: {error}", "design"
        ) from error


def _culprit(error: Exception) -> str | None:
    """The innermost component from outside that was running, and its line."""
    name = line = None
    for frame, number in traceback.walk_tb(error.__traceback__):
        owner = frame.f_locals.get("self")
        if isinstance(owner, Component | Belief) and is_foreign(owner):
            name = name_of(owner)
        if name and frame.f_globals.get("__name__", "").partition(".")[0] not in _PACKAGES:
            line = f" ({Path(frame.f_code.co_filename).name}, line {number})"
    return name and name + (line or "")


def _failing_row(again: Callable[[Array], object], count: int) -> int:
    rows = np.arange(count)
    while len(rows) > 1:
        first, rows = np.array_split(rows, 2)
        try:
            again(first)
        except Exception:
            rows = first
    return int(rows[0])


def summary(trials: Trials, row: int) -> str:
    """One trial's outcomes dose by dose, as in "1NNN 2NNT, at level 2"."""
    plan = trials.plan
    counts = zip(trials.enrolled[row].tolist(), trials.y[row].tolist(), strict=True)
    doses = [
        f"{plan.label_of(level)}{'N' * round(n - y)}{'T' * round(y)}"
        for level, (n, y) in enumerate(counts)
        if n
    ]
    return f"{' '.join(doses) or 'with no patients'}, at {plan.name_of(trials.level[row])}"
