"""A comparison as one self-contained HTML page. It is made from the saved data alone."""

import base64
from collections.abc import Callable, Sequence
from typing import Any

import jinja2
from matplotlib.axes import Axes

from dosefinding import plots
from dosefinding.conduct.decision_table import DecisionTable
from dosefinding.core.errors import show
from dosefinding.output.text import TextTable
from dosefinding.plots.style import image, label
from dosefinding.reports.bars import by_dose
from dosefinding.studies import display
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.labels import BENCHMARK, plain_label

_IN_DETAIL = 24
_ENOUGH_FOR_VIOLINS = 10
_STOPS = ("stopped_sample_size", "stopped_toxicity", "stopped_early")
_UNSELECTED = ("no_selection_toxicity", "no_selection_early", "no_selection_sample_size")
_SIZE = (*display.SIZES, "duration", "duration_q05", "duration_q50", "duration_q95")
_SIZE_AND_WAITS = (*_SIZE, "waiting_time", "turned_away")
_PARTS = {
    "posterior": "Model",
    "rule": "Next dose",
    "safety": "Safety",
    "insertion": "Insertion",
    "pharmacy": "Doses that can be made",
    "pending": "Pending patients",
    "waiting": "Waiting",
    "stopping": "Stopping",
    "selection": "Selecting the MTD",
}


def _picture(text: str, draw: Callable[[Axes], object], wide: bool = False) -> dict[str, Any]:
    content = image(
        lambda figure: draw(figure.subplots()), (9.0, 3.6) if wide else (5.0, 3.4), "svg"
    )
    return _figure(text, content, wide)


def _figure(text: str, content: bytes, wide: bool = False) -> dict[str, Any]:
    source = "data:image/svg+xml;base64," + base64.b64encode(content).decode()
    return {"text": text, "source": source, "wide": wide}


def _plan(comparison: Comparison) -> list[tuple[str, str]]:
    study, results = comparison.study, comparison.of_design(comparison.designs[0])
    plan, grids = study["plan"], list(dict.fromkeys(show(r.doses) for r in results if r.doses))
    levels = " or ".join(map(str, sorted({len(result.truth) for result in results})))
    doses = f"{levels} levels" if not grids else grids[0] if len(grids) == 1 else "by scenario"
    facts = [
        ("Target DLT rate", show(sorted({result.target for result in results})).replace(",", ", ")),
        ("Doses", doses + (", on the log scale" if plan.get("log_doses") else "")),
        (
            "Cohorts",
            f"{plan['cohorts']} of {show(plan['cohort_size'])}, from level {plan['start']}",
        ),
        ("Scenarios", f"{len(results):,}"),
        ("Overdose", f"a true DLT rate more than {study['margin']:g} above the target"),
    ]
    timed = "outcomes" in study
    return [*facts, ("Outcomes", comparison.glossary["outcomes"] if timed else "known at once")]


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

    pictures = [bars("selection", "Selection by dose"), bars("patients", "Patients by dose")]
    pictures += [selected(d) for d in comparison.designs if "inserted_bins" in comparison[d, name]][
        :4
    ]
    return {"name": name, "table": display.by_dose(comparison, name), "pictures": pictures}


def _overview(comparison: Comparison, metrics: Sequence[str]) -> list[dict[str, Any]]:
    def by_scenario(metric: str) -> dict[str, Any]:
        text = f"{label(metric)} by scenario"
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


def _tables(comparison: Comparison, wanted: Sequence[str]) -> list[TextTable]:
    """The means, and then each scenario's figures if there are few."""
    metrics = [name for name in wanted if name in comparison.metrics]
    count = len(comparison.scenarios)
    tables = [display.means(comparison, metrics)] if count > 1 else []
    return tables + ([display.by_scenario(comparison, metrics)] if count <= display.LISTED else [])


def render(comparison: Comparison) -> str:
    """The page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dosefinding.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = lambda name: plain_label(name)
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
        curves=_picture(
            "The true DLT rates", lambda ax: plots.scenario_curves(comparison, ax=ax), True
        ),
        scenarios=[_scenario(comparison, name) for name in comparison.scenarios[:_IN_DETAIL]],
        left_out=max(len(comparison.scenarios) - _IN_DETAIL, 0),
        differences=[display.mean_differences(comparison, metrics)] * several
        + [display.differences(comparison, metrics)] * (several and listed),
        contrasts=_contrasts(comparison, metrics),
        stopping=_tables(comparison, [*_STOPS, *_UNSELECTED]),
        size=_tables(comparison, _SIZE_AND_WAITS),
        glossary=[
            (plain_label(name), f"{comparison.glossary[name]} In CSV and JSON: {name}.")
            for name in dict.fromkeys(shown)
            if name in comparison.metrics and name in comparison.glossary
        ]
        + [(plain_label("benchmark"), BENCHMARK)],
        timed="duration" in comparison.metrics,
        study=comparison.study_file(),
        versions=comparison.versions,
    )
