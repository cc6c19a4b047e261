"""Records that could be read in two ways, and advice that must say what it rests on."""

import warnings

import pytest
from wide import FILLING, WALK

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, levels=5)
ESCALATED = [(1, 1, 0), (2, 2, 35)]


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", df.DoseFindingWarning)
        yield


def cohort(label, level, day, outcomes="NNN", dated=True):
    return [
        df.Patient(
            level=level,
            cohort=label,
            enrolled=day,
            dlt=letter == "T",
            dlt_date=day + 5 if dated and letter == "T" else None,
            response=True,
        )
        for letter in outcomes
    ]


def trial(*cohorts, labels="{}"):
    rows = [(labels and labels.format(label), *rest) for label, *rest in (*ESCALATED, *cohorts)]
    return [patient for row in rows for patient in cohort(*row)]


@pytest.mark.parametrize("labels", ["{}", "Cohort {}"])
def test_a_numbered_cohort_begun_a_day_early_is_not_taken_for_backfill(labels):
    patients = trial((3, 3, 70, "TTN"), (4, 2, 97), labels=labels)
    with pytest.raises(df.InputError, match="say which"):
        df.next_dose(FILLING, PLAN, patients, window=28, on=130)


def test_a_label_that_is_no_later_cohort_leaves_it_to_the_dates():
    patients = trial((3, 3, 70, "TTN"), (2, 2, 97))
    assert df.next_dose(FILLING, PLAN, patients, window=28, on=130).backfilled[1] == 3


def test_undated_dlts_do_not_make_the_next_cohort_backfill():
    patients = trial((3, 3, 70, "TTT", False), (4, 2, 85), labels=None)
    with pytest.raises(df.InputError, match="say which"):
        df.next_dose(FILLING, PLAN, patients, window=28, on=130)


@pytest.mark.parametrize(("design", "labels"), [("boin", "{}"), ("tite-boin", None)])
def test_a_whole_cohort_at_a_lower_dose_is_not_passed_over(design, labels):
    """Taken as backfill, its 2 DLTs would be followed by an escalation to level 4."""
    early = [(3, 3, 70), (4, 2, 75, "TTN")]
    with pytest.raises(df.InputError, match="say which"):
        df.next_dose(design, PLAN, trial(*early, labels=labels), window=28, on=110)
    later = df.next_dose(design, PLAN, trial(*early, (5, 3, 110), labels=labels), window=28, on=140)
    assert later.trial.outcomes == "1EEE 2EEE 3EEE 2BBE 3EEE"


def test_titrating_3_plus_3_has_a_rule_for_the_doses_it_passed():
    design = "3+3:titration=true"
    assert not df.select_mtd(design, PLAN, "1N 2N 3T 3TN 2NN 2NNN").warnings
    (warning,) = df.select_mtd("3+3", PLAN, df.Counts([1, 6, 3, 0, 0], [0, 0, 2, 0, 0])).warnings
    assert "no rule for 1 patient (level 1)" in warning


def test_each_drug_keeps_its_unit_in_csv_and_json():
    plan = df.TrialPlan(target=0.3, doses="10,20 mg", doses_b="1,2 mg/kg")
    header, row = df.next_dose(WALK, plan, "1.1NNT").to_csv().splitlines()
    assert (header.split(",")[-2:], row.split(",")[-2:]) == (["unit", "unit_b"], ["mg", "mg/kg"])
    assert df.dose_paths(WALK, plan, depth=1).to_dict()["unit_b"] == "mg/kg"


def test_a_simulated_trial_can_lose_patients_on_the_command_line(cli):
    line = "trial --design boin --target 0.3 --truth .1,.3 --window 28 --accrual 1 --format csv"
    lost = cli(f"{line} --not-evaluable 0.5")
    assert (lost.status, lost.out != cli(line).out) == (0, True)
