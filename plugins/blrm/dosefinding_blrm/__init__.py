"""Logistic models with overdose control: the BLRM for one drug or two, and EWOC."""

from collections.abc import Callable
from typing import Annotated

import attrs

from dosefinding import Component, Design, EscalationLimit, PatientLimit, UniformWeights, hookimpl
from dosefinding.models import OverdoseBound
from dosefinding_blrm.ewoc import EwocPosterior, EwocRule, EwocSelection, ewoc
from dosefinding_blrm.intervals import (
    HIGH,
    HIGH_HELP,
    LOW,
    LOW_HELP,
    BlrmRule,
    BlrmSelection,
    Declare,
)
from dosefinding_blrm.model import BlrmPosterior
from dosefinding_blrm.priors import ROWS_HELP, Components
from dosefinding_blrm.two_drugs import CombBlrmPosterior

__all__ = [
    "BlrmPosterior",
    "BlrmRule",
    "BlrmSelection",
    "CombBlrmPosterior",
    "Declare",
    "EwocPosterior",
    "EwocRule",
    "EwocSelection",
    "OverdoseBound",
    "blrm",
    "comb_blrm",
    "ewoc",
    "tite_blrm",
]

_Low = Annotated[float, LOW_HELP]
_High = Annotated[float, HIGH_HELP]
_Prior = Annotated[Components | None, f"A mixture prior, with {ROWS_HELP}."]
_Declare = Annotated[bool, "End the trial once the current dose can be declared the MTD."]


def blrm(
    target_low: _Low = LOW,
    target_high: _High = HIGH,
    prior: _Prior = None,
    declare: _Declare = False,
) -> Design:
    """BLRM: fits a logistic curve, and gives the safe dose most probably in a target interval.

    >>> blrm(0.2, 0.35).rule.target_high
    0.35
    """
    return Design(
        posterior=BlrmPosterior(mixture=prior),
        rule=BlrmRule(target_low, target_high),
        safety=OverdoseBound(target_low, target_high),
        stopping=Declare(target_low, target_high) if declare else PatientLimit(),
        selection=BlrmSelection(target_low, target_high),
        limit=EscalationLimit(above="highest"),
    )


def tite_blrm(
    target_low: _Low = LOW,
    target_high: _High = HIGH,
    prior: _Prior = None,
    declare: _Declare = False,
) -> Design:
    """TITE-BLRM: the BLRM with a weighted likelihood, while patients are pending.

    >>> tite_blrm().pending
    UniformWeights()
    """
    return attrs.evolve(blrm(target_low, target_high, prior, declare), pending=UniformWeights())


def comb_blrm(
    target_low: _Low = LOW, target_high: _High = HIGH, declare: _Declare = False
) -> Design:
    """Combination BLRM: a logistic curve for each of two drugs, and their interaction.

    >>> comb_blrm().posterior.interaction
    'saturating'
    """
    why = "A negative interaction can make a lower cell likelier on target, until a DLT is seen."
    return attrs.evolve(
        blrm(target_low, target_high, None, declare),
        posterior=CombBlrmPosterior(),
        expected_failures={"rule.monotone": why, "design.monotone": why},
    )


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"blrm": blrm, "tite-blrm": tite_blrm, "comb-blrm": comb_blrm, "ewoc": ewoc}


# Three kinds of component share one name, so each needs a dict of its own.
@hookimpl(specname="dosefinding_components")
def dosefinding_posteriors() -> dict[str, type[Component]]:
    return {"blrm": BlrmPosterior, "comb-blrm": CombBlrmPosterior, "ewoc": EwocPosterior}


@hookimpl(specname="dosefinding_components")
def dosefinding_rules() -> dict[str, type[Component]]:
    return {"blrm": BlrmRule, "ewoc": EwocRule, "overdose-bound": OverdoseBound, "declare": Declare}


@hookimpl(specname="dosefinding_components")
def dosefinding_selections() -> dict[str, type[Component]]:
    return {"blrm": BlrmSelection, "ewoc": EwocSelection}
