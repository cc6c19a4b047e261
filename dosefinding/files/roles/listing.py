"""A patient file as columns, each of which has a role, is ignored by request, or is in doubt."""

import contextlib
import functools
import re
import shlex
from collections.abc import Iterable

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.core.patient import Moment
from dosefinding.core.plan import TrialPlan
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.dates import is_date
from dosefinding.files.cells.table import Cell
from dosefinding.files.roles.headings import BACKGROUND, PAST, REMARKS, words_of


@attrs.frozen(kw_only=True)
class Needs:
    """What a file is read for, which decides what in it could change the answer.

    `timed` says that the design decides with patients pending, and `clock` that follow-up matters
    to this answer. `responses` says that the design reads them.
    """

    plan: TrialPlan | None = None
    timed: bool = False
    clock: bool = False
    responses: bool = False
    window: float | None = None
    on: Moment | None = None

    @property
    def two_drugs(self) -> bool:
        """Whether the plan has a second drug."""
        return self.plan is not None and self.plan.two_drugs


@attrs.frozen(eq=False)
class Column:
    """A heading on each sheet that has it, and a cell for every row."""

    name: str
    heads: tuple[Cell, ...]
    cells: tuple[Cell, ...]
    separator: str = ""

    @functools.cached_property
    def texts(self) -> list[str]:
        """Each cell in its plain form, with any mark for no value as an empty text."""
        return ["" if cells.is_blank(cell) else cells.tidy(cell.text) for cell in self.cells]

    @functools.cached_property
    def filled(self) -> list[str]:
        """The texts that are not empty."""
        return [text for text in self.texts if text]

    @functools.cached_property
    def answers(self) -> list[bool | None] | None:
        """Each cell as yes, no or not known, if every one is such and not all are blank."""
        with contextlib.suppress(InputError):
            found = [None if cells.is_blank(cell) else cells.outcome(cell) for cell in self.cells]
            return found if self.filled else None
        return None

    @functools.cached_property
    def numbers(self) -> list[float | None] | None:
        """Each cell's number, if every one is a bare number or blank, and not all are blank."""
        if not self.filled or not all(map(_NUMBER.fullmatch, self.filled)):
            return None
        return [float(text.replace(",", ".")) if text else None for text in self.texts]

    @functools.cached_property
    def counts(self) -> list[int] | None:
        """Each cell's number, if every one is whole and not negative."""
        found = [int(n) for n in self.numbers or () if n is not None and n >= 0 and n % 1 == 0]
        return found if self.cells and len(found) == len(self.cells) else None

    @property
    def numbers_rows(self) -> bool:
        """Whether it counts the rows, from 0 or 1."""
        return self.counts in ([*range(len(self.cells))], [*range(1, len(self.cells) + 1)])

    def mentions(self, pattern: str) -> bool:
        """Whether the heading's words match a pattern anywhere."""
        return re.search(pattern, words_of(self.name)) is not None

    @functools.cached_property
    def is_background(self) -> bool:
        """Whether it holds remarks, or something such as age, sex or site.

        The heading must say so, and the cells must not belie it, as dates under "Age" would.
        """
        if self.mentions(r"\b(weight|wt)\b") and self.numbers:
            # A patient's weight, and not the share of the window that dfcrm calls so.
            known = [number for number in self.numbers if number is not None]
            return self.mentions("kg|lb|body") or (min(known) > 30 and max(known) != 100)
        if not self.mentions(f"{BACKGROUND}|{REMARKS}") or self.mentions("dlt|eval(?!uator)"):
            return False
        if self.mentions(PAST):
            return True
        if self.filled and all(map(is_date, (c for c in self.cells if not cells.is_blank(c)))):
            return False
        rest = {text for text in self.filled if not re.search("^ne$|evaluable", text)}
        if not rest or None in map(cells.answer, rest) or self.mentions(_YES_OR_NO):
            return True
        is_coded = set(self.filled) <= {"f"} or self.numbers is not None
        return is_coded and not self.mentions(rf"\b(age|site|cent(re|er))\b|{REMARKS}")

    def refusal(self, why: str, role: str = "", fix: str = "") -> InputError:
        """The error for a column that could change the answer and cannot be read for sure."""
        return InputError(self._doubt(why, role, fix), "data")

    def warn(self, why: str, role: str = "", fix: str = "") -> None:
        """Warn of a column that might matter, though nothing shows that it does."""
        warn(self._doubt(why, role, fix))

    def _doubt(self, why: str, role: str, fix: str) -> str:
        name = " ".join(self.name.split())[:200]
        fix = fix or f"To read it, give --column {shlex.quote(f'{role}={name}')}"
        return (
            f"{self.heads[0].where}: {show(self.name)} is not read, but {why}. {fix}. If it does "
            f"not matter, give --ignore {shlex.quote(name)}."
        )


_YES_OR_NO = r"male|hispanic|ethnic|smok|baseline|muta|\bage\b.*\d"
_NUMBER = re.compile(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)", re.ASCII)


@attrs.define
class Listing:
    """The rows of a patient file, by column.

    Attributes:
        rows: How messages point to each row.
        roles: The columns that are read.
        named: The roles that the user gave, which are never second-guessed.
        dismissed: The columns that the user said to ignore.
        skipped: The rows that are not patients, each with the reason.
    """

    rows: list[str]
    columns: list[Column]
    roles: dict[str, Column]
    named: frozenset[str] = frozenset()
    dismissed: list[Column] = attrs.Factory(list)
    skipped: list[str] = attrs.Factory(list)

    def cells(self, role: str) -> tuple[Cell, ...]:
        """Every row's cell in a role; blank ones if no column has it."""
        if role in self.roles:
            return self.roles[role].cells
        return tuple(Cell("", f"{row}, column {role!r}", role) for row in self.rows)

    @property
    def unread(self) -> list[Column]:
        """The columns that hold something, have no role, and were not dismissed."""
        settled = [*self.roles.values(), *self.dismissed]
        return [column for column in self.columns if column not in settled and column.filled]


def runs(values: Iterable[object]) -> list[int]:
    """The places at which a new run of equal values begins."""
    listed = list(values)
    return [at for at, value in enumerate(listed) if at == 0 or value != listed[at - 1]]


def determines(keys: Iterable[object], values: Iterable[object]) -> bool:
    """Whether rows with the same key always have the same value."""
    seen: dict[object, object] = {}
    return all(seen.setdefault(key, one) == one for key, one in zip(keys, values, strict=True))
