"""The result of comparing designs."""

import itertools
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from dosefinding.core.inputs.settings import checked
from dosefinding.output.atomic import write_whole
from dosefinding.output.page import Page
from dosefinding.output.stamp import stamped_csv, warning_lines
from dosefinding.output.text import Printable
from dosefinding.output.web import fragment
from dosefinding.studies.results import display, printing, timing
from dosefinding.studies.results.each_trial import column_names
from dosefinding.studies.results.result import Z95, each_trial, flat_fields
from dosefinding.studies.results.result_set import ResultSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

RESULTS_FORMAT = 1
_UNREAD = {"read": None, "also_read": None}
_INTERVAL = ("difference", "standard_error", "low", "high")
DIFFERENCES = ("design", "baseline", "scenario", "metric", *_INTERVAL)


class Comparison(ResultSet, Printable):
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Comparison):
            return False
        return self.to_dict() | _UNREAD == other.to_dict() | _UNREAD

    __hash__ = None  # type: ignore[assignment]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": self.decision_tables}

    def _metrics(self, names: str | Sequence[str] | None) -> Sequence[str]:
        names = display.headline(self) if names is None else names
        names = [names] if isinstance(names, str) else names
        for name in names:
            self._check_metric(name)
        return names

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
        return _frame(rows, [*DIFFERENCES]).astype(dict.fromkeys(_INTERVAL, float))

    def _differences(
        self, baseline: str | None, metrics: str | Sequence[str] | None, mean: str | None
    ) -> list[list[Any]]:
        """The rows of `differences`: by scenario, or averaged under the name `mean`."""
        baseline = self.designs[0] if baseline is None else self.of_design(baseline)[0].design
        others = [design for design in self.designs if design != baseline]
        scenarios, rows = [None] if mean else self.scenarios, []
        for design, scenario, name in itertools.product(others, scenarios, self._metrics(metrics)):
            change, error = self._estimate(design, name, scenario, baseline)
            ends: list[float | None] = [None, None]
            if change is not None and error is not None:
                ends = [change - Z95 * error, change + Z95 * error]
            rows.append([design, baseline, mean or scenario, name, change, error, *ends])
        return rows

    def _flat(self) -> tuple[list[str], list[list[Any]]]:
        rows = [flat_fields(result) for result in self.results]
        header = column_names(rows)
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
