"""Advice and selection for any design, in whichever of its stages a trial is."""

import attrs
import numpy as np

from dosefinding.conduct.advice import recommend, trial_so_far
from dosefinding.conduct.history.blocks import SecondStage, replay_second_stage
from dosefinding.conduct.history.decisions import Action, checked_everywhere
from dosefinding.conduct.history.past import level_at
from dosefinding.conduct.history.state import TrialState
from dosefinding.conduct.history.wording import by_level, dose_of, explained
from dosefinding.conduct.records.patients import fault
from dosefinding.conduct.results.mtd_estimate import MtdEstimate
from dosefinding.conduct.results.recommendation import Assignment, Recommendation, StageAdvice
from dosefinding.conduct.selecting import complete_data, ended, estimate, select
from dosefinding.core.errors import warn
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.design import traits
from dosefinding.designs.ending import choose, forbids_selection, last_look
from dosefinding.designs.plugin_errors import naming_the_plugin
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
    if not state.first_stage_is_over(state.timeline.now):
        return attrs.evolve(recommend(state, seed), stage=StageAdvice(1)), None
    if not state.is_in_second_stage and (awaited := _awaited(state)):
        why = (
            "The first stage has enrolled all its patients. The second opens once their results "
            f"are known, and {count(awaited, 'patient')} {'is' if awaited == 1 else 'are'} still "
            "followed."
        )
        return _without_a_dose(state, "wait", why), None
    if (stage := _second_stage(state)) is None:
        why = "The first stage is over and selects no dose, so there is no second stage."
        return _without_a_dose(state, "stop", why), None
    if not stage.is_under_way:
        stage = stage.next_block(state.timeline.now, "")
    if not (stage.left.any() or stage.everybody.unresolved()):
        checked = _at_final_check(state, stage).trials
        stage = attrs.evolve(stage, everybody=stage.everybody.narrowed(checked, _FINAL))
    return _advise_on_block(stage, seed, state.level), stage


def conclude(state: TrialState) -> MtdEstimate:
    """The dose that a trial selects."""
    if state.design.then is None:
        return select(state)
    if not state.first_stage_is_over(state.timeline.now):
        return _as_first_stage(select(state), state)
    if (stage := _second_stage(state)) is None:
        return select(state)
    is_unfinished = stage.is_under_way or bool(
        stage.next_block(state.timeline.now, "").places.any()
    )
    if is_unfinished and not stage.enrolled:
        return _as_first_stage(select(state), state)
    complete_data(stage.everybody, "selection")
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
    return sum(one.is_pending(state.timeline.now) for one in (*state.entries, *state.lost))


def _second_stage(state: TrialState) -> SecondStage | None:
    """The second stage of a trial whose first is over, unless that selects no dose."""
    if recorded := state.recorded_stage:
        selected = level_at(state.trials, recorded.first_selection)
        return replay_second_stage(state, state.trials, selected)
    first, stop, _ = ended(state, complete_data(state, "the first stage's selection"))
    trials, choice = choose(first.design, first.trials)
    if choice.level[0] >= 0 and not forbids_selection(np.array(stop)):
        return replay_second_stage(first, trials, int(choice.level[0]))
    if state.later:
        cause = "the first stage had ended with no dose selected, so there is no second stage"
        raise fault(state.later[0].patient, "dose", f"{cause}; correct the data or --cohorts")
    return None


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
    state, seen = stage.everybody, stage.seen(stage.everybody.timeline.now)
    if stage.taken:
        _warn_if_closing(stage, seen)
    options, total = _options(stage), int(stage.left.sum())
    order = _in_order(stage, seed) if seed is not None or len(options) == 1 else []
    here, look = state.level if stage.enrolled else last, stage.design.look(seen)
    action: Action = "draw" if options else "stop"
    given = Assignment(None, None, 0, 1)
    if order:
        action = "stay" if order[0] == here else "escalate" if order[0] > here else "deescalate"
        given = next(one for one in options if one.level == order[0] + 1)
    summary = _why_this_block(stage, seen)
    with naming_the_plugin():
        sizes = explained(look, stage.design.stage.explain) if options else ""
    eliminated = state.why_eliminated if seen.eliminated[0, stage.arms].any() else ""
    so_far, earlier = (
        trial_so_far(state, seen, seen, look),
        len(state.entries) - len(stage.own.entries),
    )
    so_far["trial"] = attrs.evolve(so_far["trial"], first_stage_patients=earlier)
    arms, in_order = (tuple(level + 1 for level in some) for some in (stage.arms, order))
    return Recommendation(
        action=action,
        level=given.level,
        dose=given.dose,
        size=given.size or None,
        options=options,
        seed=seed,
        summary=summary,
        reason=" ".join(filter(None, [summary, eliminated, state.why_removed, sizes])),
        current_level=here + 1,
        cohort_size=total or 1,
        stage=StageAdvice(2, arms, by_level(seen, stage.left), in_order),
        **so_far,
    )


def _options(stage: SecondStage) -> tuple[Assignment, ...]:
    """The next patient's possible arms or, if only one has places left, all those places."""
    left, trials = stage.left.tolist(), stage.everybody.trials
    levels = np.flatnonzero(left).tolist()
    size = sum(left) if len(levels) == 1 else 1
    return tuple(
        Assignment(at + 1, dose_of(trials, at), size, left[at] / sum(left)) for at in levels
    )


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
        checked = checked_everywhere(stage.design, seen)
    for level in np.flatnonzero((stage.left > 0) & ~checked.available[0]).tolist():
        why = "too toxic" if checked.eliminated[0, level] else "futile"
        warn(
            f"On today's data, {stage.everybody.name(level)} would close as {why}. The design "
            "checks its arms only between blocks, so review this before the block is finished."
        )


def _why_this_block(stage: SecondStage, seen: Trials) -> str:
    name, aim, arms = stage.everybody.name, traits(stage.design).aim, stage.arms
    sentences = [
        f"The first stage selected {name(stage.first_selection)}, and the second "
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
    elif stage.taken:
        sentences.append(f"The present block has {count(len(stage.taken), 'patient')} so far.")
    return " ".join(sentences)
