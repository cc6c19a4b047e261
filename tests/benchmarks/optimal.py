"""The cost of the best design: 5 levels, 10 cohorts of 3 and 10,000 scenarios."""

import measuring

from dosefinding.output.page import Table

FURTHER = 4


def apart(call):
    return measuring.apart(
        f"df.{call}", "scenarios = df.random_scenarios(10_000, levels=5, target=0.3)"
    )


def optimal():
    """Each time includes the fitted and held-out figures. Ratios are to comparing skbd exactly."""
    yardstick, _ = apart("compare('skbd', None, scenarios, progress=False)")
    weights = [0.2 * step for step in range(FURTHER + 1)]
    one, peak = apart("optimal(None, scenarios, progress=False)")
    several, most = apart(
        f"frontier(None, scenarios, vary={{'overdosed': {weights}}}, progress=False)"
    )
    rows = [
        ("One objective", one, peak, "10 s, 2,000 MB"),
        (
            "Each further weight of a frontier",
            (several - one) / FURTHER,
            most,
            "1.5 s",
        ),
    ]
    cells = [
        [name, f"{s:.2f}", f"{s / yardstick:.2f}", f"{mb:.0f}", aim] for name, s, mb, aim in rows
    ]
    header = ["work", "seconds", "ratio", "peak MB", "target"]
    return Table("The best design", header, cells)
