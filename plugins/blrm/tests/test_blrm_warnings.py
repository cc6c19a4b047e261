"""The BLRM says when its overdose bound or its reference dose is not what a user expects."""

import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.25, doses=(10, 20, 40, 80, 160))
HISTORY = "1NNN 2NNT 2NNN"
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


def test_with_its_bound_the_blrm_stays_and_has_nothing_to_warn_of():
    advice = df.next_dose("blrm", PLAN, HISTORY)
    assert (advice.action, advice.warnings) == ("stay", ())


@pytest.mark.parametrize("safety", ["own-counts", "no-elimination", "overdose-control"])
def test_another_safety_rule_is_warned_of_and_no_dose_is_called_admissible(safety):
    advice = df.next_dose(f"blrm:safety={safety}", PLAN, HISTORY)
    assert (advice.level, round(advice.by_dose["Pr(overdose)"][2], 2)) == (3, 0.33)
    (warning,) = advice.warnings
    assert "overdose bound is not applied" in warning
    assert "safety=overdose-bound|own-counts" in warning
    assert "admissible" not in str(advice)


@pytest.mark.parametrize(
    "design",
    ["crm:selection=blrm", "boin:rule=blrm", "blrm:safety=own-counts,control=overdose-bound"],
)
def test_any_design_with_a_part_of_the_blrm_is_warned_of_a_missing_bound(design):
    warnings = df.next_dose(design, PLAN, "1NNN").warnings
    assert any("overdose bound is not applied" in one for one in warnings)


def test_a_bound_on_another_interval_is_warned_of():
    design = "blrm:target_high=0.3,safety=overdose-bound"
    (warning,) = df.next_dose(design, PLAN, HISTORY).warnings
    assert "tests Pr(DLT rate > 0.33), but its target interval ends at 0.3" in warning
    assert not df.next_dose(f"{design},safety.target_high=0.3", PLAN, HISTORY).warnings


@pytest.mark.parametrize(("dose", "far"), [(280, True), (0.004, True), (4, False), (20, False)])
def test_a_reference_dose_far_off_the_grid_is_warned_of(dose, far):
    plan = df.TrialPlan(target=0.25, doses=(1, 2, 4, 8, 10))
    warnings = df.next_dose(f"blrm:reference_dose={dose}", plan, "1NNN").warnings
    assert any(f"reference dose, {dose}, is far from" in one for one in warnings) == far


def test_a_target_outside_the_interval_goes_with_the_advice():
    plan = df.TrialPlan(target=0.4, doses=PLAN.doses)
    assert "The target 0.4 is outside" in df.next_dose("blrm", plan, "1NNN").warnings[0]


@pytest.mark.parametrize("safety", ["overdose-bound|own-counts", "own-counts|overdose-bound"])
def test_with_both_safety_rules_the_answer_is_to_stay(safety):
    advice = df.next_dose(f"blrm:safety={safety}", PLAN, HISTORY)
    assert (advice.action, advice.level, advice.warnings) == ("stay", 2, ())
    assert advice.barred == (3, 4, 5)
    assert df.next_dose(f"blrm:safety={safety}", PLAN, "1NNN 2TTT").eliminated == (2, 3, 4, 5)


def test_the_remedy_for_another_interval_works_with_both_rules():
    design = "blrm:target_high=0.3,safety=overdose-bound|own-counts"
    assert "add safety.target_high=0.3" in df.next_dose(design, PLAN, HISTORY).warnings[0]
    assert not df.next_dose(f"{design},safety.target_high=0.3", PLAN, HISTORY).warnings
