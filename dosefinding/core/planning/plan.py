"""What is fixed before a trial starts."""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.inputs.notation import place_text, read_cell, read_shape, shape_text
from dosefinding.core.inputs.settings import setting
from dosefinding.core.inputs.units import split_doses, unit_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.space import DoseSpace, Place, space_of

MAX_LEVELS = 60
MAX_PATIENTS = 500
DEFAULT_COHORTS = 10


def check_doses(doses: tuple[float, ...], field: str = "doses") -> None:
    """Refuse a grid that is empty, too long, unsorted or repeats a dose."""
    if not 1 <= len(doses) <= MAX_LEVELS:
        raise bad(field, doses, f"give between 1 and {MAX_LEVELS} doses")
    if any(low >= high for low, high in itertools.pairwise(doses)):
        raise bad(field, doses, "list each dose once, from the lowest to the highest")


def label_key(label: object) -> str:
    """A level's label without what does not tell it from another: "DL −1" is "-1"."""
    text = re.sub("[\u2010-\u2014\u2212]", "-", "".join(str(label).casefold().split()))
    return re.sub(r"^((dose)?level|dl|l)?\+?(?=-?\d)|(?<=\d)\.0+$", "", text)


def _with_unit(doses: str, unit: str) -> Callable[[Any, Any], Any]:
    """A reader of the field `doses`, which moves their unit to the field `unit` above it."""

    def read(value: Any, plan: Any) -> Any:
        figures, written = split_doses(doses, value)
        stated = getattr(plan, unit)
        if written and stated and not unit_of(written).agrees(unit_of(stated)):
            raise bad(unit, stated, f"the doses are in {written}; leave it out")
        object.__setattr__(plan, unit, stated or written)
        return figures

    return read


def _as_labels(value: Any, _: object) -> Any:
    if isinstance(value, str) and value.strip().lower() != "none":
        value = re.split("[,;]", value) if re.search("[,;]", value) else value.split()
    listed = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(label).strip() for label in value] if listed else value


class _Unstated(int):
    """A default, which a plan can tell from the same number given."""


def _as_start(value: Any, plan: "TrialPlan") -> Any:
    if isinstance(value, _Unstated):
        usual = (at for at, one in enumerate(plan.labels or (), 1) if label_key(one)[:1] != "-")
        return next(usual, 1)
    return read_cell(plan.level_of("start", value))


@attrs.frozen(kw_only=True)
class TrialPlan:
    """The target, the doses and the cohorts. Scenarios or data supply what is left out.

    `labels` are the protocol's own names for the levels. With them, a level given as text is a
    label, an integer still counts from 1, and the trial starts at the first that is not negative.

    Two drugs are planned by `levels="3x5"`, or by `doses` with `doses_b`. A level is then a cell,
    such as `(2, 3)` or `"2.3"`.

    Doses that are `added` take no part in the scale of distances, nor in any default that a model
    takes from the doses. So they change no estimate at the others until they have patients.

    >>> plan = TrialPlan(doses="5 mg, 10 mg, 20 mg", labels="-1,1,2")
    >>> plan.doses, plan.unit, plan.start
    ((5.0, 10.0, 20.0), 'mg', 2)
    """

    target: float | None = setting(None, "The target DLT rate.", above=0, below=1, metavar="RATE")
    unit: str | None = setting(None, "The doses' unit and any schedule, such as mg or mg BID.")
    doses: tuple[float, ...] | None = setting(
        None, "The real doses, lowest first.", read=_with_unit("doses", "unit"), metavar="LIST"
    )
    unit_b: str | None = setting(None, "The unit of a second drug's doses.")
    doses_b: tuple[float, ...] | None = setting(
        None,
        "A second drug's doses, lowest first.",
        read=_with_unit("doses_b", "unit_b"),
        metavar="LIST",
    )
    labels: tuple[str, ...] | None = setting(
        None,
        "The protocol's names for the levels, such as -1,1,2,3.",
        read=_as_labels,
        metavar="LIST",
    )
    levels: int | tuple[int, ...] | None = setting(
        None,
        "The number of equally spaced doses, or 3x5 for two drugs.",
        at_least=1,
        at_most=MAX_LEVELS,
        read=read_shape,
        metavar="N",
    )
    log_doses: bool = setting(False, "Measure the distance between doses on the log scale.")
    cohorts: int | None = setting(
        None,
        "The number of cohorts. If absent, 10 in a comparison and no limit in a real trial.",
        at_least=1,
        at_most=MAX_PATIENTS,
        metavar="N",
    )
    cohort_size: int | tuple[int, ...] = setting(
        3,
        "Patients in a cohort, or in each cohort in turn.",
        at_least=1,
        at_most=MAX_PATIENTS,
        metavar="N",
    )
    start: int | tuple[int, ...] = setting(
        _Unstated(1),
        "The first cohort's level, or its label.",
        at_least=1,
        read=_as_start,
        metavar="LEVEL",
    )
    added: tuple[float, ...] | None = setting(
        None, "Those of the doses that an amendment added to the first plan.", metavar="LIST"
    )
    added_b: tuple[float, ...] | None = setting(None, "The same for a second drug.", metavar="LIST")

    def __attrs_post_init__(self) -> None:
        self._check_doses()
        for field, added, doses in (
            ("added", self.added, self.doses),
            ("added_b", self.added_b, self.doses_b),
        ):
            if added and not set(added) < set(doses or ()):
                raise bad(field, added, f"give some of the doses, {show(doses)}, but not all")
        if self.labels is not None:
            self._check_labels(self.labels)
        if self.doses is not None or self.levels is not None:
            self.flat_level("start", self.start)
        if isinstance(self.cohort_size, tuple):
            if not self.cohort_size:
                raise bad("cohort_size", self.cohort_size, "give at least one size")
            if self.cohorts is not None and self.cohorts < len(self.cohort_size):
                fix = f"{len(self.cohort_size)} cohort sizes are given; raise it or leave it out"
                raise bad("cohorts", self.cohorts, fix)
        if self.patients > MAX_PATIENTS:
            raise InputError(
                f"cohorts and cohort_size give {self.patients:,} patients: "
                f"the limit is {MAX_PATIENTS}, so lower one of them.",
                "cohorts",
            )

    def _check_doses(self) -> None:
        for field, pair in (("levels", self.levels), ("start", self.start)):
            if isinstance(pair, tuple) and len(pair) != 2:
                example = "3x5" if field == "levels" else "2.3"
                raise bad(field, pair, f"give a whole number or, for two drugs, two: {example}")
        if self.doses_b is not None and self.doses is None:
            raise bad("doses_b", self.doses_b, "give the first drug's doses too")
        if isinstance(self.levels, tuple) and self.doses is not None and self.doses_b is None:
            raise bad("doses", self.doses, "the plan has two drugs, so give doses_b too")
        for field, doses in (("doses", self.doses), ("doses_b", self.doses_b)):
            if doses is not None:
                check_doses(doses, field)
                if self.log_doses and doses[0] <= 0:
                    raise bad(field, doses, "the log scale needs positive doses")
        if self.doses is not None and self.levels not in (None, self.shape, len(self.grid)):
            raise bad(
                "levels", self.levels, f"{shape_text(self.shape)} doses are given; leave it out"
            )
        if self.two_drugs and len(self.grid) > MAX_LEVELS:
            fix = f"that is {len(self.grid)} cells, and the limit is {MAX_LEVELS}; use fewer levels"
            raise bad("doses" if self.doses else "levels", shape_text(self.shape), fix)

    def _check_labels(self, labels: tuple[str, ...]) -> None:
        if self.two_drugs:
            raise bad("labels", labels, "the cells of two drugs are named as in 2.3; leave it out")
        keys = [label_key(label) for label in labels]
        if not 1 <= len(keys) <= MAX_LEVELS or not all(keys) or len(set(keys)) < len(keys):
            fix = f"give 1 to {MAX_LEVELS} labels that differ, such as -1,1,2,3"
            raise bad("labels", labels, fix)
        if self.doses is None and self.levels is None:
            object.__setattr__(self, "levels", len(labels))
        if len(labels) != len(self.grid):
            raise bad("labels", labels, f"give one for each of the {len(self.grid)} levels")

    def level_of(self, field: str, level: Any) -> Any:
        """The level, counted from 1, that text names by its label. Anything else is unchanged."""
        if not self.labels or not isinstance(level, str):
            return level
        keys = [label_key(label) for label in self.labels]
        if label_key(level) not in keys:
            raise bad(field, level, f"give one of the labels, {show(self.labels)}")
        return keys.index(label_key(level)) + 1

    def size_of(self, cohort: int) -> int:
        """The size of a cohort, counted from 0. The last size given repeats."""
        if isinstance(self.cohort_size, int):
            return self.cohort_size
        return self.cohort_size[min(cohort, len(self.cohort_size) - 1)]

    @property
    def schedule(self) -> tuple[int, ...]:
        """The size of each cohort."""
        listed = len(self.cohort_size) if isinstance(self.cohort_size, tuple) else 1
        count = self.cohorts or (listed if listed > 1 else DEFAULT_COHORTS)
        return tuple(self.size_of(cohort) for cohort in range(count))

    @property
    def patients(self) -> int:
        """The planned sample size."""
        return sum(self.schedule)

    @property
    def two_drugs(self) -> bool:
        """Whether the doses form a grid of two drugs."""
        return self.doses_b is not None or isinstance(self.levels, tuple)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each drug."""
        if self.doses is not None:
            return (len(self.doses), len(self.doses_b)) if self.doses_b else (len(self.doses),)
        if self.levels is None:
            raise InputError("levels is missing: give the doses, or their number.", "levels")
        return self.levels if isinstance(self.levels, tuple) else (self.levels,)

    @property
    def grid(self) -> Array:
        """The planned doses; or 1, 2, ... where only their number is known, and for two drugs."""
        if self.doses is not None and self.doses_b is None:
            return np.array(self.doses)
        return np.arange(1.0, math.prod(self.shape) + 1)

    @property
    def space(self) -> DoseSpace:
        """The order and the distances among the planned doses."""
        if self.doses is None:
            return space_of(tuple(tuple(range(1, count + 1)) for count in self.shape), False)
        doses = (self.doses, self.doses_b) if self.doses_b else (self.doses,)
        return space_of(doses, self.log_doses, (self.added or (), self.added_b or ()))

    @property
    def first_planned(self) -> "TrialPlan":
        """The plan without any doses that were `added`, from which a model takes its defaults."""
        if not (self.added or self.added_b):
            return self
        doses, doses_b = (
            whole and tuple(dose for dose in whole if dose not in (added or ()))
            for whole, added in ((self.doses, self.added), (self.doses_b, self.added_b))
        )
        without: dict[str, Any] = dict.fromkeys(("added", "added_b", "labels", "levels"))
        return attrs.evolve(self, doses=doses, doses_b=doses_b, start=1, **without)

    def flat_level(self, field: str, place: Place) -> int:
        """A level or a cell that a person gave, as a level counted from 0."""
        cell = (1,) * len(self.shape) if place == 1 and field == "start" else place
        own = (cell,) if isinstance(cell, int) else cell
        if len(own) != len(self.shape) or any(map(int.__gt__, own, self.shape)):
            low, high = (place_text(end) for end in ((1,) * len(self.shape), self.shape))
            fix = f"give a {'cell' if self.two_drugs else 'level'} from {low} to {high}"
            raise bad(field, place if isinstance(place, int) else place_text(place), fix)
        return self.space.level(cell)

    def label_of(self, level: int) -> str:
        """A level, counted from 0, as the protocol writes it: "3", "-1" or "2.3"."""
        if self.labels and level < len(self.labels):
            return self.labels[level]
        return place_text(self.space.place(level) if self.two_drugs else int(level) + 1)

    def name_of(self, level: int) -> str:
        """The same as a sentence gives it: "level 3", or "cell 2.3"."""
        return f"{'cell' if self.two_drugs else 'level'} {self.label_of(level)}"

    def required_target(self) -> float:
        """The target, or an error if the plan has none."""
        if self.target is None:
            raise InputError("target is missing: give the target DLT rate, such as 0.3.", "target")
        return self.target

    def with_levels(self, count: int | tuple[int, ...], source: str) -> "TrialPlan":
        """The plan for the levels that `source` has, or an error if it has others.

        A table of two drugs gives its shape as the count.
        """
        shape = (count,) if isinstance(count, int) else count
        if self.doses is None and self.levels is None:
            if self.log_doses:
                raise bad("log_doses", "true", "give the doses too, or leave it out")
            return attrs.evolve(self, levels=shape if len(shape) > 1 else shape[0])
        one_row = 1 in self.shape and shape == (len(self.grid),)
        if shape != self.shape and not one_row:
            field = "doses" if self.doses else "levels"
            fix = f"{source} has {shape_text(shape)} levels, not {shape_text(self.shape)}; "
            fix += "make the two agree"
            if len(shape) < len(self.shape):
                fix += ", with a table's rows joined by semicolons, as in .05,.1;.1,.3"
            raise bad(field, self.doses or self.levels, fix)
        return self

    def position(self, doses: Array) -> Array:
        """Doses on the scale where the planned lowest is 0 and the planned highest is 1."""
        origin, span = self._scale()
        scaled: Array = ((np.log(doses) if self.log_doses else doses) - origin) / span
        return scaled

    def dose_at(self, positions: Array) -> Array:
        """The inverse of `position`."""
        origin, span = self._scale()
        doses: Array = origin + span * positions
        return np.exp(doses) if self.log_doses else doses

    def _scale(self) -> tuple[float, float]:
        grid = self.first_planned.grid
        grid = np.log(grid) if self.log_doses else grid
        low, high = float(grid[0]), float(grid[-1])
        # One dose spans nothing, so its own size stands in: the unit still cannot matter.
        return low, (high - low) or (1.0 if self.log_doses else abs(low) or 1.0)
