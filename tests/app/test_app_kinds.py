"""Each kind of trial in Compare and Conduct, against the API, without a browser."""

import re
from contextlib import nullcontext

import pytest

from dosefinding import Counts, TrialPlan, compare, next_dose, random_efficacy, random_scenarios

PLAN = TrialPlan(target=0.3, doses="5, 15, 25, 35, 45 mg", cohorts=10)


@pytest.mark.parametrize(
    ("values", "design", "outcomes", "shown"),
    [
        ({}, "biased-coin", "1N", "level 2 (15 mg) 1 0.429"),
        ({"lots.seed": "7"}, "biased-coin", "1N", "drawn from seed 7"),
        ({"d1.boin.titration": "true"}, "boin:titration=true", "1N 2T", "with 2 patients"),
        ({}, "boin12", "1NNN 1NNN 1NNN 1NNN", "futile"),
        ({}, "bf-boin", "1NEN 2NNN", "open for backfill: level 1 (5 mg)"),
    ],
)
def test_advice_shows_what_is_special_to_its_kind(answer, values, design, outcomes, shown):
    given = {"d1.design": design.partition(":")[0], "data.outcomes": outcomes, "paths.depth": "1"}
    form = answer("conduct", values | given)
    with pytest.warns() if "1NNN 1NNN" in outcomes else nullcontext():
        advice = next_dose(design, PLAN, outcomes, seed=values.get("lots.seed"))
    assert advice.headline in form.said and shown in form.said
    assert form.file("next-dose.csv") == advice.to_csv()
    assert (">Draw<" in form.results) == (advice.level is None and bool(advice.options))


def test_blrm_shows_its_own_probabilities_and_folds_any_other_away(answer):
    form = answer("conduct", {"d1.design": "blrm", "data.outcomes": "1NNN", "paths.depth": "1"})
    in_the_open = re.sub("(?s)<details.*?</details>", "", form.results)
    assert "probabilities of an underdose" in in_the_open and "Pr(overdose)" in in_the_open
    assert "has mean" in form.said and "has mean" not in in_the_open


def test_a_limit_on_escalation_is_a_setting(answer):
    values = {"d1.design": "boin", "d1.boin.limit": "escalation-limit", "data.outcomes": "1NNN"}
    form = answer("conduct", values | {"d1.boin.limit.max_multiple": "2"})
    assert "Stay at level 1" in form.said and "can never rise from 5 to 15" in form.said


@pytest.mark.parametrize(
    ("values", "plan", "counts"),
    [
        ({"d1.design": "boin", "data.n": "3 3 0", "data.y": "0 2 0", "data.level": "1",
          "plan.doses": "1 2 3", "plan.labels": "-1 1 2"},
         {"doses": "1, 2, 3 mg", "labels": "-1,1,2"}, Counts((3, 3, 0), (0, 2, 0), 2)),
        ({"d1.design": "comb-boin", "data.n": "3,3; 0,0", "data.y": "0,2; 0,0", "data.level": "1.2",
          "plan.doses": "", "plan.levels": "2x2"},
         {"levels": "2x2"}, Counts("3,3;0,0", "0,2;0,0", "1.2")),
        ({"d1.design": "boin12", "data.n": "3 3", "data.y": "0 1", "data.responses": "2 0",
          "data.level": "2", "plan.doses": "1 2"},
         {"doses": "1, 2 mg"}, Counts((3, 3), (0, 1), 2, responses=(2, 0))),
    ],
    ids=["labels", "grid", "responses"],
)  # fmt: skip
def test_counts_are_read_in_the_trials_terms(answer, values, plan, counts):
    form = answer("conduct", values | {"data.source": "counts", "paths.depth": "1"})
    advice = next_dose(values["d1.design"], TrialPlan(target=0.3, cohorts=10, **plan), counts)
    assert form.file("next-dose.csv") == advice.to_csv() and advice.headline in form.said


def test_a_patient_who_is_not_evaluable_is_named_first(answer):
    text = "patient,dose,dlt,evaluable\nA,5,no,yes\nB,5,,no\nC,5,no,yes\nD,5,no,yes\n"
    form = answer("conduct", {"data.source": "file"}, data__patients=text)
    assert re.match(r"Read [^.]*\. Patients: 3 counted, 1 left out: [^.]*B", form.said)


def test_backfill_and_lost_patients_are_compared(answer):
    values = {"d1.design": "bf-boin", "run.not_evaluable": "0.1", "run.trials": "20"}
    form = answer("compare", values, "run")
    assert "backfilled" in form.said and "not evaluable" in form.said
    refused = answer("compare", values | {"timing": "instant"})
    assert "choose late outcomes" in refused.errors["timing"]


@pytest.mark.parametrize(
    ("values", "plan", "draw"),
    [
        ({"d1.design": "comb-boin", "plan.levels": "2x2"}, {"levels": "2x2"}, random_scenarios),
        ({"d1.design": "utpi", "plan.levels": "3"}, {"levels": 3}, random_efficacy),
    ],
)
def test_random_scenarios_suit_the_trial(answer, values, plan, draw):
    few = {"source": "random", "draw.random": "2", "plan.cohorts": "2", "plan.doses": ""}
    form = answer("compare", values | few | {"designs": ""}, "run")
    drawn = draw(2, target=0.3, **plan)
    expected = compare(values["d1.design"], TrialPlan(target=0.3, cohorts=2, **plan), drawn)
    assert form.file("results.csv") == expected.to_csv()


def test_response_rates_must_pair_with_their_scenarios(answer):
    values = {"plan.doses": "1 2", "truth": "a: .1 .3\nb: .2 .4"}
    for text, message in [("b: .1 .2\na: .3 .4", "named 'b'"), (".1 .2", "1 for 2")]:
        assert message in answer("compare", values | {"efficacy": text}).errors["efficacy"]


def test_a_rivals_response_rates_do_not_change_the_protocols_aim(answer):
    form = answer("compare", {"d1.design": "boin", "d2.design": "boin12", "plan.cohorts": "2"})
    assert "true OBD" in form.said and "OBD" not in re.sub(
        'src="[^"]*"', "", form.file("protocol.html")
    )


@pytest.mark.parametrize(
    ("tab", "values", "note"),
    [
        ("compare", {"truth": "a: .6 .7\nb: .1 .3"}, 'Scenario "a" has no true MTD'),
        ("design", {"d1.design": "tite-boin"}, "A weight is the share of the window followed"),
    ],
)
def test_a_table_keeps_the_note_under_it(answer, tab, values, note):
    assert note in answer(tab, values | {"plan.doses": "1 2", "plan.cohorts": "2"}).said
