"""The study report's section on dose finding."""

from collections.abc import Iterator

from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.documents.document import Document
from dosefinding.documents.final import by_dose
from dosefinding.documents.final.conclusion import Conclusion, conclusion
from dosefinding.documents.minutes import Minutes
from dosefinding.documents.names import Window, recorded_window
from dosefinding.documents.protocol.section import taken_from_doses
from dosefinding.documents.review import patients
from dosefinding.documents.review.charts import course
from dosefinding.documents.review.paper import design_in_brief
from dosefinding.documents.review.trial import TrialSoFar
from dosefinding.output.doses import Doses
from dosefinding.output.naming import count, listed, relabelled
from dosefinding.output.page import Block, Heading, Items, Paragraph


def write_final(
    minutes: Minutes,
    advice: Recommendation,
    selection: MtdEstimate | None,
    window: Window | None,
    source: str,
    software: str,
) -> Document:
    """The section on a trial. There is no `selection` while an outcome is awaited."""
    design, about = minutes.course.terms.design, selection or advice
    doses = Doses.of_plan(advice.trial.plan, about.doses)
    found = conclusion(minutes, advice, selection, doses)
    trial = TrialSoFar(design, advice, window)
    mark = selection.aim if selection and found.is_final else "provisional"
    cautions = list(dict.fromkeys([*about.warnings, *about.notes]))
    blocks = (
        f"{trial.dateline()} {source}",
        Heading("Conclusion"),
        Paragraph(found.finding, "finding"),
        found.grounds,
        *_design(minutes, isinstance(advice.on, str)),
        *_course(minutes, trial),
        Heading(f"Results by {doses.noun}"),
        *by_dose.observed(
            about, advice.trial.patients, doses, {mark: [selection.level] if selection else []}
        ),
        *_left_out(trial),
        *_selection(selection, found),
        *by_dose.estimated(about, doses),
        *([Heading("Warnings and notes"), Items(cautions)] if cautions else ()),
        *patients.listing(trial),
        *(patients.what_was_read(advice, source) if advice.read and advice.read.source else ()),
        f"Made with {software}, under the design {design.name}. {minutes.provenance()}",
    )
    return Document("Dose finding: section of the study report", blocks)


def _design(minutes: Minutes, is_dated: bool) -> Iterator[Block]:
    """The design as the record's first entry has it."""
    design, plan, reading = minutes.first.design, minutes.first.plan, minutes.first.reading
    doses = Doses.of_plan(plan)
    window, responses = (
        recorded_window(reading.get(name), is_dated) for name in ("window", "response_window")
    )
    planned = f"The planned doses were {listed([*map(doses.name, doses.levels)])}."
    if plan.two_drugs:
        planned = f"Drug A had the levels {listed(doses.side(0))}, and drug B had "
        planned += f"{listed(doses.side(1))}. Cell 2.1 is A2 with B1."
    yield Heading("The design as it was fixed")
    amended = " Its amendments are listed under the course of the trial."
    yield (
        f"The design was fixed on {minutes.opening.date}, with {minutes.opening.software}."
        f"{amended if minutes.amendments else ''} "
        f"{design_in_brief(design, plan, window, responses.length if responses else None)}"
    )
    start = f"The starting dose was {doses.name(plan.start)}."
    yield " ".join([planned, start, *taken_from_doses(minutes.opening.resolved)])
    rules = design.in_words(plan.required_target(), plan)
    if not design.reads_posterior():
        del rules["posterior"]
    yield "Its rules were these:"
    yield Items([relabelled(rule, plan.labels) for rule in rules.values() if rule])


def _course(minutes: Minutes, trial: TrialSoFar) -> Iterator[Block]:
    yield Heading("The course of the trial")
    yield minutes.decisions()
    if (last := minutes.course.last) is not None:
        yield f"The last meeting's advice was explained as follows. {last.summary}"
    if trial.in_order:
        yield course(trial)
    yield from minutes.reasons()
    yield Heading("Departures, corrections and other warnings", 2)
    meetings = minutes.meetings
    said = [
        f"Meeting {meeting.number}, on {meeting.date}: {warning}"
        for at, meeting in enumerate(meetings)
        for warning in meeting.warnings
        if at == 0 or warning not in meetings[at - 1].warnings
    ]
    yield Items(said) if said else "No meeting recorded any."
    if meetings and trial.advice.changes != (UNCHANGED,):
        yield Heading("Changes in the data since the last meeting", 2)
        yield Items(trial.advice.changes)


def _left_out(trial: TrialSoFar) -> Iterator[Block]:
    yield Heading("Patients who are left out", 2)
    read = trial.advice.read
    if read is None or not read.left_out:
        yield "No patient is left out of the rates."
    else:
        yield f"The rates leave out {count(len(read.left_out), 'patient')}:"
        yield Items([*patients.why_left_out(trial, read.left_out)])
    if read is not None and (declared := read.declared()):
        yield " ".join(declared)


def _selection(selection: MtdEstimate | None, found: Conclusion) -> Iterator[Block]:
    yield Heading("The selection of a dose")
    yield found.finding
    if selection is None:
        return
    if not found.is_final:
        yield "For information only, this is what the design's rule gives on the data so far:"
    yield " ".join([selection.summary, *selection._uncertainty()])
    if rest := selection._beyond_summary(selection.reason):
        yield rest
