"""A comparison opens with its means, and claims only the differences that it can show."""

import re

import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3)
TRUTH = [0.01, 0.12, 0.30, 0.41, 0.55]


def said(comparison):
    return re.sub("<.*?>", "", comparison.section("findings"))


def test_the_main_job_prints_a_screen_that_opens_with_the_means(cli):
    line = "compare --design keyboard --design skbd --design boin --scenarios yan2017"
    lines = cli(line).out.splitlines()
    assert len(lines) <= 30
    assert lines[0] == "Means over 20 scenarios"
    assert " ".join(lines[3].split()) == "Correct selection (%) 52.8 57.5 52.9 67.9"
    text = " ".join(lines)
    assert "skbd selects the true MTD in 57.5% of trials, 4.6 points more than boin and 4.7" in text
    assert "All figures are exact." in text
    assert not re.search(r"\b(pcs|pca|rod)\b", text)
    detail = [" ".join(one.split()) for one in cli(line, "--detail").out.splitlines()]
    assert ["16", "52.5", "58.8"] in [one.split()[:3] for one in detail]
    assert "Mean differences from keyboard" in detail


@pytest.mark.parametrize("seed", range(6))
def test_a_simulated_lead_is_claimed_only_beyond_its_paired_interval(seed):
    found = df.compare(["keyboard", "skbd"], PLAN, TRUTH, method="simulate", trials=200, seed=seed)
    (row,) = found.differences(metrics="pcs").itertuples()
    if row.low <= 0 <= row.high:
        assert "In correct selection, no design leads" in said(found)
    else:
        assert f"{row.difference:.1f} ± {row.high - row.difference:.1f} points more" in said(found)


def test_equal_designs_and_very_few_trials_give_no_lead():
    equal = df.compare(["keyboard", "skbd:kernel=no-borrowing,selection.posterior=none"], PLAN, [0])
    assert "In correct selection, the designs differ by less than 0.1 points" in said(equal)
    few = df.compare(["3+3", "skbd"], PLAN, TRUTH, method="simulate", trials=5)
    assert said(few) == "Fewer than 100 simulated trials cannot tell the designs apart."
    assert said(df.compare("boin", PLAN, TRUTH)) == ""


def test_a_leader_is_not_set_above_a_design_that_equals_it():
    found = df.compare({"a": "skbd", "b": "skbd", "c": "boin"}, PLAN, TRUTH)
    assert re.match(r"a selects .*? more than c\. It is level with b\.", said(found))


def test_a_scenario_with_no_mtd_is_named_and_the_benchmark_gets_a_like_figure():
    scenarios = [df.Scenario([0.1, 0.3], "fine"), df.Scenario([0.5, 0.6], "all toxic")]
    found = df.compare(["boin", "skbd"], PLAN, scenarios)
    for form in (str(found), found.to_markdown(), found.to_latex()):
        text = " ".join(form.replace("\\", "").split())
        assert 'Scenario "all toxic" has no true MTD' in text
        assert f"a true MTD, where correct selection is {found['boin', 'fine'].pcs:.1f}%" in text
    assert "selects the true MTD, or no dose where there is none, in" in said(found)


def test_where_no_scenario_has_an_mtd_none_is_said_to_be_selected():
    found = df.compare(["3+3", "boin"], PLAN, [0.5, 0.6, 0.7, 0.8])
    assert "correctly selects no dose in" in said(found)
    assert "benchmark" not in str(found.in_detail()).lower()
