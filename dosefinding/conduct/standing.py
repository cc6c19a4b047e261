"""Where one real trial stands, and what is known of it at a time."""

import datetime
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.departures import Ending, decide_safely
from dosefinding.conduct.notes import notes_on
from dosefinding.conduct.timeline import Entry, Timeline
from dosefinding.conduct.wording import name_level, why_eliminated, why_removed
from dosefinding.core.arrays import TOLERANCE, at_level
from dosefinding.core.look import Look
from dosefinding.core.trials import UNLIMITED, Trials
from dosefinding.designs.cohorts import Schedule, planned_size
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.opening import weighted
from dosefinding.engines.observing import Recent, as_seen

_FOREVER = 1e12


@attrs.frozen(eq=False)
class Standing:
    """Where one trial stands, before the decision that follows its latest cohort.

    Attributes:
        trials: Its data, with the eliminations of earlier looks. Pending outcomes are not hidden.
        entries: Its patients, each with its place in the trial filled in.
        cohorts: The main cohorts begun.
        sizes: The sizes that the design allowed the latest cohort.
        resized: Whether the design has ever asked for a size of its own.
        why_eliminated, why_removed: The sentences behind the latest elimination, and all removals.
        looked: The decision at the last look recorded since the latest cohort's last patient.
        departed: Whether a patient has had a dose, or a cohort a size, other than the design's.
        overran: Whether a cohort was treated after the design had stopped.
        ending: Where the design ended, if the patients since are an expansion.
        level_is_known: False for counts that do not say where the latest cohort was.
    """

    design: Design
    trials: Trials
    timeline: Timeline = Timeline(())
    entries: tuple[Entry, ...] = ()
    cohorts: int = 0
    sizes: tuple[int, ...] = ()
    resized: bool = False
    why_eliminated: str = ""
    why_removed: str = ""
    looked: Decision | None = None
    departed: bool = False
    overran: bool = False
    ending: Ending | None = None
    level_is_known: bool = True

    def replace(self, **changes: Any) -> "Standing":
        """A copy with some fields changed."""
        return attrs.evolve(self, **changes)

    @property
    def treated(self) -> int:
        """The patients who count towards the sample size: all but the backfilled."""
        return int(self.trials.enrolled.sum()) - sum(entry.backfilled for entry in self.entries)

    @property
    def latest(self) -> list[Entry]:
        """The latest main cohort."""
        return [entry for entry in self.entries if entry.cohort == self.cohorts]

    def unresolved(self) -> list[Entry]:
        """The patients whose category of outcome is not known yet."""
        now = min(self.timeline.now, _FOREVER) + TOLERANCE
        return [entry for entry in self.entries if entry.resolved > now]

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
        return decide_safely(self.design, seen, self.departed)

    def look(self, seen: Trials) -> Look:
        """What the components see of it."""
        return self.design.look(weighted(self.design, seen))

    def name(self, level: int, capital: bool = False) -> str:
        """A level, counted from 0, as a sentence gives it."""
        return name_level(self.design, self.trials, level, capital)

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
            "unit_b": plan.unit_b,
        }

    def seen(self, time: float) -> Trials:
        """The trial as it looks at a time."""
        if not self.entries:
            return self.trials
        design, now = self.design, min(time, _FOREVER)
        rows = [(e.dose, e.outcome, e.cohort, e.start, e.known, e.resolved) for e in self.entries]
        dose, outcome, cohort, start, known, resolved = np.array(rows).T
        recent = Recent(
            trial=np.zeros(len(rows), np.intp),
            slot=np.arange(len(rows)),
            level=np.asarray(np.searchsorted(self.trials.doses[0], dose)),
            outcome=outcome.astype(int),
            start=start,
            known=known,
            resolved=resolved if self.trials.counts else None,
            latest=cohort == self.cohorts,
        )
        awaits_all = design._awaits_categories
        seen = as_seen(self.trials, recent, np.array([now]), design._tally, awaits_all)
        if seen.pending is None or awaits_all:
            return seen
        awaited = ((known > now + TOLERANCE) & (cohort > 0)).any(keepdims=True)
        return seen.replace(pending=attrs.evolve(seen.pending, awaited=awaited))

    def after_look(self, seen: Trials, decision: Decision, when: str) -> "Standing":
        """The standing with what a decision on the trial as it was seen closed for good."""
        closed = None if decision.closed is None else decision.closed[:1]
        return self.narrowed(seen.replace(allowed=decision.allowed[:1], closed=closed), when)

    def narrowed(self, judged: Trials, when: str) -> "Standing":
        """The standing with only the doses open that are so in the trial as it was judged."""
        before = self.trials
        lost, removed = judged.eliminated & ~before.eliminated, judged.removed & ~before.removed
        if not (lost.any() or removed.any()):
            return self
        allowed = np.minimum(judged.allowed, before.allowed)
        removals = [self.why_removed, why_removed(self.design, judged, removed[0], when)]
        return self.replace(
            trials=before.replace(allowed=allowed, closed=judged.closed),
            why_eliminated=why_eliminated(self.design, judged, lost[0], when)
            or self.why_eliminated,
            why_removed=" ".join(filter(None, removals)),
        )

    def adding(self, entry: Entry, level: int) -> "Standing":
        """The standing with one more patient, who is backfilled or in a cohort that has begun."""
        trials, tally = self.trials, self.design._tally
        dlt, here = np.array([int(bool(entry.patient.dlt))]), np.array([level])
        counts = {name: np.array([entry.outcome == at]) for at, name in enumerate(tally.names, 2)}
        changes = trials.added(here, 1, dlt, counts)
        if entry.backfilled:
            earlier = 0 * trials.enrolled if trials.backfilled is None else trials.backfilled
            changes["backfilled"] = earlier + at_level(here, trials.width)
        else:
            latest = entry.cohort == self.cohorts
            changes |= {"last_n": trials.last_n + latest, "last_y": trials.last_y + dlt * latest}
            changes["cohorts_left"] = self.cohorts_left(self.treated + 1)
        return self.replace(
            trials=trials.replace(**changes),
            entries=(*self.entries, entry),
            looked=self.looked if entry.backfilled else None,
        )
