"""What a document calls a design, a patient's dose and a length of time."""

import datetime
import math
import re
from collections.abc import Sequence

import attrs

from dosefinding.conduct.history.placing import DOSE_TOLERANCE
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.units import in_days, split_time
from dosefinding.core.interfaces import summary_of
from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.core.planning.space import Place
from dosefinding.designs.design import Design, traits
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry
from dosefinding.output.doses import Doses, lowest
from dosefinding.output.naming import listed

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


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


def first_stage(design: Design) -> Design:
    """A design without any second stage."""
    return design if design.then is None else attrs.evolve(design, then=None)


def reads_responses(design: Design) -> bool:
    """Whether either stage of a design waits for more than the DLT."""
    return traits(design).awaits_endpoints or bool(design.then and design.then.endpoints())


def aim_in_full(aim: str) -> str:
    """What a design selects, "MTD" or "OBD", spelt out."""
    return f"{'maximum tolerated' if aim == 'MTD' else 'optimal biological'} dose ({aim})"


def level_of(patient: Patient, doses: Doses) -> int:
    """A patient's level among doses that may have grown since their enrolment.

    The record of a patient who is left out is as it was given, so it may name no level: 0.
    """
    own, given = [], ((patient.level, patient.dose), (patient.level_b, patient.dose_b))
    drugs = zip(doses.shape, (doses.doses, doses.doses_b), given, strict=False)
    for levels, grid, (level, dose) in drugs:
        if dose is not None and grid:
            level = min(range(levels), key=[abs(one - dose) for one in grid].__getitem__) + 1
            if not math.isclose(grid[level - 1], dose, rel_tol=DOSE_TOLERANCE):
                return 0
        if not level or level > levels:
            return 0
        own.append(level)
    return doses.level((own[0], own[1])) if doses.two_drugs else own[0]


def and_above(places: Sequence[Place], doses: Doses) -> str:
    """Some doses, with each of which go all higher ones."""
    names = [*map(doses.short, lowest(places))]
    if len(names) == len(places):
        return listed(names)
    return listed(names) + (" and above" if len(names) == 1 else ", and all above any of them")


@attrs.frozen
class Window:
    """The length of the DLT assessment window, and its unit if that is known, such as "week".

    `response_length` is that of a response's own window, in the same unit.
    """

    length: float
    unit: str = ""
    response_length: float | None = None

    @property
    def of_responses(self) -> "Window | None":
        """The response's own window, if it has one."""
        return Window(self.response_length, self.unit) if self.response_length else None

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


def recorded_window(given: float | str | None, is_dated: bool) -> Window | None:
    """A window of a real trial, which is in days if it has a unit or the patients have dates."""
    if given is None:
        return None
    is_in_days = is_dated or split_time(given) is not None
    return Window(float(in_days("window", given)), "day" if is_in_days else "")
