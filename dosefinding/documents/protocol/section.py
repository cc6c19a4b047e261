"""The design section of a trial's protocol."""

import re
from collections.abc import Callable, Iterator

from dosefinding.conduct.paths import DosePaths
from dosefinding.core.errors import recorded_warnings
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design, traits
from dosefinding.documents.document import Document
from dosefinding.documents.names import Window, aim_in_full, title_of
from dosefinding.documents.protocol import borrowing, characteristics, command, decisions, rules
from dosefinding.documents.protocol.flow_steps import flow_chart
from dosefinding.documents.protocol.mechanisms import mechanisms_of
from dosefinding.documents.protocol.references import Bibliography
from dosefinding.output.dose_table import DoseTable
from dosefinding.output.doses import Doses
from dosefinding.output.page import Block, Heading, Items
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.study import Study

_PROGRAM_WORD = re.compile(r"--[a-z]|[a-z]_[a-z]|[a-z]=")


def write_protocol(
    study: Study, comparison: Comparison, window: Window | None, paths: Callable[[int], DosePaths]
) -> Document:
    """The section for a study of one design under one plan, given its results.

    It ends with the warnings that are on record, and any of its own.
    """
    design, plan = study.designs[0], study.cases[0].plan
    sources, uses = Bibliography(design), mechanisms_of(design, plan)
    with recorded_warnings() as warnings:
        blocks = [*_overview(design, plan, window, sources), *_doses(plan)]
        numbered = rules.numbered(design, plan, uses, window, sources)
        blocks += [Heading("Rules"), *rules.blocks(numbered)]
        blocks += [Heading("Flow chart"), flow_chart(design, plan, uses, numbered)]
        blocks += borrowing.section(design, plan)
        blocks += decisions.section(design, plan, numbered, paths)
        blocks += characteristics.section(study, comparison, window)
    if sources.entries:
        blocks += [Heading("References"), Items(sources.entries, 1)]
    blocks += command.section(study, comparison, window)
    if warnings:
        plain = dict.fromkeys(_without_remedy(warning, design) for warning in warnings)
        blocks += [Heading("Warnings to settle before this section is used"), Items([*plain])]
    return Document(f"Dose-finding design: {title_of(design)}", tuple(blocks))


def _without_remedy(warning: str, design: Design) -> str:
    """A warning for a reader who has no program: a remedy that names options is left off.

    The warning as it was issued has told the author that remedy.
    """
    warning = warning.replace(f" of {design.name} ", f" of {title_of(design)} ")
    finding, _, remedy = warning.rpartition(": ")
    return f"{finding}." if finding and _PROGRAM_WORD.search(remedy) else warning


def _aim(design: Design, plan: TrialPlan) -> str:
    target = plan.required_target()
    text = f"Its aim is to find the {aim_in_full(traits(design).aim)}"
    if traits(design).aim == "OBD":
        return (
            f"{text}: the dose with the best balance of response and DLT. It may not be above the "
            f"maximum tolerated dose (MTD). The highest acceptable DLT rate is {target:g}."
        )
    if sought := design.selection.describe_aim(design.key(target)):
        return f"{text}: the {'combination of two drugs' if plan.two_drugs else 'dose'} {sought}."
    return f"{text}, as the rule for the final selection defines it. The target is {target:g}."


def _overview(
    design: Design, plan: TrialPlan, window: Window | None, sources: Bibliography
) -> Iterator[Block]:
    parts = [
        design.rule,
        design.posterior if design.reads_posterior() else None,
        design.insertion,
        design.backfill,
        design.waiting if design.pending else None,
    ]
    name = (
        f"This trial uses the {title_of(design)} design, which assigns doses by the patients' "
        "dose-limiting toxicities (DLTs)"
    )
    responses = " and responses" if "E" in traits(design).outcome_kinds.names else ""
    cited = (part for part in parts if part is not None)
    sentences = [sources.cite(f"{name}{responses}.", *cited, own=True), _aim(design, plan)]
    if window:
        sentences.append(
            f"DLTs{responses} are assessed over a window of {window} from a patient's first dose."
        )
    yield Heading("Overview")
    yield " ".join([*sentences, rules.sample_size(design, plan)])


def _doses(plan: TrialPlan) -> Iterator[Block]:
    doses = Doses.of_plan(plan)
    if plan.two_drugs:
        yield (
            "Each combination is a cell: cell 2.1 is level 2 of drug A with level 1 of drug B. One "
            "cell is above another, or higher, if neither drug's level is lower. Where a rule "
            "speaks of a dose, it means a cell."
        )
    elif not plan.doses and not plan.labels:
        yield f"The dose levels are numbered from 1, the lowest, to {len(doses.levels)}."
        return
    title = "The planned cells." if plan.two_drugs else "The planned dose levels."
    start = [plan.flat_level("start", plan.start) + 1]
    yield DoseTable(doses, [], title, marks={"starting dose": start}, chosen=start).for_paper()
