"""A simulated trial, given to `next` and `select`, gets its own decisions and no false warning."""

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

WINDOW = 28.0
DESIGNS = ["tite-keyboard", "tite-skbd", "tite-boin", "bf-boin", "boin", "boin12", "3+3"]
DESIGNS += ["tite-boin:titration=true", "tite-keyboard:stop_if_staying=6"]
TRUTHS = [(0.05, 0.15, 0.3, 0.5), (0.3, 0.45, 0.6, 0.7), (0.02, 0.05, 0.4, 0.8)]


def false_warnings(result):
    """A shared design can keep a dose that its own counts would eliminate, and rightly says so."""
    return [text for text in result.warnings if "eliminated on its own counts" not in text]


def as_known(patient, day):
    """A record as it stood on some day, with whatever came later still to come."""
    if patient.off_study is not None and patient.off_study > day:
        patient = attrs.evolve(patient, off_study=None, evaluable=True)
    if patient.dlt_date is not None and patient.dlt_date > day:
        patient = attrs.evolve(patient, dlt=False, dlt_date=None)
    if patient.enrolled + WINDOW > day:
        patient = attrs.evolve(patient, response=None, dlt=patient.dlt or None)
    return patient


def check_replay(design, truth, accrual, lost, seed, labelled=True):
    plan = df.TrialPlan(target=0.3, levels=4, cohorts=6)
    scenario = df.Scenario(truth, efficacy=(0.3, 0.4, 0.5, 0.5))
    outcomes = df.TimeToEvent(window=WINDOW, accrual=accrual / WINDOW)
    record = df.simulate_trial(
        design, plan, scenario, outcomes=outcomes, seed=seed, not_evaluable=lost
    )
    everybody = sorted((*record.patients, *record.left_out), key=lambda one: one.enrolled)
    firsts = {one.cohort: one for one in reversed(everybody) if not one.backfill}
    if not labelled:
        everybody = [attrs.evolve(one, cohort=None) for one in everybody]
    for first in firsts.values():
        day = first.enrolled
        known = [as_known(one, day) for one in everybody if one.enrolled < day]
        looks = [look for look in record.looks if look < day]
        advice = df.next_dose(design, plan, known, window=WINDOW, on=day, looks=looks)
        assert (advice.level, false_warnings(advice)) == (first.level, [])
    chosen = df.select_mtd(design, plan, everybody, window=WINDOW, looks=record.looks)
    assert (chosen.level, false_warnings(chosen)) == (record.selected, [])


@settings(max_examples=80)
@given(
    design=st.sampled_from(DESIGNS),
    truth=st.sampled_from(TRUTHS),
    accrual=st.sampled_from([2, 6]),
    lost=st.sampled_from([0.2, 0.4, 0]),
    seed=st.integers(0, 10_000),
    labelled=st.booleans(),
)
def test_any_mix_of_windows_losses_and_backfill(design, truth, accrual, lost, seed, labelled):
    check_replay(design, truth, accrual, lost, seed, labelled)
