"""The page around the tabs. Their forms and results arrive once it is connected."""

from htmltools import HTMLDependency, Tag, TagList, head_content, tags

from dosefinding import __version__
from dosefinding.app import limits

_TABS = {
    "design": "Set up the trial and its design, and get the decision table.",
    "compare": "Judge the trial's design beside others, and get its protocol section.",
    "conduct": "Enter the outcomes so far, and get the next dose and a review paper.",
}


def page() -> TagList:
    """The document's content."""
    buttons = [
        tags.button(
            tab.capitalize(),
            {"aria-controls": tab, "aria-selected": "false"},
            id=f"tab-{tab}",
            role="tab",
            type="button",
        )
        for tab in _TABS
    ]
    lost = "The connection to the app was lost, so the results are gone. Reload the page."
    without_record = (
        "The saved trial has the record's plan and design, but not its meetings or amendments. "
        "Keep the record's own file too."
    )
    return TagList(
        # This empty one takes the place of Shiny's spinners, which the page does not use and
        # whose inline script its content security policy forbids.
        HTMLDependency("shiny-busy-indicators", "9999"),
        head_content(
            tags.title("dosefinding"),
            tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js", defer=True),
        ),
        tags.div(
            {"id": "app", "lang": "en", "data-file-bytes": str(limits.FILE_BYTES)},
            tags.header(
                tags.h1("dosefinding"),
                tags.div(buttons, {"aria-label": "Tasks"}, role="tablist"),
                tags.span(f"Phase I designs · {__version__}", class_="version"),
                tags.button("Save the trial", id="save", type="button", disabled=True),
            ),
            tags.div(
                tags.span("The record has entries that have not been downloaded."),
                tags.button("Download the record", type="button"),
                id="not-downloaded",
                role="status",
                hidden=True,
            ),
            tags.p(lost, id="lost", role="alert", hidden=True),
            tags.p(id="not-saved", role="alert", hidden=True),
            tags.p(without_record, id="saved-without-record", role="status", hidden=True),
            tags.noscript("This app needs JavaScript."),
            tags.main([_panel(tab, purpose) for tab, purpose in _TABS.items()]),
        ),
    )


def _panel(tab: str, purpose: str) -> Tag:
    working = tags.div(
        tags.span("Working…"),
        tags.progress({"aria-label": "Share done"}, max=1),
        tags.button("Cancel", {"data-action": "cancel"}, type="button", hidden=tab != "compare"),
        class_="working",
    )
    return tags.div(
        {"aria-labelledby": f"tab-{tab}"},
        tags.div(
            tags.a("Skip to the results", href=f"#{tab}-results", class_="skip"),
            tags.p(purpose, class_="purpose"),
            tags.form({"aria-label": "Inputs"}, autocomplete="off"),
            class_="inputs",
        ),
        tags.div(
            {"aria-label": "Results"},
            working,
            tags.p(role="status", class_="spoken"),
            tags.div(class_="results"),
            id=f"{tab}-results",
            class_="outputs",
            role="region",
            tabindex="0",
        ),
        id=tab,
        role="tabpanel",
        hidden=True,
    )
