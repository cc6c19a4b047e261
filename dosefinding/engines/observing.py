"""What is known of a trial at a moment, for the simulator and for live advice alike."""

import attrs
import numpy as np

from dosefinding.core.arrays import TOLERANCE, Array
from dosefinding.core.categories import LOST, Tally
from dosefinding.core.pending import Pending
from dosefinding.core.trials import Trials

JUST_ENROLLED = 1e-6
"""The least share of the window that a patient has been followed for.

With none at all, a dose whose patients were enrolled today would have a flat posterior, and the
tie between its keys would de-escalate.
"""


@attrs.frozen(eq=False, kw_only=True)
class Recent:
    """The latest patients, at least those still followed, shape (patients, trials).

    Attributes:
        level: Each one's level.
        outcome: Its number in the `Tally`, or `LOST`.
        start, known: The times, in windows, of enrolment and of being ascertained or lost.
        resolved: The time at which the category is seen, if any is counted.
        latest: Whether the patient is in the latest cohort. By default, the last ones are.
    """

    level: Array
    outcome: Array
    start: Array
    known: Array
    resolved: Array | None = None
    latest: Array | None = None


def as_seen(
    trials: Trials, recent: Recent, now: Array, tally: Tally, awaits_categories: bool
) -> Trials:
    """Complete trials as they look at a time, with later outcomes hidden."""
    pending = recent.known > now + TOLERANCE
    unresolved = pending if recent.resolved is None else recent.resolved > now + TOLERANCE
    if not unresolved.any():
        return trials
    latest, count = recent.latest, len(trials)

    def tallied(marked: Array) -> tuple[Array, Array]:
        """Some patients by level, and how many of them are in the latest cohort."""
        places = np.flatnonzero(marked)
        patient, row = np.divmod(places, count)
        cells = recent.level.take(places).astype(np.intp) * count + row
        table = np.bincount(cells, minlength=trials.y.size).astype(np.int32).reshape(-1, count).T
        last = (
            patient >= len(marked) - trials.last_n[row] if latest is None else latest.take(places)
        )
        return table, np.bincount(row[last], minlength=count)

    outcome = recent.outcome
    dlts, last_dlts = tallied(pending & (tally.is_dlt[outcome] if tally.names else outcome > 0))
    enrolled, last_n = trials.enrolled, trials.last_n
    if latest is not None and (leaving := pending & (outcome == LOST)).any():
        lost, last_lost = tallied(leaving)
        enrolled, last_n = enrolled + lost, last_n + last_lost
    awaited = None
    if awaits_categories:
        awaited = unresolved.any(axis=0)
    elif trials.backfilled is not None and latest is not None:
        awaited = (pending & latest).any(axis=0)
    shares = np.clip(now - recent.start, JUST_ENROLLED, 1) * pending
    return trials.replace(
        enrolled=enrolled,
        y=trials.y - dlts,
        last_n=last_n,
        last_y=trials.last_y - last_dlts,
        counts={
            name: trials.counts[name] - tallied(unresolved & (outcome == number))[0]
            for number, name in enumerate(tally.names, 2)
        },
        pending=Pending(((recent.level + 1) * pending - 1).T, shares.T, trials.width, awaited),
    )
