"""A patient at a lower dose, whom the record does not mark, is backfilled or begins a main cohort.

Which of the two decides the current dose, and so the next one. Where the design called for that
dose and was not waiting, the patient begins a cohort. Otherwise advice asks, or warns.
"""

import attrs
import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, levels=4)


@attrs.frozen
class UpToNine(df.BackfillRule):
    def open_doses(self, look, rule):
        return look.trials.enrolled < 9


BACKFILLING = df.Design(rule=df.Boin(), backfill=UpToNine())
LATE = df.Design(rule=df.Boin(), pending=df.UniformWeights())


def undated(*cohorts):
    return [
        df.Patient(level=level, dlt=letter == "T")
        for level, letters in cohorts
        for letter in letters
    ]


def dated(dlts):
    """Level 1 is clear. On day 65, with one at level 2 still followed, a patient has level 1."""
    first = [df.Patient(level=1, dlt=False, enrolled=day) for day in (0, 1, 2)]
    second = [
        df.Patient(level=2, dlt=place < dlts, enrolled=day, dlt_date=45 if place < dlts else None)
        for place, day in enumerate((30, 31, 40))
    ]
    return [*first, *second, df.Patient(level=1, dlt=False, enrolled=65)]


def advise(design, patients, **options):
    with df.collected_warnings():
        return df.next_dose(design, PLAN, patients, **options)


def test_without_dates_a_dose_that_the_design_called_for_begins_a_main_cohort():
    advice = advise(BACKFILLING, undated((1, "NNN"), (2, "NTT"), (1, "NNN")))
    assert (advice.current_level, advice.level, sum(advice.backfilled)) == (1, 2, 0)


def test_without_dates_a_dose_that_the_design_did_not_call_for_is_asked_about():
    with pytest.raises(df.InputError, match="may be backfilled"):
        advise(BACKFILLING, undated((1, "NNN"), (2, "NNN"), (1, "NNN")))


def test_with_pending_patients_a_dose_that_the_design_called_for_begins_a_main_cohort():
    advice = advise(LATE, dated(dlts=2), window=28, on=100)
    assert advice.current_level == 1
    assert not any(advice.backfilled or ())


def test_with_pending_patients_a_dose_that_the_design_did_not_call_for_is_asked_about():
    with pytest.raises(df.InputError, match="may be backfilled"):
        advise(LATE, dated(dlts=1), window=28, on=100)


def test_a_dose_that_a_waiting_design_only_later_called_for_is_backfill():
    advice = advise(df.Design(rule=df.Boin()), dated(dlts=2), window=28, on=100)
    assert (advice.current_level, advice.level, advice.backfilled) == (2, 1, (1, 0, 0, 0))
