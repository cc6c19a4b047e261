"""What a selection sees, and plugins in files, their exceptions and their limits."""

import attrs
import numpy as np
import pytest
from careless import LATE, METHODS, PLAN, careless, design, result

import dosefinding as df


@attrs.frozen
class NextDose(df.Selection):
    def select(self, look):
        return df.Choice(look.trials.level, look.everywhere.belief.mean)


@attrs.frozen
class LastDose(df.Selection):
    reads_last_level = True

    def select(self, look):
        return df.Choice(look.trials.last_level, look.everywhere.belief.mean)


@pytest.mark.parametrize(("selection", "level"), [(NextDose(), 3), (LastDose(), 2)])
@pytest.mark.parametrize("pending", [None, df.UniformWeights()])
def test_the_next_and_the_last_dose_mean_the_same_everywhere(selection, level, pending):
    one, plan = design(selection=selection, pending=pending), attrs.evolve(PLAN, cohorts=2)
    for method in ["simulate"] if pending else METHODS:
        found = result(one, method, plan, [0, 0, 0, 0], outcomes=pending and LATE)
        assert found["selection"][level - 1] == 100
    assert df.select_mtd(one, plan, "1NNN 2NNN").level == level
    assert df.select_mtd(one, plan, df.Counts((3, 3, 0, 0), (0, 0, 0, 0), 2)).level == level


def test_the_last_dose_must_be_asked_for():
    unasked = type("Unasked", (LastDose,), {"reads_last_level": False})()
    with pytest.raises(df.InputError, match="set reads_last_level = True"):
        result(design(selection=unasked))


@pytest.mark.parametrize("method", METHODS)
def test_trials_that_ended_early_keep_their_own_cohorts_left(method):
    def none_if_early(choice, look):
        return attrs.evolve(choice, level=np.where(look.trials.cohorts_left > 0, -1, choice.level))

    class Unused(df.Metric):
        def measure(self, ends, truth):
            return ends.sample_size + 3 * ends.trials.cohorts_left

    one = design(
        stopping=df.PatientLimit(stop_if_full=6),
        selection=careless(df.IsotonicSelection, "select", none_if_early),
    )
    found = result(one, method, metrics={"planned": Unused()})
    assert found["stopped_early"] > 20
    assert found["no_selection"] == pytest.approx(
        found["stopped_early"] + found["stopped_toxicity"]
    )
    assert found["planned"] == pytest.approx(15)


# Files, exceptions and limits

MINE = """
import attrs
import numpy as np
import dosefinding as df

@attrs.frozen
class Matern(df.Kernel):
    scale: float = df.setting(1.0, "In gaps between doses.", above=0)

    def log_similarity(self, here, there, gap):
        distance = np.abs(here - there) / (self.scale * gap)
        return np.log1p(distance) - distance

class Dlts(df.Metric):
    def measure(self, ends, truth):
        return ends.trials.y.sum(axis=1)

@attrs.frozen
class Fragile(df.Boin):
    def decide(self, look):
        if ((look.trials.level == 1) & (look.here.y == 2)).any():
            raise KeyError("no such case")
        return df.Boin.decide(self, look)

design = df.Design(posterior=df.SharedBeta(Matern(0.5)), rule=df.Keyboard())
"""
COMPARE = "compare --target 0.3 --cohorts 4 --truth 0.05,0.15,0.3,0.5 --format json"


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)


def test_a_kernel_and_a_metric_in_a_file_work_on_the_command_line(cli, mine):
    names = ["skbd:kernel=mine.py:Matern,scale=0.5", "mine.py:design", "skbd:kernel=mine.py:Matern"]
    ran = cli(f"{COMPARE} --metric mine.py:Dlts --design {' --design '.join(names)}")
    named, whole, wider = ran.json()["results"]
    assert named["patients"] == whole["patients"] != wider["patients"]
    assert named["Dlts"] == pytest.approx(sum(named["dlts"]))


def test_a_design_in_a_file_lists_its_settings(cli, mine):
    rows = cli("designs mine.py:design --format json").json()["settings"]
    assert {"setting": "scale", "value": "0.5", "help": "In gaps between doses."} in rows


@pytest.mark.parametrize(
    "line",
    [
        COMPARE,
        f"{COMPARE} --method simulate",
        f"{COMPARE} --method simulate --window 3 --accrual 2",
        "next --target 0.3 --levels 4 --outcomes 1NNN,2NTT",
        "paths --target 0.3 --levels 4",
    ],
)
def test_an_exception_names_the_component_its_line_and_the_trial(cli, mine, line):
    ran = cli(f"{line} --design mine.py:Fragile")
    assert (ran.status, ran.out) == (2, "")
    assert "Fragile (mine.py, line 22) failed on the trial 1NNN 2NTT, at level 2. KeyError" in (
        " ".join(ran.err.split())
    )


@pytest.mark.parametrize("method", ["check", "describe", "explain", "by_dose", "cohort_size"])
def test_an_exception_in_any_method_names_the_component(cli, tmp_path, method):
    code = f"class Broken(df.Boin):\n    def {method}(self, *arguments):\n        return 1 / 0"
    (tmp_path / "mine.py").write_text(f"import dosefinding as df\n{code}")
    line = (
        "protocol --truth 0.1,0.3 --cohorts 2" if method == "describe" else "next --outcomes 1NNN"
    )
    more = ["--out", tmp_path / "a.html"] * (method == "describe")
    ran = cli(f"{line} --target 0.3 --levels 2 --design", f"{tmp_path}/mine.py:Broken", *more)
    assert ran.status == 2
    assert "Broken (mine.py, line 4) failed" in " ".join(ran.err.split())


@attrs.frozen
class AfterDlts(df.StoppingRule):
    dlts: int

    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= self.dlts


@pytest.mark.parametrize("method", METHODS)
def test_stopping_rules_combine_as_either_and_both(method):
    def patients(stopping):
        return result(design(stopping=stopping), method)["patients"]

    soon, late = AfterDlts(1), AfterDlts(3)
    assert patients(soon | late) == patients(late | soon) == patients(soon) != patients(late)
    assert patients(soon & late) == patients(late & (soon | AfterDlts(9))) == patients(late)


@pytest.mark.parametrize("method", METHODS)
def test_sixty_doses_are_all_within_reach(method):
    def leap(trial):
        return df.Option(level=59)

    truth, plan = [0.0] * 59 + [0.3], df.TrialPlan(target=0.3, cohorts=2)
    assert result(leap, method, plan, truth)["patients"] == pytest.approx([3, *[0] * 58, 3])
    assert df.select_mtd(leap, attrs.evolve(plan, levels=60), "1NNN 60NNT").level == 60
    with pytest.raises(df.InputError, match="60"):
        result(leap, method, plan, [0.0, *truth])
