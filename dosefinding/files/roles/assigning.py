"""Giving each role its column: by the user's word, then by its heading, then by its cells."""

import re
from collections.abc import Mapping, Sequence

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.units import dose_unit, schedule
from dosefinding.files.cells import answers
from dosefinding.files.cells.dates import is_moment, moments
from dosefinding.files.cells.table import split_note, squash
from dosefinding.files.cells.values import CELL_OF_TWO_DRUGS, drugs_in, heading_unit, tidy
from dosefinding.files.roles.choices import Choices, option
from dosefinding.files.roles.counts import find_sizes, gives_counts
from dosefinding.files.roles.headings import ROLES, TIMES, Claim, claims, roles_hinted
from dosefinding.files.roles.listing import Column, Purpose
from dosefinding.files.sheets.sheet import Unusable

Roles = dict[str, Column]

_OF_ONE_PATIENT = (*TIMES, "weight", "followup", "patient", "evaluable", "excluded", "category")


def assign_roles(
    columns: Sequence[Column], named: Roles, choices: Choices, purpose: Purpose
) -> Roles:
    """The column of each role that has one. `named` are those that the user chose."""
    roles = dict(named)

    def free() -> list[Column]:
        return [column for column in columns if column not in roles.values()]

    for role in ROLES:
        if role not in roles and (column := _by_heading(role, free(), roles, choices, purpose)):
            roles[role] = column
    for role in purpose.roles[len(ROLES) :]:
        own = (c for c in free() if squash(role) in (squash(c.name), split_note(c.name)[0]))
        if role not in roles and (column := next(own, None)):
            roles[role] = column
    if "dose" not in roles and "level" in roles and roles["level"].holds_doses:
        roles["dose"] = roles.pop("level")
    roles |= _by_cells(free(), roles, purpose)
    for role in _still_wanted(roles, purpose):
        if role == "dose" and "level" in roles:
            continue
        if column := _by_its_word(role, free(), roles, choices, purpose):
            roles[role] = column
    if "dlt" in roles and (sizes := find_sizes(columns, roles, bool(named))):
        roles = {role: column for role, column in roles.items() if column is not sizes}
        roles["n"] = sizes
    return _without_the_unused(roles, named, purpose)


def _by_heading(
    role: str, free: Sequence[Column], roles: Roles, choices: Choices, purpose: Purpose
) -> Column | None:
    offers = [
        (claim, column)
        for column in free
        for claim in claims(column.name)
        if claim.role == role
        if claim.plain
        or choices.meanings_in(role)
        or _suits(claim, column, roles, choices, purpose)
    ]
    if not offers:
        return None
    best, column = min(offers, key=lambda offer: offer[0].rank)
    rivals = [other for claim, other in offers if claim.rank == best.rank and other is not column]
    if rivals and (best.plain or role in ("dose", "level", "dlt", "dose_b", "level_b")):
        fix = (
            f"{show(column.name)} already gives the {role}; choose one with --column {role}=HEADING"
        )
        raise InputError(str(rivals[0].heads[0].error(fix)), role)
    return column


def _suits(claim: Claim, column: Column, roles: Roles, choices: Choices, purpose: Purpose) -> bool:
    """Whether a column's cells bear out its heading, given the roles that are taken already."""
    role, values = claim.role, column.values
    if role in ("dose", "level", "dose_b", "level_b"):
        return _suits_a_drug(claim, column, roles, purpose)
    if role in TIMES:
        return _suits_a_time(role, column, roles, choices, purpose)
    if role in ("weight", "followup"):
        return _suits_follow_up(role, column, roles) and (purpose.timed or column.answers is None)
    if role == "dlt":
        # Beside an identifier, "No DLT" is the opposite of a DLT, and not their number.
        return _suits_dlts(claim, column) and not (
            tidy(column.name) == "no dlt" and "patient" in roles
        )
    if role in ("unit", "schedule"):
        reader = dose_unit if role == "unit" else schedule
        return "dose" in roles and bool(values) and all(map(reader, values))
    if role in ("evaluable", "excluded"):
        is_reason = role == "excluded" and column.answers is None and column.words == "excluded"
        return max(column.counts or [0]) <= 1 and not is_reason
    if role == "both":
        return "response" in roles and "patient" not in roles and column.counts is not None
    if role == "response":
        is_count = "patient" not in roles and column.counts is not None
        is_unclear = any(
            isinstance(t, Unusable) or tidy(t) in ("-", "none") for t in set(column.written)
        )
        is_clear = all(map(answers.tells_response, values)) and not is_unclear
        return purpose.responses or is_count or is_clear
    return role != "category" or purpose.reads(role)


def _has_figures(column: Column) -> bool:
    return all(re.search(r"\d", text) for text in column.values)


def _suits_a_drug(claim: Claim, column: Column, roles: Roles, purpose: Purpose) -> bool:
    if claim.role in ("dose_b", "level_b"):
        is_complete = _has_figures(column) and all(column.texts)
        return purpose.two_drugs or (purpose.plan is None and is_complete)
    if claim.role == "level":
        if column.mentions(r"\b(cell|pair)\b") or (purpose.two_drugs and column.mentions("comb")):
            return all(map(CELL_OF_TWO_DRUGS.fullmatch, column.values))
        return _has_figures(column)
    if "level" in roles and not purpose.two_drugs:
        return False
    return _has_figures(column) if claim.rank == 1 else column.holds_doses


def _suits_dlts(claim: Claim, column: Column) -> bool:
    if claim.rank == 1:
        filled = [text for text in column.texts if text]
        clear = [t for t in filled if answers.evaluability(t) is not None or t[0].isdigit()]
        return 2 * len(clear) >= len(filled)
    if claim.rank == 4:
        return column.counts is not None
    return _has_figures(column) and (not column.mentions("eval") or "/" in "".join(column.values))


def _suits_a_time(
    role: str, column: Column, roles: Roles, choices: Choices, purpose: Purpose
) -> bool:
    """Where follow-up does not matter, a column that only may hold times must hold clear ones."""
    if not column.values:
        return role != "enrolled" and role == column.name
    if column.answers is not None and role != column.name:
        return False
    if not any(map(is_moment, column.cells)):
        return False
    if role == "dlt_days":
        is_dated = "enrolled" in roles and roles["enrolled"].holds_dates
        in_days = column.mentions("day") or not is_dated
        return (
            "enrolled" in roles and "dlt_date" not in roles and in_days and not column.holds_dates
        )
    if purpose.follow_up_matters:
        return True
    if role == "enrolled" and (purpose.timed or not all(column.texts)):
        return False
    together = [column, *(roles[other] for other in ("enrolled", "dlt_date") if other in roles)]
    cells = [cell for one in together for cell in one.cells]
    try:
        moments(cells, column.heads, choices.date_order, column.separator)
    except InputError:
        return False
    return True


def _suits_follow_up(role: str, column: Column, roles: Roles) -> bool:
    """Dates say more than follow-up does. A weight that is over 1 is a body weight."""
    if roles.keys() & {"enrolled", "weight"} or not column.values:
        return False
    if role == "followup":
        in_days = all(re.fullmatch(r"[\d.,]+ ?(d|days?)?", text) for text in column.values)
        return in_days and not column.mentions("week|wk|month|year") and column.answers is None
    if all(text.endswith("%") for text in column.values):
        return True
    return bool(column.numbers) and all(0 <= (one or 0) <= 1 for one in column.numbers or ())


def _by_cells(free: Sequence[Column], roles: Roles, purpose: Purpose) -> Roles:
    """The columns whose cells say in so many words what they are, whatever their headings."""
    offers = {
        "evaluable": [c for c in free if "excluded" not in roles and _says_who_is_evaluable(c)],
        "backfill": [c for c in free if {"backfill", "backfilled", "back-fill"} & {*c.values}],
        "response": [c for c in free if purpose.responses and c.holds_graded_responses],
    }
    found = {role: some[0] for role, some in offers.items() if len(some) == 1 and role not in roles}
    if purpose.plan is not None and purpose.two_drugs:
        planned = {"": purpose.plan.doses, "_b": purpose.plan.doses_b}
        found |= _drugs_by_doses(free, roles, planned)
    return found


def _says_who_is_evaluable(column: Column) -> bool:
    words = set(column.values) - set(answers.NOT_YET)
    rest = {text for text in words if not re.fullmatch(answers.EVALUABLE, text)}
    is_either = all(answers.is_simply(answers.NOT_EVALUABLE, text) for text in rest)
    return set() < rest < words and is_either and not column.mentions(answers.EFFICACY)


def _drugs_by_doses(
    free: Sequence[Column], roles: Roles, planned: Mapping[str, Sequence[float] | None]
) -> Roles:
    """The column of each drug that no heading names, if just one holds its planned doses."""
    found = {}
    for drug, doses in planned.items():
        fitting = [c for c in free if could_be_a_drug(c) and _amounts(c) <= set(doses or ())]
        if len(fitting) == 1 and roles.keys().isdisjoint((f"dose{drug}", f"level{drug}")):
            found[f"dose{drug}"] = fitting[0]
    return found if len(set(found.values())) == len(found) else {}


def _amounts(column: Column) -> set[float | None]:
    figures = (re.match(r"[\d.]+", (drugs_in(t) or [("", t)])[0][1]) for t in column.values)
    return {float(one[0]) if one and one[0].count(".") < 2 else None for one in figures}


def could_be_a_drug(column: Column) -> bool:
    """Whether a column's heading or cells are those of a drug's dose, and not of a measurement."""
    if any(claim.role in ("dose_b", "level_b") for claim in claims(column.name)):
        return bool(column.values)
    if column.is_background or not column.values or not _has_figures(column):
        return False
    unit = heading_unit(column.name) or dose_unit(column.name.replace("_", " ").split()[-1])
    if unit is not None and re.search("^kg|/m?l$|^m?l$", unit.measure):
        return False
    is_weighed = all(text.endswith("kg") and "/" not in text for text in column.values)
    is_named = unit is not None or column.mentions("dos(e|age)|drug|agent")
    is_about_a_dose = column.mentions(
        r"modif|reduc|cumul|total|intens|miss|number|\b(n|dates?|days?)\b"
    )
    return (is_named or column.holds_doses) and not is_weighed and not is_about_a_dose


def _still_wanted(roles: Roles, purpose: Purpose) -> list[str]:
    """The roles that this answer rests on, and that no column has yet."""
    has_follow_up = bool(roles.keys() & {"enrolled", "weight", "followup"})
    wanted = {
        "dlt": True,
        "level": "dose" not in roles and not purpose.two_drugs,
        "dose": "level" not in roles and not purpose.two_drugs,
        "evaluable": "excluded" not in roles,
        "response": purpose.responses,
        "enrolled": purpose.follow_up_matters and not has_follow_up,
        "dlt_date": purpose.follow_up_matters and "dlt_days" not in roles,
    }
    return [role for role, is_wanted in wanted.items() if is_wanted and role not in roles]


def _by_its_word(
    role: str, free: Sequence[Column], roles: Roles, choices: Choices, purpose: Purpose
) -> Column | None:
    """The one column whose heading contains a role's word, and whose cells could be that role's."""

    def could_be(column: Column) -> bool:
        if role in TIMES:
            return _suits_a_time(role, column, roles, choices, purpose)
        if role in ("dose", "level"):
            return _has_figures(column) and not column.holds_dates
        if role == "response":
            return all(map(answers.tells_response, column.values))
        is_clear = all(answers.evaluability(text) is not None for text in column.values)
        return is_clear or (role == "dlt" and column.counts is not None)

    found = [c for c in free if role in roles_hinted(c.name) and c.values and could_be(c)]
    if len(found) != 1 or (role == "evaluable" and found[0].is_background):
        return None
    column = found[0]
    warn(
        f"{column.heads[0].where}: {show(column.name)} is read as {role}, since no other heading "
        f"has that word. To confirm it, give {option('column', f'{role}={column.name}')}."
    )
    return column


def _without_the_unused(roles: Roles, named: Roles, purpose: Purpose) -> Roles:
    """The roles that have a meaning together: counts have no dates, and dates outrank follow-up."""
    unused: list[str] = []
    if "dlt" in roles and gives_counts(roles):
        unused = [*_OF_ONE_PATIENT, *(() if purpose.responses else ("response", "both"))]
    elif measures := [role for role in ("enrolled", "weight", "followup") if role in named]:
        if len(measures) > 1:
            fix = f"{measures[0]} says how long each patient was followed too; keep one"
            raise bad("column", f"{measures[1]}={named[measures[1]].name}", fix)
        if measures != ["enrolled"]:
            unused = [*TIMES, *({"weight", "followup"} - {*measures})]
    return {role: roles[role] for role in purpose.roles if role in roles and role not in unused}
