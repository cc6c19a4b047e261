"""The paper for a dose-escalation meeting."""

import datetime
from collections.abc import Iterable, Iterator

from dosefinding.conduct.records.patients import moment_text
from dosefinding.conduct.records.timeline import as_moment
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.designs.design import Design, traits
from dosefinding.documents.document import Document
from dosefinding.documents.names import Window, aim_in_full, and_above, first_stage, title_of
from dosefinding.documents.protocol.rules import sample_size
from dosefinding.documents.review import patients
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses, flat
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Block, Heading, Items, Paragraph, Table, capital


def write_review(
    design: Design,
    advice: Recommendation,
    window: Window | None,
    selection: MtdEstimate | None,
    further: Iterable[Block],
    source: str,
    software: str,
) -> Document:
    """The paper on a recommendation. `selection` is the final one, if the trial has ended."""
    plan = advice.trial.plan
    doses = Doses.of_plan(plan, advice.doses)
    on = None if advice.on is None else as_moment("on", advice.on)
    dated = f"Prepared on {datetime.date.today().isoformat()}"
    dated += "." if on is None else f", on the data as they stood at {moment_text(on)}."
    reads_responses = traits(design).awaits_endpoints or bool(
        design.then and design.then.endpoints()
    )
    blocks = (
        f"{dated} {_design(design, advice, window)}",
        Heading("Recommendation"),
        Paragraph(f"{_headline(advice, selection, doses)}.", "finding"),
        *_grounds(advice, selection, doses),
        _by_dose(advice, selection, doses),
        *_warnings(advice, selection),
        *further,
        *_second_stage(design, advice),
        *patients.section(advice, window, on, reads_responses),
        *patients.what_was_read(advice, source),
        f"Made with {software}, under the design {design.name}.",
    )
    return Document("Dose-escalation review", blocks)


def _design(design: Design, advice: Recommendation, window: Window | None) -> str:
    plan = advice.trial.plan
    rate = "a target" if traits(first_stage(design)).aim == "MTD" else "a highest acceptable"
    text = f"The design is {title_of(design)}, with {rate} rate of dose-limiting toxicity (DLT) "
    text += f"of {plan.required_target():g}" + (f" within {window}." if window else ".")
    if window and advice.response_window:
        text += f" A response is assessed over {Window(advice.response_window, window.unit)}."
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


def _by_dose(advice: Recommendation, selection: MtdEstimate | None, doses: Doses) -> Table:
    """The advice's own table, with the selection's figures once the trial has ended."""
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
    marks["open for backfill"] = advice.backfill or ()
    totals = f"{count(sum(flat(advice.n)), 'patient')} and {count(sum(flat(advice.y)), 'DLT')}"
    title = f"The trial by {doses.noun}: {totals}."
    table = DoseTable(doses, [*rows.values()], title, table.counts, marks, chosen)
    return table.for_paper(" ".join(notes))


def _warnings(advice: Recommendation, selection: MtdEstimate | None) -> Iterator[Block]:
    yield Heading("Warnings and departures from the design")
    cautions = [*advice.warnings, *(selection.warnings if selection else ()), *advice.notes]
    yield Items(list(dict.fromkeys(cautions))) if cautions else "There are no warnings."
    if any(flat(advice.n)) and not advice.trial.patients:
        yield "Counts do not show whether earlier cohorts followed the design."
