"""One trial's course: patient by patient, as a path on a grid, and as its possible futures."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from dosefinding.conduct.paths import DosePaths, PathStep
from dosefinding.conduct.results.listing import TrialRecord
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.errors import bad
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.space import Place
from dosefinding.output.doses import Doses, flat
from dosefinding.plots.grids import centre, heat_maps
from dosefinding.plots.style import BAND, BLUE, GREEN, GREY, INK, RED, VERDICTS, Chart, plain
from dosefinding.studies.results.charts import Panel

_BOXES = {"escalate": "E", "stay": "S", "deescalate": "D", "stop": "X"}
_LEAVES = 256
_MARKS: dict[str, tuple[Callable[[Patient], bool], dict[str, Any]]] = {
    "no DLT": (lambda p: p.dlt is False, {"marker": "o", "color": BLUE, "mfc": "white"}),
    "DLT": (lambda p: p.dlt is True, {"marker": "o", "color": RED}),
    "pending": (lambda p: p.dlt is None, {"marker": "s", "color": GREY, "mfc": "#E6E8EB"}),
    "response": (lambda p: bool(p.response), {"marker": "^", "color": GREEN}),
    "backfilled": (lambda p: bool(p.backfill), {"marker": "s", "color": INK, "mfc": "none"}),
}


def trial(record: TrialRecord | Recommendation, *, ax: Axes | None = None) -> Axes:
    """One trial, patient by patient. Draw two on neighbouring Axes to compare designs.

    It shows each one's dose, DLT and response, who was backfilled, and any second stage. With two
    drugs it is a path on the grid, with the eliminated region. Given advice, that also marks where
    it goes next.

    Args:
        record: The result of `simulate_trial` or of `next_dose`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    >>> trial(simulate_trial("boin", TrialPlan(target=0.3), [0.1, 0.3, 0.5])).get_xlabel()
    'Patient (boin)'
    """
    advice = record if isinstance(record, Recommendation) else None
    record = record.trial if isinstance(record, Recommendation) else record
    if record.plan.two_drugs:
        return _on_grid(record, advice, ax)
    chart, patients = Chart(ax), record.patients
    heights = np.array(
        [(p.level or 0) if p.dose is None else record.grid.index(p.dose) + 1 for p in patients]
    )
    x = np.arange(1, len(patients) + 1)
    main = _main_path(chart, record, heights)
    for name, (applies, style) in _MARKS.items():
        own = np.array([applies(patient) for patient in patients], bool)
        if own.any() or name.endswith("DLT"):
            y = heights[own] + (0.22 if name == "response" else 0)
            size = 10 if name == "backfilled" else 5.5
            chart.plot(name, x[own], y, linestyle="", markersize=size, **style)
    for one, other in itertools.pairwise(main):
        if patients[one].cohort != patients[other].cohort:
            chart.ax.axvline(other + 0.5, color="#E6E8EB", linewidth=0.8, zorder=0)
    if record.selected is not None:
        chart.plot(record.aim, len(x) + 1.5, record.selected, "*", color=GREEN, markersize=12)
    ticks = _dose_names(record)
    chart.ax.set_yticks(range(1, len(ticks) + 1), ticks)
    chart.ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return chart.finish(
        xlabel=f"Patient ({plain(record.design, 32)})",
        ylabel="Dose" if record.plan.doses else "Level",
        xlim=(0.3, max(len(x), 6) + (2.5 if record.selected else 0.7)),
        ylim=(0.5, len(ticks) + 0.5),
    )


def _dose_names(record: TrialRecord) -> list[str]:
    if record.plan.labels and not record.plan.doses:
        return [*map(plain, record.plan.labels)]
    return [f"{dose:.4g}" + ("" if dose in record.plan.grid else " (new)") for dose in record.grid]


def _main_path(chart: Chart, record: TrialRecord, heights: Array) -> Array:
    """Draw the main cohorts' path and a band for any second stage. Returns who is on the path."""
    ax, patients, first = chart.ax, record.patients, record.first_stage_patients
    if first is not None and first < len(patients):
        band = ax.axvspan(first + 0.5, len(patients) + 0.5, color=BAND, lw=0, zorder=0)
        chart.name("second stage", band)
    main = np.flatnonzero([not patient.backfill for patient in patients[:first]])
    ax.plot(main + 1, heights[main], drawstyle="steps-mid", color=GREY, linewidth=0.9)
    return main


def _counts_by_cell(record: TrialRecord, advice: Recommendation | None) -> list[tuple[int, ...]]:
    """Each cell's patients, DLTs and pending patients."""
    if advice is not None:
        return list(zip(flat(advice.n), flat(advice.y), flat(advice.pending), strict=True))
    counts = np.zeros((*record.plan.shape, 3), int)
    for patient in record.patients:
        a, b = _cell(patient)
        counts[a - 1, b - 1] += (1, bool(patient.dlt), patient.dlt is None)
    return [*map(tuple, counts.reshape(-1, 3))]


def _cell(patient: Patient) -> tuple[int, int]:
    return patient.level or 1, patient.level_b or 1


def _on_grid(record: TrialRecord, advice: Recommendation | None, ax: Axes | None) -> Axes:
    plan, counts = record.plan, _counts_by_cell(record, advice)
    grid = Doses(plan.shape, plan.doses, plan.doses_b)
    rates = [y / n if n else None for n, y, _ in counts]
    texts = [(f"{y}/{n}" if n else "") + (f"\n{c} pending" if c else "") for n, y, c in counts]
    ahead = [o.level for o in advice.options if advice.level in (None, o.level)] if advice else []
    marked = [grid.level(cell) - 1 for cell in ahead or [record.selected] if cell]
    panel, closed = Panel("", rates, texts, 1, marked, True), (advice or record).eliminated
    chart = heat_maps([panel], grid, "next" if ahead else "MTD", ax, closed)
    _moves(chart, [_cell(patient) for patient in record.patients if not patient.backfill])
    return chart.finish(xlabel=f"DLTs/patients, and the cohorts' path ({plain(record.design, 32)})")


def _moves(chart: Chart, path: Sequence[Place]) -> None:
    """An arrow for each move between cells, with its places in the order of moves."""
    moves: dict[tuple[Place, Place], list[str]] = {}
    changes = (pair for pair in itertools.pairwise(path) if pair[0] != pair[1])
    for number, move in enumerate(changes, 1):
        moves.setdefault(move, []).append(str(number))
    for (start, end), numbers in moves.items():
        _arrow(chart.ax, np.array(centre(start)), np.array(centre(end)), ",".join(numbers))
    if moves:
        chart.name("moves, in order", Line2D([], [], color=BLUE, marker=">"))


def _arrow(ax: Axes, start: Any, end: Any, text: str) -> None:
    """An arrow between two cells' figures. One that comes back keeps to the other side."""
    way = (end - start) / np.abs(end - start).max()
    side = 0.13 * np.array([way[1], -way[0]])
    ends = start + 0.3 * way + side, end - 0.3 * way + side
    ax.add_patch(FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=11, color=BLUE, zorder=3))
    where = {"ha": ("right", "center", "left")[int(np.sign(side[0])) + 1]}
    where["va"] = ("bottom", "center", "top")[int(np.sign(side[1])) + 1]
    x, y = sum(ends) / 2 + side / 4
    ax.text(x, y, text, color=BLUE, size=8, weight="bold", zorder=4, **where)  # type: ignore[arg-type]


def _boxes(paths: DosePaths) -> dict[tuple[str, ...], list[PathStep]]:
    """The options after each run of outcomes."""
    boxes: dict[tuple[str, ...], list[PathStep]] = {}
    for step in paths.steps:
        boxes.setdefault(step.outcomes, []).append(step)
    return boxes


def _words(paths: DosePaths, options: Sequence[PathStep]) -> str:
    first, results = options[0], "\n    or ".join(map(paths._result, options))
    closed = paths._closed(first).replace("; ", "\n    ")
    return f"{first.outcomes[-1] if first.outcomes else 'Now'}: {results}{closed}"


def _lines(paths: DosePaths, options: Sequence[PathStep]) -> float:
    """A box's height, with the gap around it, in rows of boxes of one line."""
    return 1 + 0.55 * _words(paths, options).count("\n")


def tree_size(paths: DosePaths) -> tuple[float, float]:
    """The size in inches that a tree of paths needs.

    Args:
        paths: The result of `dose_paths`.

    Returns:
        The width and the height.

    Raises:
        InputError: If there are more than 256 paths.

    >>> paths = dose_paths("boin", TrialPlan(target=0.3, levels=3), "1NNN", depth=1)
    >>> from matplotlib.figure import Figure
    >>> ax = path_tree(paths, ax=Figure(figsize=tree_size(paths)).subplots())
    """
    boxes = _boxes(paths)
    parents, depth = {outcomes[:-1] for outcomes in boxes if outcomes}, max(map(len, boxes))
    leaves = [options for outcomes, options in boxes.items() if outcomes not in parents]
    if len(leaves) > _LEAVES:
        fix = f"a picture holds {_LEAVES} paths, and this has {len(leaves):,}; lower it"
        raise bad("depth", depth, fix)
    longest = max(len(line) for one in boxes.values() for line in _words(paths, one).split("\n"))
    rows = sum(_lines(paths, options) for options in leaves)
    return max(3.4, 0.068 * longest + 0.3) * (depth + 1), 0.27 * rows + 0.7


def path_tree(paths: DosePaths, *, ax: Axes | None = None) -> Axes:
    """The paths as a tree, from left to right. Where lots are drawn, a box has every option.

    Args:
        paths: The result of `dose_paths`.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If there are more than 256 paths.

    >>> paths = dose_paths("boin", TrialPlan(target=0.3, levels=3), "1NNN", depth=1)
    >>> path_tree(paths).figure.savefig("paths.png")
    """
    ax, boxes = Chart(ax, tree_size(paths), grid=False).ax, _boxes(paths)
    children: dict[tuple[str, ...], list[tuple[str, ...]]] = {outcomes: [] for outcomes in boxes}
    for outcomes in filter(None, boxes):
        children[outcomes[:-1]].append(outcomes)
    height, bottom = {}, 0.0
    for leaf in (outcomes for outcomes, below in children.items() if not below):
        lines = _lines(paths, boxes[leaf])
        height[leaf], bottom = bottom + (lines - 1) / 2, bottom + lines
    for outcomes, options in sorted(boxes.items(), key=lambda box: -len(box[0])):
        x, step = len(outcomes), options[0]
        if rows := [height[child] for child in children[outcomes]]:
            y = height[outcomes] = (rows[0] + rows[-1]) / 2
            for row in rows:
                ax.add_line(
                    Line2D([x, x + 0.93, x + 0.93, x + 1], [y, y, row, row], color=GREY, lw=0.8)
                )
        agreed = step.action in _BOXES and all(one.action == step.action for one in options)
        fill = VERDICTS[_BOXES[step.action]] if agreed else "#BFDDF2"
        fill = "#DDD3EC" if step.mtd_level else fill
        box = {"boxstyle": "round,pad=0.25", "facecolor": fill, "linewidth": 0}
        text = _words(paths, options).replace("$", r"\$")
        ax.text(x, height[outcomes], text, va="center", size=8, bbox=box)
    ax.set(xlim=(-0.05, max(map(len, children)) + 0.95), ylim=(bottom - 0.4, -0.6))
    ax.set_title(f"Dose paths of {plain(paths.design)}", loc="left", size="medium")
    ax.set_axis_off()
    return ax
