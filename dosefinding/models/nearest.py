"""Giving, and finally selecting, the dose whose estimate is nearest the target."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from dosefinding.components.selection import IsotonicSelection
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import DecisionRule, Limit, Selection
from dosefinding.core.numerics.arrays import TOLERANCE, Array, pick
from dosefinding.core.numerics.isotonic import isotonic, nearest_level
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.state.belief import TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look
from dosefinding.core.state.options import Answer, Option
from dosefinding.core.state.trials import Trials
from dosefinding.output.naming import percent


def after_toxic_cohort(look: Look) -> Array:
    """Whether the latest cohort's DLT rate was at least the target."""
    n, y = look.trials.last_n, look.trials.last_y
    return np.asarray((n > 0) & (y >= look.target * n - TOLERANCE))


def _estimates(look: Look) -> Array:
    """The posterior's estimates, made non-decreasing, and NaN where it has none.

    A posterior whose prior is the same at every dose has no dose-toxicity curve, so it says nothing
    of an untried dose. A curve's estimates are in order already.
    """
    trials = look.trials
    if trials.plan.two_drugs:
        return look.everywhere.belief.mean
    prior = look.suppose(Trials.start(trials.plan, 1)).everywhere.belief.mean[0]
    has_curve = prior[-1] > prior[0]
    return isotonic(look.everywhere.belief.mean, trials.on_grid if has_curve else trials.n > 0)


@attrs.frozen
class NearestRule(DecisionRule):
    """Gives the dose whose estimate is nearest the target, going up by one level at most.

    In a design whose limit on escalation allows a skip, that limit applies instead.

    >>> design = Design(posterior=get_design("bma-crm").posterior, rule=NearestRule())
    >>> next_dose(design, TrialPlan(target=0.3, levels=5), "1NNN 2NNN").level
    3
    """

    knows_grids = True
    coherent: bool = setting(
        True, "Never escalate straight after a cohort whose DLT rate is at least the target."
    )
    _skips: bool = attrs.field(default=False, kw_only=True, repr=False)

    def under_limit(self, limit: Limit | None) -> DecisionRule:
        """A limit that allows a skip takes the place of the rule's own limit of one level."""
        skips = limit is not None and limit.allows_skipping()
        return self if skips == self._skips else attrs.evolve(self, skips=skips)

    def _wanted(self, look: Look, estimates: Array) -> tuple[Array, Array]:
        """The nearest level, and the step from it to a neighbour that has no estimate yet."""
        trials = look.trials
        nearest = nearest_level(estimates, look.target)
        nearest = np.where(nearest < 0, trials.level, nearest)
        error = pick(estimates, nearest) - look.target
        towards = (error < -TOLERANCE).astype(np.intp) - (error > TOLERANCE)
        neighbour = np.clip(nearest + towards, 0, trials.size - 1)
        return nearest, (neighbour - nearest) * np.isnan(pick(estimates, neighbour))

    def _held(self, look: Look) -> Array:
        return np.asarray(self.coherent & after_toxic_cohort(look))

    def _most_steps_up(self, look: Look) -> Array:
        return np.where(self._held(look), 0, look.trials.width if self._skips else 1)

    def _on_grid(self, look: Look) -> Array:
        """With two drugs, the nearest of the cells that are within reach."""
        trials, most = look.trials, self._most_steps_up(look)
        reach = look.admissible & (trials.plan.space.steps_up[trials.level] <= most[:, None])
        cell = nearest_level(np.where(reach, _estimates(look), np.nan), look.target)
        return np.where(cell < 0, trials.level, cell)

    def decide(self, look: Look) -> Answer:
        if look.trials.plan.two_drugs:
            return Option(level=self._on_grid(look))
        nearest, onwards = self._wanted(look, _estimates(look))
        moves = nearest + onwards - look.trials.level
        return np.asarray(np.minimum(moves, self._most_steps_up(look)))

    def why_no_table(self) -> str:
        return (
            "the rule compares the estimates at all doses, and looks at the latest cohort, so "
            "the counts at the current dose do not settle its move."
        )

    def describe(self, key: TargetKey) -> str:
        text = f"The next cohort gets the dose whose estimated DLT rate is nearest {key.target:g}"
        text += "." if self._skips else ", but goes up by one level at most."
        if self.coherent:
            text += f" It does not go up after a cohort with a DLT rate of {key.target:g} or more."
        return text

    def explain(self, look: Look) -> str:
        return self._explain(look, "{:.3f}".format, f"{look.target:g}")

    def explain_plainly(self, look: Look) -> str:
        return self._explain(look, percent, percent(look.target))

    def _explain(self, look: Look, shown: Callable[[float], str], target: str) -> str:
        trials, estimates = look.trials, _estimates(look)
        if trials.plan.two_drugs:
            cell = int(self._on_grid(look)[0])
            return (
                f"Within reach, the estimated DLT rate nearest the target {target} is "
                f"{shown(estimates[0, cell])}, at {trials.plan.name_of(cell)}."
            )
        nearest, onwards = (int(value[0]) for value in self._wanted(look, estimates))
        if np.isnan(estimates[0, nearest]):
            return "There are no data yet."
        parts = [
            f"The estimated DLT rate nearest the target {target} is "
            f"{shown(estimates[0, nearest])}, at level {nearest + 1}."
        ]
        if onwards:
            side = "below" if onwards > 0 else "above"
            parts.append(
                f"That is {side} the target, and level {nearest + onwards + 1} is untried."
            )
        if (rise := nearest + onwards - trials.level[0]) > 0:
            parts += self._cautions(look, rise, target)
        return " ".join(parts)

    def _cautions(self, look: Look, rise: int, target: str) -> Iterator[str]:
        """What holds back, or should hold back, a rise of so many levels."""
        dlts, patients = look.trials.last_y[0], look.trials.last_n[0]
        if self._held(look)[0]:
            yield (
                f"But the latest cohort had DLTs in {dlts} of {patients} patients, a rate of at "
                f"least {target}, so the dose does not go up."
            )
        elif rise > 1 and not self._skips:
            yield "No level is skipped on the way up."
        if self.coherent and patients == 0 and look.here.y[0] > 0:
            yield (
                "The latest cohort is not known: do not escalate if its DLT rate was at least "
                f"{target}."
            )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        kinds = {"choices"} if plan.two_drugs else {"jumps"}
        return kinds | {"skips"} if self._skips else kinds

    def reads_margins(self) -> bool:
        return False


@attrs.frozen
class NearestSelection(Selection):
    """The dose, not eliminated, whose estimate is nearest the target.

    >>> design = get_design("bma-crm", selection=NearestSelection(tried_only=False))
    >>> select_mtd(design, TrialPlan(target=0.3, levels=5), "1NNN 2NNN 3NTN 3NNN").level
    4
    """

    knows_grids = True
    tried_only: bool = setting(True, "Select only a dose that some patient was given.")

    def select(self, look: Look) -> Choice:
        estimates, candidates = _estimates(look), look.trials.available
        if self.tried_only:
            candidates = candidates & (look.trials.enrolled > 0)
        level = nearest_level(np.where(candidates, estimates, np.nan), look.target)
        return Choice(level, estimates)

    def describe(self, key: TargetKey) -> str:
        return (
            f"Among {'tried' if self.tried_only else 'all'} doses that are not eliminated, the MTD "
            f"is the one whose estimated DLT rate is nearest {key.target:g}."
        )

    def describe_aim(self, key: TargetKey) -> str:
        return IsotonicSelection().describe_aim(key)
