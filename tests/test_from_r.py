"""The package as R calls it, through reticulate."""

import os
import re
import shutil
import subprocess
import sys
import threading

import pandas
import pytest
from support import ROOT, TRUTH

import dosefinding as df

EXAMPLE = ROOT / "examples" / "from_r.R"
PLAN = df.TrialPlan(target=0.3, levels=4)


def shown(language):
    page = (ROOT / "docs" / "r.md").read_text(encoding="utf-8")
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


def test_a_logical_column_from_r_is_warned_of_since_na_arrives_as_true(rscript):
    ran = rscript(
        "-e",
        """df <- reticulate::import("dosefinding")
        plan <- df$TrialPlan(target = 0.3, levels = 4)
        print(df$next_dose("boin", plan, data.frame(level = 1, dlt = c(FALSE, FALSE, NA))))""",
    )
    assert "the column 'dlt' is logical" in " ".join(ran.stdout.split()), ran.stderr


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
