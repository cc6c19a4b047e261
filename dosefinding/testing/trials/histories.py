"""One trial as the checks know it: a script of outcomes, and the patients that it led to."""

from collections.abc import Mapping

import attrs

from dosefinding.conduct.records.notation import letter_of
from dosefinding.core.numerics.arrays import Array
from dosefinding.testing.trials.plans import Setup


@attrs.frozen
class Script:
    """One trial's outcomes. The design chooses the doses and the cohorts' sizes.

    Attributes:
        dlts: The DLTs in each cohort.
        pending: How many of the latest patients without a DLT are still being followed.
        share: The share of the window that the earliest of them has been followed for.
        seed: Fixes the lots, the results for further endpoints and the backfilled patients. At 0,
            the first option is always taken, results are the plainest, and nobody is backfilled.
    """

    dlts: tuple[int, ...]
    pending: int = 0
    share: float = 0.5
    seed: int = 0

    @property
    def rank(self) -> tuple[int, int, int, tuple[int, ...], int]:
        """Orders scripts from the smallest."""
        return self.pending, len(self.dlts), sum(self.dlts), self.dlts, self.seed


@attrs.frozen(eq=False)
class Cohort:
    """Some patients of one trial who were treated together.

    Attributes:
        level: Their level, on the grid of the day, and `dose` is its dose.
        outcomes: Each one's kind of outcome, as `OutcomeKinds` numbers them.
        values: Their results for each number endpoint.
    """

    level: int
    dose: float
    dlts: int
    outcomes: list[int]
    values: Mapping[str, Array]

    def letters(self, setup: Setup) -> str:
        """The patients, as an outcome string gives them."""
        names = ("N", "T", *setup.kinds.names)
        return "".join(
            letter_of(names[self.outcomes[patient]])
            + "".join(f"[{name}={one[patient]:g}]" for name, one in self.values.items())
            for patient in sorted(range(len(self.outcomes)), key=self.outcomes.__getitem__)
        )


@attrs.define(eq=False)
class History:
    """A trial's script, its main cohorts so far, and the patients backfilled after each."""

    script: Script
    cohorts: list[Cohort] = attrs.field(factory=list)
    backfills: list[Cohort] = attrs.field(factory=list)

    @property
    def patients(self) -> int:
        """How many patients the main cohorts have had."""
        return sum(len(cohort.outcomes) for cohort in self.cohorts)

    @property
    def doses_without_dlt(self) -> list[float]:
        """The dose of each patient who could still be pending, the latest first."""
        return [one.dose for one in self.cohorts[::-1] for _ in range(one.outcomes.count(0))]

    def outcomes(self, setup: Setup) -> str:
        """The outcome string, with P for each pending patient."""
        text = " ".join(setup.plan.label_of(one.level) + one.letters(setup) for one in self.cohorts)
        return "P".join(text.rsplit("N", self.script.pending))

    def backfilled(self, setup: Setup) -> str:
        """The backfilled patients, dose by dose, in the same notation."""
        by_level: dict[int, str] = {}
        for level, letters in sorted((one.level, one.letters(setup)) for one in self.backfills):
            if letters:
                by_level[level] = by_level.get(level, setup.plan.label_of(level)) + letters
        return " ".join(by_level.values())
