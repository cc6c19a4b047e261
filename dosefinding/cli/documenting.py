"""The commands that write documents."""

from pathlib import Path
from typing import Any

import attrs

import dosefinding
from dosefinding.cli.output import OVERWRITE
from dosefinding.cli.parsing import Given, command, pick, repeated, required
from dosefinding.cli.scenarios import SCENARIOS, scenarios_of
from dosefinding.cli.shared import (
    DESIGN,
    ENGINE,
    PLAN,
    TIMING,
    design_of,
    engine_of,
    outcomes_of,
    plan_of,
)
from dosefinding.cli.trial_data import DATA, LEVEL, LOTS, OWN_DESIGN, RECORD, asked, record_of
from dosefinding.core.errors import bad
from dosefinding.core.inputs.options import Declared
from dosefinding.core.planning.scenario import Scenario
from dosefinding.documents.document import is_word
from dosefinding.output.atomic import refuse_existing
from dosefinding.record.terms import WINDOWS

_OUT = Declared("The file to write: .docx for Word, or .html.", "FILE", Path)
_FILE = "Output", {"out": _OUT, "overwrite": OVERWRITE}
_NAMES = repeated("A name for each --truth.", "TEXT")


def _destination(given: Given) -> Path:
    """The file, checked before any work is done."""
    out: Path = required(given, "out", "--out document.docx")
    is_word(out)
    refuse_existing(out, "overwrite" in given)
    return out


def _named(truths: list[Any], names: list[str]) -> list[Any]:
    typed = sum(isinstance(one, Scenario) for one in truths)
    if len(names) != typed:
        raise bad("scenario_name", names, f"give one for each --truth, of which there are {typed}")
    left = iter(names)
    return [attrs.evolve(s, name=next(left)) if isinstance(s, Scenario) else s for s in truths]


@command(PLAN, SCENARIOS, TIMING, ENGINE, _FILE, design=DESIGN, record=RECORD, scenario_name=_NAMES)
def protocol(given: Given) -> None:
    """Write a protocol's design section, in Word or HTML.

    Example: dosefinding protocol --design boin --target 0.3 --doses "10,20,40 mg" \\
      --window "28 days" --truth 0.1,0.3,0.5 --out design.docx
    """
    out = _destination(given)
    record = record_of(given, given["record"]) if "record" in given else None
    plan = plan_of(given) if record is None else record.plan
    truths, options = scenarios_of(given, plan), engine_of(given) | pick(given, *WINDOWS)
    if "scenario_name" in given:
        truths = _named(truths or [], given["scenario_name"])
    # A protocol states its windows even if no figure depends on them, so those may come alone.
    if pick(given, *TIMING[1]).keys() - set(WINDOWS):
        fixed = pick(record.reading, *WINDOWS) if record and "outcome_model" not in given else {}
        options["outcomes"] = outcomes_of(fixed | given)
    if record is None:
        document = dosefinding.protocol(design_of(given), plan, truths, **options)
    else:
        document = record.protocol(truths, **options)
    print(document.save(out, overwrite="overwrite" in given))


@command(PLAN, DATA, _FILE, design=DESIGN, record=RECORD, level=LEVEL, seed=LOTS)
def review(given: Given) -> None:
    """Write a paper for a dose-escalation meeting, in Word or HTML.

    Example: dosefinding review --design boin --target 0.3 --levels 5 \\
      --outcomes "1NNN 2NTN" --out review.docx
    """
    out = _destination(given)
    document = asked(given, "review", **pick(given, "seed"))
    print(document.save(out, overwrite="overwrite" in given))


@command(DATA, _FILE, record=Declared("The trial's record.", "FILE", Path), design=OWN_DESIGN)
def final(given: Given) -> None:
    """Write the study report's dose-finding section from a record.

    Without data, the patients are those of the last meeting.

    Example: dosefinding final --record trial.toml --out report.docx
    """
    required(given, "record", "--record trial.toml")
    out = _destination(given)
    print(asked(given, "final").save(out, overwrite="overwrite" in given))
