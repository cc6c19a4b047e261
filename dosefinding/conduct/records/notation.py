"""Outcome strings, such as `1NNN 2NTN`: a level, then a letter for each patient of a cohort.

The letters are N (no DLT), T (DLT), E (a response alone) and B (both), and any category that the
design counts, a longer name going in square brackets. `2.3NNT` gives a cell of two drugs,
`@12.5NNT` a real dose in place of the level, and `(2N)` backfilled patients. A number endpoint's
result follows its patient's letter, as in `N[exposure=2.4]`.
"""

import re
from collections.abc import Iterable, Sequence

from dosefinding.core.errors import bad, show
from dosefinding.core.planning.endpoints import Endpoint, OutcomeKinds, Value
from dosefinding.core.planning.patient import Patient, as_fields
from dosefinding.core.planning.plan import MAX_PATIENTS, label_key
from dosefinding.core.planning.responses import RESPONSE

_PLACE = (
    r"(?:@\s*(?P<dose>[0-9]*\.?[0-9]+(?:e[-+]?[0-9]{1,2})?)"
    r"|(?P<level>[0-9]{1,6})(?:\.(?P<level_b>[0-9]{1,6}))?)"
)
_RESULT = r"\[(\w+)=([-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]{1,2})?)\]"
_LONGEST = 40 * MAX_PATIENTS


def letter_of(name: str) -> str:
    """A category as an outcome string writes it."""
    return name if len(name) == 1 and name.isalpha() else f"[{name}]"


def parse_outcomes(
    text: str, labels: Sequence[str] | None = None, kinds: OutcomeKinds | None = None
) -> tuple[Patient, ...]:
    """The patients of an outcome string. Case and spaces do not matter.

    If the levels have `labels`, the string uses those. `kinds` is what the design counts.
    """
    if len(text) > _LONGEST:
        raise bad("outcomes", text, f"a trial has at most {MAX_PATIENTS} patients")
    kinds = kinds or OutcomeKinds()
    own = kinds.counted.categories if kinds.counted else {}
    toxic = {"N": False, "T": True, **RESPONSE.categories, **own}
    names = {letter_of(name).upper(): name for name in toxic}
    if "P" not in names and re.search(r"(?i)[0-9][NTEB]*[?P][NTEB?P]*(?![a-z])", text):
        raise bad("outcomes", text, "pending patients need dates, so give a patient file")
    letter = "|".join(map(re.escape, names))
    cohorts = list(_cohorts(text, labels, f"(?:{letter})(?:{_RESULT})*"))
    patients = [
        (number, cohort, names[found[1].upper()], found[2])
        for number, cohort in enumerate(cohorts, 1)
        for found in re.finditer(f"(?i)({letter})((?:{_RESULT})*)", cohort["outcomes"])
    ]
    has_responses = any(name in RESPONSE.categories for _, _, name, _ in patients)
    marks_backfill = any(cohort["fill"] for cohort in cohorts)
    return tuple(
        Patient(
            dose=float(cohort["dose"]) if cohort["dose"] else None,
            level=int(cohort["level"]) if cohort["level"] else None,
            level_b=int(cohort["level_b"]) if cohort["level_b"] else None,
            dlt=toxic[name],
            backfill=bool(cohort["fill"]) if marks_backfill else None,
            cohort=number,
            where=f"outcomes, cohort {number}",
            **as_fields(results_in(name, kinds, has_responses) | _results(results, kinds)),
        )
        for number, cohort, name, results in patients
    )


def results_in(outcome: str, kinds: OutcomeKinds, has_responses: bool = False) -> dict[str, Value]:
    """The results by endpoint that the name of a patient's kind of outcome stands for."""
    endpoints = [kinds.counted] if kinds.counted else []
    if has_responses or RESPONSE.categories.keys() & kinds.names:
        endpoints.append(RESPONSE)
    return {endpoint.name: endpoint.value_of(outcome) for endpoint in endpoints}


def _results(text: str, kinds: OutcomeKinds) -> dict[str, float]:
    """The numbers that follow one patient's letter."""
    found = {name.lower(): float(value) for name, value in re.findall(_RESULT, text)}
    for name in found.keys() - {endpoint.name for endpoint in kinds.numbers}:
        raise bad("outcomes", text, f"the design reads no number called {name}; leave it out")
    return found


def _cohorts(text: str, labels: Sequence[str] | None, letter: str) -> Iterable[re.Match[str]]:
    cohort = rf"(?i)(?P<fill>\(\s*)?{_PLACE}\s*(?P<outcomes>(?:{letter})+)(?(fill)\s*\))[\s,;]*"
    rest, number = text.strip(), 0
    while rest:
        number += 1
        rest = _by_number(rest, labels, letter) if labels else rest
        found = re.match(cohort, rest)
        if not found or 0 in (int(found["level"] or 1), int(found["level_b"] or 1)):
            fix = (
                f"cohort {number} cannot be read from {rest[:20]!r}; write its level, counted from "
                "1, then N (no DLT) or T (DLT) for each patient, as in 1NNN 2NTN; with responses, "
                "E is one alone and B one with a DLT"
            )
            raise bad("outcomes", text, fix)
        yield found
        rest = rest[found.end() :]


def _by_number(rest: str, labels: Sequence[str], letter: str) -> str:
    """The text, with its first cohort's label replaced by the level that it names."""
    if rest.startswith("("):
        return "(" + _by_number(rest[1:], labels, letter)
    if rest.startswith("@"):
        return rest
    keys = [label_key(label) for label in labels]
    starts = (one.start() for one in re.finditer(rf"(?i)(?=(?:{letter})+(?![a-z]))", rest[:100]))
    named = [rest[:start] for start in starts if label_key(rest[:start]) in keys]
    if not named:
        raise bad("outcomes", rest, f"start each cohort with one of the labels, {show(labels)}")
    if len(named) > 1:
        # A label such as 2b ends in a letter that could be an outcome at level 2.
        spaced = [one for one in named if one[-1].isspace()]
        named = spaced[:1] or [one for one in named if one in labels and one[-1].islower()]
    if len(named) != 1:
        fix = "a label's last letter could be an outcome, so put a space after the label"
        raise bad("outcomes", rest, fix)
    return f"{keys.index(label_key(named[0])) + 1}{rest[len(named[0]) :]}"


def letters(kinds: OutcomeKinds, result: Iterable[int]) -> str:
    """A cohort's patients, from how many had each outcome of some kinds."""
    names = ("N", "T", *kinds.names)
    return "".join(letter_of(name) * count for name, count in zip(names, result, strict=True))


def patient_letter(patient: Patient) -> str:
    """One patient's outcome, or `?` if it is not known."""
    if patient.dlt is None:
        return "?"
    name = patient.category or RESPONSE.category_of(patient.response, patient.dlt)
    results = ""
    for endpoint, value in patient.values.items():
        if isinstance(value, str):
            name = value
        elif isinstance(value, bool):
            name = Endpoint(endpoint).category_of(value, patient.dlt)
        elif value is not None and value == value:
            results += f"[{endpoint}={value:.6g}]"
    return letter_of(name or "NT"[patient.dlt]) + results
