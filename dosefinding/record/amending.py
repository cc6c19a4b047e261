"""Checking an amendment, and saying what it changes."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.history.past import RecordedDose, level_at, recorded_dose
from dosefinding.core.errors import InputError, bad, show, warn
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import Design, traits
from dosefinding.designs.stages import open_stage
from dosefinding.output.naming import count, dose_text, listed
from dosefinding.output.page import capital
from dosefinding.output.stamp import resolved_text
from dosefinding.record.course import Course
from dosefinding.record.deciding import dose_named, level_named
from dosefinding.record.entries import Amendment
from dosefinding.record.terms import moved_estimates


def dose_to_add(course: Course, drug: str, given: Any) -> float | None:
    """A dose of the first drug or, for "_b", of the second, which can be added to the plan."""
    if given is None:
        return None
    field, plan = f"add_dose{drug}", course.terms.plan
    doses, stated = getattr(plan, f"doses{drug}"), getattr(plan, f"unit{drug}")
    if doses is None:
        which = "no second drug" if drug and not plan.two_drugs else "levels and no real doses"
        raise bad(field, given, f"the record's plan has {which}, so none can be added")
    dose, grid = dose_named(field, given, stated), course.grid
    if np.isclose(dose, doses if plan.two_drugs else grid.doses[0], 0.01, 0).any():
        raise bad(field, given, f"the doses have it already, or one within 1% of it: {show(doses)}")
    if dose <= 0:
        raise bad(field, given, "give a dose above 0")
    if course.past.stage is not None:
        raise bad(field, given, "the second stage has opened, and its arms are fixed")
    if not plan.two_drugs and grid.slot(np.array([dose]))[0] > grid.allowed[0]:
        raise bad(field, given, "it lies above an eliminated dose, so it could never be given")
    return dose


def dose_to_reopen(course: Course, given: Any) -> RecordedDose:
    """The closed dose that a level or a dose names."""
    if given is None:
        return None
    grid, closures = course.grid, course.past.closures
    level = level_named("reopen", given, grid)
    dose = recorded_dose(grid, level)
    under = [
        course.name(one.dose)
        for one in closures
        if not one.is_futile and one.dose != dose
        if grid.is_under(np.array(level_at(grid, one.dose)), np.array(level))
    ]
    if under:
        fix = f"it lies above {listed(under)}, which is eliminated; reopen that first"
        raise bad("reopen", given, fix)
    if not any(one.dose == dose for one in closures):
        raise bad("reopen", given, f"no meeting has closed {course.name(dose)}; leave it out")
    return dose


def checked_amendment(course: Course, amendment: Amendment, reconvene: bool) -> Amendment:
    """The amendment with its changes in words, once the terms that it leads to are seen to work."""
    after = course.after(amendment)
    design, plan = after.terms.design, after.terms.plan
    design.check_plan(plan)
    if design.endpoints() != course.terms.design.endpoints() and course.last is not None:
        warn("The amended design reads other results of each patient, which the data must give.")
    if amendment.cohorts is not None:
        _check_cohorts(course, after, amendment.cohorts)
    if course.past.stage is not None:
        _check_arms(course, after, amendment)
    elif plan.cohorts and not design.stopping.own_schedule(plan):
        _check_size(course, after, amendment)
    if amendment.add_dose is not None or amendment.add_dose_b is not None:
        alone = attrs.evolve(amendment, settings={}, cohorts=None)
        _check_estimates(course, course.after(alone))
    changes = list(_in_words(course, after, amendment))
    if reconvene:
        changes.append("The committee may decide again on the last meeting's data.")
    if not changes or (after.terms == course.terms and amendment.reopen is None and not reconvene):
        fix = "give --add-dose, --reopen, --cohorts, --set or --reconvene, with a new value"
        raise InputError(f"The amendment changes nothing: {fix}.", "amendment")
    return attrs.evolve(amendment, changes=tuple(changes))


def _check_cohorts(course: Course, after: Course, cohorts: int) -> None:
    design, plan = after.terms.design, after.terms.plan
    if design.stopping.own_schedule(plan):
        raise bad("cohorts", cohorts, f"{design.name} runs to its own end; leave it out")
    if course.past.stage is not None:
        fix = "the first stage is over; to change the second's size, use --set then.n_per_arm=N"
        raise bad("cohorts", cohorts, fix)


def _check_size(course: Course, after: Course, amendment: Amendment) -> None:
    plan, size = after.terms.plan, amendment.settings.get("cohort_size")
    treated = sum(bool(one.cohort) and one.patient.evaluable for one in course.past.patients)
    if plan.patients < treated and (amendment.cohorts or size):
        fix = f"that is {count(plan.patients, 'patient')}, and {treated} are enrolled; give more"
        if amendment.cohorts:
            raise bad("cohorts", amendment.cohorts, fix)
        raise bad("cohort_size", size, f"{fix} cohorts too, with --cohorts")


def _check_arms(course: Course, after: Course, amendment: Amendment) -> None:
    """Refuse what would have chosen other arms, since those of an open second stage stay."""
    if after.terms.design.then is None:
        raise bad("then", "none", "the second stage has opened; to end the trial, use --give stop")
    plan, levels = course.terms.plan, len(course.terms.plan.grid)

    def arms(design: Design, level: int) -> list[bool]:
        trials = Trials.from_counts(plan, [3] * levels, [0] * levels, level)
        stage = open_stage(design, traits(design).begin(trials), np.array([level])).stage
        return [] if stage is None else stage.arms[0].tolist()

    assert course.past.stage is not None
    level = level_at(course.grid, course.past.stage.first_selection)
    if arms(course.terms.design, level) != arms(after.terms.design, level):
        name, text = next(one for one in amendment.settings.items() if one[0].startswith("then"))
        raise bad(name, text, "the second stage has opened, and its arms are fixed; leave it out")


def _check_estimates(course: Course, after: Course) -> None:
    moved, design = moved_estimates(course.terms, after.terms.plan), course.terms.design
    if "posterior" in moved:
        raise InputError(
            f"No dose can be added under {design.name}: its model depends on the whole list of "
            "doses, so the estimates at the others would change. A posterior of your own can take "
            "its defaults from plan.first_planned.",
            "add_dose",
        )
    if moved:
        warn(
            f"The final selection of {design.name} fits untried doses too, so the added dose moves "
            "its estimates slightly. The estimates that guide the trial do not change."
        )


def _in_words(course: Course, after: Course, amendment: Amendment) -> Iterator[str]:
    old, new = course.terms.plan, after.terms.plan
    for drug, dose, unit in (
        ("A", amendment.add_dose, new.unit),
        ("B", amendment.add_dose_b, new.unit_b),
    ):
        if dose is not None and new.two_drugs:
            yield (
                f"{capital(dose_text(dose, unit))} is added for drug {drug}. Its higher levels are "
                "numbered one more than before."
            )
        elif dose is not None:
            level = f", as {new.name_of(int(np.searchsorted(new.grid, dose)))}"
            level = "" if after.terms.design.insertion else level
            yield f"{capital(dose_text(dose, unit))} is added{level}."
    if amendment.reopen is not None:
        yield (
            f"{capital(course.name(amendment.reopen))} is reopened, with any dose that was closed "
            "only because of it. The safety rule still applies to it at each later meeting."
        )
    if amendment.cohorts is not None or (old.cohorts and old.patients != new.patients):
        before = "no limit" if old.cohorts is None else str(old.patients)
        yield f"The sample size becomes {count(new.patients, 'patient')}, in place of {before}."
    for name, text in amendment.settings.items():
        yield f"The setting {name} becomes {text}."
    taken = course.terms.design.resolved(old)
    for name, value in after.terms.design.resolved(new).items():
        if name not in taken:
            yield f"With that, the {name} is {resolved_text(value)}."
        elif resolved_text(taken[name]) != resolved_text(value):
            was, now = resolved_text(taken[name]), resolved_text(value)
            yield f"With that, the {name} becomes {now}, in place of {was}."
