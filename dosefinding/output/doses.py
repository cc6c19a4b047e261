"""The doses of one drug or two, and what a reader calls them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs

from dosefinding.core.inputs.notation import place_text
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.output.naming import after_level


def flat(values: Sequence[Any]) -> list[Any]:
    """Figures by level as they are, and figures by cell row by row."""
    if len(values) and isinstance(values[0], (list, tuple)):
        return [one for row in values for one in row]
    return list(values)


def lowest(places: Sequence[Place]) -> list[Place]:
    """Those of some levels or cells that have none of the others under them."""

    def is_under(one: Place, other: Place) -> bool:
        return one != other and all(a <= b for a, b in zip(flat([one]), flat([other]), strict=True))

    return [place for place in places if not any(is_under(one, place) for one in places)]


@attrs.frozen
class Doses:
    """Levels count from 1. For two drugs they run row by row, and may also be given as cells.

    Attributes:
        shape: The number of levels of each drug.
        doses, doses_b, unit, unit_b: Each drug's real doses and their unit, where they are known.
        labels: The protocol's names for the levels of one drug.
        planned: The doses that are written in full. Any other is rounded to five digits.
    """

    shape: tuple[int, ...]
    doses: Sequence[float] | None = None
    doses_b: Sequence[float] | None = None
    unit: str | None = None
    unit_b: str | None = None
    labels: Sequence[str] | None = None
    planned: Sequence[float] = ()

    @staticmethod
    def of_plan(plan: TrialPlan, grid: Sequence[float] | None = None) -> "Doses":
        """A plan's doses, with those that a trial has inserted if its `grid` is given."""
        terms = plan.doses, plan.doses_b, plan.unit, plan.unit_b, plan.labels
        doses = Doses(plan.shape, *terms, planned=(*(plan.doses or ()), *(plan.doses_b or ())))
        return doses.with_doses(*grid or ())

    def with_doses(self, *inserted: float) -> "Doses":
        """The levels after some doses are inserted. Among labelled levels, these have no label."""
        if self.two_drugs or not self.doses:
            return self
        doses = sorted({*self.doses, *inserted})
        known = dict(zip(self.doses, self.labels or (), strict=False))
        labels = self.labels and [known.get(dose, "inserted") for dose in doses]
        return attrs.evolve(self, shape=(len(doses),), doses=doses, labels=labels)

    @property
    def two_drugs(self) -> bool:
        """Whether the doses form a grid."""
        return len(self.shape) == 2

    @property
    def noun(self) -> str:
        """What one of them is called."""
        return "cell" if self.two_drugs else "dose"

    @property
    def levels(self) -> range:
        """Every level."""
        return range(1, math.prod(self.shape) + 1)

    def level(self, place: Place) -> int:
        """A level or a cell as one of `levels`."""
        return (place[0] - 1) * self.shape[1] + place[1] if isinstance(place, tuple) else place

    def _cell(self, place: Place) -> tuple[int, ...]:
        """Each drug's own level, counted from 0."""
        at = self.level(place) - 1
        return divmod(at, self.shape[1]) if self.two_drugs else (at,)

    def label(self, place: Place) -> str:
        """The protocol's name for a level, such as "3", "-1" or the cell "2.3"."""
        if self.labels:
            return self.labels[self.level(place) - 1]
        return place_text([at + 1 for at in self._cell(place)])

    def figure(self, dose: float) -> str:
        """A real dose without its unit."""
        return f"{dose:.12g}" if dose in self.planned else f"{dose:.5g}"

    def _amount(self, drug: int, at: int) -> str:
        doses, unit = (self.doses_b, self.unit_b) if drug else (self.doses, self.unit)
        return f"{self.figure(doses[at])} {unit or ''}".strip() if doses else ""

    def amounts(self, place: Place) -> list[str]:
        """Each drug's real dose at a level, with its unit, if the doses are known."""
        cell = self._cell(place) if self.doses else ()
        return [self._amount(drug, at) for drug, at in enumerate(cell)]

    def name(self, place: Place) -> str:
        """A level in a sentence, such as "level 2 (20 mg)". Once renumbered, it is just a dose."""
        if not self.doses or any(dose not in self.planned for dose in self.doses):
            return self.short(place)
        if self.two_drugs:
            a, b = self.amounts(place)
            return f"{self.short(place)} ({a} of drug A with {b} of drug B)"
        return f"level {after_level(self.label(place))} ({self.short(place)})"

    def short(self, place: Place) -> str:
        """A level where room is scarce: its dose, or else its label."""
        if self.two_drugs or not self.doses:
            return f"{'cell' if self.two_drugs else 'level'} {after_level(self.label(place))}"
        return self.amounts(place)[0] if self.unit else f"dose {self.amounts(place)[0]}"

    def side(self, drug: int) -> list[str]:
        """The levels of drug A (0) or B (1), as a grid's rows or columns are headed."""
        names = [
            (f"{'AB'[drug]}{at + 1}", self._amount(drug, at)) for at in range(self.shape[drug])
        ]
        return [f"{name} ({amount})" if amount else name for name, amount in names]

    @property
    def header(self) -> list[str]:
        """The headings of `cells`."""
        header = ["Cell", "Drug A", "Drug B"] if self.two_drugs else ["Level", "Dose"]
        return header if self.doses else header[:1]

    def cells(self, place: Place) -> list[str]:
        """A level at the start of a table's row."""
        return [self.label(place), *self.amounts(place)]

    def fields(self) -> dict[str, list[Any]]:
        """Each drug's level and real dose, as columns of CSV with a row for each level."""
        columns: dict[str, list[Any]] = {}
        drugs = zip(*itertools.product(*map(range, self.shape)), strict=True)
        for own, doses, end in zip(drugs, (self.doses, self.doses_b), ("", "_b"), strict=False):
            columns[f"level{end}"] = [at + 1 for at in own]
            columns[f"dose{end}"] = [doses[at] if doses else None for at in own]
        return columns
