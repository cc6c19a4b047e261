"""BOIN on toxicity grades: the mean of scores from 0 to 1 stands in for the DLT rate.

An outcome model says how likely each grade is, and a posterior counts the grades that it needs.
BOIN's rule, the safety check and the selection then work unchanged.
"""

import attrs
import numpy as np

import dosefinding as df

# Beside these, an outcome without a DLT is grade 0 or 1, and one with a DLT is grade 3.
GRADES = {"grade 2": False, "grade 4": True}


@attrs.frozen
class Graded(df.InstantOutcomes):
    """Grade 2 is as common as a DLT, as far as there is room. A share of DLTs are grade 4."""

    severe: float = df.setting(0.3, "The share of DLTs that are grade 4.", at_least=0, at_most=1)

    def category_chances(self, scenario: df.Scenario) -> dict[str, df.Array]:
        rate = np.array(scenario.truth)
        return {"grade 2": np.minimum(rate, 1 - rate), "grade 4": self.severe * rate}


@attrs.frozen
class MeanScore(df.Posterior):
    """A Beta posterior in which each patient counts as a fraction of a DLT: their grade's score."""

    scores: tuple[float, ...] = df.setting(help="Of grades 2, 3 and 4.", at_least=0, at_most=1)
    prior: float = df.setting(1.0, "Both parameters of the Beta prior.", above=0)

    def categories(self) -> dict[str, bool]:
        return GRADES

    def update(self, trials: df.Trials) -> df.Belief:
        second, fourth = trials.counts["grade 2"], trials.counts["grade 4"]
        counts = (second, trials.y - fourth, fourth)
        total = sum(score * count for score, count in zip(self.scores, counts, strict=True))
        return df.BetaBelief(trials.n, np.asarray(total), self.prior, self.prior)

    def default_selection(self) -> df.Selection:
        return df.IsotonicSelection(attrs.evolve(self, prior=0.05), weights="inverse-variance")


def graded_boin(scores: tuple[float, float, float] = (1 / 3, 2 / 3, 1)) -> df.Design:
    """BOIN on the mean score. Scores of 0, 1 and 1 make it BOIN itself."""
    return df.Design(posterior=MeanScore(scores), rule=df.Boin())


if __name__ == "__main__":
    # The target is a mean score for the graded design. Metrics judge both by the true DLT rates.
    designs = {"boin": "boin", "graded": graded_boin()}
    plan, truth = df.TrialPlan(target=0.3), [0.05, 0.15, 0.3, 0.45, 0.6]
    print(df.compare(designs, plan, truth, outcomes=Graded(), method="simulate"))
