"""A comparison as one self-contained HTML page. It is made from the saved data alone."""

import base64
from collections.abc import Callable, Sequence
from typing import Any

import jinja2
from matplotlib.axes import Axes

from dosefinding import plots
from dosefinding.conduct.decision_table import DecisionTable
from dosefinding.core.errors import show
from dosefinding.core.inputs.notation import place_text, shape_text
from dosefinding.output.text import TextTable
from dosefinding.plots.style import image, label
from dosefinding.reports.charts import by_dose, dose_response
from dosefinding.studies.results import display
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.labels import BENCHMARK, plain_label

_IN_DETAIL = 24
_ENOUGH_FOR_VIOLINS = 10
_STOPS = ("stopped_sample_size", "stopped_toxicity", "stopped_early")
_UNSELECTED = (
    "no_selection_toxicity",
    "no_selection_early",
    "no_selection_sample_size",
    "no_selection_no_dose",
)
_SIZE = (
    *display.SIZES,
    *display.FURTHER_SIZES,
    "duration",
    "duration_q05",
    "duration_q50",
    "duration_q95",
)
_SIZE_AND_WAITS = (*_SIZE, "waiting_time", "turned_away")
_PARTS = {
    "titration": "Titration",
    "posterior": "Model",
    "rule": "Next dose",
    "limit": "Limit on escalation",
    "safety": "Safety",
    "insertion": "Insertion",
    "pharmacy": "Doses that can be made",
    "pending": "Pending patients",
    "waiting": "Waiting",
    "backfill": "Backfill",
    "stopping": "Stopping",
    "selection": "Final selection",
}


def _picture(text: str, draw: Callable[[Axes], object], wide: bool = False) -> dict[str, Any]:
    content = image(
        lambda figure: draw(figure.subplots()), (9.0, 3.6) if wide else (5.0, 3.4), "svg"
    )
    return _figure(text, content, wide)


def _figure(text: str, content: bytes, wide: bool = False) -> dict[str, Any]:
    source = "data:image/svg+xml;base64," + base64.b64encode(content).decode()
    return {"text": text, "source": source, "wide": wide}


def _doses(comparison: Comparison) -> str:
    plan, results = comparison.study["plan"], comparison.of_design(comparison.designs[0])
    places = [display.places_of(comparison, result) for result in results]
    lists = {(tuple(one.doses), tuple(one.doses_b or ())) for one in places if one.doses}
    if len(lists) != 1:
        shapes = " or ".join(map(shape_text, sorted({one.shape for one in places})))
        return "by scenario" if lists else f"{shapes} levels"
    texts = [
        show(doses) + f" {plan.get(unit)}" * (unit in plan and plan.get(name) == list(doses))
        for doses, name, unit in zip(*lists, ("doses", "doses_b"), ("unit", "unit_b"), strict=True)
        if doses
    ]
    return texts[0] if len(texts) == 1 else f"drug A {texts[0]}; drug B {texts[1]}"


def _plan(comparison: Comparison) -> list[tuple[str, str]]:
    study, results = comparison.study, comparison.of_design(comparison.designs[0])
    plan, start, margin = study["plan"], study["plan"]["start"], study["margin"]
    first = display.places_of(comparison, results[0])
    start = first.labels[start - 1] if isinstance(start, int) else place_text(start)
    start = f"{'cell' if first.two_drugs else 'level'} {start}"
    facts = [
        (
            "Target DLT rate" if first.aim == "MTD" else "Highest acceptable DLT rate",
            show(sorted({result.target for result in results})).replace(",", ", "),
        ),
        ("Doses", _doses(comparison) + (", on the log scale" if plan.get("log_doses") else "")),
        ("Cohorts", f"{plan['cohorts']} of {show(plan['cohort_size'])}, from {start}"),
        ("Scenarios", f"{len(results):,}"),
        ("Overdose", f"a true DLT rate {f'more than {margin:g} ' * bool(margin)}above the target"),
        (
            "OutcomeKinds",
            comparison.glossary["outcomes"] if "outcomes" in study else "known at once",
        ),
    ]
    if chance := study.get("not_evaluable"):
        facts.append(("Not evaluable", f"{100 * chance:g}% of patients, who are replaced"))
    return facts


def _designs(comparison: Comparison) -> list[dict[str, Any]]:
    designs = []
    for description in {entry["name"]: entry for entry in comparison.descriptions}.values():
        name, sections = description["name"], []
        tables = {t["target"]: t for t in comparison.decision_tables if t["design"] == name}
        for rules in description["rules"]:
            data = tables[rules["target"]]
            table = None if "why_none" in data else DecisionTable.from_dict(data)
            sections.append(
                {
                    "target": rules["target"],
                    "rules": [
                        (title, rules[part]) for part, title in _PARTS.items() if part in rules
                    ],
                    "tables": table._boundary_tables() if table else [],
                    "pending": table._follow_up_table() if table and table.follow_up else None,
                    "own": table._own_tables() if table else [],
                    "notes": table.notes if table else [data["why_none"]],
                }
            )
        designs.append({"name": name, "sections": sections})
    return designs


def _scenario(comparison: Comparison, name: str) -> dict[str, Any]:
    def bars(what: Any, text: str) -> dict[str, Any]:
        chart = by_dose(comparison, name, what).encode(errors="replace")
        return _figure(f"{text}, scenario {name}", chart)

    def selected(design: str) -> dict[str, Any]:
        text = f"The dose that {design} selects, on the true curve of scenario {name}"
        return _picture(text, lambda ax: plots.selected_dose(comparison, design, name, ax=ax))

    pictures = [
        bars("selection", "Selection by dose (%)"),
        bars("patients", "Mean patients by dose"),
    ]
    first = comparison[comparison.designs[0], name]
    if "efficacy" in first:
        curves = dose_response(comparison, name).encode(errors="replace")
        pictures.insert(0, _figure(f"The truth by dose, scenario {name}", curves))
        pictures.append(bars("responses", "Responses by dose"))
    if "total_backfilled" in comparison.metrics and "backfilled" in first:
        pictures.append(bars("backfilled", "Backfilled patients by dose"))
    pictures += [selected(d) for d in comparison.designs if "inserted_bins" in comparison[d, name]][
        :4
    ]
    return {"name": name, "table": display.by_dose(comparison, name), "pictures": pictures}


def _overview(comparison: Comparison, metrics: Sequence[str]) -> list[dict[str, Any]]:
    def by_scenario(metric: str) -> dict[str, Any]:
        text = f"{label(metric, display.aim_of(comparison), comparison.time_unit)} by scenario"
        return _picture(text, lambda ax: plots.metric_by_scenario(comparison, metric, ax=ax), True)

    if not 1 < len(comparison.scenarios) <= display.LISTED:
        return []
    return [
        by_scenario(m) for m in (metrics[0], "overdosed", "duration") if m in comparison.metrics
    ]


def _contrasts(comparison: Comparison, metrics: Sequence[str]) -> list[dict[str, Any]]:
    if len(comparison.designs) == 1:
        return []
    pictures = [
        _picture(
            "Accuracy against safety, as means over the scenarios; up and to the left is better",
            lambda ax: plots.accuracy_against_safety(comparison, metrics[0], ax=ax),
        )
    ]
    if len(comparison.scenarios) >= _ENOUGH_FOR_VIOLINS:
        shown = list(dict.fromkeys([*metrics[:2], "overdosed", "rod"]))
        pictures.append(
            _picture(
                "Differences over the scenarios, with their mean and their middle half",
                lambda ax: plots.difference_distributions(comparison, shown, ax=ax),
            )
        )
    return pictures


def _curves(comparison: Comparison) -> list[dict[str, Any]]:
    """All true curves together. A grid's true rates stand beside its own figures."""
    if display.places_of(comparison, comparison.results[0]).two_drugs:
        return []
    return [
        _picture("The true DLT rates", lambda ax: plots.scenario_curves(comparison, ax=ax), True)
    ]


def _tables(comparison: Comparison, wanted: Sequence[str]) -> list[TextTable]:
    """The means, and then each scenario's figures if there are few."""
    metrics = [name for name in wanted if name in comparison.metrics]
    count = len(comparison.scenarios)
    tables = [display.means(comparison, metrics)] if count > 1 else []
    return tables + ([display.by_scenario(comparison, metrics)] if count <= display.LISTED else [])


def render(comparison: Comparison) -> str:
    """The page."""
    aim = display.aim_of(comparison)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dosefinding.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = lambda name: plain_label(name, aim, comparison.time_unit)
    metrics, several = display.headline(comparison), len(comparison.designs) > 1
    listed = 1 < len(comparison.scenarios) <= display.LISTED
    shown = [*metrics, *_STOPS, *_UNSELECTED, *_SIZE_AND_WAITS]
    return environment.get_template("report.html").render(
        title=comparison.study.get("title") or "Comparison of dose-finding designs",
        plan=_plan(comparison),
        method=display.method_in_words(comparison),
        notes=[*comparison.notes, *(one.in_words("Scenarios") for one in comparison.read)],
        warnings=comparison.warnings,
        headline=_tables(comparison, metrics),
        overview=_overview(comparison, metrics),
        designs=_designs(comparison),
        curves=_curves(comparison),
        scenarios=[_scenario(comparison, name) for name in comparison.scenarios[:_IN_DETAIL]],
        left_out=max(len(comparison.scenarios) - _IN_DETAIL, 0),
        differences=[display.mean_differences(comparison, metrics)] * several
        + [display.differences(comparison, metrics)] * (several and listed),
        contrasts=_contrasts(comparison, metrics),
        stopping=_tables(comparison, [*_STOPS, *_UNSELECTED]),
        size=_tables(comparison, _SIZE_AND_WAITS),
        glossary=[
            (
                plain_label(name, aim, comparison.time_unit),
                f"{comparison.glossary[name]} In CSV and JSON: {name}.",
            )
            for name in dict.fromkeys(shown)
            if name in comparison.metrics and name in comparison.glossary
        ]
        + [(plain_label("benchmark"), BENCHMARK)] * display.has_benchmark(comparison),
        timed="duration" in comparison.metrics,
        study=comparison.study_file(),
        versions=comparison.versions,
    )
