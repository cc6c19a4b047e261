"""The exact engine and the simulator describe the same trials."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import special

from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.engines.exact import Likelihood, TooManyStates, endings, enumerate_states
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.testing.plans import Setup
from dosefinding.testing.violations import Violation
from dosefinding.testing.worlds import SLOW, rates_text, world_of

_TRIALS = 4000
_FALSE_ALARM = 1e-9
_BUDGET = 50_000
_ROUNDING = 1e-12


def _features(ends: Endings) -> Iterator[tuple[str, Array]]:
    """Whole numbers that sum up each trial, by the words for one of their values."""
    trials = ends.trials
    yield "select nothing", np.where(ends.selected < 0, 1, -1)
    for level in range(trials.width):
        yield f"select {trials.plan.name_of(level)}", np.where(ends.selected == level, 1, -1)
    yield "stop for toxicity", np.where(ends.stop == Stop.TOXICITY, 1, -1)
    yield "stop early", np.where(ends.stop == Stop.EARLY, 1, -1)
    yield "stop with no dose worth giving", np.where(ends.stop == Stop.NO_DOSE, 1, -1)
    for name, table in trials.counts.items():
        yield f"have {{}} patients with the outcome {name}", table.sum(axis=1)
    yield "end with {} doses", trials.size
    yield "have {} DLTs", trials.y.sum(axis=1)
    for level, dose in enumerate(trials.plan.grid):
        patients = (trials.enrolled * (trials.doses == dose)).sum(axis=1)
        yield f"treat {{}} patients at planned {trials.plan.name_of(level)}", patients


def _add_up(totals: dict[str, float], ends: Endings, weights: Array) -> None:
    for words, values in _features(ends):
        for value in np.unique(values[values >= 0]).tolist():
            event = words.replace("{}", str(value))
            totals[event] += float(weights[values == value].sum())


def compare_engines(setup: Setup, seed: int) -> int:
    """Raise a `Violation` if they disagree. Returns the trials simulated: 0 if too large to tell.

    If they agree, each event's count among the simulated trials is binomial with its exact
    probability. Both tails are tested exactly, with Bonferroni's correction, so a false alarm has
    a probability of at most `_FALSE_ALARM`.
    """
    design, plan = setup.design, setup.plan
    # With nobody pending, a design that looks early must match its complete-data form.
    world = world_of(setup, SLOW) if design._looks_early else world_of(setup)
    scenario = world.scenario
    try:
        states = enumerate_states(design, plan, _BUDGET, hasty=True)
    except TooManyStates:
        return 0
    exact: dict[str, float] = defaultdict(float)
    for ends, ways in endings(design, states):
        grid, likelihood = ends.trials.grid, Likelihood.of(ends.trials, ways, design._outcome_kinds)
        if grid is None:
            _add_up(
                exact,
                ends,
                likelihood.on_shared_grid(world.chances(design._outcome_kinds)[None])[0],
            )
        else:
            _add_up(exact, ends, likelihood.on_own_grids(scenario.rate_at(grid)))

    patients = Patients.draw(seed, scenario, 0, _TRIALS, sum(setup.schedule))
    simulated = simulate(design, world, patients)
    counts: dict[str, float] = defaultdict(float)
    _add_up(counts, simulated.ends, np.bincount(simulated.row, minlength=len(simulated.ends)))

    def tail(event: str) -> float:
        count, chance = round(counts[event]), np.clip(exact[event], _ROUNDING, 1 - _ROUNDING)
        return float(
            min(special.bdtr(count, _TRIALS, chance), special.bdtrc(count - 1, _TRIALS, chance))
        )

    events = sorted(exact.keys() | counts.keys())
    worst = min(events, key=tail)
    if tail(worst) < _FALSE_ALARM / (2 * len(events)):
        raise Violation(
            f"With {rates_text(scenario)}, "
            f"{exact[worst]:.2%} of trials {worst} by the exact engine, but "
            f"{counts[worst] / _TRIALS:.2%} of {_TRIALS:,} simulated ones do."
        )
    return _TRIALS
