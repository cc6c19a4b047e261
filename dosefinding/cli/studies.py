"""The commands for study files and their results."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import dosefinding
from dosefinding.api.running import PARTS_NAME
from dosefinding.cli.options import Cluster, Jobs, Overwrite, option, with_groups
from dosefinding.cli.output import Output, text_options
from dosefinding.core.inputs.settings import checked
from dosefinding.files.results_file import RESULTS_NAME


@with_groups(output=text_options)
def run(
    study: Annotated[Path, typer.Argument(help="The study file, in TOML.")],
    output: Output,
    out: Annotated[Path | None, option("The folder for results.json.", "DIR")] = None,
    overwrite: Overwrite = False,
    jobs: Jobs = "1",
    cluster: Cluster = None,
) -> None:
    """Run a study file. If it is interrupted, run it again to continue.

    Example: dosefinding run study.toml --out results
    """
    workers = checked("jobs", jobs, int)
    try:
        result = dosefinding.run_study(
            study, out, overwrite=overwrite, jobs=workers, cluster=cluster
        )
    except KeyboardInterrupt:
        stop = SystemExit(130)
        if out is not None and any((out / PARTS_NAME).rglob("*.part")):
            stop.add_note("Finished parts are kept: run the same command to continue.")
        raise stop from None
    output.show(result)
    if out is not None:
        print(f"Saved {out / RESULTS_NAME}", file=sys.stderr)


def report(
    results: Annotated[Path, typer.Argument(help="A folder that `run` wrote, or a JSON file.")],
    out: Annotated[Path | None, option("Where to write: beside the results.", "DIR")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write saved results as a report and spreadsheets.

    Example: dosefinding report results
    """
    folder = out or (results if results.is_dir() else results.parent)
    for path in dosefinding.write_report(results, folder, overwrite=overwrite):
        print(path)


@with_groups(output=text_options)
def reproduce(
    output: Output,
    only: Annotated[list[str] | None, option("Just this table, such as fixed.", "NAME")] = None,
    out: Annotated[Path | None, option("Also save figures, results and studies.", "DIR")] = None,
    overwrite: Overwrite = False,
    jobs: Jobs = "-1",
) -> None:
    """Recompute the SKBD paper's tables, and check them.

    The paper is Zhao, Shi and Xu (2026). The exit status is 1 if a figure is out of tolerance.
    """
    workers = checked("jobs", jobs, int)
    result = dosefinding.reproduce(only, out=out, overwrite=overwrite, jobs=workers)
    output.show(result)
    raise typer.Exit(0 if result.ok else 1)
