"""What is believed of the doses, and which one is chosen in the end."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from dosefinding.core.interfaces.component import Component
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import LAST_LEVEL, Trials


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

    def pools_doses(self) -> bool:
        """Whether the data at one dose may change what is believed of another."""
        return True

    def for_simulation(self) -> "Posterior":
        """What stands in for it in operating characteristics, such as a coarser integration."""
        return self

    def default_selection(self) -> "Selection | None":
        """The selection of a design that names none. None: isotonic regression of the means."""
        return None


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

    def describe_aim(self, key: TargetKey) -> str | None:
        """What the selection seeks, to follow "the dose" in a protocol's overview.

        By default the overview refers to the rule of selection, and defines nothing itself.
        """
        return None

    def first_memory(self) -> Mapping[str, int]:
        return {LAST_LEVEL: 0} if self.reads_last_level else {}

    def next_memory(self, look: Look, destination: Array) -> Mapping[str, Array]:
        return {LAST_LEVEL: look.trials.level} if self.reads_last_level else {}
