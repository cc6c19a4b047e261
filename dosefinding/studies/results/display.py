"""A comparison as a person reads it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import attrs

from dosefinding.core.errors import show
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.output.text import Page, TextTable, number
from dosefinding.studies.measures import BY_LEVEL
from dosefinding.studies.results.labels import BENCHMARK, decimals
from dosefinding.studies.results.places import Places, flat
from dosefinding.studies.results.result import TRUE_BY_LEVEL, Z95, Result, by_level_in, difference

_IN_DETAIL = 3
LISTED = 40
_ALWAYS = ("pcs", "pca", "above_mtd", "overdosed", "rod", "no_selection")
_FOR_OBD = ("pcs", "pca", "overdosed", "selected_overdose", "poor_allocation", "no_selection")
_INSERTION = ("selected_in_key", "selected_overdose", "modification", "inserted_selection")
_BY_LEVEL = {
    "truth": "true DLT rate",
    "efficacy": "true response rate",
    "utility": "true utility",
    "selection": "selected %",
    "dlts": "DLTs",
    "not_evaluable": "not evaluable",
}
SIZES = ("sample_size", "total_dlts", "overdosed_patients")
"""Shares alone hide that one design treats half as many patients as another."""
FURTHER_SIZES = ("total_responses", "total_backfilled", "total_not_evaluable")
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


def aim_of(comparison: _Compared) -> str:
    """What the right dose is: "MTD" or "OBD"."""
    return "OBD" if "true_obd" in comparison.results[0] else "MTD"


def places_of(comparison: _Compared, result: Result) -> Places:
    """A result's doses, under the plan's labels."""
    return Places.of(result, comparison.study["plan"].get("labels"))


def has_benchmark(comparison: _Compared) -> bool:
    """The benchmark is defined for the MTD of one drug."""
    results = comparison.of_design(comparison.designs[0])
    return aim_of(comparison) == "MTD" and not all(isinstance(r.truth[0], list) for r in results)


def headline(comparison: _Compared) -> list[str]:
    """The metrics that matter most in a comparison. With insertion, PCS is not among them."""
    have = comparison.metrics
    names = [*_FOR_OBD] if aim_of(comparison) == "OBD" else [*_ALWAYS]
    names = [*_INSERTION, "overdosed", "no_selection"] if "insertions" in have else names
    names += [name for name in (*SIZES, *FURTHER_SIZES, *_TIMED) if name in have]
    names += ["turned_away"] * ("total_backfilled" in have)
    names += [name for name in comparison.study.get("metrics", ()) if name in have]
    return list(dict.fromkeys(names))


def figure(value: float | None, error: float | None, simulated: bool, digits: int = 1) -> str:
    """A figure, with its standard error in brackets if it is simulated."""
    text = number(value, digits)
    return f"{text} ({number(error, digits + 1)})" if simulated and value is not None else text


def _digits(comparison: _Compared, metrics: Sequence[str]) -> dict[str, int]:
    return {m: decimals(m, (result.get(m) for result in comparison.results)) for m in metrics}


def _cells(result: Result, digits: Mapping[str, int]) -> list[str]:
    simulated = result.method != "exact"
    return [figure(result.get(m), result.error(m), simulated, digits[m]) for m in digits]


def at_inserted(result: Result, what: str) -> float:
    """`selection`, `patients` or `dlts` at all inserted doses together."""
    if what == "selection":
        return result.get("inserted_selection") or 0.0
    total = result["sample_size" if what == "patients" else "total_dlts"]
    return max(float(total - sum(flat(result[what]))), 0.0)


def _inserted(result: Result, what: str) -> str:
    if what == "selection":
        return _cells(result, {"inserted_selection": 1})[0]
    return number(at_inserted(result, what))


def _figures_by_level(result: Result, inserts: bool) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each figure's label, its text at each level, and what follows the levels."""
    for name in by_level_in(result):
        if name in TRUE_BY_LEVEL or (name == "backfilled" and "total_backfilled" not in result):
            continue
        pairs = zip(flat(result[name]), flat(result.error(name)), strict=True)
        after = [_inserted(result, name) if name in BY_LEVEL else ""] * inserts
        after += _cells(result, {"no_selection": 1}) if name == "selection" else []
        cells = [figure(*pair, result.method != "exact") for pair in pairs]
        yield _BY_LEVEL.get(name, name), cells, after


def by_dose(comparison: _Compared, scenario: str) -> TextTable:
    """One scenario's truth, and each design's figures at each planned level or cell."""
    results = [comparison[design, scenario] for design in comparison.designs]
    first, inserts = results[0], "insertions" in comparison.metrics
    places = places_of(comparison, first)
    header = ["", "", *places.header(), *["inserted"] * inserts]
    header += [] if places.two_drugs else [f"no {places.aim}"]
    rows = [["dose", "", *map(show, first.doses)]] if first.doses and not places.two_drugs else []

    def add(owner: str, label: str, cells: list[str], after: Sequence[str] = ()) -> None:
        top, *rest = places.body(cells)
        if not places.two_drugs:
            rows.append([owner, label, *top, *after])
            return
        rows.extend([[owner, label, *top], *(["", "", *row] for row in rest)])
        rows.extend(["", "no MTD %", share] for share in after)

    for name in (name for name in by_level_in(first) if name in TRUE_BY_LEVEL):
        # Beside a grid's own labels there is no room for a wide first column.
        label = _BY_LEVEL[name].split(" ", 1) if places.two_drugs else [_BY_LEVEL[name], ""]
        add(label[0], label[1], [f"{value:.3g}" for value in flat(first[name])])
    for result in results:
        for place, figures in enumerate(_figures_by_level(result, inserts)):
            add("" if place else result.design, *figures)
    by = "cell (drug A down, drug B across)" if places.two_drugs else "level"
    title = f"Scenario {scenario} by {by}, target {first.target:g}; {places.key}"
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    return TextTable(title, header, rows, labels=2 + places.two_drugs)


def by_scenario(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each scenario and design."""
    ceiling = ["benchmark"] * ("pcs" in metrics and has_benchmark(comparison))
    digits = _digits(comparison, metrics)
    rows = [
        [
            "" if place else scenario,
            design,
            *_cells(comparison[design, scenario], digits),
            *("" if place else number(comparison[design, scenario][name]) for name in ceiling),
        ]
        for scenario in comparison.scenarios
        for place, design in enumerate(comparison.designs)
    ]
    return TextTable("", ["scenario", "design", *metrics, *ceiling], rows, labels=2)


def means(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each design."""
    simulated = {result.design for result in comparison.results if result.method != "exact"}
    digits = _digits(comparison, metrics)
    rows = [
        [
            design,
            *(figure(*comparison.mean(design, m), design in simulated, digits[m]) for m in metrics),
        ]
        for design in comparison.designs
    ]
    if "pcs" in metrics and has_benchmark(comparison):
        ceiling = number(comparison.mean(comparison.designs[0], "benchmark")[0])
        results = comparison.of_design(comparison.designs[0])
        covered = sum(result.benchmark is not None for result in results)
        some = (
            "of one drug" if any(isinstance(r.truth[0], list) for r in results) else "with an MTD"
        )
        name = "(benchmark)" if covered == len(results) else f"(benchmark, {covered:,} {some})"
        rows.append([name, *(ceiling if metric == "pcs" else "" for metric in metrics)])
    title = f"Means over {len(comparison.scenarios):,} scenarios"
    return TextTable(title, ["design", *metrics], rows)


def _from_baseline(comparison: _Compared, what: str) -> str:
    exact = all(result.method == "exact" for result in comparison.results)
    return f"{what} from {comparison.designs[0]}{'' if exact else ', with paired 95% intervals'}"


def mean_differences(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each design after the first."""
    baseline, *others = comparison.designs
    digits = _digits(comparison, metrics)
    rows = [
        [design, *(_change(*comparison.mean(design, m, baseline), digits[m]) for m in metrics)]
        for design in others
    ]
    what = "Mean differences" if len(comparison.scenarios) > 1 else "Differences"
    return TextTable(_from_baseline(comparison, what), ["design", *metrics], rows)


def differences(comparison: _Compared, metrics: Sequence[str]) -> TextTable:
    """A line for each scenario and each design after the first."""
    baseline, *others = comparison.designs
    digits = _digits(comparison, metrics)
    rows = [
        ["" if place else name, design]
        + [
            _change(*difference(comparison[design, name], comparison[baseline, name], m), digits[m])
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
    last = ("no_selection", *SIZES, *FURTHER_SIZES, *_TIMED, "turned_away")
    shares = [name for name in metrics if name not in last]
    sizes = [name for name in metrics if name in last]
    for table in tables:
        parts += [table(comparison, shares), attrs.evolve(table(comparison, sizes), title="")]
    meanings = [[name, comparison.glossary.get(name, "")] for name in metrics]
    meanings += [["benchmark", BENCHMARK]] * ("pcs" in metrics and has_benchmark(comparison))
    parts.append(TextTable("", ["figure", "meaning"], meanings, labels=2))
    return [*parts, _plan_in_words(comparison), method_in_words(comparison)]


def made_for(
    targets: Iterable[float], window: float | None, version: str | None, time_unit: str = ""
) -> str:
    """The line that ends a page about a study."""
    rates = [f"{target:g}" for target in sorted(targets)]
    listed = ", ".join(rates) if len(rates) <= 5 else f"{rates[0]} to {rates[-1]}"
    facts = [f"Target {listed}"] if rates else []
    if window and time_unit:
        unit = time_unit.removesuffix("s") if window == 1 else time_unit
        facts += [f"window {show(window)} {unit}", f"times in {time_unit}"]
    elif window:
        facts.append(f"window {show(window)}")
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


def _change(change: float | None, error: float | None, digits: int) -> str:
    if change is None:
        return "-"
    text = f"{round(change, digits) + 0.0:+.{digits}f}"
    return f"{text} ±{Z95 * error:.{digits + 1}f}" if error else text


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
