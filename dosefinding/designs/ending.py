"""The end of a trial: the last safety check, and the selection."""

import attrs
import numpy as np

from dosefinding.core.interfaces.stopping import stop_reasons
from dosefinding.core.numerics.answers import flags, integers
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.endings import Choice, Endings, Stop
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design, traits
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import bar, eliminate


def forbids_selection(stop: Array) -> Array:
    """Whether each reason for stopping leaves no dose to select."""
    return np.asarray((stop == Stop.TOXICITY) | (stop == Stop.NO_DOSE))


def reconsidered(design: Design, trials: Trials, decision: Decision) -> Decision:
    """A decision made with patients pending, given the same trials on complete data.

    Where it ended a trial, a stopping rule that forbids selection is part of the final check.
    """
    if not design.final_check or design.stopping.stop_reason() == Stop.EARLY:
        return decision
    ended = np.flatnonzero((decision.stop == Stop.EARLY) | (decision.stop == Stop.SAMPLE_SIZE))
    if not len(ended):
        return decision
    last, stop = decision.take(ended), decision.stop.copy()
    trials = trials.take(last.trial).replace(allowed=last.allowed, closed=last.closed)
    with naming_the_plugin():
        look = bar(design, eliminate(design, design.look(trials), every_level=True))
        reason = stop_reasons(design.stopping, look, last.level)
    stop[ended] = np.where(forbids_selection(reason), reason, last.stop)
    return decision.replace(stop=stop)


def last_look(design: Design, trials: Trials) -> Look:
    """Finished trials after any last safety check. Data must be complete."""
    look = design.look(trials.forget_last_cohort())
    again = traits(design).looks_early and design.final_check
    return eliminate(design, look, every_level=True) if again else look


def choose(design: Design, trials: Trials) -> tuple[Trials, Choice]:
    """Finished trials with only the doses open that can be selected, and the choice of each."""
    with naming_the_plugin(trials, lambda rows: _choose(design, trials.take(rows))):
        return _choose(design, trials)


def _choose(design: Design, trials: Trials) -> tuple[Trials, Choice]:
    look, selection, shape = (
        bar(design, last_look(design, trials)),
        design.selection,
        (len(trials),),
    )
    choice = selection.select(look)
    level = integers(
        selection, getattr(choice, "level", None), shape, -1, trials.width - 1, "a level"
    )
    if choice.monotone is not None:
        flags(selection, choice.monotone, shape)
    level = np.where(look.trials.is_open(np.maximum(level, 0)), level, -1)
    return look.trials, attrs.evolve(choice, level=level)


def conclude(design: Design, trials: Trials, stop: Array) -> Endings:
    """Finished trials as metrics see them."""
    # A component sees one `cohorts_left` for its batch. It is moot where nothing is selected.
    left, selecting = np.broadcast_to(trials.cohorts_left, len(trials)), ~forbids_selection(stop)
    counts = np.flatnonzero(np.bincount(left[selecting])).tolist() or [0]
    if len(counts) == 1:
        ended, choice = choose(design, trials.replace(cohorts_left=counts[0]))
        level, monotone = choice.level, choice.monotone
    else:
        groups = [np.flatnonzero(np.where(selecting, left, counts[0]) == one) for one in counts]
        pairs = zip(groups, counts, strict=True)
        chosen = [
            choose(design, trials.take(rows).replace(cohorts_left=one)) for rows, one in pairs
        ]
        order = np.concatenate(groups).argsort()
        ended = Trials.join([some for some, _ in chosen]).take(order)
        level = np.concatenate([choice.level for _, choice in chosen])[order]
        orderly = [choice.monotone for _, choice in chosen if choice.monotone is not None]
        monotone = np.concatenate(orderly)[order] if len(orderly) == len(chosen) else None
    return Endings(
        trials=ended.replace(cohorts_left=trials.cohorts_left),
        selected=np.where(selecting, level, -1),
        stop=np.where(ended.allowed == 0, Stop.TOXICITY, stop),
        monotone=monotone,
        can_insert=design.insertion is not None,
    )
