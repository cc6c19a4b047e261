"""The size of each cohort: the plan's, a rule's own, and accelerated titration."""

import bisect
import itertools

import attrs
import numpy as np

from dosefinding.core.interfaces import WAIT
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Option
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design


@attrs.frozen
class Schedule:
    """The planned cohorts. A trial's place in them is its number of patients, backfill aside."""

    sizes: tuple[int, ...]

    @property
    def patients(self) -> int:
        """The sample size."""
        return sum(self.sizes)

    def cohorts_left(self, treated: int) -> int:
        """The planned cohorts that so many patients have not filled."""
        return len(self.sizes) - bisect.bisect([*itertools.accumulate(self.sizes)], treated)

    def next_size(self, treated: int, asked: int) -> int:
        """The size asked for or, at 0, the planned one, cut short at the sample size."""
        return min(asked or self.sizes[-self.cohorts_left(treated)], self.patients - treated)


def planned_size(design: Design, plan: TrialPlan, cohort: int) -> int:
    """The planned size of a cohort, counted from 0. Past the plan's end, the last size repeats."""
    own = design.stopping.own_schedule(plan)
    if own:
        return own[min(cohort, len(own) - 1)]
    return design.rule.cohort_size() or plan.size_of(cohort)


def _full(design: Design, plan: TrialPlan) -> int:
    # A rule's own size is cut short in the last cohort.
    return design.schedule(plan)[-1 if design.rule.cohort_size() is None else 0]


def _in_cohorts(trials: Trials) -> Array:
    return trials.enrolled if trials.backfilled is None else trials.enrolled - trials.backfilled


def first_size(design: Design, plan: TrialPlan) -> int:
    """The size of the first cohort, or 0 for the planned one."""
    return int(
        design.titration and plan.flat_level("start", plan.start) < design._last_titrated(plan)
    )


def titrating(design: Design, trials: Trials) -> Array:
    """Whether each trial is still titrating: no dose has a full cohort yet."""
    if not design.titration:
        return np.zeros(len(trials), bool)
    return np.asarray(_in_cohorts(trials).max(axis=1) < _full(design, trials.plan))


def titration_options(design: Design, look: Look) -> list[Option]:
    """One patient a level up, by lot if either of two drugs can rise; or the rest of the cohort."""
    trials, here = look.trials, look.here
    full, last = _full(design, trials.plan), design._last_titrated(trials.plan)
    upper = trials.plan.space.neighbours(1)[:, trials.level]
    clear = (trials.y.sum(axis=1) == 0) & (here.enrolled == 1) & (trials.level < last)
    ways = np.array([clear & (up >= 0) & pick(look.admissible, np.maximum(up, 0)) for up in upper])
    rising = ways.any(axis=0)
    waits = rising & (here.pending > 0)
    rest = (full - here.enrolled) * trials.is_open(trials.level)
    chances = ways * ~waits / np.maximum(ways.sum(axis=0), 1)
    return [
        Option(move=WAIT * waits, size=rest, chance=waits | ~rising),
        *(
            Option(level=up, size=np.where(up == last, full, 1), chance=chance)
            for up, chance in zip(upper, chances, strict=True)
        ),
    ]


def with_cohort_whole(design: Design, trials: Trials) -> Trials:
    """Trials in which the cohort that ended a titration includes its first patient."""
    if not design.titration:
        return trials
    n, y = pick(trials.enrolled, trials.level), pick(trials.y, trials.level)
    first = (n == _full(design, trials.plan)) & ((_in_cohorts(trials) > 1).sum(axis=1) == 1)
    first &= trials.last_n > 0
    return trials.replace(
        last_n=np.where(first, n, trials.last_n), last_y=np.where(first, y, trials.last_y)
    )


def topped_up(design: Design, trials: Trials, level: Array) -> Array | None:
    """After titration, the sizes that bring each level to a count that the rule is defined for."""
    defined = design.rule.defined_for() if design.titration else None
    if defined is None:
        return None
    n = pick(trials.enrolled, np.minimum(level, trials.width - 1))
    reached = np.append(defined, 0)[np.searchsorted(defined, n, side="right")]
    return np.where((n == 1) & (reached > 0), reached - n, 0)
