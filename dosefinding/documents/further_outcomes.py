"""What further outcomes would lead to."""

import datetime
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs

from dosefinding.conduct.paths import DosePaths, PathStep
from dosefinding.conduct.results.recommendation import Assignment, Recommendation
from dosefinding.core.planning.patient import Moment, Patient
from dosefinding.documents.names import and_above, later, level_of, position
from dosefinding.output.doses import Doses
from dosefinding.output.naming import VERBS, count, listed
from dosefinding.output.page import Block, Heading, Table, capital

Suppose: TypeAlias = Callable[[Sequence[Patient], Moment | None], DosePaths]
"""The paths from some patients on a later day, with today counted as a look."""

_MOST_FURTHER_DLTS, _MOST_AWAITED = 6, 4
_LETTERS = {"N": (False, False), "E": (False, True), "T": (True, False), "B": (True, True)}
"""Whether each outcome has a DLT, and whether it has a response."""


def _after(step: PathStep, doses: Doses) -> Doses:
    if step.action == "insert" and isinstance(step.dose, float):
        return doses.with_doses(step.dose)
    return doses


def _result(options: Sequence[PathStep], doses: Doses, aim: str) -> list[str]:
    """A decision, and the doses that are gone after it."""
    first, doses, ways = options[0], _after(options[0], doses), []
    for step in options:
        if step.level:
            way = f"{VERBS.get(step.action, 'Go to')} {doses.name(step.level)}"
        elif step.mtd_level and step.goes_on:
            way = f"Open the second stage, with {doses.name(step.mtd_level)} selected by the first"
        elif step.mtd_level:
            way = f"Stop: the {aim} is {doses.name(step.mtd_level)}"
        else:
            way = f"Stop with no {aim}"
        way += f" with {count(step.size, 'patient')}" if step.size else ""
        ways.append(f"{way}, chance {step.chance:.3g}" if len(options) > 1 else way)
    decision = "; or ".join([ways[0], *(way[0].lower() + way[1:] for way in ways[1:])])
    gone = [and_above(first.eliminated, doses)] if first.eliminated else []
    if first.futile:
        gone.append(f"{listed([*map(doses.short, first.futile)])} (futile)")
    return [decision, capital("; ".join(gone) or "none")]


def _options(paths: DosePaths) -> dict[tuple[str, ...], list[PathStep]]:
    groups = itertools.groupby(paths.steps, lambda step: step.outcomes)
    return {outcomes: list(same) for outcomes, same in groups}


def _now(paths: DosePaths, doses: Doses) -> list[str]:
    return _result(_options(paths)[()], doses, paths.aim)


def _with_responses(letters: str) -> str:
    dlts, responses = (sum(map(letters.count, kinds)) for kinds in ("TB", "EB"))
    both = f" ({letters.count('B')} with both)" if dlts and responses else ""
    return f"{count(dlts, 'DLT')}, {count(responses, 'response')}{both} of {len(letters)}"


def _cohorts(paths: DosePaths, doses: Doses) -> Iterator[tuple[list[tuple[str, str]], list[str]]]:
    """After each run of further cohorts: each one's letters and dose, and the result."""
    options = _options(paths)
    known: dict[tuple[str, ...], tuple[Doses, list[tuple[str, str]]]]
    known = {(): (_after(paths.steps[0], doses), [])}
    for outcomes in filter(None, options):
        (grid, earlier), text = known[outcomes[:-1]], outcomes[-1]
        given = {paths._label(one.level): one.level for one in options[outcomes[:-1]] if one.level}
        label = max(filter(text.startswith, given), key=len)
        cohorts = [*earlier, (text.removeprefix(label), grid.short(given[label]))]
        known[outcomes] = (_after(options[outcomes][0], grid), cohorts)
        yield cohorts, _result(options[outcomes], grid, paths.aim)


def _rows(paths: DosePaths, doses: Doses) -> tuple[str, list[tuple[list[str], list[str]]]]:
    """What is counted in a cohort; and after each run of them, each in words and the result."""
    found = list(_cohorts(paths, doses))
    used = {letter for cohorts, _ in found for letters, _ in cohorts for letter in letters}

    def words(letters: str) -> str:
        if used <= set("NT"):
            return f"{letters.count('T')} of {len(letters)}"
        return _with_responses(letters) if used <= set("NTEB") else letters

    rows = [([f"{words(one)} at {dose}" for one, dose in each], then) for each, then in found]
    return "DLTs" if used <= set("NT") else "Outcomes", rows


def path_table(caption: str, paths: DosePaths, doses: Doses) -> Table:
    """A row for each outcome of each cohort."""
    what, rows = _rows(paths, doses)
    depth = max(len(cohorts) for cohorts, _ in rows)
    header = [f"{what} in cohort {number}" for number in range(1, depth + 1)]
    header = [*(header if depth > 1 else [f"{what} in the cohort"]), "Decision", "Eliminated"]
    cells = [[*cohorts, *[""] * (depth - len(cohorts)), *result] for cohorts, result in rows]
    if all(row[-1] == "None" for row in cells):
        header, *cells = (row[:-1] for row in (header, *cells))
    return Table(caption, header, cells, labels=len(header))


def on_complete_data(paths: DosePaths, doses: Doses, backfills: bool) -> Iterator[Block]:
    """The next cohort's outcomes, where nobody is pending."""
    if any(step.outcomes for step in paths.steps):
        yield Heading("What the next cohort would lead to")
        table = path_table("Each outcome of the next cohort, followed in full.", paths, doses)
        note = "Patients who are backfilled meanwhile can lower a move." if backfills else ""
        yield attrs.evolve(table, note=note)


def _end(advice: Recommendation, on: Moment) -> tuple[Moment, Moment]:
    """When a next cohort could start, and when its follow-up and everybody's would be over."""
    start = max(on, advice.trial.patients[-1].enrolled or on, key=position)
    window = max(advice.window or 0, advice.response_window or 0)
    return start, later(start, math.ceil(window) if isinstance(on, datetime.date) else window)


def _decisions(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    header = [*header, "Decision", "Eliminated"]
    return Table("Further outcomes, and the decision after each.", header, rows, len(header))


def with_pending(advice: Recommendation, on: Moment, suppose: Suppose) -> Iterator[Block]:
    """The DLTs of the pending patients and of the next cohort, all followed in full."""
    patients, doses = advice.trial.patients, Doses.of_plan(advice.trial.plan, advice.trial.grid)
    here = level_of([one for one in patients if not one.backfill][-1], doses)
    pending = [at for at, patient in enumerate(patients) if patient.dlt is None]
    varied = [at for at in pending if level_of(patients[at], doses) == here] or pending[-1:]
    rows = []
    for dlts in range(min(len(varied), _MOST_FURTHER_DLTS) + 1):
        toxic = varied[len(varied) - dlts :]
        finished = [
            _finished(p, at in toxic, advice.window or 0, on) for at, p in enumerate(patients)
        ]
        for row in _next_cohort(advice, finished, doses, on, suppose):
            rows.append([f"{dlts} of {len(varied)}", *row])
    header = ["DLTs in pending patients", "DLTs in the next cohort"]
    if all(row[1] == "(before it)" for row in rows):
        header, rows = header[:1], [[row[0], *row[2:]] for row in rows]
    yield Heading("What further outcomes would lead to")
    text = (
        "Each decision below is the one made once everybody has finished follow-up. One made "
        "earlier can differ. The pending patients who are counted are those at "
        f"{doses.name(level_of(patients[varied[0]], doses))}, and any DLTs are put among the "
        "latest of them."
    )
    if others := len(pending) - len(varied):
        text += f" At other doses, {count(others, 'pending patient')} would have no DLT."
    yield text
    yield _decisions(header, rows)


def _next_cohort(
    advice: Recommendation, patients: list[Patient], doses: Doses, on: Moment, suppose: Suppose
) -> Iterator[list[str]]:
    """Each outcome of the cohort that follows some finished patients, and the result."""
    start, end = _end(advice, on)
    options = [one for one in advice.options if one.level and advice.level in (None, one.level)]
    if not options:
        paths = suppose(patients, end)
        yield ["(before it)", *_now(paths, doses)]
        yield from ([*cohort, *result] for cohort, result in _rows(paths, doses)[1])
    for option in options:
        grown = doses.with_doses(option.dose) if isinstance(option.dose, float) else doses
        for dlts in range(option.size + 1):
            more = _cohort(patients, option, dlts, start, advice.window or 0)
            words = f"{dlts} of {option.size} at {grown.short(option.level or 1)}"
            yield [words, *_now(suppose([*patients, *more], end), grown)]


def with_awaited(advice: Recommendation, on: Moment | None, suppose: Suppose) -> Iterator[Block]:
    """The decision after each outcome of the patients whose DLT or response is not yet known."""
    record, doses = advice.trial, Doses.of_plan(advice.trial.plan, advice.trial.grid)
    awaited = {at: p for at, p in enumerate(record.patients) if None in (p.dlt, p.response)}
    levels = {level_of(patient, doses) for patient in awaited.values()}
    yield Heading("What further outcomes would lead to")
    if advice.responses is None or len(awaited) > _MOST_AWAITED or len(levels) != 1:
        yield "Too many outcomes are awaited to list. Review again once they are known."
        return
    who = f"{count(len(awaited), 'patient')} at {doses.name(levels.pop())}"
    text = f"The design waits for {who}."
    if advice.action != "wait":
        text = (
            f"Results are awaited from {who}. Each decision below is the one that would be made "
            "once they are known, if nobody were enrolled meanwhile."
        )
    yield f"{text} Each row gives all their outcomes, with those known already."
    rows: dict[str, list[str]] = {}
    for letters in itertools.product(*map(_possible_letters, awaited.values())):
        if (words := _with_responses("".join(letters))) not in rows:
            patients = _with_dated_responses(advice, on)
            for at, letter in zip(awaited, letters, strict=True):
                patients[at] = _with_outcome(patients[at], letter, advice.window or 0, on)
            day = None if on is None else _end(advice, on)[1]
            rows[words] = [words, *_now(suppose(patients, day), doses)]
    yield _decisions(["Outcomes of those patients"], sorted(rows.values()))


def _possible_letters(patient: Patient) -> list[str]:
    """The outcomes that agree with what is known of a patient."""
    return [
        letter
        for letter, (dlt, response) in _LETTERS.items()
        if patient.dlt in (None, dlt) and patient.response in (None, response)
    ]


def _with_outcome(patient: Patient, letter: str, window: float, on: Moment | None) -> Patient:
    dlt, response = _LETTERS[letter]
    if on is None:
        return attrs.evolve(patient, dlt=dlt, response=response)
    return _finished(attrs.evolve(patient, response=response), dlt, window, on)


def _with_dated_responses(advice: Recommendation, on: Moment | None) -> list[Patient]:
    """The patients, where a response that is known today is still known today on a later day."""
    patients = list(advice.trial.patients)
    for at, one in enumerate(patients if advice.response_window else ()):
        if one.response and one.response_date is None and on and one.enrolled is not None:
            closes = later(one.enrolled, advice.response_window or 0)
            patients[at] = attrs.evolve(one, response_date=min(closes, on, key=position))
    return patients


def _finished(patient: Patient, toxic: bool, window: float, on: Moment) -> Patient:
    """A patient at the end of follow-up. What is known today stays known today."""
    assert patient.enrolled is not None
    closes = later(patient.enrolled, window)
    patient = attrs.evolve(patient, backfill=bool(patient.backfill))
    if patient.dlt is None:
        return attrs.evolve(patient, dlt=toxic, dlt_date=closes if toxic else None, off_study=None)
    if patient.dlt and patient.dlt_date is None:
        return attrs.evolve(patient, dlt_date=min(closes, on, key=position))
    return patient


def _cohort(
    before: Sequence[Patient], option: Assignment, dlts: int, start: Moment, window: float
) -> Iterator[Patient]:
    given: dict[str, Any] = {"enrolled": start, "backfill": False}
    for name, value in (("level", option.level), ("dose", option.dose)):
        pair = value if isinstance(value, tuple) else (value, None)
        given |= dict(zip((name, f"{name}_b"), pair, strict=True))
    given["cohort"] = max(int(patient.cohort or 0) for patient in before) + 1
    for toxic in (at < dlts for at in range(option.size)):
        yield Patient(dlt=toxic, dlt_date=later(start, window) if toxic else None, **given)
