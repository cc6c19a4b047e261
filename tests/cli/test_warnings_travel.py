"""A warning, and what a result was made for, reach every format."""

import csv
import io

import openpyxl
import pytest

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
FORMATS = ("table", "json", "csv", "markdown", "html")
DOUBLING = "--target 0.3 --doses 10,20,40,80"
BORROWED = "Little is borrowed"
STUDY = 'designs = ["boin"]\nscenarios = [[0.3, 0.1]]\n[plan]\ntarget = 0.25\ncohorts = 2\n'


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("command", ["next", "select", "paths", "table"])
def test_a_trials_results_say_what_they_rest_on(cli, tmp_path, command, format):
    rows = "".join(f"{name},20,0,2026-01-0{day}\n" for day, name in enumerate("abc", 1))
    (tmp_path / "p.csv").write_text("patient,dose,dlt,enrolled\n" + rows)
    line = f"{command} --design skbd {DOUBLING} --window 28 --on 2026-03-01 --format {format}"
    done = cli(line, "--data", tmp_path / "p.csv")
    assert done.status == 0 and "departs" in done.err
    for said in ("departs from", BORROWED, "skbd", "0.3", "28", "2026-03-01", df.__version__):
        assert said in words(done.out)
    if format == "json":
        assert ["departs" in warning for warning in done.json()["warnings"]] == [True]
    if format == "csv":
        assert all("departs" in row["warnings"] for row in csv.DictReader(io.StringIO(done.out)))


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("command", ["compare", "sweep --vary cohorts=1,2"])
def test_a_studys_results_do_too(cli, command, format):
    line = f"{command} --design skbd {DOUBLING} --cohorts 2 --truth 0.1,0.4,0.3,0.5"
    done = cli(f"{line} --window 28 --accrual 1 --trials 20 --format {format}")
    for said in ("not monotone", BORROWED, "28", df.__version__):
        assert said in words(done.out)


def test_warnings_are_saved_and_reported(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    df.run_study(df.read_study(tmp_path / "study.toml"), tmp_path, progress=False)
    (warning,) = df.load_results(tmp_path).warnings
    assert "not monotone" in warning
    for path in df.write_report(tmp_path, tmp_path):
        if path.suffix == ".xlsx":
            book = openpyxl.load_workbook(path)
            assert any(warning in row for row in book.active.values)
        elif path.stem not in ("glossary", "differences"):
            assert warning in path.read_text(encoding="utf-8"), path


def test_one_results_warnings_stay_out_of_the_next():
    plan = df.TrialPlan(target=0.3, levels=3)
    assert df.next_dose("boin", plan, "2NNN").warnings
    assert df.next_dose("boin", plan, "1NNN").warnings == ()


@pytest.mark.parametrize(
    ("design", "plan", "noted"),
    [
        ("skbd", {"doses": (10, 20, 40)}, True),
        ("skbd", {"doses": (10, 20, 40), "log_doses": True}, False),
        ("skbd", {"doses": (10, 20, 30)}, False),
        ("keyboard", {"doses": (10, 20, 40)}, False),
    ],
)
def test_little_borrowing_is_noted_only_where_it_applies(design, plan, noted):
    advice = df.next_dose(design, df.TrialPlan(target=0.3, **plan), "1NNN")
    assert any(BORROWED in note for note in advice.notes) == noted
