"""Patient files that give counts: a row for each dose, or for each cohort."""

import re
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.counts import Counts
from dosefinding.conduct.placing import DOSE_TOLERANCE
from dosefinding.core.errors import InputError, show
from dosefinding.core.notation import place_text, shape_text
from dosefinding.core.patient import Patient
from dosefinding.core.plan import MAX_LEVELS, MAX_PATIENTS, TrialPlan
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, squash
from dosefinding.files.patients import status
from dosefinding.files.patients.doses import Given
from dosefinding.files.roles.headings import counts_patients
from dosefinding.files.roles.listing import Column, Listing, Needs

_OF = re.compile(r"(\d{1,3}) ?(?:/|of|out of) ?(\d{1,3})(?: ?\(.*%\))?")
_OF_EFFICACY = {"response": "responses", "both": "patients with a DLT and a response"}
_ADULT = 18
_CROSSED = "beside one row for each dose and outcome, it may count the patients who had it"
_UNCROSS = "Give one row for each dose, with the numbers of patients and of DLTs: dose,n,dlt"


@attrs.frozen
class Tally:
    """One row of counts. `responses` and `both` are None unless they are needed and given."""

    where: str
    given: Given
    n: int
    y: int
    responses: int | None
    both: int | None
    backfill: bool | None


def find_counts(listing: Listing, rows: list[Given]) -> bool:
    """Whether the rows are counts. If so, the column of patients is given its role."""
    dlt = listing.roles["dlt"]
    if "n" in listing.roles or (dlt.filled and all(map(_OF.fullmatch, dlt.filled))):
        return True
    if "patient" in listing.roles or not rows:
        return False
    places = [tuple(row.values()) for row in rows]
    cohorts = [cell.text for cell in listing.cells("cohort")]
    one_each = len(set(zip(places, cohorts, strict=True))) == len(rows)
    # A frequency table has a row for each dose and outcome.
    is_crossed = not one_each and len(set(zip(places, dlt.texts, strict=True))) == len(rows)
    several = any(re.match(r"[2-9]|\d\d", text) for text in dlt.filled)
    offered = [*listing.unread, *filter(None, [listing.roles.get("enrolled")])]
    numeric = [c for c in offered if c.numbers and max(n or 0 for n in c.numbers) > 1]
    named = [column for column in numeric if counts_patients(column.name)]
    if not several:
        # A column "n" may number the patients, and one "enrolled" may hold study days.
        named = [c for c in named if not c.numbers_rows or (one_each and squash(c.name) != "n")]
        days = listing.roles.get("enrolled")
        if days in named and len(named) == 1:
            sizes = days.counts if squash(days.name) == "enrolled" and dlt.counts else None
            if one_each and sizes and 1 < min(sizes) <= sizes[0] <= 6 and not listing.named:
                fix = "give --column n=enrolled for numbers of patients, or enrolled=enrolled"
                raise days.heads[0].error(f"{fix} for study days")
            named = []
    if named:
        named.sort(key=lambda c: (not c.mentions("eval"), c.mentions("enrol")))
        follows = listing.columns.index(named[0]) > listing.columns.index(dlt)
        if is_crossed and dlt.answers is not None and (follows or dlt.counts is None):
            raise named[0].refusal(_CROSSED, fix=_UNCROSS)
        listing.roles = {role: c for role, c in listing.roles.items() if c not in named}
        listing.roles["n"] = named[0]
        return True
    for column in numeric:
        if column.counts is None or column.numbers_rows or column in listing.roles.values():
            continue
        if is_crossed and not several:
            _doubt_sizes(column, _CROSSED, fix=_UNCROSS)
        elif (
            dlt.counts and (one_each or several) and all(map(int.__ge__, column.counts, dlt.counts))
        ):
            _doubt_sizes(column, "beside one row for each dose, it may be the number of patients")
    return False


def _doubt_sizes(column: Column, why: str, fix: str = "") -> None:
    """Refuse whole numbers that may be numbers of patients, or warn if that is unlikely."""
    least = min(column.counts or [0])
    if column.is_background:
        if 1 < least < _ADULT:
            column.warn(why, "n", fix)
    elif least >= _ADULT or column.mentions("grade|cycle|day"):
        column.warn(why, "n", fix)
    else:
        raise column.refusal(why, "n", fix)


def tallies(listing: Listing, rows: list[Given], needs: Needs) -> tuple[list[Tally], list[str]]:
    """Each row's counts, and an entry for each patient who is treated but not evaluable."""
    for role in listing.roles.keys() & {"enrolled", "dlt_date", "dlt_days", "off_study", "patient"}:
        del listing.roles[role]
    for role in listing.roles.keys() & {"evaluable", "excluded", "category"}:
        del listing.roles[role]
    found, backfills = list[Tally](), status.backfills(listing)
    if not needs.responses:
        listing.dismissed += filter(
            None, [listing.roles.pop(r, None) for r in ("response", "both")]
        )
    columns = zip(*(listing.cells(role) for role in ("n", "dlt", "response", "both")), strict=True)
    for where, given, (size, dlts, *more) in zip(listing.rows, rows, columns, strict=True):
        share = _OF.fullmatch(cells.tidy(dlts.text))
        n = int(share[2]) if share and "n" not in listing.roles else _count(size, "patients")
        responses, both = (
            _part(cell, n, what) if role in listing.roles else None
            for cell, (role, what) in zip(more, _OF_EFFICACY.items(), strict=True)
        )
        y = _part(dlts, n, "DLTs")
        if both is not None and not y + (responses or 0) - n <= both <= min(y, responses or 0):
            raise more[1].error("that cannot be, with the row's DLTs and responses; correct one")
        found.append(Tally(where, given, n, y, responses, both, backfills[len(found)]))
    if (total := sum(one.n for one in found)) > MAX_PATIENTS:
        raise InputError(f"{found[-1].where}: {total:,} patients are over {MAX_PATIENTS}.", "data")
    left_out = [_judge(column, listing, found, needs) for column in listing.unread]
    return found, max(left_out, key=len, default=[])


def _part(cell: Cell, n: int, what: str) -> int:
    """How many of a row's patients had something, written as 1 or as 1/6."""
    share = _OF.fullmatch(cells.tidy(cell.text))
    if share and int(share[2]) != n:
        raise cell.error(f"the row has {n} patients; correct one")
    count = int(share[1]) if share else 0 if not n and cells.is_blank(cell) else _count(cell, what)
    if count > n:
        raise cell.error(f"the row has only {n} patients; correct one")
    return count


def _count(cell: Cell, what: str) -> int:
    bare = attrs.evolve(cell, text=re.sub(r" ?\([\d.,]+ ?%?\)$", "", cell.text))
    return cells.whole(bare, f"give the number of {what}")


def _judge(column: Column, listing: Listing, found: list[Tally], needs: Needs) -> list[str]:
    """Refuse other counts that would change the rates, or list the patients that they add."""
    counts = [int(n or 0) for n in column.numbers or ()]
    if not any(counts) or column.mentions(r"rate|percent|pct|prop") or "%" in column.name:
        return []
    size = listing.roles.get("n")
    is_settled = size is None or size.mentions("eval") or "n" in listing.named
    if column.mentions(r"pending|ongoing|follow"):
        fix = "Give a row for each patient, with dates"
        raise column.refusal("it may count patients who are still being followed", fix=fix)
    if counts_patients(column.name) and is_settled:
        spare = [(one, min(n - one.n, MAX_PATIENTS)) for one, n in zip(found, counts, strict=True)]
        return [f"one of {one.where}, not evaluable" for one, n in spare for _ in range(n)]
    if counts_patients(column.name) and counts != [one.n for one in found]:
        raise column.refusal("it may be the number of patients who count", "n")
    if not is_settled and column.mentions(r"eval|withdr|replac|exclu|drop|lost|\bne\b|complet"):
        fix = "Give the number who are evaluable, in a column n"
        raise column.refusal("it may count patients who are not evaluable", fix=fix)
    differs = counts != [one.y for one in found] and "dlt" not in listing.named
    if differs and column.mentions("dlt") and not counts_patients(column.name):
        raise column.refusal(f"it differs from {show(listing.roles['dlt'].name)}", "dlt")
    return []


def as_history(found: list[Tally]) -> list[Patient] | None:
    """The patients, if the rows are cohorts in their order, and otherwise None."""
    if len({tuple(one.given.values()) for one in found}) == len(found):
        return None
    patients = []
    for number, one in enumerate(found, 1):
        responses = one.responses or 0
        least = max(one.y + responses - one.n, 0)
        if one.both is None and least < min(one.y, responses):
            fix = "add a column both, for the patients with a DLT and a response"
            raise InputError(f"{one.where} does not show who responded: {fix}.", "data")
        # Those with a DLT come last, and the responders end among them.
        end = one.n - one.y + (least if one.both is None else one.both)
        patients += [
            Patient(
                **one.given,
                dlt=at >= one.n - one.y,
                response=None if one.responses is None else end - responses <= at < end,
                backfill=one.backfill,
                cohort=number,
                where=one.where,
            )
            for at in range(one.n)
        ]
    return patients


def as_counts(found: list[Tally], plan: TrialPlan) -> tuple[Counts, TrialPlan]:
    """Counts by level, and the plan, with the file's doses if it had none."""
    by_dose = all(one.given["dose"] and not one.given["level"] for one in found)
    if plan.doses is None and plan.levels is None and found and by_dose:
        plan = attrs.evolve(plan, doses=tuple(sorted(one.given["dose"] for one in found)))
    drugs = [("", plan.doses), ("_b", plan.doses_b)][: 1 + plan.two_drugs]
    places = [tuple(_level(one, *drug) for drug in drugs) for one in found]
    is_sized = plan.doses or plan.levels
    shape = plan.shape if is_sized else (min(max(places, default=[1])[0], MAX_LEVELS),)
    for one, place in zip(found, places, strict=True):
        if any(map(int.__gt__, place, shape)):
            cause = f"level {place_text(place)} is not among the {shape_text(shape)}"
            raise InputError(f"{one.where}: {cause}.", "data")
    tables: dict[str, Any] = {}
    for field in ("n", "y", "responses", "both"):
        if field in ("n", "y") or any(getattr(one, field) is not None for one in found):
            table = np.zeros(shape, int)
            for one, place in zip(found, places, strict=True):
                table[tuple(level - 1 for level in place)] += getattr(one, field)
            tables[field] = table.tolist()
    return Counts(**tables), plan


def _level(tally: Tally, drug: str, doses: tuple[float, ...] | None) -> int:
    dose, level = tally.given.get(f"dose{drug}"), tally.given.get(f"level{drug}")
    if level is not None and (dose is None or doses is None):
        return int(level)
    if dose is None or doses is None:
        cause = "give the dose or the level" if dose is None else "give the planned doses too"
        raise InputError(f"{tally.where}: {cause}.", "data")
    nearest = min(doses, key=lambda planned: abs(planned - dose))
    place = doses.index(nearest) + 1
    if abs(nearest - dose) > DOSE_TOLERANCE * abs(nearest):
        cause = f"{dose:g} is not among the doses {show(doses)}"
        raise InputError(f"{tally.where}: {cause}; correct it or the planned doses.", "data")
    if level not in (None, place):
        raise InputError(f"{tally.where}: the level is not that of dose {dose:g}.", "data")
    return place
