"""EffTox (Thall and Cook, 2004): the most desirable dose that is probably safe and active."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import attrs
import numpy as np

from dosefinding import (
    RESPONSES,
    Array,
    BetaBelief,
    Choice,
    Component,
    DecisionRule,
    Design,
    EscalationLimit,
    Evidence,
    InputError,
    Look,
    Option,
    RightDose,
    SafetyRule,
    Scenario,
    Selection,
    TargetKey,
    TrialPlan,
    pick,
    setting,
)
from dosefinding_efficacy.efftox_model import THALL, EffToxBelief, EffToxPosterior

_SAFE = "A dose is safe if Pr(DLT rate < target) is above this."
_ACTIVE = "A dose is active if Pr(response rate > min_response) is above this."
_ROUNDING = 1e-9


@attrs.frozen
class TradeOff(RightDose):
    """The desirability of a response rate with a DLT rate, and the dose that is truly best by it.

    >>> round(TradeOff().power, 3), round(float(TradeOff().desirability(0.2, 0.8)), 3)
    (0.977, 0.281)
    """

    aim = "OBD"
    contour: tuple[float, ...] = setting(
        (0.5, 0.65, 0.7, 0.25),
        "e0, t1, e, t: the response and DLT rates (e0, 0), (1, t1) and (e, t) are equally good.",
        above=0,
        below=1,
    )
    min_response: float = setting(0.5, "The lowest acceptable response rate.", above=0, below=1)

    def __attrs_post_init__(self) -> None:
        points = self.contour
        if len(points) != 4 or not (points[0] < points[2] and points[3] < points[1]):
            fix = "give e0, t1, e and t, with e above e0 and t below t1, as in 0.5,0.65,0.7,0.25"
            raise InputError(f"contour is {','.join(map(str, points))}: {fix}.", "contour")

    @property
    def power(self) -> float:
        """The power of the norm under which the contour's three points are equally desirable."""
        e0, t1, e, t = self.contour
        low, high = 1e-3, 1e3
        for _ in range(60):
            power = (low * high) ** 0.5
            outside = ((1 - e) / (1 - e0)) ** power + (t / t1) ** power > 1
            low, high = (power, high) if outside else (low, power)
        return float(power)

    def desirability(self, toxicity: Array, response: Array) -> Array:
        """1 for a certain response with no DLT, and 0 on the contour."""
        sides = np.array([(1 - response) / (1 - self.contour[0]), toxicity / self.contour[1]])
        longer, power = np.maximum(sides.max(axis=0), 1e-12), self.power
        return np.asarray(1 - longer * ((sides / longer) ** power).sum(axis=0) ** (1 / power))

    def true_scores(self, scenario: Scenario) -> Array:
        return self.desirability(*np.array([scenario.truth, scenario.true_values("response")]))

    def correct(self, scenario: Scenario, plan: TrialPlan, margin: float) -> Array:
        acceptable = np.less_equal(scenario.truth, plan.required_target() + _ROUNDING)
        acceptable &= np.greater_equal(
            scenario.true_values("response"), self.min_response - _ROUNDING
        )
        scores = np.where(acceptable, self.true_scores(scenario), -np.inf)
        return np.asarray(acceptable & (scores >= scores.max() - _ROUNDING))

    def in_words(self) -> str:
        """The definition of desirability."""
        e0, t1, e, t = self.contour
        return (
            "At a response rate q and a DLT rate p, the desirability is "
            f"1 − [((1 − q)/{1 - e0:.6g})^r + (p/{t1:g})^r]^(1/r), where r = {self.power:.3f} "
            f"makes (q, p) = ({e0:g}, 0), (1, {t1:g}) and ({e:g}, {t:g}) equally desirable."
        )

    def describe(self, key: TargetKey) -> str:
        return (
            "The right dose is the true OBD: the most desirable one with a DLT rate of at most the "
            f"target and a response rate of at least {self.min_response:g}. {self.in_words()}"
        )


@attrs.frozen
class _Acceptability(Component):
    safe_cutoff: float = setting(0.1, _SAFE, at_least=0, below=1)
    active_cutoff: float = setting(0.1, _ACTIVE, at_least=0, below=1)

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        belief, trade_off = look.everywhere.belief, _trade_off(look.key)
        safe, least = belief.cdf(look.target), trade_off.min_response
        if isinstance(belief, EffToxBelief):
            response, active = belief.responses(least)
        else:
            own = BetaBelief(look.trials.n, look.trials.responses, 1, 1)
            response, active = own.mean, 1 - own.cdf(least)
        return {
            "Mean response rate": response,
            "Pr(safe)": safe,
            "Pr(active)": active,
            "Desirability": trade_off.desirability(belief.mean, response),
        }

    def _scores(self, look: Look, candidates: Array, excused: Array | bool = False) -> Array:
        """The desirability of the candidates that are safe, and active or excused; else NaN."""
        figures = self.by_dose(look)
        active = (figures["Pr(active)"] > self.active_cutoff) | excused
        acceptable = candidates & (figures["Pr(safe)"] > self.safe_cutoff) & active
        return np.where(acceptable, figures["Desirability"], np.nan)

    def _acceptable(self, key: TargetKey) -> str:
        return (
            f"safe, with Pr(DLT rate < {key.target:g}) above {self.safe_cutoff:g}, and active, "
            f"with Pr(response rate > {_trade_off(key).min_response:g}) above "
            f"{self.active_cutoff:g}"
        )

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        if not isinstance(design.posterior, EffToxPosterior):
            yield (
                "The design's model has no curve of responses, so each dose's response rate rests "
                "on its own patients and a uniform prior: give posterior=efftox."
            )

    def references(self) -> tuple[str, ...]:
        return THALL


def _trade_off(key: TargetKey) -> TradeOff:
    return key.utility if isinstance(key.utility, TradeOff) else TradeOff()


@attrs.frozen
class EffToxRule(_Acceptability, DecisionRule):
    """Gives the most desirable dose that is safe and active, within the limit on escalation."""

    explore: bool = setting(True, "The level above the highest tried need only be safe.")
    coherent: bool = setting(
        True, "Never escalate straight after a cohort whose DLT rate is at least the target."
    )
    trade_off: TradeOff = setting(TradeOff(), "How responses are weighed against DLTs.")

    def _wanted(self, look: Look) -> tuple[Option, Array]:
        """The best dose, and whether it is an escalation that must become a stay."""
        trials, levels = look.trials, np.arange(look.trials.width)
        fresh = levels == (levels * (trials.enrolled > 0)).max(axis=1, keepdims=True) + 1
        (best,) = Option.best(self._scores(look, look.admissible, self.explore & fresh))
        toxic = (trials.last_n > 0) & (trials.last_y >= look.target * trials.last_n - _ROUNDING)
        return best, self.coherent & toxic & (best.level > trials.level) & ~best.stop

    def decide(self, look: Look) -> Option:
        (best, held), here = self._wanted(look), look.trials.level
        unsafe = pick(look.everywhere.belief.cdf(look.target), here) <= self.safe_cutoff
        return Option(level=np.where(held, here, best.level), stop=best.stop | (held & unsafe))

    def explain_plainly(self, look: Look) -> str:
        best, held = self._wanted(look)
        if best.stop[0]:
            return "No dose within reach is likely enough to be both safe and active."
        level = best.level[0]
        response = self.by_dose(look)["Mean response rate"][0, level]
        text = (
            f"Of the acceptable doses within reach, level {level + 1} has the best trade-off, with "
            f"an estimated response rate of {response:.0%} "
            f"and DLT rate of {look.everywhere.belief.mean[0, level]:.0%}."
        )
        if held[0]:
            text += " But the latest cohort had too many DLTs for the dose to go up."
        return text

    def explain(self, look: Look) -> str:
        (best, held), figures = self._wanted(look), self.by_dose(look)
        if best.stop[0]:
            return f"No dose within reach is both {self._acceptable(look.key)}."
        _, safe, active, score = (table[0, best.level[0]] for table in figures.values())
        text = (
            f"The most desirable acceptable dose within reach is level {best.level[0] + 1}, with "
            f"desirability {score:.3f}, Pr(safe) {safe:.3f} and Pr(active) {active:.3f}."
        )
        if active <= self.active_cutoff:
            text += " It is the next untried level, so it need only be safe."
        if held[0]:
            text += (
                f" But the latest cohort had a DLT rate of at least {look.target:g}, so the dose "
                "does not go up."
            )
        return text

    def describe(self, key: TargetKey) -> str:
        text = (
            "The next cohort gets the dose that is most desirable at its posterior mean rates, "
            f"among those within the limit on escalation that are {self._acceptable(key)}. With "
            f"none, the trial stops and no dose is selected. {self.trade_off.in_words()}"
        )
        if self.explore:
            text += " The level above the highest tried need only be safe."
        if self.coherent:
            text += (
                f" After a cohort with a DLT rate of {key.target:g} or more, an escalation becomes "
                "a stay, or a stop if the current dose is not safe."
            )
        return text

    def why_no_table(self) -> str:
        return "EffTox fits its curves to all doses, so the counts at one do not settle its move."

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"choices", "skips", "stops"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class EffToxSafety(SafetyRule):
    """Bars, for one look, a dose that is not safe, unless a higher one is."""

    safe_cutoff: float = setting(0.1, _SAFE, at_least=0, below=1)

    def doses_barred(self, look: Look) -> Array:
        unsafe = look.everywhere.belief.cdf(look.target) <= self.safe_cutoff
        return np.logical_and.accumulate(unsafe[:, ::-1], axis=1)[:, ::-1]

    def explain(self, evidence: Evidence) -> str:
        safe = evidence.belief.cdf(evidence.target)[0]
        side = "above" if safe > self.safe_cutoff else "not above"
        found = f"Pr(DLT rate < {evidence.target:g}) is {safe:.4f}"
        return f"There {found}, {side} the cutoff {self.safe_cutoff:g}."

    def describe(self, key: TargetKey) -> str:
        return (
            f"A dose, tried or not, may be given or selected only while Pr(DLT rate < "
            f"{key.target:g}) is above {self.safe_cutoff:g}. It is judged anew at each decision, "
            "so a dose may reopen."
        )


@attrs.frozen
class EffToxSelection(_Acceptability, Selection):
    """The most desirable tried dose that is safe and active."""

    def select(self, look: Look) -> Choice:
        (best,) = Option.best(self._scores(look, look.trials.available & (look.trials.n > 0)))
        return Choice(np.where(best.stop, -1, best.level), look.everywhere.belief.mean)

    def describe(self, key: TargetKey) -> str:
        return (
            "The optimal biological dose (OBD) is the most desirable tried dose that is "
            f"{self._acceptable(key)}. If there is none, no dose is selected."
        )


def efftox(
    safe_cutoff: Annotated[float, _SAFE] = 0.1, active_cutoff: Annotated[float, _ACTIVE] = 0.1
) -> Design:
    """EffTox: fits curves for DLTs and responses, and gives the best trade-off between them.

    >>> efftox().rule.trade_off.min_response
    0.5
    """
    return Design(
        posterior=EffToxPosterior(),
        rule=EffToxRule(safe_cutoff, active_cutoff),
        safety=EffToxSafety(safe_cutoff),
        selection=EffToxSelection(safe_cutoff, active_cutoff),
        limit=EscalationLimit(above="highest"),
    )
