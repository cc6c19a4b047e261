"""A trial's record as an upload. The browser holds it, and sends it with every request."""

import base64
import re
from collections.abc import Mapping
from typing import Any

from dosefinding import InputError, Record
from dosefinding.app import limits
from dosefinding.app.forms.form import Form, Upload
from dosefinding.app.forms.trial import DAYS, Trial, Window

KEY = "data.record"
"""A record lists patients, so it is never part of a saved trial."""
NAME_WHEN_SAVED = "record.name"
"""What a saved trial holds in its place."""
_NEW_NAME = "trial-record.toml"


def offer_upload(form: Form) -> None:
    """Lay out the input that loads a record."""
    help = "It then fixes the design and the plan in all tabs."
    form.upload(KEY, "Load a record", help, None, needed=False)


def recorded_trial(form: Form) -> Trial | None:
    """The trial that the visitor's record fixes. There is none if that is missing or refused."""
    if (upload := form.files.get(KEY)) is None:
        form.records.clear()
        return None
    with form.checking(KEY):
        if (record := form.records.get(upload)) is None:
            text = upload.content().decode("utf-8-sig", errors="replace")
            record = Record.from_text(text, name=upload.name)
            _check_entries(record)
            form.records.clear()
            form.records[upload] = record
        return Trial(record.plan, _window(record.reading), record.design, record)
    return None


def as_upload(form: Form, record: Record) -> Upload:
    """A record with a new entry, for the browser to hold, if the app could load it again."""
    _check_entries(record)
    content = record.to_text().encode()
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"With this entry the record would be larger than {limits.FILE_SIZE}, the app's limit."
        )
    name = form.files[KEY].name if KEY in form.files else _NEW_NAME
    return Upload(name, base64.b64encode(content).decode())


def _check_entries(record: Record) -> None:
    entries = len(record.meetings) + len(record.amendments)
    limits.at_most(KEY, entries, limits.RECORD_ENTRIES, "meetings and amendments in the record")


def _window(reading: Mapping[str, Any]) -> Window:
    """The record's two windows, in the unit of the first."""
    length, unit = _time(reading.get("window"))
    response, own_unit = _time(reading.get("response_window"))
    if response is not None:
        unit = own_unit if length is None else unit
        response = response * DAYS[own_unit or "days"] / DAYS[unit or "days"]
    return Window(length, unit, response)


def _time(typed: object) -> tuple[float | None, str]:
    found = re.match(r"\s*([\d.]+(?:e[-+]?\d+)?)\W*(\w?)", str(typed).lower())
    if found is None:
        return None, ""
    return float(found[1]), next((unit for unit in DAYS if unit[0] == found[2]), "")
