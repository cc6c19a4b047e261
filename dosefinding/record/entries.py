"""The three kinds of entry in a record, and each as plain data."""

import datetime
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs

from dosefinding.conduct.history.past import CountedPatient, PastStage, RecordedDose
from dosefinding.conduct.records.clock import as_moment
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.space import Place
from dosefinding.output.naming import Dose

Table: TypeAlias = Mapping[str, Any]


@attrs.frozen(kw_only=True)
class Opening:
    """A record's first entry, which fixes the trial.

    Attributes:
        date, software: When it was made, and with which versions.
        seed: What every lot and every block's order is drawn from.
        name, preset: The design as it was named, and the registered one that it came from.
        plan, reading: The options of the plan, and of reading the patients.
        design: Every setting of the design.
        resolved: What the design takes from the planned doses, such as its reference dose.
    """

    date: str
    software: str
    seed: int
    name: str
    preset: str = ""
    plan: Table
    reading: Table = attrs.field(factory=dict)
    design: Table
    resolved: Table = attrs.field(factory=dict)


@attrs.frozen(kw_only=True)
class Meeting:
    """One meeting in a trial's record. Levels count from 1, among the doses as they stood then.

    Attributes:
        number, date: Which meeting it was, and when it was held.
        on: The day on which the data stood, if they have dates.
        software: The versions that gave the advice.
        source, data_checksum: The patient file's name, and the SHA-256 of the patients as counted.
        action, level, dose, size: The design's advice, as in a `Recommendation`.
        advice, summary, reason, warnings: Its headline, its plain and full reasons, its warnings.
        changes: What had changed in the data since the meeting before.
        decision: What the committee decided, in words.
        given, given_dose: The next cohort's level and dose, or None for a wait or a stop.
        is_override, because: Whether that was against the advice, and the committee's reason.
        eliminated, futile: The doses that it closed. An eliminated one takes all higher ones too.
        cohort_sizes: The size that each cohort of the first stage was meant to have.
        departed: Whether the trial had left its design's path by then.
        reading: Any further choices on reading the patients, which hold from this meeting on.
        stage: The second stage, if it had opened.
        patients: Each patient as recorded, with the `status` and `cohort` that they were given.

    >>> record = Record.new(None, "boin", TrialPlan(target=0.3, doses="10, 20, 40 mg"))
    >>> advice = record.decide("1NNN", give=1, because="Two patients had grade 2 events.")
    >>> meeting = record.meetings[0]
    >>> meeting.advice, meeting.given, meeting.is_override
    ('Escalate to level 2 (20 mg)', 1, True)
    """

    number: int
    date: str
    on: str | float | None = None
    software: str
    source: str = ""
    data_checksum: str
    action: str
    level: Place | None = None
    dose: Dose | None = None
    size: int | None = None
    advice: str
    summary: str
    reason: str
    warnings: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()
    decision: str
    given: Place | None = None
    given_dose: Dose | None = None
    is_override: bool = False
    because: str = ""
    eliminated: tuple[RecordedDose, ...] = ()
    futile: tuple[RecordedDose, ...] = ()
    cohort_sizes: tuple[int, ...] = ()
    departed: bool = False
    reading: Table = attrs.field(factory=dict)
    stage: PastStage | None = None
    patients: tuple[CountedPatient, ...] = attrs.field(default=(), repr=False)


@attrs.frozen(kw_only=True)
class Amendment:
    """One amendment in a trial's record. It holds from the next meeting on.

    Attributes:
        number, date: Which amendment it was, and when it was made.
        after_meeting: The number of meetings before it.
        software: The versions that recorded it.
        because: The reason that was given.
        changes: What it changed, in sentences.
        add_dose, add_dose_b, label: A dose that it added, of either drug, and that level's label.
        reopen: The dose that it reopened.
        cohorts: The new number of cohorts.
        settings: The settings that it changed, as they would be typed.

    >>> record = Record.new(None, "skbd", TrialPlan(target=0.3, doses="10, 20, 40 mg"))
    >>> record.amend("A new tablet is available.", add_dose=30).changes
    ('30 mg is added, as level 2a.',)
    """

    number: int
    date: str
    after_meeting: int
    software: str
    because: str
    changes: tuple[str, ...] = ()
    add_dose: float | None = None
    add_dose_b: float | None = None
    label: str = ""
    reopen: RecordedDose = None
    cohorts: int | None = None
    settings: Mapping[str, str] = attrs.field(factory=dict)


def is_anyone_followed(meeting: Meeting) -> bool:
    """Whether a meeting lacked a patient's result, so that its data depend on their day."""
    return any(one.status == "pending" or one.is_awaited for one in meeting.patients)


RecordEntry: TypeAlias = Opening | Meeting | Amendment
KINDS: dict[str, type[RecordEntry]] = {
    "opening": Opening,
    "meeting": Meeting,
    "amendment": Amendment,
}
_OF_COUNTING = {"status": "counted", "is_awaited": "awaits_result", "cohort": "counted_in_cohort"}
_NOT_KEPT = ("remarks", "where")


def as_plain(value: Any) -> Any:
    """An entry, or any part of one, as the file holds it."""
    if isinstance(value, CountedPatient):
        counting = {_OF_COUNTING[name]: one for name, one in _changed(value, "patient").items()}
        return _changed(value.patient, *_NOT_KEPT) | counting
    if attrs.has(type(value)):
        return _changed(value)
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple | list):
        return [as_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def _changed(thing: Any, *left_out: str) -> dict[str, Any]:
    """An object's fields as plain data, without those that are empty or at their default."""
    values = {field: getattr(thing, field.name) for field in attrs.fields(type(thing))}
    return {
        field.name: as_plain(value)
        for field, value in values.items()
        if field.name not in left_out and value not in (None, {}) and value != field.default
    }


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _patient(data: Table) -> CountedPatient:
    fields = dict(data)
    counting = {name: fields.pop(key) for name, key in _OF_COUNTING.items() if key in fields}
    for name in fields.keys() & {"enrolled", "dlt_date", "response_date", "off_study"}:
        fields[name] = as_moment(name, fields[name])
    return CountedPatient(Patient(dlt=fields.pop("dlt", None), **fields), **counting)


def from_plain(kind: str, data: Table) -> RecordEntry:
    """The inverse of `as_plain`."""
    fields = {name: _with_tuples(value) for name, value in data.items()}
    if "patients" in fields:
        fields["patients"] = tuple(map(_patient, fields["patients"]))
    if "stage" in fields:
        fields["stage"] = PastStage(**{k: _with_tuples(v) for k, v in fields["stage"].items()})
    return KINDS[kind](**fields)
