"""The checks of safety rules and stopping rules."""

from typing import Any

import numpy as np

from dosefinding.core.interfaces.stopping import stop_reasons
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.look import Look
from dosefinding.testing.checks.part import Explanations, Part
from dosefinding.testing.checks.violations import (
    FLAGS,
    WORSE,
    Answers,
    Violation,
    table,
    vector,
)
from dosefinding.testing.trials.samples import Sample


def marked_doses(marked: Array | None, look: Look) -> Array:
    """One of a safety rule's tables of doses, where None marks no dose."""
    return np.zeros(look.trials.y.shape, bool) if marked is None else marked


class SafetyPart(Part):
    sees_titration = True

    def ask(self, rule: Any, look: Look) -> Answers:
        trials, everywhere = look.trials, "too_toxic at every level"
        answers = vector("too_toxic", rule.too_toxic(look.here), len(look), FLAGS)
        answers |= table(everywhere, rule.too_toxic(look.everywhere), trials, FLAGS)
        answers[everywhere][trials.enrolled == 0] = np.nan
        for name in ("doses_eliminated", "doses_barred", "doses_removed"):
            answers |= table(name, marked_doses(getattr(rule, name)(look), look), trials, FLAGS)
        return answers

    def _closes_current(self, sample: Sample) -> Answers:
        """Whether the current dose is closed, by the words for each way to close it."""
        answers, level = self.answers(sample), sample.trials.level
        tables = ("doses_eliminated", "doses_barred")
        listed = {f"in {name}": pick(answers[name], level) for name in tables}
        return {"too toxic": answers["too_toxic"], **listed}

    def explanations(self, sample: Sample) -> Explanations:
        it, closed = self.component, np.any([*self._closes_current(sample).values()], axis=0)
        yield "explain", closed, lambda look: it.explain(look.here)
        removed = pick(self.answers(sample)["doses_removed"], sample.trials.level)
        yield "explain_removal", removed, lambda look: it.explain_removal(look.here)

    def check_monotone(self, sample: Sample) -> None:
        """One more DLT never makes a toxic dose safe."""
        before, after = self._closes_current(sample), self._closes_current(sample.with_one_more_dlt)
        for how in before:
            for row in np.flatnonzero(after[how] < before[how]).tolist():
                raise Violation(f"The dose is {how}, but not {WORSE}.", row)


class StoppingPart(Part):
    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        return sample.look_and_destination()

    def ask(self, rule: Any, look: Look, destination: Array) -> Answers:
        return vector("stops", rule.stops(look, destination), len(look), FLAGS)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        sizes = self.component.own_schedule(sample.plan)
        if sizes is not None and not (len(sizes) and all(size >= 1 for size in sizes)):
            raise Violation(f"own_schedule gave {sizes}, and should give cohorts of at least 1.")
        stop_reasons(self.component, *self.arguments(sample))

    def explanations(self, sample: Sample) -> Explanations:
        yield "explain", self.answers(sample)["stops"], self.component.explain
