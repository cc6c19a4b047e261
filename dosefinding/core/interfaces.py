"""The interfaces. Every component is a pure, frozen attrs class that works on a batch of trials."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dosefinding.core.arrays import Array
from dosefinding.core.belief import Belief, TargetKey
from dosefinding.core.categories import chance_of_both
from dosefinding.core.component import Component as Component
from dosefinding.core.component import summary_of as summary_of
from dosefinding.core.ends import Choice, Endings
from dosefinding.core.errors import ComponentError
from dosefinding.core.look import Evidence, Look
from dosefinding.core.options import Answer
from dosefinding.core.plan import TrialPlan
from dosefinding.core.scenario import Scenario
from dosefinding.core.stopping import StoppingRule as StoppingRule
from dosefinding.core.trials import LAST_LEVEL, Trials
from dosefinding.core.truth import Truth

ESCALATE = 1
STAY = 0
DEESCALATE = -1
WAIT = 1000
"""A move that holds enrolment while patients are pending. With none pending it is a stay."""


class Kernel(Component, ABC):
    """How alike are two doses?"""

    @abstractmethod
    def log_similarity(self, here: Array, there: Array, gap: Array) -> Array:
        """The log of the weight that the dose at `there` has when seen from `here`.

        Positions are on the scale where the planned doses run from 0 to 1, and `gap` is the least
        distance between neighbours. The arrays broadcast. Return 0 where `there` equals `here`,
        at most 0 elsewhere, and -inf for no borrowing.
        """

    def log_matrix(self, trials: Trials) -> Array:
        """`log_similarity` among the planned doses, shape (here, there). Two drugs override it."""
        place = trials.positions[0]
        return self.log_similarity(place[:, None], place[None], trials.smallest_gap)


class Posterior(Component, ABC):
    """Given the data, what is believed about the DLT rate at a dose?"""

    @abstractmethod
    def update(self, trials: Trials) -> Belief:
        """The belief at every level, shape (trials, levels)."""

    def update_here(self, trials: Trials) -> Belief:
        """The belief at the current level, shape (trials,). Override it only for speed."""
        return self.update(trials).at(trials.level)

    def borrowing(self, trials: Trials) -> Array | None:
        """Each level's weight in the belief at the current one, if the model has weights."""
        return None

    def default_selection(self) -> "Selection | None":
        """The selection of a design that names none. None: isotonic regression of the means."""
        return None


class DecisionRule(Component, ABC):
    """Where does the next cohort go?"""

    @abstractmethod
    def decide(self, look: Look) -> Answer:
        """A whole number of levels to move for each trial, or `WAIT`; or one or more `Option`s.

        The ends of the grid and eliminated doses are not the rule's concern: the decision step
        turns such moves into stays.
        """

    def explain(self, look: Look) -> str:
        """For a batch of one trial, the observed value and the threshold behind the verdict."""
        return self.describe(look.key)

    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int] | None:
        """The edges of the intervals that the rule compares and the target's index, if it does."""
        return None

    def rate_boundaries(self, key: TargetKey) -> dict[str, float]:
        """The values that the rule compares the observed DLT rate with, by what each one means.

        Advice lists them, and the posterior's plot draws them.

        >>> from dosefinding import Boin, TargetKey
        >>> round(Boin().rate_boundaries(TargetKey(0.3))["de-escalate above"], 3)
        0.359
        """
        return {}

    def direction(self) -> "DecisionRule":
        """The rule of plain moves that the decision table lists: this one, or one that it asks."""
        return self

    def defined_for(self) -> tuple[int, ...] | None:
        """The numbers of patients at a dose for which the rule has a verdict, if not all."""
        return None

    def cohort_size(self) -> int | None:
        """The size of every cohort, the first too, if the rule fixes it. The sample size stays."""
        return None


class InsertionRule(Component, ABC):
    """Should a dose be added, and which?"""

    @abstractmethod
    def propose(self, look: Look) -> Array:
        """A real dose to add for each trial, or NaN for none.

        A dose that is on the grid already stands for a trigger with no room. The decision step
        refuses doses above an eliminated one, and any after the last cohort.
        """

    def explain(self, look: Look) -> str:
        """For a batch of one trial that triggers, the observed values and the thresholds."""
        return self.describe(look.key)

    def ceiling(self, plan: TrialPlan) -> float:
        """The highest dose that the rule could ever propose."""
        return float("inf")


class OutcomeModel(Component, ABC):
    """What happens to a patient given a dose, and when is it known?

    A patient has a DLT when their tolerance, uniform on (0, 1), is below the dose's true rate.
    """

    @property
    @abstractmethod
    def follow_up(self) -> float:
        """The length of the assessment window. 0 means that outcomes are known at once."""

    @abstractmethod
    def onset(self, tolerance: Array, rate: Array) -> Array:
        """For patients who have a DLT, its time as a share of the window."""

    @abstractmethod
    def gaps(self, uniform: Array) -> Array:
        """Times between arrivals, from uniform numbers on (0, 1)."""

    def category_chances(self, scenario: Scenario) -> Mapping[str, Array]:
        """The chance of each outcome category at each planned level, shape (levels,).

        The categories that are DLTs must not exceed the true rate, nor the others the rest. By
        default they are `RESPONSES`, if the scenario has response rates.
        """
        if scenario.efficacy is None:
            return {}
        response = np.array(scenario.efficacy)
        both = chance_of_both(np.array(scenario.truth), response, scenario.correlation)
        return {"E": response - both, "B": both}


class SafetyRule(Component, ABC):
    """Which doses may not be given? Override at least one of the four questions.

    `too_toxic` judges a dose by its own evidence. The others see all doses, and return a table of
    shape (trials, levels), or None.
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


class Limit(Component, ABC):
    """How far up may the next cohort go? The step lowers any option that goes further."""

    @abstractmethod
    def within(self, look: Look) -> Array:
        """True at the levels that are within reach, shape (trials, levels)."""


class BackfillRule(Component, ABC):
    """Which lower dose takes a patient who would otherwise be turned away?"""

    @abstractmethod
    def open_doses(self, look: Look, rule: DecisionRule) -> Array:
        """True at the levels open for backfill, shape (trials, levels).

        The patient gets the highest one that is under the current dose and passes the safety
        check now.
        """

    def why_not_with(self, rule: DecisionRule) -> str | None:
        """Why it cannot serve a design with this rule, if that is so."""
        return None

    def review(self, look: Look, rule: DecisionRule, moves: Array) -> Array:
        """The main cohort's moves, given backfilled patients' outcomes. None can be raised."""
        return moves

    def explain(self, look: Look, rule: DecisionRule) -> str:
        """For a batch of one trial whose move `review` lowered, the reason."""
        return self.describe(look.key)


class Selection(Component, ABC):
    """Which dose is the MTD?

    In a finished trial, `trials.level` is the dose that the next cohort would have had (the most
    likely, if lots would be drawn). A class that sets `reads_last_level` also has the last dose
    given, as `trials.last_level`.
    """

    reads_last_level: ClassVar[bool] = False

    @abstractmethod
    def select(self, look: Look) -> Choice:
        """The choice for each finished trial. An eliminated dose is turned into no selection."""

    def belief(self, look: Look) -> Belief:
        """The belief at every level that the estimates come from."""
        return look.everywhere.belief

    def first_memory(self) -> Mapping[str, int]:
        return {LAST_LEVEL: 0} if self.reads_last_level else {}

    def next_memory(self, look: Look, destination: Array) -> Mapping[str, Array]:
        return {LAST_LEVEL: look.trials.level} if self.reads_last_level else {}


class PendingWeights(Component, ABC):
    """How much of a patient without DLT is one who is still being followed?"""

    @abstractmethod
    def weight(self, share: Array) -> Array:
        """The weight after a share of the window, rising from 0 at 0 to 1 at 1."""


class WaitingRule(Component, ABC):
    """With patients pending, may a move be made now?"""

    def verdict(self, look: Look, rule: DecisionRule) -> Answer:
        """The rule's moves on incomplete data."""
        return rule.decide(look)

    @abstractmethod
    def review(self, look: Look, rule: DecisionRule, moves: Array, rising: Array) -> Array:
        """`moves`, with `WAIT` or `STAY` in place of those that may not be made now.

        `rising` marks the moves that would really reach a higher dose, inserted ones included.
        """

    def explain_verdict(self, look: Look, rule: DecisionRule) -> str:
        """For a batch of one trial, the observed value and the threshold behind `verdict`."""
        return rule.explain(look)

    def explain(self, look: Look) -> str:
        """For a batch of one trial whose move was held, the observed value and the threshold."""
        return self.describe(look.key)


class Metric(Component, ABC):
    """One operating characteristic: the mean of a value, or the ratio of two means."""

    @abstractmethod
    def measure(self, ends: Endings, truth: Truth) -> Array | tuple[Array, Array] | None:
        """A value for each trial, or a numerator and a denominator. None if it does not apply.

        The figure is not rescaled, so multiply by 100 for a percentage.
        """


KINDS: dict[str, type[Component]] = {
    "kernel": Kernel,
    "posterior": Posterior,
    "rule": DecisionRule,
    "insertion": InsertionRule,
    "outcomes": OutcomeModel,
    "safety": SafetyRule,
    "stopping": StoppingRule,
    "selection": Selection,
    "pending": PendingWeights,
    "waiting": WaitingRule,
    "limit": Limit,
    "backfill": BackfillRule,
    "metric": Metric,
}
"""Each interface by the name that listings and settings use."""
