"""How much one visitor may ask for."""

import tomllib

from dosefinding import InputError, Study
from dosefinding.core.settings import checked

FILE_BYTES = 1_000_000
MESSAGE_BYTES = 16_000_000
LINE = 4_000
DESIGNS = 8
SCENARIOS = 2_000
INSERTION_SCENARIOS = 100
RANDOM_SETS = 10
LEVELS = 12
PATIENTS = 120
TRIALS = 100_000
ALL_TRIALS = 200_000_000
LONG_RUNS = 2

FILE_SIZE = f"{FILE_BYTES // 10**6} MB"
STUDY_SIZE = (
    f"A comparison has at most {DESIGNS} designs, {SCENARIOS:,} scenarios "
    f"({INSERTION_SCENARIOS} with insertion), {LEVELS} levels, {PATIENTS} patients, {TRIALS:,} "
    f"trials a scenario and {ALL_TRIALS:,} in all. An upload has at most {FILE_SIZE}. "
    "The command line takes larger studies, and the method exact."
)


def at_most(field: str, count: int, limit: int, what: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"That makes {count:,} {what}, and the app's limit is {limit:,}.", field)


def check_study(study: Study) -> None:
    """Refuse a study that is too large, before any of it runs."""
    designs, scenarios = len(study.designs), len(study.scenarios)
    at_most("designs", designs, DESIGNS, "designs")
    at_most("scenarios", scenarios, SCENARIOS, "scenarios")
    if any(design.insertion is not None for design in study.designs):
        at_most("scenarios", scenarios, INSERTION_SCENARIOS, "scenarios with insertion")
    at_most("scenarios", max(len(one.truth) for one in study.scenarios), LEVELS, "levels")
    sizes = (sum(design.schedule(plan)) for design in study.designs for plan in study.groups)
    at_most("cohorts", max(sizes), PATIENTS, "patients")
    at_most("trials", study.trials, TRIALS, "trials a scenario")
    at_most("trials", designs * scenarios * study.trials, ALL_TRIALS, "trials in all")


def check_study_text(text: str) -> None:
    """Refuse a study file whose mere reading would be long, as that draws its random scenarios."""
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError):
        return  # `parse_study` says what is wrong.
    entries = data.get("scenarios")
    entries = entries if isinstance(entries, list) else [entries]
    at_most("scenarios", len(entries), SCENARIOS, "scenarios")
    kinds = {"random", "random_curves", "random_efficacy"}
    drawn = [entry for entry in entries if isinstance(entry, dict) and entry.keys() & kinds]
    at_most("scenarios", len(drawn), RANDOM_SETS, "sets of random scenarios")
    counts = (max(checked(key, one[key], int), 0) for one in drawn for key in one.keys() & kinds)
    at_most("scenarios", sum(counts), SCENARIOS, "random scenarios")
    for table in (*drawn, data.get("plan")):
        if isinstance(table, dict):
            levels = checked("levels", table.get("levels"), int | None) or 0
            doses = checked("doses", table.get("doses"), tuple[float, ...] | None) or ()
            at_most("levels", max(levels, len(doses)), LEVELS, "levels")
