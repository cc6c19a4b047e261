"""Telling a person how far long work has got."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Tick: TypeAlias = Callable[[float], None]
ProgressLike: TypeAlias = bool | Tick
"""True shows progress on standard error. A function is told the share done, and may raise."""

_BAR_AFTER = 0.7
_LINE_EVERY = 10.0


@contextmanager
def reporting(progress: ProgressLike) -> Iterator[Tick]:
    """A function to tell of the share done: a bar in a terminal, and a rare line elsewhere."""
    if not isinstance(progress, bool):
        yield progress
        return
    last = time.monotonic()
    bars: list[Tick] = []

    def tick(share: float) -> None:
        nonlocal last
        if bars:
            bars[0](share)
        elif not progress or time.monotonic() - last < _BAR_AFTER:
            return
        elif sys.stderr.isatty():
            bars.append(_bar(stack))
        elif time.monotonic() - last >= _LINE_EVERY:
            last = time.monotonic()
            print(f"{share:.0%} done", file=sys.stderr, flush=True)

    with ExitStack() as stack:
        yield tick


def _bar(stack: ExitStack) -> Tick:
    from rich.console import Console
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
    task = bar.add_task("Working", total=1)
    return lambda share: bar.update(task, completed=share)


def portion(tick: Tick, start: float, width: float) -> Tick:
    """A `tick` for a piece of the work."""
    return lambda share: tick(start + width * share)


def portions(tick: Tick, pieces: Sequence[T]) -> Iterator[tuple[T, Tick]]:
    """Each of some equal pieces of the work, with its own `tick`."""
    for done, piece in enumerate(pieces):
        yield piece, portion(tick, done / len(pieces), 1 / len(pieces))
