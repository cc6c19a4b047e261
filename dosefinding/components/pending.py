"""What turns a design into its time-to-event form: pending patients' weights, and when to wait."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.inputs.units import patients_text
from dosefinding.core.interfaces import STAY, WAIT, DecisionRule, PendingWeights, WaitingRule
from dosefinding.core.numerics.arrays import TOLERANCE, Array, at_level, quick_where
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Answer, boldest_move, either, one_way
from dosefinding.output.naming import percent


@attrs.frozen
class UniformWeights(PendingWeights):
    """A pending patient counts as the share of the window that has passed, with no DLT.

    >>> UniformWeights().weight(np.array([0.25, 1.0])).tolist()
    [0.25, 1.0]
    """

    knows_grids = True
    steady_between_results = True

    def weight(self, share: Array) -> Array:
        return share


@attrs.frozen
class PiecewiseWeights(PendingWeights):
    """A pending patient counts as the share of DLTs expected by now, with no DLT.

    >>> PiecewiseWeights((0.2, 0.3, 0.5)).weight(np.array([1 / 3, 2 / 3])).round(2).tolist()
    [0.2, 0.5]
    """

    knows_grids = True
    steady_between_results = True
    thirds: tuple[float, ...] = setting(
        (1 / 3, 1 / 3, 1 / 3), "The shares of DLTs in each third of the window.", at_least=0
    )

    def __attrs_post_init__(self) -> None:
        if len(self.thirds) != 3 or abs(sum(self.thirds) - 1) > 0.011:
            raise bad("thirds", self.thirds, "give three shares that add up to 1")

    def weight(self, share: Array) -> Array:
        passed = np.cumsum((0, *self.thirds)) / sum(self.thirds)
        return np.asarray(np.interp(share, (0, 1 / 3, 2 / 3, 1), passed))

    def describe(self, key: TargetKey) -> str:
        first, second, last = (f"{share / sum(self.thirds):.3g}" for share in self.thirds)
        return (
            "A pending patient counts as the share of DLTs that is expected by then, with no DLT. "
            f"The shares expected in the three thirds of the window are {first}, {second} and "
            f"{last}, each spread evenly over its third."
        )


@attrs.frozen
class EscalationWaits(WaitingRule):
    """Escalation waits until enough patients at the current dose are ascertained.

    >>> design = get_design("tite-keyboard", waiting=EscalationWaits(min_ascertained=3))
    >>> patients = [Patient(level=1, dlt=False, enrolled=day) for day in (0, 1, 20)]
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), patients, window=28, on=40).action
    'wait'
    """

    knows_grids = True
    steady_between_results = True
    min_ascertained: int = setting(2, "Ascertained patients needed to escalate.", at_least=0)
    wait_when_blocked: bool = setting(False, "Wait even if the next dose is eliminated.")

    def review(self, look: Look, rule: DecisionRule, moves: Array, rising: Array) -> Array:
        if self.wait_when_blocked:
            rising = rising | ((moves > 0) & ~look.trials.at_top)
        held = rising & (look.here.ascertained < self.min_ascertained)
        hopeless = look.here.enrolled < self.min_ascertained
        return quick_where(held, quick_where(hopeless, STAY, WAIT), moves)

    def describe(self, key: TargetKey) -> str:
        if self.min_ascertained == 0:
            return "No move waits for a number of patients to be ascertained."
        blocked = ", even if the next dose is eliminated" if self.wait_when_blocked else ""
        return (
            f"Escalation waits until the current dose has {patients_text(self.min_ascertained)} "
            f"ascertained{blocked}; if fewer are enrolled there, the next cohort stays. "
            "Staying and de-escalating do not wait for that."
        )

    def explain(self, look: Look) -> str:
        return (
            f"A higher dose needs {self.min_ascertained} ascertained patients at this one, which "
            f"has {look.here.ascertained[0]} of {look.here.enrolled[0]} enrolled."
        )

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        if self.wait_when_blocked and "choices" in design.rule.kinds_of_move(plan):
            yield (
                "Waiting when the next dose is closed has no effect, since this design's rule "
                "never calls for a closed dose: leave out wait_when_blocked."
            )


def _move(look: Look, answer: Answer) -> int:
    return int(boldest_move(answer, look.trials.level)[0])


@attrs.frozen
class ImputePending(WaitingRule):
    """TITE-BOIN's handling of pending patients (Yuan et al. 2018), around any rule.

    With c of n pending and S their summed weights, p = (y + target/2) / (n - c + 1), and the rule
    is asked about y + (c - S) p / (1 - p) DLTs in n patients.

    >>> patients = [Patient(level=1, dlt=False, enrolled=day) for day in (0, 19, 20)]
    >>> design = Design(rule=Boin(), pending=UniformWeights(), waiting=ImputePending())
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), patients, window=28, on=40).action
    'wait'
    """

    knows_grids = True
    steady_between_results = True
    max_pending: float = setting(
        0.5, "Wait while more than this share at the dose is pending.", at_least=0, below=1
    )

    def _imputed(self, look: Look) -> Look:
        trials, here = look.trials, look.here
        rate = (here.y + look.target / 2) / (here.ascertained + 1)
        expected = (here.enrolled - here.n) * rate / (1 - rate)
        expected = np.minimum(expected, here.enrolled - here.y)
        y = trials.y + at_level(trials.level, trials.width) * expected[:, None]
        return look.suppose(trials.replace(y=y, pending=None))

    def _at_best(self, look: Look) -> Look:
        return look.suppose(look.trials.replace(pending=None))

    def verdict(self, look: Look, rule: DecisionRule) -> Answer:
        if look.trials.pending is None:
            return rule.decide(look)
        here, level = look.here, look.trials.level
        at_best, imputed = rule.decide(self._at_best(look)), rule.decide(self._imputed(look))
        settled = (boldest_move(at_best, level) < 0) | (here.pending == 0)
        low = here.y < look.target * here.enrolled - TOLERANCE
        return either((settled, at_best), (~settled, one_way(imputed, level, upwards=low)))

    def review(self, look: Look, rule: DecisionRule, moves: Array, rising: Array) -> Array:
        crowded = look.here.pending > self.max_pending * look.here.enrolled + TOLERANCE
        if not crowded.any():
            return moves
        at_best = boldest_move(rule.direction().decide(self._at_best(look)), look.trials.level)
        return np.where(crowded & (at_best >= 0), WAIT, moves)

    def describe(self, key: TargetKey) -> str:
        return (
            "De-escalate if the DLTs already seen call for it. Otherwise wait while more than "
            f"{self.max_pending:.0%} of the patients at the dose are pending. Then decide on the "
            "DLTs seen plus those expected from pending patients. If the dose has n patients and y "
            "DLTs, and c of the patients are pending with weights that add up to S, then "
            f"(c − S) p/(1 − p) further DLTs are expected, where p = (y + {key.target / 2:g})/"
            f"(n − c + 1). Escalation also needs the observed rate y/n to be below {key.target:g}, "
            f"and de-escalation needs it to be at least {key.target:g}; otherwise the next cohort "
            "stays."
        )

    def _is_settled(self, look: Look, rule: DecisionRule) -> bool:
        """Whether one trial's verdict is the same whatever becomes of its pending patients."""
        return bool(look.here.pending[0] == 0) or _move(look, rule.decide(self._at_best(look))) < 0

    def _is_overruled(self, look: Look, rule: DecisionRule) -> bool:
        """Whether the rate seen so far forbids the move that one trial's estimate calls for."""
        wanted = rule.decide(self._imputed(look))
        return _move(look, wanted) != _move(look, self.verdict(look, rule))

    def explain_verdict(self, look: Look, rule: DecisionRule) -> str:
        if self._is_settled(look, rule):
            return rule.explain(self._at_best(look))
        here, imputed = look.here, self._imputed(look)
        text = f"Pending patients add {imputed.here.y[0] - here.y[0]:.3f} expected DLTs. "
        text += rule.explain(imputed)
        if self._is_overruled(look, rule):
            text += (
                f" But the rate seen so far, {here.y[0]}/{here.enrolled[0]}, is on the other side "
                f"of the target {look.target:g}."
            )
        return text

    def explain_verdict_plainly(self, look: Look, rule: DecisionRule) -> str:
        here = look.here
        if self._is_settled(look, rule):
            text = rule.explain_plainly(self._at_best(look))
            return f"{text} That is so even if no further DLT occurs." if here.pending[0] else text
        text = "The design allows for the DLTs that may still occur. "
        text += rule.explain_plainly(self._imputed(look))
        if self._is_overruled(look, rule):
            seen = here.y[0] / here.enrolled[0]
            side, move = (
                ("below", "down") if seen < look.target - TOLERANCE else ("not below", "up")
            )
            text += (
                f" But the rate seen so far, {percent(seen)}, is {side} the target of "
                f"{percent(look.target)}, so the dose does not go {move}."
            )
        return text

    def explain(self, look: Look) -> str:
        return (
            f"{look.here.pending[0]} of the {look.here.enrolled[0]} patients at this dose are "
            f"pending, more than {self.max_pending:.0%}."
        )
