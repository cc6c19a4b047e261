"""The columns of a patient file."""

from datetime import date, datetime

import pytest

from dosefinding.core.errors import DoseFindingWarning, InputError
from dosefinding.core.planning.patient import Patient
from dosefinding.files.patients.reader import read_patients

pytestmark = pytest.mark.filterwarnings("error::dosefinding.core.errors.DoseFindingWarning")


@pytest.fixture
def read(tmp_path):
    def from_lines(*lines, **options):
        path = tmp_path / "patients.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_patients(path, **options)

    return from_lines


@pytest.fixture
def enrolled(read):
    def from_cells(*cells, **options):
        patients = read("dose,dlt,enrolled", *(f'10,0,"{cell}"' for cell in cells), **options)
        return [patient.enrolled for patient in patients]

    return from_cells


@pytest.mark.parametrize(
    "header",
    [
        "patient,cohort,level,dose,dlt,enrolled,dlt_date",
        "Patient ID,Cohort #,Dose level,Dose (mg),DLT?,Enrolment date,Date of DLT",
        "USUBJID,COHORT,DL,dose_mg_m2,DLT (Y/N),Date enrolled,DLT onset date",
        "ID,Cohort no.,Level,Dose level (mg/kg),DLT (1=yes 0=no),First dose date,DLT (date)",
    ],
)
def test_every_column(read, header):
    assert read(header, "01,2,3,40,1,5,12.5") == (
        Patient(name="01", cohort=2, level=3, dose=40, dlt=True, enrolled=5.0, dlt_date=12.5),
    )


def test_optional_columns_and_a_trial_not_begun(read):
    assert read("level,dlt", "DL2,no") == (Patient(level=2, dlt=False),)
    assert read("patient,dose,dlt") == ()


def test_columns_that_only_resemble_a_role_are_ignored(read):
    header = "id,patient,dose,Dose reduction,Dose modified (mg),dlt,DLT (grade)"
    assert read(header, "9,A,10,yes,5,0,1") == (Patient(name="A", dose=10, dlt=False),)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("yes Y TRUE 1 1.0 T", True), ("no N False 0 0.0 F", False), ('"" NA pending', None)],
)
def test_outcomes(read, cells, expected):
    patients = read("dose,dlt", *(f"10,{cell}" for cell in cells.split()))
    assert [patient.dlt for patient in patients] == [expected] * len(cells.split())


@pytest.mark.parametrize("cell", ["maybe", "2", "-", "none", "x", "?", "yes?", "0.5", "-1"])
def test_unclear_outcomes(read, cell):
    with pytest.raises(InputError, match=r"patients.csv, row 2, column 'dlt' is .*yes or no"):
        read("dose,dlt", f"10,{cell}")


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ["10 mg", "20MG", "1e2\u00a0mg"], [10, 20, 100]),
        (",", ["5 µg/m²", "10 mcg/m2", "20 ug per m^2"], [5, 10, 20]),
        (",", ["1.125", "2"], [1.125, 2]),
        (",", ["1.000", "2.000"], [1, 2]),
        (";", ["1,125", "2"], [1.125, 2]),
        ("\t", ["0,5", "1,250"], [0.5, 1.25]),
        (";", ["1.000,5", "2 000", "3'000"], [1000.5, 2000, 3000]),
    ],
)
def test_doses(read, separator, cells, expected):
    patients = read(f"dose{separator}dlt", *(f"{cell}{separator}0" for cell in cells))
    assert [patient.dose for patient in patients] == expected


def test_a_patient_who_is_not_evaluable_never_counts_in_silence(read):
    assert read("dose,dlt", "10,NE") == (Patient(dose=10, dlt=None, evaluable=False),)
    assert read("dose,dlt,Evaluable (DLT),Evaluable (efficacy)", "10,no,Y,N")[0].evaluable
    patients = read("dose,dlt,DLT evaluable?", "10,no,Y", "10,no,N")
    assert [patient.evaluable for patient in patients] == [True, False]


def test_a_dose_without_the_unit_of_the_others(read):
    with pytest.warns(DoseFindingWarning, match="row 3, column 'dose' has no unit"):
        assert read("dose,dlt", "10 mg,0", "20,0")[1].dose == 20


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["dose,dlt", '"1,000",0'], "write 1000 or 1,0000"),
        (["dose;dlt", "1.000;0"], "decimals or thousands"),
        (["dose\tdlt", "1,125\t0"], "decimals or thousands"),
        (["dose,dlt", "500,0", "1.000,0"], "decimals or thousands"),
        (["dose,dlt", '"2,5",0', "1.125,0"], "decimals or thousands"),
        (["dose,dlt", "500 mg,0", "1 g,0"], "row 3, .*units are mixed.*row 2"),
        (["dose (mg),dlt", "1 mg/kg,0"], "units are mixed"),
        *((["dose,dlt", f"{cell},0"], "one number") for cell in ("1O", "10-20", "10²", "inf")),
        (["patient,dose,dlt", "A,,0"], "row 2, column 'dose' is blank"),
        (["level,dlt", "0,0"], "counted from 1"),
        (["Dose level (million cells),dlt", "2,0"], "no dose or level column"),
        (["level,dlt", "1.5,0"], "whole number"),
        (["dose,DLT (0=yes)", "10,0"], "no dlt column"),
        (["dose,n,dlt", "10,3,0", "20,3,1"], "one row for each patient"),
        (["dose,dlt,enrolled (weeks)", "10,0,3"], "as study days"),
    ],
)
def test_refusals(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_spellings_of_a_date(enrolled):
    cells = ["2026-03-04", "2026/3/4", "20260304", "2026-03-04 00:00:00", "4 March 2026"]
    cells += ["04-Mar-26", "04MAR2026", "Mar 4, 2026", "Wednesday, March 4th, 2026"]
    assert enrolled(*cells) == [date(2026, 3, 4)] * len(cells)


def test_spellings_of_a_time(enrolled):
    cells = ["2026-03-04T14:30:00Z", "2026-03-04 14:30+01:00", "4 Mar 2026 2:30 PM"]
    assert enrolled(*cells, "04MAR2026:14:30:00") == [datetime(2026, 3, 4, 14, 30)] * 4
    assert enrolled("2026-03-04 12:00 AM") == [date(2026, 3, 4)]


def test_what_settles_the_order(read, enrolled):
    assert enrolled("03/04/2026", "13/04/2026")[0] == date(2026, 4, 3)
    assert enrolled("3/4/26", "3/14/26")[0] == date(2026, 3, 4)
    assert enrolled("03.04.26", "20.04.26")[0] == date(2026, 4, 3)
    assert enrolled("03/03/2026") == [date(2026, 3, 3)]
    assert enrolled("03/04/2026", date_order="day-first") == [date(2026, 4, 3)]
    assert enrolled("03/04/2026", date_order="month-first") == [date(2026, 3, 4)]
    (patient,) = read("dose,dlt,enrolled,dlt_date", "10,1,03/04/2026,03/20/2026")
    assert patient.enrolled == date(2026, 3, 4)
    (patient,) = read("dose,dlt,Enrolled (dd/mm/yyyy)", "10,0,03/04/2026")
    assert patient.enrolled == date(2026, 4, 3)


def test_study_days(enrolled):
    assert enrolled("0", "Day 3", "7.5 days", "") == [0.0, 3.0, 7.5, None]


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["03/04/2026"], None, r"row 2, column 'enrolled'.*--date-order day-first\|month-first"),
        (["2026-03-20", "03/04/2026"], None, "could come first"),
        (["13/04/2026", "04/14/2026"], None, "row 3.*only be month-first.*row 2"),
        (["13/04/2026"], "month-first", "only be day-first"),
        (["26/03/01", "26/03/14"], None, "year could come first"),
        (["2026-02-30"], None, "not a possible date"),
        (["1900-01-05"], None, "not a possible date"),
        (["2026-03-01 25:00"], None, "not a possible time"),
        (["2026-03-01", "12"], None, "dates and study days are mixed"),
        (["46082"], None, "too large for a study day"),
        (["4 March"], None, "write a date"),
        (["2026-03-01T09:00Z", "2026-03-02T09:00-05:00"], None, "zones are mixed"),
        (["1"], "dmy", "date_order is 'dmy'"),
    ],
)
def test_refused_dates(enrolled, cells, order, message):
    with pytest.raises(InputError, match=message):
        enrolled(*cells, date_order=order)
