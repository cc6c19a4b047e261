import numpy as np
import pytest
from dosefinding_ins_curve import CurveInsertion

import dosefinding as df

DOSES = (10, 20, 30, 40, 50)
PLAN = df.TrialPlan(target=0.3, doses=DOSES, cohorts=6)
TRUTH = [0.05, 0.14, 0.5, 0.6, 0.7]


def state(n, y, level):
    return df.Trials.from_counts(PLAN, n, y, level - 1)


def proposed(trials, name="ins-curve"):
    design = df.get_design(name)
    return design.insertion.propose(design.look(trials))[0]


def test_it_is_safer_and_more_accurate_on_families_that_it_was_not_tuned_on():
    shapes = [((20, 40, 60, 80, 100, 120), 0.25), ((2, 4, 7, 10, 14, 19), 0.2)]
    families = "weibull,linear,power,background"
    figures = {"ins-skbd": [], "ins-curve": []}
    for doses, target in shapes:
        curves = df.random_curves(24, doses=doses, target=target, seed=3, families=families)
        for r in df.compare(list(figures), None, curves, method="simulate", trials=100).results:
            figures[r.design].append((r.selected_in_key, r.selected_overdose, r.overdosed))
    theirs, ours = (np.mean(rows, axis=0) for rows in figures.values())
    assert ours[0] >= theirs[0] + 3
    assert ours[1] <= theirs[1] / 2
    assert ours[2] < theirs[2]


def test_candidates_cut_each_gap_into_equal_ratios():
    plan = df.TrialPlan(doses=(10, 40))
    rule = CurveInsertion(spacing=2, bottom_factor=0.5, top_factor=1.5)
    assert rule.candidates(plan) == pytest.approx([5, 20, 60])
    none = CurveInsertion(spacing=4, bottom_factor=1, top_factor=1)
    assert not len(none.candidates(plan))
    (result,) = df.compare(df.get_design("ins-curve", insertion=none), PLAN, TRUTH).results
    assert result.modification == 0


def test_it_inserts_below_between_and_above():
    assert 2.5 <= proposed(state((3, 0, 0, 0, 0), (2, 0, 0, 0, 0), 1)) < 10
    assert 20 < proposed(state((3, 9, 6, 0, 0), (0, 1, 4, 0, 0), 3)) < 30
    assert proposed(state((3, 3, 3, 3, 3), (0, 0, 0, 0, 0), 5)) == 75
    assert np.isnan(proposed(state((3, 0, 0, 0, 0), (0, 0, 0, 0, 0), 1)))


def test_only_the_last_cohort_gets_a_dose_that_gains_little():
    trials = state((3, 9, 6, 0, 0), (0, 1, 4, 0, 0), 3)
    assert np.isnan(proposed(trials, "ins-curve:min_gain=1"))
    last = proposed(trials.replace(cohorts_left=1), "ins-curve:min_gain=1")
    assert last < proposed(trials)


def test_it_never_escalates_straight_after_a_toxic_cohort():
    trials = state((30, 0, 0, 0, 0), (0, 0, 0, 0, 0), 1).treat(3, np.array([1]))
    design = df.get_design("ins-curve")
    assert design.rule.decide(design.look(trials))[0] == 0
    assert np.isnan(proposed(trials))
    unknown = design.look(trials.forget_last_cohort())
    assert design.rule.decide(unknown)[0] == 1
    assert "The latest cohort is not known" in design.rule.explain(unknown)


def test_an_eliminated_dose_bounds_moves_insertion_and_selection():
    trials = state((3, 3, 9, 0, 0), (0, 0, 0, 0, 0), 3).replace(allowed=np.array([2]))
    design = df.get_design("ins-curve")
    assert design.rule.decide(design.look(trials))[0] == -1
    assert 20 < proposed(trials, "ins-curve:min_gain=0") < 30
    assert design.selection.select(design.look(trials)).level[0] == 1


def test_a_dose_removed_singly_leaves_those_above_it_open():
    design = df.get_design("ins-curve")
    trials = state((3, 3, 0, 0, 0), (0, 0, 0, 0, 0), 2)
    looks = (design.look(trials.replace(closed=np.array([bit]))) for bit in (1, 4))
    moves = [design.rule.decide(look) for look in looks]
    assert np.ravel(moves).tolist() == [1, 0]


@pytest.mark.parametrize(("dlts", "level"), [(0, 4), (100, 0)])
def test_far_from_the_key_the_nearest_dose_is_selected(dlts, level):
    design = df.get_design("ins-curve")
    assert design.selection.select(design.look(state([100] * 5, [dlts] * 5, 1))).level[0] == level


def test_the_extremes_end_at_the_ceiling_or_stop():
    plan = df.TrialPlan(target=0.3, doses=DOSES)
    safe, toxic = df.compare(
        "ins-curve", plan, [[0] * 5, [1] * 5], method="simulate", trials=9
    ).results
    assert safe.inserted_dose_mean == pytest.approx(75)
    assert (toxic.sample_size, toxic.no_selection) == pytest.approx((3, 100))


def test_the_unit_of_dose_does_not_matter():
    plans = [df.TrialPlan(target=0.3, doses=np.multiply(DOSES, k), cohorts=6) for k in (1, 0.037)]
    one, other = (df.compare("ins-curve", plan, TRUTH, method="exact").results[0] for plan in plans)
    assert other.selected_in_key == pytest.approx(one.selected_in_key)
    assert other.inserted_dose_mean == pytest.approx(0.037 * one.inserted_dose_mean)


@pytest.mark.parametrize("name", ["ins-curve", "ins-curve:dose_step=2.5", "boin:insertion=curve"])
def test_both_engines_agree(name):
    (exact,) = df.compare(name, PLAN, TRUTH, method="exact").results
    (simulated,) = df.compare(name, PLAN, TRUTH, method="simulate", trials=2000, seed=1).results
    for metric in ("insertions", "selected_in_key", "inserted_dose_mean"):
        assert abs(simulated[metric] - exact[metric]) < 4 * simulated.standard_errors[metric]


def test_it_inserts_while_patients_are_pending():
    late = df.TimeToEvent(window=3, accrual=2)
    design = df.get_design("ins-curve", pending=df.UniformWeights())
    (result,) = df.compare(design, PLAN, TRUTH, outcomes=late, trials=200).results
    assert result.modification > 50
    assert 18 < result.inserted_dose_mean < 30


def test_a_shared_setting_reaches_every_part_and_a_study_file():
    design = df.get_design("ins-curve:slope=3,penalty=0.4,final_penalty=1")
    assert {part.curve.slope for part in (design.rule, design.insertion, design.selection)} == {3}
    assert (design.rule.penalty, design.insertion.penalty) == (0.4, 0.4)
    found = df.compare({"mine": design}, PLAN, TRUTH, method="simulate", trials=5)
    assert df.parse_study(found.study_file()).designs[0] == design


@pytest.mark.parametrize("name", ["ins-curve", "boin:rule=curve", "boin:selection=curve"])
@pytest.mark.parametrize("grid", [{"levels": 3}, {"doses": (0, 1, 2)}])
def test_it_needs_real_positive_doses(name, grid):
    with pytest.raises(df.InputError, match="doses"):
        df.compare(name, df.TrialPlan(target=0.3, **grid), [0.1, 0.3, 0.5])
