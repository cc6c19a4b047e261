"""Plots for planning and running one trial."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dosefinding.conduct.decision_table import WORDS, DecisionTable
from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.record import TrialRecord
from dosefinding.conduct.selecting import MtdEstimate
from dosefinding.core.errors import InputError, bad
from dosefinding.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    legend,
    plain,
    prepared,
)

_FILLS = {"E": "#A8DCC8", "S": "#F3F0DF", "D": "#F6C38F", "X": "#D9795B"}
_BOXES = {"escalate": "E", "stay": "S", "deescalate": "D", "stop": "X"}
_LETTERED = 36
_LEAVES = 256
_TICKS = 24


def decision_grid(table: DecisionTable, *, ax: Axes | None = None) -> Axes:
    """The verdict at every count of patients and DLTs."""
    ax, letters = prepared(ax, (7.0, 5.5), grid=False), list(_FILLS)
    cells = list(itertools.zip_longest(*table.grid))
    codes = [[letters.index(cell) if cell else np.nan for cell in row] for row in cells]
    small = len(cells) <= _LETTERED + 1
    ax.pcolormesh(
        np.arange(len(table.treated) + 1) - 0.5,
        np.arange(len(cells) + 1) - 0.5,
        np.array(codes),
        cmap=ListedColormap(list(_FILLS.values())),
        vmin=-0.5,
        vmax=len(letters) - 0.5,
        edgecolors="white" if small else "face",
        linewidth=0.8 if small else 0,
    )
    for dlts, row in enumerate(cells if small else ()):
        for place, cell in enumerate(row):
            ax.text(place, dlts, cell or "", ha="center", va="center_baseline", size=7, color=INK)
    ticks = _labelled_columns(table)
    ax.set_xticks(ticks, [str(table.treated[place]) for place in ticks], size="small")
    ax.set_yticks(range(0, len(cells), -(-len(cells) // 25)))
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    where = f"level {table.level}" if table.level else "the current dose"
    axis = f"Patients at {where} ({plain(table.design, 32)}, target {table.target:g})"
    axis += ", with nobody pending" * bool(table.follow_up)
    least = next(dlts for dlts, row in enumerate(cells) if any(row))
    ax.set(xlabel=axis, ylabel="DLTs", ylim=(len(cells) - 0.5, least - 0.5))
    legend(ax, [Patch(color=fill) for fill in _FILLS.values()], [f"{k} {WORDS[k]}" for k in _FILLS])
    return ax


def _labelled_columns(table: DecisionTable) -> list[int]:
    """Every column, or where they are too many, those at multiples of the cohort size."""
    places = list(range(len(table.treated)))
    if len(places) <= _TICKS:
        return places
    places = [at for at in places if table.treated[at] % table.cohort_size == 0] or places
    step = -(-len(places) // _TICKS)
    return places[step - 1 :: step]


def posterior(advice: Recommendation, *, ax: Axes | None = None) -> Axes:
    """The posterior at the current dose, with the rule's own keys or boundaries."""
    if not advice.density:
        raise InputError(
            "data is empty: there is no posterior to plot before the first cohort.", "data"
        )
    ax, density = prepared(ax, grid=False), np.array(advice.density)
    rates = (np.arange(len(density)) + 0.5) / len(density)

    def shade(low: float, high: float, **style: Any) -> Any:
        x = np.linspace(low, high, 60)
        return ax.fill_between(x, np.interp(x, rates, density), linewidth=0, **style)

    handles: list[Any] = []
    names: list[str] = []
    if advice.keys:
        handles.append(shade(*advice.target_key, color=GREEN, alpha=0.35))
        names.append("target key")
    else:
        handles.append(ax.axvline(advice.target, color=GREY, linestyle=":"))
        names.append(f"target {advice.target:g}")
    for (meaning, rate), ink in zip(advice.boundaries, itertools.cycle((GREEN, RED, PINK))):
        handles.append(ax.axvline(rate, color=ink, linestyle="--"))
        names.append(f"{meaning} {rate:.3f}")
    if advice.boundaries and advice.current_level:
        at = advice.current_level - 1
        y, n = (
            (advice.pseudo_y, advice.pseudo_n) if advice.weights else (advice.y[at], advice.n[at])
        )
        if y is not None and n:
            handles += ax.plot(y / n, 0, "^", color=INK, markersize=9, clip_on=False, zorder=3)
            names.append(f"{'shared' if advice.weights else 'observed'} rate {y / n:.3f}")
    for key in advice.keys:
        ax.vlines(key.high, 0, np.interp(key.high, rates, density), color=GREY, linewidth=0.6)
        if key.is_strongest:
            style = {"facecolor": "none", "edgecolor": ORANGE, "hatch": "////"}
            handles.append(shade(key.low, key.high, **style))
            names.append(f"strongest key (probability {key.probability:.3f})")
    ax.plot(rates, density, color=BLUE)
    axis = f"DLT rate at level {advice.current_level} ({plain(advice.design, 32)})"
    ax.set(xlabel=axis, ylabel="Posterior density", xlim=(0, 1), ylim=(0, None))
    legend(ax, handles, names)
    return ax


def estimates(selection: MtdEstimate, *, ax: Axes | None = None) -> Axes:
    """Each dose's estimate and 95% credible interval, with the observed rate and the MTD."""
    ax, x = prepared(ax), np.arange(1, len(selection.n) + 1)
    low, high, estimate = (
        np.array(values, float)
        for values in (selection.lower, selection.upper, selection.estimates)
    )
    observed = [y / n if n else np.nan for n, y in zip(selection.n, selection.y, strict=True)]
    handles: list[Any] = [ax.vlines(x, low, high, color=BLUE, alpha=0.4, linewidth=5)]
    handles += ax.plot(x, estimate, "o-", color=BLUE, clip_on=False)
    handles += ax.plot(x, observed, "x", color=INK, clip_on=False)
    handles.append(ax.axhline(selection.target, color=GREY, linestyle="--", linewidth=1))
    names = ["95% interval", "estimate", "observed", "target"]
    if selection.level is not None:
        span = (selection.level - 0.3, selection.level + 0.3)
        handles.append(ax.axvspan(*span, color=GREEN, alpha=0.15, linewidth=0))
        names.append("MTD")
    ticks = [
        f"{dose:.4g}\n{y}/{n}" + "\neliminated" * (level in selection.eliminated)
        for level, dose, n, y in zip(x, selection.doses or x, selection.n, selection.y, strict=True)
    ]
    ax.set_xticks(x, ticks, size="small")
    axis = f"{'Dose' if selection.doses else 'Level'}, with DLTs/patients"
    ax.set(xlabel=axis, ylabel="DLT rate", ylim=(0, 1), xlim=(0.5, len(x) + 0.5))
    legend(ax, handles, names)
    return ax


def trial(record: TrialRecord, *, ax: Axes | None = None) -> Axes:
    """One trial, patient by patient. Draw two on neighbouring Axes to compare designs."""
    ax, patients, planned = prepared(ax), record.patients, record.plan.grid.tolist()
    heights = np.array(
        [(p.level or 0) if p.dose is None else record.grid.index(p.dose) + 1 for p in patients]
    )
    x = np.arange(1, len(patients) + 1)
    ax.plot(x, heights, drawstyle="steps-mid", color=GREY, linewidth=0.9)
    kinds: dict[bool | None, tuple[str, dict[str, Any]]] = {
        False: ("no DLT", {"marker": "o", "color": BLUE, "markerfacecolor": "white"}),
        True: ("DLT", {"marker": "o", "color": RED}),
        None: ("pending", {"marker": "s", "color": GREY, "markerfacecolor": "#E6E8EB"}),
    }
    handles, names = [], []
    for outcome, (name, style) in kinds.items():
        own = np.array([patient.dlt is outcome for patient in patients], bool)
        if own.any() or outcome is not None:
            handles += ax.plot(x[own], heights[own], linestyle="", markersize=5.5, **style)
            names.append(name)
    for place, (one, other) in enumerate(itertools.pairwise(patients), 1):
        if one.cohort != other.cohort:
            ax.axvline(place + 0.5, color="#E6E8EB", linewidth=0.8, zorder=0)
    if record.selected is not None:
        handles += ax.plot(len(x) + 1.5, record.selected, "*", color=GREEN, markersize=12)
        names.append("MTD")
    ticks = [f"{dose:.4g}" + ("" if dose in planned else " (new)") for dose in record.grid]
    ax.set_yticks(range(1, len(ticks) + 1), ticks)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(
        xlabel=f"Patient ({plain(record.design, 32)})",
        ylabel="Dose" if record.plan.doses else "Level",
    )
    ax.set(
        xlim=(0.3, max(len(x), 6) + (2.5 if record.selected else 0.7)), ylim=(0.5, len(ticks) + 0.5)
    )
    legend(ax, handles, names)
    return ax


def tree_size(paths: DosePaths) -> tuple[float, float]:
    """The size in inches that a tree of paths needs.

    >>> from dosefinding import TrialPlan, dose_paths
    >>> width, height = tree_size(dose_paths("boin", TrialPlan(target=0.3, levels=3), depth=1))
    >>> width > height
    True
    """
    parents = {step.outcomes[:-1] for step in paths.steps[1:]}
    leaves, depth = len(paths.steps) - len(parents), max(len(step.outcomes) for step in paths.steps)
    if leaves > _LEAVES:
        raise bad(
            "depth", depth, f"a picture holds {_LEAVES} paths, and this has {leaves:,}; lower it"
        )
    return 3.4 * (depth + 1), 0.27 * leaves + 0.7


def path_tree(paths: DosePaths, *, ax: Axes | None = None) -> Axes:
    """The paths as a tree, from left to right."""
    ax = prepared(ax, tree_size(paths), grid=False)
    children: dict[tuple[str, ...], list[tuple[str, ...]]] = {s.outcomes: [] for s in paths.steps}
    for step in paths.steps[1:]:
        children[step.outcomes[:-1]].append(step.outcomes)
    leaves = [outcomes for outcomes, below in children.items() if not below]
    height = {outcomes: float(row) for row, outcomes in enumerate(leaves)}
    for step in reversed(paths.steps):
        outcomes, x = step.outcomes, len(step.outcomes)
        if rows := [height[child] for child in children[outcomes]]:
            y = height[outcomes] = (rows[0] + rows[-1]) / 2
            for row in rows:
                ax.add_line(
                    Line2D([x, x + 0.93, x + 0.93, x + 1], [y, y, row, row], color=GREY, lw=0.8)
                )
        fill = _FILLS[_BOXES[step.action]] if step.action in _BOXES else "#BFDDF2"
        fill = "#DDD3EC" if step.mtd_level else fill
        box = {"boxstyle": "round,pad=0.25", "facecolor": fill, "linewidth": 0}
        text = f"{outcomes[-1] if outcomes else 'Now'}: {step.result}"
        text += f"; {step.eliminated[0]}+ eliminated" if step.eliminated else ""
        ax.text(x, height[outcomes], text, va="center", size=8, bbox=box)
    ax.set(xlim=(-0.05, max(map(len, children)) + 0.95), ylim=(len(leaves) - 0.4, -0.6))
    ax.set_title(f"Dose paths of {plain(paths.design)}", loc="left", size="medium")
    ax.set_axis_off()
    return ax
