"""A scenario file's cells as one record for each scenario, whichever way the table is laid out."""

import re

from dosefinding.core.errors import InputError
from dosefinding.files.cells import values as cells
from dosefinding.files.cells.table import Cell
from dosefinding.files.records import Row
from dosefinding.files.scenarios.columns import (
    Arranged,
    Columns,
    Record,
    counts_from_one,
    doses_in,
    in_order,
    judge_unread,
    only,
)
from dosefinding.files.scenarios.headings import (
    Level,
    is_dose,
    is_number,
    level_in,
    role_in,
    split_kind,
)
from dosefinding.files.scenarios.pairs import paired

_OF_LEVELS = ("d", "dl", "level", "doselevel", "dose")
_PAIRED = {"efficacy", "outcome"}
_PER_SCENARIO = ("target", "correlation")
_REMARKS = re.compile("note|comment|remark|source|author")


def arrange(columns: Columns) -> Arranged:
    """The records of a table with a row for each scenario, or for each level."""
    _find_outcomes(columns)
    found = _by_level(columns) if _has_row_per_level(columns) else _by_scenario(columns)
    found.ignored = columns.not_read(found.columns)
    return paired(found)


def _find_outcomes(columns: Columns) -> None:
    """A column that says of each row whether it has DLT or response rates, whatever its heading."""
    headed = columns.roles.pop("outcome", None)
    for at in columns.unread():
        kinds = {kind for rest, kind in map(split_kind, columns.texts(at)) if not rest}
        if ("efficacy" in kinds and (at or "scenario" in columns.roles)) or (
            at == headed and "efficacy" in {split_kind(text)[1] for text in columns.texts(at)}
        ):
            columns.roles["outcome"] = at


def _has_row_per_level(columns: Columns) -> bool:
    roles, first = columns.roles, columns.texts(0)
    labels = [text for text in first if role_in(text) not in _PER_SCENARIO]
    is_free = 0 not in {*columns.ignored, *columns.levels, roles.get("dose"), roles.get("level")}
    across = any(level.stem in _OF_LEVELS for level in columns.levels.values())
    if (
        is_free
        and labels
        and not across
        and all(is_dose(text) or _is_level(text) for text in labels)
    ):
        columns.roles = roles = {role: at for role, at in roles.items() if at != 0}
        roles.setdefault("dose" if is_dose(labels[0]) else "level", 0)
    down = [roles[role] for role in ("level", "dose") if role in roles]
    if not down or "ec50" in roles:
        return False
    if not columns.levels:
        return not any(is_dose(columns.header[at]) for at in columns.unread())
    # Beside numbered columns, a level may be each scenario's MTD.
    values = columns.texts(down[0])
    if "scenario" in roles or len(values) < 2 or len(set(values)) < len(values):
        return False
    if across:
        fix = "the rows could be levels or scenarios; if levels, rename the other columns A, B, ..."
        raise columns.head(down[0]).error(f"{fix}; {columns.how_to_ignore(down[0])}")
    return True


def _is_level(text: str) -> bool:
    level = level_in(text)
    return level is not None and level.stem in _OF_LEVELS


def _by_scenario(columns: Columns) -> Arranged:
    for role in ("level", "dose", "rate", "efficacy", "level_a", "level_b", "dose_a", "dose_b"):
        columns.roles.pop(role, None)
    doses = [at for at, level in columns.levels.items() if level.stem == "dose"]
    responses = [at for at, level in columns.levels.items() if level.efficacy]
    rates = [at for at in columns.levels if at not in (*doses, *responses)]
    if not rates and "ec50" not in columns.roles:
        headed = {} if doses else columns.headed_by_doses()
        columns.levels |= headed
        rates, doses = doses or list(headed), []
    if not rates and "ec50" not in columns.roles:
        raise InputError(
            f"{columns.table.where(columns.table.start)}: the header has no d1 or ec50 column; it "
            f"has {columns.table.listed}. Name the columns of true DLT "
            "rates, as in --column d1=HEADING --column d2=HEADING."
        )

    def ordered(places: list[int], stem: str) -> dict[str, int]:
        order = in_order([(columns.levels[at], columns.head(at)) for at in places], stem)
        return {f"{stem}{level}": places[at] for level, at in enumerate(order, 1)}

    by_rate, by_dose = ordered(rates, "d"), ordered(doses, "dose")
    by_response = ordered(responses, "e")
    _find_names(columns)
    judge_unread(columns, f"d{len(rates) + 1}")
    rows, heading, names = columns.rows(columns.roles | by_rate | by_dose | by_response)
    given = doses_in([(columns.levels[at], columns.head(at)) for at in by_rate.values()])
    if given and doses:
        raise columns.head(doses[0]).error("the rates' headings give the doses too; keep one")
    for rate, response in zip(by_rate.values(), by_response.values(), strict=False):
        if columns.levels[response].dose not in ("", columns.levels[rate].dose):
            raise columns.head(response).error("give the same doses as over the DLT rates")
    found = []
    for row in rows:
        if role_in(row["scenario"].text) in ("target", "dose", "level"):
            fix = "that row is no scenario; give the target in a column, and doses as in d1 (10 mg)"
            raise row["scenario"].error(fix)
        own = [row[role] for role in by_rate]
        filled = sum(not cells.is_blank(cell) for cell in own)
        found.append(
            Record(
                others=row,
                rates=own,
                doses=given[:filled] or [row[r] for r in by_dose],
                efficacy=[row[role] for role in by_response],
            )
        )
    return Arranged(found, heading, names)


def _find_names(columns: Columns) -> None:
    """A first column of different words holds the names, whatever its heading."""
    texts = columns.texts(0)
    are_names = len(set(texts)) == len(columns.lines) and not all(map(is_number, texts))
    are_names |= "outcome" in columns.roles or any(split_kind(t)[1] == "efficacy" for t in texts)
    if are_names and 0 in columns.unread() and not _REMARKS.search(columns.header[0].lower()):
        columns.roles.setdefault("scenario", 0)


def _by_level(columns: Columns) -> Arranged:
    """A column for each scenario, or one column of rates beside each row's scenario."""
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
    judge_unread(columns, "--column rate=")
    places = {"rate" if is_long else f"scenario {n}": at for n, at in enumerate(rates, 1)}
    rows, heading, names = columns.rows(columns.roles | places)
    label = "level" if "level" in columns.roles else "dose"
    groups: dict[tuple[str, str], list[Row]] = {}
    key = ("", "")
    for row in rows:
        # A name may stand only on the first of its rows.
        key = (row["scenario"].text or key[0], row["outcome"].text or key[1])
        groups.setdefault(key, []).append(row)
    found = []
    for group in groups.values():
        apart = {one: [r for r in group if role_in(r[label].text) == one] for one in _PER_SCENARIO}
        own_rows = [row for row in group if role_in(row[label].text) not in apart]
        steps, doses = _levels_down(own_rows, label)
        for role, at in places.items():
            name = group[0]["scenario"] if is_long else columns.head(at)
            others = {"scenario": name, "outcome": group[0]["outcome"]}
            for one, extra in apart.items():
                others |= only(one, [row[role] for row in extra] + [row[one] for row in steps])
            own = [row[role] for row in steps]
            filled = sum(not cells.is_blank(cell) for cell in own)
            found.append(
                Record(
                    others=Row(name.where, others),
                    rates=own,
                    doses=doses[:filled],
                    efficacy=[row["efficacy"] for row in steps if "efficacy" in row.cells],
                )
            )
    return Arranged(found, heading, names)


def _levels_down(rows: list[Row], label: str) -> tuple[list[Row], list[Cell]]:
    """Rows from the lowest level up, and their doses if they have any."""
    if label == "dose":
        texts = [row["dose"].text for row in rows]
        if not all(map(_is_level, texts)):
            return rows, [] if counts_from_one(texts) else [row["dose"] for row in rows]
    levels = []
    for row in rows:
        text = row[label].text
        if (level := level_in(text) or level_in(f"level {text}")) is None:
            raise row[label].error("give the level as a number from 1, or remove the row")
        levels.append((level, row[label]))
    order = in_order(levels, "d")
    rows = [rows[place] for place in order]
    beside = [row["dose"] for row in rows if label == "level" and "dose" in row.cells]
    return rows, beside or doses_in([levels[place] for place in order])
