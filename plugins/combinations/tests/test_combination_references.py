"""The figures of the R packages, and of independent calculations. README.md has their sources."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from dosefinding_combinations.orderings import orderings

import dosefinding as df

HERE = Path(__file__).parent
PEER = json.loads((HERE / "peer_combination.json").read_text())
EXACT = list(csv.DictReader((HERE / "exact_combination.csv").read_text().splitlines()))
DESIGNS = {"boin": "comb-boin", "keyboard": "comb-keyboard", "shared": "comb-skbd"}
NAMES = {"phi1": "p_safe", "phi2": "p_toxic", "eps1": "margin_lower", "eps2": "margin_upper"}
NAMES |= {"patient_limit": "stop_if_staying"}
NAMES |= {name: name for name in ("cutoff", "extra_safe", "offset", "k_lower", "k_upper")}


def design_of(case, as_published):
    settings = {ours: case[name] for name, ours in NAMES.items() if case.get(name) is not None}
    return df.get_design(DESIGNS[case["design"]], as_published=as_published, **settings)


def alike_together(cases):
    """A plugin's design is probed once for each plan, and only the latest few are remembered."""
    return sorted(cases, key=lambda c: (repr(design_of(c, True)), c["target"], np.shape(c["n"])))


def advice_on(case, as_published):
    counts = df.Counts(case["n"], case["y"], tuple(case["current"]))
    return df.next_dose(design_of(case, as_published), df.TrialPlan(target=case["target"]), counts)


def assert_goes_to(advice, cells):
    chances = {option.level: option.chance for option in advice.options}
    assert chances == pytest.approx({tuple(cell): 1 / len(cells) for cell in cells})
    assert advice.level == (tuple(cells[0]) if len(cells) == 1 else None)


def test_advice_is_what_the_packages_simulators_do():
    assert len(PEER["decisions"]) == 100
    for case in alike_together(PEER["decisions"]):
        advice = advice_on(case, as_published=True)
        assert_goes_to(advice, case["next"])
        assert advice.action == case["action"]
        assert set(advice.eliminated) == set(map(tuple, case["eliminated"]))
        assert_goes_to(advice_on(case, as_published=False), case["next_default"])


def test_shared_advice_and_its_pseudo_counts():
    assert len(PEER["shared_decisions"]) == 30
    for case in alike_together(PEER["shared_decisions"]):
        advice = advice_on(case, as_published=False)
        assert_goes_to(advice, case["next"])
        assert advice.action == case["action"]
        assert set(advice.eliminated) == set(map(tuple, case["eliminated"]))
        pseudo = case["pseudo_y"], case["pseudo_n"]
        assert (advice.pseudo_y, advice.pseudo_n) == pytest.approx(pseudo, abs=1e-5)


def test_selections_are_those_of_the_packages():
    assert len(PEER["selections"]) == 60
    for case in alike_together(PEER["selections"]):
        plan, counts = df.TrialPlan(target=case["target"]), df.Counts(case["n"], case["y"])
        for as_published, mtd in ((False, case["mtd_default"]), (True, case["mtd"])):
            chosen = df.select_mtd(design_of(case, as_published), plan, counts)
            assert chosen.level == (mtd and tuple(mtd))
        if mtd:
            ours, theirs = (np.array(one, float) for one in (chosen.estimates, case["estimates"]))
            np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("case", PEER["operating_characteristics"])
def test_simulations_agree_with_the_packages(case):
    plan = df.TrialPlan(target=case["target"], cohorts=case["cohorts"], start=tuple(case["start"]))
    design, scenario = design_of(case, as_published=True), df.Scenario(case["truth"])
    result = df.compare(design, plan, scenario, method="simulate", trials=40_000).results[0]
    assert scenario.truth in [s.truth for s in df.get_scenarios(case["scenario"].split("-")[0])]
    for name, margin in (("selection", 2), ("no_selection", 2), ("patients", 0.6), ("dlts", 0.25)):
        np.testing.assert_allclose(getattr(result, name), case[name], atol=margin, rtol=0)


@pytest.mark.parametrize(
    ("name", "as_published"), dict.fromkeys((row["design"], row["as_published"]) for row in EXACT)
)
def test_exact_figures_agree_with_an_independent_enumeration(name, as_published):
    rows = [row for row in EXACT if (row["design"], row["as_published"]) == (name, as_published)]
    design = f"{DESIGNS[name]}:as_published={as_published}"
    results = df.compare(design, df.TrialPlan(cohorts=10), "lin2017", method="exact").results
    for row, result in zip(rows, results, strict=True):
        assert result.scenario == row["scenario"]
        for figure in ("pcs", "pca", "overdosed", "rod", "selected_overdose", "no_selection"):
            assert getattr(result, figure) == pytest.approx(float(row[figure]), abs=1e-3)


def test_the_partial_order_model_agrees_with_crm12comb():
    assert len(PEER["pocrm"]) == 12
    for case in PEER["pocrm"]:
        plan = df.TrialPlan(target=case["target"], levels=np.shape(case["n"]))
        trials = df.Trials.from_counts(plan, np.ravel(case["n"]), np.ravel(case["y"]))
        model = df.get_design("pocrm", prior_variance=case["prior_variance"]).posterior
        belief = model.update(trials)
        cells = [[list(plan.space.place(cell)) for cell in one] for one in orderings(trials)]
        assert cells == case["orderings"]
        assert model.skeleton_for(plan) == pytest.approx(case["skeleton"], abs=1e-6)
        assert belief.chances[0] == pytest.approx(case["ordering_probabilities"], abs=1e-4)
        assert belief.likeliest[0, case["ordering"] - 1]
        estimates = belief.estimates(np.array([0]), np.array([case["ordering"] - 1]))
        assert estimates[0] == pytest.approx(np.ravel(case["estimates"]), abs=1e-4)
