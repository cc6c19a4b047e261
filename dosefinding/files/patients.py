"""Patient files: a row per patient, in order of enrolment."""

import re
from typing import Literal

from dosefinding.core.errors import InputError, warn
from dosefinding.core.patient import Patient
from dosefinding.core.settings import checked
from dosefinding.files import cells
from dosefinding.files.dates import DateOrder, moments
from dosefinding.files.sheet import Layout, Row, Sheet, read_sheet, split_note, squash
from dosefinding.files.source import Source

_ID = "(id|identifier|no|nr|num|number|code)?"
_WHEN = "(date|datetime|on|at)"
_ENTRY = "(enroll?(ed|ment)?|(study)?entry|arrival|(treatment)?start|firstdose(?=date|$))"
_DLT = "(dlts?|doselimitingtoxicity)"
_ROLES = {
    "patient": f"(patient|subject|participant|pt|pat|subj|usubj){_ID}",
    "level": "(dose)?level(no|number)?|dl",
    "dose": "(assigned|actual|given)?dos(e|age)(given|assigned|received|administered)?",
    "dlt": f"(had|any)?{_DLT}(yn|yesno|occurred|observed|status|flag|outcome)?",
    "cohort": f"cohort{_ID}",
    "enrolled": f"(date(of)?)?{_ENTRY}{_WHEN}?|enroll?(ed|ment)(day|time)",
    "dlt_date": f"{_DLT}(onset)?{_WHEN}|{_DLT}onset|date(of)?{_DLT}(onset)?",
    "evaluable": f"{_DLT}?evaluable(for{_DLT})?(yn|yesno)?",
    "count": "n|(n|no|num|number)(of)?(patients|subjects|pts)(treated)?|n?treated|patients",
}
# What may follow "DLT" in brackets. Anything else, such as "grade" or "0=yes", changes its meaning.
_DLT_NOTE = re.compile("(yn|ny|yesno|noyes|yesorno|01|10|truefalse|tf|dlt|cycle1)?")
_DLT_CODES = re.compile("(1(yes|y|dlt)|0(no|n|none|nodlt)|(blank|empty)(pending|unknown))+")
_LEVEL_NOTE = re.compile(r"((from )?1(\W+\d+|\Wbased)?)?")


def _role(heading: str) -> str | None:
    name, note = split_note(heading)
    unit = cells.heading_unit(heading)
    if unit and (not note or name == "doselevel"):
        return "dose"
    for key in (squash(heading), name):
        role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)
        if role in ("dlt", "evaluable") and key == name:
            coding = squash(note)
            return role if _DLT_NOTE.fullmatch(coding) or _DLT_CODES.fullmatch(coding) else None
        if role == "level" and key == name and not _LEVEL_NOTE.fullmatch(note):
            return None
        if role:
            return role
    return None


_LAYOUT = Layout(
    kind="a patient file",
    example="patient,dose,dlt",
    role=_role,
    required=(("dose", "level"), ("dlt",)),
    fallbacks=dict.fromkeys(("id", "name", "patientname"), "patient")
    | dict.fromkeys(("tox", "toxicity"), "dlt"),
    lookalikes={
        "dlt_date": "(dlt|tox).*(dat|day|time|onset)|(dat|day|time).*(dlt|tox)",
        "enrolled": "enr|^(date|day)$|dos(e|ing)date|treatmentdate",
        "cohort": "^coh",
    },
)


def read_patients(
    source: Source,
    *,
    date_order: Literal["day-first", "month-first"] | None = None,
    name: str | None = None,
) -> tuple[Patient, ...]:
    """The patients in a CSV, TSV or xlsx file, or a DataFrame, such as `patient,dose,dlt`.

    A blank DLT is an outcome not yet known. `date_order` settles dates such as 03/04/2026, and
    `name` is what messages call the file.
    """
    date_order = checked("date_order", date_order, DateOrder | None)
    sheet = read_sheet(source, _LAYOUT, name)
    _refuse_counts(sheet)
    given = sheet.column("dose")
    headings = [sheet.headings[role] for role in ("dose",) if role in sheet.headings]
    doses = cells.doses(given, headings, cells.Numbers.of(given, sheet.separator))
    timed = [role for role in ("enrolled", "dlt_date") if role in sheet.headings]
    times = moments(
        [row[role] for row in sheet.rows for role in timed],
        [sheet.headings[role] for role in timed],
        date_order,
        sheet.separator,
    )
    patients = []
    for row in sheet.rows:
        if cells.says_no(row["evaluable"]):
            warn(f"{row['evaluable'].where} says no, but the row is used: {cells.NOT_EVALUABLE}.")
        dose, level = doses[row["dose"]], _level(row)
        if dose is None and level is None:
            role = "dose" if "dose" in sheet.headings else "level"
            raise row[role].error(f"give the patient's {role}, or remove the row")
        patients.append(
            Patient(
                name=cells.label(row["patient"]),
                dose=dose,
                level=level,
                dlt=cells.outcome(row["dlt"]),
                cohort=_cohort(row),
                enrolled=times.get(row["enrolled"]),
                dlt_date=times.get(row["dlt_date"]),
                where=row.where,
            )
        )
    return tuple(patients)


def _refuse_counts(sheet: Sheet) -> None:
    """A table of counts by dose would otherwise pass for one patient at each dose."""
    if "count" not in sheet.headings or "patient" in sheet.headings:
        return
    for number, cell in enumerate(sheet.column("count"), 1):
        if cell.text.isdigit() and cell.text not in ("1", str(number)):
            raise InputError(
                f"{cell.where} looks like a number of patients: a patient file has one row for "
                "each patient. If the column identifies them, name it patient.",
                "patient",
            )


def _level(row: Row) -> int | None:
    cell = row["level"]
    if cells.is_blank(cell):
        return None
    fix = "give the level as a whole number from 1; real doses go in a column named dose"
    level = cells.whole(cell, fix, prefix="(?:dose )?level|dl|l")
    if level < 1:
        raise cell.error("levels are counted from 1, the lowest dose")
    return level


def _cohort(row: Row) -> str | int | None:
    cell = row["cohort"]
    if cells.is_blank(cell):
        return None
    number = re.fullmatch(r"([0-9]{1,9})(?:[.,]0+)?", cells.tidy(cell.text))
    return int(number[1]) if number else cells.label(cell)
