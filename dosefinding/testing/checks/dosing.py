"""The checks of the components that choose the next dose."""

import itertools
import math
from typing import Any

import numpy as np

from dosefinding.core.interfaces import STAY, WAIT, DecisionRule
from dosefinding.core.interfaces.component import outcome_kinds
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.look import Look
from dosefinding.designs.decision import Decision
from dosefinding.testing.checks.options import Offer, as_options, forbid_skipping, read_options
from dosefinding.testing.checks.part import Explanations, Part
from dosefinding.testing.checks.violations import (
    FLAGS,
    SLACK,
    WHOLE,
    WORSE,
    Answers,
    NotApplicable,
    Violation,
    between,
    forbid,
    require,
    shaped,
    table,
    vector,
)
from dosefinding.testing.trials.samples import Sample, waits_as_stays
from dosefinding.testing.trials.scenarios import binary_endpoint

_MOVES = {WAIT: "wait", STAY: "stay", 1: "escalate", -1: "de-escalate"}
_SHARES = np.linspace(0, 1, 301)  # of the window, at which pending weights are read


def weighs_benefit(rule: DecisionRule) -> bool:
    """Whether a rule reads a binary endpoint, such as a response.

    Such a rule may rightly leave a dose upwards once a DLT has lowered its worth.
    """
    return binary_endpoint(outcome_kinds([rule])) is not None


class RulePart(Part):
    follows_safety = True

    def ask(self, rule: Any, look: Look) -> Answers:
        return read_options(rule, "decide", rule.decide(look), look.trials)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        if (intervals := self.component.intervals(sample.key)) is not None:
            edges, index = intervals
            rising = all(0 <= low < high <= 1 for low, high in itertools.pairwise(edges))
            if not (rising and 0 <= index < len(edges) - 1):
                raise Violation(f"intervals gave {intervals}: give rising rates and one's index.")

    def explanations(self, sample: Sample) -> Explanations:
        yield "explain", np.ones(len(sample)), self.component.explain

    def _names_cells(self, sample: Sample) -> bool:
        return sample.plan.two_drugs and self.component.why_no_grid() is None

    def _offer(self, sample: Sample) -> Offer:
        look = sample.look(after_safety=True)
        decision = as_options(self.component, "decide", self.component.decide(look), look.trials)
        # With no dose open, the trial ends whatever the rule says.
        stop = np.where(look.trials.allowed[decision.trial], decision.stop, Stop.TOXICITY)
        decision, moves = decision.replace(stop=stop), waits_as_stays(decision.move)
        if self._names_cells(sample):
            cells, plan = look.trials.level[decision.trial] + moves, sample.plan
            return Offer(decision, cells, [*map(plan.name_of, cells)], plan.space.above)
        names = [_MOVES.get(move, f"{move:+g} levels") for move in decision.move.tolist()]
        return Offer(decision, moves, names)

    def check_monotone(self, sample: Sample) -> None:
        """One more DLT never makes a higher move more likely. A wait counts as a stay."""
        if weighs_benefit(self.component):
            raise NotApplicable
        was, now = self._offer(sample), self._offer(sample.with_one_more_dlt)
        forbid(
            was.rises_in(now),
            lambda row: f"The move is {was.in_words(row)}, but {now.in_words(row)} {WORSE}.",
        )

    def check_no_skipping(self, sample: Sample) -> None:
        """No option goes more than one level above the highest tried, unless a limit lowers it."""
        if sample.design.limit is not None:
            raise NotApplicable
        if self._names_cells(sample) or not sample.plan.two_drugs:
            decision = self._offer(sample).decision
            level = sample.after_safety.take(decision.trial).destination(
                waits_as_stays(decision.move)
            )
            forbid_skipping(sample.trials, decision.replace(level=level))


class InsertionPart(Part):
    def ask(self, rule: Any, look: Look) -> Answers:
        return vector("propose", rule.propose(look), len(look))

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        doses, ceiling = answers["propose"], self.component.ceiling(sample.plan)
        valid = np.isnan(doses) | ((doses > 0) & between(doses, 0, ceiling * (1 + SLACK)))
        limit = f" up to its ceiling, {ceiling:g}" if math.isfinite(ceiling) else ""
        require(answers, "propose", valid, f"NaN or a positive, finite dose{limit}")

    def explanations(self, sample: Sample) -> Explanations:
        yield "explain", ~np.isnan(self.answers(sample)["propose"]), self.component.explain

    def check_no_skipping(self, sample: Sample) -> None:
        """No new dose lies above an untried one that is above all those tried."""
        trials, slot = sample.trials, sample.trials.slot(self.answers(sample)["propose"])
        level = np.where(slot <= trials.allowed, slot, 0)
        forbid_skipping(trials, Decision.staying(trials).replace(level=level))


class LimitPart(Part):
    sees_titration = follows_safety = True

    def ask(self, limit: Any, look: Look) -> Answers:
        return table("within", limit.within(look), look.trials, FLAGS)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        valid = pick(answers["within"], sample.trials.level) == 1
        require(answers, "within", valid, "true at the current level")


class PendingPart(Part):
    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        return (sample.draws.copy(),)

    def ask(self, weights: Any, share: Array) -> Answers:
        return vector("weight", weights.weight(share), len(share))

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        # The engines pass a table of shares.
        shares = _SHARES[None].copy()
        weights = shaped("weight", self.component.weight(shares), shares.shape)[0]
        for at in np.flatnonzero(~between(weights, _SHARES == 1, _SHARES > 0)):
            raise Violation(
                f"weight({_SHARES[at]:.4g}) is {weights[at]:.10g}, and should be 0 at 0, "
                "1 at 1, and between the two elsewhere."
            )

    def check_monotone(self, sample: Sample) -> None:
        """A longer follow-up never weighs less."""
        weights = self.ask(self.component, _SHARES.copy())["weight"]
        for at in np.flatnonzero(np.diff(weights) < -SLACK):
            raise Violation(
                f"weight({_SHARES[at]:.4g}) is {weights[at]:.6g}, but "
                f"weight({_SHARES[at + 1]:.4g}) is only {weights[at + 1]:.6g}."
            )


class WaitingPart(Part):
    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        look, destination = sample.look_and_destination()
        rising = ~look.trials.is_under(destination, look.trials.level)
        return look, sample.design.rule, sample.moves.copy(), rising

    def ask(self, waiting: Any, look: Look, rule: Any, moves: Array, rising: Array) -> Answers:
        answers = read_options(waiting, "verdict", waiting.verdict(look, rule), look.trials)
        review = waiting.review(look, rule, moves, rising)
        return answers | vector("review", review, len(look), WHOLE)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        valid = (answers["review"] == sample.moves) | np.isin(answers["review"], (WAIT, STAY))
        require(answers, "review", valid, "the move that it was given, WAIT or STAY")

    def explanations(self, sample: Sample) -> Explanations:
        it, changed = self.component, self.answers(sample)["review"] != sample.moves
        yield "explain_verdict", np.ones(len(sample)), lambda *given: it.explain_verdict(*given[:2])
        yield "explain", changed, lambda look, *_: it.explain(look)


class BackfillPart(Part):
    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        return sample.look(after_safety=True), sample.design.rule, sample.moves.copy()

    def ask(self, backfill: Any, look: Look, rule: Any, moves: Array) -> Answers:
        answers = table("open_doses", backfill.open_doses(look, rule), look.trials, FLAGS)
        return answers | vector("review", backfill.review(look, rule, moves), len(look), WHOLE)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        valid = answers["review"] <= sample.moves
        require(answers, "review", valid, "at most the move that it was given")

    def explanations(self, sample: Sample) -> Explanations:
        lowered = self.answers(sample)["review"] < sample.moves
        yield "explain", lowered, lambda look, rule, _: self.component.explain(look, rule)
