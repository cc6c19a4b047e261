"""A design's rules, numbered.

Each component gives its own words. What the decision step does with them is worded here.
"""

import re
from collections.abc import Iterator, Sequence

import attrs

from dosefinding.components.stopping import PatientLimit
from dosefinding.core.ends import Stop
from dosefinding.core.interfaces import Component
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents.habits import Habits
from dosefinding.documents.model import Block, Heading, Items
from dosefinding.documents.names import Doses, Window, count, listed
from dosefinding.documents.references import TITRATION, Bibliography
from dosefinding.output.naming import relabelled

Words = Iterator[tuple[str, str]]
"""Rules, each after its topic."""


@attrs.frozen
class Rule:
    """One numbered rule. `topic` is how the flow chart finds it."""

    heading: str
    topic: str
    text: str


def sample_size(design: Design, plan: TrialPlan) -> str:
    """How many patients are treated, and in what cohorts."""
    sizes = design.schedule(plan)
    each = str(sizes[0]) if len(set(sizes)) == 1 else f"{listed([*map(str, sizes)])} in turn"
    if design.stopping.own_schedule(plan):
        return f"Patients are treated in cohorts of {each}, and the sample size is not fixed."
    how = "one at a time" if each == "1" else f"in {count(len(sizes), 'cohort')} of {each}"
    if design.titration and each != "1":
        how = f"one at a time at first, and then in cohorts of {each}"
    more = " Backfilled patients are in addition." * (design.backfill is not None)
    return f"Up to {count(sum(sizes), 'patient')} are treated, {how}.{more}"


@attrs.frozen
class _Writer:
    design: Design
    plan: TrialPlan
    habits: Habits
    window: Window | None
    replaces: bool
    sources: Bibliography

    def words(self, component: Component) -> str:
        key = self.design.key(self.plan.required_target())
        # A line may break after a hyphen, which would part a number from its sign.
        text = re.sub(r"(?<=[ (])-(?=\d)", "−", component.describe_for(self.plan, key))
        return self.sources.cite(text, component)

    def treatment(self) -> Words:
        design, doses = self.design, Doses(self.plan)
        who = "patient" if design.titration else "cohort"
        first = f"The first {who} is treated at {doses.name(self.plan.start)}."
        sized = " A rule below may give a cohort another size." * self.habits.sizes_cohorts
        yield "start", f"{first} {sample_size(design, self.plan)}{sized}"
        if design.titration:
            yield "titration", self._titration()
        yield from self._looks()
        if self.replaces:
            yield (
                "lost",
                "A patient who leaves before the end of the window without a DLT is not evaluable. "
                "They count in no rate, and are replaced at the same dose, outside the planned "
                f"sample size{', unless they were backfilled' * (design.backfill is not None)}.",
            )

    def _titration(self) -> str:
        design, plan = self.design, self.plan
        text = relabelled(design.in_words(plan.required_target())["titration"], plan.labels)
        text += " Where either drug can rise, each has the same chance." * plan.two_drugs
        if defined := design.rule.defined_for():
            text += f" A dose that had one patient gets {min(defined) - 1} more when next given."
        return self.sources.cite(text, TITRATION)

    def _looks(self) -> Words:
        design = self.design
        window = "the DLT assessment window" + (f" of {self.window}" if self.window else "")
        main = " main" * (design.backfill is not None)
        current = f"The current dose is the one that the latest{main} cohort was given."
        if design.pending is not None:
            yield (
                "look",
                f"{current} A decision is made when the first patient of the next cohort is ready "
                f"to start, on the data of that day. A patient who has had a DLT or completed "
                f"{window} is ascertained; any other is pending.",
            )
            yield "look", self.words(design.pending)
            return
        done = f"has had a DLT or completed {window}"
        if design._awaits_categories:
            more = "response" if "E" in design._tally.names else "outcome"
            done = f"has completed {window}, and their {more} is known"
        text = f"{current} A decision is made once each of its patients {done}."
        text += " No further cohort starts before that."
        yield "look", text + " A backfilled patient counts once they have done so too." * bool(main)

    def model(self) -> Words:
        if self.design.reads_posterior():
            yield "model", self.words(self.design.posterior)

    def safety(self) -> Words:
        design, habits = self.design, self.habits
        yield "safety", self.words(design.safety)
        if not habits.closes:
            return
        where, last = "the current dose", "after the last cohort too"
        if design._looks_early:
            where = "every tried dose"
            last = "for the last time when the next patient would have started"
            last = "and once more when all follow-up is complete" if design.final_check else last
        where = "every dose" if habits.sees_all else where
        text = f"This check is made at {where} before each decision, {last}."
        if gone := ["eliminated"] * habits.eliminates + ["removed"] * habits.removes:
            text += f" A dose that is {listed(gone, 'or')} is never given again, and cannot be "
            text += "selected."
        if habits.bars:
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

    def moves(self) -> Words:
        design, habits = self.design, self.habits
        yield "move", self.words(design.rule)
        ends = self._named_ends if habits.names_doses else self._plain_ends
        yield from (("ends", text) for text in (self._grid_ends if self.plan.two_drugs else ends)())
        if design.limit is not None:
            lowered = "A dose beyond that is lowered to the highest open one within it."
            yield "limit", f"{self.words(design.limit)} {lowered}"
        if design.pending is not None:
            again = "While enrolment waits, the decision is made again as follow-up grows."
            yield "wait", f"{self.words(design.waiting)} {again}"
        if habits.draws_lots and self.plan.two_drugs:
            yield (
                "lots",
                "Where cells tie, the committee may choose any of them, or draw lots. No such "
                "choice is a departure from the design. The operating characteristics draw lots.",
            )
        elif habits.draws_lots:
            yield (
                "lots",
                "Where the rules give several options a chance each, one is drawn by lot, from a "
                "seed that is recorded with the decision.",
            )

    def _plain_ends(self) -> Iterator[str]:
        doses, habits = Doses(self.plan), self.habits
        top, bottom = (
            "," if self.design.insertion else f", {doses.name(level)},"
            for level in (doses.levels[-1], 1)
        )
        yield (
            "Unless a rule says otherwise, a move is by one level. If escalation is called for at "
            f"the highest dose{top} the next cohort stays there."
        )
        kept = f", unless that dose is {self._closed}" * habits.closes
        yield (
            f"If de-escalation is called for at the lowest dose{bottom} the next cohort stays "
            f"there{kept}."
        )
        if habits.closes:
            left = "open dose below it" if habits.removes else "dose left"
            yield (
                f"If escalation is called for and the next higher dose is {self._closed}, the next "
                f"cohort stays at the current dose. If the current dose is {self._closed}, the "
                f"next cohort goes to the highest {left}, or lower if the rule for moves says so."
                + " A move down passes over a removed dose, and a move up from one is made if the "
                "next dose is open." * habits.removes
            )

    def _named_ends(self) -> Iterator[str]:
        doses = Doses(self.plan)
        span = f"below {doses.name(1)} or above {doses.name(doses.levels[-1])}"
        span = "past the lowest or the highest dose" if self.design.insertion else span
        text = f"No move goes {span}: one that would is a stay."
        if self.habits.closes:
            text += (
                f" No cohort gets a dose that is {self._closed}. Where the rule for moves does not "
                "see to that itself, a move up to such a dose is a stay, and any other goes on to "
                "the highest open dose below."
            )
        yield text

    def _grid_ends(self) -> Iterator[str]:
        doses, closes = Doses(self.plan), self.habits.closes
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
        habits = self.habits
        ways = ["eliminated"] * habits.eliminates + ["barred"] * habits.bars
        return listed(ways + ["removed"] * habits.removes, "or")

    def backfill(self) -> Words:
        if self.design.backfill is not None:
            yield "backfill", self.words(self.design.backfill)

    def stopping(self) -> Words:
        design, habits = self.design, self.habits
        none = f"the trial stops with no {design._aim}."
        if closed := ["eliminated"] * habits.eliminates + ["barred"] * habits.bars:
            waits = " While it is only barred and patients are pending, enrolment waits instead."
            waits *= habits.bars and design.pending is not None
            lowest = f"the lowest {Doses(self.plan).noun}"
            yield "toxic", f"If {lowest} is {listed(closed, 'or')}, {none}{waits}"
        if habits.runs_out:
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
        aim = self.design._aim
        done = f"The {aim} is selected when the trial has ended and all follow-up is complete."
        yield "select", f"{done} {self.words(self.design.selection)}"


def numbered(
    design: Design,
    plan: TrialPlan,
    habits: Habits,
    window: Window | None,
    replaces: bool,
    sources: Bibliography,
) -> list[Rule]:
    """The rules, in the order of a decision. `replaces` is whether patients may be lost."""
    writer = _Writer(design, plan, habits, window, replaces, sources)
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
    return [Rule(heading, *rule) for heading, part in parts.items() for rule in part()]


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
