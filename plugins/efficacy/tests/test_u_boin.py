"""U-BOIN: both engines and live advice agree, and advice names the stage."""

import numpy as np
import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, levels=3)
TRUTH = df.Scenario([0.08, 0.2, 0.5], efficacy=[0.1, 0.45, 0.5], correlation=0.3)


@pytest.mark.parametrize("settings", ["n_switch=6,n_stop=9", "n_switch=3,allocation=adaptive"])
def test_exact_equals_simulated(settings):
    design, plan = f"u-boin:{settings}", df.TrialPlan(target=0.3, cohorts=4)
    (exact,) = df.compare(design, plan, TRUTH, method="exact").results
    (simulated,) = df.compare(design, plan, TRUTH, method="simulate", trials=20_000).results
    for name in ("selection", "patients", "responses", "second_stage"):
        gap = np.abs(np.subtract(exact[name], simulated[name]))
        assert (gap <= 4 * np.array(simulated.error(name)) + 1e-9).all(), name


@pytest.mark.parametrize("outcomes", [None, df.TimeToEvent(1, 3, response_window=2)])
@pytest.mark.parametrize(("cohorts", "expected"), [(2, 0), (3, 100)])
def test_stage_two_counts_only_once_it_has_treated_a_cohort(cohorts, expected, outcomes):
    plan, sure = df.TrialPlan(target=0.3, cohorts=cohorts), df.Scenario([0], efficacy=[1])
    study = df.compare("u-boin:n_switch=6", plan, sure, outcomes=outcomes, trials=10)
    assert study.results[0]["second_stage"] == pytest.approx(expected)


@pytest.mark.parametrize("design", ["u-boin:n_switch=6,n_stop=15", "u-boin:allocation=equal"])
def test_advice_equals_the_simulator(design):
    for trial in (1, 2, 3):
        record = df.simulate_trial(design, df.TrialPlan(target=0.3, cohorts=9), TRUTH, trial=trial)
        cohorts = record.outcomes.split()
        for count, following in enumerate([*cohorts, None]):
            advice = df.next_dose(design, record.plan, " ".join(cohorts[:count]))
            levels = [option.level for option in advice.options]
            assert int(following[0]) in levels if following else advice.action == "stop"
            assert advice.warnings == ()
        assert df.select_mtd(design, record.plan, record.outcomes).level == record.selected


@pytest.mark.filterwarnings("ignore:Cohort . departs")
@pytest.mark.parametrize(
    ("settings", "history", "level", "words"),
    [
        ("n_switch=12", "1NNN 2ENT", 1, "toxicity is high. The trial is in stage I, which"),
        ("n_switch=3", "1NNN", 2, "The trial is in stage II"),
        ("n_switch=3", "1ENN 2ENT", 1, "mean utility is 51.25 at level 1, 43.75 at level 2."),
        ("n_switch=3", "1EEE 2NNN 3NNN", 1, "no higher dose can be given"),
        ("n_switch=3", "1NNN 2NTT 3EEE 1NNN", 3, "The highest dose tried is level 3."),
        ("n_switch=6", "1NNT 1NNT 1NNT 1NNN", None, "0.9450, above the cutoff 0.9. So level 1 is"),
        ("n_stop=6", "1NNN 2ENT 1NNN", None, "6 patients, and the limit is 6"),
    ],
)
def test_a_reason_gives_the_stage_and_what_was_seen(settings, history, level, words):
    advice = df.next_dose(f"u-boin:{settings}", PLAN, history)
    assert advice.level == level
    assert words in advice.reason


@pytest.mark.filterwarnings("ignore:Cohort . departs")
@pytest.mark.parametrize(
    ("settings", "history", "words"),
    [
        ("n_switch=6", "1NNN", "Toxicity at this dose is low. The trial is in its first stage"),
        ("n_switch=3", "1NNN 2NNN 1NNT", "low at the highest dose tried, level 2, so level 3 is"),
        (
            "n_switch=3",
            "1ENN 2ENT",
            "level 1 has the best balance of the two: of its 3 patients, 1",
        ),
        ("n_switch=3,allocation=equal", "1ENN 2ENT", "drawn by lot"),
        ("n_switch=3", "1ENT", "only level 1 may be given"),
        ("n_switch=3,futility_cutoff=0.5", "1NNT", "No tried dose that may be given is both"),
    ],
)
def test_the_summary_for_a_clinician_gives_the_stage(settings, history, words):
    assert words in df.next_dose(f"u-boin:{settings}", PLAN, history).summary


def test_a_futile_dose_is_given_in_stage_one_and_is_never_selected():
    design, history = "u-boin:futility_cutoff=0.5", "1NNN 2TTN"
    assert df.next_dose(design, PLAN, history).level == 1
    assert df.select_mtd(design, PLAN, history).level is None
    # The least number of patients is one setting, for both checks.
    assert df.select_mtd(f"{design},min_patients=4", PLAN, history).level == 1


def test_counts_are_enough_and_the_table_has_the_lowered_boundaries():
    counts = df.Counts([3, 12, 3], [0, 1, 2], 2, responses=[0, 5, 0], both=[0, 0, 0])
    assert df.next_dose("u-boin", PLAN, counts).level == 2
    table, boin = (
        df.decision_table(design, df.TrialPlan(target=target), max_n=12)
        for design, target in (("u-boin", 0.3), ("boin", 0.25))
    )
    assert (table.escalate, table.deescalate) == (boin.escalate, boin.deescalate)
    assert table.eliminate == df.decision_table("boin", PLAN, max_n=12).eliminate
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("target_offset=0.3", "target_offset is 0.3: give less than the target"),
        ("p_safe=0.27", "below the target less target_offset, 0.25"),
        ("p_toxic=0.2", "above the target less target_offset, 0.25"),
        ("pending=uniform", "waits for every patient's result"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(df.InputError, match=message):
        df.next_dose(f"u-boin:{settings}", PLAN, "1NNN")


@pytest.mark.parametrize("settings", ["safety=overdose-control", "selection=mean"])
def test_a_composition_that_could_select_a_futile_dose_says_so(settings):
    with pytest.warns(df.DoseFindingWarning, match="use safety="):
        df.next_dose(f"u-boin:{settings}", PLAN, "1NNN")
