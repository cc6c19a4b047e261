"""A level for every table of counts, with the plan that it was solved for, as a line of text."""

import base64
import json
import zlib
from functools import cached_property, lru_cache
from typing import Literal, TypeAlias

import attrs
import numpy as np

from dosefinding.core.errors import InputError, bad, show
from dosefinding.core.inputs.settings import checked
from dosefinding.core.numerics.arrays import TOLERANCE, Array, distinct
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.trials import Trials
from dosefinding.optimum.lattice import MAX_TABLES, Allocation, Lattice, Moves, count_of, tried

Holds: TypeAlias = Literal["moves", "selections"]

_FORMAT = 1
_MAX_BYTES = 12 * MAX_TABLES


@attrs.frozen(eq=False)
class Policy:
    """The next level, or the level to select (-1 for none), at every table of a plan.

    `entries` runs through the lattice's allocations from the first cohort on. Each has its tables
    in row-major order: once, or for stepwise moves once for each tried level as the current one.
    """

    holds: Holds
    target: float
    lattice: Lattice
    objective: str
    entries: Array

    @property
    def plan(self) -> TrialPlan:
        """The plan that it was solved for."""
        sizes = self.lattice.schedule
        return TrialPlan(
            target=self.target,
            levels=self.lattice.levels,
            cohorts=len(sizes),
            cohort_size=sizes[0] if len(set(sizes)) == 1 else sizes,
            start=self.lattice.start + 1,
        )

    @property
    def plan_in_words(self) -> str:
        """That plan, for a sentence."""
        plan, start = self.plan, self.lattice.start
        first = f"{start} above the lowest" if start else "the lowest"
        return (
            f"a target of {self.target:g}, {plan.levels} levels, and {plan.cohorts} cohorts of "
            f"{show(plan.cohort_size)} starting at {first}"
        )

    def check(self, plan: TrialPlan) -> None:
        """Refuse any plan but its own."""
        own = self.plan

        def typed(one: TrialPlan, field: str) -> str:
            value = len(one.grid) if field == "levels" else getattr(one, field)
            if field == "start" and plan.labels:
                return plan.labels[value - 1]
            return "missing" if value is None else show(value)

        differences = {
            "target": abs(plan.required_target() - self.target) > TOLERANCE,
            "levels": len(plan.grid) != own.levels,
            "cohorts": len(plan.schedule) != own.cohorts,
            "cohort_size": plan.schedule != own.schedule,
            "start": plan.start != own.start,
        }
        for field in filter(differences.get, differences):
            raise InputError(
                f"{field} is {typed(plan, field)}: this optimal design was solved for "
                f"{self.plan_in_words}, and holds for no other plan. Make {field} "
                f"{typed(own, field)}, or solve again with `optimal`.",
                field,
            )

    @property
    def _by_level(self) -> bool:
        return self.holds == "moves" and self.lattice.moves == "stepwise"

    @cached_property
    def _layout(self) -> tuple[dict[Allocation, int], int]:
        """Where each allocation's entries begin, and how many there are in all."""
        starts, total = {}, 0
        for stage in self.lattice.stages[1 : -1 if self.holds == "moves" else None]:
            for n in stage:
                starts[n] = total
                total += count_of(n) * (len(tried(n)) if self._by_level else 1)
        return starts, total

    def look_up(self, trials: Trials, wanted: Array) -> Array:
        """The entry of each wanted trial and -1 for the rest, or an error that says why not."""
        found, rows = np.full(len(trials), -1), np.flatnonzero(wanted)
        if not len(rows):
            return found
        if trials.width != self.lattice.levels or trials.inserted.any():
            raise InputError(
                f"This optimal design was solved for {self.lattice.levels} fixed levels, so it has "
                "no answer once a dose is inserted: use it with no insertion rule.",
                "design",
            )
        n, y = trials.enrolled[rows], trials.y[rows]
        first, group = distinct(list(n.T))
        starts = np.array([self._start(tuple(one)) for one in n[first].tolist()])
        place = np.zeros(len(rows), np.intp)
        if self._by_level:
            place += ((n > 0) & (np.arange(trials.width) < trials.level[rows, None])).sum(axis=1)
        for level in range(trials.width):
            place = place * (n[:, level] + 1) + y[:, level]
        found[rows] = self.entries[starts[group] + place]
        return found

    def _start(self, n: Allocation) -> int:
        starts, _ = self._layout
        if n not in starts:
            raise InputError(
                f"This optimal design has no answer with {show(n)} patients by level: it was "
                f"solved for {self.plan_in_words}, and knows only trials whose cohorts are full, "
                "that begin there and that skip no untried dose. Complete any short cohort, or go "
                "on with a design that takes any counts, such as boin.",
                "data",
            )
        return starts[n]

    def to_text(self) -> str:
        """A line of JSON and the entries' bytes, compressed by zlib, in base 64."""
        header: dict[str, object] = {"format_version": _FORMAT, "holds": self.holds}
        header["target"] = self.target
        header |= attrs.asdict(self.lattice) | {"objective": self.objective}
        content = json.dumps(header).encode() + b"\n" + self.entries.tobytes()
        return base64.b64encode(zlib.compress(content, 4)).decode()


@lru_cache(maxsize=4)
def read_policy(text: str, holds: Holds) -> Policy:
    """The policy that `to_text` wrote. zlib's checksum shows any damage."""
    try:
        stream = zlib.decompressobj()
        content = stream.decompress(base64.b64decode(text, validate=True), _MAX_BYTES)
        line, _, body = content.partition(b"\n")
        header = json.loads(line)
        if not stream.eof or (header["format_version"], header["holds"]) != (_FORMAT, holds):
            raise ValueError
        plan = TrialPlan(
            target=header["target"],
            levels=header["levels"],
            cohorts=len(header["schedule"]),
            cohort_size=header["schedule"],
            start=header["start"] + 1,
        )
        lattice = Lattice.of(plan, checked("moves", header["moves"], Moves))
        entries, objective = np.frombuffer(body, np.int8), str(header["objective"])
        policy = Policy(holds, plan.required_target(), lattice, objective, entries)
        valid = (entries >= (0 if holds == "moves" else -1)) & (entries < lattice.levels)
        if len(entries) != policy._layout[1] or not valid.all():
            raise ValueError
    except (ValueError, TypeError, KeyError, RecursionError, zlib.error):
        fix = "it is damaged, or from a later release; write it again with `dosefinding optimal`"
        raise bad("policy", text[:12] + "...", fix) from None
    return policy
