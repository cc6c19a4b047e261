"""The commands that write documents."""

import functools
from pathlib import Path
from typing import Annotated, Any

import attrs

import dosefinding
from dosefinding.cli.conducting import Level, _with_level
from dosefinding.cli.options import (
    OneDesign,
    Overwrite,
    engine_options,
    one_design,
    option,
    outcome_options,
    plan_options,
    scenario_options,
    with_groups,
)
from dosefinding.cli.trial_options import data_options
from dosefinding.core.errors import bad
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.documents.document import Document, is_word
from dosefinding.output.atomic import refuse_existing


@attrs.frozen
class _Destination:
    path: Path
    overwrite: bool

    def write(self, document: Document) -> None:
        print(document.save(self.path, overwrite=self.overwrite))


def _file_options(
    out: Annotated[Path, option("The file to write: .docx for Word, or .html.", "FILE")],
    overwrite: Overwrite = False,
) -> _Destination:
    """The file, checked before any work is done."""
    is_word(out)
    refuse_existing(out, overwrite)
    return _Destination(out, overwrite)


@functools.wraps(outcome_options)
def _timing_options(**given: Any) -> dict[str, Any]:
    """A protocol states its window even if no figure depends on it, so that may come alone."""
    timed = any(value is not None for name, value in given.items() if name != "window")
    return {"window": given["window"], "outcomes": outcome_options(**given) if timed else None}


def _named(truths: list[Any], names: list[str]) -> list[Any]:
    typed = sum(isinstance(one, Scenario) for one in truths)
    if len(names) != typed:
        raise bad("scenario_name", names, f"give one for each --truth, of which there are {typed}")
    left = iter(names)
    return [attrs.evolve(s, name=next(left)) if isinstance(s, Scenario) else s for s in truths]


@with_groups(
    file=_file_options,
    plan=plan_options,
    truths=scenario_options,
    timing=_timing_options,
    engine=engine_options,
)
def protocol(
    design: OneDesign,
    file: _Destination,
    plan: TrialPlan,
    truths: list[Any] | None,
    timing: dict[str, Any],
    engine: dict[str, Any],
    scenario_name: Annotated[list[str] | None, option("A name for each --truth.", "TEXT")] = None,
) -> None:
    """Write a protocol's design section, in Word or HTML.

    Example: dosefinding protocol --design boin --target 0.3 --doses "10,20,40 mg"
    --window "28 days" --truth 0.1,0.3,0.5 --out design.docx
    """
    truths = _named(truths or [], scenario_name) if scenario_name else truths
    file.write(dosefinding.protocol(one_design(design), plan, truths, **timing, **engine))


@with_groups(file=_file_options, plan=plan_options, so_far=data_options)
def review(
    design: OneDesign,
    file: _Destination,
    plan: TrialPlan,
    so_far: dict[str, Any],
    level: Level = None,
    seed: Annotated[str | None, option("Draws among the design's options, if any.", "N")] = None,
) -> None:
    """Write a paper for a dose-escalation meeting, in Word or HTML.

    Example: dosefinding review --design boin --target 0.3 --levels 5 --outcomes "1NNN 2NTN"
    --out review.docx
    """
    so_far = _with_level(so_far, level, plan) | {"seed": seed}
    file.write(dosefinding.review(one_design(design), plan, **so_far))
