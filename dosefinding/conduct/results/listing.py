"""One trial, real or simulated, patient by patient."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from dosefinding.conduct.history.placing import place_fields
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import place_of, places_in
from dosefinding.conduct.records.notation import patient_letter, results_in
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.endpoints import LOST, OutcomeKinds, Value
from dosefinding.core.planning.patient import Patient, as_fields
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import PATIENT_FIELDS, RESPONSE
from dosefinding.core.planning.space import Place
from dosefinding.designs.design import Design, traits
from dosefinding.engines.clinic import Log
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.patient_table import BACKFILL
from dosefinding.engines.randomness import BLOCK, Patients
from dosefinding.engines.simulator import simulate
from dosefinding.output.naming import label_of, level_text
from dosefinding.output.page import Page, Table
from dosefinding.output.text import Printable


@attrs.frozen(kw_only=True, repr=False)
class TrialRecord(Printable):
    """A trial's patients. Each one's `level` is on the grid as it stood at their enrolment.

    Attributes:
        design: The design's name.
        plan: The plan.
        patients: In order of enrolment. `dlt` is None for one still being followed, and
            `cohort` for one who is backfilled.
        grid: The final working doses, or 1, 2, ... if the plan has no real ones.
        looks: The times of a simulated trial's looks at which no cohort began.
        selected: The level on `grid`, or the cell, that a simulated trial selected, if any.
        left_out: The patients who are not evaluable, as they were recorded.
        eliminated: The levels, or cells, that are eliminated by now, or barred at a simulated end.
        aim: What the design selects: "MTD" or "OBD".
        first_stage_patients: How many of `patients` the first stage had, once a second has opened.

    >>> record = simulate_trial("boin", TrialPlan(target=0.3, cohorts=2), [0, 0, 0])
    >>> [patient.level for patient in record.patients]
    [1, 1, 1, 2, 2, 2]
    """

    design: str
    plan: TrialPlan
    patients: tuple[Patient, ...]
    grid: tuple[float, ...]
    looks: tuple[float, ...] = ()
    selected: Place | None = None
    left_out: tuple[Patient, ...] = ()
    eliminated: tuple[Place, ...] = ()
    aim: str = "MTD"
    first_stage_patients: int | None = None

    @property
    def outcomes(self) -> str:
        """The trial as an outcome string. A patient still being followed shows as `?`."""
        cohorts = [
            (self._label(same[0]) + "".join(map(patient_letter, same)), same[0].backfill)
            for same in self._cohorts()
        ]
        return " ".join(f"({text})" if backfilled else text for text, backfilled in cohorts)

    def _cohorts(self) -> list[list[Patient]]:
        """A cohort's patients together, in the order of the first, and each run of backfill."""
        cohorts: dict[object, list[Patient]] = {}
        runs = itertools.groupby(self.patients, lambda one: (one.cohort, one.level, one.level_b))
        for run, (key, same) in enumerate(runs):
            cohorts.setdefault(run if key[0] is None else key, []).extend(same)
        return list(cohorts.values())

    def _label(self, patient: Patient) -> str:
        level = patient.level or 0
        return label_of((level, patient.level_b) if patient.level_b else level, self.plan.labels)

    def _page(self) -> Page:
        responds = any(patient.response is not None for patient in self.patients)
        rows = []
        for same in self._cohorts():
            first, outcomes = same[0], [patient.dlt for patient in same]
            doses = [f"{dose:.5g}" for dose in (first.dose, first.dose_b) if dose is not None]
            counts = [len(same), outcomes.count(True), outcomes.count(None)]
            if responds:
                counts.append(sum(bool(patient.response) for patient in same))
            place = (" + ".join(doses) or "-", self._label(first))
            rows.append([str(first.cohort or "backfill"), *place, *map(str, counts)])
        title = f"A trial of {self.design}"
        if self.selected:
            title += (
                f"; the {self.aim} is {level_text(self.selected, None, self.plan.labels, None)}"
            )
        header = ["cohort", "dose", "level", "patients", "DLTs", "pending"]
        table = Table(title, [*header, "responses"] if responds else header, rows)
        if (before := self.first_stage_patients) is None or not self.patients[before:]:
            return [table]
        begins = self.patients[before].cohort
        return [table, f"The second stage begins with cohort {begins}. Its cohorts are blocks."]


def record_of(state: TrialState) -> TrialRecord:
    """A real trial as it is known now."""
    now, kinds, patients = state.timeline.now + TOLERANCE, state.kinds, []
    for entry in state.entries:
        patient = entry.patient
        if entry.known > now:
            patient = attrs.evolve(patient, dlt=None, dlt_date=None)
        due = dict.fromkeys(PATIENT_FIELDS, entry.start + 1)
        due |= {one.name: entry.start + one.window for one in kinds.endpoints}
        if kinds.has_own_window and kinds.counted is not None:
            due[kinds.counted.name] = entry.answered
            if entry.answered > now:
                patient = attrs.evolve(patient, response_date=None)
        seen = {name: patient.value(name) if at <= now else None for name, at in due.items()}
        patients.append(attrs.evolve(patient, **as_fields(seen)))
    return TrialRecord(
        design=state.design.name,
        plan=state.trials.plan,
        patients=tuple(patients),
        grid=tuple(state.trials.doses[0].tolist()),
        left_out=state.timeline.left_out,
        eliminated=places_in(state.trials, state.trials.eliminated[0]),
        aim=traits(state.design).aim,
    )


def simulated_record(design: Design, conditions: Conditions, seed: int, trial: int) -> TrialRecord:
    """One of the trials, counted from 0, that a comparison with the same seed simulates."""
    plan, (block, place) = conditions.plan, divmod(trial, BLOCK)
    drawn = Patients.draw(seed, conditions.scenario, block, place + 1, sum(design.schedule(plan)))
    kinds = traits(design).outcome_kinds
    if conditions.scenario.efficacy and kinds.counted is None and design.insertion is None:
        kinds = attrs.evolve(kinds, counted=RESPONSE)  # They are shown even if they are not read.
    conditions.check(kinds)
    run = simulate(design, conditions, drawn.take(np.array([place])), kinds=kinds, keep_log=True)
    assert run.log is not None
    patients = list(_logged(run.log, conditions, kinds))
    begun = {one.enrolled for one in patients}
    selected, ended = int(run.ends.selected[0]), run.ends.trials
    counted, first_stage = tuple(one for one in patients if one.evaluable), None
    if ended.stage is not None and ended.stage.arms.any():
        first_stage = len(counted) - int(ended.stage.patients.enrolled.sum())
    return TrialRecord(
        design=design.name,
        plan=plan,
        patients=counted,
        first_stage_patients=first_stage,
        grid=tuple(ended.doses[0, : ended.size[0]].tolist()),
        looks=tuple(sorted({float(times[0]) for _, times in run.log.looks} - begun)),
        selected=place_of(ended, selected) if selected >= 0 else None,
        left_out=tuple(one for one in patients if not one.evaluable),
        eliminated=places_in(ended, ended.eliminated[0]),
        aim=traits(design).aim,
    )


def _results(log: Log, patient: int, kinds: OutcomeKinds, outcome: str) -> dict[str, Value]:
    """One simulated patient's results by endpoint, given the name of their kind of outcome."""
    found = {
        one.name: float(table[patient, 0])
        for one, table in zip(kinds.numbers, log.values, strict=True)
    }
    return found | results_in(outcome, kinds)


def _logged(log: Log, conditions: Conditions, kinds: OutcomeKinds) -> Iterator[Patient]:
    """The patients of a log that holds one trial."""
    plan, timed = conditions.plan, conditions.outcomes.follow_up > 0
    grid, cohorts, names = set(plan.grid.tolist()), {BACKFILL: 0}, ("N", "T", *kinds.names)
    backfills = bool((log.cohort == BACKFILL).any())
    for index, dose in enumerate(log.dose[~np.isnan(log.dose)].tolist()):
        grid.add(dose)
        level, outcome = sorted(grid).index(dose), int(log.outcome[index, 0])
        dlt, name = bool(log.dlt[index, 0]), None if outcome == LOST else names[outcome]
        cohort = cohorts.setdefault(int(log.cohort[index, 0]), len(cohorts))
        doses = tuple(plan.space.doses[:, level].tolist()) if plan.two_drugs else dose
        answered = float(log.answered[index, 0])
        yield Patient(
            name=str(index + 1),
            **place_fields(plan.space.place(level), doses if plan.doses else None),
            dlt=dlt,
            **as_fields(_results(log, index, kinds, name) if name else {}),
            cohort=cohort or None,
            backfill=not cohort if backfills else None,
            evaluable=outcome != LOST,
            enrolled=float(log.enrolled[index, 0]) if timed else None,
            dlt_date=float(log.known[index, 0]) if timed and dlt else None,
            response_date=answered if outcome > 1 and not np.isnan(answered) else None,
            off_study=float(log.known[index, 0]) if timed and outcome == LOST else None,
        )
