"""Planning and running a real trial."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from dosefinding.api.comparing import ScenariosLike, make_study
from dosefinding.conduct.advice import recommend
from dosefinding.conduct.counts import Counts
from dosefinding.conduct.decision_table import DecisionTable
from dosefinding.conduct.notation import parse_outcomes
from dosefinding.conduct.paths import DosePaths, explore
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.record import TrialRecord, simulated_record
from dosefinding.conduct.replay import Standing, from_counts, replay
from dosefinding.conduct.selecting import MtdEstimate, complete_data, select
from dosefinding.conduct.table import build_table
from dosefinding.conduct.timeline import timeline
from dosefinding.core.errors import InputError, bad, warn
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.patient import Moment, Patient
from dosefinding.core.plan import MAX_LEVELS, TrialPlan
from dosefinding.core.settings import Bounds, checked
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.files.dates import typed_date
from dosefinding.files.patients import read_patients
from dosefinding.output.stamp import keeps_warnings
from dosefinding.studies.study import MAX_TRIALS

if TYPE_CHECKING:
    from pandas import DataFrame

TrialData: TypeAlias = "str | Counts | Iterable[Patient] | DataFrame | os.PathLike[str]"
"""An outcome string, `Counts`, `Patient`s, a DataFrame, or the `Path` of a patient file.

Text is always an outcome string, and never the name of a file.
"""


def _standing(
    design: DesignLike,
    plan: TrialPlan,
    data: Any,
    window: float | None,
    on: Moment | str | None,
    looks: Sequence[Moment | str],
    deciding: bool,
) -> Standing:
    built, plan = get_design(design), checked("plan", plan, TrialPlan)
    plan.required_target()
    if isinstance(data, Counts):
        if on is not None or looks:
            raise bad("on", on or looks[0], "counts have no dates; give patients, or leave it out")
        return from_counts(built, plan, data, deciding)
    if isinstance(data, str):
        if data.lower().endswith((".csv", ".tsv", ".xlsx", ".txt")):
            raise bad("outcomes", data, "give a file with --data, or in Python as a Path")
        data = parse_outcomes(data)
    elif isinstance(data, os.PathLike) or hasattr(data, "columns"):
        data = read_patients(data)
    elif not isinstance(data, Iterable):
        raise bad("data", data, "give an outcome string, Counts, Patients, a DataFrame or a Path")
    looks = [looks] if isinstance(looks, str) else list(looks)
    on, looks = typed_date(on), [typed_date(look) for look in looks]
    history = timeline(list(data), window, on, looks, built.pending is not None)
    dated = (entry.patient.enrolled is not None for entry in history.entries)
    if deciding and history.clock is None and any(dated):
        warn(
            "The enrolment dates are not used, and every patient is taken to have finished "
            "follow-up. To find who is pending, give the window and the day (--window, --on)."
        )
    if deciding and history.clock is not None and on is None:
        raise InputError(
            "on is missing: who is pending depends on the day, so give it, such as 2026-03-01.",
            "on",
        )
    return replay(built, plan, history)


@keeps_warnings
def next_dose(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData = "",
    *,
    window: float | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
) -> Recommendation:
    """What a design says to do next, and why.

    The history is replayed, so that eliminations hold; a departure from the design gives a
    `DoseFindingWarning`. A sample size applies only if the plan gives `cohorts`.

    Args:
        data: An outcome string such as "1NNN 2NTN", `Counts`, `Patient`s, a DataFrame, or the
            `Path` of a patient file.
        window: The length of the assessment window: in days, if the records hold dates.
        on: The day of the decision. Patients whose window is still open then are pending.
        looks: Other days on which the data were reviewed, besides each cohort's start.
    """
    return recommend(_standing(design, plan, data, window, on, looks, deciding=True))


@keeps_warnings
def select_mtd(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData,
    *,
    window: float | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
) -> MtdEstimate:
    """The MTD of a finished trial, with each dose's estimate. Arguments are as in `next_dose`.

    Without `on`, every recorded outcome is taken to be final.
    """
    return select(_standing(design, plan, data, window, on, looks, deciding=False))


@keeps_warnings
def dose_paths(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData = "",
    *,
    depth: int = 2,
    window: float | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
) -> DosePaths:
    """Every outcome of the next `depth` cohorts, and where each leads. Nobody may be pending."""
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
    window: float | None = None,
    on: Moment | str | None = None,
    looks: Sequence[Moment | str] = (),
) -> DecisionTable:
    """A design's boundaries, and its verdict on every count of patients and DLTs at one dose.

    Args:
        data: The trial so far, on which a shared design's table is conditional.
        max_n: The most patients at the dose.
        level: The level that the table is for. With data, by default the latest cohort's.
        from_current: List only what can follow from the level's own counts.
        window, on, looks: As in `next_dose`. Nobody may be pending.
    """
    level = checked("level", level, int | None, Bounds(at_least=1, at_most=MAX_LEVELS))
    built, plan = get_design(design), checked("plan", plan, TrialPlan)
    if data is None:
        return build_table(built, plan, max_n, None, level, from_current)
    if isinstance(data, Counts) and level is None and data.level is None:
        raise InputError("level is missing: give the level that the table is for.", "level")
    standing = _standing(built, plan, data, window, on, looks, deciding=False)
    trials = complete_data(standing, "a table that is conditional on the trial")
    level = level or int(trials.level[0]) + 1
    table, stamp = build_table(built, plan, max_n, trials, level, from_current), standing.stamp()
    return attrs.evolve(table, window=stamp["window"], on=stamp["on"])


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
