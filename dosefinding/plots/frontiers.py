"""The best designs' trade-off, with other designs placed on it."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dosefinding.core.errors import unknown
from dosefinding.optimum.figures import METRICS
from dosefinding.optimum.results import Frontier, Optimum
from dosefinding.plots.style import GREY, INK, Chart, colour, label, marked_as


def frontier(
    result: Frontier | Optimum, against: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Correct selection against a risk: by default, the one whose weight was varied.

    Filled marks are for held-out scenarios, and hollow ones for those fitted to. The best designs
    are joined, and marked with their weights.

    Args:
        result: The result of `dosefinding.frontier` or of `optimal`.
        against: The metric on the horizontal axis.
        ax: The Axes to draw on. By default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: If that metric is unknown.

    >>> import dosefinding as df
    >>> from matplotlib.figure import Figure
    >>> scenarios = df.random_scenarios(500, levels=3, target=0.3)
    >>> curve = df.frontier(df.TrialPlan(cohorts=4), scenarios, designs="boin")
    >>> frontier(curve, ax=Figure().subplots()).get_xlabel()
    'Patients overdosed (%)'
    """
    if isinstance(result, Optimum):
        result = Frontier(varied="overdosed", points=(result,))
    against = against or result.varied
    if against not in METRICS:
        raise unknown("metric", against, METRICS, field="against")
    chart, points = Chart(ax), result.points
    ax = chart.ax

    def draw(figures: list[Any], **style: Any) -> Line2D:
        x, y = ([one[metric] for one in figures] for metric in (against, "pcs"))
        return ax.plot(x, y, **style)[0]

    line: dict[str, Any] = {"marker": "o", "markersize": 4.5, "linewidth": 1.2}
    fitted = draw([one.fitted for one in points], color=GREY, linestyle="--", mfc="white", **line)
    best = draw([one.held_out for one in points], color=INK, **line)
    chart.name(f"best {points[0].moves}, held out", best)
    chart.name("fitted (hollow)", fitted)
    for index, other in enumerate(result.others):
        style = marked_as(index + 1) | {"color": colour(index), "linestyle": "", "markersize": 7}
        draw([other.fitted], mfc="white", **style)
        chart.name(other.design, draw([other.held_out], zorder=3, **style))

    ax.margins(0.08, 0.12)
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    named: list[tuple[float, float]] = []
    for point in points if len(points) > 1 else ():
        x, y = point.held_out[against], point.held_out["pcs"]
        y = max(y, point.fitted["pcs"]) if abs(y - point.fitted["pcs"]) < (high - low) / 12 else y
        if all(
            abs(x - a) > (right - left) / 25 or abs(y - b) > (high - low) / 25 for a, b in named
        ):
            named.append((x, y))
            chart.note(f"{point.weights[result.varied]:g}", x, y, (-4, 5))
    return chart.finish(xlabel=label(against), ylabel=label("pcs"))
