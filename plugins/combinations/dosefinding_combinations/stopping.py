"""The patient limit of the R package Keyboard."""

import attrs
import numpy as np

from dosefinding import Array, Look, PatientLimit, TargetKey, setting


@attrs.frozen
class CellLimit(PatientLimit):
    """Ends a trial once its current cell has enough patients, even if it would move on.

    >>> CellLimit(stop_if_staying=12).describe(TargetKey(0.3)).split(". ")[1]
    'It also ends once the current cell has 12 patients, whatever the move.'
    """

    knows_grids = True
    stop_if_staying: int | None = setting(
        None, "Stop when the current cell has this many patients, whatever the move.", at_least=1
    )

    def _reached(self, look: Look) -> Array:
        return np.asarray(look.here.enrolled >= (self.stop_if_staying or np.inf))

    def stops(self, look: Look, destination: Array) -> Array:
        return np.asarray(self._reached(look) | PatientLimit.stops(self, look, destination))

    def describe(self, key: TargetKey) -> str:
        text = PatientLimit(stop_if_full=self.stop_if_full).describe(key)
        if self.stop_if_staying is None:
            return text
        full = "1 patient" if self.stop_if_staying == 1 else f"{self.stop_if_staying} patients"
        return f"{text} It also ends once the current cell has {full}, whatever the move."

    def explain(self, look: Look, destination: Array) -> str:
        if not self._reached(look)[0]:
            return PatientLimit.explain(self, look, destination)
        return (
            f"The current cell has {look.here.enrolled[0]} patients; the limit is "
            f"{self.stop_if_staying}, whatever the move."
        )
