"""A real trial's data, in whichever form they are given, as the standing that they lead to."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from dosefinding.conduct.counts import Counts
from dosefinding.conduct.notation import parse_outcomes
from dosefinding.conduct.replay import Standing, from_counts, replay
from dosefinding.conduct.timeline import Timeline, as_moment, as_window, fault, timeline
from dosefinding.core.errors import InputError, bad, warn
from dosefinding.core.patient import Moment, Patient
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design
from dosefinding.files.dates import typed_date
from dosefinding.files.listing import Needs
from dosefinding.files.patients import PatientFile, Patients, contents
from dosefinding.files.tallies import as_counts
from dosefinding.output.reading import Reading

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


def standing_of(
    design: Design,
    plan: TrialPlan,
    data: Any,
    window: float | str | None,
    on: Moment | str | None,
    looks: Sequence[Moment | str],
    deciding: bool,
) -> Standing:
    """Where a trial stands. `deciding` says whether its next dose is asked for."""
    plan.required_target()
    if plan.labels and design.insertion is not None:
        raise bad(
            "labels", plan.labels, f"{design.name} inserts doses, which have none; leave it out"
        )
    order = data.date_order if isinstance(data, PatientFile) else None
    looks = [typed_date(look, order) for look in ([looks] if isinstance(looks, str) else looks)]
    on, timed, read = typed_date(on, order), design.pending is not None, None
    needs = Needs(
        plan=plan,
        timed=timed,
        clock=(timed and deciding) or window is not None or on is not None,
        window=as_window(window),
        on=None if on is None else as_moment("on", on),
    )
    if isinstance(data, PatientFile):
        data, plan, read = _from_file(data, needs, plan)
    if isinstance(data, Counts):
        if on is not None or looks:
            raise bad("on", on or looks[0], "counts have no dates; give patients, or leave it out")
        standing = from_counts(design, plan, data, deciding)
        return attrs.evolve(standing, timeline=Timeline((), read=read))
    if isinstance(data, str):
        data = parse_outcomes(data, plan.labels)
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
    return replay(design, plan, history)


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
        if (patient.dose_b, patient.level_b) != (patients[0].dose_b, patients[0].level_b):
            cause = "the second drug's dose varies, and the plan has one drug; give its doses too"
            raise fault(patient, "level_b" if patient.dose_b is None else "dose_b", cause)
