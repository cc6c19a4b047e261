"""The course of a trial: where some entries of its record leave it."""

import attrs
import numpy as np

from dosefinding.conduct.history.past import Closure, Past, RecordedDose, level_at
from dosefinding.conduct.history.wording import name_level
from dosefinding.core.state.trials import UNLIMITED, Trials
from dosefinding.record.entries import Amendment, Meeting
from dosefinding.record.terms import Terms


@attrs.frozen
class Course:
    """The terms and the past after some entries, and the last meeting among them.

    `is_amended` says whether an amendment has come since that meeting.
    """

    terms: Terms
    past: Past = Past()
    last: Meeting | None = None
    is_amended: bool = False

    def after(self, entry: Meeting | Amendment) -> "Course":
        """The course with one more entry."""
        if isinstance(entry, Amendment):
            closures = tuple(one for one in self.past.closures if one.dose != entry.reopen)
            # Whatever it changes, the trial so far is not one that the new terms would have given.
            is_changed = bool(entry.settings) or entry.reopen is not None
            departed = self.past.departed or is_changed
            past = attrs.evolve(self.past, closures=closures, departed=departed)
            return Course(self.terms.amended(entry), past, self.last, is_amended=True)
        closed = [
            Closure(dose, is_futile, entry.number, entry.patients)
            for is_futile, doses in ((False, entry.eliminated), (True, entry.futile))
            for dose in doses
        ]
        past = Past(
            meeting=entry.number,
            patients=entry.patients,
            sizes=entry.cohort_sizes,
            closures=(*self.past.closures, *closed),
            given=entry.given if entry.given_dose is None else entry.given_dose,
            size=entry.size or 0,
            is_overridden=entry.is_override,
            halt=entry.decision.lower() if entry.is_override and entry.given is None else "",
            departed=entry.departed,
            stage=entry.stage,
        )
        return Course(self.terms.reading_also(entry.reading), past, entry)

    @property
    def grid(self) -> Trials:
        """A trial with no patients, which has every dose so far and only the open ones open."""
        trials = Trials.start(self.terms.plan, UNLIMITED)
        if self.terms.design.insertion is not None:
            given = {one.dose for one in self.past.patients if one.cohort is not None}
            for dose in sorted(given - set(trials.doses[0].tolist())):
                trials = trials.insert(np.array([dose]))
        return self.past.closing(trials)

    def name(self, dose: RecordedDose) -> str:
        """A dose as a sentence gives it."""
        grid = self.grid
        return name_level(self.terms.design, grid, level_at(grid, dose))
