"""The result of trying a grid of settings, and its trade-off between accuracy and safety."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs

from dosefinding.core.version import __version__
from dosefinding.output.page import Page, Table, figure, number
from dosefinding.output.stamp import stamped_csv, warning_lines
from dosefinding.output.text import Printable
from dosefinding.studies.results.display import FURTHER_SIZES, SIZES, made_for
from dosefinding.studies.results.labels import decimals, is_built_in, plain_label
from dosefinding.studies.results.requirements import Requirement

if TYPE_CHECKING:
    from pandas import DataFrame

_EQUAL = 1e-9


@attrs.frozen
class Verdict:
    """The figure that one requirement judges. `scenario` is the worst one, or None for a mean."""

    value: float | None
    standard_error: float | None
    scenario: str | None
    met: bool


@attrs.frozen(kw_only=True)
class SweepPoint:
    """One design under one combination of settings.

    Attributes:
        settings: The values tried, as they were given.
        planned_patients: The plan's sample size. For a design that ignores it, such as 3+3, or
            that adds a second stage, the mean sample size, rounded up.
        means, standard_errors: Each metric's mean over the scenarios. An exact one's error is 0.
        on_front: Whether no other point is as accurate and as safe, and better in one of the two.
        required: Each requirement's verdict, by its text.
        meets: Whether all are met.
    """

    design: str
    settings: Mapping[str, Any]
    planned_patients: int
    method: str
    means: Mapping[str, float | None]
    standard_errors: Mapping[str, float | None]
    on_front: bool = False
    required: Mapping[str, Verdict] = attrs.field(factory=dict)
    meets: bool = True

    @property
    def label(self) -> str:
        """The settings as they would be typed."""
        return ", ".join(f"{name}={value}" for name, value in self.settings.items())


def with_front(points: Sequence[SweepPoint], accuracy: str, safety: str) -> tuple[SweepPoint, ...]:
    """The points, with those marked that no other beats on higher accuracy and lower risk."""
    places = [(point.means.get(accuracy), point.means.get(safety)) for point in points]
    known = [(gain, risk) for gain, risk in places if gain is not None and risk is not None]

    def unbeaten(gain: float | None, risk: float | None) -> bool:
        if gain is None or risk is None:
            return False
        margins = ((other - gain, risk - its_risk) for other, its_risk in known)
        return not any(min(pair) >= -_EQUAL and max(pair) > _EQUAL for pair in margins)

    pairs = zip(points, places, strict=True)
    return tuple(attrs.evolve(point, on_front=unbeaten(*place)) for point, place in pairs)


@attrs.frozen(kw_only=True, repr=False)
class Sweep(Printable):
    """Points in the grid's order. `accuracy` is better when higher, and `safety` when lower.

    `aim` is the dose that the metrics speak of: "MTD" or "OBD". `time_unit` is that of the window
    and of the durations, such as "days", if the window has one.

    >>> plan = TrialPlan(target=0.3, cohorts=4)
    >>> len(sweep("skbd", {"k_lower": [0.1, 0.5]}, plan, [0.1, 0.3, 0.5]).points)
    2
    """

    points: tuple[SweepPoint, ...]
    accuracy: str
    safety: str
    goal: float | None
    notes: tuple[str, ...]
    require: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    targets: tuple[float, ...] = ()
    window: float | None = None
    version: str = __version__
    aim: str = "MTD"
    time_unit: str = ""

    def _warned(self, warnings: Sequence[str]) -> Self:
        return attrs.evolve(self, warnings=tuple(warnings))

    def _closing(self) -> Page:
        last = made_for(self.targets, self.window, self.version, self.time_unit)
        return [*self.notes, *warning_lines(self.warnings), last]

    def _meeting(self, design: str | None) -> list[SweepPoint]:
        return [
            point
            for point in self.points
            if point.meets
            and design in (None, point.design)
            and point.means.get(self.accuracy) is not None
        ]

    def _rank(self, point: SweepPoint) -> tuple[float, float]:
        return -round(point.means[self.accuracy] or 0, 9), point.means.get(self.safety) or 0

    def best(self, design: str | None = None) -> SweepPoint | None:
        """The most accurate point, then the safest, that meets the requirements."""
        return min(self._meeting(design), key=self._rank, default=None)

    def smallest(self, design: str | None = None) -> SweepPoint | None:
        """The point with the fewest patients, then the most accurate, that meets them."""
        return min(
            self._meeting(design), key=lambda p: (p.planned_patients, self._rank(p)), default=None
        )

    def smallest_reaching(self, goal: float, design: str | None = None) -> SweepPoint | None:
        """The point with the fewest patients, then the safest, whose accuracy reaches `goal`.

        It meets the requirements too.
        """
        reaching = [p for p in self._meeting(design) if (p.means[self.accuracy] or 0) >= goal]
        return min(
            reaching,
            key=lambda p: (p.planned_patients, p.means.get(self.safety) or 0),
            default=None,
        )

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"design": point.design, **point.settings}
            | {"planned_patients": point.planned_patients, "method": point.method}
            | {"on_front": point.on_front}
            | ({"meets": point.meets} if self.require else {})
            | {text: verdict.value for text, verdict in point.required.items()}
            | dict(point.means)
            | {f"{name}_se": error for name, error in point.standard_errors.items()}
            for point in self.points
        ]

    def to_frame(self) -> "DataFrame":
        """A row for each point."""
        import pandas

        return pandas.DataFrame(self._rows())

    def to_csv(self) -> str:
        """The rows of `to_frame` as CSV."""
        rows = self._rows()
        header = list(dict.fromkeys(name for row in rows for name in row))
        stamp: dict[str, object] = {"target": [f"{target:g}" for target in self.targets]}
        stamp["window"] = self.window
        if self.time_unit:
            stamp["time_unit"] = self.time_unit
        stamp |= {name: getattr(self, name) for name in ("version", "notes", "warnings")}
        return stamped_csv(header, [[row.get(name) for name in header] for row in rows], stamp)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain data."""
        found = {"best": self.best(), "smallest": self.smallest()} if self.require else {}
        return attrs.asdict(self) | {name: p and attrs.asdict(p) for name, p in found.items()}

    def _digits(self, metric: str) -> int:
        return decimals(metric, (point.means.get(metric) for point in self.points))

    def _answer(self, design: str) -> str:
        """What one design can do within the requirements."""
        best, smallest = self.best(design), self.smallest(design)
        wanted = " and ".join(self.require)
        if best is None or smallest is None:
            return f"{design} does not meet {wanted} anywhere on this grid."
        text = (
            f"With {wanted}, {design} has its best {self.accuracy}, "
            f"{number(best.means[self.accuracy], self._digits(self.accuracy))}, at {best.label}."
        )
        if len({p.planned_patients for p in self.points if p.design == design}) > 1:
            text += (
                f" Its smallest such trial has {smallest.planned_patients} patients "
                f"({smallest.label})."
            )
        return text

    def _reaching(self, design: str, goal: float) -> str:
        """The smallest trial with which one design reaches the goal."""
        best, wanted = self.smallest_reaching(goal, design), f"{self.accuracy} {goal:g}"
        if self.require:
            wanted += " within the limits"
        if best is None:
            return f"{design} does not reach {wanted} anywhere on this grid."
        size = f"{best.planned_patients} patients ({best.label})"
        return f"{design} first reaches {wanted} with {size}."

    def _table(self) -> Table:
        risk = "rod" if self.aim == "MTD" else "selected_overdose"
        further = [name for name in FURTHER_SIZES if any(name in p.means for p in self.points)]
        shown = [self.accuracy, self.safety, "pca", risk, "no_selection", *SIZES, *further]
        metrics = {name: self._digits(name) for name in shown}
        limits = {text: self._digits(Requirement.parse(text).metric) for text in self.require}
        rows = []
        for point in self.points:
            simulated, errors = point.method != "exact", point.standard_errors
            row = [point.design, *map(str, point.settings.values()), str(point.planned_patients)]
            for name, digits in metrics.items():
                row.append(figure(point.means.get(name), errors.get(name), simulated, digits))
            for text, one in point.required.items():
                value = figure(one.value, one.standard_error, simulated, limits[text])
                row.append(f"{value} {'ok' if one.met else 'no'}")
            rows.append([*row, "*" if point.on_front else ""])
        labels = ["design", *self.points[0].settings]
        header = [*labels, "patients", *metrics, *self.require, "front"]
        return Table("Means over the scenarios", header, rows, labels=len(labels))

    def _plain_label(self, heading: str) -> str:
        return plain_label(heading, self.aim) if is_built_in(heading) else heading

    def _page(self) -> Page:
        words = [
            f"* marks the front: no other row has a higher {self.accuracy} without a higher "
            f"{self.safety}, or a lower {self.safety} without a lower {self.accuracy}."
        ]
        for design in dict.fromkeys(point.design for point in self.points):
            if self.require:
                words.append(self._answer(design))
            if self.goal is not None:
                words.append(self._reaching(design, self.goal))
        return [self._table(), *words]
