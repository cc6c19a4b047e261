"""What protocols add to the BLRM: holds on escalation, a declared MTD, and two tables."""

import re

import pytest
from dosefinding_blrm import Declare

import dosefinding as df

PLAN = df.TrialPlan(target=0.25, doses=(10, 20, 30, 40, 60, 80))
MIXTURE = "blrm:prior=0.8,-1.7,0.3,0.7,0.6,-0.3;0.2,-1.1,0,2,1,0,reference_dose=40"
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


@pytest.mark.parametrize(
    ("setting", "why"),
    [
        ("coherent=true", "straight after a cohort"),
        ("retest=6", "has 6 patients"),
        ("increments=1,0.33", "larger rise than the trial's DLTs allow"),
    ],
)
def test_each_hold_keeps_the_dose_and_says_why(setting, why):
    assert df.next_dose(MIXTURE, PLAN, "1NNN 2NTN").level == 3
    advice = df.next_dose(f"{MIXTURE},{setting}", PLAN, "1NNN 2NTN")
    assert advice.level == 2 and why in advice.reason
    assert df.next_dose(f"{MIXTURE},{setting}", PLAN, "1NNN 2NNN").level == 3


def test_a_gap_wider_than_an_increment_is_warned_of():
    (warning,) = df.next_dose("blrm:increments=1,0.5", PLAN, "1NNN").warnings
    assert "After 1 DLT the dose may rise by 50% at most" in warning and "from 10 to 20" in warning


def test_the_declared_dose_is_selected_though_a_higher_one_is_likelier_on_target():
    history, design = "1NNN 2NNN 3NNN 4NNN 3NNN 3NNT", f"{MIXTURE},coherent=true"
    assert df.select_mtd(design, PLAN, history).level == 4
    advice = df.next_dose(f"{design},declare=true", PLAN, history)
    assert advice.action == "stop" and "declared the MTD" in advice.reason
    assert df.select_mtd(f"{design},declare=true", PLAN, history).level == 3
    trials = df.Trials.from_counts(PLAN, [3, 3, 9, 3, 0, 0], [0, 0, 1, 0, 0, 0], 2)
    look = df.get_design(design).look(trials)
    assert Declare().stops(look, trials.level)[0]
    for rule in (Declare(at_dose=12), Declare(dlts=2), Declare(total=21)):
        assert not rule.stops(look, trials.level)[0]
    assert Declare(total=21, pr_target=0.05).stops(look, trials.level)[0]


def test_hypothetical_outcomes_give_the_dose_that_advice_gives():
    design = df.get_design(f"{MIXTURE},retest=6")
    (rows,) = design.rule.tables(design.look(df.Trials.start(PLAN, 10)), 30).values()
    assert len(rows) == 6 * 4
    for row in rows[:10]:
        level = df.next_dose(design, PLAN, row["outcomes"]).level
        assert row["next dose"] == (f"level {level}" if level else "stop")


def test_the_protocol_has_both_tables_and_warns_of_a_start_that_the_prior_bars():
    plan = df.TrialPlan(target=0.25, doses=(10, 20, 40), start=2, cohorts=2)
    with df.collected_warnings() as said:
        text = df.protocol("blrm", plan, [0.1, 0.25, 0.4]).to_html()
    assert "Hypothetical outcomes" in text
    # At the reference dose the logit is normal, with the mean logit(0.25) and the SD 2.
    assert "0.007 0.250 0.944" in " ".join(re.sub("<.*?>", " ", text).split())
    assert any("bars on the prior alone" in one for one in said)
