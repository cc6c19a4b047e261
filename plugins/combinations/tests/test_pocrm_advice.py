"""The partial-order CRM's posterior means, and its skips."""

import pytest

import dosefinding as df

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
