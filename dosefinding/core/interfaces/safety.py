"""Which doses may not be given."""

from abc import ABC
from collections.abc import Callable

import attrs
import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.answers import flags
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Evidence, Look


class SafetyRule(Component, ABC):
    """Which doses may not be given? Override at least one of the four questions.

    `too_toxic` judges a dose by its own evidence. The others see all doses, and return a table of
    shape (trials, levels), or None.

    Rules combine with `|`, and a dose is then closed if either closes it.

    Write `too_toxic` entry by entry: it may be asked about one level, or about all.

    >>> @attrs.frozen
    ... class Majority(SafetyRule):
    ...     def too_toxic(self, evidence):
    ...         return (evidence.enrolled >= 3) & (2 * evidence.y > evidence.enrolled)
    >>> design = Design(rule=Boin(), safety=Majority())
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), "1NNN 2NTT").eliminated
    (2, 3)
    """

    def too_toxic(self, evidence: Evidence) -> Array:
        """True for each entry of the evidence whose dose goes for good, with all higher ones."""
        others = ("doses_eliminated", "doses_barred", "doses_removed")
        if all(getattr(type(self), name) is getattr(SafetyRule, name) for name in others):
            fix = f"define too_toxic, {', '.join(others[:2])} or {others[2]}"
            raise ComponentError(f"{type(self).__name__} judges no dose: {fix}.", "design")
        return np.zeros(evidence.y.shape, bool)

    def doses_eliminated(self, look: Look) -> Array | None:
        """Doses, tried or not, that go for good, with all higher ones."""
        return None

    def doses_barred(self, look: Look) -> Array | None:
        """Doses that may not be given or selected at this look, nor any higher one."""
        return None

    def doses_removed(self, look: Look) -> Array | None:
        """Doses that go for good, each alone, as for futility."""
        return None

    def explain(self, evidence: Evidence) -> str:
        """For one eliminated or barred dose of one trial, the observed value and the threshold."""
        return self.describe(TargetKey(evidence.target))

    def explain_removal(self, evidence: Evidence) -> str:
        """The same for one removed dose."""
        return self.describe(TargetKey(evidence.target))

    def ways_to_close(self) -> set[str]:
        """Which of the four questions can close a dose: by default, those that are overridden.

        A protocol has rules for these alone. A rule that wraps another gives that one's.
        """
        questions = ("too_toxic", "doses_eliminated", "doses_barred", "doses_removed")
        return {
            name for name in questions if getattr(type(self), name) is not getattr(SafetyRule, name)
        }

    def overdose_bound(self) -> float | None:
        """The DLT rate above which the rule calls a dose an overdose, if it has one of its own."""
        return None

    def __or__(self, other: "SafetyRule") -> "SafetyRule":
        return CombinedSafety(self, other)


@attrs.frozen
class CombinedSafety(SafetyRule):
    """Two safety rules. A dose may not be given if either of them says so."""

    knows_grids = True

    first: SafetyRule = setting(help="One rule.")
    second: SafetyRule = setting(help="The other.")

    def too_toxic(self, evidence: Evidence) -> Array:
        first, second = (
            flags(rule, rule.too_toxic(evidence), evidence.y.shape)
            for rule in (self.first, self.second)
        )
        return np.asarray(first | second)

    def doses_eliminated(self, look: Look) -> Array | None:
        return self._by_either("doses_eliminated", look)

    def doses_barred(self, look: Look) -> Array | None:
        return self._by_either("doses_barred", look)

    def doses_removed(self, look: Look) -> Array | None:
        return self._by_either("doses_removed", look)

    def _by_either(self, question: str, look: Look) -> Array | None:
        answers = [(rule, getattr(rule, question)(look)) for rule in (self.first, self.second)]
        tables = [flags(rule, one, look.trials.y.shape) for rule, one in answers if one is not None]
        return np.logical_or.reduce(tables) if tables else None

    def explain(self, evidence: Evidence) -> str:
        rules = (self.first, self.second)
        closing = [
            rule
            for rule in rules
            if rule.too_toxic(evidence)[0]
            or _marks(rule.doses_eliminated, evidence)
            or _marks(rule.doses_barred, evidence)
        ]
        return " ".join(rule.explain(evidence) for rule in closing or rules)

    def explain_removal(self, evidence: Evidence) -> str:
        removing = (r for r in (self.first, self.second) if _marks(r.doses_removed, evidence))
        return " ".join(rule.explain_removal(evidence) for rule in removing)

    def describe(self, key: TargetKey) -> str:
        return self._both(self.first.describe(key), self.second.describe(key))

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        return self._both(self.first.describe_for(plan, key), self.second.describe_for(plan, key))

    def _both(self, first: str, second: str) -> str:
        return f"{first} A second safety rule applies as well. {second}"

    def ways_to_close(self) -> set[str]:
        return self.first.ways_to_close() | self.second.ways_to_close()

    def overdose_bound(self) -> float | None:
        return self.first.overdose_bound() or self.second.overdose_bound()

    def reads_posterior(self) -> bool:
        return self.first.reads_posterior() or self.second.reads_posterior()


def _marks(question: Callable[[Look], Array | None], evidence: Evidence) -> bool:
    """Whether a question about all doses marks the one dose that some evidence is about."""
    answer = question(Look(evidence.trials, evidence.key, evidence._posterior))
    return answer is not None and bool(answer[0, evidence.level[0]])
