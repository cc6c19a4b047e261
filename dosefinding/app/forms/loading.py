"""Putting a saved trial, or a study file, into the forms."""

import re
from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding import (
    Design,
    InputError,
    Scenario,
    Study,
    StudyOptions,
    TimeToEvent,
    TrialPlan,
    design_settings,
)
from dosefinding.app import limits
from dosefinding.app.forms.design_form import SLOTS, read_design, setting_key
from dosefinding.app.forms.form import Form, Upload, as_text, options_in
from dosefinding.app.forms.record_file import NAME_WHEN_SAVED
from dosefinding.app.forms.scenario_form import as_lines, read_source
from dosefinding.app.forms.trial import (
    DAYS,
    LATE_SETTINGS,
    RESPONSE_COMMENT,
    WINDOW_COMMENT,
    Trial,
    Window,
)
from dosefinding.app.forms.trial_file import SavedForm, needs_loaded_file, read_saved

ADDED = ("added", "added_b")
"""The plan's options that amendments set. They have inputs only if a loaded file gives them."""
_OPTIONS = ("title", *options_in(StudyOptions, "aim", "margin", "metrics"))


def load(form: Form) -> None:
    """Read the uploaded file, if it is new or still in use. A new one replaces all the inputs."""
    upload, is_new = form.files.get("load"), form.values.get("load") != "done"
    if upload is None or not (is_new or needs_loaded_file(form.values)):
        return
    with form.checking("load"):
        found = read_saved(upload) or _read_study(form, upload)
        if isinstance(found, Trial):
            designs = form.study.designs if form.study else [found.design]
            form.designs = dict(zip(SLOTS, designs, strict=False))
            if is_new:
                form.values = _values(found, form.study) | {"load": "done"}
                form.files = {"load": upload}
        elif is_new:
            _restore(form, found, upload)


def _restore(form: Form, saved: SavedForm, upload: Upload) -> None:
    form.values = {**saved.unused, **saved.inputs, "load": "done"}
    form.files, form.restored = {"load": upload, **saved.files}, [*saved.inputs]
    if name := form.values.pop(NAME_WHEN_SAVED, None):
        form.warnings.append(
            f"This trial was saved under the record {name}, which it does not hold. To go on with "
            "that trial, load the record in the Conduct tab."
        )
    load(form)  # The saved trial may hold a study file that it refers to.


def _read_study(form: Form, upload: Upload) -> Trial:
    """Give the form a study file's study, and return its trial."""
    study = limits.small_study(upload.text(), upload.name)
    if study.method == "exact":
        # The budget of the method exact can take gigabytes. Within auto's, the two agree.
        form.warnings.append(
            f"{upload.name} asks for the method exact, and the app uses auto in its place. "
            "A design with too many end states is then simulated, and the results say so."
        )
    window = _window_of(study, upload.text())
    form.study = study
    return Trial(study.plan, window, study.designs[0])


def _window_of(study: Study, text: str) -> Window:
    """The window of a study's outcome model, or else that in its file's opening comment."""
    outcomes = study.outcomes
    if isinstance(outcomes, TimeToEvent) and outcomes.time_unit:
        return Window(outcomes.window, f"{outcomes.time_unit}s", outcomes.response_window)
    found = re.match(rf"{WINDOW_COMMENT}(\S+) ?({'|'.join(DAYS)}|)\r?\n", text)
    noted = Window(found[1], found[2]) if found else Window(None, "days")  # type: ignore[arg-type]
    if study.timed:
        unit = noted.unit if noted.window == outcomes.follow_up else ""
        return Window(outcomes.follow_up, unit, getattr(outcomes, "response_window", None))
    found = re.match(rf"{WINDOW_COMMENT}.*\n{RESPONSE_COMMENT}(\S+)", text)
    return attrs.evolve(noted, response_window=found and found[1])  # type: ignore[arg-type]


def values_with(values: Mapping[str, str], trial: Trial) -> dict[str, str]:
    """Some values, with the inputs that give a record's trial in place of their own."""
    own = _values(trial, None)
    # A blank would stand for the design of any study file that is loaded.
    own["d1.design"] = own["d1.design"] or "as in the record"
    kept = {key: values[key] for key in values if not key.startswith(("plan.", "window.", "d1."))}
    return kept | own


def _values(trial: Trial, study: Study | None) -> dict[str, str]:
    """The form that gives a file. What no input can hold is taken from the file itself."""
    new = {f"plan.{name}": value for name, value in _plan_values(trial.plan).items()}
    new |= {f"window.{name}": value for name, value in attrs.asdict(trial.window).items()}
    new |= _design_values("d1", trial.design, by_name=study is not None)
    if study is not None:
        new |= _study_values(study) | _scenario_values(study)
    return {key: as_text(value) for key, value in new.items()}


def _plan_values(plan: TrialPlan) -> dict[str, object]:
    values: dict[str, object] = attrs.asdict(
        plan, filter=lambda field, value: bool(value) or field.name not in ADDED
    )
    if isinstance(plan.levels, tuple):
        values["levels"] = "x".join(map(str, plan.levels))
    if plan.doses or plan.levels:  # Typed text is a label, where the levels have them.
        values["start"] = plan.label_of(plan.flat_level("start", plan.start))
    elif isinstance(plan.start, tuple):
        values["start"] = ".".join(map(str, plan.start))
    if plan.start == 1 and not plan.labels:
        values["start"] = None
    return values


def _study_values(study: Study) -> dict[str, object]:
    values: dict[str, object] = {f"run.{name}": getattr(study, name) for name in _OPTIONS}
    values |= {"run.method": "auto"} if study.method == "exact" else {}
    values["run.metrics"] = list(study.metrics)
    if any(scenario.efficacy for scenario in study.scenarios):
        values["run.aim"] = study.aim
    if study.margin != (0.05 if study.aim == "mtd" else 0):
        values["run.margin"] = study.margin
    if type(study.outcomes) is TimeToEvent:
        values |= _late_values(study.outcomes)
    else:
        values["timing"] = "study" if study.timed else "instant"
    slots = SLOTS[1 : len(study.designs)]
    values["designs"] = " ".join(slots)
    for slot, design in zip(slots, study.designs[1:], strict=True):
        values |= _design_values(slot, design, by_name=True)
    return values


def _late_values(outcomes: TimeToEvent) -> dict[str, object]:
    """The inputs for late outcomes, with the accrual in the unit in which it was written."""
    accrual, per = outcomes.accrual, ""
    if outcomes.time_unit:
        unit = f"{outcomes.time_unit}s"
        written = re.sub(r"^(patients?)?\s*(/|per|an?)\s*", "", outcomes.accrual_unit.lower())
        per = next((name for name in DAYS if written.startswith(name[0])), unit)
        accrual = float(f"{accrual * DAYS[per] / DAYS[unit]:.15g}")
    values = {f"late.{name}": getattr(outcomes, name) for name in LATE_SETTINGS}
    return values | {"timing": "late", "late.accrual": accrual, "late.per": per}


def _design_values(slot: str, design: Design, by_name: bool) -> dict[str, str]:
    """A design by its name and settings, if reading those back gives the very same design."""
    name, _, typed = design.name.partition(":")
    values = {f"{slot}.design": name}
    given = dict(re.findall(r"([^,=]+)=(.*?)(?=,[^,=]*=|$)", typed))
    try:
        for setting in design_settings(design.name):
            for written in given.keys() & {setting.name, ".".join(setting.path)}:
                value = given[written]
                blank = value.lower() == "none" and not setting.choices
                usual = setting.choices or isinstance(setting.value, bool)
                value = (as_text(setting.value) or "none") if usual else value
                values[setting_key(slot, name, setting)] = "" if blank else value
        again = read_design(Form(values, {}, ""), slot, "skbd")
    except InputError:
        again = None
    same = again is not None and again == design and (again.name == design.name or not by_name)
    return values if same else {f"{slot}.design": ""}


def _scenario_values(study: Study) -> dict[str, Any]:
    """The scenarios as a set, a draw or typed lines, if any of those gives the very same."""
    sources = study.sources or study.scenarios
    first = sources[0] if len(sources) == 1 else None
    if isinstance(first, str):
        return {"source": "set", "set": first}
    drawn = first if isinstance(first, Mapping) else {}
    plain = {"random", "levels", "target", "seed", "as_published"}
    fits = isinstance(drawn.get("levels"), int) and drawn.get("target") == study.plan.target
    if fits and drawn.keys() <= plain:
        values = {f"draw.{name}": value for name, value in drawn.items()}
        return {"source": "random", "draw.kind": "rates"} | values
    if all(isinstance(source, Scenario) for source in sources):
        truth, efficacy = as_lines(study.scenarios)
        correlation = as_text(study.scenarios[0].correlation or None)
        typed = {
            "source": "typed",
            "truth": truth,
            "efficacy": efficacy,
            "correlation": correlation,
        }
        form = Form(typed, {}, "")
        if read_source(form, study.plan, False)() == study.scenarios and not form.errors:
            return typed
    return {"source": "study"}
