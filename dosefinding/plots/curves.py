"""Plots along the dose axis: kernels, true and fitted curves, and where the selected dose falls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.errors import InputError, bad
from dosefinding.core.interfaces import Kernel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.planning.space import Place
from dosefinding.core.state.trials import Trials
from dosefinding.output.doses import Doses, flat
from dosefinding.plots.comparisons import shade_right_doses
from dosefinding.plots.grids import heat_maps
from dosefinding.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Chart,
    colour,
    marked_as,
    plain,
)
from dosefinding.studies.results.charts import Panel, dose_names, rates_panel, true_curves
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import places_of
from dosefinding.studies.results.places import Places

_NAMED = 10
_DRAWN = 100
_GRIDS = 12


def kernels(
    shown: Kernel | Mapping[str, Kernel],
    plan: TrialPlan | None = None,
    level: Place | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """What each dose weighs when seen from one level: by default, the middle one of five.

    Under a plan of two drugs, the level is a cell and the weights are a heat map.

    Args:
        shown: A kernel, or several by their names.
        plan: Gives the doses. By default there are five, equally spaced.
        level: The level that they are seen from, counted from 1.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the plan has no such level.

    >>> kernels(AsymmetricGaussian(0.2, 0.8)).get_ylabel()
    'Weight, seen from level 3'
    """
    named = {type(shown).__name__: shown} if isinstance(shown, Kernel) else shown
    plan = TrialPlan(levels=5) if plan is None else plan
    if plan.two_drugs:
        return _kernels_by_cell(named, plan, level, ax)
    grid, places = plan.grid, plan.position(plan.grid)
    level = (len(grid) + 1) // 2 if level is None else level
    if isinstance(level, tuple) or not 1 <= level <= len(grid):
        raise bad("level", level, f"give a level from 1 to {len(grid)}")
    here, gap = places[level - 1 : level], np.diff(places).min(initial=1, keepdims=True)
    fine = np.union1d(np.linspace(0, places[-1], 301), places)
    chart, marks = Chart(ax), np.searchsorted(fine, places).tolist()
    for index, (name, kernel) in enumerate(named.items()):
        weights = np.exp(kernel.log_similarity(here, fine, gap))
        (line,) = chart.ax.plot(plan.dose_at(fine), weights, markevery=marks, **marked_as(index))
        if named is shown:
            chart.name(name, line)
    if plan.log_doses:
        chart.ax.set_xscale("log")
        chart.ax.minorticks_off()
    chart.ax.set_xticks(grid, [f"{dose:g}" for dose in grid])
    axis = "Dose" if plan.doses else "Level"
    weight = f"Weight, seen from {axis.lower()} {grid[level - 1]:g}"
    return chart.finish(xlabel=axis, ylabel=weight, ylim=(-0.03, 1.05))


def _kernels_by_cell(
    named: Mapping[str, Kernel], plan: TrialPlan, cell: Place | None, ax: Axes | None
) -> Axes:
    here = plan.flat_level("level", cell or tuple((count + 1) // 2 for count in plan.shape))
    panels = []
    for name, kernel in named.items():
        if why := kernel.why_no_grid():
            raise InputError(f"The plan has two drugs, and {why}: give a plan of one.", "plan")
        weights = np.exp(kernel.log_matrix(Trials.start(plan, 1))[here]).tolist()
        panels.append(Panel(name, weights, [f"{weight:.2f}" for weight in weights], 1, [here]))
    chart = heat_maps(panels, Doses(plan.shape, plan.doses, plan.doses_b), "here", ax)
    return chart.finish(xlabel=f"Weight, seen from {plan.name_of(here)}")


def fitted_cells(advice: Recommendation, ax: Axes | None) -> Axes:
    """For two drugs, the fitted curve along drug A at each dose of drug B, with intervals."""
    chart, doses = Chart(ax), advice._table({}).doses
    mean, low, high = (
        np.array(advice.by_dose[name], float)
        for name in ("Mean DLT rate", "2.5% quantile", "97.5% quantile")
    )
    levels, count = np.arange(1, len(mean) + 1), mean.shape[1]
    x = levels[:, None] + 0.6 * (np.arange(count) - (count - 1) / 2) / count
    for at, name in enumerate(doses.side(1)):
        chart.plot(name, x[:, at], mean[:, at], markersize=4, **marked_as(at))
        chart.ax.vlines(x[:, at], low[:, at], high[:, at], color=colour(at), alpha=0.45)
    cells = [one.level for one in advice.options if one.level]
    if places := [doses.level(cell) - 1 for cell in ([advice.level] if advice.level else cells)]:
        ring = {"color": INK, "markersize": 12, "markerfacecolor": "none", "clip_on": False}
        name = "next" if advice.level else "option"
        chart.plot(name, x.ravel()[places], mean.ravel()[places], "o", **ring)
    chart.threshold(f"target {advice.target:g}", advice.target)
    chart.ax.set_xticks(levels, [*map(plain, doses.side(0))])
    axis = f"Drug A, with means and 95% intervals ({plain(advice.design, 32)})"
    return chart.finish(xlabel=axis, ylabel="DLT rate", ylim=(0, 1))


def _true_grids(rows: Sequence[Any], ax: Axes | None) -> Axes:
    """The first scenarios that have the first one's shape."""
    places = [
        Places(row.shape or (), aim="MTD", right=())
        if isinstance(row, Scenario)
        else Places.of(row)
        for row in rows[:_DRAWN]
    ]
    panels = [
        rates_panel(_name(rows[at], at), flat(rows[at].truth), own.right)
        for at, own in enumerate(places)
        if own.shape == places[0].shape
    ][:_GRIDS]
    some = f", in {len(panels)} of {len(rows):,} scenarios" if len(panels) < len(rows) else ""
    chart = heat_maps(panels, Doses(places[0].shape), "true MTD", ax)
    return chart.finish(xlabel=f"True DLT rates{some}")


def _name(row: Any, at: int) -> str:
    return getattr(row, "scenario", None) or row.name or str(at + 1)


def _is_grid(row: Any) -> bool:
    return bool(row.shape) if isinstance(row, Scenario) else isinstance(row.truth[0], list)


def scenario_curves(scenarios: Comparison | Sequence[Scenario], *, ax: Axes | None = None) -> Axes:
    """True DLT rates by level, for the first 100 scenarios, and each target as a dashed line.

    Scenarios of two drugs are heat maps, of the first 12. In a mixture, the first one decides.

    Args:
        scenarios: Some `Scenario`s, or a comparison that was made on them.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    >>> scenario_curves(get_scenarios("yan2017")).get_ylabel()
    'True DLT rate'
    """
    rows: Any = scenarios
    if isinstance(scenarios, Comparison):
        rows = scenarios.of_design(scenarios.designs[0])
    if rows and _is_grid(rows[0]):
        return _true_grids(rows, ax)
    rows = [row for row in rows if not _is_grid(row)]
    chart, few = Chart(ax), len(rows) <= _NAMED
    targets = sorted({row.target for row in rows[:_DRAWN]} - {None})
    for index, row in enumerate(rows[:_DRAWN]):
        levels = range(1, len(row.truth) + 1)
        if few:
            chart.plot(_name(row, index), levels, row.truth, markersize=4, **marked_as(index))
        else:
            ink = colour(targets.index(row.target) if row.target else 0)
            chart.ax.plot(levels, row.truth, color=ink, alpha=0.5, linewidth=0.9)
    for index, target in enumerate(targets):
        line = chart.ax.axhline(target, color=GREY if few else colour(index), ls="--", lw=1.2)
        if index < (1 if few else _NAMED):
            chart.name("target" if few else f"target {target:g}", line)
    chart.ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return chart.finish(xlabel="Level", ylabel="True DLT rate", ylim=(0, None))


def dose_response(
    comparison: Comparison, scenario: str | int | None = None, *, ax: Axes | None = None
) -> Axes:
    """The true DLT rate, response rate and utility at each dose of one scenario, with its OBD.

    Args:
        comparison: The result of `compare`.
        scenario: The scenario's name. By default, the first.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the scenario is unknown, or has no response rates.

    >>> import dosefinding as df
    >>> from matplotlib.figure import Figure
    >>> truth = df.Scenario([0.1, 0.2, 0.5], efficacy=[0.2, 0.6, 0.6])
    >>> found = df.compare("boin", df.TrialPlan(target=0.3, cohorts=2), truth)
    >>> dose_response(found, ax=Figure().subplots()).get_legend().get_texts()[-1].get_text()
    'true OBD'
    """
    scenario = comparison.scenarios[0] if scenario is None else scenario
    result = comparison[comparison.designs[0], scenario]
    if "efficacy" not in result:
        raise InputError("efficacy is missing: these scenarios have no response rates.", "efficacy")
    chart, x = Chart(ax), range(1, len(result.truth) + 1)
    for at, (name, values) in enumerate(true_curves(result).items()):
        style = marked_as(at) | {"color": (RED, GREEN, BLUE)[at], "clip_on": False}
        chart.plot(name, x, values, **style)
    chart.threshold("target", 100 * result.target, RED)
    shade_right_doses(chart, places_of(comparison, result))
    chart.ax.set_xticks(x, [*map(plain, dose_names(comparison, result))])
    axis = f"{'Dose' if result.doses else 'Level'}, scenario {plain(result.scenario, 24)}"
    return chart.finish(xlabel=axis, ylabel="True value", ylim=(0, 100), xlim=(0.5, len(x) + 0.5))


def selected_dose(
    comparison: Comparison, design: str, scenario: str | int, *, ax: Axes | None = None
) -> Axes:
    """How often each dose is selected, planned or inserted, under the true curve of one drug.

    Args:
        comparison: The result of `compare`.
        design: The design's name.
        scenario: The scenario's name.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the design or the scenario is unknown, or there are two drugs.

    >>> comparison = compare("ins-skbd", TrialPlan(cohorts=3), "insertion")
    >>> selected_dose(comparison, "ins-skbd", comparison.scenarios[0]).get_xlabel()
    'Dose (ins-skbd, scenario 1)'
    """
    result, margin = comparison[design, scenario], comparison.study["margin"]
    if _is_grid(result):
        fix = "it has two drugs, whose doses lie on no one curve; by_dose draws its heat maps"
        raise bad("scenario", result.scenario, fix)
    chart, doses = Chart(ax), result.doses or list(range(1, len(result.truth) + 1))
    curve = result.get("curve") or {"doses": doses, "rates": result.truth}
    span = max(curve["doses"]) - min(curve["doses"]) or 1
    bars = chart.ax.bar(doses, result.selection, span / 110, color=BLUE, zorder=3)
    chart.name("planned dose", bars)
    if "inserted_bins" in result:
        steps = result.inserted_distribution, result.inserted_bins
        chart.name("inserted dose", chart.ax.stairs(*steps, fill=True, color=ORANGE, alpha=0.75))
    rates = chart.ax.twinx()
    rates.spines[["top", "left"]].set_visible(False)
    chart.name("true curve", rates.plot(curve["doses"], curve["rates"], color=INK, lw=1.4)[0])
    rates.plot(doses, result.truth, "o", color=INK, markersize=4)
    low, high = result.target - margin, result.target + margin
    if margin:
        chart.name("target key", rates.axhspan(low, high, color=GREY, alpha=0.2, linewidth=0))
    else:
        chart.name("target", rates.axhline(low, color=GREY, linestyle="--"))
    rates.set(ylabel="True DLT rate", ylim=(0, 1))
    whose = f"{plain(design, 28)}, scenario {plain(result.scenario, 20)}"
    axis = f"{'Dose' if result.doses else 'Level'} ({whose})"
    return chart.finish(xlabel=axis, ylabel="Selected (% of trials)")
