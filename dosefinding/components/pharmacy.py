"""Which doses can be made."""

import attrs
import numpy as np

from dosefinding.core.arrays import Array, pick
from dosefinding.core.belief import TargetKey
from dosefinding.core.errors import bad, show
from dosefinding.core.interfaces import Component
from dosefinding.core.settings import setting
from dosefinding.core.trials import Trials

_SAME = 1e-9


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

    def describe(self, key: TargetKey) -> str:
        limits = [
            self.available_doses and f"are taken from {show(self.available_doses)}",
            self.dose_step and f"are multiples of {self.dose_step:g}",
            self.min_dose and f"are at least {self.min_dose:g}",
            self.max_dose and f"are at most {self.max_dose:g}",
            self.max_insertions is not None and f"number at most {self.max_insertions}",
        ]
        text = " and ".join(limit for limit in limits if isinstance(limit, str))
        return f"Inserted doses {text}." if text else "Any dose can be inserted."
