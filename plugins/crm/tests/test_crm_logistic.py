import json
from pathlib import Path

import numpy as np
import pytest
from dosefinding_crm import CrmPosterior
from scipy import integrate, special

import dosefinding as df

(PEER,) = json.loads(Path(__file__).with_name("peer_logistic_crm.json").read_text())["cases"]
PLAN = df.TrialPlan(target=0.3, doses=(10, 20, 40, 60, 80), cohorts=6)
SKELETON = np.array([0.05, 0.12, 0.2, 0.3, 0.45])


@pytest.mark.parametrize("name", ["crm", "tite-crm"])
def test_matches_dfcrm(name):
    settings = {key: PEER[key] for key in ("half_width", "prior_level", "intercept")}
    design = df.get_design(f"{name}:model=logistic", **settings)
    plan = df.TrialPlan(target=PEER["target"], levels=5)
    assert design.posterior.skeleton_for(plan) == pytest.approx(PEER["skeleton"], abs=1e-7)
    with pytest.warns(df.DoseFindingWarning, match="departs"):
        found = df.select_mtd(design, plan, PEER["outcomes"])
    assert found.estimates == pytest.approx(PEER["estimates"], abs=1e-4)
    assert found.level == 1


@pytest.mark.parametrize(("a", "variance"), [(3, 1.34), (0, 1.34), (10, 0.01), (10, 25), (3, 100)])
@pytest.mark.parametrize(
    ("n", "y", "pending"),
    [
        ((0, 0, 0, 0, 0), (0, 0, 0, 0, 0), []),
        ((3, 6, 15, 6, 0), (0, 1, 4, 3, 0), []),
        ((3, 3, 2, 0, 0), (0, 1, 1, 0, 0), [(2, 0.9), (2, 0.4), (3, 1.0)]),
        ((0, 0, 500, 0, 0), (0, 0, 100, 0, 0), []),
        ((500, 0, 0, 0, 0), (500, 0, 0, 0, 0), []),
        ((0, 0, 0, 0, 500), (0, 0, 0, 0, 0), []),
    ],
)
def test_the_posterior_matches_a_dense_sum(n, y, pending, a, variance):
    beta = np.linspace(-1, 1, 100_001) * (6 + 8 * variance**0.5)
    x = special.logit(SKELETON) - a
    logits = a + x[:, None] * np.exp(beta)
    logs = y @ special.log_expit(logits) + np.subtract(n, y) @ special.log_expit(-logits)
    logs += sum(np.log1p(-w * special.expit(logits[j])) for j, w in pending)
    logs -= beta**2 / (2 * variance)
    density = np.exp(logs - logs.max())
    area = integrate.cumulative_simpson(density, x=beta, initial=0)
    mean = density @ beta / density.sum()

    level, weight = np.array([*pending, (-1, 0)]).T
    followed = df.Pending(level[None].astype(int), weight[None], width=5)
    trials = df.Trials.from_counts(PLAN, n + followed.count[0], y).replace(pending=followed)
    posterior = CrmPosterior(
        tuple(SKELETON), prior_variance=variance, model="logistic", intercept=a
    )
    belief = posterior.update(trials)
    assert belief.mean[0] == pytest.approx(special.expit(a + x * np.exp(mean)), abs=1e-8)
    for rate in (0.01, 0.2, 0.45):
        edge = np.log((special.logit(rate) - a) / x)
        expected = 1 - np.interp(edge, beta, area / area[-1])
        assert belief.cdf(rate)[0] == pytest.approx(expected, abs=2e-4)
    assert belief.cdf(0.99999)[0] == pytest.approx(1)


@pytest.mark.parametrize("more", ["", ",titration=true", ",insertion=kernel-insertion"])
def test_exact_and_simulated_figures_agree(more):
    name, truth = f"crm:model=logistic{more}", [0.05, 0.15, 0.3, 0.5, 0.65]
    (exact,) = df.compare(name, PLAN, truth, method="exact").results
    (simulated,) = df.compare(name, PLAN, truth, method="simulate", trials=4000).results
    for figure in ("pcs", "pca", "overdosed"):
        assert abs(simulated[figure] - exact[figure]) < 4 * simulated.error(figure)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("intercept=1", "needs model=logistic"),
        ("model=probit", "power"),
        ("model=logistic,skeleton=0.1,0.5,0.96", "stays under 0.9526"),
        ("model=logistic,intercept=0,half_width=0.25", "target plus half_width is 0.55"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(df.InputError, match=message):
        df.compare(f"crm:{settings}", df.TrialPlan(target=0.3), [0.1, 0.3, 0.5])


def test_a_protocol_gets_the_model_and_the_skeletons_values():
    design, plan = df.get_design("crm:model=logistic"), df.TrialPlan(target=0.25, levels=5)
    text = design.posterior.describe_for(plan, design.key(0.25))
    assert "3 + exp(beta) (logit s − 3)" in text
    assert "0.25 at level 3" in text
    assert "0.08887, 0.158, 0.25, 0.3555, 0.4618" in text
