"""Patients for whom a design has no rule: those after its own end, and counts that it lacks."""

import numpy as np

from dosefinding.conduct.history.decisions import checked_everywhere
from dosefinding.conduct.history.state import Ending, TrialState
from dosefinding.core.errors import show, warn
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design
from dosefinding.output.naming import count


def after_expansion(state: TrialState, ending: Ending) -> TrialState:
    """The state after a cohort past the end. If that rules out a dose, the trial goes on again."""
    seen = state.today
    # Counts that are too large for the rule are judged at the same rate in fewer patients.
    most, n = max(state.design.rule.defined_for() or ()), seen.ascertained
    y = np.where(n > most, seen.y * most // np.maximum(n, 1), seen.y)
    scaled = seen.replace(enrolled=np.minimum(n, most), y=y, pending=None)
    allowed = checked_everywhere(state.design, scaled).allowed
    if allowed[0] >= seen.allowed[0]:
        return state
    warn(
        f"The trial ended after cohort {ending.cohorts}, but its expansion rules out "
        f"{state.name(allowed[0])}, so the MTD chosen then does not stand."
    )
    resumed = state.replace(ending=None, departed=True, overran=False)
    when = f", from the expansion's cohort {state.cohorts}"
    return resumed.narrowed(seen.replace(allowed=allowed), when)


def warn_of_expansion(state: TrialState, ending: Ending) -> None:
    """Say which patients came after the end."""
    now = state.today
    n, y = (now.enrolled - ending.trials.enrolled)[0], (now.y - ending.trials.y)[0]
    counts = ", ".join(
        f"{y[at]} of {n[at]} at {now.plan.name_of(at)}" for at in np.flatnonzero(n).tolist()
    )
    warn(
        f"The trial ended after cohort {ending.cohorts}, and the MTD is the one chosen then. Later "
        f"patients are taken as an expansion, with DLTs in {counts}. {state.design.name} has no "
        "rule for an expansion, so review these."
    )


def warn_if_undefined(design: Design, trials: Trials, filling: bool) -> None:
    """Name the counts that the rule has no verdict for. The current dose may be `filling`."""
    defined = design.rule.defined_for()
    if defined is None:
        return
    odd = [
        f"{count(n, 'patient')} ({trials.plan.name_of(level)})"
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
