import json
import pickle
from pathlib import Path

import attrs
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from support import DOSES, LATE, PLAN, TRUTH

import dosefinding as df
from dosefinding.designs.design import traits
from dosefinding.designs.registry import Entry, Registry, registry

BASE = 'designs = ["skbd"]\nscenarios = "yan2017"\n'


def test_a_file_gives_the_same_figures_as_python(tmp_path):
    (tmp_path / "more.csv").write_text("scenario,d1,d2,d3\nfrom a file,0.1,0.2,0.5\n")
    (tmp_path / "study.toml").write_text(
        """
        seed = 7
        trials = 300
        designs = [
          "boin:cutoff=0.9",
          { preset = "tite-skbd", k_lower = 0.1, label = "mine" },
          { label = "own", rule = "boin", posterior = { name = "shared-beta", k_upper = 0.5 } },
        ]
        scenarios = [
          [0.1, 0.3, 0.5], { file = "more.csv" }, { random = 2 }, { ec50 = 30, gamma = 2 },
        ]
        plan = { target = 0.3, doses = [10, 20, 40], cohorts = 4 }
        outcomes = { window = 3, accrual = 2 }
        """
    )
    designs = {"boin:cutoff=0.9": "boin:cutoff=0.9", "mine": "tite-skbd:k_lower=0.1"}
    designs["own"] = df.Design(
        posterior=df.SharedBeta(df.AsymmetricGaussian(0.2, 0.5)), rule=df.Boin()
    )
    scenarios = [
        (0.1, 0.3, 0.5),
        tmp_path / "more.csv",
        df.random_scenarios(2, levels=3, target=0.3, seed=7),
    ]
    scenarios.append(df.Scenario.from_curve(df.SigmoidEmax(30, 2), (10, 20, 40)))
    plan = df.TrialPlan(target=0.3, doses=(10, 20, 40), cohorts=4)
    expected = df.compare(designs, plan, scenarios, outcomes=LATE, seed=7, trials=300)
    assert df.run_study(tmp_path / "study.toml") == expected
    assert df.run_study(df.parse_study(expected.study_file())) == expected


@pytest.mark.parametrize("name", [e.name for e in df.registered("design") if e.name != "table"])
def test_the_recorded_study_of_a_composition_repeats_it(name):
    design = attrs.evolve(df.get_design(name, margin_upper=0.06), name="mine")
    plan = attrs.evolve(DOSES, cohort_size=(1, 2, 3))
    responses = [0.4] * len(TRUTH) if traits(design).outcome_kinds.names else None
    truth = df.Scenario(TRUTH, efficacy=responses)
    if name == "comb-blrm":
        plan, truth = attrs.evolve(plan, doses_b=(1,)), df.Scenario([[rate] for rate in TRUTH])
    first = df.compare([design], plan, truth, outcomes=LATE, trials=50, metrics=["monotone"])
    assert df.run_study(df.parse_study(first.study_file())).results == first.results


def test_a_boundary_table_is_recorded_in_full(tmp_path):
    (tmp_path / "t.csv").write_text(df.decision_table("boin", PLAN, max_n=30).to_csv())
    first = df.compare([f"table:file={tmp_path / 't.csv'}"], PLAN, TRUTH)
    (tmp_path / "t.csv").unlink()
    assert df.run_study(df.parse_study(first.study_file())).results == first.results


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BASE + "sead = 1", "Unknown key 'sead'. Did you mean 'seed'"),
        (BASE + "[plan]\ncohort_sise = 1", r"\[plan\]: .*Did you mean 'cohort_size'"),
        (BASE + "[plan]\nseed = 1", "goes above the first"),
        (BASE + "[plan]\ntarget = 30", "target is 30.*write 0.3"),
        (BASE + "[outcomes]\nwindw = 3\naccrual = 2", "Did you mean 'window'"),
        (BASE + "[outcomes]\nwindow = 3", "needs accrual"),
        (BASE + "format_version = 2\nnovelty = 1", "format_version is 2.*upgrade"),
        (BASE + 'metrics = ["pcss"]', "Did you mean 'pcs'"),
        (BASE + "trials = 1e12", "trials is 1.*at most 10,000,000"),
        (BASE + "plan = 3", "plan is 3"),
        ('designs = ["skbd"]', "scenarios is missing"),
        ('scenarios = "yan2017"\ndesigns = []', "designs is '0 designs'"),
        ('scenarios = "yan2017"\ndesigns = [{preset = "skbd", k_lowr = 1}]', "design 1.*'k_lower'"),
        ('scenarios = "yan2017"\ndesigns = [{prest = "skbd"}]', "preset is missing.*'prest'"),
        ('scenarios = "yan2017"\ndesigns = "table:file=a.csv"', "files cannot be named here"),
        ('designs = "skbd"\nscenarios = [{file = "a.csv"}]', "files cannot be named here"),
        ('designs = "skbd"\nscenarios = [{trth = [0.1]}]', "Did you mean 'truth'"),
        ("designs = [", "not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_place(text, words):
    with pytest.raises(df.InputError, match=words):
        df.parse_study(text)


_KEYS = (
    "name preset label rule posterior kernel truth doses random ec50 gamma window k_lower cohorts"
)
_values = st.recursive(
    st.sampled_from([0, 1, -1, 0.3, float("nan"), True, "", "skbd", "boin", "shared-beta", "none"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(_KEYS.split()), inner, max_size=3)
    ),
    max_leaves=6,
)


@pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
@pytest.mark.parametrize(
    "key", ["designs", "scenarios", "plan", "outcomes", "metrics", "title", "seed"]
)
@given(value=_values)
def test_any_value_is_accepted_or_refused_clearly(key, value):
    data = {"designs": "skbd", "scenarios": [[0.1, 0.3]], "plan": {"target": 0.3}, key: value}
    try:
        assert df.parse_study(tomli_w.dumps(data)).cases
    except df.InputError as error:
        assert str(error).startswith("The study")


def test_a_study_file_never_runs_code(tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for entry in (
        '"evil.py:x"',
        '{preset = "evil.py:x"}',
        '{rule = "evil.py:x"}',
        '{rule = "os.system"}',
    ):
        (tmp_path / "s.toml").write_text(f'scenarios = "yan2017"\ndesigns = [{entry}]')
        with pytest.raises(df.InputError, match=r"code cannot be run|Unknown rule"):
            df.read_study(tmp_path / "s.toml")
    assert not (tmp_path / "ran").exists()


def test_a_plugins_own_file_setting_is_found_beside_the_study_or_refused(tmp_path, monkeypatch):
    @attrs.frozen
    class FromFile(Unregistered):
        source: Path | None = df.setting(None, "A file.")

    entries = (*registry().entries, Entry("rule", "from-file", FromFile, "mine", "1"))
    monkeypatch.setattr("dosefinding.designs.configure.registry", lambda: Registry(entries, ()))
    for entry in (
        '"skbd:rule=from-file,source=a.txt"',
        '{rule = {name = "from-file", source = "a.txt"}}',
    ):
        (tmp_path / "s.toml").write_text(text := f'scenarios = "yan2017"\ndesigns = [{entry}]')
        assert df.read_study(tmp_path / "s.toml").designs[0].rule.source == tmp_path / "a.txt"
        with pytest.raises(df.InputError, match="files cannot be named here"):
            df.parse_study(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_open(tmp_path, encoding):
    (tmp_path / "s.toml").write_text('title = "Étude"\n' + BASE, encoding=encoding, newline="\r\n")
    assert df.read_study(tmp_path / "s.toml").title == "Étude"


@attrs.frozen
class Unregistered(df.DecisionRule):
    """Always stays."""

    def decide(self, look):
        return np.zeros(len(look), int)


def test_a_result_loads_back_whole_without_what_made_it(tmp_path):
    found = df.compare(
        [Unregistered(), "ins-skbd"], DOSES, TRUTH, outcomes=LATE, trials=100, seed=3
    )
    loaded = df.load_results(found.save(tmp_path / "r.json"))
    assert loaded == found == pickle.loads(pickle.dumps(found))
    assert (str(loaded), loaded.to_csv()) == (str(found), found.to_csv())
    assert loaded.differences().equals(found.differences())
    assert "Always stays." in df.render_report(loaded)
    assert (loaded.study["seed"], loaded.study["method"]) == (3, "auto")
    assert (loaded.versions["numpy"], loaded.versions["dosefinding"]) == (
        np.__version__,
        df.__version__,
    )


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data.update(format_version=99), "upgrade"),
        (lambda data: data.pop("study"), "study is missing"),
        (lambda data: data["results"][0].update(pcs="high"), "pcs of result 1"),
        (lambda data: data["results"][0]["selection"].pop(), "selection of result 1"),
        (lambda data: data["results"].pop(), "a result is missing"),
        (lambda data: data["results"][0].update(pcs=float("nan")), "it holds NaN"),
        (lambda data: data["results"][0].update(target=None), "target of result 1"),
        (lambda data: data["decision_tables"].pop(), "a table is missing"),
    ],
)
def test_damaged_results_are_refused(tmp_path, damage, words):
    data = json.loads(df.compare(["skbd", "boin"], PLAN, [TRUTH, TRUTH[1:]]).to_json())
    damage(data)
    (tmp_path / "results.json").write_text(json.dumps(data))
    with pytest.raises(df.InputError, match=words):
        df.load_results(tmp_path)


def test_results_are_never_replaced_unasked_or_half_written(tmp_path, monkeypatch):
    study = df.parse_study(BASE)
    df.run_study(study, tmp_path)
    before = (tmp_path / "results.json").read_bytes()
    with pytest.raises(df.InputError, match="--overwrite"):
        df.run_study(df.parse_study(BASE + "margin = 0.1"), tmp_path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(df.InputError, match="No space left"):
        patch.setattr("os.fsync", full)
        df.compare(["boin"], PLAN, TRUTH).save(tmp_path / "results.json", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["results.json"]
    assert (tmp_path / "results.json").read_bytes() == before
    df.run_study(df.parse_study(BASE + "margin = 0.1"), tmp_path, overwrite=True)
    assert df.load_results(tmp_path).study["margin"] == 0.1
