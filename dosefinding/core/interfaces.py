"""The interfaces. Every component is a pure, frozen attrs class that works on a batch of trials."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator

import attrs

from dosefinding.core.arrays import Array
from dosefinding.core.belief import Belief, TargetKey
from dosefinding.core.ends import Choice, Endings, Truth
from dosefinding.core.errors import show
from dosefinding.core.look import Evidence, Look
from dosefinding.core.plan import TrialPlan
from dosefinding.core.trials import Trials

ESCALATE = 1
STAY = 0
DEESCALATE = -1
WAIT = 1000
"""A move that holds enrolment while patients are pending. With none pending it is a stay."""


def summary_of(thing: object) -> str:
    """The first paragraph of a class's or function's own docstring, on one line."""
    return " ".join(inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0].split())


class Component:
    """What all parts have in common. None of these methods needs to be overridden."""

    __slots__ = ()

    def settings(self) -> dict[str, object]:
        """The component's fields by name."""
        cls = type(self)
        fields = attrs.fields(cls) if attrs.has(cls) else ()
        return {f.name: getattr(self, f.name) for f in fields if f.init and f.name == f.alias}

    def walk(self) -> Iterator["Component"]:
        """This component and all those inside it."""
        yield self
        for value in self.settings().values():
            if isinstance(value, Component):
                yield from value.walk()

    def describe(self, key: TargetKey) -> str:
        """The component's rule in words, for a protocol: by default its docstring and settings."""
        text = summary_of(type(self)) or f"{type(self).__name__}."
        values = ", ".join(f"{name} = {show(value)}" for name, value in self.settings().items())
        return f"{text} Settings: {values}." if values else text

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        """`describe`, with whatever follows from a plan's doses, such as a model's skeleton."""
        return self.describe(key)

    def reads_posterior(self) -> bool:
        """Whether the component may use the design's posterior. An unused one is not described."""
        return True

    def references(self) -> tuple[str, ...]:
        """The publications that a protocol cites for this component, each written out in full."""
        return ()

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        """Raise `InputError` if the component cannot work under this plan."""

    def why_no_table(self) -> str | None:
        """Why a design with this component has no decision table, if that is so."""
        return None

    def known_failures(self) -> dict[str, str]:
        """The conformance checks that any design with this component may fail, and why."""
        return {}


class Kernel(Component, ABC):
    """How alike are two doses?"""

    @abstractmethod
    def log_similarity(self, here: Array, there: Array, gap: Array) -> Array:
        """The log of the weight that the dose at `there` has when seen from `here`.

        Positions are on the scale where the planned doses run from 0 to 1, and `gap` is the least
        distance between neighbours. The arrays broadcast. Return 0 where `there` equals `here`,
        at most 0 elsewhere, and -inf for no borrowing.
        """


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
    def decide(self, look: Look) -> Array:
        """A whole number of levels to move for each trial, or `WAIT`.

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

    def defined_for(self) -> tuple[int, ...] | None:
        """The numbers of patients at a dose for which the rule has a verdict, if not all."""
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


class SafetyRule(Component, ABC):
    """Is a dose too toxic to give again?"""

    @abstractmethod
    def too_toxic(self, evidence: Evidence) -> Array:
        """True for each entry of the evidence whose dose goes, with all higher ones."""

    def explain(self, evidence: Evidence) -> str:
        """For one dose of one trial, the observed value and the threshold."""
        return self.describe(TargetKey(evidence.target))


class StoppingRule(Component, ABC):
    """Should the trial end before its sample size is reached?"""

    @abstractmethod
    def stops(self, look: Look, destination: Array) -> Array:
        """True for each trial that ends, given the level that its next cohort would get."""

    def explain(self, look: Look, destination: Array) -> str:
        """For a batch of one trial that ends, the observed value and the threshold."""
        return self.describe(look.key)

    def own_schedule(self, plan: TrialPlan) -> tuple[int, ...] | None:
        """Cohort sizes that replace the plan's, for a design that runs to its own end."""
        return None


class Selection(Component, ABC):
    """Which dose is the MTD?"""

    @abstractmethod
    def select(self, look: Look) -> Choice:
        """The choice for each finished trial. An eliminated dose is turned into no selection."""

    def belief(self, look: Look) -> Belief:
        """The belief at every level that the estimates come from."""
        return look.everywhere.belief


class PendingWeights(Component, ABC):
    """How much of a patient without DLT is one who is still being followed?"""

    @abstractmethod
    def weight(self, share: Array) -> Array:
        """The weight after a share of the window, rising from 0 at 0 to 1 at 1."""


class WaitingRule(Component, ABC):
    """With patients pending, may a move be made now?"""

    def verdict(self, look: Look, rule: DecisionRule) -> Array:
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
    "metric": Metric,
}
"""Each interface by the name that listings and settings use."""
