"""A comparison's parts one at a time, for a page that lays them out itself."""

from typing import Literal, TypeAlias

import attrs

from dosefinding.core.inputs.settings import checked
from dosefinding.output.text import Page, TextTable, page_html
from dosefinding.studies.results import display
from dosefinding.studies.results.display import _Compared
from dosefinding.studies.results.labels import BENCHMARK, plain_label

Name: TypeAlias = Literal["means", "differences", "scenarios", "doses", "glossary", "notes"]


def html(comparison: _Compared, name: Name, scenario: str | None) -> str:
    """A part as paragraphs and tables."""
    return page_html(_part(comparison, checked("section", name, Name), scenario))


def _part(comparison: _Compared, name: Name, scenario: str | None) -> Page:
    metrics, aim = display.headline(comparison), display.aim_of(comparison)
    if name == "means":
        table, first = display.means(comparison, metrics), comparison.results[0]
        if len(comparison.scenarios) == 1:
            table = attrs.evolve(table, title=f"Scenario {first.scenario}, target {first.target:g}")
        return [_turned(table, aim)]
    if name == "differences":
        several = len(comparison.designs) > 1
        return [_turned(display.mean_differences(comparison, metrics), aim)] if several else []
    if name == "scenarios":
        table = display.by_scenario(comparison, metrics)
        return [attrs.evolve(table, header=[plain_label(one, aim) for one in table.header])]
    if name == "doses":
        return [display.by_dose(comparison, scenario or comparison.scenarios[0])]
    if name == "notes":
        return [display.method_in_words(comparison), *comparison.notes]
    rows = [[plain_label(metric, aim), comparison.glossary.get(metric, "")] for metric in metrics]
    rows += [[plain_label("benchmark"), BENCHMARK]] * (
        "pcs" in metrics and display.has_benchmark(comparison)
    )
    return [TextTable("", ["Figure", "Meaning"], rows, labels=2)]


def _turned(table: TextTable, aim: str) -> TextTable:
    """A column for each design, as designs are fewer than metrics and have shorter names."""
    header, *rows = zip((plain_label(one, aim) for one in table.header), *table.rows, strict=True)
    return TextTable(table.title, header, rows)
