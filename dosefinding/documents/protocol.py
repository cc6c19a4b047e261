"""The design section of a trial's protocol."""

from collections.abc import Callable, Iterator

from dosefinding.conduct.paths import DosePaths
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents import characteristics, command, decisions, rules
from dosefinding.documents.document import Document
from dosefinding.documents.model import Block, Heading, Items, Paragraph, Table
from dosefinding.documents.names import Doses, Window, title_of
from dosefinding.documents.references import Bibliography
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.study import Study


def write_protocol(
    study: Study, comparison: Comparison, window: Window | None, paths: Callable[[int], DosePaths]
) -> Document:
    """The section for a study of one design under one plan, given its results."""
    design, plan = study.designs[0], study.cases[0].plan
    sources = Bibliography(design)
    blocks = list(_overview(design, plan, window, sources))
    numbered = rules.numbered(design, plan, window, sources)
    blocks += [Heading("Rules"), *rules.blocks(numbered)]
    blocks += [Heading("Flow chart"), rules.flow_chart(design, plan, numbered)]
    blocks += decisions.section(design, plan, paths)
    blocks += characteristics.section(study, comparison, window)
    if sources.entries:
        blocks += [Heading("References"), Items(sources.entries, 1)]
    blocks += command.section(study, comparison, window)
    return Document(f"Dose-finding design: {title_of(design)}", tuple(blocks))


def _overview(
    design: Design, plan: TrialPlan, window: Window | None, sources: Bibliography
) -> Iterator[Block]:
    doses = Doses(plan)
    parts = [design.rule, *[design.posterior] * rules.uses_posterior(design)]
    parts += [design.insertion] if design.insertion else []
    parts += [design.waiting] if design.pending else []
    sentences = [
        sources.cite(f"This trial uses the {title_of(design)} design.", *parts, own=True),
        "Its aim is to find the maximum tolerated dose (MTD): the dose whose rate of "
        f"dose-limiting toxicity (DLT) is nearest the target of {plan.required_target():g}.",
        f"DLTs are assessed over a window of {window} from a patient's first dose." * bool(window),
        rules.sample_size(design, plan),
    ]
    yield Heading("Overview")
    yield Paragraph(" ".join(filter(None, sentences)))
    rows = [
        [*doses.cells(level), "Starting dose" * (level == plan.start)] for level in doses.levels
    ]
    if plan.doses or plan.labels:
        yield Table("The planned dose levels.", [*doses.header, "Note"], rows, labels=0)
    else:
        yield Paragraph(f"The dose levels are numbered from 1, the lowest, to {len(rows)}.")
