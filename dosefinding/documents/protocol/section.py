"""The design section of a trial's protocol."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from dosefinding.conduct.paths import DosePaths
from dosefinding.core.errors import recorded_warnings
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design, traits
from dosefinding.documents.document import Document
from dosefinding.documents.names import Window, aim_in_full, first_stage, title_of
from dosefinding.documents.protocol import (
    borrowing,
    characteristics,
    command,
    decisions,
    flow_steps,
    rules,
)
from dosefinding.documents.protocol.draft import Draft
from dosefinding.output.dose_table import DoseTable
from dosefinding.output.naming import dose_text, listed
from dosefinding.output.page import Block, Heading, Items
from dosefinding.output.stamp import resolved_text
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.study import Study

_PROGRAM_WORD = re.compile(r"--[a-z]|[a-z]_[a-z]|[a-z]=")


def write_protocol(
    study: Study, comparison: Comparison, window: Window | None, paths: Callable[[int], DosePaths]
) -> Document:
    """The section for a study of one design under one plan, given its results.

    It ends with the warnings that are on record, and any of its own, before any appendix.
    """
    draft = Draft(study, comparison, window)
    design, plan = draft.design, draft.plan
    with recorded_warnings() as warnings:
        blocks = [Heading("Overview"), _overview(draft), *_doses(draft), *_added_doses(plan)]
        blocks += taken_from_doses(design.resolved(plan))
        blocks += rules.section(draft)
        blocks += flow_steps.section(draft)
        blocks += borrowing.section(draft)
        blocks += decisions.section(draft, paths)
        blocks += characteristics.section(draft)
    if draft.sources:
        blocks += [Heading("References"), Items(draft.sources, 1)]
    blocks += command.section(draft)
    if warnings:
        plain = dict.fromkeys(_without_remedy(warning, design) for warning in warnings)
        blocks += [Heading("Warnings to settle before this section is used"), Items([*plain])]
    if draft.appendix:
        blocks += [Heading("Appendix: decisions with patients pending"), *draft.appendix]
    later = "" if design.then is None else ", with a second stage"
    return Document(f"Dose-finding design: {title_of(design)}{later}", tuple(blocks))


def _without_remedy(warning: str, design: Design) -> str:
    """A warning for a reader who has no program: a remedy that names options is left off.

    The warning as it was issued has told the author that remedy.
    """
    warning = warning.replace(f" of {design.name} ", f" of {title_of(design)} ")
    finding, _, remedy = warning.rpartition(": ")
    return f"{finding}." if finding and _PROGRAM_WORD.search(remedy) else warning


def _second_stage(design: Design, plan: TrialPlan) -> str:
    if not (design.then and design.then.endpoints()):
        return "A second stage then treats more patients, and makes the trial's final selection."
    reads = listed([f"{one.title}s" for one in design.then.endpoints()])
    text = f"A second stage then treats more patients, and goes by their {reads} too."
    if traits(first_stage(design)).aim == traits(design).aim:
        return f"{text} It makes the trial's final selection."
    return f"{text} {_aim(design, plan)}"


def _aim(design: Design, plan: TrialPlan) -> str:
    target = plan.required_target()
    text = f"Its aim is to find the {aim_in_full(traits(design).aim)}"
    if (sought_dose := design.right_dose()) and sought_dose.aim == "OBD":
        return (
            f"{text}: the dose with the best balance of response and DLT, among those that are "
            "safe and active enough. The highest acceptable DLT rate is "
            f"{sought_dose.highest_acceptable(target):g}."
        )
    if sought := design.selection.describe_aim(design.key(target)):
        return f"{text}: the {'combination of two drugs' if plan.two_drugs else 'dose'} {sought}."
    return f"{text}, as the rule for the final selection defines it. The target is {target:g}."


def _and_responses(design: Design) -> str:
    return " and responses" if "E" in traits(design).outcome_kinds.names else ""


def _windows(design: Design, window: Window) -> str:
    span = f"are assessed over a window of {window} from a patient's first dose"
    if window.of_responses and (endpoint := traits(design).outcome_kinds.binary):
        return f"DLTs {span}, and each patient's {endpoint.title} over {window.of_responses}."
    return f"DLTs{_and_responses(design)} {span}."


def _overview(draft: Draft) -> str:
    design, plan = draft.design, draft.plan
    parts = [
        design.rule,
        design.posterior if design.reads_posterior() else None,
        design.insertion,
        design.backfill,
        design.waiting if design.pending else None,
    ]
    first = first_stage(design)
    who = "This trial" if design.then is None else "This trial has two stages. The first"
    name = (
        f"{who} uses the {title_of(design)} design, which assigns doses by the patients' "
        "dose-limiting toxicities (DLTs)"
    )
    cited = [*draft.sources, *(part for part in parts if part is not None)]
    sentences = [draft.cite(f"{name}{_and_responses(first)}.", *cited), _aim(first, plan)]
    if design.then is not None:
        sentences.append(_second_stage(design, plan))
    if draft.window:
        sentences.append(_windows(design, draft.window))
    return " ".join([*sentences, rules.sample_size(design, plan)])


def _added_doses(plan: TrialPlan) -> Iterator[str]:
    added = [
        f"{dose_text(dose, unit)}{f' of drug {drug}' if plan.two_drugs else ''}"
        for drug, doses, unit in (("A", plan.added, plan.unit), ("B", plan.added_b, plan.unit_b))
        for dose in sorted(doses or ())
    ]
    if added:
        yield (
            f"An amendment added {listed(added)} to the doses that were first planned. Whatever "
            "the design takes from the doses, it takes from those first planned."
        )


def taken_from_doses(resolved: Mapping[str, float | Sequence[float]]) -> list[str]:
    """A sentence on what a design takes from the planned doses, if it takes anything."""
    values = [f"the {name} is {resolved_text(value)}" for name, value in resolved.items()]
    return [f"Given the planned doses, {'; '.join(values)}."] if values else []


def _doses(draft: Draft) -> Iterator[Block]:
    plan, doses = draft.plan, draft.doses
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
    start = [plan.start]
    yield from DoseTable(doses, [], title, marks={"starting dose": start}, chosen=start).for_paper()
