"""Designs for combinations of two drugs."""

import warnings
from collections.abc import Callable
from typing import Annotated

import attrs

from dosefinding import (
    BetaBinomial,
    Boin,
    Component,
    DecisionRule,
    Design,
    DoseFindingWarning,
    Keyboard,
    SharedBeta,
    SymmetricGaussian,
    hookimpl,
)
from dosefinding.models import OwnCounts
from dosefinding_combinations.kernel import ProductKernel
from dosefinding_combinations.nearest import PocrmRule, PocrmSelection
from dosefinding_combinations.orderings import PocrmBelief, PocrmPosterior
from dosefinding_combinations.rule import GridRule
from dosefinding_combinations.selection import GridSelection
from dosefinding_combinations.stopping import CellLimit

__all__ = [
    "CellLimit",
    "GridRule",
    "GridSelection",
    "OwnCounts",
    "PocrmBelief",
    "PocrmPosterior",
    "PocrmRule",
    "PocrmSelection",
    "ProductKernel",
    "comb_boin",
    "comb_keyboard",
    "comb_skbd",
    "pocrm",
]

_JEFFREYS = BetaBinomial(0.5, 0.5)


def _as_published(rule: DecisionRule) -> Design:
    return Design(
        rule=GridRule(rule, _JEFFREYS, bonus=0.0005),
        selection=GridSelection(smoothing=0.05, most_patients=False),
    )


def comb_boin(
    as_published: Annotated[
        bool, "Score and select as the R package BOIN's simulator does."
    ] = False,
) -> Design:
    """Combination BOIN: BOIN's direction, to the neighbour likeliest between its boundaries.

    >>> comb_boin().rule.direction()
    Boin(p_safe=None, p_toxic=None)
    """
    if as_published:
        return _as_published(Boin())
    return Design(rule=GridRule(Boin(), _JEFFREYS), selection=GridSelection())


def comb_keyboard(
    as_published: Annotated[
        bool, "Score, stop and select as the R package Keyboard's simulator does."
    ] = False,
) -> Design:
    """Combination Keyboard: Keyboard's direction, to the neighbour likeliest in the target key.

    >>> comb_keyboard(as_published=True).rule.bonus
    0.0005
    """
    if as_published:
        return attrs.evolve(_as_published(Keyboard()), stopping=CellLimit())
    return Design(rule=GridRule(Keyboard(), BetaBinomial()), selection=GridSelection())


def comb_skbd(
    as_published: Annotated[bool, "No effect: no published program has this design."] = False,
    shared_selection: Annotated[
        bool, "Select on shared estimates, as skbd does. On a grid that selects more overdoses."
    ] = False,
) -> Design:
    """Shared combination Keyboard: combination Keyboard on a posterior that borrows between cells.

    >>> comb_skbd().posterior.kernel.each_drug.k_lower
    0.2
    """
    if as_published:
        warnings.warn(
            "Asking for the published rules has no effect on the shared combination Keyboard, "
            "since no published program has this design: leave out as_published.",
            DoseFindingWarning,
            stacklevel=2,
        )
    design = Design(
        posterior=SharedBeta(ProductKernel()), rule=GridRule(Keyboard()), selection=GridSelection()
    )
    if not shared_selection:
        return design
    model = SharedBeta(ProductKernel(SymmetricGaussian(0.2)), 0.01, 0.01)
    return attrs.evolve(design, selection=GridSelection(model, weights="equal"))


def pocrm() -> Design:
    """Partial-order CRM: the CRM under the likeliest of six orderings of the cells.

    >>> pocrm().posterior.prior_variance
    1.34
    """
    return Design(
        posterior=PocrmPosterior(), rule=PocrmRule(), safety=OwnCounts(), selection=PocrmSelection()
    )


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {
        "comb-boin": comb_boin,
        "comb-keyboard": comb_keyboard,
        "comb-skbd": comb_skbd,
        "pocrm": pocrm,
    }


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {
        "grid": GridRule,
        "product": ProductKernel,
        "grid-isotonic": GridSelection,
        "cell-limit": CellLimit,
        "pocrm": PocrmPosterior,
    }


# Three kinds of component share one name, so each needs a dict of its own.
@hookimpl(specname="dosefinding_components")
def dosefinding_rules() -> dict[str, type[Component]]:
    return {"pocrm": PocrmRule}


@hookimpl(specname="dosefinding_components")
def dosefinding_selections() -> dict[str, type[Component]]:
    return {"pocrm": PocrmSelection}
