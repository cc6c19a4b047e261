"""Planning and running a real trial."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from dosefinding.api.comparing import ScenariosLike, make_study
from dosefinding.api.records import opened, standing_of
from dosefinding.conduct.advice import recommend
from dosefinding.conduct.counts import Counts
from dosefinding.conduct.decision_table import DecisionTable
from dosefinding.conduct.paths import DosePaths, explore
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.record import TrialRecord, simulated_record
from dosefinding.conduct.replay import Standing
from dosefinding.conduct.selecting import MtdEstimate, complete_data, select
from dosefinding.conduct.tabulating import build_table
from dosefinding.core.errors import InputError, bad
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.patient import Moment, Patient
from dosefinding.core.plan import MAX_LEVELS, TrialPlan
from dosefinding.core.settings import Bounds, checked
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.files.patients import PatientFile
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.study import MAX_TRIALS

if TYPE_CHECKING:
    from pandas import DataFrame

TrialData: TypeAlias = (
    "str | Counts | Iterable[Patient] | DataFrame | os.PathLike[str] | PatientFile"
)
"""An outcome string, `Counts`, `Patient`s, a DataFrame, or a patient file or its `Path`.

Text is always an outcome string, and never the name of a file.
"""


Columns: TypeAlias = Mapping[str, str] | Sequence[str] | None
Names: TypeAlias = Sequence[str] | str | None


def _standing(
    design: DesignLike,
    plan: TrialPlan,
    data: Any,
    window: float | str | None,
    on: Moment | str | None,
    looks: Sequence[Moment | str],
    deciding: bool,
) -> Standing:
    built, plan = get_design(design), checked("plan", plan, TrialPlan)
    return standing_of(built, plan, data, window, on, looks, deciding)


@keeps_warnings
def next_dose(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData = "",
    *,
    window: float | str | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
    columns: Columns = None,
    ignore: Names = None,
    sheet: Names = None,
) -> Recommendation:
    """What a design says to do next, and why.

    The history is replayed, so that eliminations hold; a departure from the design gives a
    `DoseFindingWarning`. A sample size applies only if the plan gives `cohorts`.

    Args:
        data: An outcome string such as "1NNN 2NTN", `Counts`, `Patient`s, a DataFrame, or the
            `Path` of a patient file.
        window: The length of the assessment window: in days if the records hold dates, or with
            its unit, as in "4 weeks".
        on: The day of the decision. Patients whose window is still open then are pending.
        looks: Other days on which the data were reviewed, besides each cohort's start.
        columns, ignore, sheet: How to read a file, as in `read_patients`.
    """
    data = opened(data, columns=columns, ignore=ignore, sheet=sheet)
    return recommend(_standing(design, plan, data, window, on, looks, deciding=True))


@keeps_warnings
def select_mtd(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData,
    *,
    window: float | str | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
    columns: Columns = None,
    ignore: Names = None,
    sheet: Names = None,
) -> MtdEstimate:
    """The MTD of a finished trial, with each dose's estimate. Arguments are as in `next_dose`.

    Without `on`, every recorded outcome is taken to be final.
    """
    data = opened(data, columns=columns, ignore=ignore, sheet=sheet)
    return select(_standing(design, plan, data, window, on, looks, deciding=False))


@keeps_warnings
def dose_paths(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData = "",
    *,
    depth: int = 2,
    window: float | str | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
    columns: Columns = None,
    ignore: Names = None,
    sheet: Names = None,
) -> DosePaths:
    """Every outcome of the next `depth` cohorts, and where each leads. Nobody may be pending."""
    data = opened(data, columns=columns, ignore=ignore, sheet=sheet)
    return explore(_standing(design, plan, data, window, on, looks, deciding=True), depth)


@keeps_warnings
def decision_table(
    design: DesignLike,
    plan: TrialPlan,
    data: "TrialData | None" = None,
    *,
    max_n: int = 18,
    level: int | None = None,
    from_current: bool = False,
    window: float | str | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
    columns: Columns = None,
    ignore: Names = None,
    sheet: Names = None,
) -> DecisionTable:
    """A design's boundaries, and its verdict on every count of patients and DLTs at one dose.

    Args:
        data: The trial so far, on which a shared design's table is conditional.
        max_n: The most patients at the dose.
        level: The level that the table is for. With data, by default the latest cohort's.
        from_current: List only what can follow from the level's own counts.
        window, on, looks, columns, ignore, sheet: As in `next_dose`. Nobody may be pending.
    """
    built, plan = get_design(design), checked("plan", plan, TrialPlan)
    level = plan.level_of("level", level)
    level = checked("level", level, int | None, Bounds(at_least=1, at_most=MAX_LEVELS))
    data = opened(data, columns=columns, ignore=ignore, sheet=sheet)
    if data is None:
        table = build_table(built, plan, max_n, None, level, from_current)
        return attrs.evolve(table, labels=plan.labels, unit=plan.unit)
    standing = _standing(built, plan, data, window, on, looks, deciding=False)
    is_counted = isinstance(data, Counts) or (
        standing.trials.enrolled.any() and not standing.entries
    )
    if is_counted and level is None and data.level is None:
        raise InputError("level is missing: give the level that the table is for.", "level")
    trials = complete_data(standing, "a table that is conditional on the trial")
    level = level or int(trials.level[0]) + 1
    table, stamp = build_table(built, plan, max_n, trials, level, from_current), standing.stamp()
    kept = ("window", "on", "read", "labels", "unit")
    return attrs.evolve(table, **{name: stamp[name] for name in kept})


def simulate_trial(
    design: DesignLike,
    plan: TrialPlan | None,
    scenario: ScenariosLike,
    *,
    outcomes: OutcomeModel | None = None,
    seed: int = 0,
    trial: int = 1,
) -> TrialRecord:
    """One simulated trial. Every design meets the same patients for one `seed` and `trial`."""
    study = make_study([design], plan, scenario, outcomes=outcomes, seed=seed, method="simulate")
    if len(study.cases) > 1:
        raise bad("scenario", f"{len(study.cases)} scenarios", "give one")
    trial = checked("trial", trial, int, Bounds(at_least=1, at_most=MAX_TRIALS))
    case = study.cases[0]
    return simulated_record(
        study.designs[0], case.plan, case.scenario, study.outcomes, study.seed, trial - 1
    )
