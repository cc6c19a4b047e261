import numpy as np
import pytest
from dosefinding_adm import local_logistic
from scipy import optimize, special

from dosefinding import TrialPlan, Trials, get_design


def by_root_finding(doses, y, n, place, bandwidth, read_at=None):
    """The same fit from its score equations: for each slope the intercept, then the slope."""
    u = (doses - place) / bandwidth
    weight = np.where(abs(u) < 1, (1 - abs(u) ** 3) ** 3, 0)

    def residuals(a, b):
        return weight * (y - n * special.expit(a + b * u))

    def intercept(b):
        return optimize.brentq(lambda a: residuals(a, b).sum(), -abs(b) - 20, abs(b) + 20)

    if np.count_nonzero(weight) == 1:
        return special.expit(intercept(0))
    slope = optimize.brentq(lambda b: residuals(intercept(b), b) @ u, -1e5, 1e5)
    away = 0 if read_at is None else (read_at - place) / bandwidth
    return special.expit(intercept(slope) + slope * away)


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_solves_the_score_equations(seed):
    rng = np.random.default_rng(seed)
    doses = np.cumsum(10 ** rng.uniform(-2, 0.5, 7))
    n = rng.choice([0, 3, 6, 30, 120], 7)
    y, n = rng.binomial(n, rng.choice([0, 0.3, 1], 7)) + 0.05, n + 0.5
    gap = np.diff(doses).argmax()
    places = np.linspace(doses[gap], doses[gap + 1], 9)
    bandwidth = 1.04 * np.diff(doses).max()
    fitted = local_logistic(doses[None], y[None], n[None], places[None], np.array([bandwidth]))
    expected = [by_root_finding(doses, y, n, place, bandwidth) for place in places]
    assert fitted[0] == pytest.approx(expected, abs=1e-8)


def test_one_dose_in_the_window_gives_its_own_rate():
    doses, y, n = np.array([[1.0, 5]]), np.array([[0.05, 1.05]]), np.array([[3.5, 6.5]])
    fitted = local_logistic(doses, y, n, np.array([[5.3, 6.9]]), np.array([2.0]))
    assert fitted[0] == pytest.approx(1.05 / 6.5)


@pytest.mark.parametrize(
    ("n", "y", "level", "gap"),
    [
        ((3, 3, 3, 0, 0), (0, 0, 2, 0, 0), 3, (10, 20)),
        ((3, 3, 9, 6, 0), (0, 0, 1, 4, 0), 3, (20, 35)),
        ((3, 3, 3, 6, 3), (0, 0, 0, 1, 2), 5, (35, 60)),
        ((3, 3, 3, 9, 6), (0, 0, 0, 0, 1), 5, (60, 90)),
    ],
)
def test_the_new_dose_is_where_the_smoothed_fit_is_nearest_the_target(n, y, level, gap):
    doses, (low, high) = np.array([5.0, 10, 20, 35, 60]), gap
    places = np.linspace(low, high, 100)
    bandwidth = 0.5 * (high - low) / (1 - 0.7 ** (1 / 3)) ** (1 / 3)
    counts = (doses, np.add(y, 0.05), np.add(n, 0.5))
    if low < doses[-1]:
        rates = [by_root_finding(*counts, x, bandwidth) for x in places]
    else:
        rates = by_root_finding(*counts, low, bandwidth, read_at=places)
    distance = abs(optimize.isotonic_regression(rates).x - 0.3)
    design = get_design("adm")
    trials = Trials.from_counts(TrialPlan(target=0.3, doses=tuple(doses)), n, y, level - 1)
    expected = places[(distance < distance.min() + 1e-9).argmax()]
    assert design.insertion.propose(design.look(trials))[0] == pytest.approx(expected, abs=1e-9)
