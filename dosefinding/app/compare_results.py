"""A comparison on the page."""

from collections.abc import Sequence
from functools import partial

import attrs
from htmltools import Tag, TagChild, tags

from dosefinding import Comparison, plots, render_report
from dosefinding.app.output import Output, block, card, fold, links, pair, remark
from dosefinding.output.text import TextTable
from dosefinding.studies import display
from dosefinding.studies.labels import plain_label

_MANY = 10


def results(comparison: Comparison, out: Output) -> TagChild:
    """The main figures, the plots across scenarios, and each scenario by dose."""
    metrics, count = display.headline(comparison), len(comparison.scenarios)
    listed = count <= display.LISTED
    tables = [display.means(comparison, metrics)]
    if count == 1:
        first = comparison.results[0]
        tables = [
            attrs.evolve(tables[0], title=f"Scenario {first.scenario}, target {first.target:g}")
        ]
    if len(comparison.designs) > 1:
        tables.append(display.mean_differences(comparison, metrics))
    each = None
    if listed and count > 1:
        table = _table(display.by_scenario(comparison, metrics))
        each = fold("Each scenario's figures", "compare-each", table)
    summary = card(
        comparison.study.get("title") or "Operating characteristics",
        tags.div([_turned(table) for table in tables], class_="figures"),
        [remark(note) for note in (display.method_in_words(comparison), *comparison.notes)],
        links(
            out.download(
                "Report (HTML)", "report.html", partial(render_report, comparison), draws=True
            ),
            out.download("Results (CSV)", "results.csv", comparison.to_csv),
            out.download("Study file (TOML)", "study.toml", comparison.study_file),
        ),
        remark("The report takes some seconds to make.") if count > 1 else None,
        each,
        fold("What the figures mean", "compare-glossary", _glossary(comparison, metrics)),
        name="summary",
    )
    if count == 1:
        by_dose: TagChild = _scenario(comparison, comparison.scenarios[0], out)
    elif listed:
        by_dose = [
            fold(f"Scenario {name}", f"compare-scenario-{at}", _scenario(comparison, name, out))
            for at, name in enumerate(comparison.scenarios)
        ]
    else:
        by_dose = remark(f"With over {display.LISTED} scenarios, each one is in the CSV file.")
    overview = _overview(comparison, metrics, out) if count > 1 else None
    return [summary, overview, card("By dose", by_dose, name="by-dose")]


def _label(name: str) -> str:
    return plain_label(name)


def _table(table: TextTable) -> TagChild:
    return block(attrs.evolve(table, header=[_label(name) for name in table.header]).html())


def _turned(table: TextTable) -> TagChild:
    """A column for each design, as designs are fewer than metrics and have shorter names."""
    header, *rows = zip([_label(name) for name in table.header], *table.rows, strict=True)
    return block(TextTable(table.title, header, rows).html())


def _glossary(comparison: Comparison, metrics: Sequence[str]) -> Tag:
    meanings = {_label(name): comparison.glossary.get(name, "") for name in metrics}
    if "pcs" in metrics:
        meanings["Benchmark"] = (
            "Correct selection if every patient's outcome were known at every dose."
        )
    return tags.dl([(tags.dt(name), tags.dd(text)) for name, text in meanings.items()])


def _overview(comparison: Comparison, metrics: Sequence[str], out: Output) -> Tag:
    count, accuracy = len(comparison.scenarios), metrics[0]

    def by_scenario(metric: str) -> Tag:
        text = f"{_label(metric)} by scenario"
        return out.picture(text, lambda ax: plots.metric_by_scenario(comparison, metric, ax=ax))

    pictures = [by_scenario(name) for name in (accuracy, "overdosed") if count <= display.LISTED]
    pictures += [
        out.picture(
            "Each design's accuracy against its safety",
            lambda ax: plots.accuracy_against_safety(comparison, accuracy, ax=ax),
        ),
        out.picture("The true DLT rates", lambda ax: plots.scenario_curves(comparison, ax=ax)),
    ]
    if count >= _MANY and len(comparison.designs) > 1:
        shown = [accuracy, metrics[1], "overdosed"]
        pictures.append(
            out.picture(
                "Differences from the baseline, over the scenarios",
                lambda ax: plots.difference_distributions(comparison, shown, ax=ax),
            )
        )
    return card("Across the scenarios", pair(pictures), name="overview")


def _scenario(comparison: Comparison, name: str, out: Output) -> TagChild:
    def selected(design: str) -> Tag:
        text = f"The dose that {design} selects, on the true curve"
        return out.picture(text, lambda ax: plots.selected_dose(comparison, design, name, ax=ax))

    return [
        pair(
            out.picture("Selection by dose", lambda ax: plots.by_dose(comparison, name, ax=ax)),
            out.picture(
                "Patients by dose", lambda ax: plots.by_dose(comparison, name, "patients", ax=ax)
            ),
            [selected(d) for d in comparison.designs if "inserted_bins" in comparison[d, name]],
        ),
        block(display.by_dose(comparison, name).html()),
    ]
