"""The CRM's curve under one or more orderings of the cells, as a model posterior."""

import math

import attrs
import numpy as np

from dosefinding import Array, TrialPlan, Trials
from dosefinding.models import (
    Discrete,
    EvenNodes,
    ModelBelief,
    ModelPosterior,
    Nodes,
    Normal,
    Prior,
)

# The nodes end where the log density has fallen by at least this, even with the most extreme data.
_TAIL, _TAIL_IN_SIMULATION = 25.0, 14.0


@attrs.frozen(cache_hash=True)
class OrderedCurves(ModelPosterior):
    """p = exp(-hazard * exp(beta)). The second parameter picks an ordering, and so the hazards.

    Attributes:
        hazards: -ln(skeleton) at each cell, with a row for each ordering.
        variance: The variance of beta's prior.
        fineness: 1 gives enough nodes for means, and 4 for the probability of an interval.
    """

    hazards: tuple[tuple[float, ...], ...]
    variance: float
    fineness: int

    def prior(self, plan: TrialPlan) -> Prior:
        return Normal(0, math.sqrt(self.variance)) * Discrete([1] * len(self.hazards))

    def _ranks(self, plan: TrialPlan) -> Array:
        """A dose of one drug to stand for each rank: the planned ones, and then higher ones."""
        beyond = np.arange(1, len(self.hazards[0]) - len(plan.grid) + 1)
        return np.append(plan.grid, plan.grid[-1] + beyond * (1 + abs(plan.grid[-1])))

    def fit(self, trials: Trials) -> ModelBelief:
        """An inserted dose takes a rank, so a trial's own doses are replaced by those of ranks."""
        if trials.grid is not None:
            trials = trials.replace(grid=np.broadcast_to(self._ranks(trials.plan), trials.y.shape))
        return ModelPosterior.fit(self, trials)

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        beta, ordering = parameters
        if plan.two_drugs:
            cells = (doses == plan.space.doses[:, None]).all(axis=0).argmax(axis=1)[:, None]
        else:
            cells = self._ranks(plan).searchsorted(doses)
        hazards = np.transpose(self.hazards)[cells, ordering.astype(int)]
        return np.asarray(np.exp(-hazards * np.exp(beta)))

    def nodes(self, plan: TrialPlan, patients: int) -> Nodes:
        """The same equally spaced values of beta under each ordering, which never need a refit.

        A patient's information about beta is at most 0.65, which keeps the step under the
        posterior's standard deviation. The likelihood's slope bounds how far its mass can lie.
        """
        step = 1 / (self.fineness * math.sqrt(0.8 * patients + 1 / self.variance + 12))
        tail = _TAIL_IN_SIMULATION if self.simulating else _TAIL

        def steps(slope: float) -> int:
            pull = math.log1p(patients * slope * self.variance)
            return math.ceil(math.sqrt(pull * (pull + 2) + 2 * tail * self.variance) / step)

        line = step * np.arange(-steps(max(self.hazards[0])), steps(1 / min(self.hazards[0])) + 1)
        beta, ordering = np.reshape(np.meshgrid(line, np.arange(len(self.hazards))), (2, -1))
        return EvenNodes(
            np.array([beta, ordering]),
            -(beta**2) / (2 * self.variance),
            link=lambda rate: -np.log(-np.log(rate)),
            step=step,
            enough=0,
            precise=True,
            keep_all=not self.simulating,
        )

    def by_ordering(self, trials: Trials) -> tuple[Array, Array]:
        """Each ordering's probability, and the mean of beta under it: (trials, orderings)."""

        def figures(parameters: Array) -> Array:
            chosen = parameters[1] == np.arange(len(self.hazards))[:, None]
            return np.vstack([chosen, chosen * parameters[0]])

        chances, sums = np.split(np.ascontiguousarray(self.fit(trials).expect(figures)), 2)
        return chances.T, (sums / np.maximum(chances, 1e-300)).T
