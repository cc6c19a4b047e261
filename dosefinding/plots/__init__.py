"""Plots. Each draws on `ax`, or on a new pyplot figure if none is given, and returns the Axes.

`image` makes a file of one, and `tree_size` gives the room that `path_tree` needs.
"""

from dosefinding.plots.comparisons import (
    accuracy_against_safety,
    by_dose,
    difference_distributions,
    metric_by_scenario,
    sweep_front,
)
from dosefinding.plots.conduct import (
    decision_grid,
    dose_intervals,
    estimates,
    fitted_curve,
    posterior,
)
from dosefinding.plots.curves import dose_response, kernels, scenario_curves, selected_dose
from dosefinding.plots.frontiers import frontier
from dosefinding.plots.style import image
from dosefinding.plots.trials import path_tree, tree_size, trial

__all__ = [
    "accuracy_against_safety",
    "by_dose",
    "decision_grid",
    "difference_distributions",
    "dose_intervals",
    "dose_response",
    "estimates",
    "fitted_curve",
    "frontier",
    "image",
    "kernels",
    "metric_by_scenario",
    "path_tree",
    "posterior",
    "scenario_curves",
    "selected_dose",
    "sweep_front",
    "tree_size",
    "trial",
]
