"""One column of a patient file, and what kind of thing its heading and its cells say it holds."""

import functools
import re
from collections.abc import Callable, Sequence

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.core.inputs.units import dose_unit
from dosefinding.files.cells.answers import EFFICACY, MARKS, response, yes_or_no
from dosefinding.files.cells.dates import is_date
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.cells.values import NOTHING, drugs_in, heading_unit, tidy
from dosefinding.files.roles.headings import BACKGROUND, roles_claimed, words_of
from dosefinding.files.sheets.sheet import Unusable

_NUMBER = re.compile(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)", re.ASCII)
_OF_A_DOSE = r"modif|reduc|cumul|total|intens|miss|number|\b(n|dates?|days?)\b"


@attrs.define(eq=False, slots=False)
class Column:
    """A column. A file may have a thousand, so each view of its cells is made on demand.

    Attributes:
        name: Its heading or, if it has none, its place, as in "column C".
        heads: The heading's cell on each sheet that has the column.
        rows, written: How messages point to each row, and its text there.
        merged: The rows that take their text from a merged cell above.
        role: What it is read as, if anything.
        is_settled: Whether the user has ignored it, or has chosen rows by it.
    """

    name: str
    heads: tuple[Cell, ...]
    rows: Sequence[str]
    written: Sequence[str]
    separator: str = ""
    merged: set[str] = attrs.field(factory=set)
    role: str = ""
    is_settled: bool = False

    def on_rows(self, rows: Sequence[str]) -> "Column":
        """The column on other rows. It is blank on any that it lacks."""
        if rows == self.rows:
            return self
        own = dict(zip(self.rows, self.written, strict=True))
        return attrs.evolve(self, rows=rows, written=[own.get(row, "") for row in rows])

    def followed_by(self, other: "Column") -> "Column":
        """The column with the rows of another sheet's after its own."""
        heads, merged = (*self.heads, *other.heads), self.merged | other.merged
        rows, written = [*self.rows, *other.rows], [*self.written, *other.written]
        return attrs.evolve(self, heads=heads, rows=rows, written=written, merged=merged)

    def where(self, row: int) -> str:
        """How messages point to one of its cells."""
        label = f"column {show(self.name)}" if self.heads[0].text else self.name
        return f"{self.rows[row]}, {label}"

    @functools.cached_property
    def cells(self) -> list[Cell]:
        """Each row's cell. One that cannot be taken at its word is blank."""
        usable = ("" if isinstance(text, Unusable) else text for text in self.written)
        return [Cell(t, self.where(n), self.role, f"{self.role}:{t}") for n, t in enumerate(usable)]

    @functools.cached_property
    def texts(self) -> list[str]:
        """Each cell in its plain form, with any mark for no value as an empty text."""
        plain = {text: "" if isinstance(text, Unusable) else tidy(text) for text in {*self.written}}
        plain |= {text: "" for text, tidied in plain.items() if tidied in NOTHING}
        return list(map(plain.__getitem__, self.written))

    @functools.cached_property
    def values(self) -> list[str]:
        """The different texts that are not empty, in the order in which they first come."""
        return [text for text in dict.fromkeys(self.texts) if text]

    def matches(self, pattern: str) -> bool:
        """Whether it has values, and a pattern matches the whole of each."""
        return bool(self.values) and all(re.fullmatch(pattern, text) for text in self.values)

    @functools.cached_property
    def answers(self) -> list[bool | None]:
        """Each cell as yes, no or not known. It is empty if the column holds anything else."""
        if self.values and set(self.values) <= {*MARKS, "unchecked"}:
            return [text in MARKS for text in self.texts]
        if not self.values or any(yes_or_no(t) is None and t != "pending" for t in self.values):
            return []
        return list(map(yes_or_no, self.texts))

    @functools.cached_property
    def numbers(self) -> list[float]:
        """Each cell's number, or 0 for a blank. It is empty if the column holds anything else."""
        if not self.values or not all(map(_NUMBER.fullmatch, self.values)):
            return []
        read = {text: float(text.replace(",", ".")) for text in self.values} | {"": 0.0}
        return list(map(read.__getitem__, self.texts))

    @functools.cached_property
    def counts(self) -> list[int]:
        """Each cell's number. It is empty unless every cell has a whole number from 0."""
        is_whole = all(self.texts) and all(one >= 0 and one % 1 == 0 for one in set(self.numbers))
        return list(map(int, self.numbers)) if is_whole else []

    @property
    def holds_shares(self) -> bool:
        """Whether it holds nothing but numbers from 0 to 1."""
        return bool(self.numbers) and 0 <= min(self.numbers) <= max(self.numbers) <= 1

    @functools.cached_property
    def holds_dates(self) -> bool:
        """Whether at least half of its values are dates."""
        dates = sum(is_date(Cell(text, "", "")) for text in self.values if len(text) > 5)
        return dates > 0 and 2 * dates >= len(self.values)

    @functools.cached_property
    def holds_doses(self) -> bool:
        """Whether most cells give a dose with its unit, perhaps after the drug's name."""
        return self._is_mostly(drugs_in)

    @functools.cached_property
    def holds_graded_responses(self) -> bool:
        """Whether most cells are grades of response, such as PR and SD."""
        is_graded = self._is_mostly(lambda t: yes_or_no(t) is None and response(t) is not None)
        return is_graded and not self.mentions("initials|prior|previous")

    @functools.cached_property
    def holds_a_drug(self) -> bool:
        """Whether its heading or cells are those of a drug's dose, and not of a measurement."""
        if self.claims("dose_b", "level_b"):
            return bool(self.values)
        unit = heading_unit(self.name) or dose_unit(self.name.replace("_", " ").split()[-1])
        is_named = unit is not None or self.mentions("dos(e|age)|drug|agent") or self.holds_doses
        if not (is_named and self.values and self.has_figures) or self.is_background:
            return False
        is_measured = self.matches("[^/]*kg") or (
            unit and re.search("^kg|/m?l$|^m?l$", unit.measure)
        )
        return not is_measured and not self.mentions(_OF_A_DOSE)

    @property
    def has_figures(self) -> bool:
        """Whether every value has a digit."""
        return bool(self.numbers) or all(re.search(r"\d", text) for text in self.values)

    @property
    def is_about_efficacy(self) -> bool:
        """Whether it is about responses or the drug's other effects, and not about toxicity."""
        return self.holds_graded_responses or (self.mentions(EFFICACY) and not self.mentions("dlt"))

    def _is_mostly(self, test: Callable[[str], object]) -> bool:
        found = set() if self.numbers else set(filter(test, self.values))
        return bool(found) and 2 * sum(t in found for t in self.texts) > sum(map(bool, self.texts))

    @functools.cached_property
    def words(self) -> str:
        """The heading as words in lower case."""
        return words_of(self.name)

    def mentions(self, pattern: str) -> bool:
        """Whether the heading's words match a pattern anywhere."""
        return re.search(pattern, self.words) is not None

    def claims(self, *roles: str) -> bool:
        """Whether its heading could be that of any of some roles."""
        return not roles_claimed(self.name).isdisjoint(roles)

    @functools.cached_property
    def is_background(self) -> bool:
        """Whether its heading is that of something known before the trial, such as age or site."""
        if self.mentions(r"\b(weight|wt)\b") and self.numbers:
            return not self.holds_shares  # R packages call the share of the window a weight.
        return self.mentions(BACKGROUND) and not self.mentions("dlt|eval(?!uator)")

    def refusal(self, why: str, fix: str) -> InputError:
        """The error for a column that is not read, and plainly bears on the answer."""
        return InputError(
            f"{self.heads[0].where}: {show(self.name)} is not read, but {why}. {fix}. If it does "
            f"not matter, give {option('ignore', self.name)}.",
            "data",
        )

    def warn(self, why: str, fix: str) -> None:
        """Warn of a column that is not read, and may bear on the answer."""
        warn(str(self.refusal(why, fix)))

    def to_read_as(self, role: str) -> str:
        """The fix that gives the column a role."""
        return f"To read it, give {option('column', f'{role}={self.name}')}"

    def to_keep(self, value: str) -> str:
        """The option that keeps the rows which have a value in the column."""
        return option("only", f"{self.name}={value}")
