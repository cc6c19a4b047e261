"""A design's rules, numbered, and its flow chart.

Each component gives its own words. What the decision step does with them is worded here.
"""

from collections.abc import Iterator

import attrs

from dosefinding.components.safety import NoElimination
from dosefinding.core.interfaces import Component
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents.flow import Step, chart
from dosefinding.documents.model import Block, Heading, Items, Picture
from dosefinding.documents.names import Doses, Window, count, listed
from dosefinding.documents.references import Bibliography

_SHORT_RULE = 330


@attrs.frozen
class Rule:
    """One numbered rule. `topic` is how the flow chart finds it."""

    heading: str
    topic: str
    text: str


def _eliminates(design: Design) -> bool:
    return not isinstance(design.safety, NoElimination)


def uses_posterior(design: Design) -> bool:
    """Whether any part of a design reads its posterior."""
    parts = (design.rule, design.safety, design.insertion, design.stopping, design.selection)
    return any(part.reads_posterior() for part in parts if part is not None)


def sample_size(design: Design, plan: TrialPlan) -> str:
    """How many patients are treated, and in what cohorts."""
    own = design.stopping.own_schedule(plan)
    sizes = own or plan.schedule
    each = str(sizes[0]) if len(set(sizes)) == 1 else f"{listed([*map(str, sizes)])} in turn"
    if own:
        return f"Patients are treated in cohorts of {each}, and the sample size is not fixed."
    if each == "1":
        return f"Up to {count(sum(sizes), 'patient')} are treated, one at a time."
    return (
        f"Up to {count(sum(sizes), 'patient')} are treated, in {count(len(sizes), 'cohort')} "
        f"of {each}."
    )


@attrs.frozen
class _Writer:
    design: Design
    plan: TrialPlan
    window: Window | None
    sources: Bibliography

    def words(self, component: Component) -> str:
        key = self.design.key(self.plan.required_target())
        return self.sources.cite(component.describe_for(self.plan, key), component)

    def treatment(self) -> Iterator[tuple[str, str]]:
        design, doses = self.design, Doses(self.plan)
        first = f"The first cohort is treated at {doses.name(self.plan.start)}."
        yield "start", f"{first} {sample_size(design, self.plan)}"
        window = "the DLT assessment window" + (f" of {self.window}" if self.window else "")
        current = "The current dose is the one that the latest cohort was given."
        if design.pending is None:
            decided = "A decision is made once each of its patients has had a DLT or completed"
            yield "look", f"{current} {decided} {window}. No further cohort starts before that."
            return
        yield (
            "look",
            f"{current} A decision is made when the first patient of the next cohort is ready to "
            f"start, on the data of that day. A patient who has had a DLT or completed {window} is "
            "ascertained; any other is pending.",
        )
        yield "look", self.words(design.pending)

    def model(self) -> Iterator[tuple[str, str]]:
        if uses_posterior(self.design):
            yield "model", self.words(self.design.posterior)

    def safety(self) -> Iterator[tuple[str, str]]:
        design = self.design
        yield "safety", self.words(design.safety)
        if not _eliminates(design):
            return
        where = "the current dose" if design.pending is None else "every tried dose"
        last = "after the last cohort too"
        if design.pending is not None:
            last = (
                "and once more when all follow-up is complete"
                if design.final_check
                else "for the last time when the next patient would have started"
            )
        yield (
            "safety",
            f"This check is made at {where} before each decision, {last}. An eliminated dose is "
            "never given again, and cannot be selected.",
        )

    def insertion(self) -> Iterator[tuple[str, str]]:
        design = self.design
        if design.insertion is None:
            return
        yield "insertion", self.words(design.insertion)
        yield (
            "insertion",
            f"{self.words(design.pharmacy)} No dose is inserted above an eliminated one, or after "
            "the last cohort. An inserted dose is from then on a level like any other.",
        )
        order = (
            "An insertion takes the place of the usual move. If one is called for and no dose can "
            "be inserted there, the usual move is made."
            if design.safety_first
            else "A decision that calls for an insertion skips the safety check and the usual "
            "move. If no dose can be inserted there, the next cohort stays at the current dose."
        )
        yield "insertion", order

    def moves(self) -> Iterator[tuple[str, str]]:
        design, doses = self.design, Doses(self.plan)
        yield "move", self.words(design.rule)
        if design.pending is not None:
            again = "While enrolment waits, the decision is made again as follow-up grows."
            yield "wait", f"{self.words(design.waiting)} {again}"
        top, bottom = (
            "," if design.insertion else f", {doses.name(level)},"
            for level in (doses.levels[-1], 1)
        )
        yield (
            "ends",
            "Unless a rule says otherwise, a move is by one level. If escalation is called for at "
            f"the highest dose{top} the next cohort stays there.",
        )
        kept = ", unless that dose is eliminated" if _eliminates(design) else ""
        yield (
            "ends",
            f"If de-escalation is called for at the lowest dose{bottom} the next cohort "
            f"stays there{kept}.",
        )
        if _eliminates(design):
            yield (
                "ends",
                "If escalation is called for and the next higher dose is eliminated, the next "
                "cohort stays at the current dose. If the current dose is eliminated, the next "
                "cohort goes to the highest dose left, or lower if the rule for moves says so.",
            )

    def stopping(self) -> Iterator[tuple[str, str]]:
        if _eliminates(self.design):
            yield "toxic", "If the lowest dose is eliminated, the trial stops with no MTD."
        yield "stop", self.words(self.design.stopping)

    def selection(self) -> Iterator[tuple[str, str]]:
        done = "The MTD is selected when the trial has ended and all follow-up is complete."
        yield "select", f"{done} {self.words(self.design.selection)}"


def numbered(
    design: Design, plan: TrialPlan, window: Window | None, sources: Bibliography
) -> list[Rule]:
    """The rules, in the order in which a decision applies them."""
    writer = _Writer(design, plan, window, sources)
    parts = {
        "Treatment and follow-up": writer.treatment,
        "Statistical model": writer.model,
        "Safety": writer.safety,
        "Inserting a dose": writer.insertion,
        "The next cohort's dose": writer.moves,
        "Stopping": writer.stopping,
        "Final selection": writer.selection,
    }
    return [Rule(heading, *rule) for heading, part in parts.items() for rule in part()]


def blocks(rules: list[Rule]) -> Iterator[Block]:
    """The rules under their headings, numbered throughout."""
    for heading in dict.fromkeys(rule.heading for rule in rules):
        places = [at for at, rule in enumerate(rules) if rule.heading == heading]
        yield Heading(heading, 2)
        yield Items([rules[at].text for at in places], places[0] + 1)


def flow_chart(design: Design, plan: TrialPlan, rules: list[Rule]) -> Picture:
    """One decision, and the way back to the next."""

    def see(*topics: str) -> str:
        numbers = [str(at) for at, rule in enumerate(rules, 1) if rule.topic in topics]
        if len(numbers) > 2 and int(numbers[-1]) - int(numbers[0]) == len(numbers) - 1:
            return f"(rules\xa0{numbers[0]} to {numbers[-1]})"
        return f"({'rules' if len(numbers) > 1 else 'rule'}\xa0{listed(numbers)})"

    look = "Follow each patient of the cohort to a DLT or to the end of the window"
    if design.pending is not None:
        look = "When the next patient is ready, bring DLTs and follow-up up to date"
    steps = [
        Step(f"Treat the first cohort at {Doses(plan).name(plan.start)}."),
        Step(f"{look} {see('look')}."),
    ]
    if _eliminates(design):
        steps += [
            Step(f"Eliminate any dose that is too toxic, and all above it {see('safety')}."),
            Step(f"Is the lowest dose eliminated {see('toxic')}?", "Stop, with no MTD."),
        ]
    if design.insertion is not None:
        steps.append(
            Step(
                f"Are cohorts left, and is a dose to be inserted {see('insertion')}?",
                "Treat the next cohort at the new dose, and return to follow-up.",
            )
        )
    move = design.rule.describe_for(plan, design.key(plan.required_target()))
    short = len(move) <= _SHORT_RULE and design.pending is None
    branches = (
        "Escalate, or stay if no higher dose is left.",
        "Stay at the current dose.",
        "De-escalate, or stay if at the lowest dose.",
    )
    text = move.rstrip(".") if short else "Find the next cohort's dose"
    steps.append(Step(f"{text} {see('move', 'ends')}.", branches=branches))
    if design.pending is not None:
        hold = "Hold enrolment, and decide again as follow-up grows."
        steps.append(Step(f"Must the move wait for pending patients {see('wait')}?", hold))
    end = f"Complete all follow-up, and select the MTD {see('select')}."
    steps += [Step(f"Does the trial end {see('stop')}?", end), Step("Treat the next cohort.")]
    return chart(steps, 1, "The course of the trial.")
