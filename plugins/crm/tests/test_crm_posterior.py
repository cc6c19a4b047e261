import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from dosefinding_crm import CrmPosterior
from scipy import integrate

from dosefinding import InputError, Pending, TrialPlan, Trials, compare, get_design

PEER = json.loads(Path(__file__).with_name("peer_crm.json").read_text())["cases"]
PLAN = TrialPlan(target=0.3, doses=(10, 20, 40, 60, 80))
SKELETON = (0.05, 0.12, 0.3, 0.45, 0.6)


def by_adaptive_quadrature(skeleton, n, y, variance, pending=()):
    """The mean of beta, and a function for Pr(p <= rate) at a level, from the plain likelihood."""

    def log_density(beta):
        total = -(beta**2) / (2 * variance)
        for s, treated, dlts in zip(skeleton, n, y, strict=True):
            log_p = math.log(s) * math.exp(beta)
            total += dlts * log_p + (treated - dlts) * math.log(-math.expm1(log_p))
        return total + sum(math.log(1 - w * skeleton[j] ** math.exp(beta)) for j, w in pending)

    reach = 10 + 10 * math.sqrt(variance)
    mode = max(np.linspace(-10, 10, 1001), key=log_density)
    peak = log_density(mode)
    breaks = [mode + step for step in (-3, -1, -0.3, -0.05, 0, 0.05, 0.3, 1, 3)]

    def area(start, power=0):
        return integrate.quad(
            lambda beta: beta**power * math.exp(log_density(beta) - peak),
            start,
            reach,
            points=[point for point in breaks if point > start] or None,
            epsabs=1e-13,
            epsrel=1e-12,
            limit=200,
        )[0]

    total = area(-reach)

    def cdf(level, rate):
        return area(math.log(math.log(rate) / math.log(skeleton[level]))) / total

    return area(-reach, 1) / total, cdf


def assert_agrees(belief, skeleton, reference):
    beta, cdf = reference
    assert belief.beta[0] == pytest.approx(beta, abs=1e-9)
    assert belief.mean[0] == pytest.approx(np.array(skeleton) ** math.exp(beta), abs=1e-9)
    for rate in (0.01, 0.3, 0.99, float(np.clip(belief.mean[0, 2], 1e-12, 1 - 1e-12))):
        expected = [cdf(level, rate) for level in range(len(skeleton))]
        assert belief.cdf(rate)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("case", PEER)
def test_matches_dfcrm(case):
    trials = Trials.from_counts(TrialPlan(target=case["target"]), case["n"], case["y"])
    design = get_design("crm:tried_only=false")
    assert design.posterior.skeleton_for(trials.plan) == pytest.approx(case["skeleton"], abs=1e-6)
    look = design.look(trials)
    choice = design.selection.select(look)
    assert look.everywhere.belief.beta[0] == pytest.approx(case["beta_mean"], abs=1e-4)
    assert choice.estimates[0] == pytest.approx(case["estimates"], abs=1e-4)
    assert choice.level[0] + 1 == case["mtd"]


@pytest.mark.parametrize("variance", [1e-4, 1.34, 100])
@pytest.mark.parametrize(
    ("n", "y"),
    [
        ((0, 0, 0, 0, 0), (0, 0, 0, 0, 0)),
        ((1, 0, 0, 0, 0), (1, 0, 0, 0, 0)),
        ((3, 6, 15, 6, 0), (0, 1, 4, 3, 0)),
        ((0, 0, 500, 0, 0), (0, 0, 100, 0, 0)),
        ((100, 100, 100, 100, 100), (2, 9, 33, 41, 70)),
        ((500, 0, 0, 0, 0), (500, 0, 0, 0, 0)),
        ((0, 0, 0, 0, 500), (0, 0, 0, 0, 0)),
        ((250, 0, 0, 0, 250), (250, 0, 0, 0, 0)),
    ],
)
def test_quadrature_is_accurate(n, y, variance):
    belief = CrmPosterior(SKELETON, prior_variance=variance).update(Trials.from_counts(PLAN, n, y))
    assert_agrees(belief, SKELETON, by_adaptive_quadrature(SKELETON, n, y, variance))


@pytest.mark.parametrize(
    "pending", [[(2, 0.9), (2, 0.4), (1, 0.0), (3, 0.1)], [(4, 0.6)] * 60 + [(0, 0.99)] * 5]
)
def test_a_pending_patient_has_likelihood_one_less_weight_times_p(pending):
    n, y = (3, 3, 2, 0, 0), (0, 1, 1, 0, 0)
    level, weight = np.array([*pending, (-1, 0)]).T
    count = np.bincount(level[:-1].astype(int), minlength=5)
    followed = Pending(level[None].astype(int), weight[None], width=5)
    trials = Trials.from_counts(PLAN, n + count, y).replace(pending=followed)
    reference = by_adaptive_quadrature(SKELETON, n, y, 1.34, pending)
    assert_agrees(CrmPosterior(SKELETON).update(trials), SKELETON, reference)


@pytest.mark.parametrize(
    ("dose", "lower", "along"), [(25, 1, 0.25), (5, 0, -0.5), (120, 3, 3), (70, 3, 0.5)]
)
def test_an_inserted_dose_takes_its_skeleton_value_from_its_neighbours(dose, lower, along):
    low, high = (-math.log(value) for value in SKELETON[lower : lower + 2])
    skeleton = sorted([*SKELETON, math.exp(-low * (high / low) ** along)])
    trials = Trials.from_counts(PLAN, (3, 3, 3, 0, 0), (0, 0, 2, 0, 0)).insert(
        np.array([dose * 1.0])
    )
    trials = trials.replace(level=trials.inserted.argmax(axis=1)).treat(3, np.array([1]))
    reference = by_adaptive_quadrature(skeleton, trials.enrolled[0], trials.y[0], 1.34)
    assert_agrees(CrmPosterior(SKELETON).update(trials), skeleton, reference)


def test_a_batch_equals_its_trials_one_at_a_time():
    rng = np.random.default_rng(1)
    n = rng.integers(0, 5, (300, 5)) * rng.choice([1, 3, 25], (300, 1))
    trials = Trials.from_counts(PLAN, n, rng.binomial(n, rng.random((300, 1))), n.argmax(axis=1))
    trials = trials.insert(rng.choice([np.nan, 4, 13, 50, 110], 300))
    posterior = pickle.loads(pickle.dumps(CrmPosterior()))
    batch = posterior.update_here(trials)
    mean, cdf = batch.mean, batch.cdf(0.3)
    for row in range(0, 300, 7):
        one, level = posterior.update(trials.take(np.array([row]))), trials.level[row]
        assert one.mean[0, level] == pytest.approx(mean[row], abs=1e-10)
        assert one.cdf(0.3)[0, level] == pytest.approx(cdf[row], abs=1e-10)


def test_with_no_data_quantiles_are_the_priors():
    belief = CrmPosterior(SKELETON).update(Trials.start(PLAN, 10))
    upper = np.array(SKELETON) ** math.exp(-1.959963984540054 * math.sqrt(1.34))
    assert belief.quantile(0.5)[0] == pytest.approx(SKELETON, abs=1e-9)
    assert belief.quantile(0.975)[0] == pytest.approx(upper, abs=1e-9)


def test_the_default_skeleton_follows_its_settings():
    skeleton = CrmPosterior(half_width=0.1, prior_level=2).skeleton_for(PLAN)
    assert skeleton[1] == pytest.approx(0.3)
    # The curve that puts one dose at 0.2 puts the next at 0.4.
    assert skeleton[1:] ** (math.log(0.2) / np.log(skeleton[:-1])) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("skeleton=0.1,0.3", "one rate for each of the 3"),
        ("skeleton=0.1,0.3,0.3", "rise with each dose"),
        ("skeleton=0,0.1,0.3", "above 0"),
        ("skeleton=0.1,0.2,0.3,prior_level=1", "not both"),
        ("skeleton=0.1,0.2,0.3,half_width=0.1", "not both"),
        ("prior_level=4", "from 1 to 3"),
        ("half_width=0.3", "less than 0.3"),
        ("prior_variance=0", "at least"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        compare(f"crm:{settings}", TrialPlan(target=0.3), [0.1, 0.3, 0.5])


def test_a_skeleton_that_rounds_to_0_or_1_is_refused():
    with pytest.raises(InputError, match="takes the skeleton to 0 or 1"):
        CrmPosterior(half_width=0.25).skeleton_for(TrialPlan(target=0.3, levels=20))
