"""Planning and running a real trial."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from dosefinding.api.comparing import ScenariosLike, make_study
from dosefinding.api.data_options import DataOptions
from dosefinding.api.trial_states import agreed, opened, trial_states
from dosefinding.conduct.history.counts import Counts
from dosefinding.conduct.paths import DosePaths, explore
from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.conduct.results.listing import TrialRecord, simulated_record
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.conduct.selecting import complete_data, refuse_second_stage
from dosefinding.conduct.stages import advise, conclude
from dosefinding.conduct.tabulating import build_table
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.notation import read_cell
from dosefinding.core.inputs.options import options_of, takes
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import MAX_LEVELS, TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.engines.probe import probe, probe_for_a_trial
from dosefinding.files.patients.reader import PatientFile
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.limits import MAX_TRIALS
from dosefinding.studies.options import StudyOptions

if TYPE_CHECKING:
    from pandas import DataFrame

TrialData: TypeAlias = (
    "str | Counts | Iterable[Patient] | DataFrame | os.PathLike[str] | PatientFile"
)
"""An outcome string, `Counts`, `Patient`s, a DataFrame, or a patient file or its `Path`.

Text is always an outcome string, and never the name of a file.
"""


@takes(options_of(DataOptions))
@keeps_warnings
def next_dose(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData = "",
    *,
    seed: int | None = None,
    **options: Any,
) -> Recommendation:
    """What a design says to do next, and why.

    The history is replayed, so that eliminations hold; a departure from the design gives a
    `DoseFindingWarning`. A sample size applies only if the plan gives `cohorts`.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The target, the doses and the cohorts.
        data: The trial so far: an outcome string such as "1NNN 2NTN", `Counts`, `Patient`s, a
            DataFrame, a `PatientFile`, or the `Path` of a patient file. By default it has not
            begun.
        seed: Draws among the options, where there are several. One seed can serve a whole trial.

    Returns:
        A `Recommendation`. Its `action`, `level`, `dose` and `reason` give the answer, and its
        `warnings` should be read before acting on it. Levels count from 1.

    Raises:
        InputError: If the design, the plan or the data cannot be used, or the data can be read in
            ways that lead to different advice. The message names the field and the fix.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> next_dose("boin", TrialPlan(target=0.3, levels=5), "1NNN 2NTT").headline
    'De-escalate to level 1'
    """
    seed = checked("seed", seed, int | None, Bounds(at_least=0))
    states = trial_states(design, plan, data, options, deciding=True)
    return agreed(states, lambda state: advise(state, seed))


@takes(options_of(DataOptions))
@keeps_warnings
def select_mtd(design: DesignLike, plan: TrialPlan, data: TrialData, **options: Any) -> MtdEstimate:
    """Select the MTD of a finished trial, and estimate each dose's DLT rate.

    Without `on`, every recorded outcome is taken to be final. A design that weighs responses
    selects the optimal dose.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The target, the doses and the cohorts.
        data: The trial so far: an outcome string such as "1NNN 2NTN", `Counts`, `Patient`s, a
            DataFrame, a `PatientFile`, or the `Path` of a patient file.

    Returns:
        An `MtdEstimate`. Its `level` and `dose` are None if no dose is selected. It has each dose's
        estimated DLT rate with its intervals. Levels count from 1.

    Raises:
        InputError: If the design, the plan or the data cannot be used, or a patient is still
            pending.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> select_mtd("boin", TrialPlan(target=0.3, levels=4), "1NNN 2NNT 2NNN 3TTN").level
    2
    """
    return agreed(trial_states(design, plan, data, options, deciding=False), conclude)


@takes(options_of(DataOptions))
@keeps_warnings
def dose_paths(
    design: DesignLike, plan: TrialPlan, data: TrialData = "", *, depth: int = 2, **options: Any
) -> DosePaths:
    """List every outcome of the next cohorts, and the decision that each would lead to.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The target, the doses and the cohorts.
        data: The trial so far: an outcome string such as "1NNN 2NTN", `Counts`, `Patient`s, a
            DataFrame, a `PatientFile`, or the `Path` of a patient file. By default it has not
            begun.
        depth: How many cohorts to look ahead.

    Returns:
        `DosePaths`, whose `steps` have each run of outcomes and the decision that follows it.

    Raises:
        InputError: If the design, the plan or the data cannot be used, a patient is pending, or
            there are more than 5,000 paths.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> paths = dose_paths("boin", TrialPlan(target=0.3, levels=4), "1NNN", depth=1)
    >>> [(step.outcomes, step.level) for step in paths.steps[:3]]
    [((), 2), (('2NNN',), 3), (('2NNT',), 2)]
    """
    states = trial_states(design, plan, data, options, deciding=True)
    if len(states) > 1:
        agreed(states, advise)
    return explore(states[0], depth)


@takes(options_of(DataOptions))
@keeps_warnings
def decision_table(
    design: DesignLike,
    plan: TrialPlan,
    data: "TrialData | None" = None,
    *,
    max_n: int = 18,
    level: Place | str | None = None,
    from_current: bool = False,
    **options: Any,
) -> DecisionTable:
    """A design's boundaries, and its verdict on every count of patients and DLTs at one dose.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The plan, of which most designs need only the target.
        data: The trial so far, on which a shared design's table is conditional. Nobody may be
            pending.
        max_n: The most patients at the dose.
        level: The level that the table is for. With data, by default the latest cohort's.
        from_current: List only what can follow from the level's own counts.

    Returns:
        A `DecisionTable`, with the boundaries in `escalate`, `deescalate` and `eliminate`.

    Raises:
        InputError: If the design, the plan or the data cannot be used, or the design has no table
            because its move depends on more than counts.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> decision_table("boin", TrialPlan(target=0.3), max_n=6).deescalate
    (1, 1, 2, 2, 2, 3)
    """
    built, plan = get_design(design), checked("plan", plan, TrialPlan)
    bounds, named = Bounds(at_least=1, at_most=MAX_LEVELS), read_cell(plan.level_of("level", level))
    place = checked("level", named, int | tuple[int, ...] | None, bounds)

    def flat(plan: TrialPlan) -> int | None:
        is_plain = place is None or (isinstance(place, int) and not plan.two_drugs)
        return place if is_plain else plan.flat_level("level", place) + 1

    data = opened(data, DataOptions(**options))
    if data is None:
        some = plan if plan.doses or plan.levels else TrialPlan(target=plan.target, levels=5)
        probe_for_a_trial(built, some)
        table = build_table(built, plan, max_n, None, flat(plan), from_current)
        return attrs.evolve(table, labels=plan.labels, unit=plan.unit)
    state = trial_states(built, plan, data, options, deciding=False)[0]
    is_counted = isinstance(data, Counts) or (state.trials.enrolled.any() and not state.entries)
    if is_counted and level is None and data.level is None:
        raise InputError("level is missing: give the level that the table is for.", "level")
    refuse_second_stage(state, "a decision table")
    trials = complete_data(state, "a table that is conditional on the trial")
    chosen = flat(trials.plan) or state.level + 1
    table, stamp = build_table(built, plan, max_n, trials, chosen, from_current), state.stamp()
    kept = ("window", "response_window", "on", "read", "labels", "unit", "resolved", "changes")
    return attrs.evolve(table, **{name: stamp[name] for name in kept})


@takes(options_of(StudyOptions, "outcomes", "seed", "not_evaluable"))
def simulate_trial(
    design: DesignLike,
    plan: TrialPlan | None,
    scenario: ScenariosLike,
    *,
    trial: int = 1,
    **options: Any,
) -> TrialRecord:
    """One simulated trial. Every design meets the same patients for one `seed` and `trial`.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The target, the doses and the cohorts. By default there are 10 cohorts of 3, and the
            scenarios give the target.
        scenario: The true DLT rates, as a list or a `Scenario`.
        trial: The trial's number, from 1. It has the patients of that trial in `compare`.

    Returns:
        A `TrialRecord`, with the `patients` in order and the level that was `selected`.

    Raises:
        InputError: If the design, the plan or the scenario cannot be used, or there are several
            scenarios.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> simulate_trial("boin", TrialPlan(target=0.3, cohorts=3), [0.0, 0.0, 1.0]).outcomes
    '1NNN 2NNN 3TTT'
    """
    study = make_study([design], plan, scenario, method="simulate", **options)
    if len(study.cases) > 1:
        raise bad("scenario", f"{len(study.cases)} scenarios", "give one")
    trial = checked("trial", trial, int, Bounds(at_least=1, at_most=MAX_TRIALS))
    probe(study.designs[0], study.cases[0], {})
    return simulated_record(study.designs[0], study.cases[0], study.seed, trial - 1)
