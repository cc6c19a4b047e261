"""The scenarios that whole trials run under, made to fit a design and its plan."""

from collections.abc import Mapping

import attrs
import numpy as np

from dosefinding.components.outcomes import InstantOutcomes, TimeToEvent
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import RESPONSES
from dosefinding.core.planning.scenario import Scenario
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import Simulated, simulate
from dosefinding.testing.trials.plans import Setup

_INSTANT = InstantOutcomes()
SLOW = TimeToEvent(window=1, accrual=0.5, arrivals="fixed")
"""Each patient is ascertained before the next arrives."""
BUSY = TimeToEvent(window=1, accrual=4)
"""Most looks have pending patients."""


@attrs.frozen
class _EveryCategory(OutcomeModel):
    """Another model's times, with chances for the categories that a design counts.

    Those that are DLTs share the true rate. The others share as much again, where there is room.
    """

    times: OutcomeModel
    kinds: OutcomeKinds

    @property
    def follow_up(self) -> float:
        return self.times.follow_up

    def onset(self, tolerance: Array, rate: Array) -> Array:
        return self.times.onset(tolerance, rate)

    def gaps(self, uniform: Array) -> Array:
        return self.times.gaps(uniform)

    def category_chances(self, scenario: Scenario) -> Mapping[str, Array]:
        rates = np.array(scenario.truth)
        chances = dict(self.times.category_chances(scenario))
        rooms = {
            True: rates - chances.get("B", 0),
            False: np.minimum(rates / 4, 1 - rates - chances.get("E", 0)),
        }
        own = {
            n: t
            for n, t in zip(self.kinds.names, self.kinds.toxic, strict=True)
            if n not in chances
        }
        return chances | {
            name: rooms[toxic] / [*own.values()].count(toxic) for name, toxic in own.items()
        }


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
    efficacy: Array | None = None,
) -> Conditions:
    """A scenario with all that a setup counts. By default, both kinds of rate rise smoothly."""
    plan, names = setup.plan, set(setup.kinds.names)
    rates = true_rates(plan, plan.grid) if rates is None else rates
    efficacy = np.linspace(0.25, 0.6, len(rates)) if efficacy is None else efficacy
    scenario = Scenario(
        rates.reshape(plan.shape).tolist(),
        doses=plan.doses,
        doses_b=plan.doses_b,
        efficacy=tuple(efficacy.tolist()) if names & RESPONSES.keys() else None,
    )
    outcomes = _EveryCategory(times, setup.kinds) if names - RESPONSES.keys() else times
    return Conditions(scenario, plan, outcomes)


def simulate_trials(setup: Setup, conditions: Conditions, seed: int, count: int) -> Simulated:
    """The first trials of a comparison with the same seed."""
    patients = Patients.draw(seed, conditions.scenario, 0, count, sum(setup.schedule))
    return simulate(setup.design, conditions, patients)


def rates_text(scenario: Scenario) -> str:
    """A scenario in a message, as the options --truth and --efficacy take it."""

    def typed(rates: tuple[float, ...]) -> str:
        rows = np.reshape(rates, scenario.shape or (1, -1))
        return ";".join(",".join(f"{rate:.3g}" for rate in row) for row in rows)

    responses = f" and response rates {typed(scenario.efficacy)}" if scenario.efficacy else ""
    return f"true rates {typed(scenario.truth)}{responses}"
