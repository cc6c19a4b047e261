"""Uploads of tables: each has a template, and inputs that settle how it is read."""

import re
from collections.abc import Iterator
from typing import Any

from dosefinding.app.form import Button, Form, Link, Upload
from dosefinding.app.wording import file_fixes, label_of

_ARGUMENTS = {"column": "columns", "ignore": "ignore", "sheet": "sheet"}
_OFFERS = {"column": "Read {}", "ignore": "Ignore “{}”", "sheet": "Read only the sheet “{}”"}


def read_upload(
    form: Form, key: str, label: str, help: str, template: Link, roles: str, sheets: bool = False
) -> tuple[Upload | None, dict[str, Any]]:
    """A file, and its reader's `columns`, `ignore` and `sheet`. `sheets` allows several."""
    upload = form.upload(key, label, help)
    form.add(template)
    helps = {
        "column": f"Where a heading is not recognised: role=heading, one a line. Roles: {roles}.",
        "ignore": "Headings that do not matter, one a line.",
        "sheet": "The sheets to read, one a line." if sheets else "The one sheet to read.",
    }
    with form.group("fold", "Columns and sheets", f"{key}.reading"):
        for name, help in helps.items():
            form.lines(f"{key}.{name}", label_of(name), help, "")
    choices = choices_of(form, key)
    if not sheets and isinstance(choices.get("sheet"), list):
        form.errors[f"{key}.sheet"] = "This kind of file is read from one sheet: keep one line."
    return (None if form.failed(key) else upload), choices


def choices_of(form: Form, key: str) -> dict[str, Any]:
    """What has been settled about an upload, as its reader's arguments."""
    choices: dict[str, Any] = {}
    for name, argument in _ARGUMENTS.items():
        text = form.values.get(f"{key}.{name}", "")
        # Messages show a heading in quotes, so it may be copied with them.
        lines = [re.sub(r"^(\w+=)?'(.*)'$", r"\1\2", line.strip()) for line in text.split("\n")]
        if lines := [line for line in lines if line]:
            choices[argument] = lines[0] if name == "sheet" and len(lines) == 1 else lines
    return choices


def aliases_of(key: str) -> dict[str, str]:
    """The inputs that stand for a reader's fields."""
    return {name: f"{key}.{name}" for name in _ARGUMENTS} | {"columns": f"{key}.column"}


def remedies(form: Form, key: str, message: str) -> Iterator[Button]:
    """A button for each way to read an upload that its error offers."""
    for at, (name, line) in enumerate(dict.fromkeys(file_fixes(message))):
        if field := form.fields.get(f"{key}.{name}"):
            role, _, heading = line.partition("=")
            what = f"“{heading}” as {role}" if name == "column" else line
            text = line if name == "sheet" else f"{field.text}\n{line}".strip()
            yield Button(f"{key}.remedy{at}", _OFFERS[name].format(what), {field.key: text})
