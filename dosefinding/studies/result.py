"""One design's figures on one scenario, and the arithmetic across such results."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dosefinding.output.text import Page, Printable, TextTable, number
from dosefinding.studies.labels import plain_label
from dosefinding.studies.study import RESERVED

Z95 = 1.959963984540054
_BY_LEVEL = ("selection", "patients", "dlts")
_SHOWN = ("pcs", "no_selection", "sample_size", "total_dlts", "overdosed_patients", "duration")


class Result(Printable, Mapping[str, Any]):
    """The fields of one JSON result, by key or by attribute: `result.pcs`, `result["selection"]`.

    Only a simulated result has `standard_errors`. A figure is None where its denominator is 0.
    """

    __slots__ = ("_fields",)

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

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
        levels = [str(level) for level in range(1, len(self.truth) + 1)]
        rows = [["True DLT rate", *(f"{rate:.3g}" for rate in self.truth)]]
        rows += [[plain_label(name), *map(number, self[name])] for name in _BY_LEVEL]
        figures = [[plain_label(name), name, number(self[name])] for name in _SHOWN if name in self]
        how = "exact" if self.method == "exact" else "simulated"
        return [
            TextTable(
                f"{self.design} on scenario {self.scenario}, {how}", ["Level", *levels], rows
            ),
            TextTable("", ["figure", "field", "value"], figures, labels=2),
        ]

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


def flat_fields(result: Result) -> dict[str, Any]:
    """A result as one row: lists become `selection_1`, ..., and errors `pcs_se`, ..."""
    row: dict[str, Any] = dict.fromkeys(("design", "scenario", "method"))
    for suffix, fields in (("", result), ("_se", result.get("standard_errors", {}))):
        for name, value in fields.items():
            if name in ("inserted_bins", "inserted_distribution") or isinstance(value, Mapping):
                continue
            if name == "true_mtd" and isinstance(value, list):
                row[name] = " ".join(f"({a}, {b})" for a, b in value)
            elif isinstance(value, list):
                row.update((f"{name}{at}{suffix}", item) for at, item in _entries(value))
            elif name not in ("doses", "doses_b"):
                row[name + suffix] = value
    return row
