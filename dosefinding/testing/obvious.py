"""A design finds an MTD that is plain to see."""

import numpy as np

from dosefinding.core.numerics.arrays import pick
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.testing.plans import Setup
from dosefinding.testing.violations import Violation
from dosefinding.testing.worlds import rates_text, world_of

_TRIALS = 200
_LEAST = 1 / 3
_COHORTS_A_STEP = 4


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
        world = world_of(setup, rates=rates, efficacy=np.where(side < 0, 0.0, 0.8))
        patients = Patients.draw(seed, world.scenario, 0, _TRIALS, sum(schedule))
        run = simulate(setup.design, world, patients)
        level = np.maximum(run.ends.selected, 0)
        if run.ends.can_insert:
            dose = pick(run.ends.trials.doses, level)
            low, high = plan.grid[side < 0].max(), plan.grid[side > 0].min(initial=np.inf)
            right = (dose > low) & (dose < high)
        else:
            right = side[level] == 0
        found = (right & run.ends.has_selection)[run.row].mean()
        count += _TRIALS
        if found < _LEAST:
            wanted = " or ".join(map(plan.name_of, np.flatnonzero(side == 0).tolist()))
            given = run.ends.trials.enrolled[:, : len(side)][run.row][:, side == 0].any(axis=1)
            raise Violation(
                f"With {rates_text(world.scenario)}, {found:.0%} of {_TRIALS} trials select "
                f"{wanted}, and at least a third should. {given.mean():.0%} reach it."
            )
    return count
