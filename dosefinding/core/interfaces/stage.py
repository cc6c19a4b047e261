"""A second stage, which follows a design's own end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from dosefinding.core.interfaces.component import Component
from dosefinding.core.interfaces.safety import SafetyRule
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look

SECOND_STAGE = "second_stage"
"""A design with stages of its own keeps a memory of this name, which is 1 after its first."""


class Stage(Component, ABC):
    """What happens after a design has ended, and has selected a dose?

    Some doses go on as the stage's arms. Patients are then enrolled in blocks, each in a random
    order, until the stage asks for no more. Enrolment never pauses, so `block` and the safety rule
    may meet pending patients. Whatever a stage answers, nobody gets a dose that is not an open arm.

    In each look, `trials` counts everybody, and `trials.stage` has the arms and the stage's own
    patients. The belief at a dose is from its own counts, under a uniform prior.

    >>> @attrs.frozen
    ... class SixMore(Stage):
    ...     def carry(self, look, selected):
    ...         return np.arange(look.trials.width) == selected[:, None]
    ...     def block(self, look):
    ...         return 6 - look.trials.stage.patients.enrolled
    ...     def safety(self, is_final):
    ...         return OverdoseControl()
    ...     def select(self, look):
    ...         rates = look.everywhere.belief.observed_rate
    ...         return Choice(look.trials.stage.first_selection, rates)
    >>> plan = TrialPlan(target=0.3, cohorts=2)
    >>> simulate_trial(get_design("boin", then=SixMore()), plan, [0, 0]).outcomes
    '1NNN 2NNN 2NNNNNN'
    """

    @abstractmethod
    def carry(self, look: Look, selected: Array) -> Array:
        """True at the arms, shape (trials, levels), given the level that the first stage selected.

        The look is the first stage's last. An arm must be open, and tried or under that level.
        """

    @abstractmethod
    def block(self, look: Look) -> Array:
        """The next block's places at each level, shape (trials, levels). With none, enrolment ends.

        Places anywhere but at an open arm are dropped.
        """

    @abstractmethod
    def safety(self, is_final: bool) -> SafetyRule:
        """The rule that closes arms before each block or, if `is_final`, on the complete data.

        It is asked about every tried dose. One that reads responses must set
        `handles_pending_results`.
        """

    @abstractmethod
    def select(self, look: Look) -> Choice:
        """The choice on complete data. Anything but an open arm is turned into no selection."""

    def most_patients(self, plan: TrialPlan) -> int | None:
        """A bound on the evaluable patients that the stage adds, which documents state."""
        return None

    def explain(self, look: Look) -> str:
        """For a batch of one trial, why the next block has the places that it has."""
        return ""

    def describe_in_steps(self, plan: TrialPlan, key: TargetKey) -> Sequence[str]:
        """The stage's description as separate rules, which a document numbers."""
        return [self.describe_for(plan, key)]

    def describe_choice(self) -> str:
        """How `select` chooses, in a sentence."""
        return ""
