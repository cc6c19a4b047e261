"""A protocol's operating characteristics, and how they were computed."""

import math
from collections.abc import Iterator, Sequence

import attrs

from dosefinding.components.outcomes import TimeToEvent
from dosefinding.components.selection import IsotonicSelection
from dosefinding.core.errors import warn
from dosefinding.core.interfaces import SafetyRule
from dosefinding.core.interfaces.right_dose import NearestTarget
from dosefinding.core.planning.responses import RESPONSE
from dosefinding.designs.design import traits
from dosefinding.documents.names import Window
from dosefinding.output.dose_table import DoseTable
from dosefinding.output.doses import Doses, flat
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Block, Heading, Table, number
from dosefinding.studies.by_dose import BY_ARM
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Result, rows_by_dose
from dosefinding.studies.study import Study

MAX_LISTED = 50
_TOTALS = {"patients": "sample_size", "dlts": "total_dlts"}
_SUMMARY = {
    "pcs": "Correct selection (%)",
    "selected_in_key": "Selected near the target (%)",
    "selected_overdose": "Overdose selected (%)",
    "no_selection": "No dose selected (%)",
    "second_stage": "Second stage reached (%)",
    "selected_lower": "Selected below the first stage's dose (%)",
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
    doses = Doses.of_plan(study.cases[0].plan)
    yield Heading("Operating characteristics")
    yield _method(study, results, window)
    yield f"{_correct_dose(study, comparison)} {_overdose(study)}"
    if len(results) > MAX_LISTED:
        warn(
            f"A protocol lists at most {MAX_LISTED} scenarios one by one, so it gives only the "
            f"means over these {len(results):,}."
        )
    yield from _summary(study, comparison, window, inserts)
    if len(results) <= MAX_LISTED:
        yield from (table for result in results for table in _by_dose(study, result, doses))


def _seeks_nearest(study: Study) -> bool:
    """Whether the design's own MTD is the dose nearest the target, which the figures count."""
    design = study.designs[0]
    key = design.key(study.cases[0].plan.required_target())
    return design.selection.describe_aim(key) == IsotonicSelection().describe_aim(key)


def _correct_dose(study: Study, comparison: Comparison) -> str:
    plan = study.cases[0].plan
    target, noun = plan.required_target(), Doses.of_plan(plan).noun
    if study.right_dose != NearestTarget():
        none = "If there is no such dose, the correct result is to select none."
        text = f"{comparison.glossary['right_dose']} {none}"
        if study.aim == "obd" and traits(study.designs[0]).aim != "OBD":
            judged = "is judged here by the optimal biological dose (OBD)"
            return f"The design seeks the MTD, and {judged}. {text}"
        return text
    if not _seeks_nearest(study):
        text = (
            f"So that designs can be compared, these figures count as correct the planned {noun} "
            f"whose true DLT rate is nearest {target:g}. That is a measure of performance, and not "
            f"this design's definition of the {traits(study.designs[0]).aim}."
        )
    elif plan.two_drugs:
        text = "Every cell whose true DLT rate is nearest the target is a true MTD."
    else:
        text = "The true MTD is the planned dose whose true DLT rate is nearest the target."
    text += (
        f" If even the lowest planned {noun} is an overdose, the correct result is to select none."
    )
    if study.designs[0].insertion is not None:
        text += f" Near the target means within {study.margin:g} of {target:g}."
    return text


def _overdose(study: Study) -> str:
    """What the figures count as an overdose, and whether the safety rule agrees."""
    limit = study.cases[0].plan.required_target() + study.margin
    text = f"In these figures, an overdose is a dose whose true DLT rate is above {limit:.4g}."
    rules = (part for part in study.designs[0].safety.walk() if isinstance(part, SafetyRule))
    for bound in dict.fromkeys(rule.overdose_bound() for rule in rules):
        if bound is not None and not math.isclose(bound, limit):
            text += f" They do not use the safety rule's own bound, which is {bound:g}."
    return text


def _method(study: Study, results: Sequence[Result], window: Window | None) -> str:
    rates = "DLT and response" if "efficacy" in results[0] else "DLT"
    sentences = [
        f"The design was evaluated under {count(len(results), 'scenario')} of true {rates} rates.",
        *_precision(study, results),
        *_patients(study, results, window),
    ]
    if study.designs[0].then is not None:
        sentences.append("The figures are for both stages together, unless they name one.")
    if study.designs[0].insertion is not None:
        sentences.append(f"An inserted dose's true DLT rate is {_inserted_truth(study)}.")
    return " ".join(sentences)


def _precision(study: Study, results: Sequence[Result]) -> Iterator[str]:
    if all(result.method == "exact" for result in results):
        yield (
            "The figures are exact: every course that the trial can take was enumerated and "
            "weighted by its probability, so there is no simulation error."
        )
        return
    yield (
        f"The figures come from {count(study.trials, 'simulated trial')} for each scenario, "
        f"with the seed {study.seed}."
    )
    errors = [e for r in results for e in (*flat(r.error("selection")), r.error("no_selection"))]
    if None not in errors:
        yield f"No selection rate has a standard error above {max(errors):.2f} percentage points."


def _patients(study: Study, results: Sequence[Result], window: Window | None) -> Iterator[str]:
    """What is assumed of arrivals, outcomes and losses."""
    plan, model = study.cases[0].plan, study.outcomes
    if study.timed and window is not None and window.unit:
        yield f"Times are in {window.units}."
        if isinstance(model, TimeToEvent) and not model.time_unit:
            unit = window.rate(model.accrual)[1]
            model = attrs.evolve(model, window_unit=window.units, accrual_unit=f"per {unit}")
    yield model.describe_for(plan, study.designs[0].key(plan.required_target()))
    if "efficacy" in results[0]:
        shared = sorted({result.correlation for result in results})
        if shared == [0]:
            yield "A patient's DLT and response are independent."
        else:
            yield (
                "A patient's DLT and response come from two normal variables, whose correlation "
                f"is {listed([f'{one:g}' for one in shared], 'or')}."
            )
        if study.timed and model.window_of(RESPONSE) is None:
            yield "A response is seen one window after enrolment."
    if study.not_evaluable:
        unless = ", unless a DLT comes before they leave" if study.timed else ""
        yield f"Each patient is not evaluable with probability {study.not_evaluable:g}{unless}."
        yield "The numbers of patients below include those who are not evaluable."
    else:
        yield "Every patient is assumed to be evaluable."


def _inserted_truth(study: Study) -> str:
    if study.inserted_truth == "target":
        return "assumed to be the target"
    ways = []
    if any(case.scenario.curve is not None for case in study.cases):
        ways.append("read from the scenario's dose-toxicity curve")
    if any(case.scenario.curve is None for case in study.cases):
        ways.append("interpolated, with its logit linear in log dose")
    return ", or else ".join(ways)


def _summary(
    study: Study, comparison: Comparison, window: Window | None, inserts: bool
) -> Iterator[Table]:
    """One table or, where the figures are many, the percentages and then the means."""
    results = comparison.results
    unwanted = ["pcs"] if inserts else ["selected_in_key", "modification"]
    if not (study.designs[0].backfill or study.designs[0].then or study.designs[0].endpoints()):
        unwanted.append("turned_away")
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
        bases = []
        if any(name in shares for name in names):
            bases.append("Percentages are of all trials.")
        if any(name not in shares for name in names):
            bases.append("Means are per trial.")
        yield Table(
            "Means for each trial." if at else "Summary of the operating characteristics.",
            ["Scenario", *(labels[name] for name in names)],
            rows,
            note=" ".join([*bases, *meanings]),
        )


def _cell(value: float | None) -> str:
    return "–" if value is None else number(value)


def _by_dose(study: Study, result: Result, doses: Doses) -> Iterator[Table]:
    places, inserts = Places.of(result), study.designs[0].insertion is not None
    rows = []
    for row in rows_by_dose(result, plain_label, inserts):
        total = result.get(_TOTALS.get(row.field, f"total_{row.field}"))
        total = sum(result[row.field]) if row.field == "second_stage_patients" else total
        beside = {"none" if at == f"no {places.aim}" else at: one for at, one in row.beside.items()}
        beside["total"] = 100 if row.field == "selection" else total, None
        rows.append(attrs.evolve(row, simulated=False, beside=beside) if row.errors else row)
    right = [level + 1 for level in places.right]
    correct = f"true {places.aim}"
    if study.aim == "mtd" and not (study.right_dose == NearestTarget() and _seeks_nearest(study)):
        correct = "correct dose"
    truth = f"there is no {correct}"
    if len(right) == 1:
        truth = f"the {correct} is {doses.name(right[0])}"
    elif right:
        truth = f"the {correct}s are {doses.noun}s {listed([*map(doses.label, right)])}"
    whole = [row for row in rows if row.field not in BY_ARM]
    table = DoseTable(doses, whole, f"Scenario {result.scenario}: {truth}.", chosen=right)
    yield from table.for_paper(f"Each {correct} is shaded." if len(right) > 1 else "")
    if by_arm := [row for row in rows if row.field in BY_ARM]:
        title = f"Scenario {result.scenario}: the second stage."
        yield from DoseTable(doses, by_arm, title, chosen=right).for_paper(
            "Percentages are of all trials. An arm that fails both checks counts as toxic."
        )
