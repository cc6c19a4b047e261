"""Safety in a trial that has left its design's path, or has gone on past its end."""

import attrs
import numpy as np

from dosefinding.core.errors import show, warn
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.safety_check import eliminate, weighted
from dosefinding.designs.step import awaiting, decide


@attrs.frozen(eq=False)
class Ending:
    """Where a design that runs to its own end, such as 3+3, ended. Later patients are an expansion.

    Attributes:
        trials, decision: The data then, and the decision that stopped the trial.
        cohorts: The cohorts treated by then.
    """

    trials: Trials
    decision: Decision
    cohorts: int


def decide_safely(design: Design, trials: Trials, departed: bool) -> Decision:
    """The design's decision. After a departure, every tried dose is checked for safety first.

    On its own path a design need check only the current dose. Off it, a model that shares data can
    find a lower dose too toxic.
    """
    if departed and not awaiting(design, trials).any():
        judged = eliminate(design, design.look(weighted(design, trials)), every_level=True).trials
        trials = trials.replace(allowed=judged.allowed, closed=judged.closed)
    return decide(design, trials)


def with_replacements(decision: Decision, trials: Trials, missing: int) -> Decision:
    """The decision on a cohort that has lost patients: it may go down or stop, and else is filled.

    A cohort that has lost them all shows nothing, so only the safety check can move it.
    """
    here = trials.level[0]
    after = trials.replace(allowed=decision.allowed[:1], closed=_first(decision.closed))
    lower_dose = decision.new_dose < trials.doses[0, here]
    goes_down = trials.is_under(decision.level, trials.level) & (decision.level != here)
    goes_down = np.where(decision.inserting, lower_dose, goes_down) & (trials.last_n[0] > 0)
    is_filled = (decision.stop == Stop.RUNNING) & ~decision.waiting & ~goes_down
    is_filled &= after.is_open(trials.level)
    return decision.replace(
        level=np.where(is_filled, here, decision.level),
        cohort_size=np.where(is_filled, missing, decision.cohort_size),
        new_dose=np.where(is_filled, np.nan, decision.new_dose),
        memory={
            name: np.where(is_filled, trials.memory[name], column)
            for name, column in decision.memory.items()
        },
    )


def _first(column: Array | None) -> Array | None:
    return None if column is None else column[:1]


def left_by_expansion(design: Design, trials: Trials) -> Array:
    """The levels left, with counts too large for the rule judged at the same rate in fewer."""
    most, n = max(design.rule.defined_for() or ()), trials.ascertained
    y = np.where(n > most, trials.y * most // np.maximum(n, 1), trials.y)
    scaled = trials.replace(enrolled=np.minimum(n, most), y=y, pending=None)
    return eliminate(design, design.look(scaled), every_level=True).trials.allowed


def warn_of_expansion(design: Design, ending: Ending, now: Trials) -> None:
    """Say which patients came after the end."""
    n, y = (now.enrolled - ending.trials.enrolled)[0], (now.y - ending.trials.y)[0]
    counts = ", ".join(
        f"{y[at]} of {n[at]} at {now.plan.name_of(at)}" for at in np.flatnonzero(n).tolist()
    )
    warn(
        f"The trial ended after cohort {ending.cohorts}, and the MTD is the one chosen then. Later "
        f"patients are taken as an expansion, with DLTs in {counts}. {design.name} has no rule "
        "for an expansion, so review these."
    )


def warn_if_undefined(design: Design, trials: Trials, filling: bool) -> None:
    """Name the counts that the rule has no verdict for. The current dose may be `filling`."""
    defined = design.rule.defined_for()
    if defined is None:
        return
    odd = [
        f"{n} {'patients' if n > 1 else 'patient'} ({trials.plan.name_of(level)})"
        for level, n in enumerate(trials.enrolled[0].tolist())
        if n not in (0, *defined)
        and not (filling and level == trials.level[0] and n < max(defined))
        and not (design.titration and n == 1 and not trials.y[0, level])
    ]
    if odd:
        known = " or ".join(map(str, defined)) if len(defined) < 4 else show(defined)
        warn(
            f"{design.name} has no rule for {' or '.join(odd)}: it is made for {known} at a dose. "
            "Its limits on DLTs are applied unchanged, so this result may mislead. If some "
            "patients were an expansion, leave them out, or give the history in order."
        )
