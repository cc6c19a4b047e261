"""Trying a grid of settings."""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import attrs

from dosefinding.api.comparing import ScenariosLike, make_study, undrawn_groups
from dosefinding.core.errors import InputError, bad, collected_warnings, unknown
from dosefinding.core.inputs.options import options_of, take, takes, unchecked
from dosefinding.core.inputs.settings import checked, setting
from dosefinding.core.interfaces import Metric
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import DesignLike, get_design, named_metric
from dosefinding.designs.registry import registry
from dosefinding.designs.user_code import IN_FILE
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.limits import drawn, refuse_crowds, refuse_large, refuse_many_trials
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.places import how_they_count
from dosefinding.studies.results.requirements import Requirement
from dosefinding.studies.results.sweep import Sweep, SweepPoint, with_front
from dosefinding.studies.running.progress import portion, reporting
from dosefinding.studies.running.runner import evaluate
from dosefinding.studies.running.workers import Workers
from dosefinding.studies.study import Study

MAX_POINTS = 2_000
_DESIGNS_AT_ONCE = 8
_OVER = "points and scenarios"


@attrs.frozen
class _Variant:
    """One point of the grid: its place, its design's name, its settings, and what they make."""

    index: int
    name: str
    settings: dict[str, Any]
    design: Design
    plan: TrialPlan


@attrs.frozen(kw_only=True)
class SweepOptions:
    """What a sweep looks for."""

    accuracy: str = unchecked("pcs", "The trade-off's metric that is better higher.", "NAME")
    safety: str = unchecked("overdosed", "The trade-off's metric that is better lower.", "NAME")
    goal: float | None = setting(
        None,
        "An accuracy to reach. The result names the smallest trial that does.",
        metavar="VALUE",
    )
    require: str | Iterable[str] = unchecked(
        (),
        'A limit on a metric\'s mean, as in "overdosed<=15", or on its worst scenario, as in '
        '"worst:pcs>=40". The best and the smallest trial are among those that meet every limit.',
        "LIMIT",
    )


@takes(options_of(SweepOptions), options_of(Workers), options_of(StudyOptions))
@keeps_warnings
def sweep(
    designs: DesignLike | Iterable[DesignLike],
    grid: Mapping[str, Iterable[Any]],
    plan: TrialPlan | None = None,
    scenarios: ScenariosLike | None = None,
    **options: Any,
) -> Sweep:
    """Each design's mean figures under every combination of some settings.

    Simulated points share their patients. A plugin's metric is computed once an option names it.

    Args:
        designs: One design or several, each a name with any settings, a `Design`, a rule or a
            function.
        grid: The values to try, by the name of a design's setting or of a field of the plan, as in
            `{"cohorts": [8, 10, 12]}`.
        plan: The target, the doses and the cohorts. By default there are 10 cohorts of 3, and the
            scenarios give the target.
        scenarios: The true DLT rates: a list of rates, a `Scenario`, several of either, the name of
            a set such as "yan2017", or a file.

    Returns:
        A `Sweep`, whose `points` have the mean figures of each combination. Its `best()` and
        `smallest()` give the most accurate point and the smallest trial that meet `require`.

    Raises:
        InputError: If a setting, a value or a metric cannot be used, or the work is past a limit.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.
        WorkerLost: If a worker process ends before its work is done.

    >>> found = sweep("boin", {"cohorts": [4, 8, 12]}, scenarios="yan2017", require="pcs>=45")
    >>> found.smallest().planned_patients
    24
    """
    asked, workers = take(SweepOptions, options), take(Workers, options)
    sources = _listed(designs)
    values = _values(grid, len(sources))
    limits = list(dict.fromkeys(Requirement.parse(text) for text in _listed(asked.require)))
    plan = checked("plan", TrialPlan() if plan is None else plan, TrialPlan)
    count = len(sources) * math.prod(map(len, values.values()))
    scenarios = None if scenarios is None else _within_limits(scenarios, count, options)
    batches = _batches(sources, values, plan)
    variants = list(itertools.chain(*batches))
    whole = _whole(variants, scenarios, options)
    options |= {"aim": whole.right_dose, "metrics": dict(whole.metrics)}
    name_of = partial(_add_metric, whole, options["metrics"])
    accuracy, safety = name_of("accuracy", asked.accuracy), name_of("safety", asked.safety)
    limits = [attrs.evolve(one, metric=name_of("require", one.metric)) for one in limits]
    _check_points(batches, whole, options)
    found, notes, targets = _run(batches, scenarios, options, limits, workers)
    named = [("accuracy", accuracy), ("safety", safety), *(("require", r.metric) for r in limits)]
    for field, metric in named:
        if not any(metric in point.means for point in found):
            raise bad(field, metric, "that metric does not apply to these designs; choose another")
    if any(point.method != "exact" for point in found):
        where = "off the front, or across a limit" if limits else "off the front"
        notes.append(f"Standard errors are in brackets. Noise can move a simulated point {where}.")
    if any(one.design.then for one in variants):
        notes.append("With a second stage, a trial's size is its mean over both, rounded up.")
    return Sweep(
        points=with_front(found, accuracy, safety),
        accuracy=accuracy,
        safety=safety,
        goal=asked.goal,
        notes=(*dict.fromkeys(notes),),
        targets=tuple(sorted(targets)),
        window=whole.outcomes.follow_up or None,
        require=tuple(map(str, limits)),
        aim=whole.aim.upper(),
        time_unit=f"{whole.time_unit}s" if whole.time_unit else "",
    )


def _run(
    batches: list[list[_Variant]],
    scenarios: Any,
    options: Mapping[str, Any],
    limits: list[Requirement],
    workers: Workers,
) -> tuple[list[SweepPoint], list[str], set[float]]:
    """The points in the grid's order, with their notes and their targets."""
    found: dict[int, SweepPoint] = {}
    count, notes, targets = sum(map(len, batches)), list[str](), set[float]()
    with reporting(workers.progress) as tick:
        for batch in batches:
            study = _study(batch, scenarios, options)
            share = portion(tick, len(found) / count, len(batch) / count)
            left = count - sum(point.method == "exact" for point in found.values())
            refuse = partial(refuse_many_trials, left * len(study.scenarios), study.trials, _OVER)
            comparison = evaluate(study, attrs.evolve(workers, progress=share), refuse)
            notes += comparison.notes
            notes += filter(None, [how_they_count(comparison.of_design(comparison.designs[0]))])
            targets |= {one.required_target() for one in study.groups}
            for one, design in zip(batch, study.designs, strict=True):
                found[one.index] = _point(one, design, study.cases[0].plan, comparison, limits)
    return [found[index] for index in sorted(found)], notes, targets


def _study(variants: list[_Variant], scenarios: Any, options: Mapping[str, Any]) -> Study:
    return make_study([one.design for one in variants], variants[0].plan, scenarios, **options)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else [*given]


def _within_limits(scenarios: ScenariosLike, points: int, options: Mapping[str, Any]) -> list[Any]:
    """The scenarios, unless every point is to be simulated and that is too much work."""
    asked = undrawn_groups(scenarios)
    count = sum(map(len, asked))
    how = StudyOptions(**{name: options[name] for name in options.keys() & {"method", "trials"}})
    refuse_large(1, count, how.trials, how.method)
    if how.method == "simulate":
        refuse_many_trials(points * count, how.trials, _OVER)
    return [drawn(group) for group in asked]


def _batches(
    sources: list[Any], values: Mapping[str, list[Any]], plan: TrialPlan
) -> list[list[_Variant]]:
    """The points, a few at a time. Those of a batch share their plan, and so make one study."""
    of_plan = [name for name in values if name in attrs.fields_dict(TrialPlan)]
    by_plan: dict[TrialPlan, list[_Variant]] = {}
    named = [(source, get_design(source).name) for source in sources]
    for index, ((source, name), *tried) in enumerate(itertools.product(named, *values.values())):
        settings = dict(zip(values, tried, strict=True))
        design = get_design(source, **{k: v for k, v in settings.items() if k not in of_plan})
        changed = attrs.evolve(plan, **{field: settings[field] for field in of_plan})
        by_plan.setdefault(changed, []).append(_Variant(index, name, settings, design, changed))
    return [
        members[start : start + _DESIGNS_AT_ONCE]
        for members in by_plan.values()
        for start in range(0, len(members), _DESIGNS_AT_ONCE)
    ]


def _whole(variants: list[_Variant], scenarios: Any, options: Mapping[str, Any]) -> Study:
    """A study that seeks the dose which one study of all the points would seek."""
    valuing = [one.design for one in variants if one.design.right_dose()][:1]
    filling = [one.design for one in variants if one.design.backfill is not None][:1]
    designs = [*valuing, *filling] or [variants[0].design]
    return make_study(designs, variants[0].plan, scenarios, **options)


def _add_metric(whole: Study, metrics: dict[str, Metric], field: str, typed: str) -> str:
    """A metric's name in results. A plugin's, or one in a file, is added to `metrics`."""
    if typed in whole.all_metrics or typed in metrics:
        return typed
    try:
        name, metric = named_metric(typed)
    except InputError as error:
        if IN_FILE.fullmatch(typed.strip()):
            raise InputError(str(error), field) from None
        known = {*whole.all_metrics, *(entry.name for entry in registry().of_kind("metric"))}
        raise unknown("metric", typed, known, field=field) from None
    metrics[name] = metric
    return name


def _check_points(batches: list[list[_Variant]], whole: Study, options: Mapping[str, Any]) -> None:
    """Check every point before any is computed, on one scenario of each target and doses."""
    sample = [whole.scenarios[members[0]] for members in whole.groups.values()]
    with collected_warnings():
        for batch in batches:
            _study(batch, sample, {**options, "trials": 1})
    cohorts = sum(len(one.plan.schedule) for batch in batches for one in batch)
    refuse_crowds(whole.outcomes, cohorts * len(whole.scenarios), whole.trials)


def _values(grid: Mapping[str, Iterable[Any]], designs: int) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not grid or not designs:
        raise bad(
            "grid", grid, "give a design, and values to try for a setting, as in k_lower=0.1,0.2"
        )
    values: dict[str, list[Any]] = {}
    for name, given in grid.items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise bad(name, given, "give a list of values to try")
        listed = itertools.islice(given, MAX_POINTS + 1)
        key = name.strip().lower().replace("-", "_")
        values[key] = [value.item() if hasattr(value, "item") else value for value in listed]
        if not values[key]:
            raise bad(name, (), "give at least one value to try")
    if (count := designs * math.prod(map(len, values.values()))) > MAX_POINTS:
        raise bad(
            "grid", f"{count:,} points or more", f"the limit is {MAX_POINTS:,}; try fewer values"
        )
    return values


def _point(
    variant: _Variant, design: Design, plan: TrialPlan, found: Comparison, limits: list[Requirement]
) -> SweepPoint:
    """A variant's figures. `design` is its design, under the name that it has in the comparison."""
    results = found.of_design(design.name)
    figures = {metric: found.mean(design.name, metric) for metric in results[0].metrics}
    means = {metric: mean for metric, (mean, _) in figures.items()}
    verdicts = {
        str(one): one.verdict(results, figures.get(one.metric, (None, None))) for one in limits
    }
    patients = plan.patients
    if design.then is not None or design.stopping.own_schedule(plan):
        patients = math.ceil((means["sample_size"] or 0) - TOLERANCE)
    return SweepPoint(
        design=variant.name,
        settings=variant.settings,
        planned_patients=patients,
        method="exact" if all(result.method == "exact" for result in results) else "simulate",
        means=means,
        standard_errors={metric: error for metric, (_, error) in figures.items()},
        required=verdicts,
        meets=all(one.met for one in verdicts.values()),
    )
