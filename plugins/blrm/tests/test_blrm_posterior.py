import json
from pathlib import Path

import numpy as np
import pytest
from dosefinding_blrm import BlrmPosterior
from scipy import special, stats

import dosefinding as df

DENSE = json.loads(Path(__file__).with_name("dense_blrm.json").read_text())["cases"]
DOSES = (10, 20, 40, 80, 160)
PLAN = df.TrialPlan(target=0.25, doses=DOSES)


def trials_of(n, y, pending=(), plan=PLAN):
    level, weight = np.array([*pending, (-1, 0)]).T
    followed = df.Pending(level[None].astype(int), weight[None], width=len(n))
    return df.Trials.from_counts(plan, n + followed.count[0], y).replace(pending=followed)


def by_another_route(posterior, doses, n, y, pending, level, rates):
    """One dose's mean and cdf, from a midpoint sum over that dose's own logit and beta.

    Cells end at the rates' logits, so no interpolation is needed. The box is found by zooming in.
    """
    x = np.log(np.divide(doses, posterior.reference_dose or 40))
    (s, t), rho = posterior.prior_sd, posterior.prior_correlation
    centre = posterior.prior_mean or (special.logit(0.25), 0)

    def logs(alpha, beta):
        u, v = (alpha - centre[0]) / s, (beta - centre[1]) / t
        total = -(u * u - 2 * rho * u * v + v * v) / (2 - 2 * rho**2)
        for j in np.flatnonzero(n):
            logit = alpha + np.exp(beta) * x[j]
            total = total + n[j] * special.log_expit(-logit) + y[j] * logit
        for j, w in pending:
            total = total + np.log1p(-w * special.expit(alpha + np.exp(beta) * x[j]))
        return total

    box = np.array([[-40.0, 40], [-12, 12]])
    for _ in range(3):
        alpha, beta = (np.linspace(*ends, 201) for ends in box)
        found = logs(alpha, beta[:, None])
        rows, columns = np.nonzero(found > found.max() - 14)
        box = np.array([alpha[[columns.min(), columns.max()]], beta[[rows.min(), rows.max()]]])
        box += np.outer([alpha[1] - alpha[0], beta[1] - beta[0]], [-2, 2])
    beta = np.linspace(*box[1], 400)[:, None]
    shift, (nodes, weights) = np.exp(beta) * x[level], np.polynomial.legendre.leggauss(80)

    def area(top, figure=lambda logit: 1):
        half = (np.clip(top - shift, *box[0]) - box[0, 0]) / 2
        alpha = box[0, 0] + half * (nodes + 1)
        density = np.exp(logs(alpha, beta) - found.max())
        return (half * density * figure(alpha + shift) @ weights).sum()

    parts = [area(np.inf, special.expit), *(area(special.logit(rate)) for rate in rates)]
    return np.divide(parts, area(np.inf))


def assert_agrees(posterior, n, y, pending=(), doses=DOSES, belief=None):
    belief = belief or posterior.update(trials_of(n, y, pending))
    rates = (0.02, 0.16, 0.33, 0.9)
    ours = np.array([belief.mean[0], *(belief.cdf(rate)[0] for rate in rates)])
    for level in (0, 3):
        expected = by_another_route(posterior, doses, n, y, pending, level, rates)
        assert ours[:, level] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("case", DENSE)
def test_matches_the_reference_integration(case):
    prior = {key: case[key] for key in ("prior_mean", "prior_sd")}
    design = df.get_design(
        "blrm", reference_dose=case["reference"], prior_correlation=case["correlation"], **prior
    )
    plan = df.TrialPlan(target=0.25, doses=case["doses"])
    look = design.look(df.Trials.from_counts(plan, case["n"], case["y"]))
    shown = design.rule.by_dose(look)
    assert look.everywhere.belief.mean[0] == pytest.approx(case["mean"], abs=2e-5)
    assert shown["Pr(target)"][0] == pytest.approx(case["in_target"], abs=2e-5)
    assert shown["Pr(overdose)"][0] == pytest.approx(case["overdose"], abs=2e-5)
    assert sum(shown.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"reference_dose": 2000, "prior_mean": (2, 0.5), "prior_correlation": 0.9},
        {"prior_mean": (-3, -1), "prior_sd": (0.2, 0.3), "prior_correlation": -0.5},
    ],
)
@pytest.mark.parametrize(
    ("n", "y"),
    [
        ((1, 0, 0, 0, 0), (1, 0, 0, 0, 0)),
        ((3, 6, 15, 6, 0), (0, 1, 4, 3, 0)),
        ((3, 3, 3, 3, 48), (0, 0, 0, 0, 0)),
        ((500, 0, 0, 0, 0), (130, 0, 0, 0, 0)),
        ((30, 0, 0, 0, 30), (30, 0, 0, 0, 0)),
        ((0, 60, 60, 0, 0), (0, 0, 60, 0, 0)),
    ],
)
def test_matches_another_integration_with_extreme_data_and_priors(n, y, settings):
    assert_agrees(BlrmPosterior(**settings), n, y)


@pytest.mark.parametrize("pending", [[(2, 0.9), (2, 0.4), (1, 0.0), (3, 0.1)], [(3, 0.99)] * 12])
def test_a_pending_patient_has_likelihood_one_less_weight_times_p(pending):
    assert_agrees(BlrmPosterior(), (3, 3, 2, 0, 0), (0, 1, 1, 0, 0), pending)


def test_an_inserted_dose_lies_on_the_curve_and_the_reference_stays():
    trials = df.Trials.from_counts(PLAN, (3, 3, 3, 0, 0), (0, 0, 2, 0, 0)).insert(np.array([30.0]))
    trials = trials.replace(level=np.array([2])).treat(3, np.array([1]))
    belief = BlrmPosterior().update(trials)
    assert_agrees(BlrmPosterior(), trials.n[0], trials.y[0], (), trials.doses[0], belief)


def test_with_no_data_the_reference_dose_has_alphas_prior():
    belief = BlrmPosterior().update(df.Trials.start(PLAN, 10))
    for share in (0.025, 0.5, 0.975):
        expected = special.expit(stats.norm.ppf(share, special.logit(0.25), 2))
        assert belief.quantile(share)[0, 2] == pytest.approx(expected, abs=1e-4)


def test_a_batch_equals_its_trials_one_at_a_time():
    rng = np.random.default_rng(1)
    n = rng.integers(0, 4, (120, 5)) * rng.choice([1, 3], (120, 1))
    trials = df.Trials.from_counts(PLAN, n, rng.binomial(n, rng.random((120, 1))), n.argmax(axis=1))
    trials = trials.insert(rng.choice([np.nan, 4, 50], 120))
    batch = BlrmPosterior().update(trials).masses((0, 0.16, 0.33, 1))
    here = BlrmPosterior().update_here(trials).cdf(0.16)
    assert here == pytest.approx(df.pick(batch[:, :, 0], trials.level), abs=1e-9)
    for row in range(0, 120, 7):
        alone = BlrmPosterior().update(trials.take(np.array([row])))
        assert alone.cdf(0.16)[0] == pytest.approx(batch[row, :, 0], abs=1e-9)


def test_a_prior_too_wide_for_a_grid_is_integrated_by_refitting():
    posterior = BlrmPosterior(prior_sd=(10, 1))
    assert posterior.nodes(PLAN, 300) is None
    assert_agrees(posterior, (60, 60, 60, 60, 60), (2, 8, 15, 30, 41))
