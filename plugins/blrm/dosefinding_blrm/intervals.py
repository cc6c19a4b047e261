"""The BLRM's rule and selection."""

import attrs

from dosefinding.models import IntervalRule, IntervalSelection

LOW, HIGH = 0.16, 0.33
LOW_HELP = "The lower end of the target interval."
HIGH_HELP = "The upper end of the target interval. A higher DLT rate is an overdose."


@attrs.frozen
class BlrmRule(IntervalRule):
    """Gives the dose most probably in the target interval, among those that the design allows."""


@attrs.frozen
class BlrmSelection(IntervalSelection):
    """The tried dose, among those that pass the safety rule, most probably in the target interval."""
