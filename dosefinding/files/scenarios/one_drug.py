"""A scenario file's cells as one record for each scenario, whichever way the table is laid out."""

import re
from collections.abc import Iterator, Mapping, Sequence

from dosefinding.core.errors import InputError, show, warn
from dosefinding.files.cells.table import Cell, Table
from dosefinding.files.records import Row
from dosefinding.files.scenarios.columns import (
    Arranged,
    Columns,
    Record,
    counts_from_one,
    doses_in,
    filled,
    in_order,
    judge_unread,
    only,
)
from dosefinding.files.scenarios.headings import (
    AXES,
    Level,
    is_dose,
    is_number,
    level_in,
    level_of_row,
    role_in,
    split_kind,
)
from dosefinding.files.scenarios.pairs import paired

_OF_LEVELS = ("d", "dl", "level", "doselevel", "dose")
_PAIRED = {"efficacy", "outcome"}
_PER_SCENARIO = ("target", "correlation")
_REMARKS = re.compile("note|comment|remark|source|author")


def arrange_lists(table: Table, named: Mapping[str, str], ignore: Sequence[str]) -> Arranged:
    """The records of a table with a row for each scenario, or for each level."""
    _warn_of_title(table)
    columns, found = Columns(table, named, ignore), Arranged()
    _find_outcomes(columns)
    _find_row_labels(columns)
    read = _by_level if _has_row_per_level(columns) else _by_scenario
    found.records = paired(read(columns, found), found)
    return found


def _warn_of_title(table: Table) -> None:
    for line, texts in table.sheet.rows.items():
        text = " ".join(filter(None, texts))[:200]
        if line < table.start and re.search(r"(?i)\b(target|ttl|doses)\b\D{0,30}\d", text):
            warn(
                f"{table.where(line)}, {show(text)}, is above the header and is not read. Give a "
                "target or doses in the table, or with --target and --doses."
            )


def _find_outcomes(columns: Columns) -> None:
    """A column that says of each row whether it has DLT or response rates, whatever its heading."""
    headed = columns.roles.pop("outcome", None)
    for at in columns.unread():
        kinds = {kind for rest, kind in map(split_kind, columns.texts(at)) if not rest}
        if ("efficacy" in kinds and (at or "scenario" in columns.roles)) or (
            at == headed and "efficacy" in {split_kind(text)[1] for text in columns.texts(at)}
        ):
            columns.roles["outcome"] = at


def _has_levels_across(columns: Columns) -> bool:
    return any(level.stem in _OF_LEVELS for level in columns.levels.values())


def _find_row_labels(columns: Columns) -> None:
    """A first column of levels or of doses holds those, whatever its heading."""
    roles = columns.roles
    labels = [text for text in columns.texts(0) if role_in(text) not in _PER_SCENARIO]
    is_taken = 0 in {*columns.ignored, *columns.levels, roles.get("dose"), roles.get("level")}
    if is_taken or not labels or _has_levels_across(columns):
        return
    if all(is_dose(text) or _is_level(text) for text in labels):
        columns.roles = {role: at for role, at in roles.items() if at != 0}
        columns.roles.setdefault("dose" if is_dose(labels[0]) else "level", 0)


def _has_row_per_level(columns: Columns) -> bool:
    roles = columns.roles
    down = [roles[role] for role in ("level", "dose") if role in roles]
    if not down or "ec50" in roles:
        return False
    if not columns.levels:
        return not any(is_dose(columns.header[at]) for at in columns.unread())
    # Beside numbered columns, a level may be each scenario's MTD.
    values = columns.texts(down[0])
    if "scenario" in roles or len(values) < 2 or len(set(values)) < len(values):
        return False
    if _has_levels_across(columns):
        fix = "the rows could be levels or scenarios; if levels, rename the other columns A, B, ..."
        raise columns.refusal(down[0], fix)
    return True


def _is_level(text: str) -> bool:
    level = level_in(text)
    return level is not None and level.stem in _OF_LEVELS


def _by_scenario(columns: Columns, found: Arranged) -> list[Record]:
    """A row for each scenario, with a column for each level of its rates, doses and responses."""
    for role in ("level", "dose", "rate", "efficacy", *AXES):
        columns.roles.pop(role, None)
    rates, doses, responses = _numbered_columns(columns)
    _find_names(columns)
    judge_unread(columns, f"d{len(rates) + 1}")
    places = columns.roles | rates | doses | responses
    rows = columns.rows(places, found)
    columns.account(places, found)
    given = doses_in([(columns.levels[at], columns.head(at)) for at in rates.values()])
    if given and doses:
        raise columns.head(min(doses.values())).error(
            "the rates' headings give the doses too; keep one"
        )
    for rate, response in zip(rates.values(), responses.values(), strict=False):
        if columns.levels[response].dose not in ("", columns.levels[rate].dose):
            raise columns.head(response).error("give the same doses as over the DLT rates")
    records = []
    for row in rows:
        if role_in(row["scenario"].text) in ("target", "dose", "level"):
            fix = "that row is no scenario; give the target in a column, and doses as in d1 (10 mg)"
            raise row["scenario"].error(fix)
        own, beside, efficacy = ([row[role] for role in one] for one in (rates, doses, responses))
        records.append(Record(row, own, given[: len(filled(own))] or beside, efficacy))
    return records


def _numbered_columns(columns: Columns) -> Iterator[dict[str, int]]:
    """The places of d1, d2 and so on, then of dose1, ..., and then of e1, ..."""
    doses = [at for at, level in columns.levels.items() if level.stem == "dose"]
    responses = [at for at, level in columns.levels.items() if level.efficacy]
    rates = [at for at in columns.levels if at not in (*doses, *responses)]
    if not rates and "ec50" not in columns.roles:
        headed = {} if doses else columns.headed_by_doses()
        columns.levels |= headed
        rates, doses = doses or list(headed), []
        if not rates:
            raise InputError(
                f"{columns.table.where(columns.table.start)}: the header has no d1 or ec50 column; "
                f"it has {columns.table.listed}. Name the columns of true DLT "
                "rates, as in --column d1=HEADING --column d2=HEADING."
            )
    for stem, places in (("d", rates), ("dose", doses), ("e", responses)):
        order = in_order([(columns.levels[at], columns.head(at)) for at in places], stem)
        yield {f"{stem}{level}": places[at] for level, at in enumerate(order, 1)}


def _find_names(columns: Columns) -> None:
    """A first column of different words holds the names, whatever its heading."""
    texts = columns.texts(0)
    are_names = len(set(texts)) == len(columns.lines) and not all(map(is_number, texts))
    are_names |= "outcome" in columns.roles or any(split_kind(t)[1] == "efficacy" for t in texts)
    if are_names and 0 in columns.unread() and not _REMARKS.search(columns.header[0].lower()):
        columns.roles.setdefault("scenario", 0)


def _by_level(columns: Columns, found: Arranged) -> list[Record]:
    """A column for each scenario, or one column of rates beside each row's scenario."""
    rates = _columns_of_rates(columns)
    rows = columns.rows(columns.roles | rates, found)
    columns.account(columns.roles | rates, found)
    label = "level" if "level" in columns.roles else "dose"
    records = []
    for group in _by_name(rows):
        roles = [(row, role_in(row[label].text)) for row in group]
        levels, doses = _levels_down([r for r, role in roles if role not in _PER_SCENARIO], label)
        efficacy = [row["efficacy"] for row in levels if "efficacy" in row.cells]
        for column, at in rates.items():
            name = group[0]["scenario"] if column == "rate" else columns.head(at)
            others = {"scenario": name, "outcome": group[0]["outcome"]}
            for one in _PER_SCENARIO:  # Each may have a row of its own, or a column.
                in_rows = [row[column] for row, role in roles if role == one]
                others |= only(one, in_rows + [row[one] for row in levels])
            own = [row[column] for row in levels]
            records.append(
                Record(Row(name.where, others), own, doses[: len(filled(own))], efficacy)
            )
    return records


def _columns_of_rates(columns: Columns) -> dict[str, int]:
    """The place of the one "rate", or else of "scenario 1", "scenario 2" and so on."""
    rates = [columns.roles.pop("rate")] if "rate" in columns.roles else []
    is_long = "scenario" in columns.roles or bool(rates and columns.roles.keys() & _PAIRED)
    if not is_long:
        columns.roles.pop("efficacy", None)
    if not (is_long and rates):
        numeric = (at for at in columns.unread() if any(map(is_number, columns.texts(at))))
        rates = sorted([*rates, *columns.levels, *(at for at in numeric if columns.header[at])])
    if not rates or (is_long and len(rates) > 1):
        fix = "with a row for each level, name the true DLT rates, as in --column rate=HEADING"
        raise InputError(f"{columns.table.sheet.name}: {fix}.", "column")
    columns.levels = {at: Level("p", 0) for at in rates}
    judge_unread(columns, "rate")
    return {"rate" if is_long else f"scenario {n}": at for n, at in enumerate(rates, 1)}


def _by_name(rows: list[Row]) -> list[list[Row]]:
    """The rows of each scenario and outcome. A name may stand only on the first of its rows."""
    groups: dict[tuple[str, str], list[Row]] = {}
    key = ("", "")
    for row in rows:
        key = (row["scenario"].text or key[0], row["outcome"].text or key[1])
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _levels_down(rows: list[Row], label: str) -> tuple[list[Row], list[Cell]]:
    """Rows from the lowest level up, and their doses if they have any."""
    if label == "dose":
        texts = [row["dose"].text for row in rows]
        if not all(map(_is_level, texts)):
            return rows, [] if counts_from_one(texts) else [row["dose"] for row in rows]
    levels = []
    for row in rows:
        if (level := level_of_row(row[label].text)) is None:
            raise row[label].error("give the level as a number from 1, or remove the row")
        levels.append((level, row[label]))
    order = in_order(levels, "d")
    rows = [rows[place] for place in order]
    beside = [row["dose"] for row in rows if label == "level" and "dose" in row.cells]
    return rows, beside or doses_in([levels[place] for place in order])
