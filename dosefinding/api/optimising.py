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
    as_designs,
    make_study,
    scenario_groups,
)
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.options import options_of, take, takes, unchecked
from dosefinding.core.inputs.settings import Bounds, checked, setting
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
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
from dosefinding.studies.limits import MAX_SCENARIOS
from dosefinding.studies.running.progress import ProgressLike, Tick, portion, reporting
from dosefinding.studies.running.runner import BUDGETS, evaluate, refuse_impure
from dosefinding.studies.running.workers import Workers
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
    work = _Work.of(plan, scenarios, asked)
    return work.solve([Weights.of(asked.weights)], Workers(**options).progress)[0]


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
    points = _Work.of(plan, scenarios, asked).solve(objectives, Workers(**options).progress)
    return Frontier(varied=name, points=tuple(points))


def _listed(scenarios: ScenariosLike) -> list[Scenario]:
    return [scenario for group in scenario_groups(scenarios) for scenario in group]


@attrs.frozen(eq=False)
class _Work:
    """Input that has passed every check. `studies` put the other designs on each set in turn."""

    plan: TrialPlan
    lattice: Lattice
    fitted: Truths
    held_out: Truths
    studies: list[Study]
    notes: list[str]

    @classmethod
    def of(
        cls, plan: TrialPlan | None, scenarios: ScenariosLike | None, asked: SolverOptions
    ) -> "_Work":
        inputs.refuse_timed(asked.outcomes)
        moves, margin, seed = asked.moves, asked.margin, asked.seed
        if scenarios is None:
            raise InputError(
                "scenarios is missing: give many to fit the design to, such as --random 10000.",
                "scenarios",
            )
        plan = checked("plan", TrialPlan() if plan is None else plan, TrialPlan)
        plan, fitted = inputs.fitted_to(plan, _listed(scenarios), asked.scenario_weights, margin)
        lattice = Lattice.of(plan, moves)
        held_out: Any = inputs.HELD_OUT if asked.held_out is None else asked.held_out
        if drawn := isinstance(held_out, numbers.Number):
            held_out = checked("held_out", held_out, int, Bounds(at_least=1, at_most=MAX_SCENARIOS))
        unseen = inputs.held_out_from(
            plan, fitted, held_out if drawn else _listed(held_out), seed, margin
        )
        others = as_designs(asked.designs)
        studies = [
            make_study(others, plan, truths.scenarios, margin=margin, seed=seed)
            for truths in (fitted, unseen)
            if others
        ]
        inputs.warn_if_few(fitted)
        notes = [_FREE if moves == "free" else _STEPWISE]
        if drawn:
            notes.append(_DRAWN)
        return cls(plan, lattice, fitted, unseen, studies, notes)

    def solve(self, objectives: list[Weights], progress: ProgressLike) -> list[Optimum]:
        """The optimum of each objective. They share the masses, which are most of the work."""
        designs = len(self.studies[0].designs) if self.studies else 0
        step = 1 / (2 + len(objectives) + designs)
        with reporting(progress) as tick:
            found = masses(self.lattice, self.fitted, portion(tick, 0, 2 * step))
            problem = Problem(self.lattice, self.fitted, found, self.plan.required_target())
            others, notes = self._others(portion(tick, 2 * step, designs * step))
            return [
                self._optimum(problem, weights, others, notes, portion(tick, 1 - left * step, step))
                for left, weights in zip(range(len(objectives), 0, -1), objectives, strict=True)
            ]

    def _others(self, tick: Tick) -> tuple[tuple[Placing, ...], list[str]]:
        designs = self.studies[0].designs if self.studies else ()
        split = len(self.fitted.rates) / (len(self.fitted.rates) + len(self.held_out.rates))
        placings, notes = {}, list[str]()
        for done, design in enumerate(designs):
            own = portion(tick, done / len(designs), 1 / len(designs))
            placings[design.name] = Placing(
                design.name,
                _means(design, self.studies[0], self.fitted, portion(own, 0, split), notes),
                _means(
                    design, self.studies[1], self.held_out, portion(own, split, 1 - split), notes
                ),
            )
        return tuple(placings.values()), notes

    def _optimum(
        self,
        problem: Problem,
        weights: Weights,
        others: tuple[Placing, ...],
        notes: list[str],
        tick: Tick,
    ) -> Optimum:
        value, design = problem.solve(weights, portion(tick, 0, 0.4))
        ends = Ends.of(design, self.plan)
        return Optimum(
            value=value,
            design=design,
            plan=self.plan,
            moves=self.lattice.moves,
            weights=attrs.asdict(weights),
            fitted=ends.means(self.fitted, portion(tick, 0.5, 0.4)),
            held_out=ends.means(self.held_out, portion(tick, 0.9, 0.1)),
            scenarios=len(self.fitted.rates),
            held_out_scenarios=len(self.held_out.rates),
            others=others,
            tables=self.lattice.tables,
            notes=tuple(dict.fromkeys([*self.notes, *notes])),
        )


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
