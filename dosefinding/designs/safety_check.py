"""Which doses are open at a look: the safety check, and the doses open for backfill."""

import attrs
import numpy as np

from dosefinding.components.pending import UniformWeights
from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.answers import flags, numbers
from dosefinding.core.numerics.arrays import Array, below
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design, traits


def weighted(design: Design, trials: Trials) -> Trials:
    """Trials whose pending patients' shares of the window have become the design's weights.

    A design that decides only on complete data is shown no pending patient.
    """
    pending = trials.pending
    if pending is None:
        return trials
    if not traits(design).looks_early:
        return trials.replace(enrolled=trials.ascertained, pending=None)
    if type(design.pending) is UniformWeights:
        return trials
    weights = None
    if design.pending is not None:
        weights = design.pending.weight(pending.weight)
        if weights is pending.weight:
            return trials
        weights = numbers(design.pending, weights, pending.weight.shape, 0, 1, "a weight")
        weights = weights * (pending.level >= 0)
        if (listed := pending.unresolved) is not None:
            listed = attrs.evolve(listed, dlt_weight=design.pending.weight(listed.dlt_weight))
            pending = attrs.evolve(pending, unresolved=listed)
    return trials.replace(pending=pending.weighing(weights))


def eliminate(design: Design, look: Look, every_level: bool) -> Look:
    """The look without the doses that go for good, judging the current level or all tried."""
    safety, trials = design.safety, eliminate_untried(design, look).trials
    evidence = look.everywhere if every_level else look.here
    shape = trials.y.shape if every_level else trials.level.shape
    toxic = flags(safety, safety.too_toxic(evidence), shape) & (evidence.enrolled > 0)
    trials = trials.without(toxic) if every_level else trials.without_current(toxic)
    if (singly := safety.doses_removed(look)) is not None:
        if design.insertion is not None or trials.plan.two_drugs:
            fix = "that works only on one drug's planned doses, with no insertion"
            raise ComponentError(f"{type(safety).__name__} removes doses singly: {fix}.", "design")
        trials = trials.removing(flags(safety, singly, trials.y.shape))
    return look.narrowed(trials)


def eliminate_untried(design: Design, look: Look) -> Look:
    """The look after the one safety question that can eliminate a dose with no patients."""
    if (toxic := design.safety.doses_eliminated(look)) is None:
        return look
    return look.narrowed(look.trials.without(flags(design.safety, toxic, look.trials.y.shape)))


def bar(design: Design, look: Look) -> Look:
    """The look without the doses that are barred at this look only."""
    if (barred := design.safety.doses_barred(look)) is None:
        return look
    return look.narrowed(look.trials.without(flags(design.safety, barred, look.trials.y.shape)))


def open_for_backfill(design: Design, trials: Trials) -> Array:
    """The levels that could take a patient now, shape (trials, levels). The highest one does."""
    assert design.backfill is not None
    look = design.look(weighted(design, trials))
    look = bar(design, eliminate(design, look, every_level=True))
    offered = flags(design.backfill, design.backfill.open_doses(look, design.rule), trials.y.shape)
    return np.asarray(offered & look.trials.available & below(trials.level, trials.width))
