"""Reading and comparing the options of a decision, whether or not lots are drawn among them."""

from collections.abc import Callable

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, last_true
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.options import Answer, options_in
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.testing.checks.violations import SLACK, WHOLE, Answers, forbid, shaped


def as_options(source: object, name: str, answer: Answer, trials: Trials) -> Decision:
    """A checked answer, with a row for each option. Plain moves on a grid are only a direction."""
    if options_in(answer) is not None:
        return Decision.staying(trials).following(source, answer, trials)
    moves = shaped(name, answer, (len(trials),), WHOLE).astype(np.intp)
    return Decision.staying(trials).replace(verdict=moves, move=moves)


def mean(decision: Decision, values: Array) -> Array:
    """Each trial's mean over its options."""
    return np.asarray(np.bincount(decision.trial, decision.chance * values))


def read_options(source: object, name: str, answer: Answer, trials: Trials) -> Answers:
    """Figures for each trial that change with its options, but not with their order."""
    decision = as_options(source, name, answer, trials)
    return {
        name: mean(decision, decision.move),
        f"{name}'s mean squared move": mean(decision, decision.move**2),
        f"{name}'s cohort size": mean(decision, decision.cohort_size),
        f"{name}'s chance of a stop": mean(decision, decision.stop != Stop.RUNNING),
    }


@attrs.frozen(eq=False)
class Offer:
    """A decision with the height of each option: a move, a dose or, with two drugs, a cell.

    Attributes:
        names: Each option in words.
        above: Which cells lie above which, if the heights are cells.
    """

    decision: Decision
    heights: Array
    names: list[str]
    above: Array | None = None

    def chance(self, marked: Array) -> Array:
        """Each trial's chance of going on with a marked option."""
        return mean(self.decision, marked & (self.decision.stop == Stop.RUNNING))

    def rises_in(self, after: "Offer") -> Array:
        """Whether a height or a greater one is more likely afterwards, where no option stops."""
        if self.above is not None:
            return self._climbs_in(after, self.above)
        edges = np.unique(np.concatenate([self.heights, after.heights]))
        gains = [
            after.chance(after.heights >= edge) - self.chance(self.heights >= edge)
            for edge in edges - SLACK * abs(edges)
        ]
        stops = mean(self.decision, self.decision.stop != Stop.RUNNING) > 0
        return np.asarray((np.array(gains) > SLACK).any(axis=0) & ~stops)

    def _climbs_in(self, after: "Offer", above: Array) -> Array:
        """Whether a cell is offered afterwards that lies above an earlier one, and under none."""
        was, now = (
            np.array([offer.chance(offer.heights == cell) > 0 for cell in range(len(above))]).T
            for offer in (self, after)
        )
        return np.asarray((now & (was @ above) & ~(was @ above.T)).any(axis=1))

    def in_words(self, row: int) -> str:
        """One trial's options, with their chances if it has several."""
        own = np.flatnonzero(self.decision.trial == row).tolist()
        texts = [self.names[o] if self.decision.stop[o] == Stop.RUNNING else "a stop" for o in own]
        if len(own) == 1:
            return texts[0]
        pairs = zip(texts, self.decision.chance[own], strict=True)
        return " or ".join(f"{text} (chance {chance:.3g})" for text, chance in pairs)


def forbid_options(
    trials: Trials, decision: Decision, broken: Array, why: Callable[[int], str]
) -> None:
    """Raise a `Violation` at the first trial that may go on with a marked option."""
    broken = broken & (decision.stop == Stop.RUNNING)

    def message(row: int) -> str:
        option = np.flatnonzero(broken & (decision.trial == row))[0]
        chance, place = decision.chance[option], trials.plan.name_of(decision.level[option])
        lots = f", with chance {chance:.3g}," if chance < 1 else ""
        return f"The next cohort goes{lots} to {place}, {why(row)}."

    forbid(mean(decision, broken) > 0, message)


def forbid_skipping(trials: Trials, decision: Decision) -> None:
    """No option goes more than one level above the highest tried."""
    plan, tried = trials.plan, trials.enrolled > 0
    if plan.two_drugs:
        near = (tried[decision.trial] & (plan.space.steps_up.T[decision.level] <= 1)).any(axis=1)
        why = "more than one level above every tried cell"
        forbid_options(trials, decision, ~np.asarray(near), lambda row: why)
    else:
        untried = last_true(tried) + 1
        beyond = decision.level > untried[decision.trial]
        forbid_options(
            trials, decision, beyond, lambda row: f"past the untried {plan.name_of(untried[row])}"
        )
