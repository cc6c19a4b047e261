"""What a reader should be told about an answer that follows the design, and may still surprise."""

import itertools

import attrs
import numpy as np

from dosefinding.components.posteriors import BetaBinomial
from dosefinding.components.safety import OverdoseControl
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import name_level
from dosefinding.conduct.records.notation import patient_letter
from dosefinding.core.errors import warn
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design


def warn_of_own_counts(design: Design, after: Trials, seen: Trials, level: int, fate: str) -> None:
    """Warn if a dose, or one under it, has DLTs that would eliminate it with no model or borrowing.

    `level` is on the grid of `after`, which may have one dose more than the trial as it is `seen`.
    Pending patients count as free of DLT.
    """
    own = next((part for part in design.safety.walk() if isinstance(part, OverdoseControl)), None)
    rule = OverdoseControl() if own is None else attrs.evolve(own, pending_as_safe=True)
    posterior = design.posterior if isinstance(design.posterior, BetaBinomial) else BetaBinomial()
    counts = seen if own is not None else seen.replace(pending=None)
    evidence = Look(counts, design.key(seen.target), posterior).everywhere
    levels = np.searchsorted(after.doses[0], seen.doses[0])
    failing = np.flatnonzero(rule.too_toxic(evidence)[0] & after.is_under(levels, np.array(level)))
    if not len(failing):
        return
    worst, given = int(failing[-1]), name_level(design, after, level, capital=True)
    which = "it" if levels[worst] == level else f"{name_level(design, seen, worst)}, under it,"
    rate = rule.overdose_rate or seen.target
    risk = 1 - evidence.at_best().belief.cdf(rate)[0, worst]
    warn(
        f"{given} {fate}, but {which} has had {seen.y[0, worst]} DLTs in {seen.enrolled[0, worst]} "
        f"patients, and would be eliminated on its own counts: by them alone, Pr(DLT rate > "
        f"{rate:g}) is {risk:.3f}. The rules of {design.name} keep it open."
    )


def about_renumbering(state: TrialState, after: Trials) -> list[str]:
    """A note for a trial that is recorded by level, once an insertion has renumbered the levels."""
    recorded = [entry.patient for entry in state.timeline.entries]
    if after.grid is None or all(patient.dose is not None for patient in recorded):
        return []
    cohorts = itertools.groupby(state.entries, lambda entry: (entry.cohort, entry.dose))
    outcomes = " ".join(
        f"@{dose:.5g}{''.join(patient_letter(entry.patient) for entry in same)}"
        for (_, dose), same in cohorts
    )
    note = (
        "An inserted dose renumbers the levels above it, so a level does not always mean one dose. "
        f"The cohorts are read as {outcomes}. From now on give each cohort's dose in that way, as "
        "@dose, or in a column dose."
    )
    return [note]
