"""What reaches a terminal, a file, a notebook or a picture."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import dosefinding as df
from dosefinding import plots
from dosefinding.output.page import Table
from dosefinding.output.terminal import width_of
from dosefinding.plots import fonts, style

TRIAL = "--target 0.3 --doses 1,2,4,8,16,32,64,128,256,512 --outcomes 1NNN2NNT3TTT"
STUDY = "--design skbd:k_lower=0.1,k_upper=0.9 --design 3+3 --cohorts 3 --target 0.3"
TRUTH = "--truth 0.01,0.05,0.1,0.2,0.3,0.4,0.5,0.6"


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} --design skbd {TRIAL}" for name in ("next", "select", "paths", "trial")),
        f"paths --design boin {TRIAL} --tree --depth 4",
        "table --design tite-boin --target 0.3 --max-n 30",
        f"compare {STUDY} {TRUTH} --window 3 --accrual 2 --trials 50",
        f"sweep {STUDY} {TRUTH} --vary cohorts=2,3 --vary start=1,2",
        f"trial --design boin --target 0.3 --cohorts 20 {TRUTH}",
        "designs --all",
        "designs ins-skbd",
        "--help",
        "compare --help",
    ],
)
def test_output_fits_80_columns(cli, line):
    done = cli(line)
    assert done.status == 0
    assert max(map(width_of, done.out.splitlines())) <= 80


@given(st.data())
def test_a_fitted_table_loses_nothing(data):
    columns = data.draw(st.integers(1, 12))
    row = st.lists(st.text("ab 剂,", max_size=100), min_size=columns, max_size=columns)
    header, *rows = data.draw(st.lists(row, min_size=2, max_size=3))
    text = str(Table("", header, rows, data.draw(st.integers(0, columns))))
    assert max(map(width_of, text.split("\n"))) <= 80
    assert text.count("剂") >= "".join(cell for row in (header, *rows) for cell in row).count("剂")


def test_help_groups_its_options(cli):
    text = cli("compare --help").out
    assert "\\[" not in text and "Arguments:" not in text
    places = [text.index(f"\n{title}:") for title in ("The plan", "Scenarios", "Output")]
    assert places[0] < text.index("  --target") < places[1] < text.index("  --truth") < places[2]


def test_comparisons_show_sample_sizes_and_no_mtd(tmp_path):
    found = df.compare(["3+3", "boin"], df.TrialPlan(target=0.3), [0.3, 0.5, 0.6])
    short = found["3+3", 1]
    assert short.overdosed_patients == pytest.approx(sum(short.patients[1:]))
    text = " ".join(str(found).split())
    assert f"No MTD (%) {short.no_selection:.1f}" in text
    assert f"Mean patients {short.sample_size:.1f}" in text
    assert f"Mean patients overdosed {short.overdosed_patients:.1f}" in text
    df.write_report(found, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">pcs<" not in page and ">rod<" not in page
    assert all(f">{name}<" in page for name in ("No MTD", "Mean patients overdosed"))
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    header, first = list(book["means"])[:2]
    assert (header[1].value, first[1].number_format) == ("Correct selection (%)", "0.0")
    assert not any("SE of" in cell.value for cell in header)
    assert list(book["by_dose"].values)[4][2::2] == (
        "no MTD",
        pytest.approx(short.no_selection),
        None,
    )
    assert (tmp_path / "tables/means.csv").read_text("utf-8-sig").startswith("design,pcs,pcs_se")


def test_values_show_briefly():
    design = df.get_design("skbd", k_lower=0.1)
    assert repr(design) == (
        "Design(posterior=SharedBeta(kernel=AsymmetricGaussian(k_lower=0.1)), rule=Keyboard(), "
        "name='skbd:k_lower=0.1')"
    )
    assert eval(repr(design), vars(df)) == design
    plan = df.TrialPlan(target=0.3, cohorts=4)
    record = df.simulate_trial(design, plan, [0.1, 0.3])
    for value in (design, record, df.compare(design, plan, [0.1, 0.3]).results[0]):
        assert "<table>" in value._repr_html_()
        assert len(repr(value)) < 800


def test_a_long_tables_picture_labels_multiples_of_the_cohort_size():
    for size in (3, 4):
        table = df.decision_table("boin", df.TrialPlan(target=0.3, cohort_size=size), max_n=30)
        ticks = plots.decision_grid(table, ax=Figure().subplots()).get_xticklabels()
        assert [int(tick.get_text()) for tick in ticks] == list(range(size, 31, size))


def test_a_picture_finds_a_font_or_says_that_it_has_none():
    if fonts._family_with("剂") is not None:
        ax = df.compare({"剂量": "boin"}, df.TrialPlan(target=0.3), [0.3]).plot(
            ax=Figure().subplots()
        )
        with warnings.catch_warnings(action="error"):
            ax.figure.draw_without_rendering()
    with pytest.warns(df.DoseFindingWarning, match="No installed font has"):
        style.image(lambda figure: figure.suptitle("\U000e0fff"), (1, 1), "png")


def test_too_little_memory_is_one_message(cli, monkeypatch):
    def exhausted(*arguments, **keywords):
        raise MemoryError

    monkeypatch.setattr(df, "compare", exhausted)
    done = cli("compare --design boin --scenarios yan2017")
    assert (done.status, done.err.count("\n")) == (1, 1) and "not enough memory" in done.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_one_message():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "dosefinding", "designs"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "free some" in done.stderr


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    (tmp_path / "s.csv").write_text("scenario,target,d1\n剂量é,0.3,0.2\n", encoding="utf-8")
    line = "-m dosefinding compare --design boin --scenarios s.csv --format csv"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output([sys.executable, *line.split()], cwd=tmp_path, env=environment)
    assert "剂量é" in out.decode("utf-8")
