"""Replaying a trial's history through the decision step, so that eliminations hold."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.counts import Counts, counted
from dosefinding.conduct.departures import (
    Ending,
    decide_safely,
    left_by_expansion,
    warn_if_undefined,
    warn_of_expansion,
)
from dosefinding.conduct.notes import notes_on
from dosefinding.conduct.timeline import Entry, Timeline, fault
from dosefinding.core.arrays import TOLERANCE, Array
from dosefinding.core.ends import Stop
from dosefinding.core.errors import show, warn
from dosefinding.core.patient import Patient
from dosefinding.core.plan import TrialPlan
from dosefinding.core.trials import UNLIMITED, Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.opening import eliminate, weighted
from dosefinding.engines.observing import Recent, as_seen
from dosefinding.output.naming import dose_text, label_of, level_text

DOSE_TOLERANCE = 0.005
"""A recorded dose within this share of a dose on the grid is that dose."""


@attrs.frozen(eq=False)
class Standing:
    """Where one trial stands, before the decision that follows its latest cohort.

    Attributes:
        trials: Its data, with the eliminations of earlier looks. Pending outcomes are not hidden.
        entries: Its patients, each with its cohort's number and its dose on the working grid.
        why_eliminated: The sentence behind the latest elimination, if there was one.
        looked_since: Whether a look is recorded since the latest cohort began.
        departed: Whether a cohort has had a dose or a size other than the design's.
        overran: Whether a cohort was treated after the design had stopped.
        ending: Where the design ended, if the patients since are an expansion.
    """

    design: Design
    trials: Trials
    timeline: Timeline = Timeline(())
    entries: tuple[Entry, ...] = ()
    why_eliminated: str = ""
    looked_since: bool = False
    departed: bool = False
    overran: bool = False
    ending: Ending | None = None

    def decision(self, seen: Trials) -> Decision:
        """The decision on the trial as it is seen. An expansion leaves a stop standing."""
        if self.ending is not None:
            return self.ending.decision
        return decide_safely(self.design, seen, self.departed)

    def stamp(self) -> dict[str, Any]:
        """What a result about this trial was made for, as the fields of `Stamped`."""
        line, plan = self.timeline, self.trials.plan
        return {
            "design": self.design.name,
            "target": plan.required_target(),
            "window": None if line.clock is None else line.clock.window,
            "on": line.on.isoformat() if isinstance(line.on, datetime.date) else line.on,
            "notes": notes_on(self.design, plan),
            "read": line.read,
            "labels": plan.labels,
            "unit": plan.unit,
        }

    def seen(self, time: float) -> Trials:
        """The trial as it looks at a time."""
        if self.timeline.clock is None or not self.entries or time == math.inf:
            return self.trials
        doses = [entry.patient.dose for entry in self.entries]
        level = np.searchsorted(self.trials.doses[0], np.array(doses, float))
        start, known = np.array([(entry.start, entry.known) for entry in self.entries]).T
        dlt = np.array([bool(entry.patient.dlt) for entry in self.entries])
        level, start, known, dlt = (column[:, None] for column in (level, start, known, dlt))
        return as_seen(
            self.trials,
            Recent(level=level, start=start, known=known, outcome=dlt),
            np.array([time]),
            self.design._tally,
            False,
        )

    def allowing(self, seen: Trials, allowed: Array, when: str) -> "Standing":
        """The standing after a look's eliminations."""
        if allowed[0] >= self.trials.allowed[0]:
            return self
        evidence = self.design.look(weighted(self.design, seen.replace(level=allowed))).here
        sentence = self.design.safety.explain(evidence)
        above = " and every higher one are" if allowed[0] + 1 < seen.size[0] else " is"
        lowest = name_level(self.design, seen, allowed[0], True)
        why = f"{lowest}{above} eliminated{when}. {sentence}"
        return attrs.evolve(self, trials=self.trials.replace(allowed=allowed), why_eliminated=why)

    def treated(self, cohort: Sequence[Entry]) -> "Standing":
        """The standing after a cohort at the current level."""
        dlts = sum(bool(entry.patient.dlt) for entry in cohort)
        trials = self.trials.treat(len(cohort), np.array([dlts]))
        trials = trials.replace(cohorts_left=cohorts_left(self.design, trials))
        return attrs.evolve(self, trials=trials, entries=(*self.entries, *cohort))


def name_level(design: Design, trials: Trials, level: int, capital: bool = False) -> str:
    """A level as a sentence gives it: by its dose alone, where an insertion may renumber it."""
    plan, dose = trials.plan, float(trials.doses[0, level])
    name = level_text(level + 1, dose if plan.doses else None, plan.labels, plan.unit)
    name = name if design.insertion is None else dose_text(dose, plan.unit)
    return name[0].upper() + name[1:] if capital else name


def cohorts_left(design: Design, trials: Trials) -> int:
    """The planned cohorts that the patients so far have not filled. There may be no limit."""
    plan = trials.plan
    if plan.cohorts is None or design.stopping.own_schedule(plan):
        return UNLIMITED
    return int((np.cumsum(plan.schedule) > trials.enrolled[0].sum()).sum())


def planned_size(design: Design, plan: TrialPlan, cohort: int) -> int:
    """The size of a cohort, counted from 0."""
    own = design.stopping.own_schedule(plan)
    return own[min(cohort, len(own) - 1)] if own else plan.size_of(cohort)


def from_counts(design: Design, plan: TrialPlan, counts: Counts, needs_level: bool) -> Standing:
    """The standing of a trial with no history."""
    trials = counted(plan, counts, needs_level)
    design.check_plan(trials.plan)
    trials = trials.replace(cohorts_left=cohorts_left(design, trials))
    allowed = eliminate(design, design.look(trials), every_level=True).trials.allowed
    warn_if_undefined(design, trials, filling=False)
    return Standing(design, trials).allowing(trials, allowed, "")


def replay(design: Design, plan: TrialPlan, history: Timeline) -> Standing:
    """The standing after a history. Each departure from the design is warned of."""
    trials = Trials.start(plan, UNLIMITED)
    design.check_plan(plan)
    standing = Standing(design, trials.replace(cohorts_left=cohorts_left(design, trials)), history)
    cohorts = _cohorts(design, plan, history.entries)
    for number, cohort in enumerate(cohorts, 1):
        decision, start = None, cohort[0].start
        if standing.entries:
            # A design that waits for complete data is replayed on them.
            seen = standing.seen(history.now if design.pending is None else start)
            decision = standing.decision(seen)
            standing = standing.allowing(
                seen, decision.allowed, f", from the look after cohort {number - 1}"
            )
            if decision.stop[0] != Stop.RUNNING:
                standing = attrs.evolve(standing, overran=True)
            own_end = decision.stop[0] == Stop.EARLY and design.stopping.own_schedule(plan)
            if own_end and design.rule.defined_for() and not (design.insertion or standing.ending):
                standing = attrs.evolve(
                    standing, ending=Ending(standing.trials, decision, number - 1)
                )
        placed = _place(standing, decision, cohort[0].patient)
        if departure := _departure(standing, decision, placed, start):
            where = cohort[0].patient.where
            where = "" if where.startswith("outcomes") else f" ({where})"
            given = name_level(design, placed, placed.level[0])
            warn(
                f"Cohort {number}{where} departs from the design: it had {given}, but {departure}."
            )
        size = planned_size(design, plan, number - 1)
        if len(cohort) > size and standing.ending is None:
            warn(
                f"Cohort {number} has {len(cohort)} patients, and the plan has {size}. It is "
                "checked for safety only as a whole: if it was several cohorts, record each one."
            )
        if decision is not None:
            placed = placed.replace(triggered=placed.triggered | decision.triggered)
        departed = standing.departed or bool(departure) or len(cohort) != size
        standing = attrs.evolve(standing, trials=placed, departed=departed)
        cohort = [_settled(entry, standing, number) for entry in cohort]
        end = cohorts[number][0].start if number < len(cohorts) else math.inf
        looks = [time for time in history.looks if start <= time < end and design.pending]
        for time in looks:
            seen = standing.treated([entry for entry in cohort if entry.start <= time]).seen(time)
            allowed = standing.decision(seen).allowed
            standing = standing.allowing(
                seen, allowed, f", from a look after cohort {number} began"
            )
        standing = attrs.evolve(standing.treated(cohort), looked_since=bool(looks))
        standing = _after_expansion(standing, number)
    if standing.ending is None:
        warn_if_undefined(design, standing.trials, filling=True)
    else:
        warn_of_expansion(design, standing.ending, standing.seen(history.now))
    return standing


def _after_expansion(standing: Standing, cohort: int) -> Standing:
    """An expansion that rules out a dose takes the trial up again."""
    if standing.ending is None:
        return standing
    seen = standing.seen(standing.timeline.now)
    allowed = left_by_expansion(standing.design, seen)
    if allowed[0] >= seen.allowed[0]:
        return standing
    warn(
        f"The trial ended after cohort {standing.ending.cohorts}, but its expansion rules out "
        f"{name_level(standing.design, seen, allowed[0])}, so the MTD chosen then does not stand."
    )
    resumed = attrs.evolve(standing, ending=None, departed=True, overran=False)
    return resumed.allowing(seen, allowed, f", from the expansion's cohort {cohort}")


def _cohorts(design: Design, plan: TrialPlan, entries: Sequence[Entry]) -> list[list[Entry]]:
    """Patients by cohort: by their labels, or else by dose and the planned sizes."""
    labelled = any(entry.patient.cohort is not None for entry in entries)
    cohorts: list[list[Entry]] = []
    for entry in entries:
        patient, before = entry.patient, cohorts[-1][-1] if cohorts else None
        if labelled and patient.cohort is None:
            raise fault(patient, "cohort", "it is blank, though other patients have one; fill it")
        if before is None or not _same_dose(design, plan, before.patient, patient):
            fresh = True
        elif labelled:
            fresh = patient.cohort != before.patient.cohort
        else:
            fresh = len(cohorts[-1]) == planned_size(design, plan, len(cohorts) - 1)
        labels = [cohort[0].patient.cohort for cohort in cohorts]
        if labelled and patient.cohort in labels and patient.cohort != labels[-1]:
            cause = f"{show(patient.cohort)} comes again after another cohort has begun"
            raise fault(patient, "cohort", f"{cause}; list patients in order of enrolment")
        cohorts += [[]] if fresh else []
        cohorts[-1].append(entry)
    return cohorts


def _same_dose(design: Design, plan: TrialPlan, one: Patient, other: Patient) -> bool:
    if one.dose is None or other.dose is None:
        return one.level == other.level and one.level is not None
    if None not in (one.level, other.level) and one.level != other.level:
        return False
    # An inserted dose may lie within the tolerance of its neighbour.
    doses = np.array([[one.dose], [other.dose]])
    nearest = plan.grid[np.abs(plan.grid - doses).argmin(axis=1), None]
    on_grid = (np.abs(nearest - doses) <= DOSE_TOLERANCE * np.abs(nearest)).all()
    if design.insertion is None and on_grid:
        return bool(nearest[0] == nearest[1])
    return math.isclose(one.dose, other.dose, rel_tol=1e-9)


def _place(standing: Standing, decision: Decision | None, patient: Patient) -> Trials:
    """The trial at the dose that a patient had, which is inserted if it is new."""
    trials, design = standing.trials, standing.design
    grid = trials.doses[0]
    proposed = math.nan if decision is None else float(decision.new_dose[0])
    if patient.dose is None or (trials.plan.doses is None and patient.level is not None):
        assert patient.level is not None
        if decision and not math.isnan(proposed) and patient.level - 1 == decision.level[0]:
            return trials.insert(decision.new_dose).replace(level=decision.level)
        if patient.level > len(grid):
            cause = f"level {patient.level} is off the grid; give one from 1 to {len(grid)}"
            raise fault(patient, "level", cause)
        return trials.replace(level=np.array([patient.level - 1]))
    if trials.plan.doses is None:
        cause = f"{patient.dose:g} is a real dose, so give the planned doses too"
        raise fault(patient, "dose", f"{cause}; if it is a level, name the column level")

    distance = np.abs(grid - patient.dose)
    level = int(distance.argmin())
    near = distance[level] <= DOSE_TOLERANCE * abs(grid[level])
    if near and not abs(proposed - patient.dose) < distance[level]:
        if design.insertion is None and patient.level not in (None, level + 1):
            said, due = (label_of(at or 0, trials.plan.labels) for at in (patient.level, level + 1))
            cause = f"{said} is not the level of dose {patient.dose:g}, {due}"
            raise fault(patient, "level", f"{cause}; correct one")
        return trials.replace(level=np.array([level]))
    dose = np.array([patient.dose])
    as_proposed = abs(proposed - patient.dose) <= DOSE_TOLERANCE * proposed
    if not as_proposed and (why := _why_not_inserted(standing, dose)):
        cause = f"{patient.dose:g} is not among the doses {show(grid.tolist())}, and {why}"
        raise fault(patient, "dose", f"{cause}; correct it or the planned doses")
    return trials.insert(dose).replace(level=trials.slot(dose))


def _why_not_inserted(standing: Standing, dose: Array) -> str | None:
    trials, design = standing.trials, standing.design
    if design.insertion is None:
        return "the design inserts none"
    if not standing.entries:
        return "nothing is inserted before the first cohort"
    if dose[0] > design.insertion.ceiling(trials.plan) * (1 + DOSE_TOLERANCE):
        return f"the design inserts none above {design.insertion.ceiling(trials.plan):g}"
    if trials.slot(dose)[0] > trials.allowed[0]:
        return "nothing is inserted above an eliminated dose"
    if not abs(design.pharmacy.prepare(trials, dose)[0] - dose[0]) <= DOSE_TOLERANCE * dose[0]:
        return "it is outside the design's limits on inserted doses"
    return None


def _settled(entry: Entry, standing: Standing, cohort: int) -> Entry:
    trials = standing.trials
    level = int(trials.level[0])
    dose = float(trials.doses[0, level])
    patient = attrs.evolve(entry.patient, dose=dose, level=level + 1, cohort=cohort)
    return attrs.evolve(entry, patient=patient)


def _departure(
    standing: Standing, decision: Decision | None, placed: Trials, start: float
) -> str | None:
    """What the design called for, if the cohort had something else."""
    design, trials, level = standing.design, standing.trials, placed.level[0]
    if decision is None:
        first = trials.level[0]
        return None if level == first else f"the plan starts at {name_level(design, trials, first)}"
    if standing.ending is not None:
        return "that dose was eliminated" if level >= placed.allowed[0] else None
    if decision.stop[0] != Stop.RUNNING:
        return "the trial should have stopped"
    if level >= placed.allowed[0]:
        return "that dose was eliminated"
    followed = all(entry.known <= start + TOLERANCE for entry in standing.entries)
    if decision.waiting[0] or (design.pending is None and not followed):
        return "enrolment should have waited for pending patients"
    wanted = decision.apply(trials)
    dose, given = wanted.doses[0, wanted.level[0]], placed.doses[0, level]
    same_place = (placed.size[0], level) == (wanted.size[0], wanted.level[0])
    if same_place and abs(dose - given) <= DOSE_TOLERANCE * abs(dose):
        return None
    if wanted.size[0] > trials.size[0]:
        return f"the design called for a new dose, {dose:.5g}"
    return f"the design called for {name_level(design, wanted, wanted.level[0])}"
