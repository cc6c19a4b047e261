"""The patients as they are counted today, and how that differs from an earlier meeting."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from dosefinding.conduct.history.decisions import checked_everywhere, reopened
from dosefinding.conduct.history.past import Closure, CountedPatient, Past, Status, level_at
from dosefinding.conduct.history.placing import place_fields, placed
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import dose_of, place_of
from dosefinding.conduct.records.patients import called, has_a_dose, key_of, moment_text
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import InputError, warn
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Patient
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.output.naming import dose_text, level_text, listed
from dosefinding.output.page import capital

UNCHANGED = "Nothing has changed."
_UNKNOWN = "not known"
_DATES = {"enrolled": "the day of enrolment", "dlt_date": "the day of the DLT"}
_DATES |= {"response_date": "the day of the response", "off_study": "the day of leaving"}


def as_counted(state: TrialState) -> tuple[CountedPatient, ...]:
    """Everybody who is enrolled by now, with the cohorts that the state has placed them in."""
    line, now = state.timeline, state.timeline.now + TOLERANCE
    cohorts = {key_of(entry.patient): entry.cohort for entry in (*state.entries, *state.lost)}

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
        for e in line.entries
    ]
    undosed = (one for one in line.left_out if not has_a_dose(one))
    return (*counted, *(CountedPatient(patient, "not evaluable") for patient in undosed))


def _at_its_dose(state: TrialState, patient: Patient) -> Patient:
    try:
        trials = placed(state, patient)
    except InputError:
        return patient  # One who is not evaluable may have been given a wrong dose.
    level = int(trials.level[0])
    fields = place_fields(place_of(trials, level), dose_of(trials, level))
    if fields["dose"] is not None:
        fields |= {"level": None, "level_b": None}
    return attrs.evolve(patient, **fields)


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
class _Change:
    """A sentence on one patient. It is a correction if something that was known has changed."""

    sentence: str
    is_correction: bool


def _changes_since(
    state: TrialState, then: Sequence[CountedPatient], today: Sequence[CountedPatient]
) -> Iterator[_Change]:
    """How the patients differ from those whom a meeting counted."""
    earlier = {key_of(one.patient): _facts(state, one) for one in then}
    for counted in today:
        name, facts = called(counted.patient), _facts(state, counted)
        if (before := earlier.get(key_of(counted.patient))) is None:
            who = name if name == counted.patient.name else capital(name)
            yield _Change(f"{who} is new, at {facts['the dose']}: {counted.status}.", False)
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
            yield _Change(f"For {name}, {listed(said)}.", is_correction)


def some_of(names: Sequence[str]) -> str:
    """Up to five patients by name, and the number of any others."""
    return listed([*names[:5], *([f"{len(names) - 5} more"] if names[5:] else [])])


def with_changes(state: TrialState, past: Past) -> TrialState:
    """The state with what has changed since the last meeting. Corrections are warned of."""
    if not past.meeting:
        return state
    today = as_counted(state)
    changes = list(_changes_since(state, past.patients, today))
    corrections = [change.sentence for change in changes if change.is_correction]
    for sentence in corrections:
        warn(f"{sentence} The decisions that were made on the earlier data stand.")
    new = [called(one.patient) for one in today if key_of(one.patient) not in past.cohorts]
    if new and past.halt:
        warn(
            f"At meeting {past.meeting} the committee decided to {past.halt}, but it had not "
            f"counted {some_of(new)}. Check that nobody was enrolled against that decision."
        )
    for closure in past.closures:
        if any(one.is_correction for one in _changes_since(state, closure.patients, today)):
            _warn_if_it_would_be_open(state, closure)
    return state.replace(
        changes=tuple(change.sentence for change in changes) or (UNCHANGED,),
        has_new_patients=bool(new),
        departed=state.departed or bool(corrections),
    )


def _warn_if_it_would_be_open(state: TrialState, closure: Closure) -> None:
    """Say so if the design's safety rule would not close a dose on today's data."""
    level = level_at(state.trials, closure.dose)
    with naming_the_plugin():
        if not checked_everywhere(state.design, reopened(state.today)).is_open(np.array([level]))[
            0
        ]:
            return
    fate = "closed as futile" if closure.is_futile else "eliminated"
    warn(
        f"{state.name(level, True)} stays {fate}, as meeting {closure.meeting} decided, although "
        "the data have been corrected since. If the committee agrees to reopen it, use "
        f"record amend with --reopen {state.trials.plan.label_of(level)}."
    )
