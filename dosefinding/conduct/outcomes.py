"""Each recorded patient's outcome, in the categories that a design tells apart."""

import math

import attrs

from dosefinding.conduct.notation import letter_of
from dosefinding.conduct.patients import fault
from dosefinding.conduct.timeline import Entry, Timeline
from dosefinding.core.errors import InputError, show, warn
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.endpoints import LOST, RESPONSES, OutcomeKinds
from dosefinding.designs.design import Design


def with_outcomes(design: Design, history: Timeline) -> list[Entry]:
    """The patients, each with its outcome's number and the time at which its category is seen."""
    kinds, entries = design._outcome_kinds, history.entries
    if RESPONSES.keys() & set(kinds.names):
        _check_responses(design, history)
    return [_with_outcome(design, kinds, entry) for entry in entries]


def _check_responses(design: Design, history: Timeline) -> None:
    """A blank response is pending, unless the record has none at all."""
    counted = [entry for entry in history.entries if not entry.is_lost]
    due = any(entry.start + 1 <= history.now + TOLERANCE for entry in counted)
    if not due or any(entry.patient.response is not None for entry in counted):
        return
    fix = "give a column response, with yes or no, or name its heading with --column response=NAME"
    if design._awaits_categories:
        raise InputError(f"{design.name} needs responses, and the data have none: {fix}.", "data")
    warn(f"The data have no responses, so none can open a dose for backfill: {fix}.")


def _with_outcome(design: Design, kinds: OutcomeKinds, entry: Entry) -> Entry:
    if entry.is_lost:
        # Only a design that looks early ever sees such a patient, as one who is pending.
        known = entry.known if design._looks_early else -math.inf
        return attrs.evolve(entry, outcome=LOST, known=known, resolved=known)
    patient, dlt = entry.patient, bool(entry.patient.dlt)
    name, resolved = patient.category, entry.start + 1
    if set(kinds.names) - RESPONSES.keys():
        if name is None and patient.dlt is not None:
            cause = f"{design.name} needs each patient's category, one of {show(kinds.names)}"
            raise fault(patient, "category", f"{cause}; give it, or an outcome string")
        if name not in (None, "T" if dlt else "N", *kinds.names):
            raise fault(patient, "category", f"it is {show(name)}; give one of {show(kinds.names)}")
    elif patient.response is None:
        name, resolved = None, math.inf
    else:
        name = ("B" if dlt else "E") if patient.response else None
    if design._has_complete_categories and name not in kinds.names and patient.dlt is not None:
        cause = f"{design.name} puts every patient in one of {show(kinds.names)}"
        fix = f"give one of those, as in 1{letter_of(kinds.names[0])}"
        raise fault(patient, "category", f"{cause}, and {name or 'NT'[dlt]} is none; {fix}")
    outcome = 2 + kinds.names.index(name) if name in kinds.names else int(dlt)
    if kinds.is_dlt[outcome] != dlt:
        said = "a DLT" if kinds.is_dlt[outcome] else "no DLT"
        raise fault(patient, "category", f"{show(name)} is {said}, and dlt differs; correct one")
    return attrs.evolve(entry, outcome=outcome, resolved=resolved)
