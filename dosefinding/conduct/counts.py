"""A trial known only by its counts."""

import attrs

from dosefinding.core.errors import InputError, bad
from dosefinding.core.plan import MAX_LEVELS, MAX_PATIENTS, TrialPlan
from dosefinding.core.settings import setting
from dosefinding.core.trials import Trials


@attrs.frozen
class Counts:
    """Patients and DLTs at each level, all followed in full, and the latest cohort's level.

    With no history, the eliminated doses are those that the safety check finds now.
    """

    n: tuple[int, ...] = setting(help="Patients at each level.", at_least=0)
    y: tuple[int, ...] = setting(help="DLTs at each level.", at_least=0)
    level: int | None = setting(None, "The current level, counted from 1.", at_least=1)

    def __attrs_post_init__(self) -> None:
        if not 1 <= len(self.n) <= MAX_LEVELS:
            raise bad("n", self.n, f"give a count for each of 1 to {MAX_LEVELS} levels")
        if sum(self.n) > MAX_PATIENTS:
            raise bad("n", self.n, f"a trial has at most {MAX_PATIENTS} patients")
        if len(self.y) != len(self.n):
            raise bad("y", self.y, f"give one count for each of the {len(self.n)} levels in n")
        for level, (n, y) in enumerate(zip(self.n, self.y, strict=True), 1):
            if y > n:
                fix = f"level {level} has {y} DLTs but only {n} patients; correct one of them"
                raise bad("y", self.y, fix)
        if self.level is not None and self.level > len(self.n):
            raise bad("level", self.level, f"give a level from 1 to {len(self.n)}")


def counted(plan: TrialPlan, counts: Counts, needs_level: bool) -> Trials:
    """Counts as one trial. The current level may be left out where only one is possible."""
    tried = [level for level, n in enumerate(counts.n, 1) if n]
    if needs_level and counts.level is None and len(tried) > 1:
        raise InputError("level is missing: give the latest cohort's level, such as 2.", "level")
    if needs_level and tried and counts.level not in (None, *tried):
        raise bad("level", counts.level, "it has no patients; give the latest cohort's level")
    level = counts.level or (tried[-1] if tried else plan.start)
    return Trials.from_counts(plan, counts.n, counts.y, level - 1)
