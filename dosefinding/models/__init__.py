"""Model-based designs: a posterior from a prior and a curve, and the rules that go with one."""

from dosefinding.components.own_counts import OwnCounts
from dosefinding.models.belief import ModelBelief
from dosefinding.models.intervals import IntervalRule, IntervalSelection, OverdoseBound
from dosefinding.models.nearest import NearestRule, NearestSelection
from dosefinding.models.nodes import CellNodes, EvenNodes, Nodes
from dosefinding.models.posterior import ModelPosterior
from dosefinding.models.priors import Beta, Discrete, Mixture, Normal, Prior, Truncated

__all__ = [
    "Beta",
    "CellNodes",
    "Discrete",
    "EvenNodes",
    "IntervalRule",
    "IntervalSelection",
    "Mixture",
    "ModelBelief",
    "ModelPosterior",
    "NearestRule",
    "NearestSelection",
    "Nodes",
    "Normal",
    "OverdoseBound",
    "OwnCounts",
    "Prior",
    "Truncated",
]
