"""A scenario's charts, written straight as SVG.

A report has several for each scenario, and matplotlib takes a hundred times as long to draw one.
"""

import html
import itertools
import math
from collections.abc import Iterator

from dosefinding.output.terminal import width_of
from dosefinding.plots.style import BAND, BLUE, GREEN, INK, RED, colour, shade, shortened
from dosefinding.studies.results.charts import (
    Panel,
    bars_by_dose,
    dose_names,
    panels_by_cell,
    true_curves,
)
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import places_of
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Z95

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _LINE = 420, 190, 48, 414, 16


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


def _svg(parts: list[str], height: float) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height:.0f}" '
        f'font-family="DejaVu Sans, sans-serif" font-size="11" fill="{INK}">{"".join(parts)}</svg>'
    )


def _frame(
    places: Places,
    entries: list[tuple[str, str]],
    names: list[str],
    ticks: list[float],
    axes: tuple[str, str],
) -> tuple[list[str], float]:
    """The legend, the right dose's band and both axes; and the height of the base line."""
    parts, top = _legend(entries + [(f"true {places.aim}", BAND) for _ in places.right])
    base, slot = top + _HEIGHT, (_RIGHT - _LEFT) / len(names)
    parts += [_box(_LEFT + slot * level, top, slot, _HEIGHT, BAND) for level in places.right]
    for tick in ticks:
        y = base - tick * _HEIGHT / ticks[-1]
        parts.append(_box(_LEFT, y, _RIGHT - _LEFT, 0.8, "#E0E3E7" if tick else INK))
        parts.append(_text(_LEFT - 6, y + 4, f"{tick:g}", 'text-anchor="end"'))
    small = f'text-anchor="middle" font-size="{min(11, slot / 3.6):.1f}"'
    for place, name in enumerate(names):
        for depth, line in enumerate(name.split("\n")):
            parts.append(_text(_LEFT + slot * (place + 0.5), base + 15 + 13 * depth, line, small))
    parts.append(_text((_LEFT + _RIGHT) / 2, base + 46, axes[0]))
    turned = 'text-anchor="middle" transform="rotate(-90)"'
    return [*parts, _text(-top - _HEIGHT / 2, 13, axes[1], turned)], base


def by_dose(comparison: Comparison, scenario: str, what: str) -> str:
    """A figure at each dose, as `plots.by_dose` shows it."""
    places = places_of(comparison, comparison[comparison.designs[0], scenario])
    if places.two_drugs:
        return _heat_maps(panels_by_cell(comparison, scenario, what), places)
    names, bars = bars_by_dose(comparison, scenario, what, no_mtd=True)
    entries = [
        (shortened(name), colour(at)) for at, name in enumerate(comparison.designs) if bars[at]
    ]
    reach = (value + Z95 * (error or 0) for one in bars for value, error in one)
    ticks = list(_ticks(max(*reach, 0.01)))
    axes = f"{'Dose' if places.doses else 'Level'} (true DLT rate)", plain_label(what)
    parts, base = _frame(places, entries, names, ticks, axes)
    slot, scale = (_RIGHT - _LEFT) / len(names), _HEIGHT / ticks[-1]
    width = 0.8 * slot / len(bars)
    for index, one in enumerate(bars):
        for place, (value, error) in enumerate(one):
            x, y = _LEFT + slot * (place + 0.1) + index * width, base - value * scale
            parts.append(_box(x, y, 0.92 * width, value * scale, colour(index)))
            if half := Z95 * (error or 0) * scale:
                parts.append(
                    _box(x + 0.46 * width - 0.5, y - half, 1, min(2 * half, base - y + half), INK)
                )
    return _svg(parts, base + 52)


def dose_response(comparison: Comparison, scenario: str) -> str:
    """The true curves of a scenario with response rates, as `plots.dose_response` shows them."""
    result = comparison[comparison.designs[0], scenario]
    curves, names = true_curves(result), dose_names(comparison, result)
    inks = dict(zip(curves, (RED, GREEN, BLUE), strict=False))
    axes = f"{'Dose' if result.doses else 'Level'} (the dashed line is the target)", "True value"
    parts, base = _frame(
        places_of(comparison, result), [*inks.items()], names, [*_ticks(100)], axes
    )
    slot, limit = (_RIGHT - _LEFT) / len(names), base - result.target * _HEIGHT
    parts.append(f'<path d="M{_LEFT} {limit:.1f}H{_RIGHT}" stroke="{RED}" stroke-dasharray="4"/>')
    for name, values in curves.items():
        spots = [
            (_LEFT + slot * (at + 0.5), base - y * _HEIGHT / 100) for at, y in enumerate(values)
        ]
        line = " ".join(f"{x:.1f},{y:.1f}" for x, y in spots)
        parts.append(
            f'<polyline points="{line}" fill="none" stroke="{inks[name]}" stroke-width="2"/>'
        )
        parts += [_box(x - 3, y - 3, 6, 6, inks[name]) for x, y in spots]
    return _svg(parts, base + 52)


def _heat_maps(panels: list[Panel], places: Places) -> str:
    """Panels one under another, or two abreast where the cells stay wide enough."""
    rows, columns = places.shape
    left, across = 6.5 * max(map(len, places.side(0))) + 8, 2 if columns <= 5 else 1
    span = (_WIDTH - left + 12) / across
    width, block = min((span - 14) / columns, 60), 20 * rows + 26
    small = f'text-anchor="middle" font-size="{min(11, width / 3):.1f}"'
    outline = f'none" stroke="{INK}" stroke-width="1.8'
    parts, bottom = [], block * math.ceil(len(panels) / across)
    for place, panel in enumerate(panels):
        start, top = left + span * (place % across), block * (place // across) + 22
        parts.append(
            _text(start, top - 5, shortened(panel.title, int(span / 7.5)), 'font-weight="bold"')
        )
        for level, (value, text) in enumerate(zip(panel.values, panel.texts, strict=True)):
            x, y = start + width * (level % columns), top + 20 * (level // columns)
            parts.append(_box(x, y, width - 1, 19, shade((value or 0) / panel.top, panel.of_rates)))
            parts.append(_text(x + width / 2, y + 13.5, text, small))
            if level in panel.marked:
                parts.append(_box(x + 1, y + 1, width - 3, 17, outline))
        for row, name in enumerate(places.side(0) if place % across == 0 else ()):
            parts.append(_text(left - 5, top + 20 * row + 13.5, name, 'text-anchor="end"'))
    for side, (column, name) in itertools.product(range(across), enumerate(places.side(1))):
        for depth, line in enumerate(name.split()):
            x = left + span * side + width * (column + 0.5)
            parts.append(_text(x, bottom + 10 + 12 * depth, line, small))
    if places.right:
        parts += [
            _box(left, bottom + 30, 14, 10, outline),
            _text(left + 20, bottom + 39, "true MTD", ""),
        ]
    return _svg(parts, bottom + 46)
