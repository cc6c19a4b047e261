"""A patient file as columns, some of which have a role, and what the file is being read for."""

import functools
from collections.abc import Iterable, Sequence

import attrs

from dosefinding.core.errors import bad, show
from dosefinding.core.planning.endpoints import Endpoint
from dosefinding.core.planning.patient import Moment
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.files.cells.table import Cell, letters, option, places_of
from dosefinding.files.cells.values import Numbers
from dosefinding.files.roles.choices import Choices, same_value
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.headings import ROLES
from dosefinding.files.sheets.sheet import shown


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


class Listing:
    """The patients' rows, by column. `rows` says how messages point to each."""

    def __init__(self, columns: Sequence[Column], choices: Choices, purpose: Purpose) -> None:
        self.columns, self.choices, self.purpose = columns, choices, purpose
        self.rows, self.separator = (columns[0].rows, columns[0].separator) if columns else ([], "")
        self.header = [column.heads[0].text for column in columns]
        by_role = {column.role: column for column in columns}
        self.roles = {role: by_role[role] for role in purpose.roles if role in by_role}

    @property
    def unread(self) -> list[Column]:
        """The columns that hold anything and have no role, unless the user has settled them."""
        return [c for c in self.columns if not c.role and not c.is_settled and c.values]

    @functools.cached_property
    def names(self) -> list[str]:
        """What the user calls each patient: their identifier or, with none, their row."""
        places = [row[row.rindex(", row ") + 2 :].partition(" (")[0] for row in self.rows]
        if len(set(places)) < len(places):
            places = [row[row.rindex(", sheet ") + 2 :] for row in self.rows]
        written = self.roles["patient"].written if self.has("patient") else places
        return [str(shown(name)) or at for name, at in zip(written, places, strict=True)]

    @functools.cached_property
    def left_out(self) -> list[bool]:
        """Whether `leave_out` names each patient."""
        return [any(same_value(one, name) for one in self.choices.leave_out) for name in self.names]

    def cells(self, role: str) -> list[Cell]:
        """Every row's cell in a role; blank ones if no column has it."""
        if role in self.roles:
            return self.roles[role].cells
        return [Cell("", f"{row}, column {role!r}", role) for row in self.rows]

    def numbers(self, cells: Sequence[Cell]) -> Numbers:
        """How the numbers in some of its cells are written."""
        return Numbers.of(cells, self.separator)

    def column_named(self, field: str, value: str, heading: str) -> Column:
        """The one column that the user means by a heading, in the `value` of an option."""
        places = places_of(heading, self.header)
        if not places:
            raise bad(field, value, f"there is no such heading; the file has {show(self.header)}")
        if places[1:]:
            fix = f"name the one that is meant by its place, as column {letters(places[0])}"
            raise bad(field, value, f"there are several such headings; {fix}")
        return self.columns[places[0]]

    def to_leave_out(self, row: int) -> str:
        """The fix that marks a row's patient as not evaluable."""
        leaving = option("leave-out", self.names[row])
        return f"To leave the patient out of every rate, give {leaving}"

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
