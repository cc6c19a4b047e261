"""Each patient's outcome and standing: DLT, response, evaluable or not, backfilled or not."""

import re

from dosefinding.core.errors import show, warn
from dosefinding.files.cells import languages
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell
from dosefinding.files.roles.headings import EFFICACY
from dosefinding.files.roles.listing import Column, Listing, Needs

NOT_EVALUABLE = (
    r"\b(not|non|in|un)[-_ ]?(dlt[-_ ])?(evaluable|evaluated|eval|assessable|évaluable)\b"
    rf"|\b({languages.NEGATION})[-_ ]?(dlt[-_ ])?({languages.EVALUABLE})\b"
    rf"|{languages.NOT_EVALUABLE}|^n[./]?e\.?$"
)
LEFT_EARLY = (
    r"\b(withdr[ae]w\w*|drop(ped)?[- ]?out|replaced|lost to follow[- ]?up|ltfu|excluded"
    r"|discontinued|screen(ing)? fail\w*|early (term|disc)\w*|(never|not) (dosed|treated)"
    rf"|ineligible|left (the )?(study|trial|early)|{languages.LEFT_EARLY})\b"
)
BACKFILL = re.compile(r"(.*[-_ (])?(back[-_ ]?fill(ed)?|fill|bf)([-_ )\d].*)?|\d+(bf|fill)")
_EVALUABLE = re.compile(rf"(dlt[- ])?({languages.EVALUABLE}|assessable)( for dlts?)?|e")
_NOT_YET = ("pending", "ongoing", "tbd", "not yet", "not yet assessed", "too early")
_RESPONSES = {
    True: r"[cs]?[cp]r|vgpr|(complete|partial) (response|remission)|respon(se|der|ded)",
    False: r"sd|pd|(stable|progressive) disease|progression|no response|non-? ?responder"
    r"|non-?cr ?/ ?non-?pd",
}


def says_not_evaluable(text: str) -> bool:
    """Whether tidy text says that a patient is not evaluable, other than for efficacy."""
    return bool(re.search(NOT_EVALUABLE, text)) and ("dlt" in text or not re.search(EFFICACY, text))


def evaluability(text: str) -> bool | None:
    """What tidy text says in a column of who is evaluable, or None if that is not clear."""
    if says_not_evaluable(text) or re.match(LEFT_EARLY, text):
        return False
    if _EVALUABLE.fullmatch(text):
        return True
    return cells.answer(re.split(r" ?[(,:;] ?| - ", text)[0])


def _response(text: str) -> bool | None:
    text = re.sub(r" \(.*\)$", "", text)
    told = (said for said, pattern in _RESPONSES.items() if re.fullmatch(pattern, text))
    return next(told, cells.answer(text))


def tells_response(text: str) -> bool:
    """Whether tidy text says if a patient responded, or that it is too soon to know."""
    return text in _NOT_YET or _response(text) is not None


def responses(listing: Listing, needs: Needs, evaluable: list[bool]) -> list[bool | None]:
    """Who responded. A column that is not clear is dropped, unless the design needs it."""
    if needs.responses and "response" not in listing.roles:
        graded = [column for column in listing.unread if _is_graded(column)]
        listing.roles |= {"response": graded[0]} if len(graded) == 1 else {}
    column = listing.roles.get("response")
    if column is None:
        return [None] * len(listing.rows)
    for cell, text, counts in zip(column.cells, column.texts, evaluable, strict=True):
        is_clear = tells_response(text) if text else cells.tidy(cell.text) not in ("-", "none")
        if counts and not is_clear:
            if needs.responses or "response" in listing.named:
                fix = "write yes or no (or CR, PR, SD or PD), or leave it blank until it is known"
                raise cell.error(fix)
            del listing.roles["response"]
            return [None] * len(listing.rows)
    found = [_response(text) for text in column.texts]
    for other in listing.unread if needs.responses and "response" not in listing.named else ():
        _judge_rival(
            other, column, [s if e else None for s, e in zip(found, evaluable, strict=True)]
        )
    return found


def _is_graded(column: Column) -> bool:
    """Whether a column holds grades of response, such as PR and SD, and not someone's initials."""
    graded = [
        text for text in column.filled if cells.answer(text) is None and _response(text) is not None
    ]
    return 2 * len(graded) > len(column.filled) and not column.mentions("initials|prior|previous")


def _judge_rival(column: Column, read: Column, found: list[bool | None]) -> None:
    """Refuse a second column of responses that differs, or one that says that some do not count."""
    is_flag = column.answers is not None and column.mentions(r"respon|effic|\b(orr|resp|rsp)\b")
    if column.mentions("prior|previous|dlt") or not (is_flag or _is_graded(column)):
        return
    pairs = {(said, _response(text)) for said, text in zip(found, column.texts, strict=True)}
    if column.mentions("eval|assess") and is_flag:
        if (False, False) in pairs:
            fix = "Leave blank each response that is still to come"
            column.warn("by it some who count as not responding were not assessed", fix=fix)
    elif pairs & {(True, False), (False, True)}:
        raise column.refusal(f"it holds responses that differ from {show(read.name)}", "response")


def outcomes(listing: Listing, needs: Needs) -> tuple[list[bool | None], list[bool]]:
    """Who had a DLT, and who is evaluable."""
    dlts: list[bool | None] = []
    evaluable = []
    for cell in listing.cells("dlt"):
        text = cells.tidy(cell.text)
        out = says_not_evaluable(text) or bool(re.match(LEFT_EARLY, text))
        # "Withdrawn for toxicity" may well be a DLT.
        if out and re.search(r"tox|adverse|\bs?ae\b|(due to|after|for|with) (a )?dlt$", text):
            out = bool(re.search("evaluable for dlt$", text))
        dlts.append(None if out else _outcome(cell, listing, len(dlts)))
        evaluable.append(not out)
    if listing.roles.keys().isdisjoint(("evaluable", "excluded")):
        _find_status(listing)
    for role in ("evaluable", "excluded"):
        for row, (cell, said) in enumerate(_flags(listing, role, dlts, needs)):
            if not said and dlts[row]:
                raise cell.error(
                    "the patient had a DLT, which is never left out of the rates; correct one of "
                    f"the two, or give --ignore for {show(listing.roles[role].name)}"
                )
            evaluable[row] &= said
    return dlts, evaluable


def _outcome(cell: Cell, listing: Listing, row: int) -> bool | None:
    """An outcome. A dash will do for a patient who is marked as not evaluable."""
    flags = listing.roles.get("evaluable")
    if cells.is_blank(cell) and flags and evaluability(flags.texts[row]) is False:
        return None
    return cells.outcome(cell)


def _find_status(listing: Listing) -> None:
    """Read a column whose cells say in so many words who is evaluable, whatever its heading."""
    for column in listing.unread:
        words = set(column.filled) - set(_NOT_YET)
        out = {text for text in words if re.fullmatch(f"({NOT_EVALUABLE})( for dlts?)?", text)}
        rest = words - out
        if out and rest and all(map(_EVALUABLE.fullmatch, rest)) and not column.mentions(EFFICACY):
            listing.roles["evaluable"] = column
            return


def _flags(
    listing: Listing, role: str, dlts: list[bool | None], needs: Needs
) -> list[tuple[Cell, bool]]:
    """Whether each row is evaluable, by the column in a role."""
    column = listing.roles.get(role)
    if column is None:
        return []
    found = []
    confirms = role == "evaluable" and any(map(evaluability, column.filled))
    for cell, text, dlt in zip(column.cells, column.texts, dlts, strict=True):
        said = evaluability(text)
        if role == "excluded" and cells.answer(text) is not None:
            said = not said
        if said is None and text and text not in _NOT_YET:
            raise cell.error("write yes or no")
        if said is None and confirms and dlt is False:
            _doubt_blank(cell, needs)
        found.append((cell, said is not False))
    return found


def _doubt_blank(cell: Cell, needs: Needs) -> None:
    """Beside others that say yes, a blank could mean no, or that it is too soon to say."""
    if needs.on is None and needs.plan is not None:
        raise cell.error("say whether this patient is evaluable, with yes or no")
    warn(f"{cell.where} does not say whether the patient is evaluable, who is taken to be so.")


def _is_yes(text: str) -> bool | None:
    return text in cells.MARKS or cells.answer(text)


def backfills(listing: Listing) -> list[bool | None]:
    """Who was backfilled, by a column for it, by cohorts' labels, or by the word itself."""
    if "backfill" not in listing.roles:
        for column in listing.unread:
            if any(re.fullmatch(r"back[-_ ]?fill(ed)?", text) for text in column.filled):
                listing.roles["backfill"] = column
                break
    labels, flags = (
        [cells.tidy(cell.text) for cell in listing.cells(role)] for role in ("cohort", "backfill")
    )
    found: list[bool | None] = [
        bool(BACKFILL.fullmatch(label) or BACKFILL.fullmatch(flag) or _is_yes(flag))
        for label, flag in zip(labels, flags, strict=True)
    ]
    if "backfill" in listing.named and not any(map(BACKFILL.fullmatch, flags)):
        for cell in listing.cells("backfill"):
            if not cells.is_blank(cell) and _is_yes(cells.tidy(cell.text)) is None:
                raise cell.error("write yes for a backfilled patient, and no or nothing otherwise")
    return found if any(found) or "backfill" in listing.roles else [None] * len(found)
