"""The partial-order CRM's rule and selection."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from dosefinding import (
    Array,
    Belief,
    Choice,
    DecisionRule,
    Design,
    IsotonicSelection,
    Limit,
    Look,
    Option,
    Selection,
    TargetKey,
    TrialPlan,
    Trials,
    nearest_level,
    setting,
)
from dosefinding_combinations.cells import TOLERANCE
from dosefinding_combinations.orderings import (
    PocrmBelief,
    PocrmPosterior,
    orderings,
)
from dosefinding_combinations.selection import MOST_PATIENTS, TIES, nearest_cell
from dosefinding_combinations.words import listed


def _belief(look: Look) -> PocrmBelief:
    """The design's belief or, if that has no orderings, the default model's."""
    belief = look.everywhere.belief
    return belief if isinstance(belief, PocrmBelief) else PocrmPosterior().update(look.trials)


def _steps_up(trials: Trials) -> Array:
    """How many levels the drugs rise in all, from the current cell to each: (cells, trials)."""
    if trials.plan.two_drugs:
        return np.asarray(trials.plan.space.steps_up.T.take(trials.level, axis=1))
    return np.asarray(np.arange(trials.width)[:, None] - trials.level)


@attrs.frozen
class PocrmRule(DecisionRule):
    """Gives the cell nearest the target under the likeliest ordering, one level up at most.

    Under a posterior that has no orderings, it fits a `PocrmPosterior` with default settings.

    >>> from dosefinding import TrialPlan, Trials, get_design
    >>> trials = Trials.from_counts(TrialPlan(target=0.3, levels="2x2"), [3, 0, 0, 0], [0] * 4)
    >>> options = PocrmRule().decide(get_design("pocrm").look(trials))
    >>> [(trials.plan.label_of(one.level[0]), float(one.chance[0])) for one in options]
    [('1.2', 0.5), ('2.1', 0.5)]
    """

    knows_grids = True
    coherent: bool = setting(
        True, "Raise neither drug straight after a cohort whose DLT rate is at least the target."
    )
    _skips: bool = attrs.field(default=False, kw_only=True, repr=False)

    def under_limit(self, limit: Limit | None) -> DecisionRule:
        """A limit that allows a skip takes the place of the rule's own limit of one level."""
        skips = limit is not None and limit.allows_skipping()
        return self if skips == self._skips else attrs.evolve(self, skips=skips)

    def known_failures(self) -> dict[str, str]:
        why = "One more DLT can make another ordering likeliest, which may favour a higher cell."
        return {"rule.monotone": why, "design.monotone": why}

    def _held(self, look: Look) -> Array:
        n, y = look.trials.last_n, look.trials.last_y
        return np.asarray(self.coherent & (n > 0) & (y >= look.target * n - TOLERANCE))

    def _within_reach(self, look: Look) -> Array:
        trials = look.trials
        most = trials.width if self._skips else 1
        may_rise = ~self._held(look) & trials.is_open(trials.level)
        return np.asarray(look.admissible & (_steps_up(trials) <= most * may_rise).T)

    def _cells(self, look: Look) -> Array:
        """The cell that each of the likeliest orderings gives, else -1: (orderings, trials)."""
        belief, reach, trials = _belief(look), self._within_reach(look), look.trials
        cells = np.full(belief.chances.T.shape, -1)
        orders = orderings(trials)
        for ordering, (likeliest, order) in enumerate(zip(belief.likeliest.T, orders, strict=True)):
            if len(rows := np.flatnonzero(likeliest)):
                estimates = belief.estimates(rows, np.full(len(rows), ordering)).T
                by_rank = np.where(reach.T.take(rows, axis=1), estimates, np.nan)[order]
                rank = nearest_level(by_rank.T, look.target)
                cells[ordering, rows] = np.where(rank < 0, trials.level[rows], order[rank])
        return cells

    def decide(self, look: Look) -> list[Option]:
        cells, options = self._cells(look), []
        count = (cells >= 0).sum(axis=0)
        while (cells >= 0).any():
            cell = np.where(cells < 0, look.trials.width, cells).min(axis=0)
            same = cells == cell
            options.append(Option(level=cell, chance=same.sum(axis=0) / count))
            cells[same] = -1
        return options

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        belief = _belief(look)
        return {"estimate": belief.mean, "Mean DLT rate": belief.posterior_mean}

    def explain_plainly(self, look: Look) -> str:
        cells = self._cells(look)[:, 0]
        names = " or ".join(map(look.trials.plan.name_of, np.unique(cells[cells >= 0])))
        text = (
            "Of the combinations within reach, the one whose estimated DLT rate is nearest the "
            f"target of {100 * look.target:g}% is {names}."
        )
        return " ".join([text, *self._cautions(look, cells, f"{100 * look.target:g}%")])

    def explain(self, look: Look) -> str:
        belief, trials, cells = _belief(look), look.trials, self._cells(look)[:, 0]
        chances = listed(f"{chance:.3f}" for chance in belief.chances[0])
        parts = [f"The orderings have the probabilities {chances}."] if len(cells) > 1 else []
        for cell in np.unique(cells[cells >= 0]):
            under = np.flatnonzero(cells == cell)
            rates = belief.estimates(0 * under, under)[:, cell]
            orderings = "orderings" if len(under) > 1 else "ordering"
            parts.append(
                f"Under {orderings} {listed(map(str, under + 1))}, the "
                f"estimate within reach that is nearest the target {look.target:g} is "
                f"{listed(dict.fromkeys(f'{rate:.3f}' for rate in rates))}, at "
                f"{trials.plan.name_of(cell)}."
            )
        return " ".join([*parts, *self._cautions(look, cells, f"{look.target:g}")])

    def _cautions(self, look: Look, cells: Array, target: str) -> list[str]:
        """What the latest cohort means for going up."""
        trials, parts = look.trials, []
        rising = (_steps_up(trials)[cells[cells >= 0]] > 0).any()
        if self._held(look)[0]:
            parts.append(
                f"The latest cohort had DLTs in {trials.last_y[0]} of {trials.last_n[0]} patients, "
                f"a rate of at least {target}, so neither drug goes up."
            )
        elif rising and self.coherent and trials.last_n[0] == 0 and look.here.y[0] > 0:
            parts.append(
                "The latest cohort is not known: raise neither drug if its DLT rate was at least "
                f"{target}."
            )
        return parts

    def why_no_table(self) -> str:
        return (
            "the partial-order CRM compares the estimates at all cells, so the counts at the "
            "current one do not settle its move."
        )

    def describe(self, key: TargetKey) -> str:
        held = f", or after a cohort with a DLT rate of {key.target:g} or more"
        reach = "raise one drug by one level at most; the other drug may go down"
        if self._skips:
            reach = "are within the limit on escalation"
        return (
            "The next cohort gets the cell whose estimated DLT rate is nearest "
            f"{key.target:g}, among those that are not eliminated and {reach}. Neither drug "
            f"goes up from an eliminated cell{held if self.coherent else ''}. "
            "If the most probable orderings tie, the cell given by any of them may be chosen; the "
            "operating characteristics take those orderings as equally likely."
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        kinds = {"choices", "ties"} if plan.two_drugs else {"choices"}
        return kinds | {"skips"} if self._skips else kinds

    def reads_margins(self) -> bool:
        return False

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        if not isinstance(design.posterior, PocrmPosterior):
            yield (
                "The design's model has no effect on its moves. It has no orderings, so the "
                "partial-order CRM fits its own default model instead: give pocrm as the posterior."
            )


@attrs.frozen
class PocrmSelection(Selection):
    """The cell, not eliminated, whose estimate under the likeliest ordering is nearest the target.

    >>> from dosefinding import TrialPlan, Trials, get_design
    >>> trials = Trials.from_counts(TrialPlan(target=0.3, levels="2x2"), [3, 6, 3, 0], [0, 2, 0, 0])
    >>> trials.plan.label_of(PocrmSelection().select(get_design("pocrm").look(trials)).level[0])
    '1.2'
    """

    knows_grids = True
    tried_only: bool = setting(True, "Select only a cell that some patient was given.")

    def belief(self, look: Look) -> Belief:
        return _belief(look)

    def select(self, look: Look) -> Choice:
        estimates, candidates = _belief(look).mean, look.trials.available
        if self.tried_only:
            candidates = candidates & (look.trials.enrolled > 0)
        return Choice(nearest_cell(look, np.where(candidates, estimates, np.nan)), estimates)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Among {'tried' if self.tried_only else 'all'} cells that are not eliminated, the MTD "
            f"is the one whose estimated DLT rate is nearest {key.target:g}, under the first of "
            f"the most probable orderings. {TIES.format(MOST_PATIENTS)}"
        )

    def describe_aim(self, key: TargetKey) -> str:
        return IsotonicSelection().describe_aim(key)
