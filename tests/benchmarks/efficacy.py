"""The cost of reading responses and of backfill, as multiples of simulated BOIN.

python tests/benchmarks/efficacy.py
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import attrs

import dosefinding as df
from dosefinding.output.text import TextTable

TRIALS, REPEATS = 10_000, 2
UNIFORM, POISSON = (f"df.TimeToEvent(1, 3, arrivals={gaps!r})" for gaps in ("uniform", "poisson"))
CASES = [
    ("boin12", "boin12", "lin2020", 12, "None", 10),
    ("utpi", "utpi", "lin2020", 12, "None", 10),
    ("bf-boin, uniform gaps as published", "bf-boin", "zhao2024", 10, UNIFORM, 30),
    ("bf-boin, Poisson arrivals", "bf-boin", "zhao2024", 10, POISSON, 30),
]
MILLION = """
import os
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
import dosefinding as df
df.compare({!r}, df.TrialPlan(cohorts={}), df.get_scenarios({!r})[2], outcomes={},
           method="simulate", trials=1_000_000, progress=False)
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def seconds(design, scenarios, cohorts, outcomes=None):
    plan, start = df.TrialPlan(cohorts=cohorts), time.process_time()
    options = {"method": "simulate", "trials": TRIALS, "progress": False}
    df.compare(design, plan, scenarios, outcomes=outcomes, **options)
    return time.process_time() - start


def peak(design, name, cohorts, outcomes):
    """The megabytes that a million trials take, in a process of their own."""
    command = [sys.executable, "-c", MILLION.format(design, cohorts, name, outcomes)]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parent)) / 1024


def efficacy(memory=True):
    """Each design on its published scenarios, and BOIN on their DLT rates with as many cohorts."""
    rows = []
    installed = {entry.name for entry in df.registered("design")}
    for label, design, name, cohorts, outcomes, aim in CASES:
        if design not in installed:
            rows.append([label, "not installed", "", "", ""])
            continue
        scenarios = df.get_scenarios(name)
        plain = [attrs.evolve(one, efficacy=None) for one in scenarios]
        times = [
            (seconds("boin", plain, cohorts), seconds(design, scenarios, cohorts, eval(outcomes)))
            for _ in range(REPEATS)
        ]
        boin, own = map(min, zip(*times, strict=True))
        each = 1e6 * own / TRIALS / len(scenarios)
        most = f"{peak(design, name, cohorts, outcomes):.0f}" if memory else ""
        rows.append([label, f"{each:.1f}", f"{own / boin:.1f}", most, f"{aim} times, 500 MB"])
    header = ["design", "µs a trial", "times BOIN", "MB for a million", "target"]
    return TextTable("Efficacy and backfill", header, rows)


if __name__ == "__main__":
    print(efficacy(memory="--no-memory" not in sys.argv))
