"""ADM's insertion rule."""

from typing import Literal

import attrs
import numpy as np
import scipy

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
from dosefinding_adm.fit import local_line

_PLACES = 100
_BLOCK = 128
_TIE = 1e-9
_ADDED_DLTS, _ADDED_PATIENTS = 0.05, 0.5


@attrs.frozen
class AdmInsertion(TriggeredInsertion):
    """ADM's rule: inserts the dose at which a local logistic fit comes nearest the target.

    Chu, Pan and Yuan (2016). Nothing is inserted until a DLT has been seen, or straight after a new
    dose's first cohort. Below the planned doses it goes once only: one cohort gets a fixed share of
    the lowest, and the next a dose between.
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
        "lowest", "Where the fit is flat: the lowest dose, or the highest if under target."
    )

    def bounds(self, key: TargetKey) -> tuple[float, float]:
        return self.ratio_under * key.target, self.ratio_over * key.target

    def _just_inserted(self, trials: Trials) -> Array:
        """Whether the latest cohort was the first to get an inserted dose."""
        cohort = np.where(trials.last_n > 0, trials.last_n, max(trials.plan.schedule))
        here = pick(trials.enrolled, trials.level)
        just: Array = pick(trials.inserted, trials.level) & (here > 0) & (here <= cohort)
        return just

    def _just_below(self, trials: Trials) -> Array:
        """Whether that dose is the one below the planned ones."""
        alone = (trials.doses < trials.plan.grid[0]).sum(axis=1) == 1
        just: Array = (trials.level == 0) & alone & self._just_inserted(trials)
        return just

    def slots(self, look: Look) -> Array:
        trials, slots = look.trials, TriggeredInsertion.slots(self, look)
        dlts = trials.y.sum(axis=1) if self.needs_dlt == "ever" else trials.last_y
        barred = (dlts == 0) | self._just_inserted(trials) | ((slots == 0) & trials.inserted[:, 0])
        return np.where(self._just_below(trials), 1, np.where(barred, -1, slots))

    def propose(self, look: Look) -> Array:
        # With no cohort left, the base rule would count a trigger without searching.
        if look.trials.cohorts_left == 0:
            return np.full(len(look), np.nan)
        return TriggeredInsertion.propose(self, look)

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
        """The best dose in each trial's gap, or NaN if that is on the grid already."""
        plan, above = trials.plan, slot == trials.size
        ceiling = self.ceiling(plan)
        low = pick(trials.positions, slot - 1)
        high = pick(trials.positions, np.minimum(slot, trials.size - 1))
        high = np.where(above, plan.position(np.array(ceiling)), high)
        room = high - low > _TIE
        high = np.where(room, high, low + 1)
        places = np.linspace(low, high, _PLACES, axis=1)
        # Above the top dose there are no data, so the line fitted at it is extended.
        fitted_at = np.where(above[:, None], low[:, None], places)
        bandwidth = 0.5 * (high - low) / (1 - self.midpoint_weight ** (1 / 3)) ** (1 / 3)
        y, n = trials.y + _ADDED_DLTS, (trials.n + _ADDED_PATIENTS) * trials.on_grid
        height, slope = local_line(trials.positions, y, n, fitted_at, bandwidth)
        rates = scipy.special.expit(height + slope * (places - fitted_at))
        rates = isotonic(rates, np.ones(rates.shape))
        best = nearest_level(rates, trials.target)
        if self.ties == "lowest":
            best = (rates >= pick(rates, best)[:, None] - _TIE).argmax(axis=1)
        last = best == _PLACES - 1
        doses = np.where(last, ceiling, plan.dose_at(pick(places, best)))
        return np.where(room & (best > 0) & (above | ~last), doses, np.nan)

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
            f"{TriggeredInsertion.describe(self, key)} This applies only if a DLT {when}, and not "
            "straight after a new dose's first cohort. The new dose is where a local logistic fit "
            f"comes nearest {key.target:g}; if that dose exists already, nothing is inserted. "
            "Above the highest dose, the line fitted there is extended up to "
            f"{self.top_factor:g} times the planned highest. Below the planned doses, once only, "
            f"one cohort gets {self.bottom_factor:g} times the lowest, and the next a dose "
            "between the two."
        )

    def reads_margins(self) -> bool:
        return False
