"""The scenarios that trials run under, made up to fit a plan and the endpoints that are read."""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from dosefinding.components.outcomes import InstantOutcomes, TimeToEvent
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import Endpoint, OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.design import traits
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import Simulated, simulate
from dosefinding.testing.trials.plans import Setup

_INSTANT = InstantOutcomes()
SLOW = TimeToEvent(window=1, accrual=0.5, arrivals="fixed")
"""Each patient is ascertained before the next arrives."""
BUSY = TimeToEvent(window=1, accrual=4)
"""Most looks have pending patients."""
_LEAST_MEAN = 0.01  # a number on the log scale is positive


def binary_endpoint(kinds: OutcomeKinds) -> Endpoint | None:
    """The endpoint whose truth is a rate. A response may be among another's categories."""
    if RESPONSE.categories.keys() & set(kinds.names):
        return RESPONSE
    return kinds.binary


def made_up_values(means: Array, uniform: Array) -> Array:
    """Log-normal results around their means, for a design that is given no outcome model."""
    return np.asarray(means * np.exp(0.4 * special.ndtri(uniform)))


@attrs.frozen
class _EveryEndpoint(OutcomeModel):
    """One model's times, with the results of the user's model, or else with made-up ones."""

    times: OutcomeModel
    given: OutcomeModel | None
    kinds: OutcomeKinds

    @property
    def follow_up(self) -> float:
        return self.times.follow_up

    def onset(self, tolerance: Array, rate: Array) -> Array:
        return self.times.onset(tolerance, rate)

    def gaps(self, uniform: Array) -> Array:
        return self.times.gaps(uniform)

    def values(self, endpoint: Endpoint, means: Array, tolerance: Array, uniform: Array) -> Array:
        if self.given is None:
            return made_up_values(means, uniform)
        return self.given.values(endpoint, means, tolerance, uniform)

    def category_chances(self, scenario: Scenario) -> Mapping[str, Array]:
        """Categories that are DLTs share the true rate, and the others a quarter as much."""
        counted, rates = self.kinds.counted, np.array(scenario.truth)
        chances = dict((self.given or self.times).category_chances(scenario))
        if self.given is not None or counted is None or counted.kind == "binary":
            return chances
        for is_dlt, room in ((False, 1 - rates), (True, rates)):
            names = [name for name, toxic in counted.categories.items() if toxic == is_dlt]
            own = [name for name in names if name not in chances]
            left = room - sum(chances.get(name, 0) for name in names)
            if not (is_dlt or counted.complete):
                left = np.minimum(rates / 4, left)
            chances |= {name: left / len(own) for name in own}
        return chances


def true_rates(plan: TrialPlan, doses: Array) -> Array:
    """A smooth curve, or surface, that meets the target among the middle doses."""
    if plan.two_drugs:
        place = np.broadcast_to(plan.space.positions.mean(axis=0), doses.shape)
    else:
        place = plan.position(doses)
    odds = plan.required_target() / (1 - plan.required_target())
    rates: Array = 1 - 1 / (1 + odds * np.exp(np.clip(3 * (place - 0.4), -30, 30)))
    return rates


def conditions_for(
    setup: Setup,
    times: OutcomeModel = _INSTANT,
    rates: Array | None = None,
    benefit: Array | None = None,
) -> Conditions:
    """A scenario with a truth for each endpoint. By default they all rise smoothly.

    `times` is for a design that looks before all outcomes are known; any other has them at once.
    `benefit` is a binary endpoint's rate. A number's mean is the true DLT rate, so that a design
    that takes the plan's target for a mean score has the same MTD.
    """
    plan, binary = setup.plan, binary_endpoint(setup.kinds)
    rates = true_rates(plan, plan.grid) if rates is None else rates
    means = {one.name: np.maximum(rates, _LEAST_MEAN).tolist() for one in setup.kinds.numbers}
    if binary is not None:
        benefit = np.linspace(0.25, 0.6, len(rates)) if benefit is None else benefit
        means[binary.name] = benefit.tolist()
    efficacy, truth = means.pop(RESPONSE.name, None), rates.reshape(plan.shape).tolist()
    scenario = Scenario(
        truth, doses=plan.doses, doses_b=plan.doses_b, efficacy=efficacy, means=means
    )
    times = times if traits(setup.design).looks_early else _INSTANT
    return Conditions(scenario, plan, _EveryEndpoint(times, setup.outcomes, setup.kinds))


def simulate_trials(setup: Setup, conditions: Conditions, seed: int, count: int) -> Simulated:
    """The first trials of a comparison with the same seed."""
    patients = Patients.draw(seed, conditions.scenario, 0, count, sum(setup.schedule))
    return simulate(setup.design, conditions, patients)


def rates_text(scenario: Scenario) -> str:
    """A scenario in a message, as the options --truth and --efficacy take it."""
    named = {"true rates": scenario.truth, "response rates": scenario.efficacy}
    named |= {f"true {name}": values for name, values in scenario.means.items()}

    def typed(values: tuple[float, ...]) -> str:
        rows = np.reshape(values, scenario.shape or (1, -1))
        return ";".join(",".join(f"{value:.3g}" for value in row) for row in rows)

    return " and ".join(f"{name} {typed(values)}" for name, values in named.items() if values)
