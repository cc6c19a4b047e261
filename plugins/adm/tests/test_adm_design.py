import math

import numpy as np
import pytest
from scipy import special

from dosefinding import (
    TimeToEvent,
    TrialPlan,
    Trials,
    compare,
    get_design,
    next_dose,
)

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
    assert math.isnan(proposed(state((3, 3, 3, 6, 3), (0, 0, 0, 0, 0), 5)))
    trials = state((6, 3, 3, 6, 3), (1, 0, 0, 0, 0), 5)
    assert proposed(trials) == 75
    assert proposed(trials.treat(6, np.array([1])), "adm:needs_dlt=latest") > 50
    trials = state((3, 3, 3, 6, 6), (0, 0, 0, 0, 1), 5).treat(3, np.array([0]))
    assert proposed(trials) > 50
    assert math.isnan(proposed(trials, "adm:needs_dlt=latest"))


@pytest.mark.parametrize("y", [(1, 0, 0, 0, 0), (0, 0, 0, 1, 0)], ids=["flat", "falling"])
def test_a_line_that_does_not_rise_inserts_nothing_above(y):
    trials = state((6, 6, 6, 6, 6), y, 5)
    design = get_design("adm")
    assert design.insertion.slots(design.look(trials))[0] == 5
    assert math.isnan(proposed(trials))
    assert proposed(trials, "adm:ties=towards-target") == 75


@pytest.mark.parametrize("name", ["adm", "adm:as_published=true"])
def test_a_new_doses_first_cohort_is_followed_by_an_ordinary_decision(name):
    first = given(state((3, 3, 3, 0, 0), (0, 0, 2, 0, 0), 3), 25, 0)
    assert math.isnan(proposed(first, name))
    assert math.isnan(proposed(first.forget_last_cohort(), name))
    assert 25 < proposed(first.treat(3, np.array([0])), name) < 30
    assert next_dose(name, PLAN, "1NNN 2NNN 3NTT").dose not in PLAN.doses


def test_there_is_no_room_above_the_ceiling():
    trials = given(state((6, 3, 3, 3, 3), (1, 0, 0, 0, 0), 5), 75, 0)
    assert math.isnan(proposed(trials.treat(3, np.array([0]))))


def test_as_published_selects_with_the_eliminations_that_the_final_counts_show():
    n, y = (3, 6, 15, 0, 0), (0, 4, 2, 0, 0)
    design = get_design("adm:as_published=true")
    assert design.selection.select(design.look(state(n, y, 3))).level[0] == 0
    unchecked = get_design("adm:as_published=true,recheck=no-elimination")
    assert unchecked.selection.select(design.look(state(n, y, 3))).level[0] == 2


def test_below_the_grid_one_cohort_gets_half_and_the_next_a_dose_between():
    trials = state((3, 0, 0, 0, 0), (2, 0, 0, 0, 0), 1)
    assert proposed(trials) == 5
    assert math.isnan(proposed(trials.replace(cohorts_left=1)))
    doses = [proposed(given(trials, 5, dlts)) for dlts in range(3)]
    assert 8 < doses[0] < 10
    assert np.isnan(doses[1:]).all()  # The half dose itself is nearest the target.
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
