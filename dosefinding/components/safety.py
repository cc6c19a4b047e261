"""Eliminating toxic doses."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.inputs.units import patients_text
from dosefinding.core.interfaces import SafetyRule
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Evidence


@attrs.frozen
class OverdoseControl(SafetyRule):
    """Eliminates a dose that is very probably above the target, under the design's posterior.

    >>> design = Design(rule=Boin(), safety=OverdoseControl(cutoff=0.9))
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), "1NNN 2NTT").eliminated
    (2, 3)
    """

    knows_grids = True
    steady_between_results = True
    cutoff: float = setting(
        0.95, "Eliminate a dose when Pr(rate > target) exceeds this.", above=0, at_most=1
    )
    min_patients: int = setting(3, "Patients needed at a dose before it can go.", at_least=1)
    extra_safe: bool = setting(False, "Use a lower cutoff at the lowest dose.")
    offset: float = setting(0.05, "How much lower that cutoff is.", at_least=0, below=1)
    pending_as_safe: bool = setting(False, "Count pending patients in full, as free of DLT.")
    overdose_rate: float | None = setting(
        None, "The rate to test against. Default: the target.", above=0, below=1
    )

    def __attrs_post_init__(self) -> None:
        if self.extra_safe and self.offset >= self.cutoff:
            raise bad("offset", self.offset, f"give less than the cutoff, {self.cutoff:g}")

    def too_toxic(self, evidence: Evidence) -> Array:
        if self.pending_as_safe:
            evidence = evidence.at_best()
        toxic = evidence.belief.exceeds(_rate(self, evidence.target), self.cutoff)
        if self.extra_safe:
            stricter = evidence.belief.exceeds(
                _rate(self, evidence.target), self.cutoff - self.offset
            )
            toxic = toxic | (stricter & (evidence.level == 0))
        result: Array = toxic & (evidence.ascertained >= self.min_patients)
        return result

    def describe(self, key: TargetKey) -> str:
        text = (
            f"A dose with at least {patients_text(self.min_patients)} and "
            f"Pr(DLT rate > {_rate(self, key.target):g}) above {self.cutoff:g} is eliminated, "
            "with every higher dose. If it is the lowest, the trial stops with no MTD."
        )
        if self.extra_safe:
            text += f" At the lowest dose the cutoff is {self.cutoff - self.offset:.4g}."
        if self.pending_as_safe:
            text += " For this check alone, pending patients count in full, as free of DLT."
        return text

    def explain(self, evidence: Evidence) -> str:
        if self.pending_as_safe:
            evidence = evidence.at_best()
        cutoff = _cutoff_at(self, evidence)
        rate = _rate(self, evidence.target)
        risk = 1 - evidence.belief.cdf(rate)[0]
        pending = f" ({evidence.pending[0]} pending, so an effective n of {evidence.n[0]:.2f})"
        return (
            f"With DLTs in {evidence.y[0]} of {evidence.enrolled[0]} patients"
            f"{pending if evidence.pending[0] else ''}, "
            f"Pr(DLT rate > {rate:g}) is {risk:.4f}, above the cutoff {cutoff:.4g}."
        )

    def overdose_bound(self) -> float | None:
        return self.overdose_rate

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        if self.offset != attrs.fields(OverdoseControl).offset.default and not self.extra_safe:
            yield (
                "The amount by which the lowest dose's cutoff is lowered has no effect, since that "
                "stricter cutoff is not in use: offset needs extra_safe=true."
            )
        if self.pending_as_safe and design.pending is None and design.backfill is None:
            remedy = "pending_as_safe needs pending=uniform"
            if design.endpoints():
                remedy = "leave out pending_as_safe"
            yield (
                "Counting pending patients as free of DLT has no effect, since this design decides "
                f"on complete data: {remedy}."
            )


def _rate(safety: OverdoseControl, target: float) -> float:
    return safety.overdose_rate or target


def _cutoff_at(safety: OverdoseControl, evidence: Evidence) -> float:
    return safety.cutoff - safety.offset * bool(safety.extra_safe and evidence.level[0] == 0)


@attrs.frozen
class CheckedRisk:
    """Pr(DLT rate > `rate`) as the safety check has it, and whether it took the best case."""

    rate: float
    probability: float
    pending_as_safe: bool


def checked_risk(safety: SafetyRule, evidence: Evidence) -> CheckedRisk | None:
    """One dose's figure that is compared with the cutoff. None for any other kind of rule."""
    if not isinstance(safety, OverdoseControl):
        return None
    if type(safety).too_toxic is not OverdoseControl.too_toxic:
        return None
    pending = evidence.trials.pending
    at_best = safety.pending_as_safe and pending is not None and bool(pending.count.any())
    judged, rate = evidence.at_best() if at_best else evidence, _rate(safety, evidence.target)
    risk = float(1 - judged.belief.cdf(rate)[0])
    return CheckedRisk(rate, risk, at_best)


def why_kept(safety: SafetyRule, evidence: Evidence) -> str:
    """For one dose that is not eliminated, the reason, if its posterior is past the cutoff."""
    if not isinstance(safety, OverdoseControl):
        return ""
    cutoff, rate = _cutoff_at(safety, evidence), _rate(safety, evidence.target)
    if not evidence.belief.exceeds(rate, cutoff)[0]:
        return ""
    if safety.too_toxic(evidence)[0]:
        return "The dose is past the safety cutoff, but this design skips the check at this look."
    judged = evidence.at_best() if safety.pending_as_safe else evidence
    if judged.ascertained[0] < safety.min_patients:
        return (
            f"The dose is not eliminated, since the safety check needs {safety.min_patients} "
            f"patients and counts {judged.ascertained[0]}."
        )
    if (risk := checked_risk(safety, evidence)) is None:
        return ""
    return (
        "The dose is not eliminated: counting pending patients as free of DLT, "
        f"Pr(DLT rate > {rate:g}) is {risk.probability:.4f}, not above the cutoff {cutoff:.4g}."
    )


@attrs.frozen
class NoElimination(SafetyRule):
    """No dose is ever eliminated.

    >>> design = Design(rule=Boin(), safety=NoElimination())
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), "1TTT").action
    'stay'
    """

    knows_grids = True
    steady_between_results = True

    def too_toxic(self, evidence: Evidence) -> Array:
        return np.zeros(evidence.y.shape, bool)

    def reads_posterior(self) -> bool:
        return False

    def ways_to_close(self) -> set[str]:
        return set()
