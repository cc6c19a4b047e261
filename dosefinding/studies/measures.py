"""What is measured on finished trials, in the same way for both engines."""

from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import Metric
from dosefinding.core.interfaces.component import outcome_kinds
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.answers import in_range, is_foreign
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.endings import Endings
from dosefinding.designs.design import Design
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.studies.by_dose import ALWAYS, by_level

Ratio = tuple[Array, Array | None]
"""A value for each trial, and its denominator if the figure is a ratio of means."""


def measure(name: str, metric: Metric, ends: Endings, truth: Truth) -> Ratio | None:
    """One metric's values, or None if it does not apply."""
    answer = metric.measure(ends, truth)
    if answer is None:
        return None
    parts = [np.asarray(part) for part in (answer if isinstance(answer, tuple) else (answer,))]
    if len(parts) > 2 or any(p.shape != (len(ends),) or p.dtype.kind not in "biuf" for p in parts):
        raise ComponentError(
            f"The metric {name} returned values of shape {parts[0].shape}: return a number for "
            f"each trial, of shape ({len(ends)},), or a pair of such arrays.",
            "metrics",
        )
    values, denominators = parts[0], parts[1] if len(parts) == 2 else None
    if is_foreign(metric):
        in_range(f"The metric {name}", values, -np.inf, np.inf, "a value")
        if denominators is not None:
            in_range(f"The metric {name}", denominators, 0, np.inf, "a denominator")
    return values, denominators


@attrs.frozen(eq=False)
class Measures:
    """What a study measures. Every table of sums has the metrics, then the figures by level."""

    metrics: Mapping[str, Metric]
    by_level: tuple[str, ...] = ALWAYS

    def kinds(self, design: Design) -> OutcomeKinds:
        """The outcomes to tell apart under a design."""
        return outcome_kinds((design, *self.metrics.values()))

    def of(self, ends: Endings, truth: Truth) -> list[Ratio | None]:
        """Every figure's values, or None for one that does not apply."""
        with naming_the_plugin():
            found = [measure(name, metric, ends, truth) for name, metric in self.metrics.items()]
        return [*found, *((column, None) for column in by_level(ends, self.by_level))]


@attrs.frozen(eq=False)
class Distribution:
    """A weighted distribution of positive values, in bins that are narrow on the log scale.

    Each row of `table` is a bin's number, weight, weighted sum and weighted sum of squares, so
    distributions merge, and memory does not grow with the number of trials.
    """

    table: Array = attrs.field(factory=lambda: np.zeros((0, 4)))

    @classmethod
    def of(cls, values: Array, weights: Array, unit: float) -> "Distribution":
        """Bins 0.01% wide, counted from `unit` so that the values' own unit does not matter."""
        bins = np.rint(1e4 * np.log(np.maximum(values / unit, 1e-9)))
        return cls._grouped(np.array([bins, weights, weights * values, weights * values**2]))

    @classmethod
    def _grouped(cls, columns: Array) -> "Distribution":
        columns = columns[:, columns[1] > 0]
        bins, group = np.unique(columns[0], return_inverse=True)
        return cls(np.array([bins, *(np.bincount(group, column) for column in columns[1:])]).T)

    def __add__(self, other: "Distribution") -> "Distribution":
        return self._grouped(np.vstack([self.table, other.table]).T)

    @property
    def total(self) -> float:
        """The summed weight."""
        return float(self.table[:, 1].sum())

    @property
    def values(self) -> Array:
        """Each bin's mean value."""
        means: Array = self.table[:, 2] / self.table[:, 1]
        return means

    def quantiles(self, shares: Array) -> Array:
        """The least values with at least these shares of the weight at or below them."""
        if not len(self.table):
            return np.full(len(shares), np.nan)
        passed = np.searchsorted(self.table[:, 1].cumsum(), (shares - 1e-12) * self.total)
        found: Array = self.values[np.minimum(passed, len(self.table) - 1)]
        return found

    def spread(self) -> tuple[float, float]:
        """The standard deviation, and its standard error if the weights count trials."""
        if not len(self.table):
            return np.nan, np.nan
        mean, square = self.table[:, 2:].sum(axis=0) / self.total
        variance = float(square - mean**2)
        if variance <= 1e-12 * square:
            return 0.0, 0.0
        fourth = self.table[:, 1] @ (self.values - mean) ** 4 / self.total
        return variance**0.5, (max(fourth - variance**2, 0) / (4 * variance * self.total)) ** 0.5


def distributions(ends: Endings, weights: Array, window: float) -> dict[str, Distribution]:
    """The distributions that apply: of the duration, the selected dose and the inserted one."""
    found = {}
    if ends.duration is not None:
        found["duration"] = Distribution.of(ends.duration, weights, window)
    if ends.can_insert:
        doses, top = ends.at_selected(ends.trials.doses), float(ends.trials.plan.grid[-1])
        inserted = ends.at_selected(ends.trials.inserted)
        for name, rows in (("selected_dose", ends.has_selection), ("inserted_dose", inserted)):
            found[name] = Distribution.of(doses[rows], weights[rows], top)
    return found
