"""Every check fails for a deliberately faulty component."""

import itertools
import random
import threading

import attrs
import numpy as np
import pytest
from dosefinding_stages import Expansion

import dosefinding as df
from dosefinding.testing import check_component, check_design
from dosefinding.testing.checks.catalogue import CHECKS


class Patients(df.Metric):
    def measure(self, ends, truth):
        return ends.sample_size


class Fill(df.BackfillRule):
    def open_doses(self, look, rule):
        return look.trials.enrolled < 6


def halve_counts(belief):
    return attrs.evolve(belief, n=belief.n / 2, y=belief.y / 2)


def select_nothing(choice):
    return attrs.evolve(choice, level=np.full_like(choice.level, -1))


# A sound class of each kind, its main method, and a change to the answer that stays in range.
SOUND = {
    "kernel": (df.SymmetricGaussian, "log_similarity", lambda logs: 2 * logs),
    "posterior": (df.BetaBinomial, "update", halve_counts),
    "rule": (df.Boin, "decide", np.zeros_like),
    "insertion": (df.KernelInsertion, "propose", lambda doses: np.ones_like(doses)),
    "outcomes": (df.InstantOutcomes, "gaps", lambda gaps: 2 * gaps),
    "safety": (df.OverdoseControl, "too_toxic", np.logical_not),
    "stopping": (df.PatientLimit, "stops", np.logical_not),
    "selection": (df.IsotonicSelection, "select", select_nothing),
    "pending": (df.UniformWeights, "weight", np.square),
    "waiting": (df.EscalationWaits, "review", np.zeros_like),
    "limit": (df.EscalationLimit, "within", np.ones_like),
    "backfill": (Fill, "open_doses", np.logical_not),
    "metric": (Patients, "measure", lambda patients: patients + 1),
}


def altered(kind, change, **members):
    """The sound component of a kind, whose answers pass through `change(answer, *arguments)`."""
    base, name, _ = SOUND[kind]

    def method(self, *arguments):
        return change(getattr(base, name)(self, *arguments), *arguments)

    return type("Faulty", (base,), {name: method, **members})()


def unchanged(answer, *arguments):
    return answer


def now_and_then(kind):
    calls, spoil = itertools.count(), SOUND[kind][2]
    return altered(kind, lambda answer, *_: spoil(answer) if next(calls) % 5 > 1 else answer)


def in_large_batches(kind):
    def change(answer, first, *rest):
        rows = first.shape[-1] if kind == "kernel" else len(getattr(first, "y", first))
        return SOUND[kind][2](answer) if rows > 64 else answer

    return altered(kind, change)


def after_pickling(kind):
    spoilt = altered(kind, lambda answer, *_: SOUND[kind][2](answer))
    return altered(kind, unchanged, __reduce__=lambda self: (type(spoilt), ()))


def wordless(kind):
    return altered(kind, unchanged, describe=lambda self, key: None)


def escalates_on_two_of_three(moves, look):
    return np.where((look.here.enrolled == 3) & (look.here.y == 2), 1, moves)


def leaps(moves, look):
    return np.where(moves > 0, 2, moves)


def other_prior_here(self, trials):
    return df.BetaBinomial(2, 2).update(trials).at(trials.level)


@attrs.frozen(eq=False)
class Hasty(df.BetaBelief):
    def exceeds(self, rate, cutoff):
        return self.mean > rate


def sometimes_staying(generator):
    return lambda moves, look: moves * generator.integers(2, size=len(look))


def swap_outcomes(belief, trials):
    return attrs.evolve(belief, y=belief.n - belief.y)


def farthest(choice, look):
    distance = np.nan_to_num(np.abs(choice.estimates - look.target), nan=-1)
    return attrs.evolve(choice, level=distance.argmax(axis=1))


def none_in_a_crowd(choice, look):
    return select_nothing(choice) if len(look) > 1 else choice


def lenient_here(toxic, evidence):
    return toxic & (toxic.ndim == 2)


class ConfirmingNothingInACrowd(Expansion):
    def select(self, look):
        return none_in_a_crowd(super().select(look), look)


FAULTS = {
    "design.second_stage": df.Design(rule=df.Boin(), then=ConfirmingNothingInACrowd()),
    "kernel.range": altered("kernel", lambda logs, *_: -logs),
    "posterior.range": altered("posterior", lambda b, _: attrs.evolve(b, y=b.y + 1)),
    "rule.range": altered("rule", lambda moves, _: moves / 2),
    "insertion.range": altered("insertion", lambda doses, _: 100 * doses),
    "outcomes.range": altered("outcomes", lambda gaps, _: -gaps),
    "safety.range": altered("safety", lambda toxic, _: toxic.astype(int)),
    "stopping.range": altered("stopping", lambda stops, *_: stops[:, None]),
    "selection.range": altered("selection", lambda c, _: attrs.evolve(c, level=c.level - 1)),
    "pending.range": altered("pending", lambda weights, _: 0.9 * weights),
    "waiting.range": altered("waiting", lambda moves, *_: np.ones_like(moves)),
    "limit.range": altered("limit", lambda within, _: ~within),
    "backfill.range": altered("backfill", unchanged, review=lambda *given: given[-1] + 1),
    "metric.range": altered("metric", lambda n, ends, _: n / ends.trials.y.sum(axis=1)),
    "posterior.monotone": altered("posterior", swap_outcomes),
    "posterior.here": altered("posterior", unchanged, update_here=other_prior_here),
    "posterior.shortcuts": altered("posterior", lambda belief, _: Hasty(belief.n, belief.y)),
    "rule.monotone": altered("rule", escalates_on_two_of_three),
    "rule.no_skipping": altered("rule", leaps),
    "insertion.no_skipping": altered("insertion", lambda doses, _: np.full_like(doses, 45)),
    "safety.monotone": altered("safety", lambda _, evidence: evidence.y == 2),
    "pending.monotone": altered("pending", lambda w, _: np.abs(np.sin(1.5 * np.pi * w))),
    "rule.finds_mtd": altered("rule", lambda moves, _: np.minimum(moves, 0)),
    "selection.finds_mtd": altered("selection", farthest),
    "design.open": df.Design(rule=df.Boin(), safety=altered("safety", lenient_here)),
    "design.same_dose": df.Design(rule=now_and_then("rule")),
    "design.same_mtd": df.Design(rule=df.Boin(), selection=altered("selection", none_in_a_crowd)),
    "design.exact": df.Design(rule=altered("rule", sometimes_staying(np.random.default_rng(1)))),
}
for law, make in {
    "pure": now_and_then,
    "batch": in_large_batches,
    "pickle": after_pickling,
    "text": wordless,
}.items():
    FAULTS |= {f"{kind}.{law}": make(kind) for kind in SOUND}
for name, rule in list(FAULTS.items()):
    if name.startswith("rule."):
        FAULTS[name.replace("rule", "design")] = df.Design(rule=rule)


def failure_of(check, subject, **options):
    run = check_design if isinstance(subject, df.Design) else check_component
    report = run(subject, checks=[check], **options)
    assert report[check].outcome == "failed"
    assert not report.ok
    return report[check].failure


def test_no_check_lacks_a_faulty_component():
    assert set(FAULTS) == set(CHECKS)


@pytest.mark.parametrize("check", FAULTS)
def test_the_check_finds_its_fault(check):
    message = failure_of(check, FAULTS[check], examples=4).message
    assert ("raised" in message) == (check == "design.text"), message


@pytest.mark.parametrize("kind", SOUND)
def test_the_unaltered_component_passes(kind):
    assert check_component(altered(kind, unchanged), examples=1).ok


def tampers(moves, look):
    look.here.belief.n[:] += 1
    return moves


def remembering(self, look):
    self.__dict__["calls"] = self.__dict__.get("calls", 0) + 1
    return df.Boin.decide(self, look)


@attrs.frozen
class Stale(df.Boin):
    _first: dict = attrs.field(factory=dict, init=False, eq=False)

    def boundaries(self, target):
        return self._first.setdefault("pair", df.Boin.boundaries(self, target))


@attrs.frozen
class Locked(df.Boin):
    lock: object = attrs.field(factory=threading.Lock)


def coin(generator):
    return lambda trial: "stay" if generator.random() < 0.5 else "escalate"


def of_width(moves, look):
    return np.where(look.trials.level == look.trials.width - 1, -1, moves)


@pytest.mark.parametrize(
    ("check", "subject", "words"),
    [
        ("rule.pure", altered("rule", tampers), "changes the arrays"),
        ("rule.pure", altered("rule", unchanged, decide=remembering), "its own state"),
        ("rule.pure", Stale(), "from an unused copy"),
        ("rule.pure", df.FunctionRule(coin(random.Random(1))), "its own state"),
        ("rule.pure", df.FunctionRule(coin(random)), "global random generator"),
        ("rule.pure", df.FunctionRule(coin(np.random)), "global random generator"),
        ("rule.pickle", Locked(), "cannot be pickled"),
        ("rule.batch", altered("rule", of_width), "in a batch of"),
        ("rule.batch", altered("rule", lambda moves, _: moves.squeeze()), "shape ()"),
        ("rule.text", altered("rule", unchanged, explain=lambda *_: ""), "explain gave ''"),
        ("safety.text", altered("safety", unchanged, explain=lambda *_: 1), "explain gave 1"),
        ("stopping.text", altered("stopping", lambda s, *_: ~s, explain=lambda *_: 1), "gave 1"),
        ("insertion.text", altered("insertion", unchanged, explain=lambda *_: 1), "gave 1"),
        ("waiting.text", altered("waiting", unchanged, explain=lambda *_: 1), "explain gave 1"),
        ("rule.range", altered("rule", unchanged, intervals=lambda *_: ((0, 1), 1)), "intervals"),
        ("rule.range", altered("rule", unchanged, check=lambda *_: 1 / 0), "ZeroDivisionError"),
        ("outcomes.range", altered("outcomes", unchanged, onset=lambda _, t, r: t + r), "onset("),
        ("outcomes.range", altered("outcomes", unchanged, follow_up=-1), "follow_up is -1"),
        ("stopping.range", altered("stopping", unchanged, own_schedule=lambda *_: ()), "schedule"),
        ("metric.range", altered("metric", lambda n, *_: (n, -n)), "denominator"),
        ("design.monotone", df.Design(rule=df.Boin(), safety=FAULTS["safety.monotone"]), "elimin"),
    ],
)
def test_other_ways_to_fail(check, subject, words):
    assert words in failure_of(check, subject, examples=12).message


def test_a_design_has_its_inner_parts_checked():
    inner = df.IsotonicSelection(df.SharedBeta(FAULTS["kernel.range"]))
    assert failure_of("kernel.range", df.Design(rule=df.Boin(), selection=inner)).part == "Faulty"


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(
    ("check", "outcomes"),
    [
        ("design.monotone", "1NNT"),
        ("design.no_skipping", "1NNN"),
        ("safety.monotone", "1NTT"),
        ("rule.batch", "1NNN"),
    ],
)
def test_the_trial_is_the_smallest_whatever_the_seed(check, outcomes, seed):
    failure = failure_of(check, FAULTS[check], seed=seed, examples=3)
    assert failure.outcomes == outcomes
    assert f'--target 0.3 --doses 10,20,30,40,50 --cohorts 10 --outcomes "{outcomes}"' in str(
        failure
    )


def raising_when(condition):
    def rule(trial):
        if condition(trial):
            raise KeyError("no such case")
        rate = trial.y / trial.n
        return "escalate" if rate < 0.2 else "deescalate" if rate > 0.4 else "stay"

    return rule


@pytest.mark.parametrize(
    ("condition", "outcomes", "plan"),
    [
        (lambda t: t.level == 2 and t.y == 2, "1NNN 2NNN 3NTT", {}),
        (lambda t: t.level == 4 and t.n >= 9, "1NNN 2NNN 3NNN 4NNN 5NNN 5NNN 5NNN", {}),
        (lambda t: t.target != 0.3 and t.y == 1, "1NNT", {"cohort_size": 3, "start": 1}),
        (lambda t: t.n == 1, "1N", {"target": 0.3, "cohort_size": 1, "start": 1}),
    ],
)
def test_an_exception_is_reported_with_its_smallest_trial(condition, outcomes, plan):
    design = df.get_design(raising_when(condition))
    failure = failure_of("rule.range", design)
    assert "rule raised KeyError: 'no such case' (test_faults.py, line" in failure.message
    assert failure.outcomes == outcomes
    assert plan.items() <= attrs.asdict(failure.plan).items()
    with pytest.raises(df.InputError, match="KeyError"):
        df.next_dose(design, failure.plan, failure.outcomes)
    assert df.next_dose(design, failure.plan, outcomes.rpartition(" ")[0]).level >= 1


def test_a_fault_that_needs_pending_patients_shows_them():
    design = df.get_design(raising_when(lambda t: sum(t.all_pending) > 1), pending="uniform")
    failure = failure_of("rule.range", design)
    assert failure.outcomes == "1NPP"
    assert len(failure.followed) == 2
    assert "P is pending" in str(failure)


@pytest.mark.filterwarnings("error")
def test_a_fault_on_a_grown_grid_replays_without_a_departure():
    grown = raising_when(lambda trial: len(trial.doses) > 5 and trial.doses[1] < 20)
    design = df.get_design(grown, insertion="kernel-insertion")
    failure = failure_of("design.range", design)
    before, _, last = failure.outcomes.rpartition(" ")
    advice = df.next_dose(design, failure.plan, before)
    assert (advice.action, f"{advice.level}NNN") == ("insert", last)


@pytest.mark.parametrize(
    ("condition", "host"),
    [
        (lambda trial: any(trial.all_pending), "pending=UniformWeights()"),
        (lambda trial: any(dose % 0.5 for dose in trial.doses), "insertion=KernelInsertion()"),
    ],
)
def test_a_lone_component_meets_pending_patients_and_inserted_doses(condition, host):
    assert host in failure_of("rule.range", df.FunctionRule(raising_when(condition))).host
