"""The package as R calls it, through reticulate."""

import datetime
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import types

import numpy
import pandas
import pytest
from support import ROOT, TRUTH

import dosefinding as df

EXAMPLE = ROOT / "examples" / "from_r.R"
PLAN = df.TrialPlan(target=0.3, levels=4)


def shown(language):
    page = (ROOT / "docs" / "guides" / "r.md").read_text(encoding="utf-8")
    return "".join(re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def rscript():
    def run(*arguments):
        environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
        command = ["Rscript", *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    if shutil.which("Rscript") is None:
        pytest.skip("The R example is not run: R is not installed.")
    started = run("-e", "reticulate::py_eval('1')")
    if started.returncode:
        why = " ".join(started.stderr.split())
        pytest.skip(f"The R example is not run: reticulate is missing, or cannot start. {why}")
    return run


def test_the_page_shows_the_examples_code():
    assert shown("r").split() == re.sub("#.*", "", EXAMPLE.read_text(encoding="utf-8")).split()


def test_the_example_prints_what_the_page_shows(rscript):
    ran = rscript(EXAMPLE)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.split() == shown("text").split()


def test_a_logical_column_from_r_is_warned_of_since_na_is_lost(rscript):
    ran = rscript(
        "-e",
        """df <- reticulate::import("dosefinding")
        plan <- df$TrialPlan(target = 0.3, levels = 4)
        print(df$next_dose("boin", plan, data.frame(level = 1, dlt = c(FALSE, FALSE, NA))))""",
    )
    assert "the column 'dlt' is logical" in " ".join(ran.stdout.split()), ran.stderr


def test_an_integer_or_numeric_na_from_r_is_blank(rscript):
    ran = rscript(
        "-e",
        """df <- reticulate::import("dosefinding")
        frame <- data.frame(level = 1L, dlt = c(0L, NA), enrolled = 1:2, dlt_date = NA_integer_)
        one <- df$Patient(level = 1L, dlt = NA_real_, dlt_date = NA_integer_)
        read <- reticulate::import_builtins()$list(df$read_patients(frame))
        for (p in c(read, one)) cat(is.null(p$dlt), is.null(p$dlt_date), "")""",
    )
    assert ran.stdout.split() == ["FALSE", *["TRUE"] * 5], ran.stderr


@pytest.mark.parametrize("na", [-(2**31), float("nan"), "NA", numpy.array(["NaT"], "M8[ns]")])
def test_na_in_a_patients_field_is_not_known(na):
    fields = ("dose", "dlt", "cohort", "enrolled", "dlt_date", "off_study", "response", "backfill")
    assert df.Patient(level=1, **dict.fromkeys(fields, na)) == df.Patient(level=1, dlt=None)


@pytest.fixture
def in_r(monkeypatch):
    """Python as it is inside R, on a computer whose clock is nine hours ahead of UTC."""
    if not hasattr(time, "tzset"):
        pytest.skip("The time zone cannot be set on this system.")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "rpytools", types.ModuleType("rpytools"))
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield
    time.tzset()


def with_posixct(*times):
    """A data frame as reticulate 1.46 gives it: times are in UTC, and have no zone."""
    return pandas.DataFrame({"level": 1, "dlt": 1, "dlt_date": numpy.array(times, "M8[ns]")})


@pytest.mark.filterwarnings("error::dosefinding.DoseFindingWarning")
@pytest.mark.parametrize("midnight", ["2026-03-01T00:00", "2026-02-28T15:00"])
def test_a_posixct_column_of_dates_gives_the_dates_that_r_shows(in_r, midnight):
    patients = df.read_patients(with_posixct(midnight, "NaT"))
    assert [one.dlt_date for one in patients] == [datetime.date(2026, 3, 1), None]


def test_a_posixct_column_with_times_of_day_is_warned_of(in_r):
    with pytest.warns(df.DoseFindingWarning, match="'dlt_date' has times of day.*UTC"):
        (patient,) = df.read_patients(with_posixct("2026-02-28T15:30"))
    assert patient.dlt_date == datetime.datetime(2026, 2, 28, 15, 30)


def test_a_single_posixct_is_in_local_time(in_r):
    patient = df.Patient(level=1, dlt=0, enrolled=numpy.array(["2026-02-28T15:30"], "M8[ns]"))
    assert patient.enrolled == datetime.datetime(2026, 3, 1, 0, 30)


def test_a_logical_column_with_no_true_is_warned_of_since_na_may_arrive_as_false(in_r):
    with pytest.warns(df.DoseFindingWarning, match="'dlt' is logical"):
        df.read_patients(pandas.DataFrame({"level": 1, "dlt": [False, False]}))


def test_a_logical_column_from_python_is_not():
    patients = pandas.DataFrame({"level": 1, "dlt": [False, False, True]})
    assert not df.next_dose("boin", PLAN, patients).warnings


@pytest.mark.parametrize(
    ("answer", "level", "size"),
    [(1.0, 2, 3), (df.Option(move=1.0, size=2.0), 2, 2), (df.Option(level=0.0), 1, 3)],
)
def test_a_function_may_give_whole_numbers_as_floats(answer, level, size):
    advice = df.next_dose(lambda trial: answer, PLAN, "1NNN")
    assert (advice.level, advice.options[0].size) == (level, size)


@pytest.mark.parametrize("answer", [0.5, df.Option(level=0.5), df.Option(move=1, size=1.5)])
def test_but_not_fractions(answer):
    with pytest.raises(df.InputError, match="returned"):
        df.next_dose(lambda trial: answer, PLAN, "1NNN")


def test_a_function_that_cannot_reach_workers_is_refused_with_the_fix():
    lock = threading.Lock()
    designs = [lambda trial: "wait" if lock.locked() else "stay", "boin"]
    with pytest.raises(df.InputError, match="leave out jobs"):
        df.compare(
            designs, df.TrialPlan(target=0.3), TRUTH, method="simulate", trials=30_000, jobs=2
        )
