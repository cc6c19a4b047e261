"""Random scenarios with response rates that rise, level off or peak."""

from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.core.errors import bad, warn
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.scenario import Scenario
from dosefinding.studies.scenarios.sets import COUNTS, SEEDS, ScenarioSet, chosen, random_scenarios

_FEWEST_LEVELS = {"rising": 1, "plateau": 2, "peak": 3}
_HIGHEST = (0.3, 0.8)
_STREAM = 2**32  # beyond any number of levels, so apart from the DLT rates' streams


def random_efficacy(
    count: int,
    *,
    levels: int,
    target: float,
    seed: int = 0,
    shapes: str | Sequence[str] | None = None,
    correlation: float = 0.0,
) -> tuple[Scenario, ...]:
    """The DLT rates of `random_scenarios`, each with response rates drawn apart from them.

    The `shapes` take turns: by default "rising", "plateau" and "peak", as far as there are levels
    for them. The highest response rate is uniform from 0.3 to 0.8. It is first reached at the top
    level (rising), at any other (plateau), or at any inner one (peak). The other rates are sorted
    uniform numbers under it. A larger count extends the same list.

    Args:
        count: How many scenarios to draw.
        levels: The number of dose levels.
        target: The target DLT rate.
        seed: Fixes the draws.
        shapes: The shapes of response curve to use, by name.
        correlation: The correlation of the two standard normals behind a patient's DLT and
            response.

    Returns:
        A tuple of `Scenario`s, with response rates in `efficacy`.

    Raises:
        InputError: If an argument is out of range or unknown.

    >>> [one.name for one in random_efficacy(3, levels=5, target=0.35)]
    ['1 rising', '2 plateau', '3 peak']
    """
    count = checked("random_efficacy", count, int, COUNTS)
    seed = checked("seed", seed, int, SEEDS)
    correlation = checked("correlation", correlation, float, Bounds(above=-1, below=1))
    toxicity = random_scenarios(count, levels=levels, target=target, seed=seed)
    levels = len(toxicity[0].truth)
    names = _shapes(shapes, levels)
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, levels)))
    scenarios = []
    for row, uniform in enumerate(generator.random((count, levels + 2))):
        one, shape = toxicity[row], names[row % len(names)]
        rates = tuple(_response_rates(shape, uniform).tolist())
        name = f"{one.name} {shape}"
        scenarios.append(attrs.evolve(one, name=name, efficacy=rates, correlation=correlation))
    source = {"random_efficacy": count, "levels": levels, "target": toxicity[0].target}
    source |= {"seed": seed, "correlation": correlation}
    return ScenarioSet.of(scenarios, {**source, "shapes": names})


def correlated(scenarios: Sequence[Scenario], correlation: float | str) -> ScenarioSet:
    """Scenarios with a correlation, unless they have their own. What was read stays with them."""
    rho = checked("correlation", correlation, float, Bounds(above=-1, below=1))
    if own := sum(one.correlation not in (0, rho) for one in scenarios):
        where = f"in {own} of {len(scenarios)} scenarios"
        warn(f"correlation {rho:g} is not used {where}: a scenario's own comes first.")
    found = ScenarioSet(attrs.evolve(one, correlation=one.correlation or rho) for one in scenarios)
    if isinstance(scenarios, ScenarioSet):
        found.read, found.warnings = scenarios.read, scenarios.warnings
    return found


def _shapes(shapes: str | Sequence[str] | None, levels: int) -> list[str]:
    if shapes is None:
        return [name for name, fewest in _FEWEST_LEVELS.items() if levels >= fewest]
    names = chosen("shapes", "shape", shapes, _FEWEST_LEVELS)
    for name in names:
        if levels < _FEWEST_LEVELS[name]:
            fix = f"that needs {_FEWEST_LEVELS[name]} levels, not {levels}; leave it out"
            raise bad("shapes", name, fix)
    return names


def _response_rates(shape: str, uniform: Array) -> Array:
    highest = _HIGHEST[0] + uniform[0] * (_HIGHEST[1] - _HIGHEST[0])
    rates: Array = highest * uniform[2:]
    last, first = len(rates) - 1, int(shape == "peak")
    top = last if shape == "rising" else first + int(uniform[1] * (last - first))
    rates[:top].sort()
    rates[:top:-1].sort()
    rates[top : top + 1 if shape == "peak" else None] = highest
    return rates
