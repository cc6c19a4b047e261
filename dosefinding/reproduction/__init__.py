"""Recomputing the tables of Zhao, Shi and Xu (2026), arXiv:2605.25043."""

import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

from dosefinding.api.running import run_study
from dosefinding.core.errors import unknown
from dosefinding.files.study_file import parse_study
from dosefinding.output.atomic import refuse_existing, write_together
from dosefinding.reproduction.agreement import Reproduction
from dosefinding.reproduction.tables import TABLES
from dosefinding.studies.running.progress import ProgressLike, portions, reporting

_SUMMARY = "reproduction.csv"


def study_text(name: str) -> str:
    """One of the packaged study files."""
    return resources.files(__name__).joinpath("studies", f"{name}.toml").read_text(encoding="utf-8")


def reproduce(
    tables: Iterable[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: int = -1,
    progress: ProgressLike = True,
) -> Reproduction:
    """Our figures beside the published ones, for all of the paper's tables or the named ones.

    With `out`, the paper's kinds of figure, the study files and their results are saved in that
    folder.

    Args:
        tables: The tables to compute, by name, such as "fixed". By default, all.
        out: A folder in which to save the results.
        overwrite: Whether files in that folder may be replaced.
        jobs: Worker processes, or -1 for one on each core.
        progress: Whether to show the progress, or a function to tell the share done.

    Returns:
        A result that prints each figure beside the published one. Its `ok` says whether all are
        within their tolerances.

    Raises:
        InputError: If a table is unknown, or a file exists and `overwrite` is not set.

    >>> reproduce(["decision_table"]).ok
    True
    """
    names = [tables] if isinstance(tables, str) else list(dict.fromkeys(tables or ()))
    names = names or list(TABLES)
    for name in names:
        if name not in TABLES:
            raise unknown("table", name, TABLES)
    if out is not None:
        refuse_existing(Path(out) / _SUMMARY, overwrite)
    texts = {name: study_text(name) for name in names if name != "decision_table"}
    studies = {name: parse_study(text, name=f"{name}.toml") for name, text in texts.items()}
    with reporting(progress) as tick:
        results = {
            name: run_study(studies[name], jobs=jobs, progress=own)
            for name, own in portions(tick, list(studies))
        }
    cells = (cell for name in names for cell in TABLES[name].cells(results.get(name)))
    result = Reproduction(tuple(cells), {name: TABLES[name].title for name in names})
    if out is not None:
        from dosefinding.reproduction.figures import figures

        files: dict[str, str | bytes] = {f"figures/{n}.png": png for n, png in figures(results)}
        files |= {f"studies/{name}.toml": text for name, text in texts.items()}
        files |= {f"results/{name}.json": found.to_json() for name, found in results.items()}
        files[_SUMMARY] = result.to_csv()
        write_together({Path(out) / name: content for name, content in files.items()}, overwrite)
    return result
