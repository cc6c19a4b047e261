"""Outcome strings, such as `1NNN 2NTN`: a level, then N or T for each patient of a cohort.

`@12.5NNT` gives a real dose in place of the level.
"""

import re

from dosefinding.core.errors import bad
from dosefinding.core.patient import Patient
from dosefinding.core.plan import MAX_PATIENTS

_COHORT = re.compile(
    r"(?:@\s*(?P<dose>[0-9]*\.?[0-9]+(?:e[-+]?[0-9]{1,2})?)|(?P<level>[0-9]{1,6}))"
    r"\s*(?P<outcomes>[NT]+)[\s,;]*",
    re.IGNORECASE,
)
_LONGEST = 40 * MAX_PATIENTS


def parse_outcomes(text: str) -> tuple[Patient, ...]:
    """The patients of an outcome string. Case and spaces do not matter."""
    if len(text) > _LONGEST:
        raise bad("outcomes", text, f"a trial has at most {MAX_PATIENTS} patients")
    if re.search(r"[0-9][NT]*[?P][NT?P]*(?![a-z])", text, re.IGNORECASE):
        raise bad("outcomes", text, "pending patients need dates, so give a patient file")
    patients: list[Patient] = []
    rest, number = text.strip(), 0
    while rest:
        number += 1
        found = _COHORT.match(rest)
        if not found or (found["level"] and int(found["level"]) == 0):
            fix = (
                f"cohort {number} cannot be read from {rest[:20]!r}; write its level, counted from "
                "1, then N (no DLT) or T (DLT) for each patient, as in 1NNN 2NTN"
            )
            raise bad("outcomes", text, fix)
        patients += [
            Patient(
                dose=float(found["dose"]) if found["dose"] else None,
                level=int(found["level"]) if found["level"] else None,
                dlt=letter == "T",
                cohort=number,
                where=f"outcomes, cohort {number}",
            )
            for letter in found["outcomes"].upper()
        ]
        rest = rest[found.end() :]
    return tuple(patients)


def cohort_text(level: int, patients: int, dlts: int) -> str:
    """One cohort, from its level counted from 0."""
    return f"{level + 1}{'N' * (patients - dlts)}{'T' * dlts}"
