"""A protocol's operating characteristics, and how they were computed."""

from collections.abc import Iterator, Sequence

import attrs

from dosefinding.components.outcomes import TimeToEvent
from dosefinding.core.errors import warn
from dosefinding.documents.model import Block, Heading, Paragraph, Table
from dosefinding.documents.names import Doses, Window, count, listed
from dosefinding.output.text import number
from dosefinding.studies.comparison import Comparison
from dosefinding.studies.display import at_inserted
from dosefinding.studies.labels import plain_label
from dosefinding.studies.measures import BY_LEVEL
from dosefinding.studies.places import Places, flat
from dosefinding.studies.result import TRUE_BY_LEVEL, Result, by_level_in
from dosefinding.studies.study import Study

MAX_LISTED = 50
_BY_LEVEL = {"selection": "Selected (% of trials)", "patients": "Patients (mean)"}
_BY_LEVEL |= {"dlts": "DLTs (mean)", "responses": "Responses (mean)"}
_BY_LEVEL |= {"backfilled": "Backfilled (mean)", "not_evaluable": "Not evaluable (mean)"}
_TOTALS = {"patients": "sample_size", "dlts": "total_dlts"}
_SUMMARY = {
    "pcs": "Correct selection (%)",
    "selected_in_key": "Selected near the target (%)",
    "selected_overdose": "Overdose selected (%)",
    "no_selection": "No dose selected (%)",
    "modification": "Dose inserted (%)",
    "sample_size": "Patients (mean)",
    "total_dlts": "DLTs (mean)",
    "overdosed_patients": "Patients overdosed (mean)",
    "total_responses": "Responses (mean)",
    "total_backfilled": "Backfilled (mean)",
    "total_not_evaluable": "Not evaluable (mean)",
    "turned_away": "Turned away (mean)",
    "duration": "Duration (mean)",
}
_SIDE_BY_SIDE = 8


def section(study: Study, comparison: Comparison, window: Window | None) -> Iterator[Block]:
    """The method, a summary, and each scenario by dose."""
    results, inserts = comparison.results, study.designs[0].insertion is not None
    doses = Doses(study.cases[0].plan)
    yield Heading("Operating characteristics")
    yield Paragraph(_method(study, results, window))
    near = f" Near the target means within {study.margin:g} of it." * inserts
    yield Paragraph(_terms(study) + near)
    if len(results) > MAX_LISTED:
        warn(
            f"A protocol lists at most {MAX_LISTED} scenarios one by one, so it gives only the "
            f"means over these {len(results):,}."
        )
    yield from _summary(study, comparison, window, inserts)
    if len(results) <= MAX_LISTED:
        yield from (_by_dose(result, doses, inserts) for result in results)


def _terms(study: Study) -> str:
    """Which dose is right, and which are overdoses."""
    plan, utility = study.cases[0].plan, study.utility
    target = plan.required_target()
    overdose = f"An overdose is a dose whose true DLT rate is above {target + study.margin:.4g}."
    if utility is not None:
        own = study.designs[0]._aim == "OBD"
        return (
            "The design seeks the MTD, and is judged here by the optimal biological dose (OBD). "
            * (not own)
            + f"Among the doses with a true DLT rate of at most {target:g} and a true response "
            f"rate of at least {utility.min_response:g}, the true OBD has the highest mean "
            f"utility: 100 for a response alone, {utility.u_both:g} for a response with a DLT, "
            f"{utility.u_neither:g} for neither, and 0 for a DLT alone. If there is no such dose, "
            f"the correct result is to select none. {overdose}"
        )
    right = "The true MTD is the planned dose whose true DLT rate is nearest the target."
    if plan.two_drugs:
        right = "Every cell whose true DLT rate is nearest the target is a true MTD."
    return (
        f"{right} {overdose} If even the lowest planned dose is an overdose there is no true MTD, "
        "and the correct result is to select none."
    )


def _method(study: Study, results: Sequence[Result], window: Window | None) -> str:
    plan = study.cases[0].plan
    rates = "DLT and response" if "efficacy" in results[0] else "DLT"
    text = (
        f"The design was evaluated under {count(len(results), 'scenario')} of true {rates} rates. "
    )
    if all(result.method == "exact" for result in results):
        text += (
            "The figures are exact: every course that the trial can take was enumerated and "
            "weighted by its probability, so there is no simulation error."
        )
    else:
        errors = [
            e for r in results for e in (*flat(r.error("selection")), r.error("no_selection"))
        ]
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
    if "efficacy" in results[0]:
        shared = sorted({result.correlation for result in results})
        text += (
            " A patient's DLT and response are independent."
            if shared == [0]
            else " A patient's DLT and response come from two normal variables, whose correlation "
            f"is {listed([f'{one:g}' for one in shared], 'or')}."
        )
        text += " A response is seen one window after enrolment." * study.timed
    if study.not_evaluable:
        text += f" Each patient has a chance of {study.not_evaluable:g} of not being evaluable"
        text += ", unless a DLT comes before they leave." if study.timed else "."
        text += " Such patients count among those treated."
    if study.designs[0].insertion is None:
        return text
    if study.inserted_truth == "target":
        return f"{text} An inserted dose's true DLT rate is assumed to be the target."
    curves = [case.scenario.curve is not None for case in study.cases]
    ways = ["read from the scenario's dose-toxicity curve"] * any(curves)
    ways += ["interpolated, with its logit linear in log dose"] * (not all(curves))
    return f"{text} An inserted dose's true DLT rate is {', or else '.join(ways)}."


def _summary(
    study: Study, comparison: Comparison, window: Window | None, inserts: bool
) -> Iterator[Table]:
    """One table or, where the figures are many, the percentages and then the means."""
    results = comparison.results
    unwanted = ["pcs"] if inserts else ["selected_in_key", "modification"]
    unwanted += ["turned_away"] * (study.designs[0].backfill is None)
    labels = {
        name: label
        for name, label in _SUMMARY.items()
        if name not in unwanted and results[0].get(name) is not None
    }
    if window is not None and "duration" in labels and window.unit:
        labels["duration"] = f"Duration (mean, {window.units})"
    extra = [name for name in study.metrics if name not in labels and name in comparison.metrics]
    labels |= {name: plain_label(name, study.aim.upper()) for name in extra}
    shares = [name for name, label in labels.items() if label.endswith("(%)")]
    parts = [shares, [name for name in labels if name not in shares]]
    for at, names in enumerate(parts if len(labels) > _SIDE_BY_SIDE else [[*labels]]):
        rows = [[one.scenario, *(_cell(one.get(name)) for name in names)] for one in results]
        if len(results) > MAX_LISTED:
            means = (comparison.mean(comparison.designs[0], name)[0] for name in names)
            rows = [[f"Mean of {len(results):,}", *map(_cell, means)]]
        meanings = [f"{labels[one]}: {comparison.glossary[one]}" for one in extra if one in names]
        yield Table(
            "Means for each trial." if at else "Summary of the operating characteristics.",
            ["Scenario", *(labels[name] for name in names)],
            rows,
            note=" ".join(["Percentages are of all trials, and means are per trial.", *meanings]),
        )


def _cell(value: float | None) -> str:
    return "–" if value is None else number(value)


def _by_dose(result: Result, doses: Doses, inserts: bool) -> Table:
    places, names = Places.of(result), by_level_in(result)
    truths = [name for name in names if name in TRUE_BY_LEVEL]
    shown = [name for name in names if name not in truths]
    columns = {plain_label(name): [f"{one:.3g}" for one in flat(result[name])] for name in truths}
    columns |= {_BY_LEVEL[name]: [*map(_cell, flat(result[name]))] for name in shown}
    right = [level + 1 for level in places.right]
    truth = f"there is no true {places.aim}"
    if len(right) == 1:
        truth = f"the true {places.aim} is {doses.name(right[0])}"
    elif right:
        truth = f"the true MTDs are cells {listed([*map(doses.label, right)])}"
    table = doses.table(f"Scenario {result.scenario}: {truth}.", columns, right)
    if places.two_drugs:
        none = f"Trials that select no cell: {_cell(result.no_selection)}%."
        return attrs.evolve(table, note=none + " The true MTDs are shaded." * bool(right))
    blank = [""] * (len(doses.header) + len(truths) - 1)
    added = [_cell(at_inserted(result, n)) if n in BY_LEVEL else "" for n in shown]
    totals = [_cell(result.get(_TOTALS.get(name, f"total_{name}"))) for name in shown[1:]]
    rows = [*table.rows, *[["Inserted", *blank, *added]] * inserts]
    rows.append(["None", *blank, _cell(result.no_selection), *[""] * len(totals)])
    return attrs.evolve(table, rows=[*rows, ["Total", *blank, "100.0", *totals]])
