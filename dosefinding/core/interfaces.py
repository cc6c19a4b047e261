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
    """How alike are two doses?

    `SharedBeta` normalises the values over the tried levels, and averages the counts by them.

    >>> @attrs.frozen
    ... class Halving(Kernel):
    ...     def log_similarity(self, here, there, gap):
    ...         return np.log(0.5) * np.abs(there - here) / gap
    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 3], y=[0, 3])
    >>> SharedBeta(Halving()).update(trials).y.round(2).tolist()
    [[1.0, 2.0]]
    """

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
    """Given the data, what is believed about the DLT rate at a dose?

    `trials.n` and `trials.y` have pending patients weighted already. A model with its own
    likelihood for them reads `trials.pending`. Untried levels need a belief too.

    >>> @attrs.frozen
    ... class Centred(Posterior):
    ...     def update(self, trials):
    ...         return BetaBelief(trials.n, trials.y, trials.target, 1 - trials.target)
    >>> trials = Trials.from_counts(TrialPlan(target=0.3), n=[3, 0], y=[1, 0])
    >>> Centred().update(trials).mean.round(3).tolist()
    [[0.325, 0.3]]
    """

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
    """Where does the next cohort go?

    Moves have shape (trials,). Read counts from `look.here.belief`, and the rule borrows whenever
    its design does. With borrowing or pending patients, they are not whole numbers.

    >>> @attrs.frozen
    ... class Tails(DecisionRule):
    ...     def decide(self, look):
    ...         under = look.here.belief.cdf(look.target)
    ...         return np.select([under > 0.7, under < 0.3], [ESCALATE, DEESCALATE], STAY)
    >>> next_dose(Tails(), TrialPlan(target=0.3, levels=5), "1NNN 2NTT").action
    'deescalate'
    """

    @abstractmethod
    def decide(self, look: Look) -> Answer:
        """A whole number of levels to move for each trial, or `WAIT`; or one or more `Option`s.

        The ends of the grid and eliminated doses are not the rule's concern: the decision step
        turns such moves into stays.
        """

    def explain(self, look: Look) -> str:
        """For a batch of one trial, the observed value and the threshold behind the verdict.

        Like every `explain`, it counts levels from 1; advice puts in the protocol's labels.
        """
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
    """Should a dose be added, and which?

    The next cohort gets it, once the design's `Pharmacy` has rounded and limited it.

    >>> @attrs.frozen
    ... class Beyond(InsertionRule):
    ...     def propose(self, look):
    ...         clear = (look.trials.level == look.trials.size - 1) & (look.here.y == 0)
    ...         return np.where(clear, 1.5 * pick(look.trials.doses, look.trials.level), np.nan)
    >>> plan = TrialPlan(target=0.3, doses=[10, 20])
    >>> next_dose(Design(rule=Boin(), insertion=Beyond()), plan, "1NNN 2NNN").dose
    30.0
    """

    @abstractmethod
    def propose(self, look: Look) -> Array:
        """A real dose to add for each trial, or NaN for none.

        The shape is (trials,). A dose that is on the grid already stands for a trigger with no
        room, and leaves the ordinary move. The decision step refuses doses above an eliminated
        one, and any after the last cohort.
        """

    def explain(self, look: Look) -> str:
        """For a batch of one trial that triggers, the observed values and the thresholds."""
        return self.describe(look.key)

    def ceiling(self, plan: TrialPlan) -> float:
        """The highest dose that the rule could ever propose. A recorded one above is refused."""
        return float("inf")


class OutcomeModel(Component, ABC):
    """What happens to a patient given a dose, and when is it known?

    A patient has a DLT when their tolerance, uniform on (0, 1), is below the dose's true rate.

    The model belongs to a comparison, and the simulator supplies its random numbers, so every
    design meets the same patients. Answers have the shape of the arguments.

    >>> @attrs.frozen
    ... class LastWeek(OutcomeModel):
    ...     follow_up = 28.0
    ...     def onset(self, tolerance, rate):
    ...         return 0.75 + 0.25 * tolerance / rate
    ...     def gaps(self, uniform):
    ...         return -10 * np.log(uniform)
    >>> plan = TrialPlan(target=0.3, cohorts=1, cohort_size=1)
    >>> compare("tite-boin", plan, [0.0], outcomes=LastWeek(), trials=10).results[0].duration
    28.0
    """

    @property
    @abstractmethod
    def follow_up(self) -> float:
        """The length of the assessment window. 0 means that outcomes are known at once."""

    @abstractmethod
    def onset(self, tolerance: Array, rate: Array) -> Array:
        """For patients who have a DLT, its time as a share of the window.

        `tolerance / rate` is uniform on (0, 1), and `rate` may be 1.
        """

    @abstractmethod
    def gaps(self, uniform: Array) -> Array:
        """Times between arrivals, in the window's unit, from uniform numbers on (0, 1)."""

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


class Limit(Component, ABC):
    """How far up may the next cohort go? The step lowers any option that goes further.

    >>> @attrs.frozen
    ... class AtMost20More(Limit):
    ...     def within(self, look):
    ...         doses = look.trials.doses
    ...         return doses <= pick(doses, look.trials.level)[:, None] + 20
    >>> design = Design(rule=lambda trial: 3, limit=AtMost20More())
    >>> next_dose(design, TrialPlan(target=0.3, doses=[10, 20, 30, 60]), "1NNN").dose
    30.0
    """

    @abstractmethod
    def within(self, look: Look) -> Array:
        """True at the levels that are within reach, shape (trials, levels)."""


class BackfillRule(Component, ABC):
    """Which lower dose takes a patient who would otherwise be turned away?

    >>> @attrs.frozen
    ... class UpToSix(BackfillRule):
    ...     def open_doses(self, look, rule):
    ...         return look.trials.enrolled < 6
    >>> design, plan = Design(rule=Boin(), backfill=UpToSix()), TrialPlan(target=0.3, cohorts=2)
    >>> late = TimeToEvent(window=3, accrual=20)
    >>> compare(design, plan, [0, 0], outcomes=late, trials=10).results[0].backfilled
    [3.0, 0.0]
    """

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

    The data are complete, and the latest cohort is unknown.

    >>> @attrs.frozen
    ... class NearestObserved(Selection):
    ...     def select(self, look):
    ...         observed = look.everywhere.belief.observed_rate
    ...         rates = np.where(look.trials.available, observed, np.nan)
    ...         return Choice(nearest_level(rates, look.target), rates)
    >>> design = Design(rule=Boin(), selection=NearestObserved())
    >>> select_mtd(design, TrialPlan(target=0.3, levels=3), "1NNN 2NTN").level
    2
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
    """How much of a patient without DLT is one who is still being followed?

    A design that has one decides while patients are pending. Weights have the shape of `share`.

    >>> @attrs.frozen
    ... class Late(PendingWeights):
    ...     def weight(self, share):
    ...         return share**2
    >>> get_design("boin", pending=Late()).pending.weight(np.array([0.5, 1.0])).tolist()
    [0.25, 1.0]
    """

    @abstractmethod
    def weight(self, share: Array) -> Array:
        """The weight after a share of the window, rising from 0 at 0 to 1 at 1."""


class WaitingRule(Component, ABC):
    """With patients pending, may a move be made now?

    Moves and masks have shape (trials,). Leaving an eliminated dose is never held.

    >>> @attrs.frozen
    ... class AllKnown(WaitingRule):
    ...     def review(self, look, rule, moves, rising):
    ...         return np.where(rising & (look.here.pending > 0), WAIT, moves)
    >>> design, plan = get_design("tite-skbd", waiting=AllKnown()), TrialPlan(target=0.3, levels=3)
    >>> patients = [Patient(level=1, dlt=False, enrolled=day) for day in (0, 1, 20)]
    >>> next_dose(design, plan, patients, window=28, on=40).action
    'wait'
    """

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
    """One operating characteristic: the mean of a value, or the ratio of two means.

    Values have shape (trials,).

    >>> @attrs.frozen
    ... class Underdosed(Metric):
    ...     def measure(self, ends, truth):
    ...         return 100 * ends.patients(~truth.is_mtd & ~truth.above_mtd), ends.sample_size
    >>> plan = TrialPlan(target=0.3, cohorts=2)
    >>> round(compare("boin", plan, [0, 0.3], metrics={"under": Underdosed()}).results[0].under)
    50
    """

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
