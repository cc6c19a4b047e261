"""uTPI's keys, for toxicity and for utility."""

import attrs
import numpy as np

from dosefinding import Array, BetaBelief, DecisionRule, Look, TargetKey, TrialPlan, pick, setting
from dosefinding_efficacy.counts import TIE, patients, points
from dosefinding_efficacy.rule import N_STAR, TOXICITY, DesirabilityRule

SHI_2021 = (
    "Shi H, Cao J, Yuan Y, Lin R. uTPI: a utility-based toxicity probability interval design for "
    "phase I/II dose-finding trials. Statistics in Medicine. 2021;40(11):2626–2649. "
    "doi:10.1002/sim.8922."
)

_EDGES = tuple(tenth / 10 for tenth in range(11))


def _key_holding(rate: float) -> int:
    return min(int(10 * rate + TIE), 9)


def _shown(index: int) -> str:
    return f"[{_EDGES[index]:g}, {_EDGES[index + 1]:g})"


@attrs.frozen
class Tenths(DecisionRule):
    """Moves towards the tenth that holds the target, from the tenth with most posterior mass.

    >>> Tenths().intervals(TargetKey(0.3))[1]
    3
    """

    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int]:
        return _EDGES, _key_holding(key.target)

    def decide(self, look: Look) -> Array:
        return -look.here.belief.side_of_strongest(*self.intervals(look.key))

    def explain(self, look: Look) -> str:
        belief, own = look.here.belief, _key_holding(look.target)
        best, masses = int(belief.strongest(_EDGES)[0]), belief.masses(_EDGES)[0]
        text = (
            f"The DLT rate's strongest key is {_shown(best)}, with probability {masses[best]:.3f}"
        )
        if best == own:
            return f"{text}, and it holds {look.target:g}."
        side = "below" if best < own else "above"
        return f"{text}, {side} the key {_shown(own)} that holds {look.target:g}."

    def describe(self, key: TargetKey) -> str:
        return (
            "Escalate, stay or de-escalate as the tenth of the scale with the most posterior "
            f"probability is below, at or above {_shown(_key_holding(key.target))}."
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen(kw_only=True)
class Utpi(DesirabilityRule):
    """Gives the allowed dose whose utility has the highest strongest key (Shi et al. 2021).

    An untried dose, and one with 2 responses in 3 patients:

    >>> n, y, responses = np.array([[0, 3], [0, 0], [0, 2]])
    >>> Utpi().desirability(0.3, n, y, responses).round(2).tolist()
    [7.0, 8.31]
    """

    toxicity: DecisionRule = setting(Tenths(), TOXICITY)
    n_star: int = setting(9, f"{N_STAR[:-1]}; with fewer, utility ignores DLTs.", at_least=1)

    def _untried(self) -> float:
        return float(self.utility.mean(0, 0.5)) / 10

    def desirability(
        self, target: float, n: Array, y: Array, responses: Array, both: Array | int = 0
    ) -> Array:
        counted = n >= self.n_star
        x = points(self.utility, n, y * counted, responses, both * counted)
        masses = BetaBelief(n, x).masses(_EDGES)
        best = 9 - (masses >= masses.max(axis=1, keepdims=True) - TIE)[:, ::-1].argmax(axis=1)
        above = np.maximum(1 - pick(masses.cumsum(axis=1), best), 0)
        return np.where(n > 0, best + 1 + above, self._untried())

    def _desirability_in_words(self, key: TargetKey) -> str:
        return (
            "Keys are the tenths of the scale from 0 to 1, numbered from 1. The strongest has the "
            "most posterior probability, and is the higher on a tie. A dose's desirability is the "
            "number of its utility's strongest key, plus the probability above that key. Until a "
            f"dose has {patients(self.n_star)}, its utility is scored as if none had a DLT. An "
            f"untried dose has desirability {self._untried():.4g}."
        )

    def _toxicity_in_words(self, key: TargetKey) -> str:
        if not isinstance(self.toxicity, Tenths):
            return super()._toxicity_in_words(key)
        return (
            "Toxicity at the current dose is low, middle or high as its DLT rate's strongest key "
            f"is below, at or above {_shown(_key_holding(key.target))}."
        )

    def references(self) -> tuple[str, ...]:
        return (SHI_2021,)
