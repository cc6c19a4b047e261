"""A decision table, as a person or a program reads it."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs

from dosefinding.core.errors import bad
from dosefinding.core.interfaces.component import Rows
from dosefinding.core.planning.space import Place
from dosefinding.output.page import Page, Table
from dosefinding.output.reading import Reading
from dosefinding.output.stamp import Stamped

Boundary = tuple[int | None, ...]
WORDS = {"E": "escalate", "S": "stay", "D": "de-escalate", "X": "eliminate", "W": "wait"}
BOUNDARIES = {
    "escalate": "Escalate if DLTs <=",
    "deescalate": "De-escalate if DLTs >=",
    "eliminate": "Eliminate if DLTs >=",
    "stop": "At the lowest dose, stop if DLTs >=",
}


@attrs.frozen
class FollowUpRule:
    """The move with some patients pending, by S, their summed shares of the window.

    `actions[0]` holds below `thresholds[0]`, `actions[1]` from there, and so on.
    """

    treated: int
    dlts: int
    pending: int
    actions: tuple[str, ...]
    thresholds: tuple[float, ...]

    def in_words(self) -> str:
        """The rule as a phrase."""
        return _in_words(self, 2)


@attrs.frozen(kw_only=True, repr=False)
class DecisionTable(Stamped):
    """A rule's verdicts by the patients and DLTs at one dose, before the grid's ends limit a move.

    Attributes:
        treated: The numbers of patients.
        escalate, deescalate, eliminate: For each, the most DLTs that escalate, and the fewest that
            de-escalate (by elimination too) or eliminate. None where there is none.
        stop: The fewest that stop the trial at the lowest dose, where extra safety applies there.
        grid: For each, the verdict at 0, 1, ... DLTs: E, S, D, X (eliminate), or None if the count
            cannot be reached.
        follow_up: The moves with patients pending, for a design that makes them.
        cohort_size: The plan's usual one, whose multiples a picture labels.
        tables: The components' own tables by title, such as BOIN12's of desirability.
        notes: What the table is conditional on, and what it leaves out.

    >>> table = decision_table("boin", TrialPlan(target=0.3), max_n=6)
    >>> table.escalate, table.eliminate
    ((0, 0, 0, 0, 1, 1), (None, None, 3, 3, 4, 4))
    """

    design: str
    target: float
    level: Place | None
    treated: tuple[int, ...]
    escalate: Boundary
    deescalate: Boundary
    eliminate: Boundary
    stop: Boundary | None
    grid: tuple[tuple[str | None, ...], ...]
    follow_up: tuple[FollowUpRule, ...]
    cohort_size: int = 3
    tables: Mapping[str, Rows] = attrs.field(factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data."""
        data: dict[str, Any] = _nested(attrs.asdict(self), list)
        return data | self._terms()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "DecisionTable":
        """The inverse of `to_dict`."""
        fields = {
            name: _nested(data[name], tuple) for name in attrs.fields_dict(cls) if name in data
        }
        fields["follow_up"] = tuple(FollowUpRule(**rule) for rule in fields["follow_up"])
        fields["tables"] = data.get("tables", {})
        fields["read"] = data.get("read") and Reading.from_dict(data["read"])
        return cls(**fields)

    def _boundaries(self) -> dict[str, Boundary]:
        return {name: row for name in BOUNDARIES if (row := getattr(self, name)) is not None}

    def to_csv(self, part: Literal["boundaries", "grid", "follow-up", "own"] = "boundaries") -> str:
        """One part as CSV. The boundaries can be read back as the design `table`."""
        if part == "own" and self.tables:
            rows = [{"table": title, **row} for title, some in self.tables.items() for row in some]
            header = list(dict.fromkeys(name for row in rows for name in row))
            return self._csv(header, [[*map(row.get, header)] for row in rows])
        if part == "boundaries":
            ends = self._boundaries()
            return self._csv(["treated", *ends], zip(self.treated, *ends.values(), strict=True))
        if part == "grid":
            return self._csv(["dlts", *map(str, self.treated)], self._grid_table().rows)
        if part != "follow-up":
            own = ", own" if self.tables else ""
            raise bad("part", part, f"give one of boundaries, grid, follow-up{own}")
        if not self.follow_up:
            raise bad("part", part, f"{self.design} does not decide with patients pending")
        return self._csv(
            ["treated", "dlts", "pending", "action", "s_from", "s_below"],
            [
                [rule.treated, rule.dlts, rule.pending, action, *ends]
                for rule in self.follow_up
                for action, ends in zip(
                    rule.actions,
                    itertools.pairwise((0, *rule.thresholds, rule.pending)),
                    strict=True,
                )
            ],
        )

    def _boundary_table(self) -> Table:
        where = f" at {self._place(self.level)}" if self.level else ""
        title = f"Decision table of {self.design}{where}, target {self.target:g}"
        rows = [
            [BOUNDARIES[name], *map(cell_text, row)] for name, row in self._boundaries().items()
        ]
        return Table(title, ["Patients treated", *map(str, self.treated)], rows)

    def _grid_table(self) -> Table:
        rows = [
            [str(dlts), *(cell or "" for cell in cells)]
            for dlts, cells in enumerate(itertools.zip_longest(*self.grid))
            if any(cells)
        ]
        title = "DLTs by patients treated (E escalate, S stay, D de-escalate, X eliminate)"
        return Table(title, ["DLTs", *map(str, self.treated)], rows)

    def _follow_up_table(self) -> Table:
        title = "With patients pending (S is the sum of their weights)"
        header = ["Treated (n)", "DLTs (y)", "Pending (c)", "Move"]
        note = "A weight is the share of the window followed, unless the design sets another."
        return Table(title, header, follow_up_rows(self.follow_up), labels=4, note=note)

    def _own_tables(self) -> list[Table]:
        return [
            Table(title, [*rows[0]], [[*map(cell_text, row.values())] for row in rows], labels=0)
            for title, rows in self.tables.items()
            if rows
        ]

    def _sections(self) -> dict[str, Page]:
        return {
            **super()._sections(),
            "boundaries": [self._boundary_table()],
            "grid": [self._grid_table()],
            "follow-up": [self._follow_up_table()] if self.follow_up else [],
            "own": self._own_tables(),
        }


def follow_up_rows(rules: Sequence[FollowUpRule], digits: int = 2) -> list[list[str]]:
    """Rows of n, y, c and the move. Neighbouring counts with one move share a row."""
    lines = []
    for (n, y, words), same in itertools.groupby(
        rules, lambda rule: (rule.treated, rule.dlts, _in_words(rule, digits))
    ):
        counts = [rule.pending for rule in same]
        lines.append((n, y, "any" if len(counts) == n - y else span(counts), words))
    groups = itertools.groupby(lines, lambda line: (line[0], line[2], line[3]))
    return [[str(n), span([line[1] for line in same]), c, words] for (n, c, words), same in groups]


def _in_words(rule: FollowUpRule, digits: int) -> str:
    steps = zip(rule.actions, rule.thresholds, strict=False)
    tests = [f"{action} if S < {at:.{digits}f}" for action, at in steps]
    return ", else ".join([*tests, rule.actions[-1]])


def cell_text(value: float | str | None, none: str = "-") -> str:
    """An entry of a decision table or of a component's own table."""
    return none if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def span(numbers: Sequence[int]) -> str:
    """A run of counts, such as "2 to 4"."""
    return str(numbers[0]) if len(set(numbers)) == 1 else f"{min(numbers)} to {max(numbers)}"


def _nested(value: Any, kind: type) -> Any:
    if isinstance(value, Mapping):
        return {name: _nested(item, kind) for name, item in value.items()}
    return kind(_nested(item, kind) for item in value) if isinstance(value, list | tuple) else value
