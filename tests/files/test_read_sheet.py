"""What the three readers share: encodings, separators, workbooks, DataFrames and limits."""

import datetime
import subprocess
import sys
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.styles import Font

from dosefinding.core.errors import DoseFindingWarning, InputError
from dosefinding.core.planning.patient import Patient
from dosefinding.files.boundaries import read_boundaries
from dosefinding.files.patients.reader import read_patients
from dosefinding.files.scenarios.reader import read_scenarios

pytestmark = pytest.mark.filterwarnings(
    "error::dosefinding.core.errors.DoseFindingWarning", "ignore:These remarks are not read"
)

CLEAN = "patient,dose,dlt\nA,2.5,0\nB,10,1\nC,10,\n"
ROWS = [["patient", "dose", "dlt"], ["A", 2.5, False], ["B", 10, True], ["C", 10, None]]
EXPECTED = (
    Patient(name="A", dose=2.5, dlt=False),
    Patient(name="B", dose=10, dlt=True),
    Patient(name="C", dose=10, dlt=None),
)


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "data.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def rewrite(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Étude ü\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("2.5", '"2,5"'),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Dose and DLT listing\nExported,2026-03-01\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
        "patient dose  dlt\nA       2.5   0\nB       10    1\nC       10    NA\n",
        ',Patient ID,Note,DOSE (mg), DLT? \n0,A,"a,\nb",2.5,N\n1,B,,10 mg,Y\n2,C,x,10,\n',
    ],
)
def test_every_way_of_saving_gives_the_same_patients(save, content):
    assert read_patients(save(content)) == EXPECTED


def test_rows_are_numbered_as_a_spreadsheet_shows_them(save):
    path = save('sep=,\nTitle\n\ndose,dlt,note\n10,0,"a\nb"\n\n10,1,\n')
    assert [one.where for one in read_patients(path)] == ["data.csv, row 4", "data.csv, row 6"]
    assert read_patients(str(path), name="upload.csv")[0].where == "upload.csv, row 4"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff\n,,\n", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "has a password"),
        (bytes(range(256)), "neither text nor"),
        (b"PK\x03\x04junk", "not a workbook"),
        (b"\xff\xfea", "damaged"),
        ("A,10,0\n", "no header"),
        ("patient,dose,grade\nA,10,0\n", "row 1: the header has no dlt column"),
        ("dose,dlt,DLT?\n10,0,1\n", "row 1, column C .* already gives the dlt"),
        ("dose,dlt\n1,1,0\n", "row 2, column C .* no heading"),
        ("A,10,1\n" + CLEAN, "row 1 looks like data"),
        ('dose,dlt,note\n10,0,"rash\n10,1,\n', "row 2: a quotation mark"),
        ('dose,dlt,note\n10,0,"rash\n10,1,fever"\n10,0,\n', "row 2: a quotation mark"),
        ("patient dose dlt\n1 10 0\n2 1\n", "row 3 has too few cells"),
        (CLEAN + "Checked,,\n", "row 5, column 'dose' is blank"),
        pytest.param("x" * 5_000_001, "more than 5 MB", id="bytes"),
        pytest.param("dose,dlt\n" + "1,0\n" * 100_001, "more than 5,000 rows", id="rows"),
    ],
)
def test_refusals_name_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=f"^data.csv.*{message}"):
        read_patients(save(content))


def test_sources_that_are_not_files(tmp_path):
    for source, message in [
        (tmp_path / "none.csv", "does not exist"),
        (tmp_path, "is a folder"),
        ("a\0b", "cannot be opened"),
        (None, "give the path"),
    ]:
        with pytest.raises(InputError, match=message):
            read_patients(source)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("dose,dlt,note\n10,0,\n,,withdrew\n", "row 3 is left out"),
        ("dose,dlt\n10\n", "row 2 has too few cells"),
        ("dose,dlt,days to DLT\n10,1,5\n", "'days to DLT' is not read"),
        ("patient,dose,dlt\nZoë,10,0\n".encode("cp1252"), "read as 'Zoë'"),
    ],
)
def test_doubts_are_warned_of(save, content, message):
    with pytest.warns(DoseFindingWarning, match=message):
        assert len(read_patients(save(content))) == 1


def test_the_sheet_with_the_data_is_found_whatever_the_extension(save):
    book = workbook([["Study 12"], [], *ROWS])
    book.create_sheet("Notes", 0).append(["Dose", "is in mg"])
    patients = read_patients(save(book))
    assert patients == EXPECTED
    assert patients[0].where == "data.csv, sheet 'Sheet', row 4"
    book.copy_worksheet(book["Sheet"])
    with pytest.raises(InputError, match=r"several sheets.*'Sheet' and 'Sheet Copy'"):
        read_patients(save(book))


def test_workbook_dates_and_number_formats(save):
    noon = datetime.datetime(2026, 3, 9, 12, 30)
    header = ["patient", "dose", "dlt", "enrolled", "dlt_date"]
    book = workbook([header, [7, 1.125, 1, datetime.date(2026, 3, 4), noon]])
    book.active["A2"].number_format = "000"
    assert read_patients(save(book)) == (
        Patient(name="007", dose=1.125, dlt=1, enrolled=datetime.date(2026, 3, 4), dlt_date=noon),
    )
    book = workbook([["d1 (%)", "d2"], [0.07, 30]])
    book.active["A2"].number_format = "0%"
    book.active["B2"].number_format = '0"%"'
    assert read_scenarios(save(book))[0].truth == (0.07, 0.3)


def test_units_in_number_formats_count(save):
    book = workbook()
    book.active["B2"].number_format = '0.0 "g"'
    book.active["B3"].number_format = '0" mg"'
    with pytest.raises(InputError, match="units are mixed"):
        read_patients(save(book))


def test_dates_that_a_spreadsheet_may_have_swapped(save):
    rows = [["dose", "dlt", "enrolled"], [1, 0, datetime.date(2026, 3, 4)], [1, 0, "13/04/2026"]]
    with pytest.raises(InputError, match="may have swapped"):
        read_patients(save(workbook(rows)))


def test_a_formula_needs_a_saved_value(save):
    book = workbook([["dose", "dlt"], [10, "=1-1"]])
    message = "row 2, column 'dlt' holds a formula with no saved value"
    with pytest.raises(InputError, match=message):
        read_patients(save(book))
    with zipfile.ZipFile(save(book)) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    zero = (empty, b"<v>0</v>")
    with pytest.raises(InputError, match=message):
        read_patients(rewrite(save(book), zero))
    calculated = rewrite(save(book), zero, (b'fullCalcOnLoad="1"', b""))
    assert read_patients(calculated)[0].dlt is False


def test_error_cells_and_struck_cells(save):
    with pytest.raises(InputError, match="row 2, column 'dlt' holds the error #N/A"):
        read_patients(save(workbook([["dose", "dlt"], [10, "#N/A"]])))
    book = workbook()
    book.active["A3"].font = Font(strike=True)
    with pytest.raises(InputError, match="row 3, column 'patient' is struck through"):
        read_patients(save(book))


def test_a_wrong_declared_size_loses_no_rows(save):
    assert read_patients(rewrite(save(workbook()), (b"A1:C4", b"A1:B2"))) == EXPECTED


def test_a_workbook_that_unpacks_too_far(save):
    path = rewrite(save(workbook()), (b"</sheetData>", b" " * 20_000_001 + b"</sheetData>"))
    with pytest.raises(InputError, match="20 MB once unpacked"):
        read_patients(path)


def test_data_frames(save):
    frame = pd.read_csv(save(CLEAN))
    for same in (frame, frame.convert_dtypes(), frame.set_index("patient")):
        assert read_patients(same) == EXPECTED
    assert read_patients(frame[1:])[0].where == "DataFrame, row 1 (index 1)"
    frame["enrolled"] = pd.to_datetime(["2026-03-04", "2026-03-05", None])
    dates = [one.enrolled for one in read_patients(frame)]
    assert dates == [datetime.date(2026, 3, 4), datetime.date(2026, 3, 5), None]
    assert read_scenarios(pd.DataFrame({"d1": [0.3]}, dtype="float32"))[0].truth == (0.3,)
    with pytest.raises(InputError, match="already gives the dlt"):
        read_patients(pd.read_csv(save("dose,dlt,dlt\n10,0,1\n")))


def test_importing_the_readers_loads_neither_pandas_nor_openpyxl():
    code = (
        "import sys; from dosefinding import read_boundaries, read_patients, read_scenarios;"
        "sys.exit(bool({'pandas', 'openpyxl'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@settings(deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text('0123456789.,-/:% e"²٣\n', max_size=10), min_size=3, max_size=3))
def test_any_cells_give_a_result_or_an_input_error(save, cells):
    for read, header in [
        (read_patients, "enrolled;dose;dlt"),
        (read_patients, "n;level;dlt"),
        (read_scenarios, "target;d1;dose1"),
        (read_boundaries, "n;escalate;deescalate"),
    ]:
        try:
            with warnings.catch_warnings(action="ignore", category=DoseFindingWarning):
                read(save(f"{header}\n{';'.join(cells)}\n"))
        except InputError as error:
            assert str(error).startswith("data.csv")
