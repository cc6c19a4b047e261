"""The design section of a trial's protocol."""

import math
from collections.abc import Sequence
from typing import Any

import attrs

from dosefinding.api.comparing import ScenariosLike, make_study, scenario_groups
from dosefinding.api.conducting import dose_paths
from dosefinding.components.outcomes import TimeToEvent
from dosefinding.conduct.history.notes import notes_on
from dosefinding.core.errors import InputError, bad, recorded_warnings, show, warn
from dosefinding.core.inputs.notation import shape_text
from dosefinding.core.inputs.options import options_of, take, takes
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.inputs.units import in_unit_of_window, split_time
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.designs.design import traits
from dosefinding.designs.lookup import DesignLike
from dosefinding.documents.document import Document
from dosefinding.documents.names import DAYS, Window
from dosefinding.output.naming import count, listed
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.running.runner import evaluate
from dosefinding.studies.running.workers import Workers
from dosefinding.studies.scenarios.sets import ScenarioSet
from dosefinding.studies.study import Study

_UNITS = {days: unit for unit, days in DAYS.items()}


@takes(options_of(StudyOptions), options_of(Workers))
def protocol(
    design: DesignLike,
    plan: TrialPlan | None = None,
    scenarios: ScenariosLike | None = None,
    *,
    window: float | str | None = None,
    response_window: float | str | None = None,
    **options: Any,
) -> Document:
    """The design section of a protocol: rules, flow chart, tables and operating characteristics.

    Args:
        design: A name with any settings, such as "skbd:k_lower=0.1", a `Design`, a rule or a
            function.
        plan: The target, the doses and the cohorts.
        scenarios: As in `compare`. Any made for another target or other doses than the plan's are
            left out, with a warning.
        window: The DLT assessment window with its unit, such as "28 days". With `outcomes`, it must
            be their window, and gives their times a unit.
        response_window: The time over which a response is assessed, if it has a window of its own.
            With `outcomes`, it is theirs unless it is given, and must agree with theirs.

    Returns:
        A `Document`. Its `save` writes a Word file or an HTML page.

    Raises:
        InputError: If the design, the plan or a scenario cannot be used, the scenarios differ in
            their numbers of levels, or `window` disagrees with `outcomes`.
        ComponentError: If a part of the design raises an exception, or gives an answer that its
            interface does not allow.

    >>> plan = TrialPlan(target=0.3, doses="10, 20, 40 mg")
    >>> section = protocol("boin", plan, [0.1, 0.3, 0.5], window="28 days")
    >>> "The first cohort is treated at level 1 (10 mg)" in section.to_html()
    True
    """
    from dosefinding.documents.protocol.section import write_protocol

    plan = TrialPlan() if plan is None else checked("plan", plan, TrialPlan)
    with recorded_warnings():
        workers = take(Workers, options)
        suited = None if scenarios is None else _for_one_trial(plan, scenario_groups(scenarios))
        study = make_study([design], plan, suited, **options)
        if len(shapes := {shape_text(one.shape) for one in study.groups}) > 1:
            fix = "a protocol is for one trial, so give scenarios with the same levels"
            raise bad("scenarios", f"of {listed(sorted(shapes))} levels", fix)
        length = _stated_window(window, study.outcomes)
        length = _with_response_window(length, response_window, study)
        comparison = evaluate(study, workers)
        built = study.designs[0]
        whole = attrs.evolve(study.cases[0].plan, cohorts=len(plan.schedule))
        for note in notes_on(built, whole):
            warn(note)
        return write_protocol(
            study, comparison, length, lambda depth: dose_paths(built, whole, depth=depth)
        )


def _for_one_trial(plan: TrialPlan, groups: list[Sequence[Scenario]]) -> list[Sequence[Scenario]]:
    """The scenarios that suit the plan. Under another target or doses, the design is another."""
    for field in ("target", "doses", "doses_b"):
        given = [scenario for group in groups for scenario in group]
        own, asked = list(dict.fromkeys(getattr(s, field) for s in given)), getattr(plan, field)
        theirs = listed([show(value) for value in own if value is not None][:6])
        if asked is None and len(own) > 1:
            raise InputError(
                f"{field} is missing: a protocol is for one trial, and the scenarios differ "
                f"({theirs}), so give the trial's.",
                field,
            )
        other = [s for s in given if asked is not None and getattr(s, field) not in (None, asked)]
        if other and len(other) == len(given):
            raise bad(field, asked, f"the scenarios are for {theirs}; give some for this trial")
        if other:
            names = listed([scenario.name for scenario in other[:20] if scenario.name])
            warn(
                f"Left out, as not made for the {field} {show(asked)}: "
                f"{count(len(other), 'scenario')}{f' ({names})' if names else ''}."
            )
            groups = [_suiting(group, field, asked) for group in groups]
    return groups


def _suiting(group: Sequence[Scenario], field: str, asked: object) -> Sequence[Scenario]:
    """A registered set keeps its name, since the same plan leaves the same scenarios out again."""
    kept = [scenario for scenario in group if getattr(scenario, field) in (None, asked)]
    source = getattr(group, "source", None)
    if len(kept) == len(group):
        return group
    return ScenarioSet.of(kept, source) if isinstance(source, str) else kept


def _stated_window(window: float | str | None, model: OutcomeModel) -> Window | None:
    """The window as a protocol states it: in the outcome model's unit, if that has one."""
    modelled = model.follow_up
    if window is None and not modelled:
        return None
    figure, days = split_time(window) or (modelled if window is None else window, 0.0)
    stated = Window(checked("window", figure, float, Bounds(above=0)), _UNITS.get(days, ""))
    if isinstance(model, TimeToEvent) and model.time_unit:
        own = Window(modelled, model.time_unit)
        if not math.isclose(stated.length * (days or DAYS[own.unit]), modelled * DAYS[own.unit]):
            raise bad("window", window, f"the outcome model's is {own}; give that, or leave it out")
        return own
    if modelled and not math.isclose(modelled, stated.length):
        fix = f"the outcome model's is {modelled:g}; give that, with its unit"
        raise bad("window", window, fix)
    if not stated.unit:
        warn('The window has no unit, so the protocol can name none: give it as, say, "28 days".')
    return stated


def _with_response_window(
    window: Window | None, given: float | str | None, study: Study
) -> Window | None:
    """The same with a response's own window, which must be the one that was simulated."""
    design, model = study.designs[0], study.outcomes
    endpoint = traits(design).outcome_kinds.binary
    if endpoint is None and given is not None:
        warn(f"The response window has no effect, since {design.name} reads no responses.")
    if window is None and given is not None:
        raise bad("response_window", given, "give the DLT window too")
    if window is None or endpoint is None:
        return window
    length = model.window_of(endpoint)
    if given is not None:
        asked = in_unit_of_window("response_window", given, window.unit)
        asked = checked("response_window", asked, float, Bounds(above=0))
        if study.timed and not math.isclose(asked, length or window.length):
            own = Window(length or window.length, window.unit)
            raise bad("response_window", given, f"the outcome model's is {own}; give that")
        length = length if study.timed else asked
    return attrs.evolve(window, response_length=length)
