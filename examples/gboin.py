"""Generalised BOIN (gBOIN) on a continuous toxicity score, in place of the DLT rate.

Each patient has a score, and the plan's target is the mean score that is sought. For normal scores
the boundaries lie halfway from the target to 0.6 and to 1.4 times it. DLTs still close doses.
"""

import attrs
import numpy as np
from scipy.special import ndtri

import dosefinding as df

SCORE = df.Endpoint("score", "number", label="toxicity score")


@attrs.frozen
class NormalScores(df.InstantOutcomes):
    """Scores are normal around the scenario's mean, and higher in patients who tolerate less."""

    spread: float = df.setting(0.15, "The standard deviation of the scores.", above=0)

    def values(self, endpoint, means, tolerance, uniform):
        return means + self.spread * (0.6 * ndtri(uniform) - 0.8 * ndtri(tolerance))


@attrs.frozen
class MeanScore(df.DecisionRule):
    """Escalate at a mean score of at most 0.8 times the target, and de-escalate from 1.2 times."""

    def endpoints(self):
        return [SCORE]

    def decide(self, look):
        score = df.pick(look.trials.measured("score").mean, look.trials.level) / look.target
        return np.select([score <= 0.8, score >= 1.2], [df.ESCALATE, df.DEESCALATE], df.STAY)


@attrs.frozen
class NearestScore(df.Selection, df.RightDose):
    """The MTD is the dose whose mean score, made non-decreasing, is nearest the target."""

    def endpoints(self):
        return [SCORE]

    def select(self, look):
        scores = look.trials.measured("score")
        fit = df.isotonic(scores.mean, scores.n * look.trials.available)
        rates = look.everywhere.belief.observed_rate
        return df.Choice(df.nearest_level(fit, look.target), rates, scores={"Fitted score": fit})

    def correct(self, scenario, plan, margin):
        distance = np.abs(scenario.true_values("score") - plan.target)
        return distance == distance.min()


gboin = df.Design(rule=MeanScore(), selection=NearestScore(), name="gboin")

if __name__ == "__main__":
    scenario = df.Scenario([0.02, 0.08, 0.18, 0.35], means={"score": [0.1, 0.18, 0.3, 0.45]})
    print(df.compare([gboin, "boin"], df.TrialPlan(target=0.3), scenario, outcomes=NormalScores()))
