"""Reading forms, limits and the command, without a browser."""

import importlib.util
import socket
from importlib.resources import files

import pytest

from dosefinding import InputError, design_settings, get_design, parse_study, registered


@pytest.fixture
def chosen():
    """The design that a form gives for a name and settings by their paths, and that form."""
    pytest.importorskip("shiny")
    from dosefinding.app.forms.design_form import read_design
    from dosefinding.app.forms.form import Form

    def choose(name, settings):
        form = Form({f"d1.{name}.{path}": text for path, text in settings.items()}, {}, "")
        return read_design(form, "d1", name), form

    return choose


def test_without_shiny_the_command_says_how_to_install_it(cli, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "shiny" else find(name)
    )
    result = cli("app")
    assert result.status == 2
    assert "pip install" in result.err and "[app]" in result.err


def test_a_port_in_use_is_refused(cli):
    pytest.importorskip("shiny")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli(f"app --port {taken.getsockname()[1]}")
    assert result.status == 2
    assert "--port" in result.err and not result.out


@pytest.mark.parametrize("name", [e.name for e in registered("design") if e.name != "table"])
def test_every_design_has_all_its_settings_and_retyping_them_changes_nothing(chosen, name):
    design, form = chosen(name, {})
    assert design == get_design(name)
    assert len(form.fields) == 1 + len(design_settings(name))
    typed = {key.removeprefix(f"d1.{name}."): field.text for key, field in form.fields.items()}
    again, _ = chosen(name, typed)
    assert (again, again.name) == (design, name)


@pytest.mark.parametrize(
    ("name", "settings", "text"),
    [
        ("keyboard", {"as_published": "true"}, "keyboard:as_published=true"),
        (
            "keyboard",
            {"as_published": "true", "selection.posterior.prior_a": "0.05"},
            "keyboard:as_published=true,selection.prior_a=0.05",
        ),
        (
            "boin",
            {"posterior": "shared-beta", "posterior.kernel.k_lower": "0.1"},
            "boin:posterior=shared-beta,k_lower=0.1",
        ),
        (
            "skbd",
            {"posterior.kernel.k_lower": "wrong", "posterior.kernel": "no-borrowing"},
            "skbd:kernel=no-borrowing",
        ),
        ("ins-skbd", {"insertion": "none", "pharmacy.dose_step": "5"}, "ins-skbd:insertion=none"),
        ("ins-skbd", {"pharmacy.available_doses": "10 20"}, "ins-skbd:available_doses=10,20"),
        ("boin", {"titration": "true"}, "boin:titration=true"),
    ],
)
def test_swapping_a_component_changes_the_inputs(chosen, name, settings, text):
    design, form = chosen(name, settings)
    assert design == get_design(text) == get_design(design.name)
    assert set(form.fields) == {"d1.design"} | {
        ".".join(["d1", name, *setting.path]) for setting in design_settings(text)
    }


def test_a_component_that_cannot_be_built_is_refused_at_its_input(chosen):
    design, form = chosen("boin", {"rule": "table"})
    assert design is None and [*form.errors] == ["d1.boin.rule"]


@pytest.mark.parametrize(
    "values",
    [
        {"d1.design": "mine.py:design"},
        {"d1.design": "table:file=mine.csv"},
        {"source": "set", "set": "mine.csv"},
        {"run.method": "exact"},
    ],
)
def test_only_listed_choices_are_taken(answer, values):
    form = answer("compare", values)
    assert form.errors == {[*values][-1]: "Choose one from the list."}
    assert "<table" not in form.results


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"plan.cohorts": "41"}, "plan.cohorts"),
        ({"run.trials": "100001"}, "run.trials"),
        ({"source": "random", "draw.random": "2001"}, "draw.random"),
        ({"source": "random", "plan.doses": "", "plan.levels": "13"}, "plan.levels"),
        ({"truth": "0.1 0.3\n" * 1100, "plan.doses": "1 2", "run.trials": "100000"}, "run.trials"),
        ({"truth": "0.3 " * 13, "plan.doses": ""}, "truth"),
        ({"truth": "0.1 0.3\n" * 101, "d1.design": "ins-skbd", "plan.doses": "1 2"}, "truth"),
    ],
)
def test_a_form_that_asks_too_much_is_refused(answer, values, key):
    form = answer("compare", values, "run")
    assert [*form.errors] == [key]
    assert "limit" in form.errors[key] or "at most" in form.errors[key]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenarios = {random = 100000}\nplan = {target = 0.3, levels = 5}", "random scenarios"),
        ("scenarios = [{random = '1500'}, {random = 1500}]", "3,000 random scenarios"),
        ("scenarios = {random = 5, levels = 20, target = 0.01}", "20 levels"),
        ("scenarios = 'yan2017'\ntrials = 1000000", "trials a scenario"),
        ("scenarios = 'yan2017'\nplan = {cohorts = 100}", "300 patients"),
        ("scenarios = [", "not valid TOML"),
        ("#" * 1_000_001, "larger than 1 MB"),
    ],
    ids=lambda text: text[:24],
)
def test_a_study_file_that_asks_too_much_is_refused(answer, text, message):
    form = answer("compare", {}, "run", load=f"designs = ['boin']\n{text}")
    assert message in form.errors["load"]


def test_a_study_file_cannot_raise_the_budget_of_exact_figures(answer):
    plan = "scenarios = [[0.1, 0.2, 0.3, 0.4, 0.5]]\nplan = {target = 0.3, cohorts = 40}"
    text = f"designs = ['boin']\nmethod = 'exact'\ntrials = 50\n{plan}"
    form = answer("compare", {}, load=text)
    assert form.fields["run.method"].text == "auto"
    assert "uses auto in its place" in form.results
    assert "Simulated, because" in form.results and "the budget for exact" in form.results


COMPOSED = """
title = "Ours"
metrics = ["sample_size"]
margin = 0.1
designs = ["boin:p_safe=0.15", {label = "mine", rule = "boin", cutoff = 0.9}, "keyboard: cutoff=.9"]
scenarios = [[0.1, 0.2, 0.323456789012], {ec50 = 20, gamma = 2}, {random = 2, seed = 3}]
plan = {target = 0.25, doses = [5, 10, 20], cohort_size = [1, 3], cohorts = 5, log_doses = true}
"""
STUDIES = files("dosefinding.reproduction") / "studies"


@pytest.mark.parametrize(
    "text",
    [
        COMPOSED,
        "designs = ['3+3']\nscenarios = [[0.1, 0.123456789012]]\nplan = {target = 0.3}",
        "designs = ['skbd']\nseed = 7\nscenarios = {random = 3}\nplan = {target = 0.2, levels = 4}",
        "designs = ['boin']\nscenarios = [[0.1, 0.2, 0.3]]\n"
        "plan = {target = 0.3, labels = '-1,1,2', start = 3, unit = 'mg'}",
        "designs = ['boin12', 'boin']\nnot_evaluable = 0.1\nplan = {target = 0.3}\n"
        "scenarios = {truth = [0.1, 0.3], efficacy = [0.2, 0.5], correlation = 0.2}",
        "designs = ['utpi']\nmargin = 0.05\nscenarios = {random_efficacy = 2}\n"
        "plan = {target = 0.3, levels = 3}",
        "designs = ['comb-boin']\nplan = {target = 0.3, levels = '2x2', start = '1.2'}\n"
        "scenarios = [{truth = [[0.1, 0.2], [0.2, 0.4]]}, {name = 'b', truth = '.2,.3;.3,.5'}]",
        (STUDIES / "fixed.toml").read_text().replace('"exact"', '"auto"'),
        (STUDIES / "late_onset.toml").read_text(),
    ],
    ids=["composed", "typed", "random", "labels", "efficacy", "drawn", "grid", "fixed", "late"],
)
def test_a_loaded_form_holds_the_very_study(answer, monkeypatch, text):
    def stop(study, progress):
        ran.append(study)
        raise InputError("Far enough.")

    ran = []
    monkeypatch.setattr("dosefinding.app.compare_tab.run_study", stop)
    loaded = answer("compare", {"plan.start": "2"}, "run", load=text)
    again = answer("compare", loaded.values, "run", load=text)
    assert loaded.errors == again.errors == {"": "Far enough."}
    expected = parse_study(text)
    for study in ran:
        assert [design.name for design in study.designs] == [d.name for d in expected.designs]
        for name in ("designs", "sources", "outcomes", "metrics", "method", "trials"):
            assert getattr(study, name) == getattr(expected, name)
        assert [(one.scenario, one.plan) for one in study.cases] == [
            (one.scenario, one.plan) for one in expected.cases
        ]
        for name in ("seed", "margin", "aim", "not_evaluable", "inserted_truth", "title", "plan"):
            assert getattr(study, name) == getattr(expected, name)


@pytest.mark.parametrize("outcomes", ["", "1TTT", "1NNN 2NNN 3NNN 4NNN 5NNN 5NNN"])
def test_conduct_draws_every_stage_of_a_trial(answer, outcomes):
    form = answer(
        "conduct", {"data.outcomes": outcomes, "d1.design": "ins-skbd", "paths.depth": "1"}
    )
    assert not form.errors and 'id="headline"' in form.results
    drawn = [one for name, one in form.resources.items() if name[0].isdigit()]
    assert drawn and all(resource.make() for resource in drawn)
