"""Saving a trial, and loading it or a study file."""

import base64
import re
import tomllib
from pathlib import Path

import attrs
import pytest

from dosefinding import TrialPlan, get_design, read_boundaries

pytest.importorskip("shiny")
from dosefinding.app.forms.form import Form, Upload
from dosefinding.app.forms.trial import Window
from dosefinding.app.forms.trial_form import read_trial
from dosefinding.app.tabs import TABS, read_tab, save_trial

STORED = Path(__file__).parents[1] / "stored" / "app-trials"
TABLE = "treated,escalate,deescalate,eliminate\n3,1,2,3\n6,1,3,4\n"
COMPOSED = """
designs = [{label = 'mine', rule = 'boin', cutoff = 0.9}, {label = 'other', rule = 'keyboard'}]
scenarios = [[0.1, 0.3], {random = 2}]
plan = {target = 0.2, levels = 2, cohorts = 3}
"""
LATE = {
    "d1.design": "tite-boin",
    "plan.cohorts": "3",
    "window.window": "6",
    "window.unit": "weeks",
    "late.accrual": "3",
    "truth": "ours: .1 .2 .3 .4 .5",
    "run.seed": "7",
    "run.trials": "20",
    "designs": "d2 d4",
    "d4.design": "3+3",
}


def read(tab, values, files):
    form = Form(values, files, "")
    read_tab(tab, form)
    return form


def on_screen(values, files):
    """Every input of every tab, and the keys of those in the sections about patients."""
    forms = [read(tab, values, files) for tab in TABS]
    fields = {key: field for form in forms for key, field in form.fields.items() if key != "load"}
    patients = {"data.table.n", "data.table.y", "data.table.level", "data.record"}
    for group in forms[-1].root.items:
        if group.title == "Patients so far":
            patients |= {getattr(item, "key", None) for item in group.leaves()}
    return fields, patients


def another(field):
    """A value that an input does not start with. Saving does not ask that it be valid."""
    if field.kind == "choice":
        return [*(choice for choice in field.choices if choice != field.text), field.text][0]
    if field.kind == "tick":
        return "false" if field.text == "true" else "true"
    return f'my "{field.key}"\\ é'


def uploaded(text):
    return Upload("ours", base64.b64encode(text.encode()).decode())


@pytest.mark.parametrize(
    "start",
    [
        LATE | {"data.source": "file"},
        {"d1.design": "boin12", "source": "random", "data.source": "counts", "plan.doses": ""},
        {"d1.design": "table", "d2.design": "table", "source": "file", "data.source": "typed"},
        {"d1.design": "comb-boin", "plan.doses_b": "1 2 3", "source": "set", "set": "lin2017"},
        {"d1.design": "ins-skbd", "d2.design": "bf-boin", "source": "random"},
    ],
    ids=["late", "efficacy", "uploads", "two drugs", "insertion"],
)
def test_every_input_returns_but_for_patients(start):
    values, files = dict(start), {}
    for _ in range(2):  # A change can bring further inputs into view.
        for key, field in on_screen(values, files)[0].items():
            if field.kind == "file":
                files[key] = uploaded(f"the file at {key}")
            elif field.kind != "hidden":
                values.setdefault(key, another(field))
    before, patients = on_screen(values, files)
    text = save_trial(values, files)
    loaded = read("design", {}, {"load": uploaded(text)})
    after, _ = on_screen(loaded.values, loaded.files)

    kept = before.keys() - patients
    assert len(kept) > 30 and not loaded.warnings
    assert {key: after[key].text for key in kept} == {key: before[key].text for key in kept}
    assert all(loaded.files[key] == files[key] for key in files.keys() - patients)
    assert patients & values.keys() and '"data.' not in text


@pytest.mark.parametrize(
    ("values", "uploads"),
    [
        (LATE, {}),
        ({"d1.design": "boin12", "efficacy": ".1 .2 .3 .3 .3", "plan.cohorts": "2"}, {}),
        (
            {"d2.design": "table", "source": "file", "plan.doses": "1 2", "plan.cohorts": "2"},
            {"d2__table": TABLE, "scenarios": "target,d1,d2\n0.3,0.1,0.4\n"},
        ),
        ({}, {"load": COMPOSED}),
    ],
    ids=["late", "efficacy", "uploads", "composed"],
)
def test_a_loaded_trial_gives_the_same_study_and_protocol(answer, values, uploads):
    first = answer("compare", values, "run", **uploads)
    loaded = answer("design", {"run.seed": "wrong"}, load=first.saved())
    again = answer("compare", loaded.values, "run", loaded.files)
    assert not first.errors and not again.errors and again.saved() == first.saved()
    for name in ("study.toml", "protocol.html"):
        assert again.file(name) == first.file(name)


def test_what_is_out_of_use_returns_and_examples_still_follow_the_trial(answer):
    saved = save_trial({"late.accrual": "5", "d1.boin.titration": "true"}, {})
    values = answer("design", {}, load=saved).values
    assert values == {"late.accrual": "5", "d1.boin.titration": "true", "load": "done"}


FORMAT_2 = "trial_format = 2\n[inputs]\n'plan.target' = 0.2\n[unused_inputs]\n'late.accrual' = 0"
FORMAT_1 = (STORED / "v1-settings.toml").read_text()


@pytest.mark.parametrize(
    ("first", "second"),
    [(COMPOSED, FORMAT_2), (FORMAT_2, FORMAT_1), (FORMAT_1, COMPOSED)],
    ids=["format 2", "format 1", "study"],
)
def test_loading_starts_afresh(first, second):
    earlier = read("design", {}, {"load": uploaded(first)})
    values = earlier.values | {"run.margin": "wrong", "data.outcomes": "1TTT", "load": ""}
    files = earlier.files | {"data.patients": uploaded("dlt\n1"), "load": uploaded(second)}
    later, fresh = read("compare", values, files), read("compare", {}, {"load": uploaded(second)})
    assert (later.values, later.files) == (fresh.values, fresh.files) and not later.errors


@pytest.mark.filterwarnings("ignore:.*is not read")
def test_trials_saved_in_format_1_open_whole_and_can_be_saved_again(tmp_path):
    def trial(name):
        form = read("design", {}, {"load": uploaded((STORED / f"v1-{name}.toml").read_text())})
        opened = read_trial(form)
        saved = uploaded(save_trial(form.values, form.files))
        assert read_trial(Form({}, {"load": saved}, "")) == opened
        return opened

    late = trial("settings")
    assert (late.design, late.window) == (get_design("tite-skbd:k_lower=0.1"), Window(6, "weeks"))
    assert late.plan == TrialPlan(
        target=0.25, doses="10, 20, 40, 80 mg BID", labels="-1,1,2,3", start=3, log_doses=True,
        cohorts=8, cohort_size=2,
    )  # fmt: skip
    composed = trial("composed").design
    assert (composed.name, composed.safety.cutoff) == ("mine", 0.9)
    (tmp_path / "ours.csv").write_text(TABLE)
    table = read_boundaries(tmp_path / "ours.csv", ignore=["eliminate"])
    assert trial("table").design == attrs.evolve(table, name="table (ours.csv)")


def test_a_stored_trial_of_format_2_opens_whole():
    text = (STORED / "v2-late.toml").read_text()
    form = read("compare", {}, {"load": uploaded(text)})
    assert not form.errors and not form.warnings
    shown = {key: field.text for key, field in on_screen(form.values, form.files)[0].items()}
    assert tomllib.loads(text)["inputs"].items() <= shown.items()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("v1-settings", "trial_format = 1", "trial_format = 3", "later release"),
        ("v1-settings", "window =", "windw =", "Unknown key 'windw'"),
        ("v1-settings", "cohorts =", "cohort =", "Unknown key 'cohort' in [plan]"),
        ("v1-settings", '"weeks"', '"cycles"', "give hours, days, weeks"),
        ("v1-settings", "target = 0.25", "target = 30", "for 30%, write 0.3"),
        ("v1-settings", '"tite-skbd:k_lower=0.1"', "3", "design is missing"),
        ("v2-late", "[inputs]", "[input]", "Unknown key 'input'"),
        ("v2-late", '"plan.target"', "plan.target", "'plan' in [inputs] is not text"),
        ("v2-late", "version =", "files = 3\nversion =", "[files] is missing, or is not a table"),
    ],
)
def test_a_damaged_trial_is_refused_and_changes_nothing(name, old, new, message):
    text = (STORED / f"{name}.toml").read_text().replace(old, new)
    form = read("design", {"plan.target": "0.2"}, {"load": uploaded(text)})
    assert message in form.errors["load"] and form.values == {"plan.target": "0.2"}


@pytest.mark.parametrize(
    "values",
    [
        {"timing": "late", "window.window": "6", "window.unit": "weeks", "late.accrual": "2.1"},
        {"timing": "late", "window.unit": "hours", "late.per": "days"},
        {"timing": "late", "window.window": "3", "window.unit": "", "late.per": ""},
        {"window.window": "1.5", "window.unit": "months"},
        {"window.window": ""},
    ],
    ids=["late", "hours", "no unit", "instant", "none"],
)
def test_a_study_file_keeps_the_window_and_the_accrual_as_they_were(answer, values):
    first = answer("compare", values | {"run.trials": "5", "plan.cohorts": "2"}, "run")
    loaded = read("compare", {}, {"load": uploaded(first.file("study.toml"))})
    for key, field in first.fields.items():
        if key.startswith(("window.", "late.", "timing")):
            assert loaded.fields[key].text == field.text


@pytest.mark.parametrize("accrual", ["2/month", "2 a month", "2 patients per mo"])
def test_a_written_study_files_units_fill_in_the_form(accrual):
    study = f"{COMPOSED}outcomes = {{window = '4 wks', accrual = '{accrual}'}}"
    values = read("compare", {}, {"load": uploaded(study)}).values
    keys = ("window.window", "window.unit", "late.accrual", "late.per")
    assert [values[key] for key in keys] == ["4", "weeks", "2", "months"]


def test_a_misspelt_input_is_not_dropped_in_silence(answer):
    text = save_trial({}, {}).replace("run.seed", "run.sed")
    assert re.search("Warning: .* no effect: run.sed", answer("design", {}, load=text).said)


def test_a_trial_too_large_to_load_is_not_saved():
    with pytest.raises(ValueError, match="Remove the largest upload"):
        save_trial({}, {"scenarios": uploaded("x" * 800_000)})


def test_save_takes_the_latest_inputs_of_every_tab_even_with_an_error(visit, tmp_path):
    file = tmp_path / "ours.csv"
    file.write_text("target,d1,d2\n0.3,0.1,0.4\n")
    tab = visit("compare").set("plan.target", "30").set("source", "file").set("scenarios", file)
    tab.input("run.seed").fill("41")
    saved = tab.save()
    tab.page.reload()
    tab.open("design").set("load", saved).open("compare")
    assert tab.input("run.seed").input_value() == "41" and "30%" in tab.error("plan.target")
    assert "ours.csv" in tab.input("scenarios-file").inner_text()
