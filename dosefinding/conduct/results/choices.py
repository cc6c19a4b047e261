"""A decision's options, as advice and paths list them."""

from typing import Literal, TypeAlias

import numpy as np

from dosefinding.core.numerics.arrays import distinct
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision

Action: TypeAlias = Literal["escalate", "stay", "deescalate", "insert", "wait", "stop", "draw"]


def action_of(decision: Decision, before: Trials, option: int = 0) -> Action:
    """What an option is called. Where one drug rises and the other falls, it is an escalation."""
    if decision.stop[option] != Stop.RUNNING:
        return "stop"
    if decision.waiting[option]:
        return "wait"
    if decision.inserting[option]:
        return "insert"
    there, here = decision.level[option], before.level[decision.trial[option]]
    return "stay" if there == here else "deescalate" if before.is_under(there, here) else "escalate"


def merged(decision: Decision, planned: int) -> Decision:
    """The decision with equal options as one, lowest first. `planned` is the next cohort's size."""
    going = (decision.stop == Stop.RUNNING) & ~decision.waiting
    size = np.where(decision.cohort_size > 0, decision.cohort_size, planned) * going
    # A trial that ends early selects with the dose that would have come next.
    level = decision.level * ~decision.waiting
    first, group = distinct([decision.trial, decision.stop, level, size])
    return decision.take(first).replace(chance=np.bincount(group, decision.chance))
