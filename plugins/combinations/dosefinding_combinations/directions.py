"""Reading a one-drug rule's answer as directions."""

import itertools

import attrs
import numpy as np

from dosefinding import (
    DEESCALATE,
    ESCALATE,
    STAY,
    WAIT,
    Array,
    BetaBinomial,
    DecisionRule,
    InputError,
    Look,
    Option,
    TargetKey,
    TrialPlan,
    Trials,
)


def _name(rule: DecisionRule) -> str:
    return str(getattr(getattr(rule, "function", None), "__name__", type(rule).__name__))


def directions(rule: DecisionRule, look: Look) -> list[tuple[Array, Option]]:
    """For each of a rule's options: -1, 0, 1 or `WAIT` in each trial, and the rest of it."""
    answer, level = rule.decide(look), look.trials.level
    if isinstance(answer, Option):
        answer = [answer]
    elif not (isinstance(answer, list | tuple) and answer and isinstance(answer[0], Option)):
        answer = [Option(move=np.atleast_1d(np.asarray(answer)))]
    found = []
    for option in answer:
        given = option.move if option.level is None else option.level
        move = np.asarray(STAY if given is None else given)
        if move.dtype.kind not in "iu" or move.shape not in ((), level.shape):
            raise InputError(
                f"{_name(rule)} returned {move.dtype} values of shape {move.shape}: return an "
                f"array of whole numbers of shape {level.shape}.",
                "design",
            )
        move = move.astype(np.intp, copy=False) - level * (option.level is not None)
        way = np.where(move == WAIT, WAIT, np.sign(move))
        found.append((way, attrs.evolve(option, move=None, level=None)))
    return found


def check_gives_direction(rule: DecisionRule, plan: TrialPlan, key: TargetKey) -> None:
    """Refuse a rule that is seen to read its place in the list of doses, or other doses' counts.

    It would take the grid's rows, laid end to end, for one rising list. The rule is asked about
    the same counts at several cells, with the other cells empty, clear and toxic.
    """
    rule.check(plan, key)
    width = len(plan.grid)
    if width < 3:
        return
    counts = [(n, y) for n in (rule.defined_for() or (3, 6))[:2] for y in range(n + 1)]
    # The two ends are left out, since a rule may rightly refuse to move past them.
    cases = itertools.product({1, width // 2, width - 2}, [(0, 0), (3, 0), (3, 2)], counts)
    level, others, own = (np.array(column) for column in zip(*cases, strict=True))
    here = np.arange(width) == level[:, None]
    n, y = (np.where(here, own[:, [at]], others[:, [at]]) for at in (0, 1))
    memory = {name: at for part in rule.walk() for name, at in part.first_memory().items()}
    trials = Trials.from_counts(plan, n, y, level).replace(
        last_n=own[:, 0],
        last_y=own[:, 1],
        memory={name: np.full(len(level), at) for name, at in memory.items()},
    )
    asked = directions(rule, Look(trials, key, BetaBinomial()))
    for move in (DEESCALATE, STAY, ESCALATE):
        chance = np.sum([(way == move) * rest.chance for way, rest in asked], axis=0, dtype=float)
        if np.ptp(chance.reshape(-1, len(counts)), axis=0).max() > 1e-9:
            raise InputError(
                f"rule is {_name(rule)}: its move depends on other doses, or on its place among "
                "them, so it gives no direction on a grid of two drugs; use a rule that judges "
                "the current dose alone, such as i3+3.",
                "rule",
            )
