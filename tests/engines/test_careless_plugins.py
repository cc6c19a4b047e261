"""A plugin whose answers depend on more than the trial is refused."""

import itertools
import random
import sys
import types
from collections import Counter

import attrs
import numpy as np
import pytest
from careless import METHODS, PLAN, TRUTH, careless, design, result, rule

import dosefinding as df


def coin(uniform):
    return lambda trial: -1 if trial.last_y else int(uniform() < 0.43)


def from_another_module():
    module = types.ModuleType("elsewhere")
    module.pick = random.Random(5).random
    return coin(lambda: module.pick())


def counting():
    calls = itertools.count()
    return lambda trial: -1 if trial.last_y else next(calls) % 2


def seeded_at_each_call(moves, look):
    return np.where(np.random.default_rng(1).random(len(look)) < 0.5, moves, np.minimum(moves, 0))


def seeded_once():
    generator = np.random.default_rng(1)
    return rule(lambda moves, look: np.minimum(moves, generator.integers(2, size=len(look))))


def by_the_largest_n(moves, look):
    return np.where(look.here.y / look.here.n.max() < 0.2, 1, -1)


def random_ties(choice, look):
    lower = np.random.default_rng(0).random(len(look)) < 0.3
    return attrs.evolve(choice, level=np.where(lower & (choice.level > 0), 0, choice.level))


def pooled_over_trials(belief, trials):
    return attrs.evolve(belief, y=belief.n * trials.y.sum() / trials.n.sum())


IMPURE = {
    "a seeded generator": lambda: coin(random.Random(1).random),
    "a generator of numpy": lambda: coin(np.random.default_rng(1).random),
    "a generator in another module": from_another_module,
    "a counter": counting,
    "a class with a generator": seeded_once,
    "a seed at each call": lambda: rule(seeded_at_each_call),
    "the batch's largest n": lambda: rule(by_the_largest_n),
    "the batch's first trial": lambda: rule(lambda moves, look: np.full(len(look), moves[0])),
    "any() of the batch": lambda: design(
        stopping=careless(df.PatientLimit, "stops", lambda s, look, _: s | (look.here.y >= 3).any())
    ),
    "a selection by lot": lambda: design(
        selection=careless(df.IsotonicSelection, "select", random_ties)
    ),
    "a posterior of the batch": lambda: design(
        posterior=careless(df.BetaBinomial, "update", pooled_over_trials)
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", IMPURE)
def test_a_design_that_depends_on_more_than_the_trial_is_refused(fault, method):
    with pytest.raises(df.InputError, match=r"another answer.*`dosefinding check`"):
        result(IMPURE[fault](), method)


@pytest.mark.parametrize(
    "ask",
    [
        lambda one: df.next_dose(one, PLAN, "1NNN"),
        lambda one: df.select_mtd(one, PLAN, "1NNN"),
        lambda one: df.dose_paths(one, PLAN),
        lambda one: df.decision_table(one, PLAN),
        lambda one: df.simulate_trial(one, PLAN, TRUTH),
    ],
    ids=["next", "select", "paths", "table", "trial"],
)
@pytest.mark.parametrize("fault", ["a seeded generator", "a counter", "the batch's largest n"])
def test_a_real_trial_refuses_it_too(fault, ask):
    with pytest.raises(df.InputError, match="another answer"):
        ask(IMPURE[fault]())


def test_the_same_coin_as_options_is_exact():
    def options(trial):
        up = 0.0 if trial.last_y else 0.43
        return [df.Option(move=1, chance=up), df.Option(move=-trial.last_y, chance=1 - up)]

    plan = df.TrialPlan(target=0.3, cohorts=2, cohort_size=1)
    assert result(options, "exact", plan)["patients"][1] == pytest.approx(0.95 * 0.43)


@attrs.frozen
class ShareOfLargest(df.Metric):
    def measure(self, ends, truth):
        return ends.sample_size / ends.sample_size.max()


def test_a_metric_or_a_model_of_times_that_is_impure_is_refused():
    with pytest.raises(df.InputError, match=r"metric \w+ gave another answer"):
        result("3+3", metrics={"share": ShareOfLargest()})
    generator = np.random.default_rng(0)
    model = careless(
        df.TimeToEvent, "gaps", lambda gaps, _: generator.exponential(gaps), window=3, accrual=2
    )
    with pytest.raises(df.InputError, match="Careless gave another answer"):
        result("tite-boin", outcomes=model)


@attrs.frozen
class Counting(df.Boin):
    """Keeps the number of DLTs that it has been shown, outside its memory."""

    seen: Counter = attrs.field(factory=Counter, eq=False, init=False)

    def decide(self, look):
        self.seen["looks"] += 1
        return np.minimum(df.Boin.decide(self, look), int(self.seen["looks"] <= 2))


def test_a_counter_that_settles_is_refused():
    with pytest.raises(df.InputError, match="another answer"):
        result(Counting())


LIMIT = 0.2


def under_the_limit(trial):
    return "escalate" if trial.y / trial.n <= LIMIT else "deescalate"


@pytest.mark.parametrize("method", METHODS)
def test_a_function_follows_a_global_that_changes_between_runs(method, monkeypatch):
    kept = df.Design(rule=under_the_limit)
    before = result(kept, method)["selection"], df.next_dose(kept, PLAN, "1NNN 2NNT").level
    monkeypatch.setattr(sys.modules[__name__], "LIMIT", 0.4)
    after = result(kept, method)["selection"], df.next_dose(kept, PLAN, "1NNN 2NNT").level
    fresh = result(lambda trial: 1 if trial.y / trial.n <= 0.4 else -1, method)["selection"]
    assert (before[1], after[1]) == (1, 3)
    assert before[0] != after[0] == fresh


@attrs.frozen
class Misspelt(df.OverdoseControl):
    def doses_bared(self, look):
        return look.trials.y > 0


@attrs.frozen
class Helped(df.OverdoseControl):
    def dose_barred(self, look, level):
        return look.trials.y[:, level] > 0

    def by_dose(self, look):
        return {"DLT": np.transpose([self.dose_barred(look, at) for at in range(4)]) * 1.0}


def test_a_misspelt_method_is_warned_of_and_a_helper_of_like_name_is_not():
    plan = df.TrialPlan(target=0.3, levels=4, cohorts=3)

    def warnings_of(safety):
        made = df.Design(rule=df.Boin(), safety=safety)
        with df.collected_warnings():
            return [
                df.next_dose(made, plan, "1NNN").warnings,
                df.compare(made, plan, TRUTH).warnings,
            ]

    for (warning,) in warnings_of(Misspelt()):
        assert "Misspelt.doses_bared is never called. If it is meant as doses_barred" in warning
    assert not any(warnings_of(Helped()))


def test_a_misspelt_method_of_an_outcome_model_is_warned_of():
    @attrs.frozen
    class Late(df.TimeToEvent):
        def onsets(self, tolerance, rate):
            return tolerance / rate

    with pytest.warns(df.DoseFindingWarning, match="Late.onsets .* meant as onset,"):
        df.compare("boin", PLAN, TRUTH, outcomes=Late(3, 2), trials=10)


@pytest.mark.parametrize("join", [lambda a, b: a or b, lambda a, b: a and b])
def test_stopping_rules_joined_by_pythons_own_words_are_warned_of(join):
    full, staying = df.PatientLimit(stop_if_full=12), df.PatientLimit(stop_if_staying=9)
    with pytest.warns(df.DoseFindingWarning, match=r"keep only one .* with \| or &"):
        assert join(full, staying) in (full, staying)
