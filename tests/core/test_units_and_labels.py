"""Doses with units, a protocol's labels, and numbers as people type them."""

import attrs
import pytest

from dosefinding import InputError, TimeToEvent, TrialPlan
from dosefinding.cli.shared import outcomes_of
from dosefinding.core.inputs.units import dose_unit, in_days


@pytest.mark.parametrize(
    ("doses", "unit"),
    [
        ("10 mg,20 mg", "mg"),
        ("10, 20 mg/m²", "mg/m²"),
        (["10mg BID", "20 mg twice daily"], "mg BID"),
        ("10 20", None),
        ("1e1/2e1", None),
    ],
)
def test_doses_fill_the_unit(doses, unit):
    plan = TrialPlan(doses=doses)
    assert (plan.doses, plan.unit) == ((10, 20), unit)
    assert attrs.evolve(plan) == plan


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"doses": "500 mg,1 g"}, "one unit"),
        ({"doses": "10 mg QD,20 mg BID"}, "one schedule"),
        ({"doses": "1,5 mg,10 mg"}, "decimals with a point"),
        ({"doses": "1 mg,2 mg", "unit": "g"}, "the doses are in mg"),
        ({"levels": 3, "labels": "-1,1"}, "each of the 3 levels"),
        ({"labels": "1,DL1"}, "labels that differ"),
        ({"labels": "-1,1", "start": "2"}, "one of the labels"),
    ],
)
def test_refused_plans(given, message):
    with pytest.raises(InputError, match=message):
        TrialPlan(**given)


def test_a_trial_starts_at_the_first_label_that_is_not_negative():
    assert TrialPlan(labels=[-2, -1, 1, 2]).start == 3
    assert TrialPlan(labels="-1,1,2", start="−1").start == 1
    assert attrs.evolve(TrialPlan(labels="-1,1,2", start=1)).start == 1
    assert TrialPlan(labels="A,B").levels == 2


def test_units_agree_only_if_both_can_be_true():
    def agree(one, other):
        return dose_unit(one).agrees(dose_unit(other))

    assert all(agree("mg/d", other) for other in ("mg per day", "mg p.o. once daily", "MG"))
    assert not any(agree("mg BID", other) for other in ("mg QD", "mg/day", "mcg", "mg/kg BID"))


def test_numbers_with_a_comma_or_a_unit():
    assert TrialPlan(target="0,25").target == 0.25
    assert [in_days("window", text) for text in ("4 weeks", "28d", "28")] == [28, 28, "28"]
    model = outcomes_of({"window": "4 weeks", "accrual": "1 a day"})
    assert (model.window, model.accrual) == (4, 7)
    for window, message in (("4 cycles", "the number alone, 4,"), ("2,5", "a point, as 2.5")):
        with pytest.raises(InputError, match=message):
            TimeToEvent(window=window, accrual=1)
    with pytest.raises(InputError, match="days or weeks"):
        in_days("window", "3 months")
