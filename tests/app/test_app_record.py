"""A trial's record in the app: opening it, adding to it, and keeping it."""

import base64
import re
import tomllib

import pytest

from dosefinding import Record, TrialPlan, parse_study

pytest.importorskip("shiny")
from dosefinding.app import limits
from dosefinding.app.forms.form import Form, Upload
from dosefinding.app.forms.trial import Window
from dosefinding.app.forms.trial_form import read_trial
from dosefinding.app.tabs import read_tab

KEY = "data.record"
GIVE, BECAUSE = f"{KEY}.meeting.give", f"{KEY}.meeting.because"
PLAN = TrialPlan(target=0.3, doses="10, 20, 40 mg", cohorts=4)
BOIN = {"d1.design": "boin", "plan.doses": "10 20 40", "plan.cohorts": "4", "paths.depth": "1"}
STATUS = "patient,dose,Flag,Status\nA,10,no,Completed\nB,10,no,Completed\nC,10,no,Completed\n"


def uploaded(text):
    return Upload("ours.toml", base64.b64encode(text.encode()).decode())


def held(form):
    return Record.from_text(form.files[KEY].content().decode())


def amendment(**inputs):
    return {f"{KEY}.amendment.{name}": text for name, text in inputs.items()}


def with_meetings(*outcomes, design="boin", plan=PLAN, **options):
    record = Record.new(None, design, plan, seed=1, **options)
    for text in outcomes:
        record.decide(text)
    return record


@pytest.fixture
def under(answer):
    def ask(record, values, action="", tab="conduct", **uploads):
        files = {KEY: uploaded(record if isinstance(record, str) else record.to_text())}
        return answer(tab, {"paths.depth": "1"} | values, action, files, **uploads)

    return ask


def test_the_app_writes_the_record_that_python_does(answer):
    form = answer("conduct", BOIN | {"lots.seed": "5"}, "record-open")
    override = {"data.outcomes": "1NNN", GIVE: "level 1 (10 mg)", BECAUSE: "Grade 2 events."}
    form = answer("conduct", form.values | override, "record-meeting", form.files)
    assert 'decided "Give level 1 (10 mg)"' in form.said and GIVE not in form.values
    assert "paths start from" not in form.said
    changes = amendment(add_dose="15", cohorts="6", settings="cutoff = 0.9", because="New data.")
    form = answer("conduct", form.values | changes, "record-amendment", form.files)
    form = answer("conduct", form.values | {"data.outcomes": "1NNN 1NNN"}, "", form.files)
    assert "Escalate to level 1a (15 mg)" in form.said and "Patient 4 is new" in form.said

    record = Record.new(None, "boin", PLAN, seed=5, window="28 days")
    record.decide("1NNN", give=1, because="Grade 2 events.")
    record.amend("New data.", add_dose=15, cohorts=6, settings={"cutoff": 0.9})
    assert held(form).to_text() == record.to_text()


@pytest.mark.parametrize("action", ["", "run", "record-open"])
def test_only_its_own_button_adds_an_entry(under, action):
    record = with_meetings()
    form = under(record, {"data.outcomes": "1NNN"} | amendment(cohorts="6", because="x"), action)
    assert "Record meeting 1" in form.said and "Record amendment 1" in form.said
    assert held(form).to_text() == record.to_text()


@pytest.mark.parametrize("action", ["record-meeting", "record-amendment"])
def test_a_button_that_is_pressed_twice_adds_one_entry(answer, under, action):
    values = {"data.outcomes": "1NNN"} | amendment(cohorts="6", because="x")
    first = under(with_meetings(), values, action)
    second = answer("conduct", first.values, action, first.files)
    assert second.files == first.files
    assert len(held(second).meetings + held(second).amendments) == 1


@pytest.mark.parametrize(
    ("values", "action", "said"),
    [
        ({GIVE: "stop"}, "meeting", "give the “Reason for the decision”"),
        ({GIVE: "level 2 (20 mg)", BECAUSE: "x"}, "meeting", "Choose one from the list"),
        ({f"{KEY}.meeting.date": "soon"}, "meeting", "Date of the meeting is 'soon'"),
        ({"data.outcomes": "1NNN"}, "meeting", "No result until"),
        ({"data.outcomes": ""}, "meeting", "enter all the patients so far"),
        (amendment(cohorts="6"), "amendment", "give the “Reason for the amendment”"),
        (amendment(add_dose="30", because="x"), "amendment", "above an eliminated dose"),
        (amendment(cohorts="", because="x"), "amendment", "Say what changes"),
        (amendment(settings="target=0.3", because="x"), "amendment", "changes nothing"),
        (amendment(settings="cutoff", because="x"), "amendment", "give each setting once"),
        (amendment(settings="rule=mine.py:Rule", because="x"), "amendment", "code cannot be run"),
    ],
)
def test_a_refusal_leaves_the_record_and_the_inputs(under, values, action, said):
    record, values = with_meetings("1NNN 2TTT"), {"data.outcomes": "1NNN 2TTT 1NNN"} | values
    form = under(record, values, f"record-{action}")
    assert said in form.said and not re.search("--[a-z]", form.said)
    assert f'data-action="record-{action}"' not in form.results and "The record so far" in form.said
    assert held(form).to_text() == record.to_text() and values.items() <= form.values.items()


def test_a_closed_dose_is_offered_only_once_it_is_reopened(answer, under):
    corrected = {"data.outcomes": "1NNN 2NNT"}
    form = under(with_meetings("1NNN 2TTT"), corrected)
    assert [*form.fields[GIVE].choices] == ["", "level 1 (10 mg)", "wait", "stop"]
    values = corrected | amendment(reopen="@20", because="Two were not related.")
    form = answer("conduct", values, "record-amendment", form.files)
    assert "level 3 (40 mg)" in form.fields[GIVE].choices


def test_the_committee_decides_again_once_it_is_reconvened(answer, under):
    values = {"data.outcomes": "1NNN"} | amendment(reconvene="true", because="A late report.")
    form = under(with_meetings("1NNN"), values)
    assert "Meeting 1 is recorded" in form.said and "Record meeting" not in form.said
    form = answer("conduct", values, "record-amendment", form.files)
    form = answer(
        "conduct", form.values | {GIVE: "wait", BECAUSE: "x"}, "record-meeting", form.files
    )
    assert [one.decision for one in held(form).meetings] == ["Escalate to level 2 (20 mg)", "Wait"]


@pytest.mark.parametrize(
    ("design", "plan", "outcomes", "choice", "given"),
    [
        ("comb-boin", {"doses_b": "1, 2 g"}, "1.1NNN", "cell 1.1 (10 mg + 1 g)", (1, 1)),
        ("boin", {"labels": "-1, 1, 2"}, "1NNN", "level -1 (10 mg)", 1),
        ("ins-skbd", {}, "@10NNN @20NNN", "level 2 (20 mg)", 2),
    ],
)
def test_an_override_gives_the_dose_that_it_names(under, design, plan, outcomes, choice, given):
    plan = TrialPlan(target=0.3, doses="10, 20, 40 mg", **plan)
    values = {"data.outcomes": outcomes, GIVE: choice, BECAUSE: "x"}
    form = under(with_meetings(design=design, plan=plan), values, "record-meeting")
    assert held(form).meetings[0].given == given


def test_a_dose_can_be_added_while_the_data_are_refused_for_lacking_it(under):
    values = {"data.outcomes": "@10NNN @15NNN"} | amendment(add_dose="15", because="x")
    before = under(with_meetings(), values)
    assert "data.outcomes" in before.errors and "Record amendment 1" in before.said
    assert not under(with_meetings(), values, "record-amendment").errors


def test_choices_on_reading_go_into_the_record_and_serve_the_next_file(answer):
    values = BOIN | {"data.source": "file"}
    fields = answer("conduct", values, data__patients=STATUS).fields.values()
    picks = {"DLT": "Flag", "Evaluable": "Status"}
    values |= {one.key: picks[one.label] for one in fields if one.label in picks}
    fields = answer("conduct", values, data__patients=STATUS).fields.values()
    values |= {one.key: "yes" for one in fields if one.label == "Completed"}
    form = answer("conduct", values, "record-open", data__patients=STATUS)
    assert held(form).reading["means"] == ["evaluable:Completed=yes"]
    later = STATUS + "D,20,yes,Completed\nE,20,yes,Completed\nF,20,no,Completed\n"
    form = answer("conduct", form.values, "record-meeting", form.files, data__patients=later)
    assert held(form).meetings[0].decision == "De-escalate to level 1 (10 mg)"
    assert "Flag (found)" in {one.choices.get("") for one in form.fields.values()}


def test_no_record_is_opened_on_a_trial_that_it_cannot_hold(answer):
    form = answer("conduct", BOIN | {"window.unit": "months"}, "record-open")
    assert KEY not in form.files and "days or weeks" in form.errors["window.window"]


@pytest.mark.parametrize("tab", ["design", "compare", "conduct"])
def test_a_record_fixes_the_trial_in_every_tab(under, tab):
    form = under(with_meetings("1NNN"), {"plan.target": "wrong"}, tab=tab)
    assert not form.errors and form.values["plan.target"] == "wrong"
    assert not [key for key in form.fields if key.startswith(("plan.", "window.", "d1.", "load"))]
    words, fixes = form.root.items[0].items
    assert words.startswith("boin; target 0.3; doses 10, 20, 40 mg") and "record fixes" in fixes


@pytest.mark.parametrize(
    ("windows", "read"),
    [
        ({"window": "4 wks", "response_window": "56d"}, Window(4, "weeks", 8)),
        ({"window": 28}, Window(28, "")),
        ({}, Window(None, "")),
    ],
)
def test_a_records_windows_keep_their_lengths(windows, read):
    files = {KEY: uploaded(with_meetings(design="boin12", **windows).to_text())}
    assert read_trial(Form({}, files, "")).window == read


@pytest.mark.parametrize("tab", ["design", "conduct"])
def test_a_damaged_record_is_named_and_nothing_entered_is_lost(under, tab):
    text = with_meetings("1NNN").to_text().replace("given = 2", "given = 3")
    form = under(text, BOIN, "record-open", tab)
    assert "ours.toml: entry 2 (meeting 1)" in form.errors[KEY] and KEY in form.fields
    assert form.values == BOIN and form.files == {KEY: uploaded(text)}


@pytest.mark.parametrize("limit", ["RECORD_ENTRIES", "FILE_BYTES"])
def test_a_record_stays_within_the_limits(under, monkeypatch, limit):
    record = with_meetings("1NNN")
    monkeypatch.setattr(limits, limit, 1 if limit == "RECORD_ENTRIES" else len(record.to_text()))
    form = under(record, {"data.outcomes": "1NNN 2NNN"}, "record-meeting")
    assert "limit" in form.said and not form.errors and len(held(form).meetings) == 1
    record.decide("1NNN 2NNN")
    assert KEY in under(record, {}).errors


def test_a_visitors_record_is_read_once_and_typing_never_adds_to_it():
    text, records, seen = with_meetings("1NNN").to_text(), {}, []
    for values in ({"data.outcomes": "1NNN 2TTT"}, amendment(cohorts="6", because="x")):
        read_tab(
            "conduct", Form({"data.outcomes": "1NNN"} | values, {KEY: uploaded(text)}, "", records)
        )
        seen += records.values()
    assert seen[0] is seen[1] and seen[0].to_text() == text
    assert seen[0].plan == PLAN and seen[0].next_dose("1NNN 2NNN").level == 3
    read_tab("conduct", Form({}, {}, "", records))
    assert not records


def test_reasons_stay_as_they_were_typed(under):
    reason = "<img src=x> --log-doses </p><table>"
    values = {"data.outcomes": "1NNN", GIVE: "stop", BECAUSE: reason}
    values |= amendment(cohorts="6", because=reason)
    for action, times in (("", 2), ("record-meeting", 3)):
        form = under(with_meetings(), values, action)
        assert form.said.count(reason) == times and "<img src=x>" not in form.results


def test_the_documents_are_written_under_the_record(under):
    record = with_meetings("1NNN", window="3 weeks")
    record.amend("A new tablet came.", add_dose=15)
    conduct = under(record, {"data.outcomes": "1NNN 1NNT"})
    compare = under(record, {"timing": "late", "run.trials": "10"}, tab="compare")
    for form, name in ((conduct, "review"), (conduct, "final"), (compare, "protocol")):
        assert "A new tablet came." in form.file(f"{name}.html")


def test_a_saved_trial_has_the_records_terms_and_asks_for_the_rest(answer, under):
    record = with_meetings("1NNN", window="3 weeks")
    record.amend("x", add_dose=15, settings={"cutoff": 0.9})
    saved = under(record, {"plan.target": "0.2", "d1.design": "crm"}).saved()
    assert "files" not in tomllib.loads(saved) and '"data.' not in saved
    form = answer("design", {}, load=saved)
    assert "saved under the record ours.toml" in form.said
    trial = read_trial(Form(form.values, form.files, ""))
    assert (trial.plan, trial.design) == (record.plan, record.design)
    assert trial.window == Window(3, "weeks")


def test_added_doses_have_an_input_only_if_a_file_gives_them(answer):
    study = "designs = ['boin']\nscenarios = [[0.1, 0.2, 0.4]]\n[plan]\ntarget = 0.3\ncohorts = 2\n"
    study += "doses = [10, 15, 20]\n"
    for form in (answer("design", {}), answer("design", {}, load=study)):
        assert not form.errors and not form.fields.keys() & {"plan.added", "plan.added_b"}
    form = answer("compare", {}, load=study + "added = [15]\n")
    assert parse_study(form.file("study.toml")).plan.added == (15,)
    assert form.fields["plan.added"].text == "15"


def test_a_record_is_added_to_once_and_says_when_it_is_not_downloaded(visit):
    tab = visit("conduct").set("d1.design", "boin").press("Open a new record")
    sign = tab.page.locator("#not-downloaded")
    assert sign.is_visible()
    tab.set("data.outcomes", "1NNN").set(f"{KEY}.amendment.cohorts", "12")
    tab.set(f"{KEY}.amendment.because", "More funds.")
    tab.page.get_by_role("button", name="Record amendment 1").dblclick()
    tab.settled().press("Record meeting 1").press("Close the record")  # Its question is declined.
    with tab.page.expect_download() as started:
        sign.get_by_role("button").click()
    record = Record.open(started.value.path())
    assert (len(record.meetings), len(record.amendments)) == (1, 1) and not sign.is_visible()
    tab.save()
    assert tab.page.locator("#saved-without-record").is_visible()
    assert tab.press("Close the record").input("plan.cohorts").input_value() == "10"
    tab.set(KEY, started.value.path())
    assert "Meeting 1 is recorded" in tab.text() and not sign.is_visible()
