"""Inputs made from the fields of the plan, and of other attrs classes."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from dosefinding import TrialPlan
from dosefinding.app.form import Form
from dosefinding.core.settings import field_types

EXAMPLE = {"target": 0.3, "doses": (5.0, 15.0, 25.0, 35.0, 45.0), "cohorts": 10}

_LABELS = {
    "log_doses": "Log scale",
    "start": "Starting level",
    "n": "Patients",
    "y": "DLTs",
    "k_lower": "Lower weight",
    "k_upper": "Upper weight",
    "k": "Weight",
    "cutoff": "Overdose cutoff",
    "posterior": "Model",
}


def label_of(name: str) -> str:
    """What a form calls a field."""
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def read_fields(
    form: Form, cls: type, prefix: str, names: Iterable[str], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Some fields of an attrs class, each with its own type, bounds and help."""
    values = {}
    for name in names:
        field = attrs.fields_dict(cls)[name]
        default = defaults.get(name, None if field.default is attrs.NOTHING else field.default)
        values[name] = form.value(
            f"{prefix}.{name}",
            label_of(name),
            field.metadata["help"],
            field_types(cls)[name],
            default,
            field.metadata["bounds"],
        )
    return values


def read_plan(form: Form, defaults: Mapping[str, Any]) -> TrialPlan | None:
    """The plan, or None after an error. The number of levels is asked only without doses."""
    values: dict[str, Any] = {}

    def read(*names: str) -> None:
        values.update(read_fields(form, TrialPlan, "plan", names, defaults))

    with form.group("section", "Trial"):
        with form.group("row"):
            read("target", "cohort_size")
        read("cohorts", "doses")
        if values["doses"] is None and "plan.doses" not in form.errors:
            read("levels")
        with form.group("fold", "Starting level and dose scale"):
            read(
                *(name for name in attrs.fields_dict(TrialPlan) if name not in {*values, "levels"})
            )
    form.aliases.setdefault("levels", "plan.doses")
    if not any(key.startswith("plan.") for key in form.errors):
        with form.checking("plan.target", form.aliases):
            return TrialPlan(**values)
    return None
