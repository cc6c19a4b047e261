"""One trial, real or simulated, patient by patient."""

import itertools

import attrs
import numpy as np

from dosefinding.conduct.replay import Standing
from dosefinding.core.arrays import TOLERANCE
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.patient import Patient
from dosefinding.core.plan import TrialPlan
from dosefinding.core.scenario import Scenario
from dosefinding.designs.design import Design
from dosefinding.engines.patients import BLOCK, Patients
from dosefinding.engines.simulator import simulate
from dosefinding.engines.world import World
from dosefinding.output.naming import label_of
from dosefinding.output.text import Page, Printable, TextTable


@attrs.frozen(kw_only=True, repr=False)
class TrialRecord(Printable):
    """A trial's patients. Each one's `level` is on the grid as it stood at their enrolment.

    Attributes:
        design: The design's name.
        plan: The plan.
        patients: In order of enrolment. `dlt` is None for one still being followed.
        grid: The final working doses, or 1, 2, ... if the plan has no real ones.
        looks: The times of a simulated trial's looks at which no cohort began.
        selected: The MTD's level on `grid`, if the trial was simulated and selected one.
        left_out: The patients who are not evaluable, as they were recorded.
    """

    design: str
    plan: TrialPlan
    patients: tuple[Patient, ...]
    grid: tuple[float, ...]
    looks: tuple[float, ...] = ()
    selected: int | None = None
    left_out: tuple[Patient, ...] = ()

    @property
    def outcomes(self) -> str:
        """The trial as an outcome string. A patient still being followed shows as `?`."""
        letters = {True: "T", False: "N", None: "?"}
        cohorts = (list(same) for _, same in itertools.groupby(self.patients, lambda p: p.cohort))
        return " ".join(
            label_of(c[0].level or 0, self.plan.labels) + "".join(letters[p.dlt] for p in c)
            for c in cohorts
        )

    def _page(self) -> Page:
        rows = []
        for cohort, same in itertools.groupby(self.patients, lambda patient: patient.cohort):
            first, *_ = patients = list(same)
            outcomes = [patient.dlt for patient in patients]
            level = label_of(first.level or 0, self.plan.labels)
            counts = (level, len(patients), outcomes.count(True), outcomes.count(None))
            rows.append(
                [str(cohort), "-" if first.dose is None else f"{first.dose:.5g}", *map(str, counts)]
            )
        mtd = self.selected and label_of(self.selected, self.plan.labels)
        title = f"A trial of {self.design}" + f"; the MTD is level {mtd}" * bool(self.selected)
        return [TextTable(title, ["cohort", "dose", "level", "patients", "DLTs", "pending"], rows)]


def record_of(standing: Standing) -> TrialRecord:
    """A real trial as it is known now."""
    plan, now = standing.trials.plan, standing.timeline.now + TOLERANCE
    patients = [
        attrs.evolve(entry.patient, dlt=None, dlt_date=None) if entry.known > now else entry.patient
        for entry in standing.entries
    ]
    return TrialRecord(
        design=standing.design.name,
        plan=plan,
        patients=tuple(p if plan.doses else attrs.evolve(p, dose=None) for p in patients),
        grid=tuple(standing.trials.doses[0].tolist()),
        left_out=standing.timeline.left_out,
    )


def simulated_record(
    design: Design,
    plan: TrialPlan,
    scenario: Scenario,
    outcomes: OutcomeModel,
    seed: int,
    trial: int,
) -> TrialRecord:
    """One of the trials, counted from 0, that a comparison with the same seed simulates."""
    schedule, (block, place) = design.schedule(plan), divmod(trial, BLOCK)
    drawn = Patients.draw(seed, scenario, block, place + 1, sum(schedule)).take(np.array([place]))
    run = simulate(design, World(scenario, plan, outcomes), drawn, keep_log=True)
    assert run.log is not None
    log, grid, timed = run.log, set(plan.grid.tolist()), outcomes.follow_up > 0
    patients = []
    for index, cohort in enumerate(np.repeat(np.arange(len(schedule)), schedule).tolist()):
        dose, dlt = float(log.dose[index, 0]), bool(log.dlt[index, 0])
        if np.isnan(dose):
            break
        grid.add(dose)
        patients.append(
            Patient(
                name=str(index + 1),
                dose=dose if plan.doses else None,
                level=sorted(grid).index(dose) + 1,
                dlt=dlt,
                cohort=cohort + 1,
                enrolled=float(log.enrolled[index, 0]) if timed else None,
                dlt_date=float(log.known[index, 0]) if timed and dlt else None,
            )
        )
    looks = {float(times[0]) for _, times in log.looks} - {p.enrolled for p in patients}
    return TrialRecord(
        design=design.name,
        plan=plan,
        patients=tuple(patients),
        grid=tuple(sorted(grid)),
        looks=tuple(sorted(looks)),
        selected=int(run.ends.selected[0]) + 1 or None,
    )
