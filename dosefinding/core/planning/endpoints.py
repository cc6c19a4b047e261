"""What is recorded of a patient. The DLT is the endpoint that every trial has.

A component declares any other as an `Endpoint`. The simulator's draw, the trial's state, the
patient file's column, the outcome string and the figures by dose all follow from that declaration.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias

import attrs
import numpy as np
import scipy

from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.inputs.settings import setting
from dosefinding.core.numerics.arrays import Array, divide

Categories: TypeAlias = Mapping[str, bool]
"""Outcome categories by name, each with whether it is a DLT."""
Value: TypeAlias = bool | str | float | None
"""One patient's result for an endpoint, or None while it is not known."""
MAX_WINDOWS = 100
"""The longest that an endpoint's window can be, in DLT windows."""
LOST = -1
"""In place of an outcome's number: the patient is not evaluable."""


@attrs.frozen
class Endpoint:
    """Something that is recorded of each patient, beside whether they had a DLT.

    A binary or category endpoint is counted in `trials.counts`, together with the DLT. A design
    may read one such endpoint. It may read any number of number endpoints, through
    `trials.measured(name)`, and is then simulated, since it has no exact form.

    Attributes:
        name: One word in lower case. It heads the column in a patient file, and names the true
            values in `Scenario.means`.
        kind: "binary" for yes or no, "category" for one of some categories, or "number".
        window: How long after enrolment the result is known, in DLT windows.
        categories: Each category's name, with whether it is a DLT. A binary endpoint has two, for
            a yes without a DLT and with one, which are called `name` and `name+dlt` by default.
        complete: Whether every patient is in one of the categories. Other data are then refused.
        log_scale: Whether a number is positive, and is averaged on the log scale.
        label: What tables call it, if not by its name.

    >>> Endpoint("exposure", "number", log_scale=True).title
    'exposure'
    >>> Endpoint("biomarker").categories
    {'biomarker': False, 'biomarker+dlt': True}
    """

    name: str = setting(help="The endpoint's name.")
    kind: Literal["binary", "category", "number"] = setting("binary")
    window: float = setting(1.0, above=0, at_most=MAX_WINDOWS)
    categories: Categories = attrs.field(factory=dict, hash=False)
    complete: bool = setting(False)
    log_scale: bool = setting(False)
    label: str = setting("")

    def __attrs_post_init__(self) -> None:
        categories = {str(name): bool(is_dlt) for name, is_dlt in self.categories.items()}
        if self.kind == "binary" and not categories:
            categories = {self.name: False, f"{self.name}+dlt": True}
        object.__setattr__(self, "categories", categories)
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name) or self.name in _OF_EVERY_TRIAL:
            fix = "give one word in lower case that a patient file does not use already"
            raise bad("name", self.name, fix)
        if bool(self.categories) == (self.kind == "number"):
            fix = "give them for a category endpoint, and not for a number"
            raise bad("categories", [*self.categories], fix)

    @property
    def title(self) -> str:
        """What tables call it."""
        return self.label or self.name.replace("_", " ")

    def category_of(self, value: Value, dlt: bool) -> str | None:
        """The category of a patient who has this result, if they are in one."""
        if self.kind == "category":
            return str(value) if value in self.categories else None
        named = (name for name, is_dlt in self.categories.items() if is_dlt == dlt)
        return next(named, None) if value else None

    def value_of(self, category: str) -> Value:
        """The result of a patient whose outcome has this name: a category's, "N" or "T"."""
        return category if self.kind == "category" else category in self.categories

    @property
    def sums(self) -> tuple[str, str, str]:
        """The keys of `trials.counts` that hold a number's count, its sum and its squares' sum."""
        return f"{self.name}:n", f"{self.name}:sum", f"{self.name}:squares"

    def summed(self, values: Array) -> dict[str, Array]:
        """Those three sums over the first axis of some patients' numbers. NaN is left out."""
        is_known = ~np.isnan(values)
        scaled = np.where(is_known, np.log(values) if self.log_scale else values, 0)
        sums = (is_known.sum(axis=0), scaled.sum(axis=0), (scaled**2).sum(axis=0))
        return dict(zip(self.sums, sums, strict=True))


_OF_EVERY_TRIAL = ("patient", "cohort", "level", "dose", "unit", "schedule", "n", "dlt", "weight")


@attrs.frozen(eq=False)
class Measured:
    """A number endpoint's results at each dose. Each array has shape (trials, levels).

    For an endpoint on the log scale, these are figures of the natural logarithms.

    Attributes:
        n: The patients who have a result.
        total, squares: The sum of their results, and of the squares.

    >>> Measured(np.array([[2]]), np.array([[4.0]]), np.array([[10.0]])).variance.tolist()
    [[2.0]]
    """

    n: Array
    total: Array
    squares: Array

    @property
    def mean(self) -> Array:
        """The mean result, or NaN where there is none."""
        return divide(self.total, self.n, np.nan)

    @property
    def variance(self) -> Array:
        """The sample variance, or NaN where there are fewer than two results."""
        spread = np.maximum(self.squares - self.total * divide(self.total, self.n), 0)
        return divide(spread, self.n - 1, np.nan)


@attrs.frozen
class OutcomeKinds:
    """The endpoints that a trial records, and the kinds of outcome that they tell apart.

    Kinds are numbered: 0 is any other without a DLT, 1 is any other with one, and the categories of
    the counted endpoint follow from 2.

    Attributes:
        counted: The binary or category endpoint, if there is one.
        numbers: The number endpoints.
        has_own_window: Whether the counted endpoint is an event that is seen when it occurs. If
            not, its result is seen as its window closes.
    """

    counted: Endpoint | None = None
    numbers: tuple[Endpoint, ...] = ()
    has_own_window: bool = False

    @classmethod
    def of(cls, declared: Iterable[Endpoint]) -> "OutcomeKinds":
        """What serves several components, each of which may declare the same endpoint."""
        counted, numbers = None, dict[str, Endpoint]()
        for endpoint in declared:
            if endpoint.kind != "number":
                counted = endpoint if counted is None else _together(counted, endpoint)
            elif numbers.setdefault(endpoint.name, endpoint) != endpoint:
                raise bad(
                    "design", endpoint.name, "components declare it differently; make them agree"
                )
        return cls(counted, tuple(numbers.values()))

    @property
    def binary(self) -> Endpoint | None:
        """The counted endpoint, if it is a yes or no."""
        return self.counted if self.counted and self.counted.kind == "binary" else None

    def with_window(self, window: float | None) -> "OutcomeKinds":
        """The same, where any yes-or-no endpoint is an event with a window, in DLT windows."""
        if window is None or self.binary is None:
            return self
        return OutcomeKinds(attrs.evolve(self.binary, window=window), self.numbers, True)

    @property
    def endpoints(self) -> tuple[Endpoint, ...]:
        """All of them, the counted one first."""
        return self.numbers if self.counted is None else (self.counted, *self.numbers)

    @property
    def names(self) -> tuple[str, ...]:
        """The categories that are counted."""
        return tuple(self.counted.categories) if self.counted else ()

    @property
    def toxic(self) -> tuple[bool, ...]:
        """Whether each of those is a DLT."""
        return tuple(self.counted.categories.values()) if self.counted else ()

    @property
    def window(self) -> float:
        """How long after enrolment the last of the endpoints is known, in DLT windows."""
        return max((endpoint.window for endpoint in self.endpoints), default=1.0)

    def __len__(self) -> int:
        return 2 + len(self.names)

    @property
    def is_dlt(self) -> Array:
        """Whether each kind of outcome is a DLT. `LOST` may index it too."""
        return np.array([False, True, *self.toxic, False])

    def empty_counts(self, nobody: Array) -> dict[str, Array]:
        """`trials.counts` before any patient, given a table of zeros."""
        sums = (key for endpoint in self.numbers for key in endpoint.sums)
        return dict.fromkeys(self.names, nobody) | {key: nobody.astype(float) for key in sums}

    def split(self, whole: Array, dlts: Array, categories: Mapping[str, Array]) -> list[Array]:
        """Counts, or chances, of each kind, from those of all, of DLTs and of categories."""
        parts = [whole - dlts, dlts]
        for name, toxic in zip(self.names, self.toxic, strict=True):
            parts[toxic] = parts[toxic] - categories[name]
            parts.append(categories[name])
        return parts


def in_dlt_windows(response_window: float, window: float) -> float:
    """The length of the response's window, as a multiple of the DLT's."""
    if not 1 / MAX_WINDOWS <= response_window / window <= MAX_WINDOWS:
        fix = (
            f"it must be within a factor of {MAX_WINDOWS} of the DLT window, {window:g}; use one "
            "unit of time for both"
        )
        raise bad("response_window", response_window, fix)
    return response_window / window


def _together(one: Endpoint, other: Endpoint) -> Endpoint:
    """One endpoint from two declarations. Categories that are declared apart exclude each other."""
    if one.name != other.name and "category" not in (one.name, other.name):
        raise InputError(
            f"Components read both {show(one.name)} and {show(other.name)}, and a design can count "
            "only one endpoint beside the DLT: declare their combinations as one's categories.",
            "design",
        )
    if one.window != other.window:
        raise bad("design", one.name, "components give it different windows; make them agree")
    for name in one.categories.keys() & other.categories.keys():
        if one.categories[name] != other.categories[name]:
            message = f"Components disagree on whether the outcome {name!r} is a DLT."
            raise InputError(message, "design")
    categories = {**one.categories, **other.categories}
    wider = other if other.kind == "category" else one
    return attrs.evolve(wider, categories=categories, complete=one.complete or other.complete)


def chance_of_both(toxicity: Array, other: Array, correlation: float) -> Array:
    """Pr(a DLT and another event), where each is a standard normal falling under its quantile."""
    if correlation == 0:
        return np.asarray(toxicity * other)
    # Owen's (1956) formula. It divides by each quantile, so 0 is moved aside.
    h, k = (scipy.special.ndtri(np.clip(p, 1e-15, 1 - 1e-15)) for p in (toxicity, other))
    h, k = (np.where(z == 0, 1e-12, z) for z in (h, k))
    root = np.sqrt(1 - correlation**2)
    both = (toxicity + other) / 2 - (h * k < 0) / 2
    for first, second in ((h, k), (k, h)):
        both -= scipy.special.owens_t(first, (second - correlation * first) / (first * root))
    least = np.maximum(toxicity + other - 1, 0)
    return np.asarray(np.clip(both, least, np.minimum(toxicity, other)))
