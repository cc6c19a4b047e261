"""The order of enrolment, where data have no dates and their rows may have been sorted anew."""

import re
from collections.abc import Mapping, Sequence
from operator import itemgetter

from dosefinding.conduct.history.given import has_given_dose
from dosefinding.conduct.history.past import Past
from dosefinding.conduct.history.placing import same_dose
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.records.patients import fault, key_of
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import warn


def in_recorded_order(
    state: TrialState, entries: Sequence[Entry], past: Past, cohorts: Mapping[str, int | None]
) -> list[Entry]:
    """The patients whom a record has in `cohorts`, in the order of those, and then the new ones."""
    old = [one for one in entries if key_of(one.patient) in cohorts]
    if not old or any(one.patient.enrolled is not None for one in entries):
        return [*entries]
    new = [one for one in entries if key_of(one.patient) not in cohorts]
    numbers = [cohorts[key_of(one.patient)] or 0 for one in old]
    main = [*filter(None, numbers)]
    come_first = all(key_of(one.patient) in cohorts for one in entries[: len(old)])
    if past.stage is not None or (come_first and main == sorted(main)):
        return [*old, *new]
    recorded, new = _by_cohort([*zip(numbers, old, strict=True)], new)
    return [*recorded, *_in_order(state, past, new)]


def _by_cohort(old: list[tuple[int, Entry]], new: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """The recorded cohorts in order, with any new patient who has one's label; and the others."""
    # A patient whose dose was corrected may be in an earlier cohort than the others of their label.
    by_label = {one.patient.cohort: at for at, one in sorted(old, key=itemgetter(0)) if at}
    by_label.pop(None, None)
    latest = max(number for number, _ in old)
    placed = [(number or latest, one) for number, one in old]
    placed += [(by_label[one.patient.cohort], one) for one in new if one.patient.cohort in by_label]
    others = [one for one in new if one.patient.cohort not in by_label]
    return [one for _, one in sorted(placed, key=itemgetter(0))], others


def _in_order(state: TrialState, past: Past, new: list[Entry]) -> list[Entry]:
    """The new patients in their order of enrolment, which their rows do not show."""
    main = [one for one in new if not (one.patient.backfill or one.is_lost)]
    if not main:
        return new
    if all(_number(one) for one in main):
        return sorted(new, key=lambda one: _number(one) or max(map(_number, main)))
    first = main[0].patient
    for one in main:
        is_alike = one.patient.cohort == first.cohort and same_dose(state, first, one.patient)
        if not is_alike or (first.cohort is None and not has_given_dose(state, past, one)):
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
