"""What a cohort's outcomes can be, and the trials that follow. Both engines and paths use it."""

import itertools
import math
from collections.abc import Mapping
from functools import lru_cache

import attrs
import numpy as np

from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.trials import Trials


@lru_cache(maxsize=64)
def possible_results(size: int, outcomes: int) -> tuple[Array, Array]:
    """Every result of a cohort, shape (outcomes, results), and in how many orders each can come.

    A result is the number of patients with each outcome of a `OutcomeKinds`.
    """
    patients = itertools.combinations_with_replacement(range(outcomes), size)
    results = [[one.count(outcome) for outcome in range(outcomes)] for one in patients]
    orders = [math.factorial(size) // math.prod(map(math.factorial, one)) for one in results]
    return np.array(results).T, np.array(orders, float)


def count_results(size: int, kinds: OutcomeKinds) -> int:
    """How many results a cohort can have."""
    return math.comb(size + len(kinds) - 1, size)


@attrs.frozen(eq=False)
class Results:
    """What happened to some further patients in each trial.

    Attributes:
        patients: How many had each kind of outcome, shape (kinds, trials).
        sums: The sums of their number endpoints, by their keys in `trials.counts`.
    """

    kinds: OutcomeKinds
    patients: Array
    sums: Mapping[str, Array] = attrs.field(factory=dict)

    @property
    def size(self) -> Array:
        """The evaluable patients."""
        return np.asarray(self.patients.sum(axis=0, dtype=np.int32))

    @property
    def dlts(self) -> Array:
        """Those who had a DLT."""
        return np.asarray(self.patients[self.kinds.is_dlt[:-1]].sum(axis=0))

    @property
    def counts(self) -> dict[str, Array]:
        """What they add to `trials.counts`."""
        return dict(zip(self.kinds.names, self.patients[2:], strict=True)) | dict(self.sums)


def treat(trials: Trials, results: Results, cohorts_left: int) -> Trials:
    """The trials after a cohort each."""
    treated = trials.treat(results.size, results.dlts, results.counts)
    return treated.replace(cohorts_left=cohorts_left)


def every_branch(
    trials: Trials, kinds: OutcomeKinds, size: int, cohorts_left: int
) -> tuple[Trials, Array, Array]:
    """The trials after every result of one more cohort, with each one's parent and result."""
    results, orders = possible_results(size, len(kinds))
    parents = np.arange(len(trials)).repeat(len(orders))
    numbers = np.tile(np.arange(len(orders)), len(trials))
    children = treat(
        trials.take(parents), Results(kinds, results.take(numbers, axis=1)), cohorts_left
    )
    return children, parents, numbers
