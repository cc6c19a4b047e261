import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from dosefinding import TimeToEvent, TrialPlan, Trials, compare, get_design

PLAN = TrialPlan(target=0.3, doses=(10, 20, 30, 40, 50), cohorts=6)
TRUTH = [0.05, 0.14, 0.5, 0.6, 0.7]


def state(n, y, level, plan=PLAN):
    return Trials.from_counts(plan, n, y, level - 1)


def proposed(trials, name="adm"):
    design = get_design(name)
    return design.insertion.propose(design.look(trials))[0]


def given(trials, dose, dlts):
    """The trial after a cohort of 3 at a new dose."""
    dose = np.array([float(dose)])
    return trials.insert(dose).replace(level=trials.slot(dose)).treat(3, np.array([dlts]))


def test_the_trigger_uses_each_doses_own_counts_and_bounds_around_the_target():
    design = get_design("adm")
    look = design.look(state((6, 3), (1, 2), 2, TrialPlan(target=0.2, doses=(10, 20))))
    under, over = design.insertion.evidence(look)
    assert under[0] == pytest.approx(special.betainc([1.5, 2.5], [5.5, 1.5], 0.166))
    assert over[0] == pytest.approx(1 - special.betainc([1.5, 2.5], [5.5, 1.5], 0.234))


def test_between_two_doses_alone_the_logit_is_interpolated():
    low, high, target = special.logit([0.05 / 3.5, 2.05 / 3.5, 0.3])
    along = (target - low) / (high - low)
    for log_doses, expected in ((False, 10 + 10 * along), (True, 10 * 2**along)):
        plan = TrialPlan(target=0.3, doses=(10, 20), log_doses=log_doses)
        assert proposed(state((3, 3), (0, 2), 2, plan)) == pytest.approx(expected, abs=0.07)


def test_nothing_is_inserted_before_a_dlt():
    assert math.isnan(proposed(state((3, 3, 3, 3, 3), (0, 0, 0, 0, 0), 5)))
    trials = state((6, 3, 3, 3, 3), (1, 0, 0, 0, 0), 5)
    assert proposed(trials) == 75
    assert proposed(trials, "adm:ties=lowest") == pytest.approx(50.04)
    assert math.isnan(proposed(trials.treat(3, np.array([0])), "adm:needs_dlt=latest"))
    assert 50 < proposed(trials.treat(6, np.array([1])), "adm:needs_dlt=latest") <= 75


def test_there_is_no_room_above_the_ceiling():
    assert proposed(given(state((6, 3, 3, 3, 3), (1, 0, 0, 0, 0), 5), 75, 0)) == 75


def test_below_the_grid_one_cohort_gets_half_and_the_next_a_dose_between():
    trials = state((3, 0, 0, 0, 0), (2, 0, 0, 0, 0), 1)
    assert proposed(trials) == 5
    assert math.isnan(proposed(trials.replace(cohorts_left=1)))
    doses = [proposed(given(trials, 5, dlts)) for dlts in range(3)]
    assert 8 < doses[0] < 10
    assert doses[1:] == pytest.approx([5.04, 5.04])
    design = get_design("adm")
    assert "between that and 10" in design.insertion.explain(design.look(given(trials, 5, 1)))


def test_it_goes_below_the_grid_once_only():
    trials = given(state((3, 0, 0, 0, 0), (2, 0, 0, 0, 0), 1), 5, 2)
    assert math.isnan(proposed(trials.treat(3, np.array([2]))))
    assert math.isnan(proposed(given(trials, 7, 2).replace(level=np.array([0]))))


def test_a_toxic_lowest_dose_stops_the_trial_unless_as_published():
    default, published = compare(["adm", "adm:as_published=true"], PLAN, [1] * 5).results
    assert (default.sample_size, default.modification) == pytest.approx((3, 0))
    assert published.modification == pytest.approx(100)


def test_a_batch_equals_its_trials_one_at_a_time():
    rng = np.random.default_rng(1)
    n = rng.choice([3, 6, 9], (600, 5))
    level = rng.integers(1, 6, 600)
    y = rng.binomial(n, special.expit(3 * (np.arange(5) + 0.5 - level[:, None])))
    trials = state(n, y, level).insert(rng.choice([np.nan, 5, 21, 60], 600))
    design = get_design("adm")
    batch = design.insertion.propose(design.look(trials))
    assert np.isfinite(batch).sum() > 150
    singly = [proposed(trials.take(np.array([row]))) for row in range(0, 600, 5)]
    assert batch[::5] == pytest.approx(singly, nan_ok=True)


@pytest.mark.parametrize("name", ["adm", "skbd:insertion=adm", "adm:dose_step=2.5"])
def test_both_engines_agree(name):
    (exact,) = compare(name, PLAN, TRUTH, method="exact").results
    (simulated,) = compare(name, PLAN, TRUTH, method="simulate", trials=2000, seed=1).results
    for metric in ("modification", "selected_in_key", "inserted_dose_mean"):
        assert abs(simulated[metric] - exact[metric]) < 4 * simulated.standard_errors[metric]


def test_it_inserts_while_patients_are_pending():
    late = TimeToEvent(window=3, accrual=2)
    (result,) = compare("tite-boin:insertion=adm", PLAN, TRUTH, outcomes=late, trials=300).results
    assert result.modification > 20
    assert 20 < result.inserted_dose_mean < 30


def test_the_published_trigger_rates_are_those_of_a_dlt_in_the_latest_cohort():
    lines = Path(__file__).with_name("published_adm.csv").read_text().splitlines()
    published = [float(row["modification"]) for row in csv.DictReader(lines[1:])]
    results = compare(
        "adm:as_published=true,needs_dlt=latest",
        scenarios="insertion",
        method="simulate",
        trials=3000,
        seed=1,
        inserted_truth="target",
    ).results
    assert [result.triggered for result in results] == pytest.approx(published, abs=3)
