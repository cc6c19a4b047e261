"""The components that follow a solved policy, and the design that they make."""

from typing import Any, ClassVar

import attrs
import numpy as np

from dosefinding.components.safety import NoElimination, OverdoseControl
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.settings import checked, setting
from dosefinding.core.interfaces import (
    DEESCALATE,
    STAY,
    WAIT,
    Component,
    DecisionRule,
    Selection,
    StoppingRule,
)
from dosefinding.core.numerics.arrays import Array, last_true
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look
from dosefinding.designs.design import Design
from dosefinding.optimum.policy import Holds, Policy, read_policy

_UNSAFE = "It has no safety rule: it is a bound on other designs, and is not for treating patients."
_BOLD = (
    "Take care: this escalates from a dose whose observed DLT rate is above the target, which the "
    "objective allows and a standard design would not."
)


def _policy(holds: Holds) -> Any:
    def readable(text: Any) -> Any:
        read_policy(checked("policy", text, str), holds)
        return text

    about = {"help": f"The {holds} that `optimal` solved for, compressed."}
    return attrs.field(converter=readable, repr=False, metadata=about)


def _refuse_other_cohorts(look: Look) -> None:
    for field in ("titration", "backfill"):
        if getattr(look._design, field, None):
            raise InputError(
                f"{field} is set: an optimal design is solved for cohorts of fixed sizes, and has "
                "no answer for any other patients. Leave it out.",
                field,
            )


class FollowsPolicy(Component):
    """A component that holds a solved policy as text, and so suits only that policy's plan."""

    policy: str
    _holds: ClassVar[Holds]

    @property
    def solved(self) -> Policy:
        """The policy, decoded."""
        return read_policy(self.policy, self._holds)

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        self.solved.check(plan)


@attrs.frozen
class OptimalRule(FollowsPolicy, DecisionRule):
    """Gives the level that backward induction found best for the counts at all levels."""

    _holds = "moves"
    policy: str = _policy("moves")

    def decide(self, look: Look) -> Array:
        _refuse_other_cohorts(look)
        trials, lattice = look.trials, self.solved.lattice
        # Safety needs no policy, so it still answers after a departure that the policy lacks.
        leaving = trials.level >= trials.allowed
        over = (trials.enrolled.sum(axis=1) >= sum(lattice.schedule)) | (trials.cohorts_left == 0)
        pending = (trials.ascertained < trials.enrolled).any(axis=1)
        asked = ~(leaving | over | pending) & (look.here.enrolled > 0)
        moves = self.solved.look_up(trials, asked) - trials.level
        return np.select([asked, leaving, pending], [moves, DEESCALATE, WAIT], STAY)

    def why_no_table(self) -> str:
        return "its move depends on the counts at every level and on the cohorts left"

    def known_failures(self) -> dict[str, str]:
        why = "an optimum moves to learn, so it may go higher after a DLT than after none"
        return {"rule.monotone": why, "design.monotone": why}

    def describe(self, key: TargetKey) -> str:
        solved = self.solved
        free = solved.lattice.moves == "free"
        reach = "up to one above the highest tried" if free else "within one of the current level"
        text = (
            f"The next cohort gets the level, {reach}, that is best for the counts at all levels. "
            f"The best was found by backward induction, for {solved.plan_in_words}, to maximise "
            f"{solved.objective}."
        )
        return f"{text} {_UNSAFE}" if free else text

    def explain(self, look: Look) -> str:
        trials, solved, move = look.trials, self.solved, self.decide(look)[0]
        if move == WAIT:
            return "The policy needs complete data, and some patients are pending."
        counts = ", ".join(f"{y}/{n}" for y, n in zip(trials.y[0], trials.enrolled[0], strict=True))
        left = max(sum(solved.lattice.schedule) - trials.enrolled.sum(), 0)
        bold = move > 0 and look.here.y[0] > look.target * look.here.n[0]
        caution = _UNSAFE if solved.lattice.moves == "free" else _BOLD if bold else ""
        levels = "1 level" if abs(move) == 1 else f"{abs(move)} levels"
        way = f"going {'up' if move > 0 else 'down'} {levels}"
        return (
            f"With DLTs in {counts} patients by level and {left} patients to come, "
            f"{way if move else 'staying'} is best for {solved.objective}. {caution}"
        ).rstrip()


@attrs.frozen
class OptimalSelection(FollowsPolicy, Selection):
    """Selects the level that scores best over the scenarios that the policy was fitted to."""

    _holds = "selections"
    policy: str = _policy("selections")

    def select(self, look: Look) -> Choice:
        _refuse_other_cohorts(look)
        trials = look.trials
        candidates = (trials.enrolled > 0) & trials.available
        level = self.solved.look_up(trials, trials.enrolled.any(axis=1) & (trials.allowed > 0))
        level = np.where(level < trials.allowed, level, last_true(candidates))
        return Choice(level, np.where(candidates, look.everywhere.belief.mean, np.nan))

    def describe(self, key: TargetKey) -> str:
        free = self.solved.lattice.moves == "free"
        among = "any level or none" if free else "a tried dose that is not eliminated"
        return (
            f"The MTD is {among}: the one that is best, given the counts at all levels, for "
            f"{self.solved.objective}. Should that be eliminated, it is the highest tried dose "
            "left. The estimates are posterior means, and play no part in the choice."
        )


@attrs.frozen
class SampleLimit(StoppingRule):
    """Ends a trial after a number of patients, even if its plan sets no number of cohorts."""

    patients: int = setting(30, "The trial ends when it has this many patients.", at_least=1)

    def stops(self, look: Look, destination: Array) -> Array:
        full: Array = look.trials.enrolled.sum(axis=1) >= self.patients
        return full

    def describe(self, key: TargetKey) -> str:
        return f"The trial ends when {self.patients} patients have been treated."

    def explain(self, look: Look, destination: Array) -> str:
        return f"{look.trials.enrolled.sum()} patients are enrolled; the limit is {self.patients}."


def design_of(moves: Policy, selections: Policy) -> Design:
    """The design that follows two policies."""
    return Design(
        rule=OptimalRule(moves.to_text()),
        safety=NoElimination() if moves.lattice.moves == "free" else OverdoseControl(),
        stopping=SampleLimit(sum(moves.lattice.schedule)),
        selection=OptimalSelection(selections.to_text()),
        name="optimal",
    )
