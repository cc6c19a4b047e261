"""Advice and selection for any design, in whichever of its stages a trial is."""

import attrs
import numpy as np

from dosefinding.conduct.advice import recommend
from dosefinding.conduct.explaining.about_doses import about_doses
from dosefinding.conduct.history.blocks import SecondStage, replay_second_stage
from dosefinding.conduct.history.decisions import Action
from dosefinding.conduct.history.past import level_at
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import by_level, dose_of, explained, places_in
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.results.listing import record_of
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Assignment, Recommendation, StageAdvice
from dosefinding.conduct.selecting import complete_data, ended, estimate, select
from dosefinding.core.errors import warn
from dosefinding.core.numerics.arrays import TOLERANCE, Array
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import traits
from dosefinding.designs.ending import choose, forbids_selection, last_look
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import eliminate
from dosefinding.designs.stages import second_stage
from dosefinding.output.naming import count

_FINAL = " at the final check"


def advise(state: TrialState, seed: int | None = None) -> Recommendation:
    """What to do next. A seed draws among a design's options, or puts a block in order."""
    return advise_in_stage(state, seed)[0]


def advise_in_stage(
    state: TrialState, seed: int | None
) -> tuple[Recommendation, SecondStage | None]:
    """The same, with the second stage as that advice leaves it, if it has opened."""
    if state.design.then is None:
        return recommend(state, seed), None
    if not (state.later or state.first_stage_is_over(state.timeline.now)):
        return attrs.evolve(recommend(state, seed), stage=StageAdvice(1)), None
    if not (state.later or (state.past and state.past.stage)) and (awaited := _awaited(state)):
        return _wait_for_first_stage(state, awaited), None
    if (stage := _second_stage(state)) is None:
        why = "The first stage is over and selects no dose, so there is no second stage."
        return _without_a_dose(state, "stop", why), None
    if not (stage.taken and stage.left.any()):
        stage = stage.next_block(state.timeline.now, "")
    if not (stage.left.any() or stage.everybody.unresolved()):
        checked = _at_final_check(state, stage).trials
        stage = attrs.evolve(stage, everybody=stage.everybody.narrowed(checked, _FINAL))
    return _advise_on_block(stage, seed, int(state.trials.level[0])), stage


def conclude(state: TrialState) -> MtdEstimate:
    """The dose that a trial selects."""
    if state.design.then is None:
        return select(state)
    if not (state.later or state.first_stage_is_over(state.timeline.now)):
        return _as_first_stage(select(state), state)
    if (stage := _second_stage(state)) is None:
        return select(state)
    if not stage.enrolled and stage.next_block(state.timeline.now, "").places.any():
        return _as_first_stage(select(state), state)
    complete_data(stage.everybody, "selection")
    is_unfinished = bool(
        (stage.taken and stage.left.any()) or stage.next_block(state.timeline.now, "").places.any()
    )
    if is_unfinished:
        warn(
            f"The trial has not ended: after these {stage.enrolled} patients, its second stage "
            "would treat more. The selection is from the data so far."
        )
    return estimate(_at_final_check(state, stage), Stop.SAMPLE_SIZE, is_unfinished)


def _at_final_check(state: TrialState, stage: SecondStage) -> TrialState:
    final, seen = second_stage(state.design, is_final=True), stage.seen(state.timeline.now)
    everybody = stage.everybody.replace(design=final, trials=seen.replace(pending=None))
    return everybody.narrowed(last_look(final, everybody.trials).trials, _FINAL)


def _as_first_stage(selected: MtdEstimate, state: TrialState) -> MtdEstimate:
    if selected.level is None and not selected.interim:
        return selected  # The first stage stopped the whole trial.
    warn("The second stage has not begun, so this is only what the first stage selects.")
    sought = traits(state.design).first_right_dose
    return attrs.evolve(selected, aim=sought.aim if sought else "MTD", interim=True)


def _awaited(state: TrialState) -> int:
    """The patients who lack a result that the first stage reads."""
    if traits(state.design).awaits_endpoints:
        return len(state.unresolved())
    return sum(one.known > state.timeline.now + TOLERANCE for one in (*state.entries, *state.lost))


def _second_stage(state: TrialState) -> SecondStage | None:
    """The second stage of a trial whose first is over, unless that selects no dose."""
    if state.past is not None and state.past.stage is not None:
        selected = level_at(state.trials, state.past.stage.first_selection)
        return replay_second_stage(state, state.trials, selected)
    first, stop, _ = ended(state, complete_data(state, "the first stage's selection"))
    trials, choice = choose(first.design, first.trials)
    if choice.level[0] >= 0 and not forbids_selection(np.array(stop)):
        return replay_second_stage(first, trials, int(choice.level[0]))
    if state.later:
        cause = "the first stage had ended with no dose selected, so there is no second stage"
        raise fault(state.later[0].patient, "dose", f"{cause}; correct the data or --cohorts")
    return None


def _wait_for_first_stage(state: TrialState, awaited: int) -> Recommendation:
    why = (
        "The first stage has enrolled all its patients. The second opens once their results are "
        f"known, and {count(awaited, 'patient')} {'is' if awaited == 1 else 'are'} still followed."
    )
    return _without_a_dose(state, "wait", why)


def _without_a_dose(state: TrialState, action: Action, why: str) -> Recommendation:
    """The first stage's last advice, as a wait or a stop for another reason."""
    return attrs.evolve(
        recommend(state),
        action=action,
        level=None,
        dose=None,
        size=None,
        options=(),
        summary=why,
        reason=why,
        stage=StageAdvice(1),
    )


def _advise_on_block(stage: SecondStage, seed: int | None, last: int) -> Recommendation:
    """Advice in the second stage. `last` is the level of the first stage's last cohort."""
    now, is_under_way = stage.everybody.timeline.now, bool(stage.taken)
    state, seen, left = stage.everybody, stage.seen(now), stage.left
    if is_under_way:
        _warn_if_closing(stage, seen)
    levels, total = np.flatnonzero(left).tolist(), int(left.sum())
    order = _in_order(stage, seed) if seed is not None or len(levels) == 1 else []
    here, first = int(seen.level[0]) if stage.enrolled else last, order[0] if order else None
    action: Action = "draw" if levels else "stop"
    if first is not None:
        action = "stay" if first == here else "escalate" if first > here else "deescalate"
    summary = _why_this_block(stage, seen, is_under_way)
    with naming_the_plugin():
        sizes = explained(stage.design.look(seen), stage.design.stage.explain) if levels else ""
    closed = [state.why_eliminated] if (seen.eliminated & _arms(seen)).any() else []
    key = stage.design.key(seen.target)
    return Recommendation(
        action=action,
        level=None if first is None else first + 1,
        dose=None if first is None else dose_of(seen, first),
        size=total if len(levels) == 1 else 1 if order else None,
        options=tuple(
            Assignment(
                at + 1, dose_of(seen, at), 1 if levels[1:] else total, left[at].item() / total
            )
            for at in levels
        ),
        seed=seed,
        summary=summary,
        reason=" ".join(filter(None, [summary, *closed, state.why_removed, sizes])),
        current_level=here + 1,
        pending=by_level(seen, (seen.enrolled - seen.ascertained)[0]),
        cohort_size=total or 1,
        target_key=(key.low, key.high),
        trial=attrs.evolve(
            record_of(state), first_stage_patients=len(state.entries) - len(stage.own.entries)
        ),
        stage=StageAdvice(
            2, places_in(seen, _arms(seen)[0]), by_level(seen, left), tuple(at + 1 for at in order)
        ),
        **about_doses(state, seen, stage.design.look(seen)),
    )


def _arms(trials: Trials) -> Array:
    assert trials.stage is not None
    return trials.stage.arms


def _in_order(stage: SecondStage, seed: int | None) -> list[int]:
    """The places left in a block, in an order that stays the same while the block is filled."""
    generator = np.random.default_rng([seed or 0, stage.enrolled - len(stage.taken), 2])
    order: list[int] = generator.permutation(
        np.arange(len(stage.places)).repeat(stage.places)
    ).tolist()
    for level in stage.taken:
        if level in order:
            order.remove(level)
    return order


def _warn_if_closing(stage: SecondStage, seen: Trials) -> None:
    """Arms are checked only between blocks, but nobody should be dosed without knowing this."""
    with naming_the_plugin():
        checked = eliminate(stage.design, stage.design.look(seen), every_level=True).trials
    for level in np.flatnonzero((stage.left > 0) & ~checked.available[0]).tolist():
        why = "too toxic" if checked.eliminated[0, level] else "futile"
        warn(
            f"On today's data, {stage.everybody.name(level)} would close as {why}. The design "
            "checks its arms only between blocks, so review this before the block is finished."
        )


def _why_this_block(stage: SecondStage, seen: Trials, is_under_way: bool) -> str:
    assert seen.stage is not None
    name, aim = stage.everybody.name, traits(stage.design).aim
    arms = np.flatnonzero(seen.stage.arms[0]).tolist()
    sentences = [
        f"The first stage selected {name(int(seen.stage.first_selection[0]))}, and the second "
        f"stage has {' and '.join(map(name, arms))} as its {'arms' if arms[1:] else 'only arm'}."
    ]
    for level in arms:
        if not seen.available[0, level]:
            why = "too toxic" if seen.eliminated[0, level] else "futile"
            sentences.append(f"{name(level, True)} is closed as {why}.")
    if not seen.open_arms.any():
        sentences.append(f"No arm is open, so the trial stops with no {aim}.")
    elif not stage.left.any():
        sentences.append(f"Enrolment is complete. Select the {aim} once follow-up is complete.")
    elif is_under_way:
        sentences.append(f"The present block has {count(len(stage.taken), 'patient')} so far.")
    return " ".join(sentences)
