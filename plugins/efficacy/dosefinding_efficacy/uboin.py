"""U-BOIN's two stages: escalation by toxicity, and then allocation by utility."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    ESCALATE,
    RESPONSES,
    Array,
    DecisionRule,
    Design,
    Look,
    Option,
    TargetKey,
    TrialPlan,
    Utility,
    pick,
    setting,
)
from dosefinding_efficacy.counts import patients
from dosefinding_efficacy.futility import Futility
from dosefinding_efficacy.rule import (
    PLAIN_VERDICTS,
    TOXICITY,
    VERDICTS,
    no_futility_check,
    toxicity_in_words,
    toxicity_of,
    utilities_in_words,
)
from dosefinding_efficacy.uboin_parts import (
    ZHOU_2019,
    OffsetBoin,
    admissible,
    mean_utility,
    shown_utility,
)

_ALLOCATIONS = {
    "winner": "the admissible dose of highest mean utility, the lowest on a tie",
    "equal": "an admissible dose that is drawn by lot, with equal chances",
    "adaptive": "an admissible dose that is drawn by lot, in proportion to mean utility",
}


@attrs.frozen(kw_only=True)
class UBoin(DecisionRule):
    """Escalates by BOIN, and then gives admissible doses by their utility (Zhou et al. 2019).

    >>> from dosefinding import next_dose
    >>> plan = TrialPlan(target=0.3, levels=2)
    >>> advice = next_dose("u-boin:n_switch=3,allocation=adaptive", plan, "1ENN 2ENT")
    >>> [round(option.chance, 3) for option in advice.options]
    [0.539, 0.461]
    """

    utility: Utility = setting(Utility(30, 50, 0.2), "What each outcome is worth.")
    toxicity: DecisionRule = setting(OffsetBoin(), TOXICITY)
    n_switch: int = setting(12, "Stage II begins when a dose has this many patients.", at_least=1)
    allocation: Literal["winner", "equal", "adaptive"] = setting(
        "winner", "How stage II chooses among the admissible doses."
    )

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES

    def direction(self) -> DecisionRule:
        return self.toxicity

    def reads_margins(self) -> bool:
        return self.toxicity.reads_margins()

    def first_memory(self) -> Mapping[str, int]:
        return {"second_stage": 0}

    def next_memory(self, look: Look, destination: Array) -> Mapping[str, Array]:
        """Whether stage II had begun before the latest cohort. No decision reads this."""
        trials = look.trials
        here = (np.arange(trials.width)[:, None] == trials.level).T
        before = trials.enrolled - here * trials.last_n[:, None]
        return {"second_stage": self._has_switched(before).astype(int)}

    def _has_switched(self, enrolled: Array) -> Array:
        return np.asarray(enrolled.max(axis=1) >= self.n_switch)

    def _judged(self, look: Look, second: Array) -> Look:
        """The look at the dose whose toxicity counts: in stage II, the highest tried."""
        trials = look.trials
        highest = trials.highest_under(trials.size - 1, trials.enrolled > 0)
        return look.suppose(trials.replace(level=np.where(second, highest, trials.level)))

    def _by_toxicity(self, look: Look, second: Array) -> tuple[Array, Array]:
        """The level that toxicity leads to, and the trials that go there."""
        judged = self._judged(look, second)
        move = toxicity_of(self.toxicity, judged)
        level, top = judged.trials.level + move, look.trials.width - 1
        can_rise = (level <= top) & pick(look.admissible, np.clip(level, 0, top))
        return level, ~second | ((move == ESCALATE) & can_rise)

    def decide(self, look: Look) -> Sequence[Option]:
        level, by_toxicity = self._by_toxicity(look, self._has_switched(look.trials.enrolled))
        if by_toxicity.all():
            return [Option(level=level)]
        candidates = admissible(look) & look.admissible
        worth = mean_utility(self.utility, look.trials) / 100
        (best,) = Option.best(np.where(candidates, worth, np.nan))
        sure = Option(level=np.where(by_toxicity, level, best.level), stop=best.stop & ~by_toxicity)
        if self.allocation == "winner":
            return [sure]
        draws = ~by_toxicity & ~best.stop
        weights = (candidates & draws[:, None]) * (worth if self.allocation == "adaptive" else 1.0)
        chances = weights.T / np.where(draws, weights.sum(axis=1), 1)
        lots = [Option(level=level, chance=chance) for level, chance in enumerate(chances)]
        return [attrs.evolve(sure, chance=~draws), *lots]

    def by_dose(self, look: Look) -> Mapping[str, Array]:
        return shown_utility(self.utility, look.trials)

    def explain_plainly(self, look: Look) -> str:
        second, name = self._has_switched(look.trials.enrolled), look.trials.plan.name_of
        judged = self._judged(look, second)
        if not second[0]:
            verdict = PLAIN_VERDICTS[toxicity_of(self.toxicity, judged)[0]]
            return (
                f"Toxicity at this dose is {verdict}. The trial is in its first stage, in which "
                "responses do not affect the dose."
            )
        text = "The trial is in its second stage, in which responses count as well as DLTs."
        level, by_toxicity = self._by_toxicity(look, second)
        if by_toxicity[0]:
            return (
                f"{text} Toxicity is low at the highest dose tried, "
                f"{name(judged.trials.level[0])}, so {name(level[0])} is tried next."
            )
        levels = np.flatnonzero((admissible(look) & look.admissible)[0]).tolist()
        if not levels:
            return f"{text} No tried dose that may be given is both safe and active enough."
        among = "the tried doses that have not had too many DLTs or too few responses"
        if len(levels) == 1:
            return f"{text} Of {among}, only {name(levels[0])} may be given."
        if self.allocation != "winner":
            return f"{text} The next dose is drawn by lot from {among}."
        best, trials = self.decide(look)[0].level[0], look.trials
        return (
            f"{text} Of {among}, {name(best)} has the best balance of the two: of its "
            f"{patients(trials.enrolled[0, best])}, {trials.responses[0, best]} had a response and "
            f"{trials.y[0, best]} had a DLT."
        )

    def explain(self, look: Look) -> str:
        second, name = self._has_switched(look.trials.enrolled), look.trials.plan.name_of
        judged, enough = self._judged(look, second), patients(self.n_switch)
        verdict = VERDICTS[toxicity_of(self.toxicity, judged)[0]]
        toxicity = f"{self.toxicity.explain(judged)} So toxicity is {verdict}"
        if not second[0]:
            return (
                f"{toxicity}. The trial is in stage I, which goes by toxicity alone until a dose "
                f"has {enough}."
            )
        text = (
            f"The trial is in stage II, since a dose has at least {enough}. The highest dose tried "
            f"is {name(judged.trials.level[0])}. {toxicity} there"
        )
        level, by_toxicity = self._by_toxicity(look, second)
        if by_toxicity[0]:
            return f"{text}, and {name(level[0])} is tried next."
        if verdict == "low":
            text += ", but no higher dose can be given"
        return " ".join([f"{text}.", *self._why_allocated(look)])

    def _why_allocated(self, look: Look) -> Iterator[str]:
        trials, name, passing = look.trials, look.trials.plan.name_of, admissible(look)[0]
        check = look.part(Futility)
        for level in np.flatnonzero(trials.available[0] & (trials.enrolled[0] > 0) & ~passing):
            assert check is not None
            there = look.suppose(trials.replace(level=np.array([level]))).here
            yield f"{check.explain_removal(there)} So {name(int(level))} is futile."
        levels = np.flatnonzero(passing & look.admissible[0])
        if len(levels) < passing.sum():
            yield "Doses beyond the limit on escalation are left out."
        worth = mean_utility(self.utility, trials)[0]
        if not len(levels):
            yield "No dose is admissible."
        elif len(levels) == 1:
            yield f"The only admissible dose is {name(levels[0])}."
        else:
            listed = ", ".join(f"{worth[level]:.2f} at {name(int(level))}" for level in levels)
            yield f"The admissible doses' mean utility is {listed}."
            yield f"The next cohort gets {_ALLOCATIONS[self.allocation]}."

    def describe(self, key: TargetKey) -> str:
        return (
            f"{utilities_in_words(self.utility, key)} The four outcomes have a Dirichlet prior of "
            "1/4 each, so a dose whose n patients' utilities add up to s has the posterior mean "
            f"utility (s + {float(self.utility.mean(0.5, 0.5)):.4g})/(n + 1). Each decision waits "
            f"for every DLT and response. {toxicity_in_words(self.toxicity, key, 'a dose')} Stage "
            f"I lasts until a dose has {patients(self.n_switch)}, and ignores responses. The next "
            "cohort goes one level up if toxicity at the current dose is low, one level down if "
            "it is high, and otherwise stays. It also stays if there is no such dose or that dose "
            "is eliminated, and it goes down if the current dose is eliminated. In stage II, if "
            "toxicity at the highest dose tried is low and the dose above it is open, the next "
            f"cohort gets that dose. Otherwise it gets {_ALLOCATIONS[self.allocation]}, however "
            "far that is from the current dose. A dose is admissible if it has been tried, and is "
            "neither eliminated nor futile. With none, the trial stops with no dose selected."
        )

    def kinds_of_move(self, plan: TrialPlan) -> set[str]:
        kinds = {"choices", "skips", "stops"}
        return kinds if self.allocation == "winner" else kinds | {"lots"}

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        if not any(isinstance(part, Futility) for part in design.safety.walk()):
            yield no_futility_check(self.utility, "admissibility")

    def references(self) -> tuple[str, ...]:
        return (ZHOU_2019,)
