"""The built-in operating characteristics."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from dosefinding.core.interfaces import Metric
from dosefinding.core.interfaces.stage import SECOND_STAGE
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Endings, Stop

Measure: TypeAlias = Array | tuple[Array, Array] | None


@attrs.frozen
class _Formula(Metric):
    text: str
    formula: Callable[[Endings, Truth], Measure]

    def measure(self, ends: Endings, truth: Truth) -> Measure:
        return self.formula(ends, truth)

    def describe(self, key: TargetKey) -> str:
        return self.text


def _percent(happened: Array) -> Array:
    percent = happened.astype(float)
    percent *= 100
    return percent


def _pooled(ends: Endings, where: Array) -> Measure:
    return 100 * ends.patients(where), ends.sample_size


def _per_trial(ends: Endings, where: Array) -> Array:
    share: Array = 100 * ends.patients(where) / ends.sample_size
    return share


def _pcs(ends: Endings, truth: Truth) -> Measure:
    return _percent(ends.at_selected(truth.is_mtd) if truth.has_mtd else ~ends.has_selection)


def _monotone(ends: Endings, truth: Truth) -> Measure:
    if ends.monotone is None:
        return None
    return _percent(ends.monotone & ends.has_selection), ends.has_selection


def _stopped(reason: Stop) -> Callable[[Endings, Truth], Measure]:
    return lambda ends, truth: _percent(ends.stop == reason)


def _unselected(reason: Stop) -> Callable[[Endings, Truth], Measure]:
    return lambda ends, truth: _percent((ends.stop == reason) & ~ends.has_selection)


def _insertions(ends: Endings) -> Array:
    return ends.trials.size - len(ends.trials.plan.grid)


def _selected_dose(ends: Endings, truth: Truth) -> Measure:
    if ends.trials.plan.doses is None:
        return None
    if ends.trials.plan.two_drugs:
        # A cell has no one dose. A denominator of 0 keeps the field in the results, as null.
        return np.zeros(len(ends)), np.zeros(len(ends))
    return ends.at_selected(ends.trials.doses), ends.has_selection


def _inserted_dose(ends: Endings, truth: Truth) -> Measure:
    if not ends.can_insert:
        return None
    inserted = ends.at_selected(ends.trials.inserted)
    return np.where(inserted, ends.at_selected(ends.trials.doses), 0), inserted


def _poor_allocation(ends: Endings, truth: Truth) -> Measure:
    if not truth.has_mtd:
        return None
    plan = ends.trials.plan
    return _percent(ends.patients(truth.is_mtd) * len(plan.grid) < plan.patients - TOLERANCE)


def _total(table: Array | None) -> Measure:
    return None if table is None else table.sum(axis=1)


def _second_stage(ends: Endings, truth: Truth) -> Measure:
    if (stage := ends.trials.stage) is not None:
        return _percent(stage.first_selection >= 0)
    entered = ends.trials.memory.get(SECOND_STAGE)
    return None if entered is None else _percent(entered > 0)


def _selected_lower(ends: Endings, truth: Truth) -> Measure:
    if (stage := ends.trials.stage) is None:
        return None
    return _percent(ends.has_selection & (ends.selected < stage.first_selection))


_FORMULAS: dict[str, tuple[str, Callable[[Endings, Truth], Measure]]] = {
    "pcs": ("Percent of trials that select the true MTD, or nothing if there is none.", _pcs),
    "pca": (
        "Percent of all patients treated at the true MTD.",
        lambda ends, truth: _pooled(ends, truth.is_mtd),
    ),
    "above_mtd": (
        "Percent of all patients treated above the true MTD.",
        lambda ends, truth: _pooled(ends, truth.above_mtd),
    ),
    "overdosed": (
        "Percent of all patients given an overdose.",
        lambda ends, truth: _pooled(ends, truth.overdose),
    ),
    "rod": (
        "Percent of trials in which more than 60% of patients got an overdose.",
        lambda ends, truth: _percent(_per_trial(ends, truth.overdose) > 60 + TOLERANCE),
    ),
    "selected_in_key": (
        "Percent of trials that select a dose truly within the margin of the target.",
        lambda ends, truth: _percent(ends.at_selected(truth.in_key)),
    ),
    "selected_overdose": (
        "Percent of trials that select an overdose.",
        lambda ends, truth: _percent(ends.at_selected(truth.overdose)),
    ),
    "no_selection": (
        "Percent of trials with no MTD.",
        lambda ends, truth: _percent(~ends.has_selection),
    ),
    "no_selection_toxicity": (
        "Percent of trials with no MTD because they stopped for toxicity.",
        _unselected(Stop.TOXICITY),
    ),
    "no_selection_early": (
        "Percent of trials with no MTD that a stopping rule ended.",
        _unselected(Stop.EARLY),
    ),
    "no_selection_sample_size": (
        "Percent of trials with no MTD that reached their sample size.",
        _unselected(Stop.SAMPLE_SIZE),
    ),
    "no_selection_no_dose": (
        "Percent of trials with no selection because no dose was left worth giving.",
        _unselected(Stop.NO_DOSE),
    ),
    "monotone": (
        "Among trials that select, percent whose estimates were in order before smoothing.",
        _monotone,
    ),
    "modification": (
        "Percent of trials that inserted a dose.",
        lambda ends, truth: _percent(_insertions(ends) > 0),
    ),
    "inserted_selection": (
        "Percent of trials that select an inserted dose.",
        lambda ends, truth: _percent(ends.at_selected(ends.trials.inserted)),
    ),
    "inserted_patients": (
        "Percent of all patients given an inserted dose.",
        lambda ends, truth: _pooled(ends, ends.trials.inserted),
    ),
    "triggered": (
        "Percent of trials that called for an insertion, carried out or not.",
        lambda ends, truth: _percent(ends.trials.triggered) if ends.can_insert else None,
    ),
    "insertions": (
        "Mean number of inserted doses.",
        lambda ends, truth: _insertions(ends) if ends.can_insert else None,
    ),
    "inserted_dose_mean": ("Mean selected dose, where it is an inserted one.", _inserted_dose),
    "selected_dose_mean": ("Mean selected dose, among trials that select.", _selected_dose),
    "selected_rate": (
        "Mean true DLT rate of the selected dose, in percent.",
        lambda ends, truth: (ends.at_selected(100 * truth.rates), ends.has_selection),
    ),
    "pca_per_trial": (
        "Mean over trials of the percent of their patients at the true MTD.",
        lambda ends, truth: _per_trial(ends, truth.is_mtd),
    ),
    "above_mtd_per_trial": (
        "Mean over trials of the percent of their patients above the true MTD.",
        lambda ends, truth: _per_trial(ends, truth.above_mtd),
    ),
    "rod_above_mtd": (
        "Percent of trials in which at least 60% of patients were above the true MTD.",
        lambda ends, truth: _percent(_per_trial(ends, truth.above_mtd) >= 60 - TOLERANCE),
    ),
    "sample_size": ("Mean number of patients.", lambda ends, truth: ends.sample_size),
    "total_dlts": ("Mean number of DLTs.", lambda ends, truth: ends.trials.y.sum(axis=1)),
    "overdosed_patients": (
        "Mean number of patients given an overdose.",
        lambda ends, truth: ends.patients(truth.overdose),
    ),
    "stopped_sample_size": (
        "Percent of trials that ended at their sample size.",
        _stopped(Stop.SAMPLE_SIZE),
    ),
    "stopped_toxicity": (
        "Percent of trials stopped for toxicity, as when the lowest dose is eliminated.",
        _stopped(Stop.TOXICITY),
    ),
    "stopped_early": ("Percent of trials that a stopping rule ended.", _stopped(Stop.EARLY)),
    "duration": (
        "Mean time from the first enrolment to the last outcome, or to a stop for toxicity.",
        lambda ends, truth: ends.duration,
    ),
    "waiting_time": (
        "Mean time for which enrolment was held.",
        lambda ends, truth: ends.waiting,
    ),
    "turned_away": (
        "Mean number of patients who arrived while enrolment was held.",
        lambda ends, truth: ends.turned_away,
    ),
}

_OF_EFFICACY: dict[str, tuple[str, Callable[[Endings, Truth], Measure]]] = {
    "total_responses": (
        "Mean number of responses.",
        lambda ends, truth: None if truth.efficacy is None else ends.treated @ truth.efficacy[0],
    ),
    "poor_allocation": (
        "Percent of trials that give the right dose to under 1/J of the planned patients.",
        _poor_allocation,
    ),
}
_OF_EXTRAS: dict[str, tuple[str, Callable[[Endings, Truth], Measure]]] = {
    "total_backfilled": (
        "Mean number of patients backfilled to a lower dose.",
        lambda ends, truth: _total(ends.trials.backfilled),
    ),
    "total_not_evaluable": (
        "Mean number of patients who were not evaluable.",
        lambda ends, truth: _total(ends.not_evaluable),
    ),
}
STAGE_METRICS: dict[str, Metric] = {
    SECOND_STAGE: _Formula("Percent of trials that reach their second stage.", _second_stage),
    "selected_lower": _Formula(
        "Percent of trials that select a lower dose than their first stage did.", _selected_lower
    ),
}
"""The metrics that a comparison adds where a design has a second stage."""

STANDARD_METRICS: dict[str, Metric] = {name: _Formula(*parts) for name, parts in _FORMULAS.items()}
"""The metrics that every comparison reports, where they apply."""

EFFICACY_METRICS: dict[str, Metric] = {
    name: _Formula(*parts) for name, parts in _OF_EFFICACY.items()
}
"""Those that a comparison adds where its scenarios have response rates."""

EXTRA_METRICS: dict[str, Metric] = {name: _Formula(*parts) for name, parts in _OF_EXTRAS.items()}
"""Those that it adds with backfill, and with patients who are not evaluable."""
