"""Each recorded patient's results for the endpoints that a design reads."""

import math

import attrs

from dosefinding.conduct.records.clock import as_window
from dosefinding.conduct.records.notation import letter_of
from dosefinding.conduct.records.patients import fault, moment_text
from dosefinding.conduct.records.timeline import Entry, Timeline
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.settings import checked
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.endpoints import LOST, Endpoint, OutcomeKinds, in_dlt_windows
from dosefinding.core.planning.patient import Patient
from dosefinding.designs.design import Design, traits

_WRITTEN = {"binary": "yes or no", "category": "each one's category", "number": "a number for each"}


def with_response_window(design: Design, history: Timeline, given: float | str | None) -> Timeline:
    """The timeline with the window of a response, or of any other yes-or-no endpoint."""
    length, endpoint = as_window(given, "response_window"), traits(design).outcome_kinds.binary
    if length is None or endpoint is None:
        if length is not None:
            warn(f"The response window has no effect, since {design.name} reads no responses.")
        elif endpoint and any(entry.patient.response_date is not None for entry in history.entries):
            warn(
                "The dates of responses are not used, and each is taken to be seen one DLT window "
                "after enrolment. To use them, give --response-window."
            )
        return history
    if history.clock is not None:
        return attrs.evolve(history, response_window=in_dlt_windows(length, history.clock.window))
    if history.now < math.inf or any(e.patient.enrolled is not None for e in history.entries):
        fix = "it needs each patient's date of enrolment and the DLT window; give those too"
        raise bad("response_window", given, fix)
    return history


def kinds_in(design: Design, history: Timeline) -> OutcomeKinds:
    """The outcomes that a design tells apart, with the windows that they have in a trial."""
    return traits(design).outcome_kinds.with_window(history.response_window)


def with_outcomes(design: Design, history: Timeline) -> Timeline:
    """The timeline with each patient's kind of outcome, and the time when all results are seen."""
    kinds = kinds_in(design, history)
    for endpoint in kinds.endpoints:
        _require_some_result(design, endpoint, history)
    entries = [_with_outcome(design, kinds, entry) for entry in history.entries]
    if kinds.has_own_window:
        entries = [_with_time_of_event(design, kinds, entry, history) for entry in entries]
    return attrs.evolve(history, entries=tuple(entries))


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


def _with_outcome(design: Design, kinds: OutcomeKinds, entry: Entry) -> Entry:
    if entry.is_lost:
        # Only a design that looks early ever sees such a patient, as one who is pending.
        known = entry.known if traits(design).looks_early else -math.inf
        return attrs.evolve(entry.known_at(known), outcome=LOST, left=entry.known)
    patient = entry.patient
    outcome = int(bool(patient.dlt))
    if kinds.counted is not None and (name := _category(design, kinds.counted, patient)):
        outcome = 2 + kinds.names.index(name)
    for endpoint in kinds.numbers:
        _check_number(endpoint, patient)
    is_blank = any(patient.value(endpoint.name) is None for endpoint in kinds.endpoints)
    resolved = max(entry.known, entry.start + kinds.window)
    # A category is known with the DLT, and any other result that is blank may come at any time.
    is_open = is_blank and (kinds.binary is not None or bool(kinds.numbers))
    return attrs.evolve(entry, outcome=outcome, resolved=math.inf if is_open else resolved)


def _with_time_of_event(
    design: Design, kinds: OutcomeKinds, entry: Entry, history: Timeline
) -> Entry:
    """A patient whose response is known when it occurs, or else when its window closes."""
    endpoint, clock, patient = kinds.counted, history.clock, entry.patient
    assert endpoint is not None and clock is not None
    if entry.is_lost or patient.enrolled is None:
        return entry
    value, closes = patient.value(endpoint.name), entry.start + endpoint.window
    answered = math.inf if value is None else closes
    end = moment_text(clock.moment(closes, patient.enrolled))
    if patient.response_date is not None:
        if not value:
            said = "blank" if value is None else "no"
            cause = f"it is {said}, but there is a response_date; correct one"
            raise fault(patient, endpoint.name, cause)
        answered = clock.read(f"{patient.where}, response_date", patient.response_date)
        if not entry.start - 1 / clock.window < answered <= closes + TOLERANCE:
            raise fault(
                patient,
                "response_date",
                f"{moment_text(patient.response_date)} is outside the response window, from "
                f"{moment_text(patient.enrolled)} to {end}; correct the date or the window",
            )
        if answered > history.now + TOLERANCE:
            warn(f"{patient.where} responded after the day of this decision, so that is not used.")
    elif value:
        answered = min(closes, history.now)
        if traits(design).looks_early:
            warn(
                f"{patient.where} has a {endpoint.title} with no response_date. Earlier looks are "
                "replayed as if it came as late as it could: add the date."
            )
    elif value is None and closes <= history.now and traits(design).lists_unresolved:
        cause = f"it is blank, but its window closed at {end}; fill it in"
        raise fault(patient, endpoint.name, cause)
    others = [
        math.inf if patient.value(one.name) is None else entry.start + one.window
        for one in kinds.numbers
    ]
    answered = max(answered, entry.start)
    return attrs.evolve(entry, answered=answered, resolved=max(entry.known, answered, *others))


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
