"""Up-and-down designs: the biased coin and k-in-a-row."""

from collections.abc import Callable

from dosefinding import Component, Design, hookimpl
from dosefinding_up_and_down.coin import BiasedCoin
from dosefinding_up_and_down.in_a_row import KInARow

__all__ = ["BiasedCoin", "KInARow", "biased_coin", "k_in_a_row"]


def biased_coin() -> Design:
    """Biased coin: one patient at a time, down after a DLT, and otherwise up by lot.

    >>> biased_coin().rule
    BiasedCoin()
    """
    return Design(rule=BiasedCoin())


def k_in_a_row() -> Design:
    """k-in-a-row: one patient at a time, down after a DLT, and up after k without one.

    >>> k_in_a_row().rule
    KInARow(k=None)
    """
    return Design(rule=KInARow())


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {"biased-coin": biased_coin, "k-in-a-row": k_in_a_row}


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {"biased-coin": BiasedCoin, "k-in-a-row": KInARow}
