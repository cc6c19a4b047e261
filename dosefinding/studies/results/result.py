"""One design's figures on one scenario."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from dosefinding.core.errors import InputError
from dosefinding.output.dose_table import Row
from dosefinding.output.doses import flat
from dosefinding.output.page import Page, Table, number
from dosefinding.output.text import Printable
from dosefinding.studies.by_dose import ALWAYS, BY_DOSE, TRUE_BY_DOSE
from dosefinding.studies.results.each_trial import KeptTrials, trials_frame
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.places import RIGHT_DOSE_FIELDS, Places, aim_in
from dosefinding.studies.study import RESERVED

if TYPE_CHECKING:
    from pandas import DataFrame

Z95 = 1.959963984540054
SIZES = ("sample_size", "total_dlts", "overdosed_patients")
"""Shares alone hide that one design treats half as many patients as another."""
FURTHER_SIZES = ("total_responses", "total_backfilled", "total_not_evaluable")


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
            for name in ("pcs", "no_selection", *SIZES, *FURTHER_SIZES, "duration")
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
        facts = {*RESERVED, *RIGHT_DOSE_FIELDS.values()}
        if "responses" in self._fields:
            facts.add("correlation")
        fields = self._fields.items()
        return [name for name, value in fields if name not in facts and not isinstance(value, list)]

    def error(self, metric: str) -> Any:
        """A figure's standard error: 0 if it is exact, None if there is none."""
        if self.method != "exact":
            return self.standard_errors.get(metric)
        return _zeros(self.get(metric))


def by_level_in(result: Result) -> list[str]:
    """The names of a result's truths and figures by level. A plugin's metric may share one."""
    names = (*TRUE_BY_DOSE, *BY_DOSE)
    return [name for name in names if isinstance(result.get(name), list)]


def rows_by_dose(
    result: Result, label: Callable[[str], str] = plain_label, inserts: bool = False
) -> Iterator[Row]:
    """A result's truths and figures by level and, if `inserts`, at all inserted doses together."""
    for name in by_level_in(result):
        if name in TRUE_BY_DOSE:
            yield Row(label(name), result[name], None, name, "true")
            continue
        beside = {}
        if inserts and name in ALWAYS:
            beside["inserted"] = _at_inserted(result, name)
        if name == "selection":
            beside[f"no {aim_in(result)}"] = result.no_selection, result.error("no_selection")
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


def _entries(values: list[Any], place: str = "") -> Iterator[tuple[str, Any]]:
    """Figures by level or by cell, each with its place, such as "_2" or "_2_3"."""
    for at, value in enumerate(values, 1):
        here = f"{place}_{at}"
        yield from _entries(value, here) if isinstance(value, list) else [(here, value)]


def cells_text(right: int | list[list[int]] | None) -> int | str | None:
    """A right dose in one field. No spreadsheet takes cells written so for a number."""
    return " ".join(f"({a}, {b})" for a, b in right) if isinstance(right, list) else right


def flat_fields(result: Result) -> dict[str, Any]:
    """A result as one row: lists become `selection_1`, ..., and errors `pcs_se`, ..."""
    row: dict[str, Any] = dict.fromkeys(("design", "scenario", "method"))
    for suffix, fields in (("", result), ("_se", result.get("standard_errors", {}))):
        for name, value in fields.items():
            if name in ("inserted_bins", "inserted_distribution") or isinstance(value, Mapping):
                continue
            if name in RIGHT_DOSE_FIELDS.values():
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
