"""Plots for one decision: its table, what is believed, and the final estimates."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from dosefinding.conduct.decision_table import WORDS, DecisionTable
from dosefinding.conduct.layout import AboutDoses
from dosefinding.conduct.mtd_estimate import MtdEstimate
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.core.errors import InputError, bad
from dosefinding.output.doses import flat
from dosefinding.plots.grids import OUTLINE, heat_maps, names_of
from dosefinding.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    VERDICTS,
    legend,
    plain,
    prepared,
)
from dosefinding.plots.trials import hatch
from dosefinding.studies.results.charts import Panel

_INTERVALS = {"Pr(overdose)": RED, "Pr(target)": GREEN, "Pr(under)": "#C9CDD3"}
_CURVES = {"plug-in estimate": ("o-", BLUE), "posterior mean": ("s:", ORANGE)}
_LETTERED = 36
_TICKS = 24


def decision_grid(table: DecisionTable, *, ax: Axes | None = None) -> Axes:
    """The verdict at every count of patients and DLTs.

    >>> decision_grid(decision_table("boin", TrialPlan(target=0.3), max_n=6)).get_xlabel()
    'Patients at the current dose (boin, target 0.3)'
    """
    ax, letters = prepared(ax, (7.0, 5.5), grid=False), list(VERDICTS)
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
    axis += ", with nobody pending" * bool(table.follow_up)
    least = next(dlts for dlts, row in enumerate(cells) if any(row))
    ax.set(xlabel=axis, ylabel="DLTs", ylim=(len(cells) - 0.5, least - 0.5))
    legend(
        ax, [Patch(color=fill) for fill in VERDICTS.values()], [f"{k} {WORDS[k]}" for k in VERDICTS]
    )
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
    """The posterior at the current dose, with the rule's own keys or boundaries.

    >>> posterior(next_dose("skbd", TrialPlan(target=0.3, levels=3), "1NNN 2NTN")).get_xlabel()
    'DLT rate at level 2 (skbd)'
    """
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
        at = advice._table({}).doses.level(advice.current_level) - 1
        y, n = flat(advice.y)[at], flat(advice.n)[at]
        # With patients pending, DLTs over patients is not the rate that the rule goes by.
        if advice.weights or flat(advice.pending)[at]:
            y, n = advice.pseudo_y, advice.pseudo_n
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
    where = plain(advice._place(advice.current_level or 0))
    axis = f"DLT rate at {where} ({plain(advice.design, 32)})"
    use = "\n(for safety only)" if advice.posterior_used_for else "\n(not used by this design)"
    height = "Posterior density" + use * ("move" not in advice.posterior_used_for)
    ax.set(xlabel=axis, ylabel=height, xlim=(0, 1), ylim=(0, None))
    legend(ax, handles, names)
    return ax


def _dose_ticks(about: AboutDoses) -> list[str]:
    """Each dose, over its DLTs and patients and any reason why it is closed."""
    table = about._table({})
    names = [f"{dose:.4g}" for dose in about.doses or ()] or [
        *map(about._label, table.doses.levels)
    ]
    return [
        "\n".join(filter(None, (plain(name), f"{y}/{n}", mark)))
        for name, n, y, mark in zip(names, about.n, about.y, table.status(), strict=True)
    ]


def _dose_axis(about: AboutDoses) -> str:
    return f"{'Dose' if about.doses else 'Level'}, with DLTs/patients"


def dose_intervals(advice: Recommendation | MtdEstimate, *, ax: Axes | None = None) -> Axes:
    """Each dose's probabilities of being an underdose, on target and an overdose.

    They are the figures "Pr(under)", "Pr(target)" and "Pr(overdose)" of `advice.by_dose`, which
    the design `blrm` gives.

    >>> import dosefinding as df
    >>> from matplotlib.figure import Figure
    >>> advice = df.next_dose("blrm", df.TrialPlan(target=0.25, doses="1,2,4"), "1NNN 2NTN")
    >>> len(dose_intervals(advice, ax=Figure().subplots()).containers)
    3
    """
    if not advice.by_dose.keys() >= _INTERVALS.keys() or len(advice.shape) > 1:
        fix = "it gives no such probabilities for one drug's doses, as blrm does"
        raise bad("design", advice.design, fix)
    ax, x = prepared(ax), np.arange(1, len(advice.n) + 1)
    handles: list[Any] = []
    under, size = np.zeros(len(x)), min(9, 80 / len(x))
    for name, fill in _INTERVALS.items():
        chances = np.array(advice.by_dose[name], float)
        handles.append(ax.bar(x, chances, 0.72, bottom=under, color=fill, alpha=0.75))
        texts = [f"{chance:.2f}" * bool(chance >= 0.045) for chance in chances]
        ax.bar_label(handles[-1], texts, label_type="center", size=size, color=INK)
        under += chances
    names = [*_INTERVALS]
    if isinstance(advice.level, int):
        handles += ax.plot(advice.level, 1.04, "v", color=INK, clip_on=False)
        names.append(advice.aim if isinstance(advice, MtdEstimate) else "next")
    ax.set_xticks(x, _dose_ticks(advice), size="small")
    axis = f"{_dose_axis(advice)} ({plain(advice.design, 32)})"
    ax.set(xlabel=axis, ylabel="Posterior probability", ylim=(0, 1.07))
    legend(ax, handles, names)
    return ax


def fitted_curve(advice: Recommendation, *, ax: Axes | None = None) -> Axes:
    """A model's estimate at each dose, with the posterior mean and the observed rate.

    They are the figures "plug-in estimate" and "posterior mean" of `advice.by_dose`, which the
    design `crm` gives.

    >>> import dosefinding as df
    >>> from matplotlib.figure import Figure
    >>> advice = df.next_dose("crm", df.TrialPlan(target=0.25, levels=4), "1NNN 2NTN")
    >>> fitted_curve(advice, ax=Figure().subplots()).get_ylabel()
    'DLT rate'
    """
    if not advice.by_dose.keys() >= _CURVES.keys() or len(advice.shape) > 1:
        raise bad("design", advice.design, "it gives no curve over one drug's doses, as crm does")
    ax, x = prepared(ax), np.arange(1, len(advice.n) + 1)
    handles: list[Any] = []
    for name, (line, ink) in _CURVES.items():
        handles += ax.plot(x, np.array(advice.by_dose[name], float), line, color=ink)
    known = np.subtract(advice.n, advice.pending)
    observed = advice.y / np.where(known > 0, known, np.nan)
    handles += ax.plot(x, observed, "x", color=INK, clip_on=False)
    handles.append(ax.axhline(advice.target, color=GREY, linestyle="--", linewidth=1))
    seen = "observed, without those pending" if any(advice.pending) else "observed"
    names = [*_CURVES, seen, f"target {advice.target:g}"]
    if isinstance(advice.level, int):
        span = (advice.level - 0.3, advice.level + 0.3)
        handles.append(ax.axvspan(*span, color=GREEN, alpha=0.15, linewidth=0))
        names.append("next")
    ax.set_xticks(x, _dose_ticks(advice), size="small")
    axis = f"{_dose_axis(advice)} ({plain(advice.design, 32)})"
    ax.set(xlabel=axis, ylabel="DLT rate", ylim=(0, 1), xlim=(0.5, len(x) + 0.5))
    legend(ax, handles, names)
    return ax


def _estimates_by_cell(selection: MtdEstimate, ax: Axes | None) -> Axes:
    rates = flat(selection.estimates)
    texts = [
        ("" if rate is None else f"{rate:.2f}\n") + f"({y}/{n})" * bool(n)
        for rate, n, y in zip(rates, flat(selection.n), flat(selection.y), strict=True)
    ]
    chosen = [selection._table({}).doses.level(selection.level) - 1] if selection.level else []
    title = f"Estimated DLT rate (DLTs/patients), target {selection.target:g}"
    sides = names_of(selection.shape, selection.doses, selection.doses_b)
    ax = heat_maps([Panel("", rates, texts, 1, chosen, True)], *sides, title, "", ax)
    entries = [(Patch(**OUTLINE), _chosen(selection))] * len(chosen)
    entries += hatch(ax, selection.eliminated)
    legend(ax, [handle for handle, _ in entries], [name for _, name in entries])
    return ax


def _chosen(selection: MtdEstimate) -> str:
    return selection.aim + " if the trial ended now" * selection.interim


def estimates(selection: MtdEstimate, *, ax: Axes | None = None) -> Axes:
    """Each dose's estimate and 95% credible interval, with the observed rate and the selection.

    Any responses and estimated utility are drawn too. Two drugs get a heat map.

    >>> estimates(select_mtd("boin", TrialPlan(target=0.3, levels=3), "1NNN 2NTN")).get_ylabel()
    'DLT rate'
    """
    if len(selection.shape) > 1:
        return _estimates_by_cell(selection, ax)
    ax, x = prepared(ax), np.arange(1, len(selection.n) + 1)
    low, high, estimate = (
        np.array(values, float)
        for values in (selection.lower, selection.upper, selection.estimates)
    )
    treated = np.array([n or np.nan for n in selection.n])
    handles: list[Any] = [ax.vlines(x, low, high, color=BLUE, alpha=0.4, linewidth=5)]
    handles += ax.plot(x, estimate, "o-", color=BLUE, clip_on=False)
    handles += ax.plot(x, selection.y / treated, "x", color=INK, clip_on=False)
    handles.append(ax.axhline(selection.target, color=GREY, linestyle="--", linewidth=1))
    names = ["95% interval", "estimate", "observed", "target"]
    if selection.responses:
        names[1:3] = "estimated DLT rate", "observed DLT rate"
        handles += ax.plot(x, selection.responses / treated, "^:", color=GREEN, clip_on=False)
        names.append("observed response rate")
    if worth := selection.by_dose.get("utility"):
        handles += ax.plot(x, np.array(worth, float) / 100, "s-", color=PINK, clip_on=False)
        names.append("estimated utility / 100")
    if isinstance(selection.level, int):
        span = (selection.level - 0.3, selection.level + 0.3)
        handles.append(ax.axvspan(*span, color=GREEN, alpha=0.15, linewidth=0))
        names.append(_chosen(selection))
    ax.set_xticks(x, _dose_ticks(selection), size="small")
    ax.set(xlabel=_dose_axis(selection), ylabel="Rate" if selection.responses else "DLT rate")
    ax.set(ylim=(0, 1), xlim=(0.5, len(x) + 0.5))
    legend(ax, handles, names)
    return ax
