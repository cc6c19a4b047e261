"""What a reader should know about a design under a plan, whatever the data."""

import numpy as np

from dosefinding.components.kernels import NoBorrowing
from dosefinding.core.interfaces import Kernel
from dosefinding.core.numerics.arrays import TOLERANCE
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.trials import UNLIMITED, Trials
from dosefinding.designs.design import Design, traits
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import bar


def notes_on(design: Design, plan: TrialPlan) -> tuple[str, ...]:
    """The notes that go with every result of a design under a plan."""
    kernels = [part for part in design.posterior.walk() if isinstance(part, Kernel)]
    borrows = any(not isinstance(kernel, NoBorrowing) for kernel in kernels)
    notes = [why_start_is_barred(design, plan)]
    if borrows and not plan.log_doses and any(map(_suits_logs, (plan.doses, plan.doses_b))):
        notes.append(
            "Little is borrowed across the wider gaps between these doses. They are more even on "
            "the log scale: consider --log-doses."
        )
    return tuple(filter(None, notes))


def why_start_is_barred(design: Design, plan: TrialPlan) -> str:
    """A sentence, if the design's safety rule would not allow the first dose on the prior alone."""
    if "doses_barred" not in design.safety.ways_to_close():
        return ""
    trials = traits(design).begin(Trials.start(plan, UNLIMITED))
    with naming_the_plugin():
        if bar(design, design.look(trials)).trials.is_open(trials.level)[0]:
            return ""
    fix = "Start lower, or review the prior" if trials.level[0] else "Review the prior or the doses"
    return (
        f"The plan starts at {plan.name_of(trials.level[0])}, which the safety rule of "
        f"{design.name} bars on the prior alone. {fix}."
    )


def _suits_logs(doses: tuple[float, ...] | None) -> bool:
    """Whether the doses double, or a gap is 3 times another and logs would even them out."""
    if doses is None or len(doses) < 3 or doses[0] <= 0:
        return False
    gaps = np.diff([doses, np.log(doses)])
    plain, logged = gaps.max(axis=1) / gaps.min(axis=1)
    doubling = plain >= 2 - TOLERANCE and logged < 1.1
    return bool(doubling or (plain >= 3 and logged < plain))
