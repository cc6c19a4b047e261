"""The decision step's insertion stage."""

import numpy as np

from dosefinding.core.interfaces import STAY
from dosefinding.core.numerics.answers import numbers
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.look import Look
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.safety_check import bar, eliminate_untried


def insert(
    design: Design, unchecked: Look, look: Look, decision: Decision
) -> tuple[Look, Decision]:
    """The dose to insert, if any. Without `safety_first`, a trigger undoes the safety check."""
    if design.insertion is None:
        return look, decision
    wanted = _proposed(design, look if design.safety_first else unchecked)
    decision = decision.replace(triggered=~np.isnan(wanted))
    if look.trials.cohorts_left == 0:
        return look, decision
    if not design.safety_first:
        before = unchecked.trials.allowed
        look = look.allowing(np.where(decision.triggered, before, look.trials.allowed))
        decision = decision.replace(allowed=np.where(decision.triggered, before, decision.allowed))
    doses = design.pharmacy.prepare(look.trials, np.where(np.isinf(wanted), np.nan, wanted))
    return look, decision.replace(
        new_dose=np.where(_may_be_given(design, look, doses), doses, np.nan)
    )


def go_to_new_dose(design: Design, look: Look, decision: Decision) -> Decision:
    """A new dose takes the place of the rule's move. Without `safety_first`, a trigger holds it."""
    trials = look.trials
    if design.insertion is None or trials.cohorts_left == 0:
        return decision
    move = (
        decision.move if design.safety_first else np.where(decision.triggered, STAY, decision.move)
    )
    upwards = decision.new_dose > pick(trials.doses, trials.level)
    move = np.where(decision.inserting, np.where(upwards, 1, -1), move)
    return decision.replace(move=move, stop=decision.stop * ~decision.inserting)


def _proposed(design: Design, look: Look) -> Array:
    assert design.insertion is not None
    trials = look.trials
    wanted, asked = np.full(len(trials), np.nan), trials.allowed > 0
    if trials.cohorts_left == 0:
        # Nothing can be inserted now, so only a trial's first trigger is still of interest.
        asked &= ~trials.triggered
    rows = np.flatnonzero(asked)
    if len(rows):
        doses = np.asarray(design.insertion.propose(look.suppose(trials.take(rows))))
        # A dose that is infinite, or not positive, is a trigger with no room.
        finite = np.where(np.isinf(doses), np.nan, doses) if doses.dtype.kind == "f" else doses
        numbers(design.insertion, finite, rows.shape, -np.inf, what="a dose", blanks=True)
        wanted[rows] = doses
    return wanted


def _may_be_given(design: Design, look: Look, doses: Array) -> Array:
    """A new dose is not above one that is closed, nor itself unsafe or past the limit."""
    slot = look.trials.slot(doses)
    fits = ~np.isnan(doses) & (slot <= look.trials.allowed)
    rows = np.flatnonzero(fits)
    judges = (design.safety.doses_barred, design.safety.doses_eliminated)
    if len(rows) and (design.limit is not None or any(one(look) is not None for one in judges)):
        with_it = look.suppose(look.trials.take(rows).insert(doses[rows]))
        with_it = bar(design, eliminate_untried(design, with_it))
        fits[rows] = pick(with_it.admissible, slot[rows])
    return np.asarray(fits)
