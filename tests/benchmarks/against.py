"""This checkout beside an earlier commit: the same seeded figures, and the time that they take.

    python tests/benchmarks/against.py [COMMIT] [--rounds N] [--only TEXT]

The two take turns in processes of their own. Times are the medians of CPU time, and the ratio
is the median of the turns' own, since a machine's speed drifts. Each has only the plugins that
the rows need.
"""

import argparse
import io
import json
import os
import resource
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT, RELEASE = Path(__file__).parents[2], "de8773b"
LATE = "outcomes=df.TimeToEvent(3, 2)"
ROWS = {
    "Keyboard and SKBD, 20 scenarios, exact": "['keyboard', 'skbd'], None, 'yan2017'",
    "The same on 4,000 random scenarios": "['keyboard', 'skbd'], None, drawn",
    "boin, 10,000 trials": "'boin', plan, truth, method='simulate'",
    "skbd, 10,000 trials": "'skbd', plan, truth, method='simulate'",
    "tite-skbd, 10,000 trials": f"'tite-skbd', plan, truth, {LATE}",
    "tite-boin, 10,000 trials": f"'tite-boin', plan, truth, {LATE}",
    "tite-crm, 10,000 trials": f"'tite-crm', plan, truth, {LATE}",
    "comb-boin, 10,000 trials": "'comb-boin', twenty, grid, method='simulate'",
    "comb-boin, 5 cohorts, exact": "'comb-boin', five, grid, method='exact'",
    "boin with a window, 10,000 trials": f"'boin', plan, truth, {LATE}",
    "ins-skbd, 10,000 trials": "'ins-skbd', None, curve, method='simulate'",
    "ins-curve, 10,000 trials": "'ins-curve', None, curve, method='simulate'",
    "crm with insertion, 10,000 trials": (
        "'crm:insertion=kernel-insertion', None, curve, method='simulate'"
    ),
    "tite-blrm, 10,000 trials": f"'tite-blrm', dosed, truth, {LATE}",
    "pocrm, 10,000 trials": "'pocrm', twenty, grid, method='simulate'",
    "skbd, 200,000 trials": "'skbd', plan, truth, method='simulate', trials=200_000",
    "crm, 20 scenarios, exact": "'crm', None, 'yan2017', method='exact'",
    "skbd, 7 levels, 13 cohorts, exact": "'skbd', long, seven, method='exact'",
}
COMMANDS = {
    "Starting: dosefinding designs": "designs",
    "A whole dosefinding next": "next --design skbd --target 0.3 --levels 5 --outcomes 1NNN",
}
PLUGINS = ("crm", "blrm", "combinations", "ins-curve")
ONLY_PLUGINS = f"""
import importlib.metadata as metadata
installed = metadata.entry_points
metadata.entry_points = lambda group: [
    one for one in installed(group=group) if one.name in {PLUGINS}
]
"""
SERVER = """
import json, sys, time
import numpy as np
import dosefinding as df
plan, long = df.TrialPlan(target=0.3), df.TrialPlan(target=0.3, cohorts=13)
truth, seven = (0.01, 0.12, 0.30, 0.41, 0.55), (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
curve, shapes = df.get_scenarios("insertion")[0], [(5, 0.2), (5, 0.3), (6, 0.2), (6, 0.3)]
drawn = [df.random_scenarios(1000, levels=j, target=t, seed=1) for j, t in shapes]
grid = df.get_scenarios("lin2017")[0]
five, twenty = df.TrialPlan(cohorts=5), df.TrialPlan(cohorts=20)
dosed = df.TrialPlan(target=0.3, doses=(10, 20, 40, 80, 160))
passed = getattr(sys.modules.get("dosefinding.engines.probe"), "_passed", [])
for line in sys.stdin:
    passed.clear()
    start = time.process_time()
    results = eval(f"df.compare({line}, progress=False)").results
    took = time.process_time() - start
    figures = [
        [*np.ravel(one.selection), *np.ravel(one.patients), one.get("duration", 0)]
        for one in results[:40]
    ]
    print(json.dumps([took, sum(figures, [])]), flush=True)
"""


def _start(root, code, *arguments):
    plugins = [root / "plugins" / name for name in PLUGINS]
    paths = [root, *plugins, *filter(None, [os.environ.get("PYTHONPATH")])]
    settings = {"PYTHONPATH": os.pathsep.join(map(str, paths)), "OMP_NUM_THREADS": "1"}
    settings["PYTHONDONTWRITEBYTECODE"] = ""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", ONLY_PLUGINS + code, *arguments]
    return subprocess.Popen(command, cwd=root, env=os.environ | settings, **pipes)


def _command(root, line):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with _start(root, "from dosefinding.cli import main; main()", *line.split()) as process:
        process.communicate()
    assert process.returncode == 0
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _ask(server, arguments):
    print(arguments, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def _timed(turns):
    ratio = statistics.median(now / then for then, now in turns)
    return [
        *(f"{statistics.median(side):.3f}" for side in zip(*turns, strict=True)),
        f"{ratio:.2f}",
    ]


def against(commit=RELEASE, rounds=7, only=""):
    from dosefinding.output.page import Table
    from dosefinding.output.text import markdown

    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    cells = []
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        with _start(Path(folder), SERVER) as old, _start(ROOT, SERVER) as new:
            for name in (name for name in ROWS if only in name):
                turns = []
                # A quick row takes more turns, since one slow moment can spoil several.
                while len(turns) < rounds or sum(turn[1][0] for turn in turns) < rounds / 4:
                    turns.append([_ask(one, ROWS[name]) for one in (old, new)])
                pairs = zip(turns[0][0][1], turns[0][1][1], strict=True)
                same = "yes" if max(abs(one - other) for one, other in pairs) < 1e-9 else "NO"
                cells.append([name, *_timed([[side[0] for side in turn] for turn in turns]), same])
        for name in (name for name in COMMANDS if only in name):
            roots = (Path(folder), ROOT)
            times = [[_command(root, COMMANDS[name]) for root in roots] for _ in range(2 * rounds)]
            cells.append([name, *_timed(times), ""])
    header = ["work", "then (s)", "this (s)", "ratio", "same figures"]
    return markdown(Table(f"Beside commit {commit}", header, cells))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", default="", help="the rows whose name holds this text")
    print(against(**vars(parser.parse_args())))
