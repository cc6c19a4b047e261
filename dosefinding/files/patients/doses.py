"""What each patient was given: the dose or level of one drug or two, and whether as backfill."""

import re
from collections.abc import Sequence
from typing import Any

import attrs

from dosefinding.core.errors import show, warn
from dosefinding.core.inputs.units import Unit, schedule, unit_of
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import label_key
from dosefinding.files.cells import answers
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.listing import Listing, Purpose
from dosefinding.files.sheets.sheet import Stored

_LEVEL_FIX = "give the level as a whole number from 1; real doses go in a column named dose"


def given(listing: Listing) -> list[dict[str, Any]]:
    """Each row's place, and what was given there and why, as arguments of `Patient`."""
    purpose = listing.purpose
    rows = [_levels(cell, purpose) for cell in _of_the_drug(listing, "level")]
    for row, cell in zip(rows, listing.cells("level_b"), strict=True):
        if not cells.is_blank(cell):
            row["level_b"] = _level(cell)
    drugs = _by_drug(_of_the_drug(listing, "dose"), purpose.two_drugs and not listing.has("dose_b"))
    if listing.has("dose_b"):
        drugs.insert(1, _by_drug(listing.cells("dose_b"))[0])
    planned = ("dose", "dose_b") if purpose.two_drugs or purpose.plan is None else ("dose",)
    for role, parts in zip(planned, drugs, strict=False):
        for row, dose in zip(rows, _doses(listing, role, parts), strict=True):
            if dose is not None:
                row[role] = dose
    for parts in drugs[len(planned) :]:
        if len({cells.tidy(cell.text) for cell in parts if not cells.is_blank(cell)}) > 1:
            raise parts[0].error("this further drug's dose varies, and the plan lacks the drug")
    for row, backfill, where in zip(rows, _backfills(listing), listing.rows, strict=True):
        row |= {"backfill": backfill, "where": where}
    return rows


def doses_of(patient: Patient) -> tuple[float | None, ...]:
    """What a patient was given, to be compared with what others were."""
    return patient.dose, patient.level, patient.dose_b, patient.level_b


def require_doses(listing: Listing, patients: Sequence[Patient]) -> None:
    """Refuse a row that lacks the dose of a drug."""
    for row, patient in enumerate(patients):
        has_first = (patient.dose, patient.level) != (None, None)
        if has_first and listing.purpose.two_drugs and patient.dose_b is patient.level_b is None:
            role = next(filter(listing.has, ("dose_b", "level_b", "level", "dose")))
            raise listing.cells(role)[row].error(
                "the plan has two drugs, so give the second drug's dose or level too. Name its "
                "column with --column dose_b=HEADING (or level_b), or write levels such as 2.3"
            )
        if patient.evaluable and not has_first:
            role = "dose" if listing.has("dose") else "level"
            fix = "" if listing.has("n") else f". {listing.to_leave_out(row)}"
            raise listing.cells(role)[row].error(f"give the {role}{fix}")


def _of_the_drug(listing: Listing, role: str) -> list[Cell]:
    """A role's cells. A placebo patient must be left out, and then has a blank."""
    given = listing.cells(role)
    placebos = {cell for cell in given if answers.is_placebo(cell.text)}
    for cell, is_out in zip(given, listing.left_out, strict=True):
        if cell in placebos and not is_out:
            active = dict.fromkeys(one.text for one in given if one.text and one not in placebos)
            kept = " ".join(map(listing.roles[role].to_keep, active))
            raise cell.error(f"only those who had the drug count; keep them with {kept}")
    return [attrs.evolve(cell, text="") if cell in placebos else cell for cell in given]


def _by_drug(given: list[Cell], may_be_pairs: bool = False) -> list[list[Cell]]:
    """The cells as one list for each drug in them, as in "Abc 10 mg + Xyz 5 mg" or in 10/5."""
    found = [cells.drugs_in(cells.tidy(cell.text)) for cell in given]
    names = [[name for name, _ in drugs] for drugs in found]
    first = next((at for at, some in enumerate(names) if some not in ([], [""])), None)
    if first is None:
        parts = [re.split(r" ?[+/] ?(?=[.\d])", cells.tidy(cell.text)) for cell in given]
        if not may_be_pairs or {*map(len, parts)} != {2}:
            return [given]
    else:
        for cell, some in zip(given, names, strict=True):
            if some != names[first] and not cells.is_blank(cell):
                raise cell.error(f"{given[first]}; name the same drugs in each row")
        parts = [[dose for _, dose in drugs] or [""] * len(names[first]) for drugs in found]
    split = [
        [attrs.evolve(c, text=t) for t in texts] for c, texts in zip(given, parts, strict=True)
    ]
    return list(map(list, zip(*split, strict=True)))


def _levels(cell: Cell, purpose: Purpose) -> dict[str, Any]:
    if cells.is_blank(cell):
        return {}
    text, plan = cells.tidy(cell.text), purpose.plan
    pair = cells.CELL_OF_TWO_DRUGS.fullmatch(text)
    if plan and plan.two_drugs and pair and int(pair[1]) and int(pair[2]):
        if isinstance(cell.text, Stored) and 10 * int(pair[2]) <= plan.shape[1]:
            raise cell.error(f"as a number it could be {text}0 too; give level_a and level_b")
        return {"level": int(pair[1]), "level_b": int(pair[2])}
    if plan and plan.labels:
        keys = [label_key(label) for label in plan.labels]
        if label_key(text) not in keys:
            raise cell.error(f"give one of the plan's labels, {show(plan.labels)}")
        return {"level": keys.index(label_key(text)) + 1}
    return {"level": _level(cell)}


def _level(cell: Cell) -> int:
    if re.fullmatch(r"[1-9]\.[1-9]", cell.text):
        raise cell.error(f"{_LEVEL_FIX}, and a cell of two drugs needs a plan such as --levels 3x5")
    is_a_label = re.fullmatch(r"-\d+|\d+[a-z]", label_key(cells.tidy(cell.text)))
    if is_a_label or not (level := cells.whole(cell, _LEVEL_FIX, prefix="(?:dose )?level|dl|l")):
        raise cell.error(
            "levels are counted from 1, the lowest dose, unless the plan has the protocol's own "
            "labels; give those, such as --labels=-1,1,2,3"
        )
    return level


def _doses(listing: Listing, role: str, parts: list[Cell]) -> list[float | None]:
    """One drug's doses, in one unit, which is the plan's."""
    heads, plan = listing.roles[role].heads if listing.has(role) else (), listing.purpose.plan
    stated = [(unit, head) for head in heads if (unit := cells.heading_unit(head.text))]
    planned = getattr(plan, role.replace("dose", "unit"), None) or ""
    # Beside levels, a plan with no real doses leaves the doses unused.
    is_used = role == "dose" and not (listing.has("level") and plan and plan.doses is None)
    if is_used:
        stated += [(unit_of(c.text), c) for c in listing.cells("unit") if not cells.is_blank(c)]
    values, units = cells.measured(parts, stated, listing.numbers(parts), planned)
    doses = [values[cell] for cell in parts]
    if is_used and listing.has("schedule"):
        units |= _schedules(listing.roles["schedule"], doses, [*units, unit_of(planned)][0])
    for unit, cell in units.items():
        if planned and not unit.agrees(unit_of(planned)):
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
            raise cell.error(
                f"the same dose is on two schedules ({first[dose][1]}); give each regimen a level "
                "of its own, in a column named level, and leave out --doses"
            )
    found = {Unit(unit.measure, often): cell for often, cell in first.values()}
    if len(found) > 1:
        warn(
            f"{column.heads[0].where}: {show(column.name)} gives the doses different schedules. "
            "Check that a higher dose is always the more intense regimen."
        )
    return {} if unit.timing.startswith("/") else found  # A daily total may be given in two halves.


def _backfills(listing: Listing) -> list[bool | None]:
    """Who was backfilled, by a column for it or by their cohort's label. None if neither says."""
    flags = {cell: cells.tidy(cell.text) for cell in listing.cells("backfill")}
    # A column that has the word itself, such as a patient's type, may hold any other word too.
    has_the_word = any(re.fullmatch(answers.BACKFILL, flag) for flag in flags.values())
    found: list[bool | None] = []
    for (cell, flag), cohort in zip(flags.items(), listing.cells("cohort"), strict=True):
        said = flag in answers.MARKS or answers.yes_or_no(flag)
        if said is None and flag not in cells.NOTHING and not has_the_word:
            raise cell.error(
                "write yes for a backfilled patient, and no or nothing otherwise", "yes", "no"
            )
        is_named = any(
            re.fullmatch(answers.BACKFILL, text) for text in (cells.tidy(cohort.text), flag)
        )
        found.append(is_named or bool(said))
    return found if any(found) or listing.has("backfill") else [None] * len(found)
