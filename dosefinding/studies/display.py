"""A comparison as a person reads it."""

from collections.abc import Sequence
from typing import Any, Protocol

from dosefinding.core.errors import show
from dosefinding.core.text import Page, TextTable, number
from dosefinding.studies.result import Z95, Result

_IN_DETAIL = 3
_LISTED = 40
_ALWAYS = ("pcs", "pca", "above_mtd", "overdosed", "rod", "no_selection")
_INSERTION = ("selected_in_key", "selected_overdose", "modification", "inserted_selection")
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
    def __getitem__(self, key: tuple[str, str | int]) -> Result: ...
    def mean(
        self, design: str, metric: str, baseline: str | None = None
    ) -> tuple[float | None, float | None]: ...


def headline(comparison: _Compared) -> list[str]:
    """The metrics that matter most in a comparison. With insertion, PCS is not among them."""
    have = comparison.metrics
    names = [*_INSERTION, "overdosed", "no_selection"] if "insertions" in have else [*_ALWAYS]
    names += [name for name in _TIMED if name in have]
    names += [name for name in comparison.study.get("metrics", ()) if name in have]
    return list(dict.fromkeys(names))


def figure(value: float | None, error: float | None, simulated: bool, digits: int = 1) -> str:
    """A figure, with its standard error in brackets if it is simulated."""
    text = number(value, digits)
    return f"{text} ({number(error, digits + 1)})" if simulated and value is not None else text


def _cells(result: Result, metrics: Sequence[str]) -> list[str]:
    return [figure(result.get(m), result.error(m), result.method != "exact") for m in metrics]


def _by_dose(comparison: _Compared, scenario: str) -> TextTable:
    results = [comparison[design, scenario] for design in comparison.designs]
    first = results[0]
    levels = [
        f"{level}{'*' if level == first.true_mtd else ''}"
        for level in range(1, len(first.truth) + 1)
    ]
    rows = [["dose", "", *map(show, first.doses)]] if first.doses else []
    rows.append(["true DLT rate", "", *(f"{rate:.3g}" for rate in first.truth)])
    for result in results:
        for place, (name, label) in enumerate(
            (("selection", "selected %"), ("patients", "patients"), ("dlts", "DLTs"))
        ):
            pairs = zip(result[name], result.error(name), strict=True)
            cells = [figure(*pair, result.method != "exact") for pair in pairs]
            rows.append(["" if place else result.design, label, *cells])
    mtd = "* marks the true MTD" if first.true_mtd else "no dose is safe, so none is correct"
    title = f"Scenario {scenario} by level, target {first.target:g}; {mtd}"
    return TextTable(title, ["", "", *levels], rows, labels=2)


def page(comparison: _Compared) -> Page:
    """Details for a few scenarios, a line each for some, and always the means."""
    metrics, designs, scenarios = headline(comparison), comparison.designs, comparison.scenarios
    simulated = {result.design for result in comparison.results if result.method != "exact"}
    parts: list[TextTable | str] = []
    if len(scenarios) <= _IN_DETAIL:
        parts += [_by_dose(comparison, scenario) for scenario in scenarios]
    if len(scenarios) <= _LISTED:
        ceiling = ["benchmark"] * ("pcs" in metrics)
        rows = [
            [
                "" if place else scenario,
                design,
                *_cells(comparison[design, scenario], metrics),
                *("" if place else number(comparison[design, scenario][name]) for name in ceiling),
            ]
            for scenario in scenarios
            for place, design in enumerate(designs)
        ]
        header = ["scenario", "design", *metrics, *ceiling]
        parts.append(TextTable("Operating characteristics", header, rows, labels=2))
    if len(scenarios) > 1:
        rows = [
            [design, *(figure(*comparison.mean(design, m), design in simulated) for m in metrics)]
            for design in designs
        ]
        if "pcs" in metrics:
            ceiling_mean = number(comparison.mean(designs[0], "benchmark")[0])
            rows.append(["(benchmark)", *(ceiling_mean if m == "pcs" else "" for m in metrics)])
        parts.append(
            TextTable(f"Means over {len(scenarios):,} scenarios", ["design", *metrics], rows)
        )
    if len(designs) > 1:
        rows = [
            [design, *(_change(*comparison.mean(design, m, designs[0])) for m in metrics)]
            for design in designs[1:]
        ]
        title = f"{'Mean differences' if len(scenarios) > 1 else 'Differences'} from {designs[0]}"
        title += ", with paired 95% intervals" if simulated else ""
        parts.append(TextTable(title, ["design", *metrics], rows))
    return [*parts, method_in_words(comparison), *comparison.notes]


def _change(change: float | None, error: float | None) -> str:
    if change is None:
        return "-"
    return f"{round(change, 1) + 0.0:+.1f}" + (f" ±{Z95 * error:.2f}" if error else "")


def method_in_words(comparison: _Compared) -> str:
    """Which figures are exact, and how the others were simulated."""
    methods = {result.method for result in comparison.results}
    if methods == {"exact"}:
        return "All figures are exact."
    trials, seed = comparison.study["trials"], comparison.study["seed"]
    return (
        f"Figures with a standard error in brackets come from {trials:,} simulated trials a "
        f"scenario (seed {seed}), with the same patients for every design."
        + (" The others are exact." if "exact" in methods else "")
    )
