"""Scenario files: a row of true DLT rates, or a curve, per scenario."""

import re
from collections.abc import Mapping

from dosefinding.core.errors import InputError
from dosefinding.core.plan import MAX_LEVELS
from dosefinding.core.scenario import Scenario, SigmoidEmax
from dosefinding.files import cells
from dosefinding.files.sheet import Cell, Layout, Row, Sheet, read_sheet, split_note
from dosefinding.files.source import Source

_ROLES = {
    "scenario": "scenario(name|id|no|number)?",
    "target": "target(dlt|tox|toxicity)?(rate|probability)?",
    "ec50": "e[cd]50",
    "gamma": "gamma|γ|hill",
}
_RATE = re.compile(r"(?:d|p|dl|(?:dose)?level|(?:true|dlt)?rate|tox|truth)([0-9]{1,4})")
_DOSE = re.compile(r"dose([0-9]{1,4})(\D.*)?")


def _role(heading: str) -> str | None:
    name = split_note(heading)[0]
    if found := _RATE.fullmatch(name):
        return f"d{int(found[1])}"
    if (found := _DOSE.fullmatch(name)) and (not found[2] or cells.heading_unit(heading)):
        return f"dose{int(found[1])}"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)


_LAYOUT = Layout(
    kind="a scenario file",
    example="scenario,target,d1,d2,d3, with the true DLT rates under d1, d2 and so on",
    role=_role,
    required=(("d1", "ec50"),),
    fallbacks={"name": "scenario", "id": "scenario", "label": "scenario", "phi": "target"},
    lookalikes={"target": "^t[arg]{2}"}
    | {f"d{level}": rf"^(d|p|level)\D?{level}(?!\d)" for level in range(2, MAX_LEVELS + 1)},
)


def read_scenarios(source: Source, *, name: str | None = None) -> tuple[Scenario, ...]:
    """The scenarios in a CSV, TSV or xlsx file, or a DataFrame, such as `scenario,target,d1,d2`.

    `dose1`, `dose2` and so on give real doses, beside the rates or beside `ec50` and `gamma`.
    `name` is what messages call the file.
    """
    sheet = read_sheet(source, _LAYOUT, name)
    rate_roles, dose_roles = _numbered(sheet, "d"), _numbered(sheet, "dose")
    if not sheet.rows:
        raise InputError(f"{sheet.name} has no scenarios: add a row for each under the header.")
    everything = (cell for row in sheet.rows for cell in row.cells.values())
    numbers = cells.Numbers.of(
        (one for one in everything if one.role != "scenario"), sheet.separator
    )
    in_unit = [role for role in (*dose_roles, "ec50") if role in sheet.headings]
    doses = cells.doses(
        [row[role] for row in sheet.rows for role in in_unit],
        [sheet.headings[role] for role in in_unit],
        numbers,
    )
    in_percent = _percent_roles(sheet, ["target"]) | _percent_roles(sheet, rate_roles)
    scenarios = []
    seen: dict[str, str] = {}
    for number, row in enumerate(sheet.rows, 1):
        label = cells.label(row["scenario"]) or str(number)
        if label in seen:
            raise row["scenario"].error(f"{seen[label]} has that name too; give each its own")
        seen[label] = row.where
        target = _target(row["target"], "target" in in_percent)
        truth = _rates(_leading(row, rate_roles), in_percent)
        grid = tuple(doses[cell] or 0.0 for cell in _leading(row, dose_roles))
        curve = _curve(row, doses, numbers)
        if curve is not None and truth:
            raise row["ec50"].error("the row has rates too; give either the rates or the curve")
        if curve is not None and not grid:
            raise row["dose1"].error("a curve needs the real doses, under dose1, dose2 and so on")
        if curve is None and not truth:
            raise row["d1" if rate_roles else "ec50"].error("give a value, or remove the row")
        try:
            scenarios.append(
                Scenario(truth, label, target, grid or None)
                if curve is None
                else Scenario.from_curve(curve, grid, name=label, target=target)
            )
        except InputError as error:
            raise InputError(f"{row.where}: {error}", error.field) from None
    return tuple(scenarios)


def _numbered(sheet: Sheet, stem: str) -> list[str]:
    """The roles stem1, stem2 and so on, which must leave none out."""
    found = [role for role in sheet.headings if re.fullmatch(rf"{stem}\d+", role)]
    roles = [f"{stem}{level}" for level in range(1, len(found) + 1)]
    for role in found:
        if role not in roles:
            fix = f"number these columns {stem}1, {stem}2 and so on, leaving none out"
            raise sheet.headings[role].error(fix)
    return roles


def _leading(row: Row, roles: list[str]) -> list[Cell]:
    """The cells before the blanks at the end."""
    found = [row[role] for role in roles]
    while found and cells.is_blank(found[-1]):
        found.pop()
    for cell in found:
        if cells.is_blank(cell):
            raise cell.error("a higher level has a value; fill the gap")
    return found


def _percent_roles(sheet: Sheet, roles: list[str]) -> set[str]:
    """The roles whose heading has a percent sign."""
    marked = [role for role in roles if role in sheet.headings and "%" in sheet.headings[role].text]
    for row in sheet.rows:
        bare = [row[role] for role in marked if not cells.is_blank(row[role])]
        bare = [cell for cell in bare if "%" not in cell.text]
        largest = max(bare, key=lambda cell: cells.rate(cell, True), default=None)
        if largest is not None and 0 < cells.rate(largest, True) <= 0.01:
            raise largest.error(
                "under a heading in percent, that could be a rate or a percentage; put the "
                "percent sign in the cells, not in the heading"
            )
    return set(marked)


def _target(cell: Cell, in_percent: bool) -> float | None:
    if cells.is_blank(cell):
        return None
    target = cells.rate(cell, in_percent)
    if target in (0, 1):
        raise cell.error("give a target above 0 and below 1, such as 0.3")
    return target


def _rates(given: list[Cell], in_percent: set[str]) -> tuple[float, ...]:
    rates = [cells.rate(cell, cell.role in in_percent) for cell in given]
    signed = ["%" in cell.text or cell.role in in_percent for cell in given]
    for level, cell in enumerate(given):
        # In 1, 12%, 30%, the first is more likely 1% than the certain DLT that it says.
        later = zip(rates[level + 1 :], signed[level + 1 :], strict=True)
        if not signed[level] and any(sign and rate < rates[level] for rate, sign in later):
            raise cell.error("lower rates after it are percentages; write the whole row one way")
    return tuple(rates)


def _curve(
    row: Row, doses: Mapping[Cell, float | None], numbers: cells.Numbers
) -> SigmoidEmax | None:
    if cells.is_blank(row["ec50"]) and cells.is_blank(row["gamma"]):
        return None
    fix = "a curve needs both ec50 and gamma, each a number above 0"
    ec50 = doses.get(row["ec50"])
    if ec50 is None or ec50 <= 0:
        raise row["ec50"].error(fix)
    gamma, rest = numbers.read(row["gamma"], fix)
    if rest or gamma <= 0:
        raise row["gamma"].error(fix)
    return SigmoidEmax(ec50, gamma)
