"""A form as HTML. It is written on each change, and htmltools is too slow for that."""

import json
from collections.abc import Mapping
from html import escape

from htmltools import HTML

from dosefinding.app.forms.file_form import remedies
from dosefinding.app.forms.form import Button, Field, Form, Group, Link
from dosefinding.app.forms.wording import in_controls

_Attributes = Mapping[str, str | None]


def element_id(tab: str, key: str) -> str:
    """The id of a tab's input."""
    return f"{tab}-{key}".replace(" ", "-")


def form_html(tab: str, form: Form, address: str) -> str:
    """The inputs, each with its explanation and any message. Its files are at `address`."""
    return "".join(_item(tab, form, address, item) for item in form.root.items)


def problems_html(tab: str, form: Form) -> HTML:
    """The form's errors, each with a link to its input and any buttons that could settle it."""
    items = []
    for key, message in form.errors.items():
        link, rest = "", message
        if field := form.fields.get(key):
            rest = message.removeprefix(f"“{field.label}”")
            label = f"{field.label}:" if rest == message else field.label
            link = _tag("a", {"href": f"#{element_id(tab, key)}"}, text=label)
        buttons = [str(button_html(tab, one)) for one in remedies(form, key)]
        offers = _tag("div", {"class": "links"}, *buttons) if buttons else ""
        items.append(f"<li>{link} {escape(in_controls(rest))}{offers}</li>")
    content = f"<h2>No result until this is corrected</h2><ul>{''.join(items)}</ul>"
    return HTML(_tag("section", {"class": "card problems"}, content))


def button_html(tab: str, button: Button) -> HTML:
    """A button, in a form or among the results."""
    attributes = {
        "id": element_id(tab, button.key),
        "data-sets": json.dumps(button.sets),
        "data-clears": button.clears,
        "data-action": button.action,
        "type": "button",
    }
    return HTML(_tag("button", attributes, text=button.label))


def _tag(name: str, attributes: _Attributes, *children: str, text: str = "") -> str:
    """An element. Its attributes and its text are escaped, and its children are markup."""
    given = "".join(f' {key}="{escape(one)}"' for key, one in attributes.items() if one is not None)
    rest = "" if name == "input" else f"{escape(text)}{''.join(children)}</{name}>"
    return f"<{name}{given}>{rest}"


def _item(tab: str, form: Form, address: str, item: Field | Button | Link | Group | str) -> str:
    if isinstance(item, str):
        return _tag("p", {"class": "help"}, text=item)
    if isinstance(item, Field):
        return _field(element_id(tab, item.key), item, form.errors.get(item.key))
    if isinstance(item, Button):
        return str(button_html(tab, item))
    if isinstance(item, Link):
        link = {"href": address + item.name, "download": item.name, "class": "button"}
        return _tag("div", {"class": "links"}, _tag("a", link, text=item.label))
    inner = [_item(tab, form, address, one) for one in item.items]
    if item.kind in ("row", "plain", "buttons"):
        return _tag("div", {"class": item.kind}, *inner)
    name = element_id(tab, f"group-{item.key}")
    if item.kind in ("fold", "choices"):
        is_open = "" if item.is_open(form.errors) else None
        summary = _tag("summary", {}, text=item.title)
        return _tag("details", {"id": name, "open": is_open}, summary, *inner)
    legend = _tag("legend", {}, text=item.title)
    return _tag("fieldset", {"id": name, "class": item.kind}, legend, *inner)


def _field(name: str, field: Field, error: str | None) -> str:
    common = {
        "id": name,
        "name": field.key,
        "data-text": field.text,
        "data-shiny-no-bind-input": "",
        "aria-describedby": f"{name}-error {name}-help",
        "aria-invalid": "true" if error else None,
    }
    label = _tag("label", {"for": name}, text=field.label)
    if field.kind == "choice":
        options = (_tag("option", {"value": key}, text=text) for key, text in field.choices.items())
        parts = [label, _tag("select", common, *options)]
    elif field.kind == "tick":
        parts = [_tag("input", common | {"type": "checkbox"}), label]
    elif field.kind == "lines":
        rows = min(max(field.text.count("\n") + 1, 2), 8)
        parts = [label, _tag("textarea", common | {"rows": str(rows), "spellcheck": "false"})]
    elif field.kind == "file":
        parts = [label, _tag("input", common | {"type": "file"})]
        if field.text:
            does = {"type": "button", "data-drops": field.key, "aria-label": f"Remove {field.text}"}
            chosen = _tag("span", {}, text=field.text), _tag("button", does, text="Remove")
            parts.append(_tag("p", {"id": f"{name}-file", "class": "chosen"}, *chosen))
    else:
        parts = [label, _tag("input", common | {"type": "text", "spellcheck": "false"})]
    return _tag(
        "div",
        {"id": f"{name}-field", "class": f"field {field.kind}"},
        *parts,
        _tag("p", {"id": f"{name}-error", "class": "error"}, text=in_controls(error or "")),
        _tag("p", {"id": f"{name}-help", "class": "help"}, text=field.help),
    )
