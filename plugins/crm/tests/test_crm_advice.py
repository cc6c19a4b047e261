"""What the CRM's advice calls its figures, and how far it may go up."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad

import dosefinding as df
from dosefinding import plots

SKELETON = (0.05, 0.12, 0.25, 0.40, 0.55)
PLAN = df.TrialPlan(target=0.25, levels=5)


def pending_advice():
    design = df.get_design("tite-crm", skeleton=SKELETON, min_ascertained=0)
    patients = [df.Patient(level=3, dlt=False, enrolled=day) for day in (53, 60, 91, 98)]
    plan = df.TrialPlan(target=0.25, levels=5, start=3, cohort_size=1)
    return df.next_dose(design, plan, patients, window=126, on=126)


def test_the_plug_in_estimate_is_not_called_the_posterior_mean():
    advice = pending_advice()
    assert (round(advice.estimate, 3), round(advice.posterior_mean, 3)) == (0.104, 0.190)
    text = " ".join(str(advice).split())
    assert "the plug-in estimate, which the design goes by, is 0.104" in text
    assert "has mean 0.190" in text
    assert (advice.level, round(advice.by_dose["plug-in estimate"][3], 3)) == (4, 0.224)
    assert df.next_dose("keyboard", PLAN, "1NNN").posterior_mean is None


@pytest.mark.parametrize("model", ["power", "logistic"])
def test_each_doses_posterior_mean_is_its_integral(model):
    skeleton, n, y = np.array(SKELETON), np.array([3, 6, 3, 0, 0]), np.array([0, 1, 2, 0, 0])

    def rates(beta):
        if model == "power":
            return skeleton ** np.exp(beta)
        return 1 / (1 + np.exp(-3 - np.exp(beta) * (np.log(skeleton / (1 - skeleton)) - 3)))

    def density(beta):
        p = rates(beta)
        return np.prod(p**y * (1 - p) ** (n - y)) * np.exp(-(beta**2) / 2.68)

    moments = [quad(lambda b, at=at: rates(b)[at] * density(b), -9, 4)[0] for at in range(5)]
    design = df.get_design("crm", skeleton=SKELETON, model=model)
    advice = df.next_dose(design, PLAN, "1NNN 2NNN 3NTT 2NNT")
    expected = np.array(moments) / quad(density, -9, 4)[0]
    assert advice.by_dose["Mean DLT rate"] == pytest.approx(expected, abs=1e-5)


def test_the_plot_draws_the_fitted_curve():
    advice = pending_advice()
    plug_in, mean, *_ = plots.fitted_curve(advice, ax=Figure().subplots()).lines
    assert tuple(plug_in.get_ydata()) == advice.by_dose["plug-in estimate"]
    assert tuple(mean.get_ydata()) == advice.by_dose["Mean DLT rate"]
    with pytest.raises(df.InputError, match="gives no curve"):
        plots.fitted_curve(df.next_dose("boin", PLAN, "1NNN"), ax=Figure().subplots())


@pytest.mark.parametrize(
    ("design", "level"),
    [
        ("crm", 2),
        ("crm:max_levels=1", 2),
        ("crm:max_multiple=10", 2),
        ("crm:max_levels=2", 3),
        ("crm:max_levels=3", 4),
        ("crm:max_levels=3,max_multiple=3", 3),
    ],
)
def test_a_limit_on_levels_allows_a_skip(design, level):
    advice = df.next_dose(design, df.TrialPlan(target=0.25, doses=(1, 2, 3, 4, 5)), "1NNN")
    assert advice.level == level
    rule = df.get_design(design).in_words(0.25)["rule"]
    assert ("one level at most" in rule) == (level == 2)


def test_a_skip_is_coherent_and_goes_with_its_limit():
    assert df.next_dose("crm:max_levels=2", PLAN, "1NNN 1NNN 1NNN 1NNN 1NNT").level == 1
    assert df.get_design(df.get_design("crm:max_levels=2"), limit=None) == df.get_design("crm")
