"""A comparison as a person reads it: the means and what they show, and then any detail."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import attrs

from dosefinding.core.planning.plan import TrialPlan
from dosefinding.output.page import Hint, Page, Table
from dosefinding.studies.results import display
from dosefinding.studies.results.display import LISTED, headline, label_of
from dosefinding.studies.results.findings import findings
from dosefinding.studies.results.result_set import ResultSet

Section: TypeAlias = Literal[
    "means", "findings", "differences", "scenarios", "doses", "glossary", "method", "notes"
]
_MORE = Hint("For more figures and their definitions, add --detail, or in Python call in_detail().")


def page(comparison: ResultSet, detailed: bool) -> Page:
    """The whole printed form. One scenario's figures by dose are always there."""
    parts: list[str | Table] = [_means(comparison), *findings(comparison)]
    parts.append(f"{_plan_in_words(comparison)} {display.method_in_words(comparison)}")
    parts.append(_terms(comparison))
    count = len(comparison.scenarios)
    if detailed:
        parts += section(comparison, "differences", None)
        parts += _by_scenario(comparison) if 1 < count <= LISTED else []
    if count == 1 or (detailed and count <= LISTED):
        parts += [display.by_dose(comparison, name) for name in comparison.scenarios]
    elif detailed:
        parts.append(f"With over {LISTED} scenarios, each one's figures are in the CSV and JSON.")
    return [*parts, _glossary(comparison, with_fields=True) if detailed else _MORE]


def section(comparison: ResultSet, name: Section, scenario: str | None) -> Page:
    """One part, for a page that arranges the parts itself."""
    metrics = headline(comparison)
    match name:
        case "means":
            return [_means(comparison)]
        case "findings":
            return findings(comparison)
        case "differences" if len(comparison.designs) > 1:
            return [_turned(comparison, display.mean_differences(comparison, metrics))]
        case "scenarios":
            return [display.in_plain_words(comparison, display.by_scenario(comparison, metrics))]
        case "doses":
            return [display.by_dose(comparison, scenario or comparison.scenarios[0])]
        case "glossary":
            return [_glossary(comparison, with_fields=False)]
        case "method":
            return [display.method_in_words(comparison)]
        case "notes":
            return [display.method_in_words(comparison), *comparison.notes]
    return []


def _turned(comparison: ResultSet, table: Table) -> Table:
    """A column for each design, as designs are fewer than metrics and have shorter names."""
    header, *rows = zip(map(label_of(comparison), table.header), *table.rows, strict=True)
    return Table(table.title, header, rows, note=table.note)


def _means(comparison: ResultSet) -> Table:
    table, first = display.means(comparison, headline(comparison)), comparison.results[0]
    if len(comparison.scenarios) == 1:
        table = attrs.evolve(table, title=f"Scenario {first.scenario}, target {first.target:g}")
    return _turned(comparison, table)


def _by_scenario(comparison: ResultSet) -> Iterator[Table]:
    """For each metric, a table with a line for each scenario and a column for each design."""
    count = len(comparison.designs)
    for metric in headline(comparison):
        table = display.by_scenario(comparison, [metric])
        groups = (table.rows[at : at + count] for at in range(0, len(table.rows), count))
        rows = [[group[0][0], *(row[2] for row in group), *group[0][3:]] for group in groups]
        header = ["Scenario", *comparison.designs, *(f"({name})" for name in table.header[3:])]
        yield Table(f"{label_of(comparison)(metric)}, by scenario", header, rows)


def _glossary(comparison: ResultSet, with_fields: bool) -> Table:
    rows = [
        [label_of(comparison)(name), f"{text} In CSV and JSON: {name}." if with_fields else text]
        for name, text in display.glossary(comparison, headline(comparison))
    ]
    return Table("", ["Figure", "Meaning"], rows, labels=2)


def _terms(comparison: ResultSet) -> str:
    """What a reader cannot tell from the labels of the means."""
    metrics, margin = headline(comparison), comparison.study["margin"]
    above = f"more than {margin:g} above" if margin else "above"
    sentences = [f"An overdose is a dose whose true DLT rate is {above} the target."]
    if "rod" in metrics:
        meaning = comparison.glossary.get("rod", "")
        sentences.append(f"The risk of overdosing is the {meaning[:1].lower()}{meaning[1:]}")
    if display.shows_benchmark(comparison, metrics):
        sentences.append("The benchmark knows every patient's outcome at every dose.")
    return " ".join(sentences)


def _plan_in_words(comparison: ResultSet) -> str:
    """The sample size, and the designs that stray from it by a patient or more."""
    given = comparison.study["plan"]
    plan = TrialPlan(cohorts=given["cohorts"], cohort_size=given["cohort_size"])
    size = plan.schedule[0] if len(set(plan.schedule)) == 1 else "varying size"
    others = [
        f"{mean:.1f} for {design}"
        for design in comparison.designs
        if (mean := comparison.mean(design, "sample_size")[0]) and abs(mean - plan.patients) >= 1
    ]
    return f"The plan is {plan.patients} patients, in cohorts of {size}." + (
        f" The mean sample size is {', '.join(others)}." if others else ""
    )
