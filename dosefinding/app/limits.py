"""How much one visitor may ask for."""

import math
import tomllib
from typing import Any

import attrs

from dosefinding import InputError, Study, TrialPlan, collected_warnings, parse_study, setting

FILE_BYTES = 1_000_000
MESSAGE_BYTES = 16_000_000
LINE = 4_000
DESIGNS = 8
SCENARIOS = 2_000
INSERTION_SCENARIOS = 100
RANDOM_SETS = 10
LEVELS = 12
CELLS = 36
PATIENTS = 120
TRIALS = 100_000
ALL_TRIALS = 200_000_000
RECORD_ENTRIES = 100
QUICK_JOBS = 4
LONG_RUNS = 2
WAITING = 12

FILE_SIZE = f"{FILE_BYTES // 10**6} MB"


@attrs.frozen
class _Draw:
    random: int = setting(0)


def at_most(field: str, count: int, limit: int, what: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"That makes {count:,} {what}, and the app's limit is {limit:,}.", field)


def check_shape(field: str, shape: tuple[int, ...]) -> None:
    """Refuse too many doses for a comparison."""
    most, what = (CELLS, "cells") if len(shape) > 1 else (LEVELS, "levels")
    at_most(field, math.prod(shape), most, what)


def check_study(study: Study) -> None:
    """Refuse a study that is too large, before any of it runs."""
    designs, scenarios = len(study.designs), len(study.scenarios)
    at_most("designs", designs, DESIGNS, "designs")
    at_most("scenarios", scenarios, SCENARIOS, "scenarios")
    if any(design.insertion is not None for design in study.designs):
        at_most("scenarios", scenarios, INSERTION_SCENARIOS, "scenarios with insertion")
    for plan in study.groups:
        check_shape("scenarios", plan.shape)
    sizes = (sum(design.schedule(plan)) for design in study.designs for plan in study.groups)
    at_most("cohorts", max(sizes), PATIENTS, "patients")
    at_most("trials", study.trials, TRIALS, "trials a scenario")
    at_most("trials", designs * scenarios * study.trials, ALL_TRIALS, "trials in all")


def toml_in(text: str) -> dict[str, Any]:
    """What some TOML holds. If it is not valid, nothing: `parse_study` says what is wrong."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return {}


def small_study(text: str, name: str) -> Study:
    """The study in a visitor's file, if it is within the limits."""
    _check_draws(toml_in(text))
    with collected_warnings():  # The form warns for itself, of what it holds by then.
        study = parse_study(text, name=name)
    check_study(study)
    return study


def _check_draws(data: dict[str, Any]) -> None:
    """Refuse a study file whose mere reading would be long, as that draws its random scenarios."""
    entries = data.get("scenarios")
    entries = entries if isinstance(entries, list) else [entries]
    at_most("scenarios", len(entries), SCENARIOS, "scenarios")
    tables = [entry for entry in entries if isinstance(entry, dict)]
    counts = [one[key] for one in tables for key in one if key.startswith("random")]
    at_most("scenarios", len(counts), RANDOM_SETS, "sets of random scenarios")
    total = sum(max(_Draw(count).random, 0) for count in counts)
    at_most("scenarios", total, SCENARIOS, "random scenarios")
    if counts:
        for table in (*tables, data.get("plan")):
            _check_levels(table)


def _check_levels(table: object) -> None:
    if isinstance(table, dict):
        names = table.keys() & {"levels", "doses", "doses_b", "labels"}
        if given := {name: table[name] for name in names}:
            check_shape("levels", TrialPlan(**given).shape)
