"""The partial-order CRM's posterior means, and its skips."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import dosefinding as df
from dosefinding import plots

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")


def test_on_one_drug_its_posterior_means_are_the_crms():
    plan, history = df.TrialPlan(target=0.25, levels=5), "1NNN 2NNN 3NTT 2NNT"
    ours, crm = (df.next_dose(name, plan, history) for name in ("pocrm", "crm"))
    assert ours.by_dose["Mean DLT rate"] == pytest.approx(crm.by_dose["Mean DLT rate"], abs=1e-6)
    assert ours.posterior_mean == pytest.approx(crm.posterior_mean, abs=1e-6)


@pytest.mark.parametrize(("design", "rise"), [("pocrm", 1), ("pocrm:max_levels=2", 2)])
def test_a_limit_on_levels_allows_a_skip(design, rise):
    advice = df.next_dose(design, df.TrialPlan(target=0.3, levels="3x3"), "1.1NNN")
    assert max(sum(option.level) - 2 for option in advice.options) == rise


def test_the_rules_estimates_do_not_replace_another_selections():
    plan = df.TrialPlan(target=0.3, levels="2x2")
    chosen = df.select_mtd("pocrm:selection=grid-isotonic", plan, "1.1NNN 1.2NNT")
    assert chosen._by_dose().fields()["estimate"][:2] == pytest.approx([0, 1 / 3])


def test_the_plot_has_each_cells_mean_and_the_crms_interval_under_the_likeliest_ordering():
    advice = df.next_dose("pocrm", df.TrialPlan(target=0.3, levels="2x2"), "1.1NNN 2.1NNN 1.2NTT")
    # The likeliest ordering is 1.1, 2.1, 1.2, 2.2.
    crm = df.next_dose("crm", df.TrialPlan(target=0.3, levels=4), "1NNN 2NNN 3NTT").by_dose
    ax = plots.fitted_curve(advice, ax=Figure().subplots())
    means = np.concatenate([line.get_ydata() for line in ax.lines[:2]])
    ends = np.concatenate([bars.get_segments() for bars in ax.collections])[:, :, 1].T
    assert means == pytest.approx(crm["Mean DLT rate"], abs=1e-8)
    assert ends == pytest.approx(np.array([crm["2.5% quantile"], crm["97.5% quantile"]]), abs=1e-7)


def test_beta_is_found_even_under_an_ordering_that_the_data_rule_out():
    n, y = np.array([30, 90, 90, 30]), np.array([1, 80, 5, 28])
    grid = df.Trials.from_counts(df.TrialPlan(target=0.3, levels="2x2"), n, y)
    belief = df.get_design("pocrm").posterior.update(grid)
    row = df.Trials.from_counts(df.TrialPlan(target=0.3, levels=4), n, y)
    assert belief.chances[0, 0] < 1e-12
    assert belief.beta[0, 0] == pytest.approx(df.get_design("crm").posterior.update(row).beta[0])
