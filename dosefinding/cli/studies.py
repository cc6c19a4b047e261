"""The commands for study files and their results."""

import sys
from pathlib import Path

import attrs

import dosefinding
from dosefinding.api.running import PARTS_NAME
from dosefinding.cli.output import DETAIL, OVERWRITE, TEXT, Output
from dosefinding.cli.parsing import Given, command, flags_of, pick, repeated, required
from dosefinding.core.inputs.options import Declared
from dosefinding.files.results_file import RESULTS_NAME
from dosefinding.studies.running.workers import Workers


@command(
    ("Computing", flags_of(Workers)),
    TEXT,
    argument="study",
    study=Declared("The study file, in TOML.", "STUDY"),
    out=Declared("The folder for results.json.", "DIR", Path),
    overwrite=OVERWRITE,
    detail=DETAIL,
)
def run(given: Given) -> None:
    """Run a study file.

    If it is interrupted, run it again to continue.

    Example: dosefinding run study.toml --out results
    """
    output, out = Output(given), given.get("out")
    study = required(given, "study", "dosefinding run study.toml")
    try:
        result = dosefinding.run_study(study, out, **pick(given, "overwrite", *flags_of(Workers)))
    except KeyboardInterrupt as stop:
        if out is not None and any((out / PARTS_NAME).rglob("*.part")):
            stop.add_note("Finished parts are kept: run the same command to continue.")
        raise
    output.show(result.in_detail() if "detail" in given else result)
    if out is not None:
        print(f"Saved {out / RESULTS_NAME}", file=sys.stderr)


@command(
    argument="results",
    results=Declared("A folder that `run` wrote, or a JSON file.", "RESULTS"),
    out=Declared("Where to write: by default, beside the results.", "DIR", Path),
    overwrite=OVERWRITE,
)
def report(given: Given) -> None:
    """Write saved results as a report and spreadsheets.

    Example: dosefinding report results
    """
    results = Path(required(given, "results", "dosefinding report results"))
    folder = given.get("out") or (results if results.is_dir() else results.parent)
    for path in dosefinding.write_report(results, folder, overwrite="overwrite" in given):
        print(path)


@command(
    TEXT,
    only=repeated("Just this table, such as fixed.", "NAME"),
    out=Declared("Also save figures, results and studies.", "DIR", Path),
    overwrite=OVERWRITE,
    jobs=attrs.evolve(flags_of(Workers)["jobs"], default=-1),
)
def reproduce(given: Given) -> int:
    """Recompute the SKBD paper's tables, and check them.

    The paper is Zhao, Shi and Xu (2026).
    The exit status is 1 if a figure is out of tolerance.
    """
    output, options = Output(given), pick(given, "out", "overwrite", "jobs")
    result = dosefinding.reproduce(given.get("only"), **options)
    output.show(result)
    return 0 if result.ok else 1
