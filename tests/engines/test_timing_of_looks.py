"""Which arrival brings a look, and which one begins the next cohort, in simulated trials."""

import itertools
import math

import attrs
import numpy as np
import pytest
from designs.quick_parts import (
    WINDOW,
    Clockwork,
    awaiting_all,
    backfilling,
    everywhere,
    moving,
    part,
    selecting,
)

import dosefinding as df

STAYING = df.Design(rule=moving(df.STAY), safety=df.NoElimination())


@attrs.frozen
class QuickDlts(Clockwork):
    """A DLT comes on the first day of ten."""

    def onset(self, tolerance, rate):
        return np.full(tolerance.shape, 0.1)


@attrs.frozen
class InBursts(QuickDlts):
    """Half of the patients arrive a tenth of a day after the one before."""

    def gaps(self, uniform):
        return np.where(uniform < 0.5, 0.1, self.gap)


def end_of(patient):
    return patient.dlt_date if patient.dlt else patient.enrolled + WINDOW


# No gap is a binary fraction of the window, so times that should be equal differ by rounding.
@pytest.mark.parametrize("gap", [10 / 3, 1, 0.25, 0.1])
@pytest.mark.parametrize(
    "parts",
    [{}, awaiting_all(), {"backfill": backfilling()}],
    ids=["complete data", "pending patients", "backfill"],
)
def test_a_patient_who_arrives_just_as_the_last_outcome_is_known_begins_the_next_cohort(parts, gap):
    cohorts = 40 if gap > 1 else 5
    plan = df.TrialPlan(target=0.3, levels=2, start=2, cohorts=cohorts)
    design = attrs.evolve(STAYING, **parts)
    record = df.simulate_trial(design, plan, [0.5, 0.6], outcomes=QuickDlts(gap), seed=1)
    by_cohort = [list(same) for _, same in itertools.groupby(record.patients, lambda p: p.cohort)]
    assert len(by_cohort) == cohorts
    for cohort, following in itertools.pairwise(by_cohort):
        first_arrival = gap * math.ceil(max(map(end_of, cohort)) / gap - 1e-6)
        assert following[0].enrolled == pytest.approx(first_arrival)


def test_an_arrival_soon_after_another_brings_a_look_too():
    plan = df.TrialPlan(target=0.3, levels=2, cohorts=4, cohort_size=1)
    design = attrs.evolve(STAYING, **awaiting_all())
    record = df.simulate_trial(design, plan, [0, 0], outcomes=InBursts(2), seed=1)
    days = sorted({*record.looks, *(patient.enrolled for patient in record.patients)})
    before_the_last = [day for day in days if day <= record.patients[-1].enrolled]
    assert set(np.diff(before_the_last).round(6)) == {0.1, 2}


def test_a_backfilled_patient_does_not_delay_the_first_decision():
    plan = df.TrialPlan(target=0.3, levels=2, start=2, cohorts=2, cohort_size=1)
    design = attrs.evolve(STAYING, backfill=backfilling(open_doses=everywhere))
    record = df.simulate_trial(design, plan, [0, 1], outcomes=Clockwork(2))
    # The DLT comes on day 5, while the patients of days 2 and 4 are still followed.
    first = [(round(patient.enrolled, 6), patient.level) for patient in record.patients[:4]]
    assert first == [(0, 2), (2, 1), (4, 1), (6, 2)]


def test_a_dose_that_is_removed_at_one_look_of_a_wait_stays_removed():
    def on_day_three(look):
        """Three patients, enrolled a day apart, then count as 0.3, 0.2 and 0.1."""
        return np.isclose(look.trials.n[:, [1]], 0.6) & (np.arange(2) == 0)

    safety = part(df.SafetyRule, doses_removed=on_day_three)
    design = df.Design(rule=moving(df.DEESCALATE), safety=safety, **awaiting_all())
    plan = df.TrialPlan(target=0.3, levels=2, start=2, cohorts=2)
    (result,) = df.compare(design, plan, [0, 0], outcomes=Clockwork(1), trials=2).results
    assert result.patients == [0, 6]


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_on_complete_data_there_is_no_second_look_at_the_end(method):
    """Level 2's DLTs would eliminate level 1 and stop the trial, if level 1 were judged again."""
    design = df.Design(
        posterior=df.SharedBeta(),
        rule=moving(df.ESCALATE),
        safety=part(df.SafetyRule, too_toxic=lambda at: (at.y == 0) & (at.belief.mean > 0.3)),
        stopping=part(
            df.StoppingRule,
            stops=lambda look, destination: ~look.trials.available.any(axis=1),
            stop_reason=lambda: df.Stop.TOXICITY,
        ),
        selection=selecting(1),
    )
    plan = df.TrialPlan(target=0.3, levels=2, cohorts=2)
    (result,) = df.compare(design, plan, [0, 1], method=method, trials=2).results
    assert result.selection == [100, 0]
