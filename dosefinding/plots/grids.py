"""Heat maps of two drugs' cells, laid out as their tables are: drug A down, drug B across."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Rectangle

from dosefinding.core.planning.space import Place
from dosefinding.output.doses import Doses
from dosefinding.plots.style import GREY, INK, Chart, plain, shade
from dosefinding.studies.results.charts import Panel

_OUTLINE: dict[str, Any] = {"facecolor": "none", "edgecolor": INK, "linewidth": 1.8}
_HATCHED: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "linewidth": 0}
_GAP_ACROSS, _GAP_DOWN = 0.6, 1.0
_CELL_SHAPE = 1.6


def centre(cell: Place) -> tuple[int, int]:
    """Where the first heat map has a cell."""
    assert isinstance(cell, tuple)
    return cell[1] - 1, cell[0] - 1


def _square(x: float, y: float, inset: float = 0, **style: Any) -> Rectangle:
    """The cell around a point."""
    return Rectangle((x - 0.5 + inset, y - 0.5 + inset), 1 - 2 * inset, 1 - 2 * inset, **style)


def _layout(ax: Axes, count: int, rows: int, columns: int) -> tuple[int, float]:
    """How many panels go side by side to give the largest cells, and those cells' height."""
    box, whole, points = ax.get_position(), ax.figure.bbox, 72 / ax.figure.dpi
    width, height = points * box.width * whole.width, points * box.height * whole.height

    def cell(across: int) -> float:
        down = math.ceil(count / across)
        wide = width / (across * (columns + _GAP_ACROSS) - _GAP_ACROSS)
        return min(wide / _CELL_SHAPE, height / (down * (rows + _GAP_DOWN)))

    across = max(range(1, count + 1), key=cell)
    return across, cell(across)


def heat_maps(
    panels: Sequence[Panel], grid: Doses, mark: str, ax: Axes | None, closed: Sequence[Place] = ()
) -> Chart:
    """Panels on one Axes, with each figure written in its cell.

    `mark` names the outlined cells, and `closed` are the first panel's eliminated ones.
    """
    chart, rows, columns = Chart(ax, grid=False), grid.side(0), grid.side(1)
    ax = chart.ax
    across, height = _layout(ax, len(panels), len(rows), len(columns))
    lines = max(text.count("\n") + 1 for panel in panels for text in panel.texts)
    size = min(10, 0.55 * height / lines**0.7)
    lefts = [at * (len(columns) + _GAP_ACROSS) for at in range(across)]
    tops = [at * (len(rows) + _GAP_DOWN) for at in range(math.ceil(len(panels) / across))]
    cells = []
    for place, panel in enumerate(panels):
        left, top = lefts[place % across], tops[place // across]
        longest = max(int(len(columns) * height * _CELL_SHAPE / (0.6 * size)), 8)
        ax.text(left - 0.5, top - 0.58, plain(panel.title, longest), size=size, weight="bold")
        for level, (value, text) in enumerate(zip(panel.values, panel.texts, strict=True)):
            x, y = left + level % len(columns), top + level // len(columns)
            fill = "white" if value is None else shade(value / panel.top, panel.of_rates)
            cells.append(_square(x, y, facecolor=fill, edgecolor="#D5D9DE", linewidth=0.5))
            ax.text(x, y, text, ha="center", va="center", size=size, color=INK)
            if level in panel.marked:
                ax.add_patch(_square(x, y, 0.04, zorder=2, **_OUTLINE))
    ax.add_collection(PatchCollection(cells, match_original=True, zorder=0))
    folded = [name.replace(" ", "\n") for name in columns]
    ax.set_xticks([left + b for left in lefts for b in range(len(columns))], folded * len(lefts))
    ax.set_yticks([top + a for top in tops for a in range(len(rows))], [*rows] * len(tops))
    ax.tick_params(length=0, labelsize=min(size, 9))
    ax.spines[:].set_visible(False)
    head = _GAP_DOWN * (0.6 if len(panels) > 1 else 0.3 if panels[0].title else 0)
    ax.set_xlim(-0.55, lefts[-1] + len(columns) - 0.45)
    ax.set_ylim(tops[-1] + len(rows) - 0.45, -0.55 - head)
    for cell in closed:
        ax.add_patch(_square(*centre(cell), zorder=1, **_HATCHED))
    if any(panel.marked for panel in panels):
        chart.name(mark, Patch(**_OUTLINE))
    if closed:
        chart.name("eliminated", Patch(**_HATCHED))
    return chart
