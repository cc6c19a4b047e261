"""The columns that are not read.

One is refused only on plain evidence in its cells, and each refusal gives the option that settles
it. One whose heading plainly bears on who counts gets a warning. A person judges the rest, which
`remarks` shows.
"""

import re
from collections.abc import Sequence

from dosefinding.core.errors import show
from dosefinding.core.planning.patient import Patient
from dosefinding.files.cells import answers, languages
from dosefinding.files.cells.table import option
from dosefinding.files.patients import unread_times
from dosefinding.files.patients.doses import PLACEBO, doses_of
from dosefinding.files.roles.headings import EARLIER, REMARKS
from dosefinding.files.roles.listing import Column, Listing, determines

_DLT = r"dlt|dose limiting"
_ABOUT_A_DLT = r"resolv|recover|serious|sae|related|report|hospital|grade|ongoing|type|categ"
_IDENTIFIER = r"subj|patient|particip|initials|\b(pt|pat|record|case|mrn|person|pid|id|dob)\b"
_NOT_AN_IDENTIFIER = r"coh|arm|group|part\b|level|dose|type|status|event|form|site|cent(re|er)"
_OCCASION = rf"\b(cycle|visit|event|course|instance|time ?point|week|{languages.OCCASION})\b"
_ARM = r"\b(arms?|armcd|actarm\w*|parts?|study ?(id)?|trial|strat(um|a)|treatment|trt\w*|placebo)\b"
_OF_A_LABEL = r"\b(name|code|id|no|number|group|assigned|actual|planned)\b"
_ARM_IN_A_CELL = re.compile(r"(?<![a-z])(arm|part)[ _-]?\w\b")
_STANDING = (
    r"eval(?!uat(or|ion))|evl|assessable|exclu|replace(?!s|ment (for|of))|withdr|discont"
    rf"|complian|adheren|days on|disposition|eo[st]stt|{languages.EVALUABLE}"
)
# These say who counts only if the heading has no other subject: "Completed", not "ECG complete".
_VAGUE_STANDING = (
    r"complet\w*|finish\w*|includ\w*|analys\w*|assess\w*|drop\w*|lost|off|left|pending|set|pop\w*"
    rf"|dds|pp|pprot\w*|protocol|status|{languages.STATUS}"
)
_YES_MEANS_OUT = r"exclu|replac|withdr|drop|discont|\b(lost|off|left|pending|not)\b"
_OF_THE_TRIAL = (
    r"patient|subject|participant|study|trial|treatment|dlt|safety|cycle|period|window|follow|up"
    r"|early|out|per|in|to|of|the|current|flag|fl|yn|[a-z]\d*|\d+"
)


def judge(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """Refuse a column on plain evidence, or warn of it. Returns whether it is accounted for."""
    unread_times.judge(column, listing)
    if _judge_identifier(column, listing):
        return True
    is_about_efficacy = column.mentions(answers.EFFICACY) and not column.mentions(_DLT)
    if is_about_efficacy or column.holds_graded_responses:
        return listing.purpose.responses and _judge_other_responses(column, listing, patients)
    if not (column.is_background or column.numbers):
        _refuse_placebo(column, patients)
        _refuse_plain_words(column, listing, patients)
    judges = (_judge_forms, _judge_standing, _judge_other_dlts, _judge_arms, _judge_visits)
    return any(one(column, listing, patients) for one in judges)


def _free_of_dlt(patients: Sequence[Patient]) -> list[int]:
    """The rows of the patients who count, and have had no DLT."""
    return [row for row, one in enumerate(patients) if one.evaluable and not one.dlt]


def _judge_identifier(column: Column, listing: Listing) -> bool:
    """Refuse an identifier that repeats, since the rows are then not patients, or warn of one."""
    known = listing.roles.get("patient")
    if listing.is_named("patient") or (known and (known.words != "id" or column.words == "id")):
        return False
    is_unique = len(column.texts) - column.texts.count("") == len(column.values)
    if is_unique or column.answers is not None or column.holds_dates:
        return False
    if column.is_background:
        # ADaM's STUDYID names the trial, but REDCap's study_id names the patient.
        has_visits = any(other.mentions(_OCCASION) for other in listing.unread)
        is_plain = is_likely = column.mentions("initials|study id") and has_visits and not known
    else:
        is_likely = column.mentions(_IDENTIFIER) and not column.mentions(_NOT_AN_IDENTIFIER)
        words = re.sub(_OF_A_LABEL, "", column.words).split()
        is_plain = is_likely and all(re.search(_IDENTIFIER, word) for word in words)
        is_plain |= all(re.fullmatch(r"(p|pt|pat|subj?)\W?\d+", text) for text in column.values)
        is_likely |= all(re.fullmatch(r"\d{2,}-\d{2,}", text) for text in column.values)
    repeated = next(t for t in column.values if column.texts.count(t) > 1)
    why = f"it looks like an identifier, and {show(repeated)} is in several rows"
    fix = "Keep one row for each patient, as with --only HEADING=VALUE"
    if is_plain:
        raise column.refusal(why, fix)
    return is_likely and column.warn(why, fix)


def _refuse_placebo(column: Column, patients: Sequence[Patient]) -> None:
    placebos = {t for t in column.values if re.search(PLACEBO, t) and t.count(" ") < 3}
    rows = [row for row, text in enumerate(column.texts) if text in placebos]
    if column.mentions(REMARKS) or not any(patients[row].evaluable for row in rows):
        return
    active = next((cell.text for row, cell in enumerate(column.cells) if row not in rows), "")
    raise column.refusal(
        f"it says {show(column.cells[rows[0]].text)} of a patient who is counted at a dose "
        f"({column.rows[rows[0]]})",
        f"Keep those who had the drug, as with {column.to_keep(active)}",
    )


def _refuse_plain_words(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """A cell that is simply a word such as NE, of a patient who is counted with no DLT."""
    is_remark, has_flags = column.mentions(REMARKS), listing.has("evaluable", "excluded")
    not_evaluable = {t for t in column.values if answers.is_simply(answers.NOT_EVALUABLE, t)}
    left = {t for t in column.values if answers.is_simply(answers.LEFT_EARLY, t)}
    if listing.is_named("evaluable") or (has_flags and is_remark):
        not_evaluable = set()
    if has_flags or is_remark:
        left = set()
    says_dlt = "dlt" in column.values and len(column.values) > 1 and not listing.is_named("dlt")
    for row in _free_of_dlt(patients) if not_evaluable or left or says_dlt else ():
        text = column.texts[row]
        is_dated = patients[row].off_study is not None and listing.purpose.window
        why = (
            f"it says {show(column.written[row])} of a patient who is counted with no DLT "
            f"({column.rows[row]})"
        )
        if says_dlt and text == "dlt":
            raise column.refusal(why, column.to_read_as("dlt"))
        if text in not_evaluable or (text in left and not is_dated):
            fix = (
                f"To leave the patient out of every rate, give "
                f"{option('leave-out', listing.names[row])}. To read the whole column, give "
                f"{option('column', f'evaluable={column.name}')}, and --means for its other values"
            )
            raise column.refusal(why, fix)


def _judge_forms(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """REDCap exports an unticked box as 0, even on a form that nobody has filled in."""
    is_coded = column.name.endswith("_complete") and set(column.values) <= set("012")
    is_spelt = column.mentions("complete$") and "incomplete" in column.values
    if not (is_coded or is_spelt):
        return False
    is_of_the_dlts = is_spelt or column.mentions("dlt|tox") or "___" in listing.roles["dlt"].name
    rows = [row for row in _free_of_dlt(patients) if column.texts[row] in ("", "0", "incomplete")]
    unfinished = [listing.names[row] for row in rows]
    if unfinished and (is_of_the_dlts or "2" in column.values):
        return column.warn(
            f"by it a form is incomplete for {show(unfinished)}, counted with no DLT",
            "An outcome that was never entered is not a no: finish the form, or give --leave-out",
        )
    return "2" in column.values


def _judge_standing(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """Warn of a column that tells patients apart, if its heading is about who counts or is mute."""
    has_subject = bool(re.sub(rf"\b({_VAGUE_STANDING}|{_OF_THE_TRIAL})\b| ", "", column.words))
    is_headed = column.mentions(_STANDING) or (
        column.mentions(rf"\b({_VAGUE_STANDING})\b") and not has_subject
    )
    is_mute = column.answers is not None and not has_subject and not column.mentions(_DLT)
    if not (is_headed or is_mute) or column.mentions(EARLIER):
        return False
    rows = _free_of_dlt(patients)
    if column.answers is None:
        said = {column.texts[row] for row in rows}
        differs = len(said) > 1 or (said != {""} and "" in column.texts)
    else:
        flags = {column.answers[row] for row in rows if patients[row].dlt is False}
        is_out = column.mentions(_YES_MEANS_OUT)
        differs = len(flags) > 1 or (is_headed and is_out in flags)
    if differs and not (column.holds_dates or listing.has("evaluable", "excluded")):
        return column.warn(
            "it may say that some patients who are counted with no DLT are not evaluable",
            f"{column.to_read_as('evaluable')} with --means for its values, or give --leave-out",
        )
    return column.mentions(_DLT)


def _judge_other_dlts(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """Refuse a second column of DLTs that differs from the one that is read."""
    if not column.mentions(_DLT) or column.mentions(EARLIER) or listing.is_named("dlt"):
        return False
    said = column.answers
    if said is None and column.numbers and column.mentions("number|count|dlts"):
        said = [None if count is None else count > 0 for count in column.numbers]
    if said is None:
        return False
    pairs = {(one.dlt, answer) for one, answer in zip(patients, said, strict=True) if one.evaluable}
    adds, denies = (False, True) in pairs, (True, False) in pairs
    is_opposite = column.mentions(r"\b(no|without)\b(?!$)|free") and (False, False) not in pairs
    is_detail = column.mentions(_ABOUT_A_DLT) and (not adds or column.mentions("grade"))
    if not (adds or denies) or is_opposite or is_detail:
        return False
    why = f"it mentions DLT, and differs from {show(listing.roles['dlt'].name)}"
    if set(said) != {True}:
        raise column.refusal(why, column.to_read_as("dlt"))
    return column.warn(why, column.to_read_as("dlt"))  # A yes for all is seldom about having one.


def _judge_other_responses(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """Refuse a second column of responses that differs, or warn that some were not assessed."""
    is_flag = column.answers is not None and column.mentions(r"respon|effic|\b(orr|resp|rsp)\b")
    if not (is_flag or column.holds_graded_responses) or column.mentions(EARLIER):
        return False
    if not listing.has("response") or listing.is_named("response"):
        return False
    rows = zip(patients, column.texts, strict=True)
    pairs = {(one.response, answers.response(text)) for one, text in rows if one.evaluable}
    if is_flag and column.mentions("eval|assess"):
        why = "by it some who count as not responding were not assessed"
        fix = "Leave blank each response that is still to come"
        return (False, False) in pairs and column.warn(why, fix)
    if pairs & {(True, False), (False, True)}:
        why = f"it holds responses that differ from {show(listing.roles['response'].name)}"
        raise column.refusal(why, column.to_read_as("response"))
    return False


def _judge_arms(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """Warn that the patients of several arms, parts or studies are being pooled."""
    is_headed = column.mentions(r"\b(arm|part)\b") or (
        column.mentions(_ARM) and not re.sub(rf"{_ARM}|{_OF_A_LABEL}| ", "", column.words)
    )
    named = {found[0] for text in column.values if (found := _ARM_IN_A_CELL.search(text))}
    if not (is_headed or len(named) > 1) or column.holds_dates:
        return False
    counted = [text for text, one in zip(column.texts, patients, strict=True) if one.evaluable]
    is_the_dose = column.holds_doses and determines(map(doses_of, patients), column.texts)
    if len(set(counted)) < 2 or len(set(counted)) == len(counted) > 3 or is_the_dose:
        return False
    written = [*dict.fromkeys(cell.text for cell in column.cells)]
    return column.warn(
        f"it puts the patients in groups, {show(written)}, which are pooled here as if all were in "
        "the main cohorts of one trial",
        f"To keep one group, give {column.to_keep(written[0])}",
    )


def _judge_visits(column: Column, listing: Listing, patients: Sequence[Patient]) -> bool:
    """With no identifier, a column of cycles or visits may show that a patient has several rows."""
    is_total = column.mentions(r"complet|receiv|number of|last") or column.holds_dates
    if listing.has("patient") or not column.mentions(_OCCASION) or is_total or column.claimed:
        return False
    why = "by it the rows may be visits, and each is counted as a patient"
    fix = f"To keep one row for each, give {column.to_keep(column.written[0])}"
    return len(column.values) > 1 and column.warn(why, fix)
