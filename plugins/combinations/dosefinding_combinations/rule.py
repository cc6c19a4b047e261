"""A one-drug rule on a grid: its direction, then the best of the cells that lie that way."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dosefinding import (
    DEESCALATE,
    Array,
    Belief,
    BetaBelief,
    DecisionRule,
    Design,
    Look,
    Option,
    Posterior,
    TargetKey,
    distinct,
    pick,
    setting,
)

TOLERANCE = 1e-9


def _as_rule(rule: DecisionRule | Callable[[Any], Any]) -> DecisionRule:
    return Design(rule=rule).rule


def _mass(belief: Belief, rows: Array, low: float, high: float) -> Array:
    """The probability between two rates, in the given rows of a belief at one cell each."""
    if type(belief) is not BetaBelief:
        return belief.masses((low, high))[rows, 0]
    n, y = belief.n[rows], belief.y[rows]
    first, group = distinct((n, y))
    return np.asarray(attrs.evolve(belief, n=n[first], y=y[first]).masses((low, high))[group, 0])


@attrs.frozen
class GridRule(DecisionRule):
    """Moves one drug by one level, the way that a one-drug rule says, to the best-scoring cell."""

    one_drug: DecisionRule = attrs.field(
        converter=_as_rule, metadata={"help": "The rule that gives the direction."}
    )
    scoring: Posterior | None = setting(None, "The scores' model. Default: the design's.")
    bonus: float = setting(0.0, "Added to a cell's score for each of its patients.", at_least=0)

    def direction(self) -> DecisionRule:
        return self.one_drug

    def why_no_grid(self) -> str | None:
        return None

    def _interval(self, key: TargetKey) -> tuple[float, float]:
        rates = sorted(self.one_drug.rate_boundaries(key).values())
        return (rates[0], rates[-1]) if len(rates) > 1 else (key.low, key.high)

    def _scores(self, look: Look, cells: Array, contested: Array) -> Array:
        scores = np.where(cells >= 0, 0.0, np.nan)
        belief = (
            look.everywhere.belief if self.scoring is None else self.scoring.update(look.trials)
        )
        for score, cell in zip(scores, cells, strict=True):
            if len(rows := np.flatnonzero(contested & (cell >= 0))):
                level = np.maximum(cell, 0)
                score[rows] = _mass(belief.at(level), rows, *self._interval(look.key))
                if self.bonus:
                    score[rows] += self.bonus * pick(look.trials.n, level)[rows]
        return scores

    def decide(self, look: Look) -> list[Option]:
        trials, space = look.trials, look.trials.plan.space
        moves = np.where(trials.is_open(trials.level), self.one_drug.decide(look), DEESCALATE)
        way = np.sign(moves)
        if trials.grid is not None:
            # One drug's list has grown by insertion, so the plan's neighbours do not hold.
            return [Option(move=way)]
        table = np.stack(
            [space.neighbours(-1), 0 * space.neighbours(0) - 1, space.neighbours(1)], 1
        )
        near = table[:, way + 1, trials.level]
        cells = np.where((near >= 0) & trials.is_open(np.maximum(near, 0)), near, -1)
        count = (cells >= 0).sum(axis=0)
        scores = self._scores(look, cells, count > 1)
        scores[0, count == 0], cells[0] = 0, np.where(count == 0, trials.level, cells[0])
        return Option.best(scores.T, "lots", cells.T)
