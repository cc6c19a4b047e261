"""A design's rules, numbered.

Each component gives its own words. What the decision step does with them is worded here.
"""

import re
from collections.abc import Iterator, Sequence

import attrs

from dosefinding.components.posteriors import SharedBeta
from dosefinding.components.stopping import PatientLimit
from dosefinding.core.interfaces import Component
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Stop
from dosefinding.designs.design import Design, of_first_stage, traits
from dosefinding.designs.presets import three_plus_three
from dosefinding.documents.names import Window, first_stage
from dosefinding.documents.protocol import borrowing
from dosefinding.documents.protocol.mechanisms import Mechanisms
from dosefinding.documents.protocol.references import TITRATION, Bibliography
from dosefinding.output.doses import Doses
from dosefinding.output.naming import count, listed, relabelled
from dosefinding.output.page import Block, Heading, Items

Words = Iterator[tuple[str, str]]
"""Rules, each after its topic."""


@attrs.frozen
class Rule:
    """One numbered rule. `topic` is how the flow chart finds it."""

    heading: str
    topic: str
    text: str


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


@attrs.frozen
class _Writer:
    design: Design
    plan: TrialPlan
    doses: Doses
    uses: Mechanisms
    window: Window | None
    sources: Bibliography

    def words(self, component: Component) -> str:
        key = self.design.key(self.plan.required_target())
        # A line may break after a hyphen, which would part a number from its sign.
        text = re.sub(r"(?<=[ (])-(?=\d)", "−", component.describe_for(self.plan, key))
        return self.sources.cite(text, component)

    def treatment(self) -> Words:
        design, doses = self.design, self.doses
        who = "patient" if design.titration else "cohort"
        text = f"The first {who} is treated at {doses.name(self.plan.start)}. "
        text += sample_size(first_stage(design), self.plan)
        if set(design.schedule(self.plan)) == {1}:
            text += " In these rules, each patient is a cohort."
        if "sizes" in self.uses.moves:
            text += " If the rule for moves gives a cohort another size, that size applies."
        yield "start", text
        if design.titration:
            yield "titration", self._titration()
        yield from self._looks()
        text = (
            "A patient who leaves before the end of the window without a DLT is not evaluable. "
            "They count in no rate, and are replaced at the same dose, outside the planned sample "
            "size"
        )
        yield "lost", text + ("." if design.backfill is None else ", unless they were backfilled.")

    def _titration(self) -> str:
        design, plan = self.design, self.plan
        text = relabelled(design.in_words(plan.required_target())["titration"], plan.labels)
        if plan.two_drugs:
            text += " Where either drug can rise, one is drawn by lot, with equal chances."
        if defined := design.rule.defined_for():
            text += f" A dose that had one patient gets {min(defined) - 1} more when next given."
        return self.sources.cite(text, TITRATION)

    def _looks(self) -> Words:
        design = self.design
        window = "the DLT assessment window" + (f" of {self.window}" if self.window else "")
        main = "" if design.backfill is None else " main"
        current = f"The current dose is the one that the latest{main} cohort was given."
        if design.pending is not None:
            yield (
                "look",
                f"{current} A decision is made when the first patient of the next cohort is ready "
                f"to start, on the data of that day. A patient who has had a DLT or completed "
                f"{window} is ascertained; any other is pending.{self._later_results()}",
            )
            yield "look", self.words(design.pending)
            return
        done = f"has had a DLT or completed {window}"
        if traits(design).awaits_endpoints:
            more = "response" if "E" in traits(design).outcome_kinds.names else "outcome"
            if not (self.window and self.window.of_responses):
                done = f"has completed {window}"
            done += f", and their {more} is known"
        text = f"{current} A decision is made once each of its patients {done}."
        text += f" No further cohort starts before that.{self._later_results()}"
        if design.backfill is not None:
            text += " A backfilled patient counts once they have done so too."
        yield "look", text

    def _later_results(self) -> str:
        """When a response is known, if it has its own window."""
        endpoint = traits(self.design).outcome_kinds.binary
        if not (endpoint and self.window and self.window.of_responses):
            return ""
        return (
            f" A patient's {endpoint.title} is known when it occurs, or else when its own window "
            f"of {self.window.of_responses} closes. A DLT does not end that follow-up."
        )

    def model(self) -> Words:
        if self.design.reads_posterior():
            yield "model", self.words(self.design.posterior)
        if scale := borrowing.scale_in_words(self.design, self.plan):
            yield "model", scale

    def safety(self) -> Words:
        design, uses = self.design, self.uses
        yield "safety", self.words(design.safety)
        if not uses.closing:
            return
        where, last = " at the current dose", "after the last cohort too"
        if traits(design).looks_early:
            where = " at every tried dose"
            last = "for the last time when the next patient would have started"
            last = "and once more when all follow-up is complete" if design.final_check else last
        if uses.closing != {"too_toxic"}:
            # The other questions see all doses at once, so no one place is true of a mixture.
            where = "" if "too_toxic" in uses.closing else " at every dose"
        text = f"This check is made{where} before each decision, {last}."
        if gone := uses.fates("eliminated", "removed"):
            text += f" A dose that is {listed(gone, 'or')} is never given again, and cannot be "
            text += "selected."
        if uses.fates("barred"):
            text += (
                " A dose that is barred, and every higher one, may be neither given nor selected "
                "at that decision. Later data can lift the bar."
            )
        yield "safety", text

    def insertion(self) -> Words:
        design = self.design
        if design.insertion is None:
            return
        yield "insertion", self.words(design.insertion)
        text = f"{self.words(design.pharmacy)} No dose is inserted after the last cohort"
        if closed := self.uses.fates("eliminated", "barred"):
            text += f", or above one that is {listed(closed, 'or')}"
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

    def moves(self) -> Words:
        design, kinds = self.design, self.uses.moves
        text = self.words(design.rule)
        key = design.key(self.plan.required_target())
        if isinstance(design.posterior, SharedBeta) and design.rule.rate_boundaries(key):
            text += " The DLT rate that this rule compares is y′/n′, from the weighted counts."
        yield "move", text
        yield from (("ends", text) for text in self._ends())
        if design.limit is not None:
            text = self.words(design.limit)
            if "choices" not in kinds:
                text += " A dose beyond that is lowered to the highest open one within it."
            yield "limit", text
        if design.pending is not None:
            again = "While enrolment waits, the decision is made again as follow-up grows."
            yield "wait", f"{self.words(design.waiting)} {again}"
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

    def _ends(self) -> Iterator[str]:
        """What becomes of a move to a dose that does not exist, or is closed."""
        if "choices" in self.uses.moves:
            if self._closed:
                yield f"No cohort gets a {self.doses.noun} that is {self._closed}."
        elif self.plan.two_drugs:
            yield from self._grid_ends()
        elif "steps" in self.uses.moves:
            yield from self._ends_of_steps()
        else:
            yield from self._ends_of_jumps()

    def _ends_of_steps(self) -> Iterator[str]:
        doses, closed = self.doses, self._closed
        top, bottom = (
            "," if self.design.insertion else f", {doses.name(level)},"
            for level in (doses.levels[-1], 1)
        )
        yield (
            "Escalation and de-escalation are by one level. If escalation is called for at the "
            f"highest dose{top} the next cohort stays there."
        )
        text = (
            f"If de-escalation is called for at the lowest dose{bottom} the next cohort stays there"
        )
        if not closed:
            yield f"{text}."
            return
        yield f"{text}, unless that dose is {closed}."
        text = (
            f"If escalation is called for and the next higher dose is {closed}, the next cohort "
            f"stays at the current dose. If the current dose is {closed}, the next cohort goes to "
            "the highest open dose below it."
        )
        if self.design.backfill is not None:
            text += " The rule on backfill can take any of these moves lower."
        if self.uses.fates("removed"):
            text += (
                " A move down passes over a removed dose, and a move up from one is made if the "
                "next dose is open."
            )
        yield text

    def _ends_of_jumps(self) -> Iterator[str]:
        doses = self.doses
        span = f"below {doses.name(1)} or above {doses.name(doses.levels[-1])}"
        span = "past the lowest or the highest dose" if self.design.insertion else span
        # A limit lowers a move that goes too far. With none, such a move is not made at all.
        stays = self.design.limit is None
        text = f"No move goes {span}."
        if stays:
            text += " If escalation past the highest dose is called for, the next cohort stays."
        if self._closed:
            text += (
                f" No cohort gets a dose that is {self._closed}. If one is called for, the next "
            )
            if stays:
                text += "cohort stays at the current dose if that is lower and open, and otherwise "
            else:
                text += "cohort "
            text += "gets the highest open dose below the one called for."
        yield text

    def _grid_ends(self) -> Iterator[str]:
        doses, closes = self.doses, bool(self._closed)
        yield (
            "If escalation is called for and no higher cell can be given, as at the highest, "
            f"{doses.name(doses.levels[-1])}, the next cohort stays at the current cell. So it "
            f"does if de-escalation is called for at the lowest, {doses.name(1)}"
            + (f", unless that cell is {self._closed}." if closes else ".")
        )
        if closes:
            yield (
                f"No cohort gets a cell that is {self._closed}. If the current cell is, the next "
                "cohort goes to one that is still open."
            )

    @property
    def _closed(self) -> str:
        return listed(self.uses.fates(), "or")

    def backfill(self) -> Words:
        if self.design.backfill is not None:
            yield "backfill", self.words(self.design.backfill)

    def stopping(self) -> Words:
        design, uses = self.design, self.uses
        none = f"the trial stops with no {traits(first_stage(design)).aim}."
        if closed := uses.fates("eliminated", "barred"):
            text = f"If the lowest {self.doses.noun} is {listed(closed, 'or')}, {none}"
            if uses.fates("barred") and design.pending is not None:
                text += " While it is barred and patients are pending, enrolment waits instead."
            yield "toxic", text
        if uses.runs_out:
            yield "none", f"If the rules above leave no dose for the next cohort, {none}"
        text = self.words(design.stopping)
        if not (
            isinstance(design.stopping, PatientLimit) or design.stopping.own_schedule(self.plan)
        ):
            text += " Otherwise the trial ends when its sample size is reached."
        if design.stopping.stop_reason() != Stop.EARLY:
            text += (
                " A stop for toxicity, or because no dose is worth giving, selects no dose, and "
                "applies after the last cohort too."
            )
        yield "stop", text

    def selection(self) -> Words:
        done = "The selection is made when the trial has ended and all follow-up is complete."
        if self.design.then is not None and not traits(self.design).awaits_endpoints:
            done = done.replace("all follow-up", "all follow-up for DLTs")
        yield "select", f"{done} {self.words(self.design.selection)}"

    def second_stage(self) -> Words:
        if self.design.then is None:
            return
        yield (
            "opening",
            "The second stage opens once the first has made its selection, and nobody is enrolled "
            "in between. Of the first stage's rules, it keeps only this: a dose that has been "
            "eliminated or removed stays closed.",
        )
        key = self.design.key(self.plan.required_target())
        *steps, last = self.design.then.describe_in_steps(self.plan, key)
        yield from (("stage", text) for text in (*steps, self.sources.cite(last, self.design.then)))
        yield (
            "block",
            "A dose that is given in the second stage is an arm. Only an open arm may be given or "
            "selected. The order of the places in a block is drawn from a seed, which is recorded "
            "with the decision. A patient who is not evaluable counts in no rate, and in no "
            "arm's size.",
        )


def numbered(
    design: Design,
    plan: TrialPlan,
    uses: Mechanisms,
    window: Window | None,
    sources: Bibliography,
) -> list[Rule]:
    """The rules, in the order of a decision."""
    writer = _Writer(design, plan, Doses.of_plan(plan), uses, window, sources)
    parts = {
        "Treatment and follow-up": writer.treatment,
        "Statistical model": writer.model,
        "Safety": writer.safety,
        "Inserting a dose": writer.insertion,
        "The next cohort's dose": writer.moves,
        "Backfill": writer.backfill,
        "Stopping": writer.stopping,
        "Final selection": writer.selection,
    }
    rules = [Rule(heading, *rule) for heading, part in parts.items() for rule in part()]
    if design.then is None:
        return rules
    return [
        *(_in_first_stage(rule, design) for rule in rules),
        *(Rule("Second stage", *rule) for rule in writer.second_stage()),
    ]


def _in_first_stage(rule: Rule, design: Design) -> Rule:
    heading = f"First stage: {rule.heading.lower().removeprefix('final ')}"
    return Rule(heading, rule.topic, of_first_stage(rule.text, design))


def see(rules: Sequence[Rule], *topics: str) -> str:
    """The numbers of the rules on some topics, such as "rules 4 to 6"."""
    numbers = [at for at, rule in enumerate(rules, 1) if rule.topic in topics]
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"rules\xa0{numbers[0]} to {numbers[-1]}"
    return f"{'rules' if len(numbers) > 1 else 'rule'}\xa0{listed([*map(str, numbers)])}"


def blocks(rules: list[Rule]) -> Iterator[Block]:
    """The rules under their headings, numbered throughout."""
    for heading in dict.fromkeys(rule.heading for rule in rules):
        places = [at for at, rule in enumerate(rules) if rule.heading == heading]
        yield Heading(heading, 2)
        yield Items([rules[at].text for at in places], places[0] + 1)
