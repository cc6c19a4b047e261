"""What advice and a selection both hold about each dose, and how it is laid out."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding.core.inputs.notation import in_rows
from dosefinding.core.planning.space import Place
from dosefinding.output.stamp import Stamped
from dosefinding.output.text import TextTable

ByLevel = tuple[Any, ...]
"""A figure for each level or, for two drugs, a row of them for each level of drug A."""


@attrs.frozen(kw_only=True, repr=False)
class AboutDoses(Stamped):
    """A result with figures by level. Levels count from 1, and a cell of two drugs is a pair.

    Attributes:
        shape: The number of levels of each drug.
        doses, doses_b: The real doses of each drug, if the plan has them.
        n, y: Patients enrolled and DLTs seen, by level.
        responses, backfilled: The same for responses and backfilled patients, if there can be any.
        eliminated: The levels that are too toxic ever to be given again.
        futile: Those removed singly, such as for too few responses.
        barred: Those that may not be given or selected on the present data.
        by_dose: The components' own figures by level, by name.
    """

    design: str
    target: float
    shape: tuple[int, ...] = ()
    doses: tuple[float, ...] | None
    doses_b: tuple[float, ...] | None = None
    n: ByLevel
    y: ByLevel
    responses: ByLevel | None = None
    backfilled: ByLevel | None = None
    eliminated: tuple[Place, ...]
    futile: tuple[Place, ...] = ()
    barred: tuple[Place, ...] = ()
    by_dose: Mapping[str, ByLevel] = attrs.field(factory=dict, hash=False)

    def _places(self) -> list[Place]:
        if len(self.shape) < 2:
            return list(range(1, len(self.n) + 1))
        return [(a + 1, b + 1) for a, b in np.ndindex(self.shape)]

    def _flat(self, figures: ByLevel) -> list[Any]:
        return [one for row in figures for one in row] if len(self.shape) > 1 else list(figures)

    def _marks(self, chosen: Mapping[Any, str]) -> list[str]:
        """A word for each level that is chosen or closed."""
        fates = {"barred": self.barred, "futile": self.futile, "eliminated": self.eliminated}
        marks = {place: word for word, places in fates.items() for place in places} | {**chosen}
        return [marks.get(place, "") for place in self._places()]

    def _plain(self, *left_out: str) -> dict[str, Any]:
        data = attrs.asdict(self, filter=lambda field, _: field.name not in left_out)
        plain: dict[str, Any] = json.loads(json.dumps(data, default=lambda day: day.isoformat()))
        return plain | self._terms()

    def _grid(self, title: str, cells: Sequence[str]) -> TextTable:
        """One entry for each cell, with drug A down the side and drug B along the top."""

        def headings(drug: int, doses: Sequence[float] | None, unit: str | None) -> list[str]:
            names = [f"{'AB'[drug]}{level}" for level in range(1, self.shape[drug] + 1)]
            amounts = [f" ({f'{dose:.5g} {unit or str()}'.strip()})" for dose in doses or ()]
            return [*map(str.__add__, names, amounts)] if amounts else names

        side, top = headings(0, self.doses, self.unit), headings(1, self.doses_b, self.unit_b)
        rows = zip(side, in_rows(cells, self.shape), strict=True)
        return TextTable(title, ["", *top], [[name, *row] for name, row in rows])

    def _counts_grid(self, marks: Sequence[str]) -> TextTable:
        counts = zip(self._flat(self.y), self._flat(self.n), marks, strict=True)
        cells = [f"{mark} {y}/{n}".strip() if n else mark or "-" for y, n, mark in counts]
        return self._grid("DLTs / patients", cells)
