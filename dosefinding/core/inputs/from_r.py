"""R's missing values and times, as reticulate hands them to Python."""

import datetime
import math

import numpy as np

INTEGER_NA = -(2**31)
"""R stores an integer NA as this number, and reticulate passes it on unchanged."""


def local_time(seconds: float) -> datetime.datetime:
    """What this computer's clock showed at a number of seconds since 1970."""
    return datetime.datetime.fromtimestamp(seconds)


def from_r(value: object) -> object:
    """None for an NA, and a date or a time for a POSIXct. Any other value is left as it is."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "M" and value.size == 1:
        # Only a POSIXct with no zone of its own arrives as an array, and R shows it in local time.
        seconds = float((value.ravel()[0] - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        if math.isnan(seconds):
            return None
        moment = local_time(seconds)
        return moment.date() if moment.time() == datetime.time() else moment
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, int | str) and value in (INTEGER_NA, "NA"):
        return None
    return value
