"""The value is the best there is, and the design reaches it."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_designs import Coin, TwoClear
from scipy import special
from support import rates, reference, targets

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

NAMES = ("pca", "overdosed", "rod", "selected_overdose")
WEIGHTS = dict(zip(NAMES, (0.6, 0.4, 0.1, 0.15), strict=True))


def solve(plan, scenarios, **options):
    return df.optimal(plan, scenarios, **{"held_out": 5, "progress": False} | options)


@pytest.mark.parametrize("row", reference("optimal.csv"), ids=lambda row: "-".join(row.values()))
def test_the_value_matches_an_independent_induction(row):
    plan = df.TrialPlan(**{name: row[name] for name in ("target", "cohorts", "cohort_size")})
    best = solve(plan, "yan2017", moves=row["moves"], weights={name: row[name] for name in NAMES})
    assert best.value == pytest.approx(float(row["value"]), abs=0.001)
    assert best.scenarios == 10


def all_values(plan, truths, moves, history=()):
    """The value of every policy. A policy may use the whole order of (level, outcomes)."""
    levels, target = len(truths[0]), plan.target
    n, y, left = [0] * levels, [0] * levels, levels
    for level, outcomes in history:
        n[level] += len(outcomes)
        y[level] += sum(outcomes)
        risk = 1 - special.betainc(1 + y[level], 1 + n[level] - y[level], target)
        if moves == "stepwise" and n[level] >= 3 and risk > 0.95:
            left = min(left, level)

    def worth(selected):
        total = 0
        for truth in truths:
            over = [rate > target + 0.05 for rate in truth]
            mtd = None if over[0] else min(range(levels), key=lambda j: abs(truth[j] - target))
            overdosed = np.dot(n, over)
            score = (selected == mtd) - WEIGHTS["rod"] * (overdosed > 0.6 * sum(n))
            score += WEIGHTS["pca"] * (0 if mtd is None else n[mtd]) / plan.patients
            score -= WEIGHTS["overdosed"] * overdosed / plan.patients
            score -= WEIGHTS["selected_overdose"] * (selected is not None and over[selected])
            chance = np.prod(
                [p**d * (1 - p) ** (k - d) for p, k, d in zip(truth, n, y, strict=True)]
            )
            total += 100 * chance * score / len(truths)
        return total

    if left == 0 or len(history) == plan.cohorts:
        allowed = [j for j in range(left) if n[j]] or [None]
        return np.array(
            [worth(j) for j in (allowed if moves == "stepwise" else [None, *range(levels)])]
        )
    if not history:
        options = [plan.start - 1]
    elif moves == "stepwise":
        options = [j for j in range(left) if abs(j - history[-1][0]) <= 1]
    else:
        options = range(min(max(level for level, _ in history) + 2, levels))
    found = []
    for level in options:
        values = np.zeros(1)
        for outcomes in itertools.product((0, 1), repeat=plan.schedule[len(history)]):
            after = all_values(plan, truths, moves, (*history, (level, outcomes)))
            values = np.add.outer(values, after).ravel()
        found.append(values)
    return np.concatenate(found)


@pytest.mark.parametrize(
    ("moves", "levels", "sizes", "start"),
    [
        ("stepwise", 2, (3, 1), 1),
        ("stepwise", 3, (3, 1), 2),
        ("stepwise", 3, (1, 1, 1), 2),
        ("stepwise", 2, (2, 1), 2),
        ("free", 2, (1, 1, 1), 1),
        ("free", 3, (2, 1), 3),
    ],
)
def test_the_value_is_the_best_of_all_policies(moves, levels, sizes, start):
    truths = [(0.03, 0.1, 0.21), (0.05, 0.22, 0.6), (0.19, 0.5, 0.7), (0.6, 0.7, 0.9)]
    truths = [truth[:levels] for truth in truths]
    plan = df.TrialPlan(target=0.2, cohorts=len(sizes), cohort_size=sizes, start=start)
    values = all_values(plan, truths, moves)
    assert len(values) > 100
    best = solve(plan, truths, moves=moves, weights=WEIGHTS)
    assert best.value == pytest.approx(values.max(), abs=1e-9)


@st.composite
def problems(draw):
    levels = draw(st.integers(1, 4))
    sizes = draw(st.lists(st.integers(1, 4), min_size=1, max_size=5))
    start = draw(st.integers(1, levels))
    plan = df.TrialPlan(target=draw(targets), cohorts=len(sizes), cohort_size=sizes, start=start)
    truths = draw(
        st.lists(st.lists(rates, min_size=levels, max_size=levels), min_size=1, max_size=5)
    )
    shares = draw(st.lists(st.integers(1, 4), min_size=len(truths), max_size=len(truths)))
    weights = {name: draw(st.sampled_from([0, 0.3, 2])) for name in NAMES}
    return plan, truths, shares, weights, draw(st.sampled_from(["stepwise", "free"]))


@settings(max_examples=40)
@given(problems())
def test_comparing_the_design_gives_its_value_and_its_figures_back(problem):
    plan, truths, shares, weights, moves = problem
    other = [0.123] * len(truths[0])
    best = solve(
        plan, truths, moves=moves, weights=weights, scenario_weights=shares, held_out=other
    )
    *results, unseen = df.compare(best.design, plan, [*truths, other], method="exact").results

    def score(r):
        treated = weights["pca"] * r["pca"] - weights["overdosed"] * r["overdosed"]
        risks = sum(weights[name] * r[name] for name in ("rod", "selected_overdose"))
        return r["pcs"] + treated * r["sample_size"] / plan.patients - risks

    assert np.average([score(r) for r in results], weights=shares) == pytest.approx(best.value)
    for name, mean in best.fitted.items():
        compared = np.average([r[name] for r in results], weights=shares)
        assert mean == pytest.approx(compared, abs=1e-9)
        assert best.held_out[name] == pytest.approx(unseen[name], abs=1e-9)


def test_no_design_that_skips_no_dose_beats_the_free_value():
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 30, 40), cohorts=5)
    scenarios = [*df.random_scenarios(30, levels=4, target=0.3), df.Scenario((0.5, 0.6, 0.7, 0.8))]
    names = ["keyboard", "skbd", "boin", "i3+3", "mtpi", "mtpi2", "boin:extra_safe=true"]
    names += {entry.name for entry in df.registered("design")} & {"crm", "shared-boin", "blrm"}
    free, stepwise = (
        solve(plan, scenarios, moves=moves, designs=names) for moves in ("free", "stepwise")
    )
    scores = {other.design: other.fitted["pcs"] for other in free.others}
    assert len(scores) == len(names)
    assert max(*scores.values(), stepwise.value) < free.value
    assert scores["boin"] < stepwise.value
    assert scores["boin"] == pytest.approx(
        df.compare("boin", plan, scenarios).mean("boin", "pcs")[0]
    )


def test_the_frontier_trades_accuracy_for_safety_and_agrees_with_single_solutions():
    plan, scenarios = df.TrialPlan(cohorts=5), df.random_scenarios(600, levels=4, target=0.3)
    shares = []
    curve = df.frontier(
        plan, scenarios, weights={"rod": 0.1}, designs="boin", held_out=100, progress=shares.append
    )
    assert np.diff(shares).min() > -1e-9
    assert shares[-1] == pytest.approx(1)
    risks = [point.fitted["overdosed"] for point in curve.points]
    assert risks == sorted(risks, reverse=True)
    assert risks[0] > 1.5 * risks[-1]
    alone = solve(plan, scenarios, weights={"rod": 0.1, "overdosed": 0.3})
    assert (curve.points[3].value, curve.points[3].design) == (alone.value, alone.design)


def test_levels_that_are_equally_good_go_to_the_lowest():
    plan = df.TrialPlan(target=0.3, levels=3, cohorts=4)
    best = solve(plan, [(0.3, 0.5, 0.6)], moves="free")
    assert best.fitted["pca"] == pytest.approx(100)


@pytest.mark.parametrize(
    "name",
    ["3+3", "ins-skbd", "boin:titration=true", *(df.Design(rule=r()) for r in (Coin, TwoClear))],
    ids=str,
)
def test_other_designs_are_placed_where_compare_puts_them(name):
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 40), cohorts=4)
    truths = [(0.05, 0.1, 0.3), (0.5, 0.6, 0.7), (0.1, 0.4, 0.6)]
    best = solve(plan, truths[:2], scenario_weights=[3, 1], held_out=truths[2], designs=name)
    one, two, unseen = df.compare(name, plan, truths).results
    for metric, mean in best.others[0].fitted.items():
        assert mean == pytest.approx(0.75 * one[metric] + 0.25 * two[metric])
        assert best.others[0].held_out[metric] == pytest.approx(unseen[metric])
