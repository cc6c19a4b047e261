"""From the tables that hold the patients to one listing, with all of the user's choices applied."""

import contextlib
from collections.abc import Mapping, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, unknown, warn
from dosefinding.files.cells.table import (
    Table,
    check_widths,
    letters,
    places_of,
    refuse_data_above,
    warn_of_format,
)
from dosefinding.files.cells.values import tidy
from dosefinding.files.roles import rows
from dosefinding.files.roles.assigning import assign_roles
from dosefinding.files.roles.choices import Choices, option, same_value
from dosefinding.files.roles.finding import missing_role
from dosefinding.files.roles.listing import Column, Listing, Purpose
from dosefinding.files.sheets.sheet import Unusable


def listing_of(tables: Sequence[Table], choices: Choices, purpose: Purpose) -> Listing:
    """The patients of one or more tables, by column."""
    rows.refuse_absent_values(tables, choices)
    listing = _joined([_listing_of(table, choices, purpose) for table in tables])
    listing = attrs.evolve(listing, left_out=_rows_left_out(listing))
    listing = _with_meanings(listing)
    read = (cell for column in listing.roles.values() for cell in column.cells)
    for table in tables:
        warn_of_format(table.grid, read)
    return listing


def outline_of(tables: Sequence[Table], choices: Choices, purpose: Purpose) -> Listing:
    """Every row and column of some tables, with the roles as far as they can be told.

    Nothing is refused, and `unread` holds all the columns.
    """
    parts = []
    for table in tables:
        columns = columns_of(table, rows.patient_lines(table)[0])
        places: dict[str, int] = {}
        with contextlib.suppress(InputError):
            places = places_of_roles(table, columns, choices, purpose)
        names = [column.name for column in columns]
        columns = [
            attrs.evolve(one, name=f"column {letters(at)}") if names.count(one.name) > 1 else one
            for at, one in enumerate(columns)
        ]
        roles = {role: columns[at] for role, at in places.items()}
        parts.append(Listing(rows=columns[0].rows, roles=roles, unread=columns, choices=choices))
    return _joined(parts)


def columns_of(table: Table, lines: Sequence[int]) -> list[Column]:
    """Every column of a table, on some of its lines."""
    width = max(len(table.lines[line]) for line in (table.start, *lines))
    padded = [table.lines[line] + [""] * (width - len(table.lines[line])) for line in lines]
    places = [table.where(line) for line in lines]
    merged: dict[int, set[str]] = {}
    for line, place in table.grid.merged:
        merged.setdefault(place, set()).add(table.where(line))
    columns = []
    for at, written in enumerate(zip(*padded, strict=True) if lines else [()] * width):
        head = table.lenient(table.start, at)
        name = str(head.text) or f"column {letters(at)}"
        copies = frozenset(merged.get(at, ()))
        columns.append(Column(name, (head,), places, written, table.grid.separator, merged=copies))
    return columns


def places_of_roles(
    table: Table, columns: Sequence[Column], choices: Choices, purpose: Purpose
) -> dict[str, int]:
    """The place of each role that some column plays."""
    ignored = [columns[at] for name in choices.ignore for at in places_of(name, table.header)]
    named: dict[str, Column] = {}
    for role, heading in choices.columns.items():
        column = columns[rows.place_named("column", f"{role}={heading}", heading, table)]
        if column in ignored or column in named.values():
            raise bad("column", f"{role}={heading}", "that column is named twice; keep one")
        named[role] = column
    offered = [column for column in columns if column not in ignored]
    roles = assign_roles(offered, named, choices, purpose)
    return {role: columns.index(column) for role, column in roles.items()}


def _listing_of(table: Table, choices: Choices, purpose: Purpose) -> Listing:
    lines, skipped = rows.patient_lines(table)
    dropped = rows.dropped_by_only(table, lines, choices)
    lines = [line for line in lines if line not in dropped]
    columns = columns_of(table, lines)
    places = places_of_roles(table, columns, choices, purpose)
    for required in (("dose", "level"), ("dlt",)):
        if places.keys().isdisjoint(required):
            raise missing_role(table, required, purpose)
    check_widths(table, places)
    for line in table.lines:
        if line < table.start:
            refuse_data_above(table, line, places.values())

    idle = [line for line in lines if not any(table.text(line, at) for at in places.values())]
    if idle:
        more = f" (like {len(idle) - 1:,} more)" if idle[1:] else ""
        warn(f"{table.where(idle[0])}{more} is left out: every column that is read is blank.")
        skipped += [f"{table.where(line)}, which has no patient, dose or outcome" for line in idle]
    # One patient's cells may be merged over several rows, beside a note on each.
    further = [line for line in lines if table.grid.continues(line, places.values())]
    for line in further:
        said = show([text for text in table.lines[line] if text])
        warn(f"{table.where(line)} is merged with the row above, so is no further patient: {said}.")
    if idle or further:
        columns = columns_of(table, [line for line in lines if line not in {*idle, *further}])

    affected: dict[str, list[str]] = {
        f"{heading}={' or '.join(kept)}": [] for heading, kept in choices.only.items()
    }
    for line, typed in dropped.items():
        name = rows.shown(table.text(line, places["patient"])) if "patient" in places else ""
        affected[typed].append(name or table.where(line))
    settled = {
        at for name in (*choices.ignore, *choices.only) for at in places_of(name, table.header)
    }
    others = {at: column for at, column in enumerate(columns) if at not in places.values()}
    return Listing(
        rows=columns[0].rows,
        roles={role: attrs.evolve(columns[at], role=role) for role, at in places.items()},
        unread=[column for at, column in others.items() if at not in settled and column.values],
        choices=choices,
        ignored=[c.name for c in others.values() if c.heads[0].text or c.values],
        skipped=skipped,
        affected=affected,
    )


def _joined(parts: Sequence[Listing]) -> Listing:
    """Several sheets' rows as one listing. Columns meet by their role, or else their heading."""
    if len(parts) == 1:
        return parts[0]
    every_row = [row for part in parts for row in part.rows]

    def join(by_sheet: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
        joined = {}
        for key in dict.fromkeys(key for columns in by_sheet for key in columns):
            present = [columns[key] for columns in by_sheet if key in columns]
            texts = {row: t for c in present for row, t in zip(c.rows, c.written, strict=True)}
            joined[key] = attrs.evolve(
                present[0],
                heads=tuple(column.heads[0] for column in present),
                rows=every_row,
                written=[texts.get(row, "") for row in every_row],
                merged=frozenset().union(*(column.merged for column in present)),
            )
        return joined

    return Listing(
        rows=every_row,
        roles=join([part.roles for part in parts]),
        unread=[
            *join([{column.name: column for column in part.unread} for part in parts]).values()
        ],
        choices=parts[0].choices,
        ignored=[*dict.fromkeys(name for part in parts for name in part.ignored)],
        skipped=[row for part in parts for row in part.skipped],
        affected={
            key: [n for part in parts for n in part.affected[key]] for key in parts[0].affected
        },
    )


def names_of(listing: Listing) -> list[str]:
    """What the user calls each patient: their identifier or, with none, their row."""
    written = (
        listing.roles["patient"].written if listing.has("patient") else [""] * len(listing.rows)
    )
    places = [row[row.rindex(", row ") + 2 :].partition(" (")[0] for row in listing.rows]
    if len(set(places)) < len(places):
        places = [row[row.rindex(", sheet ") + 2 :] for row in listing.rows]
    return [str(rows.shown(name)) or place for name, place in zip(written, places, strict=True)]


def _rows_left_out(listing: Listing) -> frozenset[str]:
    names, found = names_of(listing), set()
    for wanted in listing.choices.leave_out:
        named = [
            row for row, name in zip(listing.rows, names, strict=True) if same_value(wanted, name)
        ]
        if not named or not tidy(wanted):
            raise unknown("patient", wanted, names[:40], field="leave_out")
        found.update(named)
    return frozenset(found)


def _with_meanings(listing: Listing) -> Listing:
    """The listing with each declared meaning in place, and no unusable cell left in a role."""
    roles, affected, names = {}, dict(listing.affected), names_of(listing)
    for meaning in listing.choices.means:
        if not listing.has(meaning.role):
            fix = f"no column is read as {meaning.role}; give --column {meaning.role}=HEADING too"
            raise bad("means", str(meaning), fix)
    for role, column in listing.roles.items():
        written = list(column.written)
        for meaning in listing.choices.meanings_in(role):
            meant = [
                at
                for at, t in enumerate(column.written)
                if same_value(meaning.value, rows.shown(t))
            ]
            affected[str(meaning)] = [names[at] for at in meant]
            for at in meant:
                written[at] = meaning.meaning
        for at, text in enumerate(written):
            if isinstance(text, Unusable) and listing.rows[at] not in listing.left_out:
                fix = (
                    f"To leave the patient out of every rate, give {option('leave-out', names[at])}"
                )
                raise InputError(f"{column.where(at)} {text}. {fix}.", role)
        # An error value says nothing, but a line through a cell leaves its text as it was.
        written = [
            "" if isinstance(t, Unusable) and t.shown[:1] == "#" else rows.shown(t) for t in written
        ]
        roles[role] = attrs.evolve(column, written=written)
    return attrs.evolve(listing, roles=roles, affected=affected)
