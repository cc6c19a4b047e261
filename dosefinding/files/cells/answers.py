"""What a cell says of a patient: yes or no, evaluable or not, a response, or backfill.

Every function here takes text in the plain form that `tidy` gives.
"""

import functools
import re

from dosefinding.files.cells import languages

MARKS = frozenset(("x", "✓", "✔", "*", "†", "checked"))
"""What stands for yes in a column that is otherwise blank."""
NOT_YET = ("pending", "ongoing", "tbd", "not yet", "not yet assessed", "too early")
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
EVALUABLE = rf"(dlt[- ])?({languages.EVALUABLE}|assessable)( for dlts?)?|e"
BACKFILL = r"(.*[-_ (])?(back[-_ ]?fill(ed)?|fill|bf)([-_ )\d].*)?|\d+(bf|fill)"
EFFICACY = r"respon|effic|recist|\b(bor|orr|resp|rsp|pk|pd|pharmaco\w+|biomarker)\b"
"""Words that put a cell, or a heading, on another subject than toxicity."""

_YES = frozenset(("yes", "y", "true", "t", "dlt", *languages.YES.split("|")))
_NO = frozenset(("no", "n", "false", "f", "no dlt", *languages.NO.split("|")))
_WITH_DETAIL = re.compile(r"([^(,:;]+?)(?: ?[(,:;] ?| - | ?(?=[*†‡])|(?<=^yes) (?!or |/))(.+?)\)?")
_RESPONSES = {
    True: r"[cs]?[cp]r|vgpr|(complete|partial) (response|remission)|respon(se|der|ded)",
    False: r"sd|pd|(stable|progressive) disease|progression|no response|non-? ?responder"
    r"|non-?cr ?/ ?non-?pd",
}


@functools.lru_cache(maxsize=4096)
def yes_or_no(text: str) -> bool | None:
    """Whether the text is yes or no, or None if it is neither."""
    if text in _YES or re.fullmatch(r"1([.,]0+)?", text):
        return True
    if text in _NO or re.fullmatch(r"0([.,]0+)?", text):
        return False
    return None


def answer_and_detail(text: str) -> tuple[bool | None, str]:
    """The yes or no in text such as "yes (grade 3 rash)", and the detail that follows it."""
    found = _WITH_DETAIL.fullmatch(text)
    if found is None or (found[1][0].isdigit() and not found[2][0].isalpha()):  # As in "0,5".
        return yes_or_no(text), ""
    said = yes_or_no(found[1])
    return (said, found[2]) if yes_or_no(found[2]) in (None, said) else (None, "")


def says_not_evaluable(text: str) -> bool:
    """Whether the text says that a patient is not evaluable, other than for efficacy."""
    return bool(re.search(NOT_EVALUABLE, text)) and ("dlt" in text or not re.search(EFFICACY, text))


def is_out(text: str) -> bool:
    """Whether the text says that a patient is not evaluable, or begins by saying that they left."""
    return says_not_evaluable(text) or bool(re.match(LEFT_EARLY, text))


def is_placebo(text: str) -> bool:
    """Whether some text, tidy or not, names a placebo."""
    return bool(re.search(r"\b(placebo|pbo)\b", text, re.IGNORECASE))


def is_simply(words: str, text: str) -> bool:
    """Whether the text is one of some words and no more, but for "for DLT" and the like."""
    return bool(re.fullmatch(rf"(patient |subject )?({words})( for dlts?| consent| early)?", text))


def evaluability(text: str) -> bool | None:
    """What the text says in a column of who is evaluable, or None if that is not clear."""
    if is_out(text):
        return False
    if re.fullmatch(EVALUABLE, text):
        return True
    return yes_or_no(re.split(r" ?[(,:;] ?| - ", text)[0])


def response(text: str) -> bool | None:
    """Whether the text says that a patient responded, or None if it does not say."""
    text = re.sub(r" \(.*\)$", "", text)
    graded = (said for said, pattern in _RESPONSES.items() if re.fullmatch(pattern, text))
    return next(graded, yes_or_no(text))


def tells_response(text: str) -> bool:
    """Whether the text says if a patient responded, or that it is too soon to know."""
    return text in NOT_YET or response(text) is not None
