"""Replaying a real trial's second stage, block by block."""

from collections.abc import Sequence

import attrs
import numpy as np

from dosefinding.conduct.history.placing import as_placed, placed
from dosefinding.conduct.history.state import Cohort, TrialState
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.records.timeline import Entry
from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import traits
from dosefinding.designs.stages import StageDesign, open_stage, second_stage
from dosefinding.designs.step import decide_block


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
        assert trials.stage is not None
        return trials.replace(stage=attrs.evolve(trials.stage, patients=self.own.seen(time)))

    def next_block(self, time: float, when: str) -> "SecondStage":
        """The stage after the checks that come before a block, with that block's places."""
        checked, places = decide_block(self.design, self.seen(time))
        everybody = self.everybody.narrowed(checked, when)
        return SecondStage(self.design, everybody, self.own, places[0])

    def adding(self, entry: Entry, level: int) -> "SecondStage":
        """The stage with one more patient in its latest block."""
        begun, trials = self.everybody.begun, self.everybody.trials
        if not self.taken:
            begun = (*begun, Cohort(entry.patient, (int(self.places.sum()),)))
        patient = attrs.evolve(as_placed(entry.patient, trials, level), cohort=len(begun))
        dose = float(trials.doses[0, level])
        entry = attrs.evolve(entry, patient=patient, dose=dose, cohort=len(begun))
        everybody, own = (
            state.replace(begun=begun, trials=state.trials.replace(level=np.array([level])))
            for state in (self.everybody, self.own)
        )
        return attrs.evolve(
            self,
            everybody=everybody.adding(entry, level),
            own=own.adding(entry, level),
            taken=(*self.taken, level),
        )


def replay_second_stage(state: TrialState, trials: Trials, selected: int) -> SecondStage:
    """The second stage, given the trial as its first stage left it and the level selected then."""
    design, opened = (
        second_stage(state.design),
        open_stage(state.design, trials, np.array([selected])),
    )
    assert opened.stage is not None
    _warn_of_early_start(state)
    everybody = state.replace(design=design, trials=opened, looked=None, ending=None, later=())
    own = everybody.replace(trials=opened.stage.patients, entries=(), lost=())
    stage, departures = SecondStage(design, everybody, own, np.zeros(opened.width, int)), []
    for entry in state.later:
        at_dose = placed(state.replace(trials=opened), None, entry.patient)
        if at_dose.width != opened.width:
            raise fault(entry.patient, "dose", "no dose is inserted in a second stage; correct it")
        level, unfilled = int(at_dose.level[0]), stage.left
        if not unfilled[level]:
            time = entry.start if state.timeline.clock is not None else state.timeline.now
            stage = stage.next_block(time, f", from the look before {entry.patient.where}")
            if why := _departure(stage, level, unfilled):
                departures.append(f"{entry.patient.where} had {state.name(level)}, but {why}")
        stage = stage.adding(entry, level)
    _warn_of_departures(departures)
    return stage


def _departure(stage: SecondStage, level: int, unfilled: Array) -> str:
    """Why a patient who does not fit the block before should not have had a level."""
    trials = stage.everybody.trials
    assert trials.stage is not None
    if not trials.stage.arms[0, level]:
        return "that dose is not an arm"
    if not trials.available[0, level]:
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
    if not state.later or state.timeline.clock is None:
        return
    awaits = traits(state.design).awaits_endpoints
    last = max(entry.resolved if awaits else entry.known for entry in state.entries)
    if last > state.later[0].start + TOLERANCE:
        warn(
            f"{state.later[0].patient.where} began the second stage before the first stage's "
            "results were all known. The arms are those that the complete results give."
        )
