"""Futility and waiting, while some patients' responses are not known."""

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    STAY,
    WAIT,
    Array,
    BetaBelief,
    DecisionRule,
    Evidence,
    Look,
    Option,
    TargetKey,
    Trials,
    WaitingRule,
    pick,
    setting,
)
from dosefinding_efficacy.counts import TIE, patients
from dosefinding_efficacy.futility import Futility


@attrs.frozen
class TiteFutility(Futility):
    """Overdose control and futility on effective sample sizes, while results are pending.

    >>> from dosefinding import get_design
    >>> get_design("tite-boin12:response_weight=zero").safety.response_weight
    'zero'
    """

    handles_pending_results = True
    response_weight: Literal["uniform", "zero"] = setting(
        "uniform", "What an unknown response weighs: the share of its window followed, or nothing."
    )

    def weights(self, trials: Trials) -> Array:
        """What each unresolved patient's response weighs while it is unknown."""
        shares = trials.unresolved.result_share
        return shares if self.response_weight == "uniform" else np.zeros_like(shares)

    def effective_size(self, trials: Trials) -> Array:
        """The known responses plus the weights of the others, shape (trials, levels)."""
        return np.asarray(trials.enrolled - trials.unresolved.awaited + self._followed(trials))

    def _followed(self, trials: Trials) -> Array | float:
        return trials.unresolved.followed if self.response_weight == "uniform" else 0.0

    def futile(self, look: Look) -> Array:
        trials = look.trials
        known = trials.enrolled - trials.unresolved.awaited
        size = known + self._followed(trials)
        # Too few responses are too many patients without one, and `exceeds` is quick.
        failing = BetaBelief(size, size - trials.responses)
        futile = failing.exceeds(1 - self._lowest(look.key), self.futility_cutoff)
        return np.asarray(futile & (known >= self.min_patients))

    def describe(self, key: TargetKey) -> str:
        weight = "the share of the response window that has been followed"
        if self.response_weight == "zero":
            weight = "0, however long the patient has been followed"
        return (
            f"{super().describe(key)} Towards its minimum, each check counts only the patients "
            "whose result for that outcome is known. Each takes as the number of patients the "
            "effective sample size for its outcome: the known results plus the weights of the "
            f"unknown ones. The weight of an unknown response is {weight}."
        )

    def explain_removal(self, evidence: Evidence) -> str:
        trials, key = evidence.trials, evidence.key
        tables = (trials.unresolved.awaited, self.effective_size(trials), trials.responses)
        awaited, size, responses = (pick(table, evidence.level) for table in tables)
        if not awaited[0]:
            return super().explain_removal(evidence.at_best())
        return (
            f"With responses in {responses[0]} of {evidence.enrolled[0]} patients ({awaited[0]} "
            f"not yet known, so an effective n of {size[0]:.2f}), Pr(response rate < "
            f"{self._lowest(key):g}) is {self._risk(key, size, responses)[0]:.4f}, above the "
            f"cutoff {self.futility_cutoff:.4g}."
        )


def _among_stays(
    answer: Array | Option | Sequence[Option], asked: Array, level: Array
) -> list[Option]:
    """An answer for the trials that a mask marks, as one for all, in which the others stay."""
    if isinstance(answer, np.ndarray):
        answer = Option(move=answer)
    options = [answer] if isinstance(answer, Option) else answer
    rows, widened = np.flatnonzero(asked), []
    for turn, option in enumerate(options):
        stay = {"move": STAY, "level": level, "size": 0, "chance": float(turn == 0), "stop": False}
        fields = {}
        for name, elsewhere in stay.items():
            if (given := getattr(option, name)) is not None:
                fields[name] = np.full(len(asked), elsewhere)
                fields[name][rows] = given
        widened.append(Option(**fields))
    return widened


@attrs.frozen
class AwaitResults(WaitingRule):
    """Every move waits while too many patients at the dose lack a DLT result or a response.

    >>> from dosefinding import Patient, TrialPlan, next_dose
    >>> cohort = [Patient(level=1, dlt=False, response=False, enrolled=day) for day in (0, 5, 10)]
    >>> plan = TrialPlan(target=0.35, levels=3)
    >>> next_dose("tite-boin12", plan, cohort, window=28, response_window=56, on=57).action
    'wait'
    """

    holds_at_removed_dose = True
    max_pending: float = setting(
        0.5, "Wait while more than this share at the dose lacks a result.", at_least=0, below=1
    )

    def _lacking(self, look: Look) -> Array:
        # A design that reads no response lists nobody as unresolved.
        late = look.trials.unresolved
        return pick(late.count, look.trials.level) if len(late.trial) else look.here.pending

    def _crowded(self, look: Look) -> Array:
        return np.asarray(self._lacking(look) > self.max_pending * look.here.enrolled + TIE)

    def verdict(self, look: Look, rule: DecisionRule) -> Array | Option | Sequence[Option]:
        """The rule's answer. Most looks end in a wait, and for speed it is not asked at those."""
        trials = look.trials
        asked = ~self._crowded(look) | (trials.level >= trials.allowed)
        if asked.all() or trials.cohorts_left == 0:
            return rule.decide(look)
        if not asked.any():
            return np.full(len(look), STAY)
        answer = rule.decide(look.suppose(trials.take(np.flatnonzero(asked))))
        return _among_stays(answer, asked, trials.level)

    def review(self, look: Look, rule: DecisionRule, moves: Array, rising: Array) -> Array:
        return np.where(self._crowded(look), WAIT, moves)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Enrolment waits while more than {100 * self.max_pending:.4g}% of the patients at the "
            "current dose have a result that is not yet known. That delays a stay, a move up, a "
            "move down, and a stop for want of a candidate. It does not apply if the current dose "
            "is eliminated, or no dose is open."
        )

    def explain(self, look: Look) -> str:
        return (
            f"But a result is not yet known for {self._lacking(look)[0]} of the "
            f"{patients(look.here.enrolled[0])} at this dose, which is more than "
            f"{100 * self.max_pending:.4g}%, so the decision waits."
        )
