"""Judging by their content the columns that are not read.

One that could change the answer is refused if something shows that it does, and is warned of if
nothing shows that it does not.
"""

import re
from collections.abc import Sequence

from dosefinding.core.errors import show, warn
from dosefinding.core.patient import Patient
from dosefinding.files.cells import languages
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.dates import is_date
from dosefinding.files.cells.table import squash
from dosefinding.files.patients.status import BACKFILL, LEFT_EARLY, says_not_evaluable
from dosefinding.files.roles.headings import EFFICACY, REMARKS, claims
from dosefinding.files.roles.listing import Column, Listing, Needs, determines, runs

_DLT = r"dlt|dose limiting"
_ABOUT_A_DLT = r"resolv|recover|serious|sae|related|report|hospital|grade|ongoing|type|categ"
_COUNTS_IN = (
    r"eval|evl|assess|complet|finish|includ|analys|\b(set|pop\w*|dds|pp|per protocol)\b|pprot"
)
_COUNTS_OUT = r"exclu|replac|withdr|drop|discont|lost|\b(off|left|early|pending)\b"
_IDENTIFIER = r"subj|patient|particip|\b(pt|pat|record|case|mrn|person|pid|id)\b"
_GROUP = r"coh|arm|group|part\b|level|dose|type|status|event|form|instance"
_OCCASION = rf"cycle|visit|event|course|instance|time ?point|\b(week|period|{languages.OCCASION})\b"
_STANDING = rf"eval|evl|replac|exclu|withdr|drop|{languages.EVALUABLE}"
_STATUS = (
    r"^(patient |subject |participant |study |treatment |current |dlt )?"
    rf"(status|disposition|{languages.STATUS})$|discont|\boff\b|eosstt|eotstt|dcs?t?reas"
)
_EXPOSURE = r"complian|adheren|intensity|\brdi\b|doses? (taken|received|missed)|of planned"
_STAY = r"days? (on|in|of|followed|observed)|follow|on (study|trial|treatment)|trtdur"
_EXPANSION = r"expan[sd]|enrich|(?<![a-z])exp(?![a-z])"
_MARK_BACKFILL = "Say who was backfilled with yes or no, in a column backfill"
_SHORTEST_WINDOW = 21
_LOOKALIKES = {
    "dlt_date": "(dlt|tox).*(dat|day|time|onset)|(dat|day|time).*(dlt|tox)",
    "enrolled": "enr|^(date|day)$|dos(e|ing)date|treatmentdate",
    "cohort": "^coh",
}


def judge(column: Column, listing: Listing, patients: Sequence[Patient], needs: Needs) -> None:
    """Refuse, or warn of, an unread column that may bear on who counts, or on their outcomes."""
    _judge_words(column, listing, patients, needs)
    _judge_extra_patients(column, patients)
    is_flag = column.answers is not None or set(column.filled) <= {*cells.MARKS, "unchecked"}
    if not is_flag:
        _judge_repeats(column, listing, patients)
    if column.is_background:
        return
    if is_flag:
        _judge_flags(column, listing, patients)
    elif not column.mentions(EFFICACY) or column.mentions(_DLT):
        _judge_details(column, listing, patients)
        if listing.roles.keys().isdisjoint(("evaluable", "excluded")):
            _judge_standing(column, patients, needs)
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


def _clear(column: Column, patients: Sequence[Patient]) -> list[str]:
    """A column's texts for the patients who are counted with no DLT."""
    rows = zip(patients, column.texts, strict=True)
    return [text for patient, text in rows if patient.evaluable and patient.dlt is False]


def _judge_details(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """The number or the kind of a patient's DLTs, for one who is said to have had none."""
    is_detail = column.mentions(r"\b(dlts|number|count|descr\w*|term|type|details?|specify)\b")
    if not (is_detail and column.mentions(_DLT)) or "dlt" in listing.named:
        return
    said = (text for text in _clear(column, patients) if text and cells.answer(text) is not False)
    if (text := next((t for t in said if not re.match(r"(no|not|none|nil)\b", t)), None)) is None:
        return
    why = f"it says {show(text)} of a patient who is counted with no DLT"
    if column.numbers and column.mentions(r"number|count|dlts"):
        raise column.refusal(why, fix="Correct one of the two")
    column.warn(why, fix="Correct one of the two")


def _judge_standing(column: Column, patients: Sequence[Patient], needs: Needs) -> None:
    """Words or figures that tell some patients with no DLT from others may say who counts."""
    clear = _clear(column, patients)
    kinds, every = set(clear), set(column.texts)
    if len(every) < 2 or not any(clear) or any(map(is_date, column.cells)):
        return
    why = "it may mark patients who are not evaluable"
    fix = "Say who is evaluable for DLT with yes or no, in a column evaluable"
    figures = [float(found[0]) for text in clear if (found := re.match(r"\d+(\.\d+)?", text))]
    if column.mentions(_STAY) and figures:
        is_judged = needs.clock and (needs.timed or patients[0].enrolled is not None)
        days = min(figures) * (7 if column.mentions("week|wk") else 1)
        if days < (needs.window or _SHORTEST_WINDOW) and not (
            is_judged or column.mentions("month")
        ):
            column.warn(f"by it a patient with no DLT was seen for only {days:g} days", fix=fix)
    elif column.mentions(_EXPOSURE) and figures:
        if min(figures) < 0.8 * max(figures):
            column.warn("by it some patients with no DLT had much less of the drug", fix=fix)
    elif column.mentions(_STANDING) and (len(kinds) > 1 or "" in every):
        is_other = column.mentions(r"\b(evaluat(or|ion|ed by)|replaces|replacement (for|of))\b")
        if not is_other and not column.mentions(r"\b(day|days|time|by whom)\b"):
            raise column.refusal(why, fix=fix)
    elif len(kinds) > 1 and (column.mentions(_STATUS) or _are_opposites(every - {""})):
        column.warn(why, fix=fix)


def _are_opposites(texts: set[str]) -> bool:
    """Whether there are two texts, and one is the other with a word of denial."""
    if len(texts) != 2:
        return False
    short, long = sorted(texts, key=len)
    return bool(re.fullmatch(rf"({languages.NEGATION}|un|in)\W?{re.escape(short)}", long))


def _below_the_top(patients: Sequence[Patient], rows: Sequence[int]) -> bool:
    """Whether each of some rows is at a lower dose than one before it."""
    heights = [p.level or p.dose or 0 for p in patients]
    return all(heights[row] < max(heights[: row + 1]) for row in rows)


def _judge_extra_patients(column: Column, patients: Sequence[Patient]) -> None:
    """Words that put patients at a lower dose outside the main cohorts."""
    if any(patient.backfill is not None for patient in patients):
        return
    for row, text in enumerate(column.texts):
        is_sure = re.search(r"(?<!not )(?<!no )back[-_ ]?fill", text)
        is_last = row == len(patients) - 1 and len(set(column.texts)) > 1
        if (is_sure or (is_last and re.search(_EXPANSION, text))) and _below_the_top(
            patients, [row]
        ):
            said = show(column.cells[row].text)
            why = f"it says {said} of a patient who is taken to be in a main cohort"
            if is_sure:
                raise column.refusal(why, fix=_MARK_BACKFILL)
            column.warn(why, fix=_MARK_BACKFILL)


def warn_of_expansion(patients: Sequence[Patient]) -> None:
    """A last cohort that is named an expansion of a lower dose may not be meant to set the dose."""
    for last in patients[-1:]:
        is_named = last.backfill is None and re.search(_EXPANSION, str(last.cohort).lower())
        if is_named and _below_the_top(patients, [len(patients) - 1]):
            warn(
                f"Cohort {show(last.cohort)} is taken as the latest main cohort. {_MARK_BACKFILL}."
            )


def _judge_repeats(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """An identifier that repeats shows that the rows are not patients."""
    known = listing.roles.get("patient")
    if len(set(column.filled)) == len(column.filled) or "patient" in listing.named:
        return
    if known is not None and (squash(known.name) != "id" or column.mentions(r"^id$")):
        return
    if column.is_background and not column.mentions(r"initials|study ?id|dob|birth|brth"):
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
    # ADaM's STUDYID names the trial, but REDCap's study_id names the patient.
    is_trial = column.is_background and (len(set(column.filled)) == 1 or not column.mentions("id"))
    if ((named or coded) and not is_trial and not (known and column.is_background)) or (
        paired and known is None
    ):
        raise column.refusal(why, fix=fix)
    if column.is_background:
        return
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
        is_headed = column.mentions(r"back ?fill|\bbf\b")
        marked = [
            row
            for row, text in enumerate(column.texts)
            if BACKFILL.fullmatch(text) or (is_headed and text and cells.answer(text) is not False)
        ]
        if marked and _below_the_top(patients, marked):
            raise column.refusal("it marks what may be backfilled patients", "backfill")
    starts = runs(column.texts)
    if "cohort" in listing.roles or needs.plan is None or "" in column.texts:
        return
    if (
        column.answers is not None
        or column.mentions(f"grade|cycles|complete|{EFFICACY}")
        or claims(column.name)
    ):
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


def warn_of_order(listing: Listing, patients: Sequence[Patient]) -> None:
    """With no dates the rows give the order, which the cohorts' numbers may contradict."""
    numbers = [p.cohort for p in patients if isinstance(p.cohort, int) and not p.backfill]
    first = list(dict.fromkeys(numbers))
    if first != sorted(first) and "enrolled" not in listing.roles:
        column = listing.roles["cohort"]
        warn(
            f"{column.heads[0].where}: {show(column.name)} has the cohorts in the order "
            f"{show(first)}, and the last row is taken as the latest patient. If it is not, sort "
            "the rows in order of enrolment."
        )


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
