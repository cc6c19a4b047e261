"""The result of trying a grid of settings, and its trade-off between accuracy and safety."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs

from dosefinding.core.version import __version__
from dosefinding.output.page import Page, Table, figure, number
from dosefinding.output.stamp import stamped_csv, warning_lines
from dosefinding.output.text import Printable
from dosefinding.studies.results.display import made_for
from dosefinding.studies.results.labels import decimals, is_built_in, plain_label
from dosefinding.studies.results.requirements import Requirement, Verdict
from dosefinding.studies.results.result import FURTHER_SIZES, SIZES

if TYPE_CHECKING:
    from pandas import DataFrame

_EQUAL = 1e-9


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

    def _label(self, metric: str) -> str:
        return plain_label(metric, self.aim, self.time_unit) if is_built_in(metric) else metric

    def _noun(self, metric: str) -> str:
        """A metric's label as it stands within a sentence."""
        label = self._label(metric).removesuffix(" (%)")
        return label[0].lower() + label[1:] if is_built_in(metric) else label

    def _digits(self, metric: str) -> int:
        return decimals(metric, (point.means.get(metric) for point in self.points))

    def _unit(self, metric: str) -> str:
        return "%" if self._label(metric).endswith("(%)") else ""

    def _mean(self, point: SweepPoint, metric: str) -> str:
        return number(point.means.get(metric), self._digits(metric)) + self._unit(metric)

    def _best_in_words(self, design: str) -> str:
        """What one design can do, within any requirements."""
        best, smallest = self.best(design), self.smallest(design)
        wanted, accuracy = " and ".join(self.require), self._noun(self.accuracy)
        if best is None or smallest is None:
            return f"{design} does not meet {wanted} anywhere on this grid." if wanted else ""
        text = (
            f"{design} has its best {accuracy}, {self._mean(best, self.accuracy)}, at {best.label}."
        )
        if not wanted:
            safety = f"{self._noun(self.safety)} is {self._mean(best, self.safety)}"
            return f"{text} There, the figure for {safety}."
        if len({p.planned_patients for p in self.points if p.design == design}) > 1:
            text += f" Its smallest such trial has {self._size(smallest)}."
        return f"With {wanted}, {text}"

    def _size(self, point: SweepPoint) -> str:
        text = f"{point.planned_patients} patients ({point.label})"
        if point.means.get("duration") is None:
            return text
        unit = self.time_unit or "units of time"
        return f"{text}, and takes {self._mean(point, 'duration')} {unit} on average"

    def _reaching(self, design: str, goal: float) -> str:
        """The smallest trial with which one design reaches the goal."""
        wanted = f"{goal:g}{self._unit(self.accuracy)} for {self._noun(self.accuracy)}"
        if self.require:
            wanted += " within the limits"
        if (smallest := self.smallest_reaching(goal, design)) is None:
            return f"{design} does not reach {wanted} anywhere on this grid."
        return f"{design} first reaches {wanted} with {self._size(smallest)}."

    def _answers(self) -> Iterator[str]:
        for design in dict.fromkeys(point.design for point in self.points):
            if self.goal is not None:
                yield self._reaching(design, self.goal)
            if self.require or self.goal is None:
                yield self._best_in_words(design)

    def _figures(self, metrics: Iterable[str]) -> dict[str, list[str]]:
        """A column under its label for each of these metrics that any point has."""
        digits = {m: self._digits(m) for m in metrics if any(m in p.means for p in self.points)}
        return {
            self._label(name): [
                figure(p.means.get(name), p.standard_errors.get(name), p.method != "exact", places)
                for p in self.points
            ]
            for name, places in digits.items()
        }

    def _verdicts(self, text: str) -> list[str]:
        """A column for one requirement."""
        digits, cells = self._digits(Requirement.parse(text).metric), []
        for point in self.points:
            one = point.required[text]
            value = figure(one.value, one.standard_error, point.method != "exact", digits)
            cells.append(f"{value} {'ok' if one.met else 'no'}")
        return cells

    def _table(self, title: str, columns: Mapping[str, Sequence[str]], note: str = "") -> Table:
        labels = ["Design", *self.points[0].settings]
        rows = [
            [point.design, *map(str, point.settings.values()), *cells]
            for point, *cells in zip(self.points, *columns.values(), strict=True)
        ]
        return Table(title, [*labels, *columns], rows, len(labels), note)

    def _tables(self) -> Iterator[Table]:
        main = (self.accuracy, self.safety, "duration")
        columns = {
            "Patients": [str(point.planned_patients) for point in self.points],
            "Front": ["*" if point.on_front else "" for point in self.points],
        }
        front = (
            "* marks the front: no other row is at least as good in both "
            f"{self._noun(self.accuracy)} and {self._noun(self.safety)}, and better in one."
        )
        yield self._table("Means over the scenarios", columns | self._figures(main), front)
        if self.require:
            verdicts = {text: self._verdicts(text) for text in self.require}
            yield self._table("Whether each requirement is met", verdicts)
        risk = "rod" if self.aim == "MTD" else "selected_overdose"
        for title, metrics in (
            ("Further percentages", ("pca", risk, "no_selection")),
            ("Numbers in an average trial", (*SIZES, *FURTHER_SIZES)),
        ):
            yield self._table(title, self._figures(name for name in metrics if name not in main))

    def _page(self) -> Page:
        return [*filter(None, self._answers()), *self._tables()]
