"""The documents on a trial's data: a paper for each review, and the final report."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from dosefinding.api.conducting import TrialData, dose_paths, next_dose, select_mtd
from dosefinding.api.data_options import DataOptions
from dosefinding.api.trial_states import UnderRecord, days_of_looks, trial_states
from dosefinding.conduct.history.counts import Counts
from dosefinding.conduct.paths import DosePaths
from dosefinding.conduct.records.clock import as_moment
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.conduct.stages import advise, conclude
from dosefinding.core.errors import collected_warnings, recorded_warnings
from dosefinding.core.inputs.options import options_of, takes
from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.space import Place
from dosefinding.designs.design import Design, traits
from dosefinding.designs.lookup import DesignLike, get_design
from dosefinding.designs.registry import software_of
from dosefinding.documents.document import Document
from dosefinding.documents.minutes import Minutes
from dosefinding.documents.names import recorded_window
from dosefinding.files.roles.choices import FileOptions
from dosefinding.output.doses import Doses, flat
from dosefinding.output.page import Block


@takes(options_of(DataOptions))
def review(
    design: DesignLike,
    plan: TrialPlan,
    data: TrialData = "",
    *,
    seed: int | None = None,
    **options: Any,
) -> Document:
    """A dated paper for a dose-escalation meeting. The arguments are those of `next_dose`.

    It has the recommendation and its reason, every warning, what further outcomes would lead to,
    the patients, and what was read.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The target, the doses and the cohorts.
        data: The trial so far: an outcome string such as "1NNN 2NTN", `Counts`, `Patient`s, a
            DataFrame, a `PatientFile`, or the `Path` of a patient file.
        seed: Draws among the options, where there are several. One seed can serve a whole trial.

    Returns:
        A `Document`. Its `save` writes a Word file or an HTML page.

    Raises:
        InputError: If the design, the plan or the data cannot be used.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> paper = review("boin", TrialPlan(target=0.3, doses="10, 20, 40 mg"), "1NNN 2NTT")
    >>> "De-escalate to level 1 (10 mg)" in paper.to_html()
    True
    """
    return review_paper(get_design(design), plan, data, seed=seed, **options)


def review_paper(
    design: Design,
    plan: TrialPlan,
    data: Any,
    *,
    seed: int | None,
    minutes: Minutes | None = None,
    **options: Any,
) -> Document:
    """The paper of `review`. Under a record, the data are `UnderRecord`, and it has `minutes`."""
    from dosefinding.documents.review.paper import write_review

    data = list(data) if isinstance(data, Iterator) else data
    advice = next_dose(design, plan, data, seed=seed, **options)
    window = recorded_window(options.get("window"), isinstance(advice.on, str))
    ended = advice.action == "stop" and _is_complete(design, advice)
    # The advice holds the trial's warnings, and those about outcomes only supposed are no news.
    with collected_warnings():
        selection = select_mtd(design, plan, data, **options) if ended else None
        further = _further_outcomes(design, advice, data, options)
    source, software = _source(data, advice), software_of(design)
    return write_review(design, advice, window, selection, further, source, software, minutes)


def final_report(
    design: Design, plan: TrialPlan, data: UnderRecord, *, minutes: Minutes, **options: Any
) -> Document:
    """The study report's section on dose finding, for a trial under its record."""
    from dosefinding.documents.final.section import write_final

    with recorded_warnings() as warnings:
        (state,) = trial_states(design, plan, data, options, deciding=False)
        with collected_warnings():  # These would be about a next cohort.
            advice = advise(state, minutes.opening.seed)
        selection = conclude(state)._warned(warnings) if _is_complete(design, advice) else None
    window = recorded_window(options.get("window"), isinstance(advice.on, str))
    source, software = _source(data, advice), software_of(design)
    return write_final(minutes, advice._warned(warnings), selection, window, source, software)


def _is_complete(design: Design, advice: Recommendation) -> bool:
    """Whether every outcome that the design reads is known."""
    endpoints = design.endpoints() if traits(design).awaits_endpoints else ()
    if design.then is not None and advice._in_second_stage:
        endpoints = (*endpoints, *design.then.endpoints())
    awaited = (p.value(one.name) is None for p in advice.trial.patients for one in endpoints)
    return not any(flat(advice.pending)) and not any(awaited)


def _further_outcomes(
    design: Design, advice: Recommendation, data: Any, given: dict[str, Any]
) -> list[Block]:
    from dosefinding.documents.further_outcomes import on_complete_data, with_awaited, with_pending

    plan = advice.trial.plan
    if advice._in_second_stage:
        return []  # Paths are those of the first stage.
    if any(endpoint.kind == "number" for endpoint in design.endpoints()):
        return []  # A number's values cannot be listed.
    if _is_complete(design, advice):
        paths = dose_paths(design, plan, data, depth=1, **given)
        doses = Doses.of_plan(plan, advice.trial.grid)
        if advice.seed is not None and advice.level is not None:
            paths = _after_the_draw(paths, advice.level)
        return list(on_complete_data(paths, doses, design.backfill is not None))
    on = None if advice.on is None else as_moment("on", advice.on)
    looks = [*days_of_looks(given.get("looks")), *([] if on is None else [on])]

    def suppose(patients: Sequence[Patient], day: Moment | None) -> DosePaths:
        supposed = {name: given[name] for name in given.keys() - options_of(FileOptions).keys()}
        supposed |= {"window": advice.window, "on": day, "looks": looks}
        everybody: Any = [*patients, *advice.trial.left_out]
        if isinstance(data, UnderRecord):
            everybody = UnderRecord(_with_new_names(everybody), data.past)
        return dose_paths(design, plan, everybody, depth=1, **supposed)

    if traits(design).awaits_endpoints or on is None:
        return list(with_awaited(advice, on, suppose))
    return list(with_pending(advice, on, suppose))


def _with_new_names(patients: Sequence[Patient]) -> list[Patient]:
    """A record knows patients by name, so a supposed one's is longer than any real one's."""
    stem = max((one.name for one in patients), key=len)
    return [
        one if one.name else attrs.evolve(one, name=f"{stem}+{number}")
        for number, one in enumerate(patients)
    ]


def _after_the_draw(paths: DosePaths, level: Place) -> DosePaths:
    """The paths on which the next cohort gets the level that was drawn."""
    labels = [paths._label(step.level) for step in paths.steps if step.level and not step.outcomes]

    def drawn(cohort: str) -> bool:
        return max(filter(cohort.startswith, labels), key=len) == paths._label(level)

    return attrs.evolve(paths, steps=tuple(s for s in paths.steps if all(map(drawn, s.outcomes))))


def _source(data: Any, advice: Recommendation) -> str:
    if isinstance(data, UnderRecord) and data.is_of_last_meeting:
        return f"The patients are those of meeting {data.past.meeting}, as the record holds them."
    data = data.data if isinstance(data, UnderRecord) else data
    if isinstance(data, str):
        typed = f'The outcomes were typed as "{data}", where T is a DLT and N is none.'
        if re.search("(?i)[EB]", data):
            return f"{typed} E is a response alone, and B one with a DLT."
        return typed
    if isinstance(data, Counts):
        return "The numbers of patients and DLTs at each level were given directly."
    if advice.read is not None and advice.read.source:
        return f"The patients were read from {advice.read.source}."
    return "The patients were given as a list."
