"""Running a study so that it can be continued, and reporting it."""

import contextlib
import os
import shutil
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from dosefinding.core.errors import DoseFindingWarning, bad
from dosefinding.core.inputs.options import options_of, takes
from dosefinding.files.results_file import RESULTS_NAME, load_results
from dosefinding.files.study_file import read_study
from dosefinding.output.atomic import refuse_existing, write_together
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.running.fingerprint import Unknowable, fingerprint
from dosefinding.studies.running.runner import evaluate
from dosefinding.studies.running.workers import Workers
from dosefinding.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]
PARTS_NAME = ".parts"


@takes(options_of(Workers))
def run_study(
    study: Study | PathLike, out: PathLike | None = None, *, overwrite: bool = False, **options: Any
) -> Comparison:
    """Run a study, or the study in a file. With `out`, save `results.json` in that folder.

    Each finished part is kept in the folder until the whole is saved, so an interrupted study
    continues when it is run again. Parts are never shared by studies that differ in a value or in
    code; where that cannot be told, or the study keeps its trials, none is kept.

    Args:
        study: A `Study`, or the path of a study file.
        out: A folder for the results. By default nothing is saved.
        overwrite: Whether results that are in the folder may be replaced.

    Returns:
        A `Comparison`, as `compare` gives it.

    Raises:
        InputError: If the study cannot be used, or the results exist and `overwrite` is not set.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.
        WorkerLost: If a worker process ends before its work is done.

    >>> study = make_study("boin", TrialPlan(target=0.3, cohorts=2), [0.1, 0.3])
    >>> run_study(study, out="boin").designs
    ('boin',)
    """
    study = study if isinstance(study, Study) else read_study(study)
    workers, run = Workers(**options), keeps_warnings(evaluate)
    if out is None:
        return run(study, workers)
    refuse_existing(_folder(out) / RESULTS_NAME, overwrite)
    parts = None if study.keep_trials else _parts_folder(study, Path(out))
    comparison = run(study, attrs.evolve(workers, folder=parts))
    comparison.save(Path(out) / RESULTS_NAME, overwrite=overwrite)
    if parts is not None:
        shutil.rmtree(parts, ignore_errors=True)
        with contextlib.suppress(OSError):
            parts.parent.rmdir()
    return comparison


def _folder(out: PathLike) -> Path:
    if Path(out).exists() and not Path(out).is_dir():
        raise bad("out", str(out), "that is a file; name a folder")
    return Path(out)


def _parts_folder(study: Study, out: Path) -> Path | None:
    """Where this very study's parts are kept, or None if it could not be told from another."""
    try:
        return out / PARTS_NAME / fingerprint(study)
    except (Unknowable, OSError) as cause:
        # This concerns the run and not its figures, so the results do not carry it.
        message = (
            f"If this study is interrupted it will start afresh: {cause}, so a later run cannot "
            "be shown to be the same."
        )
        warnings.warn(message, DoseFindingWarning, stacklevel=4)
        return None


def _plot(comparison: Comparison, metric: str, ax: "Axes | None") -> "Axes":
    from dosefinding.plots import metric_by_scenario

    return metric_by_scenario(comparison, metric, ax=ax)


Comparison._plotter = _plot


def _loaded(results: Comparison | PathLike) -> Comparison:
    return results if isinstance(results, Comparison) else load_results(results)


def render_report(results: Comparison | PathLike) -> str:
    """A comparison, or saved results, as one self-contained HTML page.

    Args:
        results: A `Comparison`, or the path of saved results or of their folder.

    Returns:
        The page's HTML. Nothing is written to disk.

    Raises:
        InputError: If saved results cannot be read.

    >>> comparison = compare("boin", TrialPlan(target=0.3, cohorts=2), [0.1, 0.3])
    >>> "</html>" in render_report(comparison)
    True
    """
    from dosefinding.reports.page import render

    return render(_loaded(results))


def render_workbook(results: Comparison | PathLike) -> bytes:
    """A comparison, or saved results, as the content of the report's `tables.xlsx`.

    Args:
        results: A `Comparison`, or the path of saved results or of their folder.

    Returns:
        The workbook's bytes. Nothing is written to disk.

    Raises:
        InputError: If saved results cannot be read.

    >>> from dosefinding import TrialPlan, compare
    >>> render_workbook(compare("boin", TrialPlan(target=0.3), [0.1, 0.3]))[:2]
    b'PK'
    """
    from dosefinding.reports.workbook import workbook

    return workbook(_loaded(results))


def write_report(
    results: Comparison | PathLike, out: PathLike, *, overwrite: bool = False
) -> list[Path]:
    """Write `report.html`, `tables.xlsx` and a CSV file for each table to a folder.

    Args:
        results: A `Comparison`, or the path of saved results or of their folder.
        out: The folder to write to.
        overwrite: Whether files in that folder may be replaced.

    Returns:
        The paths that were written. Either all the files are written, or none is.

    Raises:
        InputError: If saved results cannot be read, or a file exists and `overwrite` is not set.

    >>> comparison = compare("boin", TrialPlan(target=0.3, cohorts=2), [0.1, 0.3])
    >>> from pathlib import Path
    >>> _ = write_report(comparison, "report")
    >>> Path("report/tables.xlsx").exists()
    True
    """
    from dosefinding.reports.sheets import csv_files

    comparison = _loaded(results)
    folder = _folder(out)
    refuse_existing(folder / "report.html", overwrite)
    files: dict[str, str | bytes] = {"report.html": render_report(comparison)}
    files["tables.xlsx"] = render_workbook(comparison)
    files |= {f"tables/{name}": text for name, text in csv_files(comparison).items()}
    return write_together({folder / name: content for name, content in files.items()}, overwrite)
