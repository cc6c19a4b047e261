"""TITE-BOIN12: advice equals the simulator, its shortcuts change nothing, and it gives reasons."""

import warnings

import attrs
import numpy as np
import pytest
from dosefinding_efficacy import AwaitResults, TiteBoin12
from dosefinding_efficacy.rule import DesirabilityRule
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import dosefinding as df

PLAN = df.TrialPlan(target=0.35, levels=3)
WINDOWS = {"window": 28, "response_window": 56}
TRUTH = df.Scenario([0.1, 0.25, 0.4, 0.55], efficacy=[0.05, 0.3, 0.5, 0.5], correlation=0.3)
FIGURES = ("selection", "patients", "dlts", "responses")
RATES = st.lists(st.sampled_from([0, 0.1, 0.3, 0.6]), min_size=3, max_size=3)


def cohort(level, *days, **results):
    results = {"dlt": False, "response": False} | results
    return [df.Patient(level=level, enrolled=day, **results) for day in days]


def as_recorded(patient, day):
    """The patient without the events that come after a day."""
    for event in ("dlt", "response"):
        if (getattr(patient, f"{event}_date") or 0) > day:
            patient = attrs.evolve(patient, **{event: False, f"{event}_date": None})
    return patient


def figures(design, outcomes=None, cohorts=8):
    plan = df.TrialPlan(target=0.35, cohorts=cohorts)
    options = {"outcomes": outcomes, "method": "simulate", "trials": 600}
    (result,) = df.compare(design, plan, TRUTH, **options).results
    return np.array([result[name] for name in FIGURES])


@settings(max_examples=8, deadline=None, phases=[Phase.generate])
@given(
    design=st.sampled_from(["", ":imputation=marginal,u_both=30", ":response_weight=zero"]),
    toxicity=RATES,
    efficacy=RATES,
    response_window=st.sampled_from([0.5, 1, 3]),
    onset=st.sampled_from(["weibull", "end"]),
    trial=st.integers(1, 30),
)
def test_a_simulated_trial_replays_with_the_same_decisions_and_no_warning(
    design, toxicity, efficacy, response_window, onset, trial
):
    design, windows = f"tite-boin12{design}", {"window": 1, "response_window": response_window}
    record = df.simulate_trial(
        design,
        df.TrialPlan(target=0.3, cohorts=6),
        df.Scenario(sorted(toxicity), efficacy=efficacy),
        outcomes=df.TimeToEvent(accrual=2, response_onset=onset, **windows),
        trial=trial,
    )
    starts = {patient.enrolled: patient.level for patient in record.patients[3::3]}
    with warnings.catch_warnings():
        warnings.simplefilter("error", df.DoseFindingWarning)
        for day in sorted({*starts, *record.looks}):
            before = [as_recorded(one, day) for one in record.patients if one.enrolled < day]
            advice = df.next_dose(
                design, record.plan, before, on=day, looks=record.looks, **windows
            )
            assert advice.level == starts.get(day)
            if day not in starts and day < record.patients[-1].enrolled:
                assert advice.action == "wait"
        chosen = df.select_mtd(design, record.plan, record.patients, looks=record.looks, **windows)
    assert (chosen.level, chosen.eliminated) == (record.selected, record.eliminated)


def test_with_nothing_pending_it_is_boin12():
    slow = df.TimeToEvent(1, 0.25, arrivals="fixed", response_window=3)
    assert figures("tite-boin12", slow) == pytest.approx(figures("boin12", slow), abs=1e-12)


@attrs.frozen(kw_only=True)
class WithoutBounds(TiteBoin12):
    handles_pending_results = True
    _compared = DesirabilityRule._compared


@attrs.frozen
class AlwaysAsking(AwaitResults):
    verdict = df.WaitingRule.verdict


@pytest.mark.parametrize("given", [{}, {"ties": "lots", "n_star": 12}])
def test_the_shortcuts_change_no_trial(given):
    late = df.TimeToEvent(1, 3, response_window=2)
    plain = df.get_design("tite-boin12", rule=WithoutBounds(**given), waiting=AlwaysAsking())
    quick = df.get_design("tite-boin12", **given)
    assert (figures(quick, late, 12) == figures(plain, late, 12)).all()


def test_a_wait_gives_its_count_and_its_end():
    advice = df.next_dose("tite-boin12", PLAN, cohort(1, 0, 5, 10), on=57, **WINDOWS)
    assert (advice.action, advice.wait_until) == ("wait", pytest.approx(61))
    assert "not yet known for 2 of the 3 patients at this dose" in advice.reason
    assert "with 2 still being followed" in advice.summary
    earlier = df.next_dose("tite-boin12", PLAN, cohort(1, 0, 5, 10), on=12, **WINDOWS)
    assert "DLT result pending" in str(earlier)
    assert not any(advice.by_dose.get("utility", ()))


def test_it_waits_at_a_futile_dose_and_not_at_a_toxic_one():
    design = "tite-boin12:max_pending=0,futility_cutoff=0.7"
    patients = cohort(1, 0, 1, 2, 58, 59, 60)
    advice = df.next_dose(design, attrs.evolve(PLAN, cohort_size=6), patients, on=88, **WINDOWS)
    assert (advice.action, advice.futile) == ("wait", (1,))
    assert "0 of 6 patients (3 not yet known, so an effective n of 4.55)" in advice.reason
    patients = cohort(1, 0, 1, 2) + cohort(2, 60, 61, 62, dlt=True, dlt_date=70)
    advice = df.next_dose("tite-boin12", PLAN, patients, on=71, **WINDOWS)
    assert (advice.level, advice.eliminated) == (1, (2, 3))


def test_its_waiting_rule_serves_a_design_that_reads_no_response():
    design, patients = "tite-keyboard:waiting=await-results", cohort(1, 0, 5, 10)
    actions = [df.next_dose(design, PLAN, patients, window=28, on=day).action for day in (30, 34)]
    assert actions == ["wait", "escalate"]
