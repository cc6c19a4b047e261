"""Two drugs on a 3x5 grid: simulation against the R package BOIN, exact results, and memory."""

from measuring import TRIALS, apart, peer, vector

from dosefinding import get_scenarios
from dosefinding.output.page import Table

DESIGNS = ("comb-boin", "comb-keyboard", "comb-skbd", "pocrm")
SETUP = """
grids = df.get_scenarios("lin2017")
short, long = df.TrialPlan(cohorts=10), df.TrialPlan(cohorts=20)
df.compare("boin", df.TrialPlan(target=0.3), [0.1, 0.3], progress=False)
"""


def compared(arguments, repeats=1):
    """Each repeat has its own process, since only a first call probes the plugin."""
    return min(apart(f"df.compare({arguments}, progress=False)", SETUP, 1) for _ in range(repeats))


def combinations(peer_trials):
    """Simulations are of 20 cohorts of 3, on the first published grid."""

    def simulated(design, trials=TRIALS, method="simulate", repeats=3):
        return compared(f"{design!r}, long, grids[0], method={method!r}, trials={trials}", repeats)

    rates = vector(get_scenarios("lin2017")[0].truth)
    call = f"get.oc.comb(0.3, matrix({rates}, 3, byrow=TRUE), 20, 3, ntrial={{trials}})"
    in_r, rows = peer("BOIN", [call], peer_trials), []
    for design in ("comb-boin:as_published=true", *DESIGNS):
        seconds, peak = simulated(design)
        ratio, aim = "", ""
        if "boin" in design:
            ratio = f"{in_r / seconds:.0f} times BOIN" if in_r else "BOIN is not installed"
            aim = "60 times, toward 200"
        rows.append((f"{TRIALS:,} trials of {design}", seconds, peak, ratio, aim))
    direct = rows[1][1]
    seconds, peak = simulated("comb-boin", method="auto", repeats=1)
    rows.append(("comb-boin by auto", seconds, peak, f"{seconds / direct:.1f} times simulate", ""))
    seconds, peak = simulated("comb-boin", 1_000_000, repeats=1)
    rows.append(("1,000,000 trials of comb-boin", seconds, peak, "", "500 MB"))
    for design in DESIGNS:
        seconds, peak = compared(f"{design!r}, short, grids, method='exact'")
        rows.append((f"Exact {design}, 10 cohorts, ten grids", seconds, peak, "", "3 s"))
    cells = [[name, f"{s:.2f}", f"{mb:.0f}", ratio, aim] for name, s, mb, ratio, aim in rows]
    return Table("Two drugs", ["work", "seconds", "peak MB", "ratio", "target"], cells)
