"""A safety check that does not rest on the design's model."""

import attrs

from dosefinding.components.posteriors import BetaBinomial
from dosefinding.components.safety import OverdoseControl
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import SafetyRule
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.look import Evidence, Look
from dosefinding.core.state.trials import Trials


def _unshared(trials: Trials, key: TargetKey) -> Look:
    return Look(trials, key, BetaBinomial())


@attrs.frozen
class OwnCounts(SafetyRule):
    """A safety check on each dose's own patients, whatever the design's posterior.

    >>> from dosefinding import get_design
    >>> get_design("pocrm:cutoff=0.9").safety == OwnCounts(OverdoseControl(cutoff=0.9))
    True
    """

    knows_grids = True
    control: SafetyRule = setting(OverdoseControl(), "The check that those counts are put to.")

    def _own(self, evidence: Evidence) -> Evidence:
        look = _unshared(evidence.trials, evidence.key)
        return look.everywhere if evidence.y.ndim == 2 else look.here

    def too_toxic(self, evidence: Evidence) -> Array:
        return self.control.too_toxic(self._own(evidence))

    def explain(self, evidence: Evidence) -> str:
        return self.control.explain(self._own(evidence))

    def doses_eliminated(self, look: Look) -> Array | None:
        return self.control.doses_eliminated(_unshared(look.trials, look.key))

    def doses_barred(self, look: Look) -> Array | None:
        return self.control.doses_barred(_unshared(look.trials, look.key))

    def doses_removed(self, look: Look) -> Array | None:
        return self.control.doses_removed(_unshared(look.trials, look.key))

    def explain_removal(self, evidence: Evidence) -> str:
        return self.control.explain_removal(self._own(evidence))

    def reads_posterior(self) -> bool:
        return False

    def describe(self, key: TargetKey) -> str:
        return (
            f"{self.control.describe(key)} This check uses a model of its own. "
            f"{BetaBinomial().describe(key)}"
        )

    def ways_to_close(self) -> set[str]:
        return self.control.ways_to_close()
