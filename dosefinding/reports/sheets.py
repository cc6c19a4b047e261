"""A comparison's tables, unrounded, for spreadsheets."""

import itertools
from collections.abc import Sequence
from typing import Any

from dosefinding.output.dose_table import DoseTable
from dosefinding.output.stamp import stamped_csv
from dosefinding.studies.results import display
from dosefinding.studies.results.comparison import DIFFERENCES, Comparison
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Result, cells_text, rows_by_dose

Sheet = tuple[list[str], list[list[Any]]]


def _with_errors(names: Sequence[str]) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_se")]


def _differences(comparison: Comparison) -> list[list[Any]]:
    """For each design and metric, the mean and then every scenario."""
    rows = comparison._differences(None, None, "(mean)") + comparison._differences(None, None, None)
    metrics = display.headline(comparison)
    return sorted(rows, key=lambda row: (comparison.designs.index(row[0]), metrics.index(row[3])))


def _by_dose(results: Sequence[Result]) -> Sheet:
    """A row for each level or cell of each result."""
    tables = [DoseTable(Places.of(one), list(rows_by_dose(one, str))).fields() for one in results]
    header = max(map(tuple, tables), key=len)
    rows = [
        [result.design, result.scenario, *row]
        for result, table in zip(results, tables, strict=True)
        for row in itertools.zip_longest(*(table.get(name, ()) for name in header))
    ]
    return ["design", "scenario", *header], rows


def sheets(comparison: Comparison) -> dict[str, Sheet]:
    """Each table's header and rows, by name."""
    metrics, results = comparison.metrics, comparison.results
    boundaries = ("treated", "escalate", "deescalate", "eliminate", "stop")
    facts = ["design", "scenario", "method", "target", "true_mtd", "true_obd", "benchmark"]
    facts = [name for name in facts if name in results[0]]
    means = [
        [design, *(value for name in metrics for value in comparison.mean(design, name))]
        for design in comparison.designs
    ]
    each = [
        [cells_text(one[name]) for name in facts]
        + [value for name in metrics for value in (one.get(name), one.error(name))]
        for one in results
    ]
    return {
        "means": (["design", *_with_errors(metrics)], means),
        "results": ([*facts, *_with_errors(metrics)], each),
        "by_dose": _by_dose(results),
        "differences": ([*DIFFERENCES], _differences(comparison)),
        "decision_tables": (
            ["design", "target", *boundaries, "conditions"],
            [
                [table["design"], table["target"]]
                + [table[name] and table[name][at] for name in boundaries]
                + [" ".join(table["notes"]) or None]
                for table in comparison.decision_tables
                for at in range(len(table.get("treated", ())))
            ],
        ),
        "glossary": (["name", "meaning"], [list(item) for item in comparison.glossary.items()]),
    }


def csv_files(comparison: Comparison) -> dict[str, str]:
    """Each table as CSV, with the byte-order mark that makes spreadsheets read it as UTF-8."""
    targets = sorted({result.target for result in comparison.results})
    stamp = {"target": [f"{target:g}" for target in targets]} | comparison._stamp()
    return {
        f"{name}.csv": "\ufeff" + stamped_csv(*sheet, {} if name == "glossary" else stamp)
        for name, sheet in sheets(comparison).items()
    }
