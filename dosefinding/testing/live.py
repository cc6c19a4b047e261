"""A real trial with a simulated one's outcomes gets the same doses, and the same MTD."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.api.conducting import next_dose, select_mtd
from dosefinding.conduct.listing import TrialRecord, simulated_record
from dosefinding.core.inputs.notation import place_text
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.patient import Patient
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.testing.plans import Setup
from dosefinding.testing.violations import Violation
from dosefinding.testing.worlds import BUSY, rates_text, world_of

_AMONG = 200
_COHORTS = 5
_FOLLOWED, _SELECTED = 1, 3


def _trials(
    setup: Setup, seed: int, most: int
) -> Iterator[tuple[Setup, Conditions, TrialRecord, int]]:
    """Short trials that end differently, each with the level selected for it in a large batch."""
    setup = setup.changed(cohorts=min(_COHORTS, len(setup.plan.schedule)))
    design = setup.design
    world = world_of(setup, BUSY) if design._looks_early else world_of(setup)
    run = simulate(
        design, world, Patients.draw(seed, world.scenario, 0, _AMONG, sum(setup.schedule))
    )
    selected = run.ends.selected[run.row]
    firsts = np.unique(selected, return_index=True)[1][::-1].tolist()
    for trial in [*dict.fromkeys([*firsts, *range(most)])][:most]:
        record = simulated_record(design, world, seed, trial)
        yield setup, world, record, int(selected[trial])


def _as_known(patients: Sequence[Patient], now: float, window: float) -> Iterator[Patient]:
    for patient in patients:
        start, onset = (_time(moment) for moment in (patient.enrolled, patient.dlt_date))
        if start + window > now + TOLERANCE:
            unseen: dict[str, Any] = {"response": None, "category": None}
            unseen |= {} if onset <= now + TOLERANCE else {"dlt": None, "dlt_date": None}
            patient = attrs.evolve(patient, **unseen)
        yield patient


def _time(moment: object) -> float:
    return moment if isinstance(moment, float) else np.inf


def _place(patient: Patient) -> Any:
    return patient.level if patient.level_b is None else (patient.level, patient.level_b)


def _words(places: Sequence[Any]) -> str:
    return " or ".join(place_text(place) for place in places if place) or "no dose"


def same_dose(setup: Setup, seed: int) -> int:
    """Advice offers every dose that the simulator gives, backfill included, and ends with it."""
    count = 0
    for short, world, record, _ in _trials(setup, seed, _FOLLOWED):
        window, patients, count = world.outcomes.follow_up, record.patients, count + 1
        begun = set()
        for number, coming in enumerate(patients):
            if not coming.backfill and coming.cohort in begun:
                continue
            begun.add(None if coming.backfill else coming.cohort)
            earlier, clock = patients[:number], {}
            if window and number:
                now = _time(coming.enrolled)
                earlier = tuple(_as_known(earlier, now, window))
                looks = [look for look in record.looks if look < now]
                clock = {"window": window, "on": now, "looks": looks}
            advice = next_dose(short.design, short.plan, earlier, **clock)  # type: ignore[arg-type]
            offered = (
                (advice.backfill or ())[-1:]
                if coming.backfill
                else [o.level for o in advice.options]
            )
            if _place(coming) not in offered:
                raise Violation(
                    f"With {rates_text(world.scenario)}, patient {number + 1} of the simulated "
                    f"trial {record.outcomes} gets {_words([_place(coming)])}, but live advice "
                    f"offers {_words(offered)}."
                )
        if not window:
            advice = next_dose(short.design, short.plan, patients)
            # Where a stop is drawn by lot, the other options' chances fall short of 1.
            if sum(option.chance for option in advice.options) > 1 - TOLERANCE:
                raise Violation(
                    f"The simulated trial {record.outcomes} ends there, but live advice goes on."
                )
    return count


def same_mtd(setup: Setup, seed: int) -> int:
    """`select_mtd` chooses the dose that the engines do."""
    count = 0
    for short, world, record, level in _trials(setup, seed, _SELECTED):
        window, count = world.outcomes.follow_up or None, count + 1
        live = select_mtd(
            short.design, short.plan, record.patients, window=window, looks=record.looks
        )
        simulated = None if level < 0 else short.plan.space.place(level)
        if live.level != simulated:
            raise Violation(
                f"After {record.outcomes}, the engines select {_words([simulated])}, but "
                f"select_mtd gives {_words([live.level])}."
            )
    return count
