"""Patients who are not evaluable count as treated and exposed, and in no rate."""

import numpy as np
import pytest
import sample_designs

import dosefinding as df

PLAN, CHANCE = df.TrialPlan(target=0.3, cohorts=4), 0.2


def one(design, scenario=sample_designs.LIST, **options):
    return df.compare(design, PLAN, scenario, **options).results[0]


@pytest.mark.parametrize("design", ["boin", sample_designs.RESPONSIVE], ids=["boin", "responsive"])
def test_with_complete_data_more_are_treated_and_exposed_and_no_decision_changes(design):
    plain, losing = one(design), one(design, not_evaluable=CHANCE)
    for name in ("selection", "dlts", "pcs", "pca", "overdosed"):
        assert losing[name] == pytest.approx(plain[name])
    for name in ("patients", "sample_size", "overdosed_patients"):
        assert losing[name] == pytest.approx(np.array(plain[name]) / (1 - CHANCE))
    assert losing["not_evaluable"] == pytest.approx(np.array(losing["patients"]) * CHANCE)


def test_with_a_window_the_evaluable_have_the_dlt_rate_of_those_who_stay_or_have_one_first():
    # With uniform onset, half of the DLTs among those who would leave come first, and count.
    rates, late = np.array([0.1, 0.3, 0.5]), df.TimeToEvent(1, 3, onset_shape="uniform")
    lost = CHANCE * (1 - rates / 2)
    seen = rates * (1 - CHANCE / 2) / (1 - lost)
    exact = one("boin", seen.tolist())
    timed = one("boin", rates.tolist(), outcomes=late, not_evaluable=CHANCE, trials=20_000)
    treated = np.array(exact["patients"]) / (1 - lost)
    expected = {"patients": treated, "not_evaluable": treated * lost}
    for name, values in {
        **expected,
        "selection": exact["selection"],
        "dlts": exact["dlts"],
    }.items():
        assert (np.abs(np.subtract(timed[name], values)) < 4 * np.array(timed.error(name))).all()


def test_a_loss_is_learnt_at_a_uniform_time_and_the_next_arrival_replaces_the_patient():
    # Arrivals are all but continuous, so each loss adds half a window on average.
    single, late = df.TrialPlan(target=0.3, cohorts=1, cohort_size=1), df.TimeToEvent(2, 200)
    (result,) = df.compare("boin", single, [0.0], outcomes=late, not_evaluable=0.5).results
    assert result["sample_size"] == pytest.approx(2, abs=4 * result.error("sample_size"))
    assert result["duration"] == pytest.approx(3, abs=4 * result.error("duration") + 1 / 200)


def test_main_cohorts_are_made_whole_and_backfilled_patients_are_not_replaced():
    easy, late = df.Scenario([0, 0, 0], efficacy=[1, 1, 1]), df.TimeToEvent(1, 4)
    result = one(sample_designs.FILLING, easy, outcomes=late, not_evaluable=CHANCE, trials=2000)
    evaluable = np.subtract(result["patients"], result["not_evaluable"])
    assert evaluable - result["backfilled"] == pytest.approx([3, 3, 6])
    assert 0 < result["backfilled"][0] <= 3
