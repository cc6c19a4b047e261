"""The model-based designs against dense integration, and against other programs."""

import json
from pathlib import Path

import numpy as np
import pytest
from advice_nodes import as_in_advice

import dosefinding as df
from dosefinding.designs.ending import conclude
from dosefinding.designs.step import decide

CASES = json.loads((Path(__file__).parents[1] / "reference" / "models.json").read_text())["cases"]
pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


def last_look(design, plan, outcomes):
    """The look after some cohorts, without the decisions on the way that advice would replay."""
    trials = df.Trials.start(plan, 100)
    memory = {name: np.array([at]) for name, at in design.first_memory().items()}
    counts = dict.fromkeys(design.posterior.categories(), trials.y)
    trials = trials.replace(counts=counts, memory=memory)
    for cohort in outcomes.split():
        place = cohort.rstrip("NTEB")
        level = plan.space.level(tuple(map(int, place.split("."))))
        counts = {name: np.array([cohort.count(name)]) for name in "TEB"}
        trials = trials.replace(level=np.array([level]))
        trials = trials.treat(len(cohort) - len(place), counts["T"] + counts["B"], counts)
    return design.look(trials)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_figures_and_doses_match_the_references(case):
    design, plan = df.get_design(case["design"], **case["settings"]), df.TrialPlan(**case["plan"])
    look, figures = last_look(design, plan, case["outcomes"]), {}
    with df.collected_warnings() as said:
        for part in (design.posterior, design.rule, design.safety):
            figures |= part.by_dose(look)
    assert not said
    for name, expected in case["dense"].items():
        assert figures[name][0] == pytest.approx(np.ravel(expected), abs=0.003), name
    published = case.get("published", {"figures": {}})
    for name, expected in published["figures"].items():
        assert figures[name][0] == pytest.approx(np.ravel(expected), abs=published["tolerance"])
    decision = decide(design, look.trials)
    left = look.trials.replace(allowed=decision.allowed)
    chosen = conclude(design, left, np.array([df.Stop.SAMPLE_SIZE]))
    found = {"next": -1 if decision.stop[0] else decision.level[0], "selected": chosen.selected[0]}
    for field in found.keys() & case.keys():
        place = None if found[field] < 0 else np.array(plan.space.place(found[field])).tolist()
        assert place == case[field], field


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("ewoc:rho_prior=1", "rho_prior is 1: give the two parameters"),
        ("ewoc:min_dose=15", "min_dose is 15: give at most the lowest dose, 10"),
        ("ewoc:max_dose=5", "max_dose is 5: give more than the lowest dose"),
        ("bma-crm:skeletons=0.1,0.2,0.3;0.3,0.2,0.4", "In skeletons, .* rise with each dose"),
        ("bma-crm:skeletons=0.1,0.2", "In skeletons, .* each of the 3 planned doses"),
        ("bma-crm:weights=1,2", "weights has 2 values: give one for each of the 3"),
        ("blrm:prior=1,0,0,2,1", "prior is 1,0,0,2,1: give a row for each"),
        ("blrm:prior=0.5,0,0,2,1,0", "prior has weights that add up to 0.5"),
        ("blrm:prior=1,0,0,2,1,1", "a correlation from -0.99 to 0.99"),
        ("blrm:prior=1,0,0,2,1,0,prior_sd=1,1", "prior is a mixture: leave out prior_mean"),
        ("comb-blrm", "doses_b is missing"),
        ("comb-blrm:reference_doses=1", "give one for each drug"),
        ("efftox:contour=0.5,0.65,0.4,0.25", "with e above e0"),
        ("efftox:prior_sd=1,1", "prior_sd has 2 numbers: give all six"),
    ],
)
def test_bad_settings_are_refused(design, message):
    with pytest.raises(df.InputError, match=message):
        df.next_dose(design, df.TrialPlan(target=0.3, doses=(10, 20, 40)), "1NNN")


def test_ewoc_gives_a_dose_that_the_prior_puts_exactly_on_the_bound():
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 30, 40))
    for design in (df.get_design("ewoc"), df.get_design("ewoc").for_simulation()):
        advice = df.next_dose(design, plan, "1NNN")
        assert advice.by_dose["Pr(overdose)"] == pytest.approx((0, 0.25, 0.5, 0.75), abs=5e-4)
        assert advice.level == 2


def test_the_bma_crm_stops_for_its_lowest_dose_short_of_the_usual_cutoff():
    plan = df.TrialPlan(target=0.3, levels=5)
    advice = df.next_dose("bma-crm", plan, "1NNT 1NTT 1NTT")
    assert 0.9 < advice.by_dose["Pr(overdose)"][0] < 0.95
    assert advice.level is None and "above the cutoff 0.9" in advice.reason
    assert df.next_dose("bma-crm:stop_cutoff=1", plan, "1NNT 1NTT 1NTT").level == 1


def test_efftox_is_scored_against_its_own_contour():
    plan = df.TrialPlan(target=0.3, doses=(1, 2, 4), cohorts=1)
    scenario = df.Scenario([0.02, 0.25, 0.6], efficacy=[0.6, 0.75, 0.99])
    # The second contour passes through the second dose, and leaves the first below it.
    for design, right in (("efftox", 1), ("efftox:contour=0.7,0.95,0.75,0.25", 2)):
        result = df.compare(design, plan, scenario).results[0]
        assert result.true_obd == right


def test_a_comparison_of_two_drugs_selects_as_advice_would():
    # With 16,384 nodes, one close call went the other way, and moved a figure by 1.3 points.
    plan = df.TrialPlan(doses=(10, 20, 40), doses_b=(1, 2, 3, 4, 5), cohorts=4)
    design, truth = df.get_design("comb-blrm"), df.get_scenarios("lin2017")[0]
    fine = as_in_advice(design)
    ours, finer = df.compare([design, fine], plan, truth, method="exact", progress=False).results
    assert np.abs(np.subtract(ours.selection, finer.selection)).max() < 0.5


@pytest.mark.parametrize("outcomes", ["1NNE 2NEE 3ETB", "1TNN 1NTB 1NNE 2TEB 2NNN 1ENN 2TTE 1NNT"])
def test_efftox_in_a_comparison_is_advice_without_the_association(outcomes):
    plan = df.TrialPlan(target=0.3, doses=(1, 2, 4, 6.6, 10))
    design = df.get_design("efftox:prior_sd=3.5487,3.5018,2.5423,2.4406,0.2,0.001")
    advised, compared = (
        design.rule.by_dose(last_look(one, plan, outcomes))
        for one in (design, design.for_simulation())
    )
    for name, figures in advised.items():
        assert compared[name] == pytest.approx(figures, abs=0.002), name


@pytest.mark.parametrize(
    ("outcomes", "cell"),
    [
        ("1.1NNN 2.1NNN 3.1NNN 3.2NNN 3.3NNN 3.4NNT", (3, 5)),
        ("1.1NNN 2.1NNN 3.1NNN 3.2NNN 3.3NNT 3.4TTT 3.2NNN", (3, 2)),
    ],
    ids=["two cells are almost as likely on target", "the best cell is just over the bound"],
)
def test_a_comparison_of_two_drugs_settles_a_close_call_as_advice_does(outcomes, cell):
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 40), doses_b=(1, 2, 3, 4, 5))
    design = df.get_design("comb-blrm")
    trials = last_look(design, plan, outcomes).trials
    for one in (design, design.for_simulation()):
        assert plan.space.place(decide(one, trials).level[0]) == cell
