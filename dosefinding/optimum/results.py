"""The best design with its figures, and the frontier that several of them trace."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs

from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.version import __version__
from dosefinding.designs.design import Design
from dosefinding.designs.saved import save_design
from dosefinding.optimum.figures import FIGURES, METRICS
from dosefinding.optimum.objective import Weights
from dosefinding.output.page import Page, Table, number
from dosefinding.output.stamp import stamped_csv, warning_lines
from dosefinding.output.text import Printable
from dosefinding.studies.results.display import made_for
from dosefinding.studies.results.labels import is_built_in, plain_label
from dosefinding.studies.results.result import SIZES


@attrs.frozen
class Placing:
    """One design's mean figures on the scenarios fitted to, and on the others, by metric."""

    design: str
    fitted: Mapping[str, float]
    held_out: Mapping[str, float]


@attrs.frozen(kw_only=True, repr=False)
class Optimum(Printable):
    """The best design for one objective.

    Attributes:
        value: The objective's mean over the fitted scenarios. No design with such moves has more.
        design: The design that reaches it, under `plan` alone.
        fitted, held_out: Its mean figures, as `compare` gives them, on each set of scenarios.
        scenarios, held_out_scenarios: The sizes of the two sets.
        others: The same figures for the designs given for comparison.
        tables: The tables of counts that were solved.

    >>> import dosefinding as df
    >>> scenarios = df.random_scenarios(500, levels=3, target=0.3)
    >>> best = df.optimal(df.TrialPlan(cohorts=4), scenarios)
    >>> round(best.value - best.fitted["pcs"], 6) == 0
    True
    """

    value: float
    design: Design
    plan: TrialPlan
    moves: str
    weights: Mapping[str, float]
    fitted: Mapping[str, float]
    held_out: Mapping[str, float]
    scenarios: int
    held_out_scenarios: int
    others: tuple[Placing, ...]
    tables: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    version: str = __version__

    def _warned(self, warnings: Sequence[str]) -> Self:
        return attrs.evolve(self, warnings=tuple(warnings))

    def _closing(self) -> Page:
        last = made_for([self.plan.required_target()], None, self.version)
        return [*self.notes, *warning_lines(self.warnings), last]

    @property
    def objective(self) -> str:
        """What was maximised, as a formula."""
        return str(Weights(**self.weights))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the design as JSON, which holds no code. The file's name then names the design."""
        about = self.design.rule.describe(self.design.key(self.plan.required_target()))
        about += (
            f" It was fitted to {self.scenarios:,} scenarios, where it scores {self.value:.4f}."
        )
        return save_design(self.design, path, overwrite, about)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the design itself, as plain data."""
        data = attrs.asdict(self, filter=lambda field, value: not isinstance(value, Design))
        return data | {"objective": self.objective, "others": list(data["others"])}

    def to_csv(self) -> str:
        """A row for each design and set of scenarios."""
        return _csv([self])

    def _plain_label(self, heading: str) -> str:
        return plain_label(heading) if is_built_in(heading) else heading

    def _page(self) -> Page:
        return [
            f"The best value of {self.objective} is {self.value:.3f}, with {self.moves} moves "
            f"({self.tables:,} tables of counts).",
            *_tables([self]),
        ]


@attrs.frozen(kw_only=True, repr=False)
class Frontier(Printable):
    """The best design at each value of one weight, in rising order.

    Attributes:
        varied: The metric whose weight changes.
        points: An `Optimum` for each value.

    >>> import dosefinding as df
    >>> scenarios = df.random_scenarios(500, levels=3, target=0.3)
    >>> curve = df.frontier(df.TrialPlan(cohorts=4), scenarios, vary={"overdosed": [0, 1]})
    >>> [point.objective for point in curve.points]
    ['pcs', 'pcs - 1 overdosed']
    """

    varied: str
    points: tuple[Optimum, ...]

    @property
    def others(self) -> tuple[Placing, ...]:
        """The figures of the designs given for comparison."""
        return self.points[0].others

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to read before relying on the figures."""
        return self.points[0].warnings

    def _warned(self, warnings: Sequence[str]) -> Self:
        return attrs.evolve(self, points=tuple(point._warned(warnings) for point in self.points))

    def _closing(self) -> Page:
        return self.points[0]._closing()

    def to_dict(self) -> dict[str, Any]:
        """Everything but the designs themselves, as plain data."""
        points = [point.to_dict() for point in self.points]
        own = ("value", "objective", "weights", "fitted", "held_out")
        shared = {name: value for name, value in points[0].items() if name not in own}
        listed = [{name: point[name] for name in own} for point in points]
        return {"varied": self.varied, "points": listed, **shared}

    def to_csv(self) -> str:
        """A row for each design and set of scenarios."""
        return _csv(self.points)

    def _plain_label(self, heading: str) -> str:
        return plain_label(heading) if is_built_in(heading) else heading

    def _page(self) -> Page:
        first = self.points[0]
        return [
            f"The best design for each objective, with {first.moves} moves "
            f"({first.tables:,} tables of counts).",
            *_tables(self.points),
        ]


def _placings(optima: Sequence[Optimum]) -> list[tuple[Placing, float | None]]:
    """Each design, with its value if it is an optimum."""
    best = [(Placing(f"best for {o.objective}", o.fitted, o.held_out), o.value) for o in optima]
    return [*best, *((other, None) for other in optima[0].others)]


def _tables(optima: Sequence[Optimum]) -> list[Table]:
    first, placings = optima[0], _placings(optima)
    sets = {
        f"the scenarios fitted to ({first.scenarios:,})": "fitted",
        f"held-out scenarios ({first.held_out_scenarios:,})": "held_out",
    }
    tables = []
    for title, side in sets.items():
        shares, sizes = (
            [[one.design, *(number(getattr(one, side)[m]) for m in names)] for one, _ in placings]
            for names in (METRICS, SIZES)
        )
        header = ["design", *SIZES]
        if side == "fitted":
            header.append("value")
            sizes = [[*row, number(value)] for row, (_, value) in zip(sizes, placings, strict=True)]
        tables += [
            Table(f"Means over {title}", ["design", *METRICS], shares),
            Table("", header, sizes),
        ]
    return tables


def _csv(optima: Sequence[Optimum]) -> str:
    rows = [
        [one.design, name, *(means[m] for m in FIGURES), value if name == "fitted" else None]
        for one, value in _placings(optima)
        for name, means in (("fitted", one.fitted), ("held_out", one.held_out))
    ]
    stamp = {name: getattr(optima[0], name) for name in ("moves", "version", "notes", "warnings")}
    stamp["target"] = optima[0].plan.target
    return stamped_csv(["design", "scenarios", *FIGURES, "value"], rows, stamp)
