"""One table of figures by dose, in each of its layouts."""

import csv
import io

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import read

import dosefinding as df
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses
from dosefinding.output.page import Table

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


@attrs.frozen
class Burdened(df.OverdoseControl):
    """Also reports a burden that differs at every dose."""

    knows_grids = True
    name: str = "burden"

    def by_dose(self, look):
        return {
            self.name: np.broadcast_to(100.5 + np.arange(look.trials.width), look.trials.y.shape)
        }


def burdened(design, name="burden"):
    return attrs.evolve(df.get_design(design), safety=Burdened(name=name))


@pytest.mark.parametrize(
    ("design", "levels", "history"), [("boin", 4, "1NNN 2NTN"), ("comb-boin", "2x2", "1.1NNN")]
)
def test_a_components_new_row_appears_in_every_medium(design, levels, history):
    trial = burdened(design), df.TrialPlan(target=0.3, levels=levels), history
    advice, selection, paper = df.next_dose(*trial), df.select_mtd(*trial), df.review(*trial)
    figures = ["100.5", "101.5", "102.5", "103.5"]
    pages = [read(paper).text, paper.to_html()]
    for result in (advice, selection):
        pages += [str(result), result.to_markdown(), result.to_html()]
    for page in pages:
        after = page.lower().partition("burden")[2]
        places = [after.index(one) for one in figures]
        assert places == sorted(places)
    assert [row["burden"] for row in csv.DictReader(io.StringIO(selection.to_csv()))] == figures


@pytest.mark.parametrize("name", ["estimate", "n", "status", "upper"])
def test_a_components_row_does_not_replace_a_selections_own(name):
    def rows(design):
        chosen = df.select_mtd(design, df.TrialPlan(target=0.3, levels=2), "1NNN 2NTN")
        return list(csv.DictReader(io.StringIO(chosen.to_csv())))

    found = rows(burdened("boin", name))
    assert [row[name] for row in found] == [row[name] for row in rows("boin")]
    assert [row[f"{name} (of the design)"] for row in found] == ["100.5", "101.5"]


def test_a_tiny_figure_is_not_printed_as_zero():
    assert Row.scaled("exposure", [0.00012, None, 0.0004]).texts() == ["0.00012", "-", "0.0004"]


@given(st.lists(st.integers(1, 10), min_size=1, max_size=2), st.booleans(), st.data())
def test_each_layout_puts_a_figure_under_its_own_dose_and_marks_the_chosen(shape, grouped, data):
    doses = Doses(tuple(shape))
    chosen = data.draw(st.sampled_from(doses.levels))
    row = Row(
        "level + 100", [level + 100 for level in doses.levels], 0, group="a" if grouped else ""
    )
    table = DoseTable(doses, [row], chosen=[chosen])
    for layout in (table.for_screen(), *table.for_paper()):
        found, marked = {}, []
        for down, line in enumerate(layout.rows):
            for across, cell in enumerate(line):
                if cell.lstrip("*").isdigit() and int(cell.lstrip("*")) > 100:
                    level, top = int(cell.lstrip("*")) - 100, layout.header[across].rstrip("*")
                    if top.startswith("B"):
                        found[level] = f"{line[layout.labels - 1][1:]}.{top[1:]}"
                    else:
                        found[level] = top if top.isdigit() else line[0]
                    marked += [level] if (down, across) in layout.marked else []
        cells = [".".join(str(at + 1) for at in cell) for cell in np.ndindex(*shape)]
        assert found == dict(enumerate(cells, 1))
        assert marked == [chosen]


@given(st.integers(1, 20), st.integers(1, 8), st.integers(0, 19))
def test_a_tables_pieces_hold_each_column_once_and_keep_its_marks(count, most, marked):
    cells = [str(at) for at in range(count)]
    spots = frozenset({(1, 1 + marked % count)})
    table = Table("Title", ["", *cells], [["blank", *[""] * count], ["full", *cells]], 1, "", spots)
    pieces = table.in_pieces(most)
    assert [cell for piece in pieces for cell in piece.rows[-1][1:]] == cells
    assert all(piece.header[1:] == piece.rows[-1][1:] for piece in pieces)
    assert max(len(piece.header) for piece in pieces) <= 1 + most
    assert [p.rows[row][at] for p in pieces for row, at in p.marked] == [str(marked % count)]
