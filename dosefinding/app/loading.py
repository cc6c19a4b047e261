"""Putting a study file into the Compare form."""

from collections.abc import Mapping

import attrs

from dosefinding import (
    Design,
    InputError,
    Scenario,
    Study,
    TimeToEvent,
    design_settings,
    parse_study,
)
from dosefinding.app import limits
from dosefinding.app.design_form import read_design, setting_key
from dosefinding.app.form import Form, Upload, as_text
from dosefinding.app.scenario_form import typed_scenarios
from dosefinding.core.errors import collected_warnings, warn
from dosefinding.designs.lookup import split_settings
from dosefinding.files.study_file import OPTIONS


def uploaded_study(upload: Upload) -> Study:
    """The study in a visitor's file, if it is within the limits."""
    try:
        text = upload.content().decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{upload.name} is not a study file: give TOML, in UTF-8.") from None
    limits.check_study_text(text)
    with collected_warnings():  # The form warns for itself, of what it holds by then.
        asked = parse_study(text, name=upload.name)
        # The budget of the method exact can take gigabytes. Within auto's, the two agree.
        study = attrs.evolve(asked, method="auto") if asked.method == "exact" else asked
    limits.check_study(study)
    if study is not asked:
        warn(
            f"{upload.name} asks for the method exact, and the app uses auto in its place. "
            "A design with too many end states is then simulated, and the results say so."
        )
    return study


def values_of(study: Study) -> dict[str, str]:
    """The form that gives a study. What no input can hold is taken from the file itself."""
    values: dict[str, object] = {f"run.{name}": getattr(study, name) for name in OPTIONS}
    values |= {f"plan.{name}": value for name, value in attrs.asdict(study.plan).items()}
    values["run.metrics"] = list(study.metrics)
    if type(study.outcomes) is TimeToEvent:
        values |= {f"late.{name}": value for name, value in attrs.asdict(study.outcomes).items()}
        values["timing"] = "late"
    elif study.timed:
        values["timing"] = "study"
    slots = [f"d{number}" for number in range(1, len(study.designs) + 1)]
    values["designs"] = " ".join(slots)
    for slot, design in zip(slots, study.designs, strict=True):
        values |= _design_values(slot, design)
    return {key: as_text(value) for key, value in (values | _scenario_values(study)).items()}


def _design_values(slot: str, design: Design) -> dict[str, str]:
    """A design by its name and settings, if reading those back gives the very same design."""
    name, _, typed = design.name.partition(":")
    values = {f"{slot}.design": name}
    try:
        given = split_settings(typed)
        for setting in design_settings(design.name):
            if given.keys() & {setting.name, ".".join(setting.path)}:
                blank = "none" if setting.choices else ""
                values[setting_key(slot, name, setting)] = as_text(setting.value) or blank
        again = read_design(Form(values, {}, ""), slot, "skbd").design
    except InputError:
        again = None
    same = again is not None and (again, again.name) == (design, design.name)
    return values if same else {f"{slot}.design": ""}


def _scenario_values(study: Study) -> dict[str, object]:
    sources = study.sources or study.scenarios
    first = sources[0] if len(sources) == 1 else None
    if isinstance(first, str):
        return {"source": "set", "set": first}
    if (
        isinstance(first, Mapping)
        and "random" in first
        and first.get("target") == study.plan.target
    ):
        return {"source": "random"} | {f"draw.{name}": value for name, value in first.items()}
    if all(isinstance(source, Scenario) for source in sources):
        text = "\n".join(f"{s.name}: " * bool(s.name) + as_text(s.truth) for s in study.scenarios)
        try:
            if typed_scenarios(text) == study.scenarios:
                return {"source": "typed", "truth": text}
        except InputError:
            pass
    return {"source": "study"}
