"""Giving, and finally selecting, the dose whose estimate is nearest the target."""

import attrs
import numpy as np

from dosefinding import (
    Array,
    Choice,
    DecisionRule,
    Limit,
    Look,
    Selection,
    TargetKey,
    TrialPlan,
    Trials,
    isotonic,
    nearest_level,
    pick,
    setting,
)

_TOLERANCE = 1e-9
OQUIGLEY = (
    "O'Quigley J, Pepe M, Fisher L. Continual reassessment method: a practical design for phase 1 "
    "clinical trials in cancer. Biometrics. 1990;46(1):33–48."
)


def _estimates(look: Look) -> Array:
    """The posterior's estimates, made non-decreasing, and NaN where it has none.

    A posterior whose prior is the same at every dose has no dose-toxicity curve, so it says nothing
    of an untried dose. A curve's estimates are in order already.
    """
    trials = look.trials
    prior = look.suppose(Trials.start(trials.plan, 1)).everywhere.belief.mean[0]
    has_curve = prior[-1] > prior[0]
    return isotonic(look.everywhere.belief.mean, trials.on_grid if has_curve else trials.n > 0)


@attrs.frozen
class CrmRule(DecisionRule):
    """Gives the dose whose estimate is nearest the target, going up by one level at most.

    In a design whose limit on escalation allows a skip, that limit applies instead.
    """

    coherent: bool = setting(
        True, "Never escalate straight after a cohort whose DLT rate is at least the target."
    )
    _skips: bool = attrs.field(default=False, kw_only=True, repr=False)

    def under_limit(self, limit: Limit | None) -> DecisionRule:
        """A limit that allows a skip takes the place of the rule's own limit of one level."""
        skips = limit is not None and limit.allows_skipping()
        return self if skips == self._skips else attrs.evolve(self, skips=skips)

    def _wanted(self, look: Look, estimates: Array) -> tuple[Array, Array]:
        """The nearest level, and the step from it to a neighbour that has no estimate yet."""
        trials = look.trials
        nearest = nearest_level(estimates, look.target)
        nearest = np.where(nearest < 0, trials.level, nearest)
        error = pick(estimates, nearest) - look.target
        towards = (error < -_TOLERANCE).astype(np.intp) - (error > _TOLERANCE)
        neighbour = np.clip(nearest + towards, 0, trials.size - 1)
        return nearest, (neighbour - nearest) * np.isnan(pick(estimates, neighbour))

    def _held(self, look: Look) -> Array:
        n, y = look.trials.last_n, look.trials.last_y
        held: Array = self.coherent & (n > 0) & (y >= look.target * n - _TOLERANCE)
        return held

    def decide(self, look: Look) -> Array:
        nearest, onwards = self._wanted(look, _estimates(look))
        most = np.where(self._held(look), 0, look.trials.width if self._skips else 1)
        moves: Array = np.minimum(nearest + onwards - look.trials.level, most)
        return moves

    def references(self) -> tuple[str, ...]:
        return (OQUIGLEY,)

    def why_no_table(self) -> str:
        return (
            "the CRM rule compares the estimates at all doses, and looks at the latest cohort, so "
            "the counts at the current dose do not settle its move."
        )

    def describe(self, key: TargetKey) -> str:
        text = f"The next cohort gets the dose whose estimated DLT rate is nearest {key.target:g}"
        text += "." if self._skips else ", but goes up by one level at most."
        if self.coherent:
            text += f" It does not go up after a cohort with a DLT rate of {key.target:g} or more."
        return text

    def explain(self, look: Look) -> str:
        trials, estimates = look.trials, _estimates(look)
        nearest, onwards = (int(value[0]) for value in self._wanted(look, estimates))
        if np.isnan(estimates[0, nearest]):
            return "There are no data yet."
        parts = [
            f"The estimated DLT rate nearest the target {look.target:g} is "
            f"{estimates[0, nearest]:.3f}, at level {nearest + 1}."
        ]
        if onwards:
            side = "below" if onwards > 0 else "above"
            parts.append(
                f"That is {side} the target, and level {nearest + onwards + 1} is untried."
            )
        rise = nearest + onwards - trials.level[0]
        if rise > 0 and self._held(look)[0]:
            parts.append(
                f"But the latest cohort had DLTs in {trials.last_y[0]} of {trials.last_n[0]} "
                f"patients, a rate of at least {look.target:g}, so the dose does not go up."
            )
            return " ".join(parts)
        if rise > 1 and not self._skips:
            parts.append("No level is skipped on the way up.")
        if rise > 0 and self.coherent and trials.last_n[0] == 0 and look.here.y[0] > 0:
            parts.append(
                "The latest cohort is not known: do not escalate if its DLT rate was at least "
                f"{look.target:g}."
            )
        return " ".join(parts)

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"jumps", "skips"} if self._skips else {"jumps"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class CrmSelection(Selection):
    """The dose, not eliminated, whose estimate is nearest the target."""

    tried_only: bool = setting(True, "Select only a dose that some patient was given.")

    def select(self, look: Look) -> Choice:
        estimates, candidates = _estimates(look), look.trials.available
        if self.tried_only:
            candidates = candidates & (look.trials.enrolled > 0)
        level = nearest_level(np.where(candidates, estimates, np.nan), look.target)
        return Choice(level, estimates)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Among {'tried' if self.tried_only else 'all'} doses that are not eliminated, the MTD "
            f"is the one whose estimated DLT rate is nearest {key.target:g}."
        )

    def describe_aim(self, key: TargetKey) -> str:
        return f"whose DLT rate is nearest the target of {key.target:g}"
