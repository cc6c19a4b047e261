"""The commands that plan and run a trial."""

import sys

import dosefinding
from dosefinding.cli.output import OUTPUT, Output
from dosefinding.cli.parsing import Given, command, flags_of, pick, switch
from dosefinding.cli.shared import DESIGN, PLAN, designs_of, outcomes_of, plan_of
from dosefinding.cli.trial_data import DATA, LEVEL, LOTS, RECORD, asked, data_of
from dosefinding.cli.trial_listing import trial_listing
from dosefinding.conduct.history.counts import Counts
from dosefinding.core.errors import InputError, bad, recorded_warnings
from dosefinding.core.inputs.options import Declared
from dosefinding.output.text import page_text
from dosefinding.studies.options import StudyOptions


@command(
    PLAN,
    DATA,
    OUTPUT,
    design=DESIGN,
    record=RECORD,
    level=Declared("The level that the table is for.", "LEVEL"),
    max_n=Declared("The most patients at the dose.", "N", default=18),
    from_current=switch("Start at the level's counts."),
    part=Declared("For CSV: boundaries (the default), grid, follow-up or own.", "PART"),
)
def table(given: Given) -> None:
    """Print a design's decision table.

    Example: dosefinding table --design boin --target 0.3 --max-n 18
    """
    output, sizes = Output(given), pick(given, "max_n", "level", "from_current")
    result = asked(given, "decision_table", needs_data=False, **sizes)
    text = result.to_csv(**pick(given, "part"))
    output.draw(("decision_grid", result), size=(7, 5.5))
    if output.format == "csv":
        for note in result.notes:
            print(f"Note: {note}", file=sys.stderr)
        print(text, end="")
    else:
        output.show(result)


@command(PLAN, DATA, OUTPUT, design=DESIGN, record=RECORD, level=LEVEL, seed=LOTS)
def next_dose(given: Given) -> None:
    """Give the next dose, and the reason for it.

    Example: dosefinding next --design boin --target 0.3 --levels 5 \\
      --outcomes "1NNN 2NTN"
    """
    output = Output(given)
    result = asked(given, "next_dose", **pick(given, "seed"))
    output.draw_advice(result)
    output.show(result)


@command(PLAN, DATA, OUTPUT, design=DESIGN, record=RECORD, level=LEVEL)
def select(given: Given) -> None:
    """Select the MTD, or the optimal dose, of a finished trial.

    Example: dosefinding select --design boin --target 0.3 \\
      --n 3,6,15,6,0 --y 0,1,4,3,0
    """
    output = Output(given)
    result = asked(given, "select_mtd")
    output.draw(("estimates", result))
    output.show(result)


_DEPTH = Declared("How many cohorts to look ahead.", "N", default=2)
_TREE = switch("Print a tree in place of the table.")


@command(PLAN, DATA, OUTPUT, design=DESIGN, record=RECORD, level=LEVEL, depth=_DEPTH, tree=_TREE)
def paths(given: Given) -> None:
    """List every outcome of the next cohorts, and where it leads.

    Example: dosefinding paths --design skbd --target 0.3 --levels 5 \\
      --outcomes 1NNN --tree
    """
    output, tree = Output(given), "tree" in given
    if tree and output.format != "table":
        raise bad("format", output.format, "a tree is plain text; leave out --tree or --format")
    if not pick(given, "outcomes", "data", "n", "record"):
        given["outcomes"] = ""
    result = asked(given, "dose_paths", **pick(given, "depth"))
    if output.plot is not None:
        from dosefinding.plots import tree_size

        output.draw(("path_tree", result), size=tree_size(result))
    output.show(f"{result.tree()}\n\n{page_text(result._closing()[-1:])}" if tree else result)


_SIMULATING = {
    "truth": Declared("Simulate under these true DLT rates.", "LIST"),
    "efficacy": Declared("And these true response rates.", "LIST"),
    **flags_of(dosefinding.TimeToEvent, "accrual", "response_onset", "response_late_share"),
    **flags_of(StudyOptions, "not_evaluable", "seed"),
}


@command(PLAN, DATA, ("Simulating", _SIMULATING), OUTPUT, design=DESIGN)
def trial(given: Given) -> None:
    """Show one trial, real or simulated, patient by patient.

    Simulated designs meet the same patients.

    Example: dosefinding trial --design keyboard --design skbd --target 0.3 \\
      --truth 0.05,0.15,0.3,0.45 --plot trial.png
    """
    output, designs, plan = Output(given), designs_of(given), plan_of(given)
    truth, so_far = given.get("truth"), data_of(given)
    if (truth is None) == (so_far["data"] is None) or isinstance(so_far["data"], Counts):
        raise InputError("Give one of --truth, to simulate, and --outcomes or --data.", "truth")
    read = None
    with recorded_warnings() as warnings:
        if truth is None:
            advice = [dosefinding.next_dose(design, plan, **so_far) for design in designs]
            records, read = [one.trial for one in advice], advice[0].read
        else:
            rates = dosefinding.Scenario(truth, **pick(given, "efficacy"))
            how = pick(given, "seed", "not_evaluable")
            how["outcomes"] = outcomes_of(given)
            records = [dosefinding.simulate_trial(one, plan, rates, **how) for one in designs]
    output.draw(*(("trial", one) for one in records), size=(5.5 * len(records), 3.6), across=True)
    output.show(trial_listing(records, read, tuple(warnings)))
