"""Decision tables drawn as grids of letters."""

import io

import openpyxl
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dosefinding as df

HEADER = "DLTs,3,4,5,6\n"
BODY = "0,E,E,E,E\n1,S,S,S,E\n2,D,S,S,S\n3,DU,DU,D,S\n4,,DU,DU,DU\n5,,,DU,DU\n6,,,,DU\n"
GRID = HEADER + BODY
RIGHT = ((3, 4, 5, 6), (0, 0, 0, 1), (2, 3, 3, 4), (3, 3, 4, 4))
ACROSS = "n,0,1,2,3,4\n3,E,S,D,X,\n4,E,S,S,X,X\n5,E,S,S,D,X\n6,E,E,S,S,X\n"

pytestmark = pytest.mark.filterwarnings("error::dosefinding.DoseFindingWarning")


def boundaries(design):
    rule = design.rule
    return rule.treated, rule.escalate, rule.deescalate, design.safety.eliminate


@pytest.fixture
def read(tmp_path):
    def design_in(text):
        (tmp_path / "grid.csv").write_text(text, encoding="utf-8")
        return df.read_boundaries(tmp_path / "grid.csv")

    return design_in


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        ACROSS,
        ",Number of patients,,,\n" + GRID,
        "DLTs,Patients treated,,,\n,3,4,5,6\n" + BODY,
        "Patients,3,4,5,6\nDLTs,,,,\n" + BODY,
        "Table 2,,,,\nTarget,0.3\nDLTs,n=3,n=4,n=5,n=6\n" + BODY,
        "3,4,5,6\n" + BODY,
        GRID.replace(",", ";").lower(),
        "Number of DLTs 3 4 5 6\n"
        + BODY.replace(",,", ",-,").replace(",,", ",-,").replace(",", " "),
        HEADER + BODY.replace("E", "Escalate").replace("S", "Stay").replace("DU", "Eliminate"),
        HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
    ],
)
def test_the_layouts_give_one_design(read, text):
    assert boundaries(read(text)) == RIGHT


def test_the_command_prints_the_grids_boundaries(cli, tmp_path):
    (tmp_path / "grid.csv").write_text(GRID)
    line = "table --target 0.3 --max-n 6 --format json --design"
    table = cli(line, f"table:file={tmp_path / 'grid.csv'}").json()
    names = ("treated", "escalate", "deescalate", "eliminate")
    assert tuple(tuple(table[name]) for name in names) == RIGHT


def test_a_workbook_with_merged_headings(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([None, None, "Number of patients"])
    book.active.append([None, None, 3, 4, 5, 6])
    for dlts, line in enumerate(BODY.splitlines()):
        book.active.append([None if dlts else "Number of DLTs", dlts, *line.split(",")[1:]])
    book.active.merge_cells("C1:F1")
    book.active.merge_cells("A3:A9")
    book.save(tmp_path / "grid.xlsx")
    assert boundaries(df.read_boundaries(tmp_path / "grid.xlsx")) == RIGHT
    book.copy_worksheet(book.active)
    book.save(tmp_path / "grid.xlsx")
    with pytest.raises(df.InputError, match="several sheets"):
        df.read_boundaries(tmp_path / "grid.xlsx")


@given(
    name=st.sampled_from(["boin", "keyboard", "mtpi", "i3+3", "3+3", "tite-boin"]),
    target=st.sampled_from([0.2, 0.25, 0.3]),
    most=st.integers(3, 12),
)
def test_our_own_grid_is_read_back(name, target, most):
    with df.collected_warnings():
        table = df.decision_table(name, df.TrialPlan(target=target), max_n=most)
    design = df.read_boundaries(pandas.read_csv(io.StringIO(table.to_csv("grid"))))
    assert boundaries(design) == (table.treated, table.escalate, table.deescalate, table.eliminate)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2,D,S,S,S", "2,D,S,,S", "no letter for 2 of 5"),
        ("2,D,S,S,S\n", "", "no letter for 2 of 3"),
        ("4,,DU,DU,DU\n5,,,DU,DU\n6,,,,DU\n", "", "no letter for 4 of 5"),
        ("2,D,S,S,S", "2,D,E,S,S", "row 4, column '4' is 'E'.*in the order"),
        ("2,D,S,S,S", "2,DE,S,S,S", "is 'DE': write E"),
        ("4,,DU,DU,DU", "4,DU,DU,DU", "3 patients cannot have 4 DLTs"),
        ("5,,,DU", "4,,,DU", "has that number too"),
        ("5,,,DU", "5+,,,DU", "one whole number"),
        ("4,5,6\n", "4,5,6-9\n", "holds letters"),
        ("0,E,E,E,E\n", "", "cannot be told from its DLTs"),
    ],
)
def test_a_grid_that_leaves_doubt_is_refused(read, old, new, words):
    with pytest.raises(df.InputError, match=words):
        read(GRID.replace(old, new))


def test_a_legend_is_shown_and_not_read(read):
    with pytest.warns(df.DoseFindingWarning, match="row 9, 'E = escalate S = stay'"):
        assert boundaries(read(GRID + "E = escalate, S = stay\n")) == RIGHT


def test_a_grid_that_never_eliminates_has_the_default_safety_rule(read):
    with pytest.warns(df.DoseFindingWarning, match="default safety rule"):
        design = read(GRID.replace("DU", "D"))
    assert (design.rule.deescalate, design.safety) == (RIGHT[2], df.OverdoseControl())


def test_columns_of_boundaries_come_before_letters_beside_them(read):
    design = read("treated,escalate,deescalate,eliminate,checked\n3,0,2,3,x\n6,1,3,4,x\n")
    assert boundaries(design) == ((3, 6), (0, 1), (2, 3), (3, 4))


@pytest.mark.parametrize(
    "header",
    [
        ",Escalate,De-escalate,Eliminate\nPatients,if DLTs <=,if DLTs >=,if DLTs >=\n",
        "Patients,Number of DLTs,,\n,Escalate,De-escalate,Eliminate\n",
        "Patients,Escalate,De-escalate,Eliminate\n,if DLTs <=,if DLTs >=,if DLTs >=\n",
    ],
)
def test_columns_of_boundaries_may_have_a_header_of_two_rows_too(read, header):
    rows = "3,0,2,3\n6,1,3,4\n"
    assert boundaries(read(header + rows)) == ((3, 6), (0, 1), (2, 3), (3, 4))
    with pytest.raises(df.InputError, match="if the number of DLTs"):
        read(header.replace("Eliminate", "Eliminate >") + rows)
