"""What a reader should know about a design under a plan, whatever the data."""

import numpy as np

from dosefinding.components.kernels import NoBorrowing
from dosefinding.core.arrays import TOLERANCE
from dosefinding.core.interfaces import Kernel
from dosefinding.core.plan import TrialPlan
from dosefinding.designs.design import Design


def notes_on(design: Design, plan: TrialPlan) -> tuple[str, ...]:
    """The notes that go with every result of a design under a plan."""
    kernels = [part for part in design.posterior.walk() if isinstance(part, Kernel)]
    if any(not isinstance(kernel, NoBorrowing) for kernel in kernels) and _suits_logs(plan):
        return (
            "Little is borrowed across the wider gaps between these doses. They are more even on "
            "the log scale: consider --log-doses.",
        )
    return ()


def _suits_logs(plan: TrialPlan) -> bool:
    """Whether the doses double, or a gap is 3 times another and logs would even them out."""
    if plan.log_doses or plan.doses is None or len(plan.doses) < 3 or plan.doses[0] <= 0:
        return False
    gaps = np.diff([plan.doses, np.log(plan.doses)])
    plain, logged = gaps.max(axis=1) / gaps.min(axis=1)
    doubling = plain >= 2 - TOLERANCE and logged < 1.1
    return bool(doubling or (plain >= 3 and logged < plain))
