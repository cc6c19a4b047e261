"""Plots along the dose axis: kernels, true curves, and where the selected dose falls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dosefinding.core.errors import bad
from dosefinding.core.interfaces import Kernel
from dosefinding.core.plan import TrialPlan
from dosefinding.core.scenario import Scenario
from dosefinding.plots.style import BLUE, GREY, INK, ORANGE, colour, legend, marker, plain, prepared
from dosefinding.studies.comparison import Comparison

_NAMED = 10
_DRAWN = 100


def kernels(
    shown: Kernel | Mapping[str, Kernel],
    plan: TrialPlan | None = None,
    level: int | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """What each dose weighs when seen from one level: by default, the middle one of five."""
    named = {type(shown).__name__: shown} if isinstance(shown, Kernel) else shown
    plan = TrialPlan(levels=5) if plan is None else plan
    grid, places = plan.grid, plan.position(plan.grid)
    level = (len(grid) + 1) // 2 if level is None else level
    if not 1 <= level <= len(grid):
        raise bad("level", level, f"give a level from 1 to {len(grid)}")
    here, gap = places[level - 1 : level], np.diff(places).min(initial=1, keepdims=True)
    fine = np.union1d(np.linspace(0, places[-1], 301), places)
    ax, handles = prepared(ax), []
    for index, kernel in enumerate(named.values()):
        weights = np.exp(kernel.log_similarity(here, fine, gap))
        marks = np.searchsorted(fine, places).tolist()
        style: dict[str, Any] = {
            "color": colour(index),
            "marker": marker(index),
            "markevery": marks,
        }
        handles += ax.plot(plan.dose_at(fine), weights, **style)
    if plan.log_doses:
        ax.set_xscale("log")
        ax.minorticks_off()
    ax.set_xticks(grid, [f"{dose:g}" for dose in grid])
    axis = "Dose" if plan.doses else "Level"
    ax.set(
        xlabel=axis,
        ylabel=f"Weight, seen from {axis.lower()} {grid[level - 1]:g}",
        ylim=(-0.03, 1.05),
    )
    if not isinstance(shown, Kernel):
        legend(ax, handles, list(named))
    return ax


def scenario_curves(scenarios: Comparison | Sequence[Scenario], *, ax: Axes | None = None) -> Axes:
    """True DLT rates by level, for the first 100 scenarios, and each target as a dashed line."""
    rows: Sequence[Any] = (
        scenarios.of_design(scenarios.designs[0])
        if isinstance(scenarios, Comparison)
        else scenarios
    )
    ax, few, handles = prepared(ax), len(rows) <= _NAMED, []
    targets = sorted({row.target for row in rows[:_DRAWN]} - {None})
    for index, row in enumerate(rows[:_DRAWN]):
        shade = colour(index if few else targets.index(row.target) if row.target else 0)
        style: dict[str, Any] = (
            {"marker": marker(index), "markersize": 4} if few else {"alpha": 0.5, "linewidth": 0.9}
        )
        handles += ax.plot(range(1, len(row.truth) + 1), row.truth, color=shade, **style)
    lines = [
        ax.axhline(target, color=GREY if few else colour(index), linestyle="--", linewidth=1.2)
        for index, target in enumerate(targets)
    ]
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Level", ylabel="True DLT rate", ylim=(0, None))
    if few:
        names = [
            getattr(row, "scenario", None) or row.name or str(at) for at, row in enumerate(rows, 1)
        ]
        legend(ax, [*handles, *lines[:1]], [*names, *["target"] * bool(lines)])
    elif lines:
        legend(ax, lines[:_NAMED], [f"target {target:g}" for target in targets[:_NAMED]])
    return ax


def selected_dose(
    comparison: Comparison, design: str, scenario: str | int, *, ax: Axes | None = None
) -> Axes:
    """How often each dose is selected, planned or inserted, under the scenario's true curve."""
    result, margin = comparison[design, scenario], comparison.study["margin"]
    ax, doses = prepared(ax), result.doses or list(range(1, len(result.truth) + 1))
    curve = result.get("curve") or {"doses": doses, "rates": result.truth}
    span = max(curve["doses"]) - min(curve["doses"]) or 1
    handles: list[Any] = [ax.bar(doses, result.selection, span / 110, color=BLUE, zorder=3)]
    names = ["planned dose"]
    if "inserted_bins" in result:
        shares, edges = result.inserted_distribution, result.inserted_bins
        handles.append(ax.stairs(shares, edges, fill=True, color=ORANGE, alpha=0.75))
        names.append("inserted dose")
    rates = ax.twinx()
    rates.spines[["top", "left"]].set_visible(False)
    handles += rates.plot(curve["doses"], curve["rates"], color=INK, linewidth=1.4)
    rates.plot(doses, result.truth, "o", color=INK, markersize=4)
    key = (result.target - margin, result.target + margin)
    handles.append(rates.axhspan(*key, color=GREY, alpha=0.2, linewidth=0))
    rates.set(ylabel="True DLT rate", ylim=(0, 1))
    whose = f"{plain(design, 28)}, scenario {plain(result.scenario, 20)}"
    axis = f"{'Dose' if result.doses else 'Level'} ({whose})"
    ax.set(xlabel=axis, ylabel="Selected (% of trials)")
    legend(ax, handles, [*names, "true curve", "target key"])
    return ax
