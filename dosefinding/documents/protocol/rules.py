"""A design's rules, numbered.

Each component gives its own words. What the decision step does with them is worded here.
"""

import re
from collections.abc import Iterator, Sequence

from dosefinding.components.posteriors import SharedBeta
from dosefinding.components.stopping import PatientLimit
from dosefinding.core.interfaces import Component
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Stop
from dosefinding.designs.design import Design, of_first_stage, traits
from dosefinding.designs.presets import three_plus_three
from dosefinding.documents.names import first_stage
from dosefinding.documents.protocol import borrowing
from dosefinding.documents.protocol.draft import Draft
from dosefinding.documents.protocol.references import TITRATION
from dosefinding.output.naming import count, listed, relabelled
from dosefinding.output.page import Block, Heading, Items

Words = Iterator[tuple[str, str]]
"""Rules, each after its topic."""


def section(draft: Draft) -> Iterator[Block]:
    """The rules under their headings, in the order of a decision, and numbered throughout."""
    parts = {
        "Treatment and follow-up": _treatment,
        "Statistical model": _model,
        "Safety": _safety,
        "Inserting a dose": _insertion,
        "The next cohort's dose": _moves,
        "Backfill": _backfill,
        "Stopping": _stopping,
        "Final selection": _selection,
    }
    yield Heading("Rules")
    for heading, part in parts.items():
        if draft.design.then is not None:
            heading = f"First stage: {heading.lower().removeprefix('final ')}"
        rules = [(topic, of_first_stage(text, draft.design)) for topic, text in part(draft)]
        yield from _numbered(draft, heading, rules)
    yield from _numbered(draft, "Second stage", [*_second_stage(draft)])


def _numbered(draft: Draft, heading: str, rules: Sequence[tuple[str, str]]) -> Iterator[Block]:
    if rules:
        yield Heading(heading, 2)
        yield Items([text for _, text in rules], len(draft.topics) + 1)
        draft.topics += [topic for topic, _ in rules]


def sample_size(design: Design, plan: TrialPlan) -> str:
    """How many patients are treated, in what cohorts, and in which stage."""
    sizes = design.schedule(plan)
    each = str(sizes[0]) if len(set(sizes)) == 1 else f"{listed([*map(str, sizes)])} in turn"
    most = sum(sizes)
    how = "one at a time" if each == "1" else f"in {count(len(sizes), 'cohort')} of {each}"
    if design.stopping.own_schedule(plan):
        how = f"in cohorts of {each}, until the rules end the trial"
    if first_stage(design) in (three_plus_three(expand=True), three_plus_three(expand=False)):
        most = 6 * len(plan.grid)
    if design.titration and each != "1":
        how = f"one at a time at first, and then in cohorts of {each}"
    text = f"Up to {most:,} evaluable patients are treated, {how}."
    if most == 1:
        text = "One evaluable patient is treated."
    if design.then is not None:
        text = f"In the first stage, {text[0].lower()}{of_first_stage(text[1:], design)} "
        if (added := design.then.most_patients(plan)) is None:
            text += "The second stage's patients are in addition."
        else:
            text += f"The second stage adds at most {added:,}, so the whole trial has at most "
            text += f"{most + added:,}."
    return text if design.backfill is None else f"{text} Backfilled patients are in addition."


def _words(draft: Draft, component: Component) -> str:
    # A line may break after a hyphen, which would part a number from its sign.
    text = re.sub(r"(?<=[ (])-(?=\d)", "−", component.describe_for(draft.plan, draft.key))
    return draft.cite(text, component)


def _treatment(draft: Draft) -> Words:
    design, doses = draft.design, draft.doses
    who = "patient" if design.titration else "cohort"
    text = f"The first {who} is treated at {doses.name(draft.plan.start)}. "
    text += sample_size(first_stage(design), draft.plan)
    if set(design.schedule(draft.plan)) == {1}:
        text += " In these rules, each patient is a cohort."
    if "sizes" in draft.moves:
        text += " If the rule for moves gives a cohort another size, that size applies."
    yield "start", text
    if design.titration:
        yield "titration", _titration(draft)
    yield from _looks(draft)
    text = (
        "A patient who leaves before the end of the window without a DLT is not evaluable. "
        "They count in no rate, and are replaced at the same dose, outside the planned sample "
        "size"
    )
    yield "lost", text + ("." if design.backfill is None else ", unless they were backfilled.")


def _titration(draft: Draft) -> str:
    design, plan = draft.design, draft.plan
    text = relabelled(design.in_words(plan.required_target())["titration"], plan.labels)
    if plan.two_drugs:
        text += " Where either drug can rise, one is drawn by lot, with equal chances."
    if defined := design.rule.defined_for():
        text += f" A dose that had one patient gets {min(defined) - 1} more when next given."
    return draft.cite(text, TITRATION)


def _looks(draft: Draft) -> Words:
    design = draft.design
    window = "the DLT assessment window" + (f" of {draft.window}" if draft.window else "")
    main = "" if design.backfill is None else " main"
    current = f"The current dose is the one that the latest{main} cohort was given."
    if design.pending is not None:
        text = (
            f"{current} A decision is made when the first patient of the next cohort is ready "
            "to start, on the data of that day. A patient who has had a DLT or completed "
            f"{window} is ascertained; any other is pending."
        )
        yield "look", text + _later_results(draft)
        yield "look", _words(draft, design.pending)
        return
    done = f"has had a DLT or completed {window}"
    if traits(design).awaits_endpoints:
        more = "response" if "E" in traits(design).outcome_kinds.names else "outcome"
        if not (draft.window and draft.window.of_responses):
            done = f"has completed {window}"
        done += f", and their {more} is known"
    text = f"{current} A decision is made once each of its patients {done}."
    text += f" No further cohort starts before that.{_later_results(draft)}"
    if design.backfill is not None:
        text += " A backfilled patient counts once they have done so too."
    yield "look", text


def _later_results(draft: Draft) -> str:
    """When a response is known, if it has its own window."""
    endpoint = traits(draft.design).outcome_kinds.binary
    if not (endpoint and draft.window and draft.window.of_responses):
        return ""
    return (
        f" A patient's {endpoint.title} is known when it occurs, or else when its own window "
        f"of {draft.window.of_responses} closes. A DLT does not end that follow-up."
    )


def _model(draft: Draft) -> Words:
    if draft.design.reads_posterior():
        yield "model", _words(draft, draft.design.posterior)
    if scale := borrowing.scale_in_words(draft.design, draft.plan):
        yield "model", scale


def _safety(draft: Draft) -> Words:
    design = draft.design
    yield "safety", _words(draft, design.safety)
    if not draft.closing:
        return
    where, last = " at the current dose", "after the last cohort too"
    if traits(design).looks_early:
        where = " at every tried dose"
        last = "for the last time when the next patient would have started"
        last = "and once more when all follow-up is complete" if design.final_check else last
    if draft.closing != {"too_toxic"}:
        # The other questions see all doses at once, so no one place is true of a mixture.
        where = "" if "too_toxic" in draft.closing else " at every dose"
    text = f"This check is made{where} before each decision, {last}."
    if gone := draft.closed("eliminated", "removed"):
        text += f" A dose that is {gone} is never given again, and cannot be selected."
    if "barred" in draft.fates:
        text += (
            " A dose that is barred, and every higher one, may be neither given nor selected "
            "at that decision. Later data can lift the bar."
        )
    yield "safety", text


def _insertion(draft: Draft) -> Words:
    design = draft.design
    if design.insertion is None:
        return
    yield "insertion", _words(draft, design.insertion)
    text = f"{_words(draft, design.pharmacy)} No dose is inserted after the last cohort"
    if closed := draft.closed("eliminated", "barred"):
        text += f", or above one that is {closed}"
    if design.limit is not None:
        text += ", or beyond the limit on escalation"
    yield "insertion", f"{text}. An inserted dose is from then on a level like any other."
    order = (
        "An insertion takes the place of the usual move. If one is called for and no dose can "
        "be inserted there, the usual move is made."
        if design.safety_first
        else "A decision that calls for an insertion skips the safety check and the usual "
        "move. If no dose can be inserted there, the next cohort stays at the current dose."
    )
    yield "insertion", order


def _moves(draft: Draft) -> Words:
    design, kinds = draft.design, draft.moves
    text = _words(draft, design.rule)
    if isinstance(design.posterior, SharedBeta) and design.rule.rate_boundaries(draft.key):
        text += " The DLT rate that this rule compares is y′/n′, from the weighted counts."
    yield "move", text
    yield from (("ends", text) for text in _ends(draft))
    if design.limit is not None:
        text = _words(draft, design.limit)
        if "choices" not in kinds:
            text += " A dose beyond that is lowered to the highest open one within it."
        yield "limit", text
    if design.pending is not None:
        again = "While enrolment waits, the decision is made again as follow-up grows."
        yield "wait", f"{_words(draft, design.waiting)} {again}"
    if "ties" in kinds:
        yield (
            "ties",
            "Where cells tie, the committee may choose any of them, or draw lots. No such "
            "choice is a departure from the design. The operating characteristics draw lots.",
        )
    if "lots" in kinds:
        yield (
            "lots",
            "If the rule for moves gives several options a chance each, one is drawn by lot, "
            "from a seed that is recorded with the decision.",
        )


def _ends(draft: Draft) -> Iterator[str]:
    """What becomes of a move to a dose that does not exist, or is closed."""
    if "choices" in draft.moves:
        if closed := draft.closed():
            yield f"No cohort gets a {draft.doses.noun} that is {closed}."
    elif draft.plan.two_drugs:
        yield from _ends_of_grid(draft)
    elif "steps" in draft.moves:
        yield from _ends_of_steps(draft)
    else:
        yield _ends_of_jumps(draft)


def _ends_of_steps(draft: Draft) -> Iterator[str]:
    doses, closed = draft.doses, draft.closed()
    top, bottom = (
        "," if draft.design.insertion else f", {doses.name(level)},"
        for level in (doses.levels[-1], 1)
    )
    yield (
        "Escalation and de-escalation are by one level. If escalation is called for at the "
        f"highest dose{top} the next cohort stays there."
    )
    text = f"If de-escalation is called for at the lowest dose{bottom} the next cohort stays there"
    if not closed:
        yield f"{text}."
        return
    yield f"{text}, unless that dose is {closed}."
    text = (
        f"If escalation is called for and the next higher dose is {closed}, the next cohort "
        f"stays at the current dose. If the current dose is {closed}, the next cohort goes to "
        "the highest open dose below it."
    )
    if draft.design.backfill is not None:
        text += " The rule on backfill can take any of these moves lower."
    if "removed" in draft.fates:
        text += (
            " A move down passes over a removed dose, and a move up from one is made if the "
            "next dose is open."
        )
    yield text


def _ends_of_jumps(draft: Draft) -> str:
    design, doses = draft.design, draft.doses
    text = f"No move goes below {doses.name(1)} or above {doses.name(doses.levels[-1])}."
    if design.insertion:
        text = "No move goes past the lowest or the highest dose."
    instead = "gets the highest open dose below the one called for"
    # A limit lowers a move that goes too far. With none, such a move is not made at all.
    if design.limit is None:
        text += " If escalation past the highest dose is called for, the next cohort stays."
        instead = f"stays at the current dose if that is lower and open, and otherwise {instead}"
    if closed := draft.closed():
        text += f" No cohort gets a dose that is {closed}."
        text += f" If one is called for, the next cohort {instead}."
    return text


def _ends_of_grid(draft: Draft) -> Iterator[str]:
    doses, closed = draft.doses, draft.closed()
    yield (
        "If escalation is called for and no higher cell can be given, as at the highest, "
        f"{doses.name(doses.levels[-1])}, the next cohort stays at the current cell. So it "
        f"does if de-escalation is called for at the lowest, {doses.name(1)}"
        + (f", unless that cell is {closed}." if closed else ".")
    )
    if closed:
        yield (
            f"No cohort gets a cell that is {closed}. If the current cell is, the next "
            "cohort goes to one that is still open."
        )


def _backfill(draft: Draft) -> Words:
    if draft.design.backfill is not None:
        yield "backfill", _words(draft, draft.design.backfill)


def _stopping(draft: Draft) -> Words:
    design = draft.design
    none = f"the trial stops with no {traits(first_stage(design)).aim}."
    if closed := draft.closed("eliminated", "barred"):
        text = f"If the lowest {draft.doses.noun} is {closed}, {none}"
        if "barred" in draft.fates and design.pending is not None:
            text += " While it is barred and patients are pending, enrolment waits instead."
        yield "toxic", text
    if "removed" in draft.fates or "stops" in draft.moves:
        yield "none", f"If the rules above leave no dose for the next cohort, {none}"
    text = _words(draft, design.stopping)
    if not (isinstance(design.stopping, PatientLimit) or design.stopping.own_schedule(draft.plan)):
        text += " Otherwise the trial ends when its sample size is reached."
    if design.stopping.stop_reason() != Stop.EARLY:
        text += (
            " A stop for toxicity, or because no dose is worth giving, selects no dose, and "
            "applies after the last cohort too."
        )
    yield "stop", text


def _selection(draft: Draft) -> Words:
    done = "The selection is made when the trial has ended and all follow-up is complete."
    if draft.design.then is not None and not traits(draft.design).awaits_endpoints:
        done = done.replace("all follow-up", "all follow-up for DLTs")
    yield "select", f"{done} {_words(draft, draft.design.selection)}"


def _second_stage(draft: Draft) -> Words:
    if draft.design.then is None:
        return
    yield (
        "opening",
        "The second stage opens once the first has made its selection, and nobody is enrolled "
        "in between. Of the first stage's rules, it keeps only this: a dose that has been "
        "eliminated or removed stays closed.",
    )
    *steps, last = draft.design.then.describe_in_steps(draft.plan, draft.key)
    yield from (("stage", text) for text in (*steps, draft.cite(last, draft.design.then)))
    yield (
        "block",
        "A dose that is given in the second stage is an arm. Only an open arm may be given or "
        "selected. The order of the places in a block is drawn from a seed, which is recorded "
        "with the decision. A patient who is not evaluable counts in no rate, and in no "
        "arm's size.",
    )
