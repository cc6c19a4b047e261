"""What the charts of one scenario show, for the plots and for the report's own drawings."""

from collections.abc import Collection, Sequence

import attrs

from dosefinding.output.doses import flat
from dosefinding.output.page import number
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.display import places_of
from dosefinding.studies.results.labels import plain_label
from dosefinding.studies.results.result import Result, by_level_in, rows_by_dose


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


def figures_by_dose(comparison: Comparison, scenario: str | int) -> list[str]:
    """The names of the figures by dose that any design has on one scenario."""
    names = (name for result in results_on(comparison, scenario) for name in by_level_in(result))
    return list(dict.fromkeys(names))


def dose_names(comparison: Comparison, result: Result) -> list[str]:
    """One drug's real doses, or else its levels."""
    places = places_of(comparison, result)
    return [f"{dose:.4g}" for dose in result.doses or ()] or [*map(places.label, places.levels)]


def bars_by_dose(
    comparison: Comparison, scenario: str | int, what: str, no_mtd: bool = False
) -> tuple[list[str], list[list[tuple[float, float | None]]]]:
    """A chart's labels, and for each design the figure and its standard error under each.

    A design that has no such figure has no bars.
    """
    results = results_on(comparison, scenario)
    first, inserts = results[0], "insertions" in comparison.metrics
    pairs = zip(dose_names(comparison, first), first.truth, strict=True)
    rows = [
        {row.field: row for row in rows_by_dose(one, str, inserts)}.get(what) for one in results
    ]
    beside = [at for at in next(filter(None, rows)).beside if no_mtd or at == "inserted"]
    return [f"{dose}\n({rate:.2f})" for dose, rate in pairs] + beside, [
        [*zip(row.values, row.errors, strict=True), *(row.beside[where] for where in beside)]
        if row
        else []
        for row in rows
    ]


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
