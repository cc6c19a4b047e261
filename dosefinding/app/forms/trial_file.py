"""A saved trial. Format 2 holds the forms' inputs, and format 1 a design, a window and a plan."""

from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding import Design, InputError, TrialPlan, __version__, parse_design, read_boundaries
from dosefinding.app import limits
from dosefinding.app.forms.form import PATIENT_DATA, Upload, as_text
from dosefinding.app.forms.trial import UNITS, Trial, Window

FORMAT = "trial_format"
_KEYS = {
    1: {FORMAT, "version", "design", "window", "window_unit", "plan", "design_file"},
    2: {FORMAT, "version", "inputs", "unused_inputs", "files"},
}


@attrs.frozen
class SavedForm:
    """What the forms held, by each input's key.

    `unused` has what was typed and is out of use, such as the settings of a design tried earlier.
    """

    inputs: Mapping[str, str]
    unused: Mapping[str, str]
    files: Mapping[str, Upload]

    def to_toml(self) -> str:
        """The saved trial, with no patient data in it."""
        import tomli_w

        files = {key: {"name": one.name, "base64": one.encoded} for key, one in self.files.items()}
        tables: dict[str, Mapping[str, object]]
        tables = {"inputs": self.inputs, "unused_inputs": self.unused, "files": files}
        data: dict[str, object] = {FORMAT: 2, "version": __version__}
        for name, table in tables.items():
            if kept := {key: table[key] for key in table if not key.startswith(PATIENT_DATA)}:
                data[name] = kept
        text = tomli_w.dumps(data)
        if len(text.encode()) > limits.FILE_BYTES:
            raise InputError(
                f"With its uploads, the saved trial would be larger than {limits.FILE_SIZE}, and "
                "could not be loaded. Remove the largest upload, and save again."
            )
        return text


def needs_loaded_file(values: Mapping[str, str]) -> bool:
    """Whether some input stands for a part of the loaded file that the form cannot express."""
    has_design = any(key.endswith(".design") and not text for key, text in values.items())
    return has_design or "study" in (values.get("source"), values.get("timing"))


def files_to_save(values: Mapping[str, str], files: Mapping[str, Upload]) -> dict[str, Upload]:
    """The uploads that arrived. The loaded file is among them only while an input refers to it."""
    kept = {key: one for key, one in files.items() if one.encoded is not None}
    if values.get("load") != "done" or not needs_loaded_file(values):
        kept.pop("load", None)
    return kept


def read_saved(upload: Upload) -> SavedForm | Trial | None:
    """What a saved trial holds, or None if the file is of another kind."""
    data = limits.toml_in(upload.text())
    try:
        return _saved_in(data) if FORMAT in data else None
    except InputError as error:
        raise InputError(f"{upload.name}: {error}") from None


def _saved_in(data: Mapping[str, Any]) -> SavedForm | Trial:
    if data[FORMAT] not in (1, 2):
        raise InputError(f"{FORMAT} is {data[FORMAT]!r}: a later release saved it, so upgrade.")
    _table(data, "the file", _KEYS[data[FORMAT]])
    if data[FORMAT] == 1:
        return _format_1(data)
    files = {
        key: _upload(_table(file, f"the upload {key!r}", {"name", "base64"}))
        for key, file in _table(data.get("files", {}), "[files]").items()
    }
    inputs = _texts(data.get("inputs"), "[inputs]")
    return SavedForm(inputs, _texts(data.get("unused_inputs", {}), "[unused_inputs]"), files)


def _table(table: Any, place: str, keys: set[str] | None = None) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{place} is missing, or is not a table: save the trial again.")
    if keys is not None and (unknown := sorted(table.keys() - keys)):
        raise InputError(f"Unknown key {unknown[0]!r} in {place}: use {', '.join(sorted(keys))}.")
    return table


def _texts(table: Any, place: str) -> dict[str, str]:
    for key, value in _table(table, place).items():
        if not isinstance(value, str | int | float):
            example = '"plan.target" = "0.3"'
            raise InputError(f"{key!r} in {place} is not text: write each input as in {example}.")
    return {key: as_text(value) for key, value in table.items()}


def _upload(file: Mapping[str, Any]) -> Upload:
    return Upload(str(file.get("name")), str(file.get("base64")))


def _format_1(data: Mapping[str, Any]) -> Trial:
    plan = _table(data.get("plan"), "[plan]", set(attrs.fields_dict(TrialPlan)))
    unit, file = data.get("window_unit", ""), data.get("design_file")
    if not isinstance(unit, str) or unit not in UNITS:
        raise InputError(f"window_unit is {unit!r}: give hours, days, weeks, months or years.")
    if not isinstance(data.get("design"), str):
        raise InputError('design is missing: add a line such as design = "boin".')
    design = parse_design(data["design"]) if file is None else _design_in(file)
    window = Window(data.get("window"), unit if "window" in data else "days")
    return Trial(TrialPlan(**plan), window, attrs.evolve(design, name=data["design"]))


def _design_in(file: Any) -> Design:
    upload = _upload(_table(file, "[design_file]", {"kind", "name", "base64", "reading"}))
    reading = _table(file.get("reading"), "[design_file.reading]", {"columns", "ignore", "sheet"})
    if file.get("kind") == "boundaries":
        return upload.read(read_boundaries, **reading)
    return limits.small_study(upload.text(), upload.name).designs[0]
