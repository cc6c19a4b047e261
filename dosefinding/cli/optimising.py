"""The commands that find the best possible design."""

import sys
from pathlib import Path
from typing import Annotated, Any

import dosefinding
from dosefinding.cli.comparing import grid_of
from dosefinding.cli.options import (
    Seed,
    option,
    outcome_options,
    plan_options,
    scenario_options,
    with_groups,
)
from dosefinding.cli.output import Output, output_options
from dosefinding.core.errors import InputError, bad
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.lookup import split_settings
from dosefinding.designs.saved import refuse_as_code
from dosefinding.output.atomic import refuse_existing


def _solver_options(
    model: OutcomeModel | None,
    moves: Annotated[str, option("stepwise, or free for a bound.", "KIND")] = "stepwise",
    weight: Annotated[
        list[str] | None,
        option("Of pca, overdosed, rod or selected_overdose: overdosed=0.4. Repeat it.", "SETTING"),
    ] = None,
    scenario_weights: Annotated[str | None, option("One for each scenario.", "LIST")] = None,
    held_out: Annotated[
        list[str] | None,
        option("A set or a file to judge on, or a number of random scenarios: 2000.", "NAME"),
    ] = None,
    designs: Annotated[
        list[str] | None, option("A design to show beside it. Repeat it.", "NAME", "--design")
    ] = None,
    margin: Annotated[
        str, option("Rates further above the target are overdoses.", "RATE")
    ] = "0.05",
    seed: Seed = "0",
) -> dict[str, Any]:
    """The keyword arguments that `optimal` and `frontier` share."""
    for text in weight or ():
        if not all(part.strip() for part in text.partition("=")):
            raise bad("weight", text, "give a metric and its weight, as in overdosed=0.4")
    weights = split_settings(",".join(weight or ()))
    is_count = held_out is not None and len(held_out) == 1 and held_out[0].isdecimal()
    return {
        "moves": moves,
        "weights": {name.lower().replace("-", "_"): value for name, value in weights.items()},
        "scenario_weights": scenario_weights,
        "held_out": int(held_out[0]) if held_out and is_count else held_out,
        "designs": designs or (),
        "outcomes": model,
        "margin": margin,
        "seed": seed,
    }


_options = with_groups(
    output=output_options,
    plan=plan_options,
    truths=scenario_options,
    model=outcome_options,
    solver=_solver_options,
)


@_options
def optimal(
    output: Output,
    plan: TrialPlan,
    truths: list[Any] | None,
    solver: dict[str, Any],
    out: Annotated[Path | None, option("Save the design, for --design FILE.", "FILE")] = None,
) -> None:
    """Find the best possible design for a plan and scenarios.

    Example: dosefinding optimal --target 0.3 --levels 5 --random 10000 --weight overdosed=0.4
    """
    if out is not None:
        refuse_as_code(out)
        refuse_existing(out, output.overwrite)
        if output.plot is not None and out.resolve() == output.plot.resolve():
            raise InputError(f"out and plot are both {out}: give each its own file.", "out")
    result = dosefinding.optimal(plan, truths, **solver)
    output.show(result)
    if out is not None:
        print(f"Saved {result.save(out, overwrite=output.overwrite)}", file=sys.stderr)
    output.draw(lambda plots, figure: plots.frontier(result, ax=figure.subplots()))


@_options
def frontier(
    output: Output,
    plan: TrialPlan,
    truths: list[Any] | None,
    solver: dict[str, Any],
    vary: Annotated[
        list[str] | None, option("The weights to try: overdosed=0:1:0.2.", "SETTING")
    ] = None,
) -> None:
    """Trace the best accuracy at each risk, and place designs on it.

    Example: dosefinding frontier --target 0.3 --levels 5 --random 5000 --design boin --plot f.png
    """
    result = dosefinding.frontier(plan, truths, vary=grid_of(vary) if vary else None, **solver)
    output.show(result)
    output.draw(lambda plots, figure: plots.frontier(result, ax=figure.subplots()))
