"""The steps of a design's flow chart, in the order of the decision step."""

from collections.abc import Iterator

from dosefinding.core.state.endings import Stop
from dosefinding.designs.design import of_first_stage, traits
from dosefinding.documents.protocol.draft import Draft
from dosefinding.documents.protocol.flow import Step, chart
from dosefinding.output.page import Block, Heading

_SHORT_RULE = 330


def section(draft: Draft) -> Iterator[Block]:
    """For each stage, one decision and the way back to the next."""
    design, first = draft.design, [*_start(draft)]
    none = f"Stop, with no {traits(design).aim}."
    steps = [*first, *_follow_up(draft), *_safety(draft, none), *_move(draft), *_end(draft, none)]
    yield Heading("Flow chart")
    yield chart(steps, len(first), of_first_stage("The course of the trial.", design))
    if design.then is not None:
        yield chart([*_second_stage(draft, none)], 1, "The course of the second stage.")


def _start(draft: Draft) -> Iterator[Step]:
    who = "patient" if draft.design.titration else "cohort"
    yield Step(f"Treat the first {who} at {draft.doses.name(draft.plan.start)}.")
    if draft.design.titration:
        yield Step(
            "Go up one patient at a time, until a DLT or the last level of the titration. Then "
            f"fill that dose's cohort ({draft.see('titration')})."
        )


def _follow_up(draft: Draft) -> Iterator[Step]:
    design, see = draft.design, draft.see
    look = "Follow each patient of the cohort to a DLT or to the end of the window"
    if traits(design).awaits_endpoints:
        look = "Follow each patient of the cohort until every outcome is known"
    if design.pending is not None:
        look = "When the next patient is ready, bring DLTs and follow-up up to date"
    yield Step(f"{look}, and replace anyone who is not evaluable ({see('look', 'lost')}).")
    if design.backfill is not None:
        yield Step(
            "Meanwhile, give each arrival who finds the cohort full the highest lower dose "
            f"that is open for backfill, or turn them away ({see('backfill')})."
        )


def _safety(draft: Draft, none: str) -> Iterator[Step]:
    dose = draft.doses.noun
    acts = {
        "eliminated": f"Eliminate any {dose} that is too toxic, and all above it",
        "barred": f"Set aside, for this decision, any {dose} that is barred",
        "removed": "Remove any dose that the rules close on its own",
    }
    if draft.fates:
        yield Step(f"{'. '.join(acts[fate] for fate in draft.fates)} ({draft.see('safety')}).")
    if closed := draft.closed("eliminated", "barred"):
        if draft.design.pending is not None:
            closed = closed.replace("barred", "barred with nobody pending")
        yield Step(f"Is the lowest {dose} {closed} ({draft.see('toxic')})?", none)


def _move(draft: Draft) -> Iterator[Step]:
    design, see = draft.design, draft.see
    if design.insertion is not None:
        yield Step(
            f"Are cohorts left, and is a dose to be inserted ({see('insertion')})?",
            "Treat the next cohort at the new dose, and return to follow-up.",
        )
    yield from _rule(draft)
    if design.backfill is not None:
        lower = "Lower the move if backfilled patients' outcomes call for that"
        yield Step(f"{lower} ({see('backfill')}).")
    if design.limit is not None and "choices" not in draft.moves:
        yield Step(f"Lower a dose that is beyond the limit on escalation ({see('limit')}).")
    if design.pending is not None:
        hold = "Hold enrolment, and decide again as follow-up grows."
        yield Step(f"Must the move wait for pending patients ({see('wait')})?", hold)
    if "lots" in draft.moves:
        yield Step(f"If there are several options, draw one ({see('lots')}).")
    if "ties" in draft.moves:
        yield Step(f"If cells tie, choose one ({see('ties')}).")


def _rule(draft: Draft) -> Iterator[Step]:
    rule, see = draft.design.rule, draft.see
    text = rule.describe_for(draft.plan, draft.key)
    if len(text) > _SHORT_RULE or draft.design.pending is not None:
        text = f"Find the next cohort's {draft.doses.noun}"
    wraps_another, branches = rule.direction() is not rule, []
    if wraps_another and draft.plan.two_drugs:
        branches = ["Escalate to a higher cell, or stay if none is open."]
        branches += ["Stay at the current cell.", "De-escalate, or stay if at the lowest cell."]
    elif wraps_another:
        yield Step(f"Judge toxicity at the current dose: low, middle or high ({see('move')}).")
    elif "steps" in draft.moves:
        branches = ["Escalate, or stay if no higher dose is left.", "Stay at the current dose."]
        branches += ["De-escalate, or stay if at the lowest dose."]
    rules = see("move", "ends", "limit") if "choices" in draft.moves else see("move", "ends")
    yield Step(f"{text.rstrip('.')} ({rules}).", branches=branches)


def _end(draft: Draft, none: str) -> Iterator[Step]:
    design, see = draft.design, draft.see
    if "none" in draft.topics:
        yield Step(f"Is no dose left that the rules allow ({see('none')})?", none)
    if design.stopping.stop_reason() != Stop.EARLY:
        asked = "Does a stopping rule find the doses too toxic, or not worth giving"
        yield Step(f"{asked} ({see('stop')})?", none)
    end = f"Complete all follow-up, and select the {traits(design).aim} ({see('select')})."
    if design.then is not None:
        end = f"Select a dose ({see('select')}), and go on to the second stage."
    yield Step(of_first_stage(f"Does the trial end ({see('stop')})?", design), end)
    yield Step("Treat the next cohort.")


def _second_stage(draft: Draft, none: str) -> Iterator[Step]:
    rules, aim = draft.see("stage"), traits(draft.design).aim
    yield Step(
        "If the first stage selects no dose, stop. Otherwise take the arms from its selection "
        f"({draft.see('opening', 'stage')})."
    )
    yield Step(f"Check each arm on the data of the day, and close any that fails ({rules}).")
    yield Step("Is every arm closed?", none)
    end = f"Complete all follow-up, check the arms again, and select the {aim}, if any ({rules})."
    yield Step(f"Has every open arm had all its patients ({rules})?", end)
    yield Step(f"Enrol the next block, in a random order ({draft.see('stage', 'block')}).")
