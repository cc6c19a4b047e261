"""Records that could be read in two ways, and advice that must say what it rests on."""

import warnings

import pytest
from sample_designs import FILLING, WALK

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


def test_a_trial_names_its_selection_by_the_protocols_label(cli):
    line = "trial --design boin --target 0.3 --labels=-1,1,2 --truth 0,0,1 --cohorts 4"
    assert cli(line).out.splitlines()[2].split()[-1] == "1"
    header, first, *_ = cli(f"{line} --format csv").out.splitlines()
    assert (header.split(",")[-1], first.split(",")[-1]) == ("label", "1")


def test_a_real_trial_keeps_its_warnings_and_all_its_patients(cli, tmp_path):
    (file := tmp_path / "log.csv").write_text("patient,level,dlt\nA,2,no\nB,2,NE\nC,2,yes\n")
    line = f"trial --design boin --target 0.3 --levels 3 --data {file}"
    assert "departs" in cli(line).out
    assert cli(f"{line} --format json").json()["read"]["left_out"] == ["B, not evaluable"]
    header, *rows = cli(f"{line} --format csv").out.splitlines()
    assert header.endswith("evaluable,recorded_as,warnings")
    assert [row.split(",")[8:10] for row in rows] == [["True", "A"], ["True", "C"], ["False", "B"]]


def test_a_selection_as_csv_gives_each_rows_label():
    plan = df.TrialPlan(target=0.3, labels=["-1", "1", "2"])
    header, _, row, _ = df.select_mtd("boin", plan, "1NNT").to_csv().splitlines()
    assert row.split(",")[header.split(",").index("label")] == "1"


def test_a_selection_does_not_ask_what_only_a_move_rests_on():
    patients = trial((3, 3, 70), (4, 2, 75, "TTN"))
    assert df.select_mtd("boin", PLAN, patients, window=28).n == (3, 6, 3, 0, 0)


@pytest.mark.parametrize(("label", "completes"), [("1R", True), ("2", False)])
def test_a_replacement_under_its_own_label_completes_the_cohort(label, completes):
    rows = [("1", False, True), ("1", True, True), ("1", None, False), (label, False, True)]
    patients = [
        df.Patient(name=str(name), level=1, cohort=cohort, dlt=dlt, evaluable=evaluable)
        for name, (cohort, dlt, evaluable) in enumerate(rows, 1)
    ]
    advice = df.next_dose("boin", PLAN, patients)
    assert (advice.trial.outcomes == "1NTN", not advice.warnings) == (completes, completes)
    assert advice.read.left_out == ("patient 3, not evaluable",)


def test_a_departure_names_the_cohort_as_it_was_typed():
    (warning,) = df.next_dose("boin:titration=true", PLAN, "1N 2TNN 4NNN").warnings
    assert warning.startswith("Cohort 4 (outcomes, cohort 3) departs")


def test_a_review_gives_the_size_of_a_cohort_that_is_topped_up():
    page = df.review("3+3:titration=true", PLAN, "1N 2T").to_html()
    assert "De-escalate to level 1 with 2 patients" in page


def test_a_wait_says_whom_its_probabilities_leave_out():
    advice = df.next_dose("boin", PLAN, cohort(1, 1, 0, "TNN"), window=28, on=10)
    assert advice.overdose_probability == pytest.approx(1 - 0.3**2)
    assert "leave out the patients who are pending" in advice.notes[-1]


def test_paths_too_wide_for_the_terminal_are_folded():
    plan = df.TrialPlan(target=0.3, doses="10,20,40,80 mg", doses_b="1,2,3,4 mg")
    assert max(map(len, str(df.dose_paths(WALK, plan, depth=1)).splitlines())) <= 80


def test_a_backfilled_patient_stays_with_their_dose_when_one_is_inserted_under_it():
    plan = df.TrialPlan(target=0.3, doses=[10, 20, 40, 80])
    advice = df.next_dose("ins-skbd", plan, "@10NNN @20NNN @40NNN (@20N) @15NNN")
    assert advice.doses == (10, 15, 20, 40, 80)
    assert advice.backfilled == (0, 0, 1, 0, 0)
    assert "backfilled" in str(advice)


def test_a_patient_with_no_dose_is_left_out_on_a_day_before_they_left():
    never_dosed = df.Patient(name="x", dlt=None, evaluable=False, enrolled=30, off_study=40)
    advice = df.next_dose("boin", PLAN, [*cohort(1, 1, 0), never_dosed], window=28, on=35)
    assert (advice.level, advice.read.left_out) == (2, ("x, not evaluable",))
