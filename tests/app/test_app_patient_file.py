"""Settling a patient file by pointing, on the Conduct tab."""

import html
import io
import json
import re

import attrs
import openpyxl
import pytest

import dosefinding as df

BOIN = {"data.source": "file", "d1.design": "boin", "plan.doses": "10 20 40", "paths.depth": "1"}
STATUS = (
    "patient,dose,dlt,Status\n"
    "A,10,yes,Completed\nB,10,no,Withdrew\nC,10,no,Completed\nD,10,no,Completed\n"
)
ARMS = (
    "patient,arm,dose,treatment,dlt\n"
    "P1,A,10,Active,yes\nP2,A,10,Placebo,no\nP3,A,10,Active,no\nP4,A,10,Active,no\n"
    "P5,B,10,Active,no\nP6,B,10,Active,no\n"
)


class Upload:
    """The Conduct tab with a file, worked by the labels and options that it shows."""

    def __init__(self, answer, content, values):
        self.answer, self.content, self.values = answer, content, BOIN | values
        self.set({})

    def set(self, values):
        self.values |= values
        self.form = self.answer("conduct", self.values, data__patients=self.content)
        assert not re.search("--[a-z]|min-evaluable", self.form.said)
        self.buttons = {
            html.unescape(label): html.unescape(sets)
            for sets, label in re.findall(r'data-sets="(.*?)".*?>(.*?)<', self.form.results)
        }
        return self

    def field(self, group, label):
        (fold,) = (one for one in groups(self.form.root) if one.title == group)
        (field,) = (one for one in fold.leaves() if getattr(one, "label", "") == label)
        return field

    def pick(self, group, label, option):
        field = self.field(group, label)
        return self.set({field.key: {text: key for key, text in field.choices.items()}[option]})

    def tick(self, group, label):
        return self.set({self.field(group, label).key: "true"})

    def press(self, label):
        return self.set(json.loads(self.buttons[label]))

    @property
    def headline(self):
        return re.search('id="headline".*?>(.*?)<', self.form.results)[1]

    @property
    def patients(self):
        table = re.search('id="patients".*?</section>', self.form.results, re.DOTALL)[0]
        rows = [re.findall("<td>(.*?)</td>", row) for row in table.split("<tr")[2:]]
        return {name: rest for name, *rest in rows}


def groups(group):
    for item in group.items:
        if hasattr(item, "leaves"):
            yield item
            yield from groups(item)


@pytest.fixture
def upload(answer):
    return lambda content, values=None: Upload(answer, content, values or {})


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_a_status_column_is_settled_in_the_browser(visit, tmp_path):
    file = tmp_path / "status_words.csv"
    file.write_text(STATUS)
    tab = visit("conduct").set("d1.design", "boin").set("plan.doses", "10 20 40")
    tab.set("data.source", "file").set("data.patients", file)
    assert "Withdrew" in tab.error("data.patients") and not tab.text("#headline")
    tab.pick("Evaluable", "Status").pick("Completed", "Evaluable")
    assert tab.text("#headline").startswith("Stay at level 1")
    assert [standing for _, standing in tab.table("#patients").values()][1:] == [
        *("Counted: DLT", "Counted: no DLT", "Counted: no DLT", "Left out: not evaluable")
    ]
    assert list(tab.table("#patients")) == ["Patient", "A", "C", "D", "B"]


def test_a_refusal_offers_to_ignore_only_after_the_choices_that_read_the_file(upload):
    page = upload(STATUS)
    assert list(page.buttons) == ["Leave out B", "Read “Status” as evaluable", "Ignore “Status”"]
    assert page.press("Leave out B").headline.startswith("Stay")
    assert page.field("Patients to leave out", "B").text == "true"
    assert upload(STATUS).press("Ignore “Status”").patients["B"][1] == "Counted: no DLT"

    page = upload("patient,dose,dlt,evaluable\nA,10,yes,no\n")
    assert "“evaluable” under “Ignored columns”" in page.form.said and not page.buttons


def test_the_review_paper_has_the_choices_and_a_saved_trial_has_none(upload):
    page = upload(STATUS.replace("B,", "Bertha,")).tick("Patients to leave out", "Bertha")
    page.pick("Meanings", "yes", "A DLT").pick("Columns", "Patient", "patient")
    paper = page.form.file("review.html")
    assert "Stay at level 1" in paper and "Declared not evaluable: Bertha" in paper
    assert not re.search(r"Bertha|Status|data\.", page.form.saved())


def test_choices_are_not_applied_to_another_file(upload):
    page = upload(STATUS).tick("Patients to leave out", "B").tick("Ignored columns", "Status")
    other = upload(STATUS.replace("Withdrew", "Completed"), page.values)
    assert other.patients["B"][1] == "Counted: no DLT"
    assert upload(STATUS.replace("D,10", "E,10"), page.values).form.errors


def test_a_patient_with_a_dlt_cannot_be_ticked_out(upload):
    page = upload(STATUS).tick("Patients to leave out", "B").tick("Patients to leave out", "A")
    assert "had a DLT" in page.form.errors["data.patients"]


def test_rows_are_kept_by_two_columns(upload):
    page = upload(ARMS).press("Keep only “Active” in “treatment”")
    assert page.headline.startswith("Escalate") and "“Rows to keep”" in page.form.said
    page.pick("Rows to keep", "And by the column", "arm")
    assert [*page.form.errors.values()] == ["Tick at least one value to keep."]
    assert page.tick("Rows to keep", "A").headline.startswith("Stay")
    assert page.patients["P2"][1] == "Left out: not treatment=Active"
    assert page.patients["P6"][1] == "Left out: not arm=A"


def test_a_blank_flag_is_given_a_meaning_and_a_short_cohort_may_escalate(upload):
    page = upload("patient,dose,dlt,evaluable\nA,10,no,Y\nB,10,no,y\nC,10,no,\n")
    assert page.pick("Meanings", "(blank)", "Not evaluable").headline.startswith("Stay")
    assert "“Fewest evaluable patients”" in page.form.said
    assert page.set({"data.min_evaluable": "2"}).headline.startswith("Escalate")


@pytest.mark.parametrize(("choice", "move"), [("Count them", "Stay"), ("Do not count them", "Esc")])
def test_a_late_dlt_is_counted_or_not(upload, choice, move):
    rows = "A,10,2026-01-05,yes,2026-02-20\nB,10,2026-01-06,no,\nC,10,2026-01-07,no,\n"
    page = upload(f"patient,dose,enrolled,dlt,dlt_date\n{rows}", {"data.on": "2026-03-01"})
    assert "“DLTs after the window”" in page.form.said
    page.pick("Late DLTs, dates and counts", "DLTs after the window", choice)
    assert page.headline.startswith(move)


def test_patients_are_named_with_their_remarks_as_text(upload):
    rows = (
        '1,10,2026-01-05,no,yes,<b>rash</b> day 3\n"Li, J",10,2026-01-06,no,no,moved away\n'
        "3,10,2026-02-25,,,\n4,10,2026-03-09,,,\n"
    )
    page = upload(f"patient,dose,enrolled,dlt,evaluable,Comment\n{rows}", {"data.on": "2026-03-01"})
    assert "Patients: 2 counted (1 still pending), 2 left out" in page.form.said
    assert page.patients == {
        "patient 1": ["10 mg", "Counted: no DLT", "&lt;b&gt;rash&lt;/b&gt; day 3"],
        "patient 3": ["10 mg", "Pending: no DLT so far", ""],
        "Li, J": ["10 mg", "Left out: not evaluable", "moved away"],
        "patient 4": ["", "Left out: enrolled later", ""],
    }


def test_sheets_are_ticked_and_each_keeps_its_own_choices(upload):
    header = ["dose", "dlt"]
    page = upload(workbook(Old=[header, *[[10, 0]] * 3], New=[header, *[[10, 0]] * 2, [10, 1]]))
    assert "“Sheets”" in page.form.said
    page.tick("Sheets", "Old").tick("Patients to leave out", "row 2")
    assert "2 counted, 1 left out" in page.form.said
    assert "6 counted, 0 left out" in page.tick("Sheets", "New").form.said
    page.tick("Patients to leave out", "sheet 'New', row 3")
    assert "5 counted, 1 left out" in page.form.said


def test_unknown_and_repeated_headings_under_a_title_can_be_picked(upload):
    page = upload("Our trial\nAmount,Event,Event\n10,0,1\n10,0,1\n10,0,1\n")
    page.pick("Columns", "Dose", "Amount").pick("Columns", "DLT", "column B")
    assert page.headline.startswith("Escalate")


def test_an_unclear_response_is_given_a_meaning(upload):
    page = upload("dose,dlt,BOR\n10,no,uPR\n10,no,SD\n10,no,PD\n", {"d1.design": "boin12"})
    assert "“Meanings”" in page.form.said
    assert "'uPR' means no" in page.pick("Meanings", "uPR", "No response").form.said


@attrs.frozen
class MarkerAndExposure(df.Boin):
    def endpoints(self):
        return [df.Endpoint("marker"), df.Endpoint("exposure", "number")]


def test_a_designs_own_endpoints_are_roles_too(upload, monkeypatch):
    design = df.Design(rule=MarkerAndExposure())
    monkeypatch.setattr("dosefinding.app.forms.design_form.parse_design", lambda name: design)
    page = upload("dose,dlt,Assay,AUC\n10,no,raised,4\n10,no,no,5\n10,no,no,6\n")
    assert "marker,exposure" in page.form.file("patients-template.csv")
    page.pick("Columns", "Marker", "Assay").pick("Columns", "Exposure", "AUC")
    page.pick("Meanings", "raised", "Yes")
    assert "exposure from 'AUC'" in page.form.said and "'raised' means yes" in page.form.said
