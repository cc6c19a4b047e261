"""The tables of a comparison, which its printed form, the report and the app share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, Protocol

import attrs

from dosefinding.core.errors import show
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Table, figure, number
from dosefinding.studies.by_dose import BY_DOSE
from dosefinding.studies.results.labels import BENCHMARK, decimals, plain_label
from dosefinding.studies.results.no_right_dose import how_they_count
from dosefinding.studies.results.places import Places
from dosefinding.studies.results.result import Z95, Result, difference, rows_by_dose

LISTED = 40
_ALWAYS = ("pcs", "pca", "above_mtd", "overdosed", "rod", "no_selection")
_FOR_OBD = ("pcs", "pca", "overdosed", "selected_overdose", "poor_allocation", "no_selection")
_INSERTION = ("selected_in_key", "selected_overdose", "modification", "inserted_selection")
_BY_LEVEL = {"truth": "DLT rate", "efficacy": "response rate"}
_BY_LEVEL |= {name: figure.short for name, figure in BY_DOSE.items()}
SIZES = ("sample_size", "total_dlts", "overdosed_patients")
"""Shares alone hide that one design treats half as many patients as another."""
FURTHER_SIZES = ("total_responses", "total_backfilled", "total_not_evaluable")
_TIMED = ("duration", "waiting_time")


class Compared(Protocol):
    """What is read of a `Comparison`."""

    designs: tuple[str, ...]
    scenarios: tuple[str, ...]
    notes: tuple[str, ...]
    results: tuple[Result, ...]

    @property
    def metrics(self) -> tuple[str, ...]: ...
    @property
    def time_unit(self) -> str: ...
    @property
    def study(self) -> Any: ...
    @property
    def glossary(self) -> Mapping[str, str]: ...
    def __getitem__(self, key: tuple[str, str | int]) -> Result: ...
    def of_design(self, design: str) -> list[Result]: ...
    def mean(
        self, design: str, metric: str, baseline: str | None = None
    ) -> tuple[float | None, float | None]: ...


def aim_of(comparison: Compared) -> str:
    """What the right dose is: "MTD" or "OBD"."""
    return "OBD" if "true_obd" in comparison.results[0] else "MTD"


def places_of(comparison: Compared, result: Result) -> Places:
    """A result's doses, under the plan's labels."""
    return Places.of(result, comparison.study["plan"].get("labels"))


def has_benchmark(comparison: Compared) -> bool:
    """Whether any scenario has a benchmark, which needs one drug and a true MTD."""
    return any(result.benchmark is not None for result in comparison.results)


def headline(comparison: Compared) -> list[str]:
    """The metrics that matter most in a comparison. With insertion, PCS is not among them."""
    have = comparison.metrics
    names = [*_FOR_OBD] if aim_of(comparison) == "OBD" else [*_ALWAYS]
    names = [*_INSERTION, "overdosed", "no_selection"] if "insertions" in have else names
    names += [name for name in (*SIZES, *FURTHER_SIZES, *_TIMED) if name in have]
    if "total_backfilled" in have:
        names.append("turned_away")
    names += [name for name in comparison.study.get("metrics", ()) if name in have]
    return list(dict.fromkeys(names))


def label_of(comparison: Compared) -> Callable[[str], str]:
    """What gives a metric's name in plain words, with the comparison's aim and unit of time."""
    return lambda name: plain_label(name, aim_of(comparison), comparison.time_unit)


def by_dose(comparison: Compared, scenario: str) -> Table:
    """One scenario's truth, and each design's figures at each planned level or cell."""
    results = [comparison[design, scenario] for design in comparison.designs]
    first, inserts = results[0], "insertions" in comparison.metrics
    rows = [
        row
        for result in results
        for row in rows_by_dose(result, lambda name: _BY_LEVEL.get(name, name), inserts)
        if (row.errors or result is first)
        and (row.field not in BY_DOSE or BY_DOSE[row.field].goes_with in result)
    ]
    title = f"Scenario {scenario} by dose, target {first.target:g}"
    return places_of(comparison, first).table(title, rows).for_screen()


def _digits(comparison: Compared, metrics: Sequence[str]) -> dict[str, int]:
    return {m: decimals(m, (result.get(m) for result in comparison.results)) for m in metrics}


def _shows_benchmark(comparison: Compared, metrics: Sequence[str]) -> bool:
    return "pcs" in metrics and has_benchmark(comparison)


def by_scenario(comparison: Compared, metrics: Sequence[str]) -> Table:
    """A line for each scenario and design."""
    ceiling = ["benchmark"] if _shows_benchmark(comparison, metrics) else []
    digits, rows = _digits(comparison, metrics), []
    for scenario in comparison.scenarios:
        for place, design in enumerate(comparison.designs):
            one = comparison[design, scenario]
            cells = [
                figure(one.get(m), one.error(m), one.method != "exact", digits[m]) for m in digits
            ]
            cells += ["" if place else number(one[name]) for name in ceiling]
            rows.append(["" if place else scenario, design, *cells])
    return Table("", ["scenario", "design", *metrics, *ceiling], rows, labels=2)


def means(comparison: Compared, metrics: Sequence[str]) -> Table:
    """A line for each design."""
    simulated = {result.design for result in comparison.results if result.method != "exact"}
    digits = _digits(comparison, metrics)
    rows = [
        [name, *(figure(*comparison.mean(name, m), name in simulated, digits[m]) for m in metrics)]
        for name in comparison.designs
    ]
    first = comparison.designs[0]
    note = how_they_count(comparison.of_design(first)) if "pcs" in metrics else ""
    if _shows_benchmark(comparison, metrics):
        ceiling = number(comparison.mean(first, "benchmark")[0])
        rows.append(["(benchmark)", *(ceiling if metric == "pcs" else "" for metric in metrics)])
        note = f"{note} {_benchmarks_scenarios(comparison)}".strip()
    title = f"Means over {len(comparison.scenarios):,} scenarios"
    return Table(title, ["design", *metrics], rows, note=note)


def _benchmarks_scenarios(comparison: Compared) -> str:
    """If the benchmark's mean leaves out some scenarios, the designs' means over the same ones."""
    results = comparison.of_design(comparison.designs[0])
    covered = [result.scenario for result in results if result.benchmark is not None]
    if len(covered) == len(results):
        return ""
    kind = "one drug and " if any(Places.of(result).two_drugs for result in results) else ""
    alike = [
        f"{number(fmean(comparison[design, name].pcs for name in covered))}% for {design}"
        for design in comparison.designs
    ]
    return (
        f"The benchmark covers only the {count(len(covered), 'scenario')} with {kind}a true MTD, "
        f"where correct selection is {listed(alike)}."
    )


def _from_baseline(comparison: Compared, what: str) -> str:
    exact = all(result.method == "exact" for result in comparison.results)
    return f"{what} from {comparison.designs[0]}{'' if exact else ', with paired 95% intervals'}"


def mean_differences(comparison: Compared, metrics: Sequence[str]) -> Table:
    """A line for each design after the first."""
    baseline, *others = comparison.designs
    digits = _digits(comparison, metrics)
    rows = [
        [design, *(_change(*comparison.mean(design, m, baseline), digits[m]) for m in metrics)]
        for design in others
    ]
    what = "Mean differences" if len(comparison.scenarios) > 1 else "Differences"
    return Table(_from_baseline(comparison, what), ["design", *metrics], rows)


def differences(comparison: Compared, metrics: Sequence[str]) -> Table:
    """A line for each scenario and each design after the first."""
    baseline, *others = comparison.designs
    digits, rows = _digits(comparison, metrics), []
    for scenario in comparison.scenarios:
        for place, design in enumerate(others):
            pair = comparison[design, scenario], comparison[baseline, scenario]
            cells = (_change(*difference(*pair, metric), digits[metric]) for metric in metrics)
            rows.append(["" if place else scenario, design, *cells])
    header = ["scenario", "design", *metrics]
    return Table(_from_baseline(comparison, "Differences"), header, rows, labels=2)


def glossary(comparison: Compared, metrics: Sequence[str]) -> list[list[str]]:
    """Each metric's name and meaning."""
    rows = [[name, comparison.glossary.get(name, "")] for name in metrics]
    return [*rows, ["benchmark", BENCHMARK]] if _shows_benchmark(comparison, metrics) else rows


def in_plain_words(comparison: Compared, table: Table) -> Table:
    """A table of metrics under plain labels."""
    return attrs.evolve(table, header=[*map(label_of(comparison), table.header)])


def made_for(
    targets: Iterable[float], window: float | None, version: str | None, time_unit: str = ""
) -> str:
    """The line that ends a page about a study."""
    rates = [f"{target:g}" for target in sorted(targets)]
    shown = ", ".join(rates) if len(rates) <= 5 else f"{rates[0]} to {rates[-1]}"
    facts = [f"Target {shown}"] if rates else []
    if window and time_unit:
        unit = time_unit.removesuffix("s") if window == 1 else time_unit
        facts += [f"window {show(window)} {unit}", f"times in {time_unit}"]
    elif window:
        facts.append(f"window {show(window)}")
    return "; ".join([*facts, f"dosefinding {version}"]) + "."


def _change(change: float | None, error: float | None, digits: int) -> str:
    if change is None:
        return "-"
    text = f"{round(change, digits) + 0.0:+.{digits}f}"
    return f"{text} ±{Z95 * error:.{digits + 1}f}" if error else text


def method_in_words(comparison: Compared, mark: str = "a standard error in brackets") -> str:
    """Which figures are exact, and how the others were simulated."""
    methods = {result.method for result in comparison.results}
    if methods == {"exact"}:
        return "All figures are exact."
    trials, seed = comparison.study["trials"], comparison.study["seed"]
    return (
        f"Figures with {mark} come from {trials:,} simulated trials a "
        f"scenario (seed {seed}), with the same patients for every design."
        + (" The others are exact." if "exact" in methods else "")
    )
