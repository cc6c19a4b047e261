"""A trial known only by its counts."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.decisions import checked_everywhere
from dosefinding.conduct.history.expansion import warn_if_undefined
from dosefinding.conduct.history.state import TrialState
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.notation import place_text, read_cell, read_table
from dosefinding.core.inputs.settings import setting
from dosefinding.core.numerics.answers import name_of
from dosefinding.core.numerics.arrays import Array, at_level
from dosefinding.core.planning.plan import MAX_LEVELS, MAX_PATIENTS, TrialPlan
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.core.state.trials import LAST_LEVEL, Trials
from dosefinding.designs.design import Design, traits

_BY_LEVEL = "give them at each level, as in --responses 0,1,2"


def _table(field: str) -> Any:
    """A reader of counts that may come in rows, whose shape it keeps."""

    def read(value: Any, counts: "Counts") -> Any:
        entries, shape = read_table(field, value)
        if shape and counts.shape not in (None, shape):
            raise bad(field, value, "give it the same rows and columns as n")
        object.__setattr__(counts, "shape", shape or counts.shape)
        return entries

    return read


@attrs.frozen(repr=False)
class Counts:
    """Patients and DLTs at each level, all followed in full, and the latest cohort's level.

    With no history, the eliminated doses are those that the safety check finds now. For two
    drugs, give tables with a row for each level of drug A; they are kept row by row.

    >>> Counts("3,3;3,0", "0,1;0,0", level="1.2")
    Counts(n=(3, 3, 3, 0), y=(0, 1, 0, 0), level=(1, 2))
    """

    shape: tuple[int, ...] | None = attrs.field(default=None, kw_only=True, repr=False)
    n: tuple[int, ...] = setting(help="Patients at each level.", at_least=0, read=_table("n"))
    y: tuple[int, ...] = setting(help="DLTs at each level.", at_least=0, read=_table("y"))
    level: int | tuple[int, ...] | None = setting(
        None, "The current level, counted from 1.", at_least=1, read=read_cell
    )
    responses: tuple[int, ...] | None = setting(None, "Responses at each level.", at_least=0)
    both: tuple[int, ...] | None = setting(None, "Patients with a response and a DLT.", at_least=0)

    def __attrs_post_init__(self) -> None:
        if not 1 <= len(self.n) <= MAX_LEVELS:
            raise bad("n", self.n, f"give a count for each of 1 to {MAX_LEVELS} levels")
        if sum(self.n) > MAX_PATIENTS:
            raise bad("n", self.n, f"a trial has at most {MAX_PATIENTS} patients")
        for field, what in (("y", "DLTs"), ("responses", "responses"), ("both", "with both")):
            if (counts := getattr(self, field)) is not None:
                self._check_within(field, counts, what)
        if self.both is not None:
            least, most = self._overlaps()
            if ((self.both < least) | (self.both > most)).any():
                raise bad("both", self.both, "that cannot be, with these DLTs and responses")
        if isinstance(self.level, int) and self.level > len(self.n):
            raise bad("level", self.level, f"give a level from 1 to {len(self.n)}")

    def _check_within(self, field: str, counts: tuple[int, ...], what: str) -> None:
        if len(counts) != len(self.n):
            raise bad(field, counts, f"give one count for each of the {len(self.n)} levels in n")
        for level, (n, count) in enumerate(zip(self.n, counts, strict=True)):
            if count > n:
                name = f"level {level + 1}"
                if self.shape:
                    name = f"cell {place_text([at + 1 for at in divmod(level, self.shape[1])])}"
                fix = f"{name} has {count} {what} but only {n} patients; correct one of them"
                raise bad(field, counts, fix)

    def _overlaps(self) -> tuple[Array, Array]:
        """The fewest and the most patients who can have had both a DLT and a response."""
        responses = np.array(self.responses or [0] * len(self.n))
        return np.maximum(responses + self.y - self.n, 0), np.minimum(responses, self.y)

    def __repr__(self) -> str:
        names = ["n", "y", "level", *(one for one in ("responses", "both") if getattr(self, one))]
        return f"Counts({', '.join(f'{name}={getattr(self, name)}' for name in names)})"


def from_counts(
    design: Design, plan: TrialPlan, counts: Counts, needs_level: bool
) -> Iterator[TrialState]:
    """The state of a trial with no history, and then others that the counts leave possible."""
    plan = plan.with_levels(counts.shape or len(counts.n), "n")
    design.check_plan(plan)
    _refuse_what_needs_a_history(design, counts)
    levels = _current_levels(plan, counts, needs_level)
    reads_responses = traits(design).outcome_kinds.counted is not None
    if needs_level and reads_responses and counts.responses is None and any(counts.n):
        warn(f"The data have no responses, so none can open a dose for backfill: {_BY_LEVEL}.")
    first, *others = _possible_overlaps(design, counts)
    for level, both in [*((at, first) for at in levels), *((levels[0], one) for one in others)]:
        trials = traits(design).begin(Trials.from_counts(plan, counts.n, counts.y, level))
        if counts.responses is not None and reads_responses:
            tables = np.array([[counts.responses - both], [both]], np.int32)
            trials = trials.replace(counts=dict(zip(RESPONSE.categories, tables, strict=True)))
        state = TrialState(design, trials, level_is_known=len(levels) == 1).recounted()
        state = state.narrowed(checked_everywhere(design, state.trials), "")
        warn_if_undefined(design, trials, filling=False)
        yield state
        if design.backfill is not None and needs_level:
            yield from _if_backfilled(state)


def _possible_overlaps(design: Design, counts: Counts) -> list[Array]:
    """The patients with both a DLT and a response: as given, or else the extremes by level."""
    if counts.both is not None:
        return [np.array(counts.both)]
    least, most = counts._overlaps()
    one_each = np.where(np.eye(len(least), dtype=bool), most, least)[most > least]
    if not (traits(design).awaits_endpoints and len(one_each)):
        return [least]
    return [least, *one_each, *(most + least - one_each), most]


def _if_backfilled(state: TrialState) -> Iterator[TrialState]:
    """The same counts, had a patient been backfilled at each tried lower level in turn."""
    trials, design = state.trials, state.design
    if trials.plan.cohorts is not None and not trials.cohorts_left:
        warn(
            "Counts do not show who was backfilled, so every patient is counted towards the "
            "sample size. If some were backfilled, give the history."
        )
    for level in np.flatnonzero(trials.enrolled[0, : trials.level[0]] > 1):
        one = at_level(np.array([level]), trials.width).astype(trials.enrolled.dtype)
        yield TrialState(design, trials.replace(backfilled=one))


def _current_levels(plan: TrialPlan, counts: Counts, needs_level: bool) -> list[int]:
    """The levels that the latest cohort may have had, from 0, highest first."""
    tried = np.flatnonzero(counts.n).tolist()[::-1]
    if counts.level is None:
        if needs_level and len(tried) > 1:
            raise missing_level(plan)
        return tried or [plan.flat_level("start", plan.start)]
    level = plan.flat_level("level", counts.level)
    if needs_level and tried and level not in tried:
        raise bad(
            "level", plan.label_of(level), "it has no patients; give the latest cohort's level"
        )
    return [level]


def missing_level(plan: TrialPlan) -> InputError:
    """The error for counts that do not say where the latest cohort was."""
    example = "2.1" if plan.two_drugs else "2"
    return InputError(
        f"level is missing: give the latest cohort's level, such as {example}.", "level"
    )


def _refuse_what_needs_a_history(design: Design, counts: Counts) -> None:
    history = "give the history, as outcomes or a patient file"
    for part in design.walk():
        names = [name for name in part.first_memory() if name not in (LAST_LEVEL, "second_stage")]
        if names and part is not design and any(counts.n):
            cause = f"{name_of(part)} remembers {show(names)} from the order of the outcomes"
            raise InputError(f"Counts are not enough for {design.name}: {cause}; {history}.", "n")
    for endpoint in design.endpoints():
        if endpoint.name != RESPONSE.name:
            names = [*endpoint.categories]
            what = f"outcomes {show(names)}" if names else endpoint.title
            raise InputError(f"Counts do not show the {what}: {history}.", "n")
    if traits(design).awaits_endpoints and counts.responses is None:
        cause = f"{design.name} needs them, so {_BY_LEVEL}"
        raise InputError(f"responses is missing: {cause}.", "responses")
