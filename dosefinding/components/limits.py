"""Limits on escalation."""

import itertools
from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from dosefinding.components.insertion import TriggeredInsertion
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Limit
from dosefinding.core.numerics.arrays import TOLERANCE, Array, at_level, below, last_true, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials


@attrs.frozen
class EscalationLimit(Limit):
    """Lets the dose rise by so many levels, or by a multiple, at most. With neither, one level.

    With two drugs, the levels of both are added up, and the multiple holds for each.

    >>> from dosefinding import get_design
    >>> get_design("boin:max_multiple=2,above=highest").limit
    EscalationLimit(max_levels=None, max_multiple=2.0, above='highest')
    """

    knows_grids = True
    max_levels: int | None = setting(None, "The most levels to go up.", at_least=1)
    max_multiple: float | None = setting(None, "The most to multiply the dose by.", above=1)
    above: Literal["current", "highest"] = setting(
        "current", "Whether that is from the current dose, or from the highest tried."
    )

    @property
    def _levels(self) -> int | None:
        return self.max_levels or (None if self.max_multiple else 1)

    def within(self, look: Look) -> Array:
        trials = look.trials
        if trials.plan.two_drugs:
            return self._on_grid(trials)
        origin = trials.level
        if self.above == "highest":
            origin = np.maximum(origin, last_true(trials.enrolled > 0))
        reach = below(origin + 1 + (self._levels or trials.width), trials.width)
        if self.max_multiple:
            most = pick(trials.doses, origin) * (self.max_multiple + TOLERANCE)
            reach &= trials.doses <= most[:, None]
        return reach

    def _on_grid(self, trials: Trials) -> Array:
        space = trials.plan.space
        reach = space.steps_up <= (self._levels or trials.width)
        if self.max_multiple:
            most = space.doses[:, :, None] * (self.max_multiple + TOLERANCE)
            reach &= (space.doses[:, None] <= most).all(axis=0)
        if self.above == "current":
            return np.asarray(reach[trials.level])
        return np.asarray(((trials.enrolled > 0) | at_level(trials.level, trials.width)) @ reach)

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if self.max_multiple is None:
            return
        if plan.doses is None:
            raise InputError("doses is missing: max_multiple needs the real ones.", "doses")
        for doses in filter(None, (plan.doses, plan.doses_b)):
            if doses[0] <= 0:
                raise bad("doses", doses, "max_multiple needs positive ones")

    def reads_posterior(self) -> bool:
        return False

    def describe(self, key: TargetKey) -> str:
        origin = "the current dose" if self.above == "current" else "the highest dose tried"
        levels = "1 level" if self._levels == 1 else f"{self._levels} levels"
        limits = [f"{levels} above"] if self._levels else []
        limits += [f"{self.max_multiple:g} times"] if self.max_multiple else []
        return f"The next dose is at most {' and at most '.join(limits)} {origin}."

    def allows_skipping(self) -> bool:
        return self.max_levels is not None and (self.max_levels > 1 or self.above == "highest")

    def warnings_for(self, design: Any, plan: TrialPlan) -> Iterator[str]:
        inserts_nearby = isinstance(design.insertion, TriggeredInsertion | None)
        if self.max_multiple is not None:
            yield from self._gaps_too_wide(plan, self.max_multiple)
        elif inserts_nearby and "skips" not in design.rule.kinds_of_move(plan):
            yield (
                "The limit on escalation has no effect, since this design's rule goes up by one "
                "level at most: leave out limit, max_levels and above."
            )

    def _gaps_too_wide(self, plan: TrialPlan, multiple: float) -> Iterator[str]:
        for doses, unit in ((plan.doses, plan.unit), (plan.doses_b, plan.unit_b)):
            for low, high in itertools.pairwise(doses or ()):
                if high > low * (multiple + TOLERANCE):
                    yield (
                        f"The dose can never rise from {low:g} to {high:g}"
                        f"{f' {unit}' if unit else ''}, which is more than the limit of "
                        f"{multiple:g} times: raise max_multiple, or add a dose between them."
                    )
