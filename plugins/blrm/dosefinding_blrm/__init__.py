"""The Bayesian logistic regression model (BLRM) with overdose control."""

from collections.abc import Callable
from typing import Annotated

import attrs

from dosefinding import Component, Design, EscalationLimit, UniformWeights, hookimpl
from dosefinding.models import OverdoseBound
from dosefinding_blrm.intervals import (
    HIGH,
    HIGH_HELP,
    LOW,
    LOW_HELP,
    BlrmRule,
    BlrmSelection,
)
from dosefinding_blrm.model import BlrmPosterior

__all__ = ["BlrmPosterior", "BlrmRule", "BlrmSelection", "OverdoseBound", "blrm", "tite_blrm"]


def blrm(
    target_low: Annotated[float, LOW_HELP] = LOW, target_high: Annotated[float, HIGH_HELP] = HIGH
) -> Design:
    """BLRM: fits a logistic curve, and gives the safe dose most probably in a target interval.

    >>> blrm(0.2, 0.35).rule
    BlrmRule(target_low=0.2, target_high=0.35)
    """
    return Design(
        posterior=BlrmPosterior(),
        rule=BlrmRule(target_low, target_high),
        safety=OverdoseBound(target_low, target_high),
        selection=BlrmSelection(target_low, target_high),
        limit=EscalationLimit(above="highest"),
    )


def tite_blrm(
    target_low: Annotated[float, LOW_HELP] = LOW, target_high: Annotated[float, HIGH_HELP] = HIGH
) -> Design:
    """TITE-BLRM: the BLRM with a weighted likelihood, while patients are pending.

    >>> tite_blrm().pending
    UniformWeights()
    """
    return attrs.evolve(blrm(target_low, target_high), pending=UniformWeights())


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"blrm": blrm, "tite-blrm": tite_blrm}


# Three kinds of component share one name, so each needs a dict of its own.
@hookimpl(specname="dosefinding_components")
def dosefinding_posteriors() -> dict[str, type[Component]]:
    return {"blrm": BlrmPosterior}


@hookimpl(specname="dosefinding_components")
def dosefinding_rules() -> dict[str, type[Component]]:
    return {"blrm": BlrmRule, "overdose-bound": OverdoseBound}


@hookimpl(specname="dosefinding_components")
def dosefinding_selections() -> dict[str, type[Component]]:
    return {"blrm": BlrmSelection}
