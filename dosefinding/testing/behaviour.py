"""The checks of single interfaces: order in DLTs, and a posterior's shortcuts."""

import numpy as np

from dosefinding.core.numerics.arrays import pick
from dosefinding.core.state.belief import Belief
from dosefinding.testing.questions import RATES, read_belief
from dosefinding.testing.ranges import SHARES
from dosefinding.testing.samples import Sample
from dosefinding.testing.specimens import Specimen
from dosefinding.testing.violations import SLACK, Violation, first_row, forbid, require_same, shaped

WORSE = "with one more DLT in the last cohort"
_NUMERICAL = 1e-6  # a posterior may integrate numerically


def posterior_monotone(part: Specimen, sample: Sample) -> None:
    """One more DLT at a dose never lowers the belief in its rate."""
    before, after = part.answers(sample), part.answers(sample.worse)
    signs = {"update_here.mean": 1} | {f"update_here.cdf({rate})": -1 for rate in RATES}
    falls = np.array([sign * (before[name] - after[name]) for name, sign in signs.items()]).T

    def message(row: int) -> str:
        name = list(signs)[falls[row].argmax()]
        return f"{name} is {before[name][row]:.6g}, but {after[name][row]:.6g} {WORSE}."

    forbid(falls > _NUMERICAL, message)


def posterior_here(part: Specimen, sample: Sample) -> None:
    """`update_here` equals `update(...).at(...)`, and both equal the table's own entries."""
    trials, answers = sample.look().trials, part.answers(sample)
    at = read_belief("the belief", part.component.update(trials).at(trials.level), trials)
    # A belief at one level need not offer a variance.
    at.pop("the belief.variance", None)
    for method in ("update_here", "update"):
        found = {name: answers[name.replace("the belief", method)] for name in at}
        if method == "update":
            found = {name: pick(table, trials.level) for name, table in found.items()}
        require_same(found, at, f"from {method}", "from update(...).at(...)")


def posterior_shortcuts(part: Specimen, sample: Sample) -> None:
    """What a belief overrides for speed agrees with what follows from its `cdf`."""
    look = sample.look()
    here, key = part.component.update_here(look.trials), look.key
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
    which = np.arange(len(sample)) % len(RATES)
    each = shaped("cdf", here.cdf(np.array(RATES)[which]), which.shape)
    one = np.choose(which, [here.cdf(rate) for rate in RATES])
    require_same({"cdf": each}, {"cdf": one}, "given a rate for each trial", "given one rate")


def safety_monotone(part: Specimen, sample: Sample) -> None:
    """One more DLT never makes a toxic dose safe."""
    before, after = part.answers(sample)["too_toxic"], part.answers(sample.worse)["too_toxic"]
    forbid(after < before, lambda row: f"The dose is too toxic, but not {WORSE}.")
    for name in ("doses_eliminated", "doses_barred"):
        before, after = (
            pick(part.answers(one)[name], sample.trials.level) for one in (sample, sample.worse)
        )
        forbid(after < before, lambda row, name=name: f"The dose is in {name}, but not {WORSE}.")  # type: ignore[misc]


def pending_monotone(part: Specimen, sample: Sample) -> None:
    """A longer follow-up never weighs less."""
    weights = shaped("weight", part.component.weight(SHARES.copy()), SHARES.shape)
    if (row := first_row(np.diff(weights) < -SLACK)) is not None:
        raise Violation(
            f"weight({SHARES[row]:.4g}) is {weights[row]:.6g}, but "
            f"weight({SHARES[row + 1]:.4g}) is only {weights[row + 1]:.6g}."
        )
