"""A window and an accrual that are written with units."""

import csv
import io
import tomllib

import attrs
import openpyxl
import pytest
import tomli_w

import dosefinding as df

STUDY = """
designs = ["tite-boin"]
scenarios = [[0.1, 0.3]]
trials = 50
plan = {{ target = 0.3, cohorts = 2 }}
outcomes = {{ window = {}, accrual = {} }}
"""
COMPARE = "compare --design boin --target 0.3 --truth 0.1,0.3 --cohorts 2 --trials 20"
TWO_A_MONTH = 2 * 12 / 365.25


def run(window, accrual):
    return df.run_study(df.parse_study(STUDY.format(window, accrual)), progress=False)


@pytest.fixture(scope="module")
def in_days():
    return run('"28 days"', '"2/month"')


def test_units_change_no_figure(in_days):
    bare = run(28, TWO_A_MONTH)
    assert in_days.results[0].duration == pytest.approx(bare.results[0].duration)
    assert 7 * run('"4 wks"', '"2 a month"').results[0].duration == pytest.approx(
        bare.results[0].duration
    )
    assert not bare.time_unit
    assert not {"window_unit", "accrual_unit"} & bare.study["outcomes"].keys()


@pytest.mark.parametrize(
    ("window", "accrual"),
    [
        ("28 days", "2/month"),
        ("4 wks", "1.5 patients per month"),
        ("28-day", "0.7 a week"),
        ("3 Months", "25/yr"),
    ],
)
def test_a_study_keeps_both_as_written(window, accrual, tmp_path):
    result = df.load_results(run(f'"{window}"', f'"{accrual}"').save(tmp_path / "results.json"))
    kept = tomllib.loads(result.study_file())["outcomes"]
    assert (kept["window"], kept["accrual"]) == (window, accrual)
    for text in (result.study_file(), tomli_w.dumps(result.study)):
        assert df.run_study(df.parse_study(text), progress=False) == result


def test_reports_give_times_in_the_unit(in_days):
    page = df.render_report(in_days)
    for words in ("window is 28 days", "2 patients per month", "Mean duration (days)"):
        assert words in page
    assert "0.0657" not in page
    assert "window 28 days; times in days" in str(in_days)
    row = next(csv.DictReader(io.StringIO(in_days.to_csv())))
    assert (float(row["window"]), row["time_unit"]) == (28, "days")
    book = openpyxl.load_workbook(io.BytesIO(df.render_workbook(in_days)))
    assert "Mean duration (days)" in [cell.value for cell in book["means"][1]]


def test_a_sweep_gives_times_in_the_unit():
    late = df.TimeToEvent("1 week", "1/day")
    found = df.sweep(
        "boin", {"cohorts": [1]}, df.TrialPlan(target=0.3), [0.1], outcomes=late, trials=5
    )
    assert next(csv.DictReader(io.StringIO(found.to_csv())))["time_unit"] == "weeks"
    assert "window 1 week; times in weeks" in str(found)


def test_json_gives_the_window_and_the_accrual_as_numbers(cli):
    done = cli(f"{COMPARE} --format json --accrual 2/month --window", "28 days")
    outcomes = done.json()["study"]["outcomes"]
    assert (outcomes["window"], outcomes["accrual"]) == (28, pytest.approx(TWO_A_MONTH))


def test_an_accrual_with_no_unit_is_spelled_out(cli):
    done = cli(f"{COMPARE} --format json --accrual 3 --window", "28 days")
    (warning,) = done.json()["warnings"]
    assert "3 patients a day, which is 84 in each window" in warning
    assert "write 3/month" in warning
    with pytest.warns(df.DoseFindingWarning, match="1 patient a week, which is 4 in each window"):
        assert len(run('"4 weeks"', 1).warnings) == 1


def test_an_accrual_with_a_unit_needs_a_window_with_one():
    with pytest.raises(df.InputError, match="window is 28: the accrual has a unit"):
        run(28, '"2/month"')


def test_a_changed_copy_states_its_own_window():
    model = attrs.evolve(df.TimeToEvent("28 days", "2/month"), window=21)
    words = model.describe(df.TargetKey(0.3))
    assert "window is 21 days" in words
    assert "2 patients per month" in words
    with pytest.warns(df.DoseFindingWarning, match="accrual has no unit"):
        attrs.evolve(model, window="3 weeks")


def test_a_subclass_may_declare_its_own_window_and_settings():
    @attrs.frozen
    class FourWeeks(df.TimeToEvent):
        window: float = 28.0
        site: str = ""

    settings = FourWeeks(accrual=0.1).settings()
    assert (settings["window"], settings["accrual"], settings["site"]) == (28, 0.1, "")


def test_each_section_labels_times_with_their_unit():
    late = df.TimeToEvent("4 weeks", "2 per month")
    plan = df.TrialPlan(target=0.3, cohorts=2)
    found = df.compare(["boin", "tite-boin"], plan, [0.1, 0.3], outcomes=late, trials=10)
    for name in ("means", "differences", "scenarios", "glossary"):
        assert ">Mean duration (weeks)<" in found.section(name)
