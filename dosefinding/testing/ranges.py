"""Each interface's answers have the shapes and the ranges that it promises."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from dosefinding.core.interfaces import STAY, WAIT
from dosefinding.core.interfaces.stopping import stop_reasons
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.testing.questions import QUESTIONS, RATES
from dosefinding.testing.samples import Sample
from dosefinding.testing.specimens import Specimen
from dosefinding.testing.violations import (
    SLACK,
    Answers,
    Violation,
    first_row,
    forbid,
    shaped,
    shown,
)
from dosefinding.testing.worlds import world_of

SHARES = np.linspace(0, 1, 301)
"""The shares of the window at which pending weights are read."""


def _require(answers: Answers, name: str, valid: Array, wanted: str) -> None:
    forbid(~valid, lambda row: f"{name} is {shown(answers[name][row])}, and should be {wanted}.")


def _between(values: Array, low: float | Array, high: float | Array) -> Array:
    inside: Array = np.isfinite(values) & (values >= low - SLACK) & (values <= high + SLACK)
    return inside


def _kernel(part: Specimen, sample: Sample, answers: Answers) -> None:
    trials, logs = sample.trials, answers["log_similarity"]
    own = np.arange(trials.width) == trials.level[:, None]
    valid = np.where(own, np.abs(logs) <= SLACK, logs <= SLACK) | ~trials.on_grid
    _require(answers, "log_similarity", valid, "0 at the dose itself and at most 0 elsewhere")
    if trials.plan.two_drugs:
        return
    places = np.broadcast_to(trials.positions, trials.y.shape).T
    square = part.component.log_similarity(places[None], places[:, None], trials.smallest_gap)
    shaped("log_similarity", square, (trials.width, *places.shape))


def _posterior(part: Specimen, sample: Sample, answers: Answers) -> None:
    padding = ~sample.trials.on_grid
    for method, spare in (("update", padding), ("update_here", np.False_)):
        limits: list[tuple[str, float | Array, float | Array, str]] = [
            ("n", 0, np.inf, "at least 0"),
            ("y", 0, answers[f"{method}.n"], "from 0 to n"),
            ("mean", 0, 1, "from 0 to 1"),
            ("variance", 0, 0.25, "from 0 to 0.25"),
        ]
        least: float | Array = 0
        for rate in RATES:
            limits.append((f"cdf({rate})", least, 1, "from 0 to 1, and rise with the rate"))
            least = answers[f"{method}.cdf({rate})"]
        for figure, low, high, wanted in limits:
            if (name := f"{method}.{figure}") in answers:
                _require(answers, name, _between(answers[name], low, high) | spare, wanted)
    if "borrowing" in answers:
        valid = _between(answers["borrowing"], 0, np.inf) | padding
        _require(answers, "borrowing", valid, "at least 0")


def _rule(part: Specimen, sample: Sample, answers: Answers) -> None:
    intervals = part.component.intervals(sample.design.key(sample.trials.target))
    if intervals is not None:
        edges, index = intervals
        rising = all(0 <= low < high <= 1 for low, high in itertools.pairwise(edges))
        if not (rising and 0 <= index < len(edges) - 1):
            raise Violation(f"intervals gave {intervals}: give rising rates and one's index.")


def _insertion(part: Specimen, sample: Sample, answers: Answers) -> None:
    doses, ceiling = answers["propose"], part.component.ceiling(sample.setup.plan)
    valid = np.isnan(doses) | ((doses > 0) & _between(doses, 0, ceiling * (1 + SLACK)))
    limit = f" up to its ceiling, {ceiling:g}" if math.isfinite(ceiling) else ""
    _require(answers, "propose", valid, f"NaN or a positive, finite dose{limit}")


def _outcomes(part: Specimen, sample: Sample, answers: Answers) -> None:
    tolerance, rate, uniform = QUESTIONS["outcomes"].arguments(sample)
    onset, gaps, window = answers["onset"], answers["gaps"], part.component.follow_up
    if not 0 <= window < math.inf:
        raise Violation(f"follow_up is {window}, and should be finite and at least 0.")
    if (row := first_row(~_between(onset, 0, 1))) is not None:
        call = f"onset({tolerance[row]:.4g}, {rate[row]:.4g})"
        raise Violation(f"{call} is {onset[row]:.10g}, and should be from 0 to 1.")
    if (row := first_row(~(np.isfinite(gaps) & (gaps >= 0) & gaps.any()))) is not None:
        raise Violation(f"gaps({uniform[row]:.4g}) is {gaps[row]:.10g}, and should be positive.")
    scenario = world_of(sample.setup).scenario
    for name, chances in part.component.category_chances(scenario).items():
        label = f"category_chances[{name!r}]"
        if not _between(shaped(label, chances, (len(scenario.truth),)), 0, 1).all():
            raise Violation(f"{label} is {shown(chances)}, and should be from 0 to 1.")


def _stopping(part: Specimen, sample: Sample, answers: Answers) -> None:
    sizes = part.component.own_schedule(sample.setup.plan)
    if sizes is not None and not (len(sizes) and all(size >= 1 for size in sizes)):
        raise Violation(f"own_schedule gave {sizes}, and should give cohorts of at least 1.")
    stop_reasons(part.component, *QUESTIONS["stopping"].arguments(sample))


def _selection(part: Specimen, sample: Sample, answers: Answers) -> None:
    levels, estimates = answers["the selected level"], answers["estimates"]
    valid = _between(levels, -1, sample.trials.size - 1)
    _require(answers, "the selected level", valid, "-1 or a level on the grid, counted from 0")
    valid = np.isnan(estimates) | _between(estimates, 0, 1)
    _require(answers, "estimates", valid, "NaN or from 0 to 1")


def _pending(part: Specimen, sample: Sample, answers: Answers) -> None:
    # The engines pass a table of shares.
    weights = shaped("weight", part.component.weight(SHARES[None].copy()), (1, len(SHARES)))[0]
    if (row := first_row(~_between(weights, SHARES == 1, SHARES > 0))) is not None:
        raise Violation(
            f"weight({SHARES[row]:.4g}) is {weights[row]:.10g}, and should be 0 at 0, 1 at 1, "
            "and between the two elsewhere."
        )


def _waiting(part: Specimen, sample: Sample, answers: Answers) -> None:
    moves, review = QUESTIONS["waiting"].arguments(sample)[2], answers["review"]
    valid = (review == moves) | (review == WAIT) | (review == STAY)
    _require(answers, "review", valid, "the move that it was given, WAIT or STAY")


def _limit(part: Specimen, sample: Sample, answers: Answers) -> None:
    valid = pick(answers["within"], sample.trials.level) == 1
    _require(answers, "within", valid, "true at the current level")


def _backfill(part: Specimen, sample: Sample, answers: Answers) -> None:
    moves = QUESTIONS["backfill"].arguments(sample)[2]
    _require(answers, "review", answers["review"] <= moves, "at most the move that it was given")


def _metric(part: Specimen, sample: Sample, answers: Answers) -> None:
    if "measure" in answers:
        _require(answers, "measure", np.isfinite(answers["measure"]), "finite")
    if "the denominator" in answers:
        valid = _between(answers["the denominator"], 0, np.inf)
        _require(answers, "the denominator", valid, "finite and at least 0")


_LIMITS: dict[str, Callable[[Specimen, Sample, Answers], None]] = {
    "kernel": _kernel,
    "posterior": _posterior,
    "rule": _rule,
    "insertion": _insertion,
    "outcomes": _outcomes,
    "stopping": _stopping,
    "selection": _selection,
    "pending": _pending,
    "waiting": _waiting,
    "limit": _limit,
    "backfill": _backfill,
    "metric": _metric,
}


def in_range(part: Specimen, sample: Sample) -> None:
    """It raises nothing, and its answers have the right shape, kind and range."""
    part.component.check(sample.setup.plan, sample.design.key(sample.trials.target))
    answers = part.answers(sample)
    if part.kind in _LIMITS:
        _LIMITS[part.kind](part, sample, answers)
