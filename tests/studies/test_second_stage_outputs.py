"""A second stage in files, plots, the report, sweeps and single trials."""

import csv
import io
import math

import pytest
from matplotlib.figure import Figure

import dosefinding as df
from dosefinding import plots

pytest.importorskip("dosefinding_stages")
pytest.importorskip("dosefinding_efficacy")

PLAN = df.TrialPlan(target=0.3, cohorts=3)
TRUTH = df.Scenario([0.05, 0.25, 0.45], efficacy=[0.1, 0.5, 0.5])
LATE = df.TimeToEvent("4 weeks", "3/month", response_window="60 days", response_onset="end")
RANDOMISED = "boin:then=randomised,then.n_per_arm=9"
BY_ARM = ("carried", "second_stage_patients", "closed_toxic", "closed_futile")


@pytest.fixture(scope="module")
def comparison():
    """The first design has no figures by arm."""
    designs = ["u-boin", RANDOMISED, "boin:then=expansion"]
    return df.compare(designs, PLAN, TRUTH, outcomes=LATE, trials=60)


def test_the_study_and_its_results_come_back_from_their_files(comparison, tmp_path):
    again = df.run_study(df.parse_study(comparison.study_file()))
    assert again.to_csv() == comparison.to_csv()
    (tmp_path / "results.json").write_text(comparison.to_json())
    assert df.load_results(tmp_path / "results.json").to_dict() == comparison.to_dict()


@pytest.mark.parametrize("what", BY_ARM)
def test_a_figure_by_arm_is_drawn_for_the_designs_that_have_it(comparison, what):
    ax = plots.by_dose(comparison, what=what, ax=Figure().subplots())
    expected = [value for result in comparison.results[1:] for value in result[what]]
    assert [bar.get_height() for bar in ax.patches[:6]] == expected


def test_the_report_has_the_second_stages_rules_and_figures(comparison):
    page = df.render_report(comparison)
    assert "Made an arm (%) by dose" in page and "is weak" in page
    assert "Selected below the first stage" in page
    assert page.count("The first stage ends when its sample size") == 2


def test_a_sweep_counts_the_second_stage_in_a_trials_size():
    grid = {"then.n_per_arm": [20, 6]}
    found = df.sweep("boin:then=randomised", grid, PLAN, TRUTH, outcomes=LATE, trials=60)
    assert found.smallest().settings == {"then.n_per_arm": 6}
    assert all(one.planned_patients == math.ceil(one.means["sample_size"]) for one in found.points)


def test_a_single_trial_shows_where_its_second_stage_begins(cli):
    record = df.simulate_trial(RANDOMISED, PLAN, TRUTH)
    assert record.first_stage_patients == 9 < len(record.patients)
    (band,) = plots.trial(record, ax=Figure().subplots()).patches
    assert (band.get_x(), band.get_width()) == (9.5, len(record.patients) - 9)
    rates = "--target 0.3 --cohorts 3 --truth 0.05,0.25,0.45 --efficacy 0.1,0.5,0.5"
    rows = csv.DictReader(io.StringIO(cli(f"trial --design {RANDOMISED} {rates} --format csv").out))
    assert [row["stage"] for row in rows] == ["1"] * 9 + ["2"] * (len(record.patients) - 9)


def test_the_first_stages_model_is_not_drawn_in_the_second():
    plan = df.TrialPlan(target=0.3, levels=3, cohorts=2)
    with pytest.raises(df.InputError, match="is in its second stage"):
        plots.posterior(df.next_dose(RANDOMISED, plan, "1NNE 2NEN 2E"))


def test_next_draws_the_trial_in_its_second_stage(cli, tmp_path):
    line = f"next --design {RANDOMISED} --target 0.3 --levels 3 --cohorts 2 --outcomes"
    assert cli(line, "1NNE 2NEN 2E", "--plot", tmp_path / "next.svg").status == 0
    assert "second stage" in (tmp_path / "next.svg").read_text()
