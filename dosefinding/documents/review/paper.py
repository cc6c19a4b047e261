"""The paper for a dose-escalation meeting."""

import datetime
from collections.abc import Iterable, Iterator, Sequence

from dosefinding.conduct.mtd_estimate import MtdEstimate
from dosefinding.conduct.patients import moment_text
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.timeline import as_moment
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.designs.design import Design
from dosefinding.documents.document import Document
from dosefinding.documents.further_outcomes import and_above, move
from dosefinding.documents.model import Block, Heading, Items, Paragraph, Table
from dosefinding.documents.names import Doses, Window, aim_in_full, capital, count, listed, title_of
from dosefinding.documents.protocol.rules import sample_size
from dosefinding.documents.review import patients
from dosefinding.output.text import Page, number
from dosefinding.studies.results.places import flat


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
    doses = Doses(plan, None if plan.two_drugs else advice.doses)
    on = None if advice.on is None else as_moment("on", advice.on)
    dated = f"Prepared on {datetime.date.today().isoformat()}"
    dated += "." if on is None else f", on the data as they stood at {moment_text(on)}."
    blocks: list[Block] = [Paragraph(f"{dated} {_design(design, plan, window)}")]
    blocks += [
        Heading("Recommendation"),
        Paragraph(_headline(advice, selection, doses, design._aim), "finding"),
    ]
    blocks.append(Paragraph(advice.reason))
    if selection is not None and selection.level is not None:
        blocks.append(Paragraph(selection.reason))
    blocks += _as_blocks([*advice._options_page(), *advice._backfill_page()], "The options.")
    blocks += _closed(advice, doses)
    blocks += _by_dose(advice, selection, doses)
    blocks.append(Heading("Warnings and departures from the design"))
    cautions = [*advice.warnings, *(selection.warnings if selection else ()), *advice.notes]
    unchecked = " Counts do not show whether earlier cohorts followed the design."
    unchecked *= any(flat(advice.n)) and not advice.trial.patients
    blocks.append(
        Items(list(dict.fromkeys(cautions))) if cautions else Paragraph("There are no warnings.")
    )
    blocks += [Paragraph(unchecked.strip())] if unchecked else []
    blocks += further
    blocks += patients.section(advice, window, on, design._awaits_categories)
    blocks += patients.what_was_read(advice, source)
    blocks.append(Paragraph(f"Made with {software}, under the design {design.name}."))
    return Document("Dose-escalation review", tuple(blocks))


def _design(design: Design, plan: TrialPlan, window: Window | None) -> str:
    rate = "a target" if design._aim == "MTD" else "a highest acceptable"
    text = f"The design is {title_of(design)}, with {rate} rate of dose-limiting toxicity (DLT) "
    text += f"of {plan.required_target():g}" + (f" within {window}." if window else ".")
    if plan.cohorts is None and not design.stopping.own_schedule(plan):
        return f"{text} No sample size was given, so the recommendation takes none into account."
    return f"{text} {sample_size(design, plan)}"


def _as_blocks(page: Page, caption: str) -> Iterator[Block]:
    for part in page:
        if isinstance(part, str):
            yield Paragraph(part)
        else:
            yield Table(caption, [*map(capital, part.header)], part.rows)


def _closed(advice: Recommendation, doses: Doses) -> Iterator[Block]:
    if advice.eliminated:
        gone = and_above(advice.eliminated, doses)
        yield Paragraph(f"Eliminated, and not to be given again: {gone}.")
    if advice.futile:
        gone = listed([*map(doses.short, advice.futile)])
        yield Paragraph(f"Futile, and not to be given again: {gone}.")
    if advice.barred:
        yield Paragraph(f"Barred at this decision only: {and_above(advice.barred, doses)}.")


def _headline(advice: Recommendation, selection: MtdEstimate | None, doses: Doses, aim: str) -> str:
    if advice.action == "wait":
        until = advice.wait_until
        return "Wait" + ("." if until is None else f", until {moment_text(until)} at the latest.")
    if advice.level is not None:
        size = advice.size or advice.cohort_size
        end = f", with {count(size, 'patient')}" if size != advice.cohort_size else ""
        end += f"{advice._proviso()}."
        if advice.current_level is None:
            return f"Start at {doses.name(advice.level)}{end}"
        return f"{move(advice.action, advice.level, doses)}{end}"
    if advice.options and advice.action != "stop":
        return f"{advice.headline}."
    if selection is None:
        return "Stop enrolment."
    if selection.level is None:
        return f"Stop the trial, with no {aim_in_full(aim)}."
    return f"Stop the trial. The {aim_in_full(aim)} is {doses.name(selection.level)}."


def _figures(
    advice: Recommendation, selection: MtdEstimate | None
) -> tuple[dict[str, list[str]], list[str]]:
    """What the design went by at each level, beyond the counts, and the notes on that."""
    figures, notes = {capital(name): one for name, one in advice.by_dose.items()}, []
    if advice.weights:
        figures["Weight"] = advice.weights
        notes.append(
            "The weights are those of each dose's data in the estimate at the current dose, where "
            f"they give {advice.pseudo_y:.3f} DLTs in {advice.pseudo_n:.3f} patients."
        )
    if selection is not None and selection.level is not None:
        figures["Estimated DLT rate"] = selection.estimates
        figures |= {capital(name): one for name, one in selection.by_dose.items()}
        notes.append(f"The estimates are those by which the {selection.aim} is selected.")
    known = {name: flat(one) for name, one in figures.items() if {*flat(one)} != {None}}
    digits = {name: 3 if all(abs(x or 0) < 20 for x in one) else 1 for name, one in known.items()}
    return {name: [number(x, digits[name]) for x in one] for name, one in known.items()}, notes


def _by_dose(
    advice: Recommendation, selection: MtdEstimate | None, doses: Doses
) -> Iterator[Block]:
    n, y, pending = map(flat, (advice.n, advice.y, advice.pending))
    counts = {"Responses": advice.responses, "Backfilled": advice.backfilled}
    counts["Pending"] = advice.pending if any(pending) else None
    columns = {name: [*map(str, flat(one))] for name, one in counts.items() if one}
    figures, notes = _figures(advice, selection)
    notes[:0] = ["Patients include those pending."] * any(pending)
    final = selection.level if selection else None
    ahead = [advice.level] if advice.level else [option.level for option in advice.options]
    places: dict[str, Sequence[Place | None]] = {
        "current": [advice.current_level],
        "next" if advice.level else "option": ahead,
        selection.aim if selection else "MTD": [final],
        "eliminated": advice.eliminated,
        "futile": advice.futile,
        "barred": advice.barred,
        "open for backfill": advice.backfill or (),
    }
    marks = {name: [*map(doses.flat, filter(None, some))] for name, some in places.items()}
    status = [", ".join(name for name in marks if level in marks[name]) for level in doses.levels]
    if doses.plan.two_drugs:
        cells = zip(y, n, status, strict=True)
        both = [", ".join(filter(None, (f"{a}/{b}" * bool(b), mark))) for a, b, mark in cells]
        columns = {"DLTs/patients": both} | columns | figures
    else:
        columns = {"Patients": [*map(str, n)], "DLTs": [*map(str, y)]} | columns | figures
        columns["Status"] = [*map(capital, status)]
    totals = f"{count(sum(n), 'patient')} and {count(sum(y), 'DLT')}"
    chosen = [*map(doses.flat, filter(None, [*ahead, final]))]
    yield doses.table(f"The trial by {doses.noun}: {totals}.", columns, chosen, " ".join(notes))
