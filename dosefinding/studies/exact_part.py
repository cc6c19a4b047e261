"""One design's exact figures for some scenarios under one plan."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from dosefinding.core.arrays import Array, blocks
from dosefinding.core.ends import Endings, is_in_key, is_overdose, true_mtd
from dosefinding.core.interfaces import Metric
from dosefinding.core.plan import TrialPlan
from dosefinding.core.scenario import Scenario
from dosefinding.designs.design import Design
from dosefinding.engines.exact import Likelihood, TooManyStates, endings, enumerate_states
from dosefinding.studies.measures import (
    BY_LEVEL,
    Distribution,
    Ratio,
    all_measures,
    by_level,
    distributions,
    measure,
    truth_at,
    truth_with_mtd,
)

_CELLS = 1 << 21  # probabilities held at once


@attrs.frozen(eq=False)
class ExactPart:
    """Its result is empty if the states pass the budget. Otherwise `sums` has shape
    (scenarios, measures, 2): expected numerators and denominators, NaN where one does not apply.
    """

    name: str
    design: Design
    plan: TrialPlan
    scenarios: tuple[Scenario, ...]
    metrics: Mapping[str, Metric]
    margin: float
    budget: int

    def run(self, tick: Callable[[float], None]) -> dict[str, Array]:
        """Enumerate once, and weigh the end states by each scenario."""
        try:
            states = enumerate_states(self.design, self.plan, self.budget, lambda x: tick(x / 2))
        except TooManyStates:
            return {}
        rates = np.array([scenario.truth for scenario in self.scenarios])
        sums = np.zeros((len(rates), len(self.metrics) + len(BY_LEVEL) * rates.shape[1], 2))
        spreads: dict[str, Distribution] = {}
        done = 0
        for ends, ways in endings(self.design, states):
            likelihood = Likelihood.of(ends.trials, ways)
            if ends.can_insert:
                self._on_own_grids(ends, likelihood, sums, spreads)
            else:
                self._on_shared_grid(ends, likelihood, rates, sums)
            done += len(ways)
            tick(0.5 + done / len(states.ways) / 2)
        tables = {name: spread.table for name, spread in spreads.items()}
        return {"sums": sums, "states": np.array(done), **tables}

    def _on_own_grids(
        self, ends: Endings, likelihood: Likelihood, sums: Array, spreads: dict[str, Distribution]
    ) -> None:
        doses = np.broadcast_to(ends.trials.doses, ends.trials.y.shape)
        values, place = np.unique(doses.T.ravel(), return_inverse=True)
        for index, scenario in enumerate(self.scenarios):
            rates = scenario.rate_at(values)[place].reshape(doses.T.shape).T
            chance = likelihood.on_own_grids(rates)
            truth = truth_at(ends, rates, np.array(scenario.truth), self.margin)
            for row, found in enumerate(all_measures(self.metrics, ends, truth)):
                sums[index, row] += _expected(found, chance)
            for name, spread in distributions(ends, chance, 0).items():
                key = f"{index}:{name}"
                spreads[key] = spreads.get(key, Distribution()) + spread

    def _on_shared_grid(
        self, ends: Endings, likelihood: Likelihood, rates: Array, sums: Array
    ) -> None:
        """Each distinct column of values is built once, and all meet in one matrix product."""
        target, grid = self.plan.required_target(), self.plan.grid
        mtd = true_mtd(rates, target, self.margin)
        facts = {
            "mtd": [mtd + 1],
            "overdose": list(is_overdose(rates, target, self.margin).T),
            "in_key": list(is_in_key(rates, target, self.margin).T),
        }
        columns: list[Array] = [np.ones(len(ends))]
        where = np.zeros(sums.shape, np.intp)
        one_by_one = []

        def add(values: Array | None) -> int:
            if values is None:
                return 0
            if values is not ends.sample_size:
                columns.append(values)
                return len(columns) - 1
            return 1

        columns.append(ends.sample_size)
        for row, (name, metric) in enumerate(self.metrics.items()):
            left = np.arange(len(rates))
            while len(left):
                first = left[0]
                truth = truth_with_mtd(ends, rates[first, None], grid, mtd[first], self.margin)
                found = measure(name, metric, ends, truth)
                if "rates" in truth._read:
                    one_by_one.append((row, name, metric, set(left.tolist())))
                    where[left, row] = -1
                    break
                same = np.ones(len(left), bool)
                for fact in (column for read in truth._read for column in facts[read]):
                    same &= fact[left] == fact[first]
                if found is None:
                    sums[left[same], row] = np.nan
                else:
                    where[left[same], row] = [add(part) for part in found]
                left = left[~same]
        for row, values in enumerate(by_level(ends), len(self.metrics)):
            where[:, row, 0] = add(values)

        matrix = np.array(columns, float)
        for some in blocks(len(rates), max(_CELLS // len(ends), 1)):
            chance = likelihood.on_shared_grid(rates[some])
            means = np.pad(chance @ matrix.T, ((0, 0), (0, 1)))
            sums[some] += means[np.arange(len(some))[:, None, None], where[some]]
            for row, name, metric, wanted in one_by_one:
                for index, weights in zip(some.tolist(), chance, strict=True):
                    if index in wanted:
                        truth = truth_with_mtd(
                            ends, rates[index, None], grid, mtd[index], self.margin
                        )
                        sums[index, row] += _expected(measure(name, metric, ends, truth), weights)


def _expected(found: Ratio | None, chance: Array) -> list[float]:
    if found is None:
        return [np.nan, np.nan]
    return [float(chance.sum() if part is None else chance @ part) for part in found]
