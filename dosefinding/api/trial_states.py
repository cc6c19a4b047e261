"""A real trial's data, in whichever form they are given, as the state that they lead to."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from dosefinding.api.data_options import DataOptions
from dosefinding.conduct.history.counts import Counts, from_counts, missing_level
from dosefinding.conduct.history.past import Past, named
from dosefinding.conduct.history.replay import replay
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.clock import as_moment, as_window
from dosefinding.conduct.records.notation import parse_outcomes
from dosefinding.conduct.records.outcomes import with_response_window
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Timeline, timeline
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.errors import InputError, bad, collected_warnings, warn
from dosefinding.core.inputs.options import options_of
from dosefinding.core.inputs.settings import checked
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.design import Design, traits
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.engines.probe import probe_for_a_trial
from dosefinding.files.cells.dates import typed_date
from dosefinding.files.patients.counts import as_counts
from dosefinding.files.patients.reader import PatientFile, Patients, contents, with_choices
from dosefinding.files.roles.choices import FileOptions
from dosefinding.files.roles.listing import Purpose
from dosefinding.output.reading import Reading

Result = TypeVar("Result", bound=Recommendation | MtdEstimate)
MAX_LOOKS = 10_000
_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".xpt", ".sas7bdat")


def _readable_again(data: Any) -> Any:
    if isinstance(data, Patients):
        return data.file
    return list(data) if isinstance(data, Iterator) else data


@attrs.frozen
class UnderRecord:
    """A trial's data, with what its record says of the past.

    `is_of_last_meeting` says that no data were given, so that these are the record's own.
    """

    data: Any = attrs.field(converter=_readable_again)
    past: Past
    is_of_last_meeting: bool = False


def opened(data: Any, options: DataOptions) -> Any:
    """A path or a DataFrame as a `PatientFile`, with the options that are about files."""
    if isinstance(data, UnderRecord):
        return attrs.evolve(data, data=opened(data.data, options))
    choices = {name: getattr(options, name) for name in (*options_of(FileOptions), "date_order")}
    if isinstance(data, os.PathLike) or hasattr(data, "columns"):
        return PatientFile(data, **choices)
    if isinstance(data, PatientFile | Patients):
        return with_choices(data.file if isinstance(data, Patients) else data, **choices)
    if isinstance(data, str) and data.lower().endswith(_FILES):
        raise bad("outcomes", data, "give a file with --data, or in Python as a Path")
    for name, option in options_of(FileOptions).items():
        if choices[name]:
            fix = "it is for a patient file; give one, or leave it out"
            raise bad(option.flag or name, choices[name], fix)
    return data


def trial_states(
    design: DesignLike, plan: TrialPlan, data: Any, given: Mapping[str, Any], deciding: bool
) -> list[TrialState]:
    """Where a trial stands: in more ways than one, if counts leave something open.

    `given` has any of the `DataOptions`, and `deciding` says whether the next dose is asked for.
    """
    options, design, plan = (
        DataOptions(**given),
        get_design(design),
        checked("plan", plan, TrialPlan),
    )
    data, past, read = opened(data, options), None, None
    if isinstance(data, UnderRecord):
        data, past = data.data, data.past
    plan.required_target()
    if plan.labels and design.insertion is not None:
        fix = f"{design.name} inserts doses, which have none; leave it out"
        raise bad("labels", plan.labels, fix)
    order = data.date_order if isinstance(data, PatientFile) else options.date_order
    on = typed_date(options.on, order)
    looks: list[Any] = [typed_date(day, order) for day in days_of_looks(options.looks)]
    options = attrs.evolve(options, on=on, looks=looks)
    if isinstance(data, PatientFile):
        data, plan, read = _from_file(data, design, plan, options, deciding)
    if isinstance(data, Counts):
        _refuse_counts(design, options, past)
        states = list(from_counts(design, plan, data, deciding))
        probe_for_a_trial(design, states[0].trials.plan)
        return [state.replace(timeline=Timeline((), read=read)) for state in states]
    patients = _patients_in(data, design, plan)
    patients = patients if past is None else named(patients, design.insertion is not None)
    uses_times = traits(design).looks_early
    history = timeline(patients, options.window, on, looks, uses_times, read, options.late_dlts)
    history = with_response_window(design, history, options.response_window)
    evaluable = [entry.patient for entry in history.entries if not entry.is_lost]
    if not plan.two_drugs:
        _refuse_second_drug(evaluable)
    if deciding and any(patient.enrolled is not None for patient in evaluable):
        _require_the_day(history)
    state = replay(design, plan, history, deciding, options.min_evaluable, past)
    probe_for_a_trial(design, plan)
    return [state]


def _patients_in(data: Any, design: Design, plan: TrialPlan) -> Sequence[Patient]:
    if isinstance(data, str):
        return parse_outcomes(data, plan.labels, traits(design).outcome_kinds)
    if not isinstance(data, Iterable):
        raise bad("data", data, "give an outcome string, Counts, Patients, a DataFrame or a Path")
    return list(data)


def _refuse_counts(design: Design, options: DataOptions, past: Past | None) -> None:
    """Refuse counts where the answer needs each patient."""
    if past is not None:
        fix = "give the history, as outcomes or a file with a row for each patient"
        raise InputError(f"A trial's record lists patients, and counts do not: {fix}.", "n")
    if design.then is not None:
        raise InputError(
            f"Counts do not show which stage of {design.name} each patient was in: give the "
            "history, as outcomes or a patient file.",
            "n",
        )
    if options.on is not None or options.looks:
        day = options.looks[0] if options.on is None else options.on
        raise bad("on", day, "counts have no dates; give patients, or leave it out")


def days_of_looks(looks: Any) -> list[Any]:
    """The option `looks` as a list, whether it has one day, several or none."""
    looks = [looks] if isinstance(looks, str) else () if looks is None else looks
    days = list(itertools.islice(looks, MAX_LOOKS + 1))
    if len(days) > MAX_LOOKS:
        fix = f"the limit is {MAX_LOOKS:,}; give only the days on which the data were reviewed"
        raise bad("look", f"given more than {MAX_LOOKS:,} times", fix)
    return days


def _require_the_day(history: Timeline) -> None:
    """Advice on patients who have dates needs the window and the day, to know who is pending."""
    if history.clock is None:
        warn(
            "The enrolment dates are not used, and every patient is taken to have finished "
            "follow-up. To find who is pending, give the window and the day (--window, --on)."
        )
    elif history.on is None:
        raise InputError(
            "on is missing: who is pending depends on the day, so give it, as in --on 2026-03-01.",
            "on",
        )


def agreed(states: Sequence[TrialState], ask: Callable[[TrialState], Result]) -> Result:
    """The answer for a trial, or an error if it rests on what its counts leave open."""

    def gist(result: Any) -> object:
        figures = [np.array(one, float).round(9).tobytes() for one in result.by_dose.values()]
        return result.level, getattr(result, "options", ()), result.futile, figures

    first, *others = states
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
    file: PatientFile, design: Design, plan: TrialPlan, options: DataOptions, deciding: bool
) -> tuple[Counts | Sequence[Patient], TrialPlan, Reading]:
    purpose = Purpose(
        plan=plan,
        deciding=deciding,
        timed=traits(design).looks_early,
        endpoints=design.endpoints(),
        window=as_window(options.window),
        times_responses=options.response_window is not None,
        on=None if options.on is None else as_moment("on", options.on),
    )
    found = contents(file, purpose)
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
