"""Adaptive dose modification (ADM), after Chu, Pan and Yuan (2016)."""

from collections.abc import Callable

import attrs

from dosefinding import Boin, Component, Design, hookimpl
from dosefinding_adm.fit import local_logistic
from dosefinding_adm.rule import AdmInsertion
from dosefinding_adm.selection import RecheckedSelection

__all__ = ["AdmInsertion", "adm", "local_logistic"]


def adm(as_published: bool = False) -> Design:
    """ADM: BOIN that adds a dose, placed by local logistic regression, when the planned miss."""
    design = Design(rule=Boin(), insertion=AdmInsertion())
    if not as_published:
        return design
    selection = RecheckedSelection(**design.selection.settings())  # type: ignore[arg-type]
    return attrs.evolve(design, safety_first=False, selection=selection)


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"adm": adm}


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {"adm": AdmInsertion, "rechecked": RecheckedSelection}
