"""Dose insertion from a fitted curve."""

from collections.abc import Callable
from typing import Annotated

from dosefinding import Component, Design, SharedBeta, hookimpl
from dosefinding_ins_curve.model import CurveModel
from dosefinding_ins_curve.parts import CurveInsertion, CurveRule, CurveSelection

__all__ = ["CurveInsertion", "CurveModel", "CurveRule", "CurveSelection", "ins_curve"]

_RULE = CurveRule()


def ins_curve(
    penalty: Annotated[float, "What Pr(overdose) costs in a dose's score."] = _RULE.penalty,
    last_penalty: Annotated[float, "The same for the last cohort."] = _RULE.last_penalty,
    slope: Annotated[
        float, "The prior median slope, for doses that span tenfold."
    ] = _RULE.curve.slope,
    slope_sd: Annotated[float, "The prior SD of the log slope."] = _RULE.curve.slope_sd,
    mtd_sd: Annotated[
        float, "The log MTD's prior SD, in ranges of the log doses."
    ] = _RULE.curve.mtd_sd,
) -> Design:
    """Ins-curve: moves, inserts and selects under one fitted curve, with SKBD's safety check.

    The arguments are the settings that its parts share.

    >>> ins_curve(slope=3).selection.curve.slope
    3.0
    """
    curve = CurveModel(slope, slope_sd, mtd_sd)
    return Design(
        posterior=SharedBeta(),
        rule=CurveRule(curve, penalty, last_penalty),
        insertion=CurveInsertion(curve, penalty, last_penalty),
        selection=CurveSelection(curve),
    )


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"ins-curve": ins_curve}


# Three kinds of component share one name, so each needs a dict of its own.
@hookimpl(specname="dosefinding_components")
def dosefinding_rules() -> dict[str, type[Component]]:
    return {"curve": CurveRule}


@hookimpl(specname="dosefinding_components")
def dosefinding_insertions() -> dict[str, type[Component]]:
    return {"curve": CurveInsertion}


@hookimpl(specname="dosefinding_components")
def dosefinding_selections() -> dict[str, type[Component]]:
    return {"curve": CurveSelection}
