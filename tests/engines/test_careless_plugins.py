"""A careless plugin gets an error that names it, or the right figure: never a wrong one."""

import itertools
import random
import sys
import types
from collections import Counter

import attrs
import numpy as np
import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, doses=[10, 20, 30, 40], cohorts=5)
TRUTH = [0.05, 0.15, 0.3, 0.5]
LATE = df.TimeToEvent(window=3, accrual=2)
METHODS = ["exact", "simulate"]


def result(design, method="auto", plan=PLAN, truth=TRUTH, **options):
    found = df.compare([design], plan, truth, method=method, trials=2000, **options)
    return found.to_dict()["results"][0]


def careless(base, method, change, **settings):
    """A sound component whose answers pass through `change(answer, *arguments)`."""

    def altered(self, *arguments):
        return change(getattr(base, method)(self, *arguments), *arguments)

    return type("Careless", (base,), {method: altered})(**settings)


def rule(change):
    return careless(df.Boin, "decide", change)


def design(**parts):
    return df.Design(**{"rule": df.Boin(), **parts})


# Answers that depend on more than the trial's own data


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


# Answers out of range


@pytest.mark.parametrize("onset", [np.nan, np.inf, 5.0, -0.5])
@pytest.mark.parametrize("name", ["boin", "tite-boin"])
def test_an_onset_outside_the_window_is_refused(name, onset):
    model = careless(df.TimeToEvent, "onset", lambda at, *_: at * 0 + onset, window=3, accrual=2)
    with pytest.raises(df.InputError, match=rf"Careless.onset returned .* of {onset:g}"):
        result(name, outcomes=model)


def filled(value):
    return lambda answer, *_: np.full(np.shape(answer), value)


def options(*listed):
    return design(rule=rule(lambda *_: [df.Option(**fields) for fields in listed]))


def believing(**members):
    cls = type("Careless", (df.BetaBelief,), members)
    return careless(df.BetaBinomial, "update", lambda belief, _: cls(belief.n, belief.y))


def selecting(**changes):
    def change(choice, _):
        return attrs.evolve(choice, **{k: v(getattr(choice, k)) for k, v in changes.items()})

    return design(selection=careless(df.IsotonicSelection, "select", change))


def sharing(change):
    return design(posterior=df.SharedBeta(careless(df.SymmetricGaussian, "log_similarity", change)))


def remembering(value):
    members = {
        "first_memory": lambda self: {"run": 0},
        "next_memory": lambda self, look, _: value(look),
    }
    return design(rule=type("Careless", (df.Boin,), members)())


def timed(**parts):
    return design(**{"pending": df.UniformWeights(), **parts})


def adding(change):
    return design(insertion=careless(df.KernelInsertion, "propose", change))


def updating(change):
    return design(posterior=careless(df.BetaBinomial, "update", change))


class Fill(df.BackfillRule):
    def open_doses(self, look, rule):
        return look.trials.enrolled < 6


OUT_OF_RANGE = {
    "moves as fractions": design(rule=rule(lambda moves, _: moves / 2)),
    "moves as flags": design(rule=rule(lambda moves, _: moves > 0)),
    "moves as words": design(rule=rule(filled("escalate"))),
    "one move for the batch": design(rule=rule(lambda *_: 1)),
    "no return": design(rule=rule(lambda *_: None)),
    "no options": design(rule=rule(lambda *_: [])),
    "chances short of 1": options({"move": 1, "chance": 0.4}, {"move": 0, "chance": 0.4}),
    "chances in percent": options({"move": 1, "chance": 40}, {"move": 0, "chance": 60}),
    "a negative chance": options({"move": 1, "chance": 1.5}, {"move": 0, "chance": -0.5}),
    "a chance of NaN": options({"move": 1, "chance": np.nan}),
    "a dose for a level": options({"level": 20}),
    "a level between two": options({"level": 1.5}),
    "a negative size": options({"size": -3}),
    "memory as fractions": remembering(lambda look: {"run": look.here.y / 2}),
    "memory forgotten": remembering(lambda look: {}),
    "similarities, not their logs": sharing(lambda logs, *_: np.exp(logs)),
    "similarities of NaN": sharing(filled(np.nan)),
    "counts of NaN": updating(lambda belief, _: attrs.evolve(belief, y=belief.y * np.nan)),
    "more DLTs than patients": updating(lambda belief, _: attrs.evolve(belief, y=belief.n + 5)),
    "means, not a belief": updating(lambda belief, _: belief.mean),
    "a cdf in percent": design(
        rule=df.Keyboard(),
        posterior=believing(
            cdf=lambda self, rate: 100 * df.BetaBelief.cdf(self, rate),
            side_of_strongest=df.Belief.side_of_strongest,
        ),
    ),
    "a mean of NaN": design(
        selection=df.IsotonicSelection(believing(mean=property(lambda self: self.n * np.nan)))
    ),
    "a probability for a verdict": design(
        safety=careless(df.OverdoseControl, "too_toxic", filled(0.2))
    ),
    "a bar for each trial": design(
        safety=careless(df.OverdoseControl, "doses_barred", lambda _, look: look.here.y > 1)
    ),
    "a count for a stop": design(stopping=careless(df.PatientLimit, "stops", filled(2))),
    "an empty cohort": design(
        stopping=careless(df.PatientLimit, "own_schedule", lambda *_: (3, 0))
    ),
    "a level past the top": selecting(level=filled(4)),
    "a level under none": selecting(level=filled(-2)),
    "a level for a reach": design(limit=careless(df.EscalationLimit, "within", filled(1))),
    "doses as flags": adding(lambda doses, _: np.isnan(doses)),
    "a dose for each level": adding(lambda doses, look: look.trials.n),
    "weights above 1": timed(pending=careless(df.UniformWeights, "weight", lambda w, _: 3 * w)),
    "weights of NaN": timed(pending=careless(df.UniformWeights, "weight", filled(np.nan))),
    "a review that raises moves": timed(waiting=careless(df.EscalationWaits, "review", filled(1))),
    "a review as flags": timed(waiting=careless(df.EscalationWaits, "review", filled(True))),
    "a level to backfill": design(backfill=careless(Fill, "open_doses", filled(0))),
}


@pytest.mark.parametrize("fault", OUT_OF_RANGE)
def test_an_answer_out_of_range_is_refused_by_name(fault):
    one = OUT_OF_RANGE[fault]
    with pytest.raises(df.InputError, match="Careless"):
        result(one, outcomes=LATE if one.pending or one.backfill else None)


@pytest.mark.parametrize(
    "answer", [None, True, 0.5, "up", [1], df.Option(move="up"), df.Option(level=20)], ids=repr
)
def test_a_functions_wrong_answer_is_refused_by_name(answer):
    def mine(trial):
        return answer

    with pytest.raises(df.InputError, match="mine returned"):
        result(mine)


@pytest.mark.parametrize("change", [lambda rates: 100 * rates, lambda rates: rates[:, 0]])
def test_estimates_that_are_not_rates_by_dose_are_not_shown(change):
    with pytest.raises(df.InputError, match="Careless returned"):
        df.select_mtd(selecting(estimates=change), PLAN, "1NNN 2NNT")


@pytest.mark.parametrize("gap", [np.nan, np.inf, 0.0, -1.0])
def test_gaps_that_are_no_times_are_refused(gap):
    with pytest.raises(df.InputError, match="Careless"):
        result("boin", outcomes=careless(df.TimeToEvent, "gaps", filled(gap), window=3, accrual=2))


@pytest.mark.parametrize("window", [np.nan, np.inf, -1.0])
def test_a_window_that_is_no_time_is_refused(window):
    model = type("Careless", (df.TimeToEvent,), {"follow_up": window})(window=3, accrual=2)
    with pytest.raises(df.InputError, match="Careless"):
        result("boin", outcomes=model)


class Patients(df.Metric):
    def measure(self, ends, truth):
        return ends.sample_size


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "change",
    [filled(np.nan), filled(np.inf), lambda n, *_: n.mean(), lambda n, *_: (n, -n)],
    ids=["NaN", "infinite", "a mean", "a negative denominator"],
)
def test_a_metric_out_of_range_is_refused(change, method):
    with pytest.raises(df.InputError, match="metric mine returned"):
        result("boin", method, metrics={"mine": careless(Patients, "measure", change)})


def overwrite(moves, look):
    look.trials.y[:] = 0
    return moves


def test_a_rule_cannot_write_over_the_data():
    with pytest.raises(df.InputError, match=r"Careless.*read-only"):
        result(rule(overwrite))


def one_more(values):
    values += 1
    return values


def raising_the_destination(stops, look, destination):
    one_more(destination)
    return stops


def holding_in_place(_, look, rule, moves, rising):
    moves[look.here.pending > 0] = df.WAIT
    return moves


def holding(_, look, rule, moves, rising):
    return np.where(look.here.pending > 0, df.WAIT, moves)


def test_changing_an_argument_in_place_changes_no_dose():
    members = {
        "first_memory": lambda self: {"level": 0},
        "next_memory": lambda self, look, destination: {"level": one_more(destination)},
    }
    right = result("boin")["patients"]
    assert result(type("Careless", (df.Boin,), members)())["patients"] == pytest.approx(right)
    stopping = careless(df.PatientLimit, "stops", raising_the_destination)
    assert result(design(stopping=stopping))["patients"] == pytest.approx(right)
    in_place, copied = (
        result(timed(waiting=careless(df.EscalationWaits, "review", one)), outcomes=LATE)
        for one in (holding_in_place, holding)
    )
    assert in_place["duration"] == copied["duration"]


@pytest.mark.parametrize(
    "read",
    [
        lambda ends, truth: ends.selected,
        lambda ends, truth: ends.sample_size,
        lambda ends, truth: ends.duration,
        lambda ends, truth: truth.rates,
    ],
    ids=["selected", "sample_size", "duration", "rates"],
)
def test_a_metric_cannot_write_over_what_the_others_read(read):
    metric = careless(Patients, "measure", lambda n, *given: n + 0 * one_more(read(*given)).sum())
    with pytest.raises(df.InputError, match=r"Careless.*read-only"):
        result("boin", metrics={"mine": metric}, outcomes=LATE)


def test_a_rule_that_always_waits_stays_once_nobody_is_pending():
    waiting = result(timed(rule=rule(filled(df.WAIT))), outcomes=LATE)
    assert waiting["patients"][1:] == [0, 0, 0]


@pytest.mark.parametrize(
    ("n", "y", "level", "words"),
    [
        ([2.7, 0], [0, 0], 0, "n is 2.7"),
        ([3, 0], [4, 0], 0, "y is 4"),
        ([3, 0], [0.5, 0], 0, "y is 0.5"),
        ([-3, 0], [0, 0], 0, "n is -3"),
        ([np.nan, 0], [0, 0], 0, "n is nan"),
        ([3, 0], [0], 0, "y is"),
        ([3, 0], [0, 0], 2, "level is 2"),
    ],
)
def test_counts_that_cannot_be_are_refused(n, y, level, words):
    with pytest.raises(df.InputError, match=words):
        df.Trials.from_counts(df.TrialPlan(target=0.3), n, y, level)


# What a selection sees


@attrs.frozen
class NextDose(df.Selection):
    def select(self, look):
        return df.Choice(look.trials.level, look.everywhere.belief.mean)


@attrs.frozen
class LastDose(df.Selection):
    reads_last_level = True

    def select(self, look):
        return df.Choice(look.trials.last_level, look.everywhere.belief.mean)


@pytest.mark.parametrize(("selection", "level"), [(NextDose(), 3), (LastDose(), 2)])
@pytest.mark.parametrize("pending", [None, df.UniformWeights()])
def test_the_next_and_the_last_dose_mean_the_same_everywhere(selection, level, pending):
    one, plan = design(selection=selection, pending=pending), attrs.evolve(PLAN, cohorts=2)
    for method in ["simulate"] if pending else METHODS:
        found = result(one, method, plan, [0, 0, 0, 0], outcomes=pending and LATE)
        assert found["selection"][level - 1] == 100
    assert df.select_mtd(one, plan, "1NNN 2NNN").level == level
    assert df.select_mtd(one, plan, df.Counts((3, 3, 0, 0), (0, 0, 0, 0), 2)).level == level


def test_the_last_dose_must_be_asked_for():
    unasked = type("Unasked", (LastDose,), {"reads_last_level": False})()
    with pytest.raises(df.InputError, match="set reads_last_level = True"):
        result(design(selection=unasked))


@pytest.mark.parametrize("method", METHODS)
def test_trials_that_ended_early_keep_their_own_cohorts_left(method):
    def none_if_early(choice, look):
        return attrs.evolve(choice, level=np.where(look.trials.cohorts_left > 0, -1, choice.level))

    class Unused(df.Metric):
        def measure(self, ends, truth):
            return ends.sample_size + 3 * ends.trials.cohorts_left

    one = design(
        stopping=df.PatientLimit(stop_if_full=6),
        selection=careless(df.IsotonicSelection, "select", none_if_early),
    )
    found = result(one, method, metrics={"planned": Unused()})
    assert found["stopped_early"] > 20
    assert found["no_selection"] == pytest.approx(
        found["stopped_early"] + found["stopped_toxicity"]
    )
    assert found["planned"] == pytest.approx(15)


# Files, exceptions and limits

MINE = """
import attrs
import numpy as np
import dosefinding as df

@attrs.frozen
class Matern(df.Kernel):
    scale: float = df.setting(1.0, "In gaps between doses.", above=0)

    def log_similarity(self, here, there, gap):
        distance = np.abs(here - there) / (self.scale * gap)
        return np.log1p(distance) - distance

class Dlts(df.Metric):
    def measure(self, ends, truth):
        return ends.trials.y.sum(axis=1)

@attrs.frozen
class Fragile(df.Boin):
    def decide(self, look):
        if ((look.trials.level == 1) & (look.here.y == 2)).any():
            raise KeyError("no such case")
        return df.Boin.decide(self, look)

design = df.Design(posterior=df.SharedBeta(Matern(0.5)), rule=df.Keyboard())
"""
COMPARE = "compare --target 0.3 --cohorts 4 --truth 0.05,0.15,0.3,0.5 --format json"


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)


def test_a_kernel_and_a_metric_in_a_file_work_on_the_command_line(cli, mine):
    names = ["skbd:kernel=mine.py:Matern,scale=0.5", "mine.py:design", "skbd:kernel=mine.py:Matern"]
    ran = cli(f"{COMPARE} --metric mine.py:Dlts --design {' --design '.join(names)}")
    named, whole, wider = ran.json()["results"]
    assert named["patients"] == whole["patients"] != wider["patients"]
    assert named["Dlts"] == pytest.approx(sum(named["dlts"]))


def test_a_design_in_a_file_lists_its_settings(cli, mine):
    rows = cli("designs mine.py:design --format json").json()["settings"]
    assert {"setting": "scale", "value": "0.5", "help": "In gaps between doses."} in rows


@pytest.mark.parametrize(
    "line",
    [
        COMPARE,
        f"{COMPARE} --method simulate",
        f"{COMPARE} --method simulate --window 3 --accrual 2",
        "next --target 0.3 --levels 4 --outcomes 1NNN,2NTT",
        "paths --target 0.3 --levels 4",
    ],
)
def test_an_exception_names_the_component_its_line_and_the_trial(cli, mine, line):
    ran = cli(f"{line} --design mine.py:Fragile")
    assert (ran.status, ran.out) == (2, "")
    assert "Fragile (mine.py, line 22) failed on the trial 1NNN 2NTT, at level 2. KeyError" in (
        " ".join(ran.err.split())
    )


@pytest.mark.parametrize("method", ["check", "describe", "explain", "by_dose", "cohort_size"])
def test_an_exception_in_any_method_names_the_component(cli, tmp_path, method):
    code = f"class Broken(df.Boin):\n    def {method}(self, *arguments):\n        return 1 / 0"
    (tmp_path / "mine.py").write_text(f"import dosefinding as df\n{code}")
    line = (
        "protocol --truth 0.1,0.3 --cohorts 2" if method == "describe" else "next --outcomes 1NNN"
    )
    more = ["--out", tmp_path / "a.html"] * (method == "describe")
    ran = cli(f"{line} --target 0.3 --levels 2 --design", f"{tmp_path}/mine.py:Broken", *more)
    assert ran.status == 2
    assert "Broken (mine.py, line 4) failed" in " ".join(ran.err.split())


@attrs.frozen
class AfterDlts(df.StoppingRule):
    dlts: int

    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= self.dlts


@pytest.mark.parametrize("method", METHODS)
def test_stopping_rules_combine_as_either_and_both(method):
    def patients(stopping):
        return result(design(stopping=stopping), method)["patients"]

    soon, late = AfterDlts(1), AfterDlts(3)
    assert patients(soon | late) == patients(late | soon) == patients(soon) != patients(late)
    assert patients(soon & late) == patients(late & (soon | AfterDlts(9))) == patients(late)


@pytest.mark.parametrize("method", METHODS)
def test_sixty_doses_are_all_within_reach(method):
    def leap(trial):
        return df.Option(level=59)

    truth, plan = [0.0] * 59 + [0.3], df.TrialPlan(target=0.3, cohorts=2)
    assert result(leap, method, plan, truth)["patients"] == pytest.approx([3, *[0] * 58, 3])
    assert df.select_mtd(leap, attrs.evolve(plan, levels=60), "1NNN 60NNT").level == 60
    with pytest.raises(df.InputError, match="60"):
        result(leap, method, plan, [0.0, *truth])
