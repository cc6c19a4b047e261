"""A comparison's tables, unrounded, for spreadsheets."""

from collections.abc import Sequence
from typing import Any

from dosefinding.output.stamp import stamped_csv
from dosefinding.studies import display
from dosefinding.studies.comparison import DIFFERENCES, Comparison
from dosefinding.studies.measures import BY_LEVEL

Sheet = tuple[list[str], list[list[Any]]]


def _with_errors(names: Sequence[str]) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_se")]


def _differences(comparison: Comparison) -> list[list[Any]]:
    """For each design and metric, the mean and then every scenario."""
    rows = comparison._differences(None, None, "(mean)") + comparison._differences(None, None, None)
    metrics = display.headline(comparison)
    return sorted(rows, key=lambda row: (comparison.designs.index(row[0]), metrics.index(row[3])))


def sheets(comparison: Comparison) -> dict[str, Sheet]:
    """Each table's header and rows, by name."""
    metrics, results = comparison.metrics, comparison.results
    boundaries = ("treated", "escalate", "deescalate", "eliminate", "stop")
    return {
        "means": (
            ["design", *_with_errors(metrics)],
            [
                [design, *(value for name in metrics for value in comparison.mean(design, name))]
                for design in comparison.designs
            ],
        ),
        "results": (
            [
                "design",
                "scenario",
                "method",
                "target",
                "true_mtd",
                "benchmark",
                *_with_errors(metrics),
            ],
            [
                [r.design, r.scenario, r.method, r.target, r.true_mtd, r.benchmark]
                + [value for name in metrics for value in (r.get(name), r.error(name))]
                for r in results
            ],
        ),
        "by_dose": (
            ["design", "scenario", "level", "dose", "truth", *_with_errors(BY_LEVEL)],
            [
                [r.design, r.scenario, at + 1, r.doses and r.doses[at], rate]
                + [values[at] for name in BY_LEVEL for values in (r[name], r.error(name))]
                for r in results
                for at, rate in enumerate(r.truth)
            ],
        ),
        "differences": ([*DIFFERENCES], _differences(comparison)),
        "decision_tables": (
            ["design", "target", *boundaries],
            [
                [table["design"], table["target"]]
                + [table[name] and table[name][at] for name in boundaries]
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
