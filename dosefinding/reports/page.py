"""A comparison as one self-contained HTML page. It is made from the saved data alone."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import attrs

from dosefinding import plots
from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.core.errors import show
from dosefinding.core.inputs.notation import shape_text
from dosefinding.output import web
from dosefinding.output.page import Block, Heading, Paragraph, Picture, Table, capital
from dosefinding.plots.style import image
from dosefinding.reports import charts
from dosefinding.studies.by_dose import BY_DOSE
from dosefinding.studies.results import display
from dosefinding.studies.results.charts import figures_by_dose
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.result import FURTHER_SIZES, SIZES

_IN_DETAIL = 24
_ENOUGH_FOR_VIOLINS = 10
_MOST_FIGURES, _MOST_BOUNDARIES = 7, 18
"""The columns of each kind that fit side by side on the page."""
_HALF_PAGE, _WHOLE_PAGE = 360, 730
_STOPS = ["stopped_sample_size", "stopped_toxicity", "stopped_early"]
_STOPS += [f"no_selection_{why}" for why in ("toxicity", "early", "sample_size", "no_dose")]
_STAGES = ["second_stage", "selected_lower"]
_SIZES = [*SIZES, *FURTHER_SIZES, "duration", "duration_q05", "duration_q50"]
_SIZES += ["duration_q95", "waiting_time", "turned_away"]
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
    "then": "Second stage",
}


def render(comparison: Comparison) -> str:
    """The page."""
    metrics, label = display.headline(comparison), display.label_of(comparison)
    files = [one.in_words("Scenarios") for one in comparison.read]
    method = " ".join([display.method_in_words(comparison), *comparison.notes, *files])
    shown = dict.fromkeys([*metrics, *_STAGES, *_STOPS, *_SIZES])
    known = [name for name in shown if name in comparison.metrics and name in comparison.glossary]
    meanings = [
        [label(name), f"{text} In CSV and JSON: {name}."]
        for name, text in display.glossary(comparison, known)
    ]
    versions = ", ".join(f"{name} {version}" for name, version in comparison.versions.items())
    blocks: list[Block] = [
        *(Paragraph(f"Warning: {warning}", "warning") for warning in comparison.warnings),
        _plan(comparison),
        Paragraph(method, "note"),
        Heading("Operating characteristics"),
        *_figures(comparison, metrics, _overview(comparison, metrics)),
        *_differences(comparison, metrics),
        Heading("Designs and decision tables"),
        *_designs(comparison),
        Heading("Scenarios, dose by dose"),
        *_scenarios(comparison),
        *_second_stage(comparison),
        Heading("Reasons for stopping"),
        *_figures(comparison, _STOPS),
        Heading("Sample size and duration" if "duration" in comparison.metrics else "Sample size"),
        *_figures(comparison, _SIZES),
        Heading("Definitions"),
        Table("", ["Figure", "Meaning"], meanings, labels=2),
        Heading("How to repeat it"),
        'Save this as study.toml, then run "dosefinding run study.toml --out results" and '
        '"dosefinding report results". A study file names only what is installed, so a component '
        "written in a script must be packaged as a plugin first.",
        Paragraph(comparison.study_file(), "code"),
        f"Made with {versions}.",
    ]
    return web.page(comparison.study.get("title") or "Comparison of dose-finding designs", blocks)


def _plot(text: str, draw: Callable[..., object], wide: bool = False) -> Picture:
    """One of `dosefinding.plots`, given all its arguments but `ax`."""
    size, width = ((9.0, 3.6), _WHOLE_PAGE) if wide else ((5.0, 3.4), _HALF_PAGE)
    return Picture(f"{text}.", image(lambda fig: draw(ax=fig.subplots()), size, "svg"), width, text)


def _chart(text: str, svg: str) -> Picture:
    return Picture(f"{text}.", svg.encode(errors="replace"), _HALF_PAGE, text)


def _doses(comparison: Comparison) -> str:
    plan, results = comparison.study["plan"], comparison.of_design(comparison.designs[0])
    places = [display.places_of(comparison, result) for result in results]
    lists = {(tuple(one.doses), tuple(one.doses_b or ())) for one in places if one.doses}
    if len(lists) != 1:
        shapes = " or ".join(map(shape_text, sorted({one.shape for one in places})))
        return "by scenario" if lists else f"{shapes} levels"
    texts = []
    for doses, drug in zip(lists.pop(), ("", "_b"), strict=True):
        unit = plan.get(f"unit{drug}") if plan.get(f"doses{drug}") == list(doses) else None
        texts.append(f"{show(doses)} {unit or ''}".strip() if doses else "")
    return f"drug A {texts[0]}; drug B {texts[1]}" if texts[1] else texts[0]


def _plan(comparison: Comparison) -> Table:
    study, results = comparison.study, comparison.of_design(comparison.designs[0])
    plan, margin, first = study["plan"], study["margin"], display.places_of(comparison, results[0])
    start = first.label(plan["start"] if isinstance(plan["start"], int) else tuple(plan["start"]))
    kind = "cell" if first.two_drugs else "level"
    rate = "Target DLT rate" if first.aim == "MTD" else "Highest acceptable DLT rate"
    above = f"more than {margin:g} above" if margin else "above"
    facts = {
        rate: show(sorted({result.target for result in results})).replace(",", ", "),
        "Doses": _doses(comparison) + (", on the log scale" if plan.get("log_doses") else ""),
        "Cohorts": f"{plan['cohorts']} of {show(plan['cohort_size'])}, from {kind} {start}",
        "Scenarios": f"{len(results):,}",
        "Overdose": f"a true DLT rate {above} the target",
        "Outcomes": comparison.glossary["outcomes"] if "outcomes" in study else "known at once",
    }
    if any("carried" in result for result in comparison.results):
        facts["Cohorts"] += ", before any second stage"
    if "right_dose" in comparison.glossary:
        facts["Right dose"] = comparison.glossary["right_dose"]
    if chance := study.get("not_evaluable"):
        facts["Not evaluable"] = f"{100 * chance:g}% of patients, who are replaced"
    return Table("", ["The study", ""], [*facts.items()], labels=2)


def _fitted(comparison: Comparison, table: Table) -> list[Table]:
    return display.in_plain_words(comparison, table).in_pieces(_MOST_FIGURES)


def _figures(
    comparison: Comparison, wanted: Sequence[str], pictures: Sequence[Picture] = ()
) -> Iterator[Block]:
    """The means, some pictures, and then each scenario's figures if there are few."""
    metrics = [name for name in wanted if name in comparison.metrics]
    if len(comparison.scenarios) > 1:
        yield from _fitted(comparison, display.means(comparison, metrics))
    yield from pictures
    if len(comparison.scenarios) <= display.LISTED:
        table = attrs.evolve(display.by_scenario(comparison, metrics), title="By scenario")
        yield from _fitted(comparison, table)


def _second_stage(comparison: Comparison) -> Iterator[Block]:
    if any(name in comparison.metrics for name in _STAGES):
        yield Heading("The second stage")
        yield from _figures(comparison, _STAGES)


def _overview(comparison: Comparison, metrics: Sequence[str]) -> list[Picture]:
    label, draw = display.label_of(comparison), plots.metric_by_scenario
    return [
        _plot(f"{label(metric)} by scenario", partial(draw, comparison, metric), wide=True)
        for metric in (metrics[0], "overdosed", "duration")
        if metric in comparison.metrics and 1 < len(comparison.scenarios) <= display.LISTED
    ]


def _differences(comparison: Comparison, metrics: Sequence[str]) -> Iterator[Block]:
    if len(comparison.designs) == 1:
        return
    yield Heading("Paired differences")
    yield from _fitted(comparison, display.mean_differences(comparison, metrics))
    text = "Accuracy against safety, as means over the scenarios; up and to the left is better"
    yield _plot(text, partial(plots.accuracy_against_safety, comparison, metrics[0]))
    if len(comparison.scenarios) >= _ENOUGH_FOR_VIOLINS:
        shown = list(dict.fromkeys([*metrics[:2], "overdosed", "rod"]))
        text = "Differences over the scenarios, with their mean and their middle half"
        yield _plot(text, partial(plots.difference_distributions, comparison, shown))
    if 1 < len(comparison.scenarios) <= display.LISTED:
        yield from _fitted(comparison, display.differences(comparison, metrics))


def _designs(comparison: Comparison) -> Iterator[Block]:
    tables = {(table["design"], table["target"]): table for table in comparison.decision_tables}
    for name, description in {one["name"]: one for one in comparison.descriptions}.items():
        yield Heading(name, 2)
        for rules in description["rules"]:
            if len(description["rules"]) > 1:
                yield Heading(f"Target {rules['target']}", 3)
            words = [[title, rules[part]] for part, title in _PARTS.items() if part in rules]
            yield Table("", ["Part", "Rule"], words, labels=2)
            data = tables[name, rules["target"]]
            if "why_none" in data:
                yield data["why_none"]
                continue
            if "then" in rules:
                yield "The decision table is for the first stage."
            table = DecisionTable.from_dict(data)
            yield from table._boundary_table().in_pieces(_MOST_BOUNDARIES)
            yield from table.notes
            yield from (attrs.evolve(own, folded=True) for own in table._own_tables())
            if table.follow_up:
                yield table._follow_up_table()


def _scenarios(comparison: Comparison) -> Iterator[Block]:
    # A grid's true rates stand beside its own figures.
    if not display.places_of(comparison, comparison.results[0]).two_drugs:
        yield _plot("The true DLT rates", partial(plots.scenario_curves, comparison), wide=True)
    for name in comparison.scenarios[:_IN_DETAIL]:
        table = display.by_dose(comparison, name)
        yield Heading(f"Scenario {name}", 2)
        table = attrs.evolve(table, header=[*map(capital, table.header)])
        yield from table.in_pieces(_MOST_FIGURES)
        yield from _pictures(comparison, name)
    if (rest := len(comparison.scenarios) - _IN_DETAIL) > 0:
        yield f"The other {rest} scenarios are in the spreadsheet's by_dose table."


def _pictures(comparison: Comparison, name: str) -> Iterator[Picture]:
    results = [comparison[design, name] for design in comparison.designs]
    if "efficacy" in results[0]:
        yield _chart(f"The truth by dose, scenario {name}", charts.dose_response(comparison, name))
    for what in figures_by_dose(comparison, name):
        figure = None if what in ("dlts", "not_evaluable") else BY_DOSE.get(what)
        if figure is not None and figure.goes_with in comparison.metrics:
            text = f"{figure.label} by dose, scenario {name}"
            yield _chart(text, charts.by_dose(comparison, name, what))
    for design in [result.design for result in results if "inserted_bins" in result][:4]:
        text = f"The dose that {design} selects, on the true curve of scenario {name}"
        yield _plot(text, partial(plots.selected_dose, comparison, design, name))
