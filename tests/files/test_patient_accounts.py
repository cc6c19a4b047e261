"""Every sheet, column and row of a patient file is read, named or refused."""

import re
import shlex
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
FILES = Path(__file__).parent / "patients"
TIMED = "--design tite-boin --window 28 --on 2026-03-01"
SIX = "patient,dose,dlt|A,10,y|B,10,n|C,10,n|D,10,n|E,10,n|F,10,n"
TWO_COHORTS = "patient,dose,dlt|1,10,0|2,10,0|3,10,0|4,20,0|5,20,1|6,20,0"
ENROLLED = "patient,dose,dlt,Enrolment date|1,10,n,2026-01-26|2,10,n,2026-01-28|3,10,n,2026-01-30"
DOSED = "2026-02-09;2026-02-12;2026-02-16"


def beside(text, heading, cells):
    rows = zip(text.split("|"), [heading, *cells.split(";")], strict=True)
    return "|".join(map(",".join, rows))


@pytest.fixture
def advise(cli, tmp_path):
    """Run `next` on a stored file, or on text whose rows are joined by bars."""

    def run(data, options="", command="next"):
        path = FILES / data if "|" not in data else tmp_path / "p.csv"
        if "|" in data:
            path.write_text(data.replace("|", "\n") + "\n", encoding="utf-8")
        options += " --design boin" * ("--design" not in options)
        options += " --doses 10,20,40" * (not re.search("--doses|--levels", options))
        return cli(f"{command} --target 0.3 --format json", "--data", path, *shlex.split(options))

    return run


@pytest.mark.parametrize(
    ("data", "options", "action", "n", "y"),
    [
        ("not_evaluable.csv", "", "stay", [3, 0, 0], [1, 0, 0]),
        ("evaluable_flag.csv", "", "stay", [3, 0, 0], [1, 0, 0]),
        ("two_dates.csv", TIMED, "wait", [3, 0, 0], [0, 0, 0]),
        ("adam_dates.csv", TIMED.replace("03-01", "12-21"), "wait", [3, 0, 0], [0, 0, 0]),
        ("toxicity_beside_dlt.csv", "", "escalate", [3, 0, 0], [0, 0, 0]),
        *(
            (name, "", "stay", [3, 3, 0], [0, 1, 0])
            for name in (
                *("two_sheets.xlsx", "hidden_sheet.xlsx", "totals.csv", "line_break.xlsx"),
                *("adam.csv", "r_table.txt", f"{TWO_COHORTS}|Gesamt,20,1"),
                f"{TWO_COHORTS}|合计,,1",
            )
        ),
        *(
            (text, "", "escalate", [3, 0, 0], [0, 0, 0])
            for text in (
                "patient,dose,dlt|1,10 mg BID,0|2,10 mg BID,0|3,10 mg twice daily,0",
                "patient,dose,dlt|1,10 mg/d,0|2,10 mg/day,0|3,10 mg/d,0",
                "USUBJID,TRT01A,DLTFL|1,Drug 10 mg,N|2,Drug 10 mg,N|3,Drug 10 mg,N",
                "USUBJID,SUBJID,dose,dlt|S-1-1,1,10,0|S-2-1,1,10,0|S-1-2,2,10,0",
                "Proband;Dosis (mg);DLT|1;10;nein|2;10;nein|3;10;nein",
                "record_id,dose_level,dlt_yn,dlt_type___1,dlt_complete|1,1,0,0,2|2,1,0,0,2|3,1,0,0,1",
            )
        ),
        *(
            (beside(SIX, heading, ";".join([yes, no] * 3)), "", "stay", [3, 0, 0], [1, 0, 0])
            for heading, yes, no in (
                ("Auswertbar", "ja", "nein"),
                ("Valutabile", "sì", "no"),
                ("可评估", "是", "否"),
                ("DLTPOPFL", "Y", "N"),
                ("Estado", "evaluable", "no evaluable"),
                ("Bewertung", "auswertbar", "nicht auswertbar"),
            )
        ),
        (
            "Cohort,Dose,Patients,DLT|1,10,3,0|2,20,3,1|3,20,3,0",
            "",
            "escalate",
            [3, 6, 0],
            [0, 1, 0],
        ),
    ],
)
def test_files_that_are_read(advise, data, options, action, n, y):
    done = advise(data, options).json()
    assert (done["action"], done["n"], done["y"], done["warnings"]) == (action, n, y, [])


@pytest.mark.parametrize(
    "data",
    [
        "counts.csv",
        "level,n,y|1,3,0|2,3,0|3,6,1",
        "Dose,DLTs/N|10 mg,0/3|20 mg,0/3|40 mg,1/6|Total,1/12",
        "Dose,Treated,Evaluable,DLT|10,4,3,0|20,3,3,0|40,7,6,1",
    ],
)
def test_counts_by_dose(advise, data):
    done = advise(data, command="select").json()
    assert (done["level"], done["n"], done["y"]) == (3, [3, 3, 6], [0, 0, 1])


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ("repeated.csv", "", "'1' is also in"),
        ("adam_dates.csv", "--design tite-boin --window 28", "--on"),
        ("unit_column.csv", "", "'unit'.*units are mixed"),
        ("patient,Dose (mcg),dlt|1,10,0", "--doses '10 mg,20 mg'", "plan's doses are in mg"),
        ("patient,dose,Einheit,dlt|1,10,µg,0|2,10,mg,0", "", "'Einheit'.*--column unit="),
        ("patient,dose,Schema,dlt|1,10,5 on 2 off,0|2,10,continuous,0", "", "'Schema'.*schedules"),
        ("level_minus_one.csv", "--doses 5,10,20,40", "--labels=-1,1,2,3"),
        ("level,Anzahl,DLT|1,3,0|2,3,0|3,6,1", "", "--column n=Anzahl"),
        ("Cohort,Dose,Anzahl,DLT|1,10,3,0|2,20,3,1|3,20,3,0", "", "--column n=Anzahl"),
        ("Dose,DLT,n|10,0,3|20,0,4|20,1,2", "", "'n' is not read.*dose and outcome"),
        ("Dose,DLT,Anzahl|10,nein,3|20,nein,4|20,ja,2", "", "'Anzahl'.*dose and outcome"),
        *(
            (f"{who},{when},dose,dlt|AB1,1,10,0|AB1,2,10,0|AB1,3,10,0", "", words)
            for who, when, words in (
                ("study_id", "redcap_event_name", "'study_id'.*several rows"),
                ("Initials", "Cycle", "'Initials'.*several rows"),
                ("受试者", "周期", "'AB1' is also in"),
            )
        ),
        (beside(SIX, "Status", "On;Withdrew;On;On;On;On"), "", "'Status'.*'Withdrew'"),
        (beside(SIX, "Adjudicated DLT", "y;y;n;n;n;n"), "", '--column "dlt=Adjudicated DLT"'),
        (beside(SIX, "Dose limiting AE", "1;1;0;0;0;0"), "", "'Dose limiting AE'.*differs"),
        (beside(SIX, "Number of DLTs", "1;2;0;0;0;0"), "", "'Number of DLTs'.*differs"),
        (f"{TWO_COHORTS}|6 patients,20,1", "", "looks like a total"),
    ],
)
def test_what_could_change_the_answer_is_refused(advise, data, options, words):
    done = advise(data, options)
    assert done.status == 2 and re.search(words, done.err), done.err


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("Disposition", "DLT;PD on day 9;Completed;Died;Completed;Completed", ""),
        ("Compliance (%)", "100;40;95;30;100;90", ""),
        ("Days on study", "12;5;60;9;80;30", ""),
        ("Flag", ";*;;*;;*", ""),
        ("Ocena", "liczony;nie liczony;liczony;liczony;liczony;liczony", ""),
        ("DLT description", "ALT;Grade 4 neutropenia;;;;", ""),
        ("Tage", "28;28;28;20;17;3", "--design tite-boin --window 28"),
        ("Cohort", "2;2;2;1;1;1", ""),
        ("Replaced by", ";G;;H;;", ""),
        ("Evaluable", "1;2;1;2;1;2", ""),
        ("Reason not evaluable", ";PD;;missed doses;;", ""),
        ("Completed cycle 1", "n;y;n;y;y;y", ""),
        ("Consent withdrawn", "n;y;n;n;n;n", ""),
        ("Data entry date", ";".join([DOSED] * 2), "--design tite-boin"),
        ("Consent date", ";".join([DOSED] * 2), "--design tite-boin"),
    ],
)
def test_what_may_matter_is_warned_of_until_it_is_ignored(advise, heading, cells, options):
    data = beside(SIX, heading, cells)
    assert any(repr(heading) in text for text in advise(data, options).json()["warnings"])
    assert advise(data, f"{options} --ignore '{heading}'").json()["warnings"] == []


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Erste Gabe", DOSED), ("Baseline date", DOSED), ("Studienende", ";2026-02-02;")],
)
def test_further_dates_are_warned_of_where_follow_up_matters(advise, heading, cells):
    done = advise(beside(ENROLLED, heading, cells), TIMED).json()
    assert any(f"{heading!r} is not read" in text for text in done["warnings"])


def test_rows_that_may_be_visits_are_warned_of(advise):
    done = advise("Nom,Cure,dose,dlt|AB1,1,10,0|AB1,2,10,0|AB1,3,10,0").json()
    assert "the rows may be visits" in done["warnings"][0]


@pytest.mark.parametrize("options", ["", "--design tite-boin"])
def test_harmless_columns_change_nothing(advise, options):
    harmless = {
        "Age": "50;61;45;70;66;58",
        "Sex": "F;F;F;F;F;F",
        "Male": "y;n;y;n;n;n",
        "Geschlecht": "w;m;w;w;m;m",
        "Site": "01;01;02;02;01;03",
        "STUDYID": "X-101;X-101;X-101;X-101;X-101;X-101",
        "Initials": "NE;AB;CD;AB;GH;IJ",
        "State": "NE;NY;CA;NE;TX;WA",
        "Weight (kg)": "70;80;65.5;90;55;60",
        "Weight": "95;80;75;60;55;50",
        "Date of birth": "1960-01-02;1971-03-04;1955-05-06;1948-07-08;1966-09-10;1980-11-12",
        "Prior therapy": "y;n;y;n;n;n",
        "SAFFL": "Y;Y;Y;Y;Y;Y",
        "Best response": "PR;NE;SD;PD;;CR",
        "Max grade": "3;1;0;2;1;1",
        "DLT description": "ALT rise;;none;;;",
        "Comments": ";none;;no DLT;;",
    }
    data = SIX
    for heading, cells in harmless.items():
        data = beside(data, heading, cells)
    done, plain = advise(data, options).json(), advise(SIX, options).json()
    assert done.pop("read")["ignored"] == [*harmless] and plain.pop("read")["ignored"] == []
    assert "'Male' (y, n)" in done.pop("notes")[0] and plain.pop("notes") == []
    assert done == plain


def test_advice_says_what_was_read_before_its_working(advise, cli):
    read = advise("evaluable_flag.csv").json()["read"]
    assert (read["evaluable"], read["counted"], len(read["left_out"])) == ("DLTEVLFL", 3, 3)
    shown = cli("next --design boin --target 0.3 --doses 10,20,40 --data", FILES / "totals.csv").out
    assert 0 < shown.index("Read totals.csv: patient from 'patient'") < shown.index("The working")
    assert "a summary" in shown


def test_the_protocols_labels_are_read_and_used(advise):
    done = advise("level_minus_one.csv", "--doses 5,10,20,40 --labels=-1,1,2,3").json()
    assert (done["n"], done["y"], done["dose"]) == ([3, 3, 0, 0], [0, 2, 0, 0], 10)
    assert "Level -1" in done["reason"]


@pytest.mark.parametrize("heading", ["Off study date", "EOSDT", "Date of withdrawal"])
def test_who_left_inside_the_window_is_not_evaluable(advise, heading):
    done = advise(beside(ENROLLED, heading, ";2026-02-02;2026-02-28"), TIMED).json()
    assert done["n"] == [2, 0, 0] and "after 5 of 28 days" in done["read"]["left_out"][0]


def test_a_stop_on_pending_patients_gives_the_effective_n(advise):
    options = "--levels 3 --window 90 --on 45 --design tite-keyboard"
    done = advise("tite_keyboard.csv", options).json()
    assert done["action"] == "stop" and "3.43" in done["reason"]  # 3 + (15 + 13 + 11) / 90
    assert advise("tite_keyboard.csv", f"{options}:pending_as_safe=true").json()["action"] != "stop"


def test_options_settle_a_file_without_editing_it(advise):
    data = beside(beside(SIX, "Adjudicated DLT", "y;y;y;n;n;n"), "Counts", "y;y;y;y;n;n")
    done = advise(data, "--column 'dlt=Adjudicated DLT' --column evaluable=Counts").json()
    assert (done["n"], done["y"]) == ([4, 0, 0], [3, 0, 0])
    old = advise("hidden_sheet.xlsx").json()["read"]["ignored_sheets"][0]
    assert advise("hidden_sheet.xlsx", f"--sheet '{old}'").json()["action"] == "escalate"


PLAN = df.TrialPlan(target=0.3, doses=(10, 20, 40))
CLOCK = {"window": 28, "on": "2026-03-01"}
VALID = [
    ("boin", beside(SIX, "evaluable", "y;n;y;n;y;n"), {}),
    ("boin", beside(SIX, "evaluable", "1;0;1;0;1;0"), {}),
    ("boin", beside(SIX, "Evaluable", "Yes;NE;Yes;NE;Yes;NE"), {}),
    ("boin", beside(TWO_COHORTS, "cohort", "1;1;1;2;2;2"), {}),
    ("boin", "patient,dose,Toxicity,DLT|1,10,No,No|2,10,Yes,No|3,10,Yes,Yes", {}),
    ("boin", "dose,n,dlt|10,3,1", {}),
    ("boin", "patient,dose,unit,dlt|1,10,mg,0|2,10,mg,0|3,10,mg,0", {}),
    ("tite-boin", beside(ENROLLED, "C1D1", DOSED), CLOCK),
    ("tite-boin", beside(ENROLLED, "Off study", "2026-02-01;2026-02-02;"), CLOCK),
    (
        "tite-boin",
        "patient,dose,dlt,enrolled,dlt_date|1,10,n,2026-01-02,|2,10,n,2026-01-03,"
        "|3,10,y,2026-02-20,2026-03-04",
        CLOCK,
    ),
]
USUAL = "Age,Site,Comments,Notes,X1,Flag,Status,Date,Day,Group,Grade,Weight,ID,N,Visit,Outcome"


def dose_or_doubt(path, case, place=0, heading=None):
    """The advice, or None if the heading is refused, or is named in a warning or a note."""
    design, text, clock = case
    header, *rows = (row.split(",") for row in text.split("|"))
    header[place] = heading or header[place]
    path.write_text("\n".join(map(",".join, [header, *rows])), encoding="utf-8")
    try:
        advice = df.next_dose(design, PLAN, path, **clock)
    except df.InputError:
        return None
    if heading and any(repr(heading) in text for text in (*advice.warnings, *advice.notes)):
        return None
    return advice.action, advice.dose


@pytest.mark.parametrize("case", VALID, ids=lambda case: case[1].split("|")[0])
def test_renaming_a_heading_never_changes_the_dose_in_silence(case, tmp_path):
    path, width = tmp_path / "p.csv", case[1].split("|")[0].count(",") + 1
    right = dose_or_doubt(path, case)
    assert right is not None

    def check(heading):
        for place in range(width):
            assert dose_or_doubt(path, case, place, heading) in (None, right), (place, heading)

    for heading in USUAL.split(","):
        check(heading)
    odd = st.text("adelnostvé年 _1(", min_size=1, max_size=8).map(str.strip)
    settings(max_examples=8)(given(odd)(check))()


@pytest.mark.parametrize("kind", ["xls", "ods", "xpt", "sas7bdat"])
def test_other_formats_are_read_and_refused_if_cut_short(kind, tmp_path):
    found = df.read_patients(FILES / f"log.{kind}")
    assert [(p.name, p.dose, p.dlt, str(p.enrolled)) for p in found] == [
        ("001", 2.5, False, "2026-02-09"),
        ("002", 2.5, True, "2026-02-12"),
        ("003", 2.5, False, "2026-02-16"),
    ]
    (tmp_path / "cut").write_bytes((FILES / f"log.{kind}").read_bytes()[:1001])
    with pytest.raises(df.InputError, match=r"damaged|cut short"):
        df.read_patients(tmp_path / "cut")


@pytest.mark.parametrize("rows", [1_001, 100_000])
def test_far_too_many_rows_are_refused_before_any_is_read(advise, rows):
    assert "at most 500 patients" in advise("dose,dlt" + "|ten,maybe" * rows).err
