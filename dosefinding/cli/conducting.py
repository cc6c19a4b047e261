"""The commands that plan and run a trial."""

import sys
from typing import Annotated, Any

import attrs

import dosefinding
from dosefinding.cli.options import (
    Designs,
    OneDesign,
    Seed,
    flag,
    one_design,
    option,
    outcome_options,
    plan_options,
    with_groups,
)
from dosefinding.cli.output import Output, output_options
from dosefinding.cli.trial_listing import TrialListing
from dosefinding.cli.trial_options import data_options
from dosefinding.conduct.counts import Counts
from dosefinding.core.errors import InputError, bad, recorded_warnings
from dosefinding.core.inputs.settings import checked
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.output.text import page_text

_trial_options = with_groups(output=output_options, plan=plan_options, so_far=data_options)
Level = Annotated[str | None, option("With counts, the latest cohort's level.", "LEVEL")]


def _with_level(so_far: dict[str, Any], level: str | None, plan: TrialPlan) -> dict[str, Any]:
    """The trial. It must be given: a forgotten option must not read as a trial not yet begun."""
    if so_far["data"] is None:
        raise InputError(
            'data is missing: give --outcomes "1NNN 2NTN", or --data FILE, or --n and --y. '
            'For a trial not yet begun, give --outcomes "".',
            "data",
        )
    if level is None:
        return so_far
    if isinstance(so_far["data"], dosefinding.PatientFile):
        so_far["data"].level = level
        return so_far
    if not isinstance(so_far["data"], Counts):
        raise bad("level", level, "the history gives the current level; leave it out")
    return so_far | {"data": attrs.evolve(so_far["data"], level=plan.level_of("level", level))}


@_trial_options
def table(
    design: OneDesign,
    output: Output,
    plan: TrialPlan,
    so_far: dict[str, Any],
    level: Annotated[str | None, option("The level that the table is for.", "LEVEL")] = None,
    max_n: Annotated[str, option("The most patients at the dose.", "N")] = "18",
    from_current: Annotated[bool, flag("--from-current", "Start at the level's counts.")] = False,
    part: Annotated[
        str, option("For CSV: boundaries, grid, follow-up or own.", "PART")
    ] = "boundaries",
) -> None:
    """Print a design's decision table.

    Example: dosefinding table --design boin --target 0.3 --max-n 18
    """
    sizes: dict[str, Any] = {"max_n": max_n, "level": level, "from_current": from_current}
    result = dosefinding.decision_table(one_design(design), plan, **sizes, **so_far)
    text = result.to_csv(part)  # type: ignore[arg-type]
    output.draw(lambda plots, figure: plots.decision_grid(result, ax=figure.subplots()), (7, 5.5))
    if output.format == "csv":
        for note in result.notes:
            print(f"Note: {note}", file=sys.stderr)
        print(text, end="")
    else:
        output.show(result)


@_trial_options
def next_dose(
    design: OneDesign,
    output: Output,
    plan: TrialPlan,
    so_far: dict[str, Any],
    level: Level = None,
    seed: Annotated[str | None, option("Draws among the design's options, if any.", "N")] = None,
) -> None:
    """Give the next dose, and the reason for it.

    Example: dosefinding next --design boin --target 0.3 --levels 5 --outcomes "1NNN 2NTN"
    """
    so_far = _with_level(so_far, level, plan) | {"seed": seed}
    result = dosefinding.next_dose(one_design(design), plan, **so_far)
    output.draw_advice(result)
    output.show(result)


@_trial_options
def select(
    design: OneDesign, output: Output, plan: TrialPlan, so_far: dict[str, Any], level: Level = None
) -> None:
    """Select the MTD, or the optimal dose, of a finished trial.

    Example: dosefinding select --design boin --target 0.3 --n 3,6,15,6,0 --y 0,1,4,3,0
    """
    result = dosefinding.select_mtd(one_design(design), plan, **_with_level(so_far, level, plan))
    output.draw(lambda plots, figure: plots.estimates(result, ax=figure.subplots()))
    output.show(result)


@_trial_options
def paths(
    design: OneDesign,
    output: Output,
    plan: TrialPlan,
    so_far: dict[str, Any],
    level: Level = None,
    depth: Annotated[str, option("How many cohorts to look ahead.", "N")] = "2",
    tree: Annotated[bool, flag("--tree", "Print a tree in place of the table.")] = False,
) -> None:
    """List every outcome of the next cohorts, and where it leads.

    Example: dosefinding paths --design skbd --target 0.3 --levels 5 --outcomes 1NNN --tree
    """
    if tree and output.format != "table":
        raise bad("format", output.format, "a tree is plain text; leave out --tree or --format")
    so_far = _with_level(
        so_far | {"data": "" if so_far["data"] is None else so_far["data"]}, level, plan
    )
    result = dosefinding.dose_paths(
        one_design(design), plan, depth=checked("depth", depth, int), **so_far
    )
    if output.plot is not None:
        from dosefinding.plots import tree_size

        size = tree_size(result)
        output.draw(lambda plots, figure: plots.path_tree(result, ax=figure.subplots()), size)
    output.show(f"{result.tree()}\n\n{page_text(result._closing()[-1:])}" if tree else result)


@_trial_options
def trial(
    designs: Designs,
    output: Output,
    plan: TrialPlan,
    so_far: dict[str, Any],
    truth: Annotated[str | None, option("Simulate under these true rates.", "LIST")] = None,
    efficacy: Annotated[str | None, option("And these response rates.", "LIST")] = None,
    accrual: Annotated[
        str | None, option("With --window, arrivals per unit of time.", "RATE")
    ] = None,
    not_evaluable: Annotated[str, option("A simulated patient's chance of it.", "CHANCE")] = "0",
    seed: Seed = "0",
) -> None:
    """Show one trial, real or simulated, patient by patient.

    Simulated designs meet the same patients. Example: dosefinding trial --design keyboard
    --design skbd --target 0.3 --truth 0.05,0.15,0.3,0.45 --plot trial.png
    """
    if (truth is None) == (so_far["data"] is None) or isinstance(so_far["data"], Counts):
        raise InputError("Give one of --truth, to simulate, and --outcomes or --data.", "truth")
    read = None
    with recorded_warnings() as warnings:
        if truth is None:
            advice = [dosefinding.next_dose(design, plan, **so_far) for design in designs]
            records, read = [one.trial for one in advice], advice[0].read
        else:
            given: dict[str, Any] = {"truth": truth, "efficacy": efficacy}
            rates = dosefinding.Scenario(**given)
            how: dict[str, Any] = {
                "seed": checked("seed", seed, int),
                "outcomes": outcome_options(so_far["window"], accrual),
                "not_evaluable": checked("not_evaluable", not_evaluable, float),
            }
            records = [dosefinding.simulate_trial(one, plan, rates, **how) for one in designs]

    def side_by_side(plots: Any, figure: Any) -> None:
        for record, ax in zip(
            records, figure.subplots(1, len(records), squeeze=False)[0], strict=True
        ):
            plots.trial(record, ax=ax)

    output.draw(side_by_side, (5.5 * len(records), 3.6))
    output.show(TrialListing(records, read, tuple(warnings)))
