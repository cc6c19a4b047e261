"""Opening a trial's record, and adding its meetings and amendments."""

import datetime
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from dosefinding.api.conducting import TrialData, next_dose
from dosefinding.api.data_options import DataOptions
from dosefinding.api.trial_states import UnderRecord, trial_states
from dosefinding.api.under_record import RecordedTrial, moment_named, typed_options
from dosefinding.conduct.records.clock import as_moment
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.conduct.stages import advise_in_stage
from dosefinding.core.errors import InputError, bad, recorded_warnings
from dosefinding.core.inputs.options import options_of, takes, to_plain
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.configure import composition_of
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.designs.registry import software_of
from dosefinding.output.values import as_typed
from dosefinding.record import amending, deciding, file, listing
from dosefinding.record.course import Course
from dosefinding.record.entries import Amendment, Meeting, Opening
from dosefinding.record.terms import (
    LISTED_OPTIONS,
    SINGLE_OPTIONS,
    by_doses,
    label_for,
)

_READING = options_of(DataOptions, *LISTED_OPTIONS, *SINGLE_OPTIONS)
_MAX_REASON = 10_000


class Record(RecordedTrial):
    """A real trial's record: its fixed design, what each meeting decided, and its amendments.

    Make one with `Record.new`, or read one with `Record.open` or `Record.from_text`. Advice under a
    record takes the past from it, and does not work it out again from today's data. `decide` and
    `amend` each add an entry. If the record has a file, that is written at once, whole or not at
    all. A refusal changes nothing.

    >>> record = Record.new(None, "boin", TrialPlan(target=0.3, doses="10, 20, 40 mg"))
    >>> record.decide("1NNN").headline
    'Escalate to level 2 (20 mg)'
    >>> record.next_dose("1NNN 2NTT").changes[1]
    'Patient 5 is new, at 20 mg: DLT.'
    """

    def __init__(self, contents: file.Contents, path: Path | None, design: Design | None) -> None:
        super().__init__(contents, design)
        self._path = path

    @classmethod
    @takes(_READING)
    def new(
        cls,
        path: str | os.PathLike[str] | None,
        design: DesignLike,
        plan: TrialPlan,
        *,
        seed: int | None = None,
        date: datetime.date | str | None = None,
        **options: Any,
    ) -> "Record":
        """Open a record, which fixes the design, the plan and the way to read the patients.

        Args:
            path: The file to make, which must not exist. With None, the record is only in memory.
            design: A name with any settings, such as "skbd:k_lower=0.1", or a `Design`.
            plan: The target, the doses and the cohorts.
            seed: What every lot and every block's order is drawn from. By default one is drawn.
            date: The day of this entry. By default it is today.

        Returns:
            The record.

        Raises:
            InputError: If the file exists, or the design cannot run under the plan.
        """
        plan, reading = checked("plan", plan, TrialPlan), typed_options(options)
        built = by_doses(get_design(design), plan)
        next_dose(built, plan, **{name: reading[name] for name in reading.keys() & SINGLE_OPTIONS})
        seed = checked("seed", seed, int | None, Bounds(at_least=0, below=2**63))
        opening = Opening(
            date=_day(date),
            software=software_of(built),
            seed=secrets.randbelow(10**9) if seed is None else seed,
            name=built.name or built._default_name(),
            preset=built._preset,
            plan=to_plain(plan),
            reading=reading,
            design=composition_of(built),
            resolved=built.resolved(plan),
        )
        record = cls(file.begun_with(opening), None if path is None else Path(path), built)
        if record._path is not None:
            file.write(record._path, record._contents, None)
        return record

    @classmethod
    def open(cls, path: str | os.PathLike[str], design: DesignLike | None = None) -> "Record":
        """Read a record from its file, to which `decide` and `amend` will then add.

        Args:
            path: The file.
            design: The design itself, if it has parts that are not installed. A record never runs
                code, and refuses a design whose settings are not those that it fixed.

        Returns:
            The record.

        Raises:
            InputError: If the file is not a record, or an entry has been edited or damaged. The
                message names that entry.
        """
        return cls(
            file.read(Path(path)), Path(path), None if design is None else get_design(design)
        )

    @classmethod
    def from_text(
        cls, text: str, design: DesignLike | None = None, name: str = "The record"
    ) -> "Record":
        """As `open`, from a file's text. `name` is what errors call it. Nothing is written."""
        return cls(file.parse(text, name), None, None if design is None else get_design(design))

    @takes(options_of(DataOptions))
    def decide(
        self,
        data: TrialData,
        *,
        give: int | str | tuple[int, ...] | None = None,
        because: str = "",
        date: datetime.date | str | None = None,
        **options: Any,
    ) -> Recommendation:
        """Add a meeting: the patients as counted, the design's advice, and what was decided.

        The same data do not make a second meeting, unless the record has been amended since, or
        pending patients have been followed for longer. Further choices on reading the patients are
        kept, and hold from this meeting on.

        Args:
            data: The whole trial so far, as for `next_dose`, but not as counts.
            give: The committee's own decision: a level, a label, a cell, a dose such as "@40", or
                "wait" or "stop". By default it follows the advice, but a stop of its own stands.
            because: Its reason, which an override must have.
            date: The day of the meeting. By default it is the day given as `on`, or else today.

        Returns:
            The design's advice. Its `summary` ends with what was recorded, and `overridden` gives
            any other decision.

        Raises:
            InputError: If the data cannot be used or lack a patient, the dose to give is closed, or
                someone else has written to the file meanwhile.
        """
        course, because = self._courses[-1], _reason(because)
        with recorded_warnings() as warnings:
            recorded = UnderRecord(data, course.past)
            reading, new_options = self._options_for(recorded.data, options)
            (state,) = trial_states(self.design, self.plan, recorded, reading, deciding=True)
            advice, stage = advise_in_stage(state, self.seed)
            if give is None and course.last is not None and course.past.halt == "stop":
                verdict = deciding.verdict_on(state, advice, "stop", because or course.last.because)
            else:
                verdict = deciding.verdict_on(state, advice, give, because)
        advice, on = advice._warned(warnings), moment_named(options.get("on"), reading)
        day = (
            _day(on) if date is None and isinstance(on, datetime.date) else _day_after(course, date)
        )
        meeting = deciding.new_meeting(course, state, advice, stage, verdict, day, new_options)
        if not (note := deciding.repeated_meeting(course, meeting, give is not None)):
            self._add(meeting)
            note = f"This is recorded as meeting {meeting.number}."
        overridden = listing.override_in_words(self.meetings[-1])
        return attrs.evolve(advice, summary=f"{advice.summary} {note}", overridden=overridden)

    def amend(
        self,
        because: str,
        *,
        add_dose: float | str | None = None,
        add_dose_b: float | str | None = None,
        label: str | None = None,
        reopen: int | str | tuple[int, ...] | None = None,
        cohorts: int | None = None,
        settings: Mapping[str, Any] | None = None,
        reconvene: bool = False,
        date: datetime.date | str | None = None,
    ) -> Amendment:
        """Change the trial from the next meeting on. Earlier decisions stay as they were made.

        Args:
            because: The reason.
            add_dose: A dose to add. It changes no estimate at the other doses.
            add_dose_b: The same for a second drug.
            label: The added level's name. By default one between levels 3 and 4 is called 3a, so
                that every other level keeps its own.
            reopen: A level or a dose, such as "@40", that a meeting closed.
            cohorts: The new number of cohorts.
            settings: New values for settings of the design, for the plan's `target`, `cohort_size`
                and `log_doses`, or for options of reading such as `window`.
            reconvene: Lets the committee decide again on the last meeting's data.
            date: The day of this entry. By default it is today.

        Returns:
            The amendment, whose `changes` say what it does.

        Raises:
            InputError: If there is no reason or no change, the change cannot work, or someone else
                has written to the file meanwhile.
        """
        course = self._courses[-1]
        if not (because := _reason(because)):
            raise InputError("because is missing: give the reason for the amendment.", "because")
        dose = amending.dose_to_add(course, "", add_dose)
        if label is not None and (dose is None or not label_for(course.terms, 0.0)):
            raise bad("label", label, "it names an added level of one drug's planned doses")
        typed = {
            name.strip().replace("-", "_"): as_typed(v) for name, v in (settings or {}).items()
        }
        amendment = Amendment(
            number=len(self.amendments) + 1,
            date=_day_after(course, date),
            after_meeting=len(self.meetings),
            software=software_of(self.design),
            because=because,
            add_dose=dose,
            add_dose_b=amending.dose_to_add(course, "_b", add_dose_b),
            label="" if dose is None else label or label_for(course.terms, dose),
            reopen=amending.dose_to_reopen(course, reopen),
            cohorts=checked("cohorts", cohorts, int | None),
            settings=typed,
        )
        amendment = amending.checked_amendment(course, amendment, reconvene)
        typed_options(course.after(amendment).terms.reading)
        self._add(amendment)
        return amendment

    def __copy__(self) -> "Record":
        """A copy in memory, on which an entry can be tried without changing this record."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other._path, other._warnings_by_meeting = None, {**self._warnings_by_meeting}
        return other

    def _add(self, entry: Meeting | Amendment) -> None:
        contents = self._contents.adding(entry)
        course = self._courses[-1].after(contents.entries[-1])
        if self._path is not None:
            file.write(self._path, contents, self._contents)
        self._contents, self._courses = contents, (*self._courses, course)


def _day(date: object) -> str:
    day = datetime.date.today() if date is None else as_moment("date", date)
    if not isinstance(day, datetime.date):
        raise bad("date", date, "give a day such as 2026-03-01")
    return day.isoformat()[:10]


def _day_after(course: Course, date: object) -> str:
    if date is not None and course.last is not None and _day(date) < course.last.date:
        fix = f"meeting {course.last.number} was on {course.last.date}; give that day or later"
        raise bad("date", date, fix)
    return _day(date)


def _reason(text: str) -> str:
    reason: str = checked("because", text, str).strip()
    if len(reason) > _MAX_REASON:
        raise bad("because", reason, f"give at most {_MAX_REASON:,} characters")
    return reason
