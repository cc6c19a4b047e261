"""The cost of simulating ins-curve, beside that of ins-skbd."""

from measuring import compared

import dosefinding as df
from dosefinding.output.page import Table


def insertion():
    """A few scenarios with many trials, and the other way round."""
    curves = df.random_curves(30, doses=[10, 20, 30, 45, 60], target=0.25)
    work = [
        ("The paper's 6 curves, 10,000 trials", "insertion", 10_000),
        ("30 random curves, 200 trials", curves, 200),
    ]
    cells = []
    for name, scenarios, trials in work:
        ours, theirs = (
            compared(design, None, scenarios, method="simulate", trials=trials, repeats=2)
            for design in ("ins-curve", "ins-skbd")
        )
        cells.append([name, f"{ours:.2f}, {theirs:.2f}", f"{ours / theirs:.2f}", "at most 5"])
    return Table("ins-curve, and ins-skbd", ["work", "seconds", "ratio", "target"], cells)
