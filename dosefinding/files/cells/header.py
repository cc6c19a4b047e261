"""Choosing among a source's sheets, and among the possible headers in them."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from dosefinding.core.errors import InputError, bad, show
from dosefinding.files.cells.table import Table, places_of
from dosefinding.files.sheets.sheet import Sheet, Unusable

HEADER_ROWS = 100


def first_rows(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """The rows among which a header is sought, with their numbers."""
    return itertools.islice(sheet.rows.items(), HEADER_ROWS)


def offered(name: str, sheets: Sequence[Sheet], named: Sequence[str]) -> list[Sheet]:
    """The sheets that the user names, or else the visible ones."""
    titles, found = [sheet.title for sheet in sheets if sheet.title], []
    for title in dict.fromkeys(named):
        if len(places := places_of(title, titles)) != 1:
            fix = f"give one of {show(titles)}" if titles else f"{name} has no sheets; leave it out"
            raise bad("sheet", title, fix)
        found.append(sheets[places[0]])
    return found or [sheet for sheet in sheets if not sheet.hidden] or list(sheets)


def claims_in(
    header: Sequence[str],
    roles_of: Callable[[str], Iterable[str]],
    named: Mapping[str, str],
    ignore: Sequence[str],
) -> dict[str, list[int]]:
    """The places of the headings that could play each role, by the user's word or by their own."""
    chosen = {role: places for role, name in named.items() if (places := places_of(name, header))}
    settled = {at for name in (*named.values(), *ignore) for at in places_of(name, header)}
    found: dict[str, list[int]] = {}
    for place, heading in enumerate(header):
        if place not in settled and not isinstance(heading, Unusable):
            for role in roles_of(heading):
                found.setdefault(role, []).append(place)
    return found | chosen


def best_tables(name: str, sheets: Sequence[Sheet], found: list[Table], fix: str) -> list[Table]:
    """The tables of the highest class among those found. A text has one, at its best separator."""
    if not found and sheets and sheets[0].fault:
        raise InputError(sheets[0].fault)
    if not found and not any(sheet.rows for sheet in sheets):
        raise InputError(f"{name} is empty: it needs at least a header. {fix}")
    if not found:
        raise InputError(f"{name} has no header that is recognised in its first rows. {fix}")
    best = max(found, key=lambda table: table.rank)
    if best.sheet.fault:
        raise InputError(best.sheet.fault)
    if best.sheet.title and best.rank[0]:
        return [table for table in found if table.rank[0] == best.rank[0]]
    return [best]


def only_table(name: str, tables: Sequence[Table], kind: str, also: str = "") -> Table:
    """The one table, unless several sheets have one. `also` is another way to settle that."""
    if len(tables) > 1:
        titles = " and ".join(show(table.sheet.title) for table in tables)
        raise InputError(
            f"{name} has several sheets that look like {kind}, {titles}: give --sheet for the one "
            f"that is meant{also}.",
            "sheet",
        )
    return tables[0]
