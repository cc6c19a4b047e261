"""Which doses may not be given."""

from abc import ABC

import numpy as np

from dosefinding.core.arrays import Array
from dosefinding.core.belief import TargetKey
from dosefinding.core.component import Component
from dosefinding.core.errors import ComponentError
from dosefinding.core.look import Evidence, Look


class SafetyRule(Component, ABC):
    """Which doses may not be given? Override at least one of the four questions.

    `too_toxic` judges a dose by its own evidence. The others see all doses, and return a table of
    shape (trials, levels), or None.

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
