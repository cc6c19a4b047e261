"""Which doses can be made."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Component
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.trials import Trials

_SAME = 1e-9
_FAR = 10  # times the highest planned dose, or that share of the lowest


@attrs.frozen
class Pharmacy(Component):
    """Limits on inserted doses, whatever rule proposes them. Planned doses are not affected.

    >>> design = get_design("ins-skbd", pharmacy=Pharmacy(dose_step=2.5))
    >>> next_dose(design, TrialPlan(target=0.3, doses=[10, 20, 40]), "1NNN 2NTT").dose
    15.0
    """

    available_doses: tuple[float, ...] | None = setting(
        None, "The only doses that can be inserted.", above=0
    )
    dose_step: float | None = setting(None, "Inserted doses are multiples of this.", above=0)
    min_dose: float | None = setting(None, "The least dose that can be inserted.", above=0)
    max_dose: float | None = setting(None, "The greatest dose that can be inserted.", above=0)
    max_insertions: int | None = setting(None, "The most insertions in one trial.", at_least=0)

    def __attrs_post_init__(self) -> None:
        if self.available_doses is not None and self.dose_step is not None:
            raise bad("dose_step", self.dose_step, "give it or available_doses, not both")
        if self.available_doses == ():
            raise bad("available_doses", (), "list at least one dose")
        if self.min_dose and self.max_dose and self.min_dose > self.max_dose:
            raise bad("min_dose", self.min_dose, f"give at most max_dose, {self.max_dose:g}")

    def prepare(self, trials: Trials, wanted: Array) -> Array:
        """For each wanted dose, the nearest that can be made in the same gap, or NaN for none.

        A tie goes to the lower dose, and a dose above the whole grid is never rounded up.
        """
        slot = trials.slot(wanted)
        under = np.where(slot > 0, pick(trials.doses, np.maximum(slot - 1, 0)), 0.0)
        inside = slot < trials.size
        over = np.where(inside, pick(trials.doses, np.minimum(slot, trials.size - 1)), np.inf)
        least = np.maximum(under * (1 + _SAME), (self.min_dose or 0) * (1 - _SAME))
        most = np.where(inside, over * (1 - _SAME), wanted * (1 + _SAME))
        most = np.minimum(most, (self.max_dose or np.inf) * (1 + _SAME))
        down, up = self._around(np.clip(wanted, self.min_dose or 0, self.max_dose or np.inf))
        down_fits, up_fits = (down > least) & (down < most), (up > least) & (up < most)
        nearer_up = up - wanted < (wanted - down) * (1 - _SAME)
        made = np.where(up_fits & (nearer_up | ~down_fits), up, np.where(down_fits, down, np.nan))
        room = (wanted > under * (1 + _SAME)) & (wanted < over * (1 - _SAME))
        if self.max_insertions is not None:
            room &= trials.size - len(trials.plan.grid) < self.max_insertions
        return np.where(room, made, np.nan)

    def _around(self, doses: Array) -> tuple[Array, Array]:
        """The nearest doses that can be made, at or below and at or above each."""
        if self.available_doses is not None:
            listed = np.array([np.nan, *sorted(self.available_doses), np.nan])
            down = np.searchsorted(listed[1:-1], doses * (1 + _SAME))
            return listed[down], listed[np.searchsorted(listed[1:-1], doses * (1 - _SAME)) + 1]
        if self.dose_step is not None:
            steps = doses / self.dose_step
            digits = 12 - int(np.floor(np.log10(self.dose_step)))
            down, up = np.floor(steps + _SAME), np.ceil(steps - _SAME)
            return (down * self.dose_step).round(digits), (up * self.dose_step).round(digits)
        return doses, doses

    def _described(self, unit: str) -> str:
        listed = ", ".join(f"{dose:g}" for dose in self.available_doses or ())
        limits = [
            listed and f"are taken from {listed}{unit}",
            self.dose_step and f"are multiples of {self.dose_step:g}{unit}",
            self.min_dose and f"are at least {self.min_dose:g}{unit}",
            self.max_dose and f"are at most {self.max_dose:g}{unit}",
            self.max_insertions is not None and f"number at most {self.max_insertions}",
        ]
        text = " and ".join(limit for limit in limits if limit and isinstance(limit, str))
        return f"Inserted doses {text}." if text else "Inserted doses are not rounded."

    def describe(self, key: TargetKey) -> str:
        return self._described("")

    def describe_for(self, plan: TrialPlan, key: TargetKey) -> str:
        if type(self).describe is not Pharmacy.describe:
            return self.describe(key)
        return self._described(f" {plan.unit}" if plan.unit else "")

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        low, high = plan.grid[0], plan.grid[-1]
        limits = [("available_doses", dose) for dose in self.available_doses or ()]
        limits += [(name, getattr(self, name)) for name in ("min_dose", "max_dose", "dose_step")]
        for name, dose in limits:
            if dose is None:
                continue
            # A fine step is harmless. A step or a least dose past the ceiling rules out every dose.
            too_low = dose < low / _FAR and name != "dose_step"
            blocks = name in ("min_dose", "dose_step") and dose > design.insertion.ceiling(plan)
            if too_low or blocks or dose > high * _FAR:
                yield (
                    f"A limit on inserted doses, {dose:g}, is far from the planned doses, which "
                    f"run from {low:g} to {high:g}: check that {name} is in their unit."
                )
                return
