"""The desirability table."""

import math
from collections.abc import Callable

import numpy as np

from dosefinding import Array, Look, Trials, Utility
from dosefinding_efficacy.counts import TIE, joint_matters

MAX_ROWS = 15_000
"""A table ends at the last sample size that fits in this many rows."""


def _outcomes(sizes: list[int], joint: bool) -> Array:
    """Every (n, DLTs, responses, both); unless `joint`, only with the fewest who can have both."""
    rows: list[tuple[int, int, int, int]] = []
    for n in sizes:
        if len(rows) + (n + 1) ** 2 * ((n + 5) / 6 if joint else 1) > MAX_ROWS and n > sizes[1]:
            break
        for y, responses in np.ndindex(n + 1, n + 1):
            fewest = max(y + responses - n, 0)
            most = min(y, responses) if joint else fewest
            rows += [(n, y, responses, both) for both in range(fewest, most + 1)]
    return np.array(rows).T


def _passes(look: Look, n: Array, y: Array, responses: Array, both: Array) -> Array:
    """Whether a dose with these counts stays open. It is level 2, since level 1 may be stricter."""
    plan = look.trials.plan
    level = min(1, look.trials.width - 1)
    here = np.arange(look.trials.width) == level
    n, y, responses, both = (np.outer(column, here) for column in (n, y, responses, both))
    trials = Trials.from_counts(plan, n, y, level)
    return look.suppose(trials.replace(counts={"E": responses - both, "B": both})).safe[:, level]


def desirability_rows(
    utility: Utility, desirability: Callable[..., Array], look: Look, max_n: int
) -> list[dict[str, float | str | None]]:
    """A row for each outcome of whole cohorts at a dose. Open rows are ranked, 1 being worst."""
    step, joint = math.gcd(*look.trials.plan.schedule), joint_matters(utility)
    counts = _outcomes(list(range(0, max(max_n, step) + 1, step)), joint)
    scores, passes = desirability(look.target, *counts), _passes(look, *counts)
    ranks = np.searchsorted(np.sort(scores[passes]), scores - TIE) + 1
    headings = ("patients", "dlts", "responses", "both")[: 3 + joint]
    return [
        {**dict(zip(headings, row, strict=False)), "desirability": score}
        | {"rank": rank if is_open else None}
        for row, score, rank, is_open in zip(
            counts.T.tolist(), scores.tolist(), ranks.tolist(), passes, strict=True
        )
    ]
