"""What a document calls a design, a dose and a length of time."""

import datetime
import math
import re
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import InputError
from dosefinding.core.interfaces import summary_of
from dosefinding.core.patient import Moment, Patient
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry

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


@attrs.frozen
class Doses:
    """The levels of a plan, or of a trial whose grid has grown. Levels count from 1."""

    plan: TrialPlan
    grid: Sequence[float] | None = None

    @property
    def levels(self) -> range:
        """Every level."""
        return range(1, len(self.grid or self.plan.grid) + 1)

    def amount(self, dose: float) -> str:
        """A real dose with its unit."""
        figure = f"{dose:.12g}" if dose in (self.plan.doses or ()) else f"{dose:.5g}"
        return f"{figure} {self.plan.unit}" if self.plan.unit else figure

    def dose(self, level: int) -> str:
        """A level's real dose, if the plan has them."""
        return self.amount((self.grid or self.plan.doses)[level - 1]) if self.plan.doses else ""

    def label(self, level: int) -> str:
        """The protocol's name for a level. Among labelled levels, an inserted one has none."""
        if not self.plan.labels:
            return str(level)
        if self.grid is None or self.plan.doses is None:
            return self.plan.labels[level - 1]
        return dict(zip(self.plan.doses, self.plan.labels, strict=True)).get(
            self.grid[level - 1], "inserted"
        )

    def name(self, level: int) -> str:
        """A level in a sentence, such as "level 2 (20 mg)". Once renumbered, it is just a dose."""
        dose = self.short(level)
        if len(self.levels) > len(self.plan.grid):
            return dose
        return f"level {self.label(level)}" + (f" ({dose})" if self.plan.doses else "")

    def short(self, level: int) -> str:
        """A level where room is scarce: its dose, or else its label."""
        if not self.plan.doses:
            return f"level {self.label(level)}"
        return self.dose(level) if self.plan.unit else f"dose {self.dose(level)}"

    def with_dose(self, dose: float) -> "Doses":
        """The levels after a dose is inserted."""
        return Doses(self.plan, sorted({*(self.grid or self.plan.doses or ()), dose}))

    def level_of(self, patient: Patient) -> int:
        """A patient's level on this grid, which may have grown since their enrolment."""
        grid = self.grid or self.plan.doses
        if patient.dose is None or not grid:
            return patient.level or 1
        dose = patient.dose
        return min(self.levels, key=lambda level: abs(grid[level - 1] - dose))

    def cells(self, level: int) -> list[str]:
        """A level at the start of a row, under `header`."""
        return [self.label(level), *([self.dose(level)] if self.plan.doses else [])]

    @property
    def header(self) -> list[str]:
        """The headings of `cells`."""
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
        return f"{self.length:g} {self.unit if self.unit and self.length == 1 else self.units}"
