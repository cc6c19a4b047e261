"""A resumed study reuses its parts only if nothing that they rest on has changed."""

import dataclasses
import importlib
import os
import runpy
import subprocess
import sys
import threading
import time

import attrs
import numpy as np
import pytest

import dosefinding as df
from dosefinding.studies.running import workers
from dosefinding.studies.running.fingerprint import _Digest

PLAN = df.TrialPlan(target=0.3, cohorts=3)
SCENARIOS = (df.Scenario((0.1, 0.3, 0.5)), df.Scenario((0.05, 0.1, 0.3)))
RULE = "def rule(trial):\n    {}\n    return 'escalate' if trial.y <= {} else 'stay'\n"


def study(rule="boin", **more):
    designs = [df.get_design(rule)]
    return df.Study(
        designs=designs, plan=PLAN, scenarios=SCENARIOS, method="simulate", trials=50, **more
    )


@pytest.fixture
def reused(tmp_path, monkeypatch):
    """Whether a second study, made after the first was interrupted, takes up its part."""

    def stop(done):
        if list(tmp_path.rglob("*.part")):
            raise KeyboardInterrupt

    def run(make, first, second):
        with pytest.raises(KeyboardInterrupt):
            df.run_study(make(first), tmp_path / "out", progress=stop)
        names, compute = [], workers._compute
        monkeypatch.setattr(workers, "_compute", lambda p, *a: names.append(p) or compute(p, *a))
        df.run_study(make(second), tmp_path / "out", progress=False)
        return len(names) == 1

    return run


@dataclasses.dataclass(frozen=True)
class AtMost(df.DecisionRule):
    dlts: int

    def decide(self, look):
        return np.where(look.here.y <= self.dlts, 1, 0)


@attrs.frozen
class Above(df.Metric):
    dlts: int

    def measure(self, ends, truth):
        return 1.0 * (ends.trials.y.sum(axis=1) > self.dlts)


def in_file(folder, text):
    (folder / "mine.py").write_text(text)
    return study(runpy.run_path(str(folder / "mine.py"))["rule"])


def in_package(folder, value, line, use):
    """A plugin whose rule is in one module, and its limit in another."""
    (folder / "plug").mkdir(exist_ok=True)
    (folder / "plug" / "__init__.py").write_text(line[0] + "\n" + RULE.format(line[1], use))
    (folder / "plug" / "limits.py").write_text(f"def most():\n    return {value}\n")
    for name in ("plug", "plug.limits"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    return study(importlib.import_module("plug").rule)


CHANGES = {
    "a function's code": lambda at, v: in_file(at, RULE.format("pass", v)),
    "a function's global": lambda at, v: in_file(at, f"MOST = {v}\n" + RULE.format("pass", "MOST")),
    "a closure": lambda at, v: study(lambda trial: int(trial.y <= v)),
    "a dataclass's field": lambda at, v: study(AtMost(v)),
    "a metric's setting": lambda at, v: study(metrics={"above": Above(v)}),
    "another module": lambda at, v: in_package(at, v, ("from .limits import most", ""), "most()"),
    "a late import": lambda at, v: in_package(at, v, ("", "from . import limits"), "limits.most()"),
}


@pytest.mark.parametrize("changed", [True, False])
@pytest.mark.parametrize("what", CHANGES)
def test_parts_are_reused_only_if_nothing_has_changed(reused, tmp_path, monkeypatch, what, changed):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert reused(lambda value: CHANGES[what](tmp_path, value), 0, int(changed)) is not changed


def test_what_cannot_be_compared_starts_afresh(tmp_path):
    lock = threading.Lock()
    rules = (lambda trial: int(not lock.locked()), lambda trial: int(os.getenv("NOT_SET", "1")))
    for rule in rules:
        kept = []
        with pytest.warns(df.DoseFindingWarning, match="will start afresh"):
            df.run_study(
                study(rule),
                tmp_path,
                overwrite=True,
                progress=lambda done, kept=kept: kept.extend(tmp_path.rglob("*.part")),
            )
        assert kept == []


@pytest.mark.parametrize("name", [e.name for e in df.registered("design") if e.name != "table"])
def test_a_study_of_any_bundled_design_can_be_resumed(name):
    digest = _Digest()
    digest.add(df.get_design(name))
    assert digest.hash.digest() != _Digest().hash.digest()


def test_a_study_of_plugins_has_one_fingerprint_in_every_process():
    code = (
        "import dosefinding as df\n"
        "from dosefinding.studies.running.fingerprint import fingerprint\n"
        "names = {'skbd', 'crm', 'adm', 'shared-boin'} & {e.name for e in df.registered()}\n"
        "study = df.parse_study(f'designs = {sorted(names)}\\nscenarios = \"insertion\"')\n"
        "print(fingerprint(study))"
    )
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    ]
    assert runs[0] == runs[1] != b""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_workers_end_with_a_killed_run(tmp_path):
    (tmp_path / "s.toml").write_text(
        'method = "simulate"\ntrials = 5000000\ndesigns = ["boin"]\nscenarios = "yan2017"'
    )
    command = [sys.executable, "-m", "dosefinding", "run", "s.toml", "--out=out", "--jobs=2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes)
    while process.poll() is None and not list(tmp_path.rglob("*.part")):
        time.sleep(0.05)
    process.kill()
    try:
        # The workers hold the pipes, which close only when the last of them has gone.
        process.communicate(timeout=30)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, 9)
        raise
    assert process.returncode == -9
