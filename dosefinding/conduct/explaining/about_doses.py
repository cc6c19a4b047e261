"""The figures at each dose that advice and a selection both hold."""

from typing import Any

import numpy as np

from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import by_level, places_in
from dosefinding.core.numerics.answers import numbers
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import traits
from dosefinding.designs.plugin_errors import naming_the_plugin


def about_doses(state: TrialState, trials: Trials, look: Look) -> dict[str, Any]:
    """The fields of `AboutDoses` for a trial, given the look after its safety check and its bars.

    The trial may have one dose more than the look, which is about to be inserted.
    """
    plan = trials.plan
    by_dose = {name: by_level(trials, one[0]) for name, one in _endpoints(state, trials).items()}
    # A patient whose response is awaited would count as one who had none.
    awaits = traits(state.design).needs_complete_results and state.unresolved()
    with naming_the_plugin():
        for part in () if awaits else traits(state.design).components():
            for name, table in part.by_dose(look).items():
                figures = numbers(part, table, look.trials.y.shape, what=name, blanks=True)
                by_dose[name] = by_level(trials, widened(figures, look.trials, trials, np.nan))
    barred = trials.available[0] & ~widened(look.trials.available, look.trials, trials, True)
    # Counts do not show who was backfilled.
    backfilled = trials.backfilled if state.entries or not trials.enrolled.any() else None
    return state.stamp() | {
        "shape": plan.shape if plan.two_drugs else (trials.width,),
        "doses": plan.doses if plan.two_drugs else plan.doses and tuple(trials.doses[0].tolist()),
        "doses_b": plan.doses_b,
        "n": by_level(trials, trials.enrolled[0]),
        "y": by_level(trials, trials.y[0]),
        "responses": by_level(trials, trials.responses[0]) if counts_responses(trials) else None,
        "backfilled": None if backfilled is None else by_level(trials, backfilled[0]),
        "eliminated": places_in(trials, trials.eliminated[0]),
        "futile": places_in(trials, trials.removed[0] & ~trials.eliminated[0]),
        "barred": places_in(trials, barred),
        "by_dose": by_dose,
    }


def widened(table: Array, before: Trials, after: Trials, blank: float) -> Array:
    """One trial's figures by level, with a blank at any dose that is about to be inserted."""
    wide = np.full(after.width, blank)
    wide[np.isin(after.doses[0], before.doses[0])] = table[0]
    return wide


def counts_responses(trials: Trials) -> bool:
    """Whether a trial counts responses, for which results have a field and words of their own."""
    return RESPONSE.categories.keys() <= trials.counts.keys()


def _endpoints(state: TrialState, trials: Trials) -> dict[str, Array]:
    """The results of the design's endpoints at each dose. Responses have a field of their own."""
    kinds, figures = traits(state.design).outcome_kinds, dict[str, Array]()
    if kinds.counted is not None and kinds.counted.name != RESPONSE.name:
        tables = {f"Patients with {name}": trials.counts[name] for name in kinds.names}
        if kinds.counted.kind == "binary":
            tables = {f"Patients with {kinds.counted.title}": np.add.reduce([*tables.values()])}
        figures |= tables
    for endpoint in kinds.numbers:
        mean = trials.measured(endpoint.name).mean
        if endpoint.log_scale:
            figures[f"Geometric mean {endpoint.title}"] = np.exp(mean)
        else:
            figures[f"Mean {endpoint.title}"] = mean
    return figures
