"""Ctrl-C, a full disk and a cluster without workers each end in one line, with nothing lost."""

import errno
import os
import signal
import subprocess
import sys

import pytest
from support import PLAN

import dosefinding as df
from dosefinding.studies.running import cluster

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and file size limits")

# Python runs this as it starts. It presses Ctrl-C when one process begins to import NumPy.
PRESS = """
import os, signal, sys

def press(event, arguments):
    if event == "import" and arguments[0] == "numpy" and {when}:
        os.killpg(0, signal.SIGINT)

sys.addaudithook(press)
"""


def python(folder, *arguments, before=lambda: None):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        before()

    path = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        # Under a limit on a file's size, Python would leave half-written bytecode behind.
        env=os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"},
        start_new_session=True,
        preexec_fn=prepare,
        capture_output=True,
        text=True,
    )


@posix
@pytest.mark.parametrize("when", ["True", "'LokyProcess-1' in sys.orig_argv"])
def test_ctrl_c_while_the_command_or_a_worker_loads(tmp_path, when):
    (tmp_path / "sitecustomize.py").write_text(PRESS.format(when=when))
    line = "-m dosefinding compare --design boin --scenarios yan2017 --method simulate --jobs 2"
    done = python(tmp_path, *line.split())
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


@posix
def test_a_program_that_imports_the_package_keeps_its_own_ctrl_c(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRESS.format(when="True"))
    done = python(
        tmp_path, "-c", "try: import dosefinding\nexcept KeyboardInterrupt: print('mine')"
    )
    assert done.stdout == "mine\n"


@pytest.fixture(scope="module")
def results():
    return df.compare("boin", PLAN, [0.1, 0.3, 0.5])


@posix
def test_a_report_with_no_room_for_temporary_files(tmp_path, results):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, 2_000))

    results.save(tmp_path / "results.json")
    done = python(tmp_path, "-m", "dosefinding", "report", ".", "--out", "report", before=limit)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "free some space" in done.stderr.splitlines()[-1]
    assert not (tmp_path / "report").exists()


def test_a_report_is_written_whole_or_not_at_all(tmp_path, results, monkeypatch):
    room = iter([True, True])

    def sync(descriptor):
        if not next(room, False):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(df.InputError, match="free some space"):
            df.write_report(results, tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(df.write_report(results, tmp_path)) == 8


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_its_last_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE", 0.1)
    monkeypatch.setattr(cluster, "_SENT_AHEAD", 1)
    truths = [[0.1, 0.3], [0.2, 0.4]]
    study = df.make_study("boin", PLAN, truths, method="simulate", trials=100)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp", processes=False, **options
    ) as local:

        def remove_the_worker(share):
            local.sync(local.workers[0].close)

        with pytest.raises(df.WorkerLost, match=r"no worker for 0\.1 seconds.*parts are kept"):
            df.run_study(
                study, tmp_path, cluster=local.scheduler_address, progress=remove_the_worker
            )
    assert len(list(tmp_path.rglob("*.part"))) == 1
    assert df.run_study(study, tmp_path) == df.run_study(study)
