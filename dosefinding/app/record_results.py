"""A trial's record on the page: what its buttons would record, and what it holds."""

from htmltools import HTML, Tag, TagChild, tags

from dosefinding import Record
from dosefinding.app.forms.record_form import Proposal
from dosefinding.app.output import card, parts, remark, text_of, warning


def proposal_card(proposal: Proposal | None, action: str) -> Tag | None:
    """An entry in words, with its button.

    The button stands among the results, which vanish when an input changes. So it can only record
    what is written above it.
    """
    if proposal is None:
        return None
    title, offer = proposal.title, list[Tag]()
    if proposal.record is not None:
        title, label = f"{title}, not yet recorded", f"Record {title.lower()}"
        offer = [
            remark("An entry cannot be taken out of the record again."),
            tags.button(label, data_action=action, type="button", class_="primary"),
        ]
    said = [*map(tags.p, proposal.sentences), *map(warning, proposal.warnings)]
    return card(title, said, offer, name=action)


def history_card(record: Record, *documents: TagChild) -> Tag:
    """The decisions and the amendments so far. Reasons are shown just as they were typed."""
    content = [
        tags.div(HTML(part), class_="table") if part.startswith("<table") else tags.p(text_of(part))
        for part in parts(record.to_html())
    ]
    return card("The record so far", content, *documents, name="record")
