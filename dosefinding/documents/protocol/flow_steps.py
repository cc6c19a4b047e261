"""The steps of a design's flow chart, in the order of the decision step."""

from collections.abc import Iterator, Sequence

import attrs

from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.endings import Stop
from dosefinding.designs.design import Design, of_first_stage, traits
from dosefinding.documents.protocol.flow import Step, chart
from dosefinding.documents.protocol.mechanisms import Mechanisms
from dosefinding.documents.protocol.rules import Rule, see
from dosefinding.output.doses import Doses
from dosefinding.output.naming import listed
from dosefinding.output.page import Picture

_SHORT_RULE = 330


def flow_charts(
    design: Design, plan: TrialPlan, uses: Mechanisms, rules: Sequence[Rule]
) -> Iterator[Picture]:
    """For each stage, one decision and the way back to the next."""
    parts = _Steps(design, plan, Doses.of_plan(plan), uses, rules)
    first = [*parts.start()]
    steps = [*first, *parts.follow_up(), *parts.safety(), *parts.move(), *parts.end()]
    yield chart(steps, len(first), of_first_stage("The course of the trial.", design))
    if design.then is not None:
        yield chart([*parts.second_stage()], 1, "The course of the second stage.")


@attrs.frozen
class _Steps:
    design: Design
    plan: TrialPlan
    doses: Doses
    uses: Mechanisms
    rules: Sequence[Rule]

    def see(self, *topics: str) -> str:
        return f"({see(self.rules, *topics)})"

    @property
    def none(self) -> str:
        return f"Stop, with no {traits(self.design).aim}."

    def start(self) -> Iterator[Step]:
        where = self.doses.name(self.plan.start)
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
        if traits(design).awaits_endpoints:
            look = "Follow each patient of the cohort until every outcome is known"
        if design.pending is not None:
            look = "When the next patient is ready, bring DLTs and follow-up up to date"
        yield Step(f"{look}, and replace anyone who is not evaluable {self.see('look', 'lost')}.")
        if design.backfill is not None:
            yield Step(
                "Meanwhile, give each arrival who finds the cohort full the highest lower dose "
                f"that is open for backfill, or turn them away {self.see('backfill')}."
            )

    def safety(self) -> Iterator[Step]:
        uses, dose = self.uses, self.doses.noun
        acts = {
            "eliminated": f"Eliminate any {dose} that is too toxic, and all above it",
            "barred": f"Set aside, for this decision, any {dose} that is barred",
            "removed": "Remove any dose that the rules close on its own",
        }
        if fates := uses.fates():
            yield Step(f"{'. '.join(acts[fate] for fate in fates)} {self.see('safety')}.")
        if closed := uses.fates("eliminated", "barred"):
            how = listed(closed, "or")
            if uses.fates("barred") and self.design.pending is not None:
                how = listed([*closed[:-1], "barred with nobody pending"], "or")
            yield Step(f"Is the lowest {dose} {how} {self.see('toxic')}?", self.none)

    def move(self) -> Iterator[Step]:
        design, uses, grid = self.design, self.uses, self.plan.two_drugs
        if design.insertion is not None:
            yield Step(
                f"Are cohorts left, and is a dose to be inserted {self.see('insertion')}?",
                "Treat the next cohort at the new dose, and return to follow-up.",
            )
        words = design.rule.describe_for(self.plan, design.key(self.plan.required_target()))
        short = len(words) <= _SHORT_RULE and design.pending is None
        text = words.rstrip(".") if short else f"Find the next cohort's {self.doses.noun}"
        signals, branches = design.rule.direction() is not design.rule, []
        if grid and signals:
            branches = ["Escalate to a higher cell, or stay if none is open."]
            branches += ["Stay at the current cell.", "De-escalate, or stay if at the lowest cell."]
        elif signals:
            yield Step(
                f"Judge toxicity at the current dose: low, middle or high {self.see('move')}."
            )
        elif "steps" in uses.moves:
            branches = ["Escalate, or stay if no higher dose is left.", "Stay at the current dose."]
            branches += ["De-escalate, or stay if at the lowest dose."]
        topics = ("move", "ends", "limit") if "choices" in uses.moves else ("move", "ends")
        yield Step(f"{text} {self.see(*topics)}.", branches=branches)
        if design.backfill is not None:
            lower = "Lower the move if backfilled patients' outcomes call for that"
            yield Step(f"{lower} {self.see('backfill')}.")
        if design.limit is not None and "choices" not in uses.moves:
            yield Step(f"Lower a dose that is beyond the limit on escalation {self.see('limit')}.")
        if design.pending is not None:
            hold = "Hold enrolment, and decide again as follow-up grows."
            yield Step(f"Must the move wait for pending patients {self.see('wait')}?", hold)
        if "lots" in uses.moves:
            yield Step(f"If there are several options, draw one {self.see('lots')}.")
        if "ties" in uses.moves:
            yield Step(f"If cells tie, choose one {self.see('ties')}.")

    def end(self) -> Iterator[Step]:
        if self.uses.runs_out:
            yield Step(f"Is no dose left that the rules allow {self.see('none')}?", self.none)
        if self.design.stopping.stop_reason() != Stop.EARLY:
            asked = "Does a stopping rule find the doses too toxic, or not worth giving"
            yield Step(f"{asked} {self.see('stop')}?", self.none)
        aim = traits(self.design).aim
        end = f"Complete all follow-up, and select the {aim} {self.see('select')}."
        if self.design.then is not None:
            end = f"Select a dose {self.see('select')}, and go on to the second stage."
        yield Step(of_first_stage(f"Does the trial end {self.see('stop')}?", self.design), end)
        yield Step("Treat the next cohort.")

    def second_stage(self) -> Iterator[Step]:
        rule, aim = self.see("stage"), traits(self.design).aim
        yield Step(
            "If the first stage selects no dose, stop. Otherwise take the arms from its selection "
            f"{self.see('opening', 'stage')}."
        )
        yield Step(f"Check each arm on the data of the day, and close any that fails {rule}.")
        yield Step("Is every arm closed?", self.none)
        end = f"Complete all follow-up, check the arms again, and select the {aim}, if any {rule}."
        yield Step(f"Has every open arm had all its patients {rule}?", end)
        yield Step(f"Enrol the next block, in a random order {self.see('stage', 'block')}.")
