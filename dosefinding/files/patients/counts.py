"""Patient files that give counts: a row for each dose, or for each cohort."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.counts import Counts
from dosefinding.conduct.history.placing import planned_levels
from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import MAX_LEVELS, MAX_PATIENTS, TrialPlan
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.patients.doses import Given, doses_of, require
from dosefinding.files.patients.outcomes import backfills
from dosefinding.files.roles.headings import counts_patients
from dosefinding.files.roles.listing import Column, Listing

_COUNTED = ("n", "dlt", "response", "both")


@attrs.frozen
class CountRow:
    """One row of counts. `responses` and `both` are None unless they are needed and given.

    `each` is what its patients have in common, such as their dose.
    """

    each: Patient
    n: int
    y: int
    responses: int | None
    both: int | None


def count_rows(listing: Listing, given: Sequence[Given]) -> tuple[list[CountRow], list[str]]:
    """Each row's counts, and an entry for each patient who is treated but not evaluable."""
    if any(listing.left_out):
        fix = "the file has counts and no single patients; correct the counts"
        raise bad("leave_out", listing.choices.leave_out[0], fix)
    require(listing, given, [True] * len(given))
    found = []
    for row, backfill in enumerate(backfills(listing)):
        size, dlts, responders, with_both = (listing.cells(role)[row] for role in _COUNTED)
        share = cells.SHARE.fullmatch(cells.tidy(dlts.text))
        n = int(share[2]) if share and not listing.has("n") else _count(size, "patients")
        if listing.has("n") and cells.tidy(dlts.text).isalpha() and n:
            ignoring = option("ignore", listing.roles["n"].name)
            raise dlts.error(f"give the number of DLTs or, if each row is one patient, {ignoring}")
        y = _part(dlts, n, "DLTs")
        responses = _part(responders, n, "responses") if listing.has("response") else None
        both = None
        if listing.has("both"):
            both = _part(with_both, n, "patients with a DLT and a response")
            if not y + (responses or 0) - n <= both <= min(y, responses or 0):
                raise with_both.error(
                    "that cannot be, with the row's DLTs and responses; correct one"
                )
        each = Patient(dlt=None, backfill=backfill, where=listing.rows[row], **given[row])
        found.append(CountRow(each, n, y, responses, both))
    if (total := sum(one.n for one in found)) > MAX_PATIENTS:
        raise InputError(f"{listing.rows[-1]}: {total:,} patients are over {MAX_PATIENTS}.", "data")
    left_out = [_judge(column, listing, found) for column in listing.unread]
    return found, max(left_out, key=len, default=[])


def _part(cell: Cell, n: int, what: str) -> int:
    """How many of a row's patients had something, written as 1 or as 1/6."""
    share = cells.SHARE.fullmatch(cells.tidy(cell.text))
    if share and int(share[2]) != n:
        raise cell.error(f"the row has {n} patients; correct one")
    count = int(share[1]) if share else 0 if not n and cells.is_blank(cell) else _count(cell, what)
    if count > n:
        raise cell.error(f"the row has only {n} patients; correct one")
    return count


def _count(cell: Cell, what: str) -> int:
    bare = attrs.evolve(cell, text=re.sub(r" ?\([\d.,]+ ?%?\)$", "", cell.text))
    return cells.whole(bare, f"give the number of {what}")


def _judge(column: Column, listing: Listing, found: list[CountRow]) -> list[str]:
    """Refuse other counts that would change the rates, or list the patients that they add."""
    counts = [int(n or 0) for n in column.numbers or ()]
    if not any(counts) or column.mentions(r"rate|percent|pct|prop") or "%" in column.name:
        return []
    if column.claimed & {"response", "both"}:
        return []
    size = listing.roles.get("n")
    is_settled = size is None or size.mentions("eval") or listing.is_named("n")
    if column.mentions(r"pending|ongoing|follow"):
        fix = "Give a row for each patient, with dates"
        raise column.refusal("it may count patients who are still being followed", fix)
    if counts_patients(column.name) and is_settled:
        spare = [(one, min(n - one.n, MAX_PATIENTS)) for one, n in zip(found, counts, strict=True)]
        return [f"one of {one.each.where}, not evaluable" for one, n in spare for _ in range(n)]
    if counts_patients(column.name) and counts != [one.n for one in found]:
        raise column.refusal("it may be the number of patients who count", column.to_read_as("n"))
    if not is_settled and column.mentions(r"eval|withdr|replac|exclu|drop|lost|\bne\b|complet"):
        fix = "Give the number who are evaluable, in a column n"
        raise column.refusal("it may count patients who are not evaluable", fix)
    differs = counts != [one.y for one in found] and not listing.is_named("dlt")
    if differs and column.mentions("dlt") and not counts_patients(column.name):
        raise column.refusal(
            f"it differs from {show(listing.roles['dlt'].name)}", column.to_read_as("dlt")
        )
    return []


def as_history(found: list[CountRow]) -> list[Patient] | None:
    """The patients, if the rows are cohorts in their order, and otherwise None."""
    if len({doses_of(one.each) for one in found}) == len(found):
        return None
    patients = []
    for number, one in enumerate(found, 1):
        responses = one.responses or 0
        least = max(one.y + responses - one.n, 0)
        if one.both is None and least < min(one.y, responses):
            fix = "add a column both, for the patients with a DLT and a response"
            raise InputError(f"{one.each.where} does not show who responded: {fix}.", "data")
        # Those with a DLT come last, and the responders end among them.
        end = one.n - one.y + (least if one.both is None else one.both)
        patients += [
            attrs.evolve(
                one.each,
                dlt=at >= one.n - one.y,
                response=None if one.responses is None else end - responses <= at < end,
                cohort=number,
            )
            for at in range(one.n)
        ]
    return patients


def as_counts(found: list[CountRow], plan: TrialPlan) -> tuple[Counts, TrialPlan]:
    """Counts by level, and the plan, with the file's doses if it had none."""
    doses = [one.each.dose for one in found if one.each.dose and not one.each.level]
    if plan.doses is None and plan.levels is None and len(doses) == len(found) > 0:
        plan = attrs.evolve(plan, doses=tuple(sorted(doses)))
    highest = min(max((one.each.level or 1 for one in found), default=1), MAX_LEVELS)
    shape = plan.shape if plan.doses or plan.levels else (highest,)
    places = [planned_levels(plan, shape, one.each) for one in found]
    tables: dict[str, Any] = {}
    for field in ("n", "y", "responses", "both"):
        if field in ("n", "y") or any(getattr(one, field) is not None for one in found):
            table = np.zeros(shape, int)
            for one, place in zip(found, places, strict=True):
                table[place] += getattr(one, field)
            tables[field] = table.tolist()
    return Counts(**tables), plan
