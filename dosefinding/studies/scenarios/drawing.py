"""The kinds of random scenario that a command or a study file can ask for."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.studies.limits import MAX_SCENARIOS, Undrawn
from dosefinding.studies.scenarios.curves import doses_for_curves, random_curves
from dosefinding.studies.scenarios.responses import levels_for_efficacy, random_efficacy
from dosefinding.studies.scenarios.sets import levels_of, random_scenarios


@attrs.frozen
class RandomKind:
    """A function that draws scenarios, and its arguments besides the target and the seed.

    The plan gives the one named by `grid`, through `grid_of`, unless it is given.
    """

    draw: Callable[..., Any]
    grid: str
    grid_of: Callable[[TrialPlan], Any]
    own: tuple[str, ...]


RANDOM_KINDS = {
    "random": RandomKind(random_scenarios, "levels", levels_of, ("as_published",)),
    "random_curves": RandomKind(random_curves, "doses", doses_for_curves, ("families",)),
    "random_efficacy": RandomKind(
        random_efficacy, "levels", levels_for_efficacy, ("shapes", "correlation")
    ),
}


def undrawn(name: str, given: Mapping[str, Any], plan: TrialPlan) -> Undrawn:
    """Scenarios of one kind. `given` has their number under the kind's name, and any arguments."""
    kind = RANDOM_KINDS[name]
    keys = (kind.grid, "target", "seed", *kind.own)
    arguments = {key: given[key] for key in keys if key in given}
    if "target" not in arguments:
        arguments["target"] = plan.required_target()
    if kind.grid not in arguments:
        arguments[kind.grid] = kind.grid_of(plan)
    count = checked(name, given[name], int, Bounds(at_least=1, at_most=MAX_SCENARIOS))
    return Undrawn(count, lambda: kind.draw(count, **arguments))
