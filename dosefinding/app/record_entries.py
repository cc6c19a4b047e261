"""Opening a record, and its next meeting and next amendment: their inputs and their cards.

Each entry is tried on a copy of the record, so that the page can say what its button would record.
"""

import copy
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from htmltools import HTML, Tag, TagChild, tags

from dosefinding import InputError, Recommendation, Record, TrialPlan, collected_warnings
from dosefinding.app.forms import patient_form
from dosefinding.app.forms.form import Button, Form, as_text, pairs_in
from dosefinding.app.forms.record_file import KEY, as_upload, offer_upload
from dosefinding.app.forms.trial import Trial
from dosefinding.app.forms.wording import label_of
from dosefinding.app.output import card, remark, warning

OPEN, DECIDE, AMEND = "record-open", "record-meeting", "record-amendment"
"""The actions of the only buttons that change a record."""
_MEETING, _AMENDMENT = f"{KEY}.meeting", f"{KEY}.amendment"
_READING = (f"{patient_form.KEY}.", "data.min_evaluable")
TAKEN_IN = {OPEN: _READING, DECIDE: (_MEETING, *_READING), AMEND: (_AMENDMENT,)}
"""How the keys begin of the inputs that each action moves into the record."""


def lay_out_record(form: Form, trial: Trial | None) -> None:
    """The ways to get a record or, once there is one, to download it and to close it."""
    with form.group("section", "The trial's record", "record"):
        if trial is not None and trial.record is not None:
            form.add(f"{form.files[KEY].name} is in use. The app keeps no copy of it.")
            for text in _reading_in_words("It fixes how a file is read.", trial.record.reading):
                form.add(text)
            with form.group("buttons"):
                form.add(Button("record.download", "Download the record", action="download-record"))
                form.add(Button("record.close", "Close the record", {KEY: ""}, KEY, "close-record"))
        elif KEY in form.fields:
            form.add("Remove the file that was refused, to open a new record.")
        else:
            form.add(
                "A record keeps what each meeting decided. Opening one fixes the trial above, and "
                "the choices on reading a patient file."
            )
            with form.group("buttons"):
                form.add(Button("record.open", "Open a new record", action=OPEN))
            offer_upload(form)


def propose_opening(form: Form, trial: Trial, data: Mapping[str, Any], seed: Any) -> None:
    """Propose a new record of the trial as it is entered."""
    reading = {name: data[name] for name in data.keys() - {"data", "on", "looks"}}
    windows = {"window": trial.window.text, "response_window": trial.response_window}
    with form.checking("", form.aliases):
        record = Record.new(None, trial.design, trial.plan, seed=seed, **windows, **reading)
        form.proposed[OPEN] = as_upload(form, record)


def _reading_in_words(opening: str, reading: Mapping[str, Any]) -> list[str]:
    """A paragraph with a record's choices on reading a patient file, if there are any."""
    choices = [
        f"{label_of('column' if name == 'columns' else name)}: {as_text(value)}."
        for name, value in reading.items()
        if not name.endswith("window")
    ]
    return [" ".join([opening, *choices])] if choices else []


def read_meeting(
    form: Form, record: Record, data: Mapping[str, Any], advice: Recommendation
) -> Tag | None:
    """The meeting that the committee's decision on some advice would add."""
    title = f"Meeting {len(record.meetings) + 1}"
    if data["data"] is None:
        return _entry(DECIDE, title, ["To record a meeting, enter all the patients so far."])
    doses = dict(_open_doses(record.plan, advice))
    decisions = {"": "Follow the advice"} | {name: f"Give {name}" for name in doses}
    decisions |= {"wait": "Wait", "stop": "Stop the trial"}
    with form.group("section", "The committee's decision", "meeting"):
        help = "A dose that is closed cannot be given."
        give = form.choice(f"{_MEETING}.give", "Decision", help, decisions, "")
        help = "An override needs one."
        because = form.lines(f"{_MEETING}.because", "Reason for the decision", help, "")
        help = "Such as 2026-03-01. If blank, the decision day, or else today."
        date = form.text(f"{_MEETING}.date", "Date of the meeting", help)
    after = copy.copy(record)
    with form.checking(f"{_MEETING}.give", form.aliases | form.keys_under(_MEETING)):
        try:
            with collected_warnings(list(advice.warnings)) as warnings:
                after.decide(**data, give=doses.get(give, give or None), because=because, date=date)
        except InputError as error:
            if error.field != "because" or because.strip():
                raise
            missing = "To override the advice, give the “Reason for the decision”."
            return _entry(DECIDE, title, [missing])
        if len(after.meetings) == len(record.meetings):
            return _already_recorded(record)
        new = [text for text in warnings if text not in advice.warnings]
        if not form.failed(_MEETING):
            return _propose(form, after, DECIDE, title, _meeting_in_words(after), new)
    return None


def _propose(
    form: Form, record: Record, action: str, title: str, sentences: list[str], warnings: list[str]
) -> Tag:
    """An entry with its button. A record that is full bars the entry, but not the advice.

    The button stands among the results, which vanish when an input changes. So it can only record
    what is written above it.
    """
    try:
        form.proposed[action] = as_upload(form, record)
    except InputError as error:
        instead = "Download the record, and go on at the command line."
        return _entry(action, title, [str(error), instead])
    entry = _entry(action, f"{title}, not yet recorded", sentences, warnings)
    entry.append(
        remark("An entry cannot be taken out of the record again."),
        tags.button(f"Record {title.lower()}", data_action=action, type="button", class_="primary"),
    )
    return entry


def _entry(action: str, title: str, sentences: list[str], warnings: Sequence[str] = ()) -> Tag:
    return card(title, *map(tags.p, sentences), *map(warning, warnings), name=action)


def _already_recorded(record: Record) -> Tag:
    last = record.meetings[-1]
    said = f"It had these same data, on {last.date}, and decided “{last.decision}”."
    again = "To decide again on them, tick “Reconvene” under “Amend the trial”."
    return _entry(DECIDE, f"Meeting {last.number} is recorded", [said, again])


def _meeting_in_words(record: Record) -> list[str]:
    meeting = record.meetings[-1]
    how = "which overrides the advice" if meeting.is_override else "which follows the advice"
    reason = [f"Reason: {meeting.because}"] if meeting.because else []
    reading = _reading_in_words("These choices hold from this meeting on.", meeting.reading)
    decision = f"On {meeting.date} the committee decides “{meeting.decision}”, {how}."
    return [decision, *reason, *reading]


def _open_doses(plan: TrialPlan, advice: Recommendation) -> Iterator[tuple[str, Any]]:
    """The name and the level, or the cell, of each dose that the committee may give."""
    arms = advice.stage.arms if advice.stage else ()
    drugs = (advice.doses, advice.unit), (advice.doses_b, advice.unit_b)
    cells = itertools.product(*(range(1, size + 1) for size in advice.shape))
    for flat, cell in enumerate(cells):
        place = cell if plan.two_drugs else cell[0]
        if place in (*advice.eliminated, *advice.futile) or (arms and place not in arms):
            continue
        amount = " + ".join(
            f"{doses[level - 1]:g} {unit or ''}".strip()
            for level, (doses, unit) in zip(cell, drugs, strict=False)
            if doses
        )
        yield f"{plan.name_of(flat)} ({amount})" if amount else plan.name_of(flat), place


def read_amendment(form: Form, record: Record) -> Tag | None:
    """The amendment that is entered, if any is."""
    with form.group("section", "Amendments"), form.group("fold", "Amend the trial") as fold:
        changes = _read_changes(form, record)
        help = "Every amendment needs one."
        because = form.lines(f"{_AMENDMENT}.because", "Reason for the amendment", help, "")
        date = form.text(f"{_AMENDMENT}.date", "Date of the amendment", "If blank, today.")
    fold.shown = any(changes.values()) or bool(because)
    if not fold.shown or form.failed(_AMENDMENT):
        return None
    title, after = f"Amendment {len(record.amendments) + 1}", copy.copy(record)
    if not any(changes.values()):
        return _entry(AMEND, title, ["Say what changes, under “Amend the trial”."])
    own = form.keys_under(_AMENDMENT)
    first = next(name for name in ("settings", *changes) if changes[name])
    with form.checking(own[first], own), collected_warnings() as warnings:
        fix = "give each setting once, with its value, as in cutoff=0.9"
        changes["settings"] = pairs_in("settings", changes["settings"].split("\n"), fix)
        amendment = after.amend(because.strip() or "None yet.", date=date, **changes)
        if not because.strip():
            missing = "To record this, give the “Reason for the amendment”."
            return _entry(AMEND, title, [*amendment.changes, missing], warnings)
        sentences = [*amendment.changes, f"Reason: {amendment.because}"]
        return _propose(form, after, AMEND, title, sentences, warnings)
    return None


def _read_changes(form: Form, record: Record) -> dict[str, Any]:
    plan, changes = record.plan, dict[str, Any]()

    def read(name: str, label: str, help: str) -> None:
        changes[name] = form.text(f"{_AMENDMENT}.{name}", label, help)

    with form.group("row"):
        if plan.doses:
            read("add_dose", "Dose to add", "It changes no estimate at the others.")
        if plan.doses_b:
            read("add_dose_b", "Second drug's dose to add", "")
        elif plan.doses and not plan.two_drugs:
            read("label", "Its level's label", "If blank, one such as 3a.")
        read("cohorts", "New number of cohorts", "")
    if any(meeting.eliminated or meeting.futile for meeting in record.meetings):
        read("reopen", "Dose to reopen", "Its level or cell, or a dose such as @40.")
    help = "One a line, as in cutoff=0.9, target=0.25 or window=21 days."
    changes["settings"] = form.lines(f"{_AMENDMENT}.settings", "New settings", help, "").strip()
    if record.meetings:
        help = "Lets the committee decide again on the last meeting's data."
        changes["reconvene"] = form.tick(f"{_AMENDMENT}.reconvene", "Reconvene", help)
    return changes


def history_card(record: Record, *documents: TagChild) -> Tag:
    """The decisions and the amendments so far. Reasons are shown just as they were typed."""
    return card("The record so far", HTML(record.to_html()), *documents, name="record")
