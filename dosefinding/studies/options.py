"""The options that say how designs are evaluated."""

from collections.abc import Iterable, Mapping
from typing import Literal

import attrs

from dosefinding.core.inputs.options import unchecked
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import Metric, OutcomeModel
from dosefinding.core.interfaces.right_dose import RightDose
from dosefinding.studies.limits import MAX_TRIALS


@attrs.frozen(kw_only=True, eq=False)
class StudyOptions:
    """The options that `compare`, `sweep`, `protocol` and study files share, with their help.

    A `Study` has them all, with those that depend on its designs and scenarios settled.

    >>> StudyOptions(trials="500").trials
    500
    """

    outcomes: OutcomeModel | None = unchecked(
        None, "When outcomes are known, such as `TimeToEvent(window=3, accrual=2)`."
    )
    method: Literal["auto", "exact", "simulate"] = setting(
        "auto", "auto is exact where that is quick, and simulates elsewhere.", metavar="METHOD"
    )
    trials: int = setting(
        10_000, "Simulated trials for each scenario.", at_least=1, at_most=MAX_TRIALS, metavar="N"
    )
    seed: int = setting(
        0,
        "Fixes the simulated patients, who are the same for every design.",
        at_least=0,
        below=2**63,
        metavar="N",
    )
    margin: float | None = setting(
        None,
        "How far above the target an overdose begins: by default 0.05, or 0 for an OBD.",
        metavar="RATE",
    )
    aim: Literal["auto", "mtd", "obd"] | RightDose = setting(
        "auto",
        "The right dose. auto takes the OBD if the scenarios have response rates, unless these "
        "serve backfill alone.",
        metavar="AIM",
    )
    not_evaluable: float = setting(
        0.0,
        "Each patient's chance of not being evaluable, and so being replaced.",
        at_least=0,
        at_most=0.9,
        metavar="CHANCE",
    )
    inserted_truth: Literal["curve", "target"] = setting(
        "curve",
        "An inserted dose's true rate is on the curve, or is assumed to be the target, as in the "
        "published tables.",
        metavar="RULE",
    )
    metrics: Iterable[str] | Mapping[str, Metric] = unchecked(
        (), "Further metrics to compute or to show, such as selected_rate.", "NAME", "metric"
    )
