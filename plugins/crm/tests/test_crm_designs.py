import math

import numpy as np
import pytest
from dosefinding_crm import CrmSelection
from scipy import integrate

from dosefinding import TimeToEvent, TrialPlan, Trials, compare, get_design, render_report

PLAN = TrialPlan(target=0.3, doses=(10, 20, 40, 60, 80), cohorts=6)
TRUTH = [0.05, 0.15, 0.3, 0.5, 0.65]


def look_at(design, n, y, level, last=(0, 0)):
    trials = Trials.from_counts(PLAN, n, y, level - 1)
    return design.look(trials.replace(last_n=np.array(last[:1]), last_y=np.array(last[1:])))


@pytest.mark.parametrize(
    ("name", "n", "y", "level", "last", "move", "words"),
    [
        ("crm", (3, 0, 0, 0, 0), (0, 0, 0, 0, 0), 1, (3, 0), 1, "No level is skipped"),
        ("crm", (3, 3, 3, 0, 0), (0, 0, 1, 0, 0), 3, (3, 1), 0, "DLTs in 1 of 3"),
        ("crm", (9, 9, 10, 0, 0), (0, 0, 3, 0, 0), 3, (10, 3), 0, "DLTs in 3 of 10"),
        ("crm", (3, 3, 6, 0, 0), (0, 0, 1, 0, 0), 3, (3, 0), 1, "nearest the target 0.3"),
        ("crm", (3, 3, 3, 0, 0), (0, 0, 1, 0, 0), 3, (0, 0), 1, "latest cohort is not known"),
        ("crm:coherent=false", (3, 3, 3, 0, 0), (0, 0, 1, 0, 0), 3, (3, 1), 1, "at level 4"),
        ("crm", (0, 0, 0, 3, 0), (0, 0, 0, 3, 0), 4, (3, 3), -3, "at level 1"),
        ("boin:rule=crm", (3, 0, 0, 0, 0), (0, 0, 0, 0, 0), 1, (3, 0), 1, "level 2 is untried"),
        ("boin:rule=crm", (0, 0, 3, 0, 0), (0, 0, 2, 0, 0), 3, (3, 2), -1, "level 2 is untried"),
        ("boin:rule=crm", (6, 3, 0, 0, 0), (1, 2, 0, 0, 0), 1, (3, 0), 0, "0.250, at level 1"),
        ("boin:rule=crm", (0, 0, 0, 0, 0), (0, 0, 0, 0, 0), 2, (0, 0), 0, "no data"),
        # Unsmoothed, level 1 has the higher estimate and would be the nearer.
        ("skbd:rule=crm", (3, 6, 0, 0, 0), (0, 0, 0, 0, 0), 2, (3, 0), 1, "level 3 is untried"),
    ],
)
def test_moves_and_their_reasons(name, n, y, level, last, move, words):
    design = get_design(name)
    look = look_at(design, n, y, level, last)
    assert design.rule.decide(look).tolist() == [move]
    assert words in design.rule.explain(look)


def test_selection_keeps_to_tried_doses_that_are_not_eliminated():
    look = look_at(get_design("crm"), (3, 6, 0, 0, 0), (0, 0, 0, 0, 0), 2)
    assert CrmSelection().select(look).level.tolist() == [1]
    assert CrmSelection(tried_only=False).select(look).level.tolist() == [4]
    assert CrmSelection(tried_only=False).select(look.allowing(np.array([3]))).level.tolist() == [2]
    assert CrmSelection().select(look.allowing(np.array([0]))).level.tolist() == [-1]


def test_exact_figures_match_a_walk_through_every_path():
    skeleton, truth = np.array([0.1, 0.25, 0.4, 0.55]), [0.2, 0.3, 0.5, 0.6]
    beta = np.linspace(-9, 9, 6001)
    p = skeleton[:, None] ** np.exp(beta)
    selected = np.zeros(5)

    def walk(n, y, level, allowed, chance, left):
        for dlts in range(4):
            here = np.arange(4) == level
            m, x = n + 3 * here, y + dlts * here
            rate = truth[level]
            share = chance * math.comb(3, dlts) * rate**dlts * (1 - rate) ** (3 - dlts)
            likelihood = (p ** x[:, None] * (1 - p) ** (m - x)[:, None]).prod(axis=0)
            density = likelihood * np.exp(-(beta**2) / 2.68)
            density /= integrate.trapezoid(density)
            distance = abs(skeleton ** math.exp(density @ beta) - 0.3)
            top = level if density @ (p[level] > 0.3) > 0.95 else allowed
            if top == 0:
                selected[-1] += share
            elif left == 1:
                selected[np.where(m > 0, distance, np.inf)[:top].argmin()] += share
            else:
                wanted = min(distance.argmin(), level + (dlts == 0), top - 1)
                walk(m, x, top - 1 if top == level else wanted, top, share, left - 1)

    walk(np.zeros(4), np.zeros(4), 0, 4, 100, 4)
    design = get_design("crm", skeleton=tuple(skeleton))
    (result,) = compare(design, TrialPlan(target=0.3, cohorts=4), truth, method="exact").results
    assert selected.min() > 0
    assert [*result.selection, result.no_selection] == pytest.approx(selected, abs=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "crm",
        "crm:rule=keyboard",
        "crm:rule=boin",
        "crm:insertion=kernel-insertion",
        "crm:posterior=beta-binomial",
        "crm:posterior=shared-beta",
        "skbd:selection=crm",
    ],
)
def test_compositions_agree_in_both_engines_and_respond_to_the_truth(name):
    exact, safe, toxic = compare(name, PLAN, [TRUTH, [0] * 5, [1] * 5], method="exact").results
    (simulated,) = compare(name, PLAN, TRUTH, method="simulate", trials=2000, seed=1).results
    assert abs(simulated.pcs - exact.pcs) < 4 * simulated.standard_errors["pcs"]
    assert min(safe.patients) == pytest.approx(3)
    assert toxic.no_selection == pytest.approx(100)


def test_swapping_the_posterior_or_the_rule_gives_one_design():
    assert get_design("keyboard:posterior=crm") == get_design("crm:rule=keyboard")


def test_tite_crm_is_crm_when_nobody_is_pending():
    slow = TimeToEvent(window=1, accrual=0.5, arrivals="fixed")
    designs = ["crm:safety=no-elimination", "tite-crm:safety=no-elimination"]
    plain, tite = compare(designs, PLAN, TRUTH, outcomes=slow, trials=300).results
    assert tite.selection == plain.selection
    assert tite.patients == plain.patients


@pytest.mark.parametrize("settings", ["", ":insertion=kernel-insertion"])
def test_tite_crm_finishes_sooner(settings):
    late, designs = TimeToEvent(window=3, accrual=2), [f"crm{settings}", f"tite-crm{settings}"]
    plain, tite = compare(designs, PLAN, TRUTH, outcomes=late, trials=300).results
    assert tite.duration < 0.8 * plain.duration


def test_there_is_no_decision_table():
    assert "latest cohort" in get_design("crm").rule.why_no_table()


def test_a_report_lists_the_skeleton_where_the_scenarios_share_it():
    skeleton = "0.1225, 0.204, 0.3, 0.4018, 0.5013"  # dfcrm's, as in peer_crm.json
    plan = TrialPlan(target=0.3, cohorts=2)
    assert skeleton in render_report(compare("crm", plan, TRUTH))
    assert "0.4018" not in render_report(compare("crm", plan, [TRUTH, TRUTH[:4]]))
