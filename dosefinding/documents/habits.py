"""What a design does, as far as a protocol's own words and its flow chart depend on it.

A component may answer in several ways, and nothing but asking it shows which it uses.
"""

import attrs
import numpy as np

from dosefinding.components.safety import NoElimination
from dosefinding.core.ends import Stop
from dosefinding.core.interfaces import SafetyRule
from dosefinding.core.options import options_in
from dosefinding.core.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.design import Design
from dosefinding.designs.step import decide
from dosefinding.engines.patients import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.engines.world import World

_TRIALS = 300


@attrs.frozen(kw_only=True)
class Habits:
    """The mechanisms that a design uses.

    Attributes:
        eliminates, bars, removes: Whether doses go for good with all higher ones, for one decision
            only, or for good and singly.
        sees_all: Whether the safety rule judges all doses at once.
        names_doses: Whether the rule gives options, not plain moves.
        draws_lots: Whether any decision has several options.
        sizes_cohorts: Whether the rule asks for cohorts of another size than the planned one.
        runs_out: Whether a trial can end because no dose is left to give.
    """

    eliminates: bool
    bars: bool
    removes: bool
    sees_all: bool
    names_doses: bool
    draws_lots: bool
    sizes_cohorts: bool
    runs_out: bool

    @property
    def closes(self) -> bool:
        """Whether any dose can ever be closed."""
        return self.eliminates or self.bars or self.removes


def habits_of(design: Design, world: World) -> Habits:
    """The habits seen in some trials whose doses run from safe to toxic, with few responses."""
    scenario, seen = world.scenario, []
    levels = len(scenario.truth)
    harsh = attrs.evolve(
        scenario,
        truth=np.linspace(0.15, 0.6, levels).tolist(),
        efficacy=scenario.efficacy and (0.2,) * levels,
        curve=None,
    )

    def watched(design: Design, trials: Trials) -> Decision:
        seen.append((trials, made := decide(design, trials)))
        return made

    patients = Patients.draw(0, harsh, 0, _TRIALS, sum(design.schedule(world.plan)))
    simulate(design, attrs.evolve(world, scenario=harsh), patients, step=watched)
    look, safety = design.look(seen[-1][0].replace(pending=None)), design.safety
    by_own_data = type(safety).too_toxic is not SafetyRule.too_toxic
    jointly, bars = safety.doses_eliminated(look) is not None, safety.doses_barred(look) is not None
    removes = safety.doses_removed(look) is not None
    options = options_in(design.rule.decide(look))
    return Habits(
        eliminates=jointly or (by_own_data and not isinstance(safety, NoElimination)),
        bars=bars,
        removes=removes,
        sees_all=jointly or bars,
        names_doses=options is not None,
        draws_lots=any(len(made) > len(trials) for trials, made in seen),
        sizes_cohorts=any(one.size is not None for one in options or ()),
        runs_out=removes or any((made.stop == Stop.NO_DOSE).any() for _, made in seen),
    )
