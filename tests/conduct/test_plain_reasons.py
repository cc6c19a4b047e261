"""Advice and a selection open with the dose and a reason that a clinician can follow."""

import attrs
import numpy as np
import pytest
from scipy.stats import beta

import dosefinding as df
from dosefinding.conduct.results.layout import unsaid

PLAN = df.TrialPlan(target=0.3, doses="10,20,40,80 mg")
GRID = df.TrialPlan(target=0.3, doses="10,20,40 mg", doses_b="1,2,3 mg")
DESIGNS = [entry.name for entry in df.registered("design") if entry.name != "table"]
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


@pytest.mark.parametrize(
    ("design", "outcomes", "words"),
    [
        ("keyboard", "1NNT", "between 25% and 35%, which is on target. That range has a probab"),
        ("keyboard", "1NNN 2NTT", "between 65% and 75%, which is above target"),
        ("skbd", "1NNN 2NNN 3NNT", "Judging by the other doses too, the DLT rate"),
        ("boin", "1NNN", "is 0%, which counts as below target (at most 23.6%)"),
        ("boin", "1NNN 2NTT", "is 66.7%, which counts as above target (over 35.9%)"),
        ("boin", "1NNN 2TTT 1NNN", "eliminated level 2 (20 mg) and every higher dose as too toxic"),
        ("boin", "1NNN 2TTT 1NNN", "That calls for a higher dose, which may not be given."),
        ("boin", "1NNN 2TTT 1NNN", "0 of 6 patients had a DLT. The DLT rate at this dose is 0%"),
        ("boin", "1TTT", "eliminated every dose as too toxic. At level 1 (10 mg), 3 of 3 patients"),
        ("boin", "1TTT", "No dose is left, so the trial stops with no MTD."),
        ("i3+3", "1NNN 2NTT", "66.7%, which is above the target range of 25% to 35%."),
        ("3+3", "1NNT", "To escalate, a dose needs no DLT in 3, or at most 1 in 6."),
        ("crm", "1NNN 2NNN 3NNT", "a rate of at least 30%, so the dose does not go up."),
        ("blrm", "1NNN 2NNN 3NNT", "the risk of an overdose rules out level 3 (40 mg) and every"),
        ("boin12", "1NNE", "0 of 3 patients had a DLT and 1 had a response."),
    ],
)
def test_the_plain_reason_follows_the_dose(design, outcomes, words):
    advice = df.next_dose(design, PLAN, outcomes)
    assert words in advice.summary
    assert " ".join(str(advice).split()).startswith(f"{advice.headline}. {advice.summary}")
    assert advice.to_dict()["summary"] == advice.summary


@pytest.mark.parametrize("name", DESIGNS)
def test_no_design_opens_with_a_statisticians_terms(name):
    design = df.get_design(name)
    is_grid = design.rule.why_no_grid() is None and design.posterior.why_no_grid() is None
    plan, first = (GRID, "1.1") if is_grid else (PLAN, "1")
    for outcomes in (f"{first}NNN", f"{first}NTT"):
        text = df.next_dose(design, plan, outcomes).summary
        text += df.select_mtd(design, plan, outcomes).summary
        assert "patients had a DLT" in text
        assert not [word for word in ("Pr(", "posterior", " key", "esirab") if word in text]


def test_a_subclass_that_decides_otherwise_does_not_borrow_its_parents_plain_reason():
    @attrs.frozen
    class Timid(df.Boin):
        def decide(self, look):
            return np.minimum(super().decide(look), 0)

        def explain(self, look):
            return "This rule never escalates."

    summary = df.next_dose(Timid(), PLAN, "1NNN").summary
    assert summary == "At level 1 (10 mg), 0 of 3 patients had a DLT. This rule never escalates."


def test_a_selection_gives_its_counts_and_their_uncertainty():
    found = df.select_mtd("boin", PLAN, df.Counts([3, 6, 15, 6], [0, 1, 4, 3]))
    text = " ".join(str(found).split())
    assert text.startswith("The MTD is level 3 (40 mg). At level 3 (40 mg), 4 of 15 patients had")
    # Clopper and Pearson's interval for 4 of 15 is 0.078 to 0.551.
    assert text.index("anywhere from 8% to 55%") < text.index("isotonic")


def printed(advice):
    return " ".join(str(advice).split())


def with_one_pending(design, dlts, window=42):
    """Advice on six patients at the lowest dose, the last of whom began two days ago."""
    patients = [
        df.Patient(level=1, dlt=at < dlts, enrolled=at, dlt_date=10 if at < dlts else None)
        for at in range(5)
    ]
    patients.append(df.Patient(level=1, dlt=False, enrolled=98))
    return df.next_dose(design, attrs.evolve(PLAN, target=0.25), patients, window=window, on=100)


@pytest.mark.parametrize(
    ("design", "limit", "free_of_dlt"),
    [
        ("tite-boin", 0.25, 3),
        ("tite-boin:overdose_rate=0.35", 0.35, 3),
        ("boin:pending=uniform,overdose_rate=0.35", 0.35, 2 + 2 / 42),
    ],
)
def test_the_safety_check_is_credited_only_with_the_figure_that_it_used(design, limit, free_of_dlt):
    advice = with_one_pending(design, 3)
    risk = beta.sf(limit, 1 + 3, 1 + free_of_dlt)
    assert f"Pr(DLT rate > {limit}) is {risk:.3f} by the safety check's" in printed(advice)
    assert f"{advice.overdose_probability:.3f}" not in printed(advice)


def test_a_check_with_a_rule_of_its_own_is_credited_with_no_figure():
    @attrs.frozen
    class Lenient(df.OverdoseControl):
        def too_toxic(self, evidence):
            return evidence.y > 3

    text = printed(df.next_dose(df.Design(rule=df.Boin(), safety=Lenient()), PLAN, "1TTT"))
    assert "safety check's" not in text and "pending" not in text


def test_a_second_stage_closes_an_arm_by_the_figure_for_its_own_limit():
    design, plan = "boin:then=randomised,then.toxicity_limit=0.2", attrs.evolve(PLAN, cohorts=2)
    text = printed(df.next_dose(design, plan, "1NNE 2TEE 1NN 2TT"))
    assert f"Pr(DLT rate > 0.2) is {beta.sf(0.2, 4, 3):.4f}" in text
    assert "Pr(DLT rate > 0.3)" not in text


def test_tite_boin_has_a_plain_reason_and_calls_its_rate_an_estimate():
    advice = with_one_pending("tite-boin", 0)
    assert "may still occur. The estimated DLT rate at this dose is 0.3%" in advice.summary
    assert "boundary" not in advice.summary
    assert "The estimated DLT rate is 0.02026/6" in advice.reason
    assert "even if no further DLT occurs" in with_one_pending("tite-boin", 3).summary


@pytest.mark.parametrize(("window", "shown"), [("6 weeks", "window 42 days;"), (42, "window 42;")])
def test_the_window_has_its_unit_if_that_is_known(window, shown):
    assert shown in printed(with_one_pending("tite-boin", 0, window))


@pytest.mark.parametrize("design", ["crm", "3+3"])
def test_the_working_leaves_out_what_the_summary_has_said(design):
    text = printed(df.next_dose(design, PLAN, "1NNN 2NNN 3NNN 4NNN"))
    assert text.count("nearest the target" if design == "crm" else "There is no higher dose") == 1


def test_the_working_keeps_a_sentence_that_the_next_one_refers_to():
    reason = "Level 2: The rate is 0.250. That calls for more. There is no higher dose."
    summary = "The rate is 25%. There is no higher dose."
    assert unsaid(reason, summary) == "Level 2: The rate is 0.250. That calls for more."
    assert unsaid("The rate is 0.251.", summary) == "The rate is 0.251."


@pytest.mark.parametrize("design", ["crm", "tite-crm", "blrm", "ewoc", "boin:rule=crm"])
def test_a_reason_that_compares_doses_is_not_headed_with_the_current_one(design):
    assert "Level 2 (20 mg): " not in df.next_dose(design, PLAN, "1NNN 2NNN").reason


@pytest.mark.parametrize("design", ["boin", "skbd", "3+3", "k-in-a-row", lambda trial: "stay"])
def test_a_reason_about_the_current_dose_is_headed_with_it(design):
    assert df.next_dose(design, PLAN, "1NNN 2NNN").reason.startswith("Level 2 (20 mg): ")
