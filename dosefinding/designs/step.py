"""The one decision step. Both engines, decision tables and live advice call it.

Its order is safety, insertion, the move, waiting, stopping. What a component returns is only
advice: the step alone changes a trial, so no component can reach an eliminated dose.
"""

import attrs
import numpy as np

from dosefinding.core.arrays import Array, first_true, pick
from dosefinding.core.ends import Choice, Endings, Stop
from dosefinding.core.errors import ComponentError
from dosefinding.core.interfaces import STAY, WAIT, Component
from dosefinding.core.look import Look
from dosefinding.core.trials import Pending, Trials
from dosefinding.designs.design import Design


@attrs.frozen(eq=False)
class Decision:
    """One decision for each trial. Every array has shape (trials,).

    Attributes:
        verdict: The rule's own move, before the grid, eliminations and waiting limit it.
        level: The next cohort's level, on the grid with the new dose if there is one.
        allowed: Levels not eliminated, on the grid without it.
        new_dose: The dose to insert, or NaN.
        triggered: Whether an insertion was called for.
        held: Whether the waiting rule changed the move.
        waiting: Whether enrolment is held.
        stop: Why the trial ends, as a `Stop`.
    """

    verdict: Array
    level: Array
    allowed: Array
    new_dose: Array
    triggered: Array
    held: Array
    waiting: Array
    stop: Array

    def apply(self, trials: Trials) -> Trials:
        """Complete trials after the decision."""
        trials = trials.replace(allowed=self.allowed, triggered=trials.triggered | self.triggered)
        return trials.insert(self.new_dose).replace(level=self.level)


def weighted(design: Design, trials: Trials) -> Trials:
    """Trials whose pending patients' shares of the window have become the design's weights."""
    if trials.pending is None or design.pending is None:
        return trials
    shares = trials.pending.weight
    weights = _valid(design.pending, design.pending.weight(shares), shares.shape, "f")
    if weights is shares:
        return trials
    pending = Pending(trials.pending.level, weights * (trials.pending.level >= 0), trials.width)
    return trials.replace(pending=pending)


def eliminate(design: Design, look: Look, every_level: bool) -> Array:
    """How many levels are left after the safety check, at the current level or at all tried."""
    trials = look.trials
    evidence = look.everywhere if every_level else look.here
    shape = trials.y.shape if every_level else trials.level.shape
    toxic = _valid(design.safety, design.safety.too_toxic(evidence), shape, "b")
    toxic = toxic & (evidence.enrolled > 0)
    first = first_true(toxic) if every_level else np.where(toxic, trials.level, trials.allowed)
    left: Array = np.minimum(first, trials.allowed)
    return left


def decide(design: Design, trials: Trials) -> Decision:
    """The design's decision for each trial. Pending patients' weights are shares of the window."""
    count = len(trials)
    nowhere = np.zeros(count, bool)
    anyone_pending: Array = nowhere
    if trials.pending is not None:
        anyone_pending = trials.pending.count.sum(axis=1) > 0
    if design.pending is None and trials.pending is not None:
        return _after_follow_up(design, trials, anyone_pending)

    look = design.look(weighted(design, trials))
    allowed = eliminate(design, look, every_level=design.pending is not None)
    new_dose, triggered = np.full(count, np.nan), nowhere
    if design.insertion is not None:
        new_dose, triggered, allowed = _insert(design, look, allowed)
    look = look.allowing(allowed)
    inserting = ~np.isnan(new_dose)

    if design.pending is None:
        verdict = _valid(design.rule, design.rule.decide(look), (count,), "i")
    else:
        verdict = _valid(design.rule, design.waiting.verdict(look, design.rule), (count,), "i")
    moves = verdict
    if design.insertion is not None:
        if not design.safety_first and trials.cohorts_left > 0:
            moves = np.where(triggered, STAY, moves)
        upwards = new_dose > pick(trials.doses, trials.level)
        moves = np.where(inserting, np.where(upwards, 1, -1), moves)

    # Leaving an eliminated dose is never held.
    free = trials.level < allowed
    held = nowhere
    if design.pending is not None:
        rising = np.where(inserting, moves > 0, look.trials.destination(moves) > trials.level)
        review = design.waiting.review(look, design.rule, moves, rising & (moves != WAIT))
        held = free & (_valid(design.waiting, review, (count,), "i") != moves)
        moves = np.where(held, review, moves)
        inserting &= ~held
        new_dose = np.where(inserting, new_dose, np.nan)
    may_wait = trials.cohorts_left > 0 or not design.final_check
    waiting = (moves == WAIT) & free & anyone_pending & may_wait
    # From an eliminated dose the move is to the highest one left, or lower if the rule says so.
    level = look.trials.destination(np.where(moves == WAIT, STAY, moves))

    if trials.cohorts_left == 0:
        stop = np.where(waiting, Stop.RUNNING, Stop.SAMPLE_SIZE)
    else:
        early = _valid(design.stopping, design.stopping.stops(look, level), (count,), "b")
        stop = (early & ~waiting & ~inserting) * int(Stop.EARLY)
    stop[allowed == 0] = Stop.TOXICITY
    if inserting.any():
        level = np.where(inserting, trials.slot(new_dose), level)
    return Decision(verdict, level, allowed, new_dose, triggered & ~waiting, held, waiting, stop)


def _after_follow_up(design: Design, trials: Trials, pending: Array) -> Decision:
    """A design with no rule for pending patients decides nothing until all are ascertained."""
    made = decide(design, trials.replace(pending=None))
    idle: list[Array | float] = [WAIT, trials.level, trials.allowed, np.nan]
    idle += [False, False, True, Stop.RUNNING]
    fields = zip(idle, attrs.astuple(made, recurse=False), strict=True)
    return Decision(*(np.where(pending, instead, value) for instead, value in fields))


def _insert(design: Design, look: Look, allowed: Array) -> tuple[Array, Array, Array]:
    """The doses to insert, the triggers, and the levels left if a trigger skips safety."""
    assert design.insertion is not None
    trials = look.trials
    wanted = np.full(len(trials), np.nan)
    asked = allowed > 0 if design.safety_first else trials.allowed > 0
    if trials.cohorts_left == 0:
        # Nothing can be inserted now, so only a trial's first trigger is still of interest.
        asked &= ~trials.triggered
    rows = np.flatnonzero(asked)
    if len(rows):
        some = trials.replace(allowed=allowed) if design.safety_first else trials
        proposed = design.insertion.propose(look.suppose(some.take(rows)))
        wanted[rows] = _valid(design.insertion, proposed, rows.shape, "f")
    triggered = ~np.isnan(wanted)
    if trials.cohorts_left == 0:
        return np.full(len(trials), np.nan), triggered, allowed
    if not design.safety_first:
        allowed = np.where(triggered, trials.allowed, allowed)
    doses = design.pharmacy.prepare(trials, np.where(np.isinf(wanted), np.nan, wanted))
    return np.where(trials.slot(doses) <= allowed, doses, np.nan), triggered, allowed


def choose(design: Design, trials: Trials) -> tuple[Trials, Choice]:
    """Finished trials after any last safety check, and the MTD of each. Data must be complete."""
    look = design.look(trials.forget_last_cohort())
    if design.pending is not None and design.final_check:
        look = look.allowing(eliminate(design, look, every_level=True))
    choice = design.selection.select(look)
    level = _valid(design.selection, choice.level, (len(trials),), "i")
    level = np.where((level >= 0) & (level < look.trials.allowed), level, -1)
    return look.trials, attrs.evolve(choice, level=level)


def conclude(design: Design, trials: Trials, stop: Array) -> Endings:
    """Finished trials as metrics see them."""
    trials, choice = choose(design, trials)
    return Endings(
        trials=trials,
        selected=choice.level,
        stop=np.where(trials.allowed == 0, Stop.TOXICITY, stop),
        monotone=choice.monotone,
        can_insert=design.insertion is not None,
    )


def _valid(source: Component, result: object, shape: tuple[int, ...], kind: str) -> Array:
    """A component's answer, if it has the right shape and kind: b, i (whole numbers) or f."""
    array = np.asarray(result)
    accepted = {"b": "b", "i": "iu", "f": "iuf"}[kind]
    if array.shape != shape or array.dtype.kind not in accepted:
        wanted = {"b": "true or false values", "i": "whole numbers", "f": "numbers"}[kind]
        raise ComponentError(
            f"{type(source).__name__} returned {array.dtype} values of shape {array.shape}: "
            f"return an array of {wanted} of shape {shape}.",
            "design",
        )
    return array.astype(np.intp, copy=False) if kind == "i" else array
