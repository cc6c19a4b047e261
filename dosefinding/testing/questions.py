"""What each interface is asked about a sample, so that one check can serve them all."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

from dosefinding.core.arrays import Array, pick
from dosefinding.core.belief import Belief, TargetKey
from dosefinding.core.ends import Choice, Endings, Stop
from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.look import Look
from dosefinding.core.plan import TrialPlan
from dosefinding.core.scenario import Scenario
from dosefinding.core.trials import Trials
from dosefinding.core.truth import Truth
from dosefinding.designs.design import Design
from dosefinding.designs.ending import choose
from dosefinding.designs.step import decide
from dosefinding.engines.world import World
from dosefinding.studies.measures import measure
from dosefinding.testing.samples import Sample

Answers: TypeAlias = dict[str, Array]
"""Numbers by what gave them, each of shape (trials,) or (trials, levels). Padding is NaN."""

RATES = (0.02, 0.25, 0.5, 0.9)
"""Where a belief's distribution function is read."""

_KINDS = {"true or false values": "b", "whole numbers": "iu", "numbers": "biuf"}


def shaped(name: str, answer: object, shape: tuple[int, ...], kind: str = "numbers") -> Array:
    """A copy of an answer as floats, if it is an array of the right shape and kind."""
    array = np.asarray(answer)
    if array.shape != shape or array.dtype.kind not in _KINDS[kind]:
        raise ComponentError(
            f"{name} gave {array.dtype} values of shape {array.shape}, and should give {kind} of "
            f"shape {shape}."
        )
    return array.astype(float)


def _vector(name: str, answer: object, count: int, kind: str = "numbers") -> Answers:
    return {name: shaped(name, answer, (count,), kind)}


def _table(name: str, answer: object, trials: Trials, kind: str = "numbers") -> Answers:
    return {name: np.where(trials.on_grid, shaped(name, answer, trials.y.shape, kind), np.nan)}


def read_belief(name: str, belief: Belief, trials: Trials, whole: bool = False) -> Answers:
    """The figures of a belief at every level, or at the current one."""
    if not isinstance(belief, Belief):
        raise ComponentError(f"{name} gave a {type(belief).__name__}, and should give a Belief.")
    figures = {"n": belief.n, "y": belief.y, "mean": belief.mean}
    figures |= {f"cdf({rate})": belief.cdf(rate) for rate in RATES}
    if (variance := belief.variance) is not None:
        figures["variance"] = variance
    answers: Answers = {}
    for figure, values in figures.items():
        label = f"{name}.{figure}"
        answers |= _table(label, values, trials) if whole else _vector(label, values, len(trials))
    return answers


def true_rates(plan: TrialPlan, doses: Array) -> Array:
    """A smooth curve that meets the target between two of the middle doses."""
    odds = plan.required_target() / (1 - plan.required_target())
    rates: Array = 1 - 1 / (1 + odds * np.exp(np.clip(3 * (plan.position(doses) - 0.4), -30, 30)))
    return rates


def _places(sample: Sample) -> tuple[Any, ...]:
    trials = sample.trials
    here = pick(trials.positions, trials.level)
    return here[None], trials.positions.T.copy(), trials.smallest_gap.copy(), trials


def _kernel(kernel: Any, here: Array, there: Array, gap: Array, trials: Trials) -> Answers:
    return _table("log_similarity", np.transpose(kernel.log_similarity(here, there, gap)), trials)


def _posterior(posterior: Any, trials: Trials, key: TargetKey) -> Answers:
    here = posterior.update_here(trials)
    answers = read_belief("update", posterior.update(trials), trials, whole=True)
    answers |= read_belief("update_here", here, trials)
    answers |= _vector("exceeds", here.exceeds(key.target, 0.95), len(trials))
    answers |= _vector("side_of_strongest", here.side_of_strongest(*key.tiling()), len(trials))
    weights = posterior.borrowing(trials)
    return answers if weights is None else answers | _table("borrowing", weights, trials)


def _rule(rule: Any, look: Look) -> Answers:
    return _vector("decide", rule.decide(look), len(look), "whole numbers")


def _insertion(rule: Any, look: Look) -> Answers:
    return _vector("propose", rule.propose(look), len(look))


def _patients(sample: Sample) -> tuple[Array, ...]:
    rate = np.minimum((sample.draws * 7) % 1.2 + 0.001, 1)
    return sample.draws * rate, rate, sample.draws.copy()


def _outcomes(model: Any, tolerance: Array, rate: Array, uniform: Array) -> Answers:
    answers = _vector("onset", model.onset(tolerance, rate), len(rate))
    return answers | _vector("gaps", model.gaps(uniform), len(rate))


def _safety(rule: Any, look: Look) -> Answers:
    kind, trials = "true or false values", look.trials
    answers = _vector("too_toxic", rule.too_toxic(look.here), len(look), kind)
    whole = _table("too_toxic at every level", rule.too_toxic(look.everywhere), trials, kind)
    return answers | {name: np.where(trials.enrolled > 0, v, np.nan) for name, v in whole.items()}


def _moves(sample: Sample) -> Array:
    """The design's own verdicts, or stays if it has none to give."""
    return np.full(len(sample), STAY) if sample.decision is None else sample.decision.verdict.copy()


def _destination(sample: Sample) -> tuple[Look, Array]:
    look, moves = sample.look(after_safety=True), _moves(sample)
    return look, look.trials.destination(np.where(moves == WAIT, STAY, moves))


def _stopping(rule: Any, look: Look, destination: Array) -> Answers:
    return _vector("stops", rule.stops(look, destination), len(look), "true or false values")


def _choice(choice: Choice, trials: Trials) -> Answers:
    answers = _vector("the selected level", choice.level, len(trials), "whole numbers")
    answers |= _table("estimates", choice.estimates, trials)
    if choice.monotone is not None:
        answers |= _vector("monotone", choice.monotone, len(trials), "true or false values")
    return answers


def _selection(selection: Any, look: Look) -> Answers:
    answers = _choice(selection.select(look), look.trials)
    return answers | _table("belief.mean", selection.belief(look).mean, look.trials)


def _pending(weights: Any, share: Array) -> Answers:
    return _vector("weight", weights.weight(share), len(share))


def _proposal(sample: Sample) -> tuple[Any, ...]:
    (look, destination), moves = _destination(sample), _moves(sample)
    return look, sample.design.rule, moves, destination > look.trials.level


def _waiting(waiting: Any, look: Look, rule: Any, moves: Array, rising: Array) -> Answers:
    answers = _vector("verdict", waiting.verdict(look, rule), len(look), "whole numbers")
    review = waiting.review(look, rule, moves, rising)
    return answers | _vector("review", review, len(look), "whole numbers")


def _endings(sample: Sample) -> tuple[Endings, Truth]:
    trials, choice = choose(sample.design, sample.finished())
    timed, early = sample.design.pending is not None, sample.draws < 0.2
    ends = Endings(
        trials=trials,
        selected=choice.level,
        stop=np.select([trials.allowed == 0, early], [Stop.TOXICITY, Stop.EARLY], Stop.SAMPLE_SIZE),
        monotone=choice.monotone,
        can_insert=sample.design.insertion is not None,
        duration=10 + 10 * sample.draws if timed else None,
        waiting=5 * sample.draws if timed else None,
        turned_away=np.floor(10 * sample.draws) if timed else None,
    )
    # Plans that start higher get a curve with no MTD, which metrics must cope with too.
    plan, floor = trials.plan, 0.7 * (trials.plan.start > 2)
    rates, planned = (floor + (1 - floor) * true_rates(plan, d) for d in (trials.doses, plan.grid))
    return ends, World(Scenario(tuple(planned.tolist())), plan).truth(trials, rates)


def _metric(metric: Any, ends: Endings, truth: Truth) -> Answers:
    parts = measure(type(metric).__name__, metric, ends, truth) or (None, None)
    named = zip(("measure", "the denominator"), parts, strict=True)
    return {name: part.astype(float) for name, part in named if part is not None}


def _design(design: Design, trials: Trials, finished: Trials) -> Answers:
    decision = decide(design, trials)
    answers = {
        f"the decision's {name}": np.array(values, float)
        for name, values in attrs.asdict(decision, recurse=False).items()
        if name not in ("trial", "closed", "memory")
    }
    return answers | _choice(choose(design, finished)[1], finished)


@attrs.frozen
class Question:
    """The arguments that a sample gives, and how a component is asked about them."""

    arguments: Callable[[Sample], tuple[Any, ...]]
    put: Callable[..., Answers]

    def ask(self, component: object, sample: Sample) -> Answers:
        """A component's answers on fresh arguments."""
        return self.put(component, *self.arguments(sample))


QUESTIONS = {
    "kernel": Question(_places, _kernel),
    "posterior": Question(lambda sample: ((look := sample.look()).trials, look.key), _posterior),
    "rule": Question(lambda sample: (sample.look(after_safety=True),), _rule),
    "insertion": Question(lambda sample: (sample.look(),), _insertion),
    "outcomes": Question(_patients, _outcomes),
    "safety": Question(lambda sample: (sample.look(),), _safety),
    "stopping": Question(_destination, _stopping),
    "selection": Question(lambda sample: (sample.design.look(sample.finished()),), _selection),
    "pending": Question(lambda sample: (sample.draws.copy(),), _pending),
    "waiting": Question(_proposal, _waiting),
    "metric": Question(_endings, _metric),
    "design": Question(lambda sample: (sample.trials, sample.finished()), _design),
}
