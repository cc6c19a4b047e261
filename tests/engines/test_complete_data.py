import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PLAN, TRUTH, counts, logged, one, same_figures, seeds, trials

import dosefinding as df
from dosefinding.designs.step import decide
from dosefinding.engines.exact import enumerate_states
from dosefinding.studies.running.runner import BUDGETS

three = st.sampled_from(["keyboard", "skbd", "boin"])
fixed = st.sampled_from(["keyboard", "skbd", "boin", "i3+3", "mtpi", "3+3", "skbd:rule=boin"])


def decision(design, plan, n, y, level):
    return decide(df.get_design(design), df.Trials.from_counts(plan, n, y, level - 1))


@settings(max_examples=40)
@given(three, trials(cohorts=4, levels=4))
def test_the_exact_engine_equals_brute_force(design, case):
    plan, truth = case
    result, ends = one(design, plan, truth), oracle.brute_force(design, plan, truth)
    chance = np.array(list(ends.values()))
    n, y, selected = (np.array(column) for column in zip(*ends, strict=True))
    assert result.method == "exact"
    assert result.patients == pytest.approx(chance @ n)
    assert result.dlts == pytest.approx(chance @ y)
    assert result.selection == pytest.approx(
        [100 * chance @ (selected == at) for at in range(len(truth))]
    )

    rates, levels, size = np.array(truth), np.arange(len(truth)), n.sum(axis=1)
    over = rates > plan.target + 0.05 + 1e-9
    mtd = None if over[0] else int(np.round(abs(rates - plan.target), 9).argmin())
    above = levels > (-1 if mtd is None else mtd)
    expected = {
        "pcs": chance @ (selected == mtd),
        "pca": chance @ n @ (levels == mtd) / (chance @ size),
        "above_mtd": chance @ n @ above / (chance @ size),
        "overdosed": chance @ n @ over / (chance @ size),
        "rod": chance @ (n @ over / size > 0.6 + 1e-12),
        "selected_overdose": chance @ np.isin(selected, levels[over]),
        "pca_per_trial": chance @ (n @ (levels == mtd) / size),
        "above_mtd_per_trial": chance @ (n @ above / size),
        "rod_above_mtd": chance @ (n @ above / size >= 0.6 - 1e-12),
    }
    assert {name: result[name] / 100 for name in expected} == pytest.approx(expected)


def test_cohort_sizes_that_vary_equal_brute_force():
    plan = df.TrialPlan(target=0.25, doses=(1, 2, 5, 6), cohort_size=(1, 1, 2, 3, 4), start=2)
    ends = oracle.brute_force("skbd", plan, TRUTH[1:])
    expected = sum(chance * np.array(n) for (n, _, _), chance in ends.items())
    assert one("skbd", plan, TRUTH[1:]).patients == pytest.approx(expected)


@given(fixed, trials())
def test_exact_probabilities_sum_to_one(design, case):
    result = one(design, *case)
    assert sum(result.selection) + result.no_selection == pytest.approx(100, abs=1e-9)
    stops = result.stopped_sample_size + result.stopped_toxicity + result.stopped_early
    assert stops == pytest.approx(100, abs=1e-9)
    unselected = [result[f"no_selection_{why}"] for why in ("toxicity", "early", "sample_size")]
    assert sum(unselected) == pytest.approx(result.no_selection, abs=1e-9)


@settings(max_examples=30)
@given(fixed, trials(), seeds)
def test_simulation_agrees_with_exact(design, case, seed):
    exact, simulated = one(design, *case), one(design, *case, method="simulate", seed=seed)
    for name in ("pcs", "pca", "overdosed", "rod", "no_selection", "sample_size", "total_dlts"):
        # An event too rare to be drawn has an estimated error of 0.
        assert abs(simulated[name] - exact[name]) <= 5 * simulated.standard_errors[name] + 0.1


def test_standard_errors_match_the_spread_over_seeds():
    runs = [
        df.compare(
            ["boin", "skbd"], PLAN, (0.3, 0.45, 0.6), method="simulate", trials=400, seed=seed
        )
        for seed in range(150)
    ]
    for metric in ("pcs", "pca", "overdosed", "monotone", "sample_size"):
        for baseline in (None, "boin"):
            values, errors = np.array([run.mean("skbd", metric, baseline) for run in runs]).T
            assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.2), (metric, baseline)


def test_designs_meet_the_same_patients():
    found = df.compare(["keyboard", "mtpi2", "boin"], PLAN, TRUTH, method="simulate")
    assert found.mean("mtpi2", "pcs", "keyboard") == (0, 0)
    assert found.mean("boin", "pcs", "keyboard")[1] < found.mean("boin", "pcs")[1] / 2


@settings(max_examples=15)
@given(fixed, seeds)
def test_a_seed_fixes_the_result_whatever_else_is_compared(design, seed):
    options = {"method": "simulate", "trials": 300}
    alone = one(design, PLAN, TRUTH, seed=seed, **options)
    among = df.compare(["3+3", design], PLAN, [(0.2, 0.4), TRUTH], seed=seed, **options)
    same_figures(alone, among.results[-1], tolerance=0)
    assert alone.patients != one(design, PLAN, TRUTH, seed=seed + 1, **options).patients


@given(counts())
def test_skbd_with_no_borrowing_decides_as_keyboard(case):
    plan, data = case
    expected = decision("keyboard", plan, data.n, data.y, data.level)
    for design in ("skbd:k_lower=0,k_upper=0", "skbd:kernel=no-borrowing"):
        made = decision(design, plan, data.n, data.y, data.level)
        assert (made.verdict, made.level, made.allowed) == (
            expected.verdict,
            expected.level,
            expected.allowed,
        )


@settings(max_examples=200)
@given(fixed, counts(), st.data())
def test_one_more_dlt_never_gives_a_bolder_move(design, case, data):
    plan, seen = case
    where = data.draw(st.integers(0, len(seen.n) - 1))
    more = [min(y + (at == where), n) for at, (n, y) in enumerate(zip(seen.n, seen.y, strict=True))]
    before, after = (decision(design, plan, seen.n, y, seen.level) for y in (seen.y, more))
    assert after.level <= before.level
    assert after.allowed <= before.allowed


@given(fixed, trials(), st.sampled_from([1e-6, 0.37, 1000]))
def test_the_unit_of_dose_changes_nothing(design, case, factor):
    plan, truth = case
    scaled = attrs.evolve(plan, doses=[dose * factor for dose in plan.doses])
    same_figures(one(design, plan, truth), one(design, scaled, truth), skip=["selected_dose_mean"])


@attrs.frozen
class Reckless(df.DecisionRule):
    step: int

    def decide(self, look):
        return np.full(len(look), self.step)


@attrs.frozen
class Highest(df.Selection):
    def select(self, look):
        return df.Choice(look.trials.size - 1, look.trials.n)


@given(
    three | st.integers(1, 9).map(lambda step: df.Design(rule=Reckless(step), selection=Highest())),
    trials(),
    seeds,
)
def test_an_eliminated_dose_is_never_given_or_selected(design, case, seed):
    plan, truth = case
    run = logged(design, plan, truth, count=5, seed=seed)
    model = design if isinstance(design, str) else "keyboard"
    for column, row in enumerate(run.row):
        n, y, allowed = [0] * len(truth), [0] * len(truth), len(truth)
        cohorts = zip(
            *(table[:, column].reshape(plan.cohorts, -1) for table in (run.log.dose, run.log.dlt)),
            strict=True,
        )
        for doses, dlts in cohorts:
            if np.isnan(doses[0]):
                break
            level = plan.doses.index(doses[0])
            assert level < allowed
            n[level], y[level] = n[level] + len(doses), y[level] + dlts.sum()
            if n[level] >= 3 and oracle.too_toxic(model, plan, n, y, level):
                allowed = level
        assert run.ends.selected[row] < allowed == run.ends.trials.allowed[row]


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_rule_that_always_escalates_cannot_return_to_an_eliminated_dose(method):
    result = one(df.Design(rule=Reckless(1)), PLAN, (0, 1, 1), method=method)
    assert result.patients == pytest.approx([27, 3, 0])
    assert result.selection == pytest.approx([100, 0, 0])


def test_a_rule_may_go_lower_than_the_highest_dose_left():
    plan = df.TrialPlan(target=0.3, levels=4, start=4)
    assert df.next_dose(df.Design(rule=Reckless(-2)), plan, "4TTT").level == 2
    assert df.next_dose(df.Design(rule=Reckless(1)), plan, "4TTT").level == 3


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize("design", ["keyboard", "skbd", "boin"])
@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        ((0, 0, 0), {"patients": [3, 3, 24], "selection": [0, 0, 100], "true_mtd": 1}),
        ((1, 1, 1), {"patients": [3, 0, 0], "pcs": 100, "pca": 0, "above_mtd": 100, "rod": 100}),
        ((0,), {"patients": [30], "pcs": 100, "monotone": 100}),
        ((1,), {"no_selection_toxicity": 100, "monotone": None, "benchmark": None}),
        ((0.2, 0.4, 0.6), {"true_mtd": 1}),
        ((0.01, 0.02, 0.03), {"true_mtd": 3, "overdosed": 0, "selected_in_key": 0}),
        ((0.35, 0.35, 0.35), {"true_mtd": 1, "overdosed": 0}),
        ((0.36, 0.5, 0.7), {"true_mtd": None, "overdosed": 100}),
    ],
)
def test_edges(design, method, truth, expected):
    result = one(design, PLAN, truth, method=method, trials=500)
    for name, value in expected.items():
        assert result[name] == pytest.approx(value), name


def test_a_target_key_that_touches_zero_runs_and_says_that_it_never_escalates():
    plan = df.TrialPlan(target=0.05)
    with pytest.warns(df.DoseFindingWarning, match="touches 0"):
        assert one("keyboard", plan, (0, 0.05)).patients == pytest.approx([30, 0])
    assert one("keyboard:margin_lower=0.02", plan, (0, 0.05)).patients[1] > 0


def test_a_non_monotone_truth_runs_with_a_warning():
    with pytest.warns(df.DoseFindingWarning, match="not monotone in scenario 1"):
        assert one("skbd", PLAN, (0.1, 0.5, 0.3)).true_mtd == 3


def test_a_million_paths_merge_to_under_ten_thousand_states():
    states = enumerate_states(df.get_design("skbd"), df.TrialPlan(target=0.3, levels=5), 10**6)
    assert len(states.ways) < 10_000


def test_auto_simulates_past_the_budget_and_says_so(monkeypatch):
    plan = df.TrialPlan(target=0.3, cohorts=40)
    found = df.compare(["3+3", "skbd"], plan, np.linspace(0.05, 0.6, 10), trials=200)
    assert [result.method for result in found.results] == ["exact", "simulate"]
    assert "skbd seems likely to need more than 300,000 states" in " ".join(found.notes)
    assert found.mean("skbd", "pcs", "3+3")[1] == found.results[1].standard_errors["pcs"]
    monkeypatch.setitem(BUDGETS, "exact", (400_000, 400_000))
    with pytest.raises(df.InputError, match="skbd needs more than 400,000 states"):
        one("skbd", plan, tuple(np.linspace(0.05, 0.6, 10)), method="exact")


def test_many_scenarios_at_once_equal_each_alone():
    scenarios = df.random_scenarios(2600, levels=4, target=0.25, seed=3)
    plan = df.TrialPlan(cohorts=5)
    together = df.compare(["skbd"], plan, scenarios).results
    for index in (0, 1, 777, 2499, 2500, 2599):
        same_figures(together[index], one("skbd", plan, scenarios[index]))
