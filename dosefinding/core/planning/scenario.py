"""Scenarios: the true DLT rates under which designs are judged."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.inputs.notation import read_table, shape_text
from dosefinding.core.inputs.settings import checked, setting
from dosefinding.core.inputs.units import unit_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import MAX_LEVELS, TrialPlan, check_doses
from dosefinding.core.planning.responses import RESPONSE

_LOGIT_LIMIT = 1e-9


def _expit(logit: Any) -> Any:
    # The built-in curves are evaluated whenever a command starts, too early to import SciPy's.
    return np.exp(-np.logaddexp(0, -logit))


@attrs.frozen
class SigmoidEmax:
    """The dose-toxicity curve p = d^gamma / (ec50^gamma + d^gamma).

    >>> SigmoidEmax(ec50=20, gamma=2)(np.array([10, 20])).round(2).tolist()
    [0.2, 0.5]
    """

    ec50: float = setting(help="The dose at which half of patients have a DLT.", above=0)
    gamma: float = setting(help="The curve's steepness.", above=0)

    def __call__(self, dose: Any) -> Any:
        with np.errstate(divide="ignore"):
            return _expit(self.gamma * np.log(np.divide(dose, self.ec50)))


def _evaluate(curve: Callable[[float], float], doses: Array) -> Array:
    if isinstance(curve, SigmoidEmax) and (doses >= 0).all():
        return np.asarray(curve(doses), float)
    values, index = np.unique(doses, return_inverse=True)
    rates = [checked(f"curve({dose:g})", curve(dose), float) for dose in values.tolist()]
    for dose, rate in zip(values, rates, strict=True):
        if not 0 <= rate <= 1:
            raise bad(f"curve({dose:g})", rate, "a curve must give rates from 0 to 1")
    return np.array(rates)[index].reshape(doses.shape)


def _as_means(given: Any) -> dict[str, tuple[float, ...]]:
    listed = checked("means", given, Mapping)
    return {
        str(name): checked(f"means of {name}", one, tuple[float, ...])
        for name, one in listed.items()
    }


def _as_truth(value: Any, scenario: Any) -> Any:
    rates, shape = read_table("truth", value)
    object.__setattr__(scenario, "shape", shape)
    return rates


@attrs.frozen
class Scenario:
    """True DLT rates at the planned doses. Its own target and doses, if any, outrank the plan's.

    For two drugs, give `truth` as a list of rows, one for each level of drug A. It is kept row by
    row in one tuple, with its `shape`. `efficacy` holds true response rates, and `correlation` is
    that of the two standard normals behind a patient's DLT and response. `means` holds the truth
    of any other `Endpoint` at each level, by its name: a binary one's rate, or a number's mean.
    `unit` and `unit_b` are the doses' units, if they are known; a plan in others is refused.

    >>> Scenario([[0.05, 0.1, 0.3], [0.1, 0.3, 0.5]]).shape
    (2, 3)
    >>> Scenario([0.1, 0.3], efficacy=[0.2, 0.5], correlation=0.3).efficacy
    (0.2, 0.5)
    """

    truth: tuple[float, ...] = setting(
        help="The true rate at each level.", at_least=0, at_most=1, read=_as_truth
    )
    name: str = attrs.field(default="", converter=str)
    target: float | None = setting(None, "The target DLT rate.", above=0, below=1)
    doses: tuple[float, ...] | None = setting(None, "The real doses.")
    curve: Callable[[float], float] | None = None
    shape: tuple[int, ...] | None = setting(
        None,
        "For two drugs, the levels of each.",
        at_least=1,
        read=lambda value, scenario: scenario.shape or value,
    )
    doses_b: tuple[float, ...] | None = setting(None, "A second drug's real doses.")
    efficacy: tuple[float, ...] | None = setting(
        None, "The true response rate at each level.", at_least=0, at_most=1
    )
    correlation: float = setting(0.0, "Between DLT and response.", above=-1, below=1)
    means: Mapping[str, tuple[float, ...]] = attrs.field(
        factory=dict, converter=_as_means, kw_only=True, hash=False
    )
    unit: str | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)
    unit_b: str | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)

    def _check_units(self, plan: TrialPlan) -> None:
        """Refuse doses in another unit than the trial's, since none is converted."""
        for field in ("unit", "unit_b"):
            own, planned = getattr(self, field), getattr(plan, field)
            if own and planned and not unit_of(own).agrees(unit_of(planned)):
                fix = f"the doses of scenario {show(self.name)} are in {own}; give both in one unit"
                raise bad(field, planned, fix)

    def __attrs_post_init__(self) -> None:
        self._check_size_and_doses()
        self._check_other_endpoints()
        if self.curve is not None and (
            self.doses is None
            or not np.allclose(_evaluate(self.curve, np.array(self.doses)), self.truth, atol=1e-9)
        ):
            raise bad("truth", self.truth, "it must lie on the curve; use Scenario.from_curve")

    def _check_size_and_doses(self) -> None:
        if self.shape and len(self.truth) > MAX_LEVELS:
            fix = f"that is {len(self.truth)} cells, and the limit is {MAX_LEVELS}; use fewer"
            raise bad("truth", shape_text(self.shape), fix)
        if not 1 <= len(self.truth) <= MAX_LEVELS:
            raise bad("truth", self.truth, f"give between 1 and {MAX_LEVELS} rates")
        if self.shape and (len(self.shape) != 2 or math.prod(self.shape) != len(self.truth)):
            raise bad("shape", shape_text(self.shape), "give the truth's rows and columns")
        if bool(self.shape and self.doses) != bool(self.doses_b):
            raise bad("doses_b", self.doses_b, "give both drugs' doses with a table, or neither")
        given = (("doses", self.doses), ("doses_b", self.doses_b))
        for (field, doses), count in zip(given, self.shape or [len(self.truth)], strict=False):
            if doses is not None:
                check_doses(doses, field)
                if len(doses) != count:
                    raise bad(field, doses, f"give one dose for each of the {count} true rates")

    def _check_other_endpoints(self) -> None:
        if self.efficacy is not None and self.shape:
            raise bad("efficacy", self.efficacy, "responses are for one drug only; leave it out")
        if self.efficacy is not None and len(self.efficacy) != len(self.truth):
            fix = f"give one response rate for each of the {len(self.truth)} true DLT rates"
            raise bad("efficacy", self.efficacy, fix)
        for name, values in self.means.items():
            if name == RESPONSE.name:
                raise bad("means", name, "give the true response rates as efficacy")
            if len(values) != len(self.truth):
                raise bad(
                    f"means of {name}", values, f"give one for each of the {len(self.truth)} levels"
                )
        if self.correlation and self.efficacy is None and not self.means:
            raise bad("correlation", self.correlation, "give response rates too, or leave it out")

    @classmethod
    def from_curve(
        cls,
        curve: Callable[[float], float],
        doses: Sequence[float],
        *,
        name: str = "",
        target: float | None = None,
    ) -> "Scenario":
        """A scenario whose rate at any dose is `curve(dose)`."""
        grid = checked("doses", doses, tuple[float, ...])
        check_doses(grid)
        return cls(tuple(_evaluate(curve, np.array(grid)).tolist()), name, target, grid, curve)

    def true_values(self, endpoint: str) -> Array:
        """An endpoint's true rate or mean at each level, or an `InputError` if there is none."""
        given = self.efficacy if endpoint == RESPONSE.name else self.means.get(endpoint)
        if given is not None:
            return np.array(given)
        if endpoint == RESPONSE.name:
            raise InputError(
                f"efficacy is missing: responses are needed, and scenario {show(self.name)} has no "
                "response rates; give them, such as --efficacy 0.1,0.3,0.4.",
                "efficacy",
            )
        raise InputError(
            f"means is missing: scenario {show(self.name)} has no true {endpoint}; give one value "
            f"for each level, as in Scenario(truth, means={{{endpoint!r}: [...]}}).",
            "means",
        )

    def rate_at(self, doses: Array) -> Array:
        """The true rate at any positive doses.

        With no curve, logit(p) is interpolated linearly in log dose and the end segments are
        extended. For that alone, rates of 0 and 1 are moved inwards by 1e-9.
        """
        if self.curve is not None:
            return _evaluate(self.curve, doses)
        if self.doses is None or self.doses[0] <= 0:
            raise bad("doses", self.doses, "rates between levels need real, positive doses")
        grid, truth = np.array(self.doses), np.array(self.truth)
        if len(grid) == 1:
            return np.full(doses.shape, truth[0])
        inside = np.clip(truth, _LOGIT_LIMIT, 1 - _LOGIT_LIMIT)
        height = np.log(inside / (1 - inside))
        low = np.clip(np.searchsorted(grid, doses) - 1, 0, len(grid) - 2)
        along = np.log(doses / grid[low]) / np.log(grid[low + 1] / grid[low])
        rates = _expit(height[low] + along * (height[low + 1] - height[low]))
        rates = np.where((doses == grid[low]) | (truth[low] == truth[low + 1]), truth[low], rates)
        return np.where(doses == grid[low + 1], truth[low + 1], rates)
