"""ADM's insertion rule."""

from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    Array,
    Kernel,
    Look,
    NoBorrowing,
    TargetKey,
    Trials,
    TriggeredInsertion,
    distinct,
    isotonic,
    nearest_level,
    pick,
    setting,
)
from dosefinding_adm.fit import local_logistic

_PLACES = 100
_INSET = 0.001
_BLOCK = 128
_TIE = 1e-9
_ADDED_DLTS, _ADDED_PATIENTS = 0.05, 0.5


@attrs.frozen
class AdmInsertion(TriggeredInsertion):
    """ADM's rule: inserts the dose at which a local logistic fit comes nearest the target.

    Chu, Pan and Yuan (2016). Nothing is inserted until a DLT has been seen. Below the planned doses
    it goes once only: one cohort gets a fixed share of the lowest, and the next a dose between.
    """

    trigger_kernel: Kernel = setting(NoBorrowing(), "The trigger's borrowing.")
    ratio_under: float = setting(
        0.83, "A rate under this multiple of the target is too low.", above=0, at_most=1
    )
    ratio_over: float = setting(
        1.17, "A rate over this multiple of the target is too high.", at_least=1
    )
    midpoint_weight: float = setting(
        0.7, "A neighbour's weight in the fit at the middle of a gap.", at_least=0.68, below=1
    )
    bottom_factor: float = setting(
        0.5, "The dose below the grid, as a multiple of the planned lowest.", above=0, below=1
    )
    needs_dlt: Literal["ever", "latest"] = setting(
        "ever", "Whether a trigger needs a DLT anywhere so far, or one in the latest cohort."
    )
    ties: Literal["towards-target", "lowest"] = setting(
        "towards-target", "Where the fit is flat: the highest dose if under target, or the lowest."
    )

    def bounds(self, key: TargetKey) -> tuple[float, float]:
        return self.ratio_under * key.target, self.ratio_over * key.target

    def _just_below(self, trials: Trials) -> Array:
        """Whether the latest cohort was the first to get the dose below the planned ones."""
        if trials.grid is None:
            return np.zeros(len(trials), bool)
        cohort = np.where(trials.last_n > 0, trials.last_n, max(trials.plan.schedule))
        alone = (trials.grid < trials.plan.grid[0]).sum(axis=1) == 1
        first = (trials.enrolled[:, 0] > 0) & (trials.enrolled[:, 0] <= cohort)
        just: Array = (trials.level == 0) & alone & first
        return just

    def slots(self, look: Look) -> Array:
        trials, slots = look.trials, TriggeredInsertion.slots(self, look)
        dlts = trials.y.sum(axis=1) if self.needs_dlt == "ever" else trials.last_y
        barred = (dlts == 0) | ((slots == 0) & trials.inserted[:, 0])
        return np.where(self._just_below(trials), 1, np.where(barred, -1, slots))

    def place(self, look: Look, slot: Array) -> Array:
        trials = look.trials
        doses = np.full(len(trials), self.bottom_factor * trials.plan.grid[0])
        rows = np.flatnonzero(slot > 0)
        if len(rows):
            trials, slot = trials.take(rows), slot[rows]
            grid = () if trials.grid is None else trials.grid.T
            first, group = distinct([slot, *trials.n.T, *trials.y.T, *grid])
            blocks = np.array_split(first, -(-len(first) // _BLOCK))
            found = [self._search(trials.take(some), slot[some]) for some in blocks]
            doses[rows] = np.concatenate(found)[group]
        return doses

    def _search(self, trials: Trials, slot: Array) -> Array:
        """The best dose in each trial's gap, or the gap's lower end if it has no room."""
        plan, above = trials.plan, slot == trials.size
        ceiling = self.ceiling(plan)
        low = pick(trials.positions, slot - 1)
        high = pick(trials.positions, np.minimum(slot, trials.size - 1))
        high = np.where(above, plan.position(np.array(ceiling)), high)
        room = high - low > 2 * _INSET + 1e-12
        high = np.where(room, high, low + 1)
        places = np.linspace(low + _INSET, high - _INSET * ~above, _PLACES, axis=1)
        bandwidth = 0.5 * (high - low) / (1 - self.midpoint_weight ** (1 / 3)) ** (1 / 3)
        n = (trials.n + _ADDED_PATIENTS) * trials.on_grid
        rates = local_logistic(trials.positions, trials.y + _ADDED_DLTS, n, places, bandwidth)
        rates = isotonic(rates, np.ones(rates.shape))
        best = nearest_level(rates, trials.target)
        if self.ties == "lowest":
            best = (rates >= pick(rates, best)[:, None] - _TIE).argmax(axis=1)
        doses = np.where(above & (best == _PLACES - 1), ceiling, plan.dose_at(pick(places, best)))
        return np.where(room, doses, pick(trials.doses, slot - 1))

    def explain(self, look: Look) -> str:
        trials = look.trials
        if self._just_below(trials)[0]:
            return (
                f"One cohort has had {trials.doses[0, 0]:.4g}, below the planned doses, so the "
                f"next gets a dose between that and {trials.doses[0, 1]:.4g}."
            )
        return TriggeredInsertion.explain(self, look)

    def describe(self, key: TargetKey) -> str:
        when = "has been seen" if self.needs_dlt == "ever" else "was seen in the latest cohort"
        return (
            f"{TriggeredInsertion.describe(self, key)} This applies only if a DLT {when}. The new "
            f"dose is where a local logistic fit comes nearest {key.target:g}, up to "
            f"{self.top_factor:g} times the planned highest. Below the planned doses, once only, "
            f"one cohort gets {self.bottom_factor:g} times the lowest, and the next a dose "
            "between the two."
        )
