"""What a result records of how it was made, as plain data."""

import platform
from functools import cache
from typing import Any

import attrs

from dosefinding.components.outcomes import InstantOutcomes
from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.conduct.tabulating import build_table
from dosefinding.core.errors import InputError, collected_warnings
from dosefinding.core.inputs.notation import in_rows
from dosefinding.core.inputs.options import options_of, to_plain
from dosefinding.core.numerics.answers import is_foreign
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.version import __version__
from dosefinding.designs.configure import composition_of
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import named_design
from dosefinding.designs.registry import registry
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.study import Study

STUDY_FORMAT = 1
_TARGETS = 5
_TABLE_PATIENTS, _BULKY_TABLE_PATIENTS = 60, 18
_LIBRARIES = ("numpy", "scipy", "attrs", "pluggy", "joblib")


def provenance(study: Study) -> dict[str, Any]:
    """The fields of a `Comparison` other than its results."""
    targets = sorted({plan.required_target() for plan in study.groups})
    designs = [
        {
            "name": design.name,
            "composition": composition_of(design),
            "rules": [
                {"target": target, **_rules(design, target, study)} for target in targets[:_TARGETS]
            ],
        }
        for design in study.designs
    ]
    return {
        "study": study_data(study),
        "descriptions": designs,
        "decision_tables": lambda: _decision_tables(study),
        "glossary": _glossary(study, TargetKey(targets[0])),
        "versions": versions(study),
        "read": study.read,
    }


def _glossary(study: Study, key: TargetKey) -> dict[str, str]:
    """Each metric in words. The built-in ones speak of whichever dose the study seeks."""
    meanings = {}
    for name, metric in study.all_metrics.items():
        text = metric.describe(key)
        meanings[name] = text if is_foreign(metric) else text.replace("MTD", study.aim.upper())
    meanings["right_dose"] = study.right_dose.describe(key)
    if study.timed:
        meanings["outcomes"] = study.outcomes.describe(key)
    return meanings


def _rules(design: Design, target: float, study: Study) -> dict[str, str]:
    """The rules in words, without a posterior that no part reads.

    What follows from the doses, such as a skeleton, is given if the target's scenarios share them.
    """
    plans = [plan for plan in study.groups if plan.target == target]
    words = design.in_words(target, plans[0] if len(plans) == 1 else None)
    if not design.reads_posterior():
        words.pop("posterior", None)
    return words


def _decision_tables(study: Study) -> list[dict[str, Any]]:
    plans = {plan.required_target(): plan for plan in reversed(study.groups)}
    tables = []
    for design in {design.name: design for design in study.designs}.values():
        for target in sorted(plans)[:_TARGETS]:
            try:
                with collected_warnings():
                    table = _table(design, plans[target]).to_dict()
            except InputError as error:
                table = {"why_none": str(error)}
            tables.append({**table, "design": design.name, "target": target})
    return tables


def _table(design: Design, plan: TrialPlan) -> DecisionTable:
    # With pending patients or responses, a table's length grows as the cube of the patients.
    is_bulky = design.pending is not None or design.endpoints()
    most = min(plan.patients, _BULKY_TABLE_PATIENTS if is_bulky else _TABLE_PATIENTS)
    table = build_table(design, plan, most)
    if most == plan.patients or table.treated[-1] < most:
        return table
    note = f"This stops at {most} of {plan.patients} patients. The protocol section has the rest."
    return attrs.evolve(table, notes=(*table.notes, note))


def study_data(study: Study) -> dict[str, Any]:
    """The study as its file would give it."""
    data: dict[str, Any] = {"format_version": STUDY_FORMAT}
    data |= to_plain(study, "title", *options_of(StudyOptions))
    data["metrics"] = list(study.metrics)
    del data["outcomes"]
    for name in ("title", "not_evaluable", "metrics"):
        if not data[name]:
            del data[name]
    if study._right_dose is not None:
        data["aim"] = f"{type(study.right_dose).__qualname__}, which was given in Python"
    elif study.scenarios[0].efficacy is None:
        del data["aim"]
    data["designs"] = [_design_data(design) for design in study.designs]
    data["scenarios"] = [
        scenario_data(source) if isinstance(source, Scenario) else source
        for source in study.sources or study.scenarios
    ]
    data["plan"] = to_plain(study.plan) | {"cohorts": len(study.plan.schedule)}
    if study.outcomes != InstantOutcomes():
        data["outcomes"] = composition_of(study.outcomes)
    return data


def _design_data(design: Design) -> str | dict[str, Any]:
    """A design's name, if that alone gives it again, or else its whole composition."""
    try:
        if named_design(design.name, {}, None) == design:
            return design.name
    except InputError:
        pass
    return {"label": design.name, **composition_of(design)}


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """One scenario as a study file gives it."""
    data: dict[str, Any] = {"name": scenario.name or None, "target": scenario.target}
    data["doses"] = scenario.doses and list(scenario.doses)
    data["doses_b"] = scenario.doses_b and list(scenario.doses_b)
    data["efficacy"] = scenario.efficacy and list(scenario.efficacy)
    data["correlation"] = scenario.correlation or None
    data["means"] = {name: list(values) for name, values in scenario.means.items()} or None
    if isinstance(scenario.curve, SigmoidEmax):
        data |= attrs.asdict(scenario.curve)
    else:
        data["truth"] = in_rows(scenario.truth, scenario.shape or [len(scenario.truth)])
        if scenario.curve is not None:
            data["python_curve"] = getattr(scenario.curve, "__qualname__", repr(scenario.curve))
    return {name: value for name, value in data.items() if value is not None}


@cache
def _libraries() -> dict[str, str]:
    from importlib.metadata import version

    found = {"dosefinding": __version__, "python": platform.python_version()}
    return found | {name: version(name) for name in _LIBRARIES}


def versions(study: Study) -> dict[str, str]:
    """The versions of this package, the libraries that compute, and the plugins used."""
    roots = (*study.designs, study.outcomes, study.right_dose, *study.metrics.values())
    classes = {type(component) for root in roots for component in root.walk()}
    names = {("design", design._preset) for design in study.designs}
    names |= {("metric", name) for name in study.metrics}
    names |= {("scenarios", source) for source in study.sources or () if isinstance(source, str)}
    return _libraries() | {
        entry.package: entry.version
        for entry in registry().entries
        if (entry.kind, entry.name) in names or any(entry.value is cls for cls in classes)
    }
