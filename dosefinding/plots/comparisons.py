"""Plots of operating characteristics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import checked
from dosefinding.core.numerics.arrays import Array
from dosefinding.plots.grids import heat_maps
from dosefinding.plots.style import BAND, BLUE, GREY, INK, Chart, colour, label, marked_as, plain
from dosefinding.studies.by_dose import BY_DOSE
from dosefinding.studies.results.charts import bars_by_dose, figures_by_dose, panels_by_cell
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import aim_of, has_benchmark, places_of
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Z95
from dosefinding.studies.results.sweep import Sweep

_NAMED = 40
_ALL_NAMED = 12


def _numbers(values: Sequence[Any]) -> Array:
    return np.array(values, float)


def _figures(comparison: Comparison, design: str, metric: str) -> Array:
    return _numbers([result.get(metric) for result in comparison.of_design(design)])


def _bars(errors: Sequence[Any]) -> Array | None:
    """Half-widths of 95% intervals, or None if the figures are exact."""
    widths = Z95 * np.nan_to_num(_numbers(errors))
    return widths if widths.any() else None


def metric_by_scenario(
    comparison: Comparison, metric: str = "pcs", *, ax: Axes | None = None
) -> Axes:
    """One metric in each scenario. Simulated figures have 95% intervals, and PCS its benchmark.

    Args:
        comparison: The result of `compare`.
        metric: The metric to draw.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the comparison has no such metric.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(cohorts=4), "yan2017")
    >>> metric_by_scenario(comparison, "overdosed").get_ylabel()
    'Patients overdosed (%)'
    """
    comparison.mean(comparison.designs[0], metric)
    chart, count, designs = Chart(ax), len(comparison.scenarios), comparison.designs
    ax, x = chart.ax, np.arange(1, count + 1)
    style: dict[str, Any] = {"ls": "", "markersize": 5 if count <= _NAMED else 2, "elinewidth": 1}
    for index, design in enumerate(designs):
        shift = (index - (len(designs) - 1) / 2) * min(0.18, 0.6 / len(designs))
        bars = _bars([result.error(metric) for result in comparison.of_design(design)])
        y = _figures(comparison, design, metric)
        chart.name(design, ax.errorbar(x + shift, y, bars, **marked_as(index), **style))
    if metric == "pcs" and has_benchmark(comparison):
        ceiling = _figures(comparison, designs[0], "benchmark")
        chart.name("benchmark", ax.hlines(ceiling, x - 0.38, x + 0.38, color=GREY, linewidth=1.5))
    if count <= _NAMED:
        slanted = sum(len(name[:20]) + 1 for name in comparison.scenarios) > 70
        turn: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
        ax.set_xticks(x, [plain(name, 20) for name in comparison.scenarios], size="small", **turn)
        for place in x[1::2]:
            ax.axvspan(place - 0.5, place + 0.5, color="#F5F6F8", zorder=0, linewidth=0)
    name = label(metric, aim_of(comparison), comparison.time_unit)
    return chart.finish(xlabel="Scenario", ylabel=name, xlim=(0.5, count + 0.5))


def shade_right_doses(chart: Chart, places: Places) -> None:
    """A band behind the true MTD or OBD of one drug."""
    for level in places.right:
        band = chart.ax.axvspan(level + 0.5, level + 1.5, color=BAND, zorder=0, linewidth=0)
        chart.name(f"true {places.aim}", band)


def by_dose(
    comparison: Comparison,
    scenario: str | int | None = None,
    what: str = "selection",
    *,
    ax: Axes | None = None,
) -> Axes:
    """A figure at each dose of one scenario.

    One drug gets bars. Two get a heat map for each design, beside one of the true rates.

    Args:
        comparison: The result of `compare`.
        scenario: The scenario's name. By default, the first.
        what: "selection", "patients", "dlts", "responses", "backfilled" or "not_evaluable". A
            second stage adds "carried", "second_stage_patients", "closed_toxic" and
            "closed_futile".
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the comparison has no such scenario or figure.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(target=0.3, cohorts=4), [0.1, 0.3, 0.5])
    >>> by_dose(comparison, what="patients").get_ylabel()
    'Mean patients'
    """
    what = checked("what", what, str).lower()
    scenario = comparison.scenarios[0] if scenario is None else scenario
    first = comparison[comparison.designs[0], scenario]
    places, width = places_of(comparison, first), 0.8 / len(comparison.designs)
    figures = [name for name in figures_by_dose(comparison, scenario) if name in BY_DOSE]
    if what not in figures:
        have = ", ".join(figures)
        raise bad("what", what, f"this comparison has no such figure; give one of {have}")
    where = f"scenario {plain(first.scenario, 24)}"
    if places.two_drugs:
        chart = heat_maps(panels_by_cell(comparison, scenario, what), places, "true MTD", ax)
        return chart.finish(xlabel=f"{label(what)}, {where}")
    chart, (ticks, bars) = Chart(ax), bars_by_dose(comparison, scenario, what)
    x = np.arange(1, len(ticks) + 1)
    for index, (design, one) in enumerate(zip(comparison.designs, bars, strict=True)):
        if not one:
            continue
        heights, errors = zip(*one, strict=True)
        style: dict[str, Any] = {"yerr": _bars(errors), "error_kw": {"elinewidth": 0.8}}
        centres = x - 0.4 + (index + 0.5) * width
        chart.name(
            design, chart.ax.bar(centres, heights, width * 0.92, color=colour(index), **style)
        )
    shade_right_doses(chart, places)
    chart.ax.set_xticks(x, [tick.replace("$", r"\$") for tick in ticks])
    axis = f"{'Dose' if first.doses else 'Level'} (true DLT rate), {where}"
    return chart.finish(xlabel=axis, ylabel=label(what))


def difference_distributions(
    comparison: Comparison,
    metrics: Sequence[str] = ("pcs", "pca", "overdosed", "rod"),
    baseline: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Violins of each design's differences from a baseline over the scenarios, with their means.

    Args:
        comparison: The result of `compare`.
        metrics: The metrics to draw.
        baseline: The design that the others are measured from. By default, the first.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If there is only one design, or the baseline or a metric is unknown.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(cohorts=4), "yan2017")
    >>> difference_distributions(comparison, baseline="boin").get_ylabel()
    'Difference from boin'
    """
    metrics = [metrics] if isinstance(metrics, str) else metrics
    baseline = comparison.designs[0] if baseline is None else baseline
    comparison.of_design(baseline)
    others = [(index, name) for index, name in enumerate(comparison.designs) if name != baseline]
    if not others:
        raise bad("designs", comparison.designs, "differences need a second design")
    chart, width = Chart(ax), 0.8 / len(others)
    ax = chart.ax
    for place, metric in enumerate(metrics):
        comparison.mean(baseline, metric)
        for order, (index, design) in enumerate(others):
            change = _figures(comparison, design, metric) - _figures(comparison, baseline, metric)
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
    ax.set_xticks(range(len(metrics)), [name.replace(" ", "\n", 1) for name in names])
    for index, design in others:
        chart.name(design, Patch(color=colour(index), alpha=0.55))
    return chart.finish(ylabel=f"Difference from {plain(baseline, 28)}")


def accuracy_against_safety(
    comparison: Comparison,
    accuracy: str = "pcs",
    safety: str = "overdosed",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each design's two means over the scenarios. Up and to the left is better.

    Args:
        comparison: The result of `compare`.
        accuracy: The metric on the vertical axis.
        safety: The metric on the horizontal axis.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the comparison has no such metric.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(target=0.3, cohorts=4), [0.1, 0.3, 0.5])
    >>> accuracy_against_safety(comparison, safety="rod").get_xlabel()
    'Risk of overdosing (%)'
    """
    chart, aim = Chart(ax), aim_of(comparison)
    for index, design in enumerate(comparison.designs):
        (x, x_error), (y, y_error) = (comparison.mean(design, name) for name in (safety, accuracy))
        point = _numbers([x]), _numbers([y]), _bars([y_error]), _bars([x_error])
        style: dict[str, Any] = marked_as(index) | {"ls": "", "markersize": 8, "elinewidth": 1}
        chart.name(design, chart.ax.errorbar(*point, **style))
    chart.ax.margins(0.2)
    return chart.finish(xlabel=label(safety, aim), ylabel=label(accuracy, aim))


def sweep_front(sweep: Sweep, *, ax: Axes | None = None) -> Axes:
    """A sweep's points, with those on the front filled, joined and named.

    Args:
        sweep: The result of `sweep`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    >>> sweep_front(sweep("boin", {"cohorts": [2, 4]}, scenarios="yan2017")).get_ylabel()
    'Correct selection (%)'
    """
    chart, designs = Chart(ax), list(dict.fromkeys(point.design for point in sweep.points))
    x, y = (
        _numbers([p.means.get(m) for p in sweep.points]) for m in (sweep.safety, sweep.accuracy)
    )
    front = np.array([point.on_front for point in sweep.points])
    order = np.flatnonzero(front)[np.argsort(x[front])]
    for index, design in enumerate(designs):
        own = np.array([point.design == design for point in sweep.points])
        chart.ax.plot(x[own & ~front], y[own & ~front], ls="", mfc="white", **marked_as(index))
        chart.plot(design, x[own & front], y[own & front], ls="", zorder=3, **marked_as(index))
    varied, ink = ", ".join(sweep.points[0].settings), BLUE if len(designs) == 1 else GREY
    chart.plot(f"front ({varied})", x[order], y[order], color=ink, linewidth=1)
    answers = []
    if sweep.goal is not None:
        chart.threshold("goal", sweep.goal)
        answers += [sweep.smallest_reaching(sweep.goal, design) for design in designs]
    if sweep.require:
        failing = np.array([not point.meets for point in sweep.points])
        cross: dict[str, Any] = {"color": INK, "markersize": 9, "markeredgewidth": 0.7, "zorder": 4}
        chart.plot(f"fails {', '.join(sweep.require)}", x[failing], y[failing], "x", **cross)
        answers += map(sweep.best, designs)
    others = [*order, *(np.flatnonzero(~front) if len(y) <= _ALL_NAMED else ())]
    for row in _with_room([sweep.points.index(one) for one in answers if one], others, y):
        text = plain(", ".join(map(str, sweep.points[row].settings.values())))
        chart.note(text, x[row], y[row], (-6, 4))
    chart.ax.margins(0.15, 0.1)
    safety, accuracy = (label(name, sweep.aim) for name in (sweep.safety, sweep.accuracy))
    return chart.finish(xlabel=safety, ylabel=accuracy)


def _with_room(named: list[int], others: Sequence[int], y: Array) -> list[int]:
    """The points that must be named, and those of the others whose names would cover none."""
    for row in others:
        if all(abs(y[row] - y[one]) > 0.06 * (np.nanmax(y) - np.nanmin(y)) for one in named):
            named = [*named, row]
    return named
