"""Giving each role its column: by the user's word, then by its heading, then by its cells."""

import re
from collections.abc import Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.units import dose_unit, schedule
from dosefinding.files.cells import answers
from dosefinding.files.cells.dates import is_moment, moments
from dosefinding.files.cells.table import option, split_note, squash
from dosefinding.files.cells.values import CELL_OF_TWO_DRUGS, drugs_in, heading_unit, tidy
from dosefinding.files.roles.choices import Choices
from dosefinding.files.roles.counts import find_sizes, gives_counts
from dosefinding.files.roles.headings import ROLES, TIMES, Claim, claims, roles_hinted
from dosefinding.files.roles.listing import Column, Purpose
from dosefinding.files.sheets.sheet import Unusable

Roles = dict[str, Column]

_OF_A_DRUG = ("dose", "level", "dose_b", "level_b")
_OF_ONE_PATIENT = (*TIMES, "weight", "followup", "patient", "evaluable", "excluded", "category")


def assign_roles(
    columns: Sequence[Column], named: Roles, choices: Choices, purpose: Purpose
) -> Roles:
    """The column of each role that has one. `named` are those that the user chose."""
    finder = _Finder(columns, dict(named), choices, purpose)
    roles = finder.roles
    for role in purpose.roles:
        if role not in roles and (column := finder.by_heading(role)):
            roles[role] = column
    if "dose" not in roles and "level" in roles and roles["level"].holds_doses:
        roles["dose"] = roles.pop("level")
    roles |= finder.by_cells()
    for role in ("dlt", "level", "dose", "evaluable", "response", "enrolled", "dlt_date"):
        if finder.needs(role) and (column := finder.by_its_word(role)):
            roles[role] = column
    if "dlt" in roles and (sizes := find_sizes(columns, roles, bool(named))):
        roles = {role: column for role, column in roles.items() if column is not sizes}
        roles["n"] = sizes
    return _without_the_unused(roles, named, purpose)


@attrs.frozen
class _Finder:
    """Finds a role's column among those that the `roles` found so far leave free."""

    columns: Sequence[Column]
    roles: Roles
    choices: Choices
    purpose: Purpose

    def free(self) -> list[Column]:
        return [column for column in self.columns if column not in self.roles.values()]

    def has(self, *roles: str) -> bool:
        return not self.roles.keys().isdisjoint(roles)

    def by_heading(self, role: str) -> Column | None:
        """The column whose heading has the best claim to a role that its cells bear out."""
        if role not in ROLES:  # A design's own endpoint is found under its name.
            own = (
                c for c in self.free() if squash(role) in (squash(c.name), split_note(c.name)[0])
            )
            return next(own, None)
        offers = [
            (claim, column)
            for column in self.free()
            for claim in claims(column.name)
            if claim.role == role
            if claim.plain or self.choices.meanings_in(role) or self.suits(claim, column)
        ]
        if not offers:
            return None
        best, column = min(offers, key=lambda offer: offer[0].rank)
        rivals = [c for claim, c in offers if claim.rank == best.rank and c is not column]
        if rivals and (best.plain or role in (*_OF_A_DRUG, "dlt")):
            fix = f"already gives the {role}; choose one with --column {role}=HEADING"
            raise attrs.evolve(rivals[0].heads[0], role=role).error(f"{show(column.name)} {fix}")
        return column

    def suits(self, claim: Claim, column: Column) -> bool:
        role, values = claim.role, column.values
        if role in _OF_A_DRUG:
            return self.suits_a_drug(claim, column)
        if role in TIMES:
            is_wanted = role != "response_date" or self.purpose.times_responses
            return is_wanted and self.suits_a_time(role, column)
        if role in ("weight", "followup"):  # Dates say more than follow-up does.
            is_clear = self.purpose.timed or column.answers is None
            return is_clear and not self.has("enrolled", "weight") and _is_follow_up(role, column)
        if role == "dlt":
            # Beside an identifier, "No DLT" is the opposite of a DLT, and not their number.
            is_opposite = tidy(column.name) == "no dlt" and self.has("patient")
            return _holds_dlts(claim, column) and not is_opposite
        if role in ("unit", "schedule"):
            reader = dose_unit if role == "unit" else schedule
            return self.has("dose") and bool(values) and all(map(reader, values))
        if role in ("evaluable", "excluded"):
            is_reason = column.answers is None and column.words == "excluded"
            return max(column.counts or [0]) <= 1 and not is_reason
        is_count = not self.has("patient") and column.counts is not None
        if role == "both":
            return self.has("response") and is_count
        if role == "response":
            is_unclear = any(
                isinstance(t, Unusable) or tidy(t) in ("-", "none") for t in column.written
            )
            is_clear = all(map(answers.tells_response, values)) and not is_unclear
            return self.purpose.responses or is_count or is_clear
        return role != "category" or self.purpose.reads(role)

    def suits_a_drug(self, claim: Claim, column: Column) -> bool:
        two_drugs = self.purpose.two_drugs
        if claim.role in ("dose_b", "level_b"):
            return two_drugs or (
                self.purpose.plan is None and _has_figures(column) and all(column.texts)
            )
        if claim.role == "level":
            if column.mentions(r"\b(cell|pair)\b") or (two_drugs and column.mentions("comb")):
                return all(map(CELL_OF_TWO_DRUGS.fullmatch, column.values))
            return _has_figures(column)
        if self.has("level") and not two_drugs:
            return False
        return _has_figures(column) if claim.rank == 1 else column.holds_doses

    def suits_a_time(self, role: str, column: Column) -> bool:
        """Where follow-up does not matter, a column that may hold times must hold clear ones."""
        if not column.values:
            return role != "enrolled" and role == column.name
        is_answer = column.answers is not None and role != column.name
        if is_answer or not any(map(is_moment, column.cells)):
            return False
        if role == "dlt_days":
            if not self.has("enrolled") or self.has("dlt_date") or column.holds_dates:
                return False
            return column.mentions("day") or not self.roles["enrolled"].holds_dates
        if self.purpose.follow_up_matters:
            return True
        if role == "enrolled" and (self.purpose.timed or not all(column.texts)):
            return False
        together = [column, *(self.roles[one] for one in ("enrolled", "dlt_date") if self.has(one))]
        cells = [cell for one in together for cell in one.cells]
        try:
            moments(cells, column.heads, self.choices.date_order, column.separator)
        except InputError:
            return False
        return True

    def by_cells(self) -> Roles:
        """The columns whose cells say in so many words what they are, whatever their headings."""
        free, plan = self.free(), self.purpose.plan
        offers = {
            "evaluable": [
                c for c in free if not self.has("excluded") and _says_who_is_evaluable(c)
            ],
            "backfill": [c for c in free if {"backfill", "backfilled", "back-fill"} & {*c.values}],
            "response": [c for c in free if self.purpose.responses and c.holds_graded_responses],
        }
        for drug, doses in (
            (("", plan.doses), ("_b", plan.doses_b)) if plan and plan.two_drugs else ()
        ):
            if not self.has(f"level{drug}"):
                drugs = filter(could_be_a_drug, free)
                offers[f"dose{drug}"] = [c for c in drugs if _amounts(c) <= set(doses or ())]
        found = {
            role: one[0] for role, one in offers.items() if len(one) == 1 and not self.has(role)
        }
        if "dose" in found and found["dose"] is found.get("dose_b"):
            del found["dose"], found["dose_b"]
        return found

    def needs(self, role: str) -> bool:
        """Whether the answer rests on a role that no column has yet, in any form."""
        purpose = self.purpose
        is_wanted, other_forms = {
            "dlt": (True, []),
            "level": (not purpose.two_drugs, ["dose"]),
            "dose": (not purpose.two_drugs, ["level"]),
            "evaluable": (True, ["excluded"]),
            "response": (purpose.responses, []),
            "enrolled": (purpose.follow_up_matters, ["weight", "followup"]),
            "dlt_date": (purpose.follow_up_matters, ["dlt_days"]),
        }[role]
        return is_wanted and not self.has(role, *other_forms)

    def by_its_word(self, role: str) -> Column | None:
        """The one column whose heading has a role's word, and whose cells could be that role's."""

        def could_be(column: Column) -> bool:
            if role in TIMES:
                return self.suits_a_time(role, column)
            if role in ("dose", "level"):
                return _has_figures(column) and not column.holds_dates
            if role == "response":
                return all(map(answers.tells_response, column.values))
            is_clear = all(answers.evaluability(text) is not None for text in column.values)
            return is_clear or (role == "dlt" and column.counts is not None)

        found = [
            c for c in self.free() if role in roles_hinted(c.name) and c.values and could_be(c)
        ]
        if len(found) != 1 or (role == "evaluable" and found[0].is_background):
            return None
        name = found[0].name
        warn(
            f"{found[0].heads[0].where}: {show(name)} is read as {role}, since no other heading "
            f"has that word. To confirm it, give {option('column', f'{role}={name}')}."
        )
        return found[0]


def _has_figures(column: Column) -> bool:
    return bool(column.numbers) or all(re.search(r"\d", text) for text in column.values)


def _holds_dlts(claim: Claim, column: Column) -> bool:
    if claim.rank == 1:
        filled = [text for text in column.texts if text]
        clear = [t for t in filled if answers.evaluability(t) is not None or t[0].isdigit()]
        return 2 * len(clear) >= len(filled)
    if claim.rank == 4:
        return column.counts is not None
    return _has_figures(column) and (not column.mentions("eval") or "/" in "".join(column.values))


def _is_follow_up(role: str, column: Column) -> bool:
    """Follow-up is in days. A weight is a share of the window, and one over 1 is a body weight."""
    pattern = r"[\d.,]+ ?(d|days?)?" if role == "followup" else ".*%"
    fits = bool(column.values) and all(re.fullmatch(pattern, text) for text in column.values)
    if role == "followup":
        return fits and not column.mentions("week|wk|month|year") and column.answers is None
    return fits or column.holds_shares


def _says_who_is_evaluable(column: Column) -> bool:
    words = set() if column.numbers else set(column.values) - set(answers.NOT_YET)
    rest = {text for text in words if not re.fullmatch(answers.EVALUABLE, text)}
    is_either = all(answers.is_simply(answers.NOT_EVALUABLE, text) for text in rest)
    return set() < rest < words and is_either and not column.mentions(answers.EFFICACY)


def _amounts(column: Column) -> set[float | None]:
    figures = (re.match(r"[\d.]+", (drugs_in(t) or [("", t)])[0][1]) for t in column.values)
    return {float(one[0]) if one and one[0].count(".") < 2 else None for one in figures}


def could_be_a_drug(column: Column) -> bool:
    """Whether a column's heading or cells are those of a drug's dose, and not of a measurement."""
    if column.claimed & {"dose_b", "level_b"}:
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
