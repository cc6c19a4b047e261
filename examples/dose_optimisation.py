"""Escalation followed by randomisation, against designs that seek the optimal dose throughout.

Every design is judged by one rule for the right dose, and treats as many patients on average.
Name the tables to make, each of which takes some minutes. With none, the script makes only a
rough version of two of them, from a few trials.

    python examples/dose_optimisation.py lin2020 zhao2024 random late
"""

import sys
from collections.abc import Sequence

import numpy as np

import dosefinding as df

RIGHT_DOSE = df.Utility(u_neither=40, u_both=60, min_response=0.25)
WORTH = "u_neither=40,u_both=60,min_response=0.25"
THEN = "then=randomised,then.u_neither=40,then.u_both=60,then.min_response=0.25"
DESIGNS = {
    "BOIN, then 2 arms of 20": f"boin:{THEN}",
    "SKBD, then 2 arms of 20": f"skbd:{THEN}",
    "BOIN, then 3 arms of 15": f"boin:{THEN},then.arms=3,then.n_per_arm=15",
    "BOIN12": f"boin12:{WORTH}",
    "uTPI": f"utpi:{WORTH}",
    "U-BOIN": f"u-boin:{WORTH}",
    # This contour is a straight line, which ranks doses just as the utilities do.
    "EffTox": "efftox:contour=0.5,0.75,0.7,0.3,min_response=0.25",
}
EFFTOX_DOSES = (1, 2, 4, 6.6, 10)  # Its default prior was made for these.
EFFTOX_SHARE = 0.03  # It is about a hundred times slower, so it runs fewer trials.
FIGURES = ["sample_size", "pcs", "selected_overdose", "no_selection", "overdosed_patients"]
FIGURES += ["total_dlts", "total_responses"]

Scenarios = Sequence[df.Scenario]


def simulate(
    design: str,
    patients: int,
    scenarios: Scenarios,
    trials: float,
    outcomes: df.TimeToEvent | None = None,
) -> Sequence[df.Result]:
    """A design's results with so many patients in its first or only stage, in cohorts of three."""
    is_efftox = design.startswith("efftox")
    sizes = tuple(min(3, patients - treated) for treated in range(0, patients, 3))
    plan = df.TrialPlan(cohort_size=sizes, doses=EFFTOX_DOSES if is_efftox else None)
    return df.compare(
        design,
        plan,
        scenarios,
        aim=RIGHT_DOSE,
        outcomes=outcomes,
        method="simulate",
        trials=max(round(trials * EFFTOX_SHARE if is_efftox else trials), 2),
        progress=False,
    ).results


def mean(results: Sequence[df.Result], figure: str) -> float:
    """A figure's mean over the scenarios."""
    return float(np.mean([result[figure] for result in results]))


def error(results: Sequence[df.Result], figure: str) -> float:
    """The simulation error of that mean."""
    errors = [result["standard_errors"][figure] for result in results]
    return float(np.linalg.norm(errors) / len(results))


def size_for(design: str, wanted: float, scenarios: Scenarios, trials: float) -> int:
    """The size of the first or only stage that gives a wanted mean number of patients in all."""
    sizes = [24, 36] if "then=" in design else [round(wanted), round(wanted) + 9]
    totals = [mean(simulate(design, size, scenarios, trials), "sample_size") for size in sizes]
    slope = (totals[1] - totals[0]) / (sizes[1] - sizes[0])
    return int(np.clip(round(sizes[0] + (wanted - totals[0]) / slope), 12, 90))


def head_to_head(scenarios: Scenarios, trials: float) -> None:
    """Print each design's figures, at the mean sample size of the first."""
    first, *others = DESIGNS
    runs = {first: (30, simulate(DESIGNS[first], 30, scenarios, trials))}
    reference = runs[first][1]
    for name in others:
        size = size_for(DESIGNS[name], mean(reference, "sample_size"), scenarios, trials / 10)
        runs[name] = size, simulate(DESIGNS[name], size, scenarios, trials)
    print("design | planned |", *(f"{name} |" for name in FIGURES), "error of pcs |", end=" ")
    print("gain in pcs over the first (its error, were the scenarios drawn at random)")
    for name, (size, results) in runs.items():
        gains = [one["pcs"] - other["pcs"] for one, other in zip(results, reference, strict=True)]
        cells = [f"{mean(results, figure):.1f}" for figure in FIGURES]
        gain = f"{np.mean(gains):+.1f} ({np.std(gains, ddof=1) / len(gains) ** 0.5:.1f})"
        print(name, size, *cells, f"{error(results, 'pcs'):.2f}", gain, sep=" | ")
    by_place_of_the_right_dose({name: results for name, (_, results) in runs.items()})


def by_place_of_the_right_dose(runs: dict[str, Sequence[df.Result]]) -> None:
    """Print correct selection by how far the right dose is under the highest safe one."""
    places = []
    for result in next(iter(runs.values())):
        safe = sum(rate <= result.target + 1e-9 for rate in result["truth"])
        places.append(min(safe - result["true_obd"], 2) if result["true_obd"] else None)
    names = {0: "at it", 1: "one under", 2: "two or more under", None: "no right dose"}
    print("\nright dose against the highest safe one | scenarios", *runs, sep=" | ")
    for place, name in names.items():
        if rows := [row for row, own in enumerate(places) if own == place]:
            cells = [mean([results[row] for row in rows], "pcs") for results in runs.values()]
            print(name, len(rows), *(f"{cell:.0f}" for cell in cells), sep=" | ")


def late_responses(scenarios: Scenarios, trials: float) -> None:
    """Print what TITE-BOIN12 saves and costs beside BOIN12, at three rates of accrual."""
    figures = ("duration", "turned_away", *FIGURES)
    print("arrivals a month | design", *figures, "errors of duration and pcs", sep=" | ")
    for accrual in (1, 3, 6):
        outcomes = df.TimeToEvent(1.5, accrual, response_window=2)  # Times are in months.
        for design in ("boin12", "tite-boin12"):
            results = simulate(f"{design}:{WORTH}", 36, scenarios, trials, outcomes)
            cells = [f"{mean(results, figure):.1f}" for figure in figures]
            errors = [f"{error(results, figure):.2f}" for figure in ("duration", "pcs")]
            print(accrual, design, *cells, ", ".join(errors), sep=" | ")


def main(tables: Sequence[str], share: float) -> None:
    """Print some tables, with a share of the usual scenarios and trials."""

    def some(scenarios: Scenarios) -> Scenarios:
        return scenarios[: max(round(len(scenarios) * share), 2)]

    for table in tables:
        print(f"\n{table}")
        if table == "late":
            late_responses(some(df.get_scenarios("lin2020")), 4_000 * share)
        elif table == "random":
            head_to_head(some(df.random_efficacy(300, levels=5, target=0.35)), 500 * share)
        else:
            head_to_head(some(df.get_scenarios(table)), 10_000 * share)


if __name__ == "__main__":
    main(sys.argv[1:] or ["random", "late"], share=1.0 if sys.argv[1:] else 0.002)
