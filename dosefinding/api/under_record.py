"""Questions about a trial under its record. None of them changes the record."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from dosefinding.api.comparing import ScenariosLike
from dosefinding.api.conducting import TrialData, decision_table, dose_paths, select_mtd
from dosefinding.api.data_options import DataOptions
from dosefinding.api.documenting import protocol
from dosefinding.api.reviewing import final_report, review_paper
from dosefinding.api.trial_states import UnderRecord, days_of_looks, trial_states
from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.records.clock import as_moment, as_window
from dosefinding.conduct.records.patients import days_between, moment_text
from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.conduct.stages import advise
from dosefinding.core.errors import InputError, bad, collected_warnings, recorded_warnings, warn
from dosefinding.core.inputs.options import options_of, to_plain
from dosefinding.core.planning.patient import Moment
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.designs.registry import software_of
from dosefinding.documents.document import Document
from dosefinding.documents.minutes import Minutes
from dosefinding.files.cells.dates import typed_date
from dosefinding.files.patients.reader import PatientFile, typed_choices
from dosefinding.files.roles.choices import Choices, FileOptions
from dosefinding.output.page import Page
from dosefinding.output.stamp import keeps_warnings, resolved_text, warning_lines
from dosefinding.output.text import Printable
from dosefinding.record import deciding, file, listing
from dosefinding.record.course import Course
from dosefinding.record.entries import (
    Amendment,
    Meeting,
    Opening,
    Table,
    as_plain,
    is_anyone_followed,
)
from dosefinding.record.terms import LISTED_OPTIONS, SINGLE_OPTIONS, WINDOWS, Terms, opening_terms

Result = TypeVar("Result")


class RecordedTrial(Printable):
    """What a record holds, and the advice and the documents that follow from it."""

    def __init__(self, contents: file.Contents, design: Design | None) -> None:
        first = Course(opening_terms(contents.opening, design))
        self._contents = contents
        self._courses = tuple(itertools.accumulate(contents.entries, Course.after, initial=first))
        self._warnings_by_meeting: dict[int, str] = {}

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
        return self._contents.opening.seed

    @property
    def meetings(self) -> tuple[Meeting, ...]:
        """The meetings, in their order."""
        return tuple(one for one in self._contents.entries if isinstance(one, Meeting))

    @property
    def amendments(self) -> tuple[Amendment, ...]:
        """The amendments, in their order."""
        return tuple(one for one in self._contents.entries if isinstance(one, Amendment))

    def next_dose(self, data: "TrialData | None" = None, **options: Any) -> Recommendation:
        """As the function `next_dose`, under the record. It adds no meeting.

        Here and in the methods that follow, the data are by default those of the last meeting.
        """
        return self._ask(self._next_dose, data, options)

    @keeps_warnings
    def _next_dose(
        self, design: Design, plan: TrialPlan, data: UnderRecord, **options: Any
    ) -> Recommendation:
        (state,) = trial_states(design, plan, data, options, deciding=True)
        advice, course = advise(state, self.seed), self._courses[-1]
        is_carried_out = state.has_new_patients and not course.past.halt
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
        contents, first, course = self._contents, self._courses[0].terms, self._courses[-1]
        return Minutes(contents.opening, contents.entries, first, course, contents.checksum)

    def _ask(
        self, function: Callable[..., Result], data: Any, options: Mapping[str, Any], **own: Any
    ) -> Result:
        """What a function of a design, a plan and a trial's data gives under the record."""
        with recorded_warnings():
            last, past = self._courses[-1].last, self._courses[-1].past
            if data is None and last is not None:
                warn(f"No data were given, so these are the patients of meeting {last.number}.")
                options = {**options, "on": _day_of_its_patients(last, options.get("on"))}
                recorded = UnderRecord([one.patient for one in last.patients], past, True)
            else:
                recorded = UnderRecord("" if data is None else data, past)
            reading, _ = self._options_for(recorded.data, options)
            return function(self.design, self.plan, recorded, **own, **reading)

    def _options_for(self, data: Any, options: Table) -> tuple[dict[str, Any], dict[str, Any]]:
        """All the options that some data are to be read by, and those that the record lacks."""
        course, given = self._courses[-1], typed_options(options)
        own = typed_choices(data) if isinstance(data, PatientFile) else {}
        reading = dict(course.terms.reading_also(own).reading_also(given).reading)
        new = {name: one for name, one in reading.items() if one != course.terms.reading.get(name)}
        if not (isinstance(data, os.PathLike | PatientFile) or hasattr(data, "columns")):
            for name in options_of(FileOptions).keys() - given.keys():
                reading.pop(name, None)
        reading |= _days_under(course, options.get("on"), options.get("looks"), reading)
        for warning in self._software_warnings():
            warn(warning)
        return reading, new

    def _software_warnings(self) -> list[str]:
        """Where the software that is now installed would not do as the record says was done."""
        found = self._warnings_by_meeting
        for before, after in itertools.pairwise(self._courses):
            if (meeting := after.last) is not None and meeting.number not in found:
                found[meeting.number] = _other_advice(before, after.terms, meeting, self.seed)
        moved = _moved_defaults(self._contents.opening, self._courses[0].terms)
        return [*moved, *filter(None, found.values())]

    def to_dict(self) -> dict[str, Any]:
        """The opening entry, the `decisions` and the `amendments`, as plain data."""
        return {
            "format_version": file.RECORD_FORMAT,
            **as_plain(self._contents.opening),
            "decisions": [listing.meeting_fields(one) for one in self.meetings],
            "amendments": [as_plain(one) for one in self.amendments],
            "warnings": self._software_warnings(),
        }

    def to_csv(self) -> str:
        """A row for each meeting."""
        return listing.meetings_csv(self.meetings)

    def _page(self) -> Page:
        return listing.record_page(
            self._contents.opening, self._courses[-1], self._contents.entries
        )

    def _closing(self) -> Page:
        return warning_lines(self._software_warnings())


def typed_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of reading among some, checked, and in the form in which a record holds them."""
    given = DataOptions(**options)
    choices = Choices(**{name: getattr(given, name) for name in (*LISTED_OPTIONS, "date_order")})
    for name in ("window", "response_window"):
        as_window(getattr(given, name), name)
    return to_plain(given, *SINGLE_OPTIONS) | choices.as_typed()


def moment_named(on: Any, reading: Table) -> Moment | None:
    """The day or the time that the option `on` names, if it is given."""
    return None if on is None else as_moment("on", typed_date(on, reading.get("date_order")))


def _days_under(course: Course, on: Any, looks: Any, reading: Table) -> dict[str, Any]:
    """The options `on` and `looks`. A meeting that ended the trial on pending data is a look."""
    last, days = course.last, days_of_looks(looks)
    if last is None or last.on is None:
        return {"on": on, "looks": days}
    then = as_moment("on", last.on)
    if (days_between(then, moment_named(on, reading)) or 0) < 0:
        had = f"meeting {last.number} had the data as of {moment_text(then)}"
        raise bad("on", on, f"{had}; give that day or later")
    has_ended = last.action == "stop" and not (last.is_override or course.is_amended)
    return {"on": on, "looks": [*days, then] if has_ended else days}


def _day_of_its_patients(meeting: Meeting, on: Any) -> Any:
    """The day for a meeting's own patients. A later one would take those pending as free of DLT."""
    if on is None:
        return meeting.on
    is_other = meeting.on is None or as_moment("on", on) != as_moment("on", meeting.on)
    if is_other and is_anyone_followed(meeting):
        fix = (
            f"patients were still being followed at meeting {meeting.number}; give the data as "
            "they stood on the day that you name, or leave the day out"
        )
        raise bad("on", on, fix)
    return on


def _moved_defaults(opening: Opening, first: Terms) -> Iterator[str]:
    """A warning for each value that the design no longer takes from the doses as it did."""
    for name, value in first.design.resolved(first.plan).items():
        fixed = opening.resolved.get(name, value)
        if np.shape(fixed) != np.shape(value) or not np.allclose(value, fixed):
            yield (
                f"The record fixed the {name} at {resolved_text(fixed)}, but the software that is "
                f"now installed takes {resolved_text(value)}. Use the version that made the record."
            )


def _other_advice(before: Course, terms: Terms, meeting: Meeting, seed: int) -> str:
    """A warning, if the installed software would have advised otherwise on a meeting's own data."""
    options = {name: terms.reading[name] for name in terms.reading.keys() & SINGLE_OPTIONS}
    options |= _days_under(before, meeting.on, (), options)
    data = UnderRecord([one.patient for one in meeting.patients], before.past)
    try:
        with collected_warnings():
            (state,) = trial_states(terms.design, terms.plan, data, options, deciding=True)
            advice = advise(state, seed)
        if (advice.action, advice.level, advice.size) != (
            meeting.action,
            meeting.level,
            meeting.size,
        ):
            today = f'"{advice.headline}"'
        elif deciding.newly_closed(before, state, advice) != (meeting.eliminated, meeting.futile):
            today = "it closes other doses"
        else:
            return ""
    except InputError as error:
        today = f"it refuses those data ({error})"
    return (
        f'At meeting {meeting.number}, {meeting.software} advised "{meeting.advice}". The '
        f"software that is now installed, {software_of(terms.design)}, would have advised "
        f"otherwise: {today}. The recorded decision stands."
    )
