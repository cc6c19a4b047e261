"""Warnings of what has changed since a record's last meeting, whose decisions stand."""

from collections.abc import Sequence

import numpy as np

from dosefinding.conduct.history.changes import UNCHANGED, as_counted, changes_since
from dosefinding.conduct.history.past import Closure, Past, key_of, level_at
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.patients import called
from dosefinding.core.errors import warn
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import eliminate
from dosefinding.output.naming import listed


def some_of(names: Sequence[str]) -> str:
    """Up to five patients by name, and the number of any others."""
    return listed([*names[:5], *([f"{len(names) - 5} more"] if names[5:] else [])])


def with_changes(state: TrialState, past: Past) -> TrialState:
    """The state with what has changed since the last meeting. Corrections are warned of."""
    if not past.meeting:
        return state
    today = as_counted(state)
    changes = list(changes_since(state, past.patients, today))
    for change in changes:
        if change.is_correction:
            warn(f"{change.sentence} The decisions that were made on the earlier data stand.")
    since = [called(one.patient) for one in today if key_of(one.patient) not in past.cohorts]
    if since and past.halt:
        warn(
            f"At meeting {past.meeting} the committee decided to {past.halt}, but it had not "
            f"counted {some_of(since)}. Check that nobody was enrolled against that decision."
        )
    for closure in past.closures:
        is_corrected = any(c.is_correction for c in changes_since(state, closure.patients, today))
        if is_corrected and _would_be_open(state, closure):
            _warn_that_it_stands(state, closure)
    return state.replace(
        changes=tuple(change.sentence for change in changes) or (UNCHANGED,),
        departed=state.departed or any(change.is_correction for change in changes),
    )


def _would_be_open(state: TrialState, closure: Closure) -> bool:
    """Whether the design's safety rule leaves a dose open on today's data."""
    seen = state.seen(state.timeline.now)
    seen = seen.replace(allowed=seen.size, closed=None if seen.closed is None else 0 * seen.closed)
    with naming_the_plugin():
        judged = eliminate(state.design, state.look(seen), every_level=True).trials
    return bool(judged.is_open(np.array([level_at(seen, closure.dose)]))[0])


def _warn_that_it_stands(state: TrialState, closure: Closure) -> None:
    level = level_at(state.trials, closure.dose)
    fate = "closed as futile" if closure.is_futile else "eliminated"
    warn(
        f"{state.name(level, True)} stays {fate}, as meeting {closure.meeting} decided, although "
        "the data have been corrected since. If the committee agrees to reopen it, use "
        f"record amend with --reopen {state.trials.plan.label_of(level)}."
    )
