"""What is known of a trial at a moment, for the simulator and for live advice alike."""

from typing import Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.endpoints import LOST, OutcomeKinds
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import Trials

JUST_ENROLLED = 1e-6
"""The least share of the window that a patient has been followed for.

With none at all, a dose whose patients were enrolled today would have a flat posterior, and the
tie between its keys would de-escalate.
"""


@attrs.frozen(eq=False, kw_only=True)
class Recent:
    """Some patients, at least those still followed, each trial's in order of enrolment.

    Attributes:
        trial, slot: Each one's row of the batch, and a number that no other of that trial has.
        level: Each one's level.
        outcome: Its number in the `OutcomeKinds`, or `LOST`.
        start, known: The times, in windows, of enrolment and of being ascertained or lost.
        resolved: The time at which the category is seen, if any is counted.
        latest: Whether the patient is in the latest main cohort.
        backfilled: Whether the patient was backfilled, if any can be lost.
    """

    trial: Array
    slot: Array
    level: Array
    outcome: Array
    start: Array
    known: Array
    resolved: Array | None
    latest: Array
    backfilled: Array | None = None


def resolved_at(start: Array, known: Array, outcome: Array, window: float) -> Array:
    """When every endpoint of each patient is known, given the longest of their windows."""
    return np.where(outcome == LOST, known, np.maximum(known, start + window))


def as_seen(
    trials: Trials, recent: Recent, now: Array, kinds: OutcomeKinds, awaits_endpoints: bool
) -> Trials:
    """Complete trials as they look at a time, with later outcomes hidden."""
    now, count, outcome = now.take(recent.trial), len(trials), recent.outcome
    pending = recent.known > now + TOLERANCE
    unresolved = pending if recent.resolved is None else recent.resolved > now + TOLERANCE
    if not unresolved.any():
        return trials
    cells = recent.level.astype(np.intp) * count + recent.trial

    def by_level(marked: Array) -> Array:
        sums = np.bincount(cells[np.flatnonzero(marked)], minlength=trials.y.size)
        return sums.astype(np.int32).reshape(-1, count).T

    def by_trial(marked: Array) -> Array:
        return np.bincount(recent.trial[np.flatnonzero(marked)], minlength=count)

    toxic = pending & (kinds.is_dlt[outcome] if kinds.names else outcome > 0)
    hidden: dict[str, Any] = {
        "y": trials.y - by_level(toxic),
        "last_y": trials.last_y - by_trial(toxic & recent.latest),
        "counts": {**trials.counts}
        | {
            name: trials.counts[name] - by_level(unresolved & (outcome == number))
            for number, name in enumerate(kinds.names, 2)
        },
    }
    if (leaving := pending & (outcome == LOST)).any():
        hidden["enrolled"] = trials.enrolled + by_level(leaving)
        hidden["last_n"] = trials.last_n + by_trial(leaving & recent.latest)
        if trials.backfilled is not None and recent.backfilled is not None:
            hidden["backfilled"] = trials.backfilled + by_level(leaving & recent.backfilled)
    awaited = None
    if awaits_endpoints or trials.backfilled is not None:
        awaited = by_trial(unresolved if awaits_endpoints else pending & recent.latest) > 0
    listed = (recent.slot, recent.trial, recent.level, now - recent.start)
    slot, trial, level, passed = listed if pending.all() else (one[pending] for one in listed)
    shares = np.minimum(np.maximum(passed, JUST_ENROLLED), 1)
    followed = Pending.listing(trials.y.shape, slot, trial, level, shares, awaited)
    return trials.replace(pending=followed, **hidden)
