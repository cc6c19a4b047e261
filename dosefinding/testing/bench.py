"""The trials that all checks share, and one check run on them."""

import itertools
from functools import partial

import attrs
import numpy as np

from dosefinding.core.interfaces import Component
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.testing.catalogue import PROPERTIES, WHOLE_TRIALS, Property
from dosefinding.testing.plans import Setup, draw_examples, plainest
from dosefinding.testing.playing import play, random_scripts, short_scripts
from dosefinding.testing.report import CheckResult, Failure
from dosefinding.testing.samples import Sample
from dosefinding.testing.shrinking import Fault, error_text, first_fault, smallest
from dosefinding.testing.specimens import Specimen
from dosefinding.testing.violations import NotApplicable, Violation

_EXACT_COHORTS = (5, 3, 2)
_LATE = (8, 10)  # looks under the plainest plan that every run includes


@attrs.frozen(eq=False)
class Bench:
    """The plainest setups, those drawn from them, and their trials; or why there are none."""

    seed: int
    plain: list[Setup]
    drawn: list[Setup]
    samples: list[Sample]
    trouble: str = ""

    @classmethod
    def of(
        cls, subject: Component, hosts: list[Design], count: int, seed: int, plan: TrialPlan | None
    ) -> "Bench":
        """The trials of a design, or of a lone component in its hosts."""
        examples, generator = draw_examples(count, seed), np.random.default_rng(seed)
        try:
            plain = plainest(hosts, subject, plan)
            first, drawn = plain[0], []
            samples = [play(first, scripts) for scripts in short_scripts(first)]
            for number, (example, setup) in enumerate(zip(examples, itertools.cycle(plain))):
                drawn.append(setup.like(example) if number else setup)
                scripts = random_scripts(drawn[-1], example.treated, generator)
                samples.append(play(drawn[-1], scripts))
            samples += [play(first, random_scripts(first, late, generator)) for late in _LATE]
        except Exception as error:
            return cls(seed, [], [], [], error_text(error) or type(error).__name__)
        return cls(seed, plain, drawn, samples)

    def run(self, check: str, parts: list[Specimen]) -> tuple[CheckResult, Specimen | None]:
        """A check's result on some components, and the one at fault."""
        if self.trouble:
            return CheckResult(check, "failed", 0, Failure("", self.trouble)), None
        if check in WHOLE_TRIALS:
            return self._whole_trials(check, parts[-1]), parts[-1]
        trials = 0
        for sample in self.samples:
            asked = False
            for part in parts:
                test = partial(_past_titration, PROPERTIES[check], part)
                try:
                    fault = first_fault(test, sample)
                except NotApplicable:
                    continue
                asked = True
                if fault:
                    failure = _failure(part, smallest(test, fault, self._plain_for(sample.setup)))
                    return CheckResult(check, "failed", trials + len(sample), failure), part
            trials += len(sample) * asked
        return CheckResult(check, "passed" if trials else "not applicable", trials), None

    def _plain_for(self, setup: Setup) -> Setup:
        return next(one for one in self.plain if one.plan.two_drugs == setup.plan.two_drugs)

    def _whole_trials(self, check: str, part: Specimen) -> CheckResult:
        """The plainest plan for an obvious MTD, and otherwise some of those drawn."""
        trials, is_exact = 0, check == "design.exact"
        setups = self.drawn[:: 9 if is_exact else 3]
        for setup in self.plain[:1] if check.endswith("finds_mtd") else setups:
            count, failure = (self._exact if is_exact else self._once)(check, part, setup)
            trials += count
            if failure is not None:
                return CheckResult(check, "failed", trials, failure)
        return CheckResult(check, "passed" if trials else "not applicable", trials)

    def _once(self, check: str, part: Specimen, setup: Setup) -> tuple[int, Failure | None]:
        try:
            return WHOLE_TRIALS[check](setup, self.seed), None
        except Exception as error:
            return 0, Failure(part.name, error_text(error), plan=setup.plan, host=_host(setup))

    def _exact(self, check: str, part: Specimen, setup: Setup) -> tuple[int, Failure | None]:
        """The longest short trials that can be enumerated. A failure has the fewest cohorts."""
        for cohorts in _EXACT_COHORTS:
            count, failure = self._once(check, part, setup.changed(cohorts=cohorts))
            if failure is not None:
                fewer = (
                    self._once(check, part, setup.changed(cohorts=n)) for n in range(1, cohorts)
                )
                return count, next((found for _, found in fewer if found), failure)
            if count:
                break
        return count, None


def _past_titration(holds: Property, part: Specimen, sample: Sample) -> None:
    """A property, on the trials that the component could be asked about."""
    rows, some = sample.past_titration
    if some is sample or part.kind in ("design", "safety", "posterior", "limit"):
        holds(part, sample)
    elif some is not None:
        try:
            holds(part, some)
        except Violation as violation:
            row = None if violation.row is None else int(rows[violation.row])
            raise Violation(str(violation), row) from None


def _host(setup: Setup) -> str:
    return "" if setup.design is setup.subject else setup.design.name


def _failure(part: Specimen, fault: Fault) -> Failure:
    sample, row = fault.sample, fault.row
    if row is None or part.kind in ("outcomes", "pending"):
        return Failure(part.name, fault.message)
    trial = sample.outcomes(row), sample.setup.plan, sample.followed(row)
    return Failure(part.name, fault.message, *trial, _host(sample.setup), sample.backfilled(row))
