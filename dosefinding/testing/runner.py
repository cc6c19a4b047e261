"""Running the checks on a design, or on a lone component inside stand-in designs."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from dosefinding.components.insertion import KernelInsertion
from dosefinding.components.pending import UniformWeights
from dosefinding.components.rules import Keyboard
from dosefinding.components.selection import IsotonicSelection
from dosefinding.core.errors import bad
from dosefinding.core.interfaces import KINDS, Component
from dosefinding.core.plan import TrialPlan
from dosefinding.core.settings import Bounds, checked
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.testing.agreement import compare_engines
from dosefinding.testing.catalogue import CHECKS, EXACT, PROPERTIES, matching
from dosefinding.testing.parts import Part, parts_of
from dosefinding.testing.plans import Setup, draw_examples, plainest
from dosefinding.testing.report import CheckReport, CheckResult, Failure
from dosefinding.testing.samples import CROWD, Sample, Script, all_outcomes, play, random_scripts
from dosefinding.testing.shrinking import error_text, first_fault, smallest

_EXAMPLES = 20
_MAX_EXAMPLES = 2000
_EXACT_COHORTS = 5
_LATE = (8, 10)  # looks under the plainest plan that every run includes


def check_design(
    design: DesignLike,
    *,
    checks: Sequence[str] | None = None,
    examples: int = _EXAMPLES,
    seed: int = 0,
    plan: TrialPlan | None = None,
) -> CheckReport:
    """Check a design and each component inside it.

    In a test suite, write `check_design("my-design").assert_ok()`.

    Args:
        design: Anything that `get_design` takes.
        checks: Names such as "rule.monotone", or their halves, "rule" and "monotone". Default: all.
        examples: How many plans to draw. Each gives a batch of 80 trials.
        seed: Fixes the plans and the trials.
        plan: A plan with a target and doses to start from, for a design that accepts few.
    """
    built = get_design(design)
    return _run(built.name, built, [built], checks, examples, seed, plan, built.expected_failures)


def check_component(
    component: Component,
    *,
    checks: Sequence[str] | None = None,
    examples: int = _EXAMPLES,
    seed: int = 0,
    plan: TrialPlan | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> CheckReport:
    """Check one component, and any inside it. The arguments are those of `check_design`.

    It meets complete data, pending patients and growing grids, in Keyboard designs.
    """
    if not isinstance(component, tuple(KINDS.values())):
        names = ", ".join(interface.__name__ for interface in KINDS.values())
        fix = f"give an instance of one of {names}; a whole design goes to check_design"
        raise bad("component", getattr(component, "__name__", type(component).__name__), fix)
    name, hosts = type(component).__name__, _hosts(component)
    return _run(name, component, hosts, checks, examples, seed, plan, expected_failures or {})


def _hosts(component: Component) -> list[Design]:
    """Designs for a lone component to run in, the plainest first."""
    own: dict[str, Any] = {
        kind: component
        for kind, interface in KINDS.items()
        if isinstance(component, interface) and kind in attrs.fields_dict(Design)
    }
    late: dict[str, Any] = {"pending": UniformWeights()}
    growing: dict[str, Any] = {"insertion": KernelInsertion()}
    base = {
        "rule": Keyboard(),
        "selection": IsotonicSelection(),
        **(late if "waiting" in own else {}),
    }
    hosts = []
    for extra in ({}, late, growing, late | growing):
        fields = base | extra | own
        words = [
            f"{kind}={type(fields[kind]).__name__}()"
            for kind in ("rule", *late, *growing)
            if kind in fields
        ]
        hosts.append(Design(**fields, name=f"a design with {', '.join(words)}"))
    return hosts


def _run(
    name: str,
    subject: Component,
    hosts: list[Design],
    checks: Sequence[str] | None,
    examples: int,
    seed: int,
    plan: TrialPlan | None,
    expected: Mapping[str, str],
) -> CheckReport:
    examples = checked("examples", examples, int, Bounds(at_least=1, at_most=_MAX_EXAMPLES))
    seed = checked("seed", seed, int, Bounds(at_least=0))
    plan = checked("plan", plan, TrialPlan | None)
    if plan is not None and (plan.target is None or not (plan.doses or plan.levels)):
        raise bad("plan", "incomplete", "give its target, and its doses or their number")
    wanted = matching([checks] if isinstance(checks, str) else checks or CHECKS, "checks")
    declared = _declarations(expected)
    declared += [one for part in subject.walk() for one in _declarations(part.known_failures())]
    parts = parts_of(subject)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Drawn plans are not the user's, so warnings about them would only mislead.
        warnings.simplefilter("ignore")
        bench = _Bench.of(subject, hosts, examples, seed, plan)
        results = {
            check: bench.run(check, [part for part in parts if check.startswith(f"{part.kind}.")])
            for check in wanted
        }
    for covered, reason in declared:
        results |= _excused([results[check] for check in covered if check in results], reason)
    return CheckReport(name, tuple(results.values()), examples, seed)


def _declarations(expected: Mapping[str, str]) -> list[tuple[list[str], str]]:
    if not isinstance(expected, Mapping):
        raise bad("expected_failures", expected, "give a dict of reasons by the check's name")
    for name, reason in expected.items():
        if not (isinstance(reason, str) and reason.strip()):
            raise bad(f"expected_failures[{name!r}]", reason, "give the reason in words")
    return [(matching([name], "expected_failures"), reason) for name, reason in expected.items()]


def _excused(results: list[CheckResult], reason: str) -> dict[str, CheckResult]:
    """The results that one declaration changes. Any failure among them bears it out."""
    failed = [result for result in results if result.failure is not None]
    passed = [result for result in results if result.outcome == "passed"]
    return {
        result.check: attrs.evolve(
            result, outcome="expected failure" if failed else "unexpectedly passed", reason=reason
        )
        for result in failed or passed
    }


@attrs.frozen(eq=False)
class _Bench:
    """The trials that all checks share, or why there are none. The plainest setup is first."""

    seed: int
    setups: list[Setup]
    samples: list[Sample]
    trouble: str = ""

    @classmethod
    def of(
        cls, subject: Component, hosts: list[Design], count: int, seed: int, plan: TrialPlan | None
    ) -> "_Bench":
        examples, generator = draw_examples(count, seed), np.random.default_rng(seed)
        try:
            plain = plainest(hosts[0], subject, plan)
            samples = [
                play(plain, [Script(dlts) for dlts in runs]) for runs in all_outcomes(plain, CROWD)
            ]
            setups = []
            for number, (example, host) in enumerate(zip(examples, itertools.cycle(hosts))):
                setup = attrs.evolve(plain, design=host)
                setup = setup.like(example) if number else setup
                setups.append(setup)
                samples.append(play(setup, random_scripts(setup, example.treated, generator)))
            samples += [play(plain, random_scripts(plain, late, generator)) for late in _LATE]
        except Exception as error:
            return cls(seed, [], [], error_text(error) or type(error).__name__)
        return cls(seed, setups, samples)

    def run(self, check: str, parts: list[Part]) -> CheckResult:
        if not parts:
            return CheckResult(check, "not applicable")
        if self.trouble:
            return CheckResult(check, "failed", 0, Failure("", self.trouble))
        if check == EXACT:
            return self._exact()
        trials = 0
        for sample in self.samples:
            trials += len(sample)
            for part in parts:
                test = partial(PROPERTIES[check], part)
                if fault := first_fault(test, sample):
                    fault = smallest(test, fault, self.setups[0])
                    failure = _failure(part, fault.message, fault.sample, fault.row)
                    return CheckResult(check, "failed", trials, failure)
        return CheckResult(check, "passed", trials)

    def _exact(self) -> CheckResult:
        """Short trials under one plan in ten. A failure is given with the fewest cohorts."""
        trials = 0
        for setup in self.setups[::10]:
            count, failure = self._engines(setup, _EXACT_COHORTS)
            trials += count
            if failure is not None:
                shorter = (self._engines(setup, n)[1] for n in range(1, _EXACT_COHORTS))
                return CheckResult(EXACT, "failed", trials, next(filter(None, shorter), failure))
        return CheckResult(EXACT, "passed" if trials else "not applicable", trials)

    def _engines(self, setup: Setup, cohorts: int) -> tuple[int, Failure | None]:
        setup = setup.changed(cohorts=cohorts)
        try:
            return compare_engines(setup, self.seed), None
        except Exception as error:
            return 0, Failure("Design", error_text(error), plan=setup.plan)


def _failure(part: Part, message: str, sample: Sample, row: int | None) -> Failure:
    if row is None or part.kind in ("outcomes", "pending"):
        return Failure(part.name, message)
    setup = sample.setup
    host = "" if setup.design is setup.subject else setup.design.name
    return Failure(part.name, message, sample.outcomes(row), setup.plan, sample.followed(row), host)
