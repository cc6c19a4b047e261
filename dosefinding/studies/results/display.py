"""The tables of a comparison, which its printed form, the report and the app share."""

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean

import attrs

from dosefinding.core.errors import show
from dosefinding.output.naming import count, listed
from dosefinding.output.page import Table, figure, number
from dosefinding.studies.by_dose import BY_DOSE, TRUE_BY_DOSE
from dosefinding.studies.results.labels import BENCHMARK, decimals, plain_label
from dosefinding.studies.results.places import Places, aim_in, how_they_count
from dosefinding.studies.results.result import FURTHER_SIZES, SIZES, Z95, Result, rows_by_dose
from dosefinding.studies.results.result_set import ResultSet

LISTED = 40
_MAIN = {
    "MTD": ("pcs", "pca", "above_mtd", "overdosed", "rod"),
    "OBD": ("pcs", "pca", "overdosed", "selected_overdose", "poor_allocation"),
}
_INSERTION = ("selected_in_key", "selected_overdose", "modification", "inserted_selection")
_SHORT = TRUE_BY_DOSE | {name: figure.short for name, figure in BY_DOSE.items()}


def aim_of(comparison: ResultSet) -> str:
    """What the right dose is: "MTD" or "OBD"."""
    return aim_in(comparison.results[0])


def places_of(comparison: ResultSet, result: Result) -> Places:
    """A result's doses, under the plan's labels."""
    return Places.of(result, comparison.study["plan"].get("labels"))


def has_benchmark(comparison: ResultSet) -> bool:
    """Whether any scenario has a benchmark, which needs one drug and a true MTD."""
    return any(result.benchmark is not None for result in comparison.results)


def headline(comparison: ResultSet) -> list[str]:
    """The metrics that matter most in a comparison. With insertion, PCS is not among them."""
    have = comparison.metrics
    names = [*_INSERTION, "overdosed"] if "insertions" in have else [*_MAIN[aim_of(comparison)]]
    names += ["no_selection", *SIZES, *FURTHER_SIZES, "duration", "waiting_time"]
    if "total_backfilled" in have:
        names.append("turned_away")
    names += comparison.study.get("metrics", ())
    return [name for name in dict.fromkeys(names) if name in have]


def label_of(comparison: ResultSet) -> Callable[[str], str]:
    """What gives a metric's name in plain words, with the comparison's aim and unit of time."""
    return lambda name: plain_label(name, aim_of(comparison), comparison.time_unit)


def by_dose(comparison: ResultSet, scenario: str) -> Table:
    """One scenario's truth, and each design's figures at each planned level or cell."""
    results = [comparison[design, scenario] for design in comparison.designs]
    first, inserts = results[0], "insertions" in comparison.metrics
    rows = [
        row
        for result in results
        for row in rows_by_dose(result, _SHORT.__getitem__, inserts)
        if (row.errors or result is first)
        and (row.field not in BY_DOSE or BY_DOSE[row.field].goes_with in result)
    ]
    title = f"Scenario {scenario} by dose, target {first.target:g}"
    return places_of(comparison, first).table(title, rows).for_screen()


def shows_benchmark(comparison: ResultSet, metrics: Sequence[str]) -> bool:
    """Whether the benchmark goes beside some metrics."""
    return "pcs" in metrics and has_benchmark(comparison)


def _table(
    comparison: ResultSet, title: str, metrics: Sequence[str], *, each: bool, baseline: str | None
) -> Table:
    """A line for each design, in `each` scenario or else of its means, less any baseline's."""
    digits = {m: decimals(m, (result.get(m) for result in comparison.results)) for m in metrics}
    designs, rows = [name for name in comparison.designs if name != baseline], []
    for scenario in comparison.scenarios if each else [None]:
        for design in designs:
            own = (
                comparison.of_design(design) if scenario is None else [comparison[design, scenario]]
            )
            simulated = any(result.method != "exact" for result in own)
            cells = [design]
            for name, places in digits.items():
                found = comparison._estimate(design, name, scenario, baseline)
                cells.append(
                    _change(*found, places) if baseline else figure(*found, simulated, places)
                )
            if scenario is not None:
                cells.insert(0, scenario if design == designs[0] else "")
            rows.append(cells)
    labels = ["scenario", "design"] if each else ["design"]
    return Table(title, [*labels, *metrics], rows, len(labels))


def by_scenario(comparison: ResultSet, metrics: Sequence[str]) -> Table:
    """A line for each scenario and design."""
    table, first = _table(comparison, "", metrics, each=True, baseline=None), comparison.designs[0]
    if not shows_benchmark(comparison, metrics):
        return table
    rows = [
        [*row, number(comparison[first, row[0]].benchmark) if row[0] else ""] for row in table.rows
    ]
    return attrs.evolve(table, header=[*table.header, "benchmark"], rows=rows)


def means(comparison: ResultSet, metrics: Sequence[str]) -> Table:
    """A line for each design."""
    title, first = f"Means over {len(comparison.scenarios):,} scenarios", comparison.designs[0]
    table = _table(comparison, title, metrics, each=False, baseline=None)
    rows = list(table.rows)
    note = how_they_count(comparison.of_design(first)) if "pcs" in metrics else ""
    if shows_benchmark(comparison, metrics):
        ceiling = number(comparison.mean(first, "benchmark")[0])
        rows.append(["(benchmark)", *(ceiling if metric == "pcs" else "" for metric in metrics)])
        note = f"{note} {_benchmarks_scenarios(comparison)}".strip()
    return attrs.evolve(table, rows=rows, note=note)


def _benchmarks_scenarios(comparison: ResultSet) -> str:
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


def is_exact(comparison: ResultSet) -> bool:
    """Whether no figure is simulated."""
    return all(result.method == "exact" for result in comparison.results)


def differences(comparison: ResultSet, metrics: Sequence[str], each: bool = True) -> Table:
    """A line for each design after the first, in `each` scenario or else of its means."""
    what = "Differences" if each or len(comparison.scenarios) == 1 else "Mean differences"
    title = f"{what} from {comparison.designs[0]}"
    if not is_exact(comparison):
        title += ", with paired 95% intervals"
    return _table(comparison, title, metrics, each=each, baseline=comparison.designs[0])


def mean_differences(comparison: ResultSet, metrics: Sequence[str]) -> Table:
    """A line for each design after the first."""
    return differences(comparison, metrics, each=False)


def glossary(comparison: ResultSet, metrics: Sequence[str]) -> list[list[str]]:
    """Each metric's name and meaning."""
    rows = [[name, comparison.glossary.get(name, "")] for name in metrics]
    return [*rows, ["benchmark", BENCHMARK]] if shows_benchmark(comparison, metrics) else rows


def in_plain_words(comparison: ResultSet, table: Table) -> Table:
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


def method_in_words(comparison: ResultSet, mark: str = "a standard error in brackets") -> str:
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
