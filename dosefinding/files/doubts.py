"""Judging by their content the columns that are not read.

One that could change the answer is refused if something shows that it does, and is warned of if
nothing shows that it does not.
"""

import re
from collections.abc import Sequence

from dosefinding.core.errors import show
from dosefinding.core.patient import Patient
from dosefinding.files.headings import EFFICACY, REMARKS, claims
from dosefinding.files.listing import Column, Listing, Needs, determines, runs
from dosefinding.files.sheet import squash
from dosefinding.files.status import BACKFILL, LEFT_EARLY, says_not_evaluable

_DLT = r"dlt|dose limiting"
_ABOUT_A_DLT = r"resolv|recover|serious|sae|related|report|hospital|grade|ongoing|type|categ"
_COUNTS_IN = (
    r"eval|evl|assess|complet|finish|includ|analys|\b(set|pop\w*|dds|pp|per protocol)\b|pprot"
)
_COUNTS_OUT = r"exclu|replac|withdr|drop|discont|lost|\b(off|left|early|pending)\b"
_IDENTIFIER = r"subj|patient|particip|\b(pt|pat|record|case|mrn|person|pid|id)\b"
_GROUP = r"coh|arm|group|part\b|level|dose|type|status|event|form|instance"
_OCCASION = r"cycle|visit|event|course|instance|time ?point|\b(week|period)\b"
_LOOKALIKES = {
    "dlt_date": "(dlt|tox).*(dat|day|time|onset)|(dat|day|time).*(dlt|tox)",
    "enrolled": "enr|^(date|day)$|dos(e|ing)date|treatmentdate",
    "cohort": "^coh",
}


def judge(column: Column, listing: Listing, patients: Sequence[Patient], needs: Needs) -> None:
    """Refuse, or warn of, an unread column that may bear on who counts, or on their outcomes."""
    _judge_words(column, listing, patients, needs)
    if column.is_background:
        return
    if column.answers is not None or set(column.filled) <= {"x", "✓", "checked", "unchecked"}:
        _judge_flags(column, listing, patients)
    else:
        _judge_repeats(column, listing, patients)
    _judge_groups(column, listing, patients, needs)
    for role, pattern in _LOOKALIKES.items() if column.answers is None else ():
        is_missing = role not in listing.roles and "dlt_days" not in listing.roles
        if is_missing and re.search(pattern, squash(column.name[:200])):
            return column.warn(f"its heading is like that of {role}", role)


def _place(patient: Patient) -> tuple[float | None, ...]:
    return (patient.dose, patient.level, patient.dose_b, patient.level_b)


def _judge_words(
    column: Column, listing: Listing, patients: Sequence[Patient], needs: Needs
) -> None:
    """Words that say that a patient who is counted should not be, or had a DLT after all."""
    graded = any(re.fullmatch("[cp]r|[sp]d", text) for text in column.filled)
    if graded or (column.mentions(EFFICACY) and not column.mentions(_DLT)):
        return
    is_remark = column.mentions(REMARKS)
    if column.is_background and not is_remark:
        return
    settled = bool(listing.roles.keys() & {"evaluable", "excluded"})
    fix = "Say who is evaluable for DLT with yes or no, in a column evaluable"
    for patient, cell, text in zip(patients, column.cells, column.texts, strict=True):
        if patient.dlt or not patient.evaluable:
            continue
        why = f"it says {show(cell.text)} of a patient who is counted with no DLT ({patient.where})"
        if text == "dlt" and "dlt" not in listing.named and len(set(column.filled)) > 1:
            raise column.refusal(why, "dlt")
        if says_not_evaluable(text) and "evaluable" not in listing.named:
            if not settled or not is_remark:
                raise column.refusal(why, fix=fix)
            return column.warn(why, fix=fix)
        is_dated = patient.off_study is not None and needs.window is not None
        if re.search(LEFT_EARLY, text) and not (settled or is_dated):
            if not is_remark and len(text.split()) <= 4:
                raise column.refusal(why, fix=fix)
            return column.warn(why, fix=fix)
        is_open = re.fullmatch(r"pending|in (dlt )?(window|follow-?up)", text)
        if is_open and patient.dlt is False and patient.enrolled is None:
            return column.warn(why, fix="Leave dlt blank, and give dates, --window and --on")


def _judge_flags(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """A column of yes and no may be the true outcome, or say who is evaluable or backfilled."""
    answers = column.answers or [text not in ("", "unchecked") for text in column.texts]
    rows = [(p, said) for p, said in zip(patients, answers, strict=True) if p.evaluable]
    with_dlt = {said for p, said in rows if p.dlt}
    without = {said for p, said in rows if p.dlt is False}
    same = True not in without and False not in with_dlt
    if column.mentions(EFFICACY) and not column.mentions(_DLT):
        return
    counts_in, counts_out = column.mentions(_COUNTS_IN), column.mentions(_COUNTS_OUT)
    is_settled = bool(listing.roles.keys() & {"evaluable", "excluded"})
    # REDCap's own "form_complete" is about data entry.
    if (counts_in or counts_out) and not (column.counts and column.name.endswith("_complete")):
        is_out = True in without if counts_out else False in without or without == {True, None}
        if is_out and not is_settled:
            why = "it may mark patients who are not evaluable"
            raise column.refusal(why, "excluded" if counts_out else "evaluable")
        return
    if column.mentions(_DLT) and "dlt" not in listing.named:
        is_opposite = column.mentions(r"\b(free|no|without)\b(?!$)|free$") and False not in without
        is_detail = column.mentions(_ABOUT_A_DLT) and (
            True not in without or column.mentions("grade")
        )
        if not (same or is_opposite or is_detail):
            other = show(listing.roles["dlt"].name)
            raise column.refusal(f"it mentions DLT, and differs from {other}", "dlt")
        return
    vague = all(claim.rank > 2 for claim in claims(listing.roles["dlt"].name))
    if vague and not same and "dlt" not in listing.named:
        other = show(listing.roles["dlt"].name)
        return column.warn(f"it may be the DLTs, which are taken from {other}", "dlt")
    marks = {bool(said) for said in with_dlt}
    others = {bool(said) for said in without}
    could_exclude = len(marks) < 2 and len(marks | others) == 2 and not (same and with_dlt)
    if not is_settled and could_exclude and not column.mentions(r"tox|\bs?aes?\b|adverse|reduc"):
        return column.warn("its yes and no could say who is evaluable", "evaluable")
    marked = [row for row, said in enumerate(answers) if said]
    if marked and all(p.backfill is None for p in patients) and _below_the_top(patients, marked):
        column.warn("its yes and no could say who was backfilled", "backfill")


def _below_the_top(patients: Sequence[Patient], rows: Sequence[int]) -> bool:
    """Whether each of some rows is at a lower dose than one before it."""
    heights = [p.level or p.dose or 0 for p in patients]
    return all(heights[row] < max(heights[: row + 1]) for row in rows)


def _judge_repeats(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """An identifier that repeats shows that the rows are not patients."""
    known = listing.roles.get("patient")
    if len(set(column.filled)) == len(column.filled) or "patient" in listing.named:
        return
    if known is not None and (squash(known.name) != "id" or column.mentions(r"^id$")):
        return
    named = column.mentions(_IDENTIFIER) and not column.mentions(_GROUP)
    coded = all(re.fullmatch(r"(p|pt|pat|subj?)\W?\d+|\d{2,}-\d{2,}", t) for t in column.filled)
    others = [other for other in listing.unread if other is not column]
    paired = not column.mentions(f"{_GROUP}|{_OCCASION}") and any(
        other.mentions(_OCCASION)
        and not other.mentions(r"cycles|complet|receiv|number of|last")
        and len(set(zip(column.texts, other.texts, strict=True))) == len(patients)
        for other in others
    )
    repeated = next(text for text in column.filled if column.filled.count(text) > 1)
    why = f"it looks like an identifier, and {show(repeated)} is in several rows"
    fix = "Keep one row for each patient"
    if named or coded or (paired and known is None):
        raise column.refusal(why, fix=fix)
    is_code = all(re.fullmatch(r"[^ ]*\d[^ ]*|\w", text) for text in column.filled)
    has_own = known or any(len(set(o.filled)) == len(patients) and not o.numbers for o in others)
    is_other = has_own or column.mentions(f"{_GROUP}|grade|weight|cycles")
    if is_code and not is_other and determines(column.texts, map(_place, patients)):
        column.warn(f"it could be an identifier, and {show(repeated)} repeats", fix=fix)


def _judge_groups(
    column: Column, listing: Listing, patients: Sequence[Patient], needs: Needs
) -> None:
    """Runs of one label within a dose may be the cohorts, or some further difference."""
    if all(p.backfill is None for p in patients):
        marked = [row for row, text in enumerate(column.texts) if BACKFILL.fullmatch(text)]
        if marked and _below_the_top(patients, marked):
            raise column.refusal("it marks what may be backfilled patients", "backfill")
    starts = runs(column.texts)
    if "cohort" in listing.roles or needs.plan is None or "" in column.texts:
        return
    if column.answers is not None or column.mentions("grade|cycles"):
        return
    changes = runs(map(_place, patients))
    if len(starts) != len(set(column.texts)) or not set(changes) <= set(starts):
        return
    if len(starts) == len(patients) or (starts == changes and not column.counts):
        return
    usual: list[int] = []
    for row in range(len(patients)):
        if row in changes or row - usual[-1] == needs.plan.size_of(len(usual) - 1):
            usual.append(row)
    if starts != usual and (len(starts) > 1 or column.counts == [1] * len(patients)):
        column.warn("it groups the patients otherwise than the plan's cohorts do", "cohort")


def refuse_unlabelled_total(listing: Listing) -> None:
    """Refuse a last row that is unlike a patient's, and whose outcome is the others' sum."""
    names, counts = listing.roles.get("patient"), listing.roles["dlt"].counts
    if names is None or counts is None or len(counts) < 4 or counts[-1] != sum(counts[:-1]):
        return
    *others, last = (re.sub(r"\d+", "0", text) for text in names.texts)
    are_alike = len(set(others)) == 1 and "0" in others[0] and last != others[0]
    is_prose = re.search(r"[^\W\d]{2}", last) and ("0" not in last or re.search("[ (=]", last))
    if are_alike and (is_prose or not last):
        fix = "this row looks like a total; remove it, or name the patient like the others"
        raise names.cells[-1].error(fix)
