"""The command that makes a protocol again."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dosefinding.components.outcomes import TimeToEvent
from dosefinding.core.errors import InputError, collected_warnings
from dosefinding.core.inputs.notation import in_rows, shape_text
from dosefinding.core.inputs.options import options_of
from dosefinding.core.inputs.units import time_unit, written_rate
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.designs.configure import composition_of
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry, software_of
from dosefinding.documents.names import Window
from dosefinding.documents.protocol.draft import Draft
from dosefinding.output.page import Block, Heading, Paragraph
from dosefinding.output.text import csv_text
from dosefinding.output.values import as_typed, quoted
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.study import MARGINS, Study, usual_aim

Option = tuple[str, Any]
_GRID = ("unit", "doses", "unit_b", "doses_b", "levels")
_SPELT_OUT = ("target", *_GRID, "cohorts", "cohort_size", "start")
"""The plan's options that a command always gives, in a form of their own."""
_RANDOM = {
    "random": "random",
    "as_published": "random-as-published",
    "random_curves": "random-curves",
    "families": "families",
    "random_efficacy": "random-efficacy",
    "shapes": "shapes",
    "correlation": "correlation",
}


class _NeedsPython(Exception):
    """Something in the study was made in Python, and has no form on a command line."""


def section(draft: Draft) -> Iterator[Block]:
    """The software, and the command or else the study's whole specification."""
    study = draft.study
    yield Heading("Software")
    software = f"This section was made with {software_of(draft.design, study.outcomes)}."
    try:
        curves = _curves(study)
        options = [
            ("design", _design(draft.design)),
            *_plan(draft.plan),
            *([("scenarios", "scenarios.csv")] if curves else _scenarios(study)),
            *_windows(study, draft.window),
            *_outcomes(study, draft.window),
            *_engine(study, draft.comparison),
        ]
    except _NeedsPython:
        yield (
            f"{software} Part of it was defined in Python, so no command makes it again. The "
            "function dosefinding.protocol does, given these arguments:"
        )
        yield from _arguments(draft.comparison, draft.window)
        return
    yield f"{software} This command makes it again:"
    words = (_typed(name, value) for name, value in options)
    yield Paragraph(f"dosefinding protocol {' '.join(words)} --out protocol.docx", "code")
    if curves:
        yield "The file scenarios.csv holds these lines:"
        yield from (Paragraph(line, "code") for line in curves)


def _arguments(comparison: Comparison, window: Window | None) -> list[Paragraph]:
    data = {name: value for name, value in comparison.study.items() if name != "format_version"}
    if window and window.unit:
        data["window"] = str(window)
    if window and window.response_length:
        data["response_window"] = window.response_length
    return [Paragraph(f"{name}: {value}", "code") for name, value in data.items()]


def _curves(study: Study) -> list[str]:
    """The lines of a scenario file, if inserted doses' rates come from curves with no name."""
    typed = [one for one in _sources(study) if isinstance(one, Scenario)]
    if study.designs[0].insertion is None or not any(one.curve for one in typed):
        return []
    rows = []
    for case in study.cases:
        curve = case.scenario.curve
        if not isinstance(curve, SigmoidEmax):
            raise _NeedsPython
        rows.append([case.scenario.name, *case.plan.grid.tolist(), curve.ec50, curve.gamma])
    doses = [f"dose{level}" for level in range(1, len(study.cases[0].plan.grid) + 1)]
    return csv_text(["scenario", *doses, "ec50", "gamma"], rows).splitlines()


def _typed(name: str, value: Any) -> str:
    if value is True:
        return f"--{name}"
    text = as_typed(value)
    return f"--{name}{'=' if text.startswith('-') else ' '}{quoted(text)}"


def _design(design: Design) -> str:
    """The design's name, if that gives it again. One that names a file is taken at its word."""
    if re.search(r"\.py:|\.json\b|[:,]file=", design.name):
        return design.name
    try:
        with collected_warnings():
            if named_design(design.name, {}, None) == design:
                return design.name
            # A record holds the end of titration as a dose, where the name may have a level.
            name = re.sub(r"(?<=titrate[_-]to=)[^,]+", str(design.titrate_to), design.name)
            if named_design(name, {}, None) == design:
                return name
    except InputError:
        pass
    raise _NeedsPython


def _plan(plan: TrialPlan) -> Iterator[Option]:
    yield "target", plan.target
    if plan.doses:
        yield "doses", f"{as_typed(plan.doses)} {plan.unit or ''}".strip()
    if plan.doses_b:
        yield "doses-b", f"{as_typed(plan.doses_b)} {plan.unit_b or ''}".strip()
    if plan.doses is None:
        yield "levels", shape_text(plan.shape)
    yield from _changed(plan, TrialPlan, **{name: getattr(plan, name) for name in _SPELT_OUT})
    yield "cohorts", len(plan.schedule)
    yield "cohort-size", plan.cohort_size
    yield "start", plan.label_of(plan.flat_level("start", plan.start))


def _sources(study: Study) -> Sequence[object]:
    """What the command names, in the order in which it reads them: sets, rates, random ones.

    If the study's own sources cannot be put so, every scenario is typed out.
    """
    sources = study.sources or study.scenarios
    kinds = [0 if isinstance(s, str) else 1 if isinstance(s, Scenario) else 2 for s in sources]
    is_in_order = kinds == sorted(kinds) and kinds.count(2) <= 1
    is_correlated = any(case.scenario.correlation for case in study.cases) and len(set(kinds)) > 1
    if not is_in_order or is_correlated or not _can_draw_again(study, sources[-1]):
        return [case.scenario for case in study.cases]
    named = [(s, case.scenario) for s, case in zip(study.scenarios, study.cases, strict=True)]
    return [next((settled for s, settled in named if s is one), one) for one in sources]


def _can_draw_again(study: Study, source: object) -> bool:
    """Whether any random scenarios were drawn for the study's own plan and seed."""
    if not isinstance(source, Mapping):
        return True
    plan = study.cases[0].plan
    own = {"target": plan.target, "seed": study.seed, "doses": list(plan.doses or ())}
    levels = (len(plan.grid), plan.shape, list(plan.shape), shape_text(plan.shape))
    return all(
        name in _RANDOM or (value in levels if name == "levels" else own.get(name) == value)
        for name, value in source.items()
    )


def _scenarios(study: Study) -> Iterator[Option]:
    numbered = all(case.scenario.name == str(at) for at, case in enumerate(study.cases, 1))
    sources, shape = _sources(study), study.cases[0].plan.shape
    for source in sources:
        if isinstance(source, Scenario):
            if source.means:
                raise _NeedsPython
            yield "truth", source.truth if 1 in shape else in_rows(source.truth, shape)
            if source.efficacy:
                yield "efficacy", source.efficacy
            if not numbered:
                yield "scenario-name", source.name
        elif isinstance(source, Mapping):
            yield from (
                (_RANDOM[key], one) for key, one in source.items() if key in _RANDOM and one
            )
        else:
            yield "scenarios", source
    correlations = {source.correlation for source in sources if isinstance(source, Scenario)}
    if len(correlations) > 1:
        raise _NeedsPython
    yield from (("correlation", one) for one in correlations if one)


def _changed(holder: object, cls: type, **usual: Any) -> Iterator[Option]:
    """The options of a class whose values are not the `usual` ones, or else their defaults."""
    for name, option in options_of(cls).items():
        if getattr(holder, name) != usual.get(name, option.default):
            yield option.typed_as(name), getattr(holder, name)


def _windows(study: Study, window: Window | None) -> Iterator[Option]:
    model = study.outcomes
    if window is not None and (window.unit or not study.timed or type(model) is TimeToEvent):
        yield "window", f"{as_typed(window.length)} {window.units if window.unit else ''}".strip()
    if window is not None and window.response_length and not study.timed:
        yield "response-window", window.response_length


def _outcomes(study: Study, window: Window | None) -> Iterator[Option]:
    model = study.outcomes
    if type(model) is TimeToEvent:
        rate, unit = window.rate(model.accrual) if window and window.unit else (model.accrual, "")
        if model.time_unit:
            rate = written_rate(model.accrual, model.accrual_unit, model.window_unit)
            unit = time_unit(model.accrual_unit)
        yield "accrual", f"{as_typed(rate)} per {unit}" if unit else rate
        yield from _changed(model, TimeToEvent, window=model.window, accrual=model.accrual)
    elif study.timed:
        if registry().name_of(model) is None:
            raise _NeedsPython
        settings = composition_of(model)
        typed = ",".join(
            f"{key}={as_typed(value)}" for key, value in settings.items() if key != "name"
        )
        yield "outcome-model", f"{settings['name']}:{typed}".rstrip(":")


def _engine(study: Study, comparison: Comparison) -> Iterator[Option]:
    if comparison.study.get("aim", study.aim) != study.aim:
        raise _NeedsPython
    usual: dict[str, Any] = {"margin": MARGINS[study.aim], "aim": usual_aim(study)}
    if any(result.method != "exact" for result in comparison.results):
        usual |= {"trials": None, "seed": None}
    yield from _changed(
        study, StudyOptions, metrics=study.metrics, outcomes=study.outcomes, **usual
    )
    known = {entry.name: entry.value for entry in registry().of_kind("metric")}
    for name, metric in study.metrics.items():
        if known.get(name) != metric:
            raise _NeedsPython
        yield "metric", name
