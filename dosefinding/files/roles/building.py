"""From the tables that hold the patients to one listing, with all of the user's choices applied."""

import contextlib
from collections.abc import Callable, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, unknown, warn
from dosefinding.files.cells.table import Cell, Table, letters, option, places_of, warn_of_format
from dosefinding.files.roles import rows
from dosefinding.files.roles.assigning import assign_roles
from dosefinding.files.roles.choices import Choices, same_value
from dosefinding.files.roles.finding import missing_role
from dosefinding.files.roles.listing import UNREAD, Column, Listing, Purpose
from dosefinding.files.sheets.sheet import Unusable, shown
from dosefinding.output.reading import Reading


def listing_of(tables: Sequence[Table], choices: Choices, purpose: Purpose) -> Listing:
    """The patients of one or more tables, by column."""
    rows.refuse_absent_values(tables, choices)
    skipped: list[str] = []
    only: dict[str, list[str]] = {typed: [] for typed in choices.filters}
    parts = [_patient_columns(table, choices, purpose, skipped, only) for table in tables]
    listing = Listing(
        _joined(parts, lambda c: (c.role, c.role == UNREAD and c.name)), choices, purpose
    )
    for wanted in choices.leave_out:
        if not wanted.strip() or not any(same_value(wanted, name) for name in listing.names):
            raise unknown("patient", wanted, listing.names[:40], field="leave_out")
    means = {}
    for meaning in choices.means:
        if not listing.has(meaning.role):
            fix = f"no column is read as {meaning.role}; give --column {meaning.role}=HEADING too"
            raise bad("means", str(meaning), fix)
        named = zip(listing.names, listing.roles[meaning.role].written, strict=True)
        means[str(meaning)] = [one for one, text in named if same_value(meaning.value, shown(text))]
    listing.roles |= {role: _as_meant(column, listing) for role, column in listing.roles.items()}
    read = (cell for column in listing.roles.values() for cell in column.cells)
    for table in tables:
        warn_of_format(table.sheet, read)
    listing.read = Reading(
        columns={
            role: " / ".join(dict.fromkeys(str(head.text) or column.name for head in column.heads))
            for role, column in listing.roles.items()
        },
        ignored=tuple(
            c.name for c in listing.columns if c.role == UNREAD and (c.heads[0].text or c.values)
        ),
        skipped=tuple(skipped),
        left_out=tuple(f"{one}, not {typed}" for typed, who in only.items() for one in who),
        means=means,
        only=only,
        leave_out=tuple(
            one for one, out in zip(listing.names, listing.left_out, strict=True) if out
        ),
    )
    return listing


def outline_of(tables: Sequence[Table], choices: Choices, purpose: Purpose) -> Listing:
    """Every row and column of some tables, with the roles as far as they can be told."""
    parts = []
    for table in tables:
        columns = _columns(table, rows.patient_lines(table, []))
        with contextlib.suppress(InputError):
            columns = _with_roles(columns, _places(table, columns, choices, purpose))
        for at, column in enumerate(columns):
            if table.header.count(column.name) > 1:
                columns[at] = attrs.evolve(column, name=f"column {letters(at)}")
        parts.append(columns)
    return Listing(_joined(parts, lambda column: column.name), choices, purpose)


def _columns(table: Table, lines: Sequence[int]) -> list[Column]:
    """Every column of a table, on some of its lines."""
    sheet, places = table.sheet, [table.where(line) for line in lines]
    width = max(len(sheet.rows[line]) for line in (table.start, *lines))
    padded = (sheet.rows[n] + [""] * (width - len(sheet.rows[n])) for n in (table.start, *lines))
    merged = frozenset((table.where(line), place) for line, place in sheet.merged)
    columns = []
    for at, (heading, *written) in enumerate(zip(*padded, strict=True)):
        head = Cell(
            "" if isinstance(heading, Unusable) else heading, table.where(table.start, at), UNREAD
        )
        name = str(head.text) or f"column {letters(at)}"
        copies = frozenset(row for row in places if (row, at) in merged) if merged else frozenset()
        columns.append(Column(name, (head,), places, written, sheet.separator, merged=copies))
    return columns


def _places(
    table: Table, columns: list[Column], choices: Choices, purpose: Purpose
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


def _with_roles(columns: list[Column], places: dict[str, int]) -> list[Column]:
    roles = {at: role for role, at in places.items()}
    return [attrs.evolve(c, role=roles[at]) if at in roles else c for at, c in enumerate(columns)]


def _patient_columns(
    table: Table, choices: Choices, purpose: Purpose, skipped: list[str], only: dict[str, list[str]]
) -> list[Column]:
    """A table's columns with their roles. The rows that they lack go in `skipped` and `only`."""
    lines = rows.patient_lines(table, skipped)
    dropped = rows.dropped_by_only(table, lines, choices)
    lines = [line for line in lines if line not in dropped]
    columns = _columns(table, lines)
    places = _places(table, columns, choices, purpose)
    for required in (("dose", "level"), ("dlt",)):
        if places.keys().isdisjoint(required):
            raise missing_role(table, required, purpose)
    for line, typed in dropped.items():
        name = shown(table.text(line, places["patient"])) if "patient" in places else ""
        only[typed].append(name or table.where(line))

    kept = table.record_lines(lines, places.values())
    for line in sorted({*lines} - {*kept}):
        where, said = table.where(line), show([text for text in table.sheet.rows[line] if text])
        # One patient's cells may be merged over several rows, beside a note on each.
        if table.sheet.continues(line, places.values()):
            warn(f"{where} is merged with the row above, so is no further patient: {said}.")
        else:
            skipped.append(f"{where}, which has no patient, dose or outcome")
    columns = _with_roles(columns if kept == lines else _columns(table, kept), places)
    for name in (*choices.ignore, *choices.only):
        for at in places_of(name, table.header):
            columns[at] = attrs.evolve(columns[at], is_settled=True)
    return columns


def _joined(parts: Sequence[list[Column]], key: Callable[[Column], object]) -> list[Column]:
    """Several sheets' columns as those of one. Those with the same key are one column."""
    if len(parts) == 1:
        return parts[0]
    every_row = [row for part in parts for row in part[0].rows]
    alike: dict[object, list[Column]] = {}
    for column in (column for part in parts for column in part):
        alike.setdefault(key(column), []).append(column)
    joined = []
    for columns in alike.values():
        texts = {row: t for c in columns for row, t in zip(c.rows, c.written, strict=True) if t}
        joined.append(
            attrs.evolve(
                columns[0],
                heads=tuple(column.heads[0] for column in columns),
                rows=every_row,
                written=[texts.get(row, "") for row in every_row],
                merged=frozenset().union(*(column.merged for column in columns)),
            )
        )
    return joined


def _as_meant(column: Column, listing: Listing) -> Column:
    """A role's column with each declared meaning in place, and no unusable cell left."""
    meanings, written = listing.choices.meanings_in(column.role), []
    for row, text in enumerate(column.written):
        meant = next((m.meaning for m in meanings if same_value(m.value, shown(text))), text)
        if isinstance(text, Unusable) and listing.left_out[row]:
            meant = shown(meant) if text.is_legible else ""
        elif isinstance(meant, Unusable):
            declared = option("means", f"{column.role}:{shown(text)}=VALUE")
            fix = f"To say what it means, give {declared}"
            if meant.is_legible:
                leaving = option("leave-out", listing.names[row])
                fix = f"To leave the patient out of every rate, give {leaving}. {fix}"
            raise InputError(f"{column.where(row)} {text}. {fix}.", column.role)
        elif isinstance(text, Unusable) and text.is_legible:
            warn(f"{column.where(row)} {text.partition(':')[0]}, and is read as {show(meant)}.")
        written.append(meant)
    return attrs.evolve(column, written=written)
