"""What a document takes from a trial's record. Nothing here is worked out again from the data."""

from collections.abc import Iterator

import attrs

from dosefinding.conduct.history.changes import UNCHANGED
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.output.page import Block, Heading, Items
from dosefinding.record.course import Course
from dosefinding.record.entries import Amendment, Meeting, Opening, is_anyone_followed
from dosefinding.record.listing import decisions_table, entry_in_words
from dosefinding.record.terms import Terms


@attrs.frozen
class Minutes:
    """A record's entries, the terms that it opened with, where it stands, and its last checksum."""

    opening: Opening
    entries: tuple[Meeting | Amendment, ...]
    first: Terms
    course: Course
    checksum: str

    @property
    def meetings(self) -> list[Meeting]:
        """The meetings, in their order."""
        return [one for one in self.entries if isinstance(one, Meeting)]

    @property
    def amendments(self) -> list[Amendment]:
        """The amendments, in their order."""
        return [one for one in self.entries if isinstance(one, Amendment)]

    def meeting_on(self, advice: Recommendation) -> Meeting | None:
        """The last meeting, if it had the very data and terms that some advice rests on."""
        last = self.course.last
        if last is None or self.course.is_amended or advice.changes != (UNCHANGED,):
            return None
        return None if is_anyone_followed(last) and advice.on != last.on else last

    def decisions(self) -> Block:
        """A row for each meeting."""
        if not self.meetings:
            return "The record has no meeting."
        table = decisions_table(self.meetings, "The meetings, as they were recorded.")
        overridden = [(row, 3) for row, one in enumerate(self.meetings) if one.is_override]
        note = "The patients are those enrolled by then, apart from any who were not evaluable."
        return attrs.evolve(table, marked=frozenset(overridden), note=note)

    def reasons(self) -> Iterator[Block]:
        """The overrides, the amendments and any notes, each in the words that were recorded."""
        parts: dict[str, list[Meeting] | list[Amendment]] = {
            "Overrides": [one for one in self.meetings if one.is_override],
            "Amendments": self.amendments,
        }
        if notes := [one for one in self.meetings if one.because and not one.is_override]:
            parts["The committee's notes"] = notes
        for title, entries in parts.items():
            yield Heading(title, 2)
            texts = [entry_in_words(one) for one in entries]
            yield Items(texts) if texts else f"No {title.lower()} are recorded."

    def preface(self) -> Iterator[Block]:
        """What a protocol says of the record that it was made from."""
        yield f"This section states the design in the trial's record. {self.provenance()}"
        if fewest := self.course.terms.reading.get("min_evaluable"):
            yield (
                f"The record allows a decision once {fewest} of a cohort's patients are evaluable. "
                "The rules and figures below assume that all lost patients are replaced."
            )
        if self.amendments:
            yield (
                "It includes the following amendments. Its tables and figures are for a trial that "
                "has the amended design from its first patient:"
            )
            yield Items([*map(entry_in_words, self.amendments)])

    def provenance(self) -> str:
        """What ties a document to one state of the record."""
        return (
            f"The record was opened on {self.opening.date}, and the checksum of its last entry "
            f"begins with {self.checksum[:12]}."
        )
