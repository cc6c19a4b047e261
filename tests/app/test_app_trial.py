"""The shared trial, the wording, the downloads and the cap on jobs, without a browser."""

import ast
import html
import io
import re
import threading
from importlib.resources import files

import openpyxl
import pytest
from PIL import Image

import dosefinding
from dosefinding import plots

pytest.importorskip("shiny")
from dosefinding.app import job_queue
from dosefinding.app.forms.widgets import form_html

FILE = {"data.source": "file"}
COMPOSED = "designs = [{label = 'mine', rule = 'boin', cutoff = 0.9}]\nscenarios = [[0.1, 0.3]]\n"


def test_the_app_imports_only_the_public_api():
    public = {"dosefinding": {*dosefinding.__all__, "plots"}, "dosefinding.plots": plots.__all__}
    used = set()
    for file in files("dosefinding.app").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                used |= {("." * node.level + (node.module or ""), one.name) for one in node.names}
            elif isinstance(node, ast.Import):
                used |= {(one.name, "") for one in node.names}
            elif isinstance(node, ast.Attribute):
                owner = getattr(node.value, "id", "")
                assert owner == "self" or not re.match("_[a-z]", node.attr), (file.name, node.attr)
                used |= {("dosefinding.plots", node.attr)} if owner == "plots" else set()
    ours = {one for one in used if re.match(r"\.|dosefinding(?!\.app)", one[0])}
    assert len(ours) > 30
    assert {(module, name) for module, name in ours if name not in public.get(module, ())} == set()


def test_a_studys_window_has_no_unit_until_one_is_chosen(answer):
    study = COMPOSED + "plan = {target = 0.3}\noutcomes = {window = 3, accrual = 2}"
    values = answer("design", {}, load=study).values | FILE
    form = answer("conduct", values, load=study, data__patients="level,dlt\n1,0\n")
    assert [*form.errors] == ["window.unit"]


def test_arrivals_are_counted_in_the_windows_unit(answer):
    values = {"timing": "late", "late.accrual": "3.5", "late.per": "weeks", "run.trials": "5"}
    form = answer("compare", values, "run")
    outcomes = dosefinding.parse_study(form.file("study.toml")).outcomes
    assert (outcomes.window, outcomes.accrual) == (28, 0.5) and "Times are in days" in form.said


@pytest.mark.parametrize(
    "values",
    [{}, {"plan.doses": "", "plan.levels": "3"}, {"d1.design": "boin12"}, {"d1.design": "bf-boin"},
     {"d1.design": "comb-boin", "plan.doses": "1 2", "plan.doses_b": "1 2 3"}],
    ids=["doses", "levels", "efficacy", "backfill", "grid"],
)  # fmt: skip
def test_each_template_is_read_for_the_trial_that_it_was_made_for(answer, values):
    values = values | FILE | {"source": "file", "designs": "", "run.method": "simulate"}
    scenarios = answer("compare", values).file("scenarios-template.csv")
    form = answer("compare", values, scenarios=scenarios)
    assert not form.errors and "Scenarios: 1." in form.said and "Warning" not in form.said
    patients = answer("conduct", values).file("patients-template.csv")
    form = answer("conduct", values, data__patients=patients)
    assert not form.errors and "Start at" in form.said and "Ignored" not in form.said


def test_the_templates_of_a_boundary_table_and_a_study_are_read(answer):
    form = answer("design", {"d1.design": "table"})
    table = answer("design", form.values, d1__table=form.file("boundaries-template.csv"))
    assert not table.errors and "Warning" not in table.said
    assert (
        "Means over 2 scenarios"
        in answer("compare", {}, load=form.file("study-template.toml")).said
    )


def test_a_boundary_tables_columns_are_settled_too(answer):
    table, values = "Who,escalate,deescalate\n3,0,2\n6,1,3\n", {"d1.design": "table"}
    form = answer("design", values | {"d1.table.column": "treated=Who"}, d1__table=table)
    assert not form.errors and "Decision table" in form.said
    form = answer("design", values | {"d1.table.column": "Who"}, d1__table=table)
    assert "treated=Patients" in form.errors["d1.table.column"]


def test_a_scenario_files_columns_are_settled_too(answer):
    values, text = {"source": "file", "plan.doses": "1 2"}, "Aim,d1,d2\n0.2,0.1,0.3\n"
    assert "under “Columns”" in answer("compare", values, scenarios=text).said
    form = answer("compare", values | {"scenarios.column": "target=Aim"}, scenarios=text)
    assert "target from 'Aim'" in form.said and "Scenario 1, target 0.2" in form.said


@pytest.mark.parametrize(
    ("values", "text", "message"),
    [
        ({}, "a,b\n1,2\n", "its heading as dose and its heading as dlt under “Columns”"),
        ({}, "dose,x\n5,2\n", "Choose its heading as dlt under “Columns”"),
        ({}, "dose,dlt,enrolled\n5,0,03/04/2026\n", "the “Date order”"),
        ({}, "dose,dlt,enrolled\n5,0,2026-01-01\n", "2026-03-01 under “Decision day”"),
        ({"window.window": ""}, "dose,dlt,enrolled\n5,0,2026-01-01\n", "and the “Decision day”"),
        ({}, "level,dlt\n-1,0\n", "-1,1,2,3 under “Level labels”"),
        ({"plan.doses": "1 2 4 8"}, "dose,dlt\n1,0\n", "consider “Log scale”"),
        ({"plan.target": "30"}, "dose,dlt\n5,0\n", "Target is 30"),
    ],
)
def test_messages_name_controls_and_no_flag(answer, values, text, message):
    form = answer("conduct", FILE | values, data__patients=text)
    assert message in form.said and not re.search("--[a-z]", form.results)
    labels = set(re.findall("<(?:label[^>]*|summary)>(.*?)<", form_html("conduct", form, "")))
    assert set(re.findall("(?:under|the|consider) “(.*?)”", form.said)) <= labels


@pytest.mark.parametrize("tab", ["design", "compare", "conduct"])
def test_a_note_is_shown_in_every_tab_and_carried_into_every_file(answer, tab):
    form, note = (
        answer(tab, {"plan.doses": "1 2 4", "plan.cohorts": "2", "data.outcomes": "1NNN"}),
        "Little is borrowed",
    )
    assert note in form.said
    names = [name for name in form.resources if not re.search("png|docx|template", name)]
    assert len(names) >= 4
    for name in names:
        content = form.file(name)
        if name.endswith("xlsx"):
            content = str(
                [[*sheet.values] for sheet in openpyxl.load_workbook(io.BytesIO(content))]
            )
        assert note in content, name


@pytest.mark.parametrize("tab", ["design", "compare", "conduct"])
def test_an_uploads_warning_is_carried_into_every_file(answer, monkeypatch, tab):
    table = "treated,escalate,deescalate,stop\n" + "".join(f"{n},0,{n},{n}\n" for n in (3, 6))
    values = {"d1.design": "table", "plan.cohorts": "2", "data.outcomes": "1NNN"}
    form = answer(tab, values, d1__table=table)
    warning, *_ = re.findall("Warning: \\s*(.{40})", form.said)
    for name in form.resources:
        if not re.search("png|docx|xlsx|template", name):
            assert warning in html.unescape(form.file(name)).replace("\\", ""), name
    drawn, image = [], plots.image

    def spy(draw, *rest):
        return image(lambda figure: (draw(figure), drawn.append(figure.get_supxlabel())), *rest)

    monkeypatch.setattr(plots, "image", spy)
    saved = next(name for name in form.resources if name.startswith("saved-"))
    assert Image.open(io.BytesIO(form.file(saved))).format == "PNG"
    assert warning in " ".join(drawn[0].split())


def test_jobs_past_the_cap_wait_and_then_are_turned_away(answer, monkeypatch):
    queue, waits, forms = job_queue.JobQueue(1, 1), threading.Event(), []
    monkeypatch.setattr(job_queue, "QUICK", queue)
    monkeypatch.setattr("dosefinding.app.server.jobs.Job._check", lambda _: waits.set())
    with queue.place(waits.clear):
        second = threading.Thread(target=lambda: forms.append(answer("design", {})))
        second.start()
        assert waits.wait(30)
        assert "busy" in answer("design", {}).said and not forms
    second.join()
    assert "Decision table" in forms[0].said and "Decision table" in answer("design", {}).said


def test_a_long_run_waits_among_long_runs_and_holds_no_other_place(answer, monkeypatch):
    def run(study, progress):
        assert "Decision table" in answer("design", {}).said
        assert "busy" in answer("compare", {"run.method": "simulate"}, "run").said
        raise dosefinding.InputError("Far enough.")

    monkeypatch.setattr(job_queue, "QUICK", job_queue.JobQueue(1, 0))
    monkeypatch.setattr(job_queue, "LONG", job_queue.JobQueue(1, 0))
    monkeypatch.setattr("dosefinding.app.compare_tab.run_study", run)
    assert answer("compare", {"run.method": "simulate"}, "run").errors == {"": "Far enough."}
