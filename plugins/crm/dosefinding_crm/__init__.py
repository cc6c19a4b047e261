"""The continual reassessment method (CRM) and its time-to-event form."""

from collections.abc import Callable

import attrs

from dosefinding import Component, Design, UniformWeights, hookimpl
from dosefinding_crm.averaging import BmaPosterior, BmaSafety, bma_crm
from dosefinding_crm.model import CrmBelief, CrmPosterior
from dosefinding_crm.nearest import CrmRule, CrmSelection

__all__ = [
    "BmaPosterior",
    "BmaSafety",
    "CrmBelief",
    "CrmPosterior",
    "CrmRule",
    "CrmSelection",
    "bma_crm",
    "crm",
    "tite_crm",
]


def crm() -> Design:
    """CRM: fits one dose-toxicity curve to all doses, and gives the dose nearest the target."""
    return Design(posterior=CrmPosterior(), rule=CrmRule())


def tite_crm() -> Design:
    """TITE-CRM: the CRM with a weighted likelihood, while patients are pending."""
    return attrs.evolve(crm(), pending=UniformWeights())


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"crm": crm, "tite-crm": tite_crm, "bma-crm": bma_crm}


# Three kinds of component share one name, so each needs a dict of its own.
@hookimpl(specname="dosefinding_components")
def dosefinding_posteriors() -> dict[str, type[Component]]:
    return {"crm": CrmPosterior, "bma-crm": BmaPosterior}


@hookimpl(specname="dosefinding_components")
def dosefinding_rules() -> dict[str, type[Component]]:
    return {"crm": CrmRule, "bma-safety": BmaSafety}


@hookimpl(specname="dosefinding_components")
def dosefinding_selections() -> dict[str, type[Component]]:
    return {"crm": CrmSelection}
