"""The cost of simulating ins-curve, beside that of ins-skbd."""

import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import dosefinding as df
from dosefinding.output.text import TextTable

REPEATS = 2


def seconds(design, scenarios, trials):
    """The least processor time of a few simulations."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        df.compare(design, None, scenarios, method="simulate", trials=trials, progress=False)
        times.append(time.process_time() - start)
    return min(times)


def insertion():
    """A few scenarios with many trials, and the other way round."""
    curves = df.random_curves(30, doses=[10, 20, 30, 45, 60], target=0.25)
    work = [
        ("The paper's 6 curves, 10,000 trials", "insertion", 10_000),
        ("30 random curves, 200 trials", curves, 200),
    ]
    cells = []
    for name, scenarios, trials in work:
        ours, theirs = (seconds(design, scenarios, trials) for design in ("ins-curve", "ins-skbd"))
        cells.append([name, f"{ours:.2f}, {theirs:.2f}", f"{ours / theirs:.2f}", "at most 5"])
    return TextTable("ins-curve, and ins-skbd", ["work", "seconds", "ratio", "target"], cells)


if __name__ == "__main__":
    if any(entry.name == "ins-curve" for entry in df.registered("design")):
        print(insertion().markdown())
    else:
        print("ins-curve is not installed: run `pip install ./plugins/ins-curve`.")
