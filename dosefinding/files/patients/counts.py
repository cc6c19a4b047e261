"""Patient files that give counts: a row for each dose, or for each cohort."""

import re
from typing import Any, NamedTuple

import attrs
import numpy as np

from dosefinding.conduct.history.counts import Counts
from dosefinding.conduct.history.placing import planned_levels
from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import MAX_LEVELS, MAX_PATIENTS, TrialPlan
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.patients.doses import doses_of, given, require_doses
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.headings import counts_patients
from dosefinding.files.roles.listing import Listing


class CountRow(NamedTuple):
    """One row of counts. `each` is what its patients have in common, such as their dose."""

    each: Patient
    n: int
    y: int
    responses: int | None
    both: int | None


def count_rows(listing: Listing) -> tuple[list[CountRow], list[str]]:
    """Each row's counts, and an entry for each patient who is treated but not evaluable."""
    if any(listing.left_out):
        fix = "the file has counts and no single patients; correct the counts"
        raise bad("leave_out", listing.choices.leave_out[0], fix)
    found = []
    for row, common in enumerate(given(listing)):
        size, dlts, responders, with_both = (
            listing.cells(r)[row] for r in ("n", "dlt", "response", "both")
        )
        share = cells.SHARE.fullmatch(cells.tidy(dlts.text))
        n = int(share[2]) if share and not listing.has("n") else _count(size, "patients")
        if listing.has("n") and cells.tidy(dlts.text).isalpha() and n:
            ignoring = option("ignore", listing.roles["n"].name)
            raise dlts.error(f"give the number of DLTs or, if each row is one patient, {ignoring}")
        y = _count(dlts, "DLTs", n)
        responses = _count(responders, "responses", n) if listing.has("response") else None
        both = _count(with_both, "patients with both", n) if listing.has("both") else None
        if both is not None and not y + (responses or 0) - n <= both <= min(y, responses or 0):
            raise with_both.error("that cannot be, with the row's DLTs and responses; correct one")
        found.append(CountRow(Patient(dlt=None, **common), n, y, responses, both))
    require_doses(listing, [one.each for one in found])
    if (total := sum(one.n for one in found)) > MAX_PATIENTS:
        raise InputError(f"{listing.rows[-1]}: {total:,} patients are over {MAX_PATIENTS}.", "data")
    return found, max((_spare(one, listing, found) for one in listing.unread), key=len, default=[])


def _count(cell: Cell, what: str, among: int | None = None) -> int:
    """A number of patients. If they are `among` a row's, it may be written as 1/6."""
    share = cells.SHARE.fullmatch(cells.tidy(cell.text)) if among is not None else None
    if share and int(share[2]) != among:
        raise cell.error(f"the row has {among} patients; correct one")
    if among == 0 and cells.is_blank(cell):
        return 0
    bare = share[1] if share else re.sub(r" ?\([\d.,]+ ?%?\)$", "", cell.text)
    count = cells.whole(attrs.evolve(cell, text=bare), f"give the number of {what}")
    if among is not None and count > among:
        raise cell.error(f"the row has only {among} patients; correct one")
    return count


def _spare(column: Column, listing: Listing, found: list[CountRow]) -> list[str]:
    """The patients that an unread column adds. One that would change the rates is refused."""
    counts, size = list(map(int, column.numbers)), listing.roles.get("n")
    is_a_rate = column.mentions("rate|percent|pct|prop") or "%" in column.name
    if not any(counts) or is_a_rate or column.claims("response", "both"):
        return []
    is_settled = size is None or size.mentions("eval") or listing.is_named("n")
    if column.mentions("pending|ongoing|follow"):
        fix = "Give a row for each patient, with dates"
        raise column.refusal("it may count patients who are still being followed", fix)
    if counts_patients(column.name):
        spare = [(one, min(n - one.n, MAX_PATIENTS)) for one, n in zip(found, counts, strict=True)]
        if not is_settled and any(n for _, n in spare):
            raise column.refusal(
                "it may be the number of patients who count", column.to_read_as("n")
            )
        return [f"one of {one.each.where}, not evaluable" for one, n in spare for _ in range(n)]
    if not is_settled and column.mentions(r"eval|withdr|replac|exclu|drop|lost|\bne\b|complet"):
        fix = "Give the number who are evaluable, in a column n"
        raise column.refusal("it may count patients who are not evaluable", fix)
    if (
        column.mentions("dlt")
        and counts != [one.y for one in found]
        and not listing.is_named("dlt")
    ):
        why = f"it differs from {show(listing.roles['dlt'].name)}"
        raise column.refusal(why, column.to_read_as("dlt"))
    return []


def as_history(found: list[CountRow]) -> list[Patient]:
    """The patients, if the rows are cohorts in their order, and otherwise none."""
    patients: list[Patient] = []
    if len({doses_of(one.each) for one in found}) == len(found):
        return patients
    for cohort, (each, n, y, responses, both) in enumerate(found, 1):
        least = max(y + (responses or 0) - n, 0)
        if both is None and least < min(y, responses or 0):
            fix = "add a column both, for the patients with a DLT and a response"
            raise InputError(f"{each.where} does not show who responded: {fix}.", "data")
        # Those with a DLT come last, and the responders end among them.
        end = n - y + (least if both is None else both)
        for at in range(n):
            response = None if responses is None else end - responses <= at < end
            patients.append(attrs.evolve(each, dlt=at >= n - y, response=response, cohort=cohort))
    return patients


def as_counts(found: list[CountRow], plan: TrialPlan) -> tuple[Counts, TrialPlan]:
    """Counts by level, and the plan, with the file's doses if it had none."""
    doses = [one.each.dose for one in found if one.each.dose and not one.each.level]
    if plan.doses is None and plan.levels is None and len(doses) == len(found) > 0:
        plan = attrs.evolve(plan, doses=tuple(sorted(doses)))
    highest = min(max((one.each.level or 1 for one in found), default=1), MAX_LEVELS)
    shape = plan.shape if plan.doses or plan.levels else (highest,)
    tables: dict[str, Any] = {"n": np.zeros(shape, int), "y": np.zeros(shape, int)}
    for one in found:
        place = planned_levels(plan, shape, one.each)
        for field in ("n", "y", "responses", "both"):
            if (count := getattr(one, field)) is not None:
                tables.setdefault(field, np.zeros(shape, int))[place] += count
    return Counts(**{field: table.tolist() for field, table in tables.items()}), plan
