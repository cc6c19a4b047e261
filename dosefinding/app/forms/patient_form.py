"""A patient file, and the lists and ticks that settle how it is read."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

from dosefinding import DataOptions, Endpoint, PatientFile
from dosefinding.app.forms import templates
from dosefinding.app.forms.form import Form, Upload, options_in
from dosefinding.app.forms.trial import Trial
from dosefinding.app.forms.wording import label_of

KEY = "data.patients"
_MOST_VALUES = 30
_MOST_PATIENTS = 1_000  # The reader refuses a file with more rows.
_MAIN_ROLES = ("patient", "dose", "level", "dlt", "evaluable")
_ROLES = {
    "patient": "Patient",
    "dose": "Dose",
    "level": "Dose level",
    "dlt": "DLT",
    "evaluable": "Evaluable",
    "excluded": "Excluded",
    "cohort": "Cohort",
    "response": "Response",
    "backfill": "Backfilled",
    "enrolled": "Enrolled on",
    "dlt_date": "Date of the DLT",
    "dlt_days": "Days to the DLT",
    "response_date": "Date of the response",
    "off_study": "Left the study on",
    "followup": "Time followed",
    "weight": "Share of the window followed",
    "dose_b": "Second drug's dose",
    "level_b": "Second drug's level",
    "unit": "Dose unit",
    "schedule": "Schedule",
    "n": "Number of patients",
    "both": "Number with a DLT and a response",
}
_MEANINGS = {
    "dlt": {"yes": "A DLT", "no": "No DLT", "pending": "Not known yet", "NE": "Not evaluable"},
    "evaluable": {"yes": "Evaluable", "no": "Not evaluable", "pending": "Too early to say"},
    "excluded": {"yes": "Not evaluable", "no": "Evaluable"},
    "response": {"yes": "A response", "no": "No response", "pending": "Not known yet"},
    "backfill": {"yes": "Backfilled", "no": "Not backfilled"},
}
_SHOWN_APART = (
    *("columns", "ignore", "sheet", "means", "only", "leave_out", "date_order", "late_dlts"),
    *("window", "response_window", "on", "looks"),
)
"""The data's options that have controls of their own. Any other gets a line of text."""
_ORDERS = {"": "As the file shows", "day-first": "Day first", "month-first": "Month first"}
_LATE = {"": "Ask me", "count": "Count them", "ignore": "Do not count them"}


def read_patient_file(form: Form, trial: Trial | None) -> dict[str, Any]:
    """The file, with the other arguments that `next_dose` takes for one."""
    help = "CSV, a workbook or a SAS data set: a row for each patient, in order of enrolment."
    upload = form.upload(KEY, "Patient file", help, templates.patients(trial))
    form.fallback = KEY
    form.aliases |= dict.fromkeys(("data", "efficacy"), KEY) | {"look": "data.looks"}
    data = form.fields_of(DataOptions, "data", "on")
    if upload is not None:
        with form.checking(KEY):
            data |= _Picker(form, upload, trial).read()
    with form.group("choices", "Earlier reviews, and short cohorts"):
        help = "Days of review besides each cohort's start, with commas."
        looks = form.text("data.looks", label_of("look"), help) or ""
        data["looks"] = [day.strip() for day in looks.split(",") if day.strip()]
        data |= form.fields_of(DataOptions, "data", *options_in(DataOptions, *_SHOWN_APART))
    if trial and not trial.record and trial.window.window is not None and not trial.window.unit:
        form.errors["window.unit"] = "A patient file is judged by the window: choose its unit."
    return data


def _digest(*texts: str) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()[:16]


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _distinct(texts: Iterable[str]) -> list[str]:
    """A column's values, each once. As in the reader, case and spacing do not tell them apart."""
    first: dict[str, str] = {}
    for text in texts:
        first.setdefault(_plain(text), text.strip())
    return list(first.values())


def _meanings_of(endpoint: Endpoint) -> dict[str, str]:
    if endpoint.kind == "binary":
        return _MEANINGS.get(endpoint.name, {"yes": "Yes", "no": "No", "pending": "Not known yet"})
    return {name: name for name in endpoint.categories} | {"pending": "Not known yet"}


class _Picker:
    """The choices about one upload.

    Each input's key holds a digest of the file's content and of the sheets that are read, so a
    choice can never be applied to other rows than those for which it was made.
    """

    def __init__(self, form: Form, upload: Upload, trial: Trial | None) -> None:
        self._form, self._upload = form, upload
        self._purpose = (trial.plan, trial.design) if trial else (None, None)
        self._recorded = trial.record.reading if trial and trial.record else {}
        self._endpoints = trial.design.endpoints() if trial else ()
        self._roles = _ROLES | {one.name: label_of(one.title) for one in self._endpoints}
        self._scope = _digest(upload.encoded or "")
        self._choices: dict[str, Any] = {}
        self._offers: dict[tuple[str, str], dict[str, str]] = {}
        self._look()
        form.remedies[KEY] = self._remedy

    def read(self) -> dict[str, Any]:
        """Lay out the choices, and give them with the file and the rule for late DLTs."""
        self._read_sheets()
        headings = list(self._preview.columns)
        self._read_roles()
        self._read_meanings()
        self._read_kept_values()
        self._read_patients()
        with self._form.group("choices", label_of("ignore"), self._key("ignore")):
            self._form.add("Tick a column only if nothing in it bears on who counts, or how.")
            self._choices["ignore"] = [h for h in headings if self._tick("ignore", h)]
        late_dlts = self._read_times()
        file = self._upload.read(PatientFile, **self._choices)
        choices = {name: one for name, one in self._choices.items() if one and name != "level"}
        return {"data": file, "late_dlts": late_dlts, **choices}

    def _key(self, kind: str, *texts: str) -> str:
        return f"{KEY}.{kind}.{_digest(self._scope, *texts)}"

    def _look(self) -> None:
        """Take a preview of the file under the choices so far, and those that a record holds."""
        choices = dict(self._choices)
        choices["columns"] = [f"{role}={h}" for role, h in choices.get("columns", {}).items()]
        for name in ("columns", "ignore", "sheet"):
            choices[name] = [
                *dict.fromkeys([*self._recorded.get(name, ()), *choices.get(name, ())])
            ]
        self._preview = self._upload.read(PatientFile, **choices).preview(*self._purpose)

    def _tick(self, flag: str, text: str) -> bool:
        self._offers[flag, text] = {self._key(flag, text): "true"}
        return self._form.tick(self._key(flag, text), text)

    def _remedy(self, flag: str, text: str) -> dict[str, str]:
        """The values that make a choice which a refusal offers, if the form has inputs for it."""
        first, _, second = text.partition("=")
        if flag == "column" and self._key("role", first) in self._form.fields:
            return {self._key("role", first): second} if second in self._preview.columns else {}
        if flag == "only" and first in self._preview.columns:
            slot = self._key("filter", str(len(self._choices.get("only", ()))))
            return {slot: first, self._key("only", first, _plain(second)): "true"}
        return self._offers.get((flag, text), {})

    def _read_sheets(self) -> None:
        if len(self._preview.sheets) < 2:
            return
        with self._form.group("fold", label_of("sheet"), self._key("sheets"), shown=True):
            self._form.add("Those that are ticked are read as one trial, in this order.")
            self._choices["sheet"] = [s for s in self._preview.sheets if self._tick("sheet", s)]
        self._scope = _digest(self._scope, *self._choices["sheet"])
        self._look()

    def _read_roles(self) -> None:
        """A list of the headings for each role. The roles that are unlikely are folded away."""
        form, headings = self._form, {heading: heading for heading in self._preview.columns}
        main = {*_MAIN_ROLES, *self._preview.roles, *(one.name for one in self._endpoints)}
        picked = {role: form.values.get(self._key("role", role)) for role in self._roles}
        chosen = {role: heading for role, heading in picked.items() if heading in headings}
        ignored = [h for h in headings if form.values.get(self._key("ignore", h)) == "true"]
        self._choices |= {"columns": chosen, "ignore": ignored}
        if chosen or ignored:
            self._look()

        def lay_out(roles: Iterable[str]) -> None:
            with form.group("row"):
                for role in roles:
                    found = self._preview.roles.get(role)
                    usual = f"{found} (found)" if found else "None found"
                    options = {"": "Find it for me" if role in chosen else usual} | headings
                    form.choice(self._key("role", role), self._roles[role], "", options, "")

        with form.group("fold", label_of("column"), self._key("roles"), shown=True):
            lay_out(role for role in self._roles if role in main)
            with form.group("choices", "Other roles", self._key("other-roles")):
                lay_out(role for role in self._roles if role not in main)

    def _read_meanings(self) -> None:
        form, means = self._form, []
        own = {one.name: _meanings_of(one) for one in self._endpoints if one.kind != "number"}
        by_role = _MEANINGS | own
        is_picked = not by_role.keys().isdisjoint(self._choices["columns"])
        with form.group("choices", label_of("means"), self._key("means"), shown=is_picked):
            for role, meanings in by_role.items():
                if heading := self._preview.roles.get(role):
                    means += self._meanings_in(role, heading, meanings)
            help = "For any other role, one a line, as in dose:low=10."
            typed = form.lines(self._key("typed-means"), "Other meanings", help, "")
        self._choices["means"] = means + [line for line in typed.split("\n") if line.strip()]

    def _meanings_in(self, role: str, heading: str, meanings: Mapping[str, str]) -> list[str]:
        form, options, means = self._form, {"": "As it is written", **meanings}, []
        values = _distinct(self._preview.columns.get(heading, ()))[:_MOST_VALUES]
        title = f"{self._roles[role]}, from “{heading}”"
        with form.group("box", title, self._key("values", role)), form.group("row"):
            for value in values:
                key = self._key("means", role, heading, value)
                if meaning := form.choice(key, value or "(blank)", "", options, ""):
                    means.append(f"{role}:{value}={meaning}")
        return means

    def _read_kept_values(self) -> None:
        """The columns that choose rows, with a list for one more."""
        form, only = self._form, dict[str, list[str]]()
        columns = {h: _distinct(cells) for h, cells in self._preview.columns.items()}
        offered = {h: h for h, values in columns.items() if len(values) <= _MOST_VALUES}
        help = "Such as one arm, or the patients who did not have placebo."
        with form.group("choices", label_of("only"), self._key("filters")):
            while True:
                key = self._key("filter", str(len(only)))
                options = {"": "None"} | {h: h for h in offered if h not in only}
                label = "And by the column" if only else "Choose rows by the column"
                if not (heading := form.choice(key, label, "" if only else help, options, "")):
                    break
                only[heading] = [
                    value
                    for value in columns[heading]
                    if form.tick(self._key("only", heading, _plain(value)), value or "(blank)")
                ]
                if not only[heading]:
                    form.errors[key] = "Tick at least one value to keep."
        self._choices["only"] = only

    def _kept_rows(self) -> list[int]:
        rows = list(range(min(len(self._preview.patients), _MOST_PATIENTS)))
        for heading, values in self._choices["only"].items():
            cells, wanted = self._preview.columns[heading], set(map(_plain, values))
            rows = [row for row in rows if _plain(cells[row]) in wanted]
        return rows

    def _read_patients(self) -> None:
        """A tick for each patient. It follows the row, whichever column names the patients."""
        form, preview, left_out = self._form, self._preview, []
        shown = [preview.roles.get(role, "") for role in ("dose", "level", "dlt")]
        cells = {h: preview.columns[h] for h in shown if h in preview.columns}
        with form.group("choices", label_of("leave_out"), self._key("patients")):
            form.add("A patient who is ticked is not evaluable, and counts in no rate.")
            for row in self._kept_rows():
                content = (texts[row] for texts in preview.columns.values())
                name, key = preview.patients[row], self._key("leave-out", str(row), *content)
                about = ", ".join(f"{h}: {texts[row] or 'blank'}" for h, texts in cells.items())
                self._offers["leave-out", name] = {key: "true"}
                if form.tick(key, name, about):
                    left_out.append(name)
        self._choices["leave_out"] = left_out

    def _read_times(self) -> str | None:
        form = self._form
        keys = {name: self._key(name) for name in ("late_dlts", "date_order", "level")}
        with form.group("choices", "Late DLTs, dates and counts", self._key("times")):
            help = "Either way, the advice lists each one."
            late = form.choice(keys["late_dlts"], label_of("late_dlts"), help, _LATE, "")
            help = "How to read 03/04/2026."
            order = form.choice(keys["date_order"], "Date order", help, _ORDERS, "")
            help = "For a file of counts: the latest cohort's number, label or cell."
            level = form.text(keys["level"], "Current level", help)
        form.aliases |= keys
        self._choices |= {"date_order": order or None, "level": level}
        return late or None
