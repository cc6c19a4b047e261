"""The copies and snapshots of a component that it is compared with."""

import copy
import importlib
import io
import pickle
import random
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from dosefinding.components.function_rule import FunctionRule
from dosefinding.core.interfaces import Component
from dosefinding.core.state.look import Look

_DEEPEST = 12


def snapshot(value: Any, depth: int = 0) -> Any:
    """Plain data that changes whenever the value does."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    if isinstance(value, random.Random):
        return value.getstate()
    if value is None or isinstance(value, bool | int | float | str | np.generic):
        return repr(value)
    if depth > _DEEPEST or (callable(value) and not isinstance(value, Component)):
        return None
    return [snapshot(item, depth + 1) for item in _contents(value)]


def _contents(value: Any) -> Iterable[Any]:
    """What a container or an object holds."""
    if isinstance(value, FunctionRule):
        # A generator that a function closes over is its state.
        held = (cell.cell_contents for cell in getattr(value.function, "__closure__", None) or ())
        return [one for one in held if isinstance(one, random.Random | np.random.Generator)]
    if isinstance(value, Look):
        return [value.trials]
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple | set):
        return value
    return [getattr(value, name, None) for name in _attributes(value)]


def _attributes(value: Any) -> list[str]:
    """An object's attributes, less its caches. A field with `init=False` and `eq=False` is one."""
    cls: Any = type(value)
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    names = {field.name for field in fields} | set(getattr(value, "__dict__", ()))
    names -= {field.name for field in fields if not (field.init or field.eq)}
    return sorted(one for one in names if not isinstance(getattr(cls, one, None), cached_property))


def through_pickle(component: Component) -> Any:
    """A component as a worker process receives it."""
    try:
        cloudpickle = importlib.import_module("cloudpickle")
    except ImportError:
        cloudpickle = importlib.import_module("joblib.externals.cloudpickle")
    classes: dict[type, dict[str, Any]] = {}

    def note(pickler: Any, value: Any) -> Any:
        reduced = cloudpickle.Pickler.reducer_override(pickler, value)
        if isinstance(value, type) and reduced is not NotImplemented:
            classes[value] = dict(vars(value))
        return reduced

    data = io.BytesIO()
    type("Pickler", (cloudpickle.Pickler,), {"reducer_override": note})(data).dump(component)
    try:
        return pickle.loads(data.getvalue())
    finally:
        # Loading a class that went by value overwrites the original's methods with copies.
        for cls, members in classes.items():
            for name, member in members.items():
                if vars(cls).get(name) is not member:
                    setattr(cls, name, member)


def copied(component: Any) -> Any:
    """A deep copy, or the component itself if it cannot be copied."""
    try:
        return copy.deepcopy(component)
    except Exception:
        # What cannot be copied cannot be pickled either, and that check says so.
        return component
