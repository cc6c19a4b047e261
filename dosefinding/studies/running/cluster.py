"""Running parts on a Dask cluster."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from pickle import PicklingError
from typing import Any, TypeVar

from dosefinding.core.errors import InputError, bad

PATIENCE = 60.0
"""The seconds for which a cluster may have no worker, as while it replaces one."""

_ASK_EVERY = 0.5
_SENT_AHEAD = 512

T = TypeVar("T")
R = TypeVar("R")


class ClusterFailed(Exception):
    """The cluster cannot finish the work. The message is a sentence that says why."""


def on_cluster(
    address: str, compute: Callable[[T], R], parts: Iterable[T]
) -> Generator[R, None, None]:
    """Each part's result, in order."""
    with _client(address) as client:
        unsent = (_send(client, compute, part) for part in parts)
        sent = deque(itertools.islice(unsent, _SENT_AHEAD))
        while sent:
            yield _result(client, sent.popleft(), address)
            sent.extend(itertools.islice(unsent, 1))


def _client(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "cluster needs Dask: install it with `pip install distributed`, "
            'or `pip install ".[cluster]"` in a checkout.',
            "cluster",
        ) from error
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        fix = "no scheduler answered there; give its address, as in tcp://host:8786"
        raise bad("cluster", address, fix) from error


def _send(client: Any, compute: Callable[[T], R], part: T) -> Any:
    try:
        return client.submit(compute, part, pure=False)
    except TypeError as error:  # This is how Dask reports what it cannot pickle.
        raise PicklingError from error


def _result(client: Any, future: Any, address: str) -> Any:
    """A part's result. Dask itself would wait for ever for a worker to join."""
    import distributed

    last_seen = time.monotonic()
    try:
        while True:
            try:
                return future.result(timeout=_ASK_EVERY)
            except TimeoutError:
                if future.status == "error":
                    return future.result()
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > PATIENCE:
                raise ClusterFailed(
                    f"The cluster at {address} has had no worker for {PATIENCE:g} seconds: "
                    "start one, or leave out cluster."
                )
    except distributed.KilledWorker as error:
        raise ClusterFailed("A worker was lost, perhaps for lack of memory.") from error
    except (CancelledError, distributed.comm.CommClosedError, ConnectionError) as error:
        raise ClusterFailed(f"The scheduler at {address} was lost: start it again.") from error
