"""What travels with a result into every format: its warnings, and what it was made for."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec, Protocol, Self, TypeVar

import attrs

from dosefinding.core.errors import recall_warnings, recorded_warnings
from dosefinding.core.version import __version__
from dosefinding.output.text import Page, Printable, csv_text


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
        version: The release that made the result.
        notes: What a reader should know about the design under this plan.
        warnings: What to read before relying on the result, from reading its files too.
    """

    window: float | None = None
    on: str | float | None = None
    version: str = __version__
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def _warned(self, warnings: Sequence[str]) -> Self:
        return attrs.evolve(self, warnings=tuple(warnings))

    def _stamp(self) -> dict[str, Any]:
        names = ("design", "target", "window", "on", "version", "notes", "warnings")
        values = {name: getattr(self, name) for name in names}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    def _csv(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
        return stamped_csv(header, rows, self._stamp())

    def _closing(self) -> Page:
        stamp = self._stamp()
        facts = [
            f"{label} {value:g}" if isinstance(value, float) else f"{label} {value}"
            for label, value in (
                ("Design", stamp["design"]),
                ("target", stamp["target"]),
                ("window", self.window),
                ("decision day", self.on),
                ("dosefinding", self.version),
            )
            if value is not None
        ]
        return [*self.notes, *warning_lines(self.warnings), "; ".join(facts) + "."]
