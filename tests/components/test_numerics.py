import itertools
import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import PLAN, counts, seeds, targets

import dosefinding as df
from dosefinding.components.beta import _quadrature
from dosefinding.studies.running.benchmark import benchmark


def test_the_papers_pseudo_counts():
    advice = df.next_dose("skbd", PLAN, df.Counts((3, 6, 9, 3, 0), (0, 1, 2, 2, 0), 3))
    assert (round(advice.pseudo_y, 1), round(advice.pseudo_n, 1)) == (1.9, 6.3)
    assert advice.weights[4] == 0


@given(counts(), st.sampled_from([0, 0.2, 1]), st.sampled_from([0, 0.8, 1]))
def test_pseudo_counts_follow_the_formula(case, lower, upper):
    plan, data = case
    trials = df.Trials.from_counts(plan, data.n, data.y, data.level - 1)
    belief = df.SharedBeta(df.AsymmetricGaussian(lower, upper)).update_here(trials)
    expected = oracle.shared(plan, data.n, data.y, data.level - 1, lower, upper)
    assert (belief.n[0], belief.y[0]) == pytest.approx(expected)


def test_an_untried_dose_far_from_all_data_borrows_from_the_nearest():
    plan = df.TrialPlan(target=0.3, doses=(1, 1.0001, 50, 100))
    belief = df.SharedBeta().update(df.Trials.from_counts(plan, (3, 6, 0, 0), (0, 2, 0, 0)))
    assert belief.n[0, 2:].tolist() == [6, 6]
    assert belief.y[0, 2:].tolist() == [2, 2]


@given(seeds, targets, st.sampled_from([0.5, 1, 2]), st.sampled_from([0.02, 0.05, 0.11]))
def test_the_beta_short_cuts_change_no_answer(seed, target, prior, margin):
    generator = np.random.default_rng(seed)
    n = np.concatenate([generator.integers(0, 90, 1000), generator.random(1000) * 20])
    y = np.concatenate(
        [np.floor(n[:1000] * generator.random(1000)), n[1000:] * generator.random(1000)]
    )
    belief, key = df.BetaBelief(n, y, prior, 1.0), df.TargetKey(target, margin, 0.05)
    for cutoff in (0.6, 0.95):
        expected = stats.beta.sf(target, prior + y, 1 + n - y) > cutoff
        assert (belief.exceeds(target, cutoff) == expected).all()
    for edges, index in (key.tiling(), key.thirds()):
        expected = np.sign(belief.strongest(edges) - index)
        assert (belief.side_of_strongest(edges, index) == expected).all()


@pytest.mark.parametrize("low", [0.04, 0.15, 0.4, 0.63])
def test_the_quadrature_is_a_hundred_times_finer_than_the_lead_that_it_asks_for(low):
    edges = tuple(low + 0.11 * np.arange(4) * (1 - 1e-9))
    logs, weights = _quadrature(edges)
    size, mode = (
        one.ravel()
        for one in np.meshgrid([0.3, 3, 30, 100], np.linspace(edges[1] - 0.11, edges[2] + 0.11, 60))
    )
    rise, fall = size * mode, size * (1 - mode)
    ours = weights @ np.exp(logs @ np.array([rise, fall]))
    exact = np.diff(stats.beta.cdf(np.array(edges)[:, None], 1 + rise, 1 + fall), axis=0)
    assert np.abs(ours / ours.max(axis=0) - exact / exact.max(axis=0)).max() < 1e-6


@pytest.mark.parametrize("target", np.arange(5, 96, 5) / 100)
def test_keys_have_no_sliver(target):
    edges, index = df.TargetKey(target).tiling()
    assert min(np.diff(edges)) > 0.049
    assert edges[index : index + 2] == pytest.approx((target - 0.05, target + 0.05))


@given(
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 0.1, 1, 30])), min_size=1, max_size=8)
)
def test_isotonic_regression_equals_scipys(pairs):
    values, weights = np.array(pairs).T
    fit, used = df.isotonic(values[None], weights[None])[0], weights > 0
    assert np.isnan(fit[~used]).all()
    if used.any():
        expected = optimize.isotonic_regression(values[used], weights=weights[used]).x
        assert fit[used] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("estimates", "level"),
    [([0.2, 0.2, 0.5], 1), ([0.4, 0.4], 0), ([0.2, 0.4], 0), ([0.3, 0.3], 0), ([math.nan], -1)],
)
def test_ties_go_to_the_highest_below_the_target_or_else_the_lowest(estimates, level):
    assert df.nearest_level(np.array([estimates]), 0.3)[0] == level


@given(
    st.lists(st.sampled_from([0, 0.1, 0.25, 0.3, 0.5, 0.7, 1]), min_size=1, max_size=4),
    st.integers(1, 5),
    st.sampled_from([0.2, 0.25, 0.3, 0.5]),
    st.data(),
)
def test_the_benchmark_equals_an_enumeration_of_tolerances(truth, patients, target, data):
    mtd, edges = data.draw(st.integers(0, len(truth) - 1)), sorted({0, 1, *truth})
    cells = np.array(list(itertools.product(range(len(edges) - 1), repeat=patients)))
    shares = (np.array(edges)[cells + 1][:, :, None] <= np.array(truth)).mean(axis=1)
    expected = np.diff(edges)[cells].prod(axis=1) @ (df.nearest_level(shares, target) == mtd)
    found = benchmark(np.array([truth], float), np.array([mtd]), target, patients)
    assert found[0] == pytest.approx(100 * expected, abs=1e-9)


def test_mtpi_stays_on_three_of_six_where_keyboard_deescalates():
    data = df.Counts((3, 6, 0), (0, 3, 0), 2)
    assert df.next_dose("mtpi", PLAN, data).action == "stay"
    assert df.next_dose("keyboard", PLAN, data).action == "deescalate"


def test_interpolated_rates_are_linear_in_logit_and_log_dose():
    scenario = df.Scenario((0.1, 0.5, 0.9), doses=(10, 40, 80))
    assert scenario.rate_at(np.array([2.5, 10, 20, 160])) == pytest.approx(
        [1 / 82, 0.1, 0.25, 81 / 82]
    )
