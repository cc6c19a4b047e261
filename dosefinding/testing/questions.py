"""What each interface is asked about a sample, so that one check can serve them all."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import STAY, WAIT, Component, Metric, OutcomeModel
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.endings import Choice, Endings, Stop
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.designs.ending import choose
from dosefinding.designs.step import decide
from dosefinding.studies.measures import measure
from dosefinding.testing.outlooks import as_options, decided, summed_up
from dosefinding.testing.samples import Sample
from dosefinding.testing.violations import Answers, shaped
from dosefinding.testing.worlds import true_rates, world_of

DOSE_TABLES = ("doses_eliminated", "doses_barred", "doses_removed")

RATES = (0.02, 0.25, 0.5, 0.9)
"""Where a belief's distribution function is read."""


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


def _places(sample: Sample) -> tuple[Any, ...]:
    trials = sample.trials
    here = pick(trials.positions, trials.level)
    return here[None], trials.positions.T.copy(), trials.smallest_gap.copy(), trials


def _kernel(kernel: Any, here: Array, there: Array, gap: Array, trials: Trials) -> Answers:
    if trials.plan.two_drugs and kernel.why_no_grid() is None:
        matrix = shaped("log_matrix", kernel.log_matrix(trials), (trials.width, trials.width))
        return _table("log_similarity", matrix[trials.level], trials)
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
    return summed_up("decide", as_options(rule, "decide", rule.decide(look), look.trials))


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
    answers |= {name: np.where(trials.enrolled > 0, v, np.nan) for name, v in whole.items()}
    for name in DOSE_TABLES:
        marked = getattr(rule, name)(look)
        answers |= _table(
            name, np.zeros(trials.y.shape, bool) if marked is None else marked, trials, kind
        )
    return answers


def _limit(limit: Any, look: Look) -> Answers:
    return _table("within", limit.within(look), look.trials, "true or false values")


def _backfill(backfill: Any, look: Look, rule: Any, moves: Array) -> Answers:
    offered = backfill.open_doses(look, rule)
    answers = _table("open_doses", offered, look.trials, "true or false values")
    review = backfill.review(look, rule, moves)
    return answers | _vector("review", review, len(look), "whole numbers")


def _moves(sample: Sample) -> Array:
    """The design's own verdicts, or stays if it has none to give."""
    return sample.first_option.verdict.copy()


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
    return look, sample.design.rule, moves, ~look.trials.is_under(destination, look.trials.level)


def _waiting(waiting: Any, look: Look, rule: Any, moves: Array, rising: Array) -> Answers:
    answers = summed_up(
        "verdict", as_options(waiting, "verdict", waiting.verdict(look, rule), look.trials)
    )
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
    plan = trials.plan
    floor = 0.7 * (plan.flat_level("start", plan.start) > 1)
    rates, planned = (floor + (1 - floor) * true_rates(plan, d) for d in (trials.doses, plan.grid))
    return ends, world_of(sample.setup, rates=planned).truth(trials, rates)


def _metric(metric: Any, ends: Endings, truth: Truth) -> Answers:
    parts = measure(type(metric).__name__, metric, ends, truth) or (None, None)
    named = zip(("measure", "the denominator"), parts, strict=True)
    return {name: part.astype(float) for name, part in named if part is not None}


def _design(design: Design, trials: Trials, finished: Trials) -> Answers:
    return decided(decide(design, trials), trials) | _choice(choose(design, finished)[1], finished)


def hooks(component: Any, sample: Sample) -> Answers:
    """What any part of a design may also answer: its memory, and figures by dose."""
    own = type(component)
    if isinstance(component, Design | Metric | OutcomeModel):
        return {}
    answers: Answers = {}
    if own.by_dose is not Component.by_dose:
        for name, table in component.by_dose(sample.look(after_safety=True)).items():
            answers |= _table(f"by_dose[{name!r}]", table, sample.trials)
    if (names := component.first_memory().keys()) and names <= sample.trials.memory.keys():
        memory = component.next_memory(*_destination(sample))
        for name in names:
            label = f"next_memory[{name!r}]"
            answers |= _vector(label, memory.get(name), len(sample), "whole numbers")
    return answers


@attrs.frozen
class Question:
    """The arguments that a sample gives, and how a component is asked about them."""

    arguments: Callable[[Sample], tuple[Any, ...]]
    put: Callable[..., Answers]

    def ask(self, component: object, sample: Sample) -> Answers:
        """A component's answers on fresh arguments."""
        return self.put(component, *self.arguments(sample)) | hooks(component, sample)


QUESTIONS = {
    "kernel": Question(_places, _kernel),
    "posterior": Question(lambda sample: ((look := sample.look()).trials, look.key), _posterior),
    "rule": Question(lambda sample: (sample.look(after_safety=True),), _rule),
    "insertion": Question(lambda sample: (sample.look(),), _insertion),
    "outcomes": Question(_patients, _outcomes),
    "safety": Question(lambda sample: (sample.look(),), _safety),
    "stopping": Question(_destination, _stopping),
    "selection": Question(lambda sample: (sample.final_look(),), _selection),
    "pending": Question(lambda sample: (sample.draws.copy(),), _pending),
    "waiting": Question(_proposal, _waiting),
    "limit": Question(lambda sample: (sample.look(after_safety=True),), _limit),
    "backfill": Question(lambda sample: _proposal(sample)[:3], _backfill),
    "metric": Question(_endings, _metric),
    "design": Question(lambda sample: (sample.trials, sample.finished()), _design),
}
