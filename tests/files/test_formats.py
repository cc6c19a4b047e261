"""Struck-through cells, error values and merged cells, in every format that can hold them."""

import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font

import dosefinding as df
from dosefinding.files.sheets.sheet import Unusable
from dosefinding.files.sheets.source import load

FOLDER = Path(__file__).parent / "formats"
PLAN = df.TrialPlan(target=0.3, doses=[10, 20, 40])
STRIKE = Font(strike=True)
EXCEL = ["openpyxl", "xlsx", "xls"]


def fill(sheet, rows, merges=""):
    for row in rows:
        sheet.append(row)
    for cells in merges.split():
        sheet.merge_cells(cells)
    return sheet


def marked_workbook():
    """The workbook from which LibreOffice made the files in `formats`."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    rows = [["patient", "dose", "dlt"], ["A", 10, "yes"], ["B", 10, "no"], ["C", 10, "no"]]
    struck = fill(book.create_sheet("Struck"), rows)
    struck["A3"].font = struck["B3"].font = STRIKE
    line, bold = InlineFont(strike=True), InlineFont(b=True)
    struck["C2"] = CellRichText(TextBlock(bold, "y"), "es")
    struck["A4"] = CellRichText(TextBlock(line, "C"))
    struck["C4"] = CellRichText("no ", TextBlock(line, "yes"))
    rows = [["dose", "dlt"], [10, "=1/0"], [10, "=NA()"], [10, "#REF!"]]
    fill(book.create_sheet("Errors"), rows)
    rows = [["dose", "patient", "dlt"], [], [10, "A", "no"], [None, "B", "no"], [None, "C", "no"]]
    rows += [[20, "D", "no"], [None, "E", "yes"], [None, "F", "no"]]
    fill(book.create_sheet("Merged"), rows, "A1:A2 B1:B2 C1:C2 A3:A5 A6:A8")
    fill(book.create_sheet("Across"), [["wide", None, "x"], [None, None, "y"]], "A1:B2")
    for title, font in (("Rule", STRIKE), ("Bold rule", Font(b=True))):
        sheet = fill(book.create_sheet(title), [["dose", "dlt"], [10, "no"]])
        sheet.conditional_formatting.add("A2:B9", FormulaRule(formula=["$A2>10"], font=font))
    book["Across"].sheet_state = "hidden"
    return book


@pytest.fixture(params=[*EXCEL, "ods"])
def marked(request, tmp_path):
    if request.param != "openpyxl":
        return FOLDER / f"marks.{request.param}"
    marked_workbook().save(tmp_path / "marks.xlsx")
    return tmp_path / "marks.xlsx"


@pytest.fixture
def saved(tmp_path):
    def save(rows, merges="", change=lambda sheet: None):
        book = openpyxl.Workbook()
        change(fill(book.active, rows, merges))
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def sheet_of(source, title=None):
    return next(one for one in load(source, None)[1] if title in (None, one.title))


def unusable(sheet):
    return {
        (number, place): (cell.partition(":")[0], cell.shown)
        for number, row in sheet.rows.items()
        for place, cell in enumerate(row)
        if isinstance(cell, Unusable)
    }


def ods(path, body, styles=""):
    spaces = " ".join(
        f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"'
        for part in ("office", "style", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{styles}"
            "</office:automatic-styles><office:body><office:spreadsheet><table:table>"
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_row(cell="<text:p>x</text:p>", of_row="", of_cell='table:number-columns-repeated="2"'):
    cell = f"<table:table-cell {of_cell}>{cell}</table:table-cell>"
    return f"<table:table-row {of_row}>{cell}</table:table-row>"


@pytest.mark.parametrize("marked", EXCEL, indirect=True)
def test_struck_cells_and_struck_parts_of_cells_are_unusable(marked):
    assert unusable(sheet_of(marked, "Struck")) == {
        (3, 0): ("is struck through", "B"),
        (3, 1): ("is struck through", "10"),
        (4, 0): ("is struck through", "C"),
        (4, 2): ("is partly struck through", "no yes"),
    }
    with pytest.raises(df.InputError, match=r"row 3.* is struck through"):
        df.read_patients(marked, sheet="Struck")


def test_an_ods_workbook_that_strikes_anything_through_is_warned_of(tmp_path):
    for title in ("Struck", "Rule"):
        with pytest.warns(df.DoseFindingWarning, match="may have cells that are struck through"):
            df.read_patients(FOLDER / "marks.ods", sheet=title, means={"dlt": {"no yes": "no"}})
    style = (
        '<style:style><style:text-properties style:text-line-through-style="none"/></style:style>'
    )
    assert not sheet_of(ods(tmp_path / "plain.ods", ods_row(), style)).warnings


def test_a_declared_meaning_does_not_hide_a_line_through_a_cell(saved):
    path = saved(
        [["dose", "dlt"], [10, "G2"]], change=lambda one: setattr(one["B2"], "font", STRIKE)
    )
    with pytest.warns(df.DoseFindingWarning, match="is struck through, and is read as 'no'"):
        assert df.read_patients(path, means="dlt:G2=no")[0].dlt is False


def test_a_struck_row_or_column_strikes_its_cells(saved):
    def strike(sheet):
        sheet.row_dimensions[2].font = sheet.column_dimensions["B"].font = STRIKE

    for path in (saved([["x", "x"], ["x", "x"]], change=strike), FOLDER / "lines.xls"):
        expected = dict.fromkeys([(1, 1), (2, 0), (2, 1)], ("is struck through", "x"))
        assert unusable(sheet_of(path)) == expected, path


@pytest.mark.parametrize("marked", EXCEL, indirect=True)
def test_a_rule_that_may_strike_cells_is_warned_of(marked):
    with pytest.warns(df.DoseFindingWarning, match="conditional formatting that can strike"):
        assert len(df.read_patients(marked, sheet="Rule")) == 1
    if marked.suffix == ".xls":  # Its rules are found for the workbook as a whole.
        assert not sheet_of(FOLDER / "lines.xls").warnings
    else:
        assert not sheet_of(marked, "Bold rule").warnings


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbooks_errors_are_named(kind):
    assert unusable(sheet_of(FOLDER / f"marks.{kind}", "Errors")) == {
        (row, 1): (f"holds the error {error}", error)
        for row, error in enumerate(["#DIV/0!", "#N/A", "#REF!"], 2)
    }


@pytest.mark.parametrize(
    "error",
    [
        *("#REF!", "#DIV/0!", "#N/A", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"),
        *("#CALC!", "#ERROR!", "Err:502", "#BEZUG!", "#NV", "#¡VALOR!", "#¿NOMBRE?"),
    ],
)
def test_an_error_as_text_is_refused_only_where_it_is_read(error, tmp_path):
    frame = pd.DataFrame({"cohort": [error, "1", "1"], "dose": 10, "dlt": 0})
    path = tmp_path / "trial.csv"
    frame.to_csv(path, index=False)
    for source in (frame, path):
        with pytest.raises(df.InputError) as refusal:
            df.read_patients(source)
        assert f"holds the error {error}" in str(refusal.value)
    frame.rename(columns={"cohort": "BMI"}).to_csv(path, index=False)
    assert df.next_dose("boin", PLAN, df.PatientFile(path)).action == "escalate"


def test_an_error_among_responses_is_harmless_to_a_design_that_uses_none():
    frame = pd.DataFrame({"dose": 10, "dlt": 0, "response": ["#N/A", "PR", "SD"]})
    assert df.next_dose("boin", PLAN, frame).action == "escalate"


def test_other_text_with_a_number_sign_is_no_error():
    texts = ["#", "#1", "#DLT?", "# DLTs", "#12!", "N/A", "see #REF! above"]
    assert sheet_of(pd.DataFrame([texts])).rows[1] == texts


@pytest.mark.filterwarnings("ignore:.*(conditional formatting|may have cells)")
def test_a_merged_cell_gives_its_value_to_each_row(marked):
    sheet = sheet_of(marked, "Merged")
    assert {number: row[0] for number, row in sheet.rows.items()} == {
        **{1: "dose", 3: "10", 4: "10", 5: "10"},
        **{6: "20", 7: "20", 8: "20"},
    }
    assert sheet.merged == {(4, 0), (5, 0), (7, 0), (8, 0)}
    advice = df.next_dose("boin", PLAN, df.read_patients(marked, sheet="Merged"))
    assert (advice.action, advice.dose) == ("stay", 20)


def test_a_merged_cell_gives_nothing_across(marked):
    sheet = sheet_of(marked, "Across")
    assert sheet.rows == {1: ["wide", "", "x"], 2: ["wide", "", "y"]}
    assert sheet.hidden


def test_another_value_hidden_under_a_merged_cell_is_unusable(tmp_path):
    body = ods_row("<text:p>10</text:p>", of_cell='table:number-rows-spanned="3"')
    for hidden in (10, 20):
        covered = ods_row(f"<text:p>{hidden}</text:p>", of_cell="")
        body += covered.replace("table:table-cell", "table:covered-table-cell")
    assert unusable(sheet_of(ods(tmp_path / "hidden.ods", body))) == {
        (3, 0): ("is merged with '10' above it, but hides another value", "10")
    }


def test_merged_targets_and_boundaries_hold_for_each_row(saved):
    rows = [["scenario", "target", "d1"], ["A", 0.3, 0.1], ["B", None, 0.2]]
    assert [one.target for one in df.read_scenarios(saved(rows, "B2:B3"))] == [0.3, 0.3]
    rows = [["treated", "escalate", "deescalate"], [3, 0, 2], [4], [6, 1, 3]]
    rule = df.read_boundaries(saved(rows, "B2:B3 C2:C3")).rule
    assert (rule.escalate, rule.deescalate) == ((0, 0, 1), (2, 2, 3))


def test_a_scenario_merged_over_two_rows_of_notes_is_read_once(saved):
    merges, second = "A2:A3 B2:B3 C2:C3", [None, None, None, "checked"]
    rows = [["scenario", "d1", "d2", "note"], ["A", 0.1, 0.2, "flat"], second]
    assert [one.truth for one in df.read_scenarios(saved(rows, merges))] == [(0.1, 0.2)]


def test_boundaries_merged_over_two_rows_of_notes_are_read_once(saved):
    merges, second = "A2:A3 B2:B3 C2:C3", [None, None, None, "checked"]
    rows = [["treated", "escalate", "deescalate", "note"], [3, 0, 2, "first"], second]
    assert df.read_boundaries(saved(rows, merges)).rule.treated == (3,)


@pytest.mark.parametrize(
    ("rows", "merges"),
    [
        ([["scenario", "level_a", "b1", "b2"], ["Scenario 1", 1, 0.1, 0.2]], "A2:A3"),
        ([["Scenario 1"], [None, None, "B1", "B2"], ["Drug A", 1, 0.1, 0.2]], "A3:A4"),
    ],
)
def test_a_label_merged_down_a_block_of_two_drugs(saved, rows, merges):
    (one,) = df.read_scenarios(saved([*rows, [None, 2, 0.3, 0.4]], merges))
    assert (one.name, one.shape, one.truth) == ("Scenario 1", (2, 2), (0.1, 0.2, 0.3, 0.4))


def test_ods_repeats_and_comments(tmp_path):
    note = "<office:annotation><text:p>note</text:p></office:annotation>"
    body = ods_row("", 'table:number-rows-repeated="2"')
    body += ods_row(f"{note}<text:p>a<text:s/>b</text:p>", 'table:number-rows-repeated="2"')
    body += ods_row("", 'table:number-rows-repeated="9000000"')
    assert sheet_of(ods(tmp_path / "a.ods", body)).rows == {3: ["a b"] * 2, 4: ["a b"] * 2}


@pytest.mark.parametrize(
    ("row", "limit"),
    [
        (ods_row(of_row='table:number-rows-repeated="999999999"'), "100,000 rows"),
        (ods_row(of_cell='table:number-columns-repeated="999999999"'), "1,000 columns"),
    ],
)
def test_ods_repeats_beyond_the_limits_are_refused(row, limit, tmp_path):
    with pytest.raises(df.InputError, match=f"more than {limit}"):
        load(ods(tmp_path / "a.ods", row), None)


def test_the_limit_on_columns_counts_cells_and_not_words(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text(",".join(["one two three"] * 1000))
    assert len(sheet_of(path).rows[1]) == 1000
    path.write_text(",".join(["one two three"] * 1001))
    with pytest.raises(df.InputError, match="more than 1,000 columns"):
        load(path, None)
