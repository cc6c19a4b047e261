"""The options that give a real trial's data."""

from pathlib import Path
from typing import Any

import attrs

import dosefinding
from dosefinding.api.data_options import DataOptions
from dosefinding.api.records import opened
from dosefinding.cli.parsing import Given, flags_of, pick
from dosefinding.conduct.history.counts import Counts
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.options import Declared
from dosefinding.core.planning.plan import TrialPlan

_SOURCES = {
    "outcomes": Declared('The trial so far, such as "1NNN 2NTN".', "TEXT"),
    "data": Declared("Or a patient file: text, workbook or SAS.", "FILE", Path),
    "n": Declared("Or the patients at each level.", "LIST"),
    "y": Declared("The DLTs at each level.", "LIST"),
    "responses": Declared("The responses at each level.", "LIST"),
    "both": Declared("Those with a DLT and a response.", "LIST"),
}
DATA = "The trial so far", _SOURCES | flags_of(DataOptions)
LEVEL = Declared("With counts, the latest cohort's level.", "LEVEL")
LOTS = Declared("Draws among the design's options, if it has several.", "N")


def data_of(given: Given) -> Given:
    """A real trial, as keyword arguments of `next_dose`. `data` is None if none is given."""
    if len(named := pick(given, "outcomes", "data", "n")) > 1:
        raise InputError(f"--{' and --'.join(named)} both give the trial: keep one.", "data")
    if ("n" in given) != ("y" in given):
        missing = "y" if "n" in given else "n"
        raise InputError(f"{missing} is missing: counts need both --n and --y.", missing)
    data, counts = given.get("data", given.get("outcomes")), pick(given, "responses", "both")
    if "n" in given:
        data = Counts(given["n"], given["y"], **counts)
    elif counts:
        raise bad("responses", next(iter(counts.values())), "give --n and --y too, or leave it out")
    options = pick(given, *flags_of(DataOptions))
    return {"data": opened(data, DataOptions(**options)), **options}


def required_data(given: Given, plan: TrialPlan) -> Given:
    """The same, with its level. A forgotten option must not read as a trial not yet begun."""
    trial = data_of(given)
    data: Any = trial["data"]
    if data is None:
        raise InputError(
            'data is missing: give --outcomes "1NNN 2NTN", or --data FILE, or --n and --y. '
            'For a trial not yet begun, give --outcomes "".',
            "data",
        )
    if "level" not in given:
        return trial
    if isinstance(data, dosefinding.PatientFile):
        data.level = given["level"]
    elif isinstance(data, Counts):
        trial["data"] = attrs.evolve(data, level=plan.level_of("level", given["level"]))
    else:
        raise bad("level", given["level"], "the history gives the current level; leave it out")
    return trial
