"""Checking a plan and its scenarios, and setting others aside to judge the result on."""

from collections.abc import Sequence
from typing import NoReturn

import attrs

from dosefinding.components.rules import Boin
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.inputs.notation import shape_text
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.design import Design
from dosefinding.optimum.objective import Truths
from dosefinding.studies.scenarios.sets import SEEDS, random_scenarios
from dosefinding.studies.study import Study

FEW = 500
HELD_OUT = 2_000
# Far from the seeds that people type, so that held-out scenarios are never also drawn to fit.
_OTHER_SEEDS = 2**62


def refuse_timed(outcomes: OutcomeModel | None) -> None:
    """Refuse outcomes that take time."""
    if outcomes is not None and checked("outcomes", outcomes, OutcomeModel).follow_up > 0:
        fix = (
            "the best design is found for complete data alone, since pending patients have no "
            "finite set of tables; leave out the window and the accrual"
        )
        raise bad("window", outcomes.follow_up, fix)


def _refuse_two_drugs(field: str, value: object) -> NoReturn:
    fix = (
        "the best design is found for one drug alone, since its moves and its MTD follow one order "
        "of doses; give one drug's doses and rates"
    )
    raise bad(field, value, fix)


def _check_kind(field: str, scenarios: Sequence[Scenario]) -> None:
    """Refuse scenarios with more in them than one drug's DLT rates."""
    for scenario in scenarios:
        if scenario.shape:
            _refuse_two_drugs(field, f"a table of {shape_text(scenario.shape)}")
        if scenario.efficacy is not None:
            fix = "the best design is found for toxicity alone, and aims at the MTD; leave them out"
            raise bad(field, "given with response rates", fix)


def _target_of(plan: TrialPlan, scenarios: Sequence[Scenario]) -> float:
    """The plan's target, or else the one that the scenarios agree on."""
    own = sorted({scenario.target for scenario in scenarios if scenario.target is not None})
    if plan.target is not None or not own:
        return plan.required_target()
    if len(own) > 1:
        raise InputError(
            f"target is missing: the scenarios have the targets {show(own)}, and a design is "
            "solved for one. Give that one, and the scenarios that have it are used.",
            "target",
        )
    return own[0]


def fitted_to(
    plan: TrialPlan, scenarios: Sequence[Scenario], weights: Sequence[float] | None, margin: float
) -> tuple[TrialPlan, Truths]:
    """The whole plan, and the scenarios that have its target."""
    if plan.two_drugs:
        _refuse_two_drugs("levels", shape_text(plan.shape))
    _check_kind("scenarios", scenarios)
    weights = checked("scenario_weights", weights, tuple[float, ...] | None, Bounds(at_least=0))
    if weights is not None and len(weights) != len(scenarios):
        fix = f"give one for each of the {len(scenarios):,} scenarios, not {len(weights):,}"
        raise bad("scenario_weights", weights, fix)
    target = _target_of(plan, scenarios)
    rows = _with_target("scenarios", scenarios, target)
    if weights is not None and not any(weights[row] for row in rows):
        raise bad("scenario_weights", weights, "give a scenario that is used a weight above 0")
    plan = attrs.evolve(plan, target=target, cohorts=len(plan.schedule))
    kept = _settled("scenarios", plan, [scenarios[row] for row in rows])
    if len(plan.doses or kept[0].truth) != len(kept[0].truth):
        plan = attrs.evolve(plan, doses=kept[0].doses, levels=None)
    if plan.doses is None:
        plan = attrs.evolve(plan, doses=kept[0].doses, levels=len(kept[0].truth))
    return plan, Truths.of(kept, target, margin, weights and [weights[row] for row in rows])


def held_out_from(
    plan: TrialPlan, fitted: Truths, given: Sequence[Scenario] | int, seed: int, margin: float
) -> Truths:
    """The given scenarios, or so many random ones, less any that were fitted to."""
    target, levels = plan.required_target(), len(plan.grid)
    seed = checked("seed", seed, int, SEEDS) ^ _OTHER_SEEDS
    if isinstance(given, int):
        try:
            given = random_scenarios(given, levels=levels, target=target, seed=seed)
        except InputError as error:
            raise InputError(
                f"held_out scenarios cannot be drawn, so give your own. {error}", "held_out"
            ) from None
    _check_kind("held_out", given)
    given = [given[row] for row in _with_target("held_out", given, target)]
    if sizes := {len(scenario.truth) for scenario in given} - {levels}:
        fix = f"give scenarios with the {levels} levels of those fitted to"
        raise bad("held_out", f"a scenario with {min(sizes)} levels", fix)
    seen = {scenario.truth for scenario in fitted.scenarios}
    fresh = [scenario for scenario in given if scenario.truth not in seen]
    if not fresh:
        raise bad("held_out", "the scenarios fitted to", "give others, or leave it out")
    if len(fresh) < len(given):
        warn(f"{len(given) - len(fresh):,} held-out scenarios are left out: they are fitted to.")
    return Truths.of(_settled("held_out", plan, fresh), target, margin)


def _with_target(field: str, scenarios: Sequence[Scenario], target: float) -> list[int]:
    """The numbers of the scenarios that have a target, or none of their own."""
    if not scenarios:
        raise bad(field, (), "give at least one scenario")
    targets = [scenario.target or target for scenario in scenarios]
    rows = [row for row, own in enumerate(targets) if abs(own - target) <= TOLERANCE]
    if not rows:
        fix = f"those given as {field} have the target {show(sorted(set(targets)))}"
        raise bad("target", target, f"{fix}; make the two agree")
    if len(rows) < len(scenarios):
        warn(
            f"{len(scenarios) - len(rows):,} of the {len(scenarios):,} given as {field} are left "
            f"out: a design is solved for one target, {target:g}, and they have another."
        )
    return rows


def _settled(field: str, plan: TrialPlan, scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Scenarios after the checks and the warnings that any study gives them."""
    if len(sizes := sorted({len(scenario.truth) for scenario in scenarios})) > 1:
        fix = "a design is solved for one number of levels; solve for each in turn"
        raise bad(field, f"of {show(sizes)} levels", fix)
    study = Study(
        designs=[Design(rule=Boin())], plan=plan, scenarios=tuple(scenarios), method="exact"
    )
    return [case.scenario for case in study.cases]


def warn_if_few(truths: Truths) -> None:
    """Warn where the design would mostly recognise its scenarios."""
    count, effective = len(truths.rates), round(truths.effective_count)
    if effective < FEW:
        weighted = f", which their weights make worth {effective:,}" if effective < count else ""
        warn(
            f"The design is fitted to few scenarios ({count:,}{weighted}), so it partly "
            "recognises them, and its value overstates what it can do. Judge it by the held-out "
            f"figures, and fit it to at least {FEW:,}, as with --random 10000."
        )
