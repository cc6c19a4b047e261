"""Random scenarios with response rates, from Python, the command line and study files."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dosefinding as df


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 8), st.integers(0, 2**63 - 1))
def test_each_scenario_has_the_shape_that_it_names(levels, seed):
    drawn = df.random_efficacy(12, levels=levels, target=0.35, seed=seed)
    plain = df.random_scenarios(12, levels=levels, target=0.35, seed=seed)
    assert [one.truth for one in drawn] == [one.truth for one in plain]
    assert len({one.name.split()[1] for one in drawn}) == min(levels, 3)
    for one in drawn:
        steps, top = np.sign(np.diff(one.efficacy)), np.argmax(one.efficacy)
        after = {"rising": set(), "plateau": {0}, "peak": {-1}}[one.name.split()[1]]
        assert (set(steps[:top]) <= {1}, set(steps[top:])) == (True, after)
        assert 0.3 <= max(one.efficacy) <= 0.8
        assert top > 0 or not one.name.endswith("peak")


def test_the_top_is_equally_likely_at_each_level_that_can_have_it():
    for shape, expected in {"plateau": [300] * 4 + [0], "peak": [0, 400, 400, 400, 0]}.items():
        drawn = df.random_efficacy(1200, levels=5, target=0.3, shapes=shape)
        tops = np.bincount([np.argmax(one.efficacy) for one in drawn], minlength=5)
        assert tops == pytest.approx(expected, rel=0.15)


def test_a_larger_count_extends_the_list_and_a_seed_changes_it():
    few, many = (df.random_efficacy(count, levels=4, target=0.3) for count in (5, 70))
    assert few == many[:5]
    assert few[0].efficacy != df.random_efficacy(1, levels=4, target=0.3, seed=1)[0].efficacy


def test_python_the_command_and_a_study_file_draw_the_same(cli):
    drawn = df.random_efficacy(3, levels=4, target=0.3, seed=5, shapes="peak", correlation=0.2)
    expected = df.compare("boin", df.TrialPlan(target=0.3, cohorts=4), drawn)
    assert "random_efficacy = 3" in expected.study_file()
    assert df.run_study(df.parse_study(expected.study_file())).results == expected.results
    study = df.parse_study(
        'designs = ["boin"]\nseed = 5\nplan = { target = 0.3, levels = 4 }\n'
        'scenarios = [{ random_efficacy = 3, shapes = ["peak"], correlation = 0.2 }]'
    )
    assert study.scenarios == drawn
    ran = cli(
        "compare --design boin --target 0.3 --levels 4 --cohorts 4 --random-efficacy 3 --seed 5 "
        "--shapes peak --correlation 0.2 --format json"
    )
    for typed, one in zip(json.loads(ran.out)["results"], drawn, strict=True):
        assert (tuple(typed["efficacy"]), typed["correlation"]) == (one.efficacy, 0.2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--levels 4 --random-efficacy 0", "random_efficacy"),
        ("--levels 4 --random-efficacy 2 --shapes peek", "peak"),
        ("--levels 2 --random-efficacy 2 --shapes peak", "needs 3 levels"),
        ("--levels 4 --random-efficacy 2 --correlation 1", "correlation"),
        ("--levels 3x3 --random-efficacy 2", "one drug"),
        ("--levels 4 --random 2 --shapes peak", "--random-efficacy"),
    ],
)
def test_bad_options_are_refused(cli, options, words):
    ran = cli(f"compare --design boin --target 0.3 {options}")
    assert ran.status == 2
    assert words in " ".join(ran.err.split())


def test_a_files_own_correlation_comes_first_and_what_was_read_is_still_shown(cli, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text("scenario,correlation,d1,d2,e1,e2\na,0.5,.1,.3,.3,.4\nb,0,.1,.3,.3,.4\n")
    line = "compare --design boin --target 0.3 --correlation 0.1 --scenarios"
    ran = cli(line, file, "--format", "json")
    assert [one["correlation"] for one in ran.json()["results"]] == [0.5, 0.1]
    assert "not used in 1 of 2 scenarios" in ran.err
    assert "Read mine.csv" in cli(line, file).out
