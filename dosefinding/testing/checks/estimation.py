"""The checks of kernels, posteriors and selections."""

from typing import Any

import numpy as np

from dosefinding.core.errors import ComponentError
from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.endings import Choice
from dosefinding.core.state.look import Look
from dosefinding.core.state.trials import Trials
from dosefinding.testing.checks.part import Part
from dosefinding.testing.checks.violations import (
    FLAGS,
    SLACK,
    WHOLE,
    WORSE,
    Answers,
    between,
    forbid,
    require,
    require_same,
    shaped,
    table,
    vector,
)
from dosefinding.testing.trials.samples import Sample

_RATES = (0.02, 0.25, 0.5, 0.9)  # where a belief's distribution function is read
_NUMERICAL = 1e-6  # a posterior may integrate numerically


class KernelPart(Part):
    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        trials = sample.trials
        here = pick(trials.positions, trials.level)
        return here[None], trials.positions.T.copy(), trials.smallest_gap.copy(), trials

    def ask(self, kernel: Any, here: Array, there: Array, gap: Array, trials: Trials) -> Answers:
        if trials.plan.two_drugs and kernel.why_no_grid() is None:
            matrix = shaped("log_matrix", kernel.log_matrix(trials), (trials.width, trials.width))
            return table("log_similarity", matrix[trials.level], trials)
        logs = kernel.log_similarity(here, there, gap)
        return table("log_similarity", np.transpose(logs), trials)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        trials, logs = sample.trials, answers["log_similarity"]
        own = np.arange(trials.width) == trials.level[:, None]
        valid = np.where(own, np.abs(logs) <= SLACK, logs <= SLACK) | ~trials.on_grid
        require(answers, "log_similarity", valid, "0 at the dose itself and at most 0 elsewhere")
        if not trials.plan.two_drugs:
            places, gap = np.broadcast_to(trials.positions, trials.y.shape).T, trials.smallest_gap
            square = self.component.log_similarity(places[None], places[:, None], gap)
            shaped("log_similarity", square, (trials.width, *places.shape))


def _read_belief(name: str, belief: Belief, trials: Trials, whole: bool = False) -> Answers:
    """The figures of a belief at every level, or at the current one."""
    if not isinstance(belief, Belief):
        raise ComponentError(f"{name} gave a {type(belief).__name__}, and should give a Belief.")
    figures = {"n": belief.n, "y": belief.y, "mean": belief.mean}
    figures |= {f"cdf({rate})": belief.cdf(rate) for rate in _RATES}
    if (variance := belief.variance) is not None:
        figures["variance"] = variance
    answers: Answers = {}
    for figure, values in figures.items():
        label = f"{name}.{figure}"
        answers |= table(label, values, trials) if whole else vector(label, values, len(trials))
    return answers


class PosteriorPart(Part):
    sees_titration = True

    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        return sample.look().trials, sample.key

    def ask(self, posterior: Any, trials: Trials, key: TargetKey) -> Answers:
        here = posterior.update_here(trials)
        answers = _read_belief("update", posterior.update(trials), trials, whole=True)
        answers |= _read_belief("update_here", here, trials)
        answers |= vector("exceeds", here.exceeds(key.target, 0.95), len(trials))
        answers |= vector("side_of_strongest", here.side_of_strongest(*key.tiling()), len(trials))
        weights = posterior.borrowing(trials)
        return answers if weights is None else answers | table("borrowing", weights, trials)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        def limit(name: str, low: Any, high: Any, wanted: str) -> None:
            if name in answers:
                padding = answers[name].ndim == 2 and ~sample.trials.on_grid
                require(answers, name, between(answers[name], low, high) | padding, wanted)

        for method in ("update", "update_here"):
            limit(f"{method}.n", 0, np.inf, "at least 0")
            limit(f"{method}.y", 0, answers[f"{method}.n"], "from 0 to n")
            limit(f"{method}.mean", 0, 1, "from 0 to 1")
            limit(f"{method}.variance", 0, 0.25, "from 0 to 0.25")
            least: float | Array = 0
            for name in (f"{method}.cdf({rate})" for rate in _RATES):
                limit(name, least, 1, "from 0 to 1, and rise with the rate")
                least = answers[name]
        limit("borrowing", 0, np.inf, "at least 0")

    def check_monotone(self, sample: Sample) -> None:
        """One more DLT at a dose never lowers the belief in its rate."""
        before, after = self.answers(sample), self.answers(sample.with_one_more_dlt)
        signs = {"update_here.mean": 1} | {f"update_here.cdf({rate})": -1 for rate in _RATES}
        falls = np.array([sign * (before[name] - after[name]) for name, sign in signs.items()]).T

        def message(row: int) -> str:
            name = list(signs)[falls[row].argmax()]
            return f"{name} is {before[name][row]:.6g}, but {after[name][row]:.6g} {WORSE}."

        forbid(falls > _NUMERICAL, message)

    def check_here(self, sample: Sample) -> None:
        """`update_here` equals `update(...).at(...)`, and both equal the table's own entries."""
        trials, answers = sample.look().trials, self.answers(sample)
        at = _read_belief("the belief", self.component.update(trials).at(trials.level), trials)
        # A belief at one level need not offer a variance.
        at.pop("the belief.variance", None)
        for method in ("update_here", "update"):
            found = {name: answers[name.replace("the belief", method)] for name in at}
            if method == "update":
                found = {name: pick(figures, trials.level) for name, figures in found.items()}
            require_same(found, at, f"from {method}", "from update(...).at(...)")

    def check_shortcuts(self, sample: Sample) -> None:
        """What a belief overrides for speed agrees with what follows from its `cdf`."""
        here, key = self.component.update_here(sample.look().trials), sample.key
        calls: list[tuple[str, tuple[object, ...]]] = [
            ("exceeds", (key.target, 0.95)),
            ("exceeds", (key.target, 0.7)),
            ("side_of_strongest", key.tiling()),
            ("side_of_strongest", key.thirds()),
            ("strongest", key.tiling()[:1]),
            ("masses", key.thirds()[:1]),
            ("quantile", (0.9,)),
        ]
        for name, arguments in calls:
            if getattr(type(here), name) is not getattr(Belief, name):
                plain = np.asarray(getattr(Belief, name)(here, *arguments), float)
                own = shaped(name, getattr(here, name)(*arguments), plain.shape)
                require_same({name: own}, {name: plain}, "as written", "from cdf", _NUMERICAL)
        which = np.arange(len(sample)) % len(_RATES)
        each = vector("cdf", here.cdf(np.array(_RATES)[which]), len(sample))
        one = np.choose(which, [here.cdf(rate) for rate in _RATES])
        require_same(each, {"cdf": one}, "given a rate for each trial", "given one rate")


def read_choice(choice: Choice, trials: Trials) -> Answers:
    """The figures of a selection."""
    answers = vector("the selected level", choice.level, len(trials), WHOLE)
    answers |= table("estimates", choice.estimates, trials)
    if choice.monotone is not None:
        answers |= vector("monotone", choice.monotone, len(trials), FLAGS)
    return answers


class SelectionPart(Part):
    def arguments(self, sample: Sample) -> tuple[Any, ...]:
        return (sample.final_look(),)

    def ask(self, selection: Any, look: Look) -> Answers:
        answers = read_choice(selection.select(look), look.trials)
        return answers | table("belief.mean", selection.belief(look).mean, look.trials)

    def require_limits(self, sample: Sample, answers: Answers) -> None:
        valid = between(answers["the selected level"], -1, sample.trials.size - 1)
        require(answers, "the selected level", valid, "-1 or a level on the grid, counted from 0")
        valid = np.isnan(answers["estimates"]) | between(answers["estimates"], 0, 1)
        require(answers, "estimates", valid, "NaN or from 0 to 1")
