"""Uploads of scenarios and boundaries, and the buttons that settle how any upload is read."""

import re
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from dosefinding.app.forms.form import Button, Form, pairs_in
from dosefinding.app.forms.wording import choices_offered, label_of

T = TypeVar("T")

_OFFERS = {
    "column": "Read “{second}” as {first}",
    "only": "Keep only “{second}” in “{first}”",
    "leave-out": "Leave out {text}",
    "sheet": "Read only the sheet “{text}”",
    "ignore": "Ignore “{text}”",
}


def read_table(form: Form, key: str, reader: Callable[..., T], roles: str) -> T | None:
    """What a reader makes of the upload `key`, with the inputs that settle how it is read."""
    helps = {
        "column": f"Where a heading is not recognised: role=heading, one a line. Roles: {roles}.",
        "ignore": "Headings that do not matter, one a line.",
        "sheet": "The one sheet to read.",
    }
    with form.group("choices", "Columns and sheets", f"{key}.reading"):
        columns, ignore, sheets = (
            _lines(form.lines(f"{key}.{name}", label_of(name), help, ""))
            for name, help in helps.items()
        )
    form.remedies[key] = partial(_added_line, form, key)
    if len(sheets) > 1:
        form.errors[f"{key}.sheet"] = "This kind of file is read from one sheet: keep one line."
    if not form.failed(key):
        with form.checking(key, form.keys_under(key) | {"columns": f"{key}.column"}):
            fix = "give each role once, with its heading, as in treated=Patients or d1=Low"
            by_role, sheet = pairs_in("column", columns, fix), next(iter(sheets), None)
            return form.files[key].read(reader, columns=by_role, ignore=ignore, sheet=sheet)
    return None


def _lines(text: str) -> list[str]:
    """The lines that hold anything. A heading may be copied from a message with its quotes."""
    lines = (re.sub(r"^(\w+=)?['“](.*)['”]$", r"\1\2", line.strip()) for line in text.split("\n"))
    return [line for line in lines if line]


def _added_line(form: Form, key: str, flag: str, line: str) -> dict[str, str]:
    field = form.fields.get(f"{key}.{flag}")
    if field is None:
        return {}
    return {field.key: line if flag == "sheet" else f"{field.text}\n{line}".strip()}


def remedies(form: Form, key: str) -> list[Button]:
    """A button for each way to read an upload that the error at `key` offers.

    Ignoring a column can hide what was refused, so that is never the first button or the only one.
    """
    upload = next((name for name in form.remedies if key.startswith(name)), None)
    offered = choices_offered(form.errors[key]) if upload else []
    buttons: list[Button] = []
    for flag, text in sorted(offered, key=lambda choice: choice[0] == "ignore"):
        sets = form.remedies[upload or ""](flag, text) if flag in _OFFERS else {}
        if sets and (buttons or flag != "ignore"):
            first, _, second = text.partition("=")
            label = _OFFERS[flag].format(text=text, first=first, second=second)
            buttons.append(Button(f"{key}.remedy{len(buttons)}", label, sets))
    return buttons
