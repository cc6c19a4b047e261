"""Fonts for the characters that matplotlib's own lacks, as in a Chinese name."""

from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@cache
def _family_with(character: str) -> str | None:
    """An installed family that has a character: an upright sans-serif one, if there is one."""
    fonts = sorted(
        (font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name),
        key=lambda font: (
            font.style != "normal",
            font.weight != 400,
            "Sans" not in font.name,
            font.name,
        ),
    )
    return next((font.name for font in fonts if ord(character) in _characters(font.fname)), None)


def fit_fonts(root: Artist) -> str:
    """Give every text under an artist the fonts that it needs. Return what no font can draw."""
    lacking = ""
    for text in root.findobj(Text):
        if text.get_text().isascii():
            continue
        have = _characters(font_manager.findfont(text.get_fontproperties()))
        needed = {c: _family_with(c) for c in text.get_text() if ord(c) not in have and c != "\n"}
        lacking += "".join(character for character, family in needed.items() if family is None)
        families = [*text.get_fontfamily(), *filter(None, needed.values())]
        text.set_fontfamily(list(dict.fromkeys(families)))
    return "".join(dict.fromkeys(lacking))
