"""Adaptive dose modification (ADM), after Chu, Pan and Yuan (2016)."""

from collections.abc import Callable

from dosefinding import Boin, Component, Design, hookimpl
from dosefinding_adm.fit import local_logistic
from dosefinding_adm.rule import AdmInsertion

__all__ = ["AdmInsertion", "adm", "local_logistic"]


def adm(as_published: bool = False) -> Design:
    """ADM: BOIN that adds a dose, placed by local logistic regression, when the planned miss."""
    return Design(rule=Boin(), insertion=AdmInsertion(), safety_first=not as_published)


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"adm": adm}


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {"adm": AdmInsertion}
