"""An outcome model's window and accrual, with their units, to and from a study's plain data."""

from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding.components.outcomes import TimeToEvent
from dosefinding.core.inputs.settings import checked
from dosefinding.core.inputs.units import (
    in_unit_of_window,
    read_accrual,
    read_window,
    time_unit,
    written_accrual,
    written_window,
)
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.designs.configure import build_component

_UNITS = ("window_unit", "accrual_unit")


def build_outcomes(settings: Mapping[str, Any]) -> OutcomeModel:
    """A model from its name and settings, in which the window and the accrual may have units.

    The model is given both as numbers in the window's unit. A `TimeToEvent` keeps the units too.
    """
    given = dict(settings)
    window_unit, accrual_unit = (checked(name, given.pop(name, ""), str) for name in _UNITS)
    if "window" in given:
        given["window"], window_unit = read_window(given["window"], window_unit)
        if "accrual" in given:
            given["accrual"], accrual_unit = read_accrual(
                given["accrual"], accrual_unit, given["window"], window_unit
            )
        if "response_window" in given:
            length = given["response_window"]
            given["response_window"] = in_unit_of_window("response_window", length, window_unit)
    model: OutcomeModel = checked("outcomes", build_component("outcomes", given), OutcomeModel)
    if isinstance(model, TimeToEvent) and (window_unit or accrual_unit):
        return attrs.evolve(model, window_unit=window_unit, accrual_unit=accrual_unit)
    return model


def unit_of_times(study: Mapping[str, Any]) -> str:
    """What a saved study's times are in, such as "days". It is empty if the window had no unit."""
    unit = time_unit(study.get("outcomes", {}).get("window_unit", ""))
    return f"{unit}s" if unit else ""


def as_written(study: Mapping[str, Any]) -> Mapping[str, Any]:
    """A saved study with its window and its accrual as a person wrote them."""
    if not unit_of_times(study):
        return study
    outcomes = dict(study["outcomes"])
    window_unit, accrual_unit = (outcomes.pop(name) for name in _UNITS)
    outcomes["window"] = written_window(outcomes["window"], window_unit)
    if (length := outcomes.get("response_window", "none")) != "none":
        # One that was given in another unit stays a bare number if writing it would round it.
        written = written_window(length, window_unit)
        if in_unit_of_window("response_window", written, window_unit) == length:
            outcomes["response_window"] = written
    outcomes["accrual"] = written_accrual(outcomes["accrual"], accrual_unit, window_unit)
    return {**study, "outcomes": outcomes}
