"""A response with a window of its own: in the simulator, in advice and in a patient file."""

import json

import attrs
import numpy as np
import pytest

from dosefinding import (
    RESPONSES,
    WAIT,
    DecisionRule,
    Design,
    DoseFindingWarning,
    InputError,
    Patient,
    Scenario,
    TimeToEvent,
    TrialPlan,
    UniformWeights,
    Unresolved,
    compare,
    next_dose,
    select_mtd,
    simulate_trial,
)
from dosefinding.cli import main

ONE = TrialPlan(target=0.3, cohorts=1, cohort_size=1)
PLAN = TrialPlan(target=0.35, levels=3)


@attrs.frozen
class Watcher(DecisionRule):
    """Shows what it sees, and waits while any result is unknown."""

    handles_pending_results = True

    def categories(self):
        return RESPONSES

    def decide(self, look):
        return WAIT * look.trials.unresolved.count.any(axis=1)

    def by_dose(self, look):
        trials, late = look.trials, look.trials.unresolved
        return {
            "both": trials.counts["B"],
            "unresolved": late.count,
            "awaited": late.awaited,
            "followed": late.followed,
        }


WATCHING = Design(rule=Watcher(), pending=UniformWeights())


def duration(rate, **timing):
    outcomes = TimeToEvent(window=1, accrual=1, **timing)
    scenario = Scenario([0.0], efficacy=[rate])
    return compare("boin12", ONE, scenario, outcomes=outcomes, trials=4000).results[0].duration


def test_a_trial_lasts_until_its_last_response_is_known():
    assert duration(0.6) == pytest.approx(1)
    assert duration(0.0, response_window=3) == pytest.approx(3)
    assert duration(0.6, response_window=3, response_onset="end") == pytest.approx(3)
    # A response at a uniform time in (0, 3) ends follow-up at 5/3 on average, since DLTs take 1.
    expected = 0.4 * 3 + 0.6 * 5 / 3
    uniform = duration(0.6, response_window=3, response_onset="uniform")
    assert uniform == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("shape", ["weibull", "log-logistic", "uniform"])
def test_the_late_share_of_responses_comes_in_the_second_half(shape):
    outcomes = TimeToEvent(1, 50, response_window=4, response_onset=shape, response_late_share=0.7)
    plan = TrialPlan(target=0.3, cohorts=30, cohort_size=10)
    scenario = Scenario([0.1], efficacy=[0.8], correlation=0.5)
    trials = (
        simulate_trial("boin", plan, scenario, outcomes=outcomes, trial=n) for n in range(1, 11)
    )
    patients = [patient for trial in trials for patient in trial.patients]
    times = np.array([one.response_date - one.enrolled for one in patients if one.response])
    assert len(times) / len(patients) == pytest.approx(0.8, abs=0.025)
    assert (times > 2).mean() == pytest.approx(0.7, abs=0.03)
    assert times.max() <= 4


def test_a_design_that_waits_for_all_results_selects_as_it_does_without_the_window():
    scenario = Scenario([0.1, 0.2, 0.4], efficacy=[0.2, 0.5, 0.5], target=0.35)
    plain, late = (
        compare("boin12", TrialPlan(), scenario, outcomes=one, trials=300).results[0]
        for one in (TimeToEvent(1, 3), TimeToEvent(1, 3, response_window=2))
    )
    assert late.selection == plain.selection
    assert late.duration > 1.4 * plain.duration


def test_the_window_may_be_in_another_unit():
    assert TimeToEvent("28 days", "1/week", response_window="8 weeks").response_window == 56


@pytest.mark.parametrize(
    ("timing", "field"),
    [
        ({"response_window": "8 weeks"}, "response_window"),
        ({"response_window": 500}, "response_window"),
        ({"response_onset": "end"}, "response_onset"),
    ],
)
def test_unusable_timing_is_refused(timing, field):
    with pytest.raises(InputError) as refusal:
        TimeToEvent(1, 3, **timing)
    assert refusal.value.field == field


def test_each_result_is_seen_from_its_own_day():
    patients = [
        Patient(level=1, enrolled=0, dlt=True, dlt_date=25, response=True, response_date=10),
        Patient(level=1, enrolled=0, dlt=True, dlt_date=5, response=False),
        Patient(level=1, enrolled=0, dlt=False, response=True, response_date=50),
    ]

    def seen(day):
        advice = next_dose(WATCHING, PLAN, patients, window=30, response_window=60, on=day)
        figures = [one[0] for one in advice.by_dose.values()]
        return advice.action, advice.y[0], advice.responses[0], *figures

    with pytest.warns(DoseFindingWarning, match="not used"):
        assert seen(15) == ("wait", 1, 1, 0, 3, 2, 0.5)
    with pytest.warns(DoseFindingWarning, match="responded after"):
        assert seen(45) == ("wait", 2, 1, 1, 2, 2, 1.5)
    assert seen(60) == ("stay", 2, 2, 1, 0, 0, 0)


def test_advice_and_selection_wait_for_the_response_window():
    patients = [Patient(level=1, enrolled=day, dlt=False, response=False) for day in (0, 1, 2)]
    timing = {"window": 28, "response_window": 56, "on": 40}
    advice = next_dose("boin12", PLAN, patients, **timing)
    assert (advice.action, advice.wait_until) == ("wait", pytest.approx(58))
    with pytest.raises(InputError, match="complete by time 58"):
        select_mtd("boin12", PLAN, patients, **timing)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"response": False, "response_date": 9}, "there is a response_date"),
        ({"response": True, "response_date": 70}, "outside the response window"),
        ({"response": None}, "its window closed"),
    ],
)
def test_a_response_that_disagrees_with_its_dates_is_refused(fields, message):
    patients = [
        Patient(level=1, enrolled=0, dlt=False, **one) for one in ({"response": False}, fields)
    ]
    with pytest.raises(InputError, match=message):
        next_dose(WATCHING, PLAN, patients, window=28, response_window=56, on=80)


def test_a_file_gives_the_date_of_each_response(tmp_path):
    path = tmp_path / "patients.csv"
    rows = [f"P{n},1,no,2026-01-0{n},yes,2026-01-2{n}" for n in (1, 2, 3)]
    path.write_text("\n".join(["patient,level,dlt,enrolled,response,Date of response", *rows]))
    advice = next_dose("boin12", PLAN, path, window=28, response_window="8 weeks", on="2026-02-01")
    assert advice.read.to_dict()["response_date"] == "Date of response"
    assert (advice.action, advice.warnings) == ("stay", ())


def test_a_part_that_needs_complete_results_cannot_decide_early():
    with pytest.raises(InputError, match="waits for every patient's result"):
        next_dose("boin12:pending=uniform", PLAN)


def test_the_command_line_takes_the_window_with_its_unit(capsys):
    command = "compare --design boin12 --target 0.3 --truth 0 --efficacy 0 --cohorts 1 --trials 5"
    timing = ["--window", "4 weeks", "--response-window", "56 days", "--accrual", "1/week"]
    with pytest.raises(SystemExit):
        main(
            [*command.split(), *timing, "--response-onset=end", "--cohort-size=1", "--format=json"]
        )
    assert json.loads(capsys.readouterr().out)["results"][0]["duration"] == pytest.approx(8)


@pytest.mark.parametrize("rows", [[2, 0], [1], [0, 2, 2, 1, 0, 2], []])
def test_unresolved_patients_go_with_their_trials_however_often_those_are_taken(rows):
    trial, level, share = np.array([2, 0, 2]), np.array([1, 0, 1]), np.array([0.1, 0.2, 0.4])
    unknown, rows = np.full(3, np.nan), np.array(rows, int)
    listed = Unresolved(trial, level, unknown, unknown, share, share, (3, 2))
    expected = np.array([[0.2, 0], [0, 0], [0, 0.5]])
    assert listed.take(rows).followed == pytest.approx(expected[rows])
    assert listed.pick(expected).tolist() == [0.5, 0.2, 0.5]
