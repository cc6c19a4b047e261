"""Warnings of settings that are in another unit, or that leave a stated bound unapplied."""

import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, doses="10, 20, 40 mg")
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


@pytest.mark.parametrize(
    "setting",
    ["max_dose=60000", "max_dose=0.06", "min_dose=70", "dose_step=5000", "available_doses=15,3000"],
)
def test_a_limit_on_inserted_doses_far_from_the_planned_ones_is_warned_of(setting):
    (warning,) = df.next_dose(f"ins-skbd:{setting}", PLAN, "1NNN").warnings
    assert "far from the planned doses" in warning and setting.split("=")[0] in warning


def test_ordinary_limits_on_inserted_doses_are_not():
    design = "ins-skbd:min_dose=2.5,max_dose=100,dose_step=0.1"
    assert df.next_dose(design, PLAN, "1NNN").warnings == ()


def test_a_lowest_response_rate_that_no_rule_applies_is_warned_of():
    assert df.next_dose("boin12", PLAN, "1NNE").warnings == ()
    (warning,) = df.next_dose("boin12:safety=overdose-control", PLAN, "1NNE").warnings
    assert "No dose is removed for too few responses" in warning


def test_the_3_plus_3_estimates_are_observed_rates_under_any_model():
    chosen = df.select_mtd("3+3:posterior=shared-beta", PLAN, "1NNN 2NNT 2NNN 3NTT")
    assert chosen.estimates[:2] == pytest.approx((0, 1 / 6))
