"""The doses of one result: how they are laid out, what they are called, and which are right."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs


def flat(values: Sequence[Any]) -> list[Any]:
    """Figures by level as they are, and figures by cell row by row."""
    return [one for row in values for one in (row if isinstance(row, list | tuple) else [row])]


def drug_names(letter: str, count: int, doses: Sequence[float] | None) -> list[str]:
    """One of two drugs' levels, as "A2", or as "A2 (20)" with its real dose."""
    return [f"{letter}{at + 1}" + (f" ({doses[at]:.5g})" if doses else "") for at in range(count)]


@attrs.frozen
class Places:
    """Levels count from 0, and for two drugs run row by row.

    Attributes:
        aim: "MTD" or "OBD".
        right: The true MTD, of which two drugs may have several, or the true OBD.
        labels: What each level is called: "3", the protocol's "-1", or the cell "2.3".
    """

    shape: tuple[int, ...]
    aim: str
    right: tuple[int, ...]
    labels: tuple[str, ...]
    doses: Sequence[float] | None
    doses_b: Sequence[float] | None

    @classmethod
    def of(cls, result: Mapping[str, Any], labels: Sequence[str] | None = None) -> "Places":
        """The places of a result, whose plan may label its levels."""
        truth, aim = result["truth"], "OBD" if "true_obd" in result else "MTD"
        best, doses = result[f"true_{aim.lower()}"], (result["doses"], result.get("doses_b"))
        if not isinstance(truth[0], list):
            named = labels or [str(level) for level in range(1, len(truth) + 1)]
            return cls((len(truth),), aim, (best - 1,) if best else (), tuple(named), *doses)
        rows, columns = len(truth), len(truth[0])
        right = tuple((a - 1) * columns + b - 1 for a, b in best or ())
        cells = tuple(f"{a + 1}.{b + 1}" for a in range(rows) for b in range(columns))
        return cls((rows, columns), aim, right, cells, *doses)

    @property
    def two_drugs(self) -> bool:
        """Whether the doses form a grid."""
        return len(self.shape) == 2

    @property
    def rows(self) -> list[str]:
        """The levels of drug A."""
        return drug_names("A", self.shape[0], self.doses)

    @property
    def columns(self) -> list[str]:
        """The levels of drug B."""
        return drug_names("B", self.shape[1], self.doses_b)

    @property
    def key(self) -> str:
        """What the marks in `header` and `body` mean."""
        if self.right:
            return f"* marks {'each' if len(self.right) > 1 else 'the'} true {self.aim}"
        return f"no dose is {'safe' if self.aim == 'MTD' else 'acceptable'}, so none is correct"

    def header(self) -> list[str]:
        """The headings over `body`."""
        if self.two_drugs:
            return ["", *self.columns]
        return [label + "*" * (level in self.right) for level, label in enumerate(self.labels)]

    def body(self, cells: Sequence[str]) -> list[list[str]]:
        """A text for each level as one row of a table, or for two drugs as a grid."""
        if not self.two_drugs:
            return [list(cells)]
        marked = ["*" * (level in self.right) + cell for level, cell in enumerate(cells)]
        width = self.shape[1]
        return [[name, *marked[at * width :][:width]] for at, name in enumerate(self.rows)]
