"""A comparison's tables, unrounded, for spreadsheets."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from dosefinding.core.errors import bad
from dosefinding.output.stamp import stamped_csv
from dosefinding.studies import display
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.measures import BY_LEVEL
from dosefinding.studies.result import Z95, difference

Sheet = tuple[list[str], list[list[Any]]]
_MAX_ROWS = 1_048_575
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _with_errors(names: Sequence[str]) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_se")]


def _differences(comparison: Comparison) -> Iterator[list[Any]]:
    baseline = comparison.designs[0]
    for design in comparison.designs[1:]:
        pairs = list(zip(comparison.of_design(design), comparison.of_design(baseline), strict=True))
        for metric in display.headline(comparison):
            changes = [("(mean)", *comparison.mean(design, metric, baseline))]
            changes += [(one.scenario, *difference(one, base, metric)) for one, base in pairs]
            for scenario, change, error in changes:
                known = change is not None and error is not None
                ends = [
                    (change or 0) + sign * Z95 * (error or 0) if known else None for sign in (-1, 1)
                ]
                yield [design, baseline, scenario, metric, change, error, *ends]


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
        "differences": (
            [
                "design",
                "baseline",
                "scenario",
                "metric",
                "difference",
                "standard_error",
                "low",
                "high",
            ],
            list(_differences(comparison)),
        ),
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


def workbook(comparison: Comparison) -> bytes:
    """The tables as one xlsx file. Text is stored as text, whatever it starts with."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    about = [["Warning", text] for text in comparison.warnings]
    about += [["Note", text] for text in comparison.notes]
    about += [["Made for", comparison._closing()[-1]]]
    tables = {"about": (["About", "Text"], about)} | sheets(comparison)
    if (longest := max(len(rows) for _, rows in tables.values())) > _MAX_ROWS:
        fix = f"a spreadsheet holds {_MAX_ROWS:,}; use the results' to_csv() or to_frame()"
        raise bad("results", f"{longest:,} rows", fix)
    book = Workbook(write_only=True)
    for name, (header, rows) in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for place, heading in enumerate(header, 1):
            texts = [row[place - 1] for row in rows[:200] if isinstance(row[place - 1], str)]
            width = min(max(8, *map(len, [heading, *texts])) + 2, 100)
            sheet.column_dimensions[get_column_letter(place)].width = width
        for row in (header, *rows):
            cells = list(row)
            for place, value in enumerate(row):
                if isinstance(value, str):
                    cells[place] = cell = WriteOnlyCell(sheet, _ILLEGAL.sub(" ", value))
                    cell.data_type = "s"
                    if row is header:
                        cell.font = Font(bold=True)
            sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
