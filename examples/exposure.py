"""BOIN that also reads each patient's drug exposure, and goes no higher than it needs to.

Exposure is a positive number, such as the area under the concentration curve, and is known a
quarter of the way through the DLT window. Its true geometric mean is part of the scenario.
"""

import attrs
import numpy as np
from scipy.special import ndtri

import dosefinding as df

EXPOSURE = df.Endpoint("exposure", "number", window=0.25, log_scale=True)


@attrs.frozen
class LogNormalExposure(df.InstantOutcomes):
    """Exposure is log-normal, and higher in patients who tolerate less."""

    spread: float = df.setting(0.4, "The standard deviation of log exposure.", above=0)

    def values(self, endpoint, means, tolerance, uniform):
        return means * np.exp(self.spread * (0.8 * ndtri(uniform) - 0.6 * ndtri(tolerance)))


@attrs.frozen
class EnoughExposure(df.DecisionRule):
    """Follow BOIN, but do not escalate from a dose whose mean exposure is already enough."""

    enough: float = df.setting(100.0, "The geometric mean exposure that is enough.", above=0)

    def endpoints(self):
        return [EXPOSURE]

    def by_dose(self, look):
        return {"Share of enough": np.exp(look.trials.measured("exposure").mean) / self.enough}

    def decide(self, look):
        is_enough = df.pick(self.by_dose(look)["Share of enough"], look.trials.level) >= 1
        moves = df.Boin().decide(look)
        return np.where(is_enough, np.minimum(moves, df.STAY), moves)

    def explain(self, look):
        share = self.by_dose(look)["Share of enough"][0, look.trials.level[0]]
        return f"{df.Boin().explain(look)} Its exposure is {share:.0%} of what is enough."


exposure_boin = df.Design(rule=EnoughExposure(), name="exposure-boin")

if __name__ == "__main__":
    plan = df.TrialPlan(target=0.3, doses=[10, 20, 40, 80])
    scenario = df.Scenario([0.03, 0.08, 0.15, 0.3], means={"exposure": [30, 60, 120, 240]})
    print(df.compare([exposure_boin, "boin"], plan, scenario, outcomes=LogNormalExposure()))
    outcomes = "3N[exposure=95]N[exposure=140]N[exposure=118]"
    print(df.next_dose(exposure_boin, attrs.evolve(plan, start=3), outcomes))
