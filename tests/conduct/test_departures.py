"""Trials that leave their design's path, or go on past its end."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import beta

import dosefinding as df
from dosefinding import plots

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
FOUR = df.TrialPlan(target=0.3, levels=4)
HAS_CRM = "crm" in {entry.name for entry in df.registered("design")}
ENDED = "1NNN 2NNN 3NNN 4NTT 3NNT"


@pytest.mark.skipif(not HAS_CRM, reason="The CRM plugin is not installed.")
def test_a_departure_that_makes_the_lowest_dose_unsafe_stops_the_trial():
    plan = df.TrialPlan(target=0.2, levels=5)
    for data in ("1NNT 2TTT", df.Counts((3, 3, 0, 0, 0), (1, 3, 0, 0, 0), 2)):
        advice = df.next_dose("crm", plan, data)
        assert (advice.action, advice.eliminated) == ("stop", (1, 2, 3, 4, 5))
        assert "0.9608" in advice.reason
        assert df.select_mtd("crm", plan, data).level is None
        assert [step.result for step in df.dose_paths("crm", plan, data).steps] == ["stop, no MTD"]


@pytest.mark.parametrize("name", ["boin", "skbd", "skbd:k_upper=1,k_lower=0", *["crm"] * HAS_CRM])
@settings(max_examples=25)
@given(
    cohorts=st.lists(st.tuples(st.integers(1, 4), st.integers(0, 3)), min_size=2, max_size=5),
    data=st.data(),
)
def test_after_a_departure_no_unsafe_dose_is_given_or_selected(name, cohorts, data):
    plan, design = df.TrialPlan(target=0.2, levels=4), df.get_design(name)
    history = " ".join(f"{level}{'T' * y}{'N' * (3 - y)}" for level, y in cohorts)
    advice = df.next_dose(design, plan, history)
    assume(any("departs" in warning for warning in advice.warnings))
    look = design.look(df.Trials.from_counts(plan, advice.n, advice.y))
    unsafe = np.flatnonzero(design.safety.too_toxic(look.everywhere)[0])
    highest = unsafe.min(initial=4)
    assert (advice.level or 0) <= highest
    assert (df.select_mtd(design, plan, history).level or 0) <= highest
    now, *ahead = df.dose_paths(design, plan, history, depth=1).steps
    assert now.level == advice.level
    if ahead:
        step = data.draw(st.sampled_from(ahead))
        assert step.level == df.next_dose(design, plan, f"{history} {step.outcomes[0]}").level


def test_counts_that_a_rule_is_not_made_for_are_named():
    plan = df.TrialPlan(target=0.3)
    (warning,) = df.select_mtd("3+3", plan, df.Counts((3, 6, 12, 6), (0, 1, 2, 2))).warnings
    assert "3+3 has no rule for 12 patients (level 3)" in warning
    assert df.select_mtd("3+3", plan, df.Counts((3, 6, 6, 0), (0, 1, 2, 0))).warnings == ()


def test_patients_after_the_end_are_an_expansion():
    history = f"{ENDED} 3NNN 3NNT"
    chosen = df.select_mtd("3+3", FOUR, history)
    assert (chosen.level, chosen.n[2], chosen.y[2], chosen.eliminated) == (3, 12, 2, (4,))
    (warning,) = chosen.warnings
    assert "ended after cohort 5" in warning and "1 of 6 at level 3" in warning
    assert df.next_dose("3+3", FOUR, history).action == "stop"
    assert [step.result for step in df.dose_paths("3+3", FOUR, history).steps] == [
        "stop, MTD level 3"
    ]


@pytest.mark.parametrize("expansion", ["3NNT 3NTT", "2NTT"])
def test_a_toxic_expansion_takes_the_mtd_away(expansion):
    chosen = df.select_mtd("3+3", FOUR, f"{ENDED} {expansion}")
    assert chosen.level is None and 3 in chosen.eliminated
    assert "does not stand" in chosen.warnings[0]


def test_a_trial_that_ran_past_its_stop_is_not_also_called_unfinished():
    plan = df.TrialPlan(target=0.3, levels=4, cohorts=10)
    chosen = df.select_mtd("boin:stop_if_staying=6", plan, "1NNT 1NNT 1NNN")
    assert ["should have stopped" in warning for warning in chosen.warnings] == [True]
    assert "If the trial ended now" in df.select_mtd("boin", plan, "1NNT 1NNT").headline


def test_a_stop_with_patients_pending_gives_the_effective_n():
    dlts = [
        df.Patient(level=1, dlt=True, enrolled=a, dlt_date=b) for a, b in [(0, 5), (1, 40), (2, 41)]
    ]
    patients = dlts + [df.Patient(level=1, dlt=False, enrolled=day) for day in (30, 32, 34)]
    advice = df.next_dose("tite-keyboard", FOUR, patients, window=90, on=45)
    assert advice.action == "stop"
    assert f"effective n of {3 + 39 / 90:.2f}" in advice.reason
    assert f"{beta.sf(0.3, 4, 1 + 39 / 90):.4f}" in advice.reason
    lin_and_yuan = "tite-keyboard:pending_as_safe=true"
    assert df.next_dose(lin_and_yuan, FOUR, patients, window=90, on=45).action != "stop"


def test_boin_shows_its_own_rate_and_boundaries():
    from matplotlib.figure import Figure

    advice = df.next_dose("boin", FOUR, "1NNN 2NNN 3NTN")
    text = str(advice)
    assert "0.333" in text and "0.400" not in text and "safety check's" in " ".join(text.split())
    ax = plots.posterior(advice, ax=Figure().subplots())
    assert [entry.get_text() for entry in ax.get_legend().get_texts()] == [
        "target 0.3",
        "escalate at or below 0.236",
        "de-escalate above 0.359",
        "observed rate 0.333",
    ]
    assert "selection's own model" in df.select_mtd("boin", FOUR, "1NNN 2NNN 3NTN").notes[0]
