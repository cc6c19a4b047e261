"""Checking what a component returns, so that a careless one gives an error and not a figure."""

import math

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.arrays import TOLERANCE, Array

Shape = tuple[int, ...]


def is_foreign(thing: object) -> bool:
    """Whether a component's class, or the function that it adapts, comes from another package."""
    return not is_ours(definition_of(thing))


def definition_of(thing: object) -> object:
    """A component's class, or the function that it adapts."""
    return getattr(thing, "function", type(thing))


def is_ours(definition: object) -> bool:
    """Whether a class or a function is defined in this package."""
    return module_of(definition) == "dosefinding"


def module_of(definition: object) -> str:
    """The top-level module that defines a class or a function."""
    return str(getattr(definition, "__module__", None)).partition(".")[0]


def name_of(source: object) -> str:
    """A component as a message names it."""
    if isinstance(source, str):
        return source
    return str(getattr(getattr(source, "function", None), "__name__", type(source).__name__))


def _array(source: object, answer: object, shape: Shape, kinds: str, wanted: str) -> Array:
    array = np.asarray(answer)
    if array.shape != shape or array.dtype.kind not in kinds:
        raise ComponentError(
            f"{name_of(source)} returned {array.dtype} values of shape {array.shape}: "
            f"return an array of {wanted} of shape {shape}.",
            "design",
        )
    return array


def flags(source: object, answer: object, shape: Shape) -> Array:
    """An answer that must be true or false."""
    return _array(source, answer, shape, "b", "true or false values")


def integers(
    source: object,
    answer: object,
    shape: Shape,
    least: float = -math.inf,
    most: float = math.inf,
    what: str = "a value",
) -> Array:
    """An answer that must be whole numbers in a range."""
    array = _array(source, answer, shape, "iu", "whole numbers").astype(np.intp, copy=False)
    if (least, most) != (-math.inf, math.inf):
        in_range(source, array, least, most, what)
    return array


def numbers(
    source: object,
    answer: object,
    shape: Shape,
    least: float = -math.inf,
    most: float = math.inf,
    what: str = "a value",
    blanks: bool = False,
) -> Array:
    """An answer that must be finite numbers in a range. `blanks` lets NaN stand for none."""
    array = _array(source, answer, shape, "iuf", "numbers")
    in_range(source, array[~np.isnan(array)] if blanks else array, least, most, what)
    return array


def in_range(source: object, values: Array, least: float, most: float, what: str) -> Array:
    """Values that must be finite and in a range, to rounding."""
    for end in (float(values.min()), float(values.max())) if values.size else ():
        if not (math.isfinite(end) and least - TOLERANCE <= end <= most + TOLERANCE):
            wanted = "finite numbers"
            if math.isfinite(least):
                wanted += f" from {least:g}"
            if math.isfinite(most):
                wanted += f" to {most:g}"
            message = f"{name_of(source)} returned {what} of {end:.6g}: return {wanted}."
            raise ComponentError(message, "design")
    return values
