"""A patient file as columns, some of which have a role, and what the file is being read for."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence

import attrs

from dosefinding.core.errors import InputError, show, warn
from dosefinding.core.planning.endpoints import Endpoint
from dosefinding.core.planning.patient import Moment
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.files.cells.answers import MARKS, response, yes_or_no
from dosefinding.files.cells.dates import is_date
from dosefinding.files.cells.table import Cell, option
from dosefinding.files.cells.values import NOTHING, drugs_in, tidy
from dosefinding.files.roles.choices import Choices, same_value
from dosefinding.files.roles.headings import BACKGROUND, ROLES, roles_claimed, words_of
from dosefinding.files.sheets.sheet import Unusable, shown
from dosefinding.output.reading import Reading

UNREAD = "data"
"""The role of a column that has none, which is the field of an error about it."""
_NUMBER = re.compile(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)", re.ASCII)


@attrs.frozen(kw_only=True)
class Purpose:
    """What a file is read for, which decides what in it could change the answer.

    Attributes:
        deciding: Whether the next dose is asked for.
        timed: Whether the design decides while patients are pending.
        endpoints: What it reads beside the DLT. Each is a role, under its own name.
        window, on: The assessment window, and the day of the decision.
        times_responses: Whether a response has a window of its own, so that its date matters.
    """

    plan: TrialPlan | None = None
    deciding: bool = False
    timed: bool = False
    endpoints: tuple[Endpoint, ...] = ()
    window: float | None = None
    on: Moment | None = None
    times_responses: bool = False

    def reads(self, endpoint: str) -> bool:
        """Whether the design reads an endpoint."""
        return any(one.name == endpoint for one in self.endpoints)

    @property
    def responses(self) -> bool:
        """Whether the design reads responses, which files have many words for."""
        return self.reads("response")

    @property
    def roles(self) -> list[str]:
        """Every role that a column can have."""
        return list(dict.fromkeys((*ROLES, *(endpoint.name for endpoint in self.endpoints))))

    @property
    def two_drugs(self) -> bool:
        """Whether the plan has a second drug."""
        return self.plan is not None and self.plan.two_drugs

    @property
    def follow_up_matters(self) -> bool:
        """Whether the answer depends on how long each patient has been followed."""
        return (self.timed and self.deciding) or self.window is not None or self.on is not None


@attrs.frozen(eq=False, slots=False)
class Column:
    """One column of a patient file. A file may have a thousand, so each view is made on demand.

    Attributes:
        name: Its heading or, if it has none, its place, as in "column C".
        heads: The heading's cell on each sheet that has the column.
        rows: How messages point to each row.
        written: Each row's text.
        merged: The rows that take their text from a merged cell above.
        is_settled: Whether the user has ignored it, or has chosen rows by it.
    """

    name: str
    heads: tuple[Cell, ...]
    rows: Sequence[str]
    written: Sequence[str]
    separator: str = ""
    role: str = UNREAD
    merged: frozenset[str] = frozenset()
    is_settled: bool = False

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

    @functools.cached_property
    def answers(self) -> list[bool | None] | None:
        """Each cell as yes, no or not known, if the column holds nothing else."""
        if self.values and set(self.values) <= {*MARKS, "unchecked"}:
            return [text in MARKS for text in self.texts]
        if not self.values or any(yes_or_no(t) is None and t != "pending" for t in self.values):
            return None
        return list(map({text: yes_or_no(text) for text in self.values}.get, self.texts))

    @functools.cached_property
    def numbers(self) -> list[float | None] | None:
        """Each cell's number, if the column holds nothing but bare numbers."""
        if not self.values or not all(map(_NUMBER.fullmatch, self.values)):
            return None
        read = {text: float(text.replace(",", ".")) for text in self.values}
        return list(map(read.get, self.texts))

    @functools.cached_property
    def counts(self) -> list[int] | None:
        """Each cell's number, if every one is whole and not negative."""
        found = [int(n) for n in self.numbers or () if n is not None and n >= 0 and n % 1 == 0]
        return found if found and len(found) == len(self.rows) else None

    @property
    def holds_shares(self) -> bool:
        """Whether it holds nothing but numbers from 0 to 1."""
        return bool(self.numbers) and all(0 <= (one or 0) <= 1 for one in self.numbers or ())

    @property
    def numbers_the_rows(self) -> bool:
        """Whether it counts the rows, from 0 or 1."""
        return self.counts in ([*range(len(self.rows))], [*range(1, len(self.rows) + 1)])

    @functools.cached_property
    def holds_dates(self) -> bool:
        """Whether at least half of its values are dates."""
        if all(len(text) < 6 for text in self.values):
            return False
        return 2 * sum(is_date(Cell(text, "", "")) for text in self.values) >= len(self.values)

    @functools.cached_property
    def holds_doses(self) -> bool:
        """Whether most cells give a dose with its unit, perhaps after the drug's name."""
        return self._is_mostly(lambda text: bool(drugs_in(text)))

    @functools.cached_property
    def holds_graded_responses(self) -> bool:
        """Whether most cells are grades of response, such as PR and SD."""
        is_graded = self._is_mostly(lambda t: yes_or_no(t) is None and response(t) is not None)
        return is_graded and not self.mentions("initials|prior|previous")

    def _is_mostly(self, words: Callable[[str], bool]) -> bool:
        found = set() if self.numbers else set(filter(words, self.values))
        filled = len(self.texts) - self.texts.count("")
        return bool(found) and 2 * sum(map(found.__contains__, self.texts)) > filled

    @functools.cached_property
    def words(self) -> str:
        """The heading as words in lower case."""
        return words_of(self.name)

    @property
    def claimed(self) -> set[str]:
        """The roles that its heading could play."""
        return roles_claimed(self.name)

    def mentions(self, pattern: str) -> bool:
        """Whether the heading's words match a pattern anywhere."""
        return re.search(pattern, self.words) is not None

    @functools.cached_property
    def is_background(self) -> bool:
        """Whether its heading is that of something known before the trial, such as age or site."""
        if self.mentions(r"\b(weight|wt)\b") and self.numbers:
            # A body weight, and not the share of the window that R packages call a weight.
            return self.mentions("kg|lb|body") or min(n for n in self.numbers if n is not None) > 1
        if not self.mentions(BACKGROUND) or self.mentions("dlt|eval(?!uator)"):
            return False
        # The cells must not belie the heading, as dates under "Age" would, or "yes" beside "NE".
        is_belied = self.holds_dates or {"yes", "ne"} <= set(self.values)
        return not is_belied or self.mentions(
            r"\b(dob|birth|brth|diagnos|prior|prev|consent|icf)|icdt"
        )

    def refusal(self, why: str, fix: str) -> InputError:
        """The error for a column that is not read, and plainly bears on the answer."""
        return InputError(self._doubt(why, fix), "data")

    def warn(self, why: str, fix: str) -> bool:
        """Warn of a column that is not read, and may bear on the answer. Returns True."""
        warn(self._doubt(why, fix))
        return True

    def to_read_as(self, role: str) -> str:
        """The fix that gives the column a role."""
        return f"To read it, give {option('column', f'{role}={self.name}')}"

    def to_keep(self, value: str) -> str:
        """The option that keeps the rows which have a value in the column."""
        return option("only", f"{self.name}={value}")

    def _doubt(self, why: str, fix: str) -> str:
        return (
            f"{self.heads[0].where}: {show(self.name)} is not read, but {why}. {fix}. If it does "
            f"not matter, give {option('ignore', self.name)}."
        )


class Listing:
    """The patients' rows, by column. Every role is settled, and later steps only read them.

    Attributes:
        rows: How messages point to each row.
        roles: The columns that are read, with the declared meanings in place of their values.
        unread: The other columns that hold anything, but for those that the user has settled.
        names: What the user calls each patient: their identifier or, with none, their row.
        left_out: Whether `leave_out` names each.
        read: The account of its columns and rows.
    """

    def __init__(self, columns: Sequence[Column], choices: Choices, purpose: Purpose) -> None:
        self.columns, self.choices, self.purpose = columns, choices, purpose
        self.rows, self.read = columns[0].rows, Reading()
        by_role = {column.role: column for column in reversed(columns)}
        self.roles = {role: by_role[role] for role in purpose.roles if role in by_role}
        self.unread = [c for c in columns if c.role == UNREAD and c.values and not c.is_settled]
        places = [row[row.rindex(", row ") + 2 :].partition(" (")[0] for row in self.rows]
        if len(set(places)) < len(places):
            places = [row[row.rindex(", sheet ") + 2 :] for row in self.rows]
        written = self.roles["patient"].written if self.has("patient") else places
        self.names = [str(shown(name)) or at for name, at in zip(written, places, strict=True)]
        self.left_out = [any(same_value(one, n) for one in choices.leave_out) for n in self.names]

    def cells(self, role: str) -> list[Cell]:
        """Every row's cell in a role; blank ones if no column has it."""
        if role in self.roles:
            return self.roles[role].cells
        return [Cell("", f"{row}, column {role!r}", role) for row in self.rows]

    def has(self, *roles: str) -> bool:
        """Whether a column plays any of some roles."""
        return any(role in self.roles for role in roles)

    def is_named(self, role: str) -> bool:
        """Whether the user chose a role's column, which is then never second-guessed."""
        return role in self.choices.columns


def determines(keys: Iterable[object], values: Iterable[object]) -> bool:
    """Whether rows with the same key always have the same value."""
    seen: dict[object, object] = {}
    return all(seen.setdefault(key, one) == one for key, one in zip(keys, values, strict=True))
