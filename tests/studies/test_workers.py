import os
import signal
import subprocess
import sys
import time

import attrs
import numpy as np
import pytest
from support import LATE, PLAN, TRUTH

import dosefinding as df
from dosefinding.studies.running import workers

STUDY = """
method = "simulate"
trials = {trials}
seed = {seed}
designs = ["skbd", "boin"]
scenarios = [[0.1, 0.3, 0.5], [0.05, 0.1, 0.3]]
plan = {{ target = 0.3 }}
"""
MINE = """
def rule(trial):
    return "escalate" if trial.y == 0 else "stay" if trial.y < 2 else "deescalate"
"""


def study(seed=1, trials=25_000):
    return df.parse_study(STUDY.format(seed=seed, trials=trials))


@pytest.fixture
def computed(monkeypatch):
    """The names of the parts that this process computes."""
    names, compute = [], workers._compute
    monkeypatch.setattr(
        workers, "_compute", lambda part, *a: names.append(part.name) or compute(part, *a)
    )
    return names


@pytest.fixture
def mixed(tmp_path):
    """Comparisons with plugins, a user's file, late outcomes and both engines."""
    (tmp_path / "mine.py").write_text(MINE)
    plugins = sorted({"crm", "shared-boin"} & {entry.name for entry in df.registered("design")})
    designs, plan = (
        ["skbd", f"{tmp_path / 'mine.py'}:rule", *plugins],
        attrs.evolve(PLAN, cohorts=4),
    )
    return lambda **where: [
        df.compare(designs, plan, [TRUTH, TRUTH[1:]], **options, **where).to_json()
        for options in ({}, {"outcomes": LATE, "trials": 12_000})
    ]


def test_results_are_identical_for_any_number_of_workers(mixed):
    assert mixed(jobs=1) == mixed(jobs=2) == mixed(jobs=3)


@pytest.mark.filterwarnings("ignore")
def test_results_are_identical_on_a_dask_cluster(mixed, computed):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    expected = mixed()
    computed.clear()
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        assert mixed(cluster=cluster.scheduler_address) == expected
    assert computed == []


def stop_at(share):
    def tick(done):
        if done >= share:
            raise KeyboardInterrupt

    return tick


def test_an_interrupted_study_continues_and_a_damaged_part_is_redone(tmp_path, computed):
    with pytest.raises(KeyboardInterrupt):
        df.run_study(study(), tmp_path, progress=stop_at(0.6))
    kept = sorted(tmp_path.rglob("*.part"))
    assert len(kept) == 3
    assert not (tmp_path / "results.json").exists()
    kept[0].write_bytes(kept[0].read_bytes()[:-40])
    computed.clear()
    resumed = df.run_study(study(), tmp_path)
    assert computed == [kept[0].stem, "simulated-1-0", "simulated-1-1", "simulated-1-2"]
    assert resumed == df.run_study(study()) == df.load_results(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["results.json"]


def test_a_changed_study_is_never_mixed_with_old_parts(tmp_path, computed):
    with pytest.raises(KeyboardInterrupt):
        df.run_study(study(seed=1), tmp_path, progress=stop_at(0.6))
    computed.clear()
    changed = df.run_study(study(seed=2), tmp_path)
    assert len(computed) == 6
    assert changed == df.run_study(study(seed=2))


@pytest.fixture(scope="module")
def undisturbed():
    return df.run_study(study(trials=240_000))


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(("name", "jobs"), [("SIGKILL", 2), ("SIGINT", 1)])
def test_a_killed_run_continues_to_the_same_result(undisturbed, tmp_path, computed, name, jobs):
    (tmp_path / "s.toml").write_text(STUDY.format(seed=1, trials=240_000))
    command = [
        sys.executable,
        "-m",
        "dosefinding",
        "run",
        "s.toml",
        "--out",
        "out",
        f"--jobs={jobs}",
    ]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while process.poll() is None and len(list(tmp_path.rglob("*.part"))) < 2:
        time.sleep(0.01)
    os.killpg(process.pid, getattr(signal, name))
    # Python drops a Ctrl-C that lands in a finalizer, and a user would then press it again.
    while process.poll() is None and len(list(tmp_path.rglob("*.part"))) < 24:
        time.sleep(0.01)
    if process.poll() is None:
        os.killpg(process.pid, getattr(signal, name))
    said = process.communicate()[1]
    assert process.returncode == (130 if name == "SIGINT" else -signal.SIGKILL)
    assert name == "SIGKILL" or ("run the same command" in said and "Traceback" not in said)
    assert not (tmp_path / "out" / "results.json").exists()
    resumed = df.run_study(tmp_path / "s.toml", tmp_path / "out")
    assert 0 < len(computed) <= 46
    assert resumed == undisturbed


def test_a_lost_worker_is_reported_and_the_study_continues(tmp_path):
    fuse = tmp_path / "fuse"

    @attrs.frozen
    class Fragile(df.Metric):
        def measure(self, ends, truth):
            if truth.rates[0, 0] == 0.05 and fuse.exists():
                while not list(tmp_path.rglob("*.part")):
                    time.sleep(0.01)
                os._exit(1)
            return np.zeros(len(ends))

    fragile = attrs.evolve(study(), metrics={"fragile": Fragile()})
    fuse.touch()
    with pytest.raises(df.WorkerLost, match="run the same command"):
        df.run_study(fragile, tmp_path / "out", jobs=2)
    fuse.unlink()
    assert df.run_study(fragile, tmp_path / "out", jobs=2) == df.run_study(fragile)


def test_progress_rises_to_one():
    shares = []
    df.compare(["skbd", "boin"], scenarios="yan2017", progress=shares.append)
    assert np.diff(shares).min() >= -1e-12
    assert shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_progress_on_standard_error(monkeypatch, capsys, terminal):
    monkeypatch.setattr("dosefinding.studies.running.progress._BAR_AFTER", 0)
    monkeypatch.setattr("dosefinding.studies.running.progress._LINE_EVERY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    df.compare(["skbd"], PLAN, TRUTH)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert ("Working" if terminal else "% done") in shown.err
