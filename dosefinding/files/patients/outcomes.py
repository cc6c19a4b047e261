"""What happened to each patient: a DLT, any other endpoint, and whether they are evaluable."""

import math
import re
from collections.abc import Sequence
from typing import Any

from dosefinding.conduct.records.patients import days_between
from dosefinding.core.errors import InputError, bad, warn
from dosefinding.core.planning.endpoints import Value
from dosefinding.core.planning.patient import Moment, as_fields
from dosefinding.files.cells import answers
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.cells.values import ABSENT, NOTHING, Numbers, label, tidy
from dosefinding.files.roles.listing import Listing, Purpose


def outcomes(listing: Listing, enrolled: Sequence[Moment | None]) -> list[dict[str, Any]]:
    """Each row's outcomes, as arguments of `Patient`. A blank result is not known yet."""
    flags = {role: _flags(listing, role) for role in ("evaluable", "excluded")}
    kinds = {"response": "binary", "category": "category"}
    kinds |= {endpoint.name: endpoint.kind for endpoint in listing.purpose.endpoints}
    numbers = {name: listing.numbers(listing.cells(name)) for name in filter(listing.has, kinds)}
    found = []
    for row, cell in enumerate(listing.cells("dlt")):
        against = [role for role, said in flags.items() if said[row] is False]
        dlt, evaluable, remarks = _outcome(cell, not (listing.left_out[row] or against))
        if dlt:
            _check_dlt(listing, row, against)
        elif dlt is False and evaluable and any(flags["evaluable"]) and not flags["evaluable"][row]:
            _doubt_blank(listing.cells("evaluable")[row], enrolled[row], listing.purpose)
        results = {}
        for name in numbers:
            try:
                results[name] = _result(listing.cells(name)[row], kinds[name], numbers[name])
            except InputError:
                if evaluable:
                    raise
        found.append({"dlt": dlt, "evaluable": evaluable, "remarks": remarks, **as_fields(results)})
    return found


def _outcome(cell: Cell, evaluable: bool) -> tuple[bool | None, bool, str]:
    """A patient's DLT, whether they are still evaluable given the cell, and any detail in it."""
    text = tidy(cell.text)
    said, detail = answers.answer_and_detail(text)
    leaving = f"{answers.NOT_EVALUABLE}|{answers.LEFT_EARLY}"
    if said is not None and not (evaluable and not said and answers.is_simply(leaving, detail)):
        return said, evaluable, str(cell.text) if detail else ""
    # A dash or "none" could mean either "no DLT" or "not known", so neither is accepted.
    if text in ABSENT or text == "pending" or not evaluable:
        return None, evaluable, ""
    # "Withdrawn for toxicity" may well be a DLT.
    may_be_toxic = re.search(r"tox|adverse|\bs?ae\b|(due to|after|for|with) (a )?dlt$", text)
    if answers.is_out(text) and (not may_be_toxic or text.endswith("evaluable for dlt")):
        return None, False, ""
    fix = "write yes or no (or 1 or 0), or leave it blank while the outcome is unknown"
    raise cell.error(fix, "yes", "no", "NE")


def _check_dlt(listing: Listing, row: int, against: list[str]) -> None:
    """Refuse a DLT that would be left out of the rates, or that several patients would share."""
    why = "patient had a DLT, which is never left out of the rates"
    if listing.left_out[row]:
        raise bad("leave_out", listing.names[row], f"that {why}")
    for role in against:
        fix = f"correct one of the two, or give {option('ignore', listing.roles[role].name)}"
        raise listing.cells(role)[row].error(f"the {why}; {fix}")
    if listing.rows[row] in listing.roles["dlt"].merged:
        fix = "it is merged over several patients; say of each whether they had a DLT"
        raise listing.cells("dlt")[row].error(fix)


def _flags(listing: Listing, role: str) -> list[bool | None]:
    """Whether each patient is evaluable by the column in a role, or None where it does not say."""
    found = []
    for cell, is_left_out in zip(listing.cells(role), listing.left_out, strict=True):
        text = tidy(cell.text)
        said = answers.evaluability(text)
        if role == "excluded" and answers.answer_and_detail(text)[0] is not None:
            said = not said
        if said is None and text not in (*NOTHING, *answers.NOT_YET) and not is_left_out:
            raise cell.error("write yes or no", "yes", "no")
        found.append(said)
    return found


def _doubt_blank(cell: Cell, enrolled: Moment | None, purpose: Purpose) -> None:
    """Beside flags that say yes, a blank can mean no, unless it is too soon to say."""
    followed = days_between(enrolled, purpose.on)
    if followed is not None and purpose.window is not None and followed < purpose.window:
        return
    if purpose.plan is not None:
        raise cell.error("say whether this patient is evaluable, with yes or no", "no", "yes")
    warn(f"{cell.where} does not say whether the patient is evaluable, who is taken to be so.")


def _result(cell: Cell, kind: str, numbers: Numbers) -> Value:
    text = tidy(cell.text)
    if text in ABSENT or text in answers.NOT_YET:
        return None
    if kind == "category":
        return None if text in NOTHING else label(cell)
    if kind == "number":
        fix = "write one number, with any unit in the heading, or missing if it will never be known"
        return math.nan if text == "missing" else numbers.plain(cell, fix)
    if answers.response(text) is None:
        fix = "write yes or no (or CR, PR, SD or PD), or leave it blank until it is known"
        raise cell.error(fix, "no", "yes")
    return answers.response(text)
