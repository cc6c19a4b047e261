import functools
import random

import attrs
import numpy as np
import pytest
from support import PLAN, TRUTH, one, same_figures

import dosefinding as df
from dosefinding.studies.repeatability import _hints_at_chance


def coin(trial, chance=0.43):
    return "deescalate" if trial.y else "escalate" if random.random() < chance else "stay"


def flip():
    return np.random.default_rng().binomial(1, 0.5)


def through_a_helper(trial):
    return -1 if trial.y else flip()


@attrs.frozen
class Coin(df.DecisionRule):
    source: object = attrs.Factory(lambda: np.random.default_rng(1))

    def decide(self, look):
        return self.source.integers(0, 2, len(look))


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize(
    "rule", [coin, through_a_helper, Coin(), df.FunctionRule(functools.partial(coin, chance=0.5))]
)
def test_a_randomised_design_is_refused(rule, method):
    with pytest.raises(df.InputError, match="Randomised designs cannot be evaluated"):
        one(rule, PLAN, TRUTH, method=method)


def test_a_design_that_only_looks_random_runs():
    def seeded(trial):
        return -1 if trial.y else int(random.Random(1).random() < 1)

    same_figures(one(seeded, PLAN, TRUTH), one(lambda trial: -1 if trial.y else 1, PLAN, TRUTH))


def test_no_registered_design_pays_for_the_repeats():
    names = [entry.name for entry in df.registered("design") if entry.name != "table"]
    assert [name for name in names if _hints_at_chance(df.get_design(name))] == []
