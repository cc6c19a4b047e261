"""Replaying a real trial's second stage, block by block."""

from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.conduct.history.past import level_at
from dosefinding.conduct.history.placing import placed, with_patient_at
from dosefinding.conduct.history.state import Cohort, TrialState
from dosefinding.conduct.records.patients import fault, key_of
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.state.trials import StageData, Trials
from dosefinding.designs.stages import StageDesign, open_stage, second_stage
from dosefinding.designs.step import decide_block


def stage_of(trials: Trials) -> StageData:
    """What a trial whose second stage has opened holds of it."""
    assert trials.stage is not None
    return trials.stage


@attrs.frozen(eq=False)
class SecondStage:
    """Where one trial's second stage stands.

    Attributes:
        design: The stage, as a design.
        everybody, own: The trial with all its patients, and with only those of this stage.
        places: The latest block's places at each level.
        taken: The levels of the patients who are in that block, in their order.
    """

    design: StageDesign
    everybody: TrialState
    own: TrialState
    places: Array
    taken: tuple[int, ...] = ()

    @property
    def arms(self) -> list[int]:
        """The levels that were carried into the stage, open or closed."""
        return [int(level) for level in np.flatnonzero(stage_of(self.everybody.trials).arms[0])]

    @property
    def first_selection(self) -> int:
        """The level that the first stage selected."""
        return int(stage_of(self.everybody.trials).first_selection[0])

    @property
    def is_under_way(self) -> bool:
        """Whether the latest block has both patients and places left."""
        return bool(self.taken and self.left.any())

    @property
    def left(self) -> Array:
        """The latest block's places that nobody has taken."""
        return np.maximum(self.places - np.bincount(self.taken, minlength=len(self.places)), 0)

    @property
    def enrolled(self) -> int:
        """The patients of this stage, evaluable or not."""
        return len(self.own.entries) + len(self.own.lost)

    def seen(self, time: float) -> Trials:
        """The trial as it looks at a time."""
        trials = self.everybody.seen(time)
        return trials.replace(stage=attrs.evolve(stage_of(trials), patients=self.own.seen(time)))

    def next_block(self, time: float, when: str) -> "SecondStage":
        """The stage after the checks that come before a block, with that block's places."""
        checked, places = decide_block(self.design, self.seen(time))
        everybody = self.everybody.narrowed(checked, when)
        return SecondStage(self.design, everybody, self.own, places[0])

    def adding(self, entry: Entry, level: int) -> "SecondStage":
        """The stage with one more patient in its latest block."""
        begun = self.everybody.begun
        if not self.taken:
            begun = (*begun, Cohort(entry.patient, (int(self.places.sum()),)))
        if entry.is_lost:  # Enrolment never pauses, so the patient was pending until then.
            entry = entry.known_at(entry.left)

        def joined(state: TrialState) -> TrialState:
            state = state.replace(begun=begun, trials=state.trials.replace(level=np.array([level])))
            return with_patient_at(state, entry, level, len(begun))

        return attrs.evolve(
            self,
            everybody=joined(self.everybody),
            own=joined(self.own),
            taken=(*self.taken, level),
        )


def replay_second_stage(state: TrialState, trials: Trials, selected: int) -> SecondStage:
    """The second stage, given the trial as its first stage left it and the level selected then."""
    design, recorded = second_stage(state.design), state.recorded_stage
    opened = open_stage(state.design, trials, np.array([selected]))
    if recorded:
        arms = np.isin(np.arange(opened.width), [level_at(opened, arm) for arm in recorded.arms])
        opened = opened.replace(stage=attrs.evolve(stage_of(opened), arms=arms[None]))
    else:
        _warn_of_early_start(state)
    everybody = state.replace(design=design, trials=opened, looked=None, ending=None, later=())
    own = everybody.replace(trials=stage_of(opened).patients, entries=(), lost=())
    stage, departures = SecondStage(design, everybody, own, np.zeros(opened.width, int)), []
    stage, rest = _restored(stage, state) if recorded else (stage, [*state.later])
    for entry in rest:
        level, unfilled = _level_of(state, entry), stage.left
        if not unfilled[level]:
            when = f", from the look before {entry.patient.where}"
            stage = stage.next_block(state.timeline.time_of(entry), when)
            if why := _departure(stage, level, unfilled):
                departures.append(f"{entry.patient.where} had {state.name(level)}, but {why}")
        stage = stage.adding(entry, level)
    _warn_of_departures(departures)
    return stage


def _level_of(state: TrialState, entry: Entry) -> int:
    at_dose = placed(state, entry.patient)
    if at_dose.width != state.trials.width:
        raise fault(entry.patient, "dose", "no dose is inserted in a second stage; correct it")
    return int(at_dose.level[0])


def _restored(stage: SecondStage, state: TrialState) -> tuple[SecondStage, list[Entry]]:
    """The stage as the record's last meeting left it, and the patients who have come since."""
    assert state.past is not None and state.past.stage is not None
    blocks, last = state.past.cohorts, state.past.stage
    known = [entry for entry in state.later if blocks.get(key_of(entry.patient))]
    for entry in sorted(known, key=lambda entry: blocks[key_of(entry.patient)] or 0):
        if blocks[key_of(entry.patient)] != stage.everybody.cohorts:
            stage = attrs.evolve(stage, taken=())
        stage = stage.adding(entry, _level_of(state, entry))
    taken = stage.taken if last.is_begun else ()
    rest = [entry for entry in state.later if not blocks.get(key_of(entry.patient))]
    return attrs.evolve(stage, places=np.array(last.places), taken=taken), rest


def _departure(stage: SecondStage, level: int, unfilled: Array) -> str:
    """Why a patient who does not fit the block before should not have had a level."""
    if level not in stage.arms:
        return "that dose is not an arm"
    if not stage.everybody.trials.available[0, level]:
        return "that arm was closed"
    if not stage.places[level]:
        return "that arm had all its patients"
    names = [stage.everybody.name(at) for at in np.flatnonzero(unfilled).tolist()]
    return f"the block still had a place at {' and '.join(names)}" if names else ""


def _warn_of_departures(departures: Sequence[str]) -> None:
    if departures:
        more = f" So did {len(departures) - 1} later patients." if len(departures) > 2 else ""
        listed = departures[0] if more else "; ".join(departures)
        warn(f"The second stage departs from the design: {listed}.{more}")


def _warn_of_early_start(state: TrialState) -> None:
    if state.later and state.awaited(state.entries, state.later[0].start):
        warn(
            f"{state.later[0].patient.where} began the second stage before the first stage's "
            "results were all known. The arms are those that the complete results give."
        )
