"""The design section of a trial's protocol."""

from collections.abc import Callable, Iterator

from dosefinding.conduct.paths import DosePaths
from dosefinding.core.errors import recorded_warnings
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents import characteristics, command, decisions, rules
from dosefinding.documents.course import flow_chart
from dosefinding.documents.document import Document
from dosefinding.documents.habits import habits_of
from dosefinding.documents.model import Block, Heading, Items, Paragraph, Table
from dosefinding.documents.names import Doses, Window, aim_in_full, title_of
from dosefinding.documents.references import Bibliography
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.study import Study


def write_protocol(
    study: Study, comparison: Comparison, window: Window | None, paths: Callable[[int], DosePaths]
) -> Document:
    """The section for a study of one design under one plan, given its results.

    It ends with the warnings that are on record, and any of its own.
    """
    design, plan = study.designs[0], study.cases[0].plan
    sources, habits = Bibliography(design), habits_of(design, study.cases[0])
    with recorded_warnings() as warnings:
        blocks = [*_overview(design, plan, window, sources), *_doses(Doses(plan))]
        numbered = rules.numbered(design, plan, habits, window, study.not_evaluable > 0, sources)
        blocks += [Heading("Rules"), *rules.blocks(numbered)]
        blocks += [Heading("Flow chart"), flow_chart(design, plan, habits, numbered)]
        blocks += decisions.section(design, plan, numbered, paths)
        blocks += characteristics.section(study, comparison, window)
    if sources.entries:
        blocks += [Heading("References"), Items(sources.entries, 1)]
    blocks += command.section(study, comparison, window)
    if warnings:
        blocks += [Heading("Warnings to settle before this section is used"), Items(warnings)]
    return Document(f"Dose-finding design: {title_of(design)}", tuple(blocks))


def _overview(
    design: Design, plan: TrialPlan, window: Window | None, sources: Bibliography
) -> Iterator[Block]:
    parts = [design.rule, *[design.posterior] * design.reads_posterior()]
    parts += [part for part in (design.insertion, design.backfill) if part is not None]
    parts += [design.waiting] if design.pending else []
    aim, target = design._aim, plan.required_target()
    what = "combination of two drugs" if plan.two_drugs else "dose"
    meaning = f"{what} whose rate of dose-limiting toxicity (DLT) is nearest the target of"
    if aim == "MTD" and design._awaits_categories:
        meaning = (
            "dose that the rules below select, from each patient's category of outcome, which may "
            "be a dose-limiting toxicity (DLT). The target is"
        )
    if aim == "OBD":
        meaning = (
            "dose with the best balance of response and dose-limiting toxicity (DLT). It may not "
            "be above the maximum tolerated dose (MTD). The highest acceptable DLT rate is"
        )
    assessed = "DLTs and responses" if "E" in design._tally.names else "DLTs"
    sentences = [
        sources.cite(f"This trial uses the {title_of(design)} design.", *parts, own=True),
        f"Its aim is to find the {aim_in_full(aim)}: the {meaning} {target:g}.",
        f"{assessed} are assessed over a window of {window} from a patient's first dose."
        * bool(window),
        rules.sample_size(design, plan),
    ]
    yield Heading("Overview")
    yield Paragraph(" ".join(filter(None, sentences)))


def _doses(doses: Doses) -> Iterator[Block]:
    plan = doses.plan
    start = plan.flat_level("start", plan.start) + 1
    if plan.two_drugs:
        yield Paragraph(
            "Each combination is a cell: cell 2.1 is level 2 of drug A with level 1 of drug B. One "
            "cell is above another, or higher, if neither drug's level is lower."
        )
        cells = [doses.label(level) + " (start)" * (level == start) for level in doses.levels]
        yield doses.table("The planned cells.", {"": cells}, [start])
    elif plan.doses or plan.labels:
        rows = [[*doses.cells(level), "Starting dose" * (level == start)] for level in doses.levels]
        yield Table("The planned dose levels.", [*doses.header, "Note"], rows, labels=0)
    else:
        yield Paragraph(f"The dose levels are numbered from 1, the lowest, to {len(doses.levels)}.")
