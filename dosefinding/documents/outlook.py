"""What further outcomes would lead to."""

import datetime
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs

from dosefinding.conduct.paths import DosePaths, PathStep
from dosefinding.conduct.recommendation import Recommendation
from dosefinding.core.patient import Moment, Patient
from dosefinding.documents.model import Block, Heading, Paragraph, Table
from dosefinding.documents.names import Doses, capital, count, later, position

Suppose: TypeAlias = Callable[[Sequence[Patient], Moment], DosePaths]
"""The paths from some patients on a later day, with today counted as a look."""

_MOST_FURTHER_DLTS = 6
_VERBS = {
    "escalate": "Escalate to",
    "stay": "Stay at",
    "deescalate": "De-escalate to",
    "insert": "Insert",
}


def move(action: str, level: int, doses: Doses) -> str:
    """A move and where it leads."""
    return f"{_VERBS[action]} {doses.name(level)}"


def eliminated(levels: Sequence[int], doses: Doses) -> str:
    """The doses that may not be given again."""
    return doses.short(levels[0]) + " and above" * (len(levels) > 1) if levels else "none"


def _after(step: PathStep, doses: Doses) -> Doses:
    return doses.with_dose(step.dose) if step.action == "insert" and step.dose else doses


def _result(step: PathStep, doses: Doses) -> list[str]:
    doses = _after(step, doses)
    if step.level is not None:
        decision = move(step.action, step.level, doses)
    else:
        decision = f"Stop: the MTD is {doses.name(step.mtd_level)}" if step.mtd_level else ""
    return [decision or "Stop with no MTD", capital(eliminated(step.eliminated, doses))]


def _rows(paths: DosePaths, doses: Doses) -> Iterator[tuple[list[str], list[str]]]:
    """For each step after the first, its cohorts and its result."""
    known: dict[tuple[str, ...], tuple[PathStep, Doses, list[str]]]
    known = {(): (paths.steps[0], _after(paths.steps[0], doses), [])}
    for step in paths.steps[1:]:
        before, grid, cohorts = known[step.outcomes[:-1]]
        assert before.level is not None
        letters = step.outcomes[-1].lstrip("0123456789")
        cohorts = [
            *cohorts,
            f"{letters.count('T')} of {len(letters)} at {grid.short(before.level)}",
        ]
        known[step.outcomes] = (step, _after(step, grid), cohorts)
        yield cohorts, _result(step, grid)


def path_table(caption: str, paths: DosePaths, doses: Doses) -> Table:
    """A row for each outcome of each cohort."""
    rows = list(_rows(paths, doses))
    depth = max(len(cohorts) for cohorts, _ in rows)
    header = [f"DLTs in cohort {number}" for number in range(1, depth + 1)]
    header = [*(header if depth > 1 else ["DLTs in the cohort"]), "Decision", "Eliminated"]
    cells = [[*cohorts, *[""] * (depth - len(cohorts)), *result] for cohorts, result in rows]
    return Table(caption, header, cells, labels=len(header))


def on_complete_data(paths: DosePaths, doses: Doses) -> Iterator[Block]:
    """The next cohort's outcomes, where nobody is pending."""
    if len(paths.steps) > 1:
        yield Heading("What the next cohort would lead to")
        yield path_table("Each outcome of the next cohort, followed in full.", paths, doses)


def with_pending(
    advice: Recommendation, size: int, window: float, on: Moment, suppose: Suppose
) -> Iterator[Block]:
    """The outcomes of the pending patients and of a next cohort of `size`, all followed in full."""
    record = advice.trial
    doses, latest = Doses(record.plan, record.grid), record.patients[-1]
    place = (latest.dose, None) if latest.dose is not None else (None, latest.level)
    pending = [patient for patient in record.patients if patient.dlt is None]
    varied = [p for p in pending if place in ((p.dose, None), (None, p.level))] or pending[-1:]
    start = max(on, latest.enrolled or on, key=position)
    end = later(start, math.ceil(window) if isinstance(on, datetime.date) else window)
    rows = []
    for further in range(min(len(varied), _MOST_FURTHER_DLTS) + 1):
        toxic = varied[len(varied) - further :]
        patients = [
            _finished(p, any(p is one for one in toxic), window, on) for p in record.patients
        ]
        if advice.level is None:
            paths = suppose(patients, end)
            found = [(["(before it)"], _result(paths.steps[0], doses)), *_rows(paths, doses)]
        else:
            grown = doses.with_dose(advice.dose) if advice.dose else doses
            found = [
                (
                    [f"{dlts} of {size} at {grown.short(advice.level)}"],
                    _result(
                        suppose(
                            [*patients, *_cohort(advice, size, dlts, start, window)], end
                        ).steps[0],
                        grown,
                    ),
                )
                for dlts in range(size + 1)
            ]
        rows += [[f"{further} of {len(varied)}", *cohort, *result] for cohort, result in found]
    header = ["DLTs in pending patients", "DLTs in the next cohort", "Decision", "Eliminated"]
    if all(row[1] == "(before it)" for row in rows):
        header, *rows = ([row[0], *row[2:]] for row in (header, *rows))
    others = len(pending) - len(varied)
    yield Heading("What further outcomes would lead to")
    yield Paragraph(
        "Each decision below is the one made once everybody has finished follow-up. One made "
        "earlier can differ. The pending patients who are counted are those at "
        f"{doses.name(doses.level_of(varied[0]))}, and any DLTs are put among the latest of them."
        + f" At other doses, {count(others, 'pending patient')} would have no DLT."
        * bool(others)
    )
    yield Table("Further outcomes, and the decision after each.", header, rows, len(header))


def _finished(patient: Patient, toxic: bool, window: float, on: Moment) -> Patient:
    """A patient at the end of follow-up. What is known today stays known today."""
    assert patient.enrolled is not None
    closes = later(patient.enrolled, window)
    if patient.dlt is None:
        return attrs.evolve(patient, dlt=toxic, dlt_date=closes if toxic else None)
    if patient.dlt and patient.dlt_date is None:
        return attrs.evolve(patient, dlt_date=min(closes, on, key=position))
    return patient


def _cohort(
    advice: Recommendation, size: int, dlts: int, start: Moment, window: float
) -> Iterator[Patient]:
    given: dict[str, Any] = {"dose": advice.dose, "level": advice.level, "enrolled": start}
    given["cohort"] = int(advice.trial.patients[-1].cohort or 0) + 1
    for toxic in itertools.islice(itertools.chain([True] * dlts, itertools.repeat(False)), size):
        yield Patient(dlt=toxic, dlt_date=later(start, window) if toxic else None, **given)
