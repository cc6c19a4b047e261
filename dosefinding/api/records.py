"""A real trial's data, in whichever form they are given, as the standing that they lead to."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from dosefinding.conduct.counts import Counts, from_counts, missing_level
from dosefinding.conduct.notation import parse_outcomes
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.conduct.replay import replay
from dosefinding.conduct.selecting import MtdEstimate
from dosefinding.conduct.standing import Standing
from dosefinding.conduct.timeline import Timeline, as_moment, as_window, fault, timeline
from dosefinding.core.categories import RESPONSES
from dosefinding.core.errors import InputError, bad, collected_warnings, warn
from dosefinding.core.patient import Moment, Patient
from dosefinding.core.plan import TrialPlan
from dosefinding.core.settings import checked
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.engines.probe import probe_for_a_trial
from dosefinding.files.cells.dates import typed_date
from dosefinding.files.patients.counts import as_counts
from dosefinding.files.patients.reader import PatientFile, Patients, contents
from dosefinding.files.roles.listing import Needs
from dosefinding.output.reading import Reading

Result = TypeVar("Result", bound=Recommendation | MtdEstimate)
_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".xpt", ".sas7bdat")


def opened(data: Any, **choices: Any) -> Any:
    """A path or a DataFrame as a `PatientFile`, read with the choices. Other data take none."""
    if isinstance(data, os.PathLike) or hasattr(data, "columns"):
        return PatientFile(data, **choices)
    if isinstance(data, str) and data.lower().endswith(_FILES):
        raise bad("outcomes", data, "give a file with --data, or in Python as a Path")
    for name, value in choices.items():
        if value:
            fix = "it is for a patient file that is yet to be opened; give one, or leave it out"
            raise bad(name.removesuffix("s"), value, fix)
    return data.file if isinstance(data, Patients) else data


def standings_of(
    design: DesignLike,
    plan: TrialPlan,
    data: Any,
    window: float | str | None,
    on: Moment | str | None,
    looks: Sequence[Moment | str],
    deciding: bool,
) -> list[Standing]:
    """Where a trial stands: in more ways than one, if counts leave something open.

    `deciding` says whether its next dose is asked for.
    """
    design, plan = get_design(design), checked("plan", plan, TrialPlan)
    plan.required_target()
    if plan.labels and design.insertion is not None:
        raise bad(
            "labels", plan.labels, f"{design.name} inserts doses, which have none; leave it out"
        )
    order = data.date_order if isinstance(data, PatientFile) else None
    looks = [typed_date(look, order) for look in ([looks] if isinstance(looks, str) else looks)]
    on, timed, read = typed_date(on, order), design._looks_early, None
    needs = Needs(
        plan=plan,
        timed=timed,
        responses=any(name in RESPONSES for name in design._tally.names),
        clock=(timed and deciding) or window is not None or on is not None,
        window=as_window(window),
        on=None if on is None else as_moment("on", on),
    )
    if isinstance(data, PatientFile):
        data, plan, read = _from_file(data, needs, plan)
    if isinstance(data, Counts):
        if on is not None or looks:
            raise bad("on", on or looks[0], "counts have no dates; give patients, or leave it out")
        standings = list(from_counts(design, plan, data, deciding))
        probe_for_a_trial(design, standings[0].trials.plan)
        return [standing.replace(timeline=Timeline((), read=read)) for standing in standings]
    if isinstance(data, str):
        data = parse_outcomes(data, plan.labels, design._tally)
    elif not isinstance(data, Iterable):
        raise bad("data", data, "give an outcome string, Counts, Patients, a DataFrame or a Path")
    history = timeline(list(data), window, on, looks, timed, read)
    patients = [entry.patient for entry in history.entries]
    if not needs.two_drugs:
        _refuse_second_drug(patients)
    if deciding and history.clock is None and any(p.enrolled is not None for p in patients):
        warn(
            "The enrolment dates are not used, and every patient is taken to have finished "
            "follow-up. To find who is pending, give the window and the day (--window, --on)."
        )
    if deciding and history.clock is not None and on is None:
        raise InputError(
            "on is missing: who is pending depends on the day, so give it, as in --on 2026-03-01.",
            "on",
        )
    standing = replay(design, plan, history, deciding)
    probe_for_a_trial(design, plan)
    return [standing]


def agreed(standings: Sequence[Standing], ask: Callable[[Standing], Result]) -> Result:
    """The answer for a trial, or an error if it rests on what its counts leave open."""

    def gist(result: Any) -> object:
        figures = [np.array(one, float).round(9).tobytes() for one in result.by_dose.values()]
        return result.level, getattr(result, "options", ()), result.futile, figures

    first, *others = standings
    answer = ask(first)
    for other in others:
        with collected_warnings():
            found = ask(other)
        if other.trials.level[0] != first.trials.level[0]:
            if found.level != answer.level:
                raise missing_level(first.trials.plan)
        elif other.trials.backfilled is not None and other.trials.backfilled.any():
            if found.level != answer.level:
                raise InputError(
                    "Counts do not show who was backfilled, and here the move depends on it: give "
                    "the history, as a patient file or as outcomes with brackets: 1NNN 2NNN (1T).",
                    "n",
                )
        elif gist(found) != gist(answer):
            raise InputError(
                "both is missing: with these utilities it matters who had both a DLT and a "
                "response, so give their number at each level, as in --both 0,1,0.",
                "both",
            )
    return answer


def _from_file(
    file: PatientFile, needs: Needs, plan: TrialPlan
) -> tuple[Counts | Sequence[Patient], TrialPlan, Reading]:
    found = contents(file, needs)
    if found.counts is None:
        if file.level is not None:
            raise bad("level", file.level, "the history gives the current level; leave it out")
        return found.patients, plan, found.read
    counts, plan = as_counts(found.counts, plan)
    return attrs.evolve(counts, level=plan.level_of("level", file.level)), plan, found.read


def _refuse_second_drug(patients: Sequence[Patient]) -> None:
    for patient in patients:
        if patient.level_b is not None and patient.where.startswith("outcomes"):
            cause = "it gives a cell of two drugs, and the plan has one; give levels such as 3x5"
            raise fault(patient, "level", cause)
        if (patient.dose_b, patient.level_b) != (patients[0].dose_b, patients[0].level_b):
            cause = "the second drug's dose varies, and the plan has one drug; give its doses too"
            raise fault(patient, "level_b" if patient.dose_b is None else "dose_b", cause)
