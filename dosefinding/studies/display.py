"""A comparison as a person reads it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import attrs

from dosefinding.core.errors import show
from dosefinding.core.plan import TrialPlan
from dosefinding.output.text import Page, TextTable, number
from dosefinding.studies.labels import BENCHMARK
from dosefinding.studies.result import Z95, Result, difference

_IN_DETAIL = 3
LISTED = 40
_ALWAYS = ("pcs", "pca", "above_mtd", "overdosed", "rod", "no_selection")
_INSERTION = ("selected_in_key", "selected_overdose", "modification", "inserted_selection")
_BY_LEVEL = {"selection": "selected %", "patients": "patients", "dlts": "DLTs"}
SIZES = ("sample_size", "total_dlts", "overdosed_patients")
"""Shares alone hide that one design treats half as many patients as another."""
_TIMED = ("duration", "waiting_time")


class _Compared(Protocol):
    designs: tuple[str, ...]
    scenarios: tuple[str, ...]
    notes: tuple[str, ...]
    results: tuple[Result, ...]

    @property
    def metrics(self) -> tuple[str, ...]: ...
    @property
    def study(self) -> Any: ...
    @property
    def glossary(self) -> Mapping[str, str]: ...
    def __getitem__(self, key: tuple[str, str | int]) -> Result: ...
    def of_design(self, design: str) -> list[Result]: ...
    def mean(
        self, design: str, metric: str, baseline: str | None = None
    ) -> tuple[float | None, float | None]: ...


def headline(comparison: _Compared) -> list[str]:
    """The metrics that matter most in a comparison. With insertion, PCS is not among them."""
    have = comparison.metrics
    names = [*_INSERTION, "overdosed", "no_selection"] if "insertions" in have else [*_ALWAYS]
    names += [name for name in (*SIZES, *_TIMED) if name in have]
    names += [name for name in comparison.study.get("metrics", ()) if name in have]
    return list(dict.fromkeys(names))


def figure(value: float | None, error: float | None, simulated: bool, digits: int = 1) -> str:
    """A figure, with its standard error in brackets if it is simulated."""
    text = number(value, digits)
    return f"{text} ({number(error, digits + 1)})" if simulated and value is not None else text


def _cells(result: Result, metrics: Sequence[str]) -> list[str]:
    return [figure(result.get(m), result.error(m), result.method != "exact") for m in metrics]


def at_inserted(result: Result, what: str) -> float:
    """`selection`, `patients` or `dlts` at all inserted doses together."""
    if what == "selection":
        return result.get("inserted_selection") or 0.0
    total = result["sample_size" if what == "patients" else "total_dlts"]
    return max(float(total - sum(result[what])), 0.0)


def _inserted(result: Result, what: str) -> str:
    if what == "selection":
        return _cells(result, ["inserted_selection"])[0]
    return number(at_inserted(result, what))


def bars_by_dose(
    comparison: _Compared, scenario: str | int, what: str, no_mtd: bool = False
) -> tuple[list[str], list[list[tuple[float, float | None]]]]:
    """A chart's labels, and for each design the figure and its standard error under each."""
    results = [comparison[design, scenario] for design in comparison.designs]
    first, selecting = results[0], what == "selection"
    doses = first.doses or range(1, len(first.truth) + 1)
    names = [f"{dose:.4g}\n({rate:.2f})" for dose, rate in zip(doses, first.truth, strict=True)]
    bars = [list(zip(result[what], result.error(what), strict=True)) for result in results]
    if "insertions" in comparison.metrics:
        names.append("inserted")
        for one, result in zip(bars, results, strict=True):
            error = result.error("inserted_selection") if selecting else None
            one.append((at_inserted(result, what), error))
    if selecting and no_mtd:
        names.append("no MTD")
        for one, result in zip(bars, results, strict=True):
            one.append((result.no_selection, result.error("no_selection")))
    return names, bars


def by_dose(comparison: _Compared, scenario: str) -> TextTable:
    """Selection, patients and DLTs at each planned level of one scenario."""
    results = [comparison[design, scenario] for design in comparison.designs]
    first = results[0]
    levels = [
        f"{level}{'*' if level == first.true_mtd else ''}"
        for level in range(1, len(first.truth) + 1)
    ]
    rows = [["dose", "", *map(show, first.doses)]] if first.doses else []
    rows.append(["true DLT rate", "", *(f"{rate:.3g}" for rate in first.truth)])
    for result in results:
        for place, (name, label) in enumerate(_BY_LEVEL.items()):
            pairs = zip(result[name], result.error(name), strict=True)
            cells = [figure(*pair, result.method != "exact") for pair in pairs]
            rows.append(["" if place else result.design, label, *cells])
    if "insertions" in comparison.metrics:
        levels.append("inserted")
        shares = (_inserted(result, what) for result in results for what in _BY_LEVEL)
        given = len(rows) - 3 * len(results)
        rows = [[*row, "" if at < given else next(shares)] for at, row in enumerate(rows)]
    levels.append("no MTD")
    unselected = iter(_cells(result, ["no_selection"])[0] for result in results)
    rows = [[*row, next(unselected) if row[1] == _BY_LEVEL["selection"] else ""] for row in rows]
    mtd = "* marks the true MTD" if first.true_mtd else "no dose is safe, so none is correct"
    title = f"Scenario {scenario} by level, target {first.target:g}; {mtd}"
    return TextTable(title, ["", "", *levels], rows, labels=2)


def by_scenario(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each scenario and design."""
    ceiling = ["benchmark"] * ("pcs" in metrics)
    rows = [
        [
            "" if place else scenario,
            design,
            *_cells(comparison[design, scenario], metrics),
            *("" if place else number(comparison[design, scenario][name]) for name in ceiling),
        ]
        for scenario in comparison.scenarios
        for place, design in enumerate(comparison.designs)
    ]
    return TextTable("", ["scenario", "design", *metrics, *ceiling], rows, labels=2)


def means(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each design."""
    simulated = {result.design for result in comparison.results if result.method != "exact"}
    rows = [
        [design, *(figure(*comparison.mean(design, m), design in simulated) for m in metrics)]
        for design in comparison.designs
    ]
    if "pcs" in metrics:
        ceiling = number(comparison.mean(comparison.designs[0], "benchmark")[0])
        results = comparison.of_design(comparison.designs[0])
        covered = sum(result.benchmark is not None for result in results)
        name = "(benchmark)" if covered == len(results) else f"(benchmark, {covered:,} with an MTD)"
        rows.append([name, *(ceiling if metric == "pcs" else "" for metric in metrics)])
    title = f"Means over {len(comparison.scenarios):,} scenarios"
    return TextTable(title, ["design", *metrics], rows)


def _from_baseline(comparison: _Compared, what: str) -> str:
    exact = all(result.method == "exact" for result in comparison.results)
    return f"{what} from {comparison.designs[0]}{'' if exact else ', with paired 95% intervals'}"


def mean_differences(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each design after the first."""
    baseline, *others = comparison.designs
    rows = [
        [design, *(_change(*comparison.mean(design, metric, baseline)) for metric in metrics)]
        for design in others
    ]
    what = "Mean differences" if len(comparison.scenarios) > 1 else "Differences"
    return TextTable(_from_baseline(comparison, what), ["design", *metrics], rows)


def differences(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each scenario and each design after the first."""
    baseline, *others = comparison.designs
    rows = [
        ["" if place else name, design]
        + [
            _change(*difference(comparison[design, name], comparison[baseline, name], m))
            for m in metrics
        ]
        for name in comparison.scenarios
        for place, design in enumerate(others)
    ]
    header = ["scenario", "design", *metrics]
    return TextTable(_from_baseline(comparison, "Differences"), header, rows, labels=2)


def page(comparison: _Compared) -> Page:
    """Details for a few scenarios, a line each for some, and the means for more than one."""
    metrics, count = headline(comparison), len(comparison.scenarios)
    parts = [by_dose(comparison, name) for name in comparison.scenarios if count <= _IN_DETAIL]
    tables = [by_scenario] * (count <= LISTED) + [means] * (count > 1)
    tables += [mean_differences] * (len(comparison.designs) > 1)
    shares = [name for name in metrics if name not in ("no_selection", *SIZES, *_TIMED)]
    sizes = [name for name in metrics if name not in shares]
    for table in tables:
        parts += [table(comparison, shares), attrs.evolve(table(comparison, sizes), title="")]
    meanings = [[name, comparison.glossary.get(name, "")] for name in metrics]
    meanings += [["benchmark", BENCHMARK]] * ("pcs" in metrics)
    parts.append(TextTable("", ["figure", "meaning"], meanings, labels=2))
    return [*parts, _plan_in_words(comparison), method_in_words(comparison)]


def made_for(targets: Iterable[float], window: float | None, version: str | None) -> str:
    """The line that ends a page about a study."""
    rates = [f"{target:g}" for target in sorted(targets)]
    listed = ", ".join(rates) if len(rates) <= 5 else f"{rates[0]} to {rates[-1]}"
    facts = [f"Target {listed}"] * bool(rates) + [f"window {show(window)}"] * bool(window)
    return "; ".join([*facts, f"dosefinding {version}"]) + "."


def _plan_in_words(comparison: _Compared) -> str:
    """The sample size, and the designs that stray from it by a patient or more."""
    given = comparison.study["plan"]
    plan = TrialPlan(cohorts=given["cohorts"], cohort_size=given["cohort_size"])
    size = plan.schedule[0] if len(set(plan.schedule)) == 1 else "varying size"
    others = [
        f"{mean:.1f} for {design}"
        for design in comparison.designs
        if (mean := comparison.mean(design, "sample_size")[0]) and abs(mean - plan.patients) >= 1
    ]
    return f"The plan is {plan.patients} patients, in cohorts of {size}." + (
        f" The mean sample size is {', '.join(others)}." if others else ""
    )


def _change(change: float | None, error: float | None) -> str:
    if change is None:
        return "-"
    return f"{round(change, 1) + 0.0:+.1f}" + (f" ±{Z95 * error:.2f}" if error else "")


def method_in_words(comparison: _Compared, mark: str = "a standard error in brackets") -> str:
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
