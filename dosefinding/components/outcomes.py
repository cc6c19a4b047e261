"""When outcomes are known and when patients arrive."""

from typing import Any, Literal

import attrs
import numpy as np

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.inputs.units import (
    in_unit_of_window,
    patients_text,
    read_accrual,
    read_window,
    time_unit,
    written_rate,
)
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import Endpoint, in_dlt_windows
from dosefinding.core.state.belief import TargetKey

MAX_ARRIVALS_PER_WINDOW = 10_000


@attrs.frozen
class InstantOutcomes(OutcomeModel):
    """Every outcome is known before the next cohort arrives.

    >>> InstantOutcomes().follow_up
    0.0
    """

    @property
    def follow_up(self) -> float:
        return 0.0

    def onset(self, tolerance: Array, rate: Array) -> Array:
        return np.zeros(tolerance.shape)

    def gaps(self, uniform: Array) -> Array:
        return np.ones(uniform.shape)


def _window(value: Any, model: "TimeToEvent") -> Any:
    number, unit = read_window(value, model.window_unit)
    if model.time_unit not in ("", time_unit(unit)):
        # A copy's accrual was counted in the old unit, so a bare number gets its warning again.
        object.__setattr__(model, "accrual_unit", "")
    object.__setattr__(model, "window_unit", unit)
    return number


def _accrual(value: Any, model: "TimeToEvent") -> Any:
    # A subclass that declares its own window has not been given it yet.
    window = getattr(model, "window", None)
    number, unit = read_accrual(value, model.accrual_unit, window, model.window_unit)
    object.__setattr__(model, "accrual_unit", unit)
    return number


def _response_window(value: Any, model: "TimeToEvent") -> Any:
    return in_unit_of_window("response_window", value, model.window_unit)


def _share_of_window(shape: str, late_share: float, tolerance: Array, rate: Array) -> Array:
    """When events occur, under a distribution that puts `late_share` in the second half."""
    order, early = tolerance / rate, 1 - late_share
    if shape == "end":
        return np.ones(order.shape)
    if shape == "uniform":
        return np.asarray(np.interp(order, (0, early, 1), (0, 0.5, 1)))

    def hazard(p: Array) -> Array:
        """A function of Pr(T <= t) that is a power of t."""
        return -np.log1p(-p) if shape == "weibull" else p / (1 - p)

    # Neither distribution reaches 1 in finite time, so a rate of 1 borrows a neighbour's shape.
    rate = np.minimum(rate, 0.999)
    whole = hazard(rate)
    power = np.log2(whole / hazard(rate * early))
    share: Array = (hazard(order * rate) / whole) ** (1 / power)
    return share


@attrs.frozen
class TimeToEvent(OutcomeModel):
    """DLTs occur during an assessment window, while further patients arrive.

    The window and the accrual may be written with units. Both are then held as numbers in the
    window's unit, which is that of every time in the results. `window_unit` and `accrual_unit`
    keep the units as they were written, to state them again; they change no figure.

    With a `response_window`, a response is seen when it occurs, and its absence when that window
    closes. The same goes for any other yes-or-no endpoint that a design reads. Without one, either
    result is seen one DLT window after enrolment.

    >>> model = TimeToEvent(window="4 weeks", accrual="1/day")
    >>> model.window, model.accrual, model.time_unit
    (4.0, 7.0, 'week')

    >>> outcomes, plan = TimeToEvent(window=3, accrual=2, arrivals="fixed"), TrialPlan(cohorts=1)
    >>> compare("boin", plan, Scenario([0], target=0.3), outcomes=outcomes).results[0].duration
    4.0
    """

    window_unit: str = attrs.field(default="", kw_only=True, eq=False)
    accrual_unit: str = attrs.field(default="", kw_only=True, eq=False)
    window: float = setting(
        help='The DLT window, such as 28 or "4 weeks".', above=0, read=_window, metavar="TIME"
    )
    accrual: float = setting(
        help="Arrivals per unit of time, such as 2/month.", above=0, read=_accrual, metavar="RATE"
    )
    onset_shape: Literal["weibull", "log-logistic", "uniform"] = setting(
        "weibull", "The distribution of the time to a DLT.", metavar="SHAPE", flag="onset"
    )
    late_share: float = setting(
        0.5, "The share of DLTs in the window's second half.", above=0, below=1, metavar="SHARE"
    )
    arrivals: Literal["poisson", "uniform", "fixed"] = setting(
        "poisson", "The distribution of the gaps between arrivals.", metavar="KIND"
    )
    response_window: float | None = setting(
        None,
        "The time over which a response is assessed, if it has a window of its own.",
        above=0,
        read=_response_window,
        metavar="TIME",
        kw_only=True,
    )
    response_onset: Literal["weibull", "log-logistic", "uniform", "end"] = setting(
        "weibull",
        "The distribution of the time to a response. With end, it is seen as its window closes.",
        metavar="SHAPE",
        kw_only=True,
    )
    response_late_share: float = setting(
        0.5,
        "The share of responses in the second half of their window.",
        above=0,
        below=1,
        metavar="SHARE",
        kw_only=True,
    )

    def __attrs_post_init__(self) -> None:
        if self.response_window is not None:
            in_dlt_windows(self.response_window, self.window)
        else:
            for name in ("response_onset", "response_late_share"):
                if getattr(self, name) != attrs.fields_dict(TimeToEvent)[name].default:
                    raise bad(
                        name, getattr(self, name), "give response_window too, or leave it out"
                    )
        limit = MAX_ARRIVALS_PER_WINDOW
        if not 1 / limit <= self.window * self.accrual <= limit:
            raise bad(
                "accrual",
                self.accrual,
                f"that is {self.window * self.accrual:.4g} arrivals in a window of "
                f"{self.window:g}, and the limits are {1 / limit:g} and {limit:,}; "
                "use one unit of time for both",
            )

    @property
    def follow_up(self) -> float:
        return self.window

    @property
    def time_unit(self) -> str:
        """The name of the window's unit, such as "day". It is empty if the window has none."""
        return time_unit(self.window_unit)

    def settings(self) -> dict[str, object]:
        absent = [name for name in ("window_unit", "accrual_unit") if not getattr(self, name)]
        return {name: value for name, value in super().settings().items() if name not in absent}

    def onset(self, tolerance: Array, rate: Array) -> Array:
        return _share_of_window(self.onset_shape, self.late_share, tolerance, rate)

    def window_of(self, endpoint: Endpoint) -> float | None:
        return self.response_window

    def onset_of(self, endpoint: Endpoint, tendency: Array, rate: Array) -> Array:
        return _share_of_window(self.response_onset, self.response_late_share, tendency, rate)

    def gaps(self, uniform: Array) -> Array:
        if self.arrivals == "fixed":
            return np.full(uniform.shape, 1 / self.accrual)
        spread: Array = 2 * uniform if self.arrivals == "uniform" else -np.log(uniform)
        return spread / self.accrual

    def describe(self, key: TargetKey) -> str:
        shape = self.onset_shape.replace("weibull", "Weibull")
        gaps = "a Poisson process" if self.arrivals == "poisson" else f"{self.arrivals} gaps"
        rate = f"{patients_text(self.accrual)} per unit of time"
        if self.time_unit:
            number = written_rate(self.accrual, self.accrual_unit, self.window_unit)
            rate = f"{patients_text(number)} per {time_unit(self.accrual_unit)}"
        return (
            f"The assessment window is {self._length(self.window)}. Time to DLT is {shape}, with "
            f"{self.late_share:.0%} of DLTs in the window's second half. {self._of_responses()}"
            f"Accrual is {rate} ({gaps})."
        )

    def _length(self, time: float) -> str:
        if self.time_unit:
            return f"{time:g} {self.time_unit}" if time == 1 else f"{time:g} {self.time_unit}s"
        return "1 unit of time" if time == 1 else f"{time:g} units of time"

    def _of_responses(self) -> str:
        if self.response_window is None:
            return ""
        text = f"A response is assessed over {self._length(self.response_window)}"
        if self.response_onset == "end":
            return f"{text}, and is seen only as that window closes. "
        return (
            f"{text}. Time to response is {self.response_onset.replace('weibull', 'Weibull')}, "
            f"with {self.response_late_share:.0%} of responses in that window's second half. "
        )
