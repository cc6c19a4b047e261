"""What each patient was given: doses, their unit and schedule, levels, and a second drug."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.core.plan import label_key
from dosefinding.core.units import Unit, dose_unit, schedule, unit_of
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell
from dosefinding.files.roles.headings import claims
from dosefinding.files.roles.listing import Column, Listing, Needs, determines
from dosefinding.files.sheets.sheet import Stored

Given = dict[str, Any]
"""A patient's `dose`, `level`, `dose_b` and `level_b`."""

PAIR = re.compile(r"\(?a?(\d{1,2}) ?(?:[.,/x-]|(?=b)) ?b?(\d{1,2})\)?")
_LEVEL_FIX = "give the level as a whole number from 1; real doses go in a column named dose"
_NOT_A_DRUG = (
    r"modif|reduc|adjust|cumul|total|intens|delay|miss|interrupt|last|final|number|count|taken"
    r"|\b(n|no|date|day|days|time|weight|wt|mass|volume|planned|max\w*|min\w*|conc\w*|auc|cmax)\b"
)


def _drugs(text: str) -> list[tuple[str, str]]:
    """The name and the dose of each drug in text such as "abc-1 10 mg + xyz 5 mg"."""
    found = []
    for part in re.split(r" ?\+ ?| and | plus | / ", text[:200]):
        starts = [0, *(space.end() for space in re.finditer("[ :]", part))]
        doses = (re.fullmatch(r"[.,]?\d[\d.,]* ?(\D.*)", part[at:]) for at in starts)
        dose = next((dose[0] for dose in doses if dose and dose_unit(dose[1])), None)
        if dose is None:
            return []
        name = re.sub(r"^(cohort|level|dl) ?-?\w+\W*", "", part.removesuffix(dose))
        found.append((name.strip(" :-"), dose))
    return found


def holds_doses(column: Column) -> bool:
    """Whether most cells give a dose with its unit, perhaps after the drug's name."""
    return 2 * sum(bool(_drugs(text)) for text in column.filled) > len(column.filled)


def _figures(column: Column) -> list[float | None] | None:
    """Each cell's first dose or bare number, or None if some cell has neither."""
    with contextlib.suppress(InputError):
        parts = _by_drug(column.cells)[0]
        numbers = cells.Numbers.of(parts, column.separator)
        return [None if cells.is_blank(cell) else numbers.read(cell, "")[0] for cell in parts]
    return None


def _by_drug(given: Sequence[Cell]) -> list[list[Cell]]:
    """The cells without the drugs' names, as one list for each drug that they name."""
    parsed = {cell: _drugs(cells.tidy(cell.text)) for cell in given}
    named = {cell: [name for name, _ in drugs] for cell, drugs in parsed.items() if drugs}
    named = {cell: names for cell, names in named.items() if names != [""]}
    if not named:
        return [list(given)]
    first, names = next(iter(named.items()))
    for cell in given:
        if named.get(cell) != names and not cells.is_blank(cell):
            raise cell.error(
                f"{first.where} is {show(first.text)}; name the same drugs in each row"
            )
    return [
        [attrs.evolve(cell, text=parsed[cell][at][1]) if parsed[cell] else cell for cell in given]
        for at in range(len(names))
    ]


def drugs_by_content(
    columns: Mapping[int, Column], places: Mapping[str, int], needs: Needs
) -> dict[str, int]:
    """The column of each drug that no heading names, if just one holds its planned doses."""
    found = {}
    for role, level, field in (("dose", "level", "doses"), ("dose_b", "level_b", "doses_b")):
        planned = getattr(needs.plan, field) or ()
        fitting = [
            at
            for at, column in columns.items()
            if at not in places.values() and column.filled and not column.is_background
            if _could_be_drug(column) and set(_figures(column) or [None]) <= set(planned)
        ]
        if len(fitting) == 1 and role not in places and level not in places:
            found[role] = fitting[0]
    return found if len(set(found.values())) == len(found) else {}


def given(listing: Listing, needs: Needs) -> list[Given]:
    """What each row's patient was given."""
    rows: list[Given] = [_levels(cell, needs) for cell in listing.cells("level")]
    for row, cell in zip(rows, listing.cells("level_b"), strict=True):
        if not cells.is_blank(cell):
            row["level_b"] = _level(cell)
    drugs = _by_drug(listing.cells("dose"))
    if needs.two_drugs and len(drugs) == 1 and "dose_b" not in listing.roles:
        drugs = _in_halves(drugs[0])
    if "dose_b" in listing.roles:
        drugs[1:] = [_by_drug(listing.cells("dose_b"))[0], *drugs[1:]]
    for at, parts in enumerate(drugs):
        role = "dose_b" if at else "dose"
        if at and (at > 1 or not (needs.two_drugs or needs.plan is None)):
            if len({cells.tidy(cell.text) for cell in parts if not cells.is_blank(cell)}) > 1:
                raise parts[0].error("this further drug's dose varies, and the plan lacks the drug")
            continue
        for row, dose in zip(rows, _doses(listing, role, parts, needs), strict=True):
            row[role] = dose
    if needs.two_drugs and rows and not any(row.keys() & {"dose_b", "level_b"} for row in rows):
        cell = listing.cells("level" if "level" in listing.roles else "dose")[0]
        raise cell.error(
            "the plan has two drugs, so name the second one's column with --column "
            "dose_b=HEADING (or level_b), or write levels such as 2.3"
        )
    for number, row in enumerate(rows) if needs.two_drugs else ():
        has_a, has_b = (
            any(row.get(f"{r}{b}") is not None for r in ("dose", "level")) for b in ("", "_b")
        )
        if has_a and not has_b:
            role = next(r for r in ("dose_b", "level_b", "level", "dose") if r in listing.roles)
            raise listing.cells(role)[number].error("give the second drug's dose or level too")
    return rows


def _in_halves(given: list[Cell]) -> list[list[Cell]]:
    """Doses such as 100/5 or 100 + 5 as one list for each drug, if all are written so."""
    halves = [re.split(r" ?[+/] ?(?=[.\d])", cells.tidy(cell.text)) for cell in given]
    if not given or any(len(half) != 2 for half in halves):
        return [given]
    return [
        [attrs.evolve(cell, text=half[at]) for cell, half in zip(given, halves, strict=True)]
        for at in range(2)
    ]


def _levels(cell: Cell, needs: Needs) -> Given:
    if cells.is_blank(cell):
        return {"level": None}
    text, labels = cells.tidy(cell.text), needs.plan and needs.plan.labels
    pair = PAIR.fullmatch(text) if needs.two_drugs else None
    if pair and int(pair[1]) and int(pair[2]):
        most = needs.plan.shape[1] if needs.plan else 0
        if isinstance(cell.text, Stored) and 10 * int(pair[2]) <= most:
            raise cell.error(f"as a number it could be {text}0 too; give level_a and level_b")
        return {"level": int(pair[1]), "level_b": int(pair[2])}
    if labels:
        keys = [label_key(label) for label in labels]
        if label_key(text) not in keys:
            raise cell.error(f"give one of the plan's labels, {show(labels)}")
        return {"level": keys.index(label_key(text)) + 1}
    return {"level": _level(cell)}


def _level(cell: Cell) -> int:
    if re.fullmatch(r"[1-9]\.[1-9]", cell.text):
        raise cell.error(f"{_LEVEL_FIX}, and a cell of two drugs needs a plan such as --levels 3x5")
    if re.fullmatch(r"-\d+|0|\d+[a-z]", label_key(cells.tidy(cell.text))):
        raise cell.error(
            "levels are counted from 1, the lowest dose, unless the plan has the protocol's own "
            "labels; give those, such as --labels=-1,1,2,3"
        )
    return cells.whole(cell, _LEVEL_FIX, prefix="(?:dose )?level|dl|l") or _level(
        attrs.evolve(cell, text="0")
    )


def _doses(listing: Listing, role: str, parts: list[Cell], needs: Needs) -> list[float | None]:
    """One drug's doses, in one unit, which is the plan's."""
    column = listing.roles.get(role)
    heads = column.heads if column else ()
    stated = [(unit, head) for head in heads if (unit := cells.heading_unit(head.text))]
    planned = getattr(needs.plan, role.replace("dose", "unit"), None) or ""
    # Beside levels, a plan with no real doses leaves the doses unused.
    is_used = "level" not in listing.roles or needs.plan is None or needs.plan.doses is not None
    if role == "dose" and is_used:
        stated += [(unit_of(c.text), c) for c in listing.cells("unit") if not cells.is_blank(c)]
    numbers = cells.Numbers.of(parts, column.separator if column else "")
    values, units = cells.measured(parts, stated, numbers, planned)
    doses = [values[cell] for cell in parts]
    if role == "dose" and is_used and "schedule" in listing.roles:
        units |= _schedules(listing.roles["schedule"], doses, [*units, unit_of(planned)][0])
    for unit, cell in units.items() if planned else ():
        if not unit.agrees(unit_of(planned)):
            raise cell.error(
                f"the plan's doses are in {planned}, and none is converted; correct one"
            )
    return doses


def _schedules(column: Column, doses: list[float | None], unit: Unit) -> dict[Unit, Cell]:
    """The units that a column of schedules makes. One dose may not have two schedules."""
    first: dict[float | None, tuple[str, Cell]] = {}
    for cell, text, dose in zip(column.cells, column.texts, doses, strict=True):
        often = schedule(text) or text
        if text and first.setdefault(dose, (often, cell))[0] != often:
            other = first[dose][1]
            raise cell.error(
                f"the same dose is on two schedules ({other.where} is {show(other.text)}); give "
                "each regimen a level of its own, in a column named level, and leave out --doses"
            )
    found = {Unit(unit.measure, often): cell for often, cell in first.values()}
    if len(found) > 1:
        warn(
            f"{column.heads[0].where}: {show(column.name)} gives the doses different schedules. "
            "Check that a higher dose is always the more intense regimen."
        )
    # A daily total may well be given in two halves.
    return {} if unit.timing.startswith("/") else found


def _could_be_drug(column: Column) -> bool:
    unit = cells.heading_unit(column.name) or dose_unit(column.name.replace("_", " ").split()[-1])
    if unit is not None and re.search("^kg|/m?l$|^m?l$", unit.measure):
        return False
    if any(claim.role in ("dose_b", "level_b") for claim in claims(column.name)):
        return True
    weighed = all(text.endswith("kg") and "/" not in text for text in column.filled)
    named = unit is not None or column.mentions(r"dos(e|age)|drug|agent")
    return (named or holds_doses(column)) and not weighed and not column.mentions(_NOT_A_DRUG)


def judge_dosing(column: Column, listing: Listing, rows: list[Given], needs: Needs) -> None:
    """Refuse an unread column that shows patients at one dose to have had different things."""
    places = [tuple(row.values()) for row in rows]
    filled = [(place, text) for place, text in zip(places, column.texts, strict=True) if text]
    splits = not determines(*zip(*filled, strict=True))
    by_level = "level" in listing.roles
    units = {dose_unit(text) for text in column.filled}
    is_unit = column.mentions(r"\bunits?\b") and any(c.role == "unit" for c in claims(column.name))
    if "dose" in listing.roles and not by_level and not column.is_background:
        known = {unit for unit in units if unit and not re.search("^kg|/m?l$", unit.measure)}
        planned = needs.plan and needs.plan.unit
        differs = planned and any(not unit.agrees(unit_of(planned)) for unit in known)
        mixed = len(units) > 1 if known == units else is_unit and len(set(column.filled)) > 1
        if "unit" not in listing.roles and (mixed or (differs and known == units)):
            raise column.refusal("it holds units that differ from each other or the plan's", "unit")
    timings = [schedule(text) for text in column.filled]
    is_schedule = any(claim.role == "schedule" for claim in claims(column.name))
    if all(timings):
        splits, is_schedule = not determines([place for place, _ in filled], timings), True
    if splits and is_schedule:
        fix = "Give each regimen a level of its own"
        raise column.refusal("it puts one dose on different schedules", fix=fix)
    if not column.is_background and _could_be_drug(column):
        _judge_drug(column, rows, splits, by_level, needs)


def _judge_drug(
    column: Column, rows: list[Given], splits: bool, by_level: bool, needs: Needs
) -> None:
    figures = _figures(column)
    claimed = {claim.role for claim in claims(column.name)}
    if figures is None or (column.answers and not claimed):
        if splits and "dose" in claimed and holds_doses(column):
            raise column.refusal("it gives one dose different treatments", "dose")
        return
    is_second = bool(claimed & {"dose_b", "level_b"})
    pairs = [(row.get("dose"), one) for row, one in zip(rows, figures, strict=True) if one]
    ratios = [one / dose for dose, one in pairs if dose]
    # The same dose in other terms, as for the patient's own weight or body surface.
    scaled = bool(ratios) and math.isclose(min(ratios), max(ratios), rel_tol=1e-3)
    if len(set(column.filled)) < 2 or (by_level and not splits and "level_b" not in claimed):
        return
    if scaled and (not is_second or math.isclose(ratios[0], 1)):
        return
    why = "it varies as a further drug's dose would, and the plan has no such drug"
    fix = "For two drugs, give --doses-b or --levels 3x5, and --column dose_b=HEADING"
    is_own = "dose" in claimed or column.mentions("actual|absolute|administered|given|calculated")
    repeats = len(set(column.filled)) <= max(len(column.filled) / 2, 2)
    if is_second or (repeats and not is_own):
        raise column.refusal(why, fix=fix)
    if not is_own:
        column.warn(why, fix=fix)
