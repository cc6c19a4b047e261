"""A one-drug rule on a grid: its direction, then the best of the cells that lie that way."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from dosefinding import (
    DEESCALATE,
    ESCALATE,
    STAY,
    WAIT,
    Array,
    BetaBinomial,
    Boin,
    Component,
    DecisionRule,
    Design,
    Keyboard,
    Look,
    Option,
    Posterior,
    TargetKey,
    TrialPlan,
    Trials,
    setting,
)
from dosefinding_combinations.cells import (
    TOLERANCE,
    at_cells,
    candidates,
    masses,
    neighbours,
    whole_count_masses,
)
from dosefinding_combinations.directions import check_gives_direction, directions
from dosefinding_combinations.words import LIN_YIN, PAN, listed

_COLUMNS = 8  # numbers of patients in one table of scores


def _as_rule(rule: DecisionRule | Callable[[Any], Any]) -> DecisionRule:
    return Design(rule=rule).rule


@attrs.frozen
class GridRule(DecisionRule):
    """Moves one drug by one level, the way that a one-drug rule says, to the best-scoring cell.

    A cell's score is the posterior probability that its DLT rate lies between the one-drug rule's
    boundaries or, if that has none, in the target key. `one_drug` may be a plain function. With
    one drug, it decides alone.

    >>> from dosefinding import I3Plus3
    >>> trials = Trials.from_counts(TrialPlan(target=0.3, levels="2x2"), [3, 3, 0, 0], [0, 1, 0, 0])
    >>> rule = GridRule(I3Plus3())
    >>> rule.by_dose(Design(rule=rule).look(trials))["score"].round(3).tolist()
    [[nan, 0.175, 0.1, nan]]
    """

    one_drug: DecisionRule = attrs.field(
        default=Boin(), converter=_as_rule, metadata={"help": "The rule that gives the direction."}
    )
    scoring: Posterior | None = setting(None, "The scores' model. Default: the design's.")
    bonus: float = setting(0.0, "Added to a cell's score for each of its patients.", at_least=0)

    def decide(self, look: Look) -> Array | Option | Sequence[Option]:
        if not look.trials.plan.two_drugs:
            return self.one_drug.decide(look)
        options = []
        for way, asked in self._directions(look):
            waits = way == WAIT
            if waits.any():
                options.append(attrs.evolve(asked, move=WAIT, chance=asked.chance * waits))
                asked = attrs.evolve(asked, chance=asked.chance * ~waits)
            options += [
                attrs.evolve(asked, level=cell, chance=asked.chance * chance)
                for cell, chance in self._towards(look, way * ~waits)
            ]
        return options

    def _directions(self, look: Look) -> list[tuple[Array, Option]]:
        """The one-drug rule's directions, but down from a cell that is not open."""
        is_open = look.trials.is_open(look.trials.level)
        asked = directions(self.one_drug, look)
        return [(np.where(is_open, way, DEESCALATE), rest) for way, rest in asked]

    def _towards(self, look: Look, way: Array) -> list[tuple[Array, Array]]:
        """The best cells in each trial's direction, with their chances."""
        near = neighbours(look.trials, way)
        cells = candidates(look, near)
        best = cells >= 0
        count = best.sum(axis=0, dtype=np.int8)
        if len(rows := np.flatnonzero(count > 1)):
            scores = self._scores(look, cells.take(rows, axis=1), rows)
            best[:, rows] = won = scores >= np.fmax.reduce(scores) - TOLERANCE
            count[rows] = won.sum(axis=0, dtype=np.int8)
        # Where the way up is closed, a closed cell is named: the step turns that into a stay, and
        # waiting rules and advice can tell it from a verdict to stay. Other neighbours are lower.
        instead = np.maximum(near.max(axis=0), look.trials.level)
        cells[0] = np.maximum(cells[0], (instead + 1) * (count == 0) - 1)  # where there is none
        best[0] |= count == 0
        return list(zip(cells, best / np.maximum(count, 1), strict=True))

    def _scores(self, look: Look, cells: Array, rows: Array) -> Array:
        """The scores of some trials' cells, shape (candidates, rows); NaN where there is none."""
        trials, interval, level = look.trials, self._interval(look.key), np.maximum(cells, 0)
        if (
            type(self.scoring) is BetaBinomial
            and trials.pending is None
            and trials.y.dtype.kind == "i"
        ):
            n, y = (at_cells(table, level, rows) for table in (trials.enrolled, trials.y))
            scores = whole_count_masses(self.scoring, interval, n, y)
        else:
            belief = self.scoring.update(trials) if self.scoring else look.everywhere.belief
            n, scores = at_cells(trials.n, level, rows), masses(belief, interval, level, rows)
        return np.where(cells >= 0, scores + self.bonus * n, np.nan)

    def _interval(self, key: TargetKey) -> tuple[float, float]:
        rates = sorted(self.one_drug.rate_boundaries(key).values())
        return (rates[0], rates[-1]) if len(rates) > 1 else (key.low, key.high)

    def _scored(self, look: Look, way: Array) -> Array:
        """The candidates' scores, and NaN at other cells, shape (trials, levels)."""
        cells, rows = (
            candidates(look, neighbours(look.trials, way * (way != WAIT))),
            np.arange(len(look)),
        )
        table = np.full((len(look), look.trials.width + 1), np.nan)
        table[rows, cells] = self._scores(look, cells, rows)
        return table[:, :-1]

    def _possible(self, look: Look) -> list[Array]:
        """The directions that have any chance."""
        return [
            np.where((np.asarray(rest.chance) > 0) & ~np.asarray(rest.stop), way, STAY)
            for way, rest in self._directions(look)
        ]

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        trials = look.trials
        if not (trials.plan.two_drugs and trials.cohorts_left and trials.enrolled.any()):
            return {}
        return {"score": np.fmax.reduce([self._scored(look, way) for way in self._possible(look)])}

    def explain_plainly(self, look: Look) -> str:
        text = self.one_drug.explain_plainly(look)
        if not look.trials.plan.two_drugs:
            return text
        for way in sorted({int(way[0]) for way in self._possible(look)} & {DEESCALATE, ESCALATE}):
            if (~np.isnan(self._scored(look, np.array([way]))[0])).sum() < 2:
                text += f" {self._explain_cells(look, way)}"
            else:
                text += (
                    f" Of the combinations one step {'up' if way == ESCALATE else 'down'}, the "
                    "design favours the one most likely to be on target."
                )
        return text

    def explain(self, look: Look) -> str:
        if not look.trials.plan.two_drugs:
            return self.one_drug.explain(look)
        ways = {int(way[0]) for way in self._possible(look)} & {DEESCALATE, ESCALATE}
        reasons = (self._explain_cells(look, way) for way in sorted(ways))
        return " ".join([self.one_drug.explain(look), *filter(None, reasons)])

    def _explain_cells(self, look: Look, way: int) -> str:
        scores, plan = self._scored(look, np.array([way]))[0], look.trials.plan
        cells = np.flatnonzero(~np.isnan(scores)).tolist()
        side = "up" if way == ESCALATE else "down"
        if not cells:
            return f"No cell one level {side} is open."
        if len(cells) == 1:
            return f"The only way {side} is to {plan.name_of(cells[0])}."
        best = [cell for cell in cells if scores[cell] >= scores[cells].max() - TOLERANCE]
        # Enough decimals to show that the winner differs.
        unequal = len({scores[best[0]], *(scores[cell] for cell in cells if cell not in best)})
        places = next(
            (at for at in range(3, 10) if len(np.unique(scores[cells].round(at))) >= unequal), 9
        )
        shown = listed(f"{scores[cell]:.{places}f} at {plan.name_of(cell)}" for cell in cells)
        names = listed(plan.label_of(cell) for cell in best)
        verdict = f"{names} tie" if len(best) > 1 else f"{names} scores highest"
        return f"Going {side}, {self._score_in_words(look.key)} is {shown}: {verdict}."

    def _score_in_words(self, key: TargetKey) -> str:
        low, high = self._interval(key)
        bonus = f", plus {self.bonus:g} for each patient," if self.bonus else ""
        return f"the probability of a DLT rate in ({low:.3g}, {high:.3g}){bonus}"

    def describe(self, key: TargetKey) -> str:
        model = ""
        if self.scoring:
            model = f" The scores use a model of their own. {self.scoring.describe(key)}"
        return (
            f"{self.one_drug.describe(key)} A dose is a cell: a level of drug A with a level of "
            "drug B. To escalate or de-escalate, one drug changes by one level, never to an "
            "eliminated cell; if there is no such cell, the next cohort stays. An eliminated cell "
            "is always left downwards: if need be, for one of the highest cells left under it. "
            f"Among these candidates, {self._score_in_words(key)} is each cell's score, and the "
            "highest wins. If scores tie, any of those cells may be chosen; the operating "
            f"characteristics take them as equally likely.{model}"
        )

    def tables(self, look: Look, max_n: int) -> Mapping[str, list[dict[str, Any]]]:
        """Scores by patients and DLTs, if a cell's own counts settle them."""
        if type(model := self.scoring) is not BetaBinomial or look.trials.counts:
            return {}
        plan, tables = look.trials.plan, {}
        counts = np.arange(0, max_n + 1, self.cohort_size() or np.gcd.reduce(plan.schedule))
        for some in np.array_split(counts, -(-len(counts) // _COLUMNS)):
            n, y = np.meshgrid(some, range(some[-1] + 1))
            possible, y = y <= n, np.minimum(y, n)
            top = np.arange(look.trials.width) == look.trials.width - 1
            alone = Trials.from_counts(plan, np.outer(n, top), np.outer(y, top))
            shown = possible & look.suppose(alone).safe[:, -1].reshape(n.shape)
            scores = whole_count_masses(model, self._interval(look.key), n, y) + self.bonus * n
            tables[f"Scores of cells with {some[0]} to {some[-1]} patients, unless eliminated"] = [
                {"DLTs": dlts}
                | {
                    f"n = {size}": f"{scores[dlts, at]:.4f}" if shown[dlts, at] else ""
                    for at, size in enumerate(some)
                }
                for dlts in np.flatnonzero(shown.any(axis=1)).tolist()
            ]
        return tables

    def direction(self) -> DecisionRule:
        return self.one_drug

    def replaced_by(self, other: Component) -> Component:
        adapted = isinstance(other, DecisionRule) and other.why_no_grid()
        return attrs.evolve(self, one_drug=other) if adapted else other  # type: ignore[arg-type]

    def why_no_grid(self) -> str | None:
        return self.scoring.why_no_grid() if self.scoring else None

    def check(self, plan: TrialPlan, key: TargetKey) -> None:
        if plan.two_drugs:
            check_gives_direction(self.one_drug, plan, key)

    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int] | None:
        return self.one_drug.intervals(key)

    def rate_boundaries(self, key: TargetKey) -> dict[str, float]:
        return self.one_drug.rate_boundaries(key)

    def defined_for(self) -> tuple[int, ...] | None:
        return self.one_drug.defined_for()

    def cohort_size(self) -> int | None:
        return self.one_drug.cohort_size()

    def references(self) -> tuple[str, ...]:
        return (PAN,) if isinstance(self.one_drug, Keyboard) else (LIN_YIN,)

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        kinds = self.one_drug.kinds_of_move(plan)
        if not plan.two_drugs:
            return kinds
        return (kinds & {"lots", "sizes", "stops"}) | {"steps", "ties"}

    def reads_margins(self) -> bool:
        has_boundaries = type(self.one_drug).rate_boundaries is not DecisionRule.rate_boundaries
        return self.one_drug.reads_margins() or not has_boundaries
