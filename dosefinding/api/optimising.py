"""The best possible design, and the frontier between accuracy and risk."""

import contextlib
import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from dosefinding.api.comparing import (
    DesignsLike,
    ScenariosLike,
    all_scenarios,
    as_designs,
    make_study,
)
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.options import options_of, take, takes, unchecked
from dosefinding.core.inputs.settings import checked, setting
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.engines.exact import TooManyStates
from dosefinding.optimum import inputs
from dosefinding.optimum.figures import FIGURES, Ends
from dosefinding.optimum.induction import Problem
from dosefinding.optimum.lattice import Lattice
from dosefinding.optimum.masses import masses
from dosefinding.optimum.objective import Truths, Weights
from dosefinding.optimum.results import Frontier, Optimum, Placing
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.running.progress import Tick, portion, portions, reporting
from dosefinding.studies.running.runner import BUDGETS, evaluate, refuse_impure
from dosefinding.studies.running.workers import Workers
from dosefinding.studies.scenarios.sets import COUNTS
from dosefinding.studies.study import Study

MAX_WEIGHTS = 50
_OVERDOSED = (0, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2)
_FREE = (
    "With free moves there is no safety rule and no early stop. This is a bound on designs that "
    "skip no untried dose, not a design to run."
)
_STEPWISE = (
    "The best design serves its objective alone, and may escalate straight after DLTs. Read its "
    "dose paths before using it."
)
_DRAWN = (
    "The held-out scenarios are random ones, each with an MTD within 0.05 of the target. Give "
    "your own to judge the design where that fails."
)


@attrs.frozen(kw_only=True)
class SolverOptions:
    """The options of `optimal` and `frontier`."""

    moves: Literal["stepwise", "free"] = setting(
        "stepwise",
        "stepwise moves a level at most, under the usual safety rule. free may give any level up "
        "to one above the highest tried, never stops, and may select any level or none.",
        metavar="KIND",
    )
    weights: Mapping[str, float] | None = unchecked(
        None, "The objective's weights, by the metric's name. Each is 0 by default."
    )
    scenario_weights: Sequence[float] | None = unchecked(
        None, "One for each scenario. By default they are equal."
    )
    held_out: ScenariosLike | int | None = unchecked(
        None,
        "Scenarios to judge the design on, or a number of random ones: 2,000 by default.",
        "NAME",
    )
    designs: DesignsLike = unchecked((), "Other designs to show beside it.", "NAME", "design")
    outcomes: OutcomeModel | None = unchecked(None, "Refused if they take time.")
    margin: float = setting(
        0.05, "How far above the target an overdose begins.", at_least=0, below=1, metavar="RATE"
    )
    seed: int = unchecked(0, "Fixes random scenarios, and any simulation of other designs.", "N")


@takes(options_of(SolverOptions), options_of(Workers, "progress"))
@keeps_warnings
def optimal(
    plan: TrialPlan | None = None, scenarios: ScenariosLike | None = None, **options: Any
) -> Optimum:
    """The design with the highest mean `pcs`, with any weights on `pca` and on the risks.

    It is found exactly, by backward induction over the tables of counts. In the objective, `pca`
    and `overdosed` are percentages of the planned patients. `plan` and `scenarios` are as in
    `compare`. With a target in the plan, scenarios that have another are left out, with a warning.

    Args:
        plan: The target, the doses and the cohorts.
        scenarios: The scenarios over which the objective is averaged, in any form that `compare`
            takes.

    Returns:
        An `Optimum`, with the best `design`, its `value`, and its figures on the given scenarios
        and on others that were held out.

    Raises:
        InputError: If the plan, the scenarios or a weight cannot be used, or the trial is too large
            to solve.

    >>> from dosefinding import random_scenarios
    >>> scenarios = random_scenarios(500, levels=3, target=0.3)
    >>> best = optimal(TrialPlan(cohorts=4), scenarios, designs="boin")
    >>> best.value > best.others[0].fitted["pcs"]
    True
    """
    asked = take(SolverOptions, options)
    return _solve(plan, scenarios, asked, [Weights.of(asked.weights)], Workers(**options))[0]


@takes(options_of(SolverOptions), options_of(Workers, "progress"))
@keeps_warnings
def frontier(
    plan: TrialPlan | None = None,
    scenarios: ScenariosLike | None = None,
    *,
    vary: Mapping[str, Iterable[float]] | None = None,
    **options: Any,
) -> Frontier:
    """The best design at each value of one weight. `plots.frontier` draws the result.

    Args:
        plan: The target, the doses and the cohorts.
        scenarios: The scenarios over which the objective is averaged, in any form that `compare`
            takes.
        vary: One metric and the weights to try for it, such as `{"overdosed": [0, 0.5]}`. By
            default it is `overdosed`, from 0 to 1.2. `weights` fixes the other metrics' weights.

    Returns:
        A `Frontier`, whose `points` hold an `Optimum` for each weight, in rising order.

    Raises:
        InputError: If the plan, the scenarios or a weight cannot be used, or the trial is too large
            to solve.

    >>> from dosefinding import random_scenarios
    >>> scenarios = random_scenarios(500, levels=3, target=0.3)
    >>> bold, careful = frontier(TrialPlan(cohorts=4), scenarios, vary={"overdosed": [0, 1]}).points
    >>> careful.held_out["overdosed"] < bold.held_out["overdosed"]
    True
    """
    asked = take(SolverOptions, options)
    vary = {"overdosed": _OVERDOSED} if vary is None else vary
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise bad("vary", vary, 'give one weight and its values, as in {"overdosed": [0, 0.5]}')
    ((name, given),) = vary.items()
    fixed = attrs.asdict(Weights.of(asked.weights))
    if name in (asked.weights or ()):
        raise InputError(f"The weight of {name} is both fixed and varied: keep one.", name)
    if isinstance(given, Iterable) and not isinstance(given, str):
        given = list(itertools.islice(given, MAX_WEIGHTS + 1))
    values = checked(name, given, tuple[float, ...])
    if not 1 <= len(values) <= MAX_WEIGHTS:
        raise bad(name, values, f"give between 1 and {MAX_WEIGHTS} weights to try")
    objectives = [Weights.of(fixed | {name: value}) for value in sorted(set(values))]
    points = _solve(plan, scenarios, asked, objectives, Workers(**options))
    return Frontier(varied=name, points=tuple(points))


def _solve(
    plan: TrialPlan | None,
    scenarios: ScenariosLike | None,
    asked: SolverOptions,
    objectives: list[Weights],
    workers: Workers,
) -> list[Optimum]:
    """The optimum of each objective. They share the masses, which are most of the work."""
    inputs.refuse_timed(asked.outcomes)
    if scenarios is None:
        fix = "give many to fit the design to, such as --random 10000"
        raise InputError(f"scenarios is missing: {fix}.", "scenarios")
    plan = checked("plan", TrialPlan() if plan is None else plan, TrialPlan)
    given = all_scenarios(scenarios)
    plan, fitted = inputs.fitted_to(plan, given, asked.scenario_weights, asked.margin)
    lattice, notes = Lattice.of(plan, asked.moves), [_FREE if asked.moves == "free" else _STEPWISE]
    held_out = _held_out(plan, fitted, asked, notes)
    designs, studies = as_designs(asked.designs), []
    for truths in (fitted, held_out) if designs else ():
        study = make_study(designs, plan, truths.scenarios, margin=asked.margin, seed=asked.seed)
        studies.append((study, truths))
    inputs.warn_if_few(fitted)

    step, optima = 1 / (2 + len(objectives) + len(designs)), []
    with reporting(workers.progress) as tick:
        found = masses(lattice, fitted, portion(tick, 0, 2 * step))
        problem = Problem(lattice, fitted, found, plan.required_target())
        others = _placings(studies, portion(tick, 2 * step, len(designs) * step), notes)
        rest = len(objectives) * step
        for weights, own in portions(portion(tick, 1 - rest, rest), objectives):
            value, design = problem.solve(weights, portion(own, 0, 0.4))
            ends = Ends.of(design, plan)
            optimum = Optimum(
                value=value,
                design=design,
                plan=plan,
                moves=lattice.moves,
                weights=attrs.asdict(weights),
                fitted=ends.means(fitted, portion(own, 0.5, 0.4)),
                held_out=ends.means(held_out, portion(own, 0.9, 0.1)),
                scenarios=len(fitted.rates),
                held_out_scenarios=len(held_out.rates),
                others=others,
                tables=lattice.tables,
                notes=tuple(dict.fromkeys(notes)),
            )
            optima.append(optimum)
    return optima


def _held_out(plan: TrialPlan, fitted: Truths, asked: SolverOptions, notes: list[str]) -> Truths:
    given: Any = inputs.HELD_OUT if asked.held_out is None else asked.held_out
    if isinstance(given, numbers.Number):
        given = checked("held_out", given, int, COUNTS)
        notes.append(_DRAWN)
    else:
        given = all_scenarios(given)
    return inputs.held_out_from(plan, fitted, given, asked.seed, asked.margin)


def _placings(
    studies: list[tuple[Study, Truths]], tick: Tick, notes: list[str]
) -> tuple[Placing, ...]:
    """The other designs' means, in a study of the fitted scenarios and one of the held-out ones."""
    if not studies:
        return ()
    fitted, held_out = studies
    split, placings = len(fitted[1].rates) / sum(len(truths.rates) for _, truths in studies), {}
    for design, own in portions(tick, fitted[0].designs):
        placings[design.name] = Placing(
            design.name,
            _means(design, *fitted, portion(own, 0, split), notes),
            _means(design, *held_out, portion(own, split, 1 - split), notes),
        )
    return tuple(placings.values())


def _means(
    design: Design, study: Study, truths: Truths, tick: Tick, notes: list[str]
) -> dict[str, float]:
    """One of a study's designs: the quick way if it is exact on one grid, or else by `compare`."""
    study = attrs.evolve(study, designs=[design])
    if design.insertion is None and len(study.groups) == 1:
        refuse_impure(study)
        with contextlib.suppress(TooManyStates):
            return Ends.of(design, study.cases[0].plan, BUDGETS["auto"][0]).means(truths, tick)
    comparison = evaluate(study, Workers(progress=tick))
    notes += comparison.notes
    table = np.array([[result[name] for name in FIGURES] for result in comparison.results])
    return dict(zip(FIGURES, (truths.shares @ table).tolist(), strict=True))
