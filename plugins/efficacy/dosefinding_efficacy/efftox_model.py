"""EffTox's model: logistic curves for a DLT and for a response, and their association."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import scipy

from dosefinding import (
    RESPONSES,
    Array,
    Belief,
    Design,
    InputError,
    TargetKey,
    TrialPlan,
    Trials,
    setting,
)
from dosefinding.models import EvenNodes, ModelPosterior, Nodes, Normal, Prior, Truncated

THALL = (
    "Thall PF, Cook JD. Dose-finding based on efficacy-toxicity trade-offs. Biometrics. "
    "2004;60(3):684–693.",
    "Thall PF, Herrick RC, Nguyen HQ, Venier JJ, Norris JC. Effective sample size for computing "
    "prior hyperparameters in Bayesian phase I-II dose-finding. Clinical Trials. "
    "2014;11(6):657–666.",
)
_MEANS = (-7.9593, 1.5482, 0.7367, 3.4181, 0.0, 0.0)
_SDS = (3.5487, 3.5018, 2.5423, 2.4406, 0.2, 1.0)
_RADIUS = 5.5  # in prior SDs
_STEPS = np.array([0.9, 1.2, 1.2])  # in the least posterior SD of each coefficient
_MOST_NODES = 1 << 17
_EXAMPLE_DOSES = (1.0, 2.0, 4.0, 6.6, 10.0)


def _logistic(coefficients: Array, doses: Array, plan: TrialPlan) -> Array:
    """A rate whose logit is a polynomial in the centred log dose."""
    x = np.log(doses) - np.log(plan.grid).mean()
    logits = x ** np.arange(len(coefficients)) @ coefficients
    return np.asarray(1 / (1 + np.exp(-logits.clip(-700, 700))))


@attrs.frozen
class _Margin(ModelPosterior):
    """One of the two curves alone, which is fitted to whatever is counted as `y`."""

    means: tuple[float, ...]
    sds: tuple[float, ...]
    rising: bool = False

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        return {"centring dose": float(np.exp(np.log(plan.first_planned.grid).mean()))}

    def prior(self, plan: TrialPlan) -> Prior:
        if not self.rising:
            return Normal(self.means, self.sds)
        intercept, slope = map(Normal, self.means, self.sds)
        return intercept * Truncated(slope, low=0)

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        return _logistic(parameters, doses, plan)

    def nodes(self, plan: TrialPlan, patients: int) -> Nodes | None:
        """A grid within a ball about the prior's mean, or None if that takes too many nodes.

        A patient adds at most a quarter of a term's square to the curvature in its coefficient,
        and the steps follow from the mean of that over the planned doses.
        """
        means, sds = np.array([self.means, self.sds])
        x = np.log(plan.grid) - np.log(plan.grid).mean()
        squares = (x[:, None] ** (2 * np.arange(len(sds)))).mean(axis=0)
        steps = _STEPS[: len(sds)] / np.sqrt(sds**-2 + squares * (patients + 4) / 4)
        counts = (_RADIUS * sds / steps).astype(int)
        if np.prod(2.0 * counts + 1) > _MOST_NODES:
            return None
        axes = [
            at + np.arange(-k, k + 1) * step
            for at, k, step in zip(means, counts, steps, strict=True)
        ]
        widths = [np.ones(len(axis)) for axis in axes]
        if self.rising and axes[1][0] < 0:
            # The density is cut off at a slope of 0, which equal steps would integrate badly.
            top = means[1] + _RADIUS * sds[1]
            places, widths[1] = scipy.special.roots_legendre(int(1.5 * top / steps[1]) + 8)
            axes[1] = top * (places + 1) / 2
        grid, sides = (np.reshape(np.meshgrid(*one), (len(axes), -1)) for one in (axes, widths))
        radii = np.linalg.norm((grid.T - means) / sds, axis=1)
        inside = radii <= _RADIUS
        return EvenNodes(
            grid[:, inside],
            (np.log(sides).sum(axis=0) - radii**2 / 2)[inside],
            link=scipy.special.logit,
            step=steps[0],
            enough=10,
            rim=np.flatnonzero(radii[inside] > _RADIUS - 0.3),
        )


@attrs.frozen(eq=False)
class EffToxBelief(Belief):
    """The belief about each dose's DLT rate, which also knows of its response rate."""

    _dlts: Belief
    _model: "EffToxPosterior"
    _trials: Trials
    _known: dict[float, Array] = attrs.field(factory=dict, init=False)

    @property
    def mean(self) -> Array:
        return self._dlts.mean

    def cdf(self, rate: float | Array) -> Array:
        chances = self._dlts.cdf(rate)
        if not self._model.simulating:
            return chances
        # Fewer nodes do not resolve the far tails, which refits could put out of order.
        return np.where(np.abs(chances - 0.5) > 0.499, chances.round(), chances)

    def quantile(self, probability: float) -> Array:
        return self._dlts.quantile(probability)

    def at(self, levels: Array) -> Belief:
        return Belief.at(self, levels) if self._model.simulating else self._dlts.at(levels)

    def responses(self, least: float) -> Array:
        """Each dose's mean response rate, and then its probability of being above `least`."""
        if least not in self._known:
            self._known[least] = self._model.responses(self._trials, least)
        return self._known[least]


@attrs.frozen
class EffToxPosterior(ModelPosterior):
    """With x the centred log dose, logit p = θ1 + θ2 x and logit q = θ3 + θ4 x + θ5 x².

    θ6 ties the DLT, at the rate p, to the response, at the rate q. Simulations set it to 0, which
    separates the posterior into two that need far fewer nodes.
    """

    prior_mean: tuple[float, ...] = setting(
        _MEANS, "The prior means of the six parameters.", at_least=-50, at_most=50
    )
    prior_sd: tuple[float, ...] = setting(_SDS, "Their prior SDs.", at_least=0.001, at_most=50)
    monotone: bool = setting(True, "Allow only DLT rates that rise with the dose.")

    def __attrs_post_init__(self) -> None:
        for field, values in (("prior_mean", self.prior_mean), ("prior_sd", self.prior_sd)):
            if len(values) != 6:
                raise InputError(f"{field} has {len(values)} numbers: give all six.", field)
        if self.monotone and self.prior_mean[1] < -4 * self.prior_sd[1]:
            fix = "that rules out a DLT rate that rises; raise it, or give monotone=false"
            raise InputError(
                f"prior_mean has the slope {self.prior_mean[1]:g}: {fix}.", "prior_mean"
            )

    @property
    def _toxicity(self) -> _Margin:
        return _Margin(self.prior_mean[:2], self.prior_sd[:2], self.monotone, simulating=True)

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def prior(self, plan: TrialPlan) -> Prior:
        return self._toxicity.prior(plan) * Normal(self.prior_mean[2:], self.prior_sd[2:])

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        return _logistic(parameters[:2], doses, plan)

    def category_chances(
        self, parameters: Array, doses: Array, plan: TrialPlan
    ) -> Mapping[str, Array]:
        p, q = _logistic(parameters[:2], doses, plan), _logistic(parameters[2:5], doses, plan)
        both = p * q * (1 + (1 - p) * (1 - q) * np.tanh(parameters[5] / 2))
        return {"E": q - both, "B": both}

    def update(self, trials: Trials) -> EffToxBelief:
        dlts = (self._toxicity if self.simulating else self).fit(trials)
        return EffToxBelief(trials.n, trials.y, dlts, self, trials)

    def responses(self, trials: Trials, least: float) -> Array:
        """Each dose's mean response rate, and then its probability of being above `least`."""
        if self.simulating:
            margin = _Margin(self.prior_mean[2:5], self.prior_sd[2:5], simulating=True)
            belief = margin.fit(trials.replace(y=trials.responses))
            active = 1 - belief.cdf(least)
            return np.array([belief.mean, active])

        def figures(parameters: Array, doses: Array) -> list[Array]:
            rates = _logistic(parameters[2:5], doses, trials.plan)
            return [rates, rates > least]

        return self.fit(trials).expect_by_dose(figures)

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        ModelPosterior.check(self, plan, key)
        if plan.grid[0] <= 0:
            fix = "EffTox is a curve in log dose, so give positive ones"
            raise InputError(f"doses starts at {plan.grid[0]:g}: {fix}.", "doses")

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        if self.prior_mean == _MEANS and plan.first_planned.doses != _EXAMPLE_DOSES:
            yield (
                "EffTox's default prior was made for one trial, with the doses 1, 2, 4, 6.6 and "
                "10, and any other trial needs its own: give prior_mean and prior_sd."
            )

    def describe(self, key: TargetKey) -> str:
        means, sds = (
            ", ".join(f"{one:g}" for one in row) for row in (self.prior_mean, self.prior_sd)
        )
        rising = " The prior of θ2 is truncated to positive values." if self.monotone else ""
        return (
            "With x the log dose less the mean of the planned log doses, the DLT rate p and the "
            "response rate q follow logit p = θ1 + θ2 x and logit q = θ3 + θ4 x + θ5 x². Both "
            "occur with probability pq + p(1 − p)q(1 − q) tanh(θ6/2). The priors are independent "
            f"normals, with the means {means} and the SDs {sds}.{rising} Estimates are posterior "
            "means. The operating characteristics are computed with θ6 fixed at 0."
        )

    def references(self) -> tuple[str, ...]:
        return THALL
