"""The patients as they are counted today, and how that differs from an earlier meeting."""

from collections.abc import Iterator, Sequence

import attrs

from dosefinding.conduct.history.past import CountedPatient, Status, key_of
from dosefinding.conduct.history.placing import as_placed, placed
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.outcomes import with_outcomes
from dosefinding.conduct.records.patients import called, moment_text
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import InputError, collected_warnings
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Patient
from dosefinding.output.naming import dose_text, level_text, listed
from dosefinding.output.page import capital

UNCHANGED = "Nothing has changed."
NEW = " is new, at "
_UNKNOWN = "not known"
_DATES = {"enrolled": "the day of enrolment", "dlt_date": "the day of the DLT"}
_DATES |= {"response_date": "the day of the response", "off_study": "the day of leaving"}


def as_counted(state: TrialState) -> tuple[CountedPatient, ...]:
    """Everybody who is enrolled by now, with the cohorts that the state has placed them in."""
    line, now = state.timeline, state.timeline.now + TOLERANCE
    cohorts = {key_of(entry.patient): entry.cohort for entry in (*state.entries, *state.lost)}
    with collected_warnings():
        entries = with_outcomes(state.design, line)

    def status(entry: Entry) -> Status:
        if entry.is_lost:
            return "not evaluable"
        return "pending" if entry.known > now else "DLT" if entry.patient.dlt else "no DLT"

    def is_awaited(entry: Entry) -> bool:
        seen_at = entry.answered if state.kinds.has_own_window else entry.resolved
        return bool(state.kinds.endpoints) and not entry.is_lost and seen_at > min(now, 1e300)

    counted = [
        CountedPatient(
            _at_its_dose(state, e.patient), status(e), is_awaited(e), cohorts.get(key_of(e.patient))
        )
        for e in entries
    ]
    undosed = (one for one in line.left_out if (one.dose, one.level) == (None, None))
    return (*counted, *(CountedPatient(patient, "not evaluable") for patient in undosed))


def _at_its_dose(state: TrialState, patient: Patient) -> Patient:
    try:
        trials = placed(state, None, patient)
    except InputError:
        return patient  # One who is not evaluable may have been given a wrong dose.
    patient = as_placed(patient, trials, int(trials.level[0]))
    return patient if patient.dose is None else attrs.evolve(patient, level=None, level_b=None)


def _facts(state: TrialState, counted: CountedPatient) -> dict[str, str]:
    """What is known of a patient, by what a sentence calls it."""
    patient, plan, dose = counted.patient, state.trials.plan, counted.dose
    if dose is None:
        given = _UNKNOWN
    elif patient.dose is None:
        given = level_text(dose, None, plan.labels, None)
    else:
        given = dose_text(dose, plan.unit, plan.unit_b)
    facts = {"the dose": given, "the outcome": counted.status.replace("pending", _UNKNOWN)}
    facts["the place"] = "outside the main cohorts" if counted.cohort == 0 else "a main cohort"
    for endpoint in state.kinds.endpoints:
        value = None if counted.is_awaited else patient.value(endpoint.name)
        written = ("no", "yes")[value] if isinstance(value, bool) else str(value)
        facts[f"the {endpoint.title}"] = _UNKNOWN if value is None else written
    for field, words in _DATES.items():
        day = getattr(patient, field)
        facts[words] = _UNKNOWN if day is None else moment_text(day)
    return facts


@attrs.frozen
class Change:
    """A sentence on one patient. It is a correction if something that was known has changed."""

    sentence: str
    is_correction: bool


def changes_since(
    state: TrialState, then: Sequence[CountedPatient], today: Sequence[CountedPatient]
) -> Iterator[Change]:
    """How the patients differ from those whom a meeting counted."""
    earlier = {key_of(one.patient): _facts(state, one) for one in then}
    for counted in today:
        name, facts = called(counted.patient), _facts(state, counted)
        if (before := earlier.get(key_of(counted.patient))) is None:
            who = name if name == counted.patient.name else capital(name)
            yield Change(f"{who}{NEW}{facts['the dose']}: {counted.status}.", False)
            continue
        differing = [what for what in facts if facts[what] != before[what]]
        said = [
            f"{what} is now {'known: ' if what == 'the outcome' else ''}{facts[what]}"
            if before[what] == _UNKNOWN
            else f"{what} is corrected from {before[what]} to {facts[what]}"
            for what in differing
        ]
        if differing:
            is_correction = any(before[what] != _UNKNOWN for what in differing)
            yield Change(f"For {name}, {listed(said)}.", is_correction)
