"""Plain evidence, in a column that is not read, that it bears on the answer.

Each refusal gives the option that settles it. A person judges the rest, which `remarks` shows.
"""

import datetime
import re
import statistics
from collections.abc import Sequence

from dosefinding.conduct.records.patients import days_between
from dosefinding.core.errors import show
from dosefinding.core.inputs.units import dose_unit, schedule, unit_of
from dosefinding.core.planning.patient import Patient
from dosefinding.files.cells import answers
from dosefinding.files.cells.dates import typed_date
from dosefinding.files.patients.doses import doses_of
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.headings import EARLIER, OCCASION, REMARKS, WHO_COUNTS
from dosefinding.files.roles.listing import Listing, determines

_DLT = r"dlt|dose limiting"
_ABOUT_A_DLT = r"resolv|recover|serious|sae|related|report|hospital|ongoing|type|categ"
_IDENTIFIER = r"(\w*(subj|patient|particip)\w*|pt|pat|record|case|mrn|person|pid|id)"
_OF_A_GROUP = r"coh|arm|group|part\b|level|dose|type|status|event|form"
_TIME = r"\b(days?|time|weeks?|wks?|months?|fu|follow\w*|elapsed|duration|observ\w*)\b|dy$"
_LENGTH = r"[\d.,]+ ?(%|d|days?|wks?|weeks?)"
_LONG_AGO = rf"{EARLIER}|birth|dob|brth|diagnos"
_CLERICAL = r"consent|icf|rficdt|data entry|export|extract|updated|modified|cut ?off"


def check_columns(listing: Listing, patients: Sequence[Patient]) -> None:
    """Refuse a file with a row for each patient, if a column that is not read plainly matters."""
    for column in listing.unread:
        _check_identifier(column, listing)
        if column.is_about_efficacy:
            _check_responses(column, listing, patients)
            continue
        _check_times(column, listing)
        _check_dlts(column, listing, patients)
        if not (column.is_background or column.numbers):
            _check_placebo(column, patients)
            _check_words(column, listing, patients)


def check_doses(listing: Listing, patients: Sequence[Patient]) -> None:
    """Refuse a column which shows that the patients at one dose were given different things."""
    for column in listing.unread:
        is_a_figure = column.numbers and not column.claims("schedule", "unit")
        if column.is_background or (is_a_figure and not column.holds_a_drug):
            continue
        doses = [doses_of(one) for one, text in zip(patients, column.texts, strict=True) if text]
        follows_the_dose = determines(doses, (schedule(t) or t for t in column.texts if t))
        if not listing.has("level", "unit") and _units_differ(column, listing):
            why = "it holds units that differ from each other or the plan's"
            raise column.refusal(why, column.to_read_as("unit"))
        if column.claims("schedule") or all(map(schedule, column.values)):
            if not follows_the_dose:
                keep = column.to_keep(column.written[0])
                fix = f"Keep one with {keep}, or give each regimen a level of its own"
                raise column.refusal("it puts one dose on different schedules", fix)
        elif column.values[1:] and column.holds_a_drug:
            _check_second_drug(column, follows_the_dose, listing.has("level"))


def _units_differ(column: Column, listing: Listing) -> bool:
    units = {dose_unit(text) for text in column.values}
    known = {unit for unit in units if unit and not re.search("^kg|/m?l$", unit.measure)}
    if known != units:
        return len(column.values) > 1 and column.claims("unit") and column.mentions(r"\bunits?\b")
    planned = listing.purpose.plan and listing.purpose.plan.unit
    return len(known) > 1 or bool(planned and not known.pop().agrees(unit_of(planned)))


def _check_second_drug(column: Column, follows_the_dose: bool, has_levels: bool) -> None:
    why = "it varies as a further drug's dose would, and the plan has no such drug"
    fix = "For two drugs, give --doses-b or --levels 3x5, and --column dose_b=HEADING"
    is_part_of_the_level = follows_the_dose and has_levels
    if column.claims("level_b") or (column.claims("dose_b") and not is_part_of_the_level):
        raise column.refusal(why, fix)
    # A patient's own amount, as by body weight, is a bare number. A treatment has a name.
    is_own = column.claims("dose") or column.mentions("actual|absolute|administered|given|calc")
    is_the_same_drug = follows_the_dose and (is_own or has_levels or column.mentions("dos(e|age)"))
    if not is_the_same_drug and (column.holds_doses or not is_own):
        column.warn(why, fix)


def _check_identifier(column: Column, listing: Listing) -> None:
    """An identifier that repeats shows that the rows are not patients."""
    known, filled = listing.roles.get("patient"), [text for text in column.texts if text]
    if listing.is_named("patient") or (known and (known.words != "id" or column.words == "id")):
        return
    words = set(column.words.split()) - {"name", "code", "no", "number"}
    is_headed = words and all(re.fullmatch(_IDENTIFIER, word) for word in words)
    is_plain = is_headed or column.matches(r"(p|pt|pat|subj?)\W?\d+")
    # ADaM's STUDYID names the trial, but beside its events REDCap's study_id names the patient.
    if column.mentions("initials|study id") and not known:
        is_plain = any(other.mentions(OCCASION) for other in listing.columns)
    if len(filled) > len(column.values) and not (column.answers or column.holds_dates):
        why = f"it looks like an identifier, and {show(statistics.mode(filled))} is in several rows"
        fix = "Keep one row for each patient, as with --only HEADING=VALUE"
        if is_plain:
            raise column.refusal(why, fix)
        is_likely = column.mentions(rf"\b{_IDENTIFIER}\b") or column.matches(r"\d{2,}-\d{2,}")
        if is_likely and not column.is_background and not column.mentions(_OF_A_GROUP):
            column.warn(why, fix)


def _check_placebo(column: Column, patients: Sequence[Patient]) -> None:
    placebos = {t for t in column.values if answers.is_placebo(t) and t.count(" ") < 3}
    for row, patient in enumerate(patients):
        if column.texts[row] in placebos and patient.evaluable and not column.mentions(REMARKS):
            active = next((one for one in column.written if not answers.is_placebo(one)), "")
            fix = f"Keep those who had the drug, as with {column.to_keep(active)}"
            raise column.refusal(_said_of(row, column, "at a dose"), fix)


def _check_words(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """A cell that is simply a word such as NE or withdrawn, of one who is counted with no DLT."""
    is_remark, has_flags = column.mentions(REMARKS), listing.has("evaluable", "excluded")
    is_settled = listing.is_named("evaluable") or (has_flags and is_remark)
    for row in (row for row, one in enumerate(patients) if one.evaluable and not one.dlt):
        text = column.texts[row]
        is_dated = patients[row].off_study is not None and listing.purpose.window
        if text == "dlt" and column.values[1:] and not listing.is_named("dlt"):
            raise column.refusal(_said_of(row, column, "with no DLT"), column.to_read_as("dlt"))
        is_accounted_for = has_flags or is_remark or is_dated
        has_left = answers.is_simply(answers.LEFT_EARLY, text) and not is_accounted_for
        if has_left or (answers.is_simply(answers.NOT_EVALUABLE, text) and not is_settled):
            whole = f"{column.to_read_as('evaluable')}, and --means for its other values"
            fix = f"{listing.to_leave_out(row)}. {whole}"
            raise column.refusal(_said_of(row, column, "with no DLT"), fix)


def _said_of(row: int, column: Column, how: str) -> str:
    said = show(column.written[row])
    return f"it says {said} of a patient who is counted {how} ({column.rows[row]})"


def _check_dlts(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """A second account of the DLTs, which differs from the one that is read."""
    is_about_other_things = column.mentions(f"{EARLIER}|grade|{WHO_COUNTS}")
    if not column.mentions(_DLT) or is_about_other_things or listing.is_named("dlt"):
        return
    is_count = column.mentions("number|count|dlts")
    said = column.answers or [count > 0 for count in column.counts if is_count]
    pairs = {(one.dlt, yes) for one, yes in zip(patients, said, strict=False) if one.evaluable}
    is_opposite = column.mentions(r"\b(no|without)\b(?!$)|free") and (False, False) not in pairs
    denies = (True, False) in pairs and not column.mentions(_ABOUT_A_DLT)
    if ((False, True) in pairs or denies) and not is_opposite:
        why = f"it mentions DLT, and differs from {show(listing.roles['dlt'].name)}"
        if not all(said):  # A yes for all is seldom about having one.
            raise column.refusal(why, column.to_read_as("dlt"))
        column.warn(why, column.to_read_as("dlt"))


def _check_responses(column: Column, listing: Listing, patients: Sequence[Patient]) -> None:
    """A second account of the responses that differs, or the date of one that was not yet known."""
    if not listing.purpose.reads("response") or column.mentions(EARLIER):
        return
    pairs = set()
    for patient, written, text in zip(patients, column.written, column.texts, strict=True):
        day = typed_date(written, listing.choices.date_order)
        late = days_between(listing.purpose.on, day) if isinstance(day, datetime.date) else None
        if patient.response is not None and (late or 0) > 0:
            why = "by it a response came after the day of this decision"
            raise column.refusal(why, "Leave blank each response that was not known on that day")
        if patient.evaluable and not listing.is_named("response"):
            pairs.add((patient.response, answers.response(text)))
    is_flag = column.answers and column.mentions(r"respon|effic|\b(orr|resp|rsp)\b")
    if is_flag and column.mentions("eval|assess"):
        if (False, False) in pairs:
            why = "by it some who count as not responding were not assessed"
            column.warn(why, "Leave blank each response that is still to come")
    elif (is_flag or column.holds_graded_responses) and pairs & {(True, False), (False, True)}:
        why = f"it holds responses that differ from {show(listing.roles['response'].name)}"
        raise column.refusal(why, column.to_read_as("response"))


def _check_times(column: Column, listing: Listing) -> None:
    """Dates, days or shares of the window, where the answer rests on each patient's follow-up."""
    purpose = listing.purpose
    is_figure = column.numbers and not column.answers and not column.mentions("grade|ctcae")
    is_time = (
        column.holds_dates or column.matches(_LENGTH) or (is_figure and not column.is_background)
    )
    if not is_time or listing.has("weight", "followup") or column.mentions(_LONG_AGO):
        return
    if listing.has("enrolled"):
        _check_further_times(column, listing)
    elif purpose.follow_up_matters and (column.holds_dates or purpose.timed):
        _check_only_times(column)
    elif purpose.deciding and column.holds_dates and column.claims("enrolled"):
        why = "it holds dates, and every patient is taken to have finished follow-up"
        column.warn(why, "To find who is pending, give the window and the day (--window, --on)")


def _check_only_times(column: Column) -> None:
    """Nothing that is read says how long anyone has been followed."""
    why = "follow-up matters here, and by it some patients may be pending"
    is_length = column.matches(_LENGTH) or (
        column.mentions(_TIME) and not column.mentions("dose|mg")
    )
    if column.holds_dates and not column.mentions(_CLERICAL):
        raise column.refusal(why, column.to_read_as("enrolled"))
    if not column.holds_dates and (is_length or column.holds_shares):
        role = "weight" if column.holds_shares else "followup"
        raise column.refusal(why, f"{column.to_read_as(role)}, or enrolled for study days")
    if not column.mentions(r"\b(kg|mg|dose|id|no|row)\b"):
        why = "it may hold dates or days, and every patient is taken to have finished follow-up"
        column.warn(why, "Give each first dose in a column enrolled, with --window and --on")


def _check_further_times(column: Column, listing: Listing) -> None:
    """Beside the enrolment, a time may be that of a patient's first dose, DLT or leaving."""
    start, is_sparse = listing.roles["enrolled"], not all(column.texts)
    knows_first_dose = listing.is_named("enrolled") or start.mentions("first|start|c1|dos|st?dt")
    if listing.purpose.window is None or column.mentions(f"{_CLERICAL}|window|period|screen"):
        return
    is_day = column.mentions(f"{_TIME}|first|start|off|end") or (
        is_sparse and not start.holds_dates
    )
    is_time = column.holds_dates or column.matches(_LENGTH) or is_day
    if is_time and not (knows_first_dose and column.claims("enrolled")):
        role = "off_study" if knows_first_dose or is_sparse else "enrolled"
        why = "it may say when a patient had the first dose, had a DLT or left the trial"
        column.warn(why, f"{column.to_read_as(role)}, or the role that it has")
