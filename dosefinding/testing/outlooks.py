"""A rule's answer in one form, whether it gives plain moves or options."""

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.options import Answer, options_in
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.testing.violations import Answers, shaped


def as_options(source: object, name: str, answer: Answer, trials: Trials) -> Decision:
    """A checked answer, with a row for each option. Plain moves on a grid are only a direction."""
    if options_in(answer) is not None:
        return Decision.staying(trials).following(source, answer, trials)
    moves = shaped(name, answer, (len(trials),), "whole numbers").astype(np.intp)
    return Decision.staying(trials).replace(verdict=moves, move=moves)


def mean(decision: Decision, values: Array) -> Array:
    """Each trial's mean over its options."""
    return np.asarray(np.bincount(decision.trial, decision.chance * values))


def summed_up(name: str, decision: Decision) -> Answers:
    """Figures for each trial that change with its options, but not with their order."""
    return {
        name: mean(decision, decision.move),
        f"{name}'s mean squared move": mean(decision, decision.move**2),
        f"{name}'s cohort size": mean(decision, decision.cohort_size),
        f"{name}'s chance of a stop": mean(decision, decision.stop != Stop.RUNNING),
    }


def decided(decision: Decision, trials: Trials) -> Answers:
    """The same for a design's whole decision."""
    columns = {k: v for k, v in attrs.asdict(decision, recurse=False).items() if k not in _APART}
    columns |= {"squared level": decision.level**2, **decision.memory}
    answers = {f"the decision's {name}": mean(decision, values) for name, values in columns.items()}
    first = decision.firsts()
    kept = trials.replace(allowed=decision.allowed[first], closed=decision.take(first).closed)
    return answers | {"which doses stay open": np.where(trials.on_grid, kept.available, np.nan)}


_APART = ("trial", "chance", "closed", "memory")
