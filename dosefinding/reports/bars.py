"""A scenario's bar chart, written straight as SVG.

A report has two for each scenario, and matplotlib takes a hundred times as long to draw one.
"""

import html
import math
from collections.abc import Iterator

from dosefinding.output.terminal import width_of
from dosefinding.plots.style import INK, colour, shortened
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.display import bars_by_dose
from dosefinding.studies.labels import plain_label
from dosefinding.studies.result import Z95

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _LINE = 420, 190, 48, 414, 16
_BAND = "#EEF0F3"


def _text(x: float, y: float, text: str, more: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{html.escape(text)}</text>'


def _box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return (
        f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{fill}"/>'
    )


def _legend(entries: list[tuple[str, str]]) -> tuple[list[str], float]:
    """The legend's elements, and the height that they take."""
    parts, x, y = [], float(_LEFT), 0
    for name, fill in entries:
        width = 26 + 6.5 * width_of(name)
        if x > _LEFT and x + width > _RIGHT:
            x, y = _LEFT, y + _LINE
        parts += [_box(x, y + 4, 12, 9, fill), _text(x + 16, y + 12.5, name, "")]
        x += width
    return parts, y + _LINE + 8


def _ticks(highest: float) -> Iterator[float]:
    """Round values from 0 to the first one above the highest."""
    unit = 10.0 ** math.floor(math.log10(highest / 5))
    step = next(unit * times for times in (1, 2, 5, 10) if 5 * unit * times >= highest * 0.999)
    return (step * count for count in range(math.ceil(highest / step) + 1))


def by_dose(comparison: Comparison, scenario: str, what: str) -> str:
    """`selection`, `patients` or `dlts` at each dose, as `plots.by_dose` shows them."""
    names, bars = bars_by_dose(comparison, scenario, what, no_mtd=True)
    first = comparison[comparison.designs[0], scenario]
    entries = [(shortened(name), colour(at)) for at, name in enumerate(comparison.designs)]
    parts, top = _legend(entries + [("true MTD", _BAND)] * bool(first.true_mtd))
    reach = (value + Z95 * (error or 0) for one in bars for value, error in one)
    ticks, base = list(_ticks(max(*reach, 0.01))), top + _HEIGHT
    slot, scale = (_RIGHT - _LEFT) / len(names), _HEIGHT / ticks[-1]
    if first.true_mtd:
        parts.append(_box(_LEFT + slot * (first.true_mtd - 1), top, slot, _HEIGHT, _BAND))
    for tick in ticks:
        y = base - tick * scale
        parts.append(_box(_LEFT, y, _RIGHT - _LEFT, 0.8, "#E0E3E7" if tick else INK))
        parts.append(_text(_LEFT - 6, y + 4, f"{tick:g}", 'text-anchor="end"'))
    width = 0.8 * slot / len(bars)
    for index, one in enumerate(bars):
        for place, (value, error) in enumerate(one):
            x, y = _LEFT + slot * (place + 0.1) + index * width, base - value * scale
            parts.append(_box(x, y, 0.92 * width, value * scale, colour(index)))
            if half := Z95 * (error or 0) * scale:
                parts.append(
                    _box(x + 0.46 * width - 0.5, y - half, 1, min(2 * half, base - y + half), INK)
                )
    small = f'text-anchor="middle" font-size="{min(11, slot / 3.6):.1f}"'
    for place, name in enumerate(names):
        for depth, line in enumerate(name.split("\n")):
            parts.append(_text(_LEFT + slot * (place + 0.5), base + 15 + 13 * depth, line, small))
    axis = f"{'Dose' if first.doses else 'Level'} (true DLT rate)"
    parts.append(_text((_LEFT + _RIGHT) / 2, base + 46, axis))
    turned = 'text-anchor="middle" transform="rotate(-90)"'
    parts.append(_text(-top - _HEIGHT / 2, 13, plain_label(what), turned))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {base + 52:.0f}" '
        f'font-family="DejaVu Sans, sans-serif" font-size="11" fill="{INK}">{"".join(parts)}</svg>'
    )
