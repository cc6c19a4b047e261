"""The designs' properties, compositions, words and refusals."""

import attrs
import numpy as np
import pytest
from dosefinding_efficacy import Boin12, Utpi
from dosefinding_efficacy.counts import once_each
from dosefinding_efficacy.selection import peaked_fit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import dosefinding as df

SMALL = df.TrialPlan(target=0.35, cohorts=4)
TRUTH = df.Scenario([0.08, 0.25, 0.5], efficacy=[0.1, 0.45, 0.5], correlation=0.3)
LATE = df.TimeToEvent(window=1, accrual=3)
BY_LEVEL = ("selection", "patients", "dlts", "responses")


def one(design, scenario=TRUTH, plan=SMALL, **options):
    return df.compare(design, plan, scenario, **options).results[0]


def by_level(result):
    return np.array([result[name] for name in BY_LEVEL])


@pytest.mark.parametrize(
    "design", ["boin12", "boin12:ties=lots,u_both=40,posterior=shared-beta", "utpi"]
)
def test_exact_equals_simulated(design):
    exact, simulated = one(design, method="exact"), one(design, method="simulate", trials=40_000)
    errors = np.array([simulated.error(name) for name in BY_LEVEL])
    assert (np.abs(by_level(exact) - by_level(simulated)) < 4 * errors).all()
    assert abs(exact["pcs"] - simulated["pcs"]) < 4 * simulated.error("pcs")


@pytest.mark.parametrize("design", ["boin12", "utpi"])
def test_a_window_changes_nothing_but_time_since_every_response_is_awaited(design):
    certain = df.Scenario([1.0], efficacy=[1.0])
    assert one(design, certain, outcomes=df.TimeToEvent(1, 4, arrivals="fixed"), trials=20)[
        "duration"
    ] == pytest.approx(1.5)
    late, instant = (one(design, method="simulate", trials=500, outcomes=o) for o in (LATE, None))
    assert by_level(late) == pytest.approx(by_level(instant))


@pytest.mark.parametrize(
    ("backfilling", "plain", "efficacy"),
    [
        ("bf-boin", "boin:stop_if_staying=9", 0),
        ("bf-boin:cap=3,stop_if_staying=none", "boin", 0.5),
        ("keyboard:backfill=bf", "keyboard", 0),
    ],
)
def test_with_no_dose_ever_open_backfill_allocates_as_the_design_alone(
    backfilling, plain, efficacy
):
    scenario = df.Scenario([0.05, 0.15, 0.3, 0.5], efficacy=[efficacy] * 4)
    plan = df.TrialPlan(target=0.3)
    ours, alone = df.compare(
        [backfilling, plain], plan, scenario, outcomes=LATE, trials=1000
    ).results
    assert ours["total_backfilled"] == 0
    assert by_level(ours) == pytest.approx(by_level(alone), abs=1e-12)


@pytest.mark.parametrize("design", ["skbd:backfill=bf,cap=6", "tite-keyboard:backfill=bf,cap=6"])
def test_other_designs_backfill_up_to_the_cap(design):
    easy = df.Scenario([0, 0, 0, 0], efficacy=[1, 1, 1, 1])
    plan = df.TrialPlan(target=0.3, cohorts=6)
    result = one(design, easy, plan, outcomes=df.TimeToEvent(1, 8, arrivals="fixed"), trials=5)
    assert result["backfilled"][:2] == pytest.approx([3, 3])
    assert result["backfilled"][3] == 0


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 10), st.integers(1, 12)), min_size=1, max_size=7), st.data()
)
def test_the_peaked_fit_is_a_general_solvers(pairs, data):
    values, weights = np.array(pairs, float).T
    peak, levels = data.draw(st.integers(0, len(pairs) - 1)), np.arange(len(pairs))
    # Such a fit is a height less non-negative drops, which add up away from the peak.
    drops = [
        -1.0 * ((levels <= at) if at < peak else (levels >= at)) for at in levels if at != peak
    ]
    basis = np.array([np.ones(len(pairs)), *drops]).T
    solved = optimize.nnls(basis * np.sqrt(weights)[:, None], values * np.sqrt(weights))[0]
    assert peaked_fit(values[None], weights[None], peak)[0] == pytest.approx(
        basis @ solved, abs=1e-7
    )


@pytest.mark.parametrize("most", [3, 500])
def test_work_done_once_for_equal_counts_is_the_work_done_for_all(most):
    first, second = np.random.default_rng(0).integers(most, size=(2, 40, 5))
    assert (once_each(lambda a, b: 1000 * a + b, first, second) == 1000 * first + second).all()


@pytest.mark.parametrize("rule", [Boin12, Utpi])
@given(
    st.lists(st.integers(0, 6), min_size=4, max_size=4), st.integers(0, 100), st.integers(0, 100)
)
@settings(max_examples=25)
def test_a_better_outcome_is_never_less_desirable(rule, counts, u_neither, u_both):
    # Rows: the patients as drawn with a T added, then with that T as N, as B and as E.
    neither, toxic, response, both = (np.array(counts) + np.eye(4, dtype=int)[[1, 0, 3, 2]]).T
    scores = rule(utility=df.Utility(u_neither, u_both)).desirability(
        0.3, neither + toxic + response + both, toxic + both, response + both, both
    )
    assert scores[0] - 1e-9 <= min(scores[1:3]) <= max(scores[1:3]) <= scores[3] + 1e-9


def test_one_setting_reaches_the_rule_the_safety_check_the_selection_and_the_truth():
    design = df.get_design(df.get_design("boin12"), min_response=0.5, u_both=100)
    words = attrs.evolve(design, selection=df.get_design("utpi").selection).in_words(0.3)
    assert "response rate 0.5." in words["rule"]
    assert "Pr(response rate < 0.5)" in words["safety"]
    always = df.Scenario([0, 1], efficacy=[0.4, 1])
    assert one(design, always)["true_obd"] is None
    trials = df.Trials.from_counts(SMALL, [3, 3], [0, 1]).replace(
        counts={"E": np.array([[0, 2]]), "B": np.array([[0, 1]])}
    )
    look = design.look(trials)
    assert design.safety.doses_removed(look).tolist() == [[True, False]]
    assert design.selection.by_dose(look)["utility"][0] == pytest.approx([44, 80])


@pytest.mark.parametrize(
    ("design", "scenario", "options", "message"),
    [
        ("boin12", [0.1, 0.3], {}, "efficacy is missing"),
        ("utpi", [0.1, 0.3], {}, "efficacy is missing"),
        ("bf-boin", [0.1, 0.3], {"outcomes": LATE}, "efficacy is missing"),
        ("bf-boin", TRUTH, {}, "window is missing"),
        ("bf-boin", TRUTH, {"outcomes": LATE, "method": "exact"}, "no exact form"),
        ("boin12", df.Scenario("0.1,0.2;0.2,0.4"), {}, "one drug only"),
        ("bf-boin", df.Scenario("0.1,0.2;0.2,0.4"), {"outcomes": LATE}, "one drug only"),
        ("boin12:insertion=kernel-insertion", TRUTH, {}, "knows nothing of new doses"),
        ("bf-boin:insertion=kernel-insertion", TRUTH, {}, "knows nothing of new doses"),
        ("utpi:pending=uniform", TRUTH, {}, "waits for every patient's result"),
        ("boin12:backfill=bf", TRUTH, {}, "waits for every patient's result"),
        ("3+3:backfill=bf", TRUTH, {"outcomes": LATE}, "it pools doses"),
        ("boin12:toxicity=utpi", TRUTH, {}, "toxicity is"),
        ("boin12:u_both=120", TRUTH, {}, "at most 100"),
    ],
)
def test_what_cannot_work_is_refused(design, scenario, options, message):
    with pytest.raises(df.InputError, match=message):
        one(design, scenario, **options)
