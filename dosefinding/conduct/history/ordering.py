"""The order of enrolment, where data have no dates and their rows may have been sorted anew."""

import re
from collections.abc import Callable, Mapping, Sequence

from dosefinding.conduct.history.past import key_of
from dosefinding.conduct.history.placing import same_dose
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import warn


def in_recorded_order(
    state: TrialState,
    entries: Sequence[Entry],
    cohorts: Mapping[str, int | None],
    is_expected: Callable[[Entry], bool],
) -> list[Entry]:
    """The patients whom a record has in `cohorts`, in the order of those, and then the new ones.

    A new patient who has an earlier cohort's label is put with that cohort. `is_expected` says
    whether a patient has the dose that the last meeting gave.
    """
    assert state.past is not None
    old = [one for one in entries if key_of(one.patient) in cohorts]
    if not old or any(one.patient.enrolled is not None for one in entries):
        return [*entries]
    new = [one for one in entries if key_of(one.patient) not in cohorts]
    numbers = [cohorts[key_of(one.patient)] for one in old]
    main = [number for number in numbers if number]
    is_last = all(key_of(one.patient) in cohorts for one in entries[: len(old)])
    if state.past.stage is not None or (is_last and main == sorted(main)):
        return [*old, *new]

    latest = max(main, default=0)
    placed = [(number or latest, one) for number, one in zip(numbers, old, strict=True)]
    # A patient whose dose was corrected may be in an earlier cohort than the others of their label.
    pairs = sorted(zip(numbers, old, strict=True), key=lambda pair: pair[0] or 0)
    by_label = {one.patient.cohort: at for at, one in pairs if at}
    by_label.pop(None, None)
    placed += [(by_label[one.patient.cohort], one) for one in new if one.patient.cohort in by_label]
    new = [one for one in new if one.patient.cohort not in by_label]
    placed.sort(key=lambda pair: pair[0])
    return [*(one for _, one in placed), *_in_order(state, new, is_expected)]


def _in_order(
    state: TrialState, new: list[Entry], is_expected: Callable[[Entry], bool]
) -> list[Entry]:
    """The new patients in their order of enrolment, which their rows do not show."""
    main = [one for one in new if not (one.patient.backfill or one.is_lost)]
    if not main:
        return new
    if all(_number(one) for one in main):
        return sorted(new, key=lambda one: _number(one) or max(map(_number, main)))
    design, plan, first = state.design, state.trials.plan, main[0].patient
    for one in main:
        is_alike = one.patient.cohort == first.cohort and same_dose(
            design, plan, first, one.patient
        )
        if not is_alike or (first.cohort is None and not is_expected(one)):
            raise fault(
                one.patient,
                "cohort",
                "the rows are not in the record's order, so nothing shows when this new patient "
                "came; give the days of enrolment or numbered cohorts, or put the rows in order",
            )
    if first.cohort is None:
        warn(
            "The rows are not in the record's order. The new patients are taken to have come "
            "after the last meeting, in the order of their rows."
        )
    return new


def _number(entry: Entry) -> tuple[int, ...]:
    """The numbers in a patient's cohort label, such as the 4 of C4."""
    label = entry.patient.cohort
    return () if label is None else tuple(map(int, re.findall(r"\d{1,9}", str(label))))
