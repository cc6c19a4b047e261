"""Second stages that can follow any one-drug design: randomised arms, and an expansion cohort."""

from dosefinding import Component, hookimpl
from dosefinding_stages.randomised import Expansion, Randomised

__all__ = ["Expansion", "Randomised"]


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {"randomised": Randomised, "expansion": Expansion}
