"""Which dose of the trial's grid a recorded patient had."""

import math
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import dose_of, place_of
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import show
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.core.state.trials import Trials
from dosefinding.output.naming import Dose, label_of

DOSE_TOLERANCE = 0.005
"""A recorded dose within this share of a dose on the grid is that dose."""


def same_dose(state: TrialState, one: Patient, other: Patient) -> bool:
    """Whether two records give the same dose."""
    plan = state.trials.plan
    if plan.two_drugs:
        return _cell(plan, one) == _cell(plan, other)
    if one.dose is None or other.dose is None:
        return one.level == other.level and one.level is not None
    if None not in (one.level, other.level) and one.level != other.level:
        return False
    # An inserted dose may lie within the tolerance of its neighbour.
    doses = np.array([[one.dose], [other.dose]])
    nearest = plan.grid[np.abs(plan.grid - doses).argmin(axis=1), None]
    on_grid = (np.abs(nearest - doses) <= DOSE_TOLERANCE * np.abs(nearest)).all()
    if state.design.insertion is None and on_grid:
        return bool(nearest[0] == nearest[1])
    return math.isclose(one.dose, other.dose, rel_tol=1e-9)


def place_fields(place: Place, dose: Dose | None) -> dict[str, Any]:
    """A level or a cell, and its real doses, as arguments of `Patient`."""
    levels = place if isinstance(place, tuple) else (place,)
    doses = dose if isinstance(dose, tuple) else (dose,) * len(levels)
    fields: dict[str, Any] = dict(zip(("level", "level_b"), levels, strict=False))
    return fields | dict(zip(("dose", "dose_b"), doses, strict=False))


def with_patient_at(state: TrialState, entry: Entry, level: int, cohort: int) -> TrialState:
    """The state with one more patient, in a cohort that has begun or, for 0, backfilled."""
    trials, backfill = state.trials, not cohort or entry.patient.backfill
    fields = place_fields(place_of(trials, level), dose_of(trials, level))
    patient = attrs.evolve(entry.patient, **fields, cohort=cohort or None, backfill=backfill)
    dose = float(trials.doses[0, level])
    return state.adding(attrs.evolve(entry, patient=patient, dose=dose, cohort=cohort), level)


def placed(state: TrialState, patient: Patient, proposed: float = math.nan) -> Trials:
    """The trial at a patient's dose. A new one is inserted, if it was `proposed` or is allowed."""
    trials, grid = state.trials, state.trials.doses[0]
    if trials.plan.two_drugs:
        return trials.replace(level=np.array([_cell(trials.plan, patient)]))
    if state.design.insertion is None:
        level = _level_of_drug(trials.plan, patient, "", len(grid), ", and the design inserts none")
        return trials.replace(level=np.array([level]))
    if patient.dose is None:
        if not math.isnan(proposed) and patient.level == np.searchsorted(grid, proposed) + 1:
            return _at_new_dose(trials, proposed)
        return trials.replace(level=np.array([_by_number(patient, "", len(grid))]))
    distance = np.abs(grid - patient.dose)
    level = int(distance.argmin())
    near = distance[level] <= DOSE_TOLERANCE * abs(grid[level])
    if near and not abs(proposed - patient.dose) < distance[level]:
        return trials.replace(level=np.array([level]))
    as_proposed = abs(proposed - patient.dose) <= DOSE_TOLERANCE * proposed
    if not as_proposed and (why := _why_not_inserted(state, np.array([patient.dose]))):
        cause = f"{patient.dose:g} is not among the doses {show(grid.tolist())}, and {why}"
        raise fault(patient, "dose", f"{cause}; correct it or the planned doses")
    return _at_new_dose(trials, patient.dose)


def _at_new_dose(trials: Trials, dose: float) -> Trials:
    return trials.insert(np.array([dose])).replace(level=trials.slot(np.array([dose])))


def _cell(plan: TrialPlan, patient: Patient) -> int:
    """The flat level of a patient who had two drugs."""
    level_a, level_b = planned_levels(plan, plan.shape, patient)
    return level_a * plan.shape[1] + level_b


def planned_levels(plan: TrialPlan, shape: tuple[int, ...], patient: Patient) -> tuple[int, ...]:
    """A patient's level of each drug from 0, among the planned ones, which number `shape`."""
    drugs = zip(("", "_b"), shape, strict=False)
    return tuple(_level_of_drug(plan, patient, drug, count) for drug, count in drugs)


def _level_of_drug(plan: TrialPlan, patient: Patient, drug: str, count: int, why: str = "") -> int:
    """The same for the first drug or, for "_b", the second. `why` ends the refusal of a dose."""
    dose, given = getattr(patient, f"dose{drug}"), getattr(patient, f"level{drug}")
    doses = getattr(plan, f"doses{drug}")
    if dose is None and given is None:
        fix = "give a column for each drug or, in outcomes, a cell such as 1.2NNT"
        raise fault(patient, f"level{drug}", f"the plan has two drugs, so {fix}")
    if given is not None and (dose is None or doses is None):
        return _by_number(patient, drug, count)
    if doses is None:
        fix = f"give the planned doses too; if it is a level, name the column level{drug}"
        raise fault(patient, f"dose{drug}", f"{dose:g} is a real dose, so {fix}")
    level = int(np.abs(np.array(doses) - dose).argmin())
    if abs(doses[level] - dose) > DOSE_TOLERANCE * abs(doses[level]):
        cause = f"{dose:g} is not among the doses {show(doses)}{why}"
        raise fault(patient, f"dose{drug}", f"{cause}; correct it or the planned doses")
    if given not in (None, level + 1):
        said, due = (label_of(at, plan.labels) for at in (given, level + 1))
        cause = f"{said} is not the level of dose {dose:g}, {due}"
        raise fault(patient, f"level{drug}", f"{cause}; correct one")
    return level


def _by_number(patient: Patient, drug: str, count: int) -> int:
    level: int = getattr(patient, f"level{drug}")
    if level > count:
        cause = f"level {level} is off the grid; give one from 1 to {count}"
        raise fault(patient, f"level{drug}", cause)
    return level - 1


def _why_not_inserted(state: TrialState, dose: Array) -> str | None:
    trials, design = state.trials, state.design
    assert design.insertion is not None
    if not state.begun:
        return "nothing is inserted before the first cohort"
    if dose[0] > design.insertion.ceiling(trials.plan) * (1 + DOSE_TOLERANCE):
        return f"the design inserts none above {design.insertion.ceiling(trials.plan):g}"
    if trials.slot(dose)[0] > trials.allowed[0]:
        return "nothing is inserted above an eliminated dose"
    if not abs(design.pharmacy.prepare(trials, dose)[0] - dose[0]) <= DOSE_TOLERANCE * dose[0]:
        return "it is outside the design's limits on inserted doses"
    return None
