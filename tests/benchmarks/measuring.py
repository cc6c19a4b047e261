"""How every benchmark takes a time: in this process, in one of its own, or in R."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import dosefinding as df
from dosefinding.engines import probe

HERE = Path(__file__).parent  # Processes started here import the installed package.
TRIALS = 10_000


def best(work, repeats=5, clock=time.process_time):
    """The least seconds of some calls. Each one probes a plugin's design, as a first call does."""
    times = []
    for _ in range(repeats):
        probe._passed.clear()
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def compared(*arguments, repeats=5, **options):
    """The same for `compare`."""
    return best(lambda: df.compare(*arguments, progress=False, **options), repeats)


def apart(call, setup="", repeats=1, clock="process_time"):
    """The seconds and the peak megabytes of a call, on one thread of a process of its own."""
    code = f"""
import os, time
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
import dosefinding as df
from measuring import best
{setup}
took = best(lambda: {call}, {repeats}, time.{clock})
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print([took, int(peak) / 1024])
"""
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=HERE))


def vector(values):
    return f"c({','.join(map(str, values))})"


def peer(package, calls, trials):
    """Processor seconds of some calls in R, scaled to `TRIALS`, or None without the package."""
    if shutil.which("Rscript") is None:
        return None
    body = ";".join(f"{package}::{call.format(trials=trials)}" for call in calls)
    script = (
        f'if (!requireNamespace("{package}", quietly=TRUE)) quit(status=3)\n'
        f"cat(sum(system.time(capture.output({{{body}}}))[1:2]))"
    )
    ran = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if ran.returncode == 3:
        return None
    ran.check_returncode()
    return float(ran.stdout.split()[-1]) * TRIALS / trials


def is_installed(design):
    return any(entry.name == design for entry in df.registered("design"))
