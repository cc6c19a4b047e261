"""One patient of a real or simulated trial."""

import datetime
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs

from dosefinding.core.inputs.from_r import from_r
from dosefinding.core.inputs.settings import setting
from dosefinding.core.planning.endpoints import Value
from dosefinding.core.planning.responses import PATIENT_FIELDS

Moment: TypeAlias = datetime.date | float
"""A date, a date with a time, or a number in the window's unit. With dates, that unit is days."""


def _given(value: Any, _patient: object = None) -> Any:
    """A field's value, where NaN and R's NA mean that it is not known."""
    return from_r(value)


@attrs.frozen(kw_only=True)
class Patient:
    """What is recorded of one patient. Give the dose or the level.

    `dlt` is None while the outcome is unknown; `response` and `backfill` are None where the record
    does not say. `response_date` is read where a response has its own window. A patient who is not
    `evaluable` is listed, and counts in no rate. Nor does one who went `off_study` inside the
    window with no DLT. Where there are no dates, `weight` or `followup` can say how long a patient
    has been followed. `values` has the results for a design's further endpoints, by name. `remarks`
    is free text, which is shown and never read. `where` is how messages point to the record, such
    as "patients.csv, row 7".

    >>> patients = [Patient(dose=10, dlt=dlt) for dlt in (False, True, False)]
    >>> next_dose("boin", TrialPlan(target=0.3, doses=[10, 20]), patients).action
    'stay'
    """

    name: str = attrs.field(default="", converter=str)
    dose: float | None = setting(None, "The real dose given.", read=_given)
    level: int | None = setting(None, "The dose's level, counted from 1.", at_least=1, read=_given)
    dlt: bool | None = setting(help="Whether a DLT has occurred.", read=_given)
    cohort: str | int | None = attrs.field(default=None, converter=_given)
    enrolled: Moment | None = attrs.field(default=None, converter=_given)
    dlt_date: Moment | None = attrs.field(default=None, converter=_given)
    response: bool | None = setting(None, "Whether the patient has responded.", read=_given)
    response_date: Moment | None = attrs.field(default=None, converter=_given)
    backfill: bool | None = setting(
        None, "Whether the patient was backfilled to a lower dose.", read=_given
    )
    evaluable: bool = setting(True, "Whether the patient is evaluable for DLT.")
    dose_b: float | None = setting(None, "The real dose of a second drug.", read=_given)
    level_b: int | None = setting(
        None, "The second drug's level, counted from 1.", at_least=1, read=_given
    )
    off_study: Moment | None = attrs.field(default=None, converter=_given)
    category: str | None = setting(None, "The outcome's name, for a design with its own kinds.")
    weight: float | None = setting(
        None, "With no dates, the share of the window followed.", at_least=0, at_most=1, read=_given
    )
    followup: float | None = setting(
        None, "With no dates, the time followed.", at_least=0, read=_given
    )
    values: Mapping[str, Value] = attrs.field(factory=dict, converter=dict, hash=False)
    remarks: str = attrs.field(default="", converter=str, eq=False, repr=False)
    where: str = attrs.field(default="", eq=False, repr=False)

    def value(self, endpoint: str) -> Value:
        """The patient's result for an endpoint, or None if it is not known."""
        own: Value = getattr(self, endpoint) if endpoint in PATIENT_FIELDS else None
        return self.values.get(endpoint, own)


def as_fields(values: Mapping[str, Value]) -> dict[str, Any]:
    """Results by endpoint, as arguments of `Patient`."""
    others = {name: value for name, value in values.items() if name not in PATIENT_FIELDS}
    return {name: values[name] for name in PATIENT_FIELDS if name in values} | {"values": others}
