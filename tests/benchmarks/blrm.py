"""The cost of the BLRM: exact on the 20 fixed scenarios, and simulated with pending patients."""

from measuring import compared

import dosefinding as df
from dosefinding.output.page import Table

GRIDS = ((10, 20, 40, 80, 160), (5, 15, 25, 35, 45))


def seconds(design, plan, scenarios, **options):
    """The least processor time of three runs. Their top doses differ, so no table is reused."""
    times = []
    for unit in (1, 1.001, 1.002):
        doses = (*plan["doses"][:-1], unit * plan["doses"][-1])
        changed = df.TrialPlan(**plan | {"doses": doses})
        times.append(compared(design, changed, scenarios, repeats=1, **options))
    return min(times)


def blrm():
    """Ratios are to the same work with skbd."""
    header = ["work", "blrm s", "skbd s", "ratio", "target"]
    exact = {"scenarios": "yan2017", "method": "exact"}
    late = {"scenarios": [0.01, 0.12, 0.30, 0.41, 0.55], "outcomes": df.TimeToEvent(3, 2)}
    work = [
        (f"Exact, 20 scenarios, doses {doses[0]} to {doses[-1]}", "", {"doses": doses}, exact)
        for doses in GRIDS
    ]
    plan = {"doses": GRIDS[0], "target": 0.3}
    work.append(("Late onset, 2,000 trials", "tite-", plan, late | {"trials": 2000}))
    rows = []
    for name, form, plan, options in work:
        ours, theirs = (seconds(form + design, plan, **options) for design in ("blrm", "skbd"))
        aim = "" if form else "at most 30"
        rows.append([name, f"{ours:.2f}", f"{theirs:.3f}", f"{ours / theirs:.1f}", aim])
    return Table("The BLRM", header, rows)
