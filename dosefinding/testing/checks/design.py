"""The checks of a whole design's decision: order in DLTs, no skipping, and only open doses."""

from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array, at_level, pick
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.designs.ending import choose
from dosefinding.designs.step import decide
from dosefinding.testing.checks.dosing import weighs_benefit
from dosefinding.testing.checks.estimation import read_choice
from dosefinding.testing.checks.options import Offer, forbid_options, forbid_skipping, mean
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.safety import marked_doses
from dosefinding.testing.checks.violations import WORSE, Answers, forbid
from dosefinding.testing.trials.samples import Sample

_NOT_AVERAGED = ("trial", "chance", "closed", "memory")


class DesignPart(Part):
    sees_titration, in_design = True, False

    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        return sample.trials, sample.finished()

    def ask(self, design: Design, trials: Trials, finished: Trials) -> Answers:
        decision = decide(design, trials)
        fields = attrs.asdict(decision, recurse=False)
        columns = {name: one for name, one in fields.items() if name not in _NOT_AVERAGED}
        columns |= {"squared level": decision.level**2, **decision.memory}
        answers = {f"the decision's {name}": mean(decision, one) for name, one in columns.items()}
        first = decision.take(decision.firsts())
        still_open = trials.replace(allowed=first.allowed, closed=first.closed).available
        answers["which doses stay open"] = np.where(trials.on_grid, still_open, np.nan)
        return answers | read_choice(choose(design, finished)[1], finished)

    def check_monotone(self, sample: Sample) -> None:
        """One more DLT never eliminates less, and never makes a higher next dose more likely."""
        worse = sample.with_one_more_dlt
        was, now = _offer(sample), _offer(worse)
        spared = sample.after_elimination.eliminated & ~worse.after_elimination.eliminated
        higher = was.rises_in(now) & (not weighs_benefit(self.component.rule))

        def message(row: int) -> str:
            if spared[row].any():
                place = sample.plan.name_of(spared[row].argmax())
                return f"{place[0].upper()}{place[1:]} is eliminated, but not {WORSE}."
            return f"The next dose is {was.in_words(row)}, but {now.in_words(row)} {WORSE}."

        forbid(spared.any(axis=1) | higher, message)

    def check_no_skipping(self, sample: Sample) -> None:
        """No option goes more than one level above the highest tried, by a move or an insertion."""
        forbid_skipping(sample.trials, sample.decision)

    def check_open(self, sample: Sample) -> None:
        """No option is a closed dose or lies above an eliminated one, and none such is selected.

        What is closed is worked out here from the safety rule's own answers, apart from the step.
        """
        trials, look, decision = sample.trials, sample.look(), sample.decision
        design, safety = self.component, self.component.safety
        # Tables and advice ask about all doses at once, and the engines mostly about the current.
        here = safety.too_toxic(look.here) | pick(safety.too_toxic(look.everywhere), trials.level)
        toxic = at_level(trials.level, trials.width) & here[:, None]
        toxic |= marked_doses(safety.doses_eliminated(look), look)
        if not design.safety_first:
            toxic &= mean(decision, decision.triggered | decision.waiting)[:, None] == 0
        toxic = _with_all_above(trials, toxic | trials.eliminated)
        gone = toxic | trials.removed | marked_doses(safety.doses_removed(look), look)
        barred = marked_doses(safety.doses_barred(look.narrowed(look.trials.without(toxic))), look)
        closed = (gone | _with_all_above(trials, barred))[decision.trial]
        # A new dose is closed if the one under it is.
        level = decision.level - decision.inserting
        broken = pick(closed, np.maximum(level, 0)) & (level >= 0) & ~decision.waiting
        forbid_options(trials, decision, broken, lambda row: "which the safety rule has closed")
        selected = choose(design, sample.finished())[1].level
        forbid(
            pick(gone, np.maximum(selected, 0)) & (selected >= 0),
            lambda row: f"It selects {trials.plan.name_of(selected[row])}, which is closed.",
        )


def _with_all_above(trials: Trials, marked: Array) -> Array:
    if trials.plan.two_drugs:
        return np.asarray(marked @ trials.plan.space.above)
    return np.logical_or.accumulate(marked, axis=1)


def _offer(sample: Sample) -> Offer:
    """Each option's dose, or its cell with two drugs. A wait counts as a stay."""
    plan, decision = sample.plan, sample.decision
    inserting, level = decision.inserting, decision.level
    notes = np.where(inserting, " (inserted)", "") + np.where(decision.waiting, " (waiting)", "")
    if plan.two_drugs:
        names = [plan.name_of(cell) + note for cell, note in zip(level, notes, strict=True)]
        return Offer(decision, level, names, plan.space.above)
    doses = pick(sample.trials.take(decision.trial).doses, np.where(inserting, 0, level))
    doses = np.where(inserting, decision.new_dose, doses)
    names = [f"{dose:.6g}{note}" for dose, note in zip(doses, notes, strict=True)]
    return Offer(decision, doses, names)
