"""BOIN and i3+3 on counts that are shared between nearby doses.

Both rules read the counts behind the design's posterior. On `SharedBeta` those are the
kernel-weighted y' and n', so each design is a composition and needs no arithmetic of its own.
The posterior brings SKBD's safety check and final selection with it.
"""

from collections.abc import Callable

from dosefinding import Boin, Design, I3Plus3, SharedBeta, hookimpl

__all__ = ["shared_boin", "shared_i3_plus_3"]


def shared_boin() -> Design:
    """Shared BOIN: BOIN's boundaries on a DLT rate that borrows from nearby doses."""
    return Design(posterior=SharedBeta(), rule=Boin())


def shared_i3_plus_3() -> Design:
    """Shared i3+3: the i3+3 rule on counts that borrow from nearby doses."""
    return Design(posterior=SharedBeta(), rule=I3Plus3())


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    """The names for `--design`. The entry point in pyproject.toml leads here."""
    return {"shared-boin": shared_boin, "shared-i3+3": shared_i3_plus_3}
