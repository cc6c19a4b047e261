"""From the tables that hold the patients to one listing, with all of the user's choices applied."""

import itertools
from collections.abc import Collection, Sequence

import attrs

from dosefinding.core.errors import InputError, bad, show, unknown, warn
from dosefinding.files.cells.table import Cell, Table, letters, option, squash, warn_of_format
from dosefinding.files.roles.assigning import assign_roles
from dosefinding.files.roles.choices import Choices, Meaning, same_value
from dosefinding.files.roles.column import Column
from dosefinding.files.roles.finding import require_roles
from dosefinding.files.roles.listing import Listing, Purpose
from dosefinding.files.roles.rows import dropped_by_only, totals_and_footnotes
from dosefinding.files.sheets.sheet import Unusable, shown
from dosefinding.output.reading import Reading


def listing_of(tables: list[Table], choices: Choices, purpose: Purpose) -> tuple[Listing, Reading]:
    """The patients of one or more tables by column, and the account of every column and row."""
    not_patients = [totals_and_footnotes(table) for table in tables]
    whole = list(map(columns_of, tables, not_patients))
    dropped = dropped_by_only(Listing(joined(whole), choices, purpose))
    parts, skipped = [], []
    for table, columns, reasons in zip(tables, whole, not_patients, strict=True):
        parts.append(_patient_columns(table, Listing(columns, choices, purpose), reasons, dropped))
        skipped += [f"{table.where(line)}, {reasons[line]}" for line in sorted(reasons)]
    listing = Listing(joined(parts), choices, purpose)
    only = {}
    if choices.only:
        only = _who_is_dropped(Listing(joined(whole), choices, purpose), dropped)
    for wanted in choices.leave_out:
        if not wanted.strip() or not any(same_value(wanted, name) for name in listing.names):
            raise unknown("patient", wanted, listing.names[:40], field="leave_out")
    means = {str(meaning): _who_has(meaning, listing) for meaning in choices.means}
    listing.roles |= {role: _as_meant(column, listing) for role, column in listing.roles.items()}
    for table in tables:
        warn_of_format(table.sheet, (cell for one in listing.roles.values() for cell in one.cells))
    return listing, Reading(
        columns={
            role: " / ".join(dict.fromkeys(str(head.text) or column.name for head in column.heads))
            for role, column in listing.roles.items()
        },
        ignored=tuple(
            c.name for c in listing.columns if not c.role and (c.heads[0].text or c.values)
        ),
        skipped=tuple(skipped),
        left_out=tuple(f"{one}, not {typed}" for typed, who in only.items() for one in who),
        means=means,
        only=only,
        leave_out=tuple(itertools.compress(listing.names, listing.left_out)),
    )


def columns_of(table: Table, skipped: Collection[int]) -> list[Column]:
    """Every column of a table, without some of its lines."""
    lines = [line for line in table.body if line not in skipped]
    sheet, rows = table.sheet, [table.where(line) for line in lines]
    every_row = (sheet.rows[line] for line in (table.start, *lines))
    columns = []
    for at, (heading, *written) in enumerate(itertools.zip_longest(*every_row, fillvalue="")):
        head = Cell(
            "" if isinstance(heading, Unusable) else heading, table.where(table.start, at), "data"
        )
        name = str(head.text) or f"column {letters(at)}"
        columns.append(Column(name, (head,), rows, written, sheet.separator))
    for line, at in sheet.merged:
        if at < len(columns):
            columns[at].merged.add(table.where(line))
    return columns


def _patient_columns(
    table: Table, whole: Listing, reasons: dict[int, str], dropped: Collection[str]
) -> list[Column]:
    """A table's columns with their roles, which are judged by the rows that are kept.

    The whole columns get the same roles, so that the patients who are dropped can be named.
    """
    lines = [n for n in table.body if n not in reasons and table.where(n) not in dropped]
    kept = _on_lines(whole.columns, table, lines)
    assign_roles(Listing(kept, whole.choices, whole.purpose))
    require_roles(table, [column.role for column in kept], whole.choices, whole.purpose)
    for column, judged in zip(whole.columns, kept, strict=True):
        column.role = judged.role
    return _on_lines(kept, table, _patient_lines(table, kept, lines, reasons))


def _on_lines(columns: Sequence[Column], table: Table, lines: list[int]) -> list[Column]:
    rows = [table.where(line) for line in lines]
    return [column.on_rows(rows) for column in columns]


def _patient_lines(
    table: Table, columns: list[Column], lines: list[int], reasons: dict[int, str]
) -> list[int]:
    """Those of some lines that have something in a column that is read. Others go in `reasons`."""
    places = [at for at, column in enumerate(columns) if column.role]
    kept = table.record_lines(lines, places)
    for line in sorted({*lines} - {*kept}):
        # One patient's cells may be merged over several rows, beside a note on each.
        if table.sheet.continues(line, places):
            where, said = table.where(line), show([*filter(None, table.sheet.rows[line])])
            warn(f"{where} is merged with the row above, so is no further patient: {said}.")
        else:
            reasons[line] = "which has no patient, dose or outcome"
    return kept


def _who_is_dropped(whole: Listing, dropped: dict[str, str]) -> dict[str, list[str]]:
    """The patients whom each choice of rows drops, by the choice as it would be typed."""
    names = dict(zip(whole.rows, whole.names, strict=True))
    return {
        f"{heading}={' or '.join(kept)}": [names[row] for row in dropped if dropped[row] == heading]
        for heading, kept in whole.choices.only.items()
    }


def joined(parts: Sequence[list[Column]]) -> list[Column]:
    """Several sheets' columns as those of one. Columns with one role or one heading are joined."""
    if len(parts) == 1:
        return parts[0]
    found: dict[tuple[str, str], Column] = {}
    for column in itertools.chain(*parts):
        key = column.role, column.role or squash(column.name)
        first = found.get(key)
        found[key] = column if first is None else first.followed_by(column)
    every_row = [row for part in parts for row in part[0].rows]
    return [column.on_rows(every_row) for column in found.values()]


def _who_has(meaning: Meaning, listing: Listing) -> list[str]:
    """The patients who have the value that a meaning is declared for."""
    if not listing.has(meaning.role):
        fix = f"no column is read as {meaning.role}; give --column {meaning.role}=HEADING too"
        raise bad("means", str(meaning), fix)
    named = zip(listing.names, listing.roles[meaning.role].written, strict=True)
    return [name for name, text in named if same_value(meaning.value, shown(text))]


def _as_meant(column: Column, listing: Listing) -> Column:
    """A role's column with each declared meaning in place, and no unusable cell left."""
    meanings, written = [m for m in listing.choices.means if m.role == column.role], []
    for row, text in enumerate(column.written):
        meant = next((m.meaning for m in meanings if same_value(m.value, shown(text))), text)
        if isinstance(text, Unusable) and listing.left_out[row]:
            meant = shown(meant) if text.is_legible else ""
        elif isinstance(meant, Unusable):
            declared = option("means", f"{column.role}:{meant.shown}=VALUE")
            fix = f"To say what it means, give {declared}"
            if meant.is_legible:
                fix = f"{listing.to_leave_out(row)}. {fix}"
            raise InputError(f"{column.where(row)} {text}. {fix}.", column.role)
        elif isinstance(text, Unusable) and text.is_legible:
            warn(f"{column.where(row)} {text.partition(':')[0]}, and is read as {show(meant)}.")
        written.append(meant)
    return attrs.evolve(column, written=written)
