"""A protocol's operating characteristics, and how they were computed."""

from collections.abc import Iterator, Sequence

from dosefinding.components.outcomes import TimeToEvent
from dosefinding.core.errors import warn
from dosefinding.documents.model import Block, Heading, Paragraph, Table
from dosefinding.documents.names import Doses, Window, count
from dosefinding.output.text import number
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.display import at_inserted
from dosefinding.studies.result import Result
from dosefinding.studies.study import Study

MAX_LISTED = 50
_BY_LEVEL = {"selection": "Selected (% of trials)", "patients": "Patients (mean)"}
_BY_LEVEL |= {"dlts": "DLTs (mean)"}
_SUMMARY = {
    "pcs": "Correct selection (%)",
    "selected_in_key": "Selected near the target (%)",
    "selected_overdose": "Overdose selected (%)",
    "no_selection": "No dose selected (%)",
    "modification": "Dose inserted (%)",
    "sample_size": "Patients (mean)",
    "total_dlts": "DLTs (mean)",
    "patients_overdosed": "Patients overdosed (mean)",
    "duration": "Duration (mean)",
}


def section(study: Study, comparison: Comparison, window: Window | None) -> Iterator[Block]:
    """The method, a summary, and each scenario by dose."""
    results, inserts = comparison.results, study.designs[0].insertion is not None
    doses = Doses(study.cases[0].plan)
    yield Heading("Operating characteristics")
    yield Paragraph(_method(study, results, window))
    yield Paragraph(
        "The true MTD is the planned dose whose true DLT rate is nearest the target. An overdose "
        f"is a dose whose true rate is above {doses.plan.required_target() + study.margin:.4g}. "
        "If even the lowest planned dose is an overdose there is no true MTD, and the correct "
        "result is to select none."
        + (f" Near the target means within {study.margin:g} of it." if inserts else "")
    )
    if len(results) > MAX_LISTED:
        warn(
            f"A protocol lists at most {MAX_LISTED} scenarios one by one, so it gives only the "
            f"means over these {len(results):,}."
        )
    yield _summary(study, comparison, window, inserts)
    if len(results) <= MAX_LISTED:
        yield from (_by_dose(result, doses, inserts) for result in results)


def _method(study: Study, results: Sequence[Result], window: Window | None) -> str:
    plan = study.cases[0].plan
    text = f"The design was evaluated under {count(len(results), 'scenario')} of true DLT rates. "
    if all(result.method == "exact" for result in results):
        text += (
            "The figures are exact: every course that the trial can take was enumerated and "
            "weighted by its probability, so there is no simulation error."
        )
    else:
        errors = [e for r in results for e in (*r.error("selection"), r.error("no_selection"))]
        text += (
            f"The figures come from {count(study.trials, 'simulated trial')} for each scenario, "
            f"with the seed {study.seed}."
        )
        if None not in errors:
            text += f" No selection percentage has a standard error above {max(errors):.2f} points."
    model = study.outcomes.describe_for(plan, study.designs[0].key(plan.required_target()))
    if study.timed and window is not None and window.unit:
        model = f"Times are in {window.units}. {model}"
        if isinstance(study.outcomes, TimeToEvent):
            rate, unit = window.rate(study.outcomes.accrual)
            model += f" That is {rate:g} patients per {unit}." * (unit != window.unit)
    text += f" {model}"
    if study.designs[0].insertion is None:
        return text
    if study.inserted_truth == "target":
        return f"{text} An inserted dose's true DLT rate is assumed to be the target."
    curves = [case.scenario.curve is not None for case in study.cases]
    ways = ["read from the scenario's dose-toxicity curve"] * any(curves)
    ways += ["interpolated, with its logit linear in log dose"] * (not all(curves))
    return f"{text} An inserted dose's true DLT rate is {', or else '.join(ways)}."


def _figure(result: Result, name: str) -> float | None:
    value: float | None = result.get(name)
    if name == "patients_overdosed":
        value = result.overdosed * result.sample_size / 100
    return value


def _summary(study: Study, comparison: Comparison, window: Window | None, inserts: bool) -> Table:
    results = comparison.results
    unwanted = ("pcs",) if inserts else ("selected_in_key", "modification")
    labels = {
        name: label
        for name, label in _SUMMARY.items()
        if name not in unwanted and _figure(results[0], name) is not None
    }
    if window is not None and "duration" in labels and window.unit:
        labels["duration"] = f"Duration (mean, {window.units})"
    extra = [name for name in study.metrics if name not in labels and name in comparison.metrics]
    labels |= {name: name for name in extra}
    figures = [[_figure(result, name) for name in labels] for result in results]
    rows = [
        [result.scenario, *map(_cell, row)] for result, row in zip(results, figures, strict=True)
    ]
    if len(results) > MAX_LISTED:
        columns = [[x for x in column if x is not None] for column in zip(*figures, strict=True)]
        means = [sum(column) / len(column) if column else None for column in columns]
        rows = [[f"Mean of {len(results):,}", *map(_cell, means)]]
    meanings = [f"{name}: {comparison.glossary[name]}" for name in extra]
    return Table(
        "Summary of the operating characteristics.",
        ["Scenario", *labels.values()],
        rows,
        note=" ".join(["Percentages are of all trials, and means are per trial.", *meanings]),
    )


def _cell(value: float | None) -> str:
    return "–" if value is None else number(value)


def _by_dose(result: Result, doses: Doses, inserts: bool) -> Table:
    """A row for each dose, so that any number of doses fits the page."""
    rows = [
        [
            *doses.cells(level),
            f"{result.truth[level - 1]:.3g}",
            *(_cell(result[name][level - 1]) for name in _BY_LEVEL),
        ]
        for level in doses.levels
    ]
    blank = [""] * len(doses.header)
    if inserts:
        rows.append(["Inserted", *blank, *(_cell(at_inserted(result, n)) for n in _BY_LEVEL)])
    rows.append(["None", *blank, _cell(result.no_selection), "", ""])
    rows.append(["Total", *blank, "100.0", _cell(result.sample_size), _cell(result.total_dlts)])
    header = [*doses.header, "True DLT rate", *_BY_LEVEL.values()]
    mtd = result.true_mtd
    truth = f"the true MTD is {doses.name(mtd)}" if mtd else "there is no true MTD"
    marked = frozenset((mtd - 1, column) for column in range(len(header))) if mtd else frozenset()
    return Table(f"Scenario {result.scenario}: {truth}.", header, rows, 0, marked=marked)
