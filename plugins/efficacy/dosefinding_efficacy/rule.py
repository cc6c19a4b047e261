"""The decision that BOIN12 and uTPI share: the most desirable dose that toxicity allows."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    DEESCALATE,
    ESCALATE,
    RESPONSES,
    STAY,
    Array,
    Boin,
    DecisionRule,
    Design,
    InputError,
    Look,
    Option,
    TargetKey,
    TrialPlan,
    Utility,
    pick,
    setting,
)
from dosefinding_efficacy.counts import at_levels, joint_matters, once_each, patients
from dosefinding_efficacy.table import desirability_rows

N_STAR = "With this many patients and middle toxicity, do not go up."
TOXICITY = "The rule whose escalate, stay and de-escalate mean low, middle and high toxicity."

_TIES: dict[str, Literal["lowest", "highest", "lots"]]
_TIES = {"lower": "lowest", "higher": "highest", "lots": "lots"}
_TIE_WORDS = {"lower": "goes to the lowest dose", "higher": "goes to the highest dose"}
VERDICTS = {ESCALATE: "low", STAY: "middle", DEESCALATE: "high"}
PLAIN_VERDICTS = {ESCALATE: "low", STAY: "near the limit", DEESCALATE: "too high"}
_DOWN, _HERE, _UP = range(3)


def toxicity_of(rule: DecisionRule, look: Look) -> Array:
    """The rule's direction, which stands for low, middle or high toxicity at the current dose."""
    moves = rule.decide(look)
    if not isinstance(moves, np.ndarray):
        name = type(rule).__name__
        fix = "give a rule that only escalates, stays or de-escalates, such as boin"
        raise InputError(f"toxicity is {name}, which returns options: {fix}.", "toxicity")
    return np.asarray(np.sign(moves))


def toxicity_in_words(rule: DecisionRule, key: TargetKey, dose: str) -> str:
    """When the rule calls toxicity at a dose low, middle or high."""
    if not isinstance(rule, Boin) or type(rule).decide is not Boin.decide:
        words = rule.describe(key)
        return f"Toxicity is low, middle or high as this rule would go up, stay or down: {words}"
    low, high = rule.boundaries(key.target)
    return (
        f"Toxicity at {dose} is low if its DLT rate is at most {low:.3f}, high if it is above "
        f"{high:.3f}, and otherwise middle."
    )


def utilities_in_words(utility: Utility, key: TargetKey) -> str:
    """The acceptable rates, and what each outcome is worth."""
    return (
        f"The highest acceptable DLT rate is {key.target:g}, and the lowest acceptable response "
        f"rate {utility.min_response:g}. A response without a DLT has utility 100, a response "
        f"with a DLT {utility.u_both:g}, neither {utility.u_neither:g}, and a DLT alone 0."
    )


def no_futility_check(utility: Utility, safety: str) -> str:
    """The warning for a design that never applies its lowest acceptable response rate."""
    return (
        "No dose is removed for too few responses, so one whose response rate is below the "
        f"lowest acceptable, {utility.min_response:g}, can be given and selected: "
        f"to apply that bound, use safety={safety}."
    )


@attrs.frozen(kw_only=True)
class DesirabilityRule(DecisionRule):
    """A subclass says how desirable a dose is, given its counts."""

    utility: Utility = setting(Utility(), "What each outcome is worth.")
    toxicity: DecisionRule = setting(Boin(), TOXICITY)
    n_star: int = setting(6, N_STAR, at_least=1)
    ties: Literal["lower", "higher", "lots"] = setting(
        "lower", "Which of equally desirable doses is given."
    )
    pass_over: bool = setting(False, "Go up past futile doses, to the nearest open one.")
    blocked: Literal["stop", "stay"] = setting(
        "stop", "What to do with high toxicity and no open dose below."
    )

    @abstractmethod
    def desirability(
        self, target: float, n: Array, y: Array, responses: Array, both: Array | int = 0
    ) -> Array:
        """The desirability of doses with these counts, each of shape (doses,)."""

    @abstractmethod
    def _desirability_in_words(self, key: TargetKey) -> str: ...

    def _timing_in_words(self) -> str:
        return "Each decision waits for every DLT and response."

    def _explores(self, look: Look) -> Array | None:
        """The trials that try an untried dose above, whatever its desirability."""
        return None

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def direction(self) -> DecisionRule:
        return self.toxicity

    def intervals(self, key: TargetKey) -> tuple[tuple[float, ...], int] | None:
        return self.toxicity.intervals(key)

    def rate_boundaries(self, key: TargetKey) -> dict[str, float]:
        return self.toxicity.rate_boundaries(key)

    def _scores(self, look: Look) -> Array:
        trials = look.trials
        counts = [trials.ascertained, trials.y, trials.responses]
        if joint_matters(self.utility):
            counts.append(trials.counts["B"])
        return once_each(lambda *some: self.desirability(look.target, *some), *counts)

    def _candidates(self, look: Look) -> tuple[Array, Array, Array]:
        """The levels down, here and up; which are candidates; and the trials that explore."""
        trials, here, toxicity = look.trials, look.trials.level, toxicity_of(self.toxicity, look)
        reach, top = look.admissible, trials.width - 1
        down, up = trials.highest_under(here - 1, reach), np.minimum(here + 1, top)
        if self.pass_over:
            up = (reach & (np.arange(trials.width)[:, None] > here).T).argmax(axis=1)
        high = toxicity == DEESCALATE
        cornered = here == 0 if self.blocked == "stop" else down < 0
        may_stay = trials.is_open(here) & (~high | cornered)
        could_rise = (up > here) & pick(reach, up) & ~high
        may_rise = could_rise & ((toxicity == ESCALATE) | (look.here.enrolled < self.n_star))
        allowed = np.array([down >= 0, may_stay, may_rise])
        exploring = np.zeros(len(look), bool)
        if (due := self._explores(look)) is not None:
            exploring = due & could_rise & (pick(trials.enrolled, up) == 0) & allowed.any(axis=0)
            allowed[:_UP] &= ~exploring
            allowed[_UP] |= exploring
        return np.array([np.maximum(down, 0), here, up]).T, allowed.T, exploring

    def _compared(self, look: Look, levels: Array, allowed: Array) -> Array:
        """Scores by which each trial's most desirable candidates are best. NaN rules one out."""
        return np.where(allowed, at_levels(self._scores(look), levels), np.nan)

    def decide(self, look: Look) -> Sequence[Option]:
        levels, allowed, _ = self._candidates(look)
        return Option.best(self._compared(look, levels, allowed), _TIES[self.ties], levels)

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        return {"desirability": np.where(look.trials.available, self._scores(look), np.nan)}

    def tables(
        self, look: Look, max_n: int
    ) -> Mapping[str, Sequence[Mapping[str, float | str | None]]]:
        rows = desirability_rows(self.utility, self.desirability, look, max_n)
        title = (
            f"Desirability of a dose, up to {rows[-1]['patients']} patients: a higher rank is more "
            "desirable, and an outcome with no rank closes the dose"
        )
        return {title: rows}

    def explain_plainly(self, look: Look) -> str:
        levels, allowed, exploring = (table[0] for table in self._candidates(look))
        name, toxicity = look.trials.plan.name_of, int(toxicity_of(self.toxicity, look)[0])
        text = f"Toxicity at this dose is {PLAIN_VERDICTS[toxicity]}."
        if exploring:
            return f"{text} With enough patients here, the untried {name(levels[_UP])} is next."
        if not allowed.any():
            return f"{text} No nearby dose may be given."
        candidates = levels[allowed]
        if len(candidates) == 1:
            return f"{text} The only nearby dose that may be given is {name(candidates[0])}."
        options = self.decide(look)
        best = dict.fromkeys(int(np.ravel(one.level)[0]) for one in options if np.any(one.chance))
        return (
            f"{text} Of the nearby doses that may be given, {' or '.join(map(name, best))} is the "
            "most promising for its balance of responses and DLTs."
        )

    def explain(self, look: Look) -> str:
        levels, allowed, exploring = (table[0] for table in self._candidates(look))
        toxicity, n = int(toxicity_of(self.toxicity, look)[0]), int(look.here.enrolled[0])
        name = look.trials.plan.name_of
        text = f"{self.toxicity.explain(look)} So toxicity is {VERDICTS[toxicity]}"
        if exploring:
            return f"{text}. With {n} patients here, {name(levels[_UP])} is tried: it has had none."
        if toxicity == STAY and n >= self.n_star:
            text += f", and with {n} patients here (at least {self.n_star}) the dose may not rise"
        if not allowed.any():
            return f"{text}. No open dose is a candidate."
        scores = self._scores(look)[0]
        listed = [f"{scores[level]:.4f} at {name(level)}" for level in levels[allowed]]
        if len(listed) == 1:
            return f"{text}. The only candidate is {name(levels[allowed][0])}."
        tied = len(Option.best(scores[levels[allowed]][None], "lots")) > 1
        tie = f" A tie {_TIE_WORDS.get(self.ties, 'is settled by lot')}." if tied else ""
        return f"{text}. The candidates' desirability is {', '.join(listed)}.{tie}"

    def _toxicity_in_words(self, key: TargetKey) -> str:
        return toxicity_in_words(self.toxicity, key, "the current dose")

    def describe(self, key: TargetKey) -> str:
        up = "the nearest open dose above" if self.pass_over else "the next dose up"
        cornered = "is the lowest" if self.blocked == "stop" else "has no open dose below it"
        return (
            f"{utilities_in_words(self.utility, key)} With x the summed utilities of a "
            "dose's n patients over 100, its utility has the posterior Beta(1 + x, 1 + n − x). "
            f"{self._desirability_in_words(key)} {self._timing_in_words()} "
            f"{self._toxicity_in_words(key)} With high toxicity, the candidate is the nearest "
            f"open dose below, or the current dose if it {cornered}. With middle toxicity and at "
            f"least {patients(self.n_star)}, the candidates are the nearest open dose below and "
            f"the current dose. Otherwise {up} is one too. The next cohort gets the most "
            "desirable candidate that is open, and a tie "
            f"{_TIE_WORDS.get(self.ties, 'is settled by lot')}. With none, even after the last "
            "cohort, the trial stops with no dose selected."
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        kinds = {"choices", "stops"}
        if self.pass_over:
            kinds.add("skips")
        if self.ties == "lots":
            kinds.add("lots")
        return kinds

    def reads_margins(self) -> bool:
        return self.toxicity.reads_margins()

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        if "doses_removed" not in design.safety.ways_to_close():
            yield no_futility_check(self.utility, "futility")
