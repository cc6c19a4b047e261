"""Sets of scenarios: registered ones, and random ones."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dosefinding.core.errors import bad, unknown
from dosefinding.core.inputs.notation import read_shape, shape_text
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import MAX_LEVELS, TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.registry import registry
from dosefinding.output.reading import Reading
from dosefinding.studies.limits import MAX_SCENARIOS
from dosefinding.studies.scenarios.random_grids import draw_grids

COUNTS = Bounds(at_least=1, at_most=MAX_SCENARIOS)
SEEDS = Bounds(at_least=0, below=2**63)
_LEVELS = Bounds(at_least=1, at_most=MAX_LEVELS)
_KEY = 0.05
_GAPS = (0.05, 0.3)
_TRIES = 100
_BATCH = 64
_PATIENCE = 2_000


class ScenarioSet(tuple[Scenario, ...]):
    """Scenarios that remember what a study file would say to get them again, or their file."""

    source: str | Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    read: Reading | None = None

    @classmethod
    def of(cls, scenarios: Iterable[Scenario], source: str | Mapping[str, Any]) -> "ScenarioSet":
        """The scenarios that came from a source."""
        found = cls(scenarios)
        found.source = source
        return found


def gather(groups: Sequence[Sequence[Scenario]]) -> dict[str, Any]:
    """The fields of a `Study` that hold some groups of scenarios, their sources and their files."""
    scenarios: list[Scenario] = []
    sources: list[object] = []
    for group in groups:
        scenarios += group
        sources += [group.source] if isinstance(group, ScenarioSet) and group.source else group
    read = tuple(group.read for group in groups if isinstance(group, ScenarioSet) and group.read)
    return {"scenarios": tuple(scenarios), "sources": tuple(sources), "read": read}


def named_scenarios(name: str) -> ScenarioSet:
    """A registered set."""
    entry = registry().find("scenarios", name)
    return ScenarioSet.of(entry.value, entry.name)


def random_scenarios(
    count: int,
    *,
    levels: int | str | tuple[int, ...],
    target: float,
    seed: int = 0,
    as_published: bool = False,
) -> tuple[Scenario, ...]:
    """Random increasing scenarios, whose MTD is equally likely to be at each level.

    The MTD's rate is within 0.05 of the target, and its gaps to its neighbours are between 0.05
    and 0.3. `as_published` draws the level again after a failure, as the tables of Zhao, Shi and
    Xu (2026) did, which favours low levels. A larger count extends the same list.

    With `levels="3x5"` they are grids for two drugs, in which one cell has the target's own rate.

    Args:
        count: How many scenarios to draw.
        levels: The number of dose levels, or a grid such as "3x5".
        target: The target DLT rate.
        seed: Fixes the draws.
        as_published: Whether to draw as the published tables did. It is for one drug only.

    Returns:
        A tuple of `Scenario`s, named by their numbers from 1.

    Raises:
        InputError: If an argument is out of range or unknown.

    >>> grid = random_scenarios(1, levels="2x3", target=0.3)[0]
    >>> grid.shape, 0.3 in grid.truth
    ((2, 3), True)
    """
    count = checked("random", count, int, COUNTS)
    given: Any = read_shape(levels)
    grid = TrialPlan(levels=tuple(given)) if isinstance(given, tuple | list) else None
    shape = grid.shape if grid else (checked("levels", given, int, _LEVELS),)
    target = checked("target", target, float, Bounds(above=0, below=1))
    seed = checked("seed", seed, int, SEEDS)
    as_published = checked("as_published", as_published, bool)
    if grid and as_published:
        raise bad("as_published", True, "random grids are drawn in one way only; leave it out")
    truths: list[Any] = []
    for batch in range(-(-count // _BATCH)):
        key = (*shape, round(target * 1e9), batch)
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        if grid:
            truths += draw_grids(generator, grid.space, target, _BATCH).reshape(-1, *shape).tolist()
        else:
            truths += _draw(generator, shape[0], target, as_published).tolist()
    source = {"random": count, "levels": levels_of(grid) if grid else shape[0]}
    source |= {"target": target, "seed": seed} | ({"as_published": True} if as_published else {})
    scenarios = (Scenario(rates, str(row), target) for row, rates in enumerate(truths[:count], 1))
    return ScenarioSet.of(scenarios, source)


def chosen(field: str, noun: str, given: str | Sequence[str], among: Collection[str]) -> list[str]:
    """The kinds of curve that an argument names."""
    names = [name.strip().lower() for name in checked(field, given, tuple[str, ...])]
    if not names:
        raise bad(field, given, f"name some of {', '.join(among)}, or leave it out")
    for name in names:
        if name not in among:
            raise unknown(noun, name, among, field=field)
    return names


def levels_of(plan: TrialPlan) -> int | str:
    """A plan's levels as `random_scenarios` and study files take them."""
    return shape_text(plan.shape) if plan.two_drugs else len(plan.grid)


def _draw(generator: np.random.Generator, levels: int, target: float, redraw: bool) -> Array:
    truths = np.empty((_BATCH, levels))
    mtd = generator.integers(levels, size=_BATCH)
    left = np.arange(_BATCH)
    for _ in range(_PATIENCE):
        level = mtd[left]
        bound = target + (1 - target) * generator.beta(np.maximum(levels - 1 - level, 0.5), 1)
        rates = generator.random((len(left), _TRIES, levels)) * bound[:, None, None]
        rates.sort(axis=2)
        good = _acceptable(rates, level, target)
        found = good.any(axis=1)
        truths[left[found]] = rates[found, good[found].argmax(axis=1)]
        left = left[~found]
        if not len(left):
            return truths
        if redraw:
            mtd[left] = generator.integers(levels, size=len(left))
    fix = (
        f"no random scenario was found with its MTD at level {mtd[left[0]] + 1} for a target of "
        f"{target:g}; use fewer levels or a less extreme target"
    )
    raise bad("levels", levels, fix)


def _acceptable(rates: Array, level: Array, target: float) -> Array:
    rows, top = np.arange(len(level)), rates.shape[2] - 1
    here = rates[rows, :, level]
    good: Array = np.abs(here - target) < _KEY
    for step in (-1, 1):
        neighbour = rates[rows, :, np.clip(level + step, 0, top)]
        gap = np.abs(neighbour - here)
        fits = (gap > _GAPS[0]) & (gap < _GAPS[1]) & (abs(neighbour - target) > abs(here - target))
        good &= fits | ((level + step < 0) | (level + step > top))[:, None]
    return good
