"""Signs that a file's rows are not one patient each, in order of enrolment."""

import re
from collections.abc import Sequence

from dosefinding.core.errors import show, warn
from dosefinding.core.planning.patient import Patient
from dosefinding.files.roles.listing import Listing


def refuse_unlabelled_total(listing: Listing) -> None:
    """Refuse a last row that is unlike a patient's, and whose outcome is the others' sum."""
    names, counts = listing.roles.get("patient"), listing.roles["dlt"].counts
    if names is None or counts is None or len(counts) < 4 or counts[-1] != sum(counts[:-1]):
        return
    *others, last = (re.sub(r"\d+", "0", text) for text in names.texts)
    are_alike = len(set(others)) == 1 and "0" in others[0] and last != others[0]
    is_prose = re.search(r"[^\W\d]{2}", last) and ("0" not in last or re.search("[ (=]", last))
    if are_alike and (is_prose or not last) and not listing.is_named("patient"):
        raise names.cells[-1].error(
            "this row looks like a total; remove it or, if it is a patient, confirm the column "
            "with --column patient=HEADING"
        )


def warn_of_order(listing: Listing, patients: Sequence[Patient]) -> None:
    """With no dates the rows give the order, which the cohorts' labels may contradict."""
    numbers = [one.cohort for one in patients if isinstance(one.cohort, int) and not one.backfill]
    first = list(dict.fromkeys(numbers))
    if first != sorted(first) and not listing.has("enrolled"):
        column = listing.roles["cohort"]
        warn(
            f"{column.heads[0].where}: {show(column.name)} has the cohorts in the order "
            f"{show(first)}, and the last row is taken as the latest patient. If it is not, sort "
            "the rows in order of enrolment."
        )
    heights = [one.level or one.dose or 0 for one in patients]
    if patients and patients[-1].backfill is None and heights[-1] < max(heights):
        label = patients[-1].cohort
        if re.search(r"expan[sd]|enrich|(?<![a-z])exp(?![a-z])", str(label).lower()):
            warn(
                f"Cohort {show(label)} is taken as the latest main cohort. Say who was backfilled "
                "with yes or no, in a column backfill."
            )
