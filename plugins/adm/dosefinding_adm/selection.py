"""ADM's selection, for trials in which some looks skipped the safety check."""

import attrs
import numpy as np

from dosefinding import (
    Choice,
    IsotonicSelection,
    Look,
    OverdoseControl,
    SafetyRule,
    TargetKey,
    setting,
)


@attrs.frozen
class RecheckedSelection(IsotonicSelection):
    """Isotonic selection, after a safety check of the final counts at every tried dose."""

    recheck: SafetyRule = setting(OverdoseControl(), "The check of the final counts.")

    def select(self, look: Look) -> Choice:
        toxic = self.recheck.too_toxic(look.everywhere) & (look.trials.enrolled > 0)
        allowed = np.where(toxic.any(axis=1), toxic.argmax(axis=1), look.trials.allowed)
        return IsotonicSelection.select(
            self, look.allowing(np.minimum(allowed, look.trials.allowed))
        )

    def describe(self, key: TargetKey) -> str:
        return (
            f"The final counts are checked at every tried dose. {self.recheck.describe(key)} "
            f"{IsotonicSelection.describe(self, key)}"
        )

    def describe_aim(self, key: TargetKey) -> str:
        return IsotonicSelection.describe_aim(self, key)
