"""Sources, and the wording that several components share."""

from collections.abc import Iterable

LIN_YIN = (
    "Lin R, Yin G. Bayesian optimal interval design for dose finding in drug-combination trials. "
    "Statistical Methods in Medical Research. 2017;26(5):2155–2167."
)
PAN = (
    "Pan H, Lin R, Zhou Y, Yuan Y. Keyboard design for phase I drug-combination trials. "
    "Contemporary Clinical Trials. 2020;92:105972."
)
WAGES = (
    "Wages NA, Conaway MR, O'Quigley J. Dose-finding design for multi-drug combinations. "
    "Clinical Trials. 2011;8:380–389."
)


def listed(items: Iterable[str]) -> str:
    """Items as a sentence lists them: "a, b and c"."""
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last
