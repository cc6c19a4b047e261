"""A design: a frozen composition of components."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs

from dosefinding.components.function_rule import FunctionRule
from dosefinding.components.pending import EscalationWaits
from dosefinding.components.pharmacy import Pharmacy
from dosefinding.components.posteriors import BetaBinomial
from dosefinding.components.safety import OverdoseControl
from dosefinding.components.selection import IsotonicSelection
from dosefinding.components.stopping import PatientLimit
from dosefinding.core.errors import InputError, bad, warn
from dosefinding.core.inputs.settings import checked, setting
from dosefinding.core.interfaces import (
    BackfillRule,
    Component,
    DecisionRule,
    InsertionRule,
    Limit,
    PendingWeights,
    Posterior,
    SafetyRule,
    Selection,
    Stage,
    StoppingRule,
    WaitingRule,
)
from dosefinding.core.interfaces.right_dose import RightDose
from dosefinding.core.numerics.answers import integers
from dosefinding.core.planning.endpoints import Endpoint
from dosefinding.core.planning.plan import MAX_PATIENTS, TrialPlan, label_key
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.designs.misspelling import warn_of_misspelling
from dosefinding.designs.traits import Traits
from dosefinding.output.naming import level_text
from dosefinding.output.page import Table
from dosefinding.output.values import changed_fields, short_repr
from dosefinding.output.web import fragment

_NEEDS = {"pharmacy": "insertion", "safety_first": "insertion"}
_NEEDS |= {"waiting": "pending", "final_check": "pending", "titrate_to": "titration"}


def _as_rule(rule: DecisionRule | Callable[[Any], Any]) -> DecisionRule:
    if isinstance(rule, type):
        raise bad("rule", rule.__name__, f"give an instance, {rule.__name__}(), not the class")
    is_function = callable(rule) and not isinstance(rule, DecisionRule)
    result: DecisionRule = checked(
        "rule", FunctionRule(rule) if is_function and callable(rule) else rule, DecisionRule
    )
    return result


def _level_or_dose(value: Any, _: object) -> Any:
    if isinstance(value, str) and value.strip().startswith("@"):
        return f"@{checked('titrate_to', value.strip()[1:], float):.10g}"
    return checked("titrate_to", value, int | None)


def _same(one: object, other: object) -> bool:
    try:
        return one is other or bool(one == other)
    except ValueError:  # A component holds an array, so it equals only itself.
        return False


def _warn_of_relabelled_levels(component: Component, plan: TrialPlan) -> None:
    """A setting counts levels from 1, where the plan's own options read the protocol's labels."""
    if not plan.labels:
        return
    cls: Any = type(component)
    for name, level in component.settings().items():
        if not (isinstance(level, int) and attrs.fields_dict(cls)[name].metadata.get("is_level")):
            continue
        if level <= len(plan.labels) and label_key(plan.labels[level - 1]) != str(level):
            dose = plan.doses[level - 1] if plan.doses else None
            warn(
                f"{name}={level} counts from the lowest dose, and not by the plan's labels, so it "
                f"is {level_text(level, dose, plan.labels, plan.unit)}."
            )


def selection_for(posterior: Posterior) -> Selection:
    """The selection that goes with a posterior."""
    return posterior.default_selection() or IsotonicSelection()


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Design(Component):
    """A dose-finding design. Only the rule must be given; it may be a plain function.

    `expected_failures` gives, by a conformance check's name, the reason why the design fails it.

    >>> Design(posterior=SharedBeta(), rule=Keyboard()) == get_design("skbd")
    True
    """

    posterior: Posterior = setting(BetaBinomial(), "What is believed about each dose's DLT rate.")
    rule: DecisionRule = attrs.field(
        converter=_as_rule, metadata={"help": "Where the next cohort goes."}
    )
    safety: SafetyRule = setting(OverdoseControl(), "When a dose is eliminated.")
    insertion: InsertionRule | None = setting(None, "When a dose is added.")
    pharmacy: Pharmacy = setting(Pharmacy(), "Which doses can be added.")
    pending: PendingWeights | None = setting(
        None, "How pending patients count. With none, each cohort is followed in full."
    )
    waiting: WaitingRule = setting(EscalationWaits(), "When pending patients hold enrolment.")
    stopping: StoppingRule = setting(PatientLimit(), "When the trial ends early.")
    selection: Selection = setting(
        attrs.Factory(lambda self: selection_for(self.posterior), takes_self=True),
        "How the MTD is chosen.",
    )
    limit: Limit | None = setting(None, "How far the dose may rise at once.")
    backfill: BackfillRule | None = setting(None, "Where patients go who would be turned away.")
    then: Stage | None = setting(None, "A second stage, which follows once a dose is selected.")
    titration: bool = setting(False, "Treat one patient at each level until the first DLT.")
    titrate_to: int | str | None = setting(
        None,
        "The last level of that titration, counted from 1, or its dose, as in @20.",
        at_least=1,
        read=_level_or_dose,
        is_level=True,
    )
    margin_lower: float = setting(
        0.05, "How far the target key reaches below the target.", at_least=0.001, below=1
    )
    margin_upper: float = setting(
        0.05, "How far the target key reaches above the target.", at_least=0.001, below=1
    )
    safety_first: bool = setting(
        True, "Check safety before inserting. If false, a trigger skips that look's check."
    )
    final_check: bool = setting(
        True, "Check safety again on complete data. If false, the next arrival is the last look."
    )
    name: str = attrs.field(default="", converter=str, eq=False)
    expected_failures: Mapping[str, str] = attrs.field(factory=dict, eq=False, repr=False)
    # The registered design that this one came from, so that results can credit its package.
    _preset: str = attrs.field(default="", alias="_preset", eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "rule", self.rule.under_limit(self.limit))
        names = [name for part in self._traits.remembering for name in part.first_memory()]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise bad("design", twice, "two components remember something by that name; rename one")
        reads = f"a component that reads {' and '.join(one.title for one in self.endpoints())}"
        waits = (
            f"{reads} waits for every patient's result" if self._traits.awaits_endpoints else None
        )
        stage_reads = self.then and self.insertion and any(p.endpoints() for p in self.then.walk())
        clashes = [
            ("then", stage_reads and f"{reads} knows nothing of new doses"),
            ("insertion", self.endpoints() and f"{reads} knows nothing of new doses"),
            ("pending", self._traits.needs_complete_results and waits),
            ("backfill", waits),
            ("backfill", self.insertion and "it cannot be combined with insertion"),
            ("backfill", self.backfill and self.backfill.why_not_with(self.rule)),
            ("then", self._why_no_second_stage()),
        ]
        for field, why in clashes:
            if why and getattr(self, field) is not None:
                raise bad(field, type(getattr(self, field)).__name__, f"{why}; leave it out")

    def _why_no_second_stage(self) -> str | None:
        parts = self.then.walk() if self.then else ()
        if any(part.first_memory() for part in parts):
            return "it keeps a memory, and a second stage can go only by the counts"
        return None

    def endpoints(self) -> tuple[Endpoint, ...]:
        """What the design's components read of each patient, beside the DLT."""
        return self._traits.outcome_kinds.endpoints

    def right_dose(self) -> RightDose | None:
        """The rule for the dose that the design seeks, or None if that is the usual MTD."""
        return self._traits.right_dose

    def first_memory(self) -> Mapping[str, int]:
        """What all the components remember, at the start."""
        return self._traits.first_memory

    @cached_property
    def _traits(self) -> Traits:
        settings = self.settings().items()
        return Traits({place: part for place, part in settings if isinstance(part, Component)})

    def walk(self) -> Iterator[Component]:
        """The design and all its components."""
        return iter((self, *self._components))

    @cached_property
    def _components(self) -> tuple[Component, ...]:
        """These are kept, since a rule may look for another part at every step."""
        return tuple(Component.walk(self))[1:]

    def settings(self) -> dict[str, object]:
        """The fields that have an effect in this composition."""
        return {
            name: value
            for name, value in Component.settings(self).items()
            if name not in ("name", "expected_failures", "_preset")
            and (name not in _NEEDS or getattr(self, _NEEDS[name]) not in (None, False))
        }

    def _compared(self) -> list[object]:
        return [getattr(self, field.name) for field in attrs.fields(type(self)) if field.eq]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design) or type(other) is not type(self):
            return NotImplemented
        return all(map(_same, self._compared(), other._compared()))

    def __hash__(self) -> int:
        # By kind alone, since a component may hold a list or an array.
        return hash((type(self.rule), type(self.posterior)))

    def __repr__(self) -> str:
        return short_repr(self)

    def _repr_html_(self) -> str:
        changed = changed_fields(self)
        rows = [
            [name, short_repr(one)]
            for name, one in self.settings().items()
            if name in changed or name in ("posterior", "safety", "selection")
        ]
        return fragment([Table(self.name or self._default_name(), ["part", "value"], rows, 2)])

    def _default_name(self) -> str:
        """What results call a design that has no name: its rule, and any unusual posterior."""
        rule = getattr(getattr(self.rule, "function", None), "__name__", type(self.rule).__name__)
        plain = type(self.posterior) is BetaBinomial
        return rule if plain else f"{type(self.posterior).__name__}+{rule}"

    def resolved(self, plan: TrialPlan) -> Mapping[str, float | tuple[float, ...]]:
        """What its parts take from the doses. Where two differ, the later one's place is named."""
        found: dict[str, float | tuple[float, ...]] = {}
        for place, root in self._traits.parts.items():
            for part in root.walk():
                for name, value in part.resolved(plan).items():
                    if found.setdefault(name, value) != value:
                        found[f"{name} in the {place}"] = value
        return found

    def reads_posterior(self) -> bool:
        parts = (self.rule, self.safety, self.insertion, self.stopping, self.selection)
        return any(part.reads_posterior() for part in parts if part is not None)

    def for_simulation(self) -> "Design":
        """The design as it is run on many trials, where its posterior may be coarser."""
        posterior = self.posterior.for_simulation()
        return self if posterior is self.posterior else attrs.evolve(self, posterior=posterior)

    def key(self, target: float) -> TargetKey:
        """The design's target key around a target."""
        sought = self._traits.first_right_dose
        sought = sought if sought and sought.aim == "OBD" else None
        return TargetKey(target, self.margin_lower, self.margin_upper, utility=sought)

    def look(self, trials: Trials) -> Look:
        """What the design's components see of some trials."""
        return Look(trials, self.key(trials.target), self.posterior, design=self)

    def schedule(self, plan: TrialPlan) -> tuple[int, ...]:
        """The size of each cohort under a plan."""
        sizes = plan.schedule
        if own := self.stopping.own_schedule(plan):
            sizes = integers(self.stopping, own, (len(own),), 1, MAX_PATIENTS, "a size").tolist()
        if (fixed := self.rule.cohort_size()) is None:
            return tuple(sizes)
        size, total = int(integers(self.rule, fixed, (), 1, MAX_PATIENTS, "a size")), sum(sizes)
        return tuple(min(size, total - treated) for treated in range(0, total, size))

    def check_plan(self, plan: TrialPlan) -> None:
        """Raise `InputError` if the design cannot run under a plan."""
        if plan.two_drugs:
            self._check_grid()
        if self.titration and (plan.doses or plan.levels):
            self._last_titrated(plan)
        if self.insertion is not None:
            if plan.doses is None:
                raise InputError(
                    "doses is missing: a design that inserts doses needs the real ones, "
                    "such as 5,15,25,35,45.",
                    "doses",
                )
            if plan.doses[0] <= 0:
                raise bad("doses", plan.doses, "a design that inserts doses needs positive ones")
        key = self.key(plan.required_target())
        for component in self.walk():
            component.check(plan, key)
            _warn_of_relabelled_levels(component, plan)
        for component in self.walk():
            for message in component.warnings_for(self, plan):
                warn(message)
        warn_of_misspelling(self)

    def warnings_for(self, design: "Design", plan: TrialPlan) -> Iterator[str]:
        """Those of the design's own settings that none of its parts reads."""
        movers = [part for part in (self.rule, self.insertion) if part is not None]
        if not any(part.reads_margins() for part in movers):
            for name in ("margin_lower", "margin_upper"):
                if getattr(self, name) != attrs.fields_dict(Design)[name].default:
                    yield (
                        "The margins of the target key have no effect on this design's moves, "
                        f"since its rule does not use that key: leave out {name}."
                    )
        readers = [part for part in (self, self.limit, self.backfill) if part is not None]
        if self.posterior != BetaBinomial() and not any(one.reads_posterior() for one in readers):
            yield (
                "The model and its prior have no effect on this design's decisions, since none of "
                "its rules uses them: leave out posterior, prior_a, prior_b and the like."
            )
        if self.titration and max(self.schedule(plan)) == 1:
            yield (
                "Titration has no effect, since this design already treats one patient at a time: "
                "leave out titration and titrate_to."
            )

    def _last_titrated(self, plan: TrialPlan) -> int:
        """The level at which titration ends, counted from 0."""
        if self.titrate_to is None:
            return len(plan.grid) - 1
        if isinstance(self.titrate_to, int):
            return plan.flat_level("titrate_to", self.titrate_to)
        doses = [f"@{dose:.10g}" for dose in plan.doses or ()]
        if self.titrate_to not in doses:
            fix = f"give one of the doses, {','.join(doses)}" if doses else "give the doses too"
            raise bad("titrate_to", self.titrate_to, fix)
        return doses.index(self.titrate_to)

    def why_no_grid(self) -> str | None:
        if self.insertion is not None:
            return "doses are inserted only into one drug's list"
        if self.then is not None:
            return "a second stage takes its arms from one drug's list"
        if self.endpoints() or self.backfill is not None:
            return "responses, other endpoints and backfill are for one drug only"
        parts = (self.rule, *self._traits.parts.values())
        return next(filter(None, (part.why_no_grid() for part in parts)), None)

    def _check_grid(self) -> None:
        if why := self.why_no_grid():
            fix = (
                "leave out then"
                if self.then
                else "use a design for combinations, such as comb-boin"
            )
            name = self.name or self._default_name()
            raise InputError(f"{name} cannot run on a grid of two drugs: {why}; {fix}.", "design")
        if self.titration and self.titrate_to:
            raise bad("titrate_to", self.titrate_to, "with two drugs, leave it out")

    def in_words(self, target: float, plan: TrialPlan | None = None) -> dict[str, str]:
        """Each component's rule in words, by its place. A plan adds what follows from its doses."""
        key = self.key(target)
        words = {
            name: part.describe(key) if plan is None else part.describe_for(plan, key)
            for name, part in self._traits.parts.items()
        }
        if self.insertion is not None and not self.safety_first:
            words["insertion"] += " A look that calls for an insertion skips the safety check."
        if self.titration:
            last = "the top level"
            if self.titrate_to and plan is not None:
                last = plan.name_of(self._last_titrated(plan))
            elif self.titrate_to:
                last = f"level {self.titrate_to}".replace("level @", "dose ")
            words["titration"] = (
                "Patients are first treated one at a time, each a level higher once the one before "
                f"has finished without a DLT, until the first DLT or {last}. That dose's cohort is "
                "then filled, with no decision in between, and the other rules take over. The "
                "sample size stays as planned, so the last cohort may be cut short."
            )
        if self._traits.looks_early:
            words["safety"] += " Every tried dose is checked at each look" + (
                ", and again on the complete data."
                if self.final_check
                else "; the last look is at the arrival after the last cohort."
            )
        return {at: one if at == "then" else of_first_stage(one, self) for at, one in words.items()}

    def describe(self, key: TargetKey) -> str:
        return " ".join(self.in_words(key.target).values())


def of_first_stage(text: str, design: Design) -> str:
    """Words about a trial of one stage, as they apply to a design's first stage."""
    return text if design.then is None else re.sub(r"\b([Tt]he) trial\b", r"\1 first stage", text)


def traits(design: Design) -> Traits:
    """What the package's own code needs to know of a design. This is no part of the public API."""
    return design._traits
