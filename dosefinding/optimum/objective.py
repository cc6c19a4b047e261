"""What the best design maximises."""

from collections.abc import Mapping
from typing import Any

import attrs

from dosefinding.core.errors import bad, unknown
from dosefinding.core.inputs.settings import setting

_HEAVIEST = 1000


@attrs.frozen
class Weights:
    """The objective is pcs, plus so much of `pca`, less so much of each of the three risks."""

    pca: float = setting(0.0, at_least=0, at_most=_HEAVIEST)
    overdosed: float = setting(0.0, at_least=0, at_most=_HEAVIEST)
    rod: float = setting(0.0, at_least=0, at_most=_HEAVIEST)
    selected_overdose: float = setting(0.0, at_least=0, at_most=_HEAVIEST)

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "Weights":
        """The weights that a user gives by name."""
        if given is not None and not isinstance(given, Mapping):
            raise bad("weights", given, 'give them by name, as in {"overdosed": 0.4}')
        for name in given or ():
            if name not in attrs.fields_dict(cls):
                raise unknown("weight", str(name), attrs.fields_dict(cls), "That of pcs is 1.")
        return cls(**(given or {}))

    def __str__(self) -> str:
        terms = (
            f" {'+' if name == 'pca' else '-'} {weight:g} {name}"
            for name, weight in attrs.asdict(self).items()
            if weight
        )
        return "pcs" + "".join(terms)
