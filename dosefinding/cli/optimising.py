"""The commands that find the best possible design."""

import sys
from pathlib import Path

import dosefinding
from dosefinding.api.optimising import SolverOptions
from dosefinding.cli.comparing import grid_of
from dosefinding.cli.output import OUTPUT, Output
from dosefinding.cli.parsing import Given, command, flags_of, pick, repeated
from dosefinding.cli.scenarios import SCENARIOS, scenarios_of
from dosefinding.cli.shared import PLAN, TIMING, outcomes_of, plan_of
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.options import Declared
from dosefinding.designs.lookup import split_settings
from dosefinding.designs.saved import refuse_as_code
from dosefinding.output.atomic import refuse_existing

_SOLVER = flags_of(SolverOptions) | {
    "weight": repeated("A weight on pca, overdosed, rod or selected_overdose: rod=0.4.", "SETTING"),
    "scenario_weights": Declared("One for each scenario, with commas.", "LIST"),
}
_SECTIONS = PLAN, SCENARIOS, TIMING, ("Solving", _SOLVER), OUTPUT


def _problem(given: Given) -> Given:
    """The arguments that `optimal` and `frontier` share."""
    plan, options = plan_of(given), pick(given, *_SOLVER)
    options |= {"scenarios": scenarios_of(given, plan), "outcomes": outcomes_of(given)}
    typed, held_out = options.pop("weight", ()), options.get("held_out", ())
    for text in typed:
        if not all(part.strip() for part in text.partition("=")):
            raise bad("weight", text, "give a metric and its weight, as in overdosed=0.4")
    weights = split_settings(",".join(typed))
    options["weights"] = {name.lower().replace("-", "_"): one for name, one in weights.items()}
    if len(held_out) == 1 and held_out[0].isdecimal():
        options["held_out"] = int(held_out[0])
    return {"plan": plan, **options}


@command(*_SECTIONS, out=Declared("Save the design, for --design FILE.", "FILE", Path))
def optimal(given: Given) -> None:
    """Find the best possible design for a plan and scenarios.

    Example: dosefinding optimal --target 0.3 --levels 5 --random 10000 \\
      --weight overdosed=0.4
    """
    output, out = Output(given), given.get("out")
    if out is not None:
        refuse_as_code(out)
        refuse_existing(out, output.overwrite)
        if output.plot is not None and out.resolve() == output.plot.resolve():
            raise InputError(f"out and plot are both {out}: give each its own file.", "out")
    result = dosefinding.optimal(**_problem(given))
    output.show(result)
    if out is not None:
        print(f"Saved {result.save(out, overwrite=output.overwrite)}", file=sys.stderr)
    output.draw(("frontier", result))


@command(*_SECTIONS, vary=repeated("The weights to try: overdosed=0:1:0.2.", "SETTING"))
def frontier(given: Given) -> None:
    """Trace the best accuracy at each risk, and place designs on it.

    Example: dosefinding frontier --target 0.3 --levels 5 --random 5000 \\
      --design boin --plot f.png
    """
    output, vary = Output(given), grid_of(given["vary"]) if "vary" in given else None
    result = dosefinding.frontier(vary=vary, **_problem(given))
    output.show(result)
    output.draw(("frontier", result))
