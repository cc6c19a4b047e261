"""What is true in one scenario's trials. No part of a design sees it."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np
import scipy

from dosefinding.components.outcomes import InstantOutcomes
from dosefinding.core.errors import ComponentError, InputError, show
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.interfaces.evaluation import binary_chances
from dosefinding.core.interfaces.right_dose import NearestTarget, RightDose
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.answers import name_of, numbers
from dosefinding.core.numerics.arrays import TOLERANCE, Array, pick, shift
from dosefinding.core.planning.endpoints import Endpoint, OutcomeKinds, in_dlt_windows
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.scenario import Scenario
from dosefinding.core.state.endings import Endings
from dosefinding.core.state.trials import UNLIMITED, Trials

InsertedTruth: TypeAlias = Literal["curve", "target"]


@attrs.frozen(eq=False)
class Conditions:
    """A scenario under its plan, with everything else that decides what happens and what is right.

    Attributes:
        inserted_truth: Whether an inserted dose's rate is the curve's, or the target by assumption.
        margin: How far above the target a rate must be to count as an overdose.
        right_dose: Which doses it is correct to select.
        not_evaluable: Each patient's chance of not being evaluable.
    """

    scenario: Scenario
    plan: TrialPlan
    outcomes: OutcomeModel = InstantOutcomes()
    inserted_truth: InsertedTruth = "curve"
    margin: float = 0.05
    right_dose: RightDose = NearestTarget()
    not_evaluable: float = 0.0

    @property
    def rates(self) -> Array:
        """The true DLT rates at the planned doses, shape (1, levels)."""
        return np.array([self.scenario.truth])

    def chances(self, kinds: OutcomeKinds) -> Array:
        """The chance of each outcome at each planned level, shape (outcomes, levels)."""
        rates, given, counted = self.rates[0], {}, kinds.counted
        if counted is not None:
            given = dict(self.outcomes.category_chances(self.scenario))
            if counted.kind == "binary" and not counted.categories.keys() <= given.keys():
                given = binary_chances(counted, self.scenario)
        for name in kinds.names:
            if name not in given:
                message = f"{name_of(self.outcomes)} gives no chance for the outcome {name!r}"
                raise InputError(f"{message}: give an outcome model that does.", "outcomes")
            given[name] = numbers(self.outcomes, given[name], rates.shape, 0, 1, "a chance")
        chances = np.array(kinds.split(np.ones(len(rates)), rates, given))
        if chances.min() < -TOLERANCE:
            raise ComponentError(
                f"{name_of(self.outcomes)} gave categories more chance than a DLT, or none, has in "
                f"scenario {show(self.scenario.name)}: keep them within the true rates.",
                "outcomes",
            )
        if counted is not None and counted.complete and chances[:2].max() > 1e-6:
            raise ComponentError(
                f"{name_of(self.outcomes)} leaves some patients in none of {show(kinds.names)} in "
                f"scenario {show(self.scenario.name)}: share out the whole of each chance.",
                "outcomes",
            )
        return np.asarray(np.maximum(chances, 0))

    def timed(self, kinds: OutcomeKinds) -> OutcomeKinds:
        """The kinds, with any window that the outcome model gives a yes-or-no endpoint."""
        outcomes, endpoint = self.outcomes, kinds.binary
        window = endpoint and outcomes.follow_up > 0 and outcomes.window_of(endpoint)
        if endpoint is None or not window:
            return kinds
        usual = binary_chances(endpoint, self.scenario)
        if not np.allclose(self.chances(kinds)[2:], [usual[name] for name in kinds.names]):
            raise InputError(
                f"{name_of(outcomes)} gives its own chances of a {endpoint.title}, and the times "
                "of those are drawn only from the scenario's rates: leave out response_window.",
                "response_window",
            )
        return kinds.with_window(in_dlt_windows(window, outcomes.follow_up))

    def events(
        self, endpoint: Endpoint, levels: Array, tolerance: Array, uniform: Array
    ) -> tuple[Array, Array]:
        """Which patients have a yes-or-no endpoint's event, and when each one's result is known.

        That time is a share of the endpoint's window. One uniform number, which is correlated with
        the tolerance as the scenario says, decides both.
        """
        if rho := self.scenario.correlation:
            normals = scipy.special.ndtri(tolerance), scipy.special.ndtri(uniform)
            uniform = scipy.special.ndtr(rho * normals[0] + np.sqrt(1 - rho**2) * normals[1])
        rate = np.broadcast_to(self.scenario.true_values(endpoint.name)[levels], uniform.shape)
        occurs, share = uniform < rate, np.ones(uniform.shape)
        onset = self.outcomes.onset_of(endpoint, uniform[occurs], rate[occurs])
        source, shape = f"{name_of(self.outcomes)}.onset_of", (int(occurs.sum()),)
        share[occurs] = numbers(source, onset, shape, 0, 1, "a share of the window")
        return occurs, np.clip(share, 0, 1)

    def values(self, endpoint: Endpoint, levels: Array, tolerance: Array, uniform: Array) -> Array:
        """The outcome model's checked results for some patients, shape (patients, trials)."""
        means = np.broadcast_to(self.scenario.true_values(endpoint.name)[levels], tolerance.shape)
        drawn = self.outcomes.values(endpoint, means, tolerance, uniform)
        drawn = numbers(self.outcomes, drawn, tolerance.shape, what=f"a value of {endpoint.title}")
        if endpoint.log_scale and drawn.min() <= 0:
            fix = f"{endpoint.title} is on the log scale, so return positive numbers"
            raise ComponentError(
                f"{name_of(self.outcomes)} returned {drawn.min():g}: {fix}.", "outcomes"
            )
        return drawn.astype(float)

    def check(self, kinds: OutcomeKinds) -> None:
        """Raise `InputError` unless the scenario and the outcome model can give these endpoints."""
        self.chances(self.timed(kinds))
        levels = np.arange(len(self.scenario.truth))
        middle = np.full((1, len(levels)), 0.5)
        for endpoint in kinds.numbers:
            self.values(endpoint, levels, middle, middle)

    def with_new_doses(self, rates: Array, trials: Trials, doses: Array) -> Array:
        """The true rates at some trials' doses, once these are inserted. NaN inserts none."""
        adding, slot = ~np.isnan(doses), trials.slot(doses)
        if self.inserted_truth == "curve":
            new = np.zeros(len(trials))
            new[adding] = self.scenario.rate_at(doses[adding])
        else:
            new = _assumed_rates(rates, trials, slot)
        width = max(trials.width, int((trials.size + adding).max()))
        return shift(rates, np.where(adding, slot, UNLIMITED), new, width)

    def with_replacements(self, ends: Endings) -> Endings:
        """Complete-data trials with the expected numbers of patients who were not evaluable.

        Each is replaced before the next decision, so nothing else changes.
        """
        odds = self.not_evaluable / (1 - self.not_evaluable)
        return attrs.evolve(ends, not_evaluable=ends.trials.n * odds) if odds else ends

    def truth(
        self,
        trials: Trials,
        rates: Array | None = None,
        right: Array | None = None,
    ) -> Truth:
        """The truth at some trials' doses, from the rates there if they are not the planned ones.

        `right` saves working out this case's row of `right_doses`.
        """
        right = right_doses([self])[0] if right is None else right
        planned = trials.doses[0] if trials.grid is None else self.plan.grid
        doses = tuple(planned[right].tolist())
        dose = (doses if self.plan.two_drugs else doses[0]) if doses else None
        efficacy = self.scenario.efficacy and np.array([self.scenario.efficacy])
        rates = self.rates if rates is None else rates
        target = self.right_dose.highest_acceptable(trials.target)
        return Truth(target, self.margin, rates, trials.doses, dose, None, efficacy)  # type: ignore[arg-type]


def all_chances(all_conditions: Sequence[Conditions], kinds: OutcomeKinds) -> Array:
    """`Conditions.chances` for cases under one plan, shape (cases, outcomes, levels)."""
    if kinds.names:
        return np.array([conditions.chances(kinds) for conditions in all_conditions])
    rates = np.array([conditions.scenario.truth for conditions in all_conditions])
    return np.stack([1 - rates, rates], axis=1)


def right_doses(all_conditions: Sequence[Conditions], rule: RightDose | None = None) -> Array:
    """For scenarios under one plan, a table of the right doses, by their rule or another."""
    first, scenarios = all_conditions[0], [one.scenario for one in all_conditions]
    return (rule or first.right_dose).correct_in_each(scenarios, first.plan, first.margin)


def _assumed_rates(rates: Array, trials: Trials, slot: Array) -> Array:
    """The published tables' assumption: the target itself, if the neighbours bracket it."""
    has_lower, has_upper = slot > 0, slot < trials.size
    lower = np.where(has_lower, pick(rates, np.maximum(slot - 1, 0)), 0)
    upper = np.where(has_upper, pick(rates, np.minimum(slot, trials.size - 1)), 1)
    otherwise = np.where(has_upper, (lower + upper) / 2, np.minimum(lower + 0.1, 1 - TOLERANCE))
    bracketed = (lower < trials.target - TOLERANCE) & (upper > trials.target + TOLERANCE)
    return np.where(bracketed, trials.target, otherwise)
