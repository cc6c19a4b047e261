"""Where one real trial stands, and what is known of it at a time."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.decisions import (
    checked_everywhere,
    closed_as,
    decide_safely,
    stops,
    with_replacements,
)
from dosefinding.conduct.history.notes import notes_on
from dosefinding.conduct.history.past import Past, PastStage
from dosefinding.conduct.history.wording import name_level, why_closed
from dosefinding.conduct.records.outcomes import kinds_in
from dosefinding.conduct.records.timeline import Entry, Timeline
from dosefinding.core.numerics.arrays import TOLERANCE, at_level
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.patient import Patient
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import Schedule, planned_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, traits
from dosefinding.designs.safety_check import weighted
from dosefinding.designs.stages import StageDesign
from dosefinding.engines.patient_table import BACKFILL, PatientTable

_FOREVER = 1e12


@attrs.frozen
class Cohort:
    """A main cohort: its first patient as recorded, and the sizes that the design allowed it."""

    first: Patient
    sizes: tuple[int, ...]


@attrs.frozen(eq=False)
class Ending:
    """Where a design that runs to its own end, such as 3+3, ended. Later patients are an expansion.

    Attributes:
        trials, decision: The data then, and the decision that stopped the trial.
        cohorts: The cohorts treated by then.
    """

    trials: Trials
    decision: Decision
    cohorts: int


@attrs.frozen(eq=False)
class TrialState:
    """Where one trial stands, before the decision that follows its latest cohort.

    Attributes:
        trials: Its data, with the eliminations of earlier looks. Pending outcomes are not hidden.
        entries, lost: Its evaluable patients and the others, each with its place filled in.
        begun: The main cohorts that have begun.
        time: The moment that the replay has reached, in windows.
        min_evaluable: The fewest patients on whom a cohort may escalate after losses, if not all.
        resized: Whether the design has ever asked for a size of its own.
        why_eliminated, why_removed: The sentences behind the latest elimination, and all removals.
        looked: The decision at the last look recorded since the latest cohort's last patient.
        departed: Whether a patient has had a dose, or a cohort a size, other than the design's.
        departures: The cohorts that had another dose than the design called for.
        overran: Whether a cohort was treated after the design had stopped.
        ending: Where the design ended, if the patients since are an expansion.
        later: The patients of a second stage, who are in none of the other fields.
        past, changes: What a record says of the trial, and what differs in today's data.
        has_new_patients: Whether those data have anybody whom the last meeting did not count.
        level_is_known: False for counts that do not say where the latest cohort was.
    """

    design: Design
    trials: Trials
    timeline: Timeline = Timeline(())
    entries: tuple[Entry, ...] = ()
    lost: tuple[Entry, ...] = ()
    begun: tuple[Cohort, ...] = ()
    time: float = math.inf
    min_evaluable: int | None = None
    resized: bool = False
    why_eliminated: str = ""
    why_removed: str = ""
    looked: Decision | None = None
    departed: bool = False
    departures: int = 0
    overran: bool = False
    ending: Ending | None = None
    later: tuple[Entry, ...] = ()
    past: Past | None = None
    changes: tuple[str, ...] = ()
    has_new_patients: bool = False
    level_is_known: bool = True

    def replace(self, **changes: Any) -> "TrialState":
        """A copy with some fields changed."""
        return attrs.evolve(self, **changes)

    @property
    def kinds(self) -> OutcomeKinds:
        """The outcomes that the trial tells apart, with their windows."""
        return kinds_in(self.design, self.timeline)

    @property
    def level(self) -> int:
        """The current level, counted from 0."""
        return int(self.trials.level[0])

    @property
    def is_dated(self) -> bool:
        """Whether the data show who was pending at earlier moments."""
        return self.timeline.clock is not None

    @property
    def recorded_stage(self) -> PastStage | None:
        """The second stage, if a record says that it has opened."""
        return None if self.past is None else self.past.stage

    @property
    def is_in_second_stage(self) -> bool:
        """Whether a second stage has patients, or has opened by a record."""
        return bool(self.later or self.recorded_stage)

    @property
    def cohorts(self) -> int:
        """The number of main cohorts that have begun."""
        return len(self.begun)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The sizes that the design allowed the latest cohort."""
        return self.begun[-1].sizes if self.begun else ()

    @property
    def latest(self) -> list[Entry]:
        """The evaluable patients of the latest main cohort."""
        return [entry for entry in self.entries if entry.cohort == self.cohorts]

    def members(self, cohort: int) -> list[Entry]:
        """Everybody who was enrolled in a cohort, evaluable or not."""
        return [entry for entry in (*self.entries, *self.lost) if entry.cohort == cohort]

    def vacancies(self, cohort: int, undated_too: bool = False) -> int:
        """The places in a cohort that have been lost by now, and that nobody has taken.

        `undated_too` counts a loss with no date, which may or may not be known yet.
        """
        gone = sum(
            not entry.is_pending(self.time) or (undated_too and not entry.patient.off_study)
            for entry in self.lost
            if entry.cohort == cohort
        )
        if not gone:
            return 0
        return max(max(self.begun[cohort - 1].sizes) - len(self.members(cohort)) + gone, 0)

    @property
    def treated(self) -> int:
        """The places of the sample size that are taken. A backfilled patient takes none.

        A patient who is lost holds one until that is known, and for good if the dose has failed the
        safety check since, so that nobody could take it.
        """
        count = int(self.trials.enrolled.sum()) - sum(entry.backfilled for entry in self.entries)
        main = [entry for entry in self.lost if not entry.backfilled]
        count += sum(entry.is_pending(self.time) for entry in main)
        if self.design.pending is None or not self.is_dated:
            return count
        unfilled = {entry.cohort: entry for entry in main if self.vacancies(entry.cohort)}
        return count + sum(
            self.vacancies(at) for at, one in unfilled.items() if self._closed_since(one)
        )

    def _closed_since(self, lost: Entry) -> bool:
        """Whether a lost patient's dose was closed at the loss, or at any DLT from then to now."""
        since = min(lost.known, self.time)
        dlts = (e.known for e in self.entries if e.patient.dlt and since < e.known <= self.time)
        checked = (checked_everywhere(self.design, self.seen(time)) for time in (since, *dlts))
        return any(not trials.available[0, self.level_of(lost)] for trials in checked)

    def level_of(self, entry: Entry) -> int:
        """A patient's level on the grid as it stands now."""
        return int(np.searchsorted(self.trials.doses[0], entry.dose))

    def at(self, time: float) -> "TrialState":
        """The state at a later moment, with nobody enrolled since."""
        return self.recounted(time=time)

    def recounted(self, **changes: Any) -> "TrialState":
        """A copy with some fields changed, and its number of cohorts left brought up to date."""
        state = self.replace(**changes)
        if state.trials.plan.cohorts is None or isinstance(state.design, StageDesign):
            return state
        left = state.cohorts_left(state.treated)
        if left == state.trials.cohorts_left:
            return state
        return state.replace(trials=state.trials.replace(cohorts_left=left))

    def unresolved(self) -> list[Entry]:
        """The patients who have a result that is not known yet."""
        now = min(self.timeline.now, _FOREVER) + TOLERANCE
        return [entry for entry in self.entries if entry.resolved > now]

    def awaited(self, entries: Sequence[Entry], time: float) -> bool:
        """Whether dates show that some patients still lacked a result that the design waits for."""
        awaits = traits(self.design).awaits_endpoints
        ends = (entry.resolved if awaits else entry.known for entry in entries)
        return self.is_dated and any(end > time + TOLERANCE for end in ends)

    def cohorts_left(self, treated: int) -> int:
        """The planned cohorts that so many patients have not filled. There may be no limit."""
        design, plan = self.design, self.trials.plan
        if plan.cohorts is None or design.stopping.own_schedule(plan):
            return UNLIMITED
        return Schedule(design.schedule(plan)).cohorts_left(treated)

    def next_size(self, asked: int = 0, treated: int | None = None, ahead: int = 0) -> int:
        """The size of the next cohort, or of the one `ahead` after it: as asked, or as planned."""
        treated = self.treated if treated is None else treated
        schedule, number = Schedule(self.design.schedule(self.trials.plan)), self.cohorts + ahead
        if self.resized or not self.entries:
            number = len(schedule.sizes) - schedule.cohorts_left(treated)
        size = asked or planned_size(self.design, self.trials.plan, number)
        limited = 0 < self.cohorts_left(treated) < UNLIMITED
        return min(size, schedule.patients - treated) if limited else size

    def decision(self, seen: Trials) -> Decision:
        """The decision on the trial as it is seen. An expansion leaves a stop standing."""
        if self.ending is not None:
            return self.ending.decision
        if not (missing := self.replacements_due()):
            return decide_safely(self.design, seen, self.departed)
        # A cohort that is wholly lost had no DLT, for a rule that goes by the latest cohort alone.
        is_wholly_lost = not (self.latest or traits(self.design).looks_early)
        asked = seen.replace(last_n=np.ones_like(seen.last_n)) if is_wholly_lost else seen
        return with_replacements(decide_safely(self.design, asked, self.departed), seen, missing)

    def first_stage_is_over(self, time: float) -> bool:
        """Whether the design has ended by a time, with doses left to select from."""
        if self.is_in_second_stage:
            return True
        if not self.begun:
            return False
        decision = self.looked
        if decision is None or not stops(decision):
            decision = self.decision(self.seen_by_design(time))
        return bool(np.isin(decision.stop, (Stop.EARLY, Stop.SAMPLE_SIZE)).all())

    def replacements_due(self) -> int:
        """The patients whom the latest cohort has lost, and needs back before it may escalate."""
        missing = self.vacancies(self.cohorts) if self.begun else 0
        if not missing or self.min_evaluable is None:
            return missing
        known = [
            one for one in self.members(self.cohorts) if not one.is_lost or one.known > self.time
        ]
        return 0 if len(known) >= self.min_evaluable else missing

    def look(self, seen: Trials) -> Look:
        """What the components see of it."""
        return self.design.look(weighted(self.design, seen))

    def name(self, level: int, capital: bool = False) -> str:
        """A level, counted from 0, as a sentence gives it."""
        return name_level(self.design, self.trials, level, capital)

    def stamp(self) -> dict[str, Any]:
        """What a result about this trial was made for, as the fields of `Stamped`."""
        line, plan, response_window = self.timeline, self.trials.plan, None
        if line.clock is not None and line.response_window is not None:
            response_window = float(f"{line.response_window * line.clock.window:.12g}")
        return {
            "design": self.design.name,
            "target": plan.required_target(),
            "window": None if line.clock is None else line.clock.window,
            "response_window": response_window,
            "time_unit": line.unit,
            "on": line.on.isoformat() if isinstance(line.on, datetime.date) else line.on,
            "notes": (*notes_on(self.design, plan), *(line.read.notes if line.read else ())),
            "read": line.read,
            "changes": self.changes,
            "resolved": self.design.resolved(plan),
            "labels": plan.labels,
            "unit": plan.unit,
            "unit_b": plan.unit_b,
        }

    @property
    def today(self) -> Trials:
        """The trial as it looks on the day of the decision."""
        return self.seen(self.timeline.now)

    def seen_by_design(self, time: float) -> Trials:
        """The same at an earlier time. A design that waits for complete data sees today's."""
        return self.seen(time) if traits(self.design).looks_early else self.today

    def seen(self, time: float) -> Trials:
        """The trial as it looks at a time. A patient who is lost later is still pending then."""
        everybody = sorted((*self.entries, *self.lost), key=lambda entry: entry.start)
        if not everybody:
            return self.trials
        trials, now = self.trials, min(time, _FOREVER)
        rows = [(e.dose, e.outcome, e.cohort, e.start, e.known, e.resolved) for e in everybody]
        dose, outcome, cohort, start, known, resolved = np.array(rows).T[:, :, None]
        for row, entry in enumerate(everybody):
            if entry.late_dlt > min(now, self.time) + TOLERANCE:
                trials, outcome[row] = self._without_dlt(trials, entry), 0
        columns = {
            "level": np.searchsorted(trials.doses[0], dose),
            "outcome": outcome,
            "start": start,
            "known": known,
            "cohort": np.where(cohort == 0, BACKFILL, cohort),
        }
        if trials.counts:
            columns["resolved"] = resolved
        if self.timeline.response_window is not None:
            columns["answered"] = np.array([[entry.answered] for entry in everybody])
        table = PatientTable(self.kinds, columns, trials=1, places=len(rows))
        table.add(np.zeros(1, int), len(rows), columns)
        places = np.arange(1, len(rows) + 1)[:, None]
        return table.as_seen(trials, places, np.array([now]), self.cohorts, traits(self.design))

    def _without_dlt(self, trials: Trials, entry: Entry) -> Trials:
        """The data before a patient's late DLT."""
        counted, level = self.kinds.counted, np.array([self.level_of(entry)])
        counts = {}
        for name, is_dlt in counted.categories.items() if counted else ():
            if counted and name == counted.category_of(entry.patient.value(counted.name), is_dlt):
                counts[name] = np.array([-1 if is_dlt else 1])
        last_y = trials.last_y - (entry.cohort == self.cohorts)
        return trials.replace(**trials.added(level, 0, np.array([-1]), counts), last_y=last_y)

    def after_look(self, seen: Trials, decision: Decision, when: str) -> "TrialState":
        """The state with what a decision on the trial as it was seen closed for good."""
        return self.narrowed(closed_as(seen, decision), when)

    def narrowed(self, judged: Trials, when: str) -> "TrialState":
        """The state with only the doses open that are so in the trial as it was judged."""
        before = self.trials
        lost, removed = judged.eliminated & ~before.eliminated, judged.removed & ~before.removed
        if not (lost.any() or removed.any()):
            return self
        why_lost = why_closed(self.design, judged, lost[0], f"eliminated{when}")
        why_removed = why_closed(self.design, judged, removed[0], f"removed{when}", singly=True)
        allowed = np.minimum(judged.allowed, before.allowed)
        return self.recounted(
            trials=before.replace(allowed=allowed, closed=judged.closed),
            why_eliminated=why_lost or self.why_eliminated,
            why_removed=f"{self.why_removed} {why_removed}".strip(),
        )

    def adding(self, entry: Entry, level: int) -> "TrialState":
        """The state with one more patient, who is backfilled or in a cohort that has begun."""
        if entry.is_lost:
            return self.recounted(lost=(*self.lost, entry))
        trials, kinds = self.trials, traits(self.design).outcome_kinds
        dlt, here = np.array([int(bool(entry.patient.dlt))]), np.array([level])
        counts = {name: np.array([entry.outcome == at]) for at, name in enumerate(kinds.names, 2)}
        for endpoint in kinds.numbers:
            counts |= endpoint.summed(np.array([[entry.patient.value(endpoint.name)]], float))
        changes = trials.added(here, 1, dlt, counts)
        if entry.backfilled:
            earlier = 0 * trials.enrolled if trials.backfilled is None else trials.backfilled
            changes["backfilled"] = earlier + at_level(here, trials.width)
        else:
            latest = entry.cohort == self.cohorts
            changes |= {"last_n": trials.last_n + latest, "last_y": trials.last_y + dlt * latest}
        return self.recounted(
            trials=trials.replace(**changes),
            entries=(*self.entries, entry),
            looked=self.looked if entry.backfilled else None,
        )
