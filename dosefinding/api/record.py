"""A trial's record, in Python."""

import datetime
import itertools
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from dosefinding.api.comparing import ScenariosLike
from dosefinding.api.conducting import TrialData, decision_table, dose_paths, next_dose, select_mtd
from dosefinding.api.data_options import DataOptions
from dosefinding.api.documenting import protocol
from dosefinding.api.reviewing import final_report, review_paper
from dosefinding.api.trial_states import UnderRecord, trial_states
from dosefinding.api.under_record import (
    day_of_its_patients,
    moved_defaults,
    options_under,
    second_thought,
    typed_options,
)
from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.records.clock import as_moment
from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.conduct.stages import advise_in_stage
from dosefinding.core.errors import InputError, bad, recorded_warnings, warn
from dosefinding.core.inputs.options import options_of, takes, to_plain
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.configure import composition_of
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.designs.registry import software_of
from dosefinding.documents.document import Document
from dosefinding.documents.minutes import Minutes
from dosefinding.files.patients.reader import Patients
from dosefinding.output.page import Page
from dosefinding.output.stamp import warning_lines
from dosefinding.output.text import Printable
from dosefinding.output.values import as_typed
from dosefinding.record import amending, deciding, file, listing
from dosefinding.record.course import Course
from dosefinding.record.entries import Amendment, Meeting, Opening, as_plain
from dosefinding.record.terms import (
    LISTED_OPTIONS,
    SINGLE_OPTIONS,
    WINDOWS,
    by_doses,
    label_for,
    opening_terms,
)

Result = TypeVar("Result")
_READING = options_of(DataOptions, *LISTED_OPTIONS, *SINGLE_OPTIONS)
_MAX_REASON = 10_000


class Record(Printable):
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
        opening, *entries = contents.entries
        assert isinstance(opening, Opening)
        self._contents, self._path, self._opening = contents, path, opening
        self._courses = [Course(opening_terms(opening, design))]
        self._doubts: dict[int, str] = {}
        for entry in entries:
            assert not isinstance(entry, Opening)
            self._courses.append(self._courses[-1].after(entry))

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
        record = cls(file.Contents().adding(opening), None if path is None else Path(path), built)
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

    def to_text(self) -> str:
        """The record as its file holds it."""
        return self._contents.text

    @property
    def design(self) -> Design:
        """The design, with any amendments."""
        return self._courses[-1].terms.design

    @property
    def plan(self) -> TrialPlan:
        """The plan, with any amendments."""
        return self._courses[-1].terms.plan

    @property
    def reading(self) -> dict[str, Any]:
        """The options by which the patients are read, such as the window, as they are typed."""
        return dict(self._courses[-1].terms.reading)

    @property
    def seed(self) -> int:
        """What every lot and every block's order is drawn from."""
        return self._opening.seed

    @property
    def meetings(self) -> tuple[Meeting, ...]:
        """The meetings, in their order."""
        return tuple(one for one in self._contents.entries if isinstance(one, Meeting))

    @property
    def amendments(self) -> tuple[Amendment, ...]:
        """The amendments, in their order."""
        return tuple(one for one in self._contents.entries if isinstance(one, Amendment))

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
            wrapped, reading, more = self._prepared(data, options)
            (state,) = trial_states(self.design, self.plan, wrapped, DataOptions(**reading), True)
            advice, stage = advise_in_stage(state, self.seed)
            word, why = give, because
            if give is None and course.last is not None and course.past.halt == "stop":
                word, why = "stop", because or course.last.because
            choice = deciding.committees_choice(state, advice, word, why)
        patients = deciding.counted_patients(state, stage)
        on = advice.on or deciding.day_named(options.get("on"), reading)
        meeting = Meeting(
            number=len(self.meetings) + 1,
            date=_day(on) if date is None and isinstance(on, str) else _day_after(course, date),
            on=advice.on,
            software=software_of(self.design),
            source=Path(advice.read.source).name if advice.read else "",
            data_checksum=deciding.checksum_of_patients(patients),
            **{name: getattr(advice, name) for name in ("action", "level", "dose", "size")},
            advice=advice.headline,
            summary=advice.summary,
            reason=advice.reason,
            warnings=tuple(warnings),
            changes=advice.changes,
            reading=more,
            patients=patients,
            **choice,
            **deciding.what_stands(course, state, advice, stage),
        )
        if not (note := deciding.repeated_meeting(course, meeting, give is not None)):
            self._add(meeting)
            note = f"This is recorded as meeting {meeting.number}."
        advice = attrs.evolve(advice, summary=f"{advice.summary} {note}", warnings=tuple(warnings))
        return attrs.evolve(advice, overridden=listing.override_in_words(self.meetings[-1]))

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
        other._path, other._courses, other._doubts = None, [*self._courses], {**self._doubts}
        return other

    def _add(self, entry: Meeting | Amendment) -> None:
        contents = self._contents.adding(entry)
        as_read: Any = contents.entries[-1]
        course = self._courses[-1].after(as_read)
        if self._path is not None:
            file.write(self._path, contents, self._contents)
        self._contents = contents
        self._courses.append(course)

    def next_dose(self, data: "TrialData | None" = None, **options: Any) -> Recommendation:
        """As the function `next_dose`, under the record. It adds no meeting.

        Here and in the methods that follow, the data are by default those of the last meeting.
        """
        advice, course = self._ask(next_dose, data, options, seed=self.seed), self._courses[-1]
        is_carried_out = (
            any(" is new, at " in change for change in advice.changes) and not course.past.halt
        )
        if course.last is None or is_carried_out:
            return advice
        is_same = not course.is_amended and advice.changes == (UNCHANGED,)
        return attrs.evolve(advice, overridden=listing.override_in_words(course.last, is_same))

    def select_mtd(self, data: "TrialData | None" = None, **options: Any) -> MtdEstimate:
        """As the function `select_mtd`, under the record."""
        return self._ask(select_mtd, data, options)

    def dose_paths(
        self, data: "TrialData | None" = None, *, depth: int = 2, **options: Any
    ) -> DosePaths:
        """As the function `dose_paths`, under the record."""
        return self._ask(dose_paths, data, options, depth=depth)

    def decision_table(self, data: "TrialData | None" = None, **options: Any) -> DecisionTable:
        """As the function `decision_table`, under the record. With no data, it is for any trial."""
        own = {name: options.pop(name) for name in options.keys() - options_of(DataOptions).keys()}
        if data is None:
            return decision_table(self.design, self.plan, **own)
        return self._ask(decision_table, data, options, **own)

    def protocol(self, scenarios: ScenariosLike | None = None, **options: Any) -> Document:
        """As the function `protocol`, for the record's design, plan and windows as amended.

        The scenarios need a rate for every dose, with any that were added.
        """
        given = {name: options[name] for name in WINDOWS if options.get(name) is not None}
        known = self._courses[-1].terms.reading_also(given).reading
        options |= {name: given.get(name, known.get(name)) for name in WINDOWS}
        section = protocol(self.design, self.plan, scenarios, **options)
        return Document(section.title, (*self._minutes().preface(), *section._blocks))

    def review(self, data: "TrialData | None" = None, **options: Any) -> Document:
        """As the function `review`, with the changes in the data and the decisions so far.

        If the last meeting had these very data, the paper gives that meeting's decision too.
        """
        return self._ask(review_paper, data, options, seed=self.seed, minutes=self._minutes())

    def final(self, data: "TrialData | None" = None, **options: Any) -> Document:
        """The study report's section on dose finding. The options are those of `select_mtd`.

        It names a dose as selected only if a meeting has ended the trial on the design's advice,
        and every outcome is known. Otherwise it says how the trial stands.
        """
        return self._ask(final_report, data, options, minutes=self._minutes())

    def _minutes(self) -> Minutes:
        entries = tuple(one for one in self._contents.entries if not isinstance(one, Opening))
        first, course = self._courses[0].terms, self._courses[-1]
        return Minutes(self._opening, entries, first, course, self._contents.checksum)

    def _ask(
        self, function: Callable[..., Result], data: Any, options: Mapping[str, Any], **own: Any
    ) -> Result:
        """What a function of a design, a plan and a trial's data gives under the record."""
        with recorded_warnings():
            last = self._courses[-1].last
            is_own = data is None and last is not None
            if data is None and last is not None:
                warn(f"No data were given, so these are the patients of meeting {last.number}.")
                data = [one.patient for one in last.patients]
                options = {**options, "on": day_of_its_patients(last, options.get("on"))}
            wrapped, reading, _ = self._prepared("" if data is None else data, options)
            wrapped = attrs.evolve(wrapped, is_of_last_meeting=is_own)
            return function(self.design, self.plan, wrapped, **own, **reading)

    def _prepared(
        self, data: Any, options: Mapping[str, Any]
    ) -> tuple[UnderRecord, dict[str, Any], dict[str, Any]]:
        """The data with their past, all the options to read them by, and those that are new."""
        data = data.file if isinstance(data, Patients) else data
        data = list(data) if isinstance(data, Iterator) else data
        course = self._courses[-1]
        wrapped = UnderRecord(data, course.past, tuple(self._second_thoughts()))
        return wrapped, *options_under(course, data, options)

    def _second_thoughts(self) -> Iterator[str]:
        """Where the software that is now installed would not do as the record says was done."""
        yield from moved_defaults(self._opening, self._courses[0].terms)
        for before, after in itertools.pairwise(self._courses):
            if (meeting := after.last) is not None and not after.is_amended:
                if meeting.number not in self._doubts:
                    self._doubts[meeting.number] = second_thought(before, after, meeting, self.seed)
                yield from filter(None, [self._doubts[meeting.number]])

    def to_dict(self) -> dict[str, Any]:
        """The opening entry, the `decisions` and the `amendments`, as plain data."""
        return {
            "format_version": file.RECORD_FORMAT,
            **as_plain(self._opening),
            "decisions": [listing.meeting_fields(one) for one in self.meetings],
            "amendments": [as_plain(one) for one in self.amendments],
            "warnings": list(self._second_thoughts()),
        }

    def to_csv(self) -> str:
        """A row for each meeting."""
        return listing.meetings_csv(self.meetings)

    def _page(self) -> Page:
        return listing.record_page(self._opening, self._courses[-1], self._minutes().entries)

    def _closing(self) -> Page:
        return [*warning_lines(self._second_thoughts())]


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
