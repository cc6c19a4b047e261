"""The interfaces. Every component is a pure, frozen attrs class that works on a batch of trials."""

from dosefinding.core.interfaces.component import Component, summary_of
from dosefinding.core.interfaces.dosing import (
    DEESCALATE,
    ESCALATE,
    STAY,
    WAIT,
    BackfillRule,
    DecisionRule,
    InsertionRule,
    Limit,
    PendingWeights,
    WaitingRule,
)
from dosefinding.core.interfaces.estimation import Kernel, Posterior, Selection
from dosefinding.core.interfaces.evaluation import Metric, OutcomeModel
from dosefinding.core.interfaces.safety import SafetyRule
from dosefinding.core.interfaces.stage import Stage
from dosefinding.core.interfaces.stopping import StoppingRule

__all__ = [
    "DEESCALATE",
    "ESCALATE",
    "KINDS",
    "STAY",
    "WAIT",
    "BackfillRule",
    "Component",
    "DecisionRule",
    "InsertionRule",
    "Kernel",
    "Limit",
    "Metric",
    "OutcomeModel",
    "PendingWeights",
    "Posterior",
    "SafetyRule",
    "Selection",
    "Stage",
    "StoppingRule",
    "WaitingRule",
    "summary_of",
]

KINDS: dict[str, type[Component]] = {
    "kernel": Kernel,
    "posterior": Posterior,
    "rule": DecisionRule,
    "insertion": InsertionRule,
    "outcomes": OutcomeModel,
    "safety": SafetyRule,
    "stopping": StoppingRule,
    "selection": Selection,
    "pending": PendingWeights,
    "waiting": WaitingRule,
    "limit": Limit,
    "backfill": BackfillRule,
    "then": Stage,
    "metric": Metric,
}
"""Each interface by the name that listings and settings use."""
