"""A comparison's tables, unrounded, for spreadsheets."""

import itertools
from collections.abc import Sequence
from typing import Any

from dosefinding.output.stamp import stamped_csv
from dosefinding.studies.results import display
from dosefinding.studies.results.comparison import DIFFERENCES, Comparison
from dosefinding.studies.results.places import Places, flat
from dosefinding.studies.results.result import TRUE_BY_LEVEL, Result, by_level_in, cells_text

Sheet = tuple[list[str], list[list[Any]]]


def _with_errors(names: Sequence[str]) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_se")]


def _differences(comparison: Comparison) -> list[list[Any]]:
    """For each design and metric, the mean and then every scenario."""
    rows = comparison._differences(None, None, "(mean)") + comparison._differences(None, None, None)
    metrics = display.headline(comparison)
    return sorted(rows, key=lambda row: (comparison.designs.index(row[0]), metrics.index(row[3])))


def _dose_columns(result: Result) -> dict[str, list[Any]]:
    """Each level's number and real dose, for either drug."""
    columns: dict[str, list[Any]] = {}
    places = Places.of(result)
    cells = list(itertools.product(*map(range, places.shape)))
    for drug, (suffix, doses) in enumerate((("", places.doses), ("_b", places.doses_b))):
        if drug < len(places.shape):
            columns[f"level{suffix}"] = [cell[drug] + 1 for cell in cells]
            columns[f"dose{suffix}"] = [doses[cell[drug]] if doses else None for cell in cells]
    return columns


def _by_dose(results: Sequence[Result]) -> Sheet:
    """A row for each level or cell of each result."""
    names = by_level_in(results[0])
    figures = [name for name in names if name not in TRUE_BY_LEVEL]
    second = ["level_b", "dose_b"] * any(isinstance(result.truth[0], list) for result in results)
    header = ["level", "dose", *second, *names[: -len(figures)], *_with_errors(figures)]
    rows: list[list[Any]] = []
    for result in results:
        columns = _dose_columns(result) | {name: flat(result[name]) for name in names}
        columns |= {f"{name}_se": flat(result.error(name)) for name in figures}
        cells = itertools.zip_longest(*(columns.get(name, ()) for name in header))
        rows += [[result.design, result.scenario, *row] for row in cells]
    return ["design", "scenario", *header], rows


def sheets(comparison: Comparison) -> dict[str, Sheet]:
    """Each table's header and rows, by name."""
    metrics, results = comparison.metrics, comparison.results
    boundaries = ("treated", "escalate", "deescalate", "eliminate", "stop")
    facts = ["true_obd"] * (display.aim_of(comparison) == "OBD") + ["benchmark"]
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
                *facts,
                *_with_errors(metrics),
            ],
            [
                [r.design, r.scenario, r.method, r.target, cells_text(r.true_mtd)]
                + [r[name] for name in facts]
                + [value for name in metrics for value in (r.get(name), r.error(name))]
                for r in results
            ],
        ),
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
