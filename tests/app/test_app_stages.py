"""A second stage and a response window in the app, against the API, without a browser."""

import pytest

from dosefinding import Scenario, TimeToEvent, TrialPlan, compare, next_dose

pytest.importorskip("dosefinding_stages")
pytest.importorskip("dosefinding_efficacy")

PLAN = TrialPlan(target=0.3, doses="5, 15, 25, 35, 45 mg", cohorts=2)
DESIGN = "boin:then=randomised,then.n_per_arm=6,then.cutoff=0.9"
STAGE = {"d1.design": "boin", "d1.boin.then": "randomised", "plan.cohorts": "2"}
STAGE |= {"d1.boin.then.n_per_arm": "6", "d1.boin.then.cutoff": "0.9"}
RATES = {"truth": ".05 .1 .2 .4 .5", "efficacy": ".2 .4 .5 .5 .5", "run.trials": "20"}
FILE = """patient,dose,dlt,response,enrolled,Seen
A,5,no,yes,2026-01-01,2026-02-10
B,5,no,no,2026-01-02,
C,5,no,,2026-02-01,
"""


@pytest.mark.parametrize("seed", [None, 5])
def test_conduct_gives_the_blocks_places(answer, seed):
    values = STAGE | {"data.outcomes": "1NNE 2NEN 2E", "lots.seed": str(seed or "")}
    form, advice = answer("conduct", values), next_dose(DESIGN, PLAN, "1NNE 2NEN 2E", seed=seed)
    assert form.file("next-dose.csv") == advice.to_csv() and advice.headline in form.said
    assert "places in the block 2 1 0 0 0" in form.said and "Coming paths" not in form.said
    assert (">Draw<" in form.results) == (seed is None)
    assert "The rules of the second stage" in form.file("review.html")


def test_a_stages_bad_setting_is_refused_at_its_own_input(answer):
    form = answer("conduct", STAGE | {"d1.boin.then.cutoff": "2"})
    assert list(form.errors) == ["d1.boin.then.cutoff"]


def test_conduct_reads_the_dates_of_responses_over_their_own_window(answer):
    values = {"d1.design": "tite-boin12", "data.source": "file", "data.on": "2026-03-10"}
    values |= {"window.response_window": "56"}
    first = answer("conduct", values, data__patients=FILE)
    (role,) = [key for key, one in first.fields.items() if one.label == "Date of the response"]
    form = answer("conduct", values | {role: "Seen"}, data__patients=FILE)
    assert "response window 56" in form.said and "response not known" in form.said
    assert f"effective n for response {2 + 37 / 56:.3f}" in form.said


@pytest.mark.parametrize("timing", ["late", "instant"])
def test_a_study_with_both_comes_back_from_its_files(answer, timing):
    values = STAGE | RATES | {"designs": "", "timing": timing, "window.response_window": "56"}
    values |= {"late.response_onset": "end"}
    form, outcomes = answer("compare", values, "run"), None
    if timing == "late":
        outcomes = TimeToEvent("28 days", "2/month", response_window=56, response_onset="end")
    rates = {"truth": [0.05, 0.1, 0.2, 0.4, 0.5], "efficacy": [0.2, 0.4, 0.5, 0.5, 0.5]}
    expected = compare(DESIGN, PLAN, Scenario(**rates), outcomes=outcomes, trials=20)
    assert form.file("results.csv") == expected.to_csv()
    for file in (form.saved(), form.file("study.toml")):
        again = answer("compare", {}, "run", load=file)
        assert not again.errors, again.errors
        assert again.file("results.csv") == expected.to_csv()
        assert again.fields["window.response_window"].text == "56"
        assert again.fields["d1.boin.then.n_per_arm"].text == "6"
