"""The paper for a dose-escalation meeting."""

from collections.abc import Iterable, Iterator

from dosefinding.conduct.records.patients import moment_text
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design, traits
from dosefinding.documents.document import Document
from dosefinding.documents.minutes import Minutes
from dosefinding.documents.names import (
    Window,
    aim_in_full,
    and_above,
    first_stage,
    title_of,
)
from dosefinding.documents.protocol.rules import sample_size
from dosefinding.documents.review import meetings, patients
from dosefinding.documents.review.trial import TrialSoFar
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses, flat
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Block, Heading, Items, Paragraph, Table, capital
from dosefinding.record.entries import Meeting


def write_review(
    design: Design,
    advice: Recommendation,
    window: Window | None,
    selection: MtdEstimate | None,
    further: Iterable[Block],
    source: str,
    software: str,
    minutes: Minutes | None = None,
) -> Document:
    """The paper on a recommendation. `selection` is the final one, if the trial has ended.

    Under a trial's record, `minutes` has what was decided before.
    """
    trial, plan = TrialSoFar(design, advice, window), advice.trial.plan
    doses = Doses.of_plan(plan, advice.doses)
    decided = minutes.meeting_on(advice) if minutes else None
    is_set_aside = meetings.is_set_aside(advice, decided)
    headline = f"{_headline(advice, selection, doses)}."
    title = "Recommendation"
    if decided is not None and is_set_aside:  # Among cells that tie, a choice is no override.
        title = f"The design's advice{', which was overridden' if decided.is_override else ''}"
    blocks = (
        f"{trial.dateline()} {design_in_brief(design, plan, window, advice.response_window)}",
        *(meetings.last_decision(minutes, decided) if minutes else ()),
        Heading(title),
        headline if is_set_aside else Paragraph(headline, "finding"),
        *_grounds(advice, selection, doses),
        *_by_dose(advice, selection, doses, decided if is_set_aside else None),
        *(meetings.changes(advice, decided) if minutes else ()),
        *_warnings(advice, selection, decided.warnings if decided else ()),
        *(() if is_set_aside else further),  # They suppose that the advice is taken.
        *_second_stage(design, advice),
        *(meetings.so_far(minutes) if minutes else ()),
        *patients.section(trial),
        *patients.what_was_read(advice, source),
        f"Made with {software}, under the design {design.name}."
        + (f" {minutes.provenance()}" if minutes else ""),
        *meetings.signatures(decided),
    )
    return Document("Dose-escalation review", blocks)


def design_in_brief(
    design: Design, plan: TrialPlan, window: Window | None, response_window: float | None
) -> str:
    """The design's name, its target, its windows and its sample size."""
    rate = "a target" if traits(first_stage(design)).aim == "MTD" else "a highest acceptable"
    text = f"The design is {title_of(design)}, with {rate} rate of dose-limiting toxicity (DLT) "
    text += f"of {plan.required_target():g}" + (f" within {window}." if window else ".")
    if window and response_window:
        text += f" A response is assessed over {Window(response_window, window.unit)}."
    if plan.cohorts is None and not design.stopping.own_schedule(plan):
        text += "" if design.then is None else " A second stage follows the first."
        return f"{text} No sample size was given, so the recommendation takes none into account."
    return f"{text} {sample_size(design, plan)}"


def _second_stage(design: Design, advice: Recommendation) -> Iterator[Block]:
    """The rules that apply once the second stage has opened."""
    if design.then is not None and advice._in_second_stage:
        yield Heading("The rules of the second stage")
        yield "The first stage's rules for escalation and de-escalation no longer apply."
        yield Items([*design.then.describe_in_steps(advice.trial.plan, design.key(advice.target))])


def _headline(advice: Recommendation, selection: MtdEstimate | None, doses: Doses) -> str:
    if advice.action == "wait":
        until = advice.wait_until
        return "Wait" if until is None else f"Wait, until {moment_text(until)} at the latest"
    if advice.level is not None and not advice._in_second_stage:
        return advice._move_to(doses.name(advice.level))
    if advice.options and advice.action != "stop":
        return advice.headline
    if selection is None:
        return "Stop enrolment"
    if selection.level is None:
        return f"Stop the trial, with no {aim_in_full(selection.aim)}"
    return f"Stop the trial. The {aim_in_full(selection.aim)} is {doses.name(selection.level)}"


def _grounds(
    advice: Recommendation, selection: MtdEstimate | None, doses: Doses
) -> Iterator[Block]:
    """The reasons, any options, and which doses are open and closed."""
    yield advice.summary
    if rest := advice._beyond_summary(advice.reason):
        yield rest
    if selection is not None and selection.level is not None:
        yield selection.reason
    for part in (*advice._options_page(), *advice._backfill_page()):
        yield (
            part
            if isinstance(part, str)
            else Table("The options.", [*map(capital, part.header)], part.rows)
        )
    if advice.eliminated:
        yield f"Eliminated, and not to be given again: {and_above(advice.eliminated, doses)}."
    if advice.futile:
        yield f"Futile, and not to be given again: {listed([*map(doses.short, advice.futile)])}."
    if advice.barred:
        yield f"Barred at this decision only: {and_above(advice.barred, doses)}."


def _by_dose(
    advice: Recommendation, selection: MtdEstimate | None, doses: Doses, instead: Meeting | None
) -> list[Table]:
    """The advice's own table, with the selection's figures once the trial has ended.

    If a meeting decided on something `instead`, the dose that stands out is that meeting's.
    """
    table = advice._by_dose()
    rows, chosen = {row.name: row for row in table.rows}, [*table.chosen]
    marks = {"current": [] if advice._in_second_stage else [advice.current_level], **table.marks}
    notes = ["Patients include those pending."] if any(flat(advice.pending)) else []
    if advice.weights:
        notes.append(
            "The weights are those of each dose's data in the estimate at the current dose, where "
            f"they give {advice.pseudo_y:.3f} DLTs in {advice.pseudo_n:.3f} patients."
        )
    if selection is not None and selection.level is not None:
        final = {"estimated DLT rate": selection.estimates, **selection.by_dose}
        rows |= {name: Row.scaled(name, values) for name, values in final.items()}
        marks[selection.aim] = chosen = [selection.level]
        notes.append(f"The estimates are those by which the {selection.aim} is selected.")
    if instead is not None:
        marks["advised"] = marks.pop("next", ())
        marks["next"] = chosen = [instead.given]
    marks["open for backfill"] = advice.backfill or ()
    totals = f"{count(sum(flat(advice.n)), 'patient')} and {count(sum(flat(advice.y)), 'DLT')}"
    title = f"The trial by {doses.noun}: {totals}."
    table = DoseTable(doses, [*rows.values()], title, table.counts, marks, chosen)
    return table.for_paper(" ".join(notes))


def _warnings(
    advice: Recommendation, selection: MtdEstimate | None, recorded: Iterable[str]
) -> Iterator[Block]:
    yield Heading("Warnings and departures from the design")
    cautions = [*recorded, *advice.warnings, *(selection.warnings if selection else ())]
    cautions += advice.notes
    yield Items(list(dict.fromkeys(cautions))) if cautions else "There are no warnings."
    if any(flat(advice.n)) and not advice.trial.patients:
        yield "Counts do not show whether earlier cohorts followed the design."
