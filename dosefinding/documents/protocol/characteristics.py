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
from dosefinding.documents.protocol.draft import Draft
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import flat
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Block, Heading, Table, number
from dosefinding.studies.by_dose import BY_ARM
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Result, rows_by_dose
from dosefinding.studies.study import Study

_MOST_LISTED = 50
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


def section(draft: Draft) -> Iterator[Block]:
    """The method, a summary, and each scenario by dose."""
    results = draft.comparison.results
    yield Heading("Operating characteristics")
    yield " ".join(_method(draft))
    yield f"{_correct_dose(draft)} {_overdose(draft)}"
    yield from _summary(draft)
    if len(results) <= _MOST_LISTED:
        yield from (table for result in results for table in _by_dose(draft, result))
    else:
        warn(
            f"A protocol lists at most {_MOST_LISTED} scenarios one by one, so it gives only the "
            f"means over these {len(results):,}."
        )


def _seeks_nearest(draft: Draft) -> bool:
    """Whether the design's own MTD is the dose nearest the target, which the figures count."""
    nearest = IsotonicSelection().describe_aim(draft.key)
    return draft.design.selection.describe_aim(draft.key) == nearest


def _correct_dose(draft: Draft) -> str:
    study, aim = draft.study, traits(draft.design).aim
    target, noun = draft.key.target, draft.doses.noun
    if study.right_dose != NearestTarget():
        none = "If there is no such dose, the correct result is to select none."
        text = f"{draft.comparison.glossary['right_dose']} {none}"
        if study.aim == "obd" and aim != "OBD":
            judged = "is judged here by the optimal biological dose (OBD)"
            return f"The design seeks the MTD, and {judged}. {text}"
        return text
    if not _seeks_nearest(draft):
        text = (
            f"So that designs can be compared, these figures count as correct the planned {noun} "
            f"whose true DLT rate is nearest {target:g}. That is a measure of performance, and not "
            f"this design's definition of the {aim}."
        )
    elif draft.plan.two_drugs:
        text = "Every cell whose true DLT rate is nearest the target is a true MTD."
    else:
        text = "The true MTD is the planned dose whose true DLT rate is nearest the target."
    text += (
        f" If even the lowest planned {noun} is an overdose, the correct result is to select none."
    )
    if draft.design.insertion is not None:
        text += f" Near the target means within {study.margin:g} of {target:g}."
    return text


def _overdose(draft: Draft) -> str:
    """What the figures count as an overdose, and whether the safety rule agrees."""
    limit = draft.key.target + draft.study.margin
    text = f"In these figures, an overdose is a dose whose true DLT rate is above {limit:.4g}."
    rules = (part for part in draft.design.safety.walk() if isinstance(part, SafetyRule))
    for bound in dict.fromkeys(rule.overdose_bound() for rule in rules):
        if bound is not None and not math.isclose(bound, limit):
            text += f" They do not use the safety rule's own bound, which is {bound:g}."
    return text


def _method(draft: Draft) -> Iterator[str]:
    """How the figures were computed, and what is assumed of arrivals, outcomes and losses."""
    study, results = draft.study, draft.comparison.results
    rates = "DLT and response" if "efficacy" in results[0] else "DLT"
    yield f"The design was evaluated under {count(len(results), 'scenario')} of true {rates} rates."
    yield from _precision(study, results)
    yield from _outcomes(draft)
    if "efficacy" in results[0]:
        yield from _responses(study, results)
    if study.not_evaluable:
        unless = ", unless a DLT comes before they leave" if study.timed else ""
        yield f"Each patient is not evaluable with probability {study.not_evaluable:g}{unless}."
        yield "The numbers of patients below include those who are not evaluable."
    else:
        yield "Every patient is assumed to be evaluable."
    if draft.design.then is not None:
        yield "The figures are for both stages together, unless they name one."
    if draft.design.insertion is not None:
        yield f"An inserted dose's true DLT rate is {_inserted_truth(study)}."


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


def _outcomes(draft: Draft) -> Iterator[str]:
    model, window = draft.study.outcomes, draft.window
    if draft.study.timed and window is not None and window.unit:
        yield f"Times are in {window.units}."
        if isinstance(model, TimeToEvent) and not model.time_unit:
            unit = window.rate(model.accrual)[1]
            model = attrs.evolve(model, window_unit=window.units, accrual_unit=f"per {unit}")
    yield model.describe_for(draft.plan, draft.key)


def _responses(study: Study, results: Sequence[Result]) -> Iterator[str]:
    correlations = sorted({result.correlation for result in results})
    if correlations == [0]:
        yield "A patient's DLT and response are independent."
    else:
        yield (
            "A patient's DLT and response come from two normal variables, whose correlation "
            f"is {listed([f'{one:g}' for one in correlations], 'or')}."
        )
    if study.timed and study.outcomes.window_of(RESPONSE) is None:
        yield "A response is seen one window after enrolment."


def _inserted_truth(study: Study) -> str:
    if study.inserted_truth == "target":
        return "assumed to be the target"
    ways = []
    if any(case.scenario.curve is not None for case in study.cases):
        ways.append("read from the scenario's dose-toxicity curve")
    if any(case.scenario.curve is None for case in study.cases):
        ways.append("interpolated, with its logit linear in log dose")
    return ", or else ".join(ways)


def _usual_labels(draft: Draft) -> dict[str, str]:
    """The summary's figures that apply to the design, each with its heading."""
    design, first = draft.design, draft.comparison.results[0]
    unwanted = ["selected_in_key", "modification"] if design.insertion is None else ["pcs"]
    if not (design.backfill or design.then or design.endpoints()):
        unwanted.append("turned_away")
    names = [name for name in _SUMMARY if name not in unwanted and first.get(name) is not None]
    labels = {name: _SUMMARY[name] for name in names}
    if "duration" in labels and draft.window and draft.window.unit:
        labels["duration"] = f"Duration (mean, {draft.window.units})"
    return labels


def _summary(draft: Draft) -> Iterator[Table]:
    """One table or, where the figures are many, the percentages and then the means."""
    comparison, labels, meanings = draft.comparison, _usual_labels(draft), {}
    for name in draft.study.metrics:
        if name not in labels and name in comparison.metrics:
            labels[name] = plain_label(name, draft.study.aim.upper())
            meanings[name] = f"{labels[name]}: {comparison.glossary[name]}"

    def table(title: str, names: Sequence[str], note: str) -> Table:
        header = ["Scenario", *(labels[name] for name in names)]
        notes = [note, *(meanings[name] for name in names if name in meanings)]
        return Table(title, header, _summary_rows(comparison, names), note=" ".join(notes))

    title = "Summary of the operating characteristics."
    of_shares, of_means = "Percentages are of all trials.", "Means are per trial."
    shares = [name for name, label in labels.items() if label.endswith("(%)")]
    if len(labels) <= _SIDE_BY_SIDE:
        yield table(title, [*labels], f"{of_shares} {of_means}")
    else:
        yield table(title, shares, of_shares)
        yield table("Means for each trial.", [one for one in labels if one not in shares], of_means)


def _summary_rows(comparison: Comparison, names: Sequence[str]) -> list[list[str]]:
    results = comparison.results
    if len(results) <= _MOST_LISTED:
        return [[one.scenario, *(_cell(one.get(name)) for name in names)] for one in results]
    means = (comparison.mean(comparison.designs[0], name)[0] for name in names)
    return [[f"Mean of {len(results):,}", *map(_cell, means)]]


def _cell(value: float | None) -> str:
    return "–" if value is None else number(value)


def _with_totals(result: Result, aim: str, inserts: bool) -> Iterator[Row]:
    """A result's rows by dose, with their totals and without their standard errors."""
    for row in rows_by_dose(result, plain_label, inserts):
        total = result.get(_TOTALS.get(row.field, f"total_{row.field}"))
        total = sum(result[row.field]) if row.field == "second_stage_patients" else total
        beside = {"none" if at == f"no {aim}" else at: one for at, one in row.beside.items()}
        beside["total"] = 100 if row.field == "selection" else total, None
        yield attrs.evolve(row, simulated=False, beside=beside) if row.errors else row


def _by_dose(draft: Draft, result: Result) -> Iterator[Table]:
    study, doses, places = draft.study, draft.doses, Places.of(result)
    rows = [*_with_totals(result, places.aim, draft.design.insertion is not None)]
    right = [level + 1 for level in places.right]
    correct = f"true {places.aim}"
    if study.aim == "mtd" and not (study.right_dose == NearestTarget() and _seeks_nearest(draft)):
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
