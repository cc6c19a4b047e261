"""What travels with a result into every format: its warnings, and what it was made for."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec, Protocol, Self, TypeVar

import attrs

from dosefinding.core.errors import recall_warnings, recorded_warnings, unknown
from dosefinding.core.planning.space import Place
from dosefinding.core.version import __version__
from dosefinding.output.naming import Dose, label_of, level_text
from dosefinding.output.page import Page
from dosefinding.output.reading import Reading
from dosefinding.output.text import Printable, csv_text
from dosefinding.output.web import fragment


class _Warnable(Protocol):
    def _warned(self, warnings: Sequence[str]) -> Self: ...


P = ParamSpec("P")
R = TypeVar("R", bound=_Warnable)


def keeps_warnings(function: Callable[P, R]) -> Callable[P, R]:
    """Put in a function's result the warnings that it issues, and those that its arguments hold."""

    @functools.wraps(function)
    def run(*arguments: P.args, **keywords: P.kwargs) -> R:
        with recorded_warnings() as found:
            for given in (*arguments, *keywords.values()):
                recall_warnings(given)
            return function(*arguments, **keywords)._warned(found)

    return run


def warning_lines(warnings: Iterable[str]) -> list[str]:
    """Warnings as a page's paragraphs."""
    return [f"Warning: {warning}" for warning in warnings]


def resolved_text(value: float | Sequence[float]) -> str:
    """What a design takes from the doses, as a sentence gives it."""
    return ", ".join(f"{one:.4g}" for one in (value if isinstance(value, Sequence) else [value]))


def stamped_csv(
    header: Sequence[str], rows: Iterable[Sequence[object]], stamp: Mapping[str, object]
) -> str:
    """CSV with the stamp's fields as further columns, so that any row can stand alone."""
    more = {name: value for name, value in stamp.items() if name not in header}
    cells = [" ".join(v) if isinstance(v, tuple | list) else v for v in more.values()]
    return csv_text([*header, *more], ([*row, *cells] for row in rows))


@attrs.frozen(kw_only=True, repr=False)
class Stamped(Printable):
    """A result about one trial. A subclass has the fields `design` and `target`.

    Attributes:
        window, on: The assessment window, and the day of the decision (a date in ISO form, or a
            number), if they were used.
        response_window: The response's own window, if one was used.
        time_unit: The unit of both windows. It is "days", or empty if the data do not say.
        version: The release that made the result.
        notes: What a reader should know about the design under this plan.
        warnings: What to read before relying on the result, from reading its files too.
        read: The account of the patient file, and of who was left out. None if there is neither.
        resolved: What the design takes from the planned doses, such as its reference dose.
        changes: Under a trial's record, what has changed in the data since the last meeting.
        labels, unit, unit_b: The protocol's names for the levels, and each drug's unit.
    """

    window: float | None = None
    response_window: float | None = None
    time_unit: str = ""
    on: str | float | None = None
    version: str = __version__
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    read: Reading | None = None
    resolved: Mapping[str, float | tuple[float, ...]] = attrs.field(factory=dict, hash=False)
    changes: tuple[str, ...] = ()
    labels: tuple[str, ...] | None = None
    unit: str | None = None
    unit_b: str | None = None

    def _label(self, level: Place) -> str:
        return label_of(level, self.labels)

    def _place(self, level: Place, dose: Dose | None = None) -> str:
        return level_text(level, dose, self.labels, self.unit, self.unit_b)

    def _terms(self) -> dict[str, Any]:
        """What was read and the protocol's terms, as plain data."""
        labels = self.labels and list(self.labels)
        terms = {"read": self.read and self.read.to_dict(), "labels": labels, "unit": self.unit}
        terms |= {"resolved": json.loads(json.dumps(self.resolved)), "changes": list(self.changes)}
        return terms | ({"unit_b": self.unit_b} if self.unit_b else {})

    def _sections(self) -> dict[str, Page]:
        """The page's parts by name, in their order. A subclass puts its own around these."""
        read = [self.read.in_words("Patients")] if self.read else []
        changed = [" ".join(["Since the last meeting:", *self.changes])] if self.changes else []
        return {"changes": changed, "read": read}

    def _page(self) -> Page:
        return [block for section in self._sections().values() for block in section]

    def section(self, *names: str) -> str:
        """Some parts of the printed form as a fragment of HTML, for a page that arranges them.

        Every result has "changes", "read" and "stamp", which says what it was made for. Advice and
        a selection also have "headline", "summary", "working" and "doses", and advice has
        "posterior" and "keys". A decision table has "boundaries", "grid", "follow-up" and "own",
        and paths have "paths". A part that does not apply is empty.
        """
        sections = self._sections() | {"stamp": [self._made_for()]}
        for name in names:
            if name not in sections:
                raise unknown("section", name, sections)
        return fragment(block for name in names for block in sections[name])

    def _warned(self, warnings: Sequence[str]) -> Self:
        return attrs.evolve(self, warnings=tuple(warnings))

    def _stamp(self) -> dict[str, Any]:
        names = ("design", "target", "window", "on", "version", "notes", "warnings")
        values = {name: getattr(self, name) for name in names}
        if self.response_window is not None:
            values["response_window"] = self.response_window
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    def _csv(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
        terms = {"read": self.read and str(self.read), "labels": self.labels, "unit": self.unit}
        terms["unit_b"] = self.unit_b
        terms["changes"] = self.changes
        given = {name: value for name, value in terms.items() if value}
        return stamped_csv(header, rows, self._stamp() | given)

    def _with_unit(self, length: float | None) -> str | None:
        unit = self.time_unit.removesuffix("s") if length == 1 else self.time_unit
        return None if length is None else f"{length:g} {unit}".strip()

    def _closing(self) -> Page:
        notes = (note for note in self.notes if note not in self.warnings)
        return [*notes, *warning_lines(self.warnings), self._made_for()]

    def _made_for(self) -> str:
        stamp = self._stamp()
        facts = [
            f"{label} {value:g}" if isinstance(value, float) else f"{label} {value}"
            for label, value in (
                ("Design", stamp["design"]),
                ("target", stamp["target"]),
                *((name, resolved_text(value)) for name, value in self.resolved.items()),
                ("window", self._with_unit(self.window)),
                ("response window", self._with_unit(self.response_window)),
                ("decision day", self.on),
                ("dosefinding", self.version),
            )
            if value is not None
        ]
        return "; ".join(facts) + "."
