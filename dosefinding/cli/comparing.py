"""The commands that compare designs."""

import sys
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import dosefinding
from dosefinding.api.sweeping import MAX_POINTS, SweepOptions
from dosefinding.cli.output import DETAIL, OUTPUT, Output
from dosefinding.cli.parsing import Given, command, flags_of, pick, repeated, required
from dosefinding.cli.scenarios import SCENARIOS, scenarios_of
from dosefinding.cli.shared import (
    DESIGN,
    ENGINE,
    PLAN,
    TIMING,
    designs_of,
    engine_of,
    outcomes_of,
    plan_of,
)
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.options import Declared
from dosefinding.output.atomic import refuse_existing, write_whole
from dosefinding.output.text import spreadsheet_text
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import headline

_EACH_TRIAL = Declared("Also save a row for each trial or end state, as CSV.", "FILE", Path)


@command(
    PLAN, SCENARIOS, TIMING, ENGINE, OUTPUT, design=DESIGN, detail=DETAIL, each_trial=_EACH_TRIAL
)
def compare(given: Given) -> None:
    """Compare designs, exactly or by simulation.

    Example: dosefinding compare --design keyboard --design skbd \\
      --scenarios yan2017
    """
    output, file = Output(given), given.get("each_trial")
    if file is not None:
        if file.suffix.lower() != ".csv":
            raise bad("each_trial", str(file), "give a name that ends in .csv")
        refuse_existing(file, output.overwrite, "each_trial")
    result = dosefinding.compare(**_study(given), keep_trials=file is not None)
    if file is not None:
        write_whole(file, _trials_csv(result), output.overwrite)
    for note in result.notes if output.format in ("json", "csv") else ():
        print(f"Note: {note}", file=sys.stderr)
    output.show(result.in_detail() if "detail" in given else result)
    if len(result.scenarios) > 1:
        output.draw(("metric_by_scenario", result, headline(result)[0]))
    elif "efficacy" in result.results[0]:
        output.draw(("dose_response", result), ("by_dose", result), size=(7, 7.5))
    else:
        output.draw(("by_dose", result))


def _trials_csv(result: Comparison) -> str:
    frame = result.each_trial()
    for name in ("design", "scenario"):
        frame[name] = frame[name].map(spreadsheet_text)
    frame.columns = frame.columns.map(spreadsheet_text)
    return frame.to_csv(index=False, lineterminator="\n", float_format="%.15g")


def _study(given: Given) -> Given:
    """The arguments that `compare` and `sweep` share."""
    designs, plan = designs_of(given), plan_of(given)
    study = {"designs": designs, "plan": plan, "scenarios": scenarios_of(given, plan)}
    return {**study, "outcomes": outcomes_of(given), **engine_of(given)}


_VARY = repeated("Values to try: k_lower=0.1,0.2 or cohorts=6:16:2.", "SETTING")
_SEARCH = "Searching", flags_of(SweepOptions)


@command(_SEARCH, PLAN, SCENARIOS, TIMING, ENGINE, OUTPUT, design=DESIGN, vary=_VARY)
def sweep(given: Given) -> None:
    """Try a grid of settings, and mark the best trade-offs.

    Example: dosefinding sweep --design skbd --scenarios yan2017 \\
      --vary cohorts=8:14 --goal 60
    """
    output, search = Output(given), pick(given, *_SEARCH[1])
    if "goal" in search:
        search["goal"] = search["goal"].rstrip("%")
    grid = grid_of(required(given, "vary", "--vary cohorts=8:14"))
    result = dosefinding.sweep(grid=grid, **_study(given), **search)
    output.show(result)
    output.draw(("sweep_front", result))


def grid_of(vary: list[str]) -> dict[str, list[Any]]:
    """The values to try, by the name of each setting that `--vary` gives."""
    grid: dict[str, list[Any]] = {}
    for text in vary:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not (name and equals and values) or "=" in values:
            raise bad("vary", text, "give one setting and its values, as in k_lower=0.1,0.2")
        if name in grid:
            raise InputError(f"The setting {name!r} is varied twice: keep one.", name)
        grid[name] = [value for part in values.split(",") for value in _values(name, part.strip())]
    return grid


def _values(name: str, text: str) -> list[Any]:
    """One value, or a range `first:last:step` that includes its ends."""
    if name.lower() == "start" and "." in text:
        return [text]  # A cell, such as 2.3.
    try:
        numbers = [Decimal(part) for part in text.split(":")]
    except InvalidOperation:
        return [text]
    if not all(number.is_finite() and abs(number.adjusted()) < 100 for number in numbers):
        return [text]
    if len(numbers) > 1:
        first, last, step = (*numbers, Decimal(1))[:3]
        if len(numbers) > 3 or step <= 0 or not 0 <= (last - first) / step < MAX_POINTS:
            raise bad(
                name, text, f"write first:last:step, rising, with at most {MAX_POINTS:,} values"
            )
        numbers = [first + step * index for index in range(int((last - first) / step) + 1)]
    return [int(number) if number == int(number) else float(number) for number in numbers]
