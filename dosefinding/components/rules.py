"""Interval rules: Keyboard, mTPI, BOIN and i3+3."""

import math
from abc import abstractmethod

import attrs
import numpy as np

from dosefinding.core.errors import bad, warn
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import DecisionRule
from dosefinding.core.numerics.arrays import TOLERANCE, Array, divide
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.output.naming import chance, percent


def moves(escalate: Array, deescalate: Array) -> Array:
    """Moves from two conditions. De-escalation wins where both hold."""
    signed: Array = (escalate & ~deescalate).astype(np.intp) - deescalate
    return signed


def _interval(low: float, high: float) -> str:
    return f"({low:.4g}, {high:.4g})"


def _is_shared(look: Look) -> bool:
    here = look.here
    return bool(abs(here.belief.n - here.n)[0] + abs(here.belief.y - here.y)[0] > TOLERANCE)


def _kind_of_rate(look: Look) -> str:
    """A rate is only an estimate if pending patients have left a count that is not whole."""
    if _is_shared(look):
        return "shared DLT rate"
    is_counted = all(float(count[0]).is_integer() for count in (look.here.n, look.here.y))
    return "DLT rate" if is_counted else "estimated DLT rate"


def _rate_seen(look: Look) -> str:
    n, y = float(look.here.belief.n[0]), float(look.here.belief.y[0])
    return f"The {_kind_of_rate(look)} is {y:.4g}/{n:.4g} = {y / n:.3f}"


def _rate_here(look: Look) -> str:
    """The subject of a plain sentence about the current dose's rate."""
    if _is_shared(look):
        return "Judging by the other doses too, the DLT rate at this dose"
    if look.here.pending[0]:
        return "Allowing for the follow-up so far, the DLT rate at this dose"
    return f"The {_kind_of_rate(look)} at this dose"


def _warn_if_never_escalating(key: TargetKey) -> None:
    if key.low == 0:
        warn(
            f"The target key {_interval(key.low, key.high)} touches 0, so nothing lies below it "
            "and the rule never escalates. Lower margin_lower if that is not meant."
        )


class _StrongestInterval(DecisionRule):
    __slots__ = ()

    @abstractmethod
    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int]: ...

    def decide(self, look: Look) -> Array:
        return -look.here.belief.side_of_strongest(*self.intervals(look.key))

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        _warn_if_never_escalating(key)

    def explain_plainly(self, look: Look) -> str:
        edges, index = self.intervals(look.key)
        best = int(look.here.belief.strongest(edges)[0])
        side = "on target" if best == index else "below target" if best < index else "above target"
        return (
            f"{_rate_here(look)} is most likely between {percent(edges[best])} and "
            f"{percent(edges[best + 1])}, which is {side}. That range has a probability of "
            f"{chance(look.here.belief.masses(edges)[0, best])}, the highest for its width."
        )

    def explain(self, look: Look) -> str:
        edges, index = self.intervals(look.key)
        belief = look.here.belief
        density = belief.masses(edges)[0] / np.diff(edges)
        best = int(belief.strongest(edges)[0])

        def shown(at: int) -> str:
            mass = density[at] * (edges[at + 1] - edges[at])
            return (
                f"{_interval(edges[at], edges[at + 1])}, with probability {mass:.3f} "
                f"({density[at]:.2f} per unit width)"
            )

        if best != index:
            side = "below" if best < index else "above"
            return f"The strongest key is {shown(best)}, {side} the target key {shown(index)}."
        others = [at for at in range(len(density)) if at != index]
        rival = f"; next is {shown(max(others, key=lambda at: density[at]))}" if others else ""
        return f"The strongest key is the target key {shown(index)}{rival}."

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}


@attrs.frozen
class Keyboard(_StrongestInterval):
    """Moves towards the target key from the key with the most posterior mass per unit width.

    Yan, Mandrekar and Yuan (2017). mTPI-2 is the same rule.

    >>> decision_table(Keyboard(), TrialPlan(target=0.3), max_n=6).deescalate
    (1, 1, 2, 2, 2, 3)
    """

    steady_between_results = True

    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int]:
        return key.tiling()

    def describe(self, key: TargetKey) -> str:
        return (
            f"Keys of width {key.margin_lower + key.margin_upper:.4g} tile outwards from the "
            f"target key {_interval(key.low, key.high)}. If the key with the most posterior "
            "probability per unit width is below the target key, escalate; if above, "
            "de-escalate; otherwise stay."
        )


@attrs.frozen
class Mtpi(_StrongestInterval):
    """Keyboard's comparison on three intervals: below, inside and above the target key.

    >>> next_dose(Mtpi(), TrialPlan(target=0.3, levels=3), "1NNN 2NTN 2NTT").action
    'stay'
    """

    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int]:
        return key.thirds()

    def describe(self, key: TargetKey) -> str:
        return (
            "Escalate, stay or de-escalate as the posterior probability per unit width is "
            f"greatest below, inside or above the target key {_interval(key.low, key.high)}."
        )


@attrs.frozen
class Boin(DecisionRule):
    """Compares the observed DLT rate with two optimal boundaries (Liu and Yuan 2015).

    The rate is the posterior's y/n, so on a shared posterior this is shared BOIN.

    >>> next_dose(Boin(), TrialPlan(target=0.3, levels=3), "1NNN 2NTN").action
    'stay'
    """

    steady_between_results = True
    p_safe: float | None = setting(
        None, "The highest rate that is too low. Default: 0.6 times the target.", above=0, below=1
    )
    p_toxic: float | None = setting(
        None, "The lowest rate that is too high. Default: 1.4 times the target.", above=0, below=1
    )

    def boundaries(self, target: float) -> tuple[float, float]:
        """The escalation and de-escalation boundaries."""
        safe, toxic = self.p_safe or 0.6 * target, self.p_toxic or 1.4 * target
        if safe >= target:
            raise bad("p_safe", safe, f"give a rate below the target, {target:g}")
        if not target < toxic < 1:
            raise bad("p_toxic", toxic, f"give a rate between the target, {target:g}, and 1")

        def between(low: float, high: float) -> float:
            odds_ratio = high * (1 - low) / (low * (1 - high))
            return math.log((1 - low) / (1 - high)) / math.log(odds_ratio)

        return between(safe, target), between(target, toxic)

    def rate_boundaries(self, key: TargetKey) -> dict[str, float]:
        escalate, deescalate = self.boundaries(key.target)
        return {"escalate at or below": escalate, "de-escalate above": deescalate}

    def decide(self, look: Look) -> Array:
        escalate, deescalate = self.boundaries(look.target)
        rate = look.here.belief.observed_rate
        return moves(rate <= escalate + TOLERANCE, rate > deescalate + TOLERANCE)

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        self.boundaries(key.target)

    def describe(self, key: TargetKey) -> str:
        escalate, deescalate = self.boundaries(key.target)
        return (
            f"Escalate if the DLT rate at the current dose is at most {escalate:.3f}, "
            f"de-escalate if it is above {deescalate:.3f}, and otherwise stay."
        )

    def explain_plainly(self, look: Look) -> str:
        if look.here.belief.n[0] == 0:
            return self.explain(look)
        low, high = map(percent, self.boundaries(look.target))
        verdict = {
            1: f"below target (at most {low})",
            0: f"on target (between {low} and {high})",
            -1: f"above target (over {high})",
        }[int(self.decide(look)[0])]
        rate = percent(look.here.belief.observed_rate[0])
        return f"{_rate_here(look)} is {rate}, which counts as {verdict}."

    def explain(self, look: Look) -> str:
        if look.here.belief.n[0] == 0:
            return "There are no data at this dose yet."
        escalate, deescalate = self.boundaries(look.target)
        where = (
            f"between the boundaries {escalate:.3f} and {deescalate:.3f}",
            f"at or below the escalation boundary {escalate:.3f}",
            f"above the de-escalation boundary {deescalate:.3f}",
        )[self.decide(look)[0]]
        return f"{_rate_seen(look)}, {where}."

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class I3Plus3(DecisionRule):
    """Compares the observed DLT rate with the target key, forgiving one DLT.

    Liu, Wang and Ji (2020). The counts are the posterior's, so they may be shared.

    >>> next_dose(I3Plus3(), TrialPlan(target=0.2, levels=3), "1NNN 2NTN").action
    'stay'
    """

    def decide(self, look: Look) -> Array:
        belief, key = look.here.belief, look.key
        rate, forgiven = belief.observed_rate, divide(belief.y - 1, belief.n, np.nan)
        low, high = key.low - TOLERANCE, key.high + TOLERANCE
        return moves(rate < low, (rate > high) & (forgiven >= low))

    def rate_boundaries(self, key: TargetKey) -> dict[str, float]:
        return {"escalate below": key.low, "may de-escalate above": key.high}

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        _warn_if_never_escalating(key)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Escalate if the DLT rate at the current dose is below {key.low:.4g}, and stay if it "
            f"is at most {key.high:.4g}. Above that, de-escalate, unless one DLT fewer would put "
            f"the rate below {key.low:.4g}."
        )

    def explain_plainly(self, look: Look) -> str:
        if look.here.belief.n[0] == 0:
            return self.explain(look)
        rate, move = look.here.belief.observed_rate[0], self.decide(look)[0]
        is_above = rate > look.key.high + TOLERANCE
        text = (
            f"{_rate_here(look)} is {percent(rate)}, which is "
            f"{'above' if is_above else 'below' if move else 'within'} the target range of "
            f"{percent(look.key.low)} to {percent(look.key.high)}."
        )
        if is_above and not move:
            text += " With one DLT fewer it would be below that range, so the dose is not lowered."
        return text

    def explain(self, look: Look) -> str:
        belief, key = look.here.belief, look.key
        if belief.n[0] == 0:
            return "There are no data at this dose yet."
        interval, move = _interval(key.low, key.high), self.decide(look)[0]
        if belief.observed_rate[0] <= key.high + TOLERANCE:
            return f"{_rate_seen(look)}, {'below' if move else 'inside'} the target key {interval}."
        return (
            f"{_rate_seen(look)}, above the target key {interval}; with one DLT fewer it would be "
            f"{(belief.y[0] - 1) / belief.n[0]:.3f}, {'not ' if move else ''}below the key."
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}
