"""Plain words for the names that results have in CSV and JSON, and the digits to show."""

import math
from collections.abc import Iterable

from dosefinding.studies.by_dose import BY_DOSE

BENCHMARK = "Percent of correct selection if every patient's outcome were known at every dose."

_LABELS = {
    "pcs": "Correct selection (%)",
    "pca": "Patients at the MTD (%)",
    "above_mtd": "Patients above the MTD (%)",
    "overdosed": "Patients overdosed (%)",
    "rod": "Risk of overdosing (%)",
    "no_selection": "No MTD (%)",
    "sample_size": "Mean patients",
    "total_dlts": "Mean DLTs",
    "overdosed_patients": "Mean patients overdosed",
    "benchmark": "Benchmark (%)",
    "selected_in_key": "Selected in the target key (%)",
    "selected_overdose": "Selected an overdose (%)",
    "no_selection_toxicity": "No MTD, too toxic (%)",
    "no_selection_early": "No MTD, stopped early (%)",
    "no_selection_sample_size": "No MTD at full size (%)",
    "monotone": "Estimates in order (%)",
    "modification": "Inserted a dose (%)",
    "inserted_selection": "Selected an inserted dose (%)",
    "inserted_patients": "Patients at inserted doses (%)",
    "triggered": "Called for an insertion (%)",
    "insertions": "Mean doses inserted",
    "inserted_dose_mean": "Mean inserted dose selected",
    "selected_dose_mean": "Mean dose selected",
    "selected_rate": "True DLT rate of the selected dose (%)",
    "pca_per_trial": "Patients at the MTD, by trial (%)",
    "above_mtd_per_trial": "Patients above the MTD, by trial (%)",
    "rod_above_mtd": "Trials mostly above the MTD (%)",
    "stopped_sample_size": "Reached full size (%)",
    "stopped_toxicity": "Stopped for toxicity (%)",
    "stopped_early": "Stopped early (%)",
    "duration": "Mean duration",
    "waiting_time": "Mean time spent waiting",
    "turned_away": "Mean patients turned away",
    "second_stage": "Reached the second stage (%)",
    "selected_lower": "Selected below the first stage's dose (%)",
    **{name: figure.label for name, figure in BY_DOSE.items()},
    "total_responses": "Mean responses",
    "total_backfilled": "Mean patients backfilled",
    "total_not_evaluable": "Mean patients not evaluable",
    "poor_allocation": "Too few patients at the MTD (%)",
    "no_selection_no_dose": "No MTD, none worth giving (%)",
    "truth": "True DLT rate",
    "efficacy": "True response rate",
    "utility": "True utility",
    "true_obd": "True OBD (level)",
    "level_b": "Level of drug B",
    "dose_b": "Dose of drug B",
    "true_mtd": "True MTD (level)",
    "low": "95% interval, from",
    "high": "95% interval, to",
    "metric": "Figure",
    "treated": "Patients treated",
    "escalate": "Escalate if DLTs <=",
    "deescalate": "De-escalate if DLTs >=",
    "eliminate": "Eliminate if DLTs >=",
    "stop": "At the lowest dose, stop if DLTs >=",
}
_TIMES = ("duration", "waiting_time", *(f"duration_q{share:02}" for share in range(100)))
_QUANTILES = {"duration_q": "Duration", "selected_dose_q": "Dose selected"}


def is_built_in(name: str) -> bool:
    """Whether a figure, or the figure of a standard error, is one of this package's own."""
    name = name.removesuffix("_se")
    return name in _LABELS or name[:-2] in _QUANTILES or name in ("difference", "standard_error")


def decimals(name: str, values: Iterable[float | None]) -> int:
    """The decimal places for a column of one figure.

    Percentages and numbers of patients get one. Another package's metric may be on any scale, so
    its largest value gets three significant digits.
    """
    if is_built_in(name):
        return 1
    largest = max((abs(value) for value in values if value is not None), default=0)
    return min(max(2 - math.floor(math.log10(largest)), 1), 9) if largest else 1


def plain_label(name: str, aim: str = "MTD", time_unit: str = "") -> str:
    """A metric's or a column's name in plain words. One that is not known loses its underscores.

    Where the aim is the "OBD", that is the dose which the metrics speak of. A time's label
    ends with `time_unit`, if there is one.
    """
    if time_unit and name.removesuffix("_se") in _TIMES:
        return f"{plain_label(name, aim)} ({time_unit})"
    if name in _LABELS:
        return _LABELS[name] if name == "true_mtd" else _LABELS[name].replace("MTD", aim)
    if name[:-2] in _QUANTILES and name[-2:].isdigit():
        return f"{_QUANTILES[name[:-2]]}, {int(name[-2:])}% quantile"
    if name.endswith("_se"):
        return f"SE of: {plain_label(name.removesuffix('_se'), aim)}"
    return name[:1].upper() + name[1:].replace("_", " ")
