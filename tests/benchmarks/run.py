"""Speed and memory beside the R packages, as ratios within one run.

    python tests/benchmarks/run.py [--peer-trials N] [--only SECTION]

Our times are the least processor time of several calls, on one thread. A peer's time is that of its
one call inside R. A peer or a plugin that is not installed is reported and left out.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import documents
import measuring
from against import against
from blrm import blrm
from combinations import combinations
from efficacy import efficacy, optimisation
from insertion import insertion
from measuring import HERE, TRIALS, best, compared, is_installed, peer, vector
from models import coarseness, models
from optimal import optimal
from threadpoolctl import threadpool_limits

import dosefinding as df
from dosefinding.output.page import Table
from dosefinding.output.text import markdown

PLAN, TRUTH = df.TrialPlan(target=0.3), (0.01, 0.12, 0.30, 0.41, 0.55)


def apart(arguments, **options):
    setup = f"plan, truth = df.TrialPlan(target=0.3), {TRUTH}"
    return measuring.apart(f"df.compare({arguments}, progress=False)", setup, **options)


def peers(trials):
    scenarios, curve = df.get_scenarios("yan2017"), df.get_scenarios("insertion")[0]

    def call(name, scenario, *more):
        given = [str(scenario.target), vector(scenario.truth), *more]
        return f"{name}({','.join(given)},n_cohort=10,cohort_size=3,n_trial={{trials}})"

    typed = df.Scenario(TRUTH, target=0.3)
    both = [call("get_OC_SKBD", s, f"shared={on}") for s in scenarios for on in ("FALSE", "TRUE")]
    fixed = peer("SKBD", both, trials)

    def random_study():
        shapes = [(levels, target) for levels in (5, 6) for target in (0.2, 0.3)]
        drawn = [df.random_scenarios(1000, levels=j, target=t, seed=1) for j, t in shapes]
        df.compare(["keyboard", "skbd"], None, drawn, progress=False)

    simulated = {"method": "simulate", "trials": TRIALS}
    rows = [
        (
            "Keyboard and SKBD, 20 scenarios, exact",
            compared(["keyboard", "skbd"], None, "yan2017"),
            fixed,
            1000,
        ),
        ("The same on 4,000 random scenarios", best(random_study, 3), fixed and fixed * 200, 8000),
        (
            "boin, 10,000 trials",
            compared("boin", PLAN, TRUTH, **simulated),
            peer("BOIN", [f"get.oc(0.3,{vector(TRUTH)},10,3,ntrial={{trials}})"], trials),
            150,
        ),
        (
            "skbd, 10,000 trials",
            compared("skbd", PLAN, TRUTH, **simulated),
            peer("SKBD", [call("get_OC_SKBD", typed)], trials),
            100,
        ),
        (
            "tite-skbd, 10,000 trials",
            compared("tite-skbd", PLAN, TRUTH, outcomes=df.TimeToEvent(3, 2), **simulated),
            peer("SKBD", [call("get_OC_TITE_SKBD", typed, "tau=3", "accrual=2")], trials),
            40,
        ),
        (
            "ins-skbd, 10,000 trials",
            compared("ins-skbd", None, curve, **simulated),
            peer(
                "SKBD",
                [call("get_OC_Insert_SKBD", curve, f"dose_set={vector(curve.doses)}")],
                trials,
            ),
            100,
        ),
    ]
    cells = [
        [
            name,
            f"{mine:.3f}",
            *((f"{its:,.1f}", f"{its / mine:,.0f}") if its else ("not installed", "-")),
            f"{aim:,}",
        ]
        for name, mine, its, aim in rows
    ]
    return Table("Beside the R packages", ["work", "ours (s)", "R (s)", "ratio", "target"], cells)


def size():
    simulated = "plan, truth, method='simulate', trials="
    late = "outcomes=df.TimeToEvent(3, 2)"
    random = "['skbd'], None, df.random_scenarios({}, levels=5, target=0.3)"
    pairs = [
        ("skbd, 100,000 and 1,000,000 trials", "['skbd'], " + simulated + "{}", 10**5),
        ("tite-skbd, the same", "['tite-skbd'], " + simulated + "{}, " + late, 10**5),
        ("skbd, 2,500 and 25,000 scenarios, exact", random, 2500),
    ]
    cells = []
    for name, arguments, count in pairs:
        (short, small), (long, large) = (apart(arguments.format(n)) for n in (count, 10 * count))
        cells.append(
            [name, f"{short:.2f}, {long:.2f}", f"{long / short:.1f}", f"{small:.0f}, {large:.0f}"]
        )
    wide = "[0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6], method='exact'"
    took, peak = apart(f"['skbd'], df.TrialPlan(target=0.3, cohorts=16), {wide}")
    cells.append(["skbd, 8 levels, 16 cohorts, exact", f"{took:.2f}", "", f"{peak:.0f}"])
    return Table("Size", ["work", "seconds", "ratio", "peak MB"], cells)


def others():
    def start(*arguments):
        command = [sys.executable, *arguments]
        return statistics.median(
            best(lambda: subprocess.check_output(command, cwd=HERE), 1, time.perf_counter)
            for _ in range(7)
        )

    def command(line):
        return start("-m", "dosefinding", *line.split())

    bare = start("-c", "import numpy, scipy.special")
    advice = "next --design skbd --target 0.3 --levels 5 --outcomes 1NNN"
    study = "['tite-skbd'], None, 'yan2017', outcomes=df.TimeToEvent(3, 2), trials=100_000, jobs="
    rows = [
        (
            "One worker, and two (tite-skbd, 2,000,000 trials)",
            *(apart(study + n, clock="perf_counter")[0] for n in "12"),
            "at least 1.6",
        ),
        ("Starting: dosefinding designs, and bare imports", command("designs"), bare, "0.7 s"),
        ("A whole dosefinding next, and bare imports", command(advice), bare, ""),
    ]
    if is_installed("crm"):
        times = (compared(design, None, "yan2017", method="exact") for design in ("crm", "skbd"))
        rows.append(("Exact crm, and exact skbd, 20 scenarios", *times, "at most 20"))
    else:
        print("crm is not installed, and is left out.")
    cells = [[name, f"{a:.3f}, {b:.3f}", f"{a / b:.2f}", aim] for name, a, b, aim in rows]
    return Table("Others", ["work", "seconds", "ratio", "target"], cells)


def each_trial():
    late = {"outcomes": df.TimeToEvent(3, 2)}
    cells = []
    for name, arguments, options in [
        ("skbd, exact", ("skbd", PLAN, TRUTH), {}),
        ("Keyboard and SKBD, 20 scenarios, exact", (["keyboard", "skbd"], None, "yan2017"), {}),
        ("boin, 100,000 trials", ("boin", PLAN, TRUTH), {"method": "simulate", "trials": 10**5}),
        ("tite-skbd, 10,000 trials", ("tite-skbd", PLAN, TRUTH), late),
    ]:
        keeping = partial(df.compare, *arguments, **options, keep_trials=True, progress=False)
        plain = compared(*arguments, **options)
        kept = best(lambda keeping=keeping: keeping().each_trial())
        cells.append([name, f"{kept:.3f}, {plain:.3f}", f"{kept / plain:.2f}", "at most 2"])
    title = "A comparison with its data frame of trials, and a plain one"
    return Table(title, ["work", "seconds", "ratio", "target"], cells)


def main():
    sections = {"peers": lambda: peers(options.peer_trials), "size": size, "others": others}
    sections |= {"against": against, "optimal": optimal, "documents": documents.beside_compare}
    sections |= {"models": models, "coarseness": coarseness}
    sections |= {"blrm": blrm, "ins-curve": insertion, "boin12": efficacy, "each-trial": each_trial}
    sections["u-boin"] = optimisation
    sections["comb-boin"] = lambda: combinations(options.peer_trials)
    plugins = ("blrm", "ins-curve", "boin12", "comb-boin")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-trials", type=int, default=TRIALS, help="run fewer, and scale up")
    parser.add_argument("--only", choices=sections)
    options = parser.parse_args()
    if not Path("/proc/self/status").exists():
        print("Peak memory is read from /proc, so only the peers are measured here.")
        options.only = "peers"
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name, section in sections.items():
        if options.only not in (None, name):
            continue
        if name in plugins and not is_installed(name):
            print(f"\n{name} is not installed, and is left out.")
            continue
        with threadpool_limits(1):
            print(f"\n{markdown(section())}", flush=True)


if __name__ == "__main__":
    main()
