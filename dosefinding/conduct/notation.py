"""Outcome strings, such as `1NNN 2NTN`: a level, then N or T for each patient of a cohort.

`@12.5NNT` gives a real dose in place of the level.
"""

import re
from collections.abc import Sequence

from dosefinding.core.errors import bad, show
from dosefinding.core.patient import Patient
from dosefinding.core.plan import MAX_PATIENTS, label_key
from dosefinding.output.naming import label_of

_COHORT = re.compile(
    r"(?:@\s*(?P<dose>[0-9]*\.?[0-9]+(?:e[-+]?[0-9]{1,2})?)|(?P<level>[0-9]{1,6}))"
    r"\s*(?P<outcomes>[NT]+)[\s,;]*",
    re.IGNORECASE,
)
_LONGEST = 40 * MAX_PATIENTS


def parse_outcomes(text: str, labels: Sequence[str] | None = None) -> tuple[Patient, ...]:
    """The patients of an outcome string. Case and spaces do not matter.

    If the levels have `labels`, the string uses those.
    """
    if len(text) > _LONGEST:
        raise bad("outcomes", text, f"a trial has at most {MAX_PATIENTS} patients")
    if re.search(r"[0-9][NT]*[?P][NT?P]*(?![a-z])", text, re.IGNORECASE):
        raise bad("outcomes", text, "pending patients need dates, so give a patient file")
    patients: list[Patient] = []
    rest, number = text.strip(), 0
    while rest:
        number += 1
        rest = _by_number(rest, labels) if labels else rest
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


def _by_number(rest: str, labels: Sequence[str]) -> str:
    """The text, with its first cohort's label replaced by the level that it names."""
    if rest.startswith("@"):
        return rest
    keys = [label_key(label) for label in labels]
    for outcomes in re.finditer(r"(?i)(?=[NT]+(?![a-z]))", rest[:100]):
        if (key := label_key(rest[: outcomes.start()])) in keys:
            return f"{keys.index(key) + 1}{rest[outcomes.start() :]}"
    raise bad("outcomes", rest, f"start each cohort with one of the labels, {show(labels)}")


def cohort_text(level: int, patients: int, dlts: int, labels: Sequence[str] | None = None) -> str:
    """One cohort, from its level counted from 0."""
    return f"{label_of(level + 1, labels)}{'N' * (patients - dlts)}{'T' * dlts}"
