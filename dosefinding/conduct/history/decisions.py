"""The decision step as a real trial needs it: off its design's path, and with patients lost."""

from typing import Literal, TypeAlias

import numpy as np

from dosefinding.core.numerics.arrays import Array, distinct
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.safety_check import eliminate, weighted
from dosefinding.designs.step import awaiting, decide

Action: TypeAlias = Literal["escalate", "stay", "deescalate", "insert", "wait", "stop", "draw"]


def gives_a_dose(decision: Decision) -> Array:
    """Which options neither stop nor wait."""
    return np.asarray((decision.stop == Stop.RUNNING) & ~decision.waiting)


def stops(decision: Decision) -> bool:
    """Whether every option ends the trial."""
    return bool((decision.stop != Stop.RUNNING).all())


def closed_as(trials: Trials, judged: Trials | Decision) -> Trials:
    """The trials with the doses open that a check left so. One trial's options all agree on it."""
    closed = None if judged.closed is None else judged.closed[: len(trials)]
    return trials.replace(allowed=judged.allowed[: len(trials)], closed=closed)


def reopened(trials: Trials) -> Trials:
    """The trials with every dose open."""
    closed = None if trials.closed is None else np.zeros_like(trials.closed)
    return trials.replace(allowed=trials.size, closed=closed)


def checked_everywhere(design: Design, trials: Trials) -> Trials:
    """The trials after a safety check of every tried dose."""
    look = design.look(weighted(design, trials))
    return closed_as(trials, eliminate(design, look, every_level=True).trials)


def decide_safely(design: Design, trials: Trials, departed: bool) -> Decision:
    """The design's decision. After a departure, every tried dose is checked for safety first.

    On its own path a design need check only the current dose. Off it, a model that shares data can
    find a lower dose too toxic.
    """
    if departed and not awaiting(design, trials).any():
        trials = checked_everywhere(design, trials)
    return decide(design, trials)


def with_replacements(decision: Decision, trials: Trials, missing: int) -> Decision:
    """The decision on a cohort that has lost patients: it may go down or stop, and else is filled.

    A cohort that has lost them all shows nothing, so only the safety check can move it.
    """
    here = trials.level[0]
    lower_dose = decision.new_dose < trials.doses[0, here]
    goes_down = trials.is_under(decision.level, trials.level) & (decision.level != here)
    goes_down = np.where(decision.inserting, lower_dose, goes_down) & (trials.last_n[0] > 0)
    is_filled = gives_a_dose(decision) & ~goes_down
    is_filled &= closed_as(trials, decision).is_open(trials.level)
    return decision.replace(
        level=np.where(is_filled, here, decision.level),
        cohort_size=np.where(is_filled, missing, decision.cohort_size),
        new_dose=np.where(is_filled, np.nan, decision.new_dose),
        memory={
            name: np.where(is_filled, trials.memory[name], column)
            for name, column in decision.memory.items()
        },
    )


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
    size = np.where(decision.cohort_size > 0, decision.cohort_size, planned) * gives_a_dose(
        decision
    )
    # A trial that ends early selects with the dose that would have come next.
    level = decision.level * ~decision.waiting
    first, group = distinct([decision.trial, decision.stop, level, size])
    return decision.take(first).replace(chance=np.bincount(group, decision.chance))
