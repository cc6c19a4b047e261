"""The CRM's two models. In both, the DLT rate falls with z = hazard * exp(beta).

A dose's hazard is the z at which the rate is its skeleton value.
"""

import math

import attrs
import numpy as np

from dosefinding import Array


@attrs.frozen
class Power:
    """p = exp(-z), so the hazard is -ln(skeleton).

    Attributes:
        highest: The rate that the curve never reaches.
        curvature: About the most that a patient adds to the log density's curvature in beta.
        pull: A patient's log likelihood has a slope in beta of at most this over z.
    """

    highest = curvature = pull = 1.0

    def hazard(self, rate: float | Array) -> Array:
        """The z that gives a rate."""
        return np.asarray(-np.log(rate))

    def log_rate(self, z: Array) -> Array:
        """ln p."""
        return -z


@attrs.frozen
class Logistic:
    """logit p = intercept - z. It has the attributes and methods of `Power`."""

    intercept: float

    @property
    def highest(self) -> float:
        return 1 / (1 + math.exp(-self.intercept))

    @property
    def curvature(self) -> float:
        return 1 + self.intercept**2 / 4

    @property
    def pull(self) -> float:
        return (self.intercept + 2) ** 2

    def hazard(self, rate: float | Array) -> Array:
        return np.asarray(np.maximum(self.intercept - np.log(rate) + np.log1p(-rate), 0))

    def log_rate(self, z: Array) -> Array:
        return np.asarray(-np.logaddexp(0, z - self.intercept))


Curve = Power | Logistic
