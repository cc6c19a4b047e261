"""A design declares what it reads of a patient, and everything else follows from that."""

import math
import runpy

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support import ROOT

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

GBOIN = runpy.run_path(str(ROOT / "examples" / "gboin.py"))
EXPOSURE = runpy.run_path(str(ROOT / "examples" / "exposure.py"))
PLAN = df.TrialPlan(target=0.3, doses=(10, 20, 40), cohorts=5)
MEANS = {"score": (0.1, 0.28, 0.5), "exposure": (40, 110, 300), "marker": (0.2, 0.5, 0.7)}
SCENARIO = df.Scenario((0.05, 0.15, 0.45), means=MEANS)
PAIRS = [
    (GBOIN["gboin"], GBOIN["NormalScores"]()),
    (EXPOSURE["exposure_boin"], EXPOSURE["LogNormalExposure"]()),
]


@attrs.frozen
class Late(df.TimeToEvent):
    def values(self, endpoint, means, tolerance, uniform):
        return means * (0.5 + uniform)


@attrs.frozen
class UntilMarked(df.DecisionRule):
    window: float = 1.0

    def endpoints(self):
        return [df.Endpoint("marker", window=self.window)]

    def decide(self, look):
        marked = look.trials.counts["marker"] + look.trials.counts["marker+dlt"]
        return np.where(df.pick(marked, look.trials.level) > 0, 0, 1)


def test_the_chance_of_escalating_on_a_score_is_that_of_a_normal_mean():
    plan, scenario = (
        attrs.evolve(PLAN, cohorts=2),
        df.Scenario((0, 0, 0), means={"score": (0.2,) * 3}),
    )
    result = df.compare(PAIRS[0][0], plan, scenario, outcomes=PAIRS[0][1]).results[0]
    chance = ndtr((0.24 - 0.2) / (0.15 / math.sqrt(3)))
    assert result.method == "simulate"
    assert result.patients[1] / 3 == pytest.approx(chance, abs=4 * 0.0047)


def test_exposure_changes_nothing_until_it_is_enough():
    never = attrs.evolve(PAIRS[1][0], rule=EXPOSURE["EnoughExposure"](enough=1e9))
    study = {"outcomes": PAIRS[1][1], "method": "simulate", "trials": 500}
    same, boin, held = df.compare([never, "boin", PAIRS[1][0]], PLAN, SCENARIO, **study).results
    assert same.selection == boin.selection and held.patients[2] < boin.patients[2] / 2


@pytest.mark.parametrize(("design", "instant"), PAIRS)
@pytest.mark.parametrize("timed", [False, True])
def test_a_simulated_trial_is_followed_by_advice_and_selection(design, instant, timed):
    outcomes, clock = (Late(window=28, accrual=0.2), {"window": 28}) if timed else (instant, {})
    for trial in range(1, 6):
        record = df.simulate_trial(
            design, PLAN, SCENARIO, outcomes=outcomes, trial=trial, not_evaluable=0.2 * timed
        )
        chosen = df.select_mtd(design, PLAN, record.patients, **clock)
        assert (chosen.level, chosen.warnings) == (record.selected, ())
        assert df.select_mtd(design, PLAN, record.outcomes).level == record.selected


def test_a_number_is_read_from_its_column_and_shown_by_dose():
    design, frame = PAIRS[1][0], pd.DataFrame({"patient": [*"ABC"], "dose": 10, "dlt": 0})
    frame["AUC"] = [50, 200, 400]
    advice = df.next_dose(design, PLAN, frame, columns={"exposure": "AUC"})
    assert advice.action == "stay" and advice.read.columns["exposure"] == "AUC"
    assert advice.by_dose["Geometric mean exposure"][0] == pytest.approx(
        (50 * 200 * 400) ** (1 / 3)
    )
    named = frame.rename(columns={"AUC": "Exposure (ng h/mL)"})
    paper = df.review(design, PLAN, named).to_html()
    assert "Geometric mean exposure" in paper and "158.7" in paper and ">400<" in paper
    with pytest.raises(df.InputError, match="--column exposure=NAME"):
        df.next_dose(design, PLAN, frame)


@pytest.mark.parametrize(
    ("cell", "action"),
    [("", "wait"), ("pending", "wait"), ("missing", "escalate"), ("900", "stay")],
)
def test_a_blank_number_is_pending_and_a_missing_one_is_in_no_mean(cell, action):
    frame = pd.DataFrame({"dose": 10, "dlt": 0, "exposure": ["50", "60", cell]})
    assert df.next_dose(PAIRS[1][0], PLAN, frame).action == action


@pytest.mark.parametrize(
    ("cell", "words"), [("0", "log scale"), ("<5", "one number"), ("5 mg", "unit")]
)
def test_a_number_that_cannot_be_right_is_refused(cell, words):
    frame = pd.DataFrame({"dose": 10, "dlt": 0, "exposure": ["50", cell]})
    with pytest.raises(df.InputError, match=f"row 2.*{words}"):
        df.next_dose(PAIRS[1][0], PLAN, frame)


def test_what_a_number_cannot_do_is_refused_with_the_reason():
    design, outcomes = PAIRS[0]
    attempts = {
        "cannot be listed": lambda: df.compare(
            design, PLAN, SCENARIO, outcomes=outcomes, method="exact"
        ),
        "draws no toxicity score": lambda: df.compare(design, PLAN, SCENARIO),
        "no true score": lambda: df.compare(design, PLAN, (0.1, 0.2, 0.3), outcomes=outcomes),
        "no list of paths": lambda: df.dose_paths(design, PLAN, ""),
        "no decision table": lambda: df.decision_table(design, PLAN),
        "Counts do not show": lambda: df.next_dose(design, PLAN, df.Counts([3, 0, 0], [0, 0, 0])),
        "waits for every": lambda: attrs.evolve(design, pending=df.UniformWeights()),
        "no number called dose": lambda: df.next_dose(design, PLAN, "1N[dose=3]"),
    }
    for words, attempt in attempts.items():
        with pytest.raises(df.InputError, match=words):
            attempt()


def test_a_binary_endpoint_works_as_a_response_does():
    exact = df.compare(
        UntilMarked(), attrs.evolve(PLAN, cohorts=2), df.Scenario((0, 0, 0), means=MEANS)
    )
    assert exact.results[0].patients[1] == pytest.approx(3 * 0.8**3)
    frame = pd.DataFrame({"level": 1, "dlt": 0, "Marker": ["no", "yes", "no"]})
    for data in (frame, "1N[marker]N"):
        advice = df.next_dose(UntilMarked(), PLAN, data)
        assert (advice.action, advice.by_dose["Patients with marker"]) == ("stay", (1, 0, 0))
        assert advice.trial.outcomes == "1N[marker]N"


@pytest.mark.parametrize(("window", "days"), [(0.25, 28), (1, 28), (3, 84)])
def test_an_endpoints_window_holds_the_next_decision(window, days):
    outcomes = df.TimeToEvent(window=28, accrual=1, arrivals="fixed")
    plan = attrs.evolve(PLAN, cohorts=1, cohort_size=1)
    scenario = df.Scenario((0, 0, 0), means=MEANS)
    result = df.compare(UntilMarked(window), plan, scenario, outcomes=outcomes, trials=5).results[0]
    patient = df.Patient(level=1, dlt=False, enrolled=0, values={"marker": False})
    advice = df.next_dose(
        UntilMarked(window), attrs.evolve(plan, cohorts=2), [patient], window=28, on=20
    )
    assert (result.duration, advice.action, advice.wait_until) == (days, "wait", days)


def test_a_study_states_and_stores_the_rule_that_it_judges_by(tmp_path):
    design, outcomes = PAIRS[0]
    study = {"outcomes": outcomes, "trials": 200}
    scenario = attrs.evolve(SCENARIO, truth=(0.02, 0.1, 0.3))
    by_score = df.compare(["boin", design], PLAN, scenario, **study)
    by_rate = df.compare(["boin", design], PLAN, scenario, aim=df.NearestTarget(), **study)
    assert [one.results[0].true_mtd for one in (by_score, by_rate)] == [2, 3]
    assert by_score.results[0].pcs == pytest.approx(by_score.results[0].selection[1])
    assert "mean score" in by_score.glossary["right_dose"] and "mean score" in str(by_score)
    by_score.save(tmp_path / "results.json")
    assert df.load_results(tmp_path / "results.json").results[0]["means"]["score"] == [
        0.1,
        0.28,
        0.5,
    ]


def test_a_utility_can_be_given_to_a_study_that_has_none_in_its_designs():
    scenario = df.Scenario((0.05, 0.25), efficacy=(0.3, 0.45))
    for utility, best in ((df.Utility(), 2), (df.Utility(u_neither=80, u_both=20), 1)):
        result = df.compare("boin", df.TrialPlan(target=0.3), scenario, aim=utility).results[0]
        assert result.true_obd == best
