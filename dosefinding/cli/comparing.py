"""The commands that compare designs."""

import sys
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import dosefinding
from dosefinding.api.sweeping import MAX_POINTS
from dosefinding.cli.options import (
    Designs,
    engine_options,
    option,
    outcome_options,
    plan_options,
    scenario_options,
    with_groups,
)
from dosefinding.cli.output import Output, output_options
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.settings import checked
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import headline

_study_options = with_groups(
    output=output_options,
    plan=plan_options,
    truths=scenario_options,
    model=outcome_options,
    engine=engine_options,
)


@_study_options
def compare(
    designs: Designs,
    output: Output,
    plan: TrialPlan,
    truths: list[Any] | None,
    model: OutcomeModel | None,
    engine: dict[str, Any],
) -> None:
    """Compare designs, exactly or by simulation.

    Example: dosefinding compare --design keyboard --design skbd --scenarios yan2017
    """
    result = dosefinding.compare(designs, plan, truths, outcomes=model, **engine)
    for note in result.notes if output.format in ("json", "csv") else ():
        print(f"Note: {note}", file=sys.stderr)
    output.show(result)
    output.draw(lambda plots, figure: _picture(result, plots, figure), _size(result))


def _has_responses(result: Comparison) -> bool:
    return len(result.scenarios) == 1 and "efficacy" in result.results[0]


def _size(result: Comparison) -> tuple[float, float]:
    return (7, 7.5 if _has_responses(result) else 4)


def _picture(result: Comparison, plots: Any, figure: Any) -> None:
    """One scenario by dose, or the chief figure of several."""
    if _has_responses(result):
        top, bottom = figure.subplots(2)
        plots.dose_response(result, ax=top)
        plots.by_dose(result, ax=bottom)
    elif len(result.scenarios) == 1:
        plots.by_dose(result, ax=figure.subplots())
    else:
        plots.metric_by_scenario(result, headline(result)[0], ax=figure.subplots())


@_study_options
def sweep(
    designs: Designs,
    vary: Annotated[
        list[str], option("Values to try: k_lower=0.1,0.2 or cohorts=6:16:2. Repeat it.", "SETTING")
    ],
    output: Output,
    plan: TrialPlan,
    truths: list[Any] | None,
    model: OutcomeModel | None,
    engine: dict[str, Any],
    accuracy: Annotated[str, option("The metric that is better higher.", "NAME")] = "pcs",
    safety: Annotated[str, option("The metric that is better lower.", "NAME")] = "overdosed",
    goal: Annotated[str | None, option("Find the least size with this accuracy.", "VALUE")] = None,
    require: Annotated[
        list[str] | None,
        option('A limit on a mean, "overdosed<=15", or "worst:pcs>=40". Repeat it.', "LIMIT"),
    ] = None,
) -> None:
    """Try a grid of settings, and mark the best trade-offs.

    Example: dosefinding sweep --design skbd --scenarios yan2017 --vary cohorts=8:14 --goal 60
    """
    result = dosefinding.sweep(
        designs,
        grid_of(vary),
        plan,
        truths,
        accuracy=accuracy,
        safety=safety,
        goal=checked("goal", goal and goal.rstrip("%"), float | None),
        require=require or (),
        outcomes=model,
        **engine,
    )
    output.show(result)
    output.draw(lambda plots, figure: plots.sweep_front(result, ax=figure.subplots()))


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
