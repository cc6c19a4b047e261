"""A posterior density that is computed only if something reads it, as a plot does."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from dosefinding.core.state.belief import Belief

_POINTS = 400


@attrs.frozen(eq=False, slots=False)
class Density:
    """The density of a belief about one dose, on equal steps from 0 to 1."""

    _belief: Belief

    @cached_property
    def _heights(self) -> tuple[float, ...]:
        edges = tuple(np.linspace(0, 1, _POINTS + 1).tolist())
        return tuple((self._belief.masses(edges)[0] * _POINTS).tolist())

    def __iter__(self) -> Iterator[float]:
        return iter(self._heights)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain tuple, since a belief may not be able to leave its process."""
        return tuple, (self._heights,)
