"""One design's exact figures for some scenarios under one plan."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.interfaces.right_dose import is_overdose
from dosefinding.core.interfaces.truth import Truth, Withheld, is_in_key
from dosefinding.core.numerics.arrays import TOLERANCE, Array, blocks, distinct, to_bits
from dosefinding.core.state.endings import Endings
from dosefinding.designs.design import Design
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.engines.conditions import Conditions, all_chances, right_doses
from dosefinding.engines.exact import Likelihood, TooManyStates, endings, enumerate_states
from dosefinding.studies.by_dose import by_level
from dosefinding.studies.limits import refuse_many_kept
from dosefinding.studies.measures import Distribution, Measures, Ratio, distributions, measure
from dosefinding.studies.results.each_trial import TrialBlock, selected_levels
from dosefinding.studies.running.progress import Tick, portion

_CELLS = 1 << 21  # probabilities held at once
_COLUMNS = 200
_Keep = Callable[[int, Array, Sequence[Ratio | None]], None]


@attrs.frozen(eq=False)
class ExactPart:
    """If the states pass the budget, its result holds only `certain`: whether they were counted.

    Otherwise `sums` has shape (scenarios, measures, 2): expected numerators and denominators, NaN
    where one does not apply. If `hasty`, it gives up when the states seem bound to pass the budget.
    With `keeps`, `kept` has a list of `TrialBlock`s for each scenario. `places` are the numbers of
    the design and each scenario.
    """

    name: str
    places: Sequence[tuple[int, int]]
    design: Design
    cases: tuple[Conditions, ...]
    measures: Measures
    budget: int
    hasty: bool
    keeps: bool

    def run(self, tick: Tick) -> dict[str, Any]:
        """Enumerate once, and weigh the end states by each scenario."""
        plan, kinds = self.cases[0].plan, self.measures.kinds(self.design)
        try:
            states = enumerate_states(
                self.design, plan, self.budget, portion(tick, 0, 0.5), kinds, self.hasty
            )
        except TooManyStates as excess:
            return {"certain": np.array(excess.certain)}
        if self.keeps:
            refuse_many_kept(len(states) * len(self.cases))
        kept: list[list[TrialBlock]] = [[] for _ in self.cases]
        figures = len(self.measures.metrics) + len(self.measures.by_level) * len(plan.grid)
        sums = np.zeros((len(self.cases), figures, 2))
        spreads: dict[str, Distribution] = defaultdict(Distribution)
        shared = _SharedGrid(self.cases, self.measures, all_chances(self.cases, kinds))
        done = 0
        for ends, ways in endings(self.design, states):
            ends = self.cases[0].with_replacements(ends)
            likelihood = Likelihood.of(ends.trials, ways, kinds)
            keep = _keeper(ends, kept) if self.keeps else None
            if ends.can_insert:
                self._on_own_grids(ends, likelihood, sums, spreads, keep)
            else:
                with naming_the_plugin():
                    shared.add(ends, likelihood, sums, keep)
            done += len(ways)
            tick(0.5 + done / len(states) / 2)
        result: dict[str, Any] = {"sums": sums, "states": np.array(done)}
        result |= {name: spread.table for name, spread in spreads.items()}
        return result | {"kept": kept} if self.keeps else result

    def _on_own_grids(
        self,
        ends: Endings,
        likelihood: Likelihood,
        sums: Array,
        spreads: dict[str, Distribution],
        keep: _Keep | None,
    ) -> None:
        doses = np.broadcast_to(ends.trials.doses, ends.trials.y.shape)
        values, place = np.unique(doses.T.ravel(), return_inverse=True)
        for index, conditions in enumerate(self.cases):
            rates = conditions.scenario.rate_at(values)[place].reshape(doses.T.shape).T
            chance = likelihood.on_own_grids(rates)
            figures = self.measures.of(ends, conditions.truth(ends.trials, rates))
            sums[index] += [_expected(found, chance) for found in figures]
            if keep is not None:
                keep(index, chance, figures)
            for name, spread in distributions(ends, chance, 0).items():
                spreads[f"{index}:{name}"] += spread


def _keeper(ends: Endings, kept: list[list[TrialBlock]]) -> _Keep:
    """A function that keeps those end states that can occur in a scenario, given their chances."""
    selected = selected_levels(ends)

    def keep(scenario: int, chance: Array, figures: Sequence[Ratio | None]) -> None:
        rows = slice(None) if chance.all() else np.flatnonzero(chance)
        kept[scenario].append(TrialBlock(chance[rows], rows, selected, ends.stop, figures))

    return keep


class _Columns:
    """Values for each end state, stored a few hundred columns to a matrix. The first is zeros."""

    def __init__(self, ends: Endings) -> None:
        self._ends, self._count = ends, 0
        self._matrices: list[Array] = []
        for values in (0, 1, ends.sample_size):
            self._add(values)

    def _add(self, values: Array | int) -> int:
        if self._count % _COLUMNS == 0:
            self._matrices.append(np.empty((_COLUMNS, len(self._ends))))
        self._matrices[-1][self._count % _COLUMNS] = values
        self._count += 1
        return self._count - 1

    def place(self, values: Array | None) -> int:
        """The number of a column that holds the values, or ones for None."""
        if values is None or values is self._ends.sample_size:
            return 1 if values is None else 2
        return self._add(values) if values.any() else 0

    def means(self, chance: Array) -> Array:
        """Each column's mean, shape (scenarios, columns), under chances (scenarios, states)."""
        left = range(self._count, 0, -_COLUMNS)
        pairs = zip(self._matrices, left, strict=True)
        return np.hstack([chance @ matrix[:count].T for matrix, count in pairs])


class _SharedGrid:
    """Each distinct column of values is built once, and all meet in one matrix product.

    A metric is given only the facts of the truth that it asks for, so its values serve every
    scenario that agrees on those.
    """

    def __init__(self, cases: tuple[Conditions, ...], measures: Measures, chances: Array) -> None:
        self._cases, self._measures, self._chances = cases, measures, chances
        rates = np.array([conditions.scenario.truth for conditions in cases])
        plan, margin = cases[0].plan, cases[0].margin
        self._right = right = right_doses(cases)
        highest = np.where(right, rates, -1).max(axis=1, keepdims=True)
        tables = {
            "mtd": right,
            "above_mtd": rates > highest + TOLERANCE if plan.two_drugs else right,
            "overdose": is_overdose(rates, plan.required_target(), margin),
            "in_key": is_in_key(rates, plan.required_target(), margin),
        }
        self._facts = {name: to_bits(table) for name, table in tables.items()}
        self._facts |= {"nothing": np.zeros(len(cases)), "rates": np.arange(len(cases))}
        self._alike: dict[frozenset[str], Array] = {}
        self._truths: dict[int, Truth] = {}
        self._reads = {name: {"nothing"} for name in measures.metrics}

    def _truth(self, ends: Endings, index: int) -> Truth:
        if index not in self._truths:
            self._truths[index] = self._cases[index].truth(ends.trials, None, self._right[index])
        return self._truths[index]

    def _measured(self, name: str, ends: Endings, index: int) -> Ratio | None:
        while True:
            truth = self._truth(ends, index)._showing(self._reads[name])
            try:
                return measure(name, self._measures.metrics[name], ends, truth)
            except Withheld as fact:
                self._reads[name].add(fact.args[0])

    def _kinds(self, facts: frozenset[str]) -> Array:
        """A number for each scenario, which those that agree on some facts share."""
        if facts not in self._alike:
            self._alike[facts] = distinct(self._facts[fact] for fact in facts)[1]
        return self._alike[facts]

    def _shared_answers(self, ends: Endings) -> Iterator[tuple[Array, int, Ratio | None]]:
        """Some scenarios, a figure's number, and its values in them all.

        A metric that reads the rates has none, and is asked for each scenario singly.
        """
        everyone, metrics = np.arange(len(self._cases)), self._measures.metrics
        for row, name in enumerate(metrics):
            left = everyone
            while len(left):
                found = self._measured(name, ends, left[0])
                if "rates" in self._reads[name]:
                    break
                kinds = self._kinds(frozenset(self._reads[name]))[left]
                yield left[kinds == kinds[0]], row, found
                left = left[kinds != kinds[0]]
        for row, values in enumerate(by_level(ends, self._measures.by_level), len(metrics)):
            yield everyone, row, (values, None)

    def add(self, ends: Endings, likelihood: Likelihood, sums: Array, keep: _Keep | None) -> None:
        """Add some end states' share of every sum."""
        columns, names = _Columns(ends), list(self._measures.metrics)
        where = np.zeros(sums.shape, np.intp)
        singly = np.ones(sums.shape[:2], bool)
        figures: list[list[Ratio | None]] = [[None] * sums.shape[1] for _ in sums] if keep else []
        for served, row, found in self._shared_answers(ends):
            singly[served, row] = False
            if found is None:
                sums[served, row] = np.nan
            else:
                where[served, row] = [columns.place(part) for part in found]
            if keep is not None:
                for scenario in served.tolist():
                    figures[scenario][row] = found
        for some in blocks(len(sums), max(_CELLS // len(ends), 1)):
            chance = likelihood.on_shared_grid(self._chances[some])
            sums[some] += columns.means(chance)[np.arange(len(some))[:, None, None], where[some]]
            for place, row in zip(*np.nonzero(singly[some]), strict=True):
                metric, truth = self._measures.metrics[names[row]], self._truth(ends, some[place])
                found = measure(names[row], metric, ends, truth)
                sums[some[place], row] += _expected(found, chance[place])
                if keep is not None:
                    figures[some[place]][row] = found
            if keep is not None:
                for scenario, own in zip(some, chance, strict=True):
                    keep(scenario, own, figures[scenario])


def _expected(found: Ratio | None, chance: Array) -> list[float]:
    if found is None:
        return [np.nan, np.nan]
    return [float(chance.sum() if part is None else chance @ part) for part in found]
