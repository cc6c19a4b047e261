"""Where the next patients go, and when."""

from abc import ABC, abstractmethod
from typing import ClassVar

from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Answer

ESCALATE = 1
STAY = 0
DEESCALATE = -1
WAIT = 1000
"""A move that holds enrolment while patients are pending. With none pending it is a stay."""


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

    def explain_plainly(self, look: Look) -> str:
        """The same reason in a sentence or two for a clinician, which advice gives first.

        It follows a sentence that gives the current dose's patients and DLTs. By default it is
        `explain`, and it returns to that in a subclass that changes `decide` or `explain`.
        """
        return self.explain(look)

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

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        """What the rule's answers can be, so that a protocol has only the rules that apply.

        Give one of "steps" (one level up or down, or a stay), "jumps" (moves of any size) and
        "choices" (a dose that is open and within any limit). Add "skips" if it may rise by more
        than one level, "lots" if options have chances, "ties" if it offers cells that are equally
        good, "sizes" if it sizes cohorts, and "stops" if it may end the trial. By default the
        protocol allows for anything.
        """
        return {"jumps", "skips", "lots", "sizes", "stops"}

    def reads_margins(self) -> bool:
        """Whether the rule may use the target key's margins. If not, setting them is warned of."""
        return True

    def under_limit(self, limit: "Limit | None") -> "DecisionRule":
        """The rule as a design with this limit uses it. A rule's own limit may give way to it."""
        return self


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

    def reads_margins(self) -> bool:
        """Whether the rule may use the target key's margins. If not, setting them is warned of."""
        return True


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

    def allows_skipping(self) -> bool:
        """Whether the limit expressly lets the dose rise by more than one level at once."""
        return False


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

    Moves and masks have shape (trials,). Leaving an eliminated dose is never held. Nor is leaving
    one that was removed singly, unless the class sets `holds_at_removed_dose = True`.

    >>> @attrs.frozen
    ... class AllKnown(WaitingRule):
    ...     def review(self, look, rule, moves, rising):
    ...         return np.where(rising & (look.here.pending > 0), WAIT, moves)
    >>> design, plan = get_design("tite-skbd", waiting=AllKnown()), TrialPlan(target=0.3, levels=3)
    >>> patients = [Patient(level=1, dlt=False, enrolled=day) for day in (0, 1, 20)]
    >>> next_dose(design, plan, patients, window=28, on=40).action
    'wait'
    """

    holds_at_removed_dose: ClassVar[bool] = False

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

    def explain_verdict_plainly(self, look: Look, rule: DecisionRule) -> str:
        """The same reason for a clinician.

        By default it is the rule's plain reason, unless `explain_verdict` has its own account.
        """
        account = self.explain_verdict(look, rule)
        return rule.explain_plainly(look) if account == rule.explain(look) else account

    def explain(self, look: Look) -> str:
        """For a batch of one trial whose move was held, the observed value and the threshold."""
        return self.describe(look.key)
