"""Each recorded patient's results for the endpoints that a design reads."""

import math

import attrs

from dosefinding.conduct.records.notation import letter_of
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry, Timeline
from dosefinding.core.errors import InputError, show, warn
from dosefinding.core.inputs.settings import checked
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.endpoints import LOST, Endpoint
from dosefinding.core.planning.patient import Patient
from dosefinding.designs.design import Design, traits

_WRITTEN = {"binary": "yes or no", "category": "each one's category", "number": "a number for each"}


def with_outcomes(design: Design, history: Timeline) -> list[Entry]:
    """The patients, each with its kind of outcome and the time when all its results are seen."""
    for endpoint in design.endpoints():
        _require_some_result(design, endpoint, history)
    return [_with_outcome(design, entry) for entry in history.entries]


def _require_some_result(design: Design, endpoint: Endpoint, history: Timeline) -> None:
    """A blank result is pending, unless the record has none at all."""
    counted = [entry for entry in history.entries if not entry.is_lost]
    due = any(entry.start + endpoint.window <= history.now + TOLERANCE for entry in counted)
    if not due or any(entry.patient.value(endpoint.name) is not None for entry in counted):
        return
    name = endpoint.name
    fix = (
        f"give a column {name}, with {_WRITTEN[endpoint.kind]}, or name its heading with "
        f"--column {name}=NAME"
    )
    if traits(design).awaits_endpoints:
        needs = f"{design.name} needs each patient's {endpoint.title}"
        raise InputError(f"{needs}, and the data have none: {fix}.", "data")
    warn(f"The data have no {endpoint.title}s, so none can open a dose for backfill: {fix}.")


def _with_outcome(design: Design, entry: Entry) -> Entry:
    if entry.is_lost:
        # Only a design that looks early ever sees such a patient, as one who is pending.
        known = entry.known if traits(design).looks_early else -math.inf
        return attrs.evolve(entry, outcome=LOST, known=known, resolved=known)
    kinds, patient = traits(design).outcome_kinds, entry.patient
    outcome = int(bool(patient.dlt))
    if kinds.counted is not None and (name := _category(design, kinds.counted, patient)):
        outcome = 2 + kinds.names.index(name)
    for endpoint in kinds.numbers:
        _check_number(endpoint, patient)
    is_blank = any(patient.value(endpoint.name) is None for endpoint in kinds.endpoints)
    resolved = max(entry.known, entry.start + kinds.window)
    # A category is known with the DLT, and any other result that is blank may come at any time.
    is_open = is_blank and not (
        kinds.counted and kinds.counted.kind == "category" and not kinds.numbers
    )
    return attrs.evolve(entry, outcome=outcome, resolved=math.inf if is_open else resolved)


def _category(design: Design, endpoint: Endpoint, patient: Patient) -> str | None:
    """The category that a patient is in, if any, once it is seen to agree with their DLT."""
    value, dlt, field = patient.value(endpoint.name), bool(patient.dlt), endpoint.name
    choices = show([*endpoint.categories])
    if endpoint.kind == "binary":
        return endpoint.category_of(checked(f"{patient.where}, {field}", value, bool | None), dlt)
    if value is None and patient.dlt is not None:
        cause = f"{design.name} needs each patient's category, one of {choices}"
        raise fault(patient, field, f"{cause}; give it, or an outcome string")
    if value not in (None, "NT"[dlt], *endpoint.categories):
        raise fault(patient, field, f"it is {show(value)}; give one of {choices}")
    name = endpoint.category_of(value, dlt)
    if name is None and value is not None and endpoint.complete:
        cause = f"{design.name} puts every patient in one of {choices}, and {value} is none"
        example = letter_of(next(iter(endpoint.categories)))
        raise fault(patient, field, f"{cause}; give one of those, as in 1{example}")
    if name is not None and endpoint.categories[name] != dlt:
        said = "a DLT" if endpoint.categories[name] else "no DLT"
        raise fault(patient, field, f"{show(name)} is {said}, and dlt differs; correct one")
    return name


def _check_number(endpoint: Endpoint, patient: Patient) -> None:
    """NaN stands for a result that will never be known."""
    value = patient.value(endpoint.name)
    if value is None or value != value:
        return
    number = checked(f"{patient.where}, {endpoint.name}", value, float)
    if endpoint.log_scale and number <= 0:
        cause = f"it is {number:g}, and {endpoint.title} is averaged on the log scale"
        raise fault(patient, endpoint.name, f"{cause}; give a positive number")
