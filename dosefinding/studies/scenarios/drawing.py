"""The kinds of random scenario that a command or a study file can ask for."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from dosefinding.core.errors import InputError
from dosefinding.core.inputs.settings import checked
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.studies.limits import Undrawn
from dosefinding.studies.scenarios.curves import random_curves
from dosefinding.studies.scenarios.responses import random_efficacy
from dosefinding.studies.scenarios.sets import COUNTS, levels_of, random_scenarios


@attrs.frozen
class RandomKind:
    """A function that draws scenarios, its keywords, and any reason to refuse two drugs."""

    draw: Callable[..., Any]
    keywords: tuple[str, ...]
    why_one_drug: str = ""


RANDOM_KINDS = {
    "random": RandomKind(random_scenarios, ("levels", "target", "seed", "as_published")),
    "random_curves": RandomKind(
        random_curves,
        ("doses", "target", "seed", "families"),
        "random_curves are for one drug, and the plan has two: give scenarios for its grid, "
        "or plan one drug.",
    ),
    "random_efficacy": RandomKind(
        random_efficacy,
        ("levels", "target", "seed", "shapes", "correlation"),
        "random_efficacy is given for two drugs: responses are for one drug only; plan one drug, "
        "or leave it out.",
    ),
}


def undrawn(name: str, given: Mapping[str, Any], plan: TrialPlan) -> Undrawn:
    """Scenarios of one kind. `given` has their number under the kind's name, and any arguments.

    The plan gives the target, and the levels or the doses, unless they are given.
    """
    kind = RANDOM_KINDS[name]
    arguments = {key: given[key] for key in kind.keywords if key in given}
    if "target" not in arguments:
        arguments["target"] = plan.required_target()
    if (grid := kind.keywords[0]) not in arguments:
        if plan.two_drugs and kind.why_one_drug:
            raise InputError(kind.why_one_drug, name)
        arguments[grid] = plan.doses if grid == "doses" else levels_of(plan)
    count = checked(name, given[name], int, COUNTS)
    return Undrawn(count, lambda: kind.draw(count, **arguments))
