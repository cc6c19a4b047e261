"""A final report's tables by dose."""

from collections.abc import Collection, Iterator, Sequence

import attrs
import numpy as np

from dosefinding.conduct.results.layout import AboutDoses
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.selecting import exact_interval
from dosefinding.core.planning.patient import Patient
from dosefinding.core.planning.space import Place
from dosefinding.documents.names import level_of
from dosefinding.output.dose_table import DoseTable, Row
from dosefinding.output.doses import Doses, flat
from dosefinding.output.naming import count
from dosefinding.output.page import Table

_EXACT = "The interval is Clopper and Pearson's, from that {}'s own patients."


def _rates(what: str, patients: Sequence[int], events: Sequence[int]) -> list[Row]:
    n, y = np.array(patients), np.array(events)
    names = (f"{what} rate, %", "exact 95%, from", "exact 95%, to")
    columns = (y / np.maximum(n, 1), *exact_interval(n, y))
    return [
        Row(name, np.where(n > 0, 100 * column, np.array(None)).tolist(), 1)
        for name, column in zip(names, columns, strict=True)
    ]


def observed(
    about: AboutDoses,
    patients: Sequence[Patient],
    doses: Doses,
    selected: dict[str, Collection[Place | None]],
) -> Iterator[Table]:
    """The DLTs and any responses, with exact intervals. `selected` says how to mark that dose."""

    def by_level(chosen: Sequence[Patient]) -> list[int]:
        levels = [level_of(one, doses) for one in chosen]
        return [levels.count(level) for level in doses.levels]

    n, y, note = flat(about.n), flat(about.y), _EXACT.format(doses.noun)
    pending = by_level([one for one in patients if one.dlt is None])
    rows = [Row("pending", pending, 0)] if any(pending) else []
    if any(pending):
        note += (
            " Patients include those pending, but rates and intervals leave them out. A DLT is "
            "known sooner than its absence, so those rates may be too high."
        )
    if any(backfilled := by_level([one for one in patients if one.backfill])):
        rows.append(Row("backfilled", backfilled, 0))
        note += " Patients include those who were backfilled."
    rows += _rates("DLT", [*np.subtract(n, pending)], y)
    title = f"DLTs by {doses.noun}: {count(sum(n), 'patient')} and {count(sum(y), 'DLT')}."
    table = attrs.evolve(about._table(selected), doses=doses, rows=rows, title=title)
    yield from table.for_paper(note)
    if any(known := by_level([one for one in patients if one.response is not None])):
        responses = by_level([one for one in patients if one.response])
        rows = [Row("patients assessed", known, 0), Row("responses", responses, 0)]
        rows += _rates("response", known, responses)
        table = DoseTable(doses, rows, f"Responses by {doses.noun}.", chosen=table.chosen)
        yield from table.for_paper("Patients whose response is not known are left out.")


def estimated(about: AboutDoses, doses: Doses) -> Iterator[Table]:
    """The selection's estimates, if there is one, and the design's own figures and endpoints."""
    rows = [Row.scaled(name, values) for name, values in about.by_dose.items()]
    note = "These are interim figures, since some outcomes are awaited."
    if isinstance(about, MtdEstimate):
        rows[:0] = [
            Row("estimated DLT rate", about.estimates),
            Row("95% credible, from", about.lower),
            Row("95% credible, to", about.upper),
            Row(f"Pr(rate > {about.target:g})", about.overdose_probability),
        ]
        note = (
            "The estimates are those of the design's rule for selection. The intervals and "
            "probabilities are from its posterior, before any isotonic regression."
        )
    if any(value is not None for row in rows for value in row.values):
        yield from DoseTable(doses, rows, f"The design's figures by {doses.noun}.").for_paper(note)
