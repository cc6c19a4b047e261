"""What the charts of one scenario show, for the plots and for the report's own drawings."""

from collections.abc import Collection, Sequence

import attrs

from dosefinding.output.text import number
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import at_inserted, places_of
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.places import flat
from dosefinding.studies.results.result import Result


@attrs.frozen
class Panel:
    """One heat map. Cells run row by row, and the colour is full at `top`."""

    title: str
    values: Sequence[float | None]
    texts: Sequence[str]
    top: float
    marked: Collection[int] = ()
    of_rates: bool = False


def results_on(comparison: Comparison, scenario: str | int) -> list[Result]:
    """Each design's result on one scenario."""
    return [comparison[design, scenario] for design in comparison.designs]


def dose_names(comparison: Comparison, result: Result) -> list[str]:
    """One drug's real doses, or else its levels."""
    return [f"{dose:.4g}" for dose in result.doses or ()] or [*places_of(comparison, result).labels]


def bars_by_dose(
    comparison: Comparison, scenario: str | int, what: str, no_mtd: bool = False
) -> tuple[list[str], list[list[tuple[float, float | None]]]]:
    """A chart's labels, and for each design the figure and its standard error under each."""
    results = results_on(comparison, scenario)
    first, selecting = results[0], what == "selection"
    pairs = zip(dose_names(comparison, first), first.truth, strict=True)
    names = [f"{dose}\n({rate:.2f})" for dose, rate in pairs]
    bars = [list(zip(result[what], result.error(what), strict=True)) for result in results]
    if "insertions" in comparison.metrics:
        names.append("inserted")
        for one, result in zip(bars, results, strict=True):
            error = result.error("inserted_selection") if selecting else None
            one.append((at_inserted(result, what), error))
    if selecting and no_mtd:
        names.append(f"no {places_of(comparison, first).aim}")
        for one, result in zip(bars, results, strict=True):
            one.append((result.no_selection, result.error("no_selection")))
    return names, bars


def rates_panel(title: str, rates: Sequence[float], marked: Collection[int] = ()) -> Panel:
    """True DLT rates by cell."""
    return Panel(title, rates, [f"{rate:.2f}" for rate in rates], 1, marked, of_rates=True)


def panels_by_cell(comparison: Comparison, scenario: str | int, what: str) -> list[Panel]:
    """The true rates of two drugs, and then each design's figure, all on one scale."""
    results = results_on(comparison, scenario)
    right, figures = places_of(comparison, results[0]).right, [flat(r[what]) for r in results]
    top = max(*map(max, figures), 1e-9)
    return [rates_panel(plain_label("truth"), flat(results[0].truth), right)] + [
        Panel(result.design, values, [*map(number, values)], top, right)
        for result, values in zip(results, figures, strict=True)
    ]


def true_curves(result: Result) -> dict[str, list[float]]:
    """A scenario's DLT rate, response rate and any utility by dose, each from 0 to 100."""
    curves = {
        "DLT rate (%)": [100 * rate for rate in result.truth],
        "response rate (%)": [100 * rate for rate in result.efficacy],
    }
    return curves | ({"mean utility": result.utility} if "utility" in result else {})
