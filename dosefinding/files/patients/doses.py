"""What each patient was given: doses, their unit and schedule, levels, and a second drug."""

import re
from collections.abc import Sequence
from typing import Any

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.core.inputs.units import Unit, dose_unit, schedule, unit_of
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import label_key
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.roles.assigning import could_be_a_drug
from dosefinding.files.roles.listing import Column, Listing, Purpose, determines
from dosefinding.files.sheets.sheet import Stored

Given = dict[str, Any]
"""A patient's `dose`, `level`, `dose_b` and `level_b`."""

PLACEBO = r"\b(placebo|pbo)\b"
_LEVEL_FIX = "give the level as a whole number from 1; real doses go in a column named dose"


def _by_drug(given: Sequence[Cell]) -> list[list[Cell]]:
    """The cells without the drugs' names, as one list for each drug that they name."""
    parsed = {cell: cells.drugs_in(cells.tidy(cell.text)) for cell in given}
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


def given(listing: Listing) -> list[Given]:
    """What each row's patient was given."""
    purpose = listing.purpose
    rows: list[Given] = [_levels(cell, purpose) for cell in _of_the_drug(listing, "level")]
    for row, cell in zip(rows, listing.cells("level_b"), strict=True):
        if not cells.is_blank(cell):
            row["level_b"] = _level(cell)
    drugs = _by_drug(_of_the_drug(listing, "dose"))
    if purpose.two_drugs and len(drugs) == 1 and not listing.has("dose_b"):
        drugs = _in_halves(drugs[0])
    if listing.has("dose_b"):
        drugs.insert(1, _by_drug(listing.cells("dose_b"))[0])
    planned = ("dose", "dose_b") if purpose.two_drugs or purpose.plan is None else ("dose",)
    for role, parts in zip(planned, drugs, strict=False):
        for row, dose in zip(rows, _doses(listing, role, parts), strict=True):
            row[role] = dose
    for parts in drugs[len(planned) :]:
        if len({cells.tidy(cell.text) for cell in parts if not cells.is_blank(cell)}) > 1:
            raise parts[0].error("this further drug's dose varies, and the plan lacks the drug")
    if purpose.two_drugs:
        _require_second_drug(listing, rows)
    return rows


def doses_of(patient: Patient) -> tuple[float | None, ...]:
    """What a patient was given, to be compared with what others were."""
    return patient.dose, patient.level, patient.dose_b, patient.level_b


def require(listing: Listing, rows: Sequence[Given], counted: Sequence[bool]) -> None:
    """Refuse a row that counts, and has neither a dose nor a level."""
    role = "dose" if listing.has("dose") else "level"
    for at, row in enumerate(rows):
        if row["dose"] is None and row["level"] is None and counted[at]:
            leaving = option("leave-out", listing.names[at])
            fix = f"give the patient's {role} or, for one who was never treated, {leaving}"
            raise listing.cells(role)[at].error(f"give the {role}" if listing.has("n") else fix)


def _of_the_drug(listing: Listing, role: str) -> list[Cell]:
    """A role's cells. A placebo patient must be left out, and then has a blank."""
    given = listing.cells(role)
    placebos = {cell for cell in given if re.search(PLACEBO, cells.tidy(cell.text))}
    for cell, is_out in zip(given, listing.left_out, strict=True):
        if cell in placebos and not is_out:
            active = dict.fromkeys(one.text for one in given if one.text and one not in placebos)
            kept = " ".join(map(listing.roles[role].to_keep, active))
            raise cell.error(f"only those who had the drug count; keep them with {kept}")
    return [attrs.evolve(cell, text="") if cell in placebos else cell for cell in given]


def _require_second_drug(listing: Listing, rows: Sequence[Given]) -> None:
    if rows and not any(row.keys() & {"dose_b", "level_b"} for row in rows):
        raise listing.cells("level" if listing.has("level") else "dose")[0].error(
            "the plan has two drugs, so name the second one's column with --column "
            "dose_b=HEADING (or level_b), or write levels such as 2.3"
        )
    role = next(role for role in ("dose_b", "level_b", "level", "dose") if listing.has(role))
    for row, cell in zip(rows, listing.cells(role), strict=True):
        known = {name for name, value in row.items() if value is not None}
        if known and known.isdisjoint(("dose_b", "level_b")):
            raise cell.error("give the second drug's dose or level too")


def _in_halves(given: list[Cell]) -> list[list[Cell]]:
    """Doses such as 100/5 or 100 + 5 as one list for each drug, if all are written so."""
    halves = [re.split(r" ?[+/] ?(?=[.\d])", cells.tidy(cell.text)) for cell in given]
    if not given or any(len(half) != 2 for half in halves):
        return [given]
    return [
        [attrs.evolve(cell, text=half[at]) for cell, half in zip(given, halves, strict=True)]
        for at in range(2)
    ]


def _levels(cell: Cell, purpose: Purpose) -> Given:
    if cells.is_blank(cell):
        return {"level": None}
    text, labels = cells.tidy(cell.text), purpose.plan and purpose.plan.labels
    pair = cells.CELL_OF_TWO_DRUGS.fullmatch(text) if purpose.two_drugs else None
    if pair and int(pair[1]) and int(pair[2]):
        most = purpose.plan.shape[1] if purpose.plan else 0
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
    level = cells.whole(cell, _LEVEL_FIX, prefix="(?:dose )?level|dl|l")
    return level or _level(attrs.evolve(cell, text="0"))


def _doses(listing: Listing, role: str, parts: list[Cell]) -> list[float | None]:
    """One drug's doses, in one unit, which is the plan's."""
    column, purpose = listing.roles.get(role), listing.purpose
    heads = column.heads if column else ()
    stated = [(unit, head) for head in heads if (unit := cells.heading_unit(head.text))]
    planned = getattr(purpose.plan, role.replace("dose", "unit"), None) or ""
    # Beside levels, a plan with no real doses leaves the doses unused.
    is_used = not listing.has("level") or purpose.plan is None or purpose.plan.doses is not None
    if role == "dose" and is_used:
        stated += [(unit_of(c.text), c) for c in listing.cells("unit") if not cells.is_blank(c)]
    numbers = cells.Numbers.of(parts, column.separator if column else "")
    values, units = cells.measured(parts, stated, numbers, planned)
    doses = [values[cell] for cell in parts]
    if role == "dose" and is_used and listing.has("schedule"):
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


def judge(column: Column, listing: Listing, rows: Sequence[Given]) -> bool:
    """Refuse an unread column which shows that patients at one dose had different things.

    Returns whether the column was warned of.
    """
    if column.is_background or (column.numbers and not (column.claimed or could_be_a_drug(column))):
        return False
    places = [tuple(row.values()) for row, text in zip(rows, column.texts, strict=True) if text]
    filled = [text for text in column.texts if text]
    claimed = column.claimed
    if listing.has("dose") and not listing.has("level", "unit") and not column.numbers:
        _refuse_other_units(column, listing.purpose)
    timings = {text: None if column.numbers else schedule(text) for text in column.values}
    if all(timings.values()) or "schedule" in claimed:
        if not determines(places, [timings[text] or text for text in filled]):
            raise column.refusal(
                "it puts one dose on different schedules",
                f"Keep one with {column.to_keep(column.written[0])}, or give "
                "each regimen a level of its own",
            )
        return False
    if len(column.values) < 2 or not could_be_a_drug(column):
        return False
    why = "it varies as a further drug's dose would, and the plan has no such drug"
    fix = "For two drugs, give --doses-b or --levels 3x5, and --column dose_b=HEADING"
    follows_the_dose = determines(places, filled)
    if "level_b" in claimed or (
        "dose_b" in claimed and not (follows_the_dose and listing.has("level"))
    ):
        raise column.refusal(why, fix)
    # A patient's own amount, as by body weight, is a bare number. A treatment has a name.
    is_own = "dose" in claimed or column.mentions("actual|absolute|administered|given|calculated")
    if is_own:
        is_harmless = follows_the_dose or not column.holds_doses
    else:
        is_harmless = follows_the_dose and (listing.has("level") or column.mentions("dos(e|age)"))
    return not is_harmless and column.warn(why, fix)


def _refuse_other_units(column: Column, purpose: Purpose) -> None:
    units = {dose_unit(text) for text in column.values}
    known = {unit for unit in units if unit and not re.search("^kg|/m?l$", unit.measure)}
    planned = purpose.plan and purpose.plan.unit
    differs = len(column.values) > 1 and "unit" in column.claimed and column.mentions(r"\bunits?\b")
    if known == units:
        differs = len(known) > 1 or bool(planned and not known.pop().agrees(unit_of(planned)))
    if differs:
        why = "it holds units that differ from each other or the plan's"
        raise column.refusal(why, column.to_read_as("unit"))
