import json
from pathlib import Path

import numpy as np
import pytest
from dosefinding_up_and_down import KInARow

import dosefinding as df

CASES = json.loads(Path(__file__).with_name("exact_up_and_down.json").read_text())["cases"]
PLAN = df.TrialPlan(target=0.3, levels=4, cohorts=12, cohort_size=1)
TRUTH = (0.1, 0.3, 0.6, 0.8)
NAMES = ["biased-coin", "k-in-a-row", "k-in-a-row:k=3,stop_if_full=6"]


def one(design, plan, truth, **options):
    return df.compare(design, plan, [truth], progress=False, **options).results[0]


@pytest.mark.parametrize(("sizes", "more"), [(1, {}), (3, {"titration": True}), ((4, 11), {})])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["design"])
def test_matches_an_independent_enumeration_whatever_the_plans_cohorts(case, sizes, more):
    cohorts = case["cohorts"] // sizes if isinstance(sizes, int) else None
    plan = df.TrialPlan(target=case["target"], cohorts=cohorts, cohort_size=sizes)
    found = one(df.get_design(case["design"], **more), plan, case["truth"], method="exact")
    for name in ("selection", "no_selection", "patients"):
        assert found[name] == pytest.approx(case[name], abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_exact_and_simulated_figures_agree(name):
    exact = one(name, PLAN, TRUTH, method="exact")
    simulated = one(name, PLAN, TRUTH, method="simulate", trials=20_000)
    for figure in ("selection", "patients", "dlts", "stopped_toxicity"):
        gap = np.abs(np.subtract(exact[figure], simulated[figure]))
        assert (gap <= 4.5 * np.array(simulated.error(figure)) + 1e-3).all(), figure


@pytest.mark.parametrize("name", NAMES[:2])
def test_an_eliminated_dose_is_never_given_again(name):
    # Three DLTs in three eliminate level 2, which these long trials reach again and again.
    plan = df.TrialPlan(target=0.3, cohorts=60, cohort_size=1)
    assert one(name, plan, (0, 1, 1), method="simulate", trials=50).patients == pytest.approx(
        [57, 3, 0]
    )


@pytest.mark.parametrize("name", NAMES[:2])
def test_a_rule_for_pending_patients_changes_no_dose(name):
    late = {"outcomes": df.TimeToEvent(window=3, accrual=2), "trials": 60}
    eager = df.get_design(name, pending="uniform", min_ascertained=0)
    assert one(eager, PLAN, TRUTH, **late).patients == one(name, PLAN, TRUTH, **late).patients


@pytest.mark.filterwarnings("error::dosefinding.DoseFindingWarning")
@pytest.mark.parametrize("trial", [1, 2, 3])
@pytest.mark.parametrize("name", NAMES)
def test_live_advice_follows_a_simulated_trial_and_offers_no_eliminated_dose(name, trial):
    plan = df.TrialPlan(target=0.3, levels=3, cohorts=4)
    record = df.simulate_trial(name, plan, (0.1, 0.7, 0.9), trial=trial)
    for number, coming in enumerate(record.patients):
        options = (advice := df.next_dose(name, plan, record.patients[:number])).options
        assert coming.level in [option.level for option in options]
        assert all(one.size == 1 and one.level not in advice.eliminated for one in options)
    assert df.next_dose(name, plan, record.outcomes).action == "stop"
    assert df.select_mtd(name, plan, record.outcomes).level == record.selected


@pytest.mark.parametrize(
    ("name", "outcomes", "chances", "words"),
    [
        ("biased-coin", "1N 2N", {2: 4 / 7, 3: 3 / 7}, "0.3/0.7 = 0.429"),
        ("biased-coin", "1N 2T", {1: 1}, "had a DLT"),
        ("biased-coin", "1N 2T 1N 2T 1N 2T 1N", {1: 1}, "eliminated"),
        ("k-in-a-row", "1N 1N 2N", {2: 1}, "is 1, and going up takes 2"),
        ("k-in-a-row", "1N 1T 1N", {1: 1}, "is 1, and going up takes 2"),
        ("k-in-a-row:k=3", "1N 1N 1N", {2: 1}, "is 3, and going up takes 3"),
    ],
)
def test_advice_gives_the_options_and_the_reason(name, outcomes, chances, words):
    advice = df.next_dose(name, PLAN, outcomes)
    assert {one.level: one.chance for one in advice.options} == pytest.approx(chances)
    assert words in advice.reason


@pytest.mark.parametrize("name", NAMES[:2])
def test_a_file_with_no_cohorts_is_read_a_patient_at_a_time(name, tmp_path):
    (file := tmp_path / "patients.csv").write_text("level,dlt\n1,1\n1,0\n1,0\n")
    advice = df.next_dose(name, df.TrialPlan(target=0.3, levels=4), file)
    assert 2 in [option.level for option in advice.options]


@pytest.mark.parametrize(("target", "k"), [(0.6, 1), (0.4, 1), (0.39, 2), (0.25, 2), (0.1, 7)])
def test_the_default_run_brings_the_walks_centre_nearest_the_target(target, k):
    assert KInARow().needed(target) == k


def test_the_coin_refuses_a_target_above_a_half():
    assert one("biased-coin", df.TrialPlan(target=0.5, cohorts=1), (0, 0, 0)).patients == [1, 1, 1]
    with pytest.raises(df.InputError, match=r"target is 0\.6"):
        one("biased-coin", df.TrialPlan(target=0.6), TRUTH)


@pytest.mark.parametrize("name", NAMES[:2])
def test_counts_alone_are_refused(name):
    with pytest.raises(df.InputError, match=r"in order|order of"):
        df.next_dose(name, PLAN, df.Counts((2, 2, 0, 0), (0, 1, 0, 0), 2))
    with pytest.raises(df.InputError, match="no decision table"):
        df.decision_table(name, PLAN)


@pytest.mark.parametrize("design", ["biased-coin", "k-in-a-row"])
@pytest.mark.parametrize(("at_the_top", "reached"), [("3N 3N", False), ("3N 3N 3T", True)])
def test_the_top_dose_is_selected_and_is_the_mtd_unless_its_estimate_is_low(
    design, at_the_top, reached
):
    with df.collected_warnings():
        chosen = df.select_mtd(design, df.TrialPlan(target=0.3, levels=3), f"1N 2N {at_the_top}")
    assert (chosen.level, chosen.mtd_reached) == (3, reached)
