"""Stand-in designs for a lone component to run in."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.components.insertion import KernelInsertion
from dosefinding.components.pending import UniformWeights
from dosefinding.components.rules import Keyboard
from dosefinding.components.selection import IsotonicSelection
from dosefinding.core.errors import InputError
from dosefinding.core.interfaces import KINDS, Component, DecisionRule, Selection
from dosefinding.core.numerics.isotonic import nearest_level
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Answer, Option
from dosefinding.designs.design import Design


@attrs.frozen
class GridWalk(DecisionRule):
    """Keyboard's direction on a grid, to either neighbour by lot."""

    knows_grids = True

    def decide(self, look: Look) -> Answer:
        level, space = look.trials.level, look.trials.plan.space
        way = np.asarray(Keyboard().decide(look))
        cells = np.where(way > 0, space.neighbours(1)[:, level], space.neighbours(-1)[:, level]).T
        moving = (cells >= 0) & (way != 0)[:, None]
        return Option.best(1.0 * moving, "lots", np.where(moving, cells, level[:, None]))


@attrs.frozen
class NearestCell(Selection):
    """The open, tried cell whose isotonic estimate is nearest the target."""

    knows_grids = True

    def select(self, look: Look) -> Choice:
        trials = look.trials
        rates = trials.y / np.maximum(trials.n, 1)
        fit = trials.plan.space.isotonic(rates, trials.n * trials.available)
        return Choice(nearest_level(fit, look.target), fit)


def _surroundings(component: Component) -> Iterator[dict[str, Any]]:
    listed = {"rule": Keyboard(), "selection": IsotonicSelection()}
    late, growing = {"pending": UniformWeights()}, {"insertion": KernelInsertion()}
    yield from (listed, listed | late)
    if not any(part.endpoints() for part in component.walk()):
        yield from (listed | growing, listed | late | growing)
        if component.why_no_grid() is None:
            yield {"rule": GridWalk(), "selection": NearestCell()}


def stand_ins_for(component: Component) -> list[Design]:
    """The designs that can hold a component, the plainest first."""
    own: dict[str, Any] = {
        kind: component
        for kind, interface in KINDS.items()
        if isinstance(component, interface) and kind in attrs.fields_dict(Design)
    }
    needed: dict[str, Any] = {"pending": UniformWeights()} if "waiting" in own else {}
    designs: list[Design] = []
    for others in _surroundings(component):
        fields = needed | others | own
        named = (kind for kind in ("rule", "pending", "insertion") if kind in fields)
        words = ", ".join(f"{kind}={type(fields[kind]).__name__}()" for kind in named)
        try:
            designs.append(Design(**fields, name=f"a design with {words}"))
        except InputError:
            # Only the first must be possible: backfill, for one, rules out insertion.
            if not designs:
                raise
    return designs
