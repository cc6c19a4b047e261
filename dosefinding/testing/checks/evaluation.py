"""The checks of what belongs to a study: outcome models and metrics."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dosefinding.core.errors import InputError
from dosefinding.core.interfaces import OutcomeModel
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.arrays import Array
from dosefinding.core.planning.endpoints import Endpoint
from dosefinding.core.state.endings import Endings, Stop
from dosefinding.designs.ending import choose
from dosefinding.studies.measures import measure
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.violations import (
    Answers,
    Violation,
    between,
    require,
    shaped,
    shown,
    vector,
)
from dosefinding.testing.trials.samples import Sample
from dosefinding.testing.trials.scenarios import conditions_for, true_rates


class OutcomesPart(Part):
    in_design = False

    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        rate = np.minimum((sample.draws * 7) % 1.2 + 0.001, 1)
        numbers = sample.setup.kinds.numbers or _stand_in_number(self.component)
        return sample.draws * rate, rate, sample.draws.copy(), numbers

    def ask(
        self, model: Any, tolerance: Array, rate: Array, uniform: Array, numbers: Sequence[Endpoint]
    ) -> Answers:
        answers = vector("onset", model.onset(tolerance, rate), len(rate))
        answers |= vector("gaps", model.gaps(uniform), len(rate))
        # The simulator passes tables, with a row for each patient of a cohort.
        given = rate[None], tolerance[None], uniform[None]
        for endpoint in numbers:
            name = f"values of {endpoint.title}"
            answers[name] = shaped(name, model.values(endpoint, *given), given[0].shape)[0]
        return answers

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        tolerance, rate, uniform, numbers = self.arguments(sample)
        for endpoint in numbers:
            name = f"values of {endpoint.title}"
            valid = np.isfinite(answers[name]) & ((answers[name] > 0) | (not endpoint.log_scale))
            require(answers, name, valid, "finite and positive" if endpoint.log_scale else "finite")
        onset, gaps, window = answers["onset"], answers["gaps"], self.component.follow_up
        if not 0 <= window < math.inf:
            raise Violation(f"follow_up is {window}, and should be finite and at least 0.")
        for at in np.flatnonzero(~between(onset, 0, 1)):
            call = f"onset({tolerance[at]:.4g}, {rate[at]:.4g})"
            raise Violation(f"{call} is {onset[at]:.10g}, and should be from 0 to 1.")
        for at in np.flatnonzero(~(np.isfinite(gaps) & (gaps >= 0) & gaps.any())):
            raise Violation(f"gaps({uniform[at]:.4g}) is {gaps[at]:.10g}, and should be positive.")
        scenario = conditions_for(sample.setup).scenario
        for name, chances in self.component.category_chances(scenario).items():
            label = f"category_chances[{name!r}]"
            if not between(shaped(label, chances, (len(scenario.truth),)), 0, 1).all():
                raise Violation(f"{label} is {shown(chances)}, and should be from 0 to 1.")


def _stand_in_number(model: OutcomeModel) -> list[Endpoint]:
    """A number to ask for where no design names one, if the model draws any that it is given."""
    endpoint, half = Endpoint("number", "number"), np.full((1, 1), 0.5)
    try:
        model.values(endpoint, half, half.copy(), half.copy())
    except (InputError, LookupError):
        return []
    return [endpoint]


class MetricPart(Part):
    in_design = False

    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        trials, choice = choose(sample.design, sample.finished())
        timed, draws, plan = sample.design.pending is not None, sample.draws, trials.plan
        early = np.where(draws < 0.2, Stop.EARLY, Stop.SAMPLE_SIZE)
        ends = Endings(
            trials=trials,
            selected=choice.level,
            stop=np.where(trials.allowed == 0, Stop.TOXICITY, early),
            monotone=choice.monotone,
            can_insert=sample.design.insertion is not None,
            duration=10 + 10 * draws if timed else None,
            waiting=5 * draws if timed else None,
            turned_away=np.floor(10 * draws) if timed else None,
        )
        # Plans that start higher get a curve with no MTD, which metrics must cope with too.
        floor = 0.7 if plan.flat_level("start", plan.start) > 1 else 0
        rates, planned = (
            floor + (1 - floor) * true_rates(plan, doses) for doses in (trials.doses, plan.grid)
        )
        return ends, conditions_for(sample.setup, rates=planned).truth(trials, rates)

    def ask(self, metric: Any, ends: Endings, truth: Truth) -> Answers:
        parts = measure(type(metric).__name__, metric, ends, truth) or (None, None)
        named = zip(("measure", "the denominator"), parts, strict=True)
        return {name: part.astype(float) for name, part in named if part is not None}

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        if "measure" in answers:
            require(answers, "measure", np.isfinite(answers["measure"]), "finite")
        if "the denominator" in answers:
            valid = between(answers["the denominator"], 0)
            require(answers, "the denominator", valid, "finite and at least 0")
