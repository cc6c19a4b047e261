"""A comparison as an xlsx workbook for people: plain labels, and figures shown rounded."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import gettempdir
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from dosefinding.core.errors import bad
from dosefinding.output.doses import flat
from dosefinding.output.terminal import width_of
from dosefinding.reports.sheets import Sheet, sheets
from dosefinding.studies.results import display
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.labels import decimals, is_built_in, plain_label

_MAX_ROWS = 1_048_575
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_UNROUNDED = ("target", "dose", "dose_b", "selected_dose", "inserted_dose")
_OF_INSERTION = ("modification", "inserted_selection", "inserted_patients")


def _about(comparison: Comparison) -> Sheet:
    rows = [["Warning", text] for text in comparison.warnings]
    rows += [["Note", text] for text in comparison.notes]
    rows += [["File", one.in_words("Scenarios")] for one in comparison.read]
    rows += [["Designs", "; ".join(comparison.designs)], ["Made for", comparison._made_for()]]
    rows += [["Method", display.method_in_words(comparison, "a standard error (SE)")]]
    return ["about", comparison.study.get("title") or "Comparison of designs"], rows


def _is_error(name: str) -> bool:
    return name.endswith("_se") or name in ("standard_error", "low", "high")


def _columns(comparison: Comparison, table: Sheet) -> Sheet:
    """A table with the headline figures first, and without the columns that say nothing."""
    header, rows = table
    exact = all(result.method == "exact" for result in comparison.results)
    idle = () if "insertions" in comparison.metrics else _OF_INSERTION
    rank = dict.fromkeys(comparison.metrics, 2) | {"benchmark": 2}
    rank |= dict.fromkeys(display.headline(comparison), 1)
    kept = [
        place
        for place, name in enumerate(header)
        if name.removesuffix("_se") not in idle
        and not (exact and _is_error(name))
        and (not rows or any(row[place] is not None for row in rows))
    ]
    kept.sort(key=lambda place: rank.get(header[place].removesuffix("_se"), 0))
    return [header[place] for place in kept], [[row[place] for place in kept] for row in rows]


def _with_no_mtd(comparison: Comparison, table: Sheet) -> Sheet:
    """The table by dose, with the share that no dose takes after each result's levels."""
    header, rows = table
    each, listed, none = iter(rows), [], f"no {display.aim_of(comparison)}"
    for result in comparison.results:
        listed += [next(each) for _ in flat(result.truth)]
        last = {"design": result.design, "scenario": result.scenario, "level": none}
        last |= {"selection": result.no_selection, "selection_se": result.error("no_selection")}
        listed.append([last.get(name) for name in header])
    return header, listed


def _tables(comparison: Comparison) -> dict[str, Sheet]:
    tables, aim = sheets(comparison), display.aim_of(comparison)
    tables["by_dose"] = _with_no_mtd(comparison, tables["by_dose"])
    for row in tables["differences"][1]:
        row[3] = plain_label(row[3], aim, comparison.time_unit)
    meanings = [[plain_label(name, aim), name, text] for name, text in tables["glossary"][1]]
    tables = {name: _columns(comparison, table) for name, table in tables.items()}
    tables["glossary"] = ["metric", "name in CSV and JSON", "meaning"], meanings
    return {"about": _about(comparison)} | tables


def _number_format(name: str, values: list[Any]) -> str:
    if name.startswith(_UNROUNDED):
        return "General" if name in _UNROUNDED else "0.00"
    if name in ("truth", "efficacy"):
        return "0.000"
    figures = [value for value in values if isinstance(value, float)]
    return "0." + "0" * (2 if _is_error(name) and is_built_in(name) else decimals(name, figures))


def workbook(comparison: Comparison) -> bytes:
    """The tables as one xlsx file. Text is stored as text, whatever it starts with."""
    tables = _tables(comparison)
    if (longest := max(len(rows) for _, rows in tables.values())) > _MAX_ROWS:
        fix = f"a spreadsheet holds {_MAX_ROWS:,}; use the results' to_csv() or to_frame()"
        raise bad("results", f"{longest:,} rows", fix)
    book = Workbook(write_only=True)
    for name, table in tables.items():
        with _draft_of(book.create_sheet(name)) as sheet:
            _write(sheet, *table, display.aim_of(comparison), comparison.time_unit)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@contextmanager
def _draft_of(sheet: Any) -> Iterator[Any]:
    """A sheet, which openpyxl writes to a temporary file. A full disk gives one `OSError`."""
    try:
        yield sheet
        sheet.close()
    except Exception as error:
        # Left open, the sheet would fail again as Python exits.
        with suppress(Exception):
            sheet.close()
        # openpyxl writes with lxml if that is installed, which has its own error for a full disk.
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":
            raise
        raise OSError(
            f"The workbook cannot be made, because no file can be written in {gettempdir()}: "
            "free some space there, or set TMPDIR to another folder"
        ) from error


def _write(sheet: Any, header: list[str], rows: list[list[Any]], aim: str, time_unit: str) -> None:
    bold, folded = Font(bold=True), Alignment(wrap_text=True, vertical="top")
    formats = [_number_format(name, [row[at] for row in rows]) for at, name in enumerate(header)]

    def cell(value: Any, place: int, heading: bool = False) -> Any:
        if isinstance(value, float):
            written = WriteOnlyCell(sheet, value)
            written.number_format = formats[place]
            return written
        if not isinstance(value, str):
            return value
        written = WriteOnlyCell(sheet, _ILLEGAL.sub(" ", value))
        written.data_type = "s"
        if heading:
            written.font = bold
        if heading or len(value) > 100:
            written.alignment = folded
        return written

    sheet.freeze_panes = "B2"
    sheet.row_dimensions[1].height = 48 if len(header) > 3 else None
    for place in range(len(header)):
        texts = [row[place] for row in rows[:200] if isinstance(row[place], str)]
        width = min(max([12, *map(width_of, texts)]) + 2, 100)
        sheet.column_dimensions[get_column_letter(place + 1)].width = width
    labels = [plain_label(name, aim, time_unit) for name in header]
    sheet.append([cell(label, place, True) for place, label in enumerate(labels)])
    for row in rows:
        sheet.append([cell(value, place) for place, value in enumerate(row)])
