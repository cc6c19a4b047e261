"""The cumulative cohort design, as a template for a plugin that is packaged on its own."""

import attrs
import numpy as np

from dosefinding import Array, DecisionRule, Design, Look, hookimpl, setting


@attrs.frozen
class CumulativeCohort(DecisionRule):
    """Stay while the current dose's observed DLT rate is within a margin of the target."""

    margin: float = setting(0.1, "How far from the target the rate may be.", above=0, below=1)

    def decide(self, look: Look) -> Array:
        """For each trial in the batch, 1 to escalate, 0 to stay and -1 to de-escalate."""
        # Rounding keeps a rate that is exactly on a boundary from falling to either side of it.
        excess = np.round(look.here.belief.observed_rate - look.target, 9)
        return np.select([excess <= -self.margin, excess >= self.margin], [1, -1], 0)


def ccd() -> Design:
    """The cumulative cohort design: stay while the DLT rate is near the target."""
    return Design(rule=CumulativeCohort())


@hookimpl
def dosefinding_designs() -> dict[str, object]:
    """The names for `--design`. The entry point in pyproject.toml leads to this module."""
    return {"ccd": ccd}


@hookimpl
def dosefinding_components() -> dict[str, type]:
    """The names for settings such as `skbd:rule=ccd`."""
    return {"ccd": CumulativeCohort}
