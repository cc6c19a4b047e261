"""What belongs to a study and not to a design: outcomes and metrics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from dosefinding.core.errors import InputError
from dosefinding.core.interfaces.component import Component
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.answers import name_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import Endpoint, chance_of_both
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.state.endings import Endings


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

    def window_of(self, endpoint: Endpoint) -> float | None:
        """The window of a yes-or-no endpoint whose event is seen when it occurs, if it is.

        It is in the unit of `follow_up`. By default there is none, and the result is seen when the
        endpoint's declared window closes.
        """
        return None

    def onset_of(self, endpoint: Endpoint, tendency: Array, rate: Array) -> Array:
        """For patients who have that event, its time as a share of that window.

        `tendency / rate` is uniform on (0, 1). By default the event is seen as the window closes.
        """
        return np.ones(tendency.shape)

    def category_chances(self, scenario: Scenario) -> Mapping[str, Array]:
        """The chance of each outcome category at each planned level, shape (levels,).

        The categories that are DLTs must not exceed the true rate, nor the others the rest. By
        default they are `RESPONSES`, if the scenario has response rates.
        """
        return {} if scenario.efficacy is None else binary_chances(RESPONSE, scenario)

    def values(self, endpoint: Endpoint, means: Array, tolerance: Array, uniform: Array) -> Array:
        """Patients' results for a number endpoint, in the shape of the three arrays.

        `means` is the scenario's true value at each patient's dose, and `uniform` is a draw on
        (0, 1) for this endpoint alone. A patient has a DLT if their `tolerance` is under the true
        rate, so a result that uses it too can go with toxicity.
        """
        raise InputError(
            f"{name_of(self)} draws no {endpoint.title}: give an outcome model whose method values "
            "does.",
            "outcomes",
        )


def binary_chances(endpoint: Endpoint, scenario: Scenario) -> dict[str, Array]:
    """The chances of a yes without a DLT and with one, from the scenario's true rates."""
    rates = scenario.true_values(endpoint.name)
    both = chance_of_both(np.array(scenario.truth), rates, scenario.correlation)
    return {name: both if is_dlt else rates - both for name, is_dlt in endpoint.categories.items()}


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
