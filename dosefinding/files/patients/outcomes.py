"""What happened to each patient: a DLT, a response, and whether evaluable or backfilled."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from dosefinding.conduct.records.patients import days_between
from dosefinding.core.errors import InputError, bad, warn
from dosefinding.core.planning.endpoints import Value
from dosefinding.core.planning.patient import Moment
from dosefinding.files.cells import answers
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.cells.values import ABSENT, NOTHING, Numbers, label, tidy
from dosefinding.files.roles.listing import Listing, Purpose


class Outcome(NamedTuple):
    """One patient's DLT, or None while that is not known, and any detail written after it."""

    dlt: bool | None
    evaluable: bool = True
    remarks: str = ""


def outcomes(listing: Listing, enrolled: Sequence[Moment | None]) -> list[Outcome]:
    """Who had a DLT, and who is evaluable."""
    flags = {role: _flags(listing, role) for role in ("evaluable", "excluded") if listing.has(role)}
    found = []
    for row, (cell, name) in enumerate(zip(listing.cells("dlt"), listing.names, strict=True)):
        is_left_out = listing.left_out[row]
        against = [role for role, said in flags.items() if said[row] is False]
        outcome = _outcome(cell, is_needed=not (is_left_out or against))
        if outcome.dlt and is_left_out:
            raise bad(
                "leave_out", name, "that patient had a DLT, which is never left out of the rates"
            )
        if outcome.dlt and against:
            flag = listing.cells(against[0])[row]
            raise flag.error(
                "the patient had a DLT, which is never left out of the rates; correct one of the "
                f"two, or give {option('ignore', listing.roles[against[0]].name)}"
            )
        if outcome.dlt and listing.rows[row] in listing.roles["dlt"].merged:
            raise cell.error(
                "it is merged over several patients; say of each whether they had a DLT"
            )
        if is_left_out or against:
            outcome = outcome._replace(evaluable=False)
        elif (
            outcome.dlt is False and any(flags.get("evaluable", ())) and not flags["evaluable"][row]
        ):
            _doubt_blank(listing.cells("evaluable")[row], enrolled[row], listing.purpose)
        found.append(outcome)
    return found


def _outcome(cell: Cell, is_needed: bool) -> Outcome:
    text = tidy(cell.text)
    said, detail = answers.answer_and_detail(text)
    leaving = f"{answers.NOT_EVALUABLE}|{answers.LEFT_EARLY}"
    if said is not None and not (is_needed and not said and answers.is_simply(leaving, detail)):
        return Outcome(said, remarks=str(cell.text) if detail else "")
    # A dash or "none" could mean either "no DLT" or "not known", so neither is accepted.
    if text in ABSENT or text == "pending" or not is_needed:
        return Outcome(None)
    # "Withdrawn for toxicity" may well be a DLT.
    may_be_toxic = re.search(r"tox|adverse|\bs?ae\b|(due to|after|for|with) (a )?dlt$", text)
    is_out = answers.says_not_evaluable(text) or re.match(answers.LEFT_EARLY, text)
    if is_out and (not may_be_toxic or text.endswith("evaluable for dlt")):
        return Outcome(None, evaluable=False)
    fix = "write yes or no (or 1 or 0), or leave it blank while the outcome is unknown"
    raise cell.error(fix, "yes", "no", "NE")


def _flags(listing: Listing, role: str) -> list[bool | None]:
    """Whether each patient is evaluable by the column in a role, or None where it does not say."""
    column, found = listing.roles[role], []
    for is_out, cell, text in zip(listing.left_out, column.cells, column.texts, strict=True):
        said = answers.evaluability(text)
        if role == "excluded" and answers.answer_and_detail(text)[0] is not None:
            said = not said
        if said is None and text and text not in answers.NOT_YET and not is_out:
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


def results(listing: Listing, evaluable: Sequence[bool]) -> list[dict[str, Value]]:
    """Each patient's results by endpoint. One that is blank is not known yet."""
    kinds = {"response": "binary", "category": "category"}
    kinds |= {endpoint.name: endpoint.kind for endpoint in listing.purpose.endpoints}
    found: list[dict[str, Value]] = [{} for _ in listing.rows]
    for name in filter(listing.has, kinds):
        column = listing.roles[name]
        numbers = Numbers.of(column.cells, column.separator)
        for row, cell in enumerate(column.cells):
            try:
                found[row][name] = _result(cell, kinds[name], numbers)
            except InputError:
                if evaluable[row]:
                    raise
    return found


def _result(cell: Cell, kind: str, numbers: Numbers) -> Value:
    text = tidy(cell.text)
    if text in ABSENT or text in answers.NOT_YET or (kind == "category" and text in NOTHING):
        return None
    if kind == "category":
        return label(cell)
    if kind == "binary" and answers.tells_response(text):
        return answers.response(text)
    if kind == "binary":
        fix = "write yes or no (or CR, PR, SD or PD), or leave it blank until it is known"
        raise cell.error(fix, "no", "yes")
    if text == "missing":
        return math.nan
    fix = "write one number, with any unit in the heading, or missing if it will never be known"
    number, rest = numbers.read(cell, fix)
    if rest:
        raise cell.error(fix)
    return number


def backfills(listing: Listing) -> list[bool | None]:
    """Who was backfilled, by a column for it or by their cohort's label. None if neither says."""
    flags = [tidy(cell.text) for cell in listing.cells("backfill")]
    # A column that has the word itself, such as a patient's type, may hold any other word too.
    if not any(re.fullmatch(answers.BACKFILL, flag) for flag in flags):
        fix = "write yes for a backfilled patient, and no or nothing otherwise"
        for cell, flag in zip(listing.cells("backfill"), flags, strict=True):
            if flag not in NOTHING | answers.MARKS and answers.yes_or_no(flag) is None:
                raise cell.error(fix, "yes", "no")
    found: list[bool | None] = [
        any(re.fullmatch(answers.BACKFILL, text) for text in (tidy(label.text), flag))
        or flag in answers.MARKS
        or bool(answers.yes_or_no(flag))
        for label, flag in zip(listing.cells("cohort"), flags, strict=True)
    ]
    return found if any(found) or listing.has("backfill") else [None] * len(found)
