"""Designs that read responses: those that seek the optimal dose, and backfill BOIN."""

from collections.abc import Callable
from typing import Annotated

from dosefinding import Boin, Component, Design, PatientLimit, UniformWeights, hookimpl
from dosefinding_efficacy.backfill import Backfill, StayOn1Of3
from dosefinding_efficacy.boin12 import Boin12
from dosefinding_efficacy.efftox import EffToxRule, EffToxSafety, EffToxSelection, TradeOff, efftox
from dosefinding_efficacy.efftox_model import EffToxPosterior
from dosefinding_efficacy.futility import Futility
from dosefinding_efficacy.late_responses import AwaitResults, TiteFutility
from dosefinding_efficacy.selection import AveragedUtility, MeanUtility
from dosefinding_efficacy.tite_boin12 import TiteBoin12
from dosefinding_efficacy.uboin import UBoin
from dosefinding_efficacy.uboin_parts import Admissibility, BestAdmissible, DoseLimit, OffsetBoin
from dosefinding_efficacy.utpi import Tenths, Utpi

__all__ = [
    "Admissibility",
    "AveragedUtility",
    "AwaitResults",
    "Backfill",
    "BestAdmissible",
    "Boin12",
    "DoseLimit",
    "EffToxPosterior",
    "EffToxRule",
    "EffToxSafety",
    "EffToxSelection",
    "Futility",
    "MeanUtility",
    "OffsetBoin",
    "StayOn1Of3",
    "Tenths",
    "TiteBoin12",
    "TiteFutility",
    "TradeOff",
    "UBoin",
    "Utpi",
    "bf_boin",
    "boin12",
    "efftox",
    "tite_boin12",
    "u_boin",
    "utpi",
]


def boin12() -> Design:
    """BOIN12: the most desirable nearby dose that BOIN's boundaries allow.

    >>> boin12().rule.n_star
    6
    """
    return Design(rule=Boin12(), safety=Futility(), selection=MeanUtility())


def tite_boin12() -> Design:
    """TITE-BOIN12: BOIN12 that goes on while some DLTs and responses are not yet known.

    >>> tite_boin12().waiting.max_pending
    0.5
    """
    return Design(
        rule=TiteBoin12(),
        safety=TiteFutility(),
        pending=UniformWeights(),
        waiting=AwaitResults(),
        selection=MeanUtility(),
    )


def utpi(
    as_published: Annotated[
        bool, "Follow the authors' code: pass_over=true, blocked=stay."
    ] = False,
) -> Design:
    """uTPI: the most desirable nearby dose, by the strongest keys of toxicity and utility.

    >>> utpi(as_published=True).rule.blocked
    'stay'
    """
    rule = Utpi(pass_over=True, blocked="stay") if as_published else Utpi()
    return Design(rule=rule, safety=Futility(), selection=AveragedUtility())


def u_boin() -> Design:
    """U-BOIN: BOIN's escalation, and then the admissible dose of highest mean utility.

    >>> u_boin().rule.n_switch
    12
    """
    return Design(
        rule=UBoin(), safety=Admissibility(), stopping=DoseLimit(), selection=BestAdmissible()
    )


def bf_boin(
    stay_on_1_of_3: Annotated[bool, "Stay on 1 DLT in 3, where BOIN would de-escalate."] = False,
) -> Design:
    """BF-BOIN: BOIN that backfills lower doses while the main cohort is followed.

    >>> bf_boin().backfill
    Backfill(cap=12, activity='at_or_below')
    """
    rule = StayOn1Of3() if stay_on_1_of_3 else Boin()
    return Design(rule=rule, backfill=Backfill(), stopping=PatientLimit(stop_if_staying=9))


@hookimpl
def dosefinding_designs() -> dict[str, Callable[..., Design]]:
    return {
        "boin12": boin12,
        "tite-boin12": tite_boin12,
        "utpi": utpi,
        "u-boin": u_boin,
        "efftox": efftox,
        "bf-boin": bf_boin,
    }


@hookimpl
def dosefinding_components() -> dict[str, type[Component]]:
    return {
        "boin12": Boin12,
        "tite-boin12": TiteBoin12,
        "tite-futility": TiteFutility,
        "await-results": AwaitResults,
        "utpi": Utpi,
        "tenths": Tenths,
        "stay-on-1-of-3": StayOn1Of3,
        "futility": Futility,
        "mean": MeanUtility,
        "averaged": AveragedUtility,
        "u-boin": UBoin,
        "offset-boin": OffsetBoin,
        "admissibility": Admissibility,
        "dose-limit": DoseLimit,
        "best-admissible": BestAdmissible,
        "bf": Backfill,
        "efftox": EffToxPosterior,
        "efftox-rule": EffToxRule,
        "efftox-safety": EffToxSafety,
        "efftox-selection": EffToxSelection,
    }
