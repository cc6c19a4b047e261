"""The figures that a result has for each dose.

Each is declared here once. The engines, the terminal, the plots, the report, the protocol and the
app all read this list.
"""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, at_level
from dosefinding.core.state.endings import Endings


@attrs.frozen
class DoseFigure:
    """One figure by dose.

    Attributes:
        label, short: What a table or a plot calls it, and what the narrow terminal does.
        table: Its value in each finished trial, shape (trials, levels), or None for all zeros.
        goes_with: A metric that a result has only if the figure applies to its design.
    """

    label: str
    short: str
    table: Callable[[Endings], Array | None]
    goes_with: str = "sample_size"


def _of_arms(label: str, short: str, table: Callable[[Endings, Array], Array]) -> DoseFigure:
    """A figure of a second stage, from the finished trials and their arms in percent."""

    def if_staged(ends: Endings) -> Array | None:
        stage = ends.trials.stage
        return None if stage is None else table(ends, 100.0 * stage.arms)

    return DoseFigure(label, short, if_staged, "selected_lower")


def _in_second_stage(ends: Endings, arms: Array) -> Array:
    assert ends.trials.stage is not None
    return ends.trials.stage.patients.enrolled


BY_ARM = {
    "carried": _of_arms("Made an arm (%)", "made an arm %", lambda ends, arms: arms),
    "second_stage_patients": _of_arms(
        "Mean second-stage patients", "second-stage patients", _in_second_stage
    ),
    "closed_toxic": _of_arms(
        "Closed as toxic (%)", "closed as toxic %", lambda ends, arms: arms * ends.trials.eliminated
    ),
    "closed_futile": _of_arms(
        "Closed as futile (%)",
        "closed as futile %",
        lambda ends, arms: arms * (ends.trials.removed & ~ends.trials.eliminated),
    ),
}
"""Those of a second stage. Their percentages are of all trials."""

BY_DOSE = {
    "selection": DoseFigure(
        "Selected (%)",
        "selected %",
        lambda ends: 100.0 * at_level(ends.selected, ends.trials.width),
    ),
    "patients": DoseFigure("Mean patients", "patients", lambda ends: ends.treated),
    "dlts": DoseFigure("Mean DLTs", "DLTs", lambda ends: ends.trials.y),
    # These follow from the patients and the true rates, so no engine measures them.
    "responses": DoseFigure("Mean responses", "responses", lambda ends: None),
    "backfilled": DoseFigure(
        "Mean patients backfilled", "backfilled", lambda e: e.trials.backfilled, "total_backfilled"
    ),
    "not_evaluable": DoseFigure(
        "Mean patients not evaluable", "not evaluable", lambda ends: ends.not_evaluable
    ),
    **BY_ARM,
}

ALWAYS = ("selection", "patients", "dlts")
"""Those that every result has."""

TRUE_BY_DOSE = {"truth": "DLT rate", "efficacy": "response rate", "utility": "utility"}
"""What a result holds of the truth at each dose, with what the terminal calls it."""


def by_level(ends: Endings, names: Sequence[str]) -> Iterator[Array]:
    """Each named figure at each planned level in turn."""
    trials = ends.trials
    places = [] if trials.grid is None else [trials.grid == dose for dose in trials.plan.grid]
    for name in names:
        table = BY_DOSE[name].table(ends)
        table = np.zeros(trials.y.shape, order="F") if table is None else table
        yield from ((table * place).sum(axis=1) for place in places) if places else table.T
