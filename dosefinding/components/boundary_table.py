"""A design given as a table of boundaries by the number of patients."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.components.rules import moves
from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import DecisionRule, SafetyRule
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Evidence, Look

_TREATED = "The numbers of patients that the table covers."


def _check_columns(treated: tuple[int, ...], **columns: tuple[int | None, ...]) -> None:
    if not treated or any(low >= high for low, high in itertools.pairwise(treated)):
        raise bad("treated", treated, "list each number of patients once, in rising order")
    for name, column in columns.items():
        if len(column) != len(treated):
            raise bad(name, column, f"give one entry for each of the {len(treated)} in treated")
        for n, dlts in zip(treated, column, strict=True):
            if dlts is not None and dlts > n:
                raise bad(name, dlts, f"that is more DLTs than the {n} patients; lower it")


def _lookup(column: Sequence[int | None], rows: Array) -> Array:
    return np.array([np.nan if entry is None else entry for entry in column]).take(rows)


def _row_at_least(treated: tuple[int, ...], n: Array) -> Array:
    return np.minimum(np.searchsorted(treated, n - TOLERANCE), len(treated) - 1)


@attrs.frozen
class BoundaryTable(DecisionRule):
    """Escalates and de-escalates by a table of DLT counts.

    With patients pending, the row is the last one at or below the effective sample size.

    >>> rule = BoundaryTable(treated=(3, 6), escalate=(0, 1), deescalate=(2, 3))
    >>> next_dose(rule, TrialPlan(target=0.3, levels=3), "1NTN 1NNN").action
    'escalate'
    """

    treated: tuple[int, ...] = setting(help=_TREATED, at_least=1)
    escalate: tuple[int | None, ...] = setting(help="The most DLTs that escalate.", at_least=0)
    deescalate: tuple[int | None, ...] = setting(help="The fewest that de-escalate.", at_least=0)

    def __attrs_post_init__(self) -> None:
        _check_columns(self.treated, escalate=self.escalate, deescalate=self.deescalate)
        for n, most, fewest in zip(self.treated, self.escalate, self.deescalate, strict=True):
            if most is not None and fewest is not None and most >= fewest:
                raise bad(
                    "escalate", most, f"at {n} patients it must be below deescalate, {fewest}"
                )

    def _rows(self, here: Evidence) -> Array:
        missing = (here.pending == 0) & ~np.isin(here.enrolled, self.treated)
        if missing.any():
            raise InputError(
                f"The boundary table has no row for {here.enrolled[missing].min()} patients at one "
                f"dose (it has {show(self.treated)}): add the row, or change the cohorts.",
                "design",
            )
        return np.searchsorted(self.treated, here.n + TOLERANCE) - 1

    def decide(self, look: Look) -> Array:
        rows, y = self._rows(look.here), look.here.y
        escalate = (rows >= 0) & (y <= _lookup(self.escalate, rows))
        return moves(escalate, y >= _lookup(self.deescalate, np.maximum(rows, 0)))

    def defined_for(self) -> tuple[int, ...]:
        return self.treated

    def describe(self, key: TargetKey) -> str:
        return "Escalate, stay or de-escalate by the given table of DLT counts."

    def explain(self, look: Look) -> str:
        row = max(int(self._rows(look.here)[0]), 0)
        most, fewest = self.escalate[row], self.deescalate[row]
        return (
            f"There are {look.here.y[0]} DLTs in {look.here.n[0]:.4g} patients; for "
            f"{self.treated[row]} patients the table "
            f"{'never escalates' if most is None else f'escalates up to {most}'} and "
            f"{'never de-escalates' if fewest is None else f'de-escalates from {fewest}'}."
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        return {"steps"}

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class EliminationTable(SafetyRule):
    """Eliminates a dose by a table of DLT counts.

    Between two rows, the later one applies: its count of DLTs would eliminate whatever followed.

    >>> design = Design(rule=Boin(), safety=EliminationTable(treated=(3, 6), eliminate=(2, 3)))
    >>> next_dose(design, TrialPlan(target=0.3, levels=3), "1NNN 2NTT").eliminated
    (2, 3)
    """

    knows_grids = True
    treated: tuple[int, ...] = setting(help=_TREATED, at_least=1)
    eliminate: tuple[int | None, ...] = setting(help="The fewest DLTs that eliminate.", at_least=0)

    def __attrs_post_init__(self) -> None:
        _check_columns(self.treated, eliminate=self.eliminate)

    def too_toxic(self, evidence: Evidence) -> Array:
        if (evidence.enrolled > self.treated[-1]).any():
            fix = f"a dose has {evidence.enrolled.max()} patients; extend the table that far"
            raise bad("treated", self.treated, fix)
        return evidence.y >= _lookup(self.eliminate, _row_at_least(self.treated, evidence.enrolled))

    def describe(self, key: TargetKey) -> str:
        return "A dose is eliminated, with every higher dose, by the given table of DLT counts."

    def explain(self, evidence: Evidence) -> str:
        fewest = self.eliminate[_row_at_least(self.treated, evidence.enrolled)[0]]
        return (
            f"There are {evidence.y[0]} DLTs in {evidence.enrolled[0]} patients, and the table "
            f"eliminates from {fewest}."
        )
