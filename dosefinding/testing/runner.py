"""Running checks on shared trials. One cause is reported once, by the first check to show it."""

import itertools
from collections.abc import Sequence, Set
from functools import cached_property

import attrs
import numpy as np

from dosefinding.testing.checks.catalogue import WHOLE_TRIALS, parts_of
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.violations import NotApplicable
from dosefinding.testing.report import CheckResult, Failure
from dosefinding.testing.shrinking import error_text, first_fault, smallest
from dosefinding.testing.trials.plans import Setup, draw_examples, plainest
from dosefinding.testing.trials.samples import Sample
from dosefinding.testing.trials.scripts import play, random_scripts, short_scripts

_EXACT_COHORTS = (5, 3, 2)
_LATE = (8, 10)  # looks under the plainest plan that every run includes

# What other checks build on comes first.
_FIRST_PROPERTIES = ("range", "pure", "batch")
_FIRST_KINDS = ("kernel", "pending", "posterior", "limit", "safety", "rule")
_READ_BY = {
    "limit": ("rule", "waiting", "backfill", "selection"),
    "safety": ("rule", "waiting", "backfill", "selection", "stopping", "limit"),
    "rule": ("waiting", "backfill", "stopping"),
    "outcomes": ("design",),
}


@attrs.frozen(slots=False)
class Runner:
    """The checks of a design, or of a lone component in its stand-in designs."""

    given: list[Setup]
    examples: int
    seed: int

    @cached_property
    def plain(self) -> list[Setup]:
        """Each design under the plainest plans that it accepts."""
        return plainest(self.given)

    @cached_property
    def drawn(self) -> list[Setup]:
        """A setup for each example, made from each plain one in turn. The first stays plain."""
        setups, examples = itertools.cycle(self.plain), draw_examples(self.examples, self.seed)
        return [next(setups), *map(Setup.with_features_of, setups, examples[1:])]

    @cached_property
    def samples(self) -> list[Sample]:
        """Every short trial, random ones under each drawn setup, and some long ones."""
        first, generator = self.plain[0], np.random.default_rng(self.seed)
        treated = [example.treated for example in draw_examples(self.examples, self.seed)]
        looks = [*zip(self.drawn, treated, strict=True), *((first, late) for late in _LATE)]
        return [
            *(play(first, scripts) for scripts in short_scripts(first)),
            *(play(setup, random_scripts(setup, cohorts, generator)) for setup, cohorts in looks),
        ]

    def run(self, wanted: Sequence[str], excused: Set[str]) -> dict[str, CheckResult]:
        """Each check's result, in the order given. A failure that is excused holds up no other."""
        subject, outcomes = self.given[0].subject, self.given[0].outcomes
        parts = [*(parts_of(outcomes) if outcomes else ()), *parts_of(subject)]
        results = {check: CheckResult(check, "not applicable") for check in wanted}
        failures: list[tuple[str, Part | None]] = []
        for check in sorted(wanted, key=_turn):
            free, causes = _still_to_check(check, parts, failures)
            result, culprit = self._run_one(check, free) if free else (results[check], None)
            if result.failure is None and causes:
                result = CheckResult(check, "not run", reason=causes[0])
            if result.failure is not None and check not in excused:
                failures.append((check, culprit))
            results[check] = result
        return results

    def _run_one(self, check: str, parts: list[Part]) -> tuple[CheckResult, Part | None]:
        """A check's result on some components, and the one at fault, if one is."""
        try:
            if check in WHOLE_TRIALS:
                return self._on_whole_trials(check, parts[-1]), parts[-1]
            samples = self.samples
        except NotApplicable as why:
            return CheckResult(check, "not applicable", reason=str(why)), None
        except Exception as error:
            # No plan is accepted, or no trial can be started.
            failure = Failure("", error_text(error) or type(error).__name__)
            return CheckResult(check, "failed", 0, failure), None
        trials = 0
        for sample in samples:
            examined = 0
            for part in parts:
                try:
                    fault = first_fault(check, part, sample)
                except NotApplicable:
                    continue
                examined = len(sample)
                if fault:
                    failure = smallest(fault, self.plain).as_failure()
                    return _result(check, trials + examined, failure), part
            trials += examined
        return _result(check, trials), None

    def _on_whole_trials(self, check: str, part: Part) -> CheckResult:
        """The plainest plan for an obvious MTD, and otherwise some of those drawn."""
        if check == "design.exact":
            runs = (self._shortened(check, part, setup) for setup in self.drawn[::9])
        else:
            setups = self.plain[:1] if check.endswith("finds_mtd") else self.drawn[::3]
            runs = (self._once(check, part, setup) for setup in setups)
        trials, failure = 0, None
        for count, failure in runs:
            trials += count
            if failure is not None:
                break
        return _result(check, trials, failure)

    def _once(self, check: str, part: Part, setup: Setup) -> tuple[int, Failure | None]:
        """The number of whole trials that pass under one plan, or else the failure."""
        try:
            return WHOLE_TRIALS[check](setup, self.seed), None
        except NotApplicable:
            raise
        except Exception as error:
            return 0, Failure(part.name, error_text(error), plan=setup.plan, host=setup.stand_in)

    def _shortened(self, check: str, part: Part, setup: Setup) -> tuple[int, Failure | None]:
        """The longest short trials that can be enumerated. A failure has the fewest cohorts."""
        for cohorts in _EXACT_COHORTS:
            count, failure = self._once(check, part, setup.changed(cohorts=cohorts))
            if failure is not None:
                shorter = (setup.changed(cohorts=fewer) for fewer in range(1, cohorts))
                failures = (self._once(check, part, one)[1] for one in shorter)
                return count, next(filter(None, failures), failure)
            if count:
                break
        return count, None


def _result(check: str, trials: int, failure: Failure | None = None) -> CheckResult:
    if failure is not None:
        return CheckResult(check, "failed", trials, failure)
    return CheckResult(check, "passed" if trials else "not applicable", trials)


def _still_to_check(
    check: str, parts: list[Part], failures: list[tuple[str, Part | None]]
) -> tuple[list[Part], list[str]]:
    """The components to run a check on, and the earlier failures that rule out any others."""
    free, causes = [], []
    # Whole trials judge the whole subject, which comes last.
    for part in parts[-1:] if check in WHOLE_TRIALS else parts:
        if check.startswith(f"{part.kind}."):
            repeated = [failed for failed, by in failures if _repeats(check, part, failed, by)]
            causes += repeated
            if not repeated:
                free.append(part)
    return free, causes


def _turn(check: str) -> tuple[bool, int, bool, int]:
    """Orders the checks so that a cause is met before its effects."""
    kind, name = check.split(".")
    step, place = (*_FIRST_PROPERTIES, name).index(name), (*_FIRST_KINDS, kind).index(kind)
    return check in WHOLE_TRIALS, step, kind == "design", place


def _rests_on(part: Part, other: Part) -> bool:
    """Whether one component's answers may rest on another's."""
    if any(inner is other.component for inner in part.component.walk()):
        return True
    if other.kind in ("kernel", "pending", "posterior"):
        return part.kind not in ("kernel", "pending", "outcomes")
    return part.kind in _READ_BY.get(other.kind, ())


def _repeats(check: str, part: Part, failed: str, culprit: Part | None) -> bool:
    """Whether a check of a component would only show an earlier failure again."""
    if culprit is None:
        return True
    name, cause = check.partition(".")[2], failed.partition(".")[2]
    spreads = cause in (name, "range", "pure") or (cause == "batch" and check in WHOLE_TRIALS)
    return spreads and _rests_on(part, culprit)
