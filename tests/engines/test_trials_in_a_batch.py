"""Trials that are simulated together get the doses that each would get alone."""

import numpy as np
import pytest
from designs.quick_parts import Clockwork, answering, awaiting_all, part

import dosefinding as df


def assert_together_as_alone(design, plan, truth, count, **options):
    patients = np.zeros(len(truth))
    for trial in range(1, count + 1):
        for patient in df.simulate_trial(design, plan, truth, trial=trial, **options).patients:
            patients[patient.level - 1] += 1
    (together,) = df.compare(
        design, plan, truth, method="simulate", trials=count, **options
    ).results
    assert together.patients == pytest.approx(patients / count)


def test_three_trials_that_part_after_the_first_cohort():
    plan = df.TrialPlan(target=0.3, cohorts=3, start=2)
    for seed in range(12):
        assert_together_as_alone("boin", plan, (0.2, 0.4, 0.6), count=3, seed=seed)


def test_lots_and_a_removal_in_some_trials_of_a_wait():
    def on_day_eight(look):
        """Level 1 goes if one of two patients had a DLT. Otherwise there is no answer."""
        seen = look.trials
        removed = (seen.y[:, [1]] == 1) & np.isclose(seen.n[:, [1]], 1.7) & (np.arange(3) == 0)
        return removed if removed.any() else None

    design = df.Design(
        rule=answering([df.Option(move=-1, chance=0.9), df.Option(move=1, chance=0.1)]),
        safety=part(df.SafetyRule, doses_removed=on_day_eight),
        **awaiting_all(),
    )
    plan = df.TrialPlan(target=0.3, cohorts=3, cohort_size=2, start=2)
    # Where a patient could be lost, the simulator looks at one arrival at a time.
    options = {"outcomes": Clockwork(1), "not_evaluable": 1e-9}
    assert_together_as_alone(design, plan, (0.1, 0.5, 0.6), count=16, **options)
