"""Running a study's parts, here or on workers, and keeping those that finish."""

import hashlib
import io
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import attrs
import numpy as np

from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.options import unchecked
from dosefinding.core.inputs.settings import setting
from dosefinding.output.atomic import write_whole
from dosefinding.studies.running.progress import ProgressLike, Tick, portions

MAX_JOBS = 256
_DIGEST = hashlib.sha256().digest_size
Sums = dict[str, Any]
"""A part's result. One that is to be kept in a folder holds arrays alone."""


class WorkerLost(RuntimeError):
    """A worker died, or a cluster has none left. With a folder, finished parts are kept.

    >>> try:
    ...     comparison = run_study("examples/study.toml", out="results")
    ... except WorkerLost:
    ...     comparison = run_study("examples/study.toml", out="results")  # goes on from there
    >>> len(comparison.results)
    9
    """


class Part(Protocol):
    """A piece of work whose result depends on nothing but its own fields."""

    @property
    def name(self) -> str: ...
    def run(self, tick: Tick) -> Sums: ...


@cache
def _threads() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _compute(part: Part, tick: Tick = lambda share: None) -> Sums:
    # A matrix product's rounding depends on its number of threads, and results must not.
    with _threads().limit(limits=1):
        return part.run(tick)


def _end_with(parent: int) -> None:
    """Make a worker exit when its parent does, which a killed parent cannot arrange."""

    def watch() -> None:
        if sys.platform == "win32":
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            # A fork server may stand between the two, and it ends with the parent.
            first = os.getppid()
            with suppress(ProcessLookupError):
                while os.getppid() == first:
                    os.kill(parent, 0)
                    time.sleep(0.2)
        os._exit(1)

    if os.getpid() != parent:
        # Ctrl-C reaches every process of a command. It is the parent's to report.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C while workers are started. They inherit this, and so load undisturbed."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # Starting the tracker lets Ctrl-C through again, so it must not start with the first worker.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _on_processes(jobs: int, parts: Iterable[Part]) -> Generator[Sums, None, None]:
    """Each part's result, in order."""
    import joblib

    options = {"return_as": "generator", "initializer": _end_with, "initargs": (os.getpid(),)}
    with joblib.Parallel(jobs, **options) as parallel, ExitStack() as stack:
        with _interrupts_held():
            results = parallel(joblib.delayed(_compute)(part) for part in parts)
            stack.callback(_close_quietly, results)
        # `yield from` would close the results itself, with a warning that some were not used.
        for result in results:  # noqa: UP028
            yield result


def _close_quietly(results: Generator[Sums, None, None]) -> None:
    with warnings.catch_warnings(action="ignore"):
        results.close()


@attrs.frozen(kw_only=True)
class Workers:
    """Where parts run, who is told of their progress, and any folder that keeps them."""

    jobs: int = setting(
        1,
        "Worker processes, or -1 for one on each core. Results do not depend on it.",
        at_least=-1,
        at_most=MAX_JOBS,
        metavar="N",
    )
    cluster: str | None = unchecked(None, "A Dask scheduler to use in their place.", "ADDRESS")
    progress: ProgressLike = unchecked(
        True, "Whether to show the progress of long work, or a function to tell the share done."
    )
    folder: Path | None = None

    def __attrs_post_init__(self) -> None:
        if self.jobs == 0:
            raise bad("jobs", 0, "give a number of workers, or -1 for one on each core")

    def results(self, parts: Sequence[Part], tick: Tick) -> Generator[Sums, None, None]:
        """Each part's result, in order."""
        kept = {part.name for part in parts if self._load(part) is not None}
        fresh = [part for part in parts if part.name not in kept]
        is_shared = self.cluster is not None or (self.jobs != 1 and len(fresh) > 1)
        with self._farm(fresh) if fresh and is_shared else nullcontext() as farmed:
            for part, own in portions(tick, parts):
                if part.name in kept:
                    result = self._load(part) or _compute(part, own)
                else:
                    result = _compute(part, own) if farmed is None else next(farmed)
                    self._keep(part, result)
                own(1)
                yield result

    @contextmanager
    def _farm(self, parts: Iterable[Part]) -> Iterator[Iterator[Sums]]:
        from concurrent.futures import BrokenExecutor
        from pickle import PicklingError

        from dosefinding.studies.running.cluster import ClusterFailed, on_cluster

        again = " Finished parts are kept: run the same command to continue." if self.folder else ""
        if self.cluster is None:
            results = _on_processes(self.jobs, parts)
        else:
            results = on_cluster(self.cluster, _compute, parts)
        try:
            with closing(results):
                yield results
                next(results, None)
        except BrokenExecutor as error:
            raise WorkerLost(f"A worker was lost, perhaps for lack of memory.{again}") from error
        except ClusterFailed as error:
            raise WorkerLost(f"{error}{again}") from error
        except PicklingError as error:
            raise InputError(
                "A design or a metric cannot be sent to other processes, as an R function or "
                "an open file cannot: leave out jobs and cluster.",
                "cluster" if self.cluster else "jobs",
            ) from error

    def _load(self, part: Part) -> Sums | None:
        """A part's result, if the folder holds it undamaged."""
        if self.folder is None:
            return None
        try:
            content = (self.folder / f"{part.name}.part").read_bytes()
        except OSError:
            return None
        if content[:_DIGEST] != hashlib.sha256(content[_DIGEST:]).digest():
            return None
        arrays = io.BytesIO(content[_DIGEST:])
        return {key: np.load(arrays) for key in np.load(arrays).tolist()}

    def _keep(self, part: Part, result: Sums) -> None:
        """A checksum, the names, then each array. Ctrl-C inside `np.savez` leaves a traceback."""
        if self.folder is not None:
            arrays = io.BytesIO()
            for array in (np.array(list(result), str), *result.values()):
                np.save(arrays, array, allow_pickle=False)
            content = hashlib.sha256(arrays.getvalue()).digest() + arrays.getvalue()
            write_whole(self.folder / f"{part.name}.part", content, overwrite=True)
