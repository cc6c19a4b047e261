"""The protocol of a trial with two stages, or with a response window."""

import re
import shlex

import pytest
from reading import read

import dosefinding as df

pytest.importorskip("dosefinding_stages")
pytest.importorskip("dosefinding_efficacy")

PLAN = df.TrialPlan(target=0.3, doses="10, 20, 40 mg", cohorts=4)
TRUTH = df.Scenario([0.05, 0.25, 0.45], efficacy=[0.2, 0.5, 0.5])
LATE = df.TimeToEvent("4 weeks", "3/month", response_window="56 days")


def section(design, **options):
    return read(df.protocol(design, PLAN, TRUTH, trials=40, **options).to_docx())


@pytest.mark.parametrize(
    "design",
    ["boin:then=randomised", "3+3:then=expansion", "crm:then=expansion", "boin12:then=randomised"],
)
def test_no_rule_of_the_first_stage_ends_the_trial(design):
    text = section(design).text
    assert not re.search(r"[Tt]he trial (ends|has ended)|rules end the trial", text)
    assert "he first stage ends" in text and "The course of the second stage" in text
    assert "have not been checked against any published figures" in text
    assert ("is weak" in text) == ("expansion" in design)


@pytest.mark.parametrize("design", ["boin:then=randomised", "3+3:then=expansion"])
def test_no_simulated_trial_is_larger_than_the_stated_total(design):
    (stated,) = re.findall(r"the whole trial has at most (\d+)", section(design).text)
    trials = df.compare(design, PLAN, TRUTH, trials=500, keep_trials=True).each_trial()
    assert PLAN.patients < trials[["n1", "n2", "n3"]].sum(axis=1).max() <= int(stated)


def test_the_figures_by_arm_are_those_of_compare():
    result = df.compare("boin:then=randomised", PLAN, TRUTH, trials=40).results[0]
    text = " ".join(section("boin:then=randomised").text.replace("|", " ").split())
    names = ("carried", "second_stage_patients", "closed_toxic", "closed_futile")
    assert f"3 40 mg {' '.join(f'{result[name][2]:.1f}' for name in names)}" in text


def test_the_overview_has_the_second_stages_own_limit():
    text = section("boin:then=randomised,then.toxicity_limit=0.35").text
    assert "nearest the target of 0.3." in text and "highest acceptable DLT rate is 0.35" in text


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ("tite-boin12", {"outcomes": LATE}),
        ("boin:then=randomised", {"outcomes": LATE, "response_window": "8 weeks"}),
        ("u-boin", {"window": "4 weeks", "response_window": "56 days"}),
    ],
)
def test_a_response_window_is_stated_and_its_command_gives_it_again(design, options, cli, tmp_path):
    found = section(design, **options)
    assert "each patient's response over 8 weeks" in found.text
    assert "one window after enrolment" not in found.text
    (command,) = [line for line in found.paragraphs if line.startswith("dosefinding protocol")]
    assert cli("protocol", *shlex.split(command)[2:-1], tmp_path / "again.docx").status == 0
    assert read((tmp_path / "again.docx").read_bytes()).text == found.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcomes": LATE}, "the outcome model's is 8 weeks"),
        ({"outcomes": df.TimeToEvent("4 weeks", "3/month")}, "the outcome model's is 4 weeks"),
        ({}, "give the DLT window too"),
    ],
)
def test_a_response_window_that_was_not_simulated_is_refused(options, message):
    with pytest.raises(df.InputError, match=message):
        section("boin12", response_window="6 weeks", **options)
