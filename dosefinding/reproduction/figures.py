"""The paper's kinds of figure, from our own results."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial

from matplotlib.figure import Figure

from dosefinding import plots
from dosefinding.api.conducting import next_dose, simulate_trial
from dosefinding.components.kernels import AsymmetricGaussian, NoBorrowing, SymmetricGaussian
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.plots.style import image
from dosefinding.reproduction.tables import EXAMPLE, METRICS
from dosefinding.studies.results.comparison import Comparison

_PLAN = TrialPlan(target=0.3)
_TRUTH = (0.01, 0.12, 0.30, 0.41, 0.55)
_SEED = 99  # Its trial passes through the counts of the paper's example after seven cohorts.


def _kernels(figure: Figure) -> None:
    shown = {
        "asymmetric": AsymmetricGaussian(),
        "symmetric": SymmetricGaussian(),
        "none": NoBorrowing(),
    }
    plots.kernels(shown, ax=figure.subplots())


def _example(figure: Figure) -> None:
    for design, (top, bottom) in zip(("keyboard", "skbd"), figure.subplots(2, 2).T, strict=True):
        plots.trial(simulate_trial(design, _PLAN, _TRUTH, seed=_SEED), ax=top)
        plots.posterior(next_dose(design, _PLAN, EXAMPLE), ax=bottom)


def _by_scenario(found: Comparison, figure: Figure) -> None:
    for metric, ax in zip(METRICS, figure.subplots(2, 2).flat, strict=True):
        plots.metric_by_scenario(found, metric, ax=ax)


def _random(found: Comparison, figure: Figure) -> None:
    """The scenarios and the differences, for each number of levels and each target."""
    shapes = dict.fromkeys((len(result.truth), result.target) for result in found.results)
    for shape, (left, right) in zip(shapes, figure.subplots(4, 2), strict=True):
        own = [result for result in found.results if (len(result.truth), result.target) == shape]
        group = Comparison(own, (), found.study, (), {}, {}, [])
        title = "{} levels, target {:g}".format(*shape)
        plots.scenario_curves(group, ax=left).set_title(title, loc="right", size="medium")
        plots.difference_distributions(group, ax=right)


def _insertion(found: Comparison, figure: Figure) -> None:
    pairs = itertools.product(found.designs, found.scenarios)
    for pair, ax in zip(pairs, figure.subplots(3, 2).flat, strict=True):
        plots.selected_dose(found, *pair, ax=ax)


def figures(results: Mapping[str, Comparison]) -> Iterator[tuple[str, bytes]]:
    """Each figure's name and its content as PNG."""
    yield "kernels", image(_kernels, (6, 3.6), "png")
    yield "example_trial", image(_example, (11, 7), "png")
    for name, found in results.items():
        if name == "random":
            yield name, image(partial(_random, found), (11, 12), "png")
        elif name.startswith("insertion"):
            yield name, image(partial(_insertion, found), (11, 10), "png")
        elif name != "kernels":
            yield name, image(partial(_by_scenario, found), (12, 7), "png")
