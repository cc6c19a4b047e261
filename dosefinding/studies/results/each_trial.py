"""The single trials behind a result, as the engines leave them and as a data frame."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.studies.measures import Ratio

if TYPE_CHECKING:
    from pandas import DataFrame

_PREFIXES = {"patients": "n", "dlts": "y"}


@attrs.frozen(eq=False)
class TrialBlock:
    """Some trials, each with a `weight` and the number of its end state in `rows`.

    The rest have a value for each end state, and `figures` are in the order of `Measures`. The
    arrays are those that the engine made for its sums, so keeping them copies nothing.
    """

    weight: Array
    rows: Array | slice
    selected: Array
    stop: Array
    figures: Sequence[Ratio | None]


def selected_levels(ends: Endings) -> Array:
    """The planned level selected, from 1, or NaN. An inserted dose is halfway between two."""
    if not ends.can_insert:
        return np.where(ends.has_selection, ends.selected + 1, np.nan)
    planned, doses = ends.trials.plan.grid, ends.at_selected(ends.trials.doses)
    levels = np.searchsorted(planned, doses) + np.where(np.isin(doses, planned), 1, 0.5)
    return np.where(ends.has_selection, levels, np.nan)


@attrs.frozen(eq=False)
class KeptTrials:
    """The trials of one design on one scenario, and the names of their figures."""

    metrics: tuple[str, ...]
    by_level: tuple[str, ...]
    shape: tuple[int, ...]
    simulated: bool
    blocks: Sequence[TrialBlock]

    def _levels(self, joint: str) -> list[str]:
        cells = itertools.product(*(range(1, count + 1) for count in self.shape))
        return [joint.join(map(str, cell)) for cell in cells]

    def columns(self) -> Iterator[dict[str, Array]]:
        """Each block's columns, by name. `selected` and `stopped` are still numbers."""
        counts = [(name, level) for name in self.by_level for level in self._levels("_")]
        done = 0
        for block in self.blocks:
            rows, count = block.rows, len(block.weight)
            found = {"trial": np.arange(done + 1, done + count + 1)} if self.simulated else {}
            found |= {"weight": block.weight, "selected": block.selected[rows]}
            for (name, level), figure in zip(
                counts, block.figures[len(self.metrics) :], strict=True
            ):
                if name != "selection" and figure is not None:
                    found[_PREFIXES.get(name, name) + level] = figure[0][rows]
            found["stopped"] = block.stop[rows]
            for name, figure in zip(self.metrics, block.figures, strict=False):
                if figure is not None:
                    found |= _metric_columns(name, *figure, rows)
            done += count
            yield found

    def cells(self, levels: Array) -> Array:
        """Levels of two drugs as text, such as "2.3", with None for no selection."""
        return np.array([None, *self._levels(".")]).take(np.nan_to_num(levels).astype(int))


def _metric_columns(name: str, top: Array, bottom: Array | None, rows: Any) -> dict[str, Array]:
    if bottom is None:
        return {name: top[rows]}
    with np.errstate(divide="ignore", invalid="ignore"):
        return {name: (top / bottom)[rows], f"{name}_denominator": bottom[rows]}


def column_names(rows: Iterable[Iterable[str]]) -> list[str]:
    """The names that any of some rows has, in the order of the row that has most."""
    widest_first = sorted(dict.fromkeys(map(tuple, rows)), key=len, reverse=True)
    return list(dict.fromkeys(itertools.chain(*widest_first)))


def trials_frame(results: Sequence[tuple[str, str, KeptTrials]]) -> "DataFrame":
    """One frame for the trials of some designs and scenarios, which are given by name."""
    import pandas

    each = [(*result, block) for result in results for block in result[2].columns()]
    designs, scenarios, owners, blocks = zip(*each, strict=True)
    names, sizes = column_names(blocks), [len(block["weight"]) for block in blocks]
    table = np.empty((len(names), sum(sizes)))
    for block, size, end in zip(blocks, sizes, itertools.accumulate(sizes), strict=True):
        for column, name in zip(table, names, strict=True):
            column[end - size : end] = block.get(name, np.nan)
    frame = pandas.DataFrame(table.T, columns=names, copy=False)
    reasons: Any = [reason.name.lower() for reason in Stop][1:]
    frame["stopped"] = pandas.Categorical.from_codes(frame["stopped"].astype(int) - 1, reasons)
    if "trial" in names:
        frame["trial"] = frame["trial"].astype("Int64")
    if any(len(kept.shape) > 1 for kept in owners):
        cells = [kept.cells(block["selected"]) for *_, kept, block in each]
        frame["selected"] = np.concatenate(cells)
    for place, (name, values) in enumerate({"design": designs, "scenario": scenarios}.items()):
        labels: Any = pandas.Categorical(list(values))
        frame.insert(place, name, labels.repeat(sizes))
    return frame
