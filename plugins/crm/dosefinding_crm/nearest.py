"""The CRM's rule and selection."""

import attrs

from dosefinding.models import NearestRule, NearestSelection

OQUIGLEY = (
    "O'Quigley J, Pepe M, Fisher L. Continual reassessment method: a practical design for phase 1 "
    "clinical trials in cancer. Biometrics. 1990;46(1):33–48."
)


@attrs.frozen
class CrmRule(NearestRule):
    """Gives the dose whose estimate is nearest the target, going up by one level at most.

    In a design whose limit on escalation allows a skip, that limit applies instead.
    """

    def references(self) -> tuple[str, ...]:
        return (OQUIGLEY,)


@attrs.frozen
class CrmSelection(NearestSelection):
    """The dose, not eliminated, whose estimate is nearest the target."""
