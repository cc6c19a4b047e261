"""DataFrames, from pandas or from R."""

import datetime
import sys
from typing import Any

from dosefinding.core.inputs.from_r import INTEGER_NA, local_time
from dosefinding.files.sheets.sheet import (
    MAX_CELLS,
    MAX_ROWS,
    Sheet,
    as_text,
    filled_rows,
    too_large,
)

_NA = str(INTEGER_NA)


def is_frame(source: object) -> bool:
    """Whether something is a pandas DataFrame, found without importing pandas."""
    return any(
        cls.__name__ == "DataFrame" and cls.__module__.partition(".")[0] == "pandas"
        for cls in type(source).__mro__
    )


def frame_sheet(frame: Any, name: str, most: int | None = None) -> Sheet:
    """A DataFrame's cells. Its index is a column too, if it has a name or holds text."""
    frame = frame if most is None else frame.iloc[:most]
    if len(frame) > MAX_ROWS:
        raise too_large(name, MAX_ROWS, "rows")
    if frame.size > MAX_CELLS:
        raise too_large(name, MAX_CELLS, "cells")
    header, columns = _columns(frame)
    in_r = "rpytools" in sys.modules
    cells, warnings = [], []
    for label, column in zip(header, columns, strict=True):
        values = [
            None if gap else one for one, gap in zip(column.array, column.isna(), strict=True)
        ]
        if in_r and column.dtype == bool:
            warnings.append(
                f"{name}: the column {label!r} is logical, and reticulate turns R's NA into TRUE "
                "or FALSE. If it has any NA, convert it with as.numeric() first."
            )
        if in_r and column.dtype.kind == "M" and column.array.tz is None:
            if (dates := _whole_days(values)) is not None:
                values = dates
            else:
                warnings.append(
                    f"{name}: the column {label!r} has times of day, which are read in UTC since "
                    "reticulate drops their time zone. To keep the times that R prints, convert "
                    "it with format() first."
                )
        cells.append(["" if text == _NA else text for text in map(as_text, values)])
    rows = filled_rows(name, enumerate([header, *map(list, zip(*cells, strict=True))]))
    return Sheet(name, rows, index=tuple(frame.index), warnings=tuple(warnings))


def _columns(frame: Any) -> tuple[list[str], list[Any]]:
    header = [as_text(label) for label in frame.columns]
    for place, label in enumerate(header):
        # pandas renames a repeated "dlt" to "dlt.1", which would hide the repeat.
        stem, _, count = label.rpartition(".")
        if count.isdigit() and stem in header[:place]:
            header[place] = stem
    columns = [frame.iloc[:, place] for place in range(len(header))]
    for depth, label in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(depth)
        if as_text(label) not in header and (label is not None or values.dtype.kind == "O"):
            header.insert(0, as_text(label))
            columns.insert(0, values)
    return header, columns


def _whole_days(moments: list[Any]) -> list[Any] | None:
    """The dates in a POSIXct column, if its times are all midnight in UTC or all so in R's zone.

    reticulate gives the times in UTC, and does not say in which zone R showed them.
    """
    local = [one and local_time(one.timestamp()) for one in moments]
    for times in (moments, local):
        if all(one.time() == datetime.time() for one in times if one):
            return [one and one.date() for one in times]
    return None
