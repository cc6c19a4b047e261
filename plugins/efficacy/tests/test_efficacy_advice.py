"""Live advice: it equals the simulator, and gives its reasons."""

import warnings

import attrs
import pytest

import dosefinding as df

TRUTH = df.Scenario([0.15, 0.3, 0.4, 0.55], efficacy=[0.15, 0.4, 0.5, 0.5], correlation=0.3)
ACTIVE = df.Scenario([0.15, 0.25, 0.35, 0.5], efficacy=[0.7] * 4)
LATE = df.TimeToEvent(window=1, accrual=3)
TRIALS = 2


def advised(design, record, day):
    """The advice on a day, from the patients enrolled before it."""
    everyone = sorted([*record.patients, *record.left_out], key=lambda one: one.enrolled)
    before = [
        attrs.evolve(one, evaluable=True, off_study=None) if (one.off_study or 0) > day else one
        for one in everyone
        if one.enrolled < day
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error", df.DoseFindingWarning)
        warnings.filterwarnings("ignore", "Enrolments and DLTs after")
        return df.next_dose(design, record.plan, before, window=1, on=day, looks=record.looks)


@pytest.mark.parametrize("design", ["boin12", "utpi", "boin12:posterior=shared-beta,u_both=40"])
def test_advice_equals_the_simulator(design):
    plan = df.TrialPlan(target=0.3, cohorts=7)
    for trial in range(1, TRIALS + 1):
        record = df.simulate_trial(design, plan, TRUTH, trial=trial)
        cohorts = record.outcomes.split()
        for count in range(len(cohorts) + 1):
            advice = df.next_dose(design, record.plan, " ".join(cohorts[:count]))
            assert advice.level == (int(cohorts[count][0]) if count < len(cohorts) else None)
            assert advice.warnings == ()
        assert df.select_mtd(design, record.plan, record.outcomes).level == record.selected


@pytest.mark.parametrize(
    ("design", "lost"), [("bf-boin", 0), ("bf-boin", 0.2), ("skbd:backfill=bf", 0), ("boin12", 0)]
)
def test_advice_equals_the_simulator_at_every_arrival(design, lost):
    plan, backfilled = df.TrialPlan(target=0.3, cohorts=5), 0
    for trial in range(1, TRIALS + 1):
        options = {"outcomes": LATE, "trial": trial, "not_evaluable": lost}
        record = df.simulate_trial(design, plan, ACTIVE, **options)
        everyone = sorted([*record.patients, *record.left_out], key=lambda one: one.enrolled)
        for count, patient in enumerate(everyone[1:], 1):
            if not patient.backfill and patient.cohort in {one.cohort for one in everyone[:count]}:
                continue
            advice = advised(design, record, patient.enrolled)
            if patient.backfill:
                backfilled += 1
                assert (advice.action, advice.backfill[-1]) == ("wait", patient.level)
            else:
                assert advice.level == patient.level
        for day in record.looks:
            advice = advised(design, record, day)
            assert (advice.level, advice.backfill or None) == (None, None)
        chosen = df.select_mtd(design, record.plan, everyone, window=1, looks=record.looks)
        assert (chosen.level, chosen.eliminated) == (record.selected, record.eliminated)
    assert (backfilled > 0) == (design != "boin12")


@pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
@pytest.mark.parametrize(
    ("design", "history", "level", "words"),
    [
        ("boin12", "1NNN 2ENT 3ETT 2EEN", 2, "0.1134 at level 1, 0.2862 at level 2, 0.0800 at"),
        ("boin12", "1EEE 1EEE 1EEE", 2, "With 9 patients here, level 2 is tried"),
        ("boin12", "1NNN 2EEB 2ENT", 2, "6 patients here (at least 6) the dose may not rise"),
        ("boin12", "1NNN 1NNN 1NNN 2TTN", None, "high. No open dose is a candidate"),
        ("boin12:ties=higher", "2NNN", 3, "A tie goes to the highest dose"),
        ("utpi", "1NNN 1NNN 1NNN", 2, "Pr(response rate < 0.25) is 0.9437, above the cutoff 0.9"),
        ("utpi", "1NNN", 2, "[0, 0.1), with probability 0.344, below the key [0.3, 0.4)"),
        ("bf-boin", "1ENN 2NNN (1TT) 2NNN", 3, "escalation boundary"),
        ("bf-boin", "1ENN 2NNN (1TTT)", 2, "level 1 has DLTs in 3 of 6 patients"),
        ("bf-boin", "1ENN 2NTN (1TTT)", 1, "there are DLTs in 4 of 9 patients"),
    ],
)
def test_a_reason_gives_what_was_seen_and_the_threshold(design, history, level, words):
    advice = df.next_dose(design, df.TrialPlan(target=0.35, levels=5), history)
    assert advice.level == level
    assert words in advice.reason


def test_one_dlt_in_three_can_stay():
    plan = df.TrialPlan(target=0.25, levels=3)
    assert df.next_dose("bf-boin", plan, "1NNN 2NTN").level == 1
    advice = df.next_dose("bf-boin:stay_on_1_of_3=true", plan, "1NNN 2NTN")
    assert advice.level == 2
    assert "its boundary is 0.298" in advice.reason


@pytest.mark.parametrize("design", ["boin12", "utpi"])
def test_a_response_that_is_pending_is_awaited_and_one_that_is_missing_refused(design):
    plan = df.TrialPlan(target=0.35, levels=3, cohort_size=1)
    patient = df.Patient(level=1, dlt=True, enrolled=0, dlt_date=3)
    advice = df.next_dose(design, plan, [patient], window=28, on=10)
    assert (advice.action, advice.by_dose) == ("wait", {})
    known = attrs.evolve(patient, response=True)
    assert df.next_dose(design, plan, [known], window=28, on=30).level == 1
    for data in (df.Counts([3, 0, 0], [0, 0, 0], 1), [df.Patient(level=1, dlt=False)]):
        with pytest.raises(df.InputError, match="response"):
            df.next_dose(design, plan, data)


def test_the_table_tells_apart_who_had_both_where_that_matters():
    plan = df.TrialPlan(target=0.35)
    (rows,) = df.decision_table("boin12:u_both=40", plan, max_n=3).tables.values()
    apart, together = (row for row in rows if (row["dlts"], row["responses"]) == (1, 1))
    assert (apart["both"], together["both"], len(rows)) == (0, 1, 21)
    assert apart["rank"] > together["rank"]
    assert apart["desirability"] == pytest.approx(
        df.next_dose("boin12:u_both=40", attrs.evolve(plan, levels=2), "1ETN").by_dose[
            "desirability"
        ][0]
    )


def test_counts_are_refused_where_backfill_would_change_the_move():
    """Level 1 conflicts only if some of its patients were backfilled."""
    plan = df.TrialPlan(target=0.3, levels=3)
    assert df.next_dose("bf-boin", plan, "1ENN 2NNN (1TTTTNN)").level == 2
    with pytest.raises(df.InputError, match="who was backfilled"):
        df.next_dose("bf-boin", plan, df.Counts([9, 3, 0], [4, 0, 0], 2, responses=[1, 0, 0]))


def test_counts_say_what_they_do_not_show_of_backfill():
    plan = df.TrialPlan(target=0.3, cohorts=4)
    with pytest.warns(df.DoseFindingWarning):
        advice = df.next_dose("bf-boin", plan, df.Counts([9, 3, 0], [0, 0, 0], 2))
    assert advice.backfilled is None
    assert "no responses" in advice.warnings[0]
    assert "towards the sample size" in advice.warnings[1]
