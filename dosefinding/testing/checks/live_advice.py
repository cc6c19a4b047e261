"""A real trial with a simulated one's outcomes gets the same doses, and the same MTD."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from dosefinding.api.conducting import next_dose, select_mtd
from dosefinding.conduct.results.listing import TrialRecord, simulated_record
from dosefinding.core.inputs.notation import place_text
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Patient, as_fields
from dosefinding.core.planning.responses import PATIENT_FIELDS
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.probe import probe
from dosefinding.testing.checks.violations import NotApplicable, Violation
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.scenarios import BUSY, conditions_for, rates_text, simulate_trials

_KEPT, _AMONG = 3, 200
_COHORTS = 5


@lru_cache(maxsize=8)
def _short_trials(
    setup: Setup, seed: int
) -> tuple[Setup, Conditions, list[tuple[TrialRecord, int]]]:
    """Short trials that end differently, each with the level selected for it in a large batch."""
    setup = setup.changed(cohorts=min(_COHORTS, len(setup.plan.schedule)))
    conditions = conditions_for(setup, BUSY)
    run = simulate_trials(setup, conditions, seed, _AMONG)
    selected = run.ends.selected[run.row]
    firsts = np.unique(selected, return_index=True)[1][::-1].tolist()
    trials = [*dict.fromkeys([*firsts, *range(_KEPT)])][:_KEPT]
    records = (simulated_record(setup.design, conditions, seed, trial) for trial in trials)
    return setup, conditions, [*zip(records, selected[trials].tolist(), strict=True)]


def _as_known(patient: Patient, setup: Setup, now: float, window: float) -> Patient:
    """A patient without the results that are still to come."""

    def is_due(windows: float) -> bool:
        return _time(patient.enrolled) + windows * window <= now + TOLERANCE

    if not (is_due(1) or _time(patient.dlt_date) <= now + TOLERANCE):
        patient = attrs.evolve(patient, dlt=None, dlt_date=None)
    if is_due(setup.kinds.window):
        return patient
    return attrs.evolve(patient, **as_fields(dict.fromkeys(PATIENT_FIELDS)))


def _time(moment: object) -> float:
    return moment if isinstance(moment, float) else np.inf


def _words(places: Sequence[Any]) -> str:
    return " or ".join(place_text(place) for place in places if place) or "no dose"


def _offered(setup: Setup, record: TrialRecord, number: int, window: float) -> Sequence[Any]:
    """The doses that live advice offers one of a trial's patients, counted from 0."""
    coming, earlier = record.patients[number], record.patients[:number]
    clock: dict[str, Any] = {}
    if window and number:
        now = _time(coming.enrolled)
        earlier = tuple(_as_known(patient, setup, now, window) for patient in earlier)
        clock = {"window": window, "on": now, "looks": [one for one in record.looks if one < now]}
    advice = next_dose(setup.design, setup.plan, earlier, **clock)
    return (advice.backfill or ())[-1:] if coming.backfill else [o.level for o in advice.options]


def same_dose(setup: Setup, seed: int) -> int:
    """Advice offers every dose that the simulator gives, backfill included, and ends with it."""
    setup, conditions, [(record, _), *_] = _short_trials(setup, seed)
    window, begun = conditions.outcomes.follow_up, set()
    for number, coming in enumerate(record.patients):
        if not coming.backfill and coming.cohort in begun:
            continue
        begun.add(None if coming.backfill else coming.cohort)
        given = coming.level if coming.level_b is None else (coming.level, coming.level_b)
        if given not in (offered := _offered(setup, record, number, window)):
            raise Violation(
                f"With {rates_text(conditions.scenario)}, patient {number + 1} of the simulated "
                f"trial {record.outcomes} gets {_words([given])}, but live advice offers "
                f"{_words(offered)}."
            )
    options = () if window else next_dose(setup.design, setup.plan, record.patients).options
    # Where a stop is drawn by lot, the other options' chances fall short of 1.
    if sum(option.chance for option in options) > 1 - TOLERANCE:
        raise Violation(
            f"The simulated trial {record.outcomes} ends there, but live advice goes on."
        )
    return 1


def same_mtd(setup: Setup, seed: int) -> int:
    """`select_mtd` chooses the dose that the engines do."""
    setup, conditions, trials = _short_trials(setup, seed)
    window, plan = conditions.outcomes.follow_up or None, setup.plan
    for record, level in trials:
        live = select_mtd(setup.design, plan, record.patients, window=window, looks=record.looks)
        simulated = None if level < 0 else plan.space.place(level)
        if live.level != simulated:
            raise Violation(
                f"After {record.outcomes}, the engines select {_words([simulated])}, but "
                f"select_mtd gives {_words([live.level])}."
            )
    return len(trials)


def second_stage(setup: Setup, seed: int) -> int:
    """A second stage is pure, and advice and selection follow the simulator through it."""
    if setup.then is None or setup.plan.two_drugs:
        raise NotApplicable
    whole = attrs.evolve(setup.design, then=setup.then)
    setup = Setup(whole, setup.plan, whole, setup.outcomes)
    probe(whole, _short_trials(setup, seed)[1], {})
    return same_dose(setup, seed) + same_mtd(setup, seed)
