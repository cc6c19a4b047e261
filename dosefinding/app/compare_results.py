"""A comparison on the page."""

from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags

from dosefinding import Comparison, __version__, plots, render_report, render_workbook
from dosefinding.app.forms.trial import RESPONSE_COMMENT, WINDOW_COMMENT, Trial
from dosefinding.app.output import (
    Output,
    blocks,
    card,
    fold,
    links,
    note,
    pair,
    parts,
    remark,
    text_of,
)

_MANY = 10
_LISTED = 40
_BY_DOSE = {
    "selection": "Selection by dose",
    "patients": "Patients by dose",
    "backfilled": "Backfilled patients by dose",
    "carried": "Doses carried into the second stage",
    "second_stage_patients": "Patients in the second stage by dose",
}


def results(comparison: Comparison, trial: Trial, protocol: Tag, out: Output) -> TagChild:
    """The main figures, the protocol's card, the plots across scenarios, and each by dose."""
    count = len(comparison.scenarios)
    method = text_of(parts(comparison.section("notes"))[0])
    if "duration" in comparison.metrics and trial.window.unit:
        method += f" Times are in {trial.window.unit}."
    targets = ", ".join(f"{one:g}" for one in sorted({r.target for r in comparison.results})[:5])
    out.about += [f"Target {targets}; dosefinding {__version__}. {method}", *comparison.notes]
    out.first = [tags.p(one.in_words("Scenarios"), class_="read") for one in comparison.read]
    each = None
    if 1 < count <= _LISTED:
        table = blocks(comparison.section("scenarios"))
        each = fold("Each scenario's figures", "compare-each", table)
    figures = comparison.section("means") + comparison.section("differences")
    study_file = partial(_study_file, comparison, trial)
    summary = card(
        comparison.study.get("title") or "Operating characteristics",
        tags.div(blocks(figures), class_="figures"),
        blocks(comparison.section("findings")),
        [note(text) for text in comparison.notes],
        remark(method),
        links(
            out.download("Report (HTML)", "report.html", partial(render_report, comparison), True),
            out.download("Tables (xlsx)", "tables.xlsx", partial(render_workbook, comparison)),
            out.download("Results (CSV)", "results.csv", comparison.to_csv),
            out.download("Study file (TOML)", "study.toml", study_file),
        ),
        each,
        fold("What the figures mean", "compare-glossary", blocks(comparison.section("glossary"))),
        name="summary",
    )
    if count == 1:
        by_dose: TagChild = _scenario(comparison, comparison.scenarios[0], out)
    elif count <= _LISTED:
        by_dose = [
            fold(f"Scenario {name}", f"compare-scenario-{at}", _scenario(comparison, name, out))
            for at, name in enumerate(comparison.scenarios)
        ]
    else:
        by_dose = remark(f"With over {_LISTED} scenarios, each one is in the xlsx and CSV files.")
    overview = _overview(comparison, out) if count > 1 else None
    return [summary, protocol, overview, card("By dose", by_dose, name="by-dose")]


def _study_file(comparison: Comparison, trial: Trial) -> str:
    """The study, under its notes and warnings as comments."""
    said = [*comparison.notes, *(f"Warning: {text}" for text in comparison.warnings)]
    lines = ("".join(c if c.isprintable() else " " for c in text) for text in said)
    comments = [f"# {line}" for line in lines]
    if trial.window.text and not comparison.time_unit:
        if trial.window.response_text:
            comments.insert(0, RESPONSE_COMMENT + trial.window.response_text)
        comments.insert(0, WINDOW_COMMENT + trial.window.text)
    return "\n".join([*comments, comparison.study_file()])


def _overview(comparison: Comparison, out: Output) -> Tag:
    count = len(comparison.scenarios)
    accuracy = "selected_in_key" if "insertions" in comparison.metrics else "pcs"
    shown = {
        accuracy: "Right selections",
        "overdosed_patients": "Mean patients overdosed",
        "total_dlts": "Mean DLTs",
    }
    pictures = [
        out.picture(f"{text} by scenario", lambda ax, m=metric: comparison.plot(m, ax=ax))  # type: ignore[misc]
        for metric, text in shown.items()
        if count <= _LISTED
    ]
    pictures += [
        out.picture(
            "Each design's accuracy against its safety",
            lambda ax: plots.accuracy_against_safety(
                comparison, accuracy, "overdosed_patients", ax=ax
            ),
        )
    ]
    text = "The true DLT rates"
    pictures.append(out.picture(text, lambda ax: plots.scenario_curves(comparison, ax=ax)))
    if count >= _MANY and len(comparison.designs) > 1:
        metrics = [accuracy, "overdosed"]
        pictures.append(
            out.picture(
                "Differences from the trial's design, over the scenarios",
                lambda ax: plots.difference_distributions(comparison, metrics, ax=ax),
            )
        )
    return card("Across the scenarios", pair(pictures), name="overview")


def _scenario(comparison: Comparison, name: str, out: Output) -> TagChild:
    results = [comparison[design, name] for design in comparison.designs]
    first = results[0]
    size = (4.7, 3.0)
    if isinstance(first["truth"][0], list | tuple):  # A heat map for each design.
        size = (7.0, 1.0 + 0.3 * (len(first["truth"]) + 1) * (len(results) // 2 + 1))

    def by_dose(what: Any, text: str) -> Tag:
        draw = partial(plots.by_dose, comparison, name, what)
        return out.picture(f"{text}, in scenario {name}", lambda ax: draw(ax=ax), size)

    def selected(design: str) -> Tag:
        text = f"The dose that {design} selects in scenario {name}, on the true curve"
        return out.picture(text, lambda ax: plots.selected_dose(comparison, design, name, ax=ax))

    pictures = [
        by_dose(what, text) for what, text in _BY_DOSE.items() if any(r.get(what) for r in results)
    ]
    pictures += [selected(result.design) for result in results if "inserted_bins" in result]
    if first.get("efficacy"):
        text = f"True toxicity, response and utility, in scenario {name}"
        pictures.append(out.picture(text, lambda ax: plots.dose_response(comparison, name, ax=ax)))
    shown = pictures if size[0] > 5 else pair(pictures)
    return [shown, blocks(comparison.section("doses", name))]
