"""One block of simulated trials of one scenario, for several designs on the same patients."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array
from dosefinding.designs.design import Design
from dosefinding.engines.conditions import Conditions
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.studies.measures import Distribution, Measures, Ratio, distributions
from dosefinding.studies.results.each_trial import TrialBlock, selected_levels
from dosefinding.studies.running.progress import Tick, portions


@attrs.frozen(eq=False)
class SimulatedPart:
    """Its result adds to other blocks' by `merge`.

    `sums` has shape (designs, measures, 2): summed numerators and denominators, NaN where one does
    not apply. `products` has shape (measures, designs, 2, designs, 2): their summed products,
    which give standard errors and paired ones. With `keeps`, `kept` has a `TrialBlock` for each
    design, and is taken out before merging. `places` number each design and the scenario.
    """

    name: str
    places: Sequence[tuple[int, int]]
    designs: tuple[Design, ...]
    conditions: Conditions
    measures: Measures
    seed: int
    block: int
    trials: int
    keeps: bool

    def run(self, tick: Tick) -> dict[str, Any]:
        """Simulate the block."""
        conditions, plan = self.conditions, self.conditions.plan
        most = max(sum(design.schedule(plan)) for design in self.designs)
        patients = Patients.draw(self.seed, conditions.scenario, self.block, self.trials, most)
        measured: list[tuple[list[Ratio | None], Array]] = []
        result: dict[str, Any] = {"kept": []} if self.keeps else {}
        for index, (design, told) in enumerate(portions(tick, self.designs)):
            kinds = self.measures.kinds(design)
            run = simulate(design.for_simulation(), conditions, patients, kinds=kinds, tick=told)
            found = self.measures.of(run.ends, conditions.truth(run.ends.trials, run.rates))
            measured.append((found, run.row))
            if self.keeps:
                ends = selected_levels(run.ends), run.ends.stop
                result["kept"].append(TrialBlock(np.ones(self.trials), run.row, *ends, found))
            weights = np.bincount(run.row, minlength=len(run.ends))
            spreads = distributions(run.ends, weights, conditions.outcomes.follow_up)
            result |= {f"{index}:{name}": spread.table for name, spread in spreads.items()}
        return _summed(measured) | result


def _summed(measured: list[tuple[list[Ratio | None], Array]]) -> dict[str, Array]:
    """Sums and products over the trials, from each design's values and each trial's row of them."""
    count, measures = len(measured), len(measured[0][0])
    sums, products = np.empty((count, measures, 2)), np.empty((measures, count, 2, count, 2))
    weights = [np.bincount(row).astype(float) for _, row in measured]
    paired = np.empty((count, 2, len(measured[0][1])))
    flat = paired.reshape(2 * count, -1)
    for column in range(measures):
        if count > 1:
            for index, (found, row) in enumerate(measured):
                top, bottom = found[column] or (None, None)
                paired[index, 0] = np.nan if top is None else top.take(row)
                paired[index, 1] = 1 if bottom is None else bottom.take(row)
            products[column] = (flat @ flat.T).reshape(count, 2, count, 2)
        # A design's own figures come from its end states, so no other design can change a digit.
        for index, (found, _) in enumerate(measured):
            own = _moments(found[column], weights[index], len(flat[0]))
            sums[index, column], products[column, index, :, index] = own[0], own[1:]
    return {"sums": sums, "products": products}


def _moments(found: Ratio | None, weight: Array, trials: int) -> list[list[float]]:
    """The weighted sums of a numerator and a denominator, and then of their products."""
    if found is None:
        return [[np.nan, trials], [np.nan, np.nan], [np.nan, trials]]
    top, bottom = found
    weighted = top * weight
    total, square = weighted.sum(), weighted @ top
    if bottom is None:
        return [[total, trials], [square, total], [total, trials]]
    both, below = weighted @ bottom, bottom * weight
    return [[total, below.sum()], [square, both], [both, below @ bottom]]


def merge(total: dict[str, Array], block: Mapping[str, Array]) -> dict[str, Array]:
    """The sums of two sets of blocks."""
    return {
        key: (Distribution(table) + Distribution(block[key])).table
        if ":" in key
        else table + block[key]
        for key, table in total.items()
    }


def standard_errors(sums: Array, products: Array, trials: int) -> tuple[Array, Array]:
    """Errors of each figure, (designs, measures), and of each difference, (designs, designs, ...).

    A ratio R = sum(a) / sum(b) varies as the mean of (a - R b) / mean(b) does.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = sums[..., 0] / sums[..., 1]
        weights = np.stack([np.ones(ratio.shape), -ratio], axis=-1) / sums[..., 1:]
        covariance = np.einsum("ami,maibj,bmj->abm", weights, products, weights)
        covariance *= np.divide(trials, trials - 1)
        own = np.einsum("aam->am", covariance)
        paired = own[:, None] + own[None] - covariance - covariance.transpose(1, 0, 2)
        # What is left of equal values after cancellation is rounding, not variance.
        noise = 1e-12 * ratio**2 / trials
        return (
            np.sqrt(np.where(own <= noise, 0, own)),
            np.sqrt(np.where(paired <= noise[:, None] + noise[None], 0, paired)),
        )
