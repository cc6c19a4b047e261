"""U-BOIN's boundaries, admissible doses, early end and selection."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from dosefinding import (
    RESPONSES,
    Array,
    Boin,
    Choice,
    Design,
    InputError,
    Look,
    PatientLimit,
    Selection,
    TargetKey,
    TrialPlan,
    Trials,
    Utility,
    setting,
)
from dosefinding_efficacy.counts import patients, points
from dosefinding_efficacy.futility import Futility
from dosefinding_efficacy.selection import first_best

ZHOU_2019 = (
    "Zhou Y, Lee JJ, Yuan Y. A utility-based Bayesian optimal interval (U-BOIN) phase I/II design "
    "to identify the optimal biological dose for targeted and immune therapies. Statistics in "
    "Medicine. 2019;38(28):S5299–S5316. doi:10.1002/sim.8361."
)


def mean_utility(utility: Utility, trials: Trials) -> Array:
    """Each dose's posterior mean utility, from 0 to 100, with a prior of 1/4 for each outcome."""
    x = points(utility, trials.ascertained, trials.y, trials.responses, trials.counts["B"])
    return np.asarray((100 * x + utility.mean(0.5, 0.5)) / (trials.ascertained + 1))


def shown_utility(utility: Utility, trials: Trials) -> Mapping[str, Array]:
    """The mean utility of the tried doses, as advice shows it."""
    return {"mean utility": np.where(trials.enrolled > 0, mean_utility(utility, trials), np.nan)}


def admissible(look: Look) -> Array:
    """The doses that are tried, open, and not futile by the design's safety rule."""
    tried, check = look.trials.available & (look.trials.enrolled > 0), look.part(Futility)
    return np.asarray(tried if check is None else tried & ~check.futile(look))


@attrs.frozen
class OffsetBoin(Boin):
    """BOIN, with the boundaries of a DLT rate somewhat below the highest acceptable one.

    >>> [round(boundary, 3) for boundary in OffsetBoin().boundaries(0.3)]
    [0.197, 0.298]
    """

    target_offset: float = setting(
        0.05, "How far below the target BOIN's boundaries aim.", at_least=0, below=1
    )

    def boundaries(self, target: float) -> tuple[float, float]:
        aim = round(target - self.target_offset, 12)
        if aim <= 0:
            fix = f"give less than the target, {target:g}"
            raise InputError(f"target_offset is {self.target_offset:g}: {fix}.", "target_offset")
        if self.p_safe is not None and self.p_safe >= aim:
            fix = f"give a rate below the target less target_offset, {aim:g}"
            raise InputError(f"p_safe is {self.p_safe:g}: {fix}.", "p_safe")
        if self.p_toxic is not None and self.p_toxic <= aim:
            fix = f"give a rate above the target less target_offset, {aim:g}"
            raise InputError(f"p_toxic is {self.p_toxic:g}: {fix}.", "p_toxic")
        return super().boundaries(aim)

    def describe(self, key: TargetKey) -> str:
        aim = key.target - self.target_offset
        return f"{super().describe(key)} These are BOIN's boundaries for a DLT rate of {aim:.4g}."


@attrs.frozen
class Admissibility(Futility):
    """Overdose control, and a test of futility that U-BOIN applies to the present counts.

    >>> from dosefinding import get_design
    >>> get_design("u-boin:futility_cutoff=0.95").safety == Admissibility(futility_cutoff=0.95)
    True
    """

    def doses_removed(self, look: Look) -> None:
        return None

    def ways_to_close(self) -> set[str]:
        return {"too_toxic"}

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        trials = look.trials
        risk = self._risk(look.key, trials.ascertained, trials.responses)
        return {"probability of futility": np.where(trials.enrolled > 0, risk, np.nan)}

    def _fate(self) -> str:
        return "it stays open, but is not admissible while its counts are such"

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        yield from super().warnings_for(design, plan)
        asks = any(isinstance(part, BestAdmissible) for part in design.selection.walk())
        if design.right_dose() is not None and not asks:
            yield (
                "A futile dose can be selected, since this safety rule removes none and the "
                "selection does not ask which are admissible: use safety=futility."
            )


@attrs.frozen
class DoseLimit(PatientLimit):
    """Also ends a trial once any dose has enough patients, wherever the next cohort would go.

    >>> from dosefinding import TrialPlan, next_dose
    >>> next_dose("u-boin:n_stop=6", TrialPlan(target=0.3, levels=3), "1NTN 1NEN").action
    'stop'
    """

    n_stop: int | None = setting(None, "Stop when any dose has this many patients.", at_least=1)

    def _full(self, look: Look) -> Array:
        return np.asarray(look.trials.enrolled >= (self.n_stop or np.inf))

    def stops(self, look: Look, destination: Array) -> Array:
        stop = super().stops(look, destination)
        return stop if self.n_stop is None else stop | self._full(look).any(axis=1)

    def describe(self, key: TargetKey) -> str:
        text = super().describe(key)
        if self.n_stop is None:
            return text
        return f"{text.rstrip('.')}, or when any dose has at least {patients(self.n_stop)}."

    def explain(self, look: Look, destination: Array) -> str:
        if not self._full(look).any():
            return super().explain(look, destination)
        level = int(look.trials.enrolled[0].argmax())
        return (
            f"At {look.trials.plan.name_of(level)} the trial has treated "
            f"{patients(look.trials.enrolled[0, level])}, and the limit is {self.n_stop}."
        )


@attrs.frozen
class BestAdmissible(Selection):
    """U-BOIN's selection: the admissible dose of highest posterior mean utility.

    >>> from dosefinding import TrialPlan, select_mtd
    >>> select_mtd("u-boin", TrialPlan(target=0.3, levels=3), "1NNN 2ENT").level
    2
    """

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def select(self, look: Look) -> Choice:
        worth = mean_utility(look.key.utility or Utility(), look.trials)
        rates = np.where(look.trials.enrolled > 0, self.belief(look).mean, np.nan)
        return Choice(first_best(np.where(admissible(look), worth / 100, np.nan)), rates)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        return shown_utility(look.key.utility or Utility(), look.trials)

    def describe(self, key: TargetKey) -> str:
        return (
            "The optimal biological dose (OBD) is the admissible dose of highest posterior mean "
            "utility, and the lowest on a tie. A dose is admissible if it has been tried, and is "
            "neither eliminated nor futile. If there is none, no dose is selected."
        )

    def references(self) -> tuple[str, ...]:
        return (ZHOU_2019,)
