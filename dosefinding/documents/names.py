"""What a document calls a design, a dose and a length of time."""

import datetime
import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence

import attrs

from dosefinding.conduct.placing import DOSE_TOLERANCE
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.notation import place_text
from dosefinding.core.interfaces import summary_of
from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry
from dosefinding.documents.model import Table

_WIDEST_GRID = 8
DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def listed(items: Sequence[str], last: str = "and") -> str:
    """Items as a sentence lists them."""
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def count(number: int, noun: str) -> str:
    """A number of things, such as "1 patient"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def capital(text: str) -> str:
    """Text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def position(moment: Moment) -> float:
    """A moment as a number: a date's is in days."""
    if isinstance(moment, datetime.datetime):
        return (moment - datetime.datetime.min) / datetime.timedelta(days=1) + 1
    return moment.toordinal() if isinstance(moment, datetime.date) else moment


def later(moment: Moment, time: float) -> Moment:
    """The moment some time after another. After a date, the time is in days."""
    if not isinstance(moment, datetime.date):
        return moment + time
    if time % 1 and not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    return moment + datetime.timedelta(days=time)


def title_of(design: Design) -> str:
    """A design's name for a reader: what precedes the colon in its preset's docstring.

    One whose rule or model was swapped is no longer what its name says.
    """
    if not design._preset:
        return design.name
    found = re.match(
        r"([^:.]{1,40}): ", summary_of(registry().find("design", design._preset).value)
    )
    title = found[1] if found else design._preset
    try:
        usual = named_design(design._preset, {}, None)
    except InputError:
        return title
    places = ("rule", "posterior", "insertion", "pending")
    same = all(type(getattr(design, at)) is type(getattr(usual, at)) for at in places)
    return title if same else f"modified {title}"


def aim_in_full(aim: str) -> str:
    """What a design selects, "MTD" or "OBD", spelt out."""
    return f"{'maximum tolerated' if aim == 'MTD' else 'optimal biological'} dose ({aim})"


@attrs.frozen
class Doses:
    """The levels of a plan, or of a trial whose grid has grown.

    Levels count from 1. For two drugs they run row by row, and may also be given as cells.
    """

    plan: TrialPlan
    grid: Sequence[float] | None = None

    @property
    def levels(self) -> range:
        """Every level."""
        return range(1, len(self.grid or self.plan.grid) + 1)

    @property
    def noun(self) -> str:
        """What one of them is called."""
        return "cell" if self.plan.two_drugs else "dose"

    def flat(self, level: Place) -> int:
        """A level or a cell as one of `levels`."""
        return level if isinstance(level, int) else self.plan.space.level(tuple(level)) + 1

    def amount(self, dose: float) -> str:
        """A real dose with its unit."""
        figure = f"{dose:.12g}" if dose in (self.plan.doses or ()) else f"{dose:.5g}"
        return f"{figure} {self.plan.unit}" if self.plan.unit else figure

    def amounts(self, drug: int) -> list[str]:
        """The real doses of drug A (0) or B (1), with their unit. None, if they are not known."""
        plan = self.plan
        doses, unit = ((plan.doses, plan.unit), (plan.doses_b, plan.unit_b))[drug]
        return [f"{dose:.12g} {unit or ''}".strip() for dose in doses or ()]

    def side(self, drug: int) -> list[str]:
        """One of two drugs' levels, as a grid's rows or columns are headed."""
        amounts = [f" ({amount})" for amount in self.amounts(drug)] or [""] * self.plan.shape[drug]
        return [f"{'AB'[drug]}{at}{amount}" for at, amount in enumerate(amounts, 1)]

    def _pair(self, level: Place) -> list[str]:
        cell = self.plan.space.coordinates[:, self.flat(level) - 1]
        return [self.amounts(drug)[at] for drug, at in enumerate(cell) if self.plan.doses]

    def dose(self, level: Place) -> str:
        """A level's real dose, if the plan has them."""
        if not self.plan.doses:
            return ""
        if self.plan.two_drugs:
            return "{} of drug A with {} of drug B".format(*self._pair(level))
        return self.amount((self.grid or self.plan.doses)[self.flat(level) - 1])

    def label(self, level: Place) -> str:
        """The protocol's name for a level. Among labelled levels, an inserted one has none."""
        at = self.flat(level) - 1
        if self.plan.two_drugs:
            return place_text(self.plan.space.place(at))
        if not self.plan.labels:
            return str(level)
        if self.grid is None or self.plan.doses is None:
            return self.plan.labels[at]
        labels = dict(zip(self.plan.doses, self.plan.labels, strict=True))
        return labels.get(self.grid[at], "inserted")

    def name(self, level: Place) -> str:
        """A level in a sentence, such as "level 2 (20 mg)". Once renumbered, it is just a dose."""
        if self.plan.two_drugs:
            return self.short(level) + (f" ({self.dose(level)})" if self.plan.doses else "")
        dose = self.short(level)
        if len(self.levels) > len(self.plan.grid):
            return dose
        return f"level {self.label(level)}" + (f" ({dose})" if self.plan.doses else "")

    def short(self, level: Place) -> str:
        """A level where room is scarce: its dose, or else its label."""
        if self.plan.two_drugs or not self.plan.doses:
            return f"{'cell' if self.plan.two_drugs else 'level'} {self.label(level)}"
        return self.dose(level) if self.plan.unit else f"dose {self.dose(level)}"

    def with_dose(self, dose: float) -> "Doses":
        """The levels after a dose is inserted."""
        return Doses(self.plan, sorted({*(self.grid or self.plan.doses or ()), dose}))

    def level_of(self, patient: Patient) -> int:
        """A patient's level on this grid, which may have grown since their enrolment.

        The record of a patient who is left out is as it was given, so it may name no level: 0.
        """
        grids = (
            (self.plan.doses, self.plan.doses_b)
            if self.plan.two_drugs
            else (self.grid or self.plan.doses,)
        )
        given = ((patient.level, patient.dose), (patient.level_b, patient.dose_b))
        shape, own = self.plan.shape if self.plan.two_drugs else [len(self.levels)], []
        for grid, (level, dose), levels in zip(grids, given, shape, strict=False):
            if dose is not None and grid and self.plan.doses:
                level = min(range(levels), key=[abs(one - dose) for one in grid].__getitem__) + 1
                if not math.isclose(grid[level - 1], dose, rel_tol=DOSE_TOLERANCE):
                    level = 0
            own.append(level if level and level <= levels else 0)
        return 0 if 0 in own else self.flat(own[0] if len(own) == 1 else tuple(own))

    def cells_of(self, patient: Patient) -> list[str]:
        """A patient's level under `header`, or what was recorded if that is no level."""
        if level := self.level_of(patient):
            return self.cells(level)
        doses = ["" if one is None else f"{one:g}" for one in (patient.dose, patient.dose_b)]
        return ["–", *doses][: len(self.header)]

    def cells(self, level: int) -> list[str]:
        """A level at the start of a row, under `header`."""
        if self.plan.two_drugs:
            return [self.label(level), *self._pair(level)]
        return [self.label(level), *([self.dose(level)] if self.plan.doses else [])]

    def table(
        self,
        caption: str,
        figures: Mapping[str, Sequence[str]],
        marked: Collection[int] = (),
        note: str = "",
    ) -> Table:
        """Figures by level, with some levels marked. Two drugs have a grid for each figure.

        One drug has a row for each dose, so that any number fits the page; so has a wide grid.
        """
        if not self.plan.two_drugs or self.plan.shape[1] > _WIDEST_GRID:
            header = [*self.header, *figures]
            rows = [
                [*self.cells(level), *(cells[level - 1] for cells in figures.values())]
                for level in self.levels
            ]
            shaded = itertools.product((level - 1 for level in marked), range(len(header)))
            return Table(caption, header, rows, 0, note, frozenset(shaded))
        (height, width), named = self.plan.shape, int(any(figures))
        header = ["", "Drug A", *self.side(1)]
        rows = [
            ["" if row else name, side, *cells[row * width :][:width]]
            for name, cells in figures.items()
            for row, side in enumerate(self.side(0))
        ]
        if not named:
            header, *rows = (row[1:] for row in (header, *rows))
        spots = frozenset(
            (block * height + (level - 1) // width, named + 1 + (level - 1) % width)
            for block in range(len(figures))
            for level in marked
        )
        return Table(caption, header, rows, named + 1, note, spots)

    @property
    def header(self) -> list[str]:
        """The headings of `cells`."""
        if self.plan.two_drugs:
            return ["Cell", *(["Drug A", "Drug B"] if self.plan.doses else [])]
        return ["Level", *(["Dose"] if self.plan.doses else [])]


@attrs.frozen
class Window:
    """The length of the DLT assessment window, and its unit if that is known, such as "week"."""

    length: float
    unit: str = ""

    @property
    def units(self) -> str:
        """What times are measured in."""
        return f"{self.unit}s" if self.unit else "units of time"

    def rate(self, accrual: float) -> tuple[float, str]:
        """Arrivals per unit of time, in the first unit that makes them a round number."""
        for unit in (self.unit, "week", "month"):
            figure = accrual * DAYS[unit] / DAYS[self.unit]
            if math.isclose(figure, round(figure, 3), rel_tol=1e-12):
                return round(figure, 3), unit
        return accrual, self.unit

    def __str__(self) -> str:
        if self.length == 1:
            return f"1 {self.unit or 'unit of time'}"
        return f"{self.length:g} {self.units}"
