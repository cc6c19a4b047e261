"""The look that all plots share, and turning one into a file."""

import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dosefinding.core.errors import bad, show, warn
from dosefinding.output.atomic import write_whole
from dosefinding.output.terminal import printable
from dosefinding.plots.fonts import fit_fonts
from dosefinding.studies.results.labels import plain_label

# The palette of Okabe and Ito, which people with colour blindness can tell apart.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
PINK, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
GREY, INK, BAND = "#8A8F98", "#222222", "#EEF0F3"
_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK)
_MARKERS = "os^DvPX<>*"
VERDICTS = {"E": "#A8DCC8", "S": "#F3F0DF", "D": "#F6C38F", "X": "#D9795B"}
FORMATS = ("png", "svg", "pdf")
SIZE = (7.0, 4.0)
_LEGEND: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
_LEGEND |= {"fontsize": "small", "borderaxespad": 0.2, "columnspacing": 1.2, "handletextpad": 0.4}


def colour(index: int) -> str:
    """The colour of a design."""
    return _COLOURS[index % len(_COLOURS)]


def marked_as(index: int) -> dict[str, Any]:
    """The colour and marker of a design, so that it also reads in black and white."""
    return {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)]}


def shade(share: float, of_rates: bool = False) -> str:
    """A heat map's colour, at a share of its scale. Black text can be read on all of them."""
    full = (0xE0, 0x7B, 0x39) if of_rates else (0x4A, 0x9F, 0xD4)
    share = min(max(share, 0), 1)
    return "#" + "".join(f"{round(0xF8 + share * (part - 0xF8)):02X}" for part in full)


def shortened(text: str, longest: int = 48) -> str:
    """A user's text on one line, cut to a readable length."""
    text = printable(text)
    return f"{text[: longest // 2]}…{text[1 - longest // 2 :]}" if len(text) > longest else text


def plain(text: str, longest: int = 48) -> str:
    """A user's text as matplotlib must get it to show it unchanged, cut to a readable length."""
    return shortened(text, longest).replace("$", r"\$")


def label(metric: str, aim: str = "MTD", time_unit: str = "") -> str:
    """An axis label for a metric."""
    return plain(plain_label(metric, aim, time_unit))


class Chart:
    """The given Axes, or those of a new figure, in the house style, with its legend's entries."""

    def __init__(self, ax: Axes | None, size: tuple[float, float] = SIZE, grid: bool = True):
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        if grid:
            ax.grid(axis="y", color="#E6E8EB", linewidth=0.8)
        ax.set_axisbelow(True)
        self.ax = ax
        self.entries: list[tuple[Any, str]] = []

    def name(self, text: str, drawn: Any) -> None:
        """Put something in the legend. Matplotlib's own labels would drop a name such as `_a`."""
        self.entries.append((drawn, plain(text)))

    def plot(self, text: str, *points: Any, **style: Any) -> None:
        """A line or some marks, with an entry in the legend."""
        self.name(text, self.ax.plot(*points, **style)[0])

    def threshold(self, text: str, height: float, color: str = GREY) -> None:
        """A dashed line across the plot, such as the target."""
        self.name(text, self.ax.axhline(height, color=color, linestyle="--", linewidth=1))

    def note(self, text: str, x: float, y: float, offset: tuple[int, int]) -> None:
        """A few words above a point and to its left."""
        where: dict[str, Any] = {"xytext": offset, "textcoords": "offset points", "ha": "right"}
        self.ax.annotate(text, (x, y), size="x-small", color=INK, **where)

    def finish(self, **settings: Any) -> Axes:
        """Set the Axes' properties, and put the legend above the plot, where it covers no data."""
        ax, names = self.ax, [name for _, name in self.entries]
        ax.set(**settings)
        if names:
            fitting = int(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi * 14)
            widths = [len(name) + 6 for name in names]
            columns = len(names) if sum(widths) <= fitting else max(fitting // max(widths), 1)
            ax.legend([drawn for drawn, _ in self.entries], names, ncols=columns, **_LEGEND)
        fit_fonts(ax)
        return ax


def image(draw: Callable[[Figure], object], size: tuple[float, float], kind: str) -> bytes:
    """A figure as a file's content, made without pyplot. The same figure gives the same bytes.

    Args:
        draw: A function that draws on the matplotlib Figure that it is given.
        size: The width and the height, in inches.
        kind: "png", "svg" or "pdf".

    Returns:
        The file's bytes.

    >>> image(lambda figure: figure.subplots().plot([1, 2]), (3, 2), "png")[1:4]
    b'PNG'
    """
    figure, content = Figure(figsize=size, layout="constrained"), io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dosefinding"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        draw(figure)
        # An SVG file holds text, which its viewer finds fonts for.
        if kind != "svg" and (lacking := fit_fonts(figure)):
            warn(
                f"No installed font has {show(lacking)}, so the picture shows boxes there. Install "
                "one, such as a Noto font, or save the picture as .svg."
            )
        figure.savefig(content, format=kind, dpi=150, metadata=undated)
    return content.getvalue()


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a picture's extension asks for."""
    kind = Path(path).suffix[1:].lower()
    if kind not in FORMATS:
        raise bad("plot", str(path), "end the name in .png, .svg or .pdf")
    return kind


def save(
    draw: Callable[[Figure], object],
    path: str | os.PathLike[str],
    overwrite: bool,
    size: tuple[float, float] = SIZE,
) -> Path:
    """Write a figure, in the format of the path's extension."""
    return write_whole(path, image(draw, size, format_of(path)), overwrite)
