"""The options that give a real trial's data."""

from pathlib import Path
from typing import Any

import attrs

import dosefinding
from dosefinding.api.data_options import DataOptions
from dosefinding.api.trial_states import opened
from dosefinding.cli.parsing import Given, flags_of, pick, repeated
from dosefinding.cli.shared import PLAN, design_of, plan_of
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
RECORD = Declared("A trial's record, in place of the design and the plan.", "FILE", Path)
OWN_DESIGN = repeated("The record's design, if it is in a file of your own.", "NAME")


def record_of(given: Given, path: Path) -> "dosefinding.Record":
    """The record in a file. What it fixes cannot be given again."""
    for name in pick(given, *PLAN[1]).keys() - ({"cohorts"} if "because" in given else set()):
        fix = "the record fixes the plan, so leave it out, or change it with record amend"
        raise bad(name, given[name], fix)
    return dosefinding.Record.open(path, design_of(given) if "design" in given else None)


def asked(given: Given, function: str, needs_data: bool = True, **own: Any) -> Any:
    """What a public function says of a real trial, or the record's method of the same name."""
    if "record" not in given:
        plan = plan_of(given)
        trial = required_data(given, plan) if needs_data else data_of(given)
        return getattr(dosefinding, function)(design_of(given), plan, **trial, **own)
    record = record_of(given, given["record"])
    if str(own.pop("seed", record.seed)) != str(record.seed):
        raise bad("seed", given["seed"], f"the record's is {record.seed}; leave it out")
    is_given = needs_data and pick(given, "outcomes", "data", "n", "level")
    trial = required_data(given, record.plan) if is_given else data_of(given)
    return getattr(record, function)(**trial, **own)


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
