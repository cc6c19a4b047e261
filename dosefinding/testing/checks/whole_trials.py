"""The checks on whole simulated trials: an obvious MTD is found, and the two engines agree."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import special

from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.engines.exact import Likelihood, TooManyStates, endings, enumerate_states
from dosefinding.testing.checks.violations import NotApplicable, Violation
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.scenarios import SLOW, conditions_for, rates_text, simulate_trials

_OBVIOUS = 200  # trials under a scenario with an obvious MTD
_COHORTS_A_STEP = 4
_TRIALS = 4000
_FALSE_ALARM = 1e-9
_BUDGET = 50_000
_ROUNDING = 1e-12


def finds_mtd(setup: Setup, seed: int) -> int:
    """With no DLT under one dose and almost sure ones above it, a third of trials select it.

    That dose is one level above the start, and then two. With two drugs, any cell that many steps
    up will do. It alone brings responses, and a dose inserted beside it counts as finding it.
    """
    plan, schedule = setup.plan, setup.schedule
    height = plan.space.coordinates.sum(axis=0)
    start, count = height[plan.flat_level("start", plan.start)], 0
    for steps in (1, 2):
        if start + steps > height.max() or len(schedule) < _COHORTS_A_STEP * steps:
            break
        side = np.sign(height - start - steps)
        rates = np.choose(side + 1, [0.0, 0.6 * plan.required_target(), 0.95])
        conditions = conditions_for(setup, rates=rates, benefit=np.where(side < 0, 0.0, 0.8))
        run = simulate_trials(setup, conditions, seed, _OBVIOUS)
        level = np.maximum(run.ends.selected, 0)
        if run.ends.can_insert:
            dose = pick(run.ends.trials.doses, level)
            low, high = plan.grid[side < 0].max(), plan.grid[side > 0].min(initial=np.inf)
            right = (dose > low) & (dose < high)
        else:
            right = side[level] == 0
        found = (right & run.ends.has_selection)[run.row].mean()
        count += _OBVIOUS
        if found < 1 / 3:
            wanted = " or ".join(map(plan.name_of, np.flatnonzero(side == 0).tolist()))
            given = run.ends.trials.enrolled[:, : len(side)][run.row][:, side == 0].any(axis=1)
            raise Violation(
                f"With {rates_text(conditions.scenario)}, {found:.0%} of {_OBVIOUS} trials select "
                f"{wanted}, and at least a third should. {given.mean():.0%} reach it."
            )
    return count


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


def engines_agree(setup: Setup, seed: int) -> int:
    """Raise a `Violation` if they disagree. Returns the trials simulated: 0 if too large to tell.

    If they agree, each event's count among the simulated trials is binomial with its exact
    probability. Both tails are tested exactly, with Bonferroni's correction, so a false alarm has
    a probability of at most `_FALSE_ALARM`.
    """
    design, plan = setup.design, setup.plan
    if numbers := ", ".join(endpoint.title for endpoint in setup.kinds.numbers):
        raise NotApplicable(f"The design reads a number ({numbers}), so it has no exact form.")
    # With nobody pending, a design that looks early must match its complete-data form.
    conditions = conditions_for(setup, SLOW)
    scenario = conditions.scenario
    try:
        states = enumerate_states(design, plan, _BUDGET, hasty=True)
    except TooManyStates:
        return 0
    exact: dict[str, float] = defaultdict(float)
    for ends, ways in endings(design, states):
        likelihood = Likelihood.of(ends.trials, ways, setup.kinds)
        if ends.trials.grid is None:
            chances = likelihood.on_shared_grid(conditions.chances(setup.kinds)[None])[0]
        else:
            chances = likelihood.on_own_grids(scenario.rate_at(ends.trials.grid))
        _add_up(exact, ends, chances)

    simulated = simulate_trials(setup, conditions, seed, _TRIALS)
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
