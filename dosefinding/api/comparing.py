"""Comparing designs."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from dosefinding.components.metrics import STANDARD_METRICS
from dosefinding.core.errors import InputError, bad, recall_warnings
from dosefinding.core.inputs.options import options_of, take, takes
from dosefinding.core.interfaces import Metric
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import DesignLike, get_design, named_metric
from dosefinding.designs.registry import registry
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.limits import Undrawn, drawn, refuse_large
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.running.runner import evaluate
from dosefinding.studies.running.workers import Workers
from dosefinding.studies.scenarios.sets import ScenarioSet, gather, named_scenarios
from dosefinding.studies.study import Study

DesignsLike: TypeAlias = DesignLike | Iterable[DesignLike] | Mapping[str, DesignLike]
ScenariosLike: TypeAlias = str | os.PathLike[str] | Scenario | Iterable[Any]
"""A set's name, a file, a `Scenario`, a list of true rates, or a list of any of these."""


def get_scenarios(source: str | os.PathLike[str]) -> tuple[Scenario, ...]:
    """A registered set of scenarios, such as "yan2017", or those in a file.

    Args:
        source: The name of a set, or the path of a scenario file.

    Returns:
        A tuple of `Scenario`s.

    Raises:
        InputError: If there is no such set, or the file cannot be read.

    >>> get_scenarios("yan2017")[15].truth
    (0.01, 0.12, 0.3, 0.41, 0.55)
    """
    names = {entry.name for entry in registry().of_kind("scenarios")}
    if isinstance(source, str) and source.strip().lower() in names:
        return named_scenarios(source)
    if isinstance(source, str) and not set(source) & set("./\\") and not os.path.lexists(source):
        try:
            return named_scenarios(source)
        except InputError as error:
            raise InputError(f"{error} Or give the path of a file.", "scenarios") from None
    return _read(Path(source))


def _read(source: Any) -> tuple[Scenario, ...]:
    from dosefinding.files.scenarios.reader import read_scenarios

    return read_scenarios(source)


def scenario_groups(scenarios: ScenariosLike) -> list[Sequence[Scenario]]:
    """Scenarios in the groups that they were given in."""
    groups = undrawn_groups(scenarios)
    if any(isinstance(group, Undrawn) for group in groups):
        refuse_large(1, sum(map(len, groups)))
    return [drawn(group) for group in groups]


def all_scenarios(scenarios: ScenariosLike) -> list[Scenario]:
    """Scenarios in one list."""
    return [scenario for group in scenario_groups(scenarios) for scenario in group]


def undrawn_groups(scenarios: ScenariosLike) -> list[Sequence[Scenario] | Undrawn]:
    """The groups, with random ones left to be drawn once the size of the work is known."""
    recall_warnings(scenarios)
    if isinstance(scenarios, str | os.PathLike):
        return [get_scenarios(scenarios)]
    if isinstance(scenarios, Scenario):
        return [[scenarios]]
    if hasattr(scenarios, "columns"):
        return [_read(scenarios)]
    if isinstance(scenarios, ScenarioSet | Undrawn):
        return [scenarios]
    if isinstance(scenarios, Mapping):
        named = ((name, all_scenarios(group)) for name, group in scenarios.items())
        return [[attrs.evolve(one, name=name) for one in group] for name, group in named]
    if not isinstance(scenarios, Iterable):
        raise bad("scenarios", scenarios, "give a set's name, a file, or lists of true rates")
    items: list[Any] = list(scenarios)
    if items and isinstance(items[0], numbers.Number):
        return [[Scenario(tuple(items))]]
    return [group for item in items for group in undrawn_groups(item)]


def as_designs(designs: DesignsLike) -> list[Design]:
    """One design or several. A mapping's keys are their names."""
    if isinstance(designs, Mapping):
        return [attrs.evolve(get_design(design), name=name) for name, design in designs.items()]
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        return [get_design(designs)]
    return [get_design(design) for design in designs]


def as_metrics(metrics: str | Iterable[str] | Mapping[str, Metric]) -> dict[str, Metric]:
    """Metrics by name, from registered names or from a mapping."""
    if not isinstance(metrics, Mapping):
        names = [metrics] if isinstance(metrics, str) else metrics
        return dict(named_metric(str(name)) for name in names)
    for name, metric in metrics.items():
        if not isinstance(metric, Metric):
            raise bad(f"metrics[{name!r}]", metric, "give an instance of a Metric")
        if STANDARD_METRICS.get(name, metric) is not metric:
            raise bad("metrics", name, "a standard metric has that name; choose another")
    return dict(metrics)


@takes(options_of(StudyOptions), options_of(Workers), options_of(Study, "keep_trials"))
@keeps_warnings
def compare(
    designs: DesignsLike,
    plan: TrialPlan | None = None,
    scenarios: ScenariosLike | None = None,
    **options: Any,
) -> Comparison:
    """Compute each design's operating characteristics on each scenario.

    The figures are exact where the trial's possible states can be listed. Otherwise they are
    simulated, on the same patients for every design, and have standard errors.

    Args:
        designs: One design or several. Each is a name with any settings, such as
            "skbd:k_lower=0.1", a `Design`, a rule or a function. A dict names them by its keys.
        plan: The target, the doses and the cohorts. By default there are 10 cohorts of 3, and the
            scenarios give the target.
        scenarios: The true DLT rates: a list of rates, a `Scenario`, several of either, the name of
            a set such as "yan2017", or a file.

    Returns:
        A `Comparison`, which has a `Result` for each design and scenario. Print it, take one result
        as `comparison["skbd", "1"]`, or call `to_frame()` for a data frame.

    Raises:
        InputError: If a design, the plan, a scenario or an option cannot be used, or the work is
            past a limit.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.
        WorkerLost: If a worker process ends before its work is done.

    >>> truth = [0.01, 0.12, 0.30, 0.41, 0.55]
    >>> comparison = compare(["keyboard", "skbd"], TrialPlan(target=0.3), truth)
    >>> [round(result.pcs, 1) for result in comparison.results]
    [52.5, 58.8]
    """
    workers = take(Workers, options)
    return evaluate(make_study(designs, plan, scenarios, **options), workers)


@takes(options_of(StudyOptions), options_of(Study, "title", "keep_trials"))
def make_study(
    designs: DesignsLike, plan: TrialPlan | None, scenarios: ScenariosLike | None, **options: Any
) -> Study:
    """The study that `compare` would run with these arguments, checked, for `run_study`.

    Args:
        designs: One design or several. Each is a name with any settings, such as
            "skbd:k_lower=0.1", a `Design`, a rule or a function. A dict names them by its keys.
        plan: The target, the doses and the cohorts. By default there are 10 cohorts of 3, and the
            scenarios give the target.
        scenarios: The true DLT rates: a list of rates, a `Scenario`, several of either, the name of
            a set such as "yan2017", or a file.

    Returns:
        A `Study`. None of its figures has been computed yet.

    Raises:
        InputError: If a design, the plan, a scenario or an option cannot be used, or the work is
            past a limit.

    >>> study = make_study(["boin", "3+3"], TrialPlan(), "yan2017", trials=500)
    >>> len(study.designs), len(study.scenarios), study.trials
    (2, 20, 500)
    """
    if scenarios is None:
        raise InputError(
            "scenarios is missing: give true rates, a set such as yan2017, a file, "
            "or random scenarios.",
            "scenarios",
        )
    built, asked = as_designs(designs), undrawn_groups(scenarios)
    refuse_large(len(built), sum(map(len, asked)), options.get("trials", 1), options.get("method"))
    groups = [drawn(group) for group in asked]
    if options.get("outcomes") is None:
        options.pop("outcomes", None)
    options["metrics"] = as_metrics(options.get("metrics", ()))
    plan = TrialPlan() if plan is None else plan
    return Study(designs=built, plan=plan, **gather(groups), **options)
