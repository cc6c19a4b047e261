"""A plugin's answer that is out of range is refused by name."""

import attrs
import numpy as np
import pytest
from careless import LATE, METHODS, PLAN, careless, design, result, rule

import dosefinding as df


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
