"""BOIN12's desirability, with the unknown results imputed."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal

import attrs
import numpy as np

from dosefinding import Array, BetaBelief, Look, setting
from dosefinding_efficacy.boin12 import Boin12
from dosefinding_efficacy.counts import TIE, at_levels, points
from dosefinding_efficacy.late_responses import TiteFutility

ZHOU_2022 = (
    "Zhou Y, Lin R, Lee JJ, Li D, Wang L, Li R, Yuan Y. TITE-BOIN12: a Bayesian phase I/II trial "
    "design to find the optimal biological dose with late-onset toxicity and efficacy. Statistics "
    "in Medicine. 2022;41(11):1918–1931. doi:10.1002/sim.9337."
)
_STEPS = 256


@lru_cache(maxsize=8)
def _lattice(benchmark: float, sizes: int) -> Array:
    """Desirability for each number of patients under `sizes`, as x rises from 0 to n in steps."""
    n = np.arange(sizes)[:, None] * np.ones(_STEPS + 1)
    return np.asarray(1 - BetaBelief(n, n * np.linspace(0, 1, _STEPS + 1)).cdf(benchmark))


def _bounds(benchmark: float, n: Array, x: Array) -> tuple[Array, Array]:
    """Desirability rises with x, so it lies between its values at the nearest steps."""
    lattice = _lattice(benchmark, 2 ** int(n.max()).bit_length())
    step = np.clip(x / np.maximum(n, 1) * _STEPS, 0, _STEPS - 1).astype(np.intp)
    places = (n * (_STEPS + 1) + step).T
    return lattice.take(places).T, lattice.take(places + 1).T


def _weighing(look: Look) -> TiteFutility:
    """The safety rule says what an unknown response weighs, so that the two rules agree."""
    return look.part(TiteFutility) or TiteFutility()


@attrs.frozen(kw_only=True)
class TiteBoin12(Boin12):
    """BOIN12 with each unknown result replaced by its estimated chance (Zhou et al. 2022).

    One patient had only a response, one only a DLT, and one has had neither in 50 days:

    >>> from dosefinding import Patient, TrialPlan, next_dose
    >>> cohort = [
    ...     Patient(level=1, enrolled=0, dlt=False, response=True, response_date=40),
    ...     Patient(level=1, enrolled=10, dlt=True, dlt_date=40, response=False),
    ...     Patient(level=1, enrolled=20, dlt=False),
    ... ]
    >>> plan = TrialPlan(target=0.35, levels=3)
    >>> advice = next_dose("tite-boin12", plan, cohort, window=45, response_window=60, on=70)
    >>> round(advice.by_dose["desirability"][0], 3)
    0.168
    """

    handles_pending_results = True
    imputation: Literal["conditional", "marginal"] = setting(
        "conditional", "Whether an unknown result's chance allows for the time already followed."
    )

    def _imputed(self, results: Array, weights: Array, events: Array, sizes: Array) -> Array:
        """What each unresolved patient adds to the events seen at a dose of some effective size."""
        # An effective size under 1 has no event, so its rate is 0 either way.
        rate = np.isnan(results) * events / np.maximum(sizes, 1)
        if self.imputation == "marginal":
            return np.asarray(rate)
        return np.asarray(rate * (1 - weights) / (1 - rate * weights))

    def _points(self, look: Look) -> Array:
        """The summed utilities of each dose's patients, known and imputed, over 100."""
        trials, late, weighing = look.trials, look.trials.unresolved, _weighing(look)
        dlts = self._imputed(late.dlt, late.dlt_weight, late.pick(trials.y), late.pick(trials.n))
        responses = self._imputed(
            late.result,
            weighing.weights(trials),
            late.pick(trials.responses),
            late.pick(weighing.effective_size(trials)),
        )
        both = dlts * (responses + (late.result == 1)) + responses * (late.dlt == 1)
        seen = points(self.utility, trials.enrolled, trials.y, trials.responses, trials.counts["B"])
        return np.asarray(seen + late.by_level(points(self.utility, 0, dlts, responses, both)))

    def _scores(self, look: Look) -> Array:
        return self._beats_benchmark(look.target, look.trials.enrolled, self._points(look))

    def _compared(self, look: Look, levels: Array, allowed: Array) -> Array:
        # The incomplete beta function is costly, so it is used only where its bounds overlap.
        n, x = (at_levels(table, levels) for table in (look.trials.enrolled, self._points(look)))
        low, high = _bounds(self._benchmark(look.target), n, x)
        contends = allowed & (high >= (low * allowed).max(axis=1, keepdims=True) - 2 * TIE)
        close = contends & (contends.sum(axis=1, keepdims=True) > 1)
        scores = np.where(contends, low, np.nan)
        scores[close] = self._beats_benchmark(look.target, n[close], x[close])
        return scores

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        return {
            "effective n for DLT": look.trials.n,
            "effective n for response": _weighing(look).effective_size(look.trials),
            "utility points": self._points(look),
            **super().by_dose(look),
        }

    def tables(self, look: Look, max_n: int) -> Mapping[str, Sequence[Mapping[str, float]]]:
        """BOIN12's table of desirability holds only for a dose with no unknown result."""
        return {}

    def why_no_table(self) -> str:
        return (
            "its move depends on each pending patient's own results and follow-up. With nobody "
            "pending it moves as boin12 does, which has a table"
        )

    def _timing_in_words(self) -> str:
        chance = "r(1 − w)/(1 − rw), where w is its weight and"
        if self.imputation == "marginal":
            chance = "r, where"
        return (
            "A patient's DLT result and response result are each known once the event has "
            "occurred or its window has closed, and a DLT does not end follow-up for response. An "
            "unknown result has as its weight the share of its window that has been followed, "
            "unless another rule says otherwise. A dose's DLT rate or response rate is the events "
            "seen over the effective sample size, which is the known results plus the weights of "
            f"the unknown ones. An unknown result is taken to be an event with chance {chance} r "
            "is that rate. The patient adds to x their expected utility, with the two results "
            "taken as independent. The number n, and the numbers of patients below, count "
            "everyone enrolled."
        )

    def references(self) -> tuple[str, ...]:
        return (*super().references(), ZHOU_2022)
