"""The steps of a design's flow chart, in the order of the decision step."""

from collections.abc import Iterator, Sequence

import attrs

from dosefinding.core.ends import Stop
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.documents.flow import Step, chart
from dosefinding.documents.habits import Habits
from dosefinding.documents.model import Picture
from dosefinding.documents.names import Doses, listed
from dosefinding.documents.rules import Rule, see

_SHORT_RULE = 330


def flow_chart(design: Design, plan: TrialPlan, habits: Habits, rules: Sequence[Rule]) -> Picture:
    """One decision, and the way back to the next."""
    course = _Course(design, plan, habits, rules)
    first = [*course.start()]
    steps = [*first, *course.follow_up(), *course.safety(), *course.move(), *course.end()]
    return chart(steps, len(first), "The course of the trial.")


@attrs.frozen
class _Course:
    design: Design
    plan: TrialPlan
    habits: Habits
    rules: Sequence[Rule]

    def see(self, *topics: str) -> str:
        return f"({see(self.rules, *topics)})"

    @property
    def none(self) -> str:
        return f"Stop, with no {self.design._aim}."

    def start(self) -> Iterator[Step]:
        where = Doses(self.plan).name(self.plan.start)
        if not self.design.titration:
            yield Step(f"Treat the first cohort at {where}.")
            return
        yield Step(f"Treat the first patient at {where}.")
        yield Step(
            "Go up one patient at a time, until a DLT or the last level of the titration. Then "
            f"fill that dose's cohort {self.see('titration')}."
        )

    def follow_up(self) -> Iterator[Step]:
        design = self.design
        look = "Follow each patient of the cohort to a DLT or to the end of the window"
        if design._awaits_categories:
            look = "Follow each patient of the cohort until every outcome is known"
        if design.pending is not None:
            look = "When the next patient is ready, bring DLTs and follow-up up to date"
        lost = any(rule.topic == "lost" for rule in self.rules)
        look += ", and replace anyone who is not evaluable" * lost
        yield Step(f"{look} {self.see('look', 'lost')}.")
        if design.backfill is not None:
            yield Step(
                "Meanwhile, give each arrival who finds the cohort full the highest lower dose "
                f"that is open for backfill, or turn them away {self.see('backfill')}."
            )

    def safety(self) -> Iterator[Step]:
        habits, dose = self.habits, Doses(self.plan).noun
        acts = [f"Eliminate any {dose} that is too toxic, and all above it"] * habits.eliminates
        acts += [f"Set aside, for this decision, any {dose} that is barred"] * habits.bars
        acts += ["Remove any dose that is to be removed on its own"] * habits.removes
        if acts:
            yield Step(f"{'. '.join(acts)} {self.see('safety')}.")
        if closed := ["eliminated"] * habits.eliminates + ["barred"] * habits.bars:
            how = listed(closed, "or")
            how += ", with nobody pending" * (habits.bars and self.design.pending is not None)
            yield Step(f"Is the lowest {dose} {how} {self.see('toxic')}?", self.none)

    def move(self) -> Iterator[Step]:
        design, habits, grid = self.design, self.habits, self.plan.two_drugs
        if design.insertion is not None:
            yield Step(
                f"Are cohorts left, and is a dose to be inserted {self.see('insertion')}?",
                "Treat the next cohort at the new dose, and return to follow-up.",
            )
        words = design.rule.describe_for(self.plan, design.key(self.plan.required_target()))
        short = len(words) <= _SHORT_RULE and design.pending is None
        text = words.rstrip(".") if short else f"Find the next cohort's {Doses(self.plan).noun}"
        signals, branches = design.rule.direction() is not design.rule, []
        if grid and signals:
            branches = ["Escalate to a higher cell, or stay if none is open."]
            branches += ["Stay at the current cell.", "De-escalate, or stay if at the lowest cell."]
        elif signals:
            yield Step(
                f"Judge toxicity at the current dose: low, middle or high {self.see('move')}."
            )
        elif not habits.names_doses:
            branches = ["Escalate, or stay if no higher dose is left.", "Stay at the current dose."]
            branches += ["De-escalate, or stay if at the lowest dose."]
        yield Step(f"{text} {self.see('move', 'ends')}.", branches=branches)
        if design.backfill is not None:
            lower = "Lower the move if backfilled patients' outcomes call for that"
            yield Step(f"{lower} {self.see('backfill')}.")
        if design.limit is not None:
            yield Step(f"Lower a dose that is beyond the limit on escalation {self.see('limit')}.")
        if design.pending is not None:
            hold = "Hold enrolment, and decide again as follow-up grows."
            yield Step(f"Must the move wait for pending patients {self.see('wait')}?", hold)
        if habits.draws_lots:
            lots = "If cells tie, choose one" if grid else "If there are several options, draw one"
            yield Step(f"{lots} {self.see('lots')}.")

    def end(self) -> Iterator[Step]:
        if self.habits.runs_out:
            yield Step(f"Is no dose left that the rules allow {self.see('none')}?", self.none)
        if self.design.stopping.stop_reason() != Stop.EARLY:
            asked = "Does a stopping rule find the doses too toxic, or not worth giving"
            yield Step(f"{asked} {self.see('stop')}?", self.none)
        aim = self.design._aim
        end = f"Complete all follow-up, and select the {aim} {self.see('select')}."
        yield Step(f"Does the trial end {self.see('stop')}?", end)
        yield Step("Treat the next cohort.")
