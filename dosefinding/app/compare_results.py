"""A comparison on the page."""

from functools import partial

from htmltools import Tag, TagChild, tags

from dosefinding import Comparison, __version__, plots, render_report, render_workbook
from dosefinding.app.forms.trial import RESPONSE_COMMENT, WINDOW_COMMENT, Trial
from dosefinding.app.output import Output, card, fold, links, note, pair, remark, section, text_of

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
    names = comparison.scenarios
    out.first = [tags.p(one.in_words("Scenarios"), class_="read") for one in comparison.read]
    if len(names) == 1:
        by_dose = _scenario(comparison, names[0], out)
    elif len(names) <= _LISTED:
        by_dose = [
            fold(f"Scenario {name}", f"compare-scenario-{at}", _scenario(comparison, name, out))
            for at, name in enumerate(names)
        ]
    else:
        by_dose = remark(f"With over {_LISTED} scenarios, each one is in the xlsx and CSV files.")
    return [
        _summary(comparison, trial, out),
        protocol,
        _overview(comparison, out) if len(names) > 1 else None,
        card("By dose", by_dose, name="by-dose"),
    ]


def _summary(comparison: Comparison, trial: Trial, out: Output) -> Tag:
    method = text_of(comparison.section("method"))
    if "duration" in comparison.metrics and trial.window.unit:
        method += f" Times are in {trial.window.unit}."
    targets = ", ".join(f"{one:g}" for one in sorted({r.target for r in comparison.results})[:5])
    out.about += [f"Target {targets}; dosefinding {__version__}. {method}", *comparison.notes]
    each = None
    if 1 < len(comparison.scenarios) <= _LISTED:
        each = fold("Each scenario's figures", "compare-each", section(comparison, "scenarios"))
    study_file = partial(_study_file, comparison, trial)
    figures = [tags.div(section(comparison, name)) for name in ("means", "differences")]
    return card(
        comparison.study.get("title") or "Operating characteristics",
        tags.div(figures, class_="figures"),
        section(comparison, "findings"),
        [note(text) for text in comparison.notes],
        remark(method),
        links(
            out.download("Report (HTML)", "report.html", partial(render_report, comparison), True),
            out.download("Tables (xlsx)", "tables.xlsx", partial(render_workbook, comparison)),
            out.download("Results (CSV)", "results.csv", comparison.to_csv),
            out.download("Study file (TOML)", "study.toml", study_file),
        ),
        each,
        fold("What the figures mean", "compare-glossary", section(comparison, "glossary")),
        name="summary",
    )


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
        out.picture(f"{text} by scenario", comparison.plot, metric)
        for metric, text in shown.items()
        if count <= _LISTED
    ]
    text, plot = "Each design's accuracy against its safety", plots.accuracy_against_safety
    pictures.append(out.picture(text, plot, comparison, accuracy, "overdosed_patients"))
    pictures.append(out.picture("The true DLT rates", plots.scenario_curves, comparison))
    if count >= _MANY and len(comparison.designs) > 1:
        text = "Differences from the trial's design, over the scenarios"
        metrics = [accuracy, "overdosed"]
        pictures.append(out.picture(text, plots.difference_distributions, comparison, metrics))
    return card("Across the scenarios", pair(pictures), name="overview")


def _scenario(comparison: Comparison, name: str, out: Output) -> TagChild:
    results = [comparison[design, name] for design in comparison.designs]
    truth, size = results[0]["truth"], (4.7, 3.0)
    if two_drugs := isinstance(truth[0], list | tuple):  # A heat map for each design.
        size = (7.0, 1.0 + 0.3 * (len(truth) + 1) * (len(results) // 2 + 1))
    pictures = [
        out.picture(f"{text}, in scenario {name}", plots.by_dose, comparison, name, what, size=size)
        for what, text in _BY_DOSE.items()
        if any(result.get(what) for result in results)
    ]
    for design in (result.design for result in results if "inserted_bins" in result):
        text = f"The dose that {design} selects in scenario {name}, on the true curve"
        pictures.append(out.picture(text, plots.selected_dose, comparison, design, name))
    if results[0].get("efficacy"):
        text = f"True toxicity, response and utility, in scenario {name}"
        pictures.append(out.picture(text, plots.dose_response, comparison, name))
    return [pictures if two_drugs else pair(pictures), section(comparison, "doses", name)]
