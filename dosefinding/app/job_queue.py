"""How many jobs may work at once, over all visitors."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dosefinding.app import limits


class Busy(Exception):
    """Too many jobs are waiting already."""

    def __str__(self) -> str:
        return "The app is busy with other visitors' work. Try again in a moment."


class JobQueue:
    """Lets some jobs work and some more wait, and turns the rest away."""

    def __init__(self, working: int, waiting: int) -> None:
        self._places = threading.Semaphore(working)
        self._admitted = threading.Semaphore(working + waiting)

    @contextmanager
    def place(self, meanwhile: Callable[[], None]) -> Iterator[None]:
        """Hold a place. `meanwhile` is called during any wait, and may raise to give up."""
        if not self._admitted.acquire(blocking=False):
            raise Busy
        try:
            while not self._places.acquire(timeout=0.05):
                meanwhile()
            try:
                yield
            finally:
                self._places.release()
        finally:
            self._admitted.release()


QUICK = JobQueue(limits.QUICK_JOBS, limits.WAITING)
LONG = JobQueue(limits.LONG_RUNS, limits.WAITING)
SAVING = JobQueue(1, limits.WAITING)
