"""The kit's two public functions, and the failures that a design may declare."""

import warnings
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from dosefinding.components.rules import Boin
from dosefinding.core.errors import bad
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.interfaces import KINDS, Component, OutcomeModel, Posterior, Stage
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.designs.misspelling import warn_of_misspelling
from dosefinding.testing.checks.catalogue import CHECKS, matching
from dosefinding.testing.report import CheckReport, CheckResult
from dosefinding.testing.runner import Runner
from dosefinding.testing.trials.plans import Setup
from dosefinding.testing.trials.stand_ins import stand_ins_for

_EXAMPLES = 20
_MAX_EXAMPLES = 2000


def check_design(
    design: DesignLike,
    *,
    checks: Sequence[str] | None = None,
    examples: int = _EXAMPLES,
    seed: int = 0,
    plan: TrialPlan | None = None,
    outcomes: OutcomeModel | None = None,
) -> CheckReport:
    """Check a design and each component inside it.

    In a test suite, write `check_design("my-design").assert_ok()`.

    Args:
        design: Anything that `get_design` takes.
        checks: Names such as "rule.monotone", or their halves, "rule" and "monotone". Default: all.
        examples: How many plans to draw. Each gives a batch of 80 trials.
        seed: Fixes the plans and the trials.
        plan: The plan to start from, in place of the plainest that the design accepts. What it
            leaves out is filled in.
        outcomes: The outcome model that draws the design's further endpoints. It is checked too.
            Without one, their results are made up.

    Returns:
        A `CheckReport`. A check that fails is recorded there, and raises nothing until `assert_ok`
        is called.

    Raises:
        InputError: If the design or a check is unknown, or an argument is out of range.

    >>> check_design("boin", checks=["no_skipping"], plan=TrialPlan(levels=3), examples=2).ok
    True
    """
    built = get_design(design).for_simulation()
    return _check(built, checks, examples, seed, plan, outcomes, built.expected_failures)


def check_component(
    component: Component,
    *,
    checks: Sequence[str] | None = None,
    examples: int = _EXAMPLES,
    seed: int = 0,
    plan: TrialPlan | None = None,
    outcomes: OutcomeModel | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> CheckReport:
    """Check one component, and any inside it.

    It meets complete data, pending patients and inserted doses in Keyboard designs, and two drugs
    if it knows grids.

    Args:
        component: An instance of one of the interfaces, such as a `Kernel`.
        checks: Names such as "rule.monotone", or their halves, "rule" and "monotone". Default: all.
        examples: How many plans to draw. Each gives a batch of 80 trials.
        seed: Fixes the plans and the trials.
        plan: The plan to start from. What it leaves out is filled in.
        outcomes: The outcome model that draws any further endpoints that the component reads.
        expected_failures: The checks that it fails on purpose, each with the reason.

    Returns:
        A `CheckReport`. A check that fails is recorded there, and raises nothing until `assert_ok`
        is called.

    Raises:
        InputError: If it is not a component, a check is unknown, or an argument is out of range.

    >>> from dosefinding import EscalationLimit
    >>> check_component(EscalationLimit(max_levels=2), examples=2).ok
    True
    """
    if not isinstance(component, tuple(KINDS.values())):
        names = ", ".join(interface.__name__ for interface in KINDS.values())
        fix = f"give an instance of one of {names}; a whole design goes to check_design"
        raise bad("component", getattr(component, "__name__", type(component).__name__), fix)
    subject = component
    if isinstance(component, Stage):
        subject = Design(rule=Boin(), then=component, name=type(component).__name__)
        checks = checks or ["design.second_stage"]
    elif isinstance(component, Posterior):
        subject = component.for_simulation()
    return _check(subject, checks, examples, seed, plan, outcomes, expected_failures or {})


def _check(
    subject: Component,
    checks: Sequence[str] | None,
    examples: int,
    seed: int,
    plan: TrialPlan | None,
    outcomes: OutcomeModel | None,
    expected: Mapping[str, str],
) -> CheckReport:
    examples = checked("examples", examples, int, Bounds(at_least=1, at_most=_MAX_EXAMPLES))
    seed = checked("seed", seed, int, Bounds(at_least=0))
    plan = checked("plan", plan, TrialPlan | None) or TrialPlan()
    outcomes = checked("outcomes", outcomes, OutcomeModel | None)
    wanted = matching([checks] if isinstance(checks, str) else checks or CHECKS, "checks")
    declared = _declarations(expected)
    declared += [one for part in subject.walk() for one in _declarations(part.known_failures())]
    warn_of_misspelling(subject)
    runner = Runner(_setups(subject, plan, outcomes), examples, seed)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Drawn plans are not the user's, so warnings about them would only mislead.
        warnings.simplefilter("ignore")
        results = runner.run(wanted, {check for covered, _ in declared for check in covered})
    for covered, reason in declared:
        results |= _excused([results[check] for check in covered if check in results], reason)
    name = subject.name if isinstance(subject, Design) else type(subject).__name__
    return CheckReport(name, tuple(results.values()), examples, seed)


def _setups(subject: Component, plan: TrialPlan, outcomes: OutcomeModel | None) -> list[Setup]:
    """A design with any second stage set apart, or a lone component in its stand-in designs."""
    if not isinstance(subject, Design):
        return [Setup(design, plan, subject, outcomes) for design in stand_ins_for(subject)]
    first_stage = subject if subject.then is None else attrs.evolve(subject, then=None)
    return [Setup(first_stage, plan, first_stage, outcomes, subject.then)]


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
