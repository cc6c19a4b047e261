"""The paper for a dose-escalation meeting."""

import datetime
from collections.abc import Iterable, Iterator, Sequence

from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.selecting import MtdEstimate
from dosefinding.conduct.timeline import as_moment, moment_text
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents import patients
from dosefinding.documents.document import Document
from dosefinding.documents.model import Block, Heading, Items, Paragraph, Table
from dosefinding.documents.names import Doses, Window, capital, count, title_of
from dosefinding.documents.outlook import eliminated, move
from dosefinding.documents.rules import sample_size
from dosefinding.output.text import number


def write_review(
    design: Design,
    advice: Recommendation,
    window: Window | None,
    selection: MtdEstimate | None,
    outlook: Iterable[Block],
    source: str,
    software: str,
) -> Document:
    """The paper on a recommendation. `selection` is the MTD, if the trial has ended."""
    plan = advice.trial.plan
    doses = Doses(plan, advice.doses)
    on = None if advice.on is None else as_moment("on", advice.on)
    dated = f"Prepared on {datetime.date.today().isoformat()}"
    dated += "." if on is None else f", on the data as they stood at {moment_text(on)}."
    blocks: list[Block] = [Paragraph(f"{dated} {_design(design, plan, window)}")]
    blocks += [Heading("Recommendation"), Paragraph(_headline(advice, selection, doses), "finding")]
    blocks.append(Paragraph(advice.reason))
    if selection is not None and selection.level is not None:
        blocks.append(Paragraph(selection.reason))
    if advice.eliminated:
        gone = eliminated(advice.eliminated, doses)
        blocks.append(Paragraph(f"Eliminated, and not to be given again: {gone}."))
    blocks += _by_dose(advice, selection, doses)
    blocks.append(Heading("Warnings and departures from the design"))
    cautions = [*advice.warnings, *(selection.warnings if selection else ()), *advice.notes]
    unchecked = " Counts do not show whether earlier cohorts followed the design."
    unchecked *= any(advice.n) and not advice.trial.patients
    blocks.append(
        Items(list(dict.fromkeys(cautions))) if cautions else Paragraph("There are no warnings.")
    )
    blocks += [Paragraph(unchecked.strip())] if unchecked else []
    blocks += outlook
    blocks += patients.section(advice, window, on)
    blocks += patients.what_was_read(advice, source)
    blocks.append(Paragraph(f"Made with {software}, under the design {design.name}."))
    return Document("Dose-escalation review", tuple(blocks))


def _design(design: Design, plan: TrialPlan, window: Window | None) -> str:
    text = f"The design is {title_of(design)}, with a target rate of dose-limiting toxicity (DLT) "
    text += f"of {plan.required_target():g}" + (f" within {window}." if window else ".")
    if plan.cohorts is None and not design.stopping.own_schedule(plan):
        return f"{text} No sample size was given, so the recommendation takes none into account."
    return f"{text} {sample_size(design, plan)}"


def _headline(advice: Recommendation, selection: MtdEstimate | None, doses: Doses) -> str:
    if advice.action == "wait":
        until = advice.wait_until
        return "Wait" + ("." if until is None else f", until {moment_text(until)} at the latest.")
    if advice.level is not None:
        if advice.current_level is None:
            return f"Start at {doses.name(advice.level)}."
        return f"{move(advice.action, advice.level, doses)}."
    if selection is None:
        return "Stop enrolment."
    if selection.level is None:
        return "Stop the trial, with no maximum tolerated dose (MTD)."
    return f"Stop the trial. The maximum tolerated dose (MTD) is {doses.name(selection.level)}."


def _by_dose(
    advice: Recommendation, selection: MtdEstimate | None, doses: Doses
) -> Iterator[Block]:
    columns = {"Patients": [*map(str, advice.n)], "DLTs": [*map(str, advice.y)]}
    notes = []
    if any(advice.pending):
        columns["Pending"] = [*map(str, advice.pending)]
        notes.append("Patients include those pending.")
    if advice.weights:
        columns["Weight"] = [number(weight, 3) for weight in advice.weights]
        notes.append(
            "The weights are those of each dose's data in the estimate at the current dose, where "
            f"they give {advice.pseudo_y:.3f} DLTs in {advice.pseudo_n:.3f} patients."
        )
    if selection is not None and selection.level is not None:
        columns["Estimated DLT rate"] = [number(rate, 3) for rate in selection.estimates]
        notes.append("The estimates are those by which the MTD is selected.")
    chosen = advice.level or (selection.level if selection else None)
    marks: dict[str, Sequence[int | None]] = {
        "current": [advice.current_level],
        "next": [advice.level],
        "MTD": [selection.level if selection else None],
        "eliminated": advice.eliminated,
    }
    columns["Status"] = [
        capital(", ".join(mark for mark, levels in marks.items() if level in levels))
        for level in doses.levels
    ]
    header = [*doses.header, *columns]
    rows = [
        [*doses.cells(level), *(cells[level - 1] for cells in columns.values())]
        for level in doses.levels
    ]
    marked = frozenset((chosen - 1, at) for at in range(len(header))) if chosen else frozenset()
    totals = f"{count(sum(advice.n), 'patient')} and {count(sum(advice.y), 'DLT')}"
    yield Table(f"The trial by dose: {totals}.", header, rows, 0, " ".join(notes), marked)
