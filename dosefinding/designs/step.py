"""The one decision step. Both engines, decision tables and live advice call it.

What a component returns is only advice: the step alone changes a trial, so no option, whatever
its chance, is a dose that is not open.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.interfaces.stopping import stop_reasons
from dosefinding.core.numerics.answers import integers, name_of
from dosefinding.core.numerics.arrays import Array, pick, quick_where
from dosefinding.core.planning.plan import MAX_PATIENTS
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Answer
from dosefinding.core.state.trials import Trials
from dosefinding.designs import cohorts
from dosefinding.designs.decision import Decision, Lots
from dosefinding.designs.design import Design, traits
from dosefinding.designs.inserting import go_to_new_dose, insert
from dosefinding.designs.plugin_errors import naming_the_plugin
from dosefinding.designs.safety_check import bar, eliminate, weighted
from dosefinding.designs.stages import StageDesign


def decide(design: Design, trials: Trials, lots: Lots | None = None) -> Decision:
    """The design's options for each trial. Pending patients' weights are shares of the window.

    Given `lots`, it draws among the rule's options at once, wherever nothing later in the step
    looks at a trial's other options. That saves time, and changes no result.
    """
    with naming_the_plugin(trials, lambda rows: _decide(design, trials.take(rows))):
        if lots and trials.pending is None and trials.cohorts_left and not design.titration:
            return _follow_the_rule(design, trials, lots)
        return _decide(design, trials)


def decide_block(design: StageDesign, trials: Trials) -> tuple[Trials, Array]:
    """Trials in a second stage after its safety check, and the places in each one's next block.

    A trial whose enrolment is over is not checked, since its final check is on complete data.
    """

    def places_in(look: Look) -> Array:
        asked = design.stage.block(look)
        places = integers(
            design.stage, asked, trials.y.shape, 0, MAX_PATIENTS, "a number of places"
        )
        return np.asarray(places * look.trials.open_arms)

    with naming_the_plugin():
        unchecked = design.look(trials)
        is_enrolling = places_in(unchecked).sum(axis=1) > 0
        look, decision = _check_safety(design, unchecked)
        places = places_in(look) * is_enrolling[:, None]
    assert trials.closed is not None and decision.closed is not None
    checked = trials.replace(
        allowed=np.where(is_enrolling, decision.allowed, trials.allowed),
        closed=np.where(is_enrolling, decision.closed, trials.closed),
    )
    return checked, places


def _decide(design: Design, trials: Trials) -> Decision:
    """A trial waits for its outcomes, or is still titrating, or follows the rule."""
    if not design.titration and (trials.pending is None or design.pending is not None):
        return _follow_the_rule(design, trials)
    waiting = awaiting(design, trials)
    titrating = cohorts.titrating(design, trials) & ~waiting
    cases = {_wait: waiting, _titrate: titrating, _follow_the_rule: ~waiting & ~titrating}
    return _by_case(trials, [(mask, partial(way, design)) for way, mask in cases.items()])


def _follow_the_rule(design: Design, trials: Trials, lots: Lots | None = None) -> Decision:
    unchecked = design.look(weighted(design, cohorts.with_cohort_whole(design, trials)))
    look, decision = _check_safety(design, unchecked)
    look, decision = insert(design, unchecked, look, decision)
    look, decision = _spread(design.rule, _verdict(design, look), look, decision, lots)
    for stage in (go_to_new_dose, _heed_backfill, _hold, _place, _stop, _conclude):
        decision = stage(design, look, decision)
    return decision


def _titrate(design: Design, trials: Trials) -> Decision:
    look, decision = _check_safety(design, design.look(weighted(design, trials)))
    look, decision = _spread("Titration", cohorts.titration_options(design, look), look, decision)
    return _conclude(design, look, _place(design, look, decision))


def _wait(design: Design, trials: Trials) -> Decision:
    count = len(trials)
    return Decision.staying(trials).replace(
        verdict=np.full(count, WAIT), waiting=np.ones(count, bool)
    )


def _check_safety(design: Design, look: Look) -> tuple[Look, Decision]:
    """The decision keeps what goes for good. The look also lacks the doses barred for now."""
    look = eliminate(design, look, every_level=traits(design).looks_early)
    return bar(design, look), Decision.staying(look.trials)


def _verdict(design: Design, look: Look) -> Answer:
    if design.pending is None:
        return design.rule.decide(look)
    return design.waiting.verdict(look, design.rule)


def _spread(
    source: object, answer: Answer, look: Look, decision: Decision, lots: Lots | None = None
) -> tuple[Look, Decision]:
    """From here on, the look and the decision have a row for each option."""
    decision = decision.following(source, answer, look.trials, lots)
    return look if len(decision) == len(look) else look.suppose(
        look.trials.take(decision.trial)
    ), decision


def _heed_backfill(design: Design, look: Look, decision: Decision) -> Decision:
    """Backfilled patients' outcomes may lower the move."""
    if design.backfill is None:
        return decision
    reviewed = design.backfill.review(look, design.rule, decision.move.copy())
    lowered = np.minimum(integers(design.backfill, reviewed, decision.move.shape), decision.move)
    return decision.replace(move=np.where(decision.move == WAIT, WAIT, lowered))


def _hold(design: Design, look: Look, decision: Decision) -> Decision:
    """With patients pending, the waiting rule may hold any move but one off a closed dose."""
    if design.pending is None:
        return decision
    trials, move = look.trials, decision.move
    rising = np.where(decision.inserting, move > 0, _rises(design, look, move))
    reviewed = integers(
        design.waiting, design.waiting.review(look, design.rule, move.copy(), rising), move.shape
    )
    if ((reviewed != move) & (reviewed != WAIT) & (reviewed != STAY)).any():
        fix = "changed a move into another: return it as it is, or WAIT or STAY"
        raise ComponentError(f"{name_of(design.waiting)}.review {fix}.", "design")
    held = (reviewed != move) & _may_wait(design, trials)
    if design.waiting.holds_at_removed_dose:
        held &= (reviewed == WAIT) | trials.is_open(trials.level)
    new_dose = np.where(held & decision.inserting, np.nan, decision.new_dose)
    return decision.replace(move=quick_where(held, reviewed, move), held=held, new_dose=new_dose)


def _rises(design: Design, look: Look, moves: Array) -> Array:
    """Whether each move ends at a higher dose. For one drug with no limit, that is quick to see."""
    trials = look.trials
    if design.limit is not None or trials.plan.two_drugs:
        return ~trials.is_under(_reach(design, look, moves), trials.level)
    is_up = (moves > 0) & (moves != WAIT)
    return np.asarray(is_up & trials.is_open(trials.level + moves * is_up))


def _may_wait(design: Design, trials: Trials) -> Array:
    """Whether each trial may wait where it is. None may at a dose that is too toxic."""
    if design.waiting.holds_at_removed_dose:
        return np.asarray((trials.level < trials.allowed) & trials.available.any(axis=1))
    return trials.is_open(trials.level)


def _place(design: Design, look: Look, decision: Decision) -> Decision:
    """Each option's level, and whether its trial waits.

    It also waits where every dose is barred, since pending outcomes may lift that.
    """
    trials = look.trials
    decision = decision.replace(level=_reach(design, look, decision.move))
    if trials.pending is None:
        return decision
    waits = (decision.move == WAIT) & _may_wait(design, trials)
    waits |= (trials.allowed == 0) & (decision.allowed > 0)
    waits &= trials.pending.anyone & (trials.cohorts_left > 0 or not design.final_check)
    return decision.replace(waiting=_in_any_option(decision, waits))


def _stop(design: Design, look: Look, decision: Decision) -> Decision:
    """The stopping rule. An ordinary stop gives way to a wait, a new dose or the sample size.

    A graver one ends a wait if it holds in every option.
    """
    last = look.trials.cohorts_left == 0
    if last and design.stopping.stop_reason() == Stop.EARLY:
        return decision
    reason = stop_reasons(design.stopping, look, decision.level)
    if not reason.any():
        return decision
    reason = reason * ((reason != Stop.EARLY) | ~(decision.waiting | decision.inserting | last))
    return decision.replace(
        stop=np.where(
            (decision.stop == Stop.RUNNING) | (reason == Stop.TOXICITY), reason, decision.stop
        ),
        waiting=decision.waiting & _in_any_option(decision, reason == 0),
        new_dose=np.where(reason > 0, np.nan, decision.new_dose),
    )


def _conclude(design: Design, look: Look, decision: Decision) -> Decision:
    """The stops that no rule can prevent, the next cohort's place and size, and the memory."""
    trials, level, inserting = look.trials, decision.level, decision.inserting
    stop = np.where(trials.is_open(level) | inserting, decision.stop, Stop.NO_DOSE)
    stop[trials.allowed == 0] = Stop.TOXICITY
    if trials.cohorts_left == 0:
        stop[stop == Stop.RUNNING] = Stop.SAMPLE_SIZE
        level = _likeliest(decision, stop == Stop.SAMPLE_SIZE)
    if inserting.any():
        level = np.where(inserting, trials.slot(decision.new_dose), level)
        if traits(design).remembering:
            look = look.suppose(trials.insert(decision.new_dose))
    size = decision.cohort_size
    if (missing := cohorts.topped_up(design, trials, level)) is not None:
        size = np.where((size == 0) & ~inserting, missing, size)
    return decision.replace(
        level=level,
        cohort_size=size,
        stop=stop * ~decision.waiting,
        triggered=decision.triggered & ~decision.waiting,
        memory=remembered(design, look, level),
    )


def remembered(design: Design, look: Look, destination: Array) -> dict[str, Array]:
    """What the components remember once the next cohort's level is known."""
    memory = {}
    for part in traits(design).remembering:
        new = part.next_memory(look, destination.copy())
        for name in part.first_memory():
            what = f"a {name}"
            memory[name] = integers(part, new.get(name), destination.shape, -(10**6), 10**6, what)
    return memory


def _reach(design: Design, look: Look, moves: Array) -> Array:
    """Where moves lead: as far as the limit lets them, and to an open dose if there is one."""
    trials = look.trials
    moves = quick_where(moves == WAIT, STAY, moves)
    level = trials.destination(moves)
    if design.limit is None:
        return level
    asked = trials.level + moves
    wanted, admissible = np.clip(asked, 0, trials.size - 1), look.admissible
    beyond = (asked > wanted) | ~pick(admissible, wanted)
    beyond &= ~trials.is_under(wanted, trials.level)
    lowered = np.maximum(trials.highest_under(wanted, admissible), 0)
    rise = (lowered - trials.level) * trials.is_under(trials.level, lowered)
    return np.where(beyond, trials.destination(rise), level)


def awaiting(design: Design, trials: Trials) -> Array:
    """A design with no rule for pending patients decides nothing until it has their outcomes."""
    pending = trials.pending
    if design.pending is not None or pending is None:
        return np.zeros(len(trials), bool)
    return np.asarray(pending.count.any(axis=1)) if pending.awaited is None else pending.awaited


def _by_case(trials: Trials, cases: list[tuple[Array, Callable[[Trials], Decision]]]) -> Decision:
    for mask, way in reversed(cases):
        if mask.all():
            return way(trials)
    found = [(np.flatnonzero(mask), way) for mask, way in cases if mask.any()]
    return Decision.merge([(rows, way(trials.take(rows))) for rows, way in found])


def _in_any_option(decision: Decision, marked: Array) -> Array:
    return np.asarray(np.bincount(decision.trial, marked)[decision.trial] > 0)


def _likeliest(decision: Decision, counted: Array) -> Array:
    """For each option, the level that is likeliest among its trial's counted ones, or the first."""
    if len(decision.firsts()) == len(decision):
        return decision.level
    cells = decision.level * len(decision.firsts()) + decision.trial
    chance = np.bincount(cells, decision.chance * counted)[cells].round(9)
    return np.asarray(
        decision.level[np.lexsort((-chance, decision.trial))[decision.firsts()][decision.trial]]
    )
