import numpy as np
import pytest
from dosefinding_ins_curve import CurveModel
from matplotlib.figure import Figure
from scipy import special

from dosefinding import Counts, TargetKey, TrialPlan, Trials, next_dose, plots, select_mtd

CASES = [
    ((5, 15, 25, 35, 45), 0.3, (3, 0, 0, 0, 0), (0, 0, 0, 0, 0)),
    ((5, 15, 25, 35, 45), 0.3, (6, 15, 9, 0, 0), (0, 4, 5, 0, 0)),
    ((1, 3, 10, 30, 100), 0.2, (3, 3, 12, 9, 3), (0, 0, 1, 3, 3)),
    ((100, 110, 120), 0.25, (6, 12, 12), (1, 2, 4)),
    ((40,), 0.3, (12,), (5,)),
]


def densely(doses, target, n, y):
    """The documented model on a fine even grid: the weights, and each curve's rate at each dose."""
    x = np.log(doses)
    span = max(x[-1] - x[0], 0.5)
    u, z = np.meshgrid(np.linspace(-5, 5, 1500), np.linspace(-4, 4, 101))
    # The rows are staggered, or an edge in m would cut them all at the same place.
    u += (np.arange(101)[:, None] * 39 % 101 / 101 - 0.5) * (u[0, 1] - u[0, 0])
    slope = 1.8 * np.sqrt(np.log(10) / span) * np.exp(0.75 * z)
    logits = special.logit(target) + slope * (x[:, None, None] - x.mean() - 0.75 * span * u)
    log = np.tensordot(y, logits, 1) - np.tensordot(n, np.logaddexp(0, logits), 1)
    return special.softmax(log - (u**2 + z**2) / 2).ravel(), special.expit(logits).reshape(
        len(x), -1
    )


@pytest.mark.parametrize(("doses", "target", "n", "y"), CASES)
def test_the_posterior_is_that_of_dense_integration(doses, target, n, y):
    weights, rates = densely(doses, target, n, y)
    trials = Trials.from_counts(TrialPlan(target=target, doses=doses), n, y)
    belief = CurveModel().belief(trials)
    assert belief.mean[0] == pytest.approx(rates @ weights, abs=0.001)
    assert belief.cdf(target)[0] == pytest.approx((rates <= target) @ weights, abs=0.001)
    score = (abs(rates - target) <= 0.05) - 0.6 * (rates > target + 0.05)
    ours = CurveModel().scores(trials, TargetKey(target), trials.doses, 0.6)
    assert ours[0] == pytest.approx(score @ weights, abs=0.01)
    assert belief.cdf(belief.quantile(0.9)) == pytest.approx(0.9, abs=1e-6)


def test_a_batch_of_many_grids_equals_its_trials_one_at_a_time():
    rng = np.random.default_rng(1)
    n = rng.choice([0, 3, 6], (1200, 3))
    trials = Trials.from_counts(TrialPlan(target=0.3, doses=(10, 20, 40)), n, rng.binomial(n, 0.3))
    trials = trials.insert(rng.choice([np.nan, 5, 13, 27, 60], 1200))
    means = CurveModel().belief(trials).mean
    for row in range(0, 1200, 97):
        assert CurveModel().belief(trials.take(np.array([row]))).mean[0] == pytest.approx(
            means[row]
        )


def test_advice_plots_the_curve_and_its_interval_across_the_dose_that_it_inserts():
    doses, n, y = (10, 20, 40, 80), (3, 3, 3, 0), (0, 0, 2, 0)
    advice = next_dose("ins-curve", TrialPlan(target=0.3, doses=doses), "1NNN 2NNN 3NTT")
    assert (advice.action, advice.warnings) == ("insert", ())
    weights, rates = densely(doses, 0.3, n, y)
    ax = plots.fitted_curve(advice, ax=Figure().subplots())
    levels, means = ax.lines[0].get_data()
    assert levels.tolist() == [1, 2, 4, 5]
    assert means == pytest.approx(rates @ weights, abs=0.001)
    upper = np.array(advice.by_dose["97.5% quantile"], float)[levels - 1]
    assert (rates <= upper[:, None]) @ weights == pytest.approx(0.975, abs=0.001)


@pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
def test_a_long_trial_is_told_that_its_scores_are_coarse_and_gets_exact_probabilities():
    doses, n, y = (5, 15, 25, 35, 45), (3, 3, 3, 12, 99), (0, 0, 0, 1, 20)
    chosen = select_mtd("ins-curve", TrialPlan(target=0.3, doses=doses), Counts(n, y))
    assert any("probabilities are off by up to" in warning for warning in chosen.warnings)
    weights, rates = densely(doses, 0.3, n, y)
    assert chosen.overdose_probability == pytest.approx((rates > 0.3) @ weights, abs=0.001)
