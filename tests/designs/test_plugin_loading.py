"""Plugins found by real entry points, plain functions, and designs in files."""

import sys
import textwrap
import warnings
from collections import Counter

import pytest

import dosefinding as df
from dosefinding.api.listing import designs_by_purpose
from dosefinding.designs.registry import registry
from dosefinding.engines.probe import outsiders
from dosefinding.testing import check_design

PLAN = df.TrialPlan(target=0.3, doses=[10, 20, 30], cohorts=4)
TRUTH = [0.1, 0.3, 0.5]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a distribution, with an entry point for each module, into a folder on the path."""
    modules = []

    def write(package, *sources, point="plugin"):
        info = tmp_path / f"{package.replace('-', '_')}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        lines = ["[dosefinding]"]
        for source in sources:
            modules.append(f"trial_plugin_{len(modules)}")
            code = "import attrs\nimport dosefinding as df\n" + textwrap.dedent(source)
            (tmp_path / f"{modules[-1]}.py").write_text(code)
            lines.append(f"{point} = {modules[-1]}")
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    yield write
    registry.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


def offering(name):
    return f"""
    @df.hookimpl
    def dosefinding_designs():
        return {{"{name}": df.Design(rule=df.Boin())}}
    """


def problems():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = registry().problems
    assert [str(warning.message) for warning in caught] == list(found)
    return found


EVERY_KIND = """
    class Patients(df.Metric):
        def measure(self, ends, truth):
            return ends.sample_size

    BASES = {
        "kernel": df.NoBorrowing, "posterior": df.BetaBinomial, "rule": df.Boin,
        "insertion": df.KernelInsertion, "outcomes": df.InstantOutcomes,
        "safety": df.OverdoseControl, "stopping": df.PatientLimit,
        "selection": df.IsotonicSelection, "pending": df.UniformWeights,
        "waiting": df.EscalationWaits, "metric": Patients,
    }

    def with_a_setting(base):
        @attrs.frozen
        class Mine(base):
            knob: float = df.setting(0.5, "A share.", above=0, below=1)
        return Mine

    def made(cutoff: float = 0.9):
        return df.Design(rule=df.Boin(), safety=df.OverdoseControl(cutoff))

    @df.hookimpl
    def dosefinding_components():
        return {f"my-{kind}": with_a_setting(base) for kind, base in BASES.items()}

    @df.hookimpl
    def dosefinding_designs():
        return {"made": made, "ready": df.Design(rule=with_a_setting(df.Boin)())}

    @df.hookimpl
    def dosefinding_scenarios():
        return {"my-set": [df.Scenario((0.1, 0.3, 0.5), "steep")]}

    @df.hookimpl
    def dosefinding_metrics():
        return {"my-count": Patients()}
"""


@pytest.mark.parametrize(
    "kind",
    [
        "posterior",
        "rule",
        "insertion",
        "safety",
        "stopping",
        "selection",
        "pending",
        "waiting",
        "kernel",
    ],
)
def test_a_plugins_component_is_swapped_in_by_name_with_its_settings(install, kind):
    install("all-kinds", EVERY_KIND)
    design = df.get_design(f"tite-skbd:knob=0.25,{kind}=my-{kind}")
    part = getattr(design.posterior if kind == "kernel" else design, kind)
    assert (type(part).__name__, part.knob) == ("Mine", 0.25)
    with pytest.raises(df.InputError, match="knob is 2"):
        df.get_design(f"tite-skbd:{kind}=my-{kind},knob=2")


def test_a_plugins_designs_scenarios_metrics_and_outcomes_run(install):
    install("all-kinds", EVERY_KIND)
    assert df.get_design("made:cutoff=0.8").safety.cutoff == 0.8
    assert df.get_design("ready:knob=0.1").rule.knob == 0.1
    entry = registry().find("outcomes", "my-outcomes")
    assert (entry.package, entry.version) == ("all-kinds", "1.2")
    assert "all-kinds" not in df.compare("boin", PLAN, TRUTH).versions
    assert df.compare({"renamed": "made"}, PLAN, TRUTH).versions["all-kinds"] == "1.2"
    metrics, outcomes = ["my-count", "my-metric"], entry.value(knob=0.2)
    found = df.compare(["made", "ready"], PLAN, "my-set", metrics=metrics, outcomes=outcomes)
    results = found.to_dict()["results"]
    assert [result["scenario"] for result in results] == ["steep", "steep"]
    for result in results:
        assert result["my-count"] == result["my-metric"] == pytest.approx(sum(result["patients"]))


BROKEN = {
    "import error": ("import no_such_module_anywhere", "ModuleNotFoundError"),
    "syntax error": ("def (", "SyntaxError"),
    "exit": ("raise SystemExit(3)", "SystemExit"),
    "misspelt hook": ("@df.hookimpl\ndef dosefinding_desings(): return {}", "dosefinding_desings"),
    "bad signature": ("@df.hookimpl\ndef dosefinding_designs(extra): return {}", "extra"),
    "no dict": ("@df.hookimpl\ndef dosefinding_designs(): return [df.Boin()]", "list"),
    "bad value": ("@df.hookimpl\ndef dosefinding_metrics(): return {'x': 3}", "cannot register 3"),
    "bad name": (offering("My Design"), "cannot be a name"),
    "unmarked hook": ("def dosefinding_designs(): return {}", "registers nothing"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_plugin_is_named_and_the_others_work(install, fault):
    source, words = BROKEN[fault]
    install("a-sound", offering("first"))
    install("b-broken", source)
    install("c-sound", offering("last"))
    (problem,) = problems()
    assert "b-broken" in problem
    assert words in problem
    assert df.get_design("first") == df.get_design("last") == df.get_design("boin")


def test_nothing_of_a_broken_plugin_stays_registered(install):
    install("half", textwrap.dedent(offering("half")) + "\n" + BROKEN["bad value"][0])
    assert len(problems()) == 1
    with pytest.raises(df.InputError, match="Unknown design 'half'"):
        df.get_design("half")


def test_two_claims_to_one_name_are_an_error_that_names_both(install):
    install("one", offering("same"))
    install("other", offering("same"))
    install("usurper", offering("boin"))
    assert len(problems()) == 2
    with pytest.raises(df.InputError, match="both one and other"):
        df.get_design("same")
    with pytest.raises(df.InputError, match="both dosefinding and usurper"):
        df.get_design("boin")
    assert df.get_design("keyboard").rule == df.Keyboard()


def test_a_repeated_entry_point_name_hides_nothing(install):
    install("one", offering("first"), point="repeated")
    install("other", offering("second"), point="repeated")
    assert problems() == ()
    assert [registry().find("design", name).package for name in ("first", "second")] == [
        "one",
        "other",
    ]


def test_designs_are_listed_on_a_screen_by_what_they_are_made_of(install, cli):
    late = offering("my-late").replace("df.Boin()", "df.Boin(), pending=df.UniformWeights()")
    failing = offering("my-broken").replace("df.Design(rule=df.Boin())", "lambda: 1 / 0")
    install("mine", offering("my-boin"), late, failing)
    groups = {e.name: why for why, entries in designs_by_purpose().items() for e in entries}
    assert groups["my-boin"] == groups["skbd"] != groups["crm"] == groups["blrm"]
    assert groups["my-late"] == groups["tite-crm"] == "Late-onset DLTs"
    assert groups["pocrm"] == groups["comb-blrm"] == "Two drugs in combination"
    assert groups["efftox"] == groups["bf-boin"] == "Efficacy or other outcomes"
    assert groups["my-broken"] == groups["table"]
    listing = cli("designs").out
    assert "my-boin (mine)" in " ".join(listing.split())
    assert all(name in listing for name in groups) and len(listing.splitlines()) <= 24
    assert "Shared Keyboard" in cli("designs --detail").out


def test_only_other_peoples_components_are_probed():
    class Mine(type(df.get_design("biased-coin").rule)):
        pass

    names = [entry.name for entry in df.registered("design") if entry.package == "dosefinding"]
    assert "crm" in names
    assert outsiders(*(df.get_design(name) for name in names if name != "table")) == []
    assert outsiders(df.Design(rule=Mine())) == [Mine()]


def selection(design, method, **options):
    found = df.compare([design], PLAN, TRUTH, method=method, trials=2000, **options)
    return found.to_dict()["results"][0]["selection"]


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_plain_function_equals_its_class_and_sees_each_state_of_a_batch_once(method):
    seen = Counter()
    escalate, deescalate = df.Boin().boundaries(0.3)

    def boin(trial):
        seen[trial] += 1
        rate = trial.y / trial.n
        return "escalate" if rate <= escalate else "deescalate" if rate > deescalate else "stay"

    assert selection(boin, method) == selection("boin", method)
    assert len(seen) > 50
    seen.clear()
    trials = df.Trials.from_counts(PLAN, [[3, 0, 0]] * 90, [[y, 0, 0] for y in (0, 1, 2)] * 30)
    design = df.Design(rule=boin)
    assert design.rule.decide(design.look(trials)).tolist() == [1, 0, -1] * 30
    assert [*seen.values()] == [1, 1, 1]


IN_A_FILE = """
import attrs
import dosefinding as df

@attrs.frozen
class Strict(df.DecisionRule):
    limit: float = df.setting(0.2, "The highest rate that escalates.", above=0, below=1)

    def decide(self, look):
        rate = look.here.belief.observed_rate
        return (rate <= self.limit).astype(int) - (rate > LIMIT)

LIMIT = df.Boin().boundaries(0.3)[1]
design = df.Design(rule=Strict())

def preset(limit: float = 0.2):
    return df.Design(rule=Strict(limit))

def function(trial):
    return "escalate" if trial.y / trial.n <= 0.236 else -int(trial.y / trial.n > LIMIT)
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(IN_A_FILE)
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    "name", ["Strict:limit=0.236", "design:limit=0.236", "preset:limit=0.236", "function"]
)
def test_an_object_in_a_file_is_a_design(file, name):
    assert selection(f"{file}:{name}", "exact") == selection("boin", "exact")
    assert check_design(f"{file}:{name}", checks=["pickle", "pure"], examples=2).ok


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mine.py:desing", "Did you mean 'design'"),
        ("mine.py", "name the object"),
        ("no.py:x", "no such file"),
    ],
)
def test_a_wrong_file_or_object_is_refused(file, name, words):
    with pytest.raises(df.InputError, match=words):
        df.get_design(f"{file.parent}/{name}")
