"""What a review says of the committee: what it has decided, and where it signs."""

from collections.abc import Iterator

from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.documents.minutes import Minutes
from dosefinding.output.page import Block, Heading, Items, Paragraph
from dosefinding.record.entries import Meeting

_SIGNATORIES = 4


def last_decision(minutes: Minutes, decided: Meeting | None) -> Iterator[Block]:
    """What the last meeting decided. It comes first if it was `decided` on these very data."""
    last = minutes.course.last
    if decided is not None:
        yield Heading(f"The decision of meeting {decided.number}, on {decided.date}")
        yield Paragraph(f"{decided.decision}.", "finding")
        if decided.is_override:
            yield f'This overrides the design\'s advice, which was "{decided.advice}".'
        else:
            yield "This follows the design's advice."
        if decided.because:
            what = "reason" if decided.is_override else "note"
            yield f"The committee's {what}: {decided.because}"
    elif last is not None:
        since = " The record has been amended since." if minutes.course.is_amended else ""
        yield (
            f'Meeting {last.number}, on {last.date}, decided "{last.decision}".{since} This paper '
            f"is for meeting {last.number + 1}, which has not been recorded."
        )


def changes(advice: Recommendation, decided: Meeting | None) -> Iterator[Block]:
    """What is new in the data: to the meeting that `decided` on them, or else to the next."""
    found = advice.changes if decided is None else decided.changes
    yield Heading("Changes since the last meeting")
    if not found:
        yield "There was no earlier meeting."
    elif found == (UNCHANGED,):
        yield "Nothing has changed in the data."
    else:
        if decided is not None:
            yield f"These changes came between meetings {decided.number - 1} and {decided.number}:"
        yield Items(found)


def is_set_aside(advice: Recommendation, decided: Meeting | None) -> bool:
    """Whether a meeting decided on something else than the advice names."""
    return decided is not None and (decided.is_override or decided.given != advice.level)


def so_far(minutes: Minutes) -> Iterator[Block]:
    """Every recorded decision, with the reasons for overrides and amendments."""
    yield Heading("Decisions so far")
    yield minutes.decisions()
    yield from minutes.reasons()


def signatures(decided: Meeting | None) -> Iterator[Block]:
    """Lines for the decision, unless that is recorded, and for those who agree it."""
    yield Heading("Signatures")
    if decided is None:
        yield Paragraph(f"The committee's decision: {'_' * 50}", "signature")
        yield Paragraph(f"Its reason, if it is not as advised: {'_' * 44}", "signature")
    else:
        yield f'We confirm the decision of meeting {decided.number}, "{decided.decision}":'
    line = f"Name and role: {'_' * 22}  Signature: {'_' * 18}  Date: {'_' * 10}"
    yield from [Paragraph(line, "signature")] * _SIGNATORIES
