"""The pictures of the pages on the methods are those that docs/draw_pictures.py draws."""

import re
import runpy

import pytest
from matplotlib.figure import Figure
from PIL import Image
from support import ROOT

DOCS = ROOT / "docs"
SCRIPT = runpy.run_path(str(DOCS / "draw_pictures.py"))
PICTURES = SCRIPT["PICTURES"]
# The manual's frontier takes too long for a test, so a smaller trial's is drawn.
SMALLER = {"frontier.png": {"cohorts": 3, "scenarios": 500}}


def shown_in(pages):
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"!\[[^]]+\]\([./]*images/(.*?)\)", text))


def test_the_script_draws_every_picture_that_the_methods_show():
    pages = [*DOCS.glob("methods/*.md"), DOCS / "first-steps" / "choosing-a-design.md"]
    assert shown_in(pages) - set(PICTURES) == set()


def test_every_picture_that_the_script_draws_is_shown():
    assert set(PICTURES) - shown_in(DOCS.glob("[!_]*/*.md")) == set()


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_is_drawn_and_its_stored_file_is_small(name):
    draw, size = PICTURES[name]
    figure = Figure(figsize=size)
    draw(figure, **SMALLER.get(name, {}))
    assert figure.axes and all(ax.has_data() for ax in figure.axes)
    assert (DOCS / "images" / name).stat().st_size < 64_000


def test_a_picture_is_saved_at_the_size_of_the_stored_one(tmp_path):
    name = "skbd-kernel.png"
    SCRIPT["save"](name, tmp_path)
    with Image.open(tmp_path / name) as saved, Image.open(DOCS / "images" / name) as stored:
        assert saved.size == stored.size
        assert len(saved.getcolors()) > 10
