"""Escalation with overdose control (Babb, Rogatko and Zacks, 1998)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import attrs
import numpy as np
import scipy

from dosefinding import (
    Array,
    Choice,
    Component,
    DecisionRule,
    Design,
    InputError,
    Look,
    Selection,
    TargetKey,
    TrialPlan,
    setting,
)
from dosefinding.models import Beta, ModelBelief, ModelPosterior, OwnCounts, Prior
from dosefinding_blrm.priors import bad

_BABB = (
    "Babb J, Rogatko A, Zacks S. Cancer phase I clinical trials: efficient dose escalation with "
    "overdose control. Statistics in Medicine. 1998;17(10):1103–1120."
)
_BOUND = "The highest Pr(overdose) that a dose may have."
_STEP = "How much each patient without a DLT raises the bound, up to 0.5."
_ROUNDING = "Test each dose itself, or the midpoint between it and the dose below."
Rounding = Literal["down", "nearest"]


@attrs.frozen
class EwocPosterior(ModelPosterior):
    """A logistic curve in the dose, given by rho, the DLT rate at `min_dose`, and by the MTD."""

    min_dose: float | None = setting(None, "The least possible MTD. Default: the lowest dose.")
    max_dose: float | None = setting(
        None, "The greatest possible MTD. Default: the highest dose plus the last gap."
    )
    rho_prior: tuple[float, ...] = setting(
        (1.0, 1.0), "The beta prior of rho over the target.", at_least=0.05, at_most=1000
    )
    mtd_prior: tuple[float, ...] = setting(
        (1.0, 1.0), "The beta prior of the MTD within its range.", at_least=0.05, at_most=1000
    )

    def __attrs_post_init__(self) -> None:
        for field, pair in (("rho_prior", self.rho_prior), ("mtd_prior", self.mtd_prior)):
            if len(pair) != 2:
                raise bad(field, pair, "give the two parameters of a beta distribution, as in 1,1")

    def _range(self, plan: TrialPlan) -> tuple[float, float]:
        doses = plan.first_planned.grid
        gap = doses[-1] - doses[-2] if len(doses) > 1 else abs(doses[0]) or 1
        low = doses[0] if self.min_dose is None else self.min_dose
        high = doses[-1] + gap if self.max_dose is None else self.max_dose
        if low > doses[0]:
            raise bad("min_dose", (low,), f"give at most the lowest dose, {doses[0]:g}")
        if high <= doses[0]:
            raise bad("max_dose", (high,), f"give more than the lowest dose, {doses[0]:g}")
        return low, high

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return {"prior range of the MTD": tuple(map(float, self._range(plan)))}

    def prior(self, plan: TrialPlan) -> Prior:
        rho = Beta(self.rho_prior[0], self.rho_prior[1], 0, plan.required_target())
        return rho * Beta(self.mtd_prior[0], self.mtd_prior[1], *self._range(plan))

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        (rho, mtd), low, logit = parameters, self._range(plan)[0], scipy.special.logit
        rise = (logit(plan.required_target()) - logit(rho)) / (mtd - low)
        return np.asarray(scipy.special.expit(logit(rho) + rise * (doses - low)))

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        if (high := self._range(plan)[1]) <= plan.grid[-1]:
            yield (
                f"The prior puts the MTD under {high:g}, so every dose from there up is certain to "
                "be an overdose: raise max_dose if such a dose may be given."
            )

    def known_failures(self) -> dict[str, str]:
        why = "A DLT at min_dose flattens the curve, which can raise the estimate of the MTD."
        return {"rule.monotone": why, "design.monotone": why}

    def _described(self, key: TargetKey, low: str, high: str) -> str:
        rho, mtd = (f"Beta({a:g}, {b:g})" for a, b in (self.rho_prior, self.mtd_prior))
        return (
            f"The logit of the DLT rate is linear in the dose. The rate is rho at {low}, and "
            f"{key.target:g} at the MTD. Independently, rho/{key.target:g} has a {rho} prior, and "
            f"the MTD has a {mtd} prior that is stretched from {low} to {high}."
        )

    def describe(self, key: TargetKey) -> str:
        low = "the lowest dose" if self.min_dose is None else f"dose {self.min_dose:g}"
        high = "one gap past the highest" if self.max_dose is None else f"dose {self.max_dose:g}"
        return self._described(key, low, high)

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        if plan.doses is None:
            return self.describe(key)
        low, high = (f"dose {end:.10g} {plan.unit or ''}".strip() for end in self._range(plan))
        return self._described(key, low, high)

    def references(self) -> tuple[str, ...]:
        return (_BABB,)


@attrs.frozen
class _Feasibility(Component):
    bound: float = setting(0.25, _BOUND, above=0, at_most=0.5)
    bound_step: float = setting(0.0, _STEP, at_least=0, at_most=0.5)
    rounding: Rounding = setting("down", _ROUNDING)

    def _bounds(self, look: Look) -> Array:
        spared = (look.trials.ascertained - look.trials.y).sum(axis=1)
        return np.asarray(np.minimum(self.bound + self.bound_step * spared, 0.5))

    def _risks(self, look: Look) -> Array:
        belief, doses = look.everywhere.belief, look.trials.doses
        if self.rounding == "nearest":
            if not isinstance(belief, ModelBelief):
                fix = "it needs a curve between the doses, so give down, or posterior=ewoc"
                raise InputError(f"rounding is nearest: {fix}.", "rounding")
            belief = belief.at_doses((doses + np.hstack([doses[:, :1], doses[:, :-1]])) / 2)
        return 1 - belief.cdf(look.target)

    def _highest(self, look: Look, candidates: Array) -> Array:
        """The highest candidate within the bound, or else the lowest; -1 if there is none."""
        # A uniform prior can put a dose exactly on the bound, which integration must not undo.
        within = candidates & (self._risks(look) <= self._bounds(look)[:, None] + 0.0005)
        highest = within.shape[1] - 1 - within[:, ::-1].argmax(axis=1)
        lowest = np.where(candidates.any(axis=1), candidates.argmax(axis=1), -1)
        return np.where(within.any(axis=1), highest, lowest)

    def _criterion(self, key: TargetKey) -> str:
        text = f"Pr(DLT rate > {key.target:g})"
        if self.rounding == "nearest":
            text += ", midway between it and the dose below,"
        text += f" is at most {self.bound:g}"
        if self.bound_step:
            text += f" plus {self.bound_step:g} for each patient without a DLT, up to 0.5"
        return f"{text}, to three decimals"

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        figures = {"Pr(overdose)": 1 - look.everywhere.belief.cdf(look.target)}
        if self.rounding == "nearest":
            figures["Pr(overdose) at the midpoint"] = self._risks(look)
        return {name: np.where(look.trials.on_grid, one, np.nan) for name, one in figures.items()}


@attrs.frozen
class EwocRule(_Feasibility, DecisionRule):
    """Gives the highest dose that is unlikely enough to be above the MTD, one level up at most."""

    def decide(self, look: Look) -> Array:
        best = self._highest(look, look.trials.available)
        return np.where(best < 0, 0, np.minimum(best - look.trials.level, 1))

    def explain_plainly(self, look: Look) -> str:
        best = max(self._highest(look, look.trials.available)[0], 0)
        risk, bound = self._risks(look)[0, best], self._bounds(look)[0]
        where = "at" if self.rounding == "down" else "midway up to"
        text = (
            f"The design seeks the highest dose whose risk of being above the MTD is at most "
            f"{100 * bound:.3g}%. That risk is {risk:.1%} {where} level {best + 1}"
        )
        if best + 1 < look.trials.size[0]:
            text += f", and {self._risks(look)[0, best + 1]:.1%} {where} level {best + 2}"
        skips = best > look.trials.level[0] + 1
        return f"{text}. No level is skipped on the way up." if skips else f"{text}."

    def explain(self, look: Look) -> str:
        best, bound = max(self._highest(look, look.trials.available)[0], 0), self._bounds(look)[0]
        risks, where = self._risks(look)[0], "at" if self.rounding == "down" else "midway up to"
        text = f"The bound on Pr(DLT rate > {look.target:g}) is {bound:g}."
        for level in range(best, min(best + 2, look.trials.size[0])):
            text += f" It is {risks[level]:.3f} {where} level {level + 1}."
        if best > look.trials.level[0] + 1:
            text += " No level is skipped on the way up."
        return text

    def describe(self, key: TargetKey) -> str:
        return (
            f"The next cohort gets the highest open dose at which {self._criterion(key)}, or else "
            "the lowest dose. It goes up by one level at most."
        )

    def why_no_table(self) -> str:
        return "EWOC fits one curve to all doses, so the counts at one do not settle its move."

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"jumps"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class EwocSelection(_Feasibility, Selection):
    """The highest tried dose, not eliminated, that is unlikely enough to be above the MTD."""

    def select(self, look: Look) -> Choice:
        level = self._highest(look, look.trials.available & (look.trials.enrolled > 0))
        return Choice(level, look.everywhere.belief.mean)

    def describe(self, key: TargetKey) -> str:
        return (
            "Among the tried doses that are not eliminated, the MTD is the highest at which "
            f"{self._criterion(key)}, or else the lowest."
        )

    def describe_aim(self, key: TargetKey) -> str:
        return f"that is the highest whose DLT rate is unlikely to be above {key.target:g}"


def ewoc(
    bound: Annotated[float, _BOUND] = 0.25,
    bound_step: Annotated[float, _STEP] = 0.0,
    rounding: Annotated[Rounding, _ROUNDING] = "down",
) -> Design:
    """EWOC: fits a logistic curve, and gives the highest dose that is unlikely to exceed the MTD.

    The model never finds `min_dose` too toxic, so safety is judged on each dose's own patients.
    """
    return Design(
        posterior=EwocPosterior(),
        rule=EwocRule(bound, bound_step, rounding),
        safety=OwnCounts(),
        selection=EwocSelection(bound, bound_step, rounding),
    )
