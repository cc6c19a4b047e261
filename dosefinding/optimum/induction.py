"""Backward induction: the best selection at every table, and the best next level.

A dose is eliminated by its own counts, which then never change. So a table alone tells what is
eliminated, and the whole state is the table and, for stepwise moves, the current level.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import attrs
import numpy as np

from dosefinding.components.rules import Boin
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.optimum.lattice import Allocation, Lattice, grown, over_outcomes, tried
from dosefinding.optimum.objective import Truths, Weights
from dosefinding.optimum.parts import design_of
from dosefinding.optimum.policy import Policy

NONE = -1
_TIE = 1e-10  # points of the objective, given the table


@attrs.frozen(eq=False)
class Problem:
    """Everything that does not depend on the objective's weights."""

    lattice: Lattice
    truths: Truths
    masses: Mapping[Allocation, Array]
    target: float

    def solve(self, weights: Weights, tick: Callable[[float], None]) -> tuple[float, Design]:
        """One objective's best value, and its design. Equally good levels go to the lowest."""
        lattice, cohorts = self.lattice, len(self.lattice.schedule)
        moves: list[Array] = []
        selections: list[Array] = []
        # The worth of each allocation's tables, by the level of the cohort that led there.
        later: dict[Allocation, dict[int, Array]] = {}
        for done in range(cohorts, 0, -1):
            worths = {}
            for n in reversed(lattice.stages[done]):
                tie, left = _TIE * self.masses[n].sum(axis=0), self._left(n)
                ended, selection = self._ending(n, weights, left, tie)
                selections.append(selection)
                if done == cohorts:
                    worths[n] = dict.fromkeys(tried(n), ended)
                    continue
                options = self._options(n, lattice.schedule[done], later, left)
                worths[n], chosen = self._moving(n, options, ended, left, tie)
                moves += reversed(chosen)
            later = worths
            tick(1 - ((done - 1) / cohorts) ** 5)
        nobody = lattice.stages[0][0]
        first = self._options(nobody, lattice.schedule[0], later, self._left(nobody))
        return first[lattice.start].item(), design_of(
            Policy("moves", self.target, lattice, str(weights), _laid_out(moves)),
            Policy("selections", self.target, lattice, str(weights), _laid_out(selections)),
        )

    @cached_property
    def _toxic(self) -> dict[int, Array]:
        """For each number of patients at a dose, the DLTs at which the default check removes it."""
        design, plan = Design(rule=Boin()), TrialPlan(target=self.target)
        found = {0: np.zeros(1, bool)}
        for n in {n for stage in self.lattice.stages for one in stage for n in one} - {0}:
            trials = Trials.from_counts(plan, np.full((n + 1, 1), n), np.arange(n + 1)[:, None])
            found[n] = design.safety.too_toxic(design.look(trials).here)
        return found

    def _left(self, allocation: Allocation) -> list[Array]:
        """For each level, the tables in which it is not eliminated. They broadcast."""
        left, masks = np.ones((1,) * len(allocation), bool), []
        for level, n in enumerate(allocation):
            if self.lattice.moves == "stepwise":
                left = left & ~self._toxic[n].reshape(-1, *(1,) * (len(allocation) - level - 1))
            masks.append(left)
        return masks

    def _ending(
        self, n: Allocation, weights: Weights, left: list[Array], tie: Array
    ) -> tuple[Array, Array]:
        """The worth of each table if the trial ends there, and its best selection."""
        mtd, overdose, patients = self.truths.mtd, self.truths.overdose, np.array(n)
        planned, overdosed = sum(self.lattice.schedule), overdose @ patients
        treatment = weights.pca * np.append(patients, 0)[mtd] - weights.overdosed * overdosed
        treatment = treatment / planned - weights.rod * (5 * overdosed > 3 * sum(n))
        free = self.lattice.moves == "free"
        levels = [NONE, *(range(len(n)) if free else tried(n))]
        gains = [
            (mtd == level) - weights.selected_overdose * (overdose[:, level] & (level != NONE))
            for level in levels
        ]
        scores = np.tensordot(100 * (np.array(gains) + treatment), self.masses[n], 1)
        options = dict(zip(levels, scores, strict=True))
        if not free:
            options = {
                level: _only(~left[levels[1]] if level == NONE else left[level], score)
                for level, score in options.items()
            }
        return _best(options, tie)

    def _options(
        self,
        n: Allocation,
        size: int,
        later: Mapping[Allocation, Mapping[int, Array]],
        left: list[Array],
    ) -> dict[int, Array]:
        """The worth of giving each level next."""
        return {
            level: _only(
                left[level], over_outcomes(later[grown(n, level, size)][level], level, size)
            )
            for level in self.lattice.open_levels(n)
        }

    def _moving(
        self, n: Allocation, options: dict[int, Array], ended: Array, left: list[Array], tie: Array
    ) -> tuple[dict[int, Array], list[Array]]:
        """The worth from each current level, and the next levels: one array, or one for each."""
        if self.lattice.moves == "free":
            worth, level = _best(options, tie)
            return dict.fromkeys(tried(n), worth), [level]
        worths, levels = {}, []
        for here in tried(n):
            near = {level: worth for level, worth in options.items() if abs(level - here) <= 1}
            worth, level = _best(near, tie)
            worths[here] = np.where(left[0], worth, ended)
            levels.append(level)
        return worths, levels


def _best(options: Mapping[int, Array], tie: Array) -> tuple[Array, Array]:
    """Each table's highest worth, and the first option that has it."""
    (first, best), *others = options.items()
    above = np.zeros(best.shape, np.int8)
    for level, worth in others:
        # Options rise, so a maximum does what a masked assignment would, several times faster.
        np.maximum(above, (worth > best + tie) * np.int8(level - first), out=above)
        best = np.maximum(best, worth)
    return best, above + np.int8(first)


def _only(where: Array, worth: Array) -> Array:
    """The same array, with no worth outside some tables."""
    if not where.all():
        worth += np.where(where, 0, -np.inf)
    return worth


def _laid_out(backwards: list[Array]) -> Array:
    return np.concatenate([np.zeros(0, np.int8), *(one.ravel() for one in reversed(backwards))])
