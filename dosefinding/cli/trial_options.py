"""The options that give a real trial's data."""

from pathlib import Path
from typing import Annotated, Any, Literal

from dosefinding.api.records import days_of_looks, opened
from dosefinding.cli.options import Text, Window, option
from dosefinding.conduct.counts import Counts
from dosefinding.core.errors import InputError, bad
from dosefinding.core.inputs.settings import checked
from dosefinding.files.cells.dates import typed_date


def data_options(
    outcomes: Annotated[
        str | None, option('The trial so far, such as "1NNN 2NTN".', "TEXT")
    ] = None,
    data: Annotated[
        Path | None, option("Or a patient file: text, workbook or SAS.", "FILE")
    ] = None,
    n: Annotated[str | None, option("Or the patients at each level.", "LIST", "--n")] = None,
    y: Annotated[str | None, option("The DLTs at each level.", "LIST", "--y")] = None,
    responses: Annotated[str | None, option("The responses at each level.", "LIST")] = None,
    both: Annotated[str | None, option("Those with a DLT and a response.", "LIST")] = None,
    window: Window = None,
    on: Annotated[
        str | None, option("The day of the decision, such as 2026-03-01.", "DATE")
    ] = None,
    look: Annotated[list[str] | None, option("An earlier review's day.", "DATE")] = None,
    date_order: Annotated[str | None, option("day-first or month-first.", "ORDER")] = None,
    column: Annotated[
        list[str] | None, option("A role's heading, such as dlt=DLTFL.", "ROLE=HEADING")
    ] = None,
    ignore: Annotated[
        list[str] | None, option("A heading that does not matter.", "HEADING")
    ] = None,
    sheet: Annotated[list[str] | None, option("The workbook's sheet to read.", "NAME")] = None,
    means: Annotated[
        list[str] | None,
        option("What a value means, such as evaluable:Completed=yes.", "ROLE:VALUE=MEANING"),
    ] = None,
    only: Annotated[
        list[str] | None, option("Keep the rows with a value, such as arm=A.", "HEADING=VALUE")
    ] = None,
    leave_out: Annotated[
        list[str] | None, option("A patient who is not evaluable.", "PATIENT")
    ] = None,
    late_dlts: Annotated[
        str | None, option("count or ignore a DLT after the window.", "CHOICE")
    ] = None,
    min_evaluable: Annotated[
        str | None, option("The fewest on whom a cohort may escalate after losses.", "N")
    ] = None,
) -> dict[str, Text]:
    """A real trial, as keyword arguments of `next_dose`. `data` is None if none is given."""
    given = {"--outcomes": outcomes, "--data": data, "--n": n}
    if len(named := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(named)} both give the trial: keep one.", "data")
    if (n is None) != (y is None):
        missing = "n" if n is None else "y"
        raise InputError(f"{missing} is missing: counts need both --n and --y.", missing)
    trial: Text = outcomes
    order = checked("date_order", date_order, Literal["day-first", "month-first"] | None)
    if n is not None:
        counts: dict[str, Any] = {"n": n, "y": y, "responses": responses, "both": both}
        trial = Counts(**counts)
    elif (responses or both) is not None:
        raise bad("responses", responses or both, "give --n and --y too, or leave it out")
    choices: dict[str, Text] = {"columns": column, "ignore": ignore, "sheet": sheet}
    choices |= {"means": means, "only": only, "leave_out": leave_out, "date_order": order}
    return {
        "data": opened(trial if data is None else data, choices),
        "window": window,
        "on": typed_date(on, order),
        "looks": days_of_looks(look, order),
        "late_dlts": late_dlts,
        "min_evaluable": min_evaluable,
    }
