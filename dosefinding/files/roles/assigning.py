"""Giving each role its column: by the user's word, then by its heading, then by its cells."""

import re

import attrs

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.units import dose_unit, schedule
from dosefinding.files.cells import answers
from dosefinding.files.cells.dates import is_moment, moments
from dosefinding.files.cells.table import option, places_of, split_note, squash
from dosefinding.files.cells.values import CELL_OF_TWO_DRUGS, drugs_in, tidy
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.counts import find_sizes, gives_counts
from dosefinding.files.roles.headings import DRUGS, ROLES, TIMES, Claim, claims, roles_hinted
from dosefinding.files.roles.listing import Listing
from dosefinding.files.sheets.sheet import Unusable

_FOLLOW_UP = ("enrolled", "weight", "followup")
_OF_ONE_PATIENT = (*TIMES, *_FOLLOW_UP, "patient", "evaluable", "excluded", "category")


def assign_roles(listing: Listing) -> None:
    """Give each role its column, if it has one."""
    roles, choices = listing.roles, listing.choices
    for heading in choices.ignore:
        for at in places_of(heading, listing.header):
            listing.columns[at].is_settled = True
    for role, heading in choices.columns.items():
        column = listing.column_named("column", f"{role}={heading}", heading)
        if column not in _free(listing):
            raise bad("column", f"{role}={heading}", "that column is named twice; keep one")
        roles[role] = column
    for role in listing.purpose.roles:
        if role not in roles and (found := _by_heading(role, listing)):
            roles[role] = found
    if "dose" not in roles and "level" in roles and roles["level"].holds_doses:
        roles["dose"] = roles.pop("level")
    roles |= _by_cells(listing)
    _by_their_words(listing)
    if "dlt" in roles and (sizes := find_sizes(listing)):
        if roles.get("enrolled") is sizes:
            del roles["enrolled"]
        roles["n"] = sizes
    for heading in choices.only:
        listing.column_named("only", heading, heading).is_settled = True
    for role in roles.keys() - _unused(listing):
        roles[role].role = role


def _free(listing: Listing) -> list[Column]:
    return [c for c in listing.columns if c not in listing.roles.values() and not c.is_settled]


def _by_heading(role: str, listing: Listing) -> Column | None:
    """The column whose heading has the best claim to a role that its cells bear out."""
    if role not in ROLES:  # A design's own endpoint is found under its name.
        own = (c for c in _free(listing) if squash(role) in (squash(c.name), split_note(c.name)[0]))
        return next(own, None)
    has_meanings = any(meaning.role == role for meaning in listing.choices.means)
    offers = [
        (claim, column)
        for column in _free(listing)
        for claim in claims(column.name)
        if claim.role == role and (claim.plain or has_meanings or _suits(claim, column, listing))
    ]
    if not offers:
        return None
    best, column = min(offers, key=lambda offer: offer[0].rank)
    rivals = [c for claim, c in offers if claim.rank == best.rank and c is not column]
    if rivals and (best.plain or role in (*DRUGS, "dlt")):
        fix = f"already gives the {role}; choose one with --column {role}=HEADING"
        raise attrs.evolve(rivals[0].heads[0], role=role).error(f"{show(column.name)} {fix}")
    return column


def _suits(claim: Claim, column: Column, listing: Listing) -> bool:
    """Whether a column's cells bear out its heading's claim, and the role is wanted."""
    role, values, purpose = claim.role, column.values, listing.purpose
    is_count = bool(column.counts) and not listing.has("patient")
    if role in DRUGS:
        return _suits_a_drug(claim, column, listing)
    if role in TIMES:
        return _suits_a_time(role, column, listing)
    if role == "dlt":
        # Beside an identifier, "No DLT" is the opposite of a DLT, and not their number.
        is_opposite = tidy(column.name) == "no dlt" and listing.has("patient")
        return _holds_dlts(claim, column) and not is_opposite
    if role in ("weight", "followup"):  # Dates say more than follow-up does.
        return not listing.has(*_FOLLOW_UP) and _holds_follow_up(role, column, purpose.timed)
    if role in ("unit", "schedule"):
        reader = dose_unit if role == "unit" else schedule
        return listing.has("dose") and bool(values) and all(map(reader, values))
    if role in ("evaluable", "excluded"):
        is_reason = not column.answers and column.words == "excluded"
        return max(column.counts, default=0) <= 1 and not is_reason
    if role == "response":
        is_unclear = any(
            isinstance(t, Unusable) or tidy(t) in ("-", "none") for t in column.written
        )
        is_clear = all(map(answers.tells_response, values)) and not is_unclear
        return purpose.reads(role) or is_count or is_clear
    if role == "both":
        return listing.has("response") and is_count
    return role != "category" or purpose.reads(role)


def _suits_a_drug(claim: Claim, column: Column, listing: Listing) -> bool:
    two_drugs = listing.purpose.two_drugs
    if claim.role in ("dose_b", "level_b"):
        is_filled = column.has_figures and all(column.texts)
        return two_drugs or (listing.purpose.plan is None and is_filled)
    if claim.role == "level":
        if column.mentions(r"\b(cell|pair)\b") or (two_drugs and column.mentions("comb")):
            return all(map(CELL_OF_TWO_DRUGS.fullmatch, column.values))
        return column.has_figures
    if listing.has("level") and not two_drugs:
        return False
    return column.has_figures if claim.rank == 1 else column.holds_doses


def _suits_a_time(role: str, column: Column, listing: Listing) -> bool:
    """Where follow-up does not matter, a column that may hold times must hold clear ones."""
    purpose = listing.purpose
    if role == "response_date" and not purpose.times_responses:
        return False
    if not column.values:
        return role != "enrolled" and role == column.name
    if (column.answers and role != column.name) or not any(map(is_moment, column.cells)):
        return False
    if role == "dlt_days":
        if not listing.has("enrolled") or listing.has("dlt_date") or column.holds_dates:
            return False
        return column.mentions("day") or not listing.roles["enrolled"].holds_dates
    if purpose.follow_up_matters:
        return True
    if role == "enrolled" and (purpose.timed or not all(column.texts)):
        return False
    cells = [*column.cells, *listing.cells("enrolled"), *listing.cells("dlt_date")]
    try:
        moments(cells, column.heads, listing.choices.date_order, listing.separator)
    except InputError:
        return False
    return True


def _holds_dlts(claim: Claim, column: Column) -> bool:
    if claim.rank == 1:
        filled = [text for text in column.texts if text]
        clear = [t for t in filled if answers.evaluability(t) is not None or t[0].isdigit()]
        return 2 * len(clear) >= len(filled)
    if claim.rank == 4:
        return bool(column.counts)
    return column.has_figures and (not column.mentions("eval") or "/" in "".join(column.values))


def _holds_follow_up(role: str, column: Column, is_timed: bool) -> bool:
    """Follow-up is in days. A weight is a share of the window, and one over 1 is a body weight."""
    if role == "weight":
        return (column.matches(".*%") or column.holds_shares) and (is_timed or not column.answers)
    is_in_days = column.matches(r"[\d.,]+ ?(d|days?)?") and not column.mentions(
        "week|wk|month|year"
    )
    return is_in_days and not column.answers


def _by_cells(listing: Listing) -> dict[str, Column]:
    """The columns whose cells say in so many words what they are, whatever their headings."""
    free, purpose = _free(listing), listing.purpose
    offers = {
        "evaluable": [c for c in free if not listing.has("excluded") and _says_who_is_evaluable(c)],
        "backfill": [c for c in free if {"backfill", "backfilled", "back-fill"} & {*c.values}],
        "response": [c for c in free if purpose.reads("response") and c.holds_graded_responses],
    }
    for drug in ("", "_b") if purpose.two_drugs else ():
        planned = set(getattr(purpose.plan, f"doses{drug}") or ())
        if not listing.has(f"level{drug}"):
            offers[f"dose{drug}"] = [c for c in free if c.holds_a_drug and _amounts(c) <= planned]
    found = {
        role: one[0] for role, one in offers.items() if len(one) == 1 and not listing.has(role)
    }
    return {role: one for role, one in found.items() if [*found.values()].count(one) == 1}


def _says_who_is_evaluable(column: Column) -> bool:
    words = set() if column.numbers else set(column.values) - set(answers.NOT_YET)
    rest = {text for text in words if not re.fullmatch(answers.EVALUABLE, text)}
    is_either = all(answers.is_simply(answers.NOT_EVALUABLE, text) for text in rest)
    return set() < rest < words and is_either and not column.mentions(answers.EFFICACY)


def _amounts(column: Column) -> set[float | None]:
    figures = (re.match(r"[\d.]+", (drugs_in(t) or [("", t)])[0][1]) for t in column.values)
    return {float(one[0]) if one and one[0].count(".") < 2 else None for one in figures}


def _by_their_words(listing: Listing) -> None:
    """Give each role that the answer rests on to the one heading that has that role's word."""
    purpose, has = listing.purpose, listing.has
    for role, is_wanted, other_forms in (
        ("dlt", True, []),
        ("level", not purpose.two_drugs, ["dose"]),
        ("dose", not purpose.two_drugs, ["level"]),
        ("evaluable", True, ["excluded"]),
        ("response", purpose.reads("response"), []),
        ("enrolled", purpose.follow_up_matters, _FOLLOW_UP),
        ("dlt_date", purpose.follow_up_matters, ["dlt_days"]),
    ):
        free = _free(listing) if is_wanted and not has(role, *other_forms) else []
        found = [c for c in free if role in roles_hinted(c.name) and _could_be(role, c, listing)]
        if len(found) == 1:
            column = listing.roles[role] = found[0]
            confirm = option("column", f"{role}={column.name}")
            warn(
                f"{column.heads[0].where}: {show(column.name)} is read as {role}, since no other "
                f"heading has that word. To confirm it, give {confirm}."
            )


def _could_be(role: str, column: Column, listing: Listing) -> bool:
    if not column.values or (role == "evaluable" and column.is_background):
        return False
    if role in TIMES:
        return _suits_a_time(role, column, listing)
    if role in DRUGS:
        return column.has_figures and not column.holds_dates
    if role == "response":
        return all(map(answers.tells_response, column.values))
    is_clear = all(answers.evaluability(text) is not None for text in column.values)
    return is_clear or (role == "dlt" and bool(column.counts))


def _unused(listing: Listing) -> set[str]:
    """The roles that have no meaning here: counts have no dates, and follow-up is said one way."""
    if listing.has("dlt") and gives_counts(listing):
        responses = () if listing.purpose.reads("response") else ("response", "both")
        return {*_OF_ONE_PATIENT, *responses}
    chosen, *others = [role for role in _FOLLOW_UP if listing.is_named(role)] or ["enrolled"]
    if others:
        fix = f"{chosen} says how long each patient was followed too; keep one"
        raise bad("column", f"{others[0]}={listing.roles[others[0]].name}", fix)
    return set() if chosen == "enrolled" else {*TIMES, *_FOLLOW_UP} - {chosen}
