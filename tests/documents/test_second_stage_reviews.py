"""The review paper in either stage of a trial, and while responses are awaited."""

import datetime

import pytest
from reading import read

import dosefinding as df

pytest.importorskip("dosefinding_stages")
pytest.importorskip("dosefinding_efficacy")
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

PLAN = df.TrialPlan(target=0.3, doses="10, 20, 40, 80 mg", cohorts=4)
DESIGN = "boin:then=randomised,then.n_per_arm=8"
FIRST_STAGE = "1NNE 2NEN 3ETN 3NEN"
WINDOWS = {"window": "4 weeks", "response_window": "8 weeks"}


def paper(*arguments, **options):
    return read(df.review(*arguments, **options).to_docx())


def day(number):
    return datetime.date(2026, 1, 1) + datetime.timedelta(number)


def test_the_last_cohort_of_the_first_stage_leads_to_the_second_and_not_to_an_obd():
    text = paper(DESIGN, PLAN, "1NNE 2NEN 3ETN").text
    assert "Open the second stage, with level 3 (40 mg) selected by the first" in text
    assert "OBD" not in text and "the whole trial has at most 28" in text
    paths = df.dose_paths(DESIGN, PLAN, "1NNE 2NEN 3ETN", depth=1)
    assert "3NNN: second stage, from level 3" in paths.tree()
    assert [one["goes_on"] for one in paths.to_dict()["paths"]] == [False] + [True] * 4


@pytest.mark.parametrize("seed", [None, 3])
@pytest.mark.parametrize("later", ["", " 2E 3N"])
def test_the_second_stage_has_its_block_and_its_own_rules(later, seed):
    advice = df.next_dose(DESIGN, PLAN, FIRST_STAGE + later, seed=seed)
    found = paper(DESIGN, PLAN, FIRST_STAGE + later, seed=seed)
    assert f"{advice.headline}." in found.paragraphs
    assert "would lead to" not in found.text and "not been checked against" in found.text
    assert found.text.count("The first stage selected level 3") == 1
    assert ("The second stage began with patient number 13" in found.text) == bool(later)


def test_the_current_dose_is_the_last_one_given_when_the_second_stage_opens():
    assert df.next_dose(DESIGN, PLAN, FIRST_STAGE).current_level == 3  # BOIN would go on to 4.


def test_a_finished_expansion_confirms_the_mtd_and_admits_its_weakness():
    text = paper("boin:then=expansion,then.n_per_arm=3", PLAN, f"{FIRST_STAGE} 3TNN").text
    assert "The maximum tolerated dose (MTD) is level 3 (40 mg)" in text and "is weak" in text


def test_nothing_is_selected_while_the_second_stage_awaits_a_response():
    plan = df.TrialPlan(target=0.3, levels=2, cohorts=1)
    patients = [df.Patient(level=1, dlt=False, response=False, enrolled=day(n)) for n in (0, 1, 2)]
    patients.append(df.Patient(name="Last", level=1, dlt=False, enrolled=day(70)))
    design = "boin:then=randomised,then.n_per_arm=4"
    found = paper(design, plan, patients, on=day(100), **WINDOWS)
    assert {"Stop enrolment.", "Response awaited: Last."} <= set(found.paragraphs)
    assert "A response is assessed over 56 days" in found.text


@pytest.mark.parametrize("design", ["boin12", "tite-boin12", "u-boin"])
def test_awaited_responses_are_supposed_over_their_whole_window(design):
    patients = [df.Patient(level=1, dlt=False, response=True, enrolled=day(n)) for n in (0, 1)]
    patients.append(df.Patient(level=1, dlt=None, enrolled=day(30)))
    text = paper(design, PLAN, patients, on=day(31), **WINDOWS).text
    assert ("The design waits for 1 patient" in text) == (design != "tite-boin12")
    for words, letter in (("0 DLTs, 0 responses", "N"), ("1 DLT, 0 responses", "T")):
        row = text.partition(f"{words} of 1")[2].strip(" |\n\t")
        assert row.startswith(df.next_dose(design, PLAN, f"1EE{letter}").headline)
