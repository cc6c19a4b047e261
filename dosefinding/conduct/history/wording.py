"""One trial's levels and doses as a person gives them, and why some are closed."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.inputs.notation import in_rows
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.space import Place
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.designs.safety_check import weighted
from dosefinding.output.naming import Dose, dose_text, level_text, relabelled


def place_of(trials: Trials, level: int) -> Place:
    """A level that counts from 0, as one that counts from 1 or as a cell."""
    return trials.plan.space.place(level)


def places_in(trials: Trials, marked: Array) -> tuple[Place, ...]:
    """The same for the levels that one row of a table marks."""
    return tuple(place_of(trials, level) for level in np.flatnonzero(marked).tolist())


def dose_of(trials: Trials, level: int, row: int = 0) -> Dose | None:
    """The real dose at a level, or the pair of them, if the plan has any."""
    if trials.plan.doses is None:
        return None
    if trials.plan.two_drugs:
        return tuple(trials.plan.space.doses[:, level].tolist())
    return float(np.broadcast_to(trials.doses, trials.y.shape)[row, level])


def by_level(trials: Trials, values: Array | Sequence[Any]) -> tuple[Any, ...]:
    """One trial's figures as a tuple, or a tuple of rows for two drugs. NaN becomes None."""
    plain = [None if one != one else one for one in np.asarray(values).tolist()]
    if not trials.plan.two_drugs:
        return tuple(plain)
    return tuple(map(tuple, in_rows(plain, trials.plan.shape)))


def name_level(design: Design, trials: Trials, level: int, capital: bool = False) -> str:
    """A level as a sentence gives it: by its dose alone, where an insertion may renumber it."""
    plan, dose = trials.plan, dose_of(trials, level)
    name = level_text(place_of(trials, level), dose, plan.labels, plan.unit, plan.unit_b)
    name = name if design.insertion is None or dose is None else dose_text(dose, plan.unit)
    return name[0].upper() + name[1:] if capital else name


def explained(look: Look, explain: Callable[[Look], str]) -> str:
    """A component's sentence in the protocol's terms. The component counts levels from 1."""
    if not (labels := look.trials.plan.labels):
        return explain(look)
    unlabelled = look.trials.replace(plan=attrs.evolve(look.trials.plan, labels=None))
    return relabelled(explain(look.suppose(unlabelled)), labels)


def why_closed(design: Design, seen: Trials, marked: Array, fate: str, singly: bool = False) -> str:
    """The sentences behind the `fate` of the levels that a mask marks, such as "eliminated".

    Unless they were closed `singly`, the lowest of them speak for all those above.
    """
    sentences, levels = [], np.flatnonzero(marked)
    explain = design.safety.explain_removal if singly else design.safety.explain
    for level in levels.tolist():
        if not singly and seen.is_under(levels, np.array(level)).sum() > 1:
            continue
        more = " is" if singly or level + 1 == seen.size[0] else " and every higher one are"
        look = design.look(weighted(design, seen.replace(level=np.array([level]))))
        name = name_level(design, seen, level, capital=True)
        sentences.append(f"{name}{more} {fate}. {explained(look, lambda look: explain(look.here))}")
    return " ".join(sentences)
