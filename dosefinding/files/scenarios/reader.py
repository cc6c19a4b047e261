"""Scenario files: true DLT rates, or a curve, for each scenario."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dosefinding.core.errors import InputError, recorded_warnings, warn, within
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.header import best_tables, offered, only_table
from dosefinding.files.cells.table import Cell, Table, first_of, warn_of_format
from dosefinding.files.records import Row, warn_of_other_sheets
from dosefinding.files.scenarios.blocks import two_drug_header
from dosefinding.files.scenarios.columns import Arranged, Record, filled
from dosefinding.files.scenarios.headings import named_columns, one_drug_header
from dosefinding.files.scenarios.one_drug import arrange_lists
from dosefinding.files.scenarios.pairs import with_one_header
from dosefinding.files.scenarios.two_drugs import arrange_grids
from dosefinding.files.sheets.source import Source, load
from dosefinding.output.reading import Reading
from dosefinding.studies.scenarios.sets import ScenarioSet

_NO_HEADER = (
    "Name the columns, as in --column d1=HEADING. The plainest header for a scenario file is "
    "scenario,target,d1,d2,d3, with the true DLT rates under d1, d2 and so on."
)
_BLOCKS = "For two drugs, give each row's level of drug A in a column level_a"


def read_scenarios(
    source: Source,
    *,
    name: str | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    sheet: str | None = None,
) -> tuple[Scenario, ...]:
    """The scenarios in a file or a DataFrame, such as `scenario,target,d1,d2`, or its transpose.

    `dose1`, `dose2` and so on give real doses, beside the rates or beside `ec50` and `gamma`. A
    column with no role is refused if it holds rates. `e1`, `e2` and so on give response rates.
    Two drugs take a block of rows for each scenario, under `scenario,level_a,b1,b2`.

    Args:
        source: The path of a text file, a workbook or a SAS data set, or a DataFrame.
        name: What messages call the file.
        columns: The heading for each role that is not found unaided, as in `{"target": "Aim"}`.
        ignore: Headings that do not matter.
        sheet: The workbook's sheet to read.

    Returns:
        A tuple of `Scenario`s.

    Raises:
        InputError: If the file cannot be read, or a cell is unclear or impossible. The message
            gives the place and the fix.

    >>> import pandas
    >>> table = pandas.DataFrame({"Aim": [0.2], "10 mg": [0.1], "20 mg": [0.3]})
    >>> (one,) = read_scenarios(table, columns={"target": "Aim"})
    >>> one.target, one.doses, one.truth
    (0.2, (10.0, 20.0), (0.1, 0.3))
    """
    with recorded_warnings() as warnings:
        named, ignore = named_columns(columns), [ignore] if isinstance(ignore, str) else ignore
        name, sheets = load(source, name)
        chosen = [*map(with_one_header, offered(name, sheets, [] if sheet is None else [sheet]))]
        of_two = [table for one in chosen if (table := two_drug_header(one, named))]
        others = [one for one in chosen if all(one.title != t.sheet.title for t in of_two)]
        of_one = [table for one in others if (table := one_drug_header(one, named))]
        tables = best_tables(name, chosen, of_two + of_one, _NO_HEADER)
        table = only_table(name, tables, "a scenario file")
        if sheet is None:
            warn_of_other_sheets(sheets, table.sheet)
        arrange = arrange_grids if of_two else arrange_lists
        arranged = arrange(table, named, ignore or ()) if table.body else Arranged()
        warn_of_format(table.sheet, arranged.heading)
        found = ScenarioSet(_scenarios(arranged, table))
    found.warnings = tuple(warnings)
    found.read = Reading(
        source=name,
        columns=arranged.columns,
        ignored=tuple(dict.fromkeys(arranged.ignored)),
        sheets=(table.sheet.title,) if table.sheet.title else (),
        ignored_sheets=tuple(s.title for s in sheets if s.title not in ("", table.sheet.title)),
        skipped=tuple(arranged.skipped),
        counted=len(found),
    )
    return found


def _scenarios(arranged: Arranged, table: Table) -> Iterator[Scenario]:
    records, sheet = arranged.records, table.sheet
    if not records:
        raise InputError(f"{sheet.name} has no scenarios: add a row for each under the header.")
    values = _Values(arranged, sheet.separator)
    hint = "" if records[0].shape else f". {_BLOCKS}"
    blanks = "".join("-" if cells.is_blank(one.others["scenario"]) else "n" for one in records)
    if hint and re.fullmatch(r"(n-+)\1*", blanks):
        warn(f"{sheet.name}: each row with no name is read as a scenario of its own{hint}.")
    seen: dict[str, str] = {}
    for number, record in enumerate(records, 1):
        row = record.others
        name = cells.label(row["scenario"]) or str(number)
        if name in seen:
            raise row["scenario"].error(f"{seen[name]} has that name too; give each its own{hint}")
        seen[name] = row.where
        yield values.scenario(record, name)


class _Values:
    """Reads cells by what the whole file shows of its decimal mark, its units and percentages."""

    def __init__(self, arranged: Arranged, separator: str) -> None:
        records, heading = arranged.records, arranged.heading
        of_a = list(dict.fromkeys(c for one in records for c in (*one.doses, one.others["ec50"])))
        of_b = [cell for one in records for cell in one.doses_b]
        names = {one.others["scenario"] for one in records}
        self.numbers = cells.Numbers.of((c for c in (*heading, *of_a) if c not in names), separator)
        self.amounts: dict[Cell, float | None] = {}
        self.units: dict[str, Any] = {}
        for field, drug in (("unit", of_a), ("unit_b", of_b)):
            heads = dict.fromkeys(heading[cell] for cell in drug if cell in heading)
            stated = [(unit, head) for head in heads if (unit := cells.heading_unit(head.text))]
            amounts, spellings = cells.measured(drug, stated, self.numbers)
            self.amounts |= amounts
            # The spellings agree, and the longest says most, such as the schedule.
            self.units[field] = max(map(str, spellings), key=len, default=None)
        self.in_percent = _in_percent(records, heading)

    def scenario(self, record: Record, name: str) -> Scenario:
        row = record.others
        target, truth = self._target(row["target"]), self._rates(record.rates)
        doses, curve = self._doses(_leading(record.doses)), self._curve(row)
        if curve is not None and truth:
            raise row["ec50"].error("the row has rates too; give either the rates or the curve")
        if curve is not None and not doses:
            raise row["dose1"].error("a curve needs the real doses, under dose1, dose2 and so on")
        if curve is None and not truth:
            raise (*record.rates, row["ec50"])[0].error("give a value, or remove the scenario")
        more = dict(self.units) if doses else {}
        if efficacy := self._rates(record.efficacy):
            more |= {"efficacy": efficacy, "correlation": self._correlation(row["correlation"])}
        with within(row.where):
            if curve is not None:
                truth = Scenario.from_curve(curve, doses).truth
            doses_b = self._doses(record.doses_b) or None
            return Scenario(
                truth, name, target, doses or None, curve, record.shape, doses_b, **more
            )

    def _doses(self, given: Sequence[Cell]) -> tuple[float, ...]:
        return tuple(self.amounts[cell] or 0.0 for cell in given)

    def _target(self, cell: Cell) -> float | None:
        target = None if cells.is_blank(cell) else cells.rate(cell, cell in self.in_percent)
        if target in (0, 1):
            raise cell.error("give a target above 0 and below 1, such as 0.3")
        return target

    def _correlation(self, cell: Cell) -> float:
        fix = "give a correlation between -1 and 1, such as 0.3"
        value, rest = (0.0, "") if cells.is_blank(cell) else self.numbers.read(cell, fix)
        if rest or not -1 < value < 1:
            raise cell.error(fix)
        return value

    def _rates(self, given: Sequence[Cell]) -> tuple[float, ...]:
        given = _leading(given)
        rates = [cells.rate(cell, cell in self.in_percent) for cell in given]
        signed = ["%" in cell.text or cell in self.in_percent for cell in given]
        for low, high in itertools.combinations(range(len(given)), 2):
            # In 1, 12%, 30%, the first is more likely 1% than the certain DLT that it says.
            if signed[high] and not signed[low] and rates[high] < rates[low]:
                fix = "lower rates after it are percentages; write the whole row one way"
                raise given[low].error(fix)
        return tuple(rates)

    def _curve(self, row: Row) -> SigmoidEmax | None:
        if cells.is_blank(row["ec50"]) and cells.is_blank(row["gamma"]):
            return None
        fix = "a curve needs both ec50 and gamma, each a number above 0"
        ec50 = self.amounts.get(row["ec50"])
        if ec50 is None or ec50 <= 0:
            raise row["ec50"].error(fix)
        gamma, rest = self.numbers.read(row["gamma"], fix)
        if rest or gamma <= 0:
            raise row["gamma"].error(fix)
        return SigmoidEmax(ec50, gamma)


def _leading(given: Sequence[Cell]) -> list[Cell]:
    """The cells before the blanks at the end."""
    found = list(given)
    while found and cells.is_blank(found[-1]):
        found.pop()
    for cell in found:
        if cells.is_blank(cell):
            raise cell.error("a higher level has a value; fill the gap")
    return found


def _in_percent(records: Sequence[Record], heading: Mapping[Cell, Cell]) -> set[Cell]:
    """The cells whose heading has a percent sign, and that have none of their own."""
    marked: set[Cell] = set()
    small = []
    for group in (g for one in records for g in ([one.others["target"]], one.rates, one.efficacy)):
        headed = (cell for cell in filled(group) if cell in heading and "%" in heading[cell].text)
        bare = {cell: cells.rate(cell, True) for cell in headed if "%" not in cell.text}
        if 0 < max(bare.values(), default=0) <= 0.01:
            raise max(bare, key=bare.__getitem__).error(
                "under a heading in percent, that could be a rate or a percentage; put the "
                "percent sign in the cells, not in the heading"
            )
        marked.update(bare)
        small += [cell for cell, rate in bare.items() if 0 < rate < 0.01]
    if small:
        first = first_of([cell.where for cell in small])
        warn(
            f"{first} is read as {small[0].text}%, since its heading is in percent. "
            f"If {100 * 100 * cells.rate(small[0], True):g}% is meant, write that."
        )
    return marked
