"""The BLRM's rule and selection, with the further limits and the stop that protocols add."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from dosefinding import (
    Array,
    Choice,
    Design,
    InputError,
    Look,
    StoppingRule,
    TargetKey,
    TrialPlan,
    pick,
    setting,
)
from dosefinding.models import IntervalRule, IntervalSelection
from dosefinding_blrm import protocol_tables
from dosefinding_blrm.model import real_doses

LOW, HIGH = 0.16, 0.33
LOW_HELP = "The lower end of the target interval."
HIGH_HELP = "The upper end of the target interval. A higher DLT rate is an overdose."
_DECLARED = "declared"  # the declared level counted from 1, or 0
_ROUNDING = 1e-9


def _dlts(count: int) -> str:
    return "1 DLT" if count == 1 else f"{count} DLTs"


def _patients(count: int) -> str:
    return "1 patient" if count == 1 else f"{count} patients"


@attrs.frozen
class BlrmRule(IntervalRule):
    """Gives the dose most probably in the target interval, among those that the design allows.

    >>> from dosefinding import next_dose
    >>> next_dose("blrm", TrialPlan(target=0.25, doses=(10, 20, 40, 80)), "1NNN 2NNN").level
    2
    """

    knows_grids = True
    increments: tuple[float, ...] | None = setting(
        None,
        "The largest relative rise from the current dose after 0, 1, 2, ... DLTs in the trial.",
        at_least=0,
        at_most=9,
    )
    retest: int = setting(
        0, "Do not escalate from a dose with a DLT until it has this many patients.", at_least=0
    )

    def holds(self, look: Look) -> Mapping[str, Array]:
        trials, holds = look.trials, {**IntervalRule.holds(self, look)}
        if self.increments:
            rise = np.take(self.increments, trials.y.sum(axis=1), mode="clip")
            drugs = trials.plan.space.doses[:, None] if trials.plan.two_drugs else [trials.doses]
            beyond = [
                doses > (pick(doses, trials.level) * (1 + rise + _ROUNDING))[:, None]
                for doses in drugs
            ]
            holds["is a larger rise than the trial's DLTs allow"] = np.any(beyond, axis=0)
        if self.retest:
            higher = ~trials.is_under(np.arange(trials.width), trials.level[:, None])
            short = (look.here.y > 0) & (look.here.ascertained < self.retest)
            why = f"must wait until the current dose, with its DLT, has {_patients(self.retest)}"
            holds[why] = higher & short[:, None]
        return holds

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if self.increments == ():
            raise InputError("increments is empty: give some, as in 1,0.5,0.33.", "increments")
        if self.increments:
            real_doses("doses", plan.doses)

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        yield from IntervalRule.warnings_for(self, design, plan)
        for doses in (plan.doses, plan.doses_b):
            gaps = [*itertools.pairwise(doses or ())]
            for count, rise in enumerate(self.increments or ()):
                wide = [pair for pair in gaps if pair[1] > pair[0] * (1 + rise + _ROUNDING)]
                if wide:
                    listed = ", or ".join(f"from {low:g} to {high:g}" for low, high in wide)
                    yield (
                        f"After {_dlts(count)} the dose may rise by {100 * rise:g}% at most, so "
                        f"escalation would stall {listed}: raise increments, or add doses."
                    )
                    break

    def describe(self, key: TargetKey) -> str:
        text = IntervalRule.describe(self, key)
        if self.increments:
            steps = [
                f"{100 * rise:g}% after {_dlts(count)}"
                for count, rise in enumerate(self.increments)
            ]
            text += (
                f" The rise from the current dose is at most {', '.join(steps)} or more, counting "
                "the DLTs of the whole trial."
            )
        if self.retest:
            text += (
                " It does not go up from a dose that has had a DLT until that dose has "
                f"{_patients(self.retest)} whose outcome is known."
            )
        return text

    def tables(self, look: Look, max_n: int) -> Mapping[str, Sequence[protocol_tables.Row]]:
        return protocol_tables.tables(self, look)


@attrs.frozen
class Declare(StoppingRule):
    """Ends the trial with the current dose as the MTD, once it is recommended again and known.

    >>> from dosefinding import get_design
    >>> get_design("blrm:declare=true,total=15").stopping.total
    15
    """

    knows_grids = True
    target_low: float = setting(LOW, LOW_HELP, above=0, below=1)
    target_high: float = setting(HIGH, HIGH_HELP, above=0, below=1)
    at_dose: int = setting(6, "The patients that the dose must have.", at_least=1)
    dlts: int = setting(1, "The DLTs that the trial must have.", at_least=0)
    pr_target: float = setting(0.5, "The Pr(target) that is enough.", at_least=0, at_most=1)
    total: int = setting(12, "The patients in the trial that are enough otherwise.", at_least=1)

    def _on_target(self, look: Look) -> Array:
        edges = (0.0, self.target_low, self.target_high, 1.0)
        return pick(look.everywhere.belief.masses(edges)[:, :, 1], look.trials.level)

    def stops(self, look: Look, destination: Array) -> Array:
        trials = look.trials
        again = (destination == trials.level) & trials.is_open(trials.level)
        seen = (look.here.ascertained >= self.at_dose) & (trials.y.sum(axis=1) >= self.dlts)
        enough = trials.ascertained.sum(axis=1) >= self.total
        return np.asarray(again & seen & (enough | (self._on_target(look) >= self.pr_target)))

    def first_memory(self) -> Mapping[str, int]:
        return {_DECLARED: 0}

    def next_memory(self, look: Look, destination: Array) -> Mapping[str, Array]:
        return {_DECLARED: np.where(self.stops(look, destination), destination + 1, 0)}

    def explain(self, look: Look, destination: Array) -> str:
        return (
            "The current dose is recommended again, and is declared the MTD: it has "
            f"{_patients(look.here.ascertained[0])} and Pr(target) "
            f"{self._on_target(look)[0]:.3f}, and the trial has "
            f"{_patients(look.trials.ascertained[0].sum())} and {_dlts(look.trials.y[0].sum())}."
        )

    def describe(self, key: TargetKey) -> str:
        return (
            "The trial ends, and the current dose is declared the MTD, when that dose is "
            f"recommended again, it has at least {_patients(self.at_dose)}, the trial has had at "
            f"least {_dlts(self.dlts)}, and either Pr({self.target_low:g} < DLT rate ≤ "
            f"{self.target_high:g}) there is at least {self.pr_target:g} or the trial has at least "
            f"{_patients(self.total)}. A declared dose is selected ahead of any other, provided "
            "that it passes the safety rule on the final data."
        )


@attrs.frozen
class BlrmSelection(IntervalSelection):
    """The tried dose, among those that pass the safety rule, most probably in the target interval.

    A dose that `Declare` has declared comes first.

    >>> from dosefinding import get_design
    >>> get_design("blrm:target_high=0.35").selection
    BlrmSelection(target_low=0.16, target_high=0.35)
    """

    knows_grids = True

    def select(self, look: Look) -> Choice:
        choice, trials = IntervalSelection.select(self, look), look.trials
        if _DECLARED not in trials.memory:
            return choice
        declared = trials.memory[_DECLARED] - 1
        stands = (declared >= 0) & trials.is_open(np.maximum(declared, 0))
        return attrs.evolve(choice, level=np.where(stands, declared, choice.level))

    def describe_aim(self, key: TargetKey) -> str:
        return IntervalSelection.describe_aim(self, key)
