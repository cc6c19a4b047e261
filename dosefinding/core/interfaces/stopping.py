"""The interface of stopping rules, and how they combine."""

from abc import ABC, abstractmethod
from typing import Literal

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError, warn
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.answers import flags
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.look import Look


class StoppingRule(Component, ABC):
    """Should the trial end before its sample size is reached? Rules combine with `|` and `&`.

    `destination` and the answer have shape (trials,). `stop_reason` says how such a trial counts.

    >>> @attrs.frozen
    ... class ThreeDlts(StoppingRule):
    ...     def stops(self, look, destination):
    ...         return look.trials.y.sum(axis=1) >= 3
    >>> design = Design(rule=Boin(), stopping=ThreeDlts() | PatientLimit(stop_if_full=12))
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), "1NNN 2NTN 2NTN 2NTN").action
    'stop'
    """

    @abstractmethod
    def stops(self, look: Look, destination: Array) -> Array:
        """True for each trial that ends, given the level that its next cohort would get."""

    def stop_reason(self) -> Stop:
        """Why such a trial ends: `EARLY`, or with no dose selected, `TOXICITY` or `NO_DOSE`.

        The last two are asked about after the last cohort too and, if patients were pending when
        the trial ended, again in the final check on complete data.
        """
        return Stop.EARLY

    def explain(self, look: Look, destination: Array) -> str:
        """For a batch of one trial that ends, the observed value and the threshold."""
        return self.describe(look.key)

    def own_schedule(self, plan: TrialPlan) -> tuple[int, ...] | None:
        """Cohort sizes that replace the plan's, for a design that runs to its own end."""
        return None

    def __or__(self, other: "StoppingRule") -> "StoppingRule":
        return CombinedStopping(self, other, "or")

    def __and__(self, other: "StoppingRule") -> "StoppingRule":
        return CombinedStopping(self, other, "and")

    def __bool__(self) -> bool:
        # Not an error, since a released program may say `rule or PatientLimit()`.
        warn(
            f"{type(self).__name__} is used as true or false. Python's `or` and `and` keep only "
            "one of two stopping rules: join them with | or &. To test for one, use `is None`."
        )
        return True


def stop_reasons(rule: StoppingRule, look: Look, destination: Array) -> Array:
    """A `Stop` for each trial. Where both of two rules hold, the graver reason is given."""
    if not isinstance(rule, CombinedStopping):
        if rule.stop_reason() not in _GRAVITY[1:]:
            fix = "stop_reason must return Stop.EARLY, Stop.TOXICITY or Stop.NO_DOSE"
            raise ComponentError(f"{type(rule).__name__}.{fix}.", "design")
        stops = flags(rule, rule.stops(look, destination.copy()), destination.shape)
        return stops * int(rule.stop_reason())
    both = np.array([stop_reasons(part, look, destination) for part in (rule.first, rule.second)])
    gravest = np.select([(both == reason).any(axis=0) for reason in _GRAVITY[::-1]], _GRAVITY[::-1])
    return np.asarray(gravest * (both.all(axis=0) | (rule.joined_by == "or")))


_GRAVITY = (Stop.RUNNING, Stop.EARLY, Stop.NO_DOSE, Stop.TOXICITY)
_COUNTED = {
    Stop.TOXICITY: " A stop that rests on this is for toxicity.",
    Stop.NO_DOSE: " A stop that rests on this leaves no dose worth giving.",
}


@attrs.frozen
class CombinedStopping(StoppingRule):
    """Two stopping rules, of which either or both must hold."""

    knows_grids = True
    first: StoppingRule = setting(help="One rule.")
    second: StoppingRule = setting(help="The other.")
    joined_by: Literal["or", "and"] = setting("or", "Whether either must hold, or both.")

    def stops(self, look: Look, destination: Array) -> Array:
        return np.asarray(stop_reasons(self, look, destination) != Stop.RUNNING)

    def stop_reason(self) -> Stop:
        return max(self.first.stop_reason(), self.second.stop_reason(), key=_GRAVITY.index)

    def own_schedule(self, plan: TrialPlan) -> tuple[int, ...] | None:
        return self.first.own_schedule(plan) or self.second.own_schedule(plan)

    def explain(self, look: Look, destination: Array) -> str:
        held = (one for one in (self.first, self.second) if one.stops(look, destination)[0])
        return " ".join(rule.explain(look, destination) for rule in held)

    def describe(self, key: TargetKey) -> str:
        rules: list[StoppingRule] = []
        text = f"The trial ends early when {self._formula(rules)} holds."
        for number, rule in enumerate(rules, 1):
            text += f" S{number}: {rule.describe(key)}{_COUNTED.get(rule.stop_reason(), '')}"
        return text

    def _formula(self, rules: list[StoppingRule]) -> str:
        """The rule as in "(S1 and S2) or S3". The rules that those stand for are appended."""
        terms = []
        for part in (self.first, self.second):
            if isinstance(part, CombinedStopping):
                inner = part._formula(rules)
                terms.append(inner if part.joined_by == self.joined_by else f"({inner})")
            else:
                terms.append(f"S{len(rules) + 1}")
                rules.append(part)
        return f" {self.joined_by} ".join(terms)
