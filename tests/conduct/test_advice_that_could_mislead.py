"""Advice that follows a design's letter and could mislead is corrected, or says what it assumes."""

from pathlib import Path

import attrs
import numpy as np
import pytest

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

FILES = Path(__file__).parents[1] / "files" / "patients"
THREE = df.TrialPlan(target=0.3, levels=3)
FIVE = df.TrialPlan(target=0.3, levels=5)
DOSES = df.TrialPlan(target=0.3, doses=(10, 20, 40))


def warned(result, *words):
    return any(all(word in text for word in words) for text in result.warnings)


def cohort(level, outcomes):
    """Patients from letters, where X is one who is not evaluable."""
    return [df.Patient(level=level, dlt=one == "T", evaluable=one != "X") for one in outcomes]


def test_a_patient_who_leaves_later_was_pending_at_an_earlier_look():
    then = df.next_dose("tite-keyboard", THREE, FILES / "lost_then.csv", window=28, on=55)
    now = df.next_dose("tite-keyboard", THREE, FILES / "lost_now.csv", window=28, on=90)
    assert (then.action, now.action, now.n, now.warnings) == ("stay", "stay", (8, 0, 0), ())


def test_so_was_one_whose_loss_has_no_date():
    options = {"ignore": "off_study", "leave_out": "P4", "window": 28, "on": 90}
    advice = df.next_dose("tite-keyboard", THREE, FILES / "lost_now.csv", **options)
    assert advice.action == "stay" and warned(advice, "row 5", "give the day in a column off_study")


def test_a_cohort_that_is_short_through_losses_is_filled_before_it_escalates():
    advice = df.next_dose("boin", DOSES, FILES / "short_cohort.csv")
    assert advice.headline == "Stay at level 1 (dose 10), with 2 patients"
    assert "2 replacements" in advice.reason and not advice.warnings
    assert df.dose_paths("boin", DOSES, FILES / "short_cohort.csv").steps[0].size == 2
    for fewest, action in ((1, "escalate"), (2, "stay")):
        allowed = df.next_dose("boin", DOSES, FILES / "short_cohort.csv", min_evaluable=fewest)
        assert allowed.action == action


@pytest.mark.parametrize(
    ("design", "latest", "action", "size"),
    [
        ("boin", "TTX", "deescalate", 3),
        ("boin", "XNN", "stay", 1),
        ("boin", "NXNN", "escalate", 3),
        ("boin", "XXX", "escalate", 3),
        ("3+3", "NNX", "stay", 1),
        ("ins-skbd", "NXN", "stay", 1),
    ],
)
def test_it_may_still_go_down(design, latest, action, size):
    advice = df.next_dose(design, DOSES, cohort(1, "NNN") + cohort(2, latest))
    assert (advice.action, advice.size) == (action, size)


def test_escalating_without_the_replacements_is_a_departure():
    patients = cohort(1, "NXX") + cohort(2, "NNN")
    assert warned(df.next_dose("boin", THREE, patients), "Cohort 2", "replaced first")
    assert not df.next_dose("boin", THREE, patients, min_evaluable=1).warnings


def test_a_lost_patient_who_had_a_wrong_dose_disturbs_nothing():
    patients = [df.Patient(dose=dose, dlt=False, evaluable=dose == 10) for dose in (10, 15, 10, 10)]
    advice = df.next_dose("boin", DOSES, patients)
    assert (advice.action, advice.warnings) == ("escalate", ())


def test_short_cohorts_are_named():
    advice = df.next_dose("boin", FIVE, "1N 2N 3NNN")
    assert advice.headline == "Escalate to level 4"
    assert warned(advice, "cohort 1 has 1 of 3, cohort 2 has 1 of 3")
    unfinished = df.next_dose("boin", FIVE, "1NNN 2NN")
    assert unfinished.headline == "Escalate to level 3, assuming that the latest cohort is complete"
    assert "assuming that the latest" in df.review("boin", FIVE, "1NNN 2NN").to_html()
    assert not df.next_dose("boin:titration=true", FIVE, "1N 2N 3T 3NN").warnings


def test_a_dose_that_its_own_counts_would_eliminate_is_warned_of():
    outcomes = "1NNN 2NNN 3NNT 3TTT 2NNN 2NNN"
    advice = df.next_dose("skbd", FIVE, outcomes)
    assert advice.level == 3 and warned(advice, "Level 3 is advised", "4 DLTs in 6", "0.971")
    chosen = df.select_mtd("boin:safety=no-elimination", THREE, "1TTT")
    assert chosen.level == 1 and warned(chosen, "Level 1 is selected", "3 DLTs in 3")
    assert not df.next_dose("skbd", FIVE, "1NNN 2NNN 3NNT 3NTT 2NNN").warnings


@pytest.mark.parametrize(
    ("design", "n", "y", "reached"),
    [
        ("boin", [3, 3, 3], [0, 0, 0], False),
        ("crm", [3, 3, 3], [0, 0, 0], False),
        ("3+3", [3, 3, 6], [0, 0, 1], False),
        ("boin", [3, 3, 6], [0, 0, 2], True),
        ("boin", [3, 3, 0], [0, 0, 0], True),
        ("boin", [3, 0, 0], [3, 0, 0], None),
    ],
)
def test_the_top_dose_is_not_called_the_mtd_while_the_design_would_escalate(design, n, y, reached):
    chosen = df.select_mtd(design, THREE, df.Counts(n, y))
    assert chosen.to_dict()["mtd_reached"] is reached
    assert chosen.headline.startswith("MTD not reached") == (reached is False)


def test_the_exact_interval_agrees_with_binom_test_in_r():
    chosen = df.select_mtd("boin", df.TrialPlan(target=0.3), df.Counts([3, 6, 3, 0], [0, 2, 3, 0]))
    assert chosen.exact_lower == pytest.approx((0, 0.04327, 0.29240, None), abs=1e-5)
    assert chosen.exact_upper == pytest.approx((0.70760, 0.77722, 1, None), abs=1e-5)
    assert "exact 95%, to 0.708 0.777 1.000" in " ".join(str(chosen).split())


@pytest.mark.parametrize("design", ["mtpi", "mtpi2"])
def test_mtpi_excludes_a_dose_from_two_patients(design):
    plan = df.TrialPlan(target=0.3, levels=4, cohort_size=2)
    advice = df.next_dose(design, plan, "1NN 2TT 1NN")
    assert (advice.action, advice.eliminated) == ("stay", (2, 3, 4))


def test_safety_rules_combine():
    either = df.OverdoseControl() | df.OverdoseControl(cutoff=0.9)
    advice = df.next_dose(df.Design(rule=df.Boin(), safety=either), THREE, "1NNN 2NTT")
    assert advice.eliminated == (2, 3) and advice.reason.count("above the cutoff") == 1
    plan = df.TrialPlan(target=0.25, doses=(10, 20, 40, 80, 160))
    for safety, action in (("own-counts", "escalate"), ("own-counts|overdose-bound", "stay")):
        assert df.next_dose(f"blrm:safety={safety}", plan, "1NNN 2NNT 2NNN").action == action


def test_a_setting_that_counts_levels_says_which_label_that_is():
    plan = df.TrialPlan(target=0.3, labels="-1,1,2,3,4", doses=(5, 10, 20, 40, 80), start="1")
    by_place = df.next_dose("boin:titrate_to=2", plan, "")
    assert by_place.size == 3 and warned(by_place, "titrate_to=2", "level 1 (dose 10)")
    by_dose = df.next_dose("boin:titrate_to=@20", plan, "1N")
    assert (by_dose.dose, by_dose.size, by_dose.warnings) == (20, 3, ())
    assert warned(df.next_dose("crm:prior_level=3", plan, ""), "prior_level=3", "level 2")
    with pytest.raises(df.InputError, match="give one of the doses, @5,@10"):
        df.next_dose("boin:titrate_to=@25", plan, "")


def test_cohorts_are_echoed_by_dose_once_levels_are_renumbered():
    plan, outcomes = df.TrialPlan(target=0.3, doses=(10, 20, 40)), "1NNN 2NNN 3TTT"
    advice = df.next_dose("ins-skbd", plan, outcomes)
    assert advice.action == "insert" and "@10NNN @20NNN @40TTT." in advice.notes[-1]
    later = df.next_dose("ins-skbd", plan, f"{outcomes} 3NNT")
    assert f"@40TTT @{advice.dose:.5g}NNT." in later.notes[-1]
    assert "renumbers" not in str(df.next_dose("ins-skbd", plan, "@10NNN @20NNN @40TTT"))


def test_the_true_reason_is_given_for_a_stop_under_open_doses():
    @attrs.frozen
    class RemovesTheLowest(df.SafetyRule):
        def doses_removed(self, look):
            return (look.trials.y > 0) & (np.arange(look.trials.width) == 0)

    advice = df.next_dose(df.Design(rule=df.Boin(), safety=RemovesTheLowest()), THREE, "1NNT")
    assert "the rule would not go higher, although level 2, level 3 are open" in advice.reason


def test_complete_categories_refuse_a_patient_who_is_in_none():
    @attrs.frozen
    class Graded(df.DecisionRule):
        def endpoints(self):
            grades = {"mild": False, "severe": True}
            return [df.Endpoint("grade", "category", categories=grades, complete=True)]

        def decide(self, look):
            return np.where(df.pick(look.trials.counts["severe"], look.trials.level) > 0, -1, 1)

    assert df.next_dose(Graded(), THREE, "1[mild][mild][mild]").action == "escalate"
    with pytest.raises(df.InputError, match=r"'mild','severe', and T is none"):
        df.next_dose(Graded(), THREE, "1TTT")


def test_a_selections_scores_are_shown_under_their_own_name():
    @attrs.frozen
    class Useful(df.Selection):
        def select(self, look):
            rates = look.everywhere.belief.observed_rate
            return df.Choice(np.zeros(len(look), int), rates, scores={"Utility": 100 * (1 - rates)})

    chosen = df.select_mtd(df.Design(rule=df.Boin(), selection=Useful()), THREE, "1NNN 2NTT")
    assert chosen.by_dose["Utility"] == pytest.approx((100, 100 / 3, None))
    assert "Utility" in str(chosen)


@pytest.mark.parametrize("text", [".1,.2;.3,.4", "[[.1,.2],[.3,.4]]", "0.1 0.2; 0.3 0.4;"])
def test_a_setting_that_is_a_table_keeps_its_rows(text):
    @attrs.frozen
    class Averaged(df.DecisionRule):
        skeletons: tuple[tuple[float, ...], ...] = df.setting(((0.1,),), "Rows of rates.")

        def decide(self, look):
            return np.zeros(len(look), int)

    design = df.get_design(Averaged(), skeletons=text)
    assert design.rule.skeletons == ((0.1, 0.2), (0.3, 0.4))
    assert df.get_design(Averaged(), skeletons=design.rule.skeletons).name.endswith("0.2;0.3,0.4")


def test_too_many_looks_are_refused_before_any_is_read():
    with pytest.raises(df.InputError, match="the limit is 10,000"):
        df.next_dose("tite-boin", THREE, [], window=28, on=5, looks=["never"] * 100_000)
