"""Advice and a selection open with the dose and a reason that a clinician can follow."""

import attrs
import numpy as np
import pytest

import dosefinding as df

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
        (
            "boin",
            "1TTT",
            "eliminated every dose as too toxic. No dose is left, so the trial stops with no MTD.",
        ),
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
