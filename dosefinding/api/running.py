"""Running a study so that it can be continued, and reporting it."""

import contextlib
import hashlib
import inspect
import json
import os
import shutil
from pathlib import Path

from dosefinding.core.errors import bad
from dosefinding.designs.configure import composition_of
from dosefinding.files.results_file import RESULTS_NAME, load_results
from dosefinding.files.study_file import read_study
from dosefinding.output.atomic import refuse_existing, write_whole
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.progress import ProgressLike
from dosefinding.studies.provenance import components_of, scenario_data, study_data, versions
from dosefinding.studies.runner import evaluate
from dosefinding.studies.study import Study
from dosefinding.studies.workers import Workers

PathLike = str | os.PathLike[str]


@keeps_warnings
def _evaluated(study: Study, workers: Workers, progress: ProgressLike) -> Comparison:
    return evaluate(study, workers, progress)


def run_study(
    study: Study | PathLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    progress: ProgressLike = True,
) -> Comparison:
    """Run a study, or the study in a file. With `out`, save `results.json` in that folder.

    Each finished part is kept in the folder until the whole is saved, so an interrupted study
    continues when it is run again. Parts are never shared by studies that differ.
    """
    study = study if isinstance(study, Study) else read_study(study)
    if out is None:
        return _evaluated(study, Workers(jobs=jobs, cluster=cluster), progress)
    refuse_existing(_folder(out) / RESULTS_NAME, overwrite)
    parts = Path(out) / ".parts" / _fingerprint(study)
    comparison = _evaluated(study, Workers(jobs=jobs, cluster=cluster, folder=parts), progress)
    comparison.save(Path(out) / RESULTS_NAME, overwrite=overwrite)
    shutil.rmtree(parts, ignore_errors=True)
    with contextlib.suppress(OSError):
        parts.parent.rmdir()
    return comparison


def _folder(out: PathLike) -> Path:
    if Path(out).exists() and not Path(out).is_dir():
        raise bad("out", str(out), "that is a file; name a folder")
    return Path(out)


def _fingerprint(study: Study) -> str:
    """A name that changes with anything that could change a part, a plugin's code included."""
    data = [
        study_data(study) | {"title": ""},
        [composition_of(design) for design in study.designs],
        [scenario_data(case.scenario) for case in study.cases],
        versions(study),
    ]
    digest = hashlib.sha256(json.dumps(data, default=repr).encode())
    files = set(Path(__file__).parents[1].rglob("*.py"))
    for cls in {base for component in components_of(study) for base in type(component).__mro__}:
        with contextlib.suppress(TypeError, OSError):
            files.add(Path(inspect.getfile(cls)))
    contents = (hashlib.sha256(file.read_bytes()).digest() for file in files if file.is_file())
    digest.update(b"".join(sorted(contents)))
    return digest.hexdigest()[:24]


def render_report(results: Comparison | PathLike) -> str:
    """A comparison, or saved results, as one self-contained HTML page."""
    from dosefinding.reports.page import render

    return render(results if isinstance(results, Comparison) else load_results(results))


def write_report(
    results: Comparison | PathLike, out: PathLike, *, overwrite: bool = False
) -> list[Path]:
    """Write `report.html`, `tables.xlsx` and a CSV file for each table to a folder."""
    from dosefinding.reports.sheets import csv_files, workbook

    comparison = results if isinstance(results, Comparison) else load_results(results)
    folder = _folder(out)
    refuse_existing(folder / "report.html", overwrite)
    files: dict[str, str | bytes] = {"report.html": render_report(comparison)}
    files["tables.xlsx"] = workbook(comparison)
    files |= {f"tables/{name}": text for name, text in csv_files(comparison).items()}
    for name in files:
        refuse_existing(folder / name, overwrite)
    return [write_whole(folder / name, content, overwrite) for name, content in files.items()]
