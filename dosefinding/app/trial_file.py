"""A saved trial: TOML with its design, its window and its plan."""

import base64
from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding import (
    Design,
    InputError,
    Study,
    TrialPlan,
    __version__,
    parse_design,
    read_boundaries,
)
from dosefinding.app import limits
from dosefinding.app.file_form import choices_of
from dosefinding.app.form import Form, Upload
from dosefinding.app.trial import UNITS, Trial, Window

FORMAT = "trial_format"
_KEYS = {FORMAT, "version", "design", "window", "window_unit", "plan", "design_file"}


@attrs.frozen
class Loaded:
    """What a visitor's file held. `source` is the file that defines a design with no name."""

    trial: Trial
    study: Study | None = None
    source: Mapping[str, Any] | None = None


def source_of(kind: str, upload: Upload, **reading: Any) -> dict[str, Any]:
    """A file as a saved trial holds it. `kind` is "boundaries" or "study"."""
    content = base64.b64encode(upload.content()).decode()
    return {"kind": kind, "name": upload.name, "base64": content, "reading": reading}


def saved(trial: Trial, form: Form, loaded: Loaded | None) -> str:
    """The trial in a form, as its file."""
    import tomli_w

    plan, chosen = attrs.asdict(trial.plan), form.fields["d1.design"].text
    data = {FORMAT: 1, "version": __version__, "design": trial.design.name}
    if trial.window.window is not None:
        data |= {"window": trial.window.window, "window_unit": trial.window.unit}
    data["plan"] = {name: value for name, value in plan.items() if value is not None}
    if chosen == "table":
        reading = choices_of(form, "d1.table")
        data["design_file"] = source_of("boundaries", form.files["d1.table"], **reading)
    elif not chosen and loaded and loaded.source:
        data["design_file"] = loaded.source
    return tomli_w.dumps(data)


def parse_trial(data: Mapping[str, Any]) -> Loaded:
    """The trial in a file's TOML."""
    if data[FORMAT] != 1:
        raise InputError(f"{FORMAT} is {data[FORMAT]!r}: a later release saved it, so upgrade.")
    _refuse_unknown(data, _KEYS, "the file")
    _refuse_unknown(data.get("plan"), set(attrs.fields_dict(TrialPlan)), "[plan]")
    unit, source = data.get("window_unit", ""), data.get("design_file")
    if not isinstance(unit, str) or unit not in UNITS:
        raise InputError(f"window_unit is {unit!r}: give days, weeks or months.")
    if not isinstance(data.get("design"), str):
        raise InputError('design is missing: add a line such as design = "boin".')
    design = parse_design(data["design"]) if source is None else _design_in(source)
    window = Window(data.get("window"), unit if "window" in data else "days")
    trial = Trial(TrialPlan(**data["plan"]), window, attrs.evolve(design, name=data["design"]))
    return Loaded(trial, None, source)


def _refuse_unknown(table: Any, keys: set[str], place: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{place} is missing, or is not a table: save the trial again.")
    if unknown := sorted(table.keys() - keys):
        raise InputError(f"Unknown key {unknown[0]!r} in {place}: use {', '.join(sorted(keys))}.")


def _design_in(source: Any) -> Design:
    _refuse_unknown(source, {"kind", "name", "base64", "reading"}, "[design_file]")
    _refuse_unknown(source.get("reading"), {"columns", "ignore", "sheet"}, "[design_file.reading]")
    upload = Upload(str(source.get("name")), str(source.get("base64")))
    if source.get("kind") == "boundaries":
        return upload.read(read_boundaries, **source["reading"])
    return limits.small_study(upload.text(), upload.name).designs[0]
