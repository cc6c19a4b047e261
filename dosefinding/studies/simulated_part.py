"""One block of simulated trials of one scenario, for several designs on the same patients."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from dosefinding.core.arrays import Array
from dosefinding.designs.design import Design
from dosefinding.engines.patients import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.engines.world import World
from dosefinding.studies.measures import Distribution, Measures, Ratio, distributions
from dosefinding.studies.progress import portion


@attrs.frozen(eq=False)
class SimulatedPart:
    """Its result adds to other blocks' by `merge`.

    `sums` has shape (designs, measures, 2): summed numerators and denominators, NaN where one does
    not apply. `products` has shape (measures, designs, 2, designs, 2): their summed products,
    which give standard errors and paired ones.
    """

    name: str
    designs: tuple[Design, ...]
    world: World
    measures: Measures
    seed: int
    block: int
    trials: int

    def run(self, tick: Callable[[float], None]) -> dict[str, Array]:
        """Simulate the block."""
        world, plan = self.world, self.world.plan
        most = max(sum(design.schedule(plan)) for design in self.designs)
        patients = Patients.draw(self.seed, world.scenario, self.block, self.trials, most)
        measured: list[tuple[list[Ratio | None], Array]] = []
        result = {}
        for index, design in enumerate(self.designs):
            told = portion(tick, index / len(self.designs), 1 / len(self.designs))
            run = simulate(design, world, patients, tally=self.measures.tally(design), tick=told)
            measured.append(
                (self.measures.of(run.ends, world.truth(run.ends.trials, run.rates)), run.row)
            )
            weights = np.bincount(run.row, minlength=len(run.ends))
            for name, spread in distributions(run.ends, weights, world.outcomes.follow_up).items():
                result[f"{index}:{name}"] = spread.table

        return _summed(measured) | result


def _summed(measured: list[tuple[list[Ratio | None], Array]]) -> dict[str, Array]:
    """Sums and products over the trials, from each design's values and each trial's row of them."""
    count, measures = len(measured), len(measured[0][0])
    sums, products = np.empty((count, measures, 2)), np.empty((measures, count, 2, count, 2))
    weights = [np.bincount(row).astype(float) for _, row in measured]
    for column in range(measures):
        values = [
            _pair(found[column], len(w)) for (found, _), w in zip(measured, weights, strict=True)
        ]
        if count > 1:
            paired = np.vstack(
                [one.take(row, axis=1) for one, (_, row) in zip(values, measured, strict=True)]
            )
            products[column] = (paired @ paired.T).reshape(count, 2, count, 2)
        # A design's own figures come from its end states, so no other design can change a digit.
        for index, (own, weight) in enumerate(zip(values, weights, strict=True)):
            weighted = own * weight
            sums[index, column] = weighted.sum(axis=1)
            products[column, index, :, index] = weighted @ own.T
    return {"sums": sums, "products": products}


def _pair(found: Ratio | None, states: int) -> Array:
    """A figure's numerator and denominator in each end state."""
    top, bottom = found or (None, None)
    pair = np.empty((2, states))
    pair[0], pair[1] = np.nan if top is None else top, 1 if bottom is None else bottom
    return pair


def merge(total: dict[str, Array], block: Mapping[str, Array]) -> dict[str, Array]:
    """The sums of two sets of blocks."""
    if not total:
        return dict(block)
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
