"""The options that say how a real trial's data are read, for every function that takes data."""

from collections.abc import Sequence
from typing import Literal

import attrs

from dosefinding.core.inputs.options import unchecked
from dosefinding.core.inputs.settings import setting
from dosefinding.core.planning.patient import Moment
from dosefinding.files.roles.choices import FileOptions


@attrs.frozen(kw_only=True)
class DataOptions(FileOptions):
    """The options that every function on a real trial's data shares, with their help.

    >>> DataOptions(min_evaluable="2").min_evaluable
    2
    """

    window: float | str | None = unchecked(
        None, 'The DLT window, such as "4 weeks". With dates, a bare number is in days.', "TIME"
    )
    response_window: float | str | None = unchecked(
        None, "The time over which a response is assessed, if it has a window of its own.", "TIME"
    )
    on: Moment | str | None = unchecked(
        None, "The day of the decision, such as 2026-03-01. It settles who is pending.", "DATE"
    )
    looks: Sequence[Moment | str] = unchecked(
        (), "Other days on which the data were reviewed, besides cohorts' starts.", "DATE", "look"
    )
    date_order: Literal["day-first", "month-first"] | None = setting(
        None, "How to read a date such as 03/04/2026.", metavar="ORDER"
    )
    late_dlts: Literal["count", "ignore"] | None = setting(
        None, "What to do with a DLT that came after the window.", metavar="CHOICE"
    )
    min_evaluable: int | None = setting(
        None,
        "The fewest patients on whom a cohort that has lost some may escalate. By default it "
        "needs them all, and the advice is to replace those who were lost.",
        at_least=1,
        metavar="N",
    )
