"""The named designs. Each is a composition and holds no logic of its own.

`as_published` selects the rules behind the tables of Zhao, Shi and Xu (2026), where those differ
from the paper's prose.
"""

import attrs

from dosefinding.components.insertion import KernelInsertion
from dosefinding.components.pending import EscalationWaits, ImputePending, UniformWeights
from dosefinding.components.posteriors import BetaBinomial, SharedBeta
from dosefinding.components.rules import Boin, I3Plus3, Keyboard, Mtpi
from dosefinding.components.safety import OverdoseControl
from dosefinding.components.selection import IsotonicSelection
from dosefinding.components.three_plus_three import (
    DltLimit,
    HighestCleared,
    ThreePlusThree,
    TopCleared,
)
from dosefinding.core.errors import warn
from dosefinding.designs.configure import configure
from dosefinding.designs.design import Design


def keyboard(as_published: bool = False) -> Design:
    """Keyboard: moves by the strongest key of each dose's own posterior."""
    if as_published:
        return Design(rule=Keyboard(), selection=IsotonicSelection(BetaBinomial(0.01, 0.01)))
    return Design(rule=Keyboard())


def skbd(as_published: bool = False) -> Design:
    """Shared Keyboard: the Keyboard rule on a posterior that borrows from nearby doses."""
    if as_published:
        warn(
            "Asking for the published rules has no effect on the shared Keyboard, since its "
            "paper's tables and prose agree: leave out as_published."
        )
    return Design(posterior=SharedBeta(), rule=Keyboard())


def boin() -> Design:
    """BOIN: compares the observed DLT rate with two fixed boundaries."""
    return Design(rule=Boin())


def i3_plus_3() -> Design:
    """i3+3: compares the observed DLT rate with the target key, forgiving one DLT."""
    return Design(rule=I3Plus3())


def mtpi() -> Design:
    """mTPI: moves by the strongest of three intervals."""
    return Design(rule=Mtpi(), safety=OverdoseControl(min_patients=2))


def mtpi2() -> Design:
    """mTPI-2, which moves as Keyboard does, and can exclude a dose from its second patient."""
    return Design(rule=Keyboard(), safety=OverdoseControl(min_patients=2))


def three_plus_three(expand: bool = True) -> Design:
    """3+3: cohorts of 3 to its own end, with the MTD expanded to 6 patients."""
    return Design(
        rule=ThreePlusThree(),
        safety=DltLimit(),
        stopping=TopCleared(expand),
        selection=HighestCleared(expand),
    )


def _tite(design: Design, as_published: bool) -> Design:
    return attrs.evolve(
        design,
        pending=UniformWeights(),
        waiting=EscalationWaits(wait_when_blocked=as_published),
        final_check=not as_published,
    )


def tite_keyboard(as_published: bool = False) -> Design:
    """TITE-Keyboard: Keyboard on effective counts, while patients are pending."""
    return _tite(keyboard(as_published), as_published)


def tite_skbd(as_published: bool = False) -> Design:
    """TITE-SKBD: shared Keyboard on effective counts, while patients are pending."""
    lending = {"lend_pending": not as_published, "eliminated_lend": not as_published}
    return configure(_tite(skbd(), as_published), lending)


def tite_boin(effective_counts: bool = False) -> Design:
    """TITE-BOIN: BOIN with pending outcomes imputed, by the rule of Yuan et al. (2018)."""
    design = _tite(boin(), as_published=False)
    if effective_counts:
        return design
    return attrs.evolve(
        design, waiting=ImputePending(), safety=OverdoseControl(pending_as_safe=True)
    )


def ins_skbd(as_published: bool = False) -> Design:
    """Ins-SKBD: shared Keyboard that adds a dose when the planned ones miss the target."""
    return attrs.evolve(skbd(), insertion=KernelInsertion(), safety_first=not as_published)
