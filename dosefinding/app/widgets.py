"""A form as HTML."""

import json

from htmltools import Tag, TagAttrs, TagList, tags

from dosefinding.app.form import Button, Field, Form, Group, Link
from dosefinding.app.wording import in_controls


def element_id(tab: str, key: str) -> str:
    """The id of a tab's input."""
    return f"{tab}-{key}".replace(" ", "-")


def form_html(tab: str, form: Form, address: str) -> str:
    """The inputs, each with its explanation and any message. Its files are at `address`."""
    return str(TagList(*(_item(tab, form, address, item) for item in form.root.items)))


def button_html(tab: str, button: Button) -> Tag:
    """A button, in a form or among the results."""
    does: TagAttrs = {"data-sets": json.dumps(button.sets)}
    return tags.button(button.label, does, id=element_id(tab, button.key), type="button")


def _item(tab: str, form: Form, address: str, item: Field | Button | Link | Group | str) -> Tag:
    if isinstance(item, str):
        return tags.p(item, class_="help")
    if isinstance(item, Field):
        return _field(element_id(tab, item.key), item, form.errors.get(item.key))
    if isinstance(item, Button):
        return button_html(tab, item)
    if isinstance(item, Link):
        link = tags.a(item.label, href=address + item.name, download=item.name, class_="button")
        return tags.div(link, class_="links")
    inner = [_item(tab, form, address, one) for one in item.items]
    if item.kind in ("row", "plain"):
        return tags.div(inner, class_=item.kind)
    name = element_id(tab, f"group-{item.key}")
    if item.kind == "fold":
        faulty = any(isinstance(one, Field) and one.key in form.errors for one in item.leaves())
        return tags.details(tags.summary(item.title), inner, id=name, open=faulty)
    return tags.fieldset(tags.legend(item.title), inner, id=name, class_=item.kind)


def _field(name: str, field: Field, error: str | None) -> Tag:
    common: TagAttrs = {
        "id": name,
        "name": field.key,
        "data-text": field.text,
        "data-shiny-no-bind-input": "",
        "aria-describedby": f"{name}-error {name}-help",
        "aria-invalid": "true" if error else None,
    }
    label = tags.label(field.label, for_=name)
    if field.kind == "choice":
        options = [tags.option(text, value=value) for value, text in field.choices.items()]
        parts = [label, tags.select(common, options)]
    elif field.kind == "tick":
        parts = [tags.input(common, type="checkbox"), label]
    elif field.kind == "lines":
        parts = [
            label,
            tags.textarea(
                common, rows=min(max(field.text.count("\n") + 1, 2), 8), spellcheck="false"
            ),
        ]
    elif field.kind == "file":
        parts = [label, tags.input(common, type="file")]
        if field.text:
            does: TagAttrs = {"data-drops": field.key, "aria-label": f"Remove {field.text}"}
            remove = tags.button("Remove", does, type="button")
            parts.append(tags.p(tags.span(field.text), remove, id=f"{name}-file", class_="chosen"))
    else:
        parts = [label, tags.input(common, type="text", spellcheck="false")]
    return tags.div(
        parts,
        tags.p(in_controls(error or ""), id=f"{name}-error", class_="error"),
        tags.p(field.help, id=f"{name}-help", class_="help"),
        id=f"{name}-field",
        class_=f"field {field.kind}",
    )
