"""A second stage as a design of its own: how it opens, and how it ends.

Its safety check and its selection then run through the same code as any design's.
"""

from functools import cached_property

import attrs
import numpy as np

from dosefinding.components.pending import UniformWeights
from dosefinding.core.errors import bad
from dosefinding.core.interfaces import DecisionRule, Selection, Stage
from dosefinding.core.numerics.answers import flags, integers, name_of
from dosefinding.core.numerics.arrays import Array, below, pick
from dosefinding.core.planning.endpoints import OutcomeKinds
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Choice, Stop
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import StageData, Trials
from dosefinding.designs.design import Design, traits
from dosefinding.designs.ending import choose
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.traits import Traits


@attrs.frozen
class _NoMoves(DecisionRule):
    """A second stage fills blocks, and has no current dose to move from."""

    def decide(self, look: Look) -> Array:
        return np.zeros(len(look), np.intp)


@attrs.frozen
class _AmongArms(Selection):
    stage: Stage

    def select(self, look: Look) -> Choice:
        choice, trials = self.stage.select(look), look.trials
        level = getattr(choice, "level", None)
        level = integers(self.stage, level, (len(look),), -1, trials.width - 1, "a level")
        is_an_arm = pick(trials.open_arms, np.maximum(level, 0))
        return attrs.evolve(choice, level=np.where(is_an_arm, level, -1))

    def describe(self, key: TargetKey) -> str:
        return self.stage.describe_choice()


@attrs.frozen(kw_only=True, repr=False, eq=False, slots=False)
class StageDesign(Design):
    """The second stage of `whole`, with its safety rule for blocks or for the complete data."""

    whole: Design

    def __attrs_post_init__(self) -> None:
        for part in self.safety.walk():
            if part.endpoints() and not vars(type(part)).get("handles_pending_results"):
                fix = (
                    f"enrolment never pauses in a second stage, so its safety rule {name_of(part)} "
                    "must allow for pending results, and set handles_pending_results"
                )
                raise bad("then", name_of(self.whole.then), fix)

    def settings(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("safety", "pending", "selection")}

    @cached_property
    def _traits(self) -> Traits:
        return _StageTraits(self.settings(), traits(self.whole))  # type: ignore[arg-type]

    @property
    def stage(self) -> Stage:
        """The component that says what the stage does."""
        assert self.whole.then is not None
        return self.whole.then


@attrs.frozen(eq=False, slots=False)
class _StageTraits(Traits):
    """A stage records what its whole design does, and seeks the same dose."""

    whole: Traits

    @cached_property
    def outcome_kinds(self) -> OutcomeKinds:
        return self.whole.outcome_kinds

    @property
    def aim(self) -> str:
        return self.whole.aim


def second_stage(design: Design, is_final: bool = False) -> StageDesign:
    """The second stage of a design that has one."""
    assert design.then is not None
    return StageDesign(
        rule=_NoMoves(),
        safety=design.then.safety(is_final),
        pending=UniformWeights(),
        selection=_AmongArms(design.then),
        name=design.name,
        whole=design,
    )


def open_stage(design: Design, trials: Trials, selected: Array) -> Trials:
    """Trials whose first stage is over, with their arms. One that selected nothing has none."""
    assert design.then is not None
    with naming_the_plugin():
        asked = design.then.carry(design.look(trials), np.maximum(selected, 0))
    is_within_reach = (trials.enrolled > 0) | below(selected + 1, trials.width)
    arms = flags(design.then, asked, trials.y.shape) & trials.available & is_within_reach
    nobody = np.zeros_like(trials.enrolled)
    trials = trials.replace(
        closed=np.zeros(len(trials), np.int64) if trials.closed is None else trials.closed
    )
    own = trials.replace(
        enrolled=nobody,
        y=nobody,
        counts={name: np.zeros_like(table) for name, table in trials.counts.items()},
        backfilled=None,
    )
    return trials.replace(stage=StageData(arms & (selected >= 0)[:, None], selected, own))


def close_stage(design: Design, trials: Trials) -> tuple[Trials, Choice, Array]:
    """Complete trials after the stage's final check, each one's choice, and why each ended."""
    trials, choice = choose(second_stage(design, is_final=True), trials)
    assert trials.stage is not None
    is_toxic = ~(trials.stage.arms & ~trials.eliminated).any(axis=1)
    without_arms = np.where(is_toxic, Stop.TOXICITY, Stop.NO_DOSE)
    return trials, choice, np.where(trials.open_arms.any(axis=1), Stop.SAMPLE_SIZE, without_arms)
