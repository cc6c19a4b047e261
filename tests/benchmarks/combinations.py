"""Two drugs on a 3x5 grid: simulation against the R package BOIN, exact results, and memory."""

import json
import shutil
import subprocess
import sys

from dosefinding import get_scenarios
from dosefinding.output.text import TextTable

DESIGNS = ("comb-boin", "comb-keyboard", "comb-skbd", "pocrm")
TRIALS = 10_000
CODE = """
import os, time
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
import dosefinding as df
grids = df.get_scenarios("lin2017")
short, long = df.TrialPlan(cohorts=10), df.TrialPlan(cohorts=20)
df.compare("comb-boin", df.TrialPlan(cohorts=2), grids[0], progress=False)
took = []
for _ in range({repeats}):
    start = time.process_time()
    df.compare({arguments}, progress=False)
    took.append(time.process_time() - start)
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print([min(took), int(peak) / 1024])
"""


def apart(arguments, repeats=1):
    """The least processor seconds, and the peak megabytes, of `compare` in a process of its own."""
    code = CODE.format(arguments=arguments, repeats=repeats)
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def in_r(trials):
    """BOIN's processor seconds on the first grid, scaled to `TRIALS`, or None without it."""
    if shutil.which("Rscript") is None:
        return None
    rates = ",".join(map(str, get_scenarios("lin2017")[0].truth))
    call = f"BOIN::get.oc.comb(0.3, matrix(c({rates}), 3, byrow=TRUE), 20, 3, ntrial={trials})"
    script = (
        'if (!requireNamespace("BOIN", quietly=TRUE)) quit(status=3)\n'
        f"cat(sum(system.time(capture.output({call}))[1:2]))"
    )
    ran = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if ran.returncode == 3:
        return None
    ran.check_returncode()
    return float(ran.stdout.split()[-1]) * TRIALS / trials


def combinations(peer_trials=2_000):
    """Times are of one thread. Simulations are of 20 cohorts of 3, on the first published grid."""

    def simulated(design, trials=TRIALS, method="simulate", repeats=3):
        return apart(f"{design!r}, long, grids[0], method={method!r}, trials={trials}", repeats)

    peer, rows = in_r(peer_trials), []
    for design in ("comb-boin:as_published=true", *DESIGNS):
        seconds, peak = simulated(design)
        ratio, aim = "", ""
        if "boin" in design:
            ratio = f"{peer / seconds:.0f} times BOIN" if peer else "BOIN is not installed"
            aim = "60 times, toward 200"
        rows.append((f"{TRIALS:,} trials of {design}", seconds, peak, ratio, aim))
    direct = rows[1][1]
    seconds, peak = simulated("comb-boin", method="auto", repeats=1)
    rows.append(("comb-boin by auto", seconds, peak, f"{seconds / direct:.1f} times simulate", ""))
    seconds, peak = simulated("comb-boin", 1_000_000, repeats=1)
    rows.append(("1,000,000 trials of comb-boin", seconds, peak, "", "500 MB"))
    for design in DESIGNS:
        seconds, peak = apart(f"{design!r}, short, grids, method='exact'")
        rows.append((f"Exact {design}, 10 cohorts, ten grids", seconds, peak, "", "3 s"))
    cells = [[name, f"{s:.2f}", f"{mb:.0f}", ratio, aim] for name, s, mb, ratio, aim in rows]
    return TextTable("Two drugs", ["work", "seconds", "peak MB", "ratio", "target"], cells)


if __name__ == "__main__":
    print(combinations())
