"""The two stages against an independent calculation of their rules."""

import json
from pathlib import Path

import numpy as np
import pytest

from dosefinding import Scenario, TimeToEvent, TrialPlan, Trials, compare, get_design
from dosefinding.designs.stages import close_stage, open_stage, second_stage
from dosefinding.designs.step import decide_block

CASES = json.loads((Path(__file__).parent / "independent.json").read_text(encoding="utf-8"))
PERCENTAGES = {"selected", "no_selection", "pcs", "second_stage", "carried", "selected_lower"}
PERCENTAGES |= {"closed_toxic", "closed_futile"}


def design_of(case):
    settings = dict(case["settings"])
    first, target = settings.pop("first_stage"), settings.pop("target")
    own = {f"then.{name}": value for name, value in settings.items()}
    return get_design(first, then=case["design"], **own), target


@pytest.mark.parametrize("case", CASES["operating_characteristics"], ids=lambda case: case["id"])
def test_operating_characteristics(case):
    (design, target), study = design_of(case), case["study"]
    timing = ("window", "accrual", "late_share", "arrivals", "response_window", "response_onset")
    outcomes = TimeToEvent(**{k: study[k] for k in timing}) if "window" in study else None
    scenario = Scenario(study["p_tox"], efficacy=study["p_eff"], correlation=study["rho"])
    plan = TrialPlan(target=target, cohorts=study["cohorts"])
    result = compare(design, plan, scenario, outcomes=outcomes).results[0]
    assert result.get("true_obd", result.true_mtd) == case["true_dose"]
    for name, expected in case["mean"].items():
        ours = "selection" if name == "selected" else name
        error = np.hypot(case["se"][name], result.standard_errors[ours])
        slack = 0.05 if name in PERCENTAGES else 0.02
        assert (np.abs(np.subtract(result[ours], expected)) <= 4 * error + slack).all(), name


def counts_in(outcomes):
    tables = {letter: np.zeros((1, 5), np.int32) for letter in "NTEB"}
    for cohort in outcomes.split():
        for letter in cohort[1:]:
            tables[letter][0, int(cohort[0]) - 1] += 1
    return sum(tables.values()), tables["T"] + tables["B"], {k: tables[k] for k in "EB"}


@pytest.mark.parametrize("case", CASES["decisions"], ids=lambda case: case["id"])
def test_one_look(case):
    (design, target), state = design_of(case), case["state"]
    n, y, counts = counts_in(state["first_stage"])
    first = Trials.from_counts(TrialPlan(target=target), n, y).replace(counts=counts)
    trials = open_stage(design, first, np.array([max(state["carried"]) - 1]))
    assert (np.flatnonzero(trials.stage.arms) + 1).tolist() == state["carried"]
    trials = trials.joined_by(*counts_in(state["second_stage"]))
    trials, places = decide_block(second_stage(design), trials)
    selected = None
    if not places.any():
        trials, choice, _ = close_stage(design, trials)
        selected = int(choice.level[0]) + 1 or None
    arms = trials.stage.arms
    assert case["expected"] == {
        "action": "treat" if places.any() else "stop",
        "block": places[0].tolist(),
        "toxic": (np.flatnonzero(arms & trials.eliminated) + 1).tolist(),
        "futile": (np.flatnonzero(arms & trials.removed & ~trials.eliminated) + 1).tolist(),
        "selected": selected,
    }


def test_an_expansion_seldom_rejects_a_dose_that_is_far_too_toxic():
    """After 1 DLT in 6, it rejects a true rate of 0.30 in 1.6% of trials, and 0.50 in 23.1%."""
    design = get_design("boin:then=expansion")
    first = Trials.from_counts(TrialPlan(target=0.3), np.full((4096, 1), 6), np.ones((4096, 1)))
    trials = open_stage(design, first, np.zeros(4096, int))
    dlts = (np.arange(4096)[:, None] >> np.arange(12) & 1).astype(np.int32)
    for turn in range(12):
        trials, places = decide_block(second_stage(design), trials)
        trials = trials.joined_by(places, places * dlts[:, [turn]], {})
    rejected, total = close_stage(design, trials)[1].level < 0, dlts.sum(axis=1)
    chances = [(p**total * (1 - p) ** (12 - total)) @ rejected for p in (0.3, 0.5)]
    assert np.round(100 * np.array(chances), 1).tolist() == [1.6, 23.1]
