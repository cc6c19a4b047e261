"""Quick copies of the engines' frozen records, which every stage of every decision makes."""

from collections.abc import Mapping
from typing import Any, TypeVar

Record = TypeVar("Record")


def rebuilt(like: Record, state: Mapping[str, Any], changes: Mapping[str, Any]) -> Record:
    """What `attrs.evolve` gives, in a tenth of the time, for a class with no slots.

    No converter runs. `state` holds every field, and any cached property that still holds.
    """
    if not changes.keys() <= state.keys():
        raise TypeError(f"{type(like).__name__} has no field {min(changes.keys() - state.keys())}")
    copy = object.__new__(type(like))
    copy.__dict__.update(state, **changes)
    return copy
