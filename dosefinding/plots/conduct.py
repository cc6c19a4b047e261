"""Plots for one decision: its table, what is believed, and the final estimates."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from dosefinding.conduct.results.decision_table import WORDS, DecisionTable
from dosefinding.conduct.results.layout import AboutDoses
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.errors import InputError, bad
from dosefinding.core.numerics.arrays import Array
from dosefinding.output.doses import Doses, flat
from dosefinding.plots.curves import fitted_cells
from dosefinding.plots.grids import heat_maps
from dosefinding.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    VERDICTS,
    Chart,
    plain,
)
from dosefinding.studies.results.charts import Panel

_INTERVALS = {"Pr(overdose)": RED, "Pr(target)": GREEN, "Pr(under)": "#C9CDD3"}
_CURVES = {
    "plug-in estimate": ("s:", ORANGE),
    "Mean DLT rate": ("o-", BLUE),
    "Mean response rate": ("^:", GREEN),
}
_LETTERED = 36
_TICKS = 24
_MOST_TURNS = 10


def decision_grid(table: DecisionTable, *, ax: Axes | None = None) -> Axes:
    """The verdict at every count of patients and DLTs.

    Args:
        table: The result of `decision_table`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    >>> decision_grid(decision_table("boin", TrialPlan(target=0.3), max_n=6)).get_xlabel()
    'Patients at the current dose (boin, target 0.3)'
    """
    chart, letters = Chart(ax, (7.0, 5.5), grid=False), list(VERDICTS)
    ax = chart.ax
    cells = list(itertools.zip_longest(*table.grid))
    codes = [[letters.index(cell) if cell else np.nan for cell in row] for row in cells]
    small = len(cells) <= _LETTERED + 1
    ax.pcolormesh(
        np.arange(len(table.treated) + 1) - 0.5,
        np.arange(len(cells) + 1) - 0.5,
        np.array(codes),
        cmap=ListedColormap(list(VERDICTS.values())),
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
    where = plain(table._place(table.level)) if table.level else "the current dose"
    axis = f"Patients at {where} ({plain(table.design, 32)}, target {table.target:g})"
    axis += ", with nobody pending" if table.follow_up else ""
    least = next(dlts for dlts, row in enumerate(cells) if any(row))
    for letter, fill in VERDICTS.items():
        chart.name(f"{letter} {WORDS[letter]}", Patch(color=fill))
    return chart.finish(xlabel=axis, ylabel="DLTs", ylim=(len(cells) - 0.5, least - 0.5))


def _labelled_columns(table: DecisionTable) -> list[int]:
    """Every column, or where they are too many, those at multiples of the cohort size."""
    places = list(range(len(table.treated)))
    if len(places) <= _TICKS:
        return places
    places = [at for at in places if table.treated[at] % table.cohort_size == 0] or places
    step = -(-len(places) // _TICKS)
    return places[step - 1 :: step]


def _refuse_second_stage(advice: Recommendation | MtdEstimate) -> None:
    if isinstance(advice, Recommendation) and advice._in_second_stage:
        raise InputError(
            "The trial is in its second stage, which does not use the first stage's model: plot "
            "the trial, or the estimates of its selection.",
            "data",
        )


def _smoothed(density: Array) -> Array:
    """A density without the noise that comes of counting a model's nodes in narrow steps.

    One that has no such noise is left as it is. Otherwise each height is a weighted mean of its
    neighbours. They are fewer towards 0, 1 and any true jump, such as EWOC's at the target.
    """
    steps, changes = np.arange(len(density)), np.diff(density)
    visible = changes[density[1:] > density.max() / 100]
    if np.count_nonzero(np.diff(visible > 0)) <= _MOST_TURNS:
        return density
    spread = np.sqrt(np.cov(steps, aweights=density, bias=True))
    beyond_noise = max(4 * np.quantile(np.abs(visible), 0.9), density.max() / 5)
    jumps = np.flatnonzero(np.abs(changes) > beyond_noise)
    edges = np.array([-1, *jumps, steps[-1]]) + 0.5
    widths = np.minimum(np.abs(steps[:, None] - edges).min(axis=1) / 4, spread / 3)
    squares = ((steps[:, None] - steps) / widths[:, None]) ** 2
    weights = (3 - squares) * np.exp(-squares / 2)  # A plain normal kernel would flatten the peak.
    return np.asarray(np.maximum(weights @ density / weights.sum(axis=1), 0))


def posterior(advice: Recommendation, *, ax: Axes | None = None) -> Axes:
    """The posterior at the current dose, with the rule's own keys or boundaries.

    Where a model's numerical integration leaves noise in `advice.density`, the curve is smoothed.

    Args:
        advice: The result of `next_dose`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the trial has no patients yet, or is in its second stage.

    >>> posterior(next_dose("skbd", TrialPlan(target=0.3, levels=3), "1NNN 2NTN")).get_xlabel()
    'DLT rate at level 2 (skbd)'
    """
    _refuse_second_stage(advice)
    if not advice.density:
        raise InputError(
            "data is empty: there is no posterior to plot before the first cohort.", "data"
        )
    chart, density = Chart(ax, grid=False), _smoothed(np.array(advice.density))
    ax, rates = chart.ax, (np.arange(len(density)) + 0.5) / len(density)

    def area(low: float, high: float, **style: Any) -> Any:
        x = np.linspace(low, high, 60)
        return ax.fill_between(x, np.interp(x, rates, density), linewidth=0, **style)

    if advice.keys:
        chart.name("target key", area(*advice.target_key, color=GREEN, alpha=0.35))
    else:
        chart.name(f"target {advice.target:g}", ax.axvline(advice.target, color=GREY, ls=":"))
    for (meaning, rate), ink in zip(advice.boundaries, itertools.cycle((GREEN, RED, PINK))):
        chart.name(f"{meaning} {rate:.3f}", ax.axvline(rate, color=ink, linestyle="--"))
    if advice.boundaries and advice.current_level:
        _mark_observed_rate(chart, advice)
    for key in advice.keys:
        ax.vlines(key.high, 0, np.interp(key.high, rates, density), color=GREY, linewidth=0.6)
        if key.is_strongest:
            hatched = area(key.low, key.high, facecolor="none", edgecolor=ORANGE, hatch="////")
            chart.name(f"strongest key (probability {key.probability:.3f})", hatched)
    ax.plot(rates, density, color=BLUE)
    where = plain(advice._place(advice.current_level or 0))
    axis = f"DLT rate at {where} ({plain(advice.design, 32)})"
    is_checked = advice._checked is not None and not advice._checked.pending_as_safe
    use = "\n(for safety only)" if is_checked else "\n(not used by the rule)"
    height = "Posterior density" + ("" if "move" in advice.posterior_used_for else use)
    return chart.finish(xlabel=axis, ylabel=height, xlim=(0, 1), ylim=(0, None))


def _mark_observed_rate(chart: Chart, advice: Recommendation) -> None:
    """The rate that the rule compares with its boundaries."""
    at = advice._table({}).doses.level(advice.current_level or 1) - 1
    y, n = flat(advice.y)[at], flat(advice.n)[at]
    # With patients pending, DLTs over patients is not the rate that the rule goes by.
    if advice.weights or flat(advice.pending)[at]:
        y, n = advice.pseudo_y, advice.pseudo_n
    if y is not None and n:
        name = f"{'shared' if advice.weights else 'observed'} rate {y / n:.3f}"
        chart.plot(name, y / n, 0, "^", color=INK, markersize=9, clip_on=False, zorder=3)


def _dose_axis(chart: Chart, about: AboutDoses) -> str:
    """Name each dose, over its DLTs and patients and any reason why it is closed.

    Returns the axis's label.
    """
    table = about._table({})
    levels = table.doses.levels
    names = [f"{dose:.4g}" for dose in about.doses or ()] or map(table.doses.label, levels)
    ticks = [
        "\n".join(filter(None, (plain(name), f"{y}/{n}", mark)))
        for name, n, y, mark in zip(names, about.n, about.y, table.status(), strict=True)
    ]
    chart.ax.set_xticks(levels, ticks, size="small")
    return f"{'Dose' if about.doses else 'Level'}, with DLTs/patients"


def _finish_rates(chart: Chart, level: object, name: str, doses: int, **labels: str) -> Axes:
    """A chart of rates by dose, with a band at the level that is chosen."""
    if isinstance(level, int):
        chart.name(name, chart.ax.axvspan(level - 0.3, level + 0.3, color=GREEN, alpha=0.15, lw=0))
    return chart.finish(ylim=(0, 1), xlim=(0.5, doses + 0.5), **labels)


def dose_intervals(advice: Recommendation | MtdEstimate, *, ax: Axes | None = None) -> Axes:
    """Each dose's probabilities of being an underdose, on target and an overdose.

    They are the figures "Pr(under)", "Pr(target)" and "Pr(overdose)" of `advice.by_dose`, which
    the design `blrm` gives.

    Args:
        advice: The result of `next_dose` or `select_mtd`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the design gives no such probabilities, or has two drugs.

    >>> import dosefinding as df
    >>> from matplotlib.figure import Figure
    >>> advice = df.next_dose("blrm", df.TrialPlan(target=0.25, doses="1,2,4"), "1NNN 2NTN")
    >>> len(dose_intervals(advice, ax=Figure().subplots()).containers)
    3
    """
    _refuse_second_stage(advice)
    if not advice.by_dose.keys() >= _INTERVALS.keys() or len(advice.shape) > 1:
        fix = "it gives no such probabilities for one drug's doses, as blrm does"
        raise bad("design", advice.design, fix)
    chart, x = Chart(ax), np.arange(1, len(advice.n) + 1)
    under, size = np.zeros(len(x)), min(9, 80 / len(x))
    for name, fill in _INTERVALS.items():
        chances = np.array(advice.by_dose[name], float)
        bars = chart.ax.bar(x, chances, 0.72, bottom=under, color=fill, alpha=0.75)
        texts = [f"{chance:.2f}" if chance >= 0.045 else "" for chance in chances]
        chart.ax.bar_label(bars, texts, label_type="center", size=size, color=INK)
        chart.name(name, bars)
        under += chances
    if isinstance(advice.level, int):
        name = advice.aim if isinstance(advice, MtdEstimate) else "next"
        chart.plot(name, advice.level, 1.04, "v", color=INK, clip_on=False)
    axis = f"{_dose_axis(chart, advice)} ({plain(advice.design, 32)})"
    return chart.finish(xlabel=axis, ylabel="Posterior probability", ylim=(0, 1.07))


def fitted_curve(advice: Recommendation, *, ax: Axes | None = None) -> Axes:
    """A model's fitted curve with its 95% credible interval, and the observed rates.

    They are the figures "Mean DLT rate", "2.5% quantile" and "97.5% quantile" of `advice.by_dose`,
    which every `ModelPosterior` gives. A plug-in estimate or a response rate is drawn too. Two
    drugs get a curve along drug A for each dose of drug B, with an interval at each cell.

    Args:
        advice: The result of `next_dose`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If the design fits no curve.

    >>> import dosefinding as df
    >>> from matplotlib.figure import Figure
    >>> advice = df.next_dose("crm", df.TrialPlan(target=0.25, levels=4), "1NNN 2NTN")
    >>> fitted_curve(advice, ax=Figure().subplots()).get_ylabel()
    'DLT rate'
    """
    _refuse_second_stage(advice)
    if "97.5% quantile" not in advice.by_dose:
        raise bad("design", advice.design, "it gives no curve over the doses, as crm does")
    if len(advice.shape) > 1:
        return fitted_cells(advice, ax)
    chart, x = Chart(ax), np.arange(1, len(advice.n) + 1)
    # A dose that is about to be inserted has no figures yet.
    fitted = ~np.isnan(np.array(advice.by_dose["97.5% quantile"], float))
    figures = {name: np.array(one, float)[fitted] for name, one in advice.by_dose.items()}
    for name, (line, ink) in _CURVES.items():
        if name in figures:
            chart.plot(name, x[fitted], figures[name], line, color=ink)
    ends = x[fitted], figures["2.5% quantile"], figures["97.5% quantile"]
    chart.name("95% interval", chart.ax.fill_between(*ends, color=BLUE, alpha=0.15, lw=0))
    known = np.subtract(advice.n, advice.pending)
    seen = "observed, without those pending" if any(advice.pending) else "observed"
    chart.plot(
        seen, x, advice.y / np.where(known > 0, known, np.nan), "x", color=INK, clip_on=False
    )
    chart.threshold(f"target {advice.target:g}", advice.target)
    axis = f"{_dose_axis(chart, advice)} ({plain(advice.design, 32)})"
    return _finish_rates(chart, advice.level, "next", len(x), xlabel=axis, ylabel="DLT rate")


def _estimates_by_cell(selection: MtdEstimate, name: str, ax: Axes | None) -> Axes:
    grid = Doses(selection.shape, selection.doses, selection.doses_b)
    rates = flat(selection.estimates)
    texts = [
        ("" if rate is None else f"{rate:.2f}\n") + (f"({y}/{n})" if n else "")
        for rate, n, y in zip(rates, flat(selection.n), flat(selection.y), strict=True)
    ]
    chosen = [grid.level(selection.level) - 1] if selection.level else []
    chart = heat_maps(
        [Panel("", rates, texts, 1, chosen, True)], grid, name, ax, selection.eliminated
    )
    return chart.finish(xlabel=f"Estimated DLT rate (DLTs/patients), target {selection.target:g}")


def estimates(selection: MtdEstimate, *, ax: Axes | None = None) -> Axes:
    """Each dose's estimate and 95% credible interval, with the observed rate and the selection.

    Any responses and estimated utility are drawn too. Two drugs get a heat map.

    Args:
        selection: The result of `select_mtd`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    >>> estimates(select_mtd("boin", TrialPlan(target=0.3, levels=3), "1NNN 2NTN")).get_ylabel()
    'DLT rate'
    """
    chosen = f"{selection.aim} if the trial ended now" if selection.interim else selection.aim
    if len(selection.shape) > 1:
        return _estimates_by_cell(selection, chosen, ax)
    chart, x = Chart(ax), np.arange(1, len(selection.n) + 1)
    low, high, estimate = np.array([selection.lower, selection.upper, selection.estimates], float)
    treated, responses = np.array([n or np.nan for n in selection.n]), selection.responses
    chart.name("95% interval", chart.ax.vlines(x, low, high, color=BLUE, alpha=0.4, linewidth=5))
    plot = partial(chart.plot, clip_on=False)
    plot("estimated DLT rate" if responses else "estimate", x, estimate, "o-", color=BLUE)
    plot("observed DLT rate" if responses else "observed", x, selection.y / treated, "x", color=INK)
    chart.threshold("target", selection.target)
    if responses:
        plot("observed response rate", x, responses / treated, "^:", color=GREEN)
    if worth := selection.by_dose.get("mean utility") or selection.by_dose.get("utility"):
        plot("estimated utility / 100", x, np.array(worth, float) / 100, "s-", color=PINK)
    labels = {"xlabel": _dose_axis(chart, selection), "ylabel": "Rate" if responses else "DLT rate"}
    return _finish_rates(chart, selection.level, chosen, len(x), **labels)
