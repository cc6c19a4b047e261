"""A logistic curve in log dose, as a model posterior."""

import attrs
import numpy as np
import scipy

from dosefinding import Array, TargetKey, TrialPlan, Trials
from dosefinding.models import (
    CellNodes,
    ModelBelief,
    ModelPosterior,
    Nodes,
    Normal,
    Prior,
    Truncated,
)

# The cells of m, the log slopes in prior standard deviations, and the effective nodes needed.
_COARSE = 80, np.linspace(-3, 3, 9), 3
_FINE = 240, np.linspace(-4.5, 4.5, 73), 200
_LEAST_RANGE = 0.5
_USUAL_RANGE = np.log(10)


def _cell_ends(cells: int) -> Array:
    """The ends of the cells of m, in ranges of the planned log doses from their mean."""
    return 0.6 * np.sinh(np.linspace(-2.4, 2.4, cells + 1))


def _middle_and_span(plan: TrialPlan) -> tuple[float, float]:
    """The mean and the range of the planned log doses."""
    x = np.log(plan.grid)
    return float(x.mean()), max(float(x[-1] - x[0]), _LEAST_RANGE)


@attrs.frozen(cache_hash=True)
class CurvePosterior(ModelPosterior):
    """logit p = logit(target) + b (ln dose - m), with the settings of a `CurveModel`."""

    slope: float
    slope_sd: float
    mtd_sd: float

    def prior(self, plan: TrialPlan) -> Prior:
        """The parameters are m, and ln b in prior standard deviations from its mean."""
        middle, span = _middle_and_span(plan)
        low, high = middle + span * _cell_ends(1)
        return Truncated(Normal(middle, span * self.mtd_sd), low, high) * Normal(0, 1)

    def _slopes(self, scores: Array, plan: TrialPlan) -> Array:
        # Doses are planned closer together where the curve is expected to be steep.
        median = self.slope * np.sqrt(_USUAL_RANGE / _middle_and_span(plan)[1])
        return np.asarray(median * np.exp(self.slope_sd * scores))

    def curve(self, parameters: Array, doses: Array, plan: TrialPlan) -> Array:
        rise = self._slopes(parameters[1], plan) * (np.log(doses) - parameters[0])
        return np.asarray(scipy.special.expit(scipy.special.logit(plan.required_target()) + rise))

    def nodes(self, plan: TrialPlan, patients: int) -> Nodes:
        """Cells of m, which are narrowest among the planned doses, at each of some slopes."""
        middle, span = _middle_and_span(plan)
        cells, slopes, enough = _COARSE if self.simulating else _FINE
        ends = middle + span * _cell_ends(cells)
        centres = (ends[1:] + ends[:-1]) / 2
        parameters = np.reshape(np.meshgrid(centres, slopes, indexing="ij"), (2, -1))
        widths = np.diff(ends).repeat(len(slopes))
        return CellNodes(
            parameters,
            self.prior(plan).log_density(parameters) + np.log(widths),
            link=scipy.special.logit,
            step=widths * self._slopes(parameters[1], plan),
            enough=enough,
            precise=True,
        )

    def fit(self, trials: Trials) -> ModelBelief:
        """A pending patient of weight w counts as that share of a patient without a DLT."""
        if trials.pending is not None:
            trials = trials.replace(enrolled=trials.n, pending=None)
        return ModelPosterior.fit(self, trials)

    def describe(self, key: TargetKey) -> str:
        return (
            f"The curve is logit(DLT rate) = logit({key.target:g}) + b (ln dose - m), fitted to "
            f"all doses. With R the range of the planned log doses, or {_LEAST_RANGE:g} if that is "
            "more, m has a normal prior about their mean with standard deviation "
            f"{self.mtd_sd:g} R, kept within {_cell_ends(1)[-1]:.2f} R of it, and b a "
            f"log-normal prior with median {self.slope:g} sqrt(ln 10 / R) and standard "
            f"deviation {self.slope_sd:g} on the log scale. Scores are sums over {_COARSE[0]} "
            f"values of m and {len(_COARSE[1])} of b."
        )
