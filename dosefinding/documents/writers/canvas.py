"""Drawing boxes, arrows and text, in points. It starts ten times faster than matplotlib."""

import importlib.util
import io
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from dosefinding.output.page import Picture
from dosefinding.output.terminal import printable

Point = tuple[float, float]
WIDTH = 450
LINE = 10.5
INK = "#222222"
_SIZE = 8
_PIXELS = 4


@cache
def _font() -> ImageFont.FreeTypeFont:
    """The font that matplotlib ships. Where that file is missing, Pillow searches the system."""
    package = importlib.util.find_spec("matplotlib")
    folder = Path(package.origin or "").parent if package else Path()
    path = folder / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return ImageFont.truetype(str(path), _SIZE * _PIXELS, layout_engine=ImageFont.Layout.BASIC)


def length(text: str) -> float:
    """The width of a line of text."""
    return _font().getlength(text) / _PIXELS


@cache
def _shape(letter: str) -> bytes:
    return bytes(_font().getmask(letter))


def can_draw(text: str) -> bool:
    """Whether the font has every letter of a text."""
    return all(letter.isascii() or _shape(letter) != _shape("\U0010fffd") for letter in text)


def wrapped(text: str, width: float) -> list[str]:
    """Text as lines no wider than `width`, as far as its words allow."""
    lines: list[str] = []
    for word in printable(text).split(" "):
        if lines and length(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


class Canvas:
    """A white picture as wide as the page's text. The origin is at the top left."""

    def __init__(self, height: float) -> None:
        self._image = Image.new("RGB", (WIDTH * _PIXELS, math.ceil(height * _PIXELS)), "white")
        self._draw = ImageDraw.Draw(self._image)

    def text(self, at: Point, text: str, anchor: str = "mm") -> None:
        """One line. The anchor's first letter is l, m or r."""
        self._draw.text(_scaled([at])[0], printable(text), INK, _font(), anchor)

    def line(self, points: Sequence[Point], colour: str = INK, arrow: bool = False) -> None:
        """Straight lines through points, with an arrowhead at the last if asked."""
        self._draw.line(_scaled(points), colour, _PIXELS * 3 // 4, joint="curve")
        if arrow:
            (x0, y0), (x, y) = points[-2:]
            dx, dy = ((end - start) / math.dist(*points[-2:]) for start, end in ((x0, x), (y0, y)))
            barbs = [(x - 5 * dx + side * dy, y - 5 * dy - side * dx) for side in (-2.5, 2.5)]
            self.polygon([(x, y), *barbs], colour)

    def polygon(self, points: Sequence[Point], fill: str, outline: str | None = None) -> None:
        """A filled shape."""
        self._draw.polygon(_scaled(points), fill)
        if outline:
            self.line([*points, *points[:2]], outline)

    def box(self, low: Point, high: Point, fill: str, outline: str = "", round: float = 0) -> None:
        """A rectangle between two corners, which may be rounded."""
        corners = _scaled([low, high])
        self._draw.rounded_rectangle(corners, round * _PIXELS, fill, outline or None, 3)

    def picture(self, caption: str, description: str) -> Picture:
        """What has been drawn."""
        content = io.BytesIO()
        self._image.save(content, "png", compress_level=3)
        return Picture(caption, content.getvalue(), WIDTH, description)


def _scaled(points: Sequence[Point]) -> list[Point]:
    return [(round(x * _PIXELS), round(y * _PIXELS)) for x, y in points]
