"""What can happen to a patient beyond a DLT or none, and how much each outcome is worth."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TypeAlias

import attrs
import numpy as np
import scipy

from dosefinding.core.errors import InputError
from dosefinding.core.numerics.arrays import Array

Categories: TypeAlias = Mapping[str, bool]
"""Outcome categories by name, each with whether it is a DLT."""

RESPONSES: Categories = MappingProxyType({"E": False, "B": True})
"""The two categories with a response: E without a DLT, and B with both."""

LOST = -1
"""In place of an outcome's number: the patient is not evaluable."""


@attrs.frozen
class OutcomeKinds:
    """The outcomes that a trial tells apart, by number.

    Outcome 0 is any other without a DLT, 1 is any other with one, and the categories that some
    component declares follow from 2.
    """

    names: tuple[str, ...] = ()
    toxic: tuple[bool, ...] = ()

    @classmethod
    def of(cls, declared: Iterable[Categories]) -> "OutcomeKinds":
        """The kinds that serve several components."""
        merged: dict[str, bool] = {}
        for name, toxic in (pair for categories in declared for pair in categories.items()):
            if merged.setdefault(name, bool(toxic)) != toxic:
                message = f"Components disagree on whether the outcome {name!r} is a DLT."
                raise InputError(message, "design")
        return cls(tuple(merged), tuple(merged.values()))

    def __len__(self) -> int:
        return 2 + len(self.names)

    @property
    def is_dlt(self) -> Array:
        """Whether each outcome is a DLT. `LOST` may index it too."""
        return np.array([False, True, *self.toxic, False])

    def split(self, whole: Array, dlts: Array, categories: Mapping[str, Array]) -> list[Array]:
        """Counts, or chances, of each outcome, from those of all, of DLTs and of categories."""
        parts = [whole - dlts, dlts]
        for name, toxic in zip(self.names, self.toxic, strict=True):
            parts[toxic] = parts[toxic] - categories[name]
            parts.append(categories[name])
        return parts


def chance_of_both(toxicity: Array, response: Array, correlation: float) -> Array:
    """Pr(a DLT and a response), where each is a standard normal falling under its quantile."""
    if correlation == 0:
        return np.asarray(toxicity * response)
    # Owen's (1956) formula. It divides by each quantile, so 0 is moved aside.
    h, k = (scipy.special.ndtri(np.clip(p, 1e-15, 1 - 1e-15)) for p in (toxicity, response))
    h, k = (np.where(z == 0, 1e-12, z) for z in (h, k))
    root = np.sqrt(1 - correlation**2)
    both = (toxicity + response) / 2 - (h * k < 0) / 2
    for one, other in ((h, k), (k, h)):
        both -= scipy.special.owens_t(one, (other - correlation * one) / (one * root))
    least = np.maximum(toxicity + response - 1, 0)
    return np.asarray(np.clip(both, least, np.minimum(toxicity, response)))
