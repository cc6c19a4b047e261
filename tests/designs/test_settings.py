import pytest
from support import PLAN, TRUTH, one

import dosefinding as df
from dosefinding.designs.configure import composition_of, configure


def test_a_name_with_settings_is_the_composition_that_it_stands_for():
    composed = df.Design(posterior=df.SharedBeta(df.AsymmetricGaussian(0.1, 0.9)), rule=df.Boin())
    assert df.get_design("skbd:k_lower=0.1,k_upper=0.9,rule=boin") == composed
    assert df.get_design("skbd", rule="boin", k_lower=0.1, k_upper=0.9) == composed
    assert df.get_design("mtpi2") == df.get_design("keyboard:min_patients=2")


def test_a_swapped_component_takes_its_own_settings_in_any_order():
    design = df.get_design("skbd:k=0.5,kernel=symmetric-gaussian")
    assert design.posterior.kernel == df.SymmetricGaussian(0.5)
    assert design.selection.posterior.kernel == df.SymmetricGaussian(0.2)


def test_a_selection_that_is_asked_for_outlasts_a_change_of_posterior():
    for settings in (
        "selection=isotonic,posterior=shared-beta",
        "posterior=shared-beta,selection=isotonic",
    ):
        assert df.get_design(f"boin:{settings}").selection == df.IsotonicSelection()


def test_two_names_in_one_are_told_apart():
    with pytest.raises(df.InputError, match="one design at a time"):
        df.get_design("boin,skbd")


def test_a_list_continues_to_the_next_key():
    design = df.get_design("ins-skbd:available_doses=7.5,10,20,max_insertions=2")
    assert design.pharmacy == df.Pharmacy(available_doses=(7.5, 10, 20), max_insertions=2)


NAMES = [entry.name for entry in df.registered("design") if entry.name != "table"]


@pytest.mark.parametrize("name", NAMES)
def test_a_composition_as_data_gives_the_design_again(name):
    design = df.get_design(name)
    assert configure(df.Design(rule=df.Keyboard()), composition_of(design)) == design


@pytest.mark.parametrize("name", NAMES)
def test_every_listed_setting_has_help_and_can_be_set_by_its_name(name):
    for setting in df.design_settings(name):
        assert setting.help, setting.name
        if not setting.choices:
            assert df.get_design(name, **{setting.name: setting.value}) == df.get_design(name)


@pytest.mark.parametrize(
    "settings",
    [
        "prior_a=2",
        "prior_b=3",
        "margin_lower=0.15",
        "margin_upper=0.15",
        "cutoff=0.8",
        "extra_safe=true",
        "stop_if_staying=9",
        "stop_if_full=9",
        "sigma=0.5",
        "k_lower=0.9",
        "kernel=no-borrowing",
    ],
)
def test_each_setting_reaches_the_figures(settings):
    truth = (0.25, *TRUTH[2:])
    assert one(f"skbd:{settings}", PLAN, truth).patients != one("skbd", PLAN, truth).patients


@pytest.mark.parametrize(
    ("settings", "outcomes", "action"),
    [
        ("stop_if_staying=6", "1NNN 2NTN 2NTN", "stop"),
        ("stop_if_staying=6", "1NNN 2NTN 2NNN", "escalate"),
        ("stop_if_staying=6", "1NTN 1NNN 2TTN", "deescalate"),
        ("stop_if_full=6", "1NTN 1NNN 2TTN", "stop"),
        ("stop_if_full=6", "1NNN 2NTN 2NNN", "escalate"),
        ("extra_safe=true", "1TTN", "stop"),
        ("extra_safe=true", "1NNN 2TTN", "deescalate"),
        ("extra_safe=false", "1TTN", "stay"),
    ],
)
def test_the_stopping_rules(settings, outcomes, action):
    plan = df.TrialPlan(target=0.3, levels=4)
    assert df.next_dose(f"boin:{settings}", plan, outcomes).action == action
