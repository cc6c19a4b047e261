"""The commands that keep a trial's record."""

from pathlib import Path

import dosefinding
from dosefinding.api.data_options import DataOptions
from dosefinding.cli.output import OUTPUT, TEXT, Output
from dosefinding.cli.parsing import Given, command, flags_of, pick, repeated, required, switch
from dosefinding.cli.shared import DESIGN, PLAN, design_of, plan_of
from dosefinding.cli.trial_data import DATA, OWN_DESIGN, record_of, required_data
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.options import Declared
from dosefinding.designs.lookup import split_settings
from dosefinding.output.text import page_text

_FILE = Declared("The record, such as trial.toml.", "FILE")
_DATE = Declared("The day of this entry, such as 2026-03-01. Default: today.", "DATE")
_READING = {name: one for name, one in flags_of(DataOptions).items() if name not in ("on", "looks")}
_SEED = Declared("What lots and blocks are drawn from. By default one is drawn.", "N")


def _path(given: Given) -> Path:
    return Path(required(given, "file", "trial.toml"))


@command(
    PLAN,
    ("Reading the patients", _READING),
    TEXT,
    argument="file",
    file=_FILE,
    design=DESIGN,
    seed=_SEED,
    date=_DATE,
)
def new(given: Given) -> None:
    """Open a trial's record, which fixes its design and plan.

    Example: dosefinding record new trial.toml --design skbd --target 0.3 \\
      --doses "10,20,40,80 mg" --cohorts 10 --window "28 days"
    """
    output, path = Output(given), _path(given)
    options = pick(given, "seed", "date", *_READING)
    output.show(dosefinding.Record.new(path, design_of(given), plan_of(given), **options))


@command(
    DATA,
    OUTPUT,
    argument="file",
    file=_FILE,
    give=Declared("The committee's own decision: a level, a dose as @40, wait or stop.", "LEVEL"),
    because=Declared("Its reason, which an override must have.", "TEXT"),
    date=Declared("The day of the meeting. Default: that of --on, or else today.", "DATE"),
    design=OWN_DESIGN,
)
def decide(given: Given) -> None:
    """Add a meeting to a record, and print its advice.

    Example: dosefinding record decide trial.toml --data patients.csv --on 2026-03-01
    """
    output, record = Output(given), record_of(given, _path(given))
    trial = required_data(given, record.plan) | pick(given, "give", "because", "date")
    if output.plot is not None:  # A picture that cannot be drawn must not leave a meeting behind.
        output.draw_advice(record.next_dose(**required_data(given, record.plan)))
    output.show(record.decide(**trial))


_CHANGES = {
    "add_dose": Declared("A dose to add.", "DOSE"),
    "add_dose_b": Declared("A dose of a second drug to add.", "DOSE"),
    "label": Declared("The added level's name. Default: 3a for one between 3 and 4.", "TEXT"),
    "reopen": Declared("A level, or a dose as @40, that a meeting closed.", "LEVEL"),
    "cohorts": Declared("The new number of cohorts.", "N"),
    "reconvene": switch("Let the committee decide again on the last meeting's data."),
}


@command(
    ("The changes", _CHANGES | {"set": repeated("A setting's new value.", "KEY=VALUE")}),
    TEXT,
    argument="file",
    file=_FILE,
    because=Declared("The reason for the amendment.", "TEXT"),
    date=_DATE,
    design=OWN_DESIGN,
)
def amend(given: Given) -> None:
    """Amend a record, from the next meeting on.

    Example: dosefinding record amend trial.toml --add-dose 60 \\
      --because "An intermediate dose was agreed."
    """
    output, record = Output(given), record_of(given, _path(given))
    settings: dict[str, str] = {}
    for text in given.get("set", ()):
        name, _, value = text.partition("=")
        is_of_reading = name.strip().replace("-", "_") in _READING and value
        for key, one in ({name: value} if is_of_reading else split_settings(text)).items():
            if settings.setdefault(key, one) != one:
                raise InputError(f"The setting {key!r} is given twice: keep one.", key)
    because = required(given, "because", '--because "An intermediate dose was agreed."')
    amendment = record.amend(because, settings=settings, **pick(given, "date", *_CHANGES))
    said = [*amendment.changes, f"This is recorded as amendment {amendment.number}."]
    output.show(page_text([" ".join(said)]) if output.format == "table" else record)


@command(TEXT, argument="file", file=_FILE, design=OWN_DESIGN)
def show(given: Given) -> None:
    """Check a record, and list its decisions and amendments.

    Example: dosefinding record show trial.toml
    """
    Output(given).show(record_of(given, _path(given)))
