"""Plots of operating characteristics."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import checked
from dosefinding.core.numerics.arrays import Array
from dosefinding.plots.grids import heat_maps
from dosefinding.plots.style import (
    BAND,
    BLUE,
    GREY,
    INK,
    colour,
    label,
    legend,
    marker,
    plain,
    prepared,
)
from dosefinding.studies.results.charts import bars_by_dose, panels_by_cell
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import aim_of, has_benchmark, places_of
from dosefinding.studies.results.result import Z95, by_level_in
from dosefinding.studies.results.sweep import Sweep

_NAMED = 40
_ALL_NAMED = 12
ByDose = Literal["selection", "patients", "dlts", "responses", "backfilled", "not_evaluable"]


def _numbers(values: Sequence[Any]) -> Array:
    return np.array(values, float)


def _bars(errors: Sequence[Any]) -> Array | None:
    """Half-widths of 95% intervals, or None if the figures are exact."""
    widths = Z95 * np.nan_to_num(_numbers(errors))
    return widths if widths.any() else None


def metric_by_scenario(
    comparison: Comparison, metric: str = "pcs", *, ax: Axes | None = None
) -> Axes:
    """One metric in each scenario. Simulated figures have 95% intervals, and PCS its benchmark.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(cohorts=4), "yan2017")
    >>> metric_by_scenario(comparison, "overdosed").get_ylabel()
    'Patients overdosed (%)'
    """
    comparison.mean(comparison.designs[0], metric)
    ax, count = prepared(ax), len(comparison.scenarios)
    x, names = np.arange(1, count + 1), list(comparison.designs)
    handles: list[Any] = []
    for index, design in enumerate(comparison.designs):
        results = comparison.of_design(design)
        handles.append(
            ax.errorbar(
                x + (index - (len(names) - 1) / 2) * min(0.18, 0.6 / len(names)),
                _numbers([result.get(metric) for result in results]),
                _bars([result.error(metric) for result in results]),
                fmt=marker(index),
                color=colour(index),
                markersize=5 if count <= _NAMED else 2,
                elinewidth=1,
            )
        )
    if metric == "pcs" and has_benchmark(comparison):
        ceiling = _numbers([result.benchmark for result in comparison.of_design(names[0])])
        handles.append(ax.hlines(ceiling, x - 0.38, x + 0.38, color=GREY, linewidth=1.5))
        names.append("benchmark")
    if count <= _NAMED:
        slanted = sum(len(name[:20]) + 1 for name in comparison.scenarios) > 70
        turn: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
        ax.set_xticks(x, [plain(name, 20) for name in comparison.scenarios], size="small", **turn)
        for place in x[1::2]:
            ax.axvspan(place - 0.5, place + 0.5, color="#F5F6F8", zorder=0, linewidth=0)
    name = label(metric, aim_of(comparison), comparison.time_unit)
    ax.set(xlabel="Scenario", ylabel=name, xlim=(0.5, count + 0.5))
    legend(ax, handles, names)
    return ax


def by_dose(
    comparison: Comparison,
    scenario: str | int | None = None,
    what: ByDose = "selection",
    *,
    ax: Axes | None = None,
) -> Axes:
    """A figure at each dose of one scenario: by default, the first.

    `what` is "selection", "patients", "dlts", "responses", "backfilled" or "not_evaluable".
    One drug gets bars. Two get a heat map for each design, beside one of the true rates.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(target=0.3, cohorts=4), [0.1, 0.3, 0.5])
    >>> by_dose(comparison, what="patients").get_ylabel()
    'Mean patients'
    """
    what = checked("what", what, ByDose)
    scenario = comparison.scenarios[0] if scenario is None else scenario
    first = comparison[comparison.designs[0], scenario]
    places, width = places_of(comparison, first), 0.8 / len(comparison.designs)
    if what not in by_level_in(first):
        have = ", ".join(name for name in get_args(ByDose) if name in by_level_in(first))
        raise bad("what", what, f"this comparison has no such figure; give one of {have}")
    if places.two_drugs:
        panels = panels_by_cell(comparison, scenario, what)
        title = f"{label(what)}, scenario {plain(first.scenario, 24)}"
        return heat_maps(panels, places.side(0), places.side(1), title, "true MTD", ax)
    ax, (ticks, bars) = prepared(ax), bars_by_dose(comparison, scenario, what)
    x = np.arange(1, len(ticks) + 1)
    handles: list[Any] = []
    for index, one in enumerate(bars):
        handles.append(
            ax.bar(
                x - 0.4 + (index + 0.5) * width,
                [value for value, _ in one],
                width * 0.92,
                yerr=_bars([error for _, error in one]),
                color=colour(index),
                error_kw={"elinewidth": 0.8},
            )
        )
    names = list(comparison.designs)
    for level in places.right:
        handles.append(ax.axvspan(level + 0.5, level + 1.5, color=BAND, zorder=0, linewidth=0))
        names.append(f"true {places.aim}")
    ax.set_xticks(x, [tick.replace("$", r"\$") for tick in ticks])
    axis = f"{'Dose' if first.doses else 'Level'} (true DLT rate)"
    ax.set(xlabel=f"{axis}, scenario {plain(first.scenario, 24)}", ylabel=label(what))
    legend(ax, handles, names)
    return ax


def difference_distributions(
    comparison: Comparison,
    metrics: Sequence[str] = ("pcs", "pca", "overdosed", "rod"),
    baseline: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Violins of each design's differences from a baseline over the scenarios, with their means.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(cohorts=4), "yan2017")
    >>> difference_distributions(comparison, baseline="boin").get_ylabel()
    'Difference from boin'
    """
    metrics = [metrics] if isinstance(metrics, str) else metrics
    baseline = comparison.designs[0] if baseline is None else baseline
    base = comparison.of_design(baseline)
    others = [(index, name) for index, name in enumerate(comparison.designs) if name != baseline]
    if not others:
        raise bad("designs", comparison.designs, "differences need a second design")
    ax, width = prepared(ax), 0.8 / len(others)
    for place, metric in enumerate(metrics):
        comparison.mean(baseline, metric)
        for order, (index, design) in enumerate(others):
            change = _numbers([result.get(metric) for result in comparison.of_design(design)])
            change -= _numbers([result.get(metric) for result in base])
            change, x = change[~np.isnan(change)], place - 0.4 + (order + 0.5) * width
            if not len(change):
                continue
            if np.ptp(change) > 1e-9:
                violin: Any = ax.violinplot(change, [x], widths=width * 0.9, showextrema=False)
                violin["bodies"][0].set(facecolor=colour(index), alpha=0.55)
            ax.vlines(x, *np.percentile(change, [25, 75]), color=INK, linewidth=2.5)
            ax.plot(x, change.mean(), "o", color="white", markeredgecolor=INK, markersize=5)
    ax.axhline(0, color=GREY, linewidth=1)
    names = [label(metric, aim_of(comparison)).removesuffix(" (%)") for metric in metrics]
    names = [name.replace(" ", "\n", 1) for name in names]
    ax.set_xticks(range(len(metrics)), names)
    ax.set_ylabel(f"Difference from {plain(baseline, 28)}")
    legend(
        ax, [Patch(color=colour(index), alpha=0.55) for index, _ in others], [n for _, n in others]
    )
    return ax


def accuracy_against_safety(
    comparison: Comparison,
    accuracy: str = "pcs",
    safety: str = "overdosed",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each design's two means over the scenarios. Up and to the left is better.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(target=0.3, cohorts=4), [0.1, 0.3, 0.5])
    >>> accuracy_against_safety(comparison, safety="rod").get_xlabel()
    'Risk of overdosing (%)'
    """
    ax, handles = prepared(ax), []
    for index, design in enumerate(comparison.designs):
        (x, x_error), (y, y_error) = (comparison.mean(design, name) for name in (safety, accuracy))
        handles.append(
            ax.errorbar(
                _numbers([x]),
                _numbers([y]),
                _bars([y_error]),
                _bars([x_error]),
                fmt=marker(index),
                color=colour(index),
                markersize=8,
                elinewidth=1,
            )
        )
    ax.margins(0.2)
    ax.set(xlabel=label(safety, aim_of(comparison)), ylabel=label(accuracy, aim_of(comparison)))
    legend(ax, handles, comparison.designs)
    return ax


def sweep_front(sweep: Sweep, *, ax: Axes | None = None) -> Axes:
    """A sweep's points, with those on the front filled, joined and named.

    >>> sweep_front(sweep("boin", {"cohorts": [2, 4]}, scenarios="yan2017")).get_ylabel()
    'Correct selection (%)'
    """
    ax, designs = prepared(ax), list(dict.fromkeys(point.design for point in sweep.points))
    x, y = (
        _numbers([p.means.get(m) for p in sweep.points]) for m in (sweep.safety, sweep.accuracy)
    )
    front = np.array([point.on_front for point in sweep.points])
    order = np.flatnonzero(front)[np.argsort(x[front])]
    handles: list[Any] = []
    for index, design in enumerate(designs):
        own = np.array([point.design == design for point in sweep.points])
        style: dict[str, Any] = {"marker": marker(index), "color": colour(index), "linestyle": ""}
        ax.plot(x[own & ~front], y[own & ~front], markerfacecolor="white", **style)
        handles += ax.plot(x[own & front], y[own & front], zorder=3, **style)
    handles += ax.plot(x[order], y[order], color=BLUE if len(designs) == 1 else GREY, linewidth=1)
    names = [*designs, f"front ({', '.join(sweep.points[0].settings)})"]
    named: list[int] = []
    if sweep.goal is not None:
        handles.append(ax.axhline(sweep.goal, color=GREY, linestyle="--", linewidth=1))
        names.append("goal")
        answers = (sweep.smallest_reaching(sweep.goal, design) for design in designs)
        named = [sweep.points.index(point) for point in answers if point is not None]
    if sweep.require:
        failing = np.array([not point.meets for point in sweep.points])
        cross: dict[str, Any] = {"color": INK, "markersize": 9, "markeredgewidth": 0.7, "zorder": 4}
        handles += ax.plot(x[failing], y[failing], "x", **cross)
        names.append(f"fails {', '.join(sweep.require)}")
        named += [sweep.points.index(best) for best in map(sweep.best, designs) if best is not None]
    for row in (*order, *(np.flatnonzero(~front) if len(y) <= _ALL_NAMED else ())):
        if all(abs(y[row] - y[other]) > 0.06 * (np.nanmax(y) - np.nanmin(y)) for other in named):
            named.append(row)
    where: dict[str, Any] = {"xytext": (-6, 4), "textcoords": "offset points", "ha": "right"}
    for row in named:
        text = plain(", ".join(map(str, sweep.points[row].settings.values())))
        ax.annotate(text, (x[row], y[row]), size="x-small", color=INK, **where)
    ax.margins(0.15, 0.1)
    ax.set(xlabel=label(sweep.safety, sweep.aim), ylabel=label(sweep.accuracy, sweep.aim))
    legend(ax, handles, names)
    return ax
