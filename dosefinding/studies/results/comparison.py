"""The result of comparing designs."""

import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from dosefinding.core.errors import unknown
from dosefinding.core.inputs.settings import checked
from dosefinding.output.atomic import write_whole
from dosefinding.output.page import Page
from dosefinding.output.reading import Reading
from dosefinding.output.stamp import stamped_csv, warning_lines
from dosefinding.output.text import Printable
from dosefinding.output.web import fragment
from dosefinding.studies.results import display, printing, timing
from dosefinding.studies.results.result import (
    Z95,
    Result,
    difference,
    each_trial,
    flat_fields,
    mean_over,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

RESULTS_FORMAT = 1
_UNREAD = {"read": None, "also_read": None}
DIFFERENCES = (
    "design",
    "baseline",
    "scenario",
    "metric",
    "difference",
    "standard_error",
    "low",
    "high",
)


class Comparison(Printable):
    """Every design's figures on every scenario. It is plain data, and needs no plugin to be read.

    Attributes:
        results: One `Result` for each design and scenario, designs in the order given.
        designs, scenarios: Their names.
        notes: What a reader should know, such as why a design was simulated.
        warnings: What to read before relying on the figures, from reading the files too.
        read: What was made of each scenario file.
        study: The study, as its file would give it.
        descriptions: For each design: its name, its composition, and its rules in words.
        glossary: What each metric means.
        versions: The versions of the packages and plugins that made the figures.

    >>> comparison = compare(["boin", "skbd"], TrialPlan(target=0.3), [0.01, 0.12, 0.3, 0.41, 0.55])
    >>> round(comparison["skbd", "1"].pcs, 1), len(comparison.to_frame())
    (58.8, 2)
    """

    _plotter: ClassVar[Callable[["Comparison", str, "Axes | None"], "Axes"]]
    """What `plot` calls. The API supplies it, since plots are built on results."""

    _detailed = False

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
        design, scenario = self._design(key[0]), str(key[1])
        if (design, scenario) not in self._by_name:
            raise unknown("scenario", scenario, self.scenarios[:30])
        return self._by_name[design, scenario]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Comparison) and self.to_dict() | _UNREAD == other.to_dict() | _UNREAD
        )

    __hash__ = None  # type: ignore[assignment]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": self.decision_tables}

    def _design(self, name: str) -> str:
        if name not in self.designs:
            raise unknown("design", str(name), self.designs)
        return name

    def _metrics(self, names: str | Sequence[str] | None) -> Sequence[str]:
        names = display.headline(self) if names is None else names
        names = [names] if isinstance(names, str) else names
        for name in names:
            if name not in (*self.metrics, "benchmark"):
                raise unknown("metric", name, self.metrics)
        return names

    def of_design(self, design: str) -> list[Result]:
        """One design's results, in the scenarios' order."""
        self._design(design)
        return [self._by_name[design, scenario] for scenario in self.scenarios]

    def mean(
        self, design: str, metric: str, baseline: str | None = None
    ) -> tuple[float | None, float | None]:
        """A figure's mean over the scenarios, less a baseline design's if one is named.

        Also its standard error, which is 0 if the figures are exact. It measures the noise of
        simulation, not the variety of scenarios.
        """
        self._metrics(metric)
        results = self.of_design(design)
        if baseline is None:
            return mean_over(results, [(r.get(metric), r.error(metric)) for r in results])
        pairs = zip(results, self.of_design(baseline), strict=True)
        return mean_over(results, [difference(result, base, metric) for result, base in pairs])

    def summary(self, metrics: str | Sequence[str] | None = None) -> "DataFrame":
        """Means over the scenarios: a row for each design, with `<metric>_se` beside each."""
        rows: list[dict[str, Any]] = []
        for design in self.designs:
            rows.append({"design": design})
            for metric in self._metrics(metrics):
                rows[-1][metric], rows[-1][f"{metric}_se"] = self.mean(design, metric)
        return _frame(rows).set_index("design").astype(float)

    def differences(
        self,
        baseline: str | None = None,
        metrics: str | Sequence[str] | None = None,
        *,
        mean: bool = False,
    ) -> "DataFrame":
        """Each other design less the baseline (the first, by default), with paired 95% intervals.

        There is a row for each design, scenario and metric; with `mean`, the scenarios are
        averaged. Exact differences have a standard error of 0.
        """
        rows = self._differences(baseline, metrics, "mean" if mean else None)
        return _frame(rows, [*DIFFERENCES]).astype(dict.fromkeys(DIFFERENCES[4:], float))

    def _differences(
        self, baseline: str | None, metrics: str | Sequence[str] | None, mean: str | None
    ) -> list[list[Any]]:
        """The rows of `differences`: by scenario, or averaged under the name `mean`."""
        baseline = self.designs[0] if baseline is None else self._design(baseline)
        names, rows = self._metrics(metrics), []
        for design in (design for design in self.designs if design != baseline):
            for scenario, name in itertools.product([mean] if mean else self.scenarios, names):
                change, error = (
                    self.mean(design, name, baseline)
                    if mean
                    else difference(self[design, scenario], self[baseline, scenario], name)
                )
                ends: list[float | None] = [None, None]
                if change is not None and error is not None:
                    ends = [change - Z95 * error, change + Z95 * error]
                rows.append([design, baseline, scenario, name, change, error, *ends])
        return rows

    def _flat(self) -> tuple[list[str], list[list[Any]]]:
        rows = [flat_fields(result) for result in self.results]
        widest_first = sorted({tuple(row): None for row in rows}, key=len, reverse=True)
        header = list(dict.fromkeys(name for names in widest_first for name in names))
        return header, [[row.get(name) for name in header] for row in rows]

    def to_frame(self) -> "DataFrame":
        """A row for each result. Lists become `selection_1`, ..., and errors `pcs_se`, ..."""
        header, rows = self._flat()
        return _frame(rows, header)

    def each_trial(self) -> "DataFrame":
        """A row for each simulated trial or exact end state. It needs `keep_trials=True`.

        The columns are `design`, `scenario`, `weight` (which sums to 1 in each result), `selected`,
        `n1`, `n2`, ..., `y1`, `y2`, ..., `stopped` and each metric. A metric that is a ratio has
        its denominator beside it, by which its mean is to be weighted too.

        >>> plan = TrialPlan(target=0.3, cohorts=1)
        >>> trials = compare("boin", plan, [0.5, 0.6], keep_trials=True).each_trial()
        >>> trials.groupby("y1").weight.sum().round(3).tolist()
        [0.125, 0.375, 0.375, 0.125]
        """
        return each_trial(self.results)

    def to_csv(self) -> str:
        """The rows of `to_frame` as CSV, each with the window, version, notes and warnings."""
        return stamped_csv(*self._flat(), self._stamp())

    def _warned(self, warnings: Sequence[str]) -> Self:
        self.warnings = tuple(warnings)
        return self

    def _stamp(self) -> dict[str, Any]:
        return {
            "window": self.study.get("outcomes", {}).get("window"),
            **({"time_unit": self.time_unit} if self.time_unit else {}),
            "version": self.versions.get("dosefinding"),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def _made_for(self) -> str:
        stamp, targets = self._stamp(), {result.target for result in self.results}
        return display.made_for(targets, stamp["window"], stamp["version"], self.time_unit)

    def _closing(self) -> Page:
        files = [one.in_words("Scenarios") for one in self.read]
        return [*files, *self.notes, *warning_lines(self.warnings), self._made_for()]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain data."""
        readings: list[Any] = [one.to_dict() for one in self.read]
        first, *more = readings or [None]
        return {
            "format_version": RESULTS_FORMAT,
            "results": [dict(result) for result in self.results],
            "notes": list(self.notes),
            **({"warnings": list(self.warnings)} if self._kept_warnings else {}),
            **({"read": first} if first else {}),
            **({"also_read": more} if more else {}),
            "study": self.study,
            "descriptions": list(self.descriptions),
            "decision_tables": self.decision_tables,
            "glossary": self.glossary,
            "versions": self.versions,
        }

    def to_json(self) -> str:
        """Everything, as JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def section(self, name: printing.Section, scenario: str | None = None) -> str:
        """One part of the results as a fragment of HTML, under plain labels.

        The parts are "means", "findings" (sentences on how the designs differ), "differences",
        "scenarios", "glossary", "method" (how the figures were computed), "notes" (that and any
        notes) and "doses", which is for one scenario: by default the first.

        >>> from dosefinding import TrialPlan, compare
        >>> "Mean DLTs" in compare("boin", TrialPlan(target=0.3), [0.1, 0.3]).section("means")
        True
        """
        return fragment(
            printing.section(self, checked("section", name, printing.Section), scenario)
        )

    def study_file(self) -> str:
        """A study file, in TOML, that gives these figures again."""
        import tomli_w

        return tomli_w.dumps(timing.as_written(self.study), indent=2)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the JSON to a file, whole or not at all. `load_results` reads it back."""
        return write_whole(path, self.to_json() + "\n", overwrite)

    def plot(self, metric: str = "pcs", *, ax: "Axes | None" = None) -> "Axes":
        """One metric by scenario, for every design. `dosefinding.plots` has more."""
        return Comparison._plotter(self, metric, ax)

    def in_detail(self) -> Self:
        """The same results, which print each scenario's figures and the definitions too.

        >>> from dosefinding import compare
        >>> "Scenario 20 by dose" in str(compare("boin", scenarios="yan2017").in_detail())
        True
        """
        detailed = object.__new__(type(self))
        vars(detailed).update(vars(self), _detailed=True)
        return detailed

    def _page(self) -> Page:
        return printing.page(self, self._detailed)


def _frame(rows: Sequence[Any], columns: list[str] | None = None) -> "DataFrame":
    import pandas

    return pandas.DataFrame(rows, columns=columns)
