"""The checks of where the next cohort goes: order in DLTs, no skipping, and only open doses."""

import numpy as np

from dosefinding.core.interfaces import STAY, WAIT, DecisionRule
from dosefinding.core.numerics.arrays import Array, at_level, last_true, pick
from dosefinding.core.planning.responses import RESPONSES
from dosefinding.core.state.endings import Stop
from dosefinding.core.state.trials import Trials
from dosefinding.designs.decision import Decision
from dosefinding.designs.ending import choose
from dosefinding.designs.step import decide
from dosefinding.testing.behaviour import WORSE
from dosefinding.testing.outlooks import as_options, mean
from dosefinding.testing.samples import Sample
from dosefinding.testing.specimens import Specimen
from dosefinding.testing.violations import SLACK, NotApplicable, forbid


def _held(moves: Array) -> Array:
    return np.where(moves == WAIT, STAY, moves)


def _any(decision: Decision, marked: Array) -> Array:
    """Whether some option of each trial is marked."""
    return mean(decision, marked) > 0


def _options(part: Specimen, sample: Sample) -> Decision:
    look = sample.look(after_safety=True)
    decision = as_options(part.component, "decide", part.component.decide(look), look.trials)
    # With no dose open, the trial ends whatever the rule says.
    return decision.replace(
        stop=np.where(look.trials.allowed[decision.trial], decision.stop, Stop.TOXICITY)
    )


def _names_cells(part: Specimen, sample: Sample) -> bool:
    return sample.setup.plan.two_drugs and part.component.why_no_grid() is None


def _weighs_responses(rule: DecisionRule) -> bool:
    """Such a rule may rightly leave a dose upwards once a DLT has lowered its worth."""
    return any(part.categories().keys() & RESPONSES.keys() for part in rule.walk())


def _rises(before: Decision, was: Array, after: Decision, now: Array) -> Array:
    """Whether a value or a higher one has become more likely. NaN is a stop, and lowest."""
    both = np.concatenate([was, now])
    edges = np.unique(both[~np.isnan(both)])
    gains = [
        mean(after, now >= edge) - mean(before, was >= edge) for edge in edges - SLACK * abs(edges)
    ]
    return np.asarray((np.array(gains) > SLACK).any(axis=0) & ~_any(before, np.isnan(was)))


def _climbs(trials: Trials, before: Decision, was: Array, after: Decision, now: Array) -> Array:
    """With two drugs: whether a cell is offered that lies above an earlier one, and under none."""
    above = trials.plan.space.above

    def offered(decision: Decision, cells: Array) -> Array:
        return np.array([_any(decision, cells == cell) for cell in range(trials.width)]).T

    earlier = offered(before, was)
    return np.asarray((offered(after, now) & (earlier @ above) & ~(earlier @ above.T)).any(axis=1))


def _in_words(decision: Decision, words: list[str], row: int) -> str:
    own = np.flatnonzero(decision.trial == row).tolist()
    return " or ".join(
        ("a stop" if decision.stop[one] != Stop.RUNNING else words[one])
        + f" (chance {decision.chance[one]:.3g})" * (len(own) > 1)
        for one in own
    )


def _move(move: int) -> str:
    words = {WAIT: "wait", STAY: "stay", 1: "escalate", -1: "de-escalate"}
    return words.get(move, f"{move:+g} levels")


def _unless_stopped(decision: Decision, values: Array) -> Array:
    return np.where(decision.stop == Stop.RUNNING, values, np.nan)


def rule_monotone(part: Specimen, sample: Sample) -> None:
    """One more DLT never makes a higher move more likely. A wait counts as a stay."""
    if _weighs_responses(part.component):
        raise NotApplicable
    trials, cells = sample.trials, _names_cells(part, sample)
    before, after = _options(part, sample), _options(part, sample.worse)
    was, now = (
        trials.level[decision.trial] * cells + _held(decision.move) for decision in (before, after)
    )

    def words(decision: Decision, values: Array, row: int) -> str:
        named = (trials.plan.name_of, values) if cells else (_move, decision.move)
        return _in_words(decision, [*map(named[0], named[1].tolist())], row)

    pairs = before, _unless_stopped(before, was), after, _unless_stopped(after, now)
    forbid(
        _climbs(trials, *pairs) if cells else _rises(*pairs),
        lambda row: f"The move is {words(before, was, row)}, but {words(after, now, row)} {WORSE}.",
    )


def _next_doses(trials: Trials, decision: Decision) -> Array:
    """Each option's dose, or its level with two drugs. A wait counts as a stay."""
    if trials.plan.two_drugs:
        return decision.level
    own = trials.take(decision.trial)
    return np.where(
        decision.inserting, decision.new_dose, pick(own.doses, decision.level * ~decision.inserting)
    )


def _kept(trials: Trials, decision: Decision) -> Trials:
    first = decision.take(decision.firsts())
    return trials.replace(allowed=first.allowed, closed=first.closed)


def design_monotone(part: Specimen, sample: Sample) -> None:
    """One more DLT never eliminates less, and never makes a higher next dose more likely."""
    trials, plan = sample.trials, sample.setup.plan
    before, after = decide(part.component, trials), decide(part.component, sample.worse.trials)
    was, now = _next_doses(trials, before), _next_doses(trials, after)
    spared = _kept(trials, before).eliminated & ~_kept(trials, after).eliminated

    def words(decision: Decision, doses: Array, row: int) -> str:
        texts = [
            (plan.name_of(dose) if plan.two_drugs else f"{dose:.6g}")
            + " (inserted)" * new
            + " (waiting)" * waits
            for dose, new, waits in zip(
                doses.tolist(), decision.inserting.tolist(), decision.waiting.tolist(), strict=True
            )
        ]
        return _in_words(decision, texts, row)

    def message(row: int) -> str:
        if spared[row].any():
            place = plan.name_of(spared[row].argmax())
            return f"{place[0].upper()}{place[1:]} is eliminated, but not {WORSE}."
        return f"The next dose is {words(before, was, row)}, but {words(after, now, row)} {WORSE}."

    pairs = before, _unless_stopped(before, was), after, _unless_stopped(after, now)
    higher = _climbs(trials, *pairs) if plan.two_drugs else _rises(*pairs)
    forbid(spared.any(axis=1) | (higher & (not _weighs_responses(part.component.rule))), message)


def _forbid_options(decision: Decision, broken: Array, message: str, trials: Trials) -> None:
    """A `Violation` at the first trial with a marked option. The message has a place for it."""
    broken = broken & (decision.stop == Stop.RUNNING)

    def text(row: int) -> str:
        option = np.flatnonzero(broken & (decision.trial == row))[0]
        chance = f", with chance {decision.chance[option]:.3g}," * bool(decision.chance[option] < 1)
        place = trials.plan.name_of(decision.level[option])
        untried = trials.plan.name_of(
            min(last_true(trials.enrolled > 0)[row] + 1, trials.width - 1)
        )
        return f"The next cohort goes{chance} to {place}, {message.format(untried=untried)}."

    forbid(_any(decision, broken), text)


def _forbid_skipping(trials: Trials, decision: Decision) -> None:
    tried = trials.enrolled[decision.trial] > 0
    if trials.plan.two_drugs:
        near = (tried & (trials.plan.space.steps_up.T[decision.level] <= 1)).any(axis=1)
        _forbid_options(
            decision, ~np.asarray(near), "more than one level above every tried cell", trials
        )
    else:
        beyond = decision.level > last_true(tried) + 1
        _forbid_options(decision, beyond, "past the untried {untried}", trials)


def rule_no_skipping(part: Specimen, sample: Sample) -> None:
    """No option goes more than one level above the highest tried, unless a limit lowers it."""
    if sample.design.limit is not None:
        raise NotApplicable
    if sample.setup.plan.two_drugs and not _names_cells(part, sample):
        return
    decision = _options(part, sample)
    level = sample.opened.take(decision.trial).destination(_held(decision.move))
    _forbid_skipping(sample.trials, decision.replace(level=level))


def insertion_no_skipping(part: Specimen, sample: Sample) -> None:
    """No new dose lies above an untried one that is above all those tried."""
    trials, slot = sample.trials, sample.trials.slot(part.answers(sample)["propose"])
    level = np.where(slot <= trials.allowed, slot, 0)
    _forbid_skipping(trials, Decision.staying(trials).replace(level=level))


def design_no_skipping(part: Specimen, sample: Sample) -> None:
    """No option goes more than one level above the highest tried, by a move or an insertion."""
    _forbid_skipping(sample.trials, decide(part.component, sample.trials))


def _with_all_above(trials: Trials, marked: Array) -> Array:
    if trials.plan.two_drugs:
        return np.asarray(marked @ trials.plan.space.above)
    return np.logical_or.accumulate(marked, axis=1)


def design_open(part: Specimen, sample: Sample) -> None:
    """No option is a closed dose or lies above an eliminated one, and none such is selected.

    What is closed is worked out here from the safety rule's own answers, apart from the step.
    """
    design, trials, look = part.component, sample.trials, sample.look()
    decision, safety, none = decide(design, trials), design.safety, np.zeros(trials.y.shape, bool)

    def table(marked: Array | None) -> Array:
        return none if marked is None else marked

    # Tables and advice ask about all doses at once, and the engines mostly about the current one.
    here = safety.too_toxic(look.here) | pick(safety.too_toxic(look.everywhere), trials.level)
    toxic = at_level(trials.level, trials.width) & here[:, None]
    toxic |= table(safety.doses_eliminated(look))
    if not design.safety_first:
        toxic &= ~_any(decision, decision.triggered | decision.waiting)[:, None]
    toxic = _with_all_above(trials, toxic | trials.eliminated)
    gone = toxic | trials.removed | table(safety.doses_removed(look))
    barred = table(safety.doses_barred(look.narrowed(look.trials.without(toxic))))
    closed = (gone | _with_all_above(trials, barred))[decision.trial]
    # A new dose is closed if the one under it is.
    level = decision.level - decision.inserting
    broken = pick(closed, np.maximum(level, 0)) & (level >= 0) & ~decision.waiting
    _forbid_options(decision, broken, "which the safety rule has closed", trials)
    selected = choose(design, sample.finished())[1].level
    forbid(
        pick(gone, np.maximum(selected, 0)) & (selected >= 0),
        lambda row: f"It selects {trials.plan.name_of(selected[row])}, which is closed.",
    )
