"""Adding a dose mid-trial (Zhao, Shi and Xu 2026, after Chu, Pan and Yuan 2016)."""

from abc import abstractmethod

import attrs
import numpy as np

from dosefinding.components.beta import BetaBelief
from dosefinding.components.kernels import SymmetricGaussian, pseudo_counts, weights_at
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import InsertionRule, Kernel
from dosefinding.core.numerics.arrays import Array, distinct, divide, pick
from dosefinding.core.numerics.isotonic import isotonic
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials

_PLACES = 100
_INSET = 0.001
_BLOCK = 128
_TIE = 1e-13


@attrs.frozen
class TriggeredInsertion(InsertionRule):
    """The base of rules that insert where one dose is probably too low and the next too high.

    A subclass says where in the gap the new dose goes.

    >>> @attrs.frozen
    ... class Midpoint(TriggeredInsertion):
    ...     def place(self, look, slot):
    ...         doses, top = look.trials.doses, look.trials.size - 1
    ...         lower = np.where(slot > 0, pick(doses, np.maximum(slot - 1, 0)), 0)
    ...         return (lower + pick(doses, np.minimum(slot, top))) / 2
    >>> design = Design(rule=Boin(), insertion=Midpoint())
    >>> next_dose(design, TrialPlan(target=0.3, doses=[10, 20, 40]), "1NNN 2NTT").dose
    15.0
    """

    cutoff_under: float = setting(
        0.6, "C1: how sure a dose must be too low.", at_least=0, at_most=1
    )
    cutoff_over: float = setting(
        0.6, "C2: how sure a dose must be too high.", at_least=0, at_most=1
    )
    trigger_kernel: Kernel = setting(SymmetricGaussian(0.01), "The trigger's borrowing.")
    trigger_prior: float = setting(0.5, "Both parameters of the trigger's Beta prior.", above=0)
    top_factor: float = setting(
        1.5, "The most that a new dose may be, as a multiple of the planned highest.", above=1
    )

    @abstractmethod
    def place(self, look: Look, slot: Array) -> Array:
        """The new dose for each trial, given the level that it would take.

        Slot 0 is below the lowest dose, and slot `trials.size` above the highest.
        """

    def bounds(self, key: TargetKey) -> tuple[float, float]:
        """The rates under and over which a dose is too low and too high."""
        return key.low, key.high

    def evidence(self, look: Look) -> tuple[Array, Array]:
        """Pr(too low) and Pr(too high) at every level, each made monotone in dose."""
        trials, prior = look.trials, self.trigger_prior
        low, high = self.bounds(look.key)
        n, y = pseudo_counts(self.trigger_kernel, trials, trials.n)
        tried = trials.n > 0
        chances = np.empty((3, *tried.shape))
        edges = (0.0, low, min(high, 1.0), 1.0)
        untried = BetaBelief(np.zeros(1), np.zeros(1), prior, prior).masses(edges)
        chances[:] = untried[0, :, None, None]
        chances[:, tried] = BetaBelief(n[tried], y[tried], prior, prior).masses(edges).T
        return -isotonic(-chances[0], trials.on_grid), isotonic(chances[2], trials.on_grid)

    def slots(self, look: Look) -> Array:
        """For each trial, the level that a new dose should take, or -1 for no insertion."""
        trials = look.trials
        under, over = self.evidence(look)
        too_low, too_high = under > self.cutoff_under, over > self.cutoff_over
        here, tried = trials.level, trials.n > 0
        lower, upper = np.maximum(here - 1, 0), np.minimum(here + 1, trials.size - 1)
        low_here, high_here = pick(too_low, here), pick(too_high, here)
        conditions = [
            (here == 0) & high_here & (trials.cohorts_left >= 2),
            (here > 0) & pick(tried & too_low, lower) & high_here,
            trials.at_top & low_here,
            ~trials.at_top & low_here & pick(tried & too_high, upper),
        ]
        return np.select(conditions, [here, here, here + 1, here + 1], -1)

    def propose(self, look: Look) -> Array:
        trials, slots = look.trials, self.slots(look)
        doses = np.where(slots >= 0, pick(trials.doses, trials.level), np.nan)
        rows = np.flatnonzero(slots >= 0)
        if len(rows) and trials.cohorts_left > 0:
            doses[rows] = self.place(look.suppose(trials.take(rows)), slots[rows])
        return doses

    def known_failures(self) -> dict[str, str]:
        return {
            "design.monotone": "One more DLT can set off an insertion, and the new dose can be "
            "higher than the one that the ordinary move would have reached."
        }

    def ceiling(self, plan: TrialPlan) -> float:
        return self.top_factor * float(plan.grid[-1])

    def explain(self, look: Look) -> str:
        under, over = self.evidence(look)
        slot, (low, high) = int(self.slots(look)[0]), self.bounds(look.key)
        doses, parts = look.trials.doses[0], []
        if slot > 0:
            parts.append(
                f"At dose {doses[slot - 1]:.5g}, Pr(DLT rate < {low:.4g}) is "
                f"{under[0, slot - 1]:.3f}, above {self.cutoff_under:g}."
            )
        if 0 <= slot < look.trials.size[0]:
            parts.append(
                f"At dose {doses[slot]:.5g}, Pr(DLT rate > {high:.4g}) is {over[0, slot]:.3f}, "
                f"above {self.cutoff_over:g}."
            )
        return " ".join(parts) or self.describe(look.key)

    def describe(self, key: TargetKey) -> str:
        (low, high), prior = self.bounds(key), f"{self.trigger_prior:g}"
        return (
            f"A dose is too low if Pr(DLT rate < {low:.4g}) exceeds {self.cutoff_under:g}, and too "
            f"high if Pr(DLT rate > {high:.4g}) exceeds {self.cutoff_over:g}. These probabilities "
            f"have their own prior, Beta({prior}, {prior}), and are made monotone in dose by "
            f"isotonic regression. {self.trigger_kernel.describe(key)} A dose is inserted next to "
            "the current one: between two tried doses of which one is too low and the next too "
            "high, above the highest dose if that is too low, or below the lowest if that is too "
            "high and at least 2 cohorts remain. The next cohort gets the new dose."
        )


@attrs.frozen
class KernelInsertion(TriggeredInsertion):
    """Ins-SKBD's rule: inserts the dose with the most posterior mass in the target key.

    >>> design = get_design("skbd", insertion=KernelInsertion())
    >>> next_dose(design, TrialPlan(target=0.3, doses=[10, 20, 40]), "1NNN 2NTT").action
    'insert'
    """

    search_kernel: Kernel = setting(SymmetricGaussian(0.2), "Borrowing at candidate doses.")
    search_prior: float = setting(
        1.0, "The weight, in patients, of the search's prior centred on the target.", above=0
    )
    bottom_factor: float = setting(
        0.5, "A dose below the grid, as a multiple of the lowest so far.", above=0, below=1
    )

    def place(self, look: Look, slot: Array) -> Array:
        trials = look.trials
        lowest = trials.doses[:, 0] * self.bottom_factor
        doses = np.where(slot == 0, lowest, self.ceiling(trials.plan))
        # A pharmacy may have rounded the top dose up: proposing it again means "no room".
        doses = np.where(slot > 0, np.maximum(doses, trials.doses[:, -1]), doses)
        rows = np.flatnonzero((slot > 0) & (slot < trials.size))
        if len(rows):
            doses[rows] = self._between(trials.take(rows), slot[rows], look.key)
        return doses

    def _between(self, trials: Trials, slot: Array, key: TargetKey) -> Array:
        rates = np.nan_to_num(isotonic(divide(trials.y, trials.n), trials.n > 0))
        trials = trials.replace(y=trials.n * rates)
        grid = () if trials.grid is None else trials.grid.T
        first, group = distinct([slot, *trials.n.T, *trials.y.T, *grid])
        blocks = np.array_split(first, -(-len(first) // _BLOCK))
        found = [self._search(trials.take(rows), slot[rows], key) for rows in blocks]
        return np.concatenate(found)[group]

    def _search(self, trials: Trials, slot: Array, key: TargetKey) -> Array:
        low, high = pick(trials.positions, slot - 1), pick(trials.positions, slot)
        places = np.linspace(low + _INSET, high - _INSET, _PLACES)
        weights = weights_at(self.search_kernel, trials, places, (trials.n > 0).T[:, None])
        n, y = (np.einsum("lpt,tl->pt", weights, table) for table in (trials.n, trials.y))
        prior = self.search_prior * key.target
        belief = BetaBelief(n, y, prior, self.search_prior - prior)
        mass = belief.masses((key.low, key.high))[..., 0]
        # Far from one neighbour the mass is flat to rounding, which must not pick the dose.
        best = (mass >= mass.max(axis=0) - _TIE).argmax(axis=0)
        doses = trials.plan.dose_at(pick(places.T, best))
        return np.where(high - low > 2 * _INSET + 1e-12, doses, pick(trials.doses, slot))

    def describe(self, key: TargetKey) -> str:
        prior = self.search_prior * key.target
        return (
            f"{TriggeredInsertion.describe(self, key)} Below the lowest dose, the new one is "
            f"{self.bottom_factor:g} times the lowest so far, and above the highest it is "
            f"{self.top_factor:g} times the planned highest. Between two doses it is the one, of "
            f"{_PLACES} evenly spaced, with the most posterior probability of a DLT rate between "
            f"{key.low:.4g} and {key.high:.4g}. That search has the prior Beta({prior:g}, "
            f"{self.search_prior - prior:g}) and its own weights. "
            f"{self.search_kernel.describe(key)}"
        )
