"""The cost of reading responses and of backfill, as multiples of simpler simulated designs."""

import statistics

import attrs
from measuring import TRIALS, apart, compared

import dosefinding as df
from dosefinding.output.page import Table

UNIFORM, POISSON = (f"df.TimeToEvent(1, 3, arrivals={gaps!r})" for gaps in ("uniform", "poisson"))
CASES = [
    ("boin12", "boin12", "lin2020", 12, "None", 10),
    ("utpi", "utpi", "lin2020", 12, "None", 10),
    ("bf-boin, uniform gaps as published", "bf-boin", "zhao2024", 10, UNIFORM, 30),
    ("bf-boin, Poisson arrivals", "bf-boin", "zhao2024", 10, POISSON, 30),
]
# The timing of the TITE-BOIN12 paper's study, in months.
LATE = "df.TimeToEvent(1.5, 3, 'uniform', response_window=2, response_onset='uniform')"
OPTIMISING = [
    ("u-boin", "boin12", "None"),
    ("u-boin:allocation=adaptive", "boin12", "None"),
    ("boin:then=randomised", "boin12", "None"),
    ("tite-boin12", "tite-boin", LATE),
]


def efficacy():
    """Each design on its published scenarios, and BOIN on their DLT rates with as many cohorts."""
    rows = []
    for label, design, name, cohorts, outcomes, aim in CASES:
        plan, scenarios = df.TrialPlan(cohorts=cohorts), df.get_scenarios(name)
        plain = [attrs.evolve(one, efficacy=None) for one in scenarios]
        options = {"method": "simulate", "repeats": 1}
        turns = [
            (
                compared("boin", plan, plain, **options),
                compared(design, plan, scenarios, outcomes=eval(outcomes), **options),
            )
            for _ in range(5)
        ]
        own, ratio = min(own for _, own in turns), statistics.median(b / a for a, b in turns)
        given = f"{design!r}, df.TrialPlan(cohorts={cohorts}), df.get_scenarios({name!r})[2]"
        more = f"outcomes={outcomes}, method='simulate', trials=1_000_000, progress=False"
        peak, each = apart(f"df.compare({given}, {more})")[1], 1e6 * own / TRIALS / len(scenarios)
        rows.append([label, f"{each:.1f}", f"{ratio:.1f}", f"{peak:.0f}", f"{aim} times, 500 MB"])
    header = ["design", "µs a trial", "times BOIN", "MB for a million", "target"]
    return Table("Efficacy and backfill", header, rows)


def optimisation():
    """Designs for dose optimisation, for each patient, beside a simpler design in one study."""
    rows, plan, scenarios = [], df.TrialPlan(cohorts=12), df.get_scenarios("lin2020")[:4]
    for design, simpler, outcomes in OPTIMISING:
        options = {"method": "simulate", "outcomes": eval(outcomes)}
        patients = [
            TRIALS * sum(one["sample_size"] for one in comparison.results)
            for comparison in (
                df.compare(name, plan, scenarios, progress=False, **options)
                for name in (design, simpler)
            )
        ]
        turns = [
            [
                compared(name, plan, scenarios, repeats=1, **options) / count
                for name, count in zip((design, simpler), patients, strict=True)
            ]
            for _ in range(5)
        ]
        own, ratio = min(own for own, _ in turns), statistics.median(a / b for a, b in turns)
        given = f"{design!r}, df.TrialPlan(cohorts=12), df.get_scenarios('lin2020')[2]"
        more = f"outcomes={outcomes}, method='simulate', trials=1_000_000, progress=False"
        peak = apart(f"df.compare({given}, {more})")[1]
        figures = [f"{1e6 * own:.2f}", f"{ratio:.1f} times {simpler}", f"{peak:.0f}"]
        rows.append([design, *figures, "3 times, 500 MB"])
    header = ["design", "µs a patient", "ratio", "MB for a million", "target"]
    return Table("Dose optimisation", header, rows)
