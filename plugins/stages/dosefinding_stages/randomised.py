"""A stage that randomises patients among the selected dose and those just under it."""

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs
import numpy as np

from dosefinding import (
    RESPONSES,
    Array,
    Choice,
    Design,
    Look,
    NearestTarget,
    Option,
    RightDose,
    SafetyRule,
    Stage,
    TargetKey,
    TrialPlan,
    Trials,
    Utility,
    setting,
)
from dosefinding_stages.checks import ArmChecks, counted
from dosefinding_stages.right_doses import TIE, RightArm

ZHAO_2025 = (
    "Zhao Y, Liu R, Lin J, Yuan Y. BARD: a seamless two-stage dose optimization design integrating "
    "backfill and adaptive randomization. Clinical Trials. 2025."
)
_ARMS = "The most doses that are compared: the selected one, and the nearest open ones below."
_SIZE = "The counted patients that each arm is to have."
_PER_BLOCK = "The places for each open arm in one block."
_COUNT_FIRST = "Count an arm's first-stage patients in its size, its futility check and the choice."
_FINAL = "The same cutoff at the final check, on complete data."
_FUTILITY = "Close an arm when Pr(too few respond) exceeds this. With none, there is no such check."


def _patients(number: int) -> str:
    return "1 patient" if number == 1 else f"{number} patients"


@attrs.frozen(kw_only=True)
class Randomised(Stage):
    """Randomises patients among the selected dose and those just below, and chooses on benefit.

    >>> from dosefinding import get_design
    >>> get_design("skbd:then=randomised,then.arms=3").then
    Randomised(arms=3, n_per_arm=20, ...)
    """

    arms: int = setting(2, _ARMS, at_least=1, at_most=10)
    n_per_arm: int = setting(20, _SIZE, at_least=1, at_most=100)
    per_block: int = setting(2, _PER_BLOCK, at_least=1, at_most=100)
    count_first_stage: bool = setting(True, _COUNT_FIRST)
    toxicity_limit: float | None = setting(
        None, "The highest acceptable DLT rate. Default: the target.", above=0, below=1
    )
    cutoff: float = setting(
        0.95, "Close an arm when Pr(its DLT rate is above that) exceeds this.", above=0, at_most=1
    )
    final_cutoff: float = setting(0.9, _FINAL, above=0, at_most=1)
    futility_cutoff: float | None = setting(0.95, _FUTILITY, above=0, at_most=1)
    min_patients: int = setting(3, "Known results needed before an arm can close.", at_least=1)
    response_weight: Literal["uniform", "zero"] = setting(
        "uniform", "Whether an unknown response counts for the share of its window followed."
    )
    choice: Literal["utility", "margin"] = setting(
        "utility",
        "Select the highest mean utility, or the lowest arm that responds about as well.",
    )
    response_margin: float = setting(
        0.05, "How far under the best response rate that arm's may be.", at_least=0, below=1
    )
    utility: Utility = setting(Utility(30, 50, 0.2), "What each outcome is worth.")

    def categories(self) -> Mapping[str, bool]:
        return RESPONSES if self.arms > 1 or self.futility_cutoff is not None else {}

    def right_dose(self) -> RightDose:
        if not self.categories():
            return NearestTarget()
        margin = self.response_margin if self.choice == "margin" else None
        if margin is None and self.toxicity_limit is None:
            return self.utility
        worth = self.utility
        return RightArm(
            worth.u_neither, worth.u_both, worth.min_response, self.toxicity_limit, margin
        )

    def carry(self, look: Look, selected: Array) -> Array:
        candidates = look.trials.available & (np.arange(look.trials.width) <= selected[:, None])
        from_the_top = candidates[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.asarray(candidates & (from_the_top <= self.arms))

    def block(self, look: Look) -> Array:
        needed = self.n_per_arm - counted(look.trials, self.count_first_stage).enrolled
        return np.asarray(np.clip(needed, 0, self.per_block))

    def most_patients(self, plan: TrialPlan) -> int:
        return self.arms * self.n_per_arm

    def safety(self, is_final: bool) -> SafetyRule:
        return ArmChecks(
            cutoff=self.final_cutoff if is_final else self.cutoff,
            min_patients=self.min_patients,
            overdose_rate=self.toxicity_limit,
            futility_cutoff=self.futility_cutoff,
            min_response=self.utility.min_response,
            count_first_stage=self.count_first_stage,
            weighs_pending_responses=self.response_weight == "uniform",
        )

    def _scores(self, trials: Trials) -> dict[str, Array]:
        """The figure that the choice goes by, at each open arm that has counted patients."""
        patients = counted(trials, self.count_first_stage)
        n = np.where(trials.open_arms & (patients.enrolled > 0), patients.enrolled, np.nan)
        if self.choice == "margin":
            return {"response rate": patients.responses / n}
        alone, both, worth = patients.counts["E"], patients.counts["B"], self.utility
        total = 100 * alone + worth.u_both * both + worth.u_neither * (n - patients.y - alone)
        return {"mean utility": (total + worth.mean(0.5, 0.5)) / (n + 1)}

    def select(self, look: Look) -> Choice:
        trials = look.trials
        rates = np.where(trials.enrolled > 0, look.everywhere.belief.mean, np.nan)
        assert trials.stage is not None
        if not self.categories():
            return Choice(trials.stage.first_selection, rates)
        scores = self._scores(trials)
        (score,) = scores.values()
        if self.choice == "margin":
            best = np.fmax.reduce(score, axis=1, keepdims=True)
            (chosen,) = Option.best(np.where(score >= best - self.response_margin - TIE, 1, np.nan))
        else:
            (chosen,) = Option.best(score / 100)
        return Choice(np.where(chosen.stop, -1, chosen.level), rates, scores=scores)

    def explain(self, look: Look) -> str:
        trials = look.trials
        n, name = counted(trials, self.count_first_stage).enrolled[0], trials.plan.name_of
        if trials.open_arms[0].sum() == 1:
            sizes = f"The open arm has {n[trials.open_arms[0]][0]}"
        else:
            arms = np.flatnonzero(trials.open_arms[0]).tolist()
            sizes = f"The open arms have {', '.join(f'{n[at]} at {name(at)}' for at in arms)}"
        whose = "either stage" if self.count_first_stage else "the second stage"
        return f"Each arm is to have {_patients(self.n_per_arm)} from {whose}. {sizes}."

    def describe_choice(self) -> str:
        if not self.categories():
            return "The first stage's dose is confirmed if it is still open, and otherwise none is."
        if self.choice == "margin":
            return (
                "The trial selects the lowest open arm whose observed response rate is at most "
                f"{self.response_margin:g} below the best open arm's."
            )
        worth = self.utility
        return (
            "The trial selects the open arm with the highest posterior mean utility, or the "
            "lowest of any that tie. A response without a DLT has utility 100, a response with a "
            f"DLT {worth.u_both:g}, neither {worth.u_neither:g}, and a DLT alone 0. The prior is "
            "worth one patient, shared equally among those four outcomes."
        )

    def _enrolment_in_words(self) -> str:
        whose = "counting" if self.count_first_stage else "not counting"
        size = f"{_patients(self.n_per_arm)}, {whose} those of the first stage"
        if self.arms == 1:
            return (
                f"The selected dose is then given until it has had {size}. It is the only arm, "
                f"and a block is {_patients(self.per_block)}."
            )
        alone = " So one arm may finish alone, unrandomised." if self.count_first_stage else ""
        return (
            f"The selected dose and the nearest open doses below it, up to {self.arms} in all, "
            f"then become the arms of a randomised stage. Each is to have {size}. Patients are "
            f"enrolled in blocks, in a random order. A block has {self.per_block} places for each "
            f"open arm, or as many as it still needs.{alone} A closed arm is not replaced."
        )

    def _checks_in_words(self, key: TargetKey) -> str:
        text = (
            "Enrolment does not pause, and the arms are checked before each block. An arm with at "
            f"least {self.min_patients} known results closes, with any higher one, if "
            f"Pr(DLT rate > {self.toxicity_limit or key.target:g}) exceeds {self.cutoff:g}. That "
            "is from every patient at its dose, under a uniform prior. A pending patient counts as "
            "the share of the window that has passed."
        )
        if self.futility_cutoff is not None:
            pending = "in the same way" if self.response_weight == "uniform" else "for nothing"
            text += (
                f" An arm closes alone if Pr(response rate < {self.utility.min_response:g}) "
                f"exceeds {self.futility_cutoff:g}, where a pending response counts {pending}."
            )
        return (
            f"{text} Once follow-up is complete the arms are checked again, with a cutoff of "
            f"{self.final_cutoff:g} for toxicity. With no open arm, no dose is selected."
        )

    def _steps_in_words(self, key: TargetKey) -> list[str]:
        standing = (
            "The rules for blocks, monitoring and timing are dosefinding's own, and have not been "
            "checked against any published figures."
        )
        if self.arms == 1:
            standing += (
                " Monitoring so few patients is weak, and often confirms a dose that is well "
                "above the limit."
            )
        else:
            standing += " The ways of choosing an arm are those of BARD."
        opening = "If the first stage selects no dose, neither does the trial."
        return [
            f"{opening} {self._enrolment_in_words()}",
            self._checks_in_words(key),
            self.describe_choice(),
            standing,
        ]

    def describe(self, key: TargetKey) -> str:
        return " ".join(self._steps_in_words(key))

    def describe_in_steps(self, plan: TrialPlan, key: TargetKey) -> list[str]:
        return self._steps_in_words(key)

    def references(self) -> tuple[str, ...]:
        return (ZHAO_2025,) if self.arms > 1 else ()

    def warnings_for(self, design: Design, plan: TrialPlan) -> Iterator[str]:
        usual = attrs.fields(Randomised).response_margin.default
        if self.choice != "margin" and self.response_margin != usual:
            yield (
                "The margin on response rates has no effect, since the arm is chosen by utility: "
                "then.response_margin needs then.choice=margin."
            )


@attrs.frozen(kw_only=True)
class Expansion(Randomised):
    """Treats more patients at the selected dose, and confirms it or selects nothing.

    >>> from dosefinding import get_design
    >>> get_design("3+3:then=expansion,then.n_per_arm=10").endpoints()
    ()
    """

    arms: int = setting(1, _ARMS, at_least=1, at_most=10)
    n_per_arm: int = setting(12, _SIZE, at_least=1, at_most=100)
    per_block: int = setting(1, _PER_BLOCK, at_least=1, at_most=100)
    count_first_stage: bool = setting(False, _COUNT_FIRST)
    final_cutoff: float = setting(0.95, _FINAL, above=0, at_most=1)
    futility_cutoff: float | None = setting(None, _FUTILITY, above=0, at_most=1)
