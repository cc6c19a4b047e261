"""A form as HTML."""

import json
from collections.abc import Iterator

from htmltools import Tag, TagAttrs, TagList, tags

from dosefinding.app.form import Button, Field, Form, Group


def element_id(tab: str, key: str) -> str:
    """The id of a tab's input."""
    return f"{tab}-{key}".replace(" ", "-")


def form_html(tab: str, form: Form) -> str:
    """The inputs, each with its explanation and any message."""
    return str(TagList(*(_item(tab, form, item) for item in form.root.items)))


def _keys(group: Group) -> Iterator[str]:
    for item in group.items:
        if isinstance(item, Group):
            yield from _keys(item)
        elif isinstance(item, Field):
            yield item.key


def _item(tab: str, form: Form, item: Field | Button | Group | str) -> Tag:
    if isinstance(item, str):
        return tags.p(item, class_="help")
    if isinstance(item, Field):
        return _field(element_id(tab, item.key), item, form.errors.get(item.key))
    if isinstance(item, Button):
        does: TagAttrs = {"data-sets": json.dumps(item.sets), "data-copies": item.copies}
        return tags.button(item.label, does, id=element_id(tab, item.key), type="button")
    inner = [_item(tab, form, one) for one in item.items]
    if item.kind == "row":
        return tags.div(inner, class_="row")
    name = element_id(tab, f"group-{item.key}")
    if item.kind == "fold":
        faulty = any(key in form.errors for key in _keys(item))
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
        parts = [label, tags.textarea(common, rows=3, spellcheck="false")]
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
        tags.p(error or "", id=f"{name}-error", class_="error"),
        tags.p(field.help, id=f"{name}-help", class_="help"),
        id=f"{name}-field",
        class_=f"field {field.kind}",
    )
