"""A study: everything that a comparison needs, checked before any work starts."""

import copy
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from dosefinding.components.metrics import (
    EFFICACY_METRICS,
    EXTRA_METRICS,
    STAGE_METRICS,
    STANDARD_METRICS,
)
from dosefinding.components.outcomes import InstantOutcomes, TimeToEvent
from dosefinding.components.utility import Utility
from dosefinding.core.errors import InputError, bad, recorded_warnings, show, warn, within
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Metric, OutcomeModel
from dosefinding.core.interfaces.right_dose import NearestTarget, RightDose
from dosefinding.core.interfaces.stage import SECOND_STAGE
from dosefinding.core.numerics.answers import numbers
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.design import Design, traits
from dosefinding.designs.misspelling import warn_of_misspelling
from dosefinding.engines.conditions import Conditions
from dosefinding.output.reading import Reading
from dosefinding.output.values import short_repr
from dosefinding.studies.by_dose import ALWAYS, BY_ARM
from dosefinding.studies.limits import refuse_crowds, refuse_large
from dosefinding.studies.measures import Measures
from dosefinding.studies.options import StudyOptions

MARGINS = {"mtd": 0.05, "obd": 0.0}

RESERVED = frozenset(
    {"design", "scenario", "method", "trials", "target", "truth", "doses", "true_mtd", "benchmark"}
    | {"selection", "patients", "dlts", "inserted_bins", "inserted_distribution", "curve"}
    | {"doses_b", "means", "standard_errors", "paired_standard_errors"}
)
"""Fields of a result that are not metrics."""

_TRIAL_COLUMN = re.compile(
    r"trial|weight|selected|stopped|(n|y|backfilled|not_evaluable)\d+(_\d+)?|.*_denominator"
)
_WITH_EFFICACY = frozenset({"efficacy", "correlation", "utility", "true_obd", "responses"})


def _labelled(designs: Iterable[Design]) -> tuple[Design, ...]:
    """Designs whose names differ wherever they do."""
    named: dict[str, Design] = {}
    result = []
    for design in designs:
        base = design.name or design._default_name()
        names = itertools.chain([base], (f"{base} ({number})" for number in itertools.count(2)))
        name = next(name for name in names if named.setdefault(name, design) == design)
        result.append(attrs.evolve(design, name=name))
    return tuple(result)


def _declared(designs: Iterable[Design], aim: str) -> list[RightDose]:
    """The different rules for the right dose that some designs hold, among those for one aim."""
    rules = (design.right_dose() for design in designs)
    return list(dict.fromkeys(rule for rule in rules if rule and rule.aim.lower() == aim))


def _aim(given: object, study: "Study") -> object:
    if isinstance(given, RightDose):
        object.__setattr__(study, "_right_dose", given)
        return given.aim
    return usual_aim(study) if given in (None, "auto") else given


def usual_aim(study: "Study") -> str:
    """The OBD is sought if a design seeks it, or if response rates are not just for backfill."""
    if all(scenario.efficacy is None and not scenario.means for scenario in study.scenarios):
        return "mtd"
    if _declared(study.designs, "obd"):
        return "obd"
    backfills = any(design.backfill is not None for design in study.designs)
    has_responses = any(scenario.efficacy is not None for scenario in study.scenarios)
    return "obd" if has_responses and not (backfills or _declared(study.designs, "mtd")) else "mtd"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Study(StudyOptions):
    """Designs, a plan, scenarios and how to evaluate them.

    `sources` says, in a study file's terms, where the scenarios came from. `warnings` holds those
    issued while the study was read and checked, which its results carry.

    >>> study = make_study(["boin", "skbd"], TrialPlan(), "yan2017")
    >>> len(study.scenarios), study.method
    (20, 'auto')
    """

    designs: tuple[Design, ...] = attrs.field(converter=_labelled)
    plan: TrialPlan = setting(TrialPlan())
    scenarios: tuple[Scenario, ...]
    sources: tuple[object, ...] | None = None
    read: tuple[Reading, ...] = ()
    outcomes: OutcomeModel = setting(InstantOutcomes())
    metrics: Mapping[str, Metric] = attrs.field(factory=dict)
    _right_dose: RightDose | None = None
    aim: Literal["mtd", "obd"] = setting(None, read=_aim)
    margin: float = setting(
        None,
        at_least=0,
        below=1,
        read=lambda given, study: MARGINS[study.aim] if given is None else given,
    )
    title: str = setting("", "The heading of the report.")
    keep_trials: bool = setting(False, "Keep every trial or end state, for `each_trial`.")
    warnings: tuple[str, ...] = attrs.field(default=(), init=False)

    def __attrs_post_init__(self) -> None:
        with recorded_warnings() as found:
            self._check()
        object.__setattr__(self, "warnings", tuple(found))

    def _check(self) -> None:
        refuse_large(len(self.designs), len(self.scenarios), self.trials, self.method)
        self._check_metric_names()
        numbers(self.outcomes, self.outcomes.follow_up, (), 0, what="a follow_up")
        for design in self.designs:
            if traits(design).looks_early and not self.timed:
                raise InputError(
                    f"window is missing: {design.name} decides while patients are pending, so give "
                    "the assessment window and the accrual rate, such as --window 3 --accrual 2.",
                    "window",
                )
            if self.method == "exact" and (reason := self.why_not_exact(design)):
                raise bad("method", "exact", f"{reason}; use auto or simulate")
        for design, plan in itertools.product(self.designs, self.groups):
            design.check_plan(plan)
        cohorts = len(self.designs) * len(self.scenarios) * len(self.plan.schedule)
        refuse_crowds(self.outcomes, cohorts, self.trials)
        for part in (self.outcomes, *self.metrics.values()):
            warn_of_misspelling(part)
        for design in self.designs:
            self._check_endpoints(design)
        self._check_right_dose()

    def _check_metric_names(self) -> None:
        taken = {*RESERVED, *self.measures.by_level}
        if self.scenarios[0].efficacy is not None or self.aim == "obd":
            taken |= _WITH_EFFICACY
        for name in self.metrics:
            is_column = self.keep_trials and _TRIAL_COLUMN.fullmatch(name)
            if name in taken or is_column or name.startswith(("duration_q", "selected_dose_q")):
                raise bad("metrics", name, "results use that name already; choose another")

    def _check_endpoints(self, design: Design) -> None:
        kinds = self.measures.kinds(design)
        if design.insertion is not None and (kinds.endpoints or self.aim == "obd"):
            raise InputError(
                f"{design.name} inserts doses, whose response rates are not known: leave out "
                "the design, or the efficacy.",
                "efficacy",
            )
        if kinds.endpoints:
            with within(design.name):
                for case in self.cases:
                    case.check(kinds)

    def _check_right_dose(self) -> None:
        lacking = [case.scenario.name for case in self.cases if case.scenario.efficacy is None]
        if lacking and (self.utility is not None or len(lacking) < len(self.cases)):
            fix = "give response rates in every scenario, or in none"
            raise InputError(f"efficacy is missing in {_some(lacking)}: {fix}.", "efficacy")
        if self._right_dose is None and len(_declared(self.designs, self.aim)) > 1:
            rules = "utilities" if self.utility else "rules for the right dose"
            warn(
                f"The designs' {rules} differ. The true {self.aim.upper()} is defined by the first "
                "one's."
            )

    def __repr__(self) -> str:
        names = ", ".join(design.name for design in self.designs)
        return f"<Study of {names} on {len(self.scenarios):,} scenarios, {short_repr(self.plan)}>"

    @property
    def timed(self) -> bool:
        """Whether outcomes take time."""
        return self.outcomes.follow_up > 0

    @property
    def time_unit(self) -> str:
        """The unit of the window and of every time in the results, such as "day", if it has one."""
        return self.outcomes.time_unit if isinstance(self.outcomes, TimeToEvent) else ""

    @property
    def all_metrics(self) -> dict[str, Metric]:
        """The standard metrics, then those asked for."""
        return dict(self.measures.metrics)

    @property
    def measures(self) -> Measures:
        """The metrics, and the figures by level."""
        metrics, by_level = dict(STANDARD_METRICS), [*ALWAYS]
        if self.scenarios[0].efficacy is not None:
            metrics |= EFFICACY_METRICS
        backfills = any(design.backfill is not None for design in self.designs)
        for name, applies in (("backfilled", backfills), ("not_evaluable", self.not_evaluable)):
            if applies:
                metrics[f"total_{name}"] = EXTRA_METRICS[f"total_{name}"]
                by_level.append(name)
        has_arms = any(design.then is not None for design in self.designs)
        if has_arms or any(SECOND_STAGE in design.first_memory() for design in self.designs):
            metrics |= STAGE_METRICS
        if has_arms:
            by_level += BY_ARM
        return Measures({**metrics, **self.metrics}, tuple(by_level))

    @property
    def right_dose(self) -> RightDose:
        """What counts as correct: the rule given as `aim`, the first design's, or the usual one."""
        usual = Utility() if self.aim == "obd" else NearestTarget()
        return self._right_dose or [*_declared(self.designs, self.aim), usual][0]

    @property
    def utility(self) -> Utility | None:
        """`right_dose`, if that is a utility."""
        return self.right_dose if isinstance(self.right_dose, Utility) else None

    def why_not_exact(self, design: Design) -> str | None:
        """Why a design must be simulated whatever its number of states, if it must."""
        if self.timed:
            return (
                "pending patients and durations depend on arrival times, which have no exact form"
            )
        if design.then is not None:
            return f"{design.name} has a second stage, whose states are too many to list"
        if measured := self.measures.kinds(design).numbers:
            return (
                f"{design.name} reads {measured[0].title}, a number whose values cannot be listed"
            )
        if design.insertion is not None and self.inserted_truth == "target":
            return "with inserted_truth=target a dose's rate depends on the order of insertions"
        return None

    @cached_property
    def cases(self) -> tuple[Conditions, ...]:
        """Each scenario with its name, target and doses settled, under its plan."""
        plans: dict[object, TrialPlan] = {}
        shared = self.outcomes, self.inserted_truth, self.margin, self.right_dose
        cases = []
        for scenario, name in zip(self.scenarios, _distinct_names(self.scenarios), strict=True):
            scenario._check_units(self.plan)
            key = _own_terms(scenario), len(scenario.truth)
            if key not in plans:
                plans[key] = self._plan_for(scenario, name)
            settled = _settled(scenario, name, plans[key])
            cases.append(Conditions(settled, plans[key], *shared, self.not_evaluable))
        _warn_of_surprises(self.plan, self.scenarios, cases)
        return tuple(cases)

    @cached_property
    def groups(self) -> dict[TrialPlan, list[int]]:
        """The numbers of the cases under each distinct plan."""
        groups: dict[TrialPlan, list[int]] = {}
        for index, case in enumerate(self.cases):
            groups.setdefault(case.plan, []).append(index)
        return groups

    def _plan_for(self, scenario: Scenario, name: str) -> TrialPlan:
        plan = attrs.evolve(self.plan, target=scenario.target or self.plan.required_target())
        if scenario.doses is not None:
            plan = attrs.evolve(plan, doses=scenario.doses, doses_b=scenario.doses_b, levels=None)
        return plan.with_levels(
            scenario.shape or len(scenario.truth), f"the truth of scenario {show(name)}"
        )


def _distinct_names(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Each scenario's name, or its number. A name that is taken has the number added."""
    taken: set[str] = set()
    for number, scenario in enumerate(scenarios, 1):
        name = scenario.name or str(number)
        if name in taken:
            name = f"{name} ({number})"
        taken.add(name)
        yield name


def _own_terms(scenario: Scenario) -> tuple[object, ...]:
    return scenario.target, scenario.doses, scenario.doses_b, scenario.shape


def _settled(scenario: Scenario, name: str, plan: TrialPlan) -> Scenario:
    """A scenario under a name, with its plan's target and doses."""
    shape = plan.shape if plan.two_drugs else None
    if _own_terms(scenario) != (plan.target, plan.doses, plan.doses_b, shape):
        return attrs.evolve(
            scenario,
            name=name,
            target=plan.target,
            doses=plan.doses,
            doses_b=plan.doses_b,
            shape=shape,
        )
    if scenario.name != name:
        # `attrs.evolve` would check every rate again, which is slow for thousands of scenarios.
        scenario = copy.copy(scenario)
        object.__setattr__(scenario, "name", name)
    return scenario


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
    return f"scenario{'s' if len(names) > 1 else ''} {listed}"


def _falls(case: Conditions) -> bool:
    if case.plan.two_drugs:
        every = np.ones(case.rates.shape, bool)
        return bool(case.plan.space.disorder(case.rates, every)[0] > TOLERANCE)
    return any(low > high + TOLERANCE for low, high in itertools.pairwise(case.scenario.truth))


def _warn_of_surprises(
    plan: TrialPlan, given: Sequence[Scenario], cases: Sequence[Conditions]
) -> None:
    for field in ("target", "doses", "doses_b"):
        asked = getattr(plan, field)
        own = [
            case.scenario.name
            for scenario, case in zip(given, cases, strict=True)
            if asked is not None and getattr(scenario, field) not in (None, asked)
        ]
        if own:
            warn(
                f"{field} {show(asked)} is not used in {_some(own)}: a scenario's own comes first."
            )
    falling = [case.scenario.name for case in cases if _falls(case)]
    if falling:
        warn(
            f"The truth is not monotone in {_some(falling)}: the DLT rate falls as the dose "
            "rises, and the designs assume that it does not."
        )
