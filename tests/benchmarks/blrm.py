"""The cost of the BLRM: exact on the 20 fixed scenarios, and simulated with pending patients."""

import time

from threadpoolctl import threadpool_limits

import dosefinding as df
from dosefinding.output.text import TextTable

GRIDS = ((10, 20, 40, 80, 160), (5, 15, 25, 35, 45))


def seconds(design, plan, scenarios, **options):
    """The least processor time of three runs. Their top doses differ, so no table is reused."""
    times = []
    for unit in (1, 1.001, 1.002):
        doses = (*plan["doses"][:-1], unit * plan["doses"][-1])
        start = time.process_time()
        df.compare(design, df.TrialPlan(**plan | {"doses": doses}), scenarios, **options)
        times.append(time.process_time() - start)
    return min(times)


def blrm():
    """Ratios are to the same work with skbd."""
    header = ["work", "blrm s", "skbd s", "ratio", "target"]
    if all(entry.name != "blrm" for entry in df.registered("design")):
        return TextTable("blrm is not installed, and is left out", header, [])
    exact = {"scenarios": "yan2017", "method": "exact"}
    late = {"scenarios": [0.01, 0.12, 0.30, 0.41, 0.55], "outcomes": df.TimeToEvent(3, 2)}
    work = [
        (f"Exact, 20 scenarios, doses {doses[0]} to {doses[-1]}", "", {"doses": doses}, exact)
        for doses in GRIDS
    ]
    plan = {"doses": GRIDS[0], "target": 0.3}
    work.append(("Late onset, 2,000 trials", "tite-", plan, late | {"trials": 2000}))
    rows = []
    with threadpool_limits(1):
        for name, form, plan, options in work:
            ours, theirs = (
                seconds(form + design, plan, progress=False, **options)
                for design in ("blrm", "skbd")
            )
            aim = "" if form else "at most 30"
            rows.append([name, f"{ours:.2f}", f"{theirs:.3f}", f"{ours / theirs:.1f}", aim])
    return TextTable("The BLRM", header, rows)


if __name__ == "__main__":
    print(blrm())
