"""One design's figures on one scenario, and the arithmetic across such results."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from dosefinding.core.errors import InputError
from dosefinding.output.dose_table import Row
from dosefinding.output.doses import flat
from dosefinding.output.page import Page, Table, number
from dosefinding.output.text import Printable
from dosefinding.studies.by_dose import ALWAYS, BY_DOSE
from dosefinding.studies.results.each_trial import KeptTrials, trials_frame
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.places import Places
from dosefinding.studies.study import RESERVED

if TYPE_CHECKING:
    from pandas import DataFrame

Z95 = 1.959963984540054
_SHOWN = ("pcs", "no_selection", "sample_size", "total_dlts", "overdosed_patients")
_SHOWN_TOO = ("total_responses", "total_backfilled", "total_not_evaluable", "duration")
TRUE_BY_LEVEL = ("truth", "efficacy", "utility")


class Result(Printable, Mapping[str, Any]):
    """The fields of one JSON result, by key or by attribute: `result.pcs`, `result["selection"]`.

    Only a simulated result has `standard_errors`. A figure is None where its denominator is 0.

    >>> result = compare("boin", TrialPlan(target=0.3, cohorts=2), [0, 0.3]).results[0]
    >>> result.design, round(result["sample_size"])
    ('boin', 6)
    """

    __slots__ = ("_fields", "_trials")

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = fields
        self._trials: KeptTrials | None = None

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def get(self, key: str, default: Any = None) -> Any:
        """A field, or the default. It is asked for often, and a `Mapping`'s own is slow."""
        return self._fields.get(key, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._fields:
            raise AttributeError(f"This result has no {name!r}. It has: {', '.join(self._fields)}.")
        return self._fields[name]

    def _page(self) -> Page:
        places = Places.of(self)
        figures = [
            [plain_label(name, places.aim), name, number(self[name])]
            for name in (*_SHOWN, *_SHOWN_TOO)
            if name in self
        ]
        how = "exact" if self.method == "exact" else "simulated"
        title = f"{self.design} on scenario {self.scenario}, {how}"
        rows = [attrs.evolve(row, group="", beside={}) for row in rows_by_dose(self)]
        by_dose = places.table(title, rows).for_screen()
        return [by_dose, Table("", ["figure", "field", "value"], figures, labels=2)]

    def each_trial(self) -> "DataFrame":
        """This result's rows of `Comparison.each_trial`. Their weights sum to 1."""
        return each_trial([self])

    @property
    def metrics(self) -> list[str]:
        """The names of the figures that are single numbers."""
        facts = RESERVED | ({"correlation", "true_obd"} if "responses" in self._fields else set())
        fields = self._fields.items()
        return [name for name, value in fields if name not in facts and not isinstance(value, list)]

    def error(self, metric: str) -> Any:
        """A figure's standard error: 0 if it is exact, None if there is none."""
        if self.method != "exact":
            return self.standard_errors.get(metric)
        return _zeros(self.get(metric))


def by_level_in(result: Result) -> list[str]:
    """The names of a result's truths and figures by level. A plugin's metric may share one."""
    names = (*TRUE_BY_LEVEL, *BY_DOSE)
    return [name for name in names if isinstance(result.get(name), list)]


def rows_by_dose(
    result: Result, label: Callable[[str], str] = plain_label, inserts: bool = False
) -> Iterator[Row]:
    """A result's truths and figures by level and, if `inserts`, at all inserted doses together."""
    for name in by_level_in(result):
        if name in TRUE_BY_LEVEL:
            yield Row(label(name), result[name], None, name, "true")
            continue
        beside = {}
        if inserts and name in ALWAYS:
            beside["inserted"] = _at_inserted(result, name)
        if name == "selection":
            none = "no OBD" if "true_obd" in result else "no MTD"
            beside[none] = result.no_selection, result.error("no_selection")
        errors, simulated = result.error(name), result.method != "exact"
        yield Row(label(name), result[name], 1, name, result.design, errors, simulated, beside)


def _at_inserted(result: Result, what: str) -> tuple[float | None, float | None]:
    if what == "selection":
        return result.get("inserted_selection") or 0.0, result.error("inserted_selection")
    total = result["sample_size" if what == "patients" else "total_dlts"]
    return max(float(total - sum(flat(result[what]))), 0.0), None


def _zeros(value: Any) -> Any:
    if isinstance(value, list):
        return [_zeros(item) for item in value]
    return None if value is None else 0.0


def difference(result: Result, baseline: Result, metric: str) -> tuple[float | None, float | None]:
    """A figure less the baseline's on the same scenario, and the standard error of that."""
    if result.get(metric) is None or baseline.get(metric) is None:
        return None, None
    change = result[metric] - baseline[metric]
    if "exact" in (result.method, baseline.method):
        return change, (baseline if result.method == "exact" else result).error(metric)
    paired = result.paired_standard_errors.get(baseline.design)
    paired = paired or baseline.paired_standard_errors.get(result.design, {})
    return change, paired.get(metric)


def mean_over(
    results: Sequence[Result], figures: Sequence[tuple[float | None, float | None]]
) -> tuple[float | None, float | None]:
    """The mean of one figure for each scenario, where it exists, and the mean's standard error.

    Scenarios have independent patients unless their true rates are equal. Those share theirs, and
    their errors are added in full.
    """
    present = [
        (r, *figure) for r, figure in zip(results, figures, strict=True) if figure[0] is not None
    ]
    if not present:
        return None, None
    mean = math.fsum(value or 0 for _, value, _ in present) / len(present)
    by_stream: dict[tuple[float, ...], float] = {}
    for result, _, error in present:
        if error is None:
            return mean, None
        if error:
            stream = tuple(round(rate, 6) for _, rate in _entries(result.truth))
            by_stream[stream] = by_stream.get(stream, 0) + error
    return mean, math.hypot(*by_stream.values()) / len(present)


def _entries(values: list[Any], place: str = "") -> Iterator[tuple[str, Any]]:
    """Figures by level or by cell, each with its place, such as "_2" or "_2_3"."""
    for at, value in enumerate(values, 1):
        here = f"{place}_{at}"
        yield from _entries(value, here) if isinstance(value, list) else [(here, value)]


def cells_text(mtd: int | list[list[int]] | None) -> int | str | None:
    """A true MTD in one field. Cells are written so that no spreadsheet takes one for a number."""
    return " ".join(f"({a}, {b})" for a, b in mtd) if isinstance(mtd, list) else mtd


def flat_fields(result: Result) -> dict[str, Any]:
    """A result as one row: lists become `selection_1`, ..., and errors `pcs_se`, ..."""
    row: dict[str, Any] = dict.fromkeys(("design", "scenario", "method"))
    for suffix, fields in (("", result), ("_se", result.get("standard_errors", {}))):
        for name, value in fields.items():
            if name in ("inserted_bins", "inserted_distribution") or isinstance(value, Mapping):
                continue
            if name == "true_mtd" and isinstance(value, list):
                row[name] = cells_text(value)
            elif isinstance(value, list):
                row.update((f"{name}{at}{suffix}", item) for at, item in _entries(value))
            elif name not in ("doses", "doses_b"):
                row[name + suffix] = value
    return row


def each_trial(results: Sequence[Result]) -> "DataFrame":
    """The trials that some results kept."""
    kept = [(one.design, one.scenario, one._trials) for one in results if one._trials]
    if not kept:
        raise InputError(
            "The single trials were not kept: compare again with keep_trials=True. "
            "Saved results never hold them.",
            "keep_trials",
        )
    return trials_frame(kept)
