"""What the Compare tab offers: further designs, published sets, and long work."""

import threading

import pytest

pytest.importorskip("shiny")
from dosefinding.app.forms.form import Button, Form
from dosefinding.app.server.jobs import Download, Job, Superseded
from dosefinding.app.tabs import read_tab

GRID = {"d1.design": "comb-boin", "plan.doses": "1 2 3", "plan.doses_b": "1 2 3 4 5"}


def compare_form(values):
    form = Form(values, {}, "")
    read_tab("compare", form)
    return form


@pytest.mark.parametrize(
    ("values", "count"),
    [({"d1.design": "boin"}, 8), ({"d1.design": "keyboard", "d2.design": "3+3"}, 8), (GRID, 4)],
)
def test_each_added_design_is_another(values, count):
    for _ in range(count - 2):
        buttons = (one for one in compare_form(values).root.leaves() if isinstance(one, Button))
        values = values | next(one for one in buttons if one.key == "add").sets
    form = compare_form(values)
    names = {field.text for key, field in form.fields.items() if key.endswith(".design")}
    assert len(names) == count and not form.errors


@pytest.mark.parametrize(
    ("values", "offered"),
    [
        ({}, ["yan2017", "insertion", "utpi-example"]),
        ({"plan.doses": "1 2 3 4 5", "plan.target": "0.25"}, ["zhao2024"]),
        ({"d1.design": "boin12", "plan.target": ""}, ["lin2020", "zhao2024", "utpi-example"]),
        (GRID, ["lin2017"]),
    ],
)
def test_only_published_sets_that_fit_are_offered(values, offered):
    field = compare_form(values | {"source": "set"}).fields["set"]
    assert ([*field.choices], field.text) == (offered, offered[0])


def test_a_design_that_is_chosen_twice_is_not_left_out_in_silence():
    twice = {"d1.design": "boin", "d2.design": "boin"}
    assert "boin is listed twice" in compare_form(twice).warnings[0]
    assert not compare_form(twice | {"d2.boin.titration": "true"}).warnings


def test_a_set_is_described_and_one_that_does_not_fit_is_marked():
    field = compare_form({"source": "set", "set": "lin2020"}).fields["set"]
    assert field.choices["lin2020"] == "Does not fit: Lin et al. (2020)"
    assert "16 scenarios of true DLT and response rates at 5 levels" in field.help
    assert "for a target of 0.35." in field.help
    form = compare_form({"source": "set", "plan.doses": "1 2 3"})
    assert form.errors["source"].startswith("No published set fits")


@pytest.mark.parametrize(
    "values", [GRID, {"d1.design": "boin12", "plan.target": "0.35"}, {"d1.design": "ins-skbd"}]
)
def test_a_set_that_is_long_work_waits_for_run(answer, monkeypatch, values):
    monkeypatch.setattr("dosefinding.app.compare_tab.run_study", None)
    assert "Ready to run" in answer("compare", values | {"source": "set"}).said


def test_work_that_turns_out_long_stops_and_waits_for_run(answer, monkeypatch):
    monkeypatch.setattr("dosefinding.app.compare_tab._UNASKED_SECONDS", -1)
    assert "Ready to run" in answer("compare", {"plan.cohorts": "3"}).said
    assert "Correct selection" in answer("compare", {"plan.cohorts": "3"}, "run").said


def test_a_protocol_reports_its_progress_and_stops_when_cancelled(monkeypatch):
    def send(message):
        if "share" in message:
            told.append(message["download"])
            download.cancelled.set()

    monkeypatch.setattr("dosefinding.app.server.jobs._TELL_EVERY", -1)
    told, download = [], Download("protocol.html")
    form = Form({"run.method": "simulate", "run.trials": "10", "source": "set"}, {}, "")
    job = Job("compare", form, "", send, threading.Semaphore())
    job.run()
    with pytest.raises(Superseded):
        job.make(download)
    assert told == ["protocol.html"]
    assert "<table" in job.make(Download("protocol.html"))[0]
