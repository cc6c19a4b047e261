"""The results of a comparison by design and scenario, with their means and differences."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from dosefinding.core.errors import unknown
from dosefinding.output.doses import flat
from dosefinding.output.reading import Reading
from dosefinding.studies.results import timing
from dosefinding.studies.results.result import Result

Estimate = tuple[float | None, float | None]
"""A figure and its standard error."""


class ResultSet:
    """What a `Comparison` holds, without the ways to show it."""

    def __init__(
        self,
        results: Iterable[Mapping[str, Any]],
        notes: Iterable[str],
        study: Mapping[str, Any],
        descriptions: Iterable[Mapping[str, Any]],
        glossary: Mapping[str, str],
        versions: Mapping[str, str],
        decision_tables: list[dict[str, Any]] | Callable[[], list[dict[str, Any]]],
        warnings: Iterable[str] | None = (),
        read: Iterable[Reading] = (),
    ) -> None:
        self.read = tuple(read)
        # None: the results were saved by a release that kept no warnings.
        self.warnings, self._kept_warnings = tuple(warnings or ()), warnings is not None
        self.results = tuple(Result(fields) for fields in results)
        self.notes, self.descriptions = tuple(notes), tuple(descriptions)
        self.study, self.glossary, self.versions = study, glossary, versions
        self._tables = decision_tables
        self._by_name = {(result["design"], result["scenario"]): result for result in self.results}
        self.designs = tuple(dict.fromkeys(design for design, _ in self._by_name))
        self.scenarios = tuple(dict.fromkeys(scenario for _, scenario in self._by_name))

    @property
    def decision_tables(self) -> list[dict[str, Any]]:
        """Each design's decision table at each target as plain data, or why it has none."""
        if callable(self._tables):
            self._tables = self._tables()
        return self._tables

    @property
    def time_unit(self) -> str:
        """What durations are in, such as "days". It is empty if the window has no unit."""
        return timing.unit_of_times(self.study)

    @cached_property
    def metrics(self) -> tuple[str, ...]:
        """The names of the single-number figures that any result has."""
        shapes = {tuple(result): result for result in self.results}
        return tuple(dict.fromkeys(name for r in shapes.values() for name in r.metrics))

    def __getitem__(self, key: tuple[str, str | int]) -> Result:
        """One result, as in `comparison["skbd", "16"]`."""
        design, scenario = key[0], str(key[1])
        if (design, scenario) not in self._by_name:
            self.of_design(design)
            raise unknown("scenario", scenario, self.scenarios[:30])
        return self._by_name[design, scenario]

    def of_design(self, design: str) -> list[Result]:
        """One design's results, in the scenarios' order."""
        if design not in self.designs:
            raise unknown("design", str(design), self.designs)
        return [self._by_name[design, scenario] for scenario in self.scenarios]

    def _check_metric(self, name: str) -> None:
        if name not in (*self.metrics, "benchmark"):
            raise unknown("metric", name, self.metrics)

    def mean(
        self, design: str, metric: str, baseline: str | None = None
    ) -> tuple[float | None, float | None]:
        """A figure's mean over the scenarios, less a baseline design's if one is named.

        Also its standard error, which is 0 if the figures are exact. It measures the noise of
        simulation, not the variety of scenarios.
        """
        self._check_metric(metric)
        results = self.of_design(design)
        if baseline is None:
            return _mean(results, [(one.get(metric), one.error(metric)) for one in results])
        pairs = zip(results, self.of_design(baseline), strict=True)
        return _mean(results, [_difference(one, base, metric) for one, base in pairs])

    def _estimate(
        self, design: str, metric: str, scenario: str | None, baseline: str | None
    ) -> Estimate:
        """A figure in one scenario, or its mean if none is named, less any baseline's."""
        if scenario is None:
            return self.mean(design, metric, baseline)
        result = self[design, scenario]
        if baseline is None:
            return result.get(metric), result.error(metric)
        return _difference(result, self[baseline, scenario], metric)


def _difference(result: Result, baseline: Result, metric: str) -> Estimate:
    """A figure less the baseline's on the same scenario."""
    if result.get(metric) is None or baseline.get(metric) is None:
        return None, None
    change = result[metric] - baseline[metric]
    if "exact" in (result.method, baseline.method):
        return change, (baseline if result.method == "exact" else result).error(metric)
    paired = result.paired_standard_errors.get(baseline.design)
    paired = paired or baseline.paired_standard_errors.get(result.design, {})
    return change, paired.get(metric)


def _mean(results: Sequence[Result], figures: Sequence[Estimate]) -> Estimate:
    """The mean of one figure for each scenario, where it exists.

    Scenarios have independent patients unless their true rates are equal. Those share theirs, and
    their errors are added in full.
    """
    values = [value for value, _ in figures if value is not None]
    if not values:
        return None, None
    mean = math.fsum(values) / len(values)
    by_stream: dict[tuple[float, ...], float] = {}
    for result, (value, error) in zip(results, figures, strict=True):
        if value is not None and error is None:
            return mean, None
        if value is not None and error:
            stream = tuple(round(rate, 6) for rate in flat(result.truth))
            by_stream[stream] = by_stream.get(stream, 0) + error
    return mean, math.hypot(*by_stream.values()) / len(values)
